"""Tell whether a series has just gone wrong: silent, stuck, or at another level.

The functions take its readings oldest first, with NaN for a gap.
``python -m benchmarks.monitoring`` measures the numbers that are chosen here.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sklfts._core.rolling import at_rows, mean_of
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
#: The least shift, as a share of the level; weather and holidays often bring less. The
#: two together must be this many standard deviations, which asks most of noisy series.
_LEAST_SHIFT, _DEVIATIONS = 0.3, 4.0
#: These shares of the least shift must come at once, and must have been unforeseen.
_SUDDEN, _UNFORESEEN = 0.8, 0.5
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
    older = curves[: -_AFTER - 1]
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


def level_anomalies(curves: Array, forecasts: Array, lag: int) -> Array:
    """Return each curve's level over the usual one, and over its forecast's.

    These two rows are logarithms, and NaN for a curve that is half missing. The curves
    have a cycle of ``lag``, and the ``forecasts`` are those of the last.
    """
    counts, small = (
        np.sum(~np.isnan(curves), axis=1),
        mean_of(np.abs(curves[: -_AFTER - 1])),
    )
    if len(curves) < _BEFORE + _AFTER or not small:
        return np.full((2, len(curves)), np.nan)
    forecasts = at_rows(forecasts, -len(forecasts), range(-len(curves), 0))
    others = np.array([_usual_curves(curves, lag), forecasts]) + 0 * curves
    own, other = (
        np.arcsinh(mean_of(values, axis=2) / (_SMALL_LEVEL * small))
        for values in (curves + 0 * others, others)
    )
    read = (counts > counts.max() / 2) & ~np.isnan(others).all(axis=2)
    return np.where(read, own - other, np.nan)


def has_shifted(levels: Array, errors: Array, count: int) -> bool:
    """Tell whether ``levels`` have jumped within the last ``count``, and stayed there.

    A jump without ``errors`` was foreseen, as for a holiday, and is none.
    """
    read = ~np.isnan(levels)
    levels, errors, count = levels[read], errors[read], int(read[-count:].sum())
    if len(levels) < _BEFORE + _AFTER:
        return False
    # These have a value for each start of a shift; the first have fewer curves before.
    half = _BEFORE // 2
    before = np.append(
        _medians(levels, half)[: _BEFORE - half], _medians(levels, _BEFORE)
    )
    medians = _medians(levels, _AFTER)
    shifts = medians[half:] - before[:-_AFTER]
    # Four in five normal values lie within 1.28 standard deviations.
    deviation = np.sort(np.abs(shifts))[int(0.8 * len(shifts))] / 1.28
    for start in range(max(len(levels) - max(count, _AFTER), half), len(medians)):
        sign = np.sign(shifts[start - half])
        least = abs(np.log1p(sign * _LEAST_SHIFT))
        size = min(sign * (medians[k] - before[start - half]) for k in (start, -1))
        if size > max(least, _DEVIATIONS * deviation - _LEAST_SHIFT):
            first = slice(start, start + 2)
            jump = sign * (levels[first].mean() - medians[start - _AFTER])
            foreseen = (sign * errors[first] < _UNFORESEEN * least).all()
            if jump > _SUDDEN * least and not foreseen:
                return True
    return False
