"""The calendars of a table: of its periods, and of its single readings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._calendar import Calendar
from sklfts.series._clock import (
    EVERY_DAY,
    as_stamps,
    elapsed_times,
    wall_times,
    weekday_of,
)
from sklfts.series._sampling import Sampling
from sklfts.series._spans import DAY, WEEK, Span, as_span
from sklfts.tables._frequency import clock_zone, open_weekdays, sampling_of
from sklfts.tables._records import distinct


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


def calendar_of_periods(
    readings: Array, zone: Any, all_times: Array, **options: Any
) -> Calendar:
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


def calendar_of_readings(
    periods: Calendar, stamps: pd.DatetimeIndex, averaged: bool
) -> Calendar:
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
