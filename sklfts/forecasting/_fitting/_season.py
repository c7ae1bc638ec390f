"""Cycles in a series of curves, such as the week: read them and encode them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.parameters import check_number
from sklfts._core.typing import Array
from sklfts.series._labels import regular_step

_HARMONICS = 2
_FILL_DATES = "Give each missing date a row of NaN: curves.asfreq('D')."


def settle_season(season: Any, index: pd.Index) -> tuple[float, ...]:
    """Return the lengths of the cycles that a user gave, in curves."""
    if season is None:
        return ()
    listed = [season] if isinstance(season, str) or not np.iterable(season) else season
    cycles = tuple(check_number("season", cycle, above=1) for cycle in listed)
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and len(index) > 2
    if cycles and dated and regular_step(index) is None:
        warnings.warn(
            "season counts rows, but the dates of the curves are not evenly spaced. "
            + _FILL_DATES,
            stacklevel=2,
        )
    return cycles


def read_season(index: pd.Index) -> tuple[float, ...]:
    """Return the cycle that evenly spaced dates imply: the day, week or year."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or len(index) < 3:
        return ()
    step = regular_step(index)
    if step is None:
        if (index.day_of_week > 4).any():  # business days skip holidays by design
            warnings.warn(
                "No season is used, as the dates of the curves are not evenly spaced. "
                f"{_FILL_DATES} Or pass season=().",
                stacklevel=2,
            )
        return ()
    if isinstance(getattr(index, "freq", None) or step, pd.offsets.BusinessDay):
        return (5.0,) if len(set(index.day_of_week)) == 5 else ()
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    days = (stamps[1:] - stamps[:-1]).median() / pd.Timedelta(days=1)
    if days < 1:
        return (round(1 / days, 6),)
    if days == 1:
        return (7.0,)
    per_year = 365.25 / days if days < 28 else round(365.25 / days)
    return (float(per_year),) if per_year > 1 else ()


def season_columns(cycles: tuple[float, ...], rows: Array) -> Array:
    """Encode each row's place in the cycles.

    The first cycle is one-hot if its length is whole; any other gets harmonics.
    """
    columns = [np.empty((len(rows), 0))]
    for number, cycle in enumerate(cycles):
        if number == 0 and cycle.is_integer():
            columns.append(1.0 * (rows[:, None] % cycle == np.arange(cycle)))
        else:
            angles = 2 * np.pi * np.outer(rows / cycle, np.arange(1, _HARMONICS + 1))
            columns += [np.sin(angles), np.cos(angles)]
    return np.hstack(columns)
