"""The curves known so far, with their labels and covariates."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.series._covariates import Covariates
from sklfts.series._steps import appended, following


@dataclass(frozen=True)
class History:
    """The curves of one series with their gaps, oldest first, and its covariates.

    Time is counted in curves since the first that was ever given, the same for all
    series of a panel. ``first`` is the number of the oldest curve that is held. An
    *origin* is the number of the first curve that a forecast does not know.

    ``index`` and ``future`` may run beyond the curves, over the rows to forecast.
    ``points`` labels the columns, or is None. ``dropped`` holds, by table, the
    ``(curve number, column, value)`` of each outlier that screening made a gap.
    """

    curves: Array
    index: pd.Index
    points: Any
    past: Covariates
    future: Covariates
    first: int = 0
    dropped: dict[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.curves)

    @property
    def end(self) -> int:
        """The number of the next curve."""
        return self.first + len(self.curves)

    @property
    def tables(self) -> dict[str, Array]:
        """The readings, by the name of the argument that they came as."""
        return {
            "curves": self.curves,
            "past_exog": self.past.values,
            "future_exog": self.future.values,
        }

    def with_tables(self, tables: dict[str, Array], **changes: Any) -> "History":
        """Return the history with some of its ``tables`` exchanged."""
        tables = self.tables | tables
        return replace(
            self,
            curves=tables["curves"],
            past=replace(self.past, values=tables["past_exog"]),
            future=replace(self.future, values=tables["future_exog"]),
            **changes,
        )

    def as_given(self, name: str) -> Array:
        """Return a table with the readings that screening dropped put back."""
        table, cells = self.tables[name], self.dropped.get(name)
        if cells is None:
            return table
        rows, columns = cells[:, 0].astype(int) - self.first, cells[:, 1].astype(int)
        held = rows < len(table)
        table = table.copy()
        table[rows[held], columns[held]] = cells[held, 2]
        return table

    def until(self, origin: int, ahead: int = 0) -> "History":
        """Return what was known at an origin, with ``ahead`` more future rows."""
        size = origin - self.first
        if size == len(self) and size + ahead == len(self.index):
            return self
        tables = {name: table[:size] for name, table in self.tables.items()}
        tables["future_exog"] = self.future.values[: size + ahead]
        return self.with_tables(tables, index=self.index[: size + ahead])

    def since(self, first: int) -> "History":
        """Return the history without the curves before the number ``first``."""
        if (start := first - self.first) <= 0:
            return self
        return self.with_tables(
            {name: table[start:] for name, table in self.tables.items()},
            index=self.index[start:],
            first=first,
            dropped={k: v[v[:, 0] >= first] for k, v in self.dropped.items()},
        )

    def tail(self, window: int | None) -> "History":
        """Return the newest ``window`` curves, or all."""
        return self if window is None else self.since(self.end - window)

    def since_first_reading(self, spare: int = 0) -> "History":
        """Drop the empty curves at the start, but for some ``spare`` ones."""
        empty = int(has_readings(self.curves).argmax())
        return self.since(self.first + empty - spare)

    def outcomes(self, n_origins: int, horizon: int) -> Array:
        """Return the curves that came after forecasts from the newest origins.

        The last origin is today's, so the last ``horizon`` forecasts have none yet.
        """
        return self.curves[len(self) - n_origins + horizon :]

    def same_readings(self, other: "History") -> bool:
        """Tell whether two histories hold the same tables over the same curves."""
        return self.first == other.first and all(
            np.array_equal(table, other.tables[name], equal_nan=True)
            for name, table in self.tables.items()
        )

    def placed(
        self, index: pd.Index, rows: Array, given: dict[str, Array]
    ) -> "History":
        """Return the history on a longer ``index``, with ``given`` tables at ``rows``.

        ``rows`` are curve numbers. New rows that nothing is given for are gaps.
        """
        tables, dropped = {}, dict(self.dropped)
        for name, table in self.tables.items():
            tables[name] = np.full((len(index), table.shape[1]), np.nan)
            tables[name][: len(table)] = table
            if name in given:
                tables[name][rows - self.first] = given[name]
                if (cells := dropped.get(name)) is not None:
                    dropped[name] = cells[~np.isin(cells[:, 0], rows)]
        return self.with_tables(tables, index=index, dropped=dropped)

    def assuming(self, curves: Array, origin: int) -> "History":
        """Return the history as if ``curves`` had come after an origin.

        The past covariates of curves that have not really come are unknown.
        """
        curves = np.vstack([self.curves[: origin - self.first], curves])
        past = self.past.values[: len(curves)]
        unknown = np.full((len(curves) - len(past), past.shape[1]), np.nan)
        past = np.vstack([past, unknown])
        return self.with_tables({"curves": curves, "past_exog": past})

    def with_unknown_future(self, steps: int) -> "History":
        """Return the history with the labels of more curves, without covariates."""
        unknown = np.full((steps, self.future.values.shape[1]), np.nan)
        return self.with_tables(
            {"future_exog": np.vstack([self.future.values, unknown])},
            index=appended(self.index, following(self.index, steps)),
        )
