"""A covariate of a table as the blocks of numbers that a forecaster takes, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._categories import find_categories
from sklfts.tables._cutting import curve_means, cut, on_steps
from sklfts.tables._grid import Grid
from sklfts.tables._records import as_records, between, distinct

#: Gaps below this share of the longest step are finer. A short month is above it.
_FINER = 0.75


def seen_codes(name: Any, values: Array, categories: list[Any]) -> tuple[int, ...]:
    """Return the codes among some values, by their categories; refuse too many."""
    seen = np.unique(values).astype(int).tolist()
    codes = sorted(seen, key=lambda code: str(categories[code]))
    find_categories(
        f"The covariate {name!r}", pd.Series([categories[k] for k in codes])
    )
    return tuple(codes)


@dataclass(frozen=True)
class Covariate:
    """A column of numbers, or of categories, whose fitted ones have the ``codes``.

    Each of those becomes a block of zeros and ones, with a single column if they are
    ``by_curve``: they never change within a curve. A ``finer`` one has values between
    the stamps of the readings.
    """

    name: Any
    codes: tuple[int, ...] | None = None
    by_curve: bool = False
    finer: bool = False

    @classmethod
    def of(
        cls,
        name: Any,
        records: Array,
        categories: list[Any] | None,
        grid: Grid,
        rows: range,
        newest: int,
    ) -> "Covariate":
        """Learn from the values up to the newest reading, in the curves ``rows``."""
        if not len(records):
            raise ValueError(f"Every reading in {name!r} is missing.")
        times = distinct(between(records, stop=newest + 1)["time"])[0]
        step = grid.calendar.sampling.step.longest
        finer = len(times) > 1 and bool(np.median(np.diff(times)) < _FINER * step)
        if categories is None:
            return cls(name, finer=finer)
        codes = seen_codes(name, between(records, stop=newest + 1)["value"], categories)
        held = on_steps(grid, records, rows, newest)
        cube = cut(grid, held, rows, records["series"].max() + 1)
        varies = (np.abs(cube - curve_means(cube)) > 0).any()
        return cls(name, codes, not varies, finer)

    def width(self, grid: Grid) -> int:
        """Return the number of its columns."""
        return len(self.codes or [0]) * (1 if self.by_curve else grid.n_points)

    def known_at(self, grid: Grid, point: int) -> Array:
        """Mark its columns that are known at the stamp of a point."""
        known = np.arange(1 if self.by_curve else grid.n_points) <= point
        known[point:] &= not self.finer  # the mean of that step is still to come
        return np.resize(known, self.width(grid))

    def blocks(
        self, grid: Grid, records: Array, rows: range, n_series: int, newest: int
    ) -> Array:
        """Return its blocks side by side, as an array of (curve, series, column)."""
        records = on_steps(grid, records, rows, newest)
        if self.codes is None:
            return cut(grid, records, rows, n_series)
        time, series, value = (records[field] for field in ("time", "series", "value"))
        blocks = [
            cut(grid, as_records(time, series, value == code), rows, n_series)
            for code in self.codes
        ]
        return np.dstack([curve_means(b) if self.by_curve else b for b in blocks])

    def values(self, blocks: Array, points: Array) -> Array:
        """Undo :meth:`blocks` at a mask of the points; -1 is no one category."""
        if self.codes is None:
            return blocks
        width = blocks.shape[2] // len(self.codes)
        shares = blocks.reshape(*blocks.shape[:2], len(self.codes), width)
        codes = np.array(self.codes)[shares.argmax(axis=2)]
        values = np.where(shares.max(axis=2) == 1, codes, -1.0) + 0 * shares[:, :, 0]
        return np.where(points, values, np.nan) if self.by_curve else values

    def columns(self, categories: list[Any] | None, points: pd.Index) -> pd.MultiIndex:
        """Return the labels (block, point) of its blocks' columns."""
        blocks = [self.name]
        if self.codes is not None and categories is not None:
            blocks = [f"{self.name}={categories[code]}" for code in self.codes]
        return pd.MultiIndex.from_product(
            [blocks, points[: 1 if self.by_curve else None]]
        )
