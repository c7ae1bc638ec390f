"""The pooled model's rows of each series, cut from the table of all."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._features import Past, Reach, stacked
from sklfts.forecasting._panel._sharing._kinship import Kinship
from sklfts.forecasting._panel._sharing._table import filled


@dataclass(frozen=True)
class Rows:
    """One series' ``curves``, and those ``complete`` from its first row ``start`` on.

    ``others`` are its curves as the other series would have them. That is all that a
    worker needs of the panel.
    """

    curves: Array
    complete: Array
    start: int
    others: list[Array]
    profile: Array
    reach: Reach

    def past(self, known: Array, horizon: int = 1) -> Past:
        """Return the series as seen after each count of ``known`` rows."""
        known = np.maximum(known - self.start, 0)
        return Past(self.complete, known, self.reach, horizon)

    def design(self, known: Array, horizon: int) -> tuple[Array, Array]:
        """Return columns, ``(n_points, n_columns, n_rows)``, and the newest curves.

        Only the first step sees the other series.
        """
        past = self.past(known, horizon)
        columns = past.telling() + past.private(self.profile)
        for other in self.others if horizon == 1 else []:
            columns += Past(other, known, self.reach).telling()
        return stacked(columns), past.level + past.newest

    def targets(self, known: Array, horizon: int) -> Array:
        """Return the curve that each row forecasts; NaN if either end is missing."""
        blank = np.full((horizon, self.curves.shape[1]), np.nan)
        informed = ~np.isnan(self.curves[known - 1]).all(axis=1, keepdims=True)
        later = np.vstack([self.curves, blank])[known + horizon - 1]
        return np.where(informed, later, np.nan)


@dataclass(frozen=True)
class Table:
    """Scaled ``curves``, ``(n_series, n_rows, n_points)``, from the row ``first`` on.

    ``starts`` are the series' first rows in it, and ``profiles`` their mean curves.
    """

    curves: Array
    first: int
    starts: Array
    profiles: Array
    reach: Reach

    @cached_property
    def _complete(self) -> Array:
        if not np.isnan(self.curves).any():
            return self.curves
        complete = np.empty(self.curves.shape)
        for number, curves in enumerate(self.curves):
            complete[number] = filled(curves, self.reach.mean)
        return complete

    def rows(self, kinship: Kinship | None = None) -> Iterator[Rows]:
        """Yield each series; with what the others say of it, given their kinship."""
        table = self._complete
        factors = table if kinship is None else kinship.factors(table)
        starts = self.starts.clip(0, table.shape[1] - 1)
        for k, (curves, start) in enumerate(zip(self.curves, starts)):
            others = [] if kinship is None else kinship.others(k, table, factors)
            own = table[k, start:]
            yield Rows(curves, own, start, others, self.profiles[k], self.reach)
