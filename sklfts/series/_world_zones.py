"""What the world's time zones tell about stamps that name none.

A time is a count of microseconds since 1970, and a lead is a clock's lead on UTC.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._spans import DAY, HOUR, SECOND

#: Of zones that fit alike, one of the first of these regions is named.
_REGIONS = ("Europe", "America", "Australia", "Asia", "Pacific", "Africa", "Atlantic")
#: No summer or winter time is shorter, so one stamp in this time shows them all.
_SHORTEST_SEASON = 20 * DAY
_EPOCH = datetime(1970, 1, 1)


@cache
def _zones() -> list[ZoneInfo]:
    names = sorted(available_timezones())
    return [ZoneInfo(n) for own in _REGIONS for n in names if n.startswith(f"{own}/")]


def _lead(stamp: datetime) -> int:
    return round((stamp.utcoffset() or timedelta()).total_seconds()) * SECOND


def _leads(zone: ZoneInfo, moments: Array) -> Iterator[int]:
    for moment in moments.tolist():
        stamp = _EPOCH.replace(tzinfo=UTC) + timedelta(microseconds=moment)
        yield _lead(stamp.astimezone(zone))


@lru_cache(maxsize=256)
def clocks_go_back(wall: int) -> bool:
    """Tell whether some zone's clock shows a time twice.

    The hour before it counts too, since a stamp may mark the end of its hour. So does
    the midnight after that night, where a file has put its day's 25th hour.
    """
    hours_back = (0, 1, 22, 23) if wall % DAY < HOUR else (0, 1)
    times = [_EPOCH + timedelta(microseconds=wall - k * HOUR) for k in hours_back]
    return any(
        _lead(time.replace(tzinfo=zone)) > _lead(time.replace(tzinfo=zone, fold=1))
        for zone in _zones()
        for time in times
    )


def telling_stamps(moments: Array, leads: Array) -> Array:
    """Mark enough of some sorted moments to tell which zones have their leads."""
    changes = (np.diff(leads) != 0) | (np.diff(moments // _SHORTEST_SEASON) != 0)
    return np.append(True, changes) | np.append(changes, True)


def zone_with_leads(moments: Array, leads: Array) -> ZoneInfo | None:
    """Return a zone whose clock has these leads at some sorted moments, if one does."""
    kept = telling_stamps(moments, leads)
    for zone in _zones():
        if all(a == b for a, b in zip(_leads(zone, moments[kept]), leads[kept])):
            return zone
    return None


def zone_with_one_time_of_day(moments: Array) -> ZoneInfo | None:
    """Return a zone in which moments, whose time in UTC moves by an hour, share one.

    A zone in which that is midnight comes first.
    """
    times = np.unique(moments % DAY)
    if len(times) != 2 or np.ptp(times) not in (HOUR, DAY - HOUR):
        return None
    moments, found = moments[telling_stamps(moments, moments % DAY)], None
    for zone in _zones():
        local = ((m + lead) % DAY for m, lead in zip(moments, _leads(zone, moments)))
        first = next(local)
        if all(time == first for time in local):
            if not first:
                return zone
            found = found or zone
    return found
