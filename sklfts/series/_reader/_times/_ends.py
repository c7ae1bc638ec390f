"""Stamps that mark the end of their step: tell them, and move them to its start."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Table
from sklfts.series._reader._names import all_words, has_word, names_end, names_start
from sklfts.series._reader._readings import Readings
from sklfts.series._reader._times._changes import (
    SKIPPED,
    day_lengths,
    in_zone,
    moments_of,
)
from sklfts.series._sampling import usual_gap
from sklfts.series._spans import DAY, HOUR, MINUTE, SECOND

#: A longer gap is a new step, and no run of missing rows, once it comes this often.
_RUN = 11


def _distinct(times: Array) -> Array:
    times = np.sort(times, kind="stable")
    return times[np.diff(times, prepend=times[0] - 1) > 0]


def usual_step(times: Array) -> int:
    """Return the step of some times, or a day if that is shorter."""
    distinct = _distinct(times)
    return min(usual_gap(distinct), DAY) if len(distinct) > 1 else HOUR


def says_ends(table: Table, columns: list[str], readings: Readings) -> bool:
    """Tell whether stamps run to 24:00, or a header or a title calls them ends."""
    if (readings.clock == DAY).any():
        return True
    headers = " ".join(f"{name} {table[name].unit}" for name in columns)
    # "End of period: 2024-01-31" dates the file, and not each reading.
    notes = re.sub(r"(?m)^.{0,30}[:,;\t][ \"]*\d+[-/.]\d+[-/.]\d.*", "", table.title)
    said = has_word(words.ENDING, all_words(f"{notes} {table.footer}"))
    if not readings.clock.any() or names_start(headers):
        return False
    return (said or names_end(headers)) and usual_step(readings.wall) < DAY


def warn_of_likely_ends(wall: Array) -> None:
    """Warn of a series that begins one step after midnight, and stops at midnight."""
    first, last = wall.min(), wall.max()
    if last % DAY == 0 and first % DAY and first % DAY == usual_step(wall[:1000]):
        warn(
            DataWarning,
            f"The stamps run from {pd.Timestamp(first, unit='us'):%H:%M} to 00:00, as "
            "they do where each marks the end of its step. They are read as starts; "
            "pass stamp='end' if they are ends, or else stamp='start'.",
        )


def own_steps(ends: Array) -> Array:
    """Return the step that each of one series' times closes."""
    times = _distinct(ends)
    gaps, usual = np.diff(times), usual_step(times)
    if not len(gaps) or usual == DAY:
        return np.full(len(ends), usual)
    # This opening levels the gaps that missing rows leave, and keeps a change of step.
    level = ndimage.grey_opening(gaps, size=_RUN, mode="constant")
    met = pd.Series(gaps == level).groupby(level).agg(["sum", "mean"])
    held = met.index[(met["sum"] > _RUN // 2) & (met["mean"] > 0.5)].union([usual])
    steps = pd.Series(level).where(np.isin(level, held)).bfill().ffill().fillna(usual)
    own = np.minimum(steps.to_numpy().astype(np.int64), np.minimum(gaps, DAY))
    found: Array = np.r_[own[0], own][np.searchsorted(times, ends)]
    return found


def steps_of(readings: Readings, ends: Array) -> Array:
    """Return the step of each reading, given its end."""
    if readings.steps is not None:
        return readings.steps
    edges = np.flatnonzero(np.diff(readings.series)) + 1
    return np.concatenate([own_steps(own) for own in np.split(ends, edges)])


def with_usual_steps(readings: Readings, habits: dict) -> Readings:
    """Give a series that is too short to show its step the one of earlier files."""
    if readings.steps is not None:
        return readings
    steps, sizes = steps_of(readings, readings.key), np.bincount(readings.series)
    short = sizes[readings.series] <= _RUN
    known = habits.get("steps")
    if known is None:
        habits["steps"] = np.unique(steps[~short | short.all()]).tolist()
    if known is None or not short.any():
        return readings
    if (
        len(known) > 1
        or ((steps < known[0]) & short & (sizes > 1)[readings.series]).any()
    ):
        raise ValueError(
            "The times mark the ends of steps, and a series has too few rows to show "
            f"how long its own are. Give at least {_RUN + 1} rows of each series."
        )
    return replace(readings, steps=np.where(short, known[0], steps))


def completed(readings: Readings) -> Readings:
    """Write an end such as 00:59 or 00:59:59 as the 01:00 that it stands for."""
    for tick in (MINUTE, SECOND):
        if not ((readings.clock + tick) % (5 * MINUTE)).any():
            return replace(readings, clock=readings.clock + tick)
    return readings


def back_on_the_clock(readings: Readings) -> Readings:
    """Move each end back on the file's own clock, or by the offsets that it gives."""
    if readings.leads is None:
        return readings.at(readings.wall - steps_of(readings, readings.wall))
    ends = readings.key
    starts = ends - steps_of(readings, ends)
    # A step starts under the offset with which the one before it ends.
    joined = np.r_[False, starts[1:] == ends[:-1]]
    leads = np.where(joined, np.roll(readings.leads, 1), readings.leads)
    return readings.at(starts + leads, leads)


def _end_moments(readings: Readings, zone: Any) -> Array:
    """Return when each step ends; at a change, by the old clock or by the new one."""
    wall, later = readings.wall, readings.repeated
    moments = moments_of(wall, later, zone)
    doubtful = np.flatnonzero((moments == SKIPPED) | np.r_[later[1:], False])
    just_before = moments_of(wall[doubtful] - 1, later[doubtful], zone)
    old_clock = np.where(just_before == SKIPPED, SKIPPED, just_before + 1)
    # In standard time both 02:00 and 03:00 occur, which would be the same moment.
    following = np.minimum(doubtful + 1, len(wall) - 1)
    taken = (old_clock == moments[following]) & (moments[doubtful] == SKIPPED)
    moments[doubtful] = np.where(taken, SKIPPED, old_clock)
    return moments


def back_in_zone(readings: Readings, zone: Any) -> Readings:
    """Move each end back in elapsed time; empty rows of a day with a change go."""
    changing = day_lengths(readings.days, zone) != DAY
    readings = readings.take(readings.present | ~changing)
    ends = _end_moments(readings, zone)
    real = ends != SKIPPED
    starts = ends.copy()
    starts[real] -= steps_of(readings.take(real), ends[real])
    return in_zone(readings, starts, zone)
