"""Cycles in a series of curves, such as the week: read them and encode them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.parameters import check_number
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._clock import month_of
from sklfts.series._spans import DAY
from sklfts.series._timeline import Timeline, is_dated, local_times

WEEK, YEAR = 7.0, 365.25
_HALF_MONTHS, _HARMONICS = 24.0, 2
_FILL_DATES = "Give each missing date a row of NaN: curves.asfreq('D')."


def check_season(season: Any) -> tuple[float, ...]:
    """Return the lengths of the cycles that a user gave, in curves."""
    if season is None:
        return ()
    listed = [season] if isinstance(season, str) or not np.iterable(season) else season
    return tuple(check_number("season", cycle, above=1) for cycle in listed)


def _is_half_monthly(index: pd.Index) -> bool:
    """Tell whether each month has two dates, which are about half a month apart."""
    if not is_dated(index) or len(index) < 3:
        return False
    times = local_times(index)
    months = month_of(times)
    spaced = np.abs(np.diff(times) / DAY - YEAR / _HALF_MONTHS) < 3
    return bool(spaced.all() and (months[2:] - months[:-2] == 1).all())


def read_season(index: pd.Index) -> tuple[float, ...]:
    """Return the cycle that the dates imply: the day, the week or the year."""
    timeline = Timeline.of(index)
    if timeline is None:
        return (_HALF_MONTHS,) if _is_half_monthly(index) else ()
    if timeline.months:
        cycle = 12 / timeline.months
    elif timeline.step > DAY:
        cycle = YEAR * DAY / timeline.step
    elif timeline.slots is None:
        cycle = WEEK if timeline.step == DAY else round(DAY / timeline.step, 6)
    elif timeline.step == DAY:
        cycle = len(timeline.slots)
    else:
        cycle = len(np.unique(timeline.slots * timeline.step % DAY))
    return (float(cycle),) if cycle > 1 else ()


def warn_of_uneven_dates(index: pd.Index, in_use: bool) -> None:
    """Say what dates that lie on no grid cost a season, ``in_use`` or not."""
    if Timeline.of(index) is None:
        uneven = is_dated(index) and len(index) > 2 and not _is_half_monthly(index)
        if uneven and (index.day_of_week > 4).any():
            effect = "season counts rows" if in_use else "No season is used"
            warn(
                DataWarning,
                f"{effect}, as the dates of the curves are not evenly spaced. "
                f"{_FILL_DATES} Or pass season=().",
            )


def places(cycle: float, timeline: Timeline, index: pd.Index) -> Array:
    """Count the steps to each label, in the unit that a cycle is given in.

    On working days a cycle of 5 counts those, but one of 7 or 365 can only mean days.
    """
    in_days = timeline.step == DAY and (cycle == WEEK or abs(cycle - YEAR) < 1)
    return (replace(timeline, slots=None) if in_days else timeline).count(index)


def season_columns(cycles: tuple[float, ...], counts: list[Array]) -> list[Array]:
    """Encode the places ``counts`` in each cycle.

    The first cycle is one-hot if its length is whole; any other gets harmonics.
    """
    columns = []
    for number, (cycle, count) in enumerate(zip(cycles, counts)):
        if number == 0 and cycle.is_integer():
            columns.append(1.0 * (count[:, None] % cycle == np.arange(cycle)))
        else:
            angles = 2 * np.pi * np.outer(count / cycle, np.arange(1, _HARMONICS + 1))
            columns += [np.sin(angles), np.cos(angles)]
    return columns
