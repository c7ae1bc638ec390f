"""A file as curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.tables import TableHistory, moment


@dataclass(frozen=True)
class Data:
    """The ``history`` has only the points that ever have a reading.

    A panel's columns are (series, point), and its covariates may be dicts by series.
    ``table`` is what the curves were cut from, or None if they are the file's rows.
    ``smoother`` is unfitted, and there if the points are stations on a map.
    """

    name: str
    history: pd.DataFrame
    unfinished: pd.Series | None = None
    past: Any = None
    future: Any = None
    table: TableHistory | None = None
    smoother: Any = None
    totals: dict[Any, Any] | None = None

    @classmethod
    def of(cls, name: str, table: TableHistory) -> "Data":
        """Take the curves that a TableForecaster would."""
        last, exog = table.observed, table.covariates_of(table.rows)
        last = None if last is None else last.iloc[0]
        past, future = exog["past_exog"], exog["future_exog"]
        return cls(name, table.curves(table.rows), last, past, future, table)

    @property
    def is_panel(self) -> bool:
        """Whether there are several series."""
        return bool(self.history.columns.nlevels > 1)

    @property
    def points(self) -> pd.Index:
        """The point of each column."""
        return self.history.columns.get_level_values(-1)

    @property
    def series(self) -> dict[str, Array]:
        """The positions of the columns of each series."""
        if not self.is_panel:
            return {self.name: np.arange(self.history.shape[1])}
        names = self.history.columns.get_level_values(0)
        return {name: np.flatnonzero(names == name) for name in names.unique()}

    @property
    def so_far(self) -> pd.DataFrame:
        """The history with the unfinished curve."""
        if self.unfinished is None:
            return self.history
        return pd.concat([self.history, self.unfinished.to_frame().T])

    def summary(self) -> str:
        """Say what was read, so that a wrong column or period shows."""
        first, last = map(moment, self.history.index[[0, -1]])
        several = f"{len(self.series)} series of " if self.is_panel else ""
        period = "" if self.table is None else f" of {self.table.calendar.period}"
        return (
            f"{self.name!r}: {several}{len(self.history)} curves{period} with "
            f"{self.points.nunique()} points, from {first} to {last}; "
            f"{self.history.isna().mean(axis=None):.1%} of the readings are missing."
        )
