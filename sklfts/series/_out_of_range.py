"""Covariate values so far outside their history that the unit may have changed."""

import numpy as np

from sklfts._core.typing import Array

#: A value is far out when it passes the record by this share of the history's range.
#: At 0.3, windy and warm days in Beijing and Italy began to pass it.
_MARGIN = 0.4
#: Fewer rows than this have not seen every season, so their margin is wider.
_FULL_HISTORY = 365
#: Fewer rows than this show no range at all.
_LEAST_HISTORY = 14
#: Rain and prices break records by multiples, so a long tail widens its own margin by
#: its length over that of the other tail, past that of temperatures, up to a cap.
_USUAL_SKEW, _MOST_SKEW = 2, 20


def far_outside(rows: Array, history: Array) -> Array | None:
    """Return 1 for each value far outside its column's history and 0 for the others.

    It is NaN where nothing can be said, and None if no value is far out.
    """
    if len(history) < _LEAST_HISTORY:
        return None
    low, high = np.fmin.reduce(history), np.fmax.reduce(history)
    margin = np.where(high > low, _MARGIN * (high - low), np.nan)
    if not ((rows > high + margin) | (rows < low - margin)).any():
        return None
    known = ~np.isnan(history)
    counts = known.sum(axis=0)
    middle = np.sort(history, axis=0)[counts // 2, np.arange(len(counts))]
    with np.errstate(all="ignore"):
        margin *= np.sqrt(np.maximum(_FULL_HISTORY / counts, 1))
        margin[counts < _LEAST_HISTORY] = np.nan
        skew = (high - middle) / (middle - low)
        above, below = (
            np.clip(np.array([skew, 1 / skew]) / _USUAL_SKEW, 1, _MOST_SKEW) * margin
        )
    far = (rows > high + above) | (rows < low - below)
    return np.where(np.isnan(rows + margin), np.nan, far)
