"""The columns of the global ridge: a point's own past, and how its curve ended.

Arrays here have the axes ``(curve, series, point)``.
"""

import numpy as np

from sklfts._core.rolling import running_sums
from sklfts._core.typing import Array

_SHORT_MEAN, _MEAN, _LONG_MEAN, _N_CYCLES = 7, 28, 91, 4
#: How many curves a gap remembers the last reading for.
_FILL_MEMORY = 3

#: The lengths of two running means and of the cycle, and how many cycles are used.
Lookback = tuple[int, int, int, int]


def lookback_within(window: int | None, cycle: int) -> Lookback:
    """Return the lengths that need no curve which a ``window`` lets go."""
    half = _N_CYCLES * cycle + _LONG_MEAN if window is None else window // 2
    mean, long_mean = min(_MEAN, half // 2), min(_LONG_MEAN, half)
    return mean, long_mean, cycle, min(_N_CYCLES, half // cycle)


def curves_needed(lookback: Lookback) -> int:
    """Return how many curves before an origin settle its columns and the last one's."""
    mean, long_mean, cycle, n_cycles = lookback
    return max(long_mean, n_cycles * cycle + 1, _SHORT_MEAN) + mean + _FILL_MEMORY + 1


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


def _roughness(curves: Array) -> Array:
    """Return how far the mean of the points on either side lies from each point."""
    beside = np.concatenate([curves[..., :1], curves, curves[..., -1:]], axis=-1)
    return (beside[..., :-2] + beside[..., 2:]) / 2 - curves


def _mean(curves: Array) -> Array:
    return curves.mean(axis=-1, keepdims=True)


class LagFeatures:
    """Complete ``curves`` as seen after each count of ``known`` ones.

    The series begin at the rows ``starts``. All curves are taken as distances from the
    running mean, ``level``, and what is unknown lies on it. Most columns are
    differences, so that shrinking them leaves the naive forecast.
    """

    def __init__(
        self, curves: Array, starts: Array, known: Array, lookback: Lookback, ahead: int
    ) -> None:
        self._curves, self._known = curves, known
        self._ages = (known[:, None] - starts)[..., None]
        self._sums = running_sums(curves, len(curves) + 1)
        mean, self._long_mean, self._cycle, self._n_cycles = lookback
        self.level = self._running_mean(mean)
        self.newest, self._second = self._lag(1), self._lag(2)
        self._change = self.newest - self._second
        self._recent = self.newest + self.level - self._running_mean(_SHORT_MEAN)
        self._ahead = (ahead - 1) % self._cycle
        self._usual_next, usual = self._seasonal(-self._ahead), self._seasonal(1)
        self._anomaly, self._usual_step = self.newest - usual, self._usual_next - usual

    def _running_mean(self, length: int) -> Array:
        before = np.maximum(self._known - length, 0)
        sums = self._sums[self._known] - self._sums[before]
        return sums / np.clip(self._ages, 1, length)

    def _lag(self, lag: int) -> Array:
        curves = self._curves[np.maximum(self._known - lag, 0)]
        return (curves - self.level) * (self._ages >= lag)

    def _seasonal(self, further: int) -> Array:
        lags = [self._cycle * (turn + 1) + further for turn in range(self._n_cycles)]
        counts = np.maximum(sum(self._ages >= lag for lag in lags), 1)
        return sum(map(self._lag, lags), 0 * self.level) / counts

    def shared(self) -> list[Array]:
        """Return the columns that other series see too: by point, or one for all."""
        newest, end = self.newest, self.newest[..., -1:]
        before = newest[..., -6:-2] if newest.shape[-1] > 2 else end
        return [
            *(newest, self._change, self._recent, self._usual_step, self._anomaly),
            *(end, self._anomaly[..., -1:], end - newest[..., -2:][..., :1]),
            *(end - _mean(before), _mean(newest), _mean(self._change)),
        ]

    def own(self, profiles: Array) -> list[Array]:
        """Return the further columns of a series' own forecast."""
        third, shape = self._lag(3), self.level + profiles
        earlier, seasonal = self._second - third, bool(self._n_cycles)
        last_turn = self._lag(self._cycle - self._ahead) * seasonal
        turn_step = last_turn - self._lag(self._cycle + 1) * seasonal
        return [
            *map(_roughness, (self.newest, self._change, self._usual_step)),
            *(earlier, third - self._lag(4), turn_step, last_turn - self._usual_next),
            self._running_mean(self._long_mean) - self.level,
            shape - _mean(shape),
            *(self._change[..., -1:], self._recent[..., -1:]),
            *map(_mean, (earlier, self._recent, self._usual_step, self._anomaly)),
        ]


def coarse(curves: Array, n_bins: int = 8) -> Array:
    """Average curves (last axis) in bins that grow narrower towards the end."""
    n_points = curves.shape[-1]
    widths = np.linspace(1, 0, n_bins, endpoint=False) ** 1.5
    starts = np.unique(n_points - np.ceil(n_points * widths).astype(int))
    return np.add.reduceat(curves, starts, axis=-1) / np.diff([*starts, n_points])
