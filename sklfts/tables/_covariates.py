"""A covariate of a table, on the points of the curves whatever its own frequency."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._calendar import Calendar
from sklfts.tables._cutting import curve_means, cut, step_of
from sklfts.tables._readings import Rows, stamps_of


@dataclass(frozen=True)
class Covariate:
    """The ``records`` of a column, which come every ``step`` microseconds.

    Each of its ``categories`` becomes a block of zeros and ones, with a single column
    if they are ``by_curve``: they never change within a curve.
    """

    name: Any
    records: Array
    step: int
    categories: list[Any] | None
    by_curve: bool = False

    @classmethod
    def of(
        cls, name: Any, table: Rows, calendar: Calendar, rows: range, newest: int
    ) -> "Covariate":
        """Read a column of the table that is fitted, whose curves are ``rows``."""
        categories = table.categories(name, newest)
        if not len(records := table.covariate(name, categories)):
            raise ValueError(f"Every reading in {name!r} is missing.")
        step = step_of(stamps_of(records, table.stamps.tz))
        if categories is None:
            return cls(name, records, step, None)
        codes = cut(calendar, records, rows, max(len(table.ids), 1), step)
        varies = (np.abs(codes - curve_means(codes)) > 0).any()
        return cls(name, records, step, categories, not varies)

    def given_in(self, table: Rows, calendar: Calendar) -> "Covariate":
        """Return the covariate with the values of another table, at their own step."""
        records = table.covariate(self.name, self.categories)
        step = step_of(stamps_of(records, calendar.sampling.anchor.tz))
        shown = 0 < step <= max(calendar.period.longest, self.step)
        return replace(self, records=records, step=step if shown else self.step)

    def cube(self, calendar: Calendar, rows: range, n_series: int) -> Array:
        """Return its blocks side by side, as an array of (curve, series, column)."""
        blocks = [
            cut(calendar, self.records, rows, n_series, self.step, category)
            for category in (range(len(self.categories)) if self.categories else [None])
        ]
        return np.dstack([curve_means(b) if self.by_curve else b for b in blocks])

    def columns(self, points: pd.Index) -> pd.MultiIndex:
        """Return the labels (block, point) of its cube's columns."""
        blocks = [f"{self.name}={c}" for c in self.categories or []] or [self.name]
        points = points[: 1 if self.by_curve else None]
        return pd.MultiIndex.from_product([blocks, points])
