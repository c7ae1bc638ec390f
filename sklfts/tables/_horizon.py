"""The stamps that a forecast covers, the covariates there, and its rows."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array, Table
from sklfts.exceptions import DataWarning, MissingCovariateWarning
from sklfts.series._spans import DAY, as_span
from sklfts.tables._covariates import Covariate
from sklfts.tables._history import TableHistory, moment
from sklfts.tables._ids import label
from sklfts.tables._layout import as_frame
from sklfts.tables._readings import Rows

_MOST_CURVES = 1000


def _within(stamps: pd.DatetimeIndex, horizon: Any, step: int) -> Array:
    """Mark the first stamps. Hours are elapsed time; days go by the clock."""
    if isinstance(horizon, Real) and not isinstance(horizon, np.timedelta64):
        return np.arange(len(stamps)) < check_count("horizon", horizon)
    span = as_span("horizon", horizon)
    in_days = isinstance(horizon, str) and re.search("[dw]", horizon, re.IGNORECASE)
    if span.unit != "us" or step >= DAY or (in_days and span.count % DAY == 0):
        stamps = stamps.tz_localize(None)
    length = {
        "us": lambda count: pd.Timedelta(count, "us"),
        "month": lambda count: pd.DateOffset(months=count),
        "business": pd.offsets.BDay,
    }[span.unit](span.count)
    return np.logical_and.accumulate(stamps < stamps[0] + length)


@dataclass(frozen=True)
class Horizon:
    """The next ``steps`` curves, and by stamp the ``cells`` of them that are wanted."""

    history: TableHistory
    steps: int
    cells: pd.Series

    @classmethod
    def of_curves(cls, history: TableHistory, steps: int) -> "Horizon":
        """Cover whole curves, with what has been read of the first."""
        return cls(history, steps, history.cells(history.ahead(steps)))

    @classmethod
    def of(cls, history: TableHistory, horizon: Any, whole: bool = False) -> "Horizon":
        """Start after the newest reading; if ``whole``, go on to the end of a curve."""
        n_points, step = history.calendar.n_points, history.calendar.sampling.step
        steps = 1 if history.observed is None else 2
        while True:
            cells = history.cells(history.ahead(steps))
            cells = cells[cells.index > history.newest[0]]
            if horizon is None:
                return cls(history, steps, cells)
            if len(cells) and not all(
                inside := _within(cells.index, horizon, step.longest)
            ):
                steps = int(cells[inside].max()) // n_points + 1
                wanted = cells < steps * n_points if whole else inside
                return cls(history, steps, cells[wanted])
            if steps > _MOST_CURVES:
                raise ValueError(
                    f"horizon must be at most {_MOST_CURVES} curves; got {horizon!r}."
                )
            steps *= 2

    def _given(self, future: Table, cubes: dict[Any, Array]) -> dict[Any, Array]:
        """Lay the values of ``future`` over those that the history has."""
        history = self.history
        layout, calendar = history.layout, history.calendar
        frame = as_frame("future", future, layout.time)
        given = [c for c in history.covariates if c.name in cubes and c.name in frame]
        if not given:
            raise ValueError(
                f"future must have a column of future_exog, {layout.future}; "
                f"got {list(frame.columns[:15])}."
            )
        by = layout.by if any(column in frame for column in layout.by) else []
        table = Rows.of("future", frame, layout.time, by, history.ids, history.newest)
        cubes, n_series = dict(cubes), len(table.ids) if by else 1
        if unknown := table.ids[len(history.ids) :]:
            warn(
                DataWarning,
                f"future has unknown series: {unknown[:5]}.",
                map(label, unknown),
            )
        for each in given:
            own = each.given_in(table, calendar)
            cube = own.cube(calendar, history.ahead(self.steps), n_series)
            cube = cube[:, : len(history.ids)]
            cubes[each.name] = np.where(np.isnan(cube), cubes[each.name], cube)
        return cubes

    def _require(
        self,
        each: Covariate,
        cube: Array,
        idle: Collection[Any],
        terms: tuple[str, str],
    ) -> None:
        """Refuse a covariate that a curve wholly lacks, and warn of its gaps."""
        history, (option, advice) = self.history, terms
        step, point = divmod(self.cells.to_numpy(), history.calendar.n_points)
        gaps = np.isnan(cube[step, :, 0 if each.by_curve else point])
        own = history.points if history.layout.by else history.points.max(axis=0)[None]
        needed = own[:, point].T.copy()
        if history.layout.by:
            needed[:, pd.Index(history.names[: len(own)]).isin(list(idle))] = False
        starts = np.flatnonzero(np.diff(step, prepend=-1))
        wanted, lacking = (
            np.add.reduceat(1 * m, starts) for m in (needed, gaps & needed)
        )
        if not lacking.any():
            return
        empty = ((lacking == wanted) & (wanted > 0)).any(axis=0)
        series = empty.argmax() if empty.any() else lacking.sum(axis=0).argmax()
        subject = f"Series {history.names[series]!r}: " * bool(np.ptp(lacking, 1).any())
        subject += f"{option} {each.name!r}"
        if empty.any():
            first, last = map(moment, self.cells.index[[0, -1]])
            raise ValueError(
                f"{subject} is needed from {first} to {last}. Add rows for those times "
                f"with {', '.join(map(repr, history.layout.columns[:3]))} left empty, "
                f"or {advice}."
            )
        warn(
            MissingCovariateWarning,
            f"{subject} lacks {lacking[:, series].sum()} of the "
            f"{wanted[:, series].sum()} times of the forecast; they are filled in.",
            compress(history.names, lacking.sum(axis=0)) if history.layout.ids else [],
        )

    def future_exog(
        self,
        future: Table = None,
        idle: Collection[Any] = (),
        terms: tuple[str, str] = ("future_exog", "give it as future"),
    ) -> Any:
        """Return the covariates ahead, which ``idle`` series may lack.

        The ``terms`` of a refusal are what the option is called, and another way out.
        """
        history, rows = self.history, self.history.ahead(self.steps)
        cubes = history.cubes(history.layout.future, rows)
        cubes = cubes if future is None else self._given(future, cubes)
        for each in history.covariates:
            if each.name in cubes:
                self._require(each, cubes[each.name], idle, terms)
        return history.exog(cubes, rows)

    def rows(self, tables: dict[str, Any]) -> tuple[Array, pd.DatetimeIndex, dict]:
        """Unroll tables of curves: return each row's series, time and values."""
        history = self.history
        step, point = divmod(self.cells.to_numpy(), history.calendar.n_points)
        series, stamp = np.nonzero(history.places[:, point] >= 0)
        cells = step[stamp], history.places[series, point[stamp]]
        values = {
            name: table.reindex(columns=history.columns).to_numpy()[cells]
            for name, table in tables.items()
        }
        return series, self.cells.index[stamp], values
