"""Clock changes: put times in a zone, also where they count elapsed hours."""

import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps, elapsed_times, first_moments
from sklfts.series._reader._readings import Readings
from sklfts.series._reader._times._zones import leads_of
from sklfts.series._spans import DAY, HOUR

#: The moment of a time that the clocks skip.
SKIPPED = np.iinfo(np.int64).min
#: Marks a reading at a skipped time, since no zone is a microsecond behind UTC.
NO_LEAD = -1
#: Where no zone is given, the first of these whose changes the file shows stands in.
_STAND_INS = (
    *("Europe/Berlin", "America/New_York", "Australia/Sydney", "Europe/London"),
    *("Europe/Helsinki", "Pacific/Auckland", "America/Santiago", "America/Mexico_City"),
    *("America/Sao_Paulo", "Asia/Jerusalem", "Africa/Cairo"),
)


def stand_ins(half_hours: bool = False) -> list[Any]:
    """Return zones that between them have the common rules for summer time.

    In Europe, numbered ``half_hours`` are mostly British settlement periods.
    """
    names = ("Europe/London", *_STAND_INS) if half_hours else _STAND_INS
    return list(map(zoneinfo.ZoneInfo, names))


def day_lengths(days: Array, zone: Any) -> Array:
    """Return how long each day lasts in a zone, given its midnight."""
    codes, distinct = pd.factorize(days)
    start, end = (elapsed_times(first_moments(distinct + k, zone)) for k in (0, DAY))
    lengths: Array = (end - start)[codes]
    return lengths


def moments_of(wall: Array, later: Array, zone: Any) -> Array:
    """Return when the clock shows each time; for the second time, if ``later``."""
    stamps = as_stamps(wall).tz_localize(zone, ambiguous=~later, nonexistent="NaT")
    return elapsed_times(stamps).copy()


def in_zone(readings: Readings, moments: Array, zone: Any) -> Readings:
    """Date the readings by their moments; a skipped time stays, with ``NO_LEAD``."""
    skipped = moments == SKIPPED
    leads = leads_of(zone, np.where(skipped, 0, moments))
    wall = np.where(skipped, readings.wall, moments + leads)
    return readings.at(wall, np.where(skipped, NO_LEAD, leads))


def _counts_elapsed(day: Readings, first: int, zone: Any, last: bool) -> bool | None:
    """Tell whether a day with a clock change numbers its steps straight through.

    None if it has too few readings to show that.
    """
    length, steps = day_lengths(day.days[:1], zone)[0], day.steps
    assert steps is not None
    ends = day.clock + (1 - first) * steps
    if length > DAY:
        if ends.max() > DAY or day.repeated.any():
            return bool(ends.max() > DAY)
        return False if ends.max() == DAY else (last and bool(first)) or None
    # Numbers that follow the clock leave out the hour that it skips.
    unbroken = np.isin(np.arange(steps[0], 4 * HOUR + 1, steps[0]), ends).all()
    if ends.max() > length:
        return False
    return (unbroken and (ends.max() == length or last)) or None


def counted_in(readings: Readings, first: int, zone: Any, sure: bool) -> bool:
    """Tell whether the numbers of the steps count the elapsed time of days in a zone.

    Unless the zone is ``sure``, only whole days count, and none may speak against it.
    """
    changing = readings.take(
        readings.present & (day_lengths(readings.days, zone) != DAY)
    )
    verdicts = [
        _counts_elapsed(
            changing.take(changing.days == day),
            first,
            zone,
            sure and day == readings.days.max(),
        )
        for day in np.unique(changing.days)
    ]
    return any(verdicts) and (sure or False not in verdicts)


def count_from_midnight(readings: Readings, first: int, zone: Any) -> Readings:
    """Start each numbered step as long after the local midnight as its number says."""
    assert readings.steps is not None
    elapsed = readings.clock - first * readings.steps
    moments = elapsed_times(first_moments(readings.days, zone)) + elapsed
    beyond = elapsed >= day_lengths(readings.days, zone)
    return in_zone(readings, np.where(beyond, SKIPPED, moments), zone)
