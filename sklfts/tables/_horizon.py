"""The stamps that a forecast covers, and what is known of them."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import listed, warn
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array, Table
from sklfts.exceptions import DataWarning, MissingCovariateWarning
from sklfts.forecasting._access import answer, idle_series
from sklfts.forecasting._prediction._panel import Answers
from sklfts.series._spans import DAY, Span, as_span
from sklfts.tables._covariates import Covariate
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import label
from sklfts.tables._merge import warn_of_new_categories, with_future
from sklfts.tables._messages import in_table_terms
from sklfts.tables._vintages import with_forecasts

_MOST_PERIODS = 1000


def _within(stamps: pd.DatetimeIndex, horizon: Any, step: Span) -> Array:
    """Mark the first stamps. Hours are elapsed time; days go by the clock."""
    if isinstance(horizon, Real) and not isinstance(horizon, np.timedelta64):
        return np.arange(len(stamps)) < check_count("horizon", horizon)
    span = as_span("horizon", horizon)
    if span.unit == step.unit == "month":
        months = np.asarray(12 * stamps.year + stamps.month)
        return months < months[0] + span.count
    in_days = isinstance(horizon, str) and re.search("[dw]", horizon, re.IGNORECASE)
    if span.unit != "us" or step.longest >= DAY or (in_days and span.count % DAY == 0):
        stamps = stamps.tz_localize(None)
    length = {
        "us": lambda count: pd.Timedelta(count, "us"),
        "month": lambda count: pd.DateOffset(months=count),
        "business": pd.offsets.BDay,
    }[span.unit](span.count)
    return np.logical_and.accumulate(stamps < stamps[0] + length)


def start_time(history: TableHistory, start: Any) -> int:
    """Read the argument ``start``, which must lie ahead."""
    time, period = history.contents.time, history.axis.period
    moment = time.read_one("start", start)
    if not 0 < moment - history.newest <= _MOST_PERIODS * period.longest:
        raise ValueError(
            "start must come after the newest reading, at "
            f"{time.moment(history.newest)}, by at most {_MOST_PERIODS} periods of "
            f"{period}; got {start!r}."
        )
    return moment


def times_ahead(
    history: TableHistory, horizon: Any, whole: bool = False, start: int | None = None
) -> Array:
    """Return the times after the newest reading; if ``whole``, to a period's end.

    The horizon counts from the first of them, or from the first at or after ``start``.
    """
    axis, grid = history.axis, history.axis.periods
    before = history.newest if start is None else start - 1
    first = axis.finished(grid, before)
    count = 1 + bool((axis.due(grid, range(first, first + 1))[0] <= before).any())
    next_row = axis.finished(grid, history.newest)
    while True:
        times, rows, _ = axis.due(grid, range(next_row, first + count))
        # Stamps that are written without a zone name a repeated hour once.
        kept = (times > history.newest) & ~history.contents.time.write(
            times
        ).duplicated()
        times, rows = times[kept], rows[kept]
        if horizon is None:
            return times
        inside = times <= before
        if not inside.all():
            inside[~inside] = _within(grid.stamps(times[~inside]), horizon, axis.step)
        if not inside.all():
            return times[rows <= rows[inside][-1] if whole else inside]
        if count > _MOST_PERIODS:
            raise ValueError(
                f"horizon must be at most {_MOST_PERIODS} periods of "
                f"{grid.calendar.period}; got {horizon!r}."
            )
        count *= 2


def times_of_periods(history: TableHistory, count: int) -> Array:
    """Return the times of the next whole periods, of which the first may have begun."""
    axis, first = (
        history.axis,
        history.axis.finished(history.axis.periods, history.newest),
    )
    return axis.due(axis.periods, range(first, first + count))[0]


def warn_of_unknown_series(ids: list[Any]) -> None:
    """Name any series that only the future covariates have."""
    if ids:
        warn(DataWarning, f"future has unknown series: {ids[:5]}.", map(label, ids))


@dataclass(frozen=True)
class Stamps:
    """The ``times`` to forecast, on the axis of a ``history``."""

    history: TableHistory
    times: Array

    @cached_property
    def steps(self) -> Array:
        """For each time, how many curves after the last finished one it is, from 0."""
        return self.history.axis.curves.locate(self.times)[0] - self.history.rows.stop

    @cached_property
    def points(self) -> Array:
        """The point of each time in its curve."""
        return self.history.axis.curves.locate(self.times)[1]

    @property
    def n_steps(self) -> int:
        """The number of curves up to the last time."""
        return int(self.steps[-1]) + 1

    @property
    def wanted(self) -> Array:
        """A mask of (series or total, time): where each has a reading to forecast."""
        return self.history.with_totals(self.history.axis.open_at(self.times))

    def _idle(self) -> list[Any]:
        """Return the series that need no covariates."""
        return []

    def _require(self, each: Covariate, blocks: Array) -> None:
        """Refuse a covariate that a period wholly lacks, and warn of any other gaps."""
        history, n_series = self.history, len(self.history.contents.ids)
        gaps = np.isnan(
            blocks[self.steps.clip(0), :, self.points * (not each.by_curve)]
        )
        if not gaps.any():
            return
        names, idle = history.names[:n_series], set(self._idle())
        needed = (self.wanted[:n_series] & (self.times > history.newest)).T
        if len(idle) < n_series:
            needed = needed & [name not in idle for name in names]
        lacking, (rows, _) = gaps & needed, history.axis.periods.locate(self.times)
        counts = (
            np.bincount(rows - rows[0], own.sum(axis=1)) for own in (lacking, needed)
        )
        is_absent = any(0 < absent == due for absent, due in zip(*counts))
        if is_absent and not history.is_partition:  # another one may have it
            first, last = map(history.contents.time.moment, self.times[[0, -1]])
            raise ValueError(
                f"future_exog {each.name!r} is needed from {first} to {last}. Add rows "
                f"for those times with {listed(history.layout.columns)} left empty, or "
                "give it as future."
            )
        if lacking.any():
            whose = (
                list(compress(names, lacking.max(axis=0))) if history.layout.ids else []
            )
            worst = lacking.sum(axis=0).argmax()
            first = history.contents.time.moment(self.times[lacking[:, worst].argmax()])
            warn(
                MissingCovariateWarning,
                f"Series {listed(whose)}: "
                * (0 < len(whose) < n_series + history.is_partition)
                + f"future_exog {each.name!r} lacks {lacking[:, worst].sum()} of the "
                f"{needed[:, worst].sum()} times of the forecast, from {first} on; "
                "they are filled in.",
                whose,
            )

    @cached_property
    def future(self) -> dict[Any, Array]:
        """The blocks of the future covariates, for all curves up to the last time."""
        history = self.history
        blocks = history.blocks(history.layout.future, history.ahead(self.n_steps))
        for each in history.covariates:
            if each.name in blocks:
                self._require(each, blocks[each.name])
        return blocks


@dataclass(frozen=True)
class Horizon(Stamps):
    """The times to forecast, with the newest part of a ``fitted`` table's history.

    ``vintages`` are those of the earlier origins.
    """

    fitted: FittedTable
    vintages: dict[Any, Array]

    @classmethod
    def of(cls, fitted: FittedTable, times: Array, future: Table = None) -> "Horizon":
        """Place some times, and read the ``future`` covariates."""
        history, _ = fitted.around(fitted.rest.rows.stop)
        history, vintages = with_forecasts(history, Stamps(history, times).n_steps)
        if future is not None:
            given = history.read("future", future)
            warn_of_unknown_series(given.ids[len(history.contents.ids) :])
            warn_of_new_categories(history, given)
            history = with_future(history, given)
        return cls(history, times, fitted, vintages)

    def _idle(self) -> list[Any]:
        return idle_series(self.fitted.forecaster)

    @cached_property
    def past(self) -> dict[Any, Array]:
        """By series, the past covariates of the unfinished curve so far."""
        history = self.history
        if not history.layout.past or history.observed is None:
            return {}
        blocks = history.blocks(history.layout.past, history.ahead(1))
        rows = np.where(
            history.past_columns(history.last_point),
            np.dstack([*blocks.values()])[0],
            np.nan,
        )
        n_series = len(history.contents.ids)
        return dict(
            zip(history.names, np.broadcast_to(rows, (n_series, rows.shape[1])))
        )

    def ask(self, **wanted: Any) -> Answers:
        """Ask the forecaster, once, about all curves up to the last time."""
        return self.ask_with(self.fitted.forecaster, self.future, self.past, **wanted)

    def ask_with(self, model: Any, future: dict, past: dict, **wanted: Any) -> Answers:
        """Ask the same of another forecaster, or with other covariates."""
        history, rows = self.history, self.history.ahead(self.n_steps)
        known = {
            "future_exog": history.exog(future, rows),
            "observed": history.observed,
        }
        known |= {"past": past, "vintages": self.vintages}
        with in_table_terms(history):
            return answer(model, len(rows), **known, **wanted)
