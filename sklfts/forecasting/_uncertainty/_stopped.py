"""Points whose readings have stopped: how far they may have moved unseen."""

import warnings

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._origin import STOPPED_AFTER, curves_since_a_reading

#: The growth of a point's changes is measured between a lag and this part of it.
_SHORTER = 4


def _change(readings: Array, lag: int) -> float:
    """Return the root mean square change over ``lag`` curves; NaN if none is seen."""
    changes = readings[lag:] - readings[: len(readings) - lag]
    changes = changes[~np.isnan(changes)]
    return float(np.sqrt(np.mean(changes**2))) if len(changes) else np.nan


def _change_over(readings: Array, age: int, fallback: float) -> float:
    """Return how far one point moves in ``age`` curves.

    Beyond half the span of its readings, the change goes on growing as it did before,
    but no faster than a random walk's.
    """
    seen = np.flatnonzero(~np.isnan(readings))
    lag = min(age, int(np.ptp(seen)) // 2) if len(seen) else 0
    if lag < _SHORTER:
        return fallback
    far, near = _change(readings, lag), _change(readings, lag // _SHORTER)
    power = np.log(far / near) / np.log(_SHORTER) if far > near > 0 else 0.0
    return fallback if np.isnan(far) else far * (age / lag) ** min(power, 0.5)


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
