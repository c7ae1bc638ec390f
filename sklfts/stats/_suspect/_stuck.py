"""Runs of one value that are too long for their series."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._findings import CERTAIN


def grade_stuck(values: Array, n_past: int) -> Array:
    """Grade the repeats in the rows from ``n_past`` on."""
    series, n_points = values.ravel(), values.shape[1]
    grades = np.zeros(series.size, dtype=np.int8)
    starts = np.flatnonzero(np.r_[True, series[1:] != series[:-1]])
    lengths = np.diff(starts, append=series.size)
    for run in np.flatnonzero(lengths >= 24):
        start, stop = starts[run], starts[run] + lengths[run]
        if series[start] and run > 100 and np.mean(lengths[:run] > 1) < 0.15:
            at = np.arange(start + 1, stop)
            seen = np.minimum((at // n_points + 1) * n_points, stop) if n_past else stop
            grades[at] = CERTAIN * (seen - start >= 24)
    return grades.reshape(values.shape)[n_past:]
