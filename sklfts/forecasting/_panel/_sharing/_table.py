"""Series with the same number of points in one array, on a common scale and clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History

#: A reading this many times the width of its series' central 90 % outside that range
#: is wild, and the other series do not see it.
_WILD_SPANS = 4
#: How many curves a gap remembers the last reading for.
FILL_MEMORY = 3


@dataclass(frozen=True)
class Source:
    """A series' ``engine`` and a ``history``, ``shift`` rows behind the panel."""

    engine: Engine
    history: History
    shift: int

    @property
    def start(self) -> int:
        """The panel's row of its first curve."""
        return self.history.first + self.shift

    def curves(self, rows: range) -> Array:
        """Return its curves at some of the panel's rows; NaN where it has none."""
        return at_rows(self.history.curves, self.start, rows)

    def forecasts(self, origins: range) -> Array:
        """Return its own one-step forecasts from some of the panel's origins."""
        first = max(origins.start - self.start, self.engine.recipe.first_row)
        known = np.arange(first, min(origins.stop - self.start, len(self.history) + 1))
        made = self.history.curves[:0]
        if len(known):
            made = self.engine.forecast(self.history, known, [1])[0]
        return at_rows(made, self.start + first, origins)


def at_rows(values: Array, start: int, rows: range) -> Array:
    """Return some ``rows`` of ``values`` that begin at row ``start``, or else NaN."""
    table = np.full((len(rows), *values.shape[1:]), np.nan)
    low, high = max(start, rows.start), min(start + len(values), rows.stop)
    if low < high:
        table[low - rows.start : high - rows.start] = values[low - start : high - start]
    return table


def mean_of(values: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """Return the mean without the gaps; 0 if there is nothing else."""
    seen = ~np.isnan(values)
    return np.where(seen, values, 0.0).sum(axis) / np.maximum(seen.sum(axis), 1)


def running_sums(values: Array, length: int) -> Array:
    """Return the sum of the ``length`` rows before each row, and after the last."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    sums[length:] -= sums[:-length].copy()
    return sums


def filled(curves: Array, length: int) -> Array:
    """Fill centred curves without looking ahead.

    A gap gets its point's mean over ``length`` curves, and the newest reading's
    distance from its own mean, which halves with each curve.
    """
    seen = ~np.isnan(curves)
    if seen.all():
        return curves
    sums, counts = (
        running_sums(np.nan_to_num(curves), length),
        running_sums(seen, length),
    )
    usual = (sums / np.maximum(counts, 1))[:-1]
    cells = np.arange(curves.size)
    newest = np.maximum.accumulate(np.where(seen.ravel(), cells, 0))
    age = (cells - newest) / curves.shape[1]
    memory = (
        np.nan_to_num(curves - usual).ravel()[newest] * 0.5**age * (age < FILL_MEMORY)
    )
    return np.where(seen, curves, usual + memory.reshape(curves.shape))


@dataclass(frozen=True)
class Scaling:
    """Each series' mean ``profile``, its ``scale``, and the ``limits`` of its readings.

    The scale is the mean absolute change from one curve to the next.
    """

    profile: Array
    scale: Array
    limits: Array

    @classmethod
    def of(cls, series: Sequence[Array]) -> "Scaling":
        """Learn from each series' curves."""
        profiles, scales, limits = [], [], []
        for curves in series:
            low, high = np.nanquantile(curves, [0.05, 0.95])
            reach = _WILD_SPANS * (high - low or np.inf)
            limits.append([low - reach, high + reach])
            tame = np.where(
                (curves < low - reach) | (curves > high + reach), np.nan, curves
            )
            level = mean_of(tame)
            profiles.append(level + mean_of(tame - level, axis=0))
            scales.append(mean_of(np.abs(np.diff(tame, axis=0))) or 1.0)
        return cls(np.array(profiles), np.array(scales), np.array(limits))

    def wild(self, number: int, curves: Array) -> Array:
        """Return a mask of the wild values among one series' curves."""
        low, high = self.limits[number]
        return (curves < low) | (curves > high)

    def enter(self, number: int, curves: Array) -> Array:
        """Centre and scale one series' curves. Wild values become gaps."""
        scaled = (curves - self.profile[number]) / self.scale[number]
        return np.where(self.wild(number, curves), np.nan, scaled)
