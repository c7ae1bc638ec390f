"""The columns of the pooled model: a point's own past, and how its curve ended."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._table import FILL_MEMORY, running_sums

_SHORT_MEAN, _MEAN, _LONG_MEAN, _N_CYCLES = 7, 28, 91, 4


@dataclass(frozen=True)
class Reach:
    """How far back the columns look: two running means, and some turns of a cycle."""

    mean: int
    long_mean: int
    cycle: int
    n_cycles: int

    @classmethod
    def within(cls, window: int | None, cycle: int) -> "Reach":
        """Return the reach that needs no curve which a ``window`` lets go."""
        half = _N_CYCLES * cycle + _LONG_MEAN if window is None else window // 2
        n_cycles = min(_N_CYCLES, half // cycle)
        return cls(min(_MEAN, half // 2), min(_LONG_MEAN, half), cycle, n_cycles)

    @property
    def depth(self) -> int:
        """How many curves before an origin settle its columns, and the last one's."""
        back = max(self.long_mean, self.n_cycles * self.cycle + 1, _SHORT_MEAN)
        return back + self.mean + FILL_MEMORY + 1


def _roughness(curves: Array) -> Array:
    """Return how far the mean of the points on either side lies from each point."""
    beside = np.concatenate([curves[:, :1], curves, curves[:, -1:]], axis=1)
    return (beside[:, :-2] + beside[:, 2:]) / 2 - curves


def _mean(curves: Array) -> Array:
    return curves.mean(axis=1, keepdims=True)


class Past:
    """Complete ``curves`` as seen after each count of ``known`` ones.

    All are taken as distances from the running mean, and what is unknown lies on it.
    Most columns are differences, so that shrinking them leaves the naive forecast.
    """

    def __init__(self, curves: Array, known: Array, reach: Reach, horizon: int = 1):
        self._curves, self._known, self._reach = curves, known, reach
        self.level = self._running_mean(reach.mean)
        self.newest, self._second = self._lag(1), self._lag(2)
        self._change = self.newest - self._second
        self._recent = self.newest + self.level - self._running_mean(_SHORT_MEAN)
        self._ahead = (horizon - 1) % reach.cycle
        self._usual_next, self._usual = self._seasonal(-self._ahead), self._seasonal(1)
        self.surprise = self.newest - self._usual
        self._usual_step = self._usual_next - self._usual

    def _running_mean(self, length: int) -> Array:
        counts = np.clip(self._known, 1, length)[:, None]
        return running_sums(self._curves, length)[self._known] / counts

    def _lag(self, lag: int) -> Array:
        rows = self._known - lag
        return (self._curves[np.maximum(rows, 0)] - self.level) * (rows >= 0)[:, None]

    def _seasonal(self, further: int) -> Array:
        lags = self._reach.cycle * np.arange(1, self._reach.n_cycles + 1) + further
        counts = np.maximum(np.sum(self._known[:, None] >= lags, axis=1), 1)
        return sum(map(self._lag, lags.tolist()), 0 * self.level) / counts[:, None]

    def telling(self) -> list[Array]:
        """Return the columns that other series see too: by point, or one for all."""
        newest, end = self.newest, self.newest[:, -1:]
        before = newest[:, -6:-2] if newest.shape[1] > 2 else end
        return [
            *(newest, self._change, self._recent, self._usual_step, self.surprise),
            *(
                end,
                self.surprise[:, -1:],
                end - newest[:, -2:][:, :1],
                end - _mean(before),
            ),
            *(_mean(newest), _mean(self._change)),
        ]

    def private(self, profile: Array) -> list[Array]:
        """Return the further columns of a series' own forecast."""
        third, cycle, shape = self._lag(3), self._reach.cycle, self.level + profile
        earlier = self._second - third
        last_turn = self._lag(cycle - self._ahead) * bool(self._reach.n_cycles)
        turn_step = last_turn - self._lag(cycle + 1) * bool(self._reach.n_cycles)
        return [
            *map(_roughness, (self.newest, self._change, self._usual_step)),
            *(earlier, third - self._lag(4), turn_step, last_turn - self._usual_next),
            self._running_mean(self._reach.long_mean) - self.level,
            shape - _mean(shape),
            *(self._change[:, -1:], self._recent[:, -1:]),
            *map(_mean, (earlier, self._recent, self._usual_step, self.surprise)),
        ]


def stacked(columns: list[Array]) -> Array:
    """Return columns as one array of shape ``(n_points, n_columns, n_rows)``."""
    design = np.empty((columns[0].shape[1], len(columns), len(columns[0])))
    for number, column in enumerate(columns):
        design[:, number] = column.T
    return design


def coarse(curves: Array, n_bins: int = 8) -> Array:
    """Average curves (last axis) in bins that grow narrower towards the end."""
    n_points = curves.shape[-1]
    widths = np.linspace(1, 0, n_bins, endpoint=False) ** 1.5
    starts = np.unique(n_points - np.ceil(n_points * widths).astype(int))
    return np.add.reduceat(curves, starts, axis=-1) / np.diff([*starts, n_points])
