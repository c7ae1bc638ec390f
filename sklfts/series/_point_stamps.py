"""When each point of a table of curves lies, by what its labels are called."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series import _clock as clock
from sklfts.series._alignment import aligned_sampling, split_name
from sklfts.series._calendar import Calendar
from sklfts.series._labels import describe
from sklfts.series._sampling import Sampling
from sklfts.series._spans import DAY, HOUR, MINUTE, MONTH, SECOND, Span
from sklfts.series._steps import clock_times

_UNITS = {"second": SECOND, "minute": MINUTE, "hour": HOUR, "day": DAY}
_AFTER = re.compile(r"hours after (\d\d):(\d\d)")
IN_ORDER = "For the values alone, in their order, use to_series(curves.to_numpy())."


def _read_step(points: pd.Index) -> Span:
    """Return the step between points that are labelled as by :func:`to_curves`."""
    unit = split_name(points.name)[0]
    unit = "hour" if _AFTER.fullmatch(unit) else unit
    first = 1 if unit in ("day", "business day", "month") else 0
    if (first or unit in _UNITS) and points.dtype.kind in "iuf":
        step = (points[-1] - first) / (len(points) - 1)
        if step > 0 and np.allclose(points, first + step * np.arange(len(points))):
            if unit in _UNITS:
                return Span(round(step * _UNITS[unit]))
            return Span(round(step), "month" if unit == "month" else "business")
    raise ValueError(
        "curves must have all the columns that to_curves gives, under their name such "
        f"as 'hour' or 'day'; got {points[0]!r} to {points[-1]!r} named "
        f"{points.name!r}. {IN_ORDER}"
    )


def _curve_starts(index: pd.DatetimeIndex, points: pd.Index, step: Span) -> Array:
    """Return the local times at which the curves were due to start."""
    starts = clock_times(index)
    if len(index) > 1 or index.tz is None:
        return starts
    # One label cannot show that the clock skipped its start, but the columns can.
    after = _AFTER.match(str(points.name))
    phase = int(after[1]) * HOUR + int(after[2]) * MINUTE if after else 0
    grid = math.gcd(len(points) * step.count, DAY) if step.unit == "us" else DAY
    due = starts - (starts - phase) % grid
    return due if clock.first_moments(due, index.tz)[0] == index[0] else starts


def _calendars(start: int, step: Span, n_points: int) -> list[Calendar]:
    """Return each calendar with such curves of which one begins at ``start``."""
    sampling = Sampling(step, pd.Timestamp(start, unit="us"), elapsed=False)
    if step.unit == "month":
        lengths, months = [], n_points * step.count
    elif step.unit == "business":
        days = n_points * 7 // 5
        lengths = [d * DAY for d in range(days - 2, days + 1)]
        months = days * DAY // MONTH
    else:
        lengths, months = [n_points * step.count], n_points * step.count // MONTH
    found = [
        Calendar(Span(n), start % DAY, start // DAY * DAY, sampling) for n in lengths
    ]
    own = int(clock.month_of(np.array([start]))[0])
    # A start late in the month more likely comes before the first of the next.
    ends_month = clock.month_of(np.array([start + DAY]))[0] > own
    late = ends_month or sampling.anchor.day > 28
    for month in [own + 1, own] if late else [own, own + 1]:
        offset = start - int(clock.month_start(np.array([month]))[0])
        for count in range(max(1, months - 1), months + 2):
            found.append(Calendar(Span(count, "month"), offset, month, sampling))
    return [c for c in found if c.period.count > 0 and c.n_points == n_points]


def _find_calendar(
    index: pd.DatetimeIndex, starts: Array, step: Span, n_points: int
) -> tuple[Calendar, Array]:
    """Return the calendar whose curves begin at ``starts``, and which they are."""
    if step.unit == "business" and starts[0] % DAY >= 12 * HOUR:
        raise ValueError(
            f"curves of business days start at {index[0]}, which does not show whether "
            f"that day or the next is their first. {IN_ORDER}"
        )
    shown = starts
    if index.freq is not None:  # it tells where the last curve ends
        end = pd.Timestamp(starts[-1], unit="us") + index.freq
        shown = np.append(starts, clock.elapsed_times(pd.DatetimeIndex([end])))
    calendars = _calendars(int(starts[0]), step, n_points)
    fitting = {c: rows for c in calendars if (rows := c.rows_at(shown)) is not None}
    if not fitting:
        raise ValueError(
            f"curves must be labelled with the starts of periods of {n_points} steps "
            f"of {step}; got {describe(index)}. {IN_ORDER}"
        )
    fewest = min(rows[-1] for rows in fitting.values())
    by_period: dict[Span, Calendar] = {}
    for calendar, rows in fitting.items():
        if rows[-1] == fewest:
            by_period.setdefault(calendar.period, calendar)
    likely = [c for c in by_period.values() if _is_calendar_months(c)]
    first, *others = (
        (c, fitting[c][: len(starts)]) for c in likely or by_period.values()
    )
    times = first[0].point_times(first[1]).tolist() if others else None
    if any(c.point_times(rows).tolist() != times for c, rows in others):
        raise ValueError(
            f"The labels {describe(index)} do not show whether a curve lasts "
            f"{' or '.join(map(str, by_period))}. Give more curves, or an index with "
            "a freq."
        )
    return first


def _is_calendar_months(calendar: Calendar) -> bool:
    """Tell whether curves begin on a first and have a point for each of its days."""
    in_days = calendar.sampling.step.longest <= DAY
    return calendar.period.unit == "month" and 0 <= calendar.offset < DAY and in_days


def _in_zone(times: Array, seen: Array, step: Span, zone: Any) -> tuple[Array, Array]:
    """Return the moments at which the clock shows ``times``, and which time each is.

    A point that the clock skips is left out, unless part of its step remains and it
    is ``seen`` or a whole day. A short one that the clock repeats comes twice.
    """
    first = clock.first_moments(times, zone)
    delay = clock.wall_times(first) - times
    remains = (delay < step.longest) & (seen | (step.longest >= DAY))
    which = np.flatnonzero((delay == 0) | remains)
    moments = clock.elapsed_times(first)[which]
    if step.longest <= HOUR:
        second = clock.as_stamps(times).tz_localize(
            zone, ambiguous=np.zeros(len(times), dtype=bool), nonexistent="NaT"
        )
        twice = np.flatnonzero(second > first)
        which = np.append(which, twice)
        moments = np.append(moments, clock.elapsed_times(second)[twice])
    order = np.argsort(moments)
    return moments[order], which[order]


def _aligned(
    calendar: Calendar, rows: Array, sampling: Sampling, elapsed: bool
) -> tuple[Array, Array]:
    """Return the moments of a grid that lie in the curves ``rows``, and their cells."""
    first, last = np.asarray(calendar.point_times(rows[[0, -1]] + [0, 1]))[:, 0]
    stamps = sampling.stamps(first, last)
    moments = clock.elapsed_times(stamps)
    own, points = calendar.locate(clock.as_stamps(moments) if elapsed else stamps)
    curves = pd.Index(rows).get_indexer(own)
    inside = (curves >= 0) & (points >= 0)
    return moments[inside], (curves * calendar.n_points + points)[inside]


def point_stamps(
    index: pd.DatetimeIndex, points: pd.Index, seen: Array
) -> tuple[pd.DatetimeIndex, Array]:
    """Return the stamps in the order of time, and the flat number of each one's cell.

    ``seen`` tells which cells hold a value.
    """
    if len(points) == 1:
        return index, np.arange(len(index))
    step, zone = _read_step(points), index.tz
    elapsed = step.unit == "us" and len(points) * step.count <= HOUR
    starts = (
        clock.elapsed_times(index) if elapsed else _curve_starts(index, points, step)
    )
    calendar, rows = _find_calendar(index, starts, step, len(points))
    if moment := split_name(points.name)[1]:
        sampling = aligned_sampling(moment, step, index[0])
        times, cells = _aligned(calendar, rows, sampling, elapsed)
    else:
        table = calendar.point_times(rows)
        cells = np.flatnonzero(~np.ma.getmaskarray(table))
        times = np.ma.compressed(table)
        if zone is not None and not elapsed:
            times, which = _in_zone(times, seen[cells], step, zone)
            cells = cells[which]
    stamps = clock.as_stamps(times, zone)
    if index.unit == "ns" or not (times % SECOND).any():
        stamps = stamps.as_unit(index.unit)
    return pd.DatetimeIndex(stamps, freq="infer", name=index.name), cells
