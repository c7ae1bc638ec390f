"""From the times that a file writes to the start of each reading's step."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts.exceptions import DataWarning
from sklfts.series._clock import as_stamps, localize
from sklfts.series._reader._cells import Table
from sklfts.series._reader._habits import unlike_the_first
from sklfts.series._reader._messages import hint
from sklfts.series._reader._names import names_start
from sklfts.series._reader._readings import Readings
from sklfts.series._reader._request import Request
from sklfts.series._reader._stamps import Stamps
from sklfts.series._reader._times import _changes as changes
from sklfts.series._reader._times import _ends as ends
from sklfts.series._reader._times._zones import standard_offset
from sklfts.series._spans import DAY, HOUR


def _without_zone(readings: Readings) -> Readings:
    """Keep the local times that a stand-in zone gave, and forget the zone."""
    if readings.leads is None:
        return readings
    readings = readings.take(readings.present | (readings.leads != changes.NO_LEAD))
    return replace(readings.sorted(), leads=None).sorted()


def _counting_zone(readings: Readings, first: int, zone: Any) -> Any:
    """Return the zone through whose clock changes numbered steps count elapsed time."""
    if zone is not None:
        return zone if changes.counted_in(readings, first, zone, sure=True) else None
    for stand_in in changes.stand_ins(bool(np.all(readings.steps == HOUR // 2))):
        if changes.counted_in(readings, first, stand_in, sure=False):
            _warn_of_stand_in(stand_in)
            return stand_in
    return None


def _counted(
    readings: Readings, first: int, zone: Any, habits: dict
) -> Readings | None:
    """Date numbered steps, if they count elapsed time through a clock change."""
    if habits.get("counted") is None:
        habits["counted"] = _counting_zone(readings, first, zone)
    if habits["counted"]:
        return changes.count_from_midnight(readings, first, habits["counted"])
    inner = np.unique(readings.days[readings.present])[1:-1]
    if zone is not None and (changes.day_lengths(inner, zone) != DAY).any():
        habits["counted"] = False
    return None


def _warn_of_stand_in(zone: Any) -> None:
    warn(
        DataWarning,
        f"The times pass a clock change, which is taken to be that of {zone}. To be "
        "sure of the hours around it, give the file's zone with tz='...'.",
    )


def _flaws(starts: Readings, step: int) -> int:
    """Count the holes, the repeats and the skipped times of some readings."""
    skipped = 0 if starts.leads is None else (starts.leads == changes.NO_LEAD).sum()
    return int((np.diff(np.sort(starts.key)) != step).sum() + 10 * skipped)


def _shown_zone(readings: Readings) -> Any:
    """Return the stand-in whose clock changes best explain the flaws of some ends."""
    longest = max(readings.each_series(), key=len)
    longest, best, most = longest.take(longest.present), None, 0
    if len(longest) < 2:
        return None
    days = pd.unique(longest.days)
    for zone in changes.stand_ins():
        gain = 0
        for day in days[changes.day_lengths(days, zone) != DAY]:
            around = np.searchsorted(longest.days, [day - DAY, day + 2 * DAY])
            near = longest.take(slice(*around))
            step = ends.usual_step(near.wall)
            gain += _flaws(near.at(near.wall), step)
            gain -= _flaws(ends.back_in_zone(near, zone), step)
        best, most = (zone, gain) if gain > most else (best, most)
    return best


def _from_ends(readings: Readings, zone: Any, habits: dict) -> Readings:
    readings = ends.with_usual_steps(ends.completed(readings), habits)
    step = (
        ends.usual_step(readings.wall)
        if readings.steps is None
        else readings.steps.min()
    )
    # Steps of several hours keep to the clock, unless the stamps show otherwise.
    on_clock = step > HOUR and not np.ptp(readings.wall % step)
    if on_clock:
        return readings.at(readings.wall - step)
    if readings.leads is None and zone is not None:
        return ends.back_in_zone(readings, zone)
    plain = ends.back_on_the_clock(readings)
    if readings.leads is not None or (shown := _shown_zone(readings)) is None:
        return plain
    starts = ends.back_in_zone(readings, shown)
    # Where rows are missing elsewhere too, one may just be missing at the change.
    gappy = (np.diff(starts.key) > HOUR).any()
    if gappy and not np.isin(starts.wall, plain.wall).all():
        _warn_of_stand_in(shown)
    return starts


def _are_ends(
    readings: Readings, stamps: Stamps, table: Table, request: Request
) -> bool:
    stamp, known = request.stamp, request.habits.get("ends")
    if stamps.first:
        # Hours 1 to 24 are times of day, which can be starts; periods are not.
        return stamp != "start" or bool(np.any(readings.steps != HOUR))
    if stamp is not None:
        return bool(stamp == "end")
    if ends.says_ends(table, stamps.columns, readings):
        if known is False:
            raise unlike_the_first("The times mark the ends of steps, and not starts")
        return True
    if known is not None:
        return bool(known)
    if not any(map(names_start, stamps.columns)):
        ends.warn_of_likely_ends(readings.wall)
    return False


def _refuse_skipped(
    starts: Readings, table: Table, columns: list[str], zone: Any
) -> None:
    skipped = starts.take((starts.leads == changes.NO_LEAD) & starts.present)
    if len(skipped):
        among = np.arange(len(table)) == skipped.rows.min()
        day = starts.take((starts.days == skipped.days[0]) & starts.present)
        fitting = [
            f"It skips the hour that those of {other} do; if it follows these, pass "
            f"{hint('file_tz', str(other))}. "
            for other in changes.stand_ins()
            if changes.day_lengths(day.days[:1], other)[0] < DAY
            and not localize(day.wall, other).hasnans
        ]
        fixed = standard_offset(zone, skipped.wall[0])
        raise ValueError(
            f"{table.point_at(among, columns)}, a time that the clocks of {zone} skip, "
            f"so the file does not follow them. {''.join(fitting[:1])}If it keeps "
            f"standard time all year, pass {hint('file_tz', fixed)}."
        )


def _refuse_long_days(readings: Readings, table: Table, columns: list[str]) -> None:
    if (beyond := (readings.clock > DAY) & readings.present).any():
        among = np.arange(len(table)) == readings.rows[beyond].min()
        day = as_stamps(readings.days[beyond][:1])[0].date()
        raise ValueError(
            f"{table.point_at(among, columns)}, which is past the end of the day: no "
            f"clock is known to go back on {day}. Mend the line, or give the file's "
            "zone with file_tz='...'."
        )


def find_starts(
    readings: Readings, stamps: Stamps, table: Table, zone: Any, request: Request
) -> Readings:
    """Date each reading by the start of its step; ``zone`` is the file's, if known.

    The readings get their leads on UTC if there is a zone, or the file gives them.
    """
    given, starts, habits = readings.leads is not None, None, request.habits
    if stamps.steps is not None:
        starts = _counted(readings, stamps.first, zone, habits)
    elif (
        not given
        and request.stamp != "start"
        and (habits.get("counted") or (readings.clock == DAY).any())
    ):
        # 01:00 to 24:00 may be such numbers too.
        numbered = ends.with_usual_steps(readings, habits)
        numbered = replace(numbered, steps=ends.steps_of(numbered, readings.wall))
        starts = _counted(numbered, 1, zone, habits)
    if starts is None:
        _refuse_long_days(readings, table, stamps.columns)
        readings = readings.take(readings.clock <= DAY)
        are_ends = _are_ends(readings, stamps, table, request)
        habits.setdefault("ends", are_ends)
        starts = _from_ends(readings, zone, habits) if are_ends else readings
    if given:
        return starts
    if zone is None:
        return _without_zone(starts)
    if starts.leads is None:
        moments = changes.moments_of(starts.wall, starts.repeated, zone)
        starts = changes.in_zone(starts, moments, zone)
    _refuse_skipped(starts, table, stamps.columns, zone)
    return starts.take(starts.leads != changes.NO_LEAD).sorted()
