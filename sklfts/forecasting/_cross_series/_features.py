"""The columns of the global ridge: a point's own past, and how its curve ended.

Arrays here have the axes ``(curve, series, point)``.
"""

import numpy as np

from sklfts._core.rolling import running_sums
from sklfts._core.typing import Array

_SHORT_MEAN, _MEAN, _N_CYCLES = 7, 28, 4
#: How many curves a gap remembers the last reading for.
_FILL_MEMORY = 3

#: The lengths of the running mean and of the cycle, and how many cycles are used.
Lookback = tuple[int, int, int]


def lookback_within(window: int | None, cycle: int) -> Lookback:
    """Return the lengths that need no curve which a ``window`` lets go."""
    if window is None:
        return _MEAN, cycle, _N_CYCLES
    return min(_MEAN, window // 4), cycle, min(_N_CYCLES, window // 2 // cycle)


def curves_needed(lookback: Lookback) -> int:
    """Return how many curves before an origin settle its columns and the last one's."""
    mean, cycle, n_cycles = lookback
    return max(mean, n_cycles * cycle + 1, _SHORT_MEAN) + mean + _FILL_MEMORY + 1


def filled(curves: Array, length: int) -> Array:
    """Fill the centred curves of one series without looking ahead.

    A gap gets its point's mean over ``length`` curves, and the newest reading's
    distance from its own mean, which halves with each curve.
    """
    seen = ~np.isnan(curves)
    sums = running_sums(np.nan_to_num(curves), length)
    usual = (sums / np.maximum(running_sums(seen, length), 1))[:-1]
    cells = np.arange(curves.size)
    newest = np.maximum.accumulate(np.where(seen.ravel(), cells, 0))
    age = (cells - newest) / curves.shape[1]
    distances = np.nan_to_num(curves - usual).ravel()[newest]
    memory = distances * 0.5**age * (age < _FILL_MEMORY)
    return np.where(seen, curves, usual + memory.reshape(curves.shape))


def _mean(curves: Array) -> Array:
    return np.einsum("...i->...", curves)[..., None] / curves.shape[-1]


def lag_columns(
    curves: Array, starts: Array, known: Array, lookback: Lookback, horizon: int
) -> tuple[Array, list[Array]]:
    """Return the running mean and the columns after each count of ``known`` curves.

    The series are complete from the rows ``starts`` on. All curves are taken as
    distances from the running mean, and what is unknown lies on it. The first column is
    the newest curve. Most are differences, so that shrinking leaves the naive forecast.
    """
    mean, cycle, n_cycles = lookback
    ages = (known[:, None] - starts)[..., None]
    sums = running_sums(curves, len(curves) + 1)
    level, short_mean = (
        (sums[known] - sums[np.maximum(known - length, 0)]) / np.clip(ages, 1, length)
        for length in (mean, _SHORT_MEAN)
    )

    def lagged(lag: int) -> Array:
        distances = curves.take(known - lag, axis=0, mode="clip")
        distances -= level
        distances[ages[..., 0] < lag] = 0.0
        return distances

    def seasonal(further: int) -> Array:
        lags = [cycle * (turn + 1) + further for turn in range(n_cycles)]
        counts = np.maximum(sum(ages >= lag for lag in lags), 1)
        return sum(map(lagged, lags), 0 * level) / counts

    newest, usual = lagged(1), seasonal(1)
    change, anomaly, end = newest - lagged(2), newest - usual, newest[..., -1:]
    usual_step = seasonal(-((horizon - 1) % cycle)) - usual
    before = newest[..., -6:-2] if newest.shape[-1] > 2 else end
    return level, [
        *(newest, change, newest + level - short_mean, usual_step, anomaly),
        *(end, anomaly[..., -1:], end - newest[..., -2:][..., :1]),
        *(end - _mean(before), _mean(newest), _mean(change)),
    ]


def coarse(curves: Array, n_bins: int = 8) -> Array:
    """Average curves (last axis) in bins that grow narrower towards the end."""
    n_points = curves.shape[-1]
    widths = np.linspace(1, 0, n_bins, endpoint=False) ** 1.5
    starts = np.unique(n_points - np.ceil(n_points * widths).astype(int))
    return np.add.reduceat(curves, starts, axis=-1) / np.diff([*starts, n_points])
