"""When a table's readings come: their step, their weekdays, and any stray dates."""

from contextlib import suppress
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import (
    EVERY_DAY,
    as_stamps,
    month_of,
    wall_times,
    weekday_of,
)
from sklfts.series._sampling import Sampling, due_times, filled_share, infer_sampling
from sklfts.series._spans import DAY, HOUR, WEEK, Span
from sklfts.series._world_zones import zone_with_one_time_of_day
from sklfts.tables._records import distinct

#: So many of the newest months tell on which day of a month the readings fall.
_TELLING_MONTHS = 60
#: A weekday is closed if it has readings in at most this share of the weeks, both of
#: all and of this many newest ones. Holidays take fewer, and odd openings give fewer.
_CLOSED_SHARE, _RECENT_WEEKS = 0.25, 8
#: Times that fill less of their grid are not on it. A market's hours fill a fifth.
_SPARSE_SHARE = 0.05
#: A gap is wide beyond this many steps and this many days (or periods, if shorter).
_WIDE_STEPS, _WIDE_DAYS = 12, 7
#: Stamps beyond a wide gap are strays if it is this many times any other gap, and if
#: there is only one, or they would fill less than this share of it.
_STANDS_OUT, _STRAY_SHARE = 3, 0.01


def clock_zone(times: Array, zone: Any) -> Any:
    """Return the zone whose clock the readings keep to.

    Local days or months that are stored in UTC move by an hour in summer, and so do
    those of UTC that are shown in a local zone.
    """
    if len(times) < 3 or np.diff(times).min() < DAY - HOUR:
        return zone
    if not np.ptp(due_times(as_stamps(times, zone)) % DAY):
        return zone
    if not np.ptp(times % DAY):
        return UTC
    return zone_with_one_time_of_day(times) or zone


def _anchor(stamps: pd.DatetimeIndex) -> pd.Timestamp:
    """Return the newest stamp that has the commonest time of day."""
    times = wall_times(stamps) % DAY
    return stamps[times == pd.Series(times).mode()[0]][-1]


