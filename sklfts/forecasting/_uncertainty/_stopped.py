"""Points whose readings have stopped: how far they may have moved unseen."""

import warnings

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._origin import STOPPED_AFTER, curves_since_a_reading

#: Fewer pairs of readings that far apart say less than the readings' own spread.
_LEAST_PAIRS = 30


def _change_over(readings: Array, age: int, fallback: float) -> float:
    """Return the root mean square change of one point over ``age`` curves."""
    changes = readings[age:] - readings[: len(readings) - age]
    changes, seen = changes[~np.isnan(changes)], readings[~np.isnan(readings)]
    if len(changes) >= _LEAST_PAIRS:
        return float(np.sqrt(np.mean(changes**2)))
    return float(np.sqrt(2) * seen.std()) if len(seen) > 1 else fallback


def unseen_errors(history: History, read: Array) -> Array:
    """Return how far each stopped point may have moved, and 0 for the others.

    ``read`` marks the points that have a reading after the history.
    """
    ages = np.where(read, 0, curves_since_a_reading(history.curves))
    stopped, errors = np.flatnonzero(ages >= STOPPED_AFTER), np.zeros(len(ages))
    if not len(stopped):
        return errors
    fallback = float(np.nanstd(history.curves))
    for point in stopped:
        errors[point] = _change_over(history.curves[:, point], ages[point], fallback)
    columns = history.labeller.columns
    warnings.warn(
        f"{len(stopped)} of the {len(ages)} points had no reading in the last "
        f"{STOPPED_AFTER} curves or more (the first is column "
        f"{stopped[0] if columns is None else columns[stopped[0]]}). Their uncertainty "
        "is widened by how far they used to move in such a time, but no recent error "
        "checks it.",
        stacklevel=2,
    )
    return errors
