"""When readings are taken: find the step of a series, and continue it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import (
    as_stamps,
    elapsed_times,
    first_moments,
    month_of,
    month_start,
    wall_times,
    weekday_of,
)
from sklfts.series._spans import DAY, HOUR, Span, as_span
from sklfts.series._steps import clock_times


@dataclass(frozen=True)
class Sampling:
    """Readings come every ``step``, and one of them at ``anchor``.

    The steps are ``elapsed`` time, or else they are counted on the local clock. A
    pandas ``offset`` may tell the days of a month, such as its last business day.
    """

    step: Span
    anchor: pd.Timestamp
    elapsed: bool
    offset: Any = None

    def stamps(self, first: int, last: int) -> pd.DatetimeIndex:
        """Return the stamps that cover two local times, with some to spare."""
        known = pd.DatetimeIndex([self.anchor])
        anchor = (elapsed_times if self.elapsed else wall_times)(known)[0]
        if self.offset is not None:
            month, low, high = month_of(np.array([anchor, first, last]))
            ends = as_stamps(month_start(np.array([low, high + 1])))
            times = wall_times(pd.date_range(*ends, freq=self.offset)) + anchor % DAY
            times = times[(month_of(times) - month) % self.step.count == 0]
        elif self.step.unit == "month":
            month, low, high = month_of(np.array([anchor, first, last]))
            months = _cover(month, self.step.count, low, high)
            days = 30 if self.anchor.is_month_end else self.anchor.day - 1
            times = anchor % DAY + np.minimum(
                month_start(months) + days * DAY, month_start(months + 1) - DAY
            )
        else:
            step = DAY if self.step.unit == "business" else self.step.count
            spare = 0 if known.tz is None else DAY
            times = _cover(anchor, step, first - spare, last + spare)
        if self.step.unit == "business":
            times = times[weekday_of(times) < 5]
        if self.elapsed:
            return as_stamps(times, known.tz)
        stamps = first_moments(times, known.tz)
        return (
            stamps if self.step.longest >= DAY else stamps[wall_times(stamps) == times]
        )


def _cover(anchor: int, step: int, low: int, high: int) -> Array:
    return np.arange(low - (low - anchor) % step, high + step, step)


def usual_gap(times: Array) -> int:
    """Return the shortest of the common gaps between sorted, distinct times."""
    gaps, counts = np.unique(np.diff(times), return_counts=True)
    return int(gaps[4 * counts > counts.max()][0])


def _months_apart(times: Array) -> int | None:
    """Return the step in months, if the times keep their place in the month."""
    gaps = np.diff(times // DAY)
    if gaps.min() < 26 or (len(gaps) > 1 and (gaps == 28).all()):
        return None
    months = month_of(times)
    drift = min(np.ptp(times - month_start(months + end)) for end in (0, 1))
    if drift > 4 * DAY or not np.diff(months).all():
        return None
    return int(np.gcd.reduce(np.diff(months)))


def filled_share(times: Array) -> float:
    """Return how much of their own grid some sorted, distinct times fill.

    Steps of a year count as months, since few series are that coarse.
    """
    if len(times) < 2:
        return 1.0
    if months := _months_apart(times):
        steps = np.ptp(month_of(times)) / (months if months < 12 else 1)
    else:
        steps = np.ptp(times) / usual_gap(times)
    return min(float((len(times) - 1) / steps), 1.0)


def _off_grid(times: Array, step: int) -> Array:
    """Mark the times that do not share the most common phase."""
    phases, counts = np.unique(times % step, return_counts=True)
    off: Array = times % step != phases[counts.argmax()]
    return off


def _skips_weekends(wall: Array) -> bool:
    """Tell whether sorted times pass over two weekends or more, and fall on none."""
    weekdays = weekday_of(wall)
    return bool(weekdays.max() < 5 and weekdays[0] + np.ptp(wall // DAY) >= 14)


def due_times(stamps: pd.DatetimeIndex) -> Array:
    """Return the local times of sorted stamps; a day without a midnight gets one."""
    wall = wall_times(stamps)
    is_daily = len(wall) > 1 and np.diff(wall).min() >= DAY - HOUR
    return clock_times(stamps) if is_daily else wall


def infer_sampling(stamps: pd.DatetimeIndex) -> Sampling:
    """Find the step of stamps in any order; refuse those that keep to none."""
    ordered = stamps.sort_values()
    wall = due_times(ordered)
    wall, last = np.unique(wall), ordered[wall == wall_times(ordered)][-1]
    if len(wall) < 2:
        if stamps.freq is None:
            raise ValueError(
                "series needs two readings to show its step; got one. Give the step "
                "as freq, such as freq='1h'."
            )
        return Sampling(as_span("The freq of series", stamps.freq), last, False)
    if months := _months_apart(wall):
        return Sampling(Span(months, "month"), last, False)
    step = usual_gap(wall)
    off = _off_grid(wall, step)
    on_elapsed = stamps.tz is not None and not np.ptp(elapsed_times(stamps) % step)
    if off.any() and not on_elapsed:
        raise ValueError(
            f"series must have evenly spaced stamps, gaps aside: most are {Span(step)} "
            f"apart, but {as_stamps(wall[off][:1])[0]} is off that grid ({off.sum()} "
            f"of {len(off)} are). Round the stamps, or give freq, such as freq='1h', "
            "to average the readings within each such step."
        )
    business = isinstance(stamps.freq, pd.offsets.BusinessDay) or _skips_weekends(wall)
    if step == DAY and business:
        return Sampling(Span(1, "business"), last, False)
    return Sampling(Span(step), last, bool(on_elapsed and (step <= HOUR or off.any())))
