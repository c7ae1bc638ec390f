"""The time axis of a table: its periods, its curves, and the points of each series."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._calendar import Calendar
from sklfts.series._clock import (
    elapsed_times,
    month_of,
    wall_times,
    weekday_of,
)
from sklfts.series._sampling import Sampling
from sklfts.series._spans import DAY, HOUR, WEEK, Span
from sklfts.tables._frequency import wide_gap
from sklfts.tables._grid import Grid, calendar_of_readings
from sklfts.tables._records import distinct

#: With readings in fewer periods, a series has yet to show which points it has.
TELLING_PERIODS = 7
#: A point is closed once it has passed this often without a reading: in periods of up
#: to a week, and in longer ones, where a gap at the same point is likelier by chance.
_CHANCES_IN_SHORT, _CHANCES_IN_LONG = 2, 3
#: So many of the newest averaged steps show how late in a step its last reading comes,
#: which is no earlier than in this share of them.
_TELLING_STEPS, _EARLY_SHARE = 25, 0.1
#: Steps are not laid out across a longer gap, as a mistyped year would fill the memory.
_LONGEST_RUN_GAP = 400 * DAY


@dataclass(frozen=True)
class Axis:
    """The ``periods`` that a user counts in, and the ``curves`` of the forecaster.

    They are the same, unless each reading is a curve of its own. Readings are
    ``averaged`` if they may come at any time. ``points`` marks, by series, the points
    of a period at which it has readings, and ``weekdays`` the days on which it does.
    A partition of a larger table also knows the points that series have ``elsewhere``.
    """

    periods: Grid
    curves: Grid
    averaged: bool
    points: Array
    weekdays: Array
    elsewhere: Array | None = None

    @classmethod
    def of(cls, grid: Grid, readings: Array, n_series: int, averaged: bool) -> "Axis":
        """Find the axis of some readings. Its curves are the periods."""
        every = np.ones((n_series, grid.n_points), dtype=bool)
        axis = cls(grid, grid, averaged, every, every[:, [0] * 7])
        return axis.opened_by(readings[axis.places(readings)])

    def opened_by(self, readings: Array) -> "Axis":
        """Return the axis on which each series has the times of its own readings."""
        if not len(readings):
            return self
        points, weekdays = self._points(readings), self._weekdays(readings)
        return replace(self, points=points, weekdays=weekdays)

    def _weekday_of(self, times: Array) -> Array:
        times, which = distinct(times)
        wall = wall_times(self.periods.stamps(times)) - self.periods.calendar.offset
        return weekday_of(wall)[which]

    def _weekdays(self, readings: Array) -> Array:
        """Mark the weekdays of each series, where periods of a day cannot show them."""
        seen, calendar = np.zeros_like(self.weekdays), self.periods.calendar
        if calendar.period.longest != DAY or len(seen) == 1:
            return ~seen
        series, days = readings["series"], self.periods.locate(readings["time"])[0]
        seen[series, self._weekday_of(readings["time"])] = True
        read = np.zeros((len(seen), np.ptp(days) + 1), dtype=bool)
        read[series, days - days[0]] = True
        seen[read.sum(axis=1) < _CHANCES_IN_LONG * 7] = True
        return seen | ~seen.any(axis=0)

    def _points(self, readings: Array) -> Array:
        grid, seen = self.periods, np.zeros_like(self.points)
        rows, points = grid.locate(readings["time"])
        seen[readings["series"], points] = True
        read = np.zeros((len(seen), np.ptp(rows) + 1), dtype=bool)
        read[readings["series"], rows - rows[0]] = True
        has_had, counts = seen.copy(), read.sum(axis=1)
        young = counts < min(TELLING_PERIODS, counts.max())
        times, due_rows, due = grid.due(range(rows[0], rows[-1] + 1))
        passed = (times >= readings["time"][0]) & (times <= readings["time"][-1])
        chances = np.bincount(due[passed], minlength=grid.n_points)
        is_due = np.zeros((read.shape[1], grid.n_points))
        is_due[due_rows - rows[0], due] = 1
        if grid.calendar.period.longest > WEEK:
            seen |= np.minimum(chances, read @ is_due) < _CHANCES_IN_LONG
        else:
            seen |= is_due.any(axis=0) & (chances < _CHANCES_IN_SHORT)
        seen[young] = seen[~young].any(axis=0) | has_had[young].any(axis=0)
        return seen

    def by_reading(self, readings: Array) -> "Axis":
        """Return the axis on which each reading is a curve."""
        stamps = self.periods.stamps(distinct(readings["time"])[0])
        curves = calendar_of_readings(self.periods.calendar, stamps, self.averaged)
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
    def period(self) -> Span:
        """The length of the periods that a user counts in."""
        return self.periods.calendar.period

    @property
    def may_repeat_an_hour(self) -> bool:
        """Whether readings can come so often that a clock change doubles a time."""
        return self.averaged or self.step.longest <= HOUR

    @property
    def wide_gap(self) -> int:
        """The microseconds beyond which a gap between readings is in doubt."""
        return wide_gap(self.step.longest, self.period.longest)

    @property
    def curve_points(self) -> Array:
        """By series, the points that the forecaster's curves have."""
        return (
            np.ones((len(self.points), 1), bool) if self.is_by_reading else self.points
        )

    @property
    def any_series(self) -> Array:
        """The points of a period that some series has."""
        here = np.asarray(self.points.any(axis=0))
        return here if self.elsewhere is None else here | self.elsewhere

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

    def on_steps(self, times: Array) -> Array:
        """Mark the sorted times that keep to the steps; any day of a month may do."""
        sampling = self.periods.calendar.sampling
        if self.averaged or not len(times):
            return np.ones(len(times), dtype=bool)
        times, which = distinct(times)
        wall = wall_times(self.periods.stamps(times))
        runs = np.split(wall, 1 + np.flatnonzero(np.diff(wall) > _LONGEST_RUN_GAP))
        steps = [sampling.stamps(run[0], run[-1]) for run in runs]
        if sampling.step.unit == "month":
            months = month_of(np.concatenate(list(map(wall_times, steps))))
            return np.isin(month_of(wall), months)[which]
        return np.isin(times, np.concatenate(list(map(elapsed_times, steps))))[which]

    def places(self, readings: Array) -> Array:
        """Mark the readings that have a place on the axis."""
        times = readings["time"]
        point = self.periods.locate(times)[1]
        is_open = (point >= 0) & self.points[readings["series"], point]
        if not self.weekdays.all():
            is_open &= self.weekdays[readings["series"], self._weekday_of(times)]
        if self.is_by_reading:
            is_open &= self.curves.locate(times)[1] >= 0
        return is_open & self.on_steps(times)

    def open_at(self, times: Array) -> Array:
        """Mark, by series, the due times at which it has readings."""
        points = self.points[:, self.periods.locate(times)[1]]
        return points & self.weekdays[:, self._weekday_of(times)]

    def known_until(self, times: Array) -> int:
        """Return the time after which a forecast starts, from those of the readings.

        A month is over once it has a reading, on whatever day. A day or a month that is
        averaged is not over while its readings are still coming.
        """
        times, grid = distinct(times)[0], self.curves
        if not self.averaged and self.step.unit == "month":
            rows, points = grid.locate(times[-1:])
            due, _, due_points = grid.due(range(rows[0], rows[0] + 1))
            return int(due[due_points == points[0]].max(initial=times[-1]))
        if self.averaged and self.is_by_reading:
            rows = grid.locate(times)[0]
            lasts = np.flatnonzero(np.diff(rows, append=rows[-1] + 1))[-_TELLING_STEPS:]
            wall = wall_times(grid.stamps(times[lasts]))
            # Months differ in length, and a closed day may follow a business day.
            edges = rows[lasts] + (grid.calendar.period.unit != "business")
            places = wall - wall_times(grid.calendar.labels(edges, zoned=False))
            if len(lasts) > 2 and places[-1] < np.quantile(places[:-1], _EARLY_SHARE):
                return int(times[lasts[-2]])
        return int(times[-1])

    def in_zone(self, zone: Any) -> "Axis":
        """Return the axis on the clock of a zone, which has so far been the same."""
        sampling = self.periods.calendar.sampling
        anchor = sampling.anchor.tz_convert(zone)
        periods, curves = (
            Grid(replace(c, sampling=replace(c.sampling, anchor=anchor)))
            for c in (self.periods.calendar, self.curves.calendar)
        )
        return replace(self, periods=periods, curves=curves)

    def with_series(self, n_series: int) -> "Axis":
        """Return the axis with further series, which have the points of all others."""
        added = np.tile(self.any_series, (n_series - len(self.points), 1))
        weekdays = np.vstack([self.weekdays, np.ones((len(added), 7), dtype=bool)])
        return replace(self, points=np.vstack([self.points, added]), weekdays=weekdays)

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
            [a.points, a.weekdays, *cuts(a.periods), *cuts(a.curves)]
            for a in (self, other)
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
        return {field.name: getattr(self, field.name) for field in fields(self)} | grids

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

        grids: dict[str, Any] = {k: grid(plain[k]) for k in ("periods", "curves")}
        return cls(**plain | grids)
