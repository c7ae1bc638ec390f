"""Which curve, and which point of it, a timestamp belongs to; and the way back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series import _clock as clock
from sklfts.series._sampling import Sampling, infer_sampling
from sklfts.series._spans import DAY, HOUR, MINUTE, MONTH_CODES, SECOND, WEEK, Span


@dataclass(frozen=True)
class Calendar:
    """The cut of time into curves of one ``period``, and of those into points.

    Clock times are taken less ``offset``, so that curves begin at round times.
    Curve 0 begins at ``origin``, which is counted in the unit of the period. Only
    the open ``weekdays`` have points, and curves of a business day pass over the rest.
    """

    period: Span
    offset: int
    origin: int
    sampling: Sampling
    weekdays: tuple[int, ...] = clock.EVERY_DAY

    @classmethod
    def of(
        cls,
        stamps: pd.DatetimeIndex,
        period: Span,
        offset: Span,
        step: Span | Sampling | None,
        weekdays: tuple[int, ...] = clock.EVERY_DAY,
    ) -> "Calendar":
        """Lay out the curves of ``stamps``, by their own sampling or in even steps.

        ``step=None`` finds their sampling.
        """
        if offset.unit == "month" and period.unit == "month":
            period = replace(period, start=((period.start or 0) + offset.count) % 12)
            offset = Span(0)
        if offset.unit != "us":
            raise ValueError(
                f"offset must be a fixed length such as '18h' for period {period}; "
                f"got {offset}."
            )
        first = clock.wall_times(stamps).min(keepdims=True) - offset.count
        if period.unit == "business" and weekdays == clock.EVERY_DAY:
            weekdays = clock.MONDAY_TO_FRIDAY
        origin = _origin(first, period, weekdays)
        if isinstance(step, Span):
            sampling = Sampling(step, stamps.min(), step.longest <= HOUR)
        else:
            sampling = step or infer_sampling(stamps)
        _require_whole_steps(period, sampling.step)
        calendar = cls(period, offset.count, origin, sampling, weekdays)
        if not isinstance(step, Span):
            return calendar
        start = calendar.labels(calendar.locate(stamps[[stamps.argmax()]])[0])[0]
        return replace(calendar, sampling=replace(sampling, anchor=start))

    def starting(self, label: pd.DatetimeIndex) -> "Calendar":
        """Return the calendar in which curve 0 begins at ``label``, or on its day."""
        if self.period.unit != "us":
            return replace(self, origin=int(clock.month_of(self._times(label))[0]))
        return replace(self, origin=int(self._times(label)[0]) // DAY * DAY)

    @property
    def _zone(self) -> Any:
        return self.sampling.anchor.tz

    @property
    def _fixed_lead(self) -> int | None:
        """The lead on UTC of a clock that never changes, for short curves.

        A clock change would skip or double whole curves of an hour or less.
        """
        if self._zone is None or self.period.longest > HOUR:
            return None
        return int(self.sampling.anchor.utcoffset().total_seconds()) * SECOND

    @property
    def n_points(self) -> int:
        """The number of points of the longest curve."""
        period, step = self.period, self.sampling.step
        if step.unit == period.unit != "us":
            return period.count // step.count
        if step.unit == "half-month":
            return 2 * period.count
        if step.unit == "business":
            weeks, days = divmod(period.longest // DAY, 7)
            return 5 * weeks + min(days, 5)
        return -(-period.longest // step.count)

    @property
    def _second_half(self) -> int:
        """How long after the start of a month its second half begins."""
        offset = self.sampling.offset
        return (
            offset.day_of_month - isinstance(offset, pd.offsets.SemiMonthBegin)
        ) * DAY

    def _halves(self, times: Array) -> Array:
        months = clock.month_of(times)
        return 2 * months + (times - clock.month_start(months) >= self._second_half)

    def _starts(self, rows: Array) -> Array:
        starts = self.origin + rows * self.period.count
        if self.period.unit == "month":
            return clock.month_start(starts)
        if self.period.unit == "business":
            return clock.business_day_start(starts, self.weekdays)
        if self.period.unit == "half-month":
            return clock.month_start(starts // 2) + starts % 2 * self._second_half
        return starts

    def _times(self, stamps: pd.DatetimeIndex) -> Array:
        if self._fixed_lead is None:
            return clock.wall_times(stamps) - self.offset
        return clock.elapsed_times(stamps) + self._fixed_lead - self.offset

    def _rows(self, times: Array) -> Array:
        if self.period.unit == "month":
            times = clock.month_of(times)
        elif self.period.unit == "business":
            times = clock.business_day_of(times, self.weekdays)
        elif self.period.unit == "half-month":
            times = self._halves(times)
        return (times - self.origin) // self.period.count

    def _points(self, times: Array, starts: Array) -> Array:
        step = self.sampling.step
        if step.unit == "month":
            return (clock.month_of(times) - clock.month_of(starts)) // step.count
        if step.unit == "half-month":
            return self._halves(times) - self._halves(starts)
        if step.unit == "business":
            points = clock.business_day_of(times) - clock.business_day_of(starts)
            return np.where(clock.weekday_of(times) < 5, points, -1)
        since = times - starts
        return (since + DAY * (times >= self._absent_leap_day(starts))) // step.count

    def _absent_leap_day(self, starts: Array) -> Array:
        """Return when each curve has a place for a 29 February that never comes.

        That day keeps its place in every year, as a skipped hour does. For a curve
        without such a place, the time is the end of all time.
        """
        never = np.array(np.iinfo(np.int64).max - DAY)
        yearly = (self.period.count, self.period.unit) == (12, "month")
        if not yearly or self.sampling.step.count > DAY:
            return never
        march = clock.month_of(starts) + 1
        march += (2 - march) % 12
        begins = clock.month_start(march)
        return np.where(
            begins - clock.month_start(march - 1) == 28 * DAY, begins, never
        )

    def rows_at(self, starts: Array) -> Array | None:
        """Return the curves that begin at these local times; None if not all do."""
        rows = self._rows(starts - self.offset)
        return rows if (self._starts(rows) + self.offset == starts).all() else None

    def point_times(self, rows: Array) -> Array:
        """Return the local time of each point of ``rows``, masked where it has none."""
        step, starts = self.sampling.step, self._starts(rows)[:, None]
        steps, absent = np.arange(self.n_points) * step.count, np.array(False)
        if step.unit == "month":
            times = clock.month_start(clock.month_of(starts) + steps)
        elif step.unit == "business":
            times = clock.business_day_start(clock.business_day_of(starts) + steps)
        else:
            times, leap_day = starts + steps, self._absent_leap_day(starts)
            absent = (times >= leap_day) & (times < leap_day + DAY)
            times = times - DAY * (times >= leap_day)
        beyond = times >= self._starts(rows + 1)[:, None]
        return np.ma.masked_array(times + self.offset, absent | beyond)

    def locate(self, stamps: pd.DatetimeIndex) -> tuple[Array, Array]:
        """Return the curve and the point of each stamp.

        The point is negative on a weekday that is closed.
        """
        times = self._times(stamps)
        rows = self._rows(times)
        is_open = np.isin(clock.weekday_of(times), self.weekdays)
        return rows, np.where(is_open, self._points(times, self._starts(rows)), -1)

    def starts_steps(self, stamps: pd.DatetimeIndex) -> bool:
        """Tell whether readings lie at the starts of their points, and always will."""
        step, times = self.sampling.step, self._times(stamps)
        starts = self._starts(self._rows(times))
        if step.unit == "month":
            months = clock.month_of(starts) + self._points(times, starts) * step.count
            return bool((times == clock.month_start(months)).all())
        drifts = self.period.unit == "month" and step.longest > DAY
        return not drifts and not ((times - starts) % step.longest).any()

    def labels(self, rows: Array, *, zoned: bool = True) -> pd.DatetimeIndex:
        """Return when each of the curves ``rows`` begins; without the zone, evenly."""
        starts = self._starts(rows) + self.offset
        if not zoned:
            labels = clock.as_stamps(starts)
        elif self._fixed_lead is None:
            labels = clock.first_moments(starts, self._zone)
            if clock.localize(starts, self._zone).hasnans:
                return labels
        else:
            labels = clock.as_stamps(starts - self._fixed_lead, self._zone)
        try:
            return pd.DatetimeIndex(labels, freq=self._frequency(starts[:1]))
        except ValueError:  # A clock change has made the labels uneven for pandas.
            return labels

    def _frequency(self, start: Array) -> Any:
        count, month = self.period.count, self.period.start or 0
        if self.period.unit == "half-month":
            return pd.offsets.SemiMonthBegin(day_of_month=self._second_half // DAY + 1)
        if self.period.unit == "business":
            if self.weekdays == clock.MONDAY_TO_FRIDAY:
                return pd.offsets.BusinessDay(count)
            mask = "".join(str(int(day in self.weekdays)) for day in clock.EVERY_DAY)
            return pd.offsets.CustomBusinessDay(count, weekmask=mask)
        if self.period.unit == "us":
            if self.period.start is not None:
                return pd.offsets.Week(
                    count // WEEK, weekday=clock.weekday_of(start)[0]
                )
            return f"{count}us" if count % SECOND else str(self.period)
        if -DAY <= self.offset < 0:
            return pd.offsets.MonthEnd(count)
        if not 0 <= self.offset < DAY:
            return pd.DateOffset(months=count)
        return f"{count}MS" if count % 12 else f"{count // 12}YS-{MONTH_CODES[month]}"

    def columns(self) -> pd.Index:
        """Return where each point lies in its curve, in a unit that suits."""
        step, points = self.sampling.step, np.arange(self.n_points)
        if step.unit != "us":
            counted = "business day" if step.unit == "business" else step.unit
            return pd.Index(1 + points * step.count, name=counted)
        if step.count % DAY == 0:
            return pd.Index(1 + points * (step.count // DAY), name="day")
        name, unit = "hour", HOUR
        if self.period.longest <= HOUR:
            short = self.period.longest <= MINUTE
            name, unit = ("second", SECOND) if short else ("minute", MINUTE)
        if self.offset % DAY and unit == HOUR:
            name = f"hours after {clock.as_stamps(np.array([self.offset]))[0]:%H:%M}"
        since = points * step.count
        return pd.Index(since / unit if step.count % unit else since // unit, name=name)

    def unroll(self, curves: Array, first_row: int) -> pd.Series:
        """Return curves, from ``first_row`` on, as a series with real timestamps.

        A point that the clock or the calendar skips is left out, and an hour that
        comes twice in a known zone appears twice.
        """
        bounds = np.array([first_row, first_row + len(curves)])
        stamps = self.sampling.stamps(*(self._starts(bounds) + self.offset))
        rows, points = self.locate(stamps)
        inside = (rows >= bounds[0]) & (rows < bounds[1]) & (points >= 0)
        values = curves[rows[inside] - first_row, points[inside]]
        return pd.Series(values, index=stamps[inside])


def _origin(first: Array, period: Span, weekdays: tuple[int, ...]) -> int:
    """Return the start of the day, week or year in which the series begins."""
    if period.unit == "month":
        month = clock.month_of(first)
        return int((month - (month - period.start) % 12)[0])
    if period.unit == "business":
        return int(clock.business_day_of(first, weekdays)[0])
    back = 0 if period.start is None else (clock.weekday_of(first) - period.start) % 7
    return int((first // DAY - back)[0]) * DAY


def _require_whole_steps(period: Span, step: Span) -> None:
    if step.unit == "month":
        fits = period.unit == "month" and period.count % step.count == 0
    elif step.unit == "half-month":
        fits = period.unit == "month"
    elif step.unit == "business":
        whole_days = period.unit != "business" and period.longest % DAY == 0
        fits = whole_days and step.count == 1
    elif period.unit == "month":
        in_days = step.count % DAY == 0 and step.count < period.longest
        fits = in_days or DAY % step.count == 0
    else:
        fits = period.longest % step.count == 0
    if period.unit == "business" and period.count > 1:
        raise ValueError(f"period can be one business day, '1B'; got {period}.")
    if not fits:
        raise ValueError(
            f"period must be a whole number of the steps between readings ({step}); "
            f"got {period}. Choose another period, such as '1W' or '1Y' for daily "
            "and '1Y' for monthly readings, or another step with freq."
        )
