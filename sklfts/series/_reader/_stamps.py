"""From written dates and clocks to an index: day or month first, 24:00, zones."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps, localize
from sklfts.series._reader._cells import each, plain, quote
from sklfts.series._reader._spelling import (
    ORDERS,
    interval_start,
    parse_clock,
    parse_date,
)
from sklfts.series._reader._time_columns import WrittenTimes
from sklfts.series._sampling import filled_share, usual_gap
from sklfts.series._spans import DAY, HOUR

#: One order of day and month wins if it leaves this many times fewer holes.
_CLEAR_LEAD = 3
_LEAST_FILLED = 0.15


@dataclass(frozen=True)
class Times:
    """The ``wall`` clock of each row, and its ``leads`` on UTC if all rows give one."""

    wall: Array
    leads: Array | None

    def moments(self) -> pd.DatetimeIndex:
        """Return stamps that are equal only if the file does not tell them apart."""
        if self.leads is None:
            return as_stamps(self.wall)
        return as_stamps(self.wall - self.leads, "UTC")


def _point_at(source: pd.DataFrame, among: Array) -> str:
    row = source.iloc[among.argmax()]
    return f"Line {row.name} has {quote(' '.join(map(plain, row)))}"


def _read_clocks(clocks: Array, source: pd.DataFrame) -> tuple[Array, Array]:
    codes, distinct = pd.factorize(each(interval_start, clocks))
    # 01:00-02:00 is an interval, not an offset, if the second half keeps changing.
    if len({text.partition("-")[2] for text in distinct}) > 4:
        distinct = [text.partition("-")[0].strip() for text in distinct]
    parsed = [parse_clock(text) or (None, None) for text in distinct]
    times, leads = np.array(parsed, dtype=float)[codes].T
    if np.isnan(times).any():
        raise ValueError(
            f"{_point_at(source, np.isnan(times))}, which is not a date and a time of "
            "day between 00:00 and 24:00."
        )
    return times.astype(np.int64), leads


def _read_days(
    dates: Array, clock: Array, source: pd.DataFrame, dayfirst: bool | None
) -> Array:
    """Return the times in the one order of day and month that makes a series."""
    orders = ORDERS if dayfirst is None else ("dmy",) if dayfirst else ("mdy",)
    codes, distinct = pd.factorize(dates)
    readings = [
        np.array([parse_date(date, order) for date in distinct], dtype=float)
        for order in orders
    ]
    unread = min(map(np.isnan, readings), key=np.sum)
    if unread.any():
        told = "" if dayfirst is None else f" with dayfirst={dayfirst}"
        raise ValueError(
            f"{_point_at(source, unread[codes])} where a date should be, and it cannot "
            f"be read like the others{told}. Mend or remove the line."
        )
    valid = np.unique([days for days in readings if not np.isnan(days).any()], axis=0)
    times = [days.astype(np.int64)[codes] * DAY + clock for days in valid]
    if len(times) == 1:
        return times[0]
    shares = np.array([filled_share(np.unique(candidate)) for candidate in times])
    second, best = np.argsort(shares)[-2:]
    if shares[best] >= max(_CLEAR_LEAD * shares[second], _LEAST_FILLED):
        return times[best]
    differ = times[best] != times[second]
    one, other = as_stamps(np.array([times[k][differ][0] for k in (best, second)]))
    raise ValueError(
        f"{_point_at(source, differ)}, which may be {one.date()} or {other.date()}, "
        "and the other dates do not show whether the day or the month comes first. "
        "Pass dayfirst=True or dayfirst=False."
    )


def read_times(
    written: WrittenTimes,
    table: pd.DataFrame,
    title: str,
    dayfirst: bool | None,
    stamp: str | None,
) -> Times:
    """Return the time at which the interval of each reading starts."""
    source = table[written.columns]
    clock, leads = _read_clocks(written.clocks, source)
    wall = _read_days(written.dates, clock, source, dayfirst)
    distinct = np.unique(wall)
    step = min(usual_gap(distinct), DAY) if len(distinct) > 1 else HOUR
    said = re.search(r"hour[ _-]?ending", " ".join([title, *written.columns]), re.I)
    ends = (clock == DAY).any() or (said and step <= HOUR)
    if stamp == "end" or (stamp is None and ends):
        wall = wall - step
    return Times(wall, None if np.isnan(leads).any() else leads.astype(np.int64))


def check_zone(tz: Any) -> Any:
    """Return the time zone that ``tz`` names, or None."""
    if tz is None or isinstance(tz, datetime.tzinfo):
        return tz
    try:
        return pd.DatetimeTZDtype(tz=tz.strip()).tz
    except (AttributeError, LookupError, OSError, TypeError, ValueError):
        raise ValueError(
            f"tz must be a time zone such as 'Europe/Berlin'; got {tz!r}."
        ) from None


def _in_zone(wall: Array, zone: Any) -> pd.DatetimeIndex:
    """Put clock times in a zone: of two equal ones, the earlier row is summer time."""
    stamps = as_stamps(wall)
    if not localize(wall, zone).hasnans:
        return localize(wall, zone)
    summer = ~stamps.duplicated(keep="first" if wall[0] <= wall[-1] else "last")
    return stamps.tz_localize(zone, ambiguous=summer, nonexistent="NaT")


def as_index(times: Times, zone: Any) -> pd.DatetimeIndex:
    """Return the stamps on the clock of ``zone``, or else on that of the file.

    A time that the clock of ``zone`` skips is NaT.
    """
    if times.leads is None:
        return as_stamps(times.wall) if zone is None else _in_zone(times.wall, zone)
    moments = times.moments()
    if zone is not None:
        return moments.tz_convert(zone)
    changes = np.diff(times.leads[moments.argsort()])
    if not changes.any():
        lead = datetime.timedelta(microseconds=int(times.leads[0]))
        return moments.tz_convert(datetime.timezone(lead))
    years = 1 + np.ptp(times.wall) // (365 * DAY)
    if abs(changes).max() > HOUR or np.count_nonzero(changes) > 2 * years + 1:
        raise ValueError(
            "The UTC offsets of the stamps vary more than one local clock does. Pass "
            "the zone whose clock the series should follow, such as tz='UTC'."
        )
    return as_stamps(times.wall)
