"""The readings on their way from the table to the result."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._reader._stamps import Stamps
from sklfts.series._spans import DAY


@dataclass(frozen=True)
class Readings:
    """Each reading's row in the table, its series, its ``values`` and its time.

    The time is as in :class:`Stamps`. Readings are sorted by series and time, and two
    of the same time come in the order in which they were taken.
    """

    rows: Array
    series: Array
    values: Array
    days: Array
    clock: Array
    leads: Array | None
    steps: Array | None

    @classmethod
    def of(cls, stamps: Stamps, series: Array, values: Array) -> "Readings":
        """Put the rows of a table in order."""
        rows = np.arange(len(series), dtype=np.int32)
        readings = cls(
            rows, series, values, stamps.days, stamps.clock, stamps.leads, stamps.steps
        )
        if np.sign(np.diff(readings.key)).sum() < 0:
            readings = readings.take(slice(None, None, -1))
        return readings.sorted()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def wall(self) -> Array:
        """What the file's clock shows."""
        wall: Array = self.days + self.clock
        return wall

    @property
    def key(self) -> Array:
        """Counts that are equal only where the file does not tell two times apart."""
        # Hour 25 is not the first hour of the next day.
        key: Array = (
            self.wall if self.clock.max(initial=0) <= DAY else self.wall + self.days
        )
        return key if self.leads is None else self.wall - self.leads

    @property
    def present(self) -> Array:
        """Mark the readings that have a value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def repeated(self) -> Array:
        """Mark the readings that have the series and the time of the one before."""
        same = (np.diff(self.key) == 0) & (np.diff(self.series) == 0)
        repeated: Array = np.r_[False, same]
        return repeated

    def take(self, chosen: Any) -> "Readings":
        """Keep the readings that a mask, a slice or positions select."""
        if getattr(chosen, "dtype", None) == np.bool_ and chosen.all():
            return self
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: v[chosen] for k, v in own.items() if v is not None})

    def sorted(self) -> "Readings":
        """Restore the order by series and time."""
        key, series = self.key, np.diff(self.series)
        if ((series > 0) | ((series == 0) & (np.diff(key) >= 0))).all():
            return self
        return self.take(np.lexsort([key, self.series]))

    def at(self, wall: Array, leads: Array | None = None) -> "Readings":
        """Give the readings other times."""
        days, clock = wall - wall % DAY, wall % DAY
        return replace(self, days=days, clock=clock, leads=leads, steps=None)

    def each_series(self) -> list["Readings"]:
        """Part the readings by series."""
        edges = [0, *np.flatnonzero(np.diff(self.series)) + 1, len(self)]
        return [self.take(slice(*pair)) for pair in zip(edges, edges[1:])]
