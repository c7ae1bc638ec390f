"""Readings that lie within their steps, as at half past, say so in the columns' name.

The name is all that changes, as in "hour, aligned to 00:30". It holds one moment of
the readings' grid, the same for any stretch of the series.
"""

import re

import numpy as np
import pandas as pd

from sklfts.series import _clock as clock
from sklfts.series._calendar import Calendar
from sklfts.series._sampling import Sampling
from sklfts.series._spans import DAY, HOUR, MINUTE, SECOND, WEEK, Span

_ALIGNED = ", aligned to "
#: 1970 began on a Thursday.
_DAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")
_MOMENT = re.compile(
    rf"(?P<day>{'|'.join(_DAYS)}|\d{{4}}-\d\d-\d\d)? ?"
    r"(?P<time>\d\d:\d\d(?::[\d.]+)?)?(?P<utc> UTC)?"
)


def split_name(name: object) -> tuple[str, str]:
    """Return the unit of the points, and the moment that they are aligned to."""
    unit, _, moment = str(name).partition(_ALIGNED)
    return unit, moment


def _first_moment(sampling: Sampling, stamps: pd.DatetimeIndex) -> str | None:
    """Write the first moment since 1970 on the grid of ``stamps``, if they have one."""
    step, wall, utc = sampling.step, clock.wall_times(stamps), False
    if step.unit == "month":
        if not stamps.isin(sampling.stamps(wall.min(), wall.max())).all():
            return None
        grid = clock.wall_times(sampling.stamps(0, step.longest))
        first = int(grid[grid >= 0][0])
    else:
        utc = bool(np.ptp(wall % step.longest))  # the clock changes, and they do not
        first = int((clock.elapsed_times(stamps) if utc else wall)[0] % step.longest)
    day, time = pd.Timestamp(first, unit="us").isoformat().split("T")
    time = time if first % MINUTE else time[:5]
    if step.unit != "month" and DAY % step.longest == 0:
        return time + " UTC" * utc
    day = _DAYS[first // DAY] if step == Span(WEEK) else day
    return f"{day} {time}{' UTC' * utc}" if first % DAY or utc else day


def aligned_columns(calendar: Calendar, stamps: pd.DatetimeIndex) -> pd.Index:
    """Return the labels of the points, with the alignment of ``stamps`` if needed."""
    columns = calendar.columns()
    moment = (
        None
        if calendar.starts_steps(stamps)
        else _first_moment(calendar.sampling, stamps)
    )
    return columns.rename(f"{columns.name}{_ALIGNED}{moment}") if moment else columns


def aligned_sampling(moment: str, step: Span, near: pd.Timestamp) -> Sampling:
    """Return the grid through a written ``moment``, in the zone of ``near``."""
    if not (match := _MOMENT.fullmatch(moment)):
        raise ValueError(
            f"curves must keep the name that to_curves gave their columns; got one "
            f"that ends in {moment!r}."
        )
    day = match["day"] or _DAYS[0]
    day = f"1970-01-0{_DAYS.index(day) + 1}" if day in _DAYS else day
    first = clock.elapsed_times(pd.DatetimeIndex([f"{day} {match['time'] or '00:00'}"]))
    if near.tz is None or not (match["utc"] or step.longest <= HOUR):
        return Sampling(step, clock.first_moments(first, near.tz)[0], False)
    lead = 0 if match["utc"] else int(near.utcoffset().total_seconds()) * SECOND
    return Sampling(step, clock.as_stamps(first - lead, near.tz)[0], True)
