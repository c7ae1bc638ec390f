"""Tell which series have just moved to another level.

``python -m benchmarks.monitoring`` measures the numbers that are chosen here.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sklfts._core.rolling import at_rows, mean_of
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings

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
#: From this many series on, their median tells what weather and holidays do to all.
_SERIES_FOR_A_MEDIAN = 5
#: Those move most series from their level in this many curves before, and unevenly:
#: the quartiles of the moves differ by more than this share of their median.
_LONG_BEFORE, _UNEVEN = 56, 0.3


def _usual_curves(older: Array, n_curves: int, lag: int) -> Array:
    """Return, for each curve, the mean of the first ones at its place in the cycle."""
    lag = lag if len(older) >= _LEAST_CYCLES * lag else 1
    count = min(len(older) // lag, _CYCLES) * lag
    cycles = older[-count:].reshape(-1, lag, older.shape[1])
    mean = mean_of(older, axis=0)
    usual = mean + mean_of(cycles - mean, axis=0)
    return usual[(np.arange(n_curves) - len(older)) % lag]


def _medians(values: Array, length: int) -> Array:
    """Return the median of each so many values in a row."""
    ordered = np.sort(sliding_window_view(values, length), axis=1)
    return (ordered[:, length // 2] + ordered[:, (length - 1) // 2]) / 2


def level_anomalies(
    curves: Array, screened: Array, forecasts: Array, lag: int
) -> Array:
    """Return each curve's level over the usual one, and over its forecast's.

    These two rows are logarithms, and NaN for a curve that is half missing. The curves
    have a cycle of ``lag``, and the ``forecasts`` are those of the last. They count as
    they came, since screening may drop a great shift; only the usual are ``screened``.
    """
    older = screened[: max(len(curves) - len(forecasts), 0)]
    if has_readings(older).sum() < _LEAST_CYCLES * lag:
        older = screened[:-_AFTER]
    counts, small = np.sum(~np.isnan(curves), axis=1), mean_of(np.abs(older))
    if len(curves) < _BEFORE + _AFTER or not small:
        return np.full((2, len(curves)), np.nan)
    forecasts = at_rows(forecasts, -len(forecasts), range(-len(curves), 0))
    others = np.array([_usual_curves(older, len(curves), lag), forecasts]) + 0 * curves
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


def _is_common_move(levels: pd.DataFrame) -> bool:
    """Tell whether three series in four have moved one way, each by its own amount.

    If all move alike, the fault is in their source, as with a change of unit.
    """
    newest = levels.iloc[:, -_AFTER - 1 :].median(axis=1)
    before = levels.iloc[:, : -_AFTER - 1].iloc[:, -_LONG_BEFORE:].median(axis=1)
    low, middle, high = (newest - before).quantile([0.25, 0.5, 0.75])
    return max(low, -high) > _LEAST_SHIFT / 2 and high - low > _UNEVEN * abs(middle)


def shifted_series(anomalies: Array, count: int) -> Array:
    """Mark the series that have shifted, by themselves or beside the others.

    ``anomalies`` holds the :func:`level_anomalies` of each.
    """
    levels, references = pd.DataFrame(anomalies[:, 0]), [np.zeros(1)]
    if len(levels) >= _SERIES_FOR_A_MEDIAN:
        references = [] if _is_common_move(levels) else references
        references.append(levels.median().to_numpy())
    return np.array(
        [
            any(has_shifted(own - other, errors, count) for other in references)
            for own, errors in anomalies
        ]
    )
