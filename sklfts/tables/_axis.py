"""The time axis of a table: its periods, its curves, and the points of each series."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._calendar import Calendar
from sklfts.series._clock import (
    EVERY_DAY,
    as_stamps,
    elapsed_times,
    month_of,
    wall_times,
    weekday_of,
)
from sklfts.series._sampling import Sampling
from sklfts.series._spans import DAY, WEEK, Span, as_span
from sklfts.tables._frequency import clock_zone, open_weekdays, sampling_of
from sklfts.tables._records import distinct

#: With readings in fewer periods, a series has yet to show which points it has.
TELLING_PERIODS = 7
#: A point is closed once it has passed this often without a reading: in periods of up
#: to a week, and in longer ones, where a gap at the same point is likelier by chance.
_CHANCES_IN_SHORT, _CHANCES_IN_LONG = 2, 3
#: Steps are not laid out across a longer gap, as a mistyped year would fill the memory.
_LONGEST_RUN_GAP = 400 * DAY


@dataclass(frozen=True)
class Grid:
    """A ``calendar``, on the times of records."""

    calendar: Calendar

    @property
    def n_points(self) -> int:
        """The number of points of its longest row."""
        return self.calendar.n_points

    def stamps(self, times: Array) -> pd.DatetimeIndex:
        """Return times on the clock that the readings keep to."""
        return as_stamps(times, self.calendar.sampling.anchor.tz)

    def locate(self, times: Array) -> tuple[Array, Array]:
        """Return the row and the point of sorted times; -1 for a closed weekday."""
        times, which = distinct(times)
        rows, points = self.calendar.locate(self.stamps(times))
        return rows[which], points[which]

    def row_of(self, time: int) -> int:
        """Return the row of one time."""
        return int(self.locate(np.array([time]))[0][0])

    def starts(self, rows: Any) -> Array:
        """Return the times at which some rows begin."""
        return elapsed_times(self.calendar.labels(np.array(rows)))

    def start(self, row: int) -> int:
        """Return the time at which one row begins."""
        return int(self.starts([row])[0])

    def due(self, rows: range) -> tuple[Array, Array, Array]:
        """Return the times at which readings are due, with their rows and points."""
        cells = np.arange(len(rows) * self.n_points).reshape(len(rows), self.n_points)
        stamped = self.calendar.unroll(cells, rows.start)
        row, point = np.divmod(stamped.to_numpy(), self.n_points)
        return elapsed_times(stamped.index), rows.start + row, point

    def labels(self, rows: range) -> pd.DatetimeIndex:
        """Label rows by the clock alone, so that no change of it makes them uneven."""
        return self.calendar.labels(np.array(rows), zoned=False)


def _weekdays(stamps: pd.DatetimeIndex, offset: Span) -> tuple[int, ...]:
    return open_weekdays(
        np.sort(wall_times(stamps)) - offset.count * (offset.unit == "us")
    )


def _periods(readings: Array, zone: Any, all_times: Array, **options: Any) -> Calendar:
    """Cut time into the periods asked for; by default days, weeks or years."""
    period, offset, freq = map(options.get, ("period", "offset", "freq"))
    period = None if period is None else as_span("period", period)
    offset = Span(0) if offset is None else as_span("offset", offset, signed=True)
    times, weekdays = distinct(readings["time"])[0], EVERY_DAY
    sampling: Span | Sampling
    if freq is None:
        zone = clock_zone(times, zone)
        sampling = sampling_of(readings, zone, all_times)
        step = sampling.step
    else:
        sampling = step = as_span("freq", freq)
    stamps = as_stamps(times, zone)
    if step.longest == DAY or (period is None and step.longest < DAY):
        weekdays = _weekdays(stamps, offset)
    if period is None and step.longest < DAY:
        period = Span(DAY) if weekdays == EVERY_DAY else Span(1, "business")
    elif period is None:
        period = as_span("period", "1W" if step.longest < WEEK else "1Y")
    return Calendar.of(stamps, period, offset, sampling, weekdays)


def _readings(periods: Calendar, stamps: pd.DatetimeIndex, averaged: bool) -> Calendar:
    """Return the calendar in which each reading is a row of its own."""
    sampling, step = periods.sampling, periods.sampling.step
    if step.unit == "month":
        return replace(periods, period=replace(step, start=periods.period.start))
    if step.unit == "half-month":
        return replace(periods, period=step, origin=2 * periods.origin)
    offset = Span(periods.offset * averaged)
    if step.longest == DAY:
        weekdays = periods.weekdays if averaged else _weekdays(stamps, offset)
        weekdays = weekdays[: 5 if step.unit == "business" else None]
        period = Span(DAY) if weekdays == EVERY_DAY else Span(1, "business")
        daily = replace(sampling, step=Span(DAY))
        return Calendar.of(stamps, period, offset, daily, weekdays)
    if averaged:
        return Calendar.of(stamps, step, offset, step)
    # A Monday starts its week. Any other stamp may end its own, and what comes after it
    # would then be the future.
    day = int(wall_times(pd.DatetimeIndex([sampling.anchor]))[0]) // DAY * DAY
    starts = step.count % WEEK == 0 and weekday_of(np.array(day)) == 0
    return Calendar(step, 0, day if starts else day + DAY, sampling)


@dataclass(frozen=True)
class Axis:
    """The ``periods`` that a user counts in, and the ``curves`` of the forecaster.

    They are the same, unless each reading is a curve of its own. Readings are
    ``averaged`` if they may come at any time. ``points`` marks, by series, the points
    of a period at which it has readings.
    """

    periods: Grid
    curves: Grid
    averaged: bool
    points: Array

    @classmethod
    def of(
        cls, readings: Array, n_series: int, zone: Any, all_times: Array, **options: Any
    ) -> "Axis":
        """Find the axis of some readings. Its curves are the periods."""
        grid = Grid(_periods(readings, zone, all_times, **options))
        every = np.ones((n_series, grid.n_points), dtype=bool)
        axis = cls(grid, grid, options["freq"] is not None, every)
        return replace(axis, points=axis._points(readings[axis.places(readings)]))

    def _points(self, readings: Array) -> Array:
        grid, seen = self.periods, np.zeros_like(self.points)
        if not len(readings):
            return self.points
        rows, points = grid.locate(readings["time"])
        seen[readings["series"], points] = True
        read = np.zeros((len(seen), np.ptp(rows) + 1), dtype=bool)
        read[readings["series"], rows - rows[0]] = True
        times, _, due = grid.due(range(rows[0], rows[-1] + 1))
        passed = (times >= readings["time"][0]) & (times <= readings["time"][-1])
        chances = np.bincount(due[passed], minlength=grid.n_points)
        if grid.calendar.period.longest > WEEK:
            seen |= chances < _CHANCES_IN_LONG
        else:
            seen |= (chances > 0) & (chances < _CHANCES_IN_SHORT)
        counts = read.sum(axis=1)
        seen[counts < min(TELLING_PERIODS, counts.max())] = seen.any(axis=0)
        return seen

    def by_reading(self, readings: Array) -> "Axis":
        """Return the axis on which each reading is a curve."""
        stamps = self.periods.stamps(distinct(readings["time"])[0])
        curves = _readings(self.periods.calendar, stamps, self.averaged)
        periods = self.periods.calendar
        if self.averaged and periods.sampling.step.longest > DAY:
            periods = replace(periods, sampling=curves.sampling)
        return replace(self, periods=Grid(periods), curves=Grid(curves))

    @cached_property
    def is_by_reading(self) -> bool:
        """Whether the curves are single readings, and not the periods."""
        return self.curves != self.periods

    @property
    def step(self) -> Span:
        """The time from one reading to the next."""
        return self.periods.calendar.sampling.step

    @property
    def curve_points(self) -> Array:
        """By series, the points that the forecaster's curves have."""
        return (
            np.ones((len(self.points), 1), bool) if self.is_by_reading else self.points
        )

    @property
    def any_series(self) -> Array:
        """The points of a period that some series has."""
        return np.asarray(self.points.any(axis=0))

    def due(self, grid: Grid, rows: range) -> tuple[Array, Array, Array]:
        """Return the times of a grid's rows that some series has, with their places."""
        times, row, point = grid.due(rows)
        in_period = self.periods.locate(times)[1]
        used = self.any_series[in_period] & (in_period >= 0)
        used &= self.curves.locate(times)[1] >= 0
        return times[used], row[used], point[used]

    def finished(self, grid: Grid, newest: int) -> int:
        """Return the first row of a grid in which a reading is due after a time."""
        row = grid.row_of(newest)
        return row + (not (self.due(grid, range(row, row + 1))[0] > newest).any())

    def on_steps(self, times: Array, exactly: bool = False) -> Array:
        """Mark the sorted times that keep to the steps; any day of a month may do."""
        sampling = self.periods.calendar.sampling
        if self.averaged or not len(times):
            return np.ones(len(times), dtype=bool)
        times, which = distinct(times)
        wall = wall_times(self.periods.stamps(times))
        runs = np.split(wall, 1 + np.flatnonzero(np.diff(wall) > _LONGEST_RUN_GAP))
        steps = [sampling.stamps(run[0], run[-1]) for run in runs]
        if sampling.step.unit == "month" and not exactly:
            months = month_of(np.concatenate(list(map(wall_times, steps))))
            return np.isin(month_of(wall), months)[which]
        return np.isin(times, np.concatenate(list(map(elapsed_times, steps))))[which]

    def places(self, readings: Array) -> Array:
        """Mark the readings that have a place on the axis."""
        times = readings["time"]
        point = self.periods.locate(times)[1]
        is_open = (point >= 0) & self.points[readings["series"], point]
        if self.is_by_reading:
            is_open &= self.curves.locate(times)[1] >= 0
        return is_open & self.on_steps(times)

    def with_series(self, n_series: int) -> "Axis":
        """Return the axis with further series, which have the points of all others."""
        added = np.tile(self.any_series, (n_series - len(self.points), 1))
        return replace(self, points=np.vstack([self.points, added]))

    def with_sampling(self, sampling: Sampling) -> "Axis":
        """Return the axis with the same rows and points, but their times moved."""
        grids = (
            replace(g.calendar, sampling=sampling) for g in (self.periods, self.curves)
        )
        periods, curves = map(Grid, grids)
        return replace(self, periods=periods, curves=curves)

    def is_like(self, other: "Axis", time: int) -> bool:
        """Tell whether two axes have the same points, and cut alike after a time."""

        def cuts(grid: Grid) -> list[Array]:
            rows = range(row := grid.row_of(time), row + 2 * TELLING_PERIODS)
            return [grid.starts(rows), *grid.due(rows)[::2]]

        own, others = (
            [a.points, *cuts(a.periods), *cuts(a.curves)] for a in (self, other)
        )
        return all(map(np.array_equal, own, others))

    def coarser_series(self, readings: Array) -> dict[int, int]:
        """Return the series that skip steps throughout, with their shortest gap."""
        times, which = distinct(readings["time"])
        rows, points = self.periods.locate(times)
        _, due_rows, due_points = self.periods.due(range(rows[0], rows[-1] + 1))
        width = self.periods.n_points
        steps = np.searchsorted(
            np.unique(due_rows * width + due_points), rows * width + points
        )
        read = np.zeros((len(self.points), steps.max() + 1), dtype=bool)
        read[readings["series"], steps[which]] = True
        sparse = ~(read[:, 1:] & read[:, :-1]).any(axis=1)
        sparse &= read.sum(axis=1) > TELLING_PERIODS
        return {
            k: int(np.diff(np.flatnonzero(read[k])).min())
            for k in np.flatnonzero(sparse).tolist()
        }

    def as_plain(self) -> dict[str, Any]:
        """Return all as plain data, so that a pickle names none of these classes."""
        grids = {k: asdict(vars(self)[k].calendar) for k in ("periods", "curves")}
        return grids | {"averaged": self.averaged, "points": self.points}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Axis":
        """Undo :meth:`as_plain`."""

        def grid(calendar: dict[str, Any]) -> Grid:
            sampling = calendar["sampling"]
            sampling = Sampling(**sampling | {"step": Span(**sampling["step"])})
            parts: dict[str, Any] = {
                "period": Span(**calendar["period"]),
                "sampling": sampling,
            }
            return Grid(Calendar(**calendar | parts))

        periods, curves = grid(plain["periods"]), grid(plain["curves"])
        return cls(periods, curves, plain["averaged"], plain["points"])
