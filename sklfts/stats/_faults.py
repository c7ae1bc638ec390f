"""Tell whether a series has just gone wrong: silent, stuck, or at another level.

The functions take its readings as they came, oldest first, with NaN for a gap.
``python -m benchmarks.monitoring`` measures the numbers that are chosen here.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sklfts._core.rolling import mean_of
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
#: The level after a shift is the median of this many curves, and that before of these.
_AFTER, _BEFORE = 3, 14
#: The usual curves are means over this many cycles, and need the second number.
_CYCLES, _LEAST_CYCLES = 12, 3
#: The least shift, in logarithms: a third up or a quarter down. Weather and holidays
#: often move a load or a count by less. It must also be this many standard deviations.
_LEAST_SHIFT, _DEVIATIONS = 0.28, 2.5
#: These shares of the least shift must come at once, and must have been unforeseen.
_SUDDEN, _UNFORESEEN = 0.9, 0.5
#: Levels are compared by their ratio, down to this share of the mean size.
_SMALL_LEVEL = 0.1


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


def _usual_curves(curves: Array, lag: int) -> Array:
    """Return, for each curve, the mean of those at its place in the cycle."""
    older = curves[:-_AFTER]
    lag = lag if len(older) >= _LEAST_CYCLES * lag else 1
    count = min(len(older) // lag, _CYCLES) * lag
    cycles = older[-count:].reshape(-1, lag, curves.shape[1])
    mean = mean_of(older, axis=0)
    usual = mean + mean_of(cycles - mean, axis=0)
    return usual[(np.arange(len(curves)) - len(older)) % lag]


def _medians(values: Array, length: int) -> Array:
    """Return the median of each so many values in a row."""
    ordered = np.sort(sliding_window_view(values, length), axis=1)
    return (ordered[:, length // 2] + ordered[:, (length - 1) // 2]) / 2


def has_shifted(curves: Array, forecasts: Array, lag: int) -> bool:
    """Tell whether the level has jumped within the last curves, and has stayed there.

    Those are as many as there are ``forecasts``. A jump that these foresaw, as for a
    holiday, is none. The curves have a cycle of ``lag``.
    """
    counts = np.sum(~np.isnan(curves), axis=1)
    read = counts > counts.max() / 2
    n_recent = max(int(read[-len(forecasts) :].sum()), _AFTER)
    if read.sum() < _BEFORE + _AFTER:
        return False
    small = _SMALL_LEVEL * mean_of(np.abs(curves)) or 1.0

    def distance(own: Array, others: Array) -> Array:
        pair = own + 0 * others, others + 0 * own
        return np.subtract(*(np.arcsinh(mean_of(x, axis=1) / small) for x in pair))

    levels = distance(curves, _usual_curves(curves, lag))[read]
    # From here on there is a value for each curve at which a shift may have begun.
    before = _medians(levels, _BEFORE // 2)
    before = np.append(before[: _BEFORE - _BEFORE // 2], _medians(levels, _BEFORE))
    before, medians = before[:-_AFTER], _medians(levels, _AFTER)
    after = medians[-len(before) :]
    shifts, recent = after - before, slice(_AFTER - 1 - n_recent, None)
    # Four in five normal values lie within 1.28 standard deviations.
    deviation = np.sort(np.abs(shifts))[int(0.8 * len(shifts))] / 1.28
    signs = np.sign(shifts[recent])
    lasting = np.minimum(signs * shifts[recent], signs * (after[-1] - before[recent]))
    errors = np.full(len(curves), np.nan)
    errors[-len(forecasts) :] = distance(curves[-len(forecasts) :], forecasts)
    errors[-len(forecasts) :][np.isnan(forecasts).all(axis=1)] = np.nan
    for k in np.flatnonzero(lasting > max(_LEAST_SHIFT, _DEVIATIONS * deviation)):
        start = len(levels) - _AFTER + 1 - len(signs) + k
        jump = levels[start : start + 2].mean() - medians[start - _AFTER]
        foreseen = (
            signs[k] * errors[read][start : start + 2] < _UNFORESEEN * _LEAST_SHIFT
        )
        if signs[k] * jump > _SUDDEN * _LEAST_SHIFT and not foreseen.all():
            return True
    return False
