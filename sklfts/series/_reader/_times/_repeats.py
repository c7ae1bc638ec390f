"""Times that come more than once: copies go, and the rest is explained or refused."""

import datetime
from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._clock import as_stamps, unexplained_repeat
from sklfts.series._reader._cells import Table, joint_codes
from sklfts.series._reader._layouts import may_divide_time
from sklfts.series._reader._messages import hint, quote
from sklfts.series._reader._readings import Readings
from sklfts.series._reader._request import Request
from sklfts.series._reader._rows import several_series
from sklfts.series._reader._times._changes import day_lengths, stand_ins
from sklfts.series._sampling import filled_share
from sklfts.series._spans import DAY


def _second_hour(readings: Readings, repeated: Array, zone: Any) -> Array:
    """Mark the repeats that come from a clock going back, whatever their values."""
    marked = np.zeros(len(readings), dtype=bool)
    if readings.leads is not None:
        return marked
    days = np.unique(readings.days[repeated])
    zones = stand_ins() if zone is None else [zone]
    for day in days[np.any([day_lengths(days, z) > DAY for z in zones], axis=0)]:
        on_day = readings.days == day
        for own in readings.take(on_day).each_series():
            if unexplained_repeat(as_stamps(own.wall)) is None:
                marked |= on_day & (readings.series == own.series[0])
    return marked & repeated


def repeats_an_hour(readings: Readings, zone: Any) -> bool:
    """Tell whether the stamps go back as clocks do, though ``zone`` never does."""
    fixed = isinstance(zone, datetime.timezone)
    return fixed and bool(_second_hour(readings, readings.repeated, None).any())


def without_copies(readings: Readings, lines: Array, zone: Any) -> Readings:
    """Keep one of the rows that agree in their time and values, or that have any."""
    repeated = readings.repeated
    if not repeated.any():
        return readings
    times = np.cumsum(~repeated | _second_hour(readings, repeated, zone))
    codes = joint_codes([times, *np.nan_to_num(readings.values, nan=np.inf).T])
    copies = np.diff(np.maximum.accumulate(codes), prepend=-1) == 0
    present = readings.present
    copies |= ~present & (np.bincount(times, present)[times] > 0)
    kept = readings.take(~copies)
    if copies.any() and find_repeat(kept) is None:
        warn(
            DataWarning,
            f"Dropped {copies.sum()} of the rows, which repeat a time and add no other "
            f"reading, the first on line {lines[readings.rows[copies].min()]}.",
        )
    return kept


def find_repeat(readings: Readings) -> Array | None:
    """Return the rows of a time that comes twice, though no clock went back."""
    if not readings.repeated.any():
        return None
    for own in readings.each_series():
        if own.repeated.any():
            zone = None if own.leads is None else "UTC"
            times = own.wall if own.leads is None else own.key
            if (repeat := unexplained_repeat(as_stamps(times, zone))) is not None:
                return np.sort(own.rows[times == repeat.as_unit("us").asm8.view("i8")])
    return None


def _parts_the_rows(readings: Readings, codes: Array) -> bool:
    """Tell whether labels tell rows of one time apart, the first being a series."""
    repeated, codes = readings.repeated, codes[readings.rows]
    times = np.cumsum(~repeated)
    left = len(times) - joint_codes([times, codes]).max() - 1
    most_at_once = np.bincount(times).max()
    few = len(np.unique(codes)) <= 2 * most_at_once <= max(len(times) // 2, 4)
    if not (few and left < 0.8 * repeated.sum() and 10 * repeated.sum() > len(times)):
        return False
    wall = readings.wall
    own = np.unique(wall[codes == codes.min()])
    return (
        2 * filled_share(own) >= filled_share(np.unique(wall))
        and 20 * len(own) > times[-1]
    )


def refuse_repeats(
    readings: Readings, table: Table, time: list[str], request: Request
) -> None:
    """Refuse a repeated time, and name the column that tells its rows apart."""
    if (rows := find_repeat(readings)) is None:
        return
    others = table.without([*time, *request.columns]).columns.values()
    parting = [
        column for column in others if _parts_the_rows(readings, column.texts.codes)
    ]
    first, second = table.lines[rows[:2]]
    when = as_stamps(readings.wall[readings.rows == rows[0]])[0]
    both = f"Lines {first} and {second} both have the time {when}"
    for column in parting:
        if column.name in request.where or not may_divide_time(
            table, column.name, time
        ):
            raise several_series(column, request)
    if parting:
        name = parting[0].name
        raise ValueError(
            f"{both}, and differ in column {quote(name)}. If that is a part of the "
            f"time, pass {hint('time', [*time, name])}; if it numbers series, "
            f"{hint('by', [*request.by, name])}."
        )
    raise ValueError(
        f"{both} with different readings, and no clock change explains it. Remove one, "
        "choose among stations with where={...}, or name all the columns of the date "
        "and time with time=[...]."
    )
