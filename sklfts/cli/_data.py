"""A file as curves, and the way from forecast curves back to rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._curves import Cut
from sklfts.series._steps import following


def moment(stamp: pd.Timestamp) -> str:
    """Write a time for a message, without a midnight."""
    return f"{stamp:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


@dataclass(frozen=True)
class Data:
    """The ``history`` has only the points that ever have a reading.

    A panel's columns are (series, point), and its covariates may be dicts by series.
    ``cut`` is the calendar of the curves, or None if they were the rows of the file.
    ``smoother`` is unfitted, and there if the points are stations on a map.
    """

    name: str
    history: pd.DataFrame
    unfinished: pd.Series | None = None
    past: Any = None
    future: Any = None
    cut: Cut | None = None
    smoother: Any = None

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

    def _cells_of(self, columns: Array, steps: int) -> pd.DataFrame:
        cells = np.arange(steps)[:, None] * self.history.shape[1] + columns
        if self.cut is None:
            times = following(self.history.index, steps).repeat(len(columns))
            points = np.tile(self.points[columns], steps)
            return pd.DataFrame({"time": times, "point": points, "cell": cells.ravel()})
        full = pd.DataFrame(cells, columns=self.points[columns])
        full = full.reindex(columns=self.cut.curves.columns)
        timed = self.cut.unroll(full, start=len(self.history)).dropna()
        return pd.DataFrame({"time": timed.index, "cell": timed.to_numpy(dtype=int)})

    def cells(self, steps: int) -> pd.DataFrame:
        """Label each reading of the next curves: its time, series and point.

        Its ``cell`` is its place in a flattened table of those curves.
        """
        parts = {name: self._cells_of(own, steps) for name, own in self.series.items()}
        for name, part in parts.items() if self.is_panel else ():
            part.insert(1, "series", name)
        return pd.concat(parts.values(), ignore_index=True)

    def summary(self) -> str:
        """Say what was read, so that a wrong column or period shows."""
        first, last = map(moment, self.history.index[[0, -1]])
        several = f"{len(self.series)} series of " if self.is_panel else ""
        period = "" if self.cut is None else f" of {self.cut.calendar.period}"
        return (
            f"{self.name!r}: {several}{len(self.history)} curves{period} with "
            f"{self.points.nunique()} points, from {first} to {last}; "
            f"{self.history.isna().mean(axis=None):.1%} of the readings are missing."
        )
