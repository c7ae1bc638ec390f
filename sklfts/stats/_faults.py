"""Tell whether a series has just fallen silent, or is stuck.

The functions take its readings oldest first, with NaN for a gap.
``python -m benchmarks.monitoring`` measures the numbers that are chosen here.
"""

import numpy as np

from sklfts._core.typing import Array

#: A series is stale once it lacks this many curves. One is only a late file.
_SILENT_CURVES = 2
#: A run is ordinary if the series has had one as long in every so many curves, as with
#: a weekly closing day. Rarer ones were faults too, and must not hide the next.
_ORDINARY_EVERY = 50
#: A stuck run is less likely than this, at the rate at which readings have repeated.
_BY_CHANCE = 1e-3
#: Above this rate a series rests by nature, as rain does. It needs twice any other run.
_RESTING = 0.6


def _runs(goes_on: Array) -> Array:
    """Return the lengths of the runs of a mask. The last is at its end, or is 0."""
    return np.diff(np.flatnonzero(~goes_on), prepend=-1, append=len(goes_on)) - 1


def _is_ordinary(runs: Array, n_curves: float) -> bool:
    return bool(np.sum(runs[:-1] >= runs[-1]) > max(1, n_curves / _ORDINARY_EVERY))


def is_stale(readings: Array, n_points: int) -> bool:
    """Tell whether the newest of the readings that were due have not come."""
    if not np.isnan(readings[-1]):
        return False
    runs = _runs(np.isnan(readings))
    silent = runs[-1] >= _SILENT_CURVES * n_points
    return silent and not _is_ordinary(runs, len(readings) / n_points)


def is_stuck(readings: Array, n_points: int) -> bool:
    """Tell whether one value, which may be zero, has come for a curve or more."""
    readings = readings[~np.isnan(readings)]
    runs = _runs(readings[1:] == readings[:-1])
    if runs[-1] < max(n_points - 1, 2):
        return False
    earlier = runs[:-1]
    rate = (earlier.sum() + 1) / (earlier.sum() + len(earlier) + 2)
    if rate > _RESTING:
        return bool(runs[-1] > 2 * earlier.max())
    rare = rate ** runs[-1] < _BY_CHANCE
    return bool(rare and not _is_ordinary(runs, len(readings) / n_points))
