"""The local clock and its changes. A time is a count of microseconds since 1970."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._spans import DAY, HOUR
from sklfts.series._world_zones import clocks_go_back

EVERY_DAY, MONDAY_TO_FRIDAY = tuple(range(7)), tuple(range(5))
#: The date of the change moves by weeks from one year to the next.
_LEAST_BETWEEN_CHANGES = 270 * DAY


def wall_times(stamps: pd.DatetimeIndex) -> Array:
    """Return what the local clock shows."""
    return elapsed_times(stamps.tz_localize(None))


def elapsed_times(stamps: pd.DatetimeIndex) -> Array:
    """Return the times in UTC, or as they are if they have no zone."""
    times: Array = stamps.as_unit("us").asi8
    return times


def as_stamps(times: Array, zone: Any = None) -> pd.DatetimeIndex:
    """Undo :func:`elapsed_times`."""
    stamps = pd.DatetimeIndex(np.asarray(times, dtype=np.int64).view("M8[us]"))
    return stamps if zone is None else stamps.tz_localize("UTC").tz_convert(zone)


def fixed_zone(lead: int) -> datetime.timezone:
    """Return the zone whose clock is always so many microseconds ahead of UTC."""
    return datetime.timezone(datetime.timedelta(microseconds=int(lead)))


def localize(wall: Array, zone: Any) -> pd.DatetimeIndex:
    """Put clock times in ``zone``; one that it skips or repeats becomes NaT."""
    return as_stamps(wall).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")


def first_moments(wall: Array, zone: Any) -> pd.DatetimeIndex:
    """Return when the clock of ``zone`` first shows each time.

    A time that the clock skips is moved forward by the length of the jump.
    """
    if zone is None:
        return as_stamps(wall)
    before, after = (
        wall + shift - wall_times(as_stamps(wall + shift, zone)) + wall
        for shift in (-DAY, DAY)
    )
    shown_before, shown_after = (
        wall_times(as_stamps(moment, zone)) == wall for moment in (before, after)
    )
    return as_stamps(np.where(shown_after & ~shown_before, after, before), zone)


def month_of(times: Array) -> Array:
    """Return the months since January 1970."""
    return np.asarray(times).view("M8[us]").astype("M8[M]").astype(np.int64)


def month_start(months: Array) -> Array:
    """Return the time at which each month begins."""
    return np.asarray(months).astype("M8[M]").astype("M8[us]").astype(np.int64)


def weekday_of(times: Array) -> Array:
    """Return the day of the week, 0 for Monday."""
    return (times // DAY + 3) % 7


def business_day_of(
    times: Array, weekdays: tuple[int, ...] = MONDAY_TO_FRIDAY
) -> Array:
    """Count the open ``weekdays`` since a Monday; a closed day counts as the next."""
    weeks, weekday = np.divmod(times // DAY + 3, 7)
    days: Array = len(weekdays) * weeks + np.searchsorted(weekdays, weekday)
    return days


def business_day_start(
    days: Array, weekdays: tuple[int, ...] = MONDAY_TO_FRIDAY
) -> Array:
    """Undo :func:`business_day_of`."""
    weeks, within = np.divmod(days, len(weekdays))
    return (7 * weeks + np.array(weekdays)[within] - 3) * DAY


def _unexplained(times: Array, counts: Array) -> int | None:
    """Return the position of a repeated time that is no part of a clock change."""
    repeated = np.flatnonzero(counts > 1)
    if len(times) < 2 or np.diff(times).min() > HOUR:
        return int(repeated[0])
    nights = np.split(repeated, np.flatnonzero(np.diff(times[repeated]) >= HOUR) + 1)
    previous = -np.inf
    for night in nights:
        first, hour = times[night[0]], times[night[0]] // HOUR
        in_hour = np.ptp(np.searchsorted(times, [hour * HOUR, (hour + 1) * HOUR]))
        if (
            counts[night].max() > 2
            or times[night[-1]] - first >= HOUR
            or not clocks_go_back(int(first))
            or 2 * len(night) < in_hour
            or first - previous < _LEAST_BETWEEN_CHANGES
        ):
            return int(night[counts[night].argmax()])
        previous = first
    return None


def unexplained_repeat(stamps: pd.DatetimeIndex) -> pd.Timestamp | None:
    """Return a stamp that comes more than once though no clock went back.

    Without a zone, an hour may come twice once a year, if some zone's clock goes back
    then. With one, the two hours are different stamps and nothing may repeat.
    """
    if stamps.is_unique:
        return None
    times, counts = np.unique(elapsed_times(stamps), return_counts=True)
    if counts.max() == 1:  # pandas 2.2 hands a slice the verdict on the whole index
        return None
    at = _unexplained(times, counts) if stamps.tz is None else int(counts.argmax())
    return None if at is None else as_stamps(times[[at]], stamps.tz)[0]
