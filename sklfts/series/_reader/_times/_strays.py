"""Readings dated far from all the others, as a mistyped year leaves them."""

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._clock import as_stamps, elapsed_times
from sklfts.series._reader._readings import Readings
from sklfts.series._spans import DAY

#: So many days at either end can be strays, beyond a gap so many times any other.
_MOST_DAYS, _STANDS_OUT = 3, 3
#: A gap of fewer days needs a hole in the series that the strays would fill.
_FAR, _LEAST_GAP = 300, 7


def _apart(days: Array) -> tuple[int, int]:
    """Return the first and the last of some sorted days that are no strays."""
    gaps = np.diff(days)
    edge = min(_MOST_DAYS, (len(gaps) - 1) // 3)
    if edge < 1:
        return days[0], days[-1]
    wide = gaps >= max(_STANDS_OUT * gaps[edge:-edge].max(), _LEAST_GAP * DAY)
    before, after = np.flatnonzero(wide[:edge]), np.flatnonzero(wide[::-1][:edge])
    return days[max(before, default=-1) + 1], days[-2 - max(after, default=-1)]


def _fills_a_hole(stray: int, others: Array) -> bool:
    """Tell whether another year would put a time in a hole or at an end of a series."""
    if len(others) < 2:
        return False
    step = np.median(np.diff(others))
    stamp = as_stamps(np.array([stray]))[0]
    first, last = as_stamps(others[[0, -1]]).year
    shifts = [pd.DateOffset(years=year - stamp.year) for year in range(first, last + 2)]
    moved = elapsed_times(pd.DatetimeIndex([stamp + shift for shift in shifts]))
    near = (moved >= others[0] - 1.1 * step) & (moved <= others[-1] + 1.1 * step)
    return bool((near & ~np.isin(moved, others)).any())


def without_strays(readings: Readings, lines: Array, drop: bool) -> Readings:
    """Warn of stray dates; if ``drop``, leave out those with a wrong year for sure."""
    present, wall = readings.present, readings.wall
    if not present.any():
        return readings
    days = wall - wall % DAY
    first, last = _apart(np.sort(pd.unique(days[present])))
    inside = (days >= first) & (days <= last)
    kept = np.ones(len(readings), dtype=bool)
    for side, edge, word in (
        (days > last, last, "after"),
        (days < first, first, "before"),
    ):
        if not (strays := side & present).any():
            continue
        at = np.flatnonzero(strays)[abs(wall[strays] - edge).argmin()]
        others = wall[inside & (readings.series == readings.series[at])]
        mistyped = _fills_a_hole(wall[at], np.sort(others))
        distance = abs(days[at] - edge) // DAY
        if mistyped or distance >= _FAR:
            dropped = drop and mistyped
            warn(
                DataWarning,
                f"Line {lines[readings.rows[at]]} is dated {as_stamps(wall[[at]])[0]}, "
                f"{distance} days {word} the rest of the readings. Check its year"
                + (
                    f"; the readings so far off ({strays.sum()}) are left out."
                    if dropped
                    else "."
                ),
            )
            kept &= ~(side & dropped)
    return readings.take(kept)
