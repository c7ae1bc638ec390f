"""A file as curves."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.tables import TableForecaster, TableHistory, moment, preview
from sklfts.tables._fit import require_curves


@dataclass(frozen=True)
class Data:
    """The ``history`` has only the points that ever have a reading.

    A panel's columns are (series, point), and rows may have covariates.
    ``table`` is what the curves were cut from, or None if they are the file's rows. A
    TableForecaster with the parameters ``roles`` then takes the ``long`` table instead.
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
    long: pd.DataFrame | None = None
    roles: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, long: pd.DataFrame, roles: dict[str, Any]) -> "Data":
        """Cut a long table into its periods, to describe and to draw it."""
        table = preview(long, TableForecaster(**roles).get_params(deep=False))
        return cls._cut(name, table, long, roles)

    @classmethod
    def held_by(cls, name: str, model: TableForecaster) -> "Data":
        """Cut the whole history of a fitted model likewise."""
        roles = model._history.options
        table = TableHistory.of(model._history.whole().contents, roles)
        return cls._cut(name, table, None, roles)

    @classmethod
    def _cut(cls, name: str, table: TableHistory, long: Any, roles: dict) -> "Data":
        if not table.rows:
            require_curves(table)
        last = None if table.observed is None else table.observed.iloc[0]
        curves, totals = table.curves(table.rows), table.totals or None
        return cls(
            name, curves, last, table=table, totals=totals, long=long, roles=roles
        )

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
        rows = (
            "curves" if self.table is None else f"periods of {self.table.axis.period}"
        )
        return (
            f"{self.name!r}: {several}{len(self.history)} {rows} with "
            f"{self.points.nunique()} points, from {first} to {last}; "
            f"{self.history.isna().mean(axis=None):.1%} of the readings are missing."
        )
