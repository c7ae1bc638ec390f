"""Pair outcomes with what was said about them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.labels import column_labels, in_label_order
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, require_readings
from sklfts._core.weights import check_sample_weight


def as_curves(name: str, values: Table) -> Array:
    """Return a table of curves; one dimension means a scalar for each row."""
    array = as_readings(name, values)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{name} must have shape (n_curves, n_points) or (n_curves,); got "
            f"{array.shape}."
        )
    return array.reshape(len(array), -1)


def pair(y_true: Table, **others: Table) -> list[Array]:
    """Return ``y_true`` and the others, which must have a value wherever it has.

    The columns of frames are matched by their labels.
    """
    actual = as_curves("y_true", y_true)
    require_readings("y_true", actual)
    labels = column_labels(y_true)
    arrays = [actual]
    for name, values in others.items():
        arrays.append(as_curves(name, values))
        if arrays[-1].shape != actual.shape:
            raise ValueError(
                f"{name} must have the shape of y_true, {actual.shape}; got "
                f"{arrays[-1].shape}."
            )
        arrays[-1] = in_label_order(name, arrays[-1], values, labels, "of y_true")
        if _dated(y_true) and _dated(values) and not y_true.index.equals(values.index):
            raise ValueError(
                f"{name} must have the dates of y_true, from {y_true.index[0]}; got "
                f"others, from {values.index[0]}."
            )
        if np.isnan(arrays[-1])[~np.isnan(actual)].any():
            raise ValueError(f"{name} holds NaN at a point where y_true is observed.")
    return arrays


def average(values: Array, scored: Array, sample_weight: ArrayLike | None) -> float:
    """Return the mean of the ``values`` that are not NaN, each by its curve's weight.

    They have a row for each of the curves, or the readings, that ``scored`` marks.
    """
    weights = check_sample_weight(sample_weight, len(scored))
    if weights is None:
        return float(np.nanmean(values))
    weights, values = weights[np.nonzero(scored)[0]], values.reshape(len(values), -1)
    if not weights.any():
        raise ValueError("sample_weight is zero for all curves that have a reading.")
    counts = np.sum(~np.isnan(values), axis=1)
    return float(weights @ np.nansum(values, axis=1) / (weights @ counts))


def _dated(table: Table) -> bool:
    return isinstance(getattr(table, "index", None), pd.DatetimeIndex | pd.PeriodIndex)