def _monthly(stamps: pd.DatetimeIndex) -> Sampling | None:
    """Return the commonest day, if most stamps have it or most months have a stamp."""
    recent = stamps[-_TELLING_MONTHS:]
    day = np.bincount(recent.day).argmax()
    weekday = int(np.bincount(recent.day_of_week).argmax())
    week = min(int(np.bincount((recent.day - 1) // 7).argmax()), 3)
    # A day that ends only some months must not be taken for the end of each.
    rules: list[tuple[Any, Any]] = [
        (None, recent.is_month_end),
        (None, (recent.day == day) & ~recent.is_month_end),
    ]
    for offset in (
        pd.offsets.BMonthEnd(),
        pd.offsets.BMonthBegin(),
        pd.offsets.WeekOfMonth(week=week, weekday=weekday),
        pd.offsets.LastWeekOfMonth(weekday=weekday),
    ):
        rules.append((offset, np.array(list(map(offset.is_on_offset, recent)))))
    offset, kept = max(rules, key=lambda rule: rule[1].sum())
    months = np.diff(np.unique(month_of(wall_times(stamps))))
    if 2 * kept.sum() < len(recent) and 2 * np.sum(months == 1) < max(len(months), 12):
        return None
    return Sampling(
        Span(int(np.gcd.reduce(months)), "month"), _anchor(recent[kept]), False, offset
    )


def _half_monthly(stamps: pd.DatetimeIndex) -> Sampling | None:
    middle = int(np.bincount(stamps.day, minlength=32)[14:17].argmax()) + 14
    for offset, others in (
        (pd.offsets.SemiMonthBegin(day_of_month=middle), stamps.day == 1),
        (pd.offsets.SemiMonthEnd(day_of_month=middle), stamps.is_month_end),
    ):
        if (
            others.any()
            and not others.all()
            and (others | (stamps.day == middle)).all()
        ):
            return Sampling(Span(1, "half-month"), _anchor(stamps), False, offset)
    return None


def months_differ(readings: Array, stamps: pd.DatetimeIndex, which: Array) -> bool:
    """Tell whether no series has two readings in a month, by ``stamps[which]``."""
    months = month_of(wall_times(stamps))
    if len(stamps) > 31 * (np.ptp(months) + 1):
        return False
    cells = months[which] * (readings["series"].max() + 1) + readings["series"]
    return len(np.unique(cells)) == len(cells)


def _once_a_month(readings: Array, stamps: pd.DatetimeIndex, which: Array) -> bool:
    """Tell whether no series has two readings in a month, and not just by chance."""
    wall = wall_times(stamps)
    several, gaps = np.ptp(month_of(wall)) > 0, np.diff(wall)
    by_weeks = len(gaps) > 1 and not np.ptp(gaps) and not gaps[0] % WEEK
    return bool(several and not by_weeks and months_differ(readings, stamps, which))


def _is_sparse(times: Array) -> bool:
    return filled_share(times) < _SPARSE_SHARE


def sampling_of(readings: Array, zone: Any, all_times: Array) -> Sampling:
    """Find the step of some readings, or refuse them.

    If they show none, ``all_times``, which has those of the empty rows too, may. If
    those do not either, the times that most series share decide.
    """
    times, which = distinct(readings["time"])
    stamps = as_stamps(times, zone)
    if _once_a_month(readings, stamps, which) and (found := _monthly(stamps)):
        return found
    if len(stamps) > 3 and (found := _half_monthly(stamps)):
        return found
    counts = np.bincount(which)
    shared = times[2 * counts > counts.max()]
    with suppress(ValueError):  # one series that is off by seconds would set the step
        if _is_sparse(times) and not _is_sparse(shared):
            return infer_sampling(as_stamps(shared, zone))
    try:
        return infer_sampling(stamps)
    except ValueError:
        wall = due_times(stamps)
        weekdays = open_weekdays(wall)
        on_some_days = not np.ptp(wall % DAY) and 1 < len(weekdays) < 7
        if on_some_days and np.isin(weekday_of(wall), weekdays).all():
            return Sampling(Span(DAY), stamps[-1], False)
        for others in all_times, shared:
            with suppress(ValueError):
                return infer_sampling(as_stamps(others, zone))
        raise


def open_weekdays(wall: Array) -> tuple[int, ...]:
    """Return the weekdays that have readings, from their sorted local times."""
    days, is_open = np.unique(wall // DAY), np.zeros(7, dtype=bool)
    for first in days[0], max(days[0], days[-1] - 7 * _RECENT_WEEKS + 1):
        seen, chances = (
            np.bincount(weekday_of(own * DAY), minlength=7)
            for own in (days[days >= first], np.arange(first, days[-1] + 1))
        )
        shares = seen / np.maximum(chances, 1)
        is_open |= (shares > _CLOSED_SHARE * shares.max()) | (chances < 2)
    return tuple(np.array(EVERY_DAY)[is_open].tolist())


def wide_gap(step: int, period: int) -> int:
    """Return the longest gap between readings that raises no doubt of a date."""
    return max(_WIDE_STEPS * step, _WIDE_DAYS * min(period, DAY))


def believed_span(times: Array, period: int) -> tuple[int, int]:
    """Return the first and the last of some sorted times that are no strays."""
    if len(times) < 3:
        return int(times[0]), int(times[-1])
    gaps = np.diff(times)
    step = int(np.median(gaps))
    starts = np.append(0, 1 + np.flatnonzero(gaps > wide_gap(step, period)))
    stops = np.append(starts[1:], len(times))
    sizes, apart = stops - starts, np.pad(gaps[starts[1:] - 1], 1)
    few = (sizes == 1) | (
        sizes * step < _STRAY_SHARE * np.maximum(apart[1:], apart[:-1])
    )
    few[sizes.argmax()] = False
    sure = np.flatnonzero(~few)
    first, last = starts[sure[0]], stops[sure[-1]] - 1
    stands_out = gaps > max(
        wide_gap(step, period), _STANDS_OUT * gaps[first:last].max(initial=0)
    )
    breaks = np.flatnonzero(stands_out)
    first = breaks[breaks < first].max(initial=-1) + 1
    return int(times[first]), int(times[breaks[breaks >= last].min(initial=len(gaps))])
