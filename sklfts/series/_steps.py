"""The step from one row label to the next, and the labels that follow an index."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series import _clock as clock
from sklfts.series._spans import DAY, HOUR, MONTH

#: The newest labels that show the working week: half a year, as weeks do change.
_RECENT = 182
#: A weekday is closed if it has a label in at most this share of the weeks. Holidays
#: take fewer Mondays than the rest, and special openings give fewer Sundays.
_CLOSED_SHARE = 0.25
#: Labels several days apart keep to weekdays if those are filled to this share.
_KEPT_SHARE = 0.75


def is_ordered_kind(index: pd.Index) -> bool:
    """Tell whether labels are times or numbers."""
    in_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    return in_time or index.dtype.kind in "iuf"


def clock_times(index: pd.DatetimeIndex) -> Array:
    """Return the local times, in microseconds, at which curves were due to start.

    A start that the clock skipped is labelled later by the jump. It is put back if
    no other curve starts at its time of day, and some do at the earlier one.
    """
    wall = clock.wall_times(index).copy()
    if index.tz is None or not len(wall):
        return wall
    leads = wall - clock.elapsed_times(index)
    jumps = np.diff(leads, prepend=leads[0] - HOUR)
    usual = wall[jumps <= 0] % DAY
    for at in np.flatnonzero(jumps > 0):
        due = wall[at : at + 1] - jumps[at]
        unusual = wall[at] % DAY not in usual and due[0] % DAY in usual
        if unusual and clock.first_moments(due, index.tz)[0] == index[at]:
            wall[at] = due[0]
    return wall


def regular_step(index: pd.Index) -> Any:
    """Return the step from each label to the next, or None if there is no one step."""
    if isinstance(index, pd.DatetimeIndex):
        if index.freq is not None or len(index) < 3:
            return index.freq
        step = pd.DatetimeIndex(index, freq="infer").freq
        if step is None and index.tz is not None:
            local = clock.as_stamps(clock_times(index))
            step = pd.DatetimeIndex(local, freq="infer").freq
        return step
    if isinstance(index, pd.RangeIndex):
        return index.step
    if not is_ordered_kind(index) or len(index) < 2:
        return None
    places = pd.Index(index.asi8) if isinstance(index, pd.PeriodIndex) else index
    steps = (places[1:] - places[:-1]).unique()
    return steps[0] if len(steps) == 1 else None


def most_common(values: Array) -> int:
    """Return the mode of some whole numbers, and the smallest if there are several."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _step_in_days(times: Array, days: int) -> Any:
    """Return a step of ``days``, or one that passes over the closed weekdays."""
    seen = np.bincount(clock.weekday_of(times), minlength=7)
    if days == 1 and len(times) > 7 and not seen[5:].any() and seen[:5].all():
        return pd.offsets.BDay()
    every_day = np.arange(times[0] // DAY, times[-1] // DAY + 1) * DAY
    chances = np.bincount(clock.weekday_of(every_day), minlength=7)
    is_open = (seen > _CLOSED_SHARE * chances) | (chances < 2)
    kept = days == 1 or seen[is_open].sum() > _KEPT_SHARE * chances[is_open].sum()
    if days >= 7 or is_open.all() or not is_open.any() or not kept:
        return pd.offsets.Day(days)
    return pd.offsets.CustomBusinessDay(weekmask="".join(map(str, 1 * is_open)))


def usual_step(index: pd.Index) -> Any:
    """Return the step of times or numbers, even if they are not evenly spaced."""
    if (step := regular_step(index)) is not None:
        return step
    if isinstance(index, pd.PeriodIndex):
        return 1
    if len(index) < 2:
        return pd.Timedelta(days=1) if index.dtype.kind in "mM" else 1
    if not isinstance(index, pd.DatetimeIndex):
        return pd.Series(index[1:] - index[:-1]).mode()[0]
    times = clock_times(index[-_RECENT:])
    days, rest = divmod(most_common(np.diff(times)), DAY)
    if rest or not days:
        return pd.Timedelta(most_common(np.diff(index.asi8)), index.unit)
    if days >= 28 and ((index.day == index[0].day).all() or index.is_month_end.all()):
        months = round(days * DAY / MONTH)
        at_end = index.is_month_end.all()
        return pd.offsets.MonthEnd(months) if at_end else pd.DateOffset(months=months)
    return _step_in_days(times, days)


def _clock_errors() -> tuple[type[Exception], ...]:
    """Before pandas 3, a time that the clock skips raises an error of pytz's own."""
    return ValueError, getattr(sys.modules.get("pytz"), "InvalidTimeError", ValueError)


def appended(index: pd.Index, later: pd.Index) -> pd.Index:
    """Append labels, even where pandas cannot step across a change of the clock."""
    try:
        return index.append(later)
    except _clock_errors():
        return index.append(pd.DatetimeIndex(later, freq=None))


def with_freq(index: pd.Index, freq: Any) -> pd.Index:
    """Return dates with ``freq``, if they keep to it and pandas has dropped it."""
    if isinstance(index, pd.DatetimeIndex) and index.freq is None and freq is not None:
        with suppress(*_clock_errors()):
            return pd.DatetimeIndex(index, freq=freq)
    return index


def _keeps_to_the_clock(index: pd.DatetimeIndex, step: Any) -> bool:
    """Tell whether labels in a zone go on by the local clock, not by elapsed time."""
    fixed = isinstance(step, pd.offsets.Tick | pd.Timedelta)
    if not fixed or isinstance(step, pd.offsets.Day):
        return True
    # Six-hour curves keep to the local clock; an hourly index runs through.
    length = pd.Timedelta(step) // pd.Timedelta(microseconds=1)
    return length > HOUR and not (np.diff(clock_times(index)) % length).any()


def _following_stamps(index: pd.DatetimeIndex, step: Any, count: int) -> pd.Index:
    local = index.tz is not None and _keeps_to_the_clock(index, step)
    last = index[-1]
    if local:
        last = pd.Timestamp(clock_times(index[-_RECENT:])[-1], unit="us")
    stamps = pd.date_range(last + step, periods=count, freq=step)
    if local:
        wall = clock.elapsed_times(stamps)
        stamps = clock.localize(wall, index.tz)
        stamps = clock.first_moments(wall, index.tz) if stamps.hasnans else stamps
        stamps = with_freq(stamps, index.freq)
    stamps = stamps if stamps.unit == index.unit else stamps.as_unit(index.unit)
    return stamps.rename(index.name)


def following(index: pd.Index, count: int) -> pd.Index:
    """Return the ``count`` labels that come after ``index``.

    Labels that are neither times nor numbers are continued by row number.
    """
    if not is_ordered_kind(index):
        return pd.RangeIndex(len(index), len(index) + count)
    step = usual_step(index)
    if isinstance(index, pd.RangeIndex):
        start = index[-1] + step
        return pd.RangeIndex(start, start + step * count, step, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        return _following_stamps(index, step, count)
    labels = [index[-1] + step * k for k in range(1, count + 1)]
    return pd.Index(labels, dtype=index.dtype, name=index.name)
