"""Public holidays, from countries' calendars or a user's dates, as columns of a row."""

import copy
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._labels import as_labels

_EXAMPLES = (
    "a country or region such as 'DE' or 'US-CA', a table of the holidays package, "
    "or a list of dates and of those"
)
_MONDAY_TO_FRIDAY = "1111100"


@lru_cache(maxsize=512)
def _public_holidays(region: str, year: int) -> Array:
    import holidays

    country, _, subdivision = region.partition("-")
    try:
        table = holidays.country_holidays(country, subdivision or None, years=year)
    except NotImplementedError as error:
        raise ValueError(
            f"holidays must be {_EXAMPLES}; got {region!r}: {error}."
        ) from None
    return np.array(sorted(table), dtype="datetime64[D]")


def _is_table(given: Any) -> bool:
    """Tell whether this is a table of the holidays package, which fills itself."""
    return isinstance(given, dict) and hasattr(given, "expand")


def _is_place(given: Any) -> bool:
    return isinstance(given, str) and given.partition("-")[0].isalpha()


def _listed_dates(listed: list[Any]) -> Array:
    dates = as_labels(pd.Index(listed), "holidays") if listed else pd.DatetimeIndex([])
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        raise ValueError(f"holidays must be {_EXAMPLES}; got {listed[:3]!r}.")
    return np.unique(dates.tz_localize(None).to_numpy().astype("datetime64[D]"))


def check_holidays(given: Any) -> tuple[Any, ...] | None:
    """Return the option ``holidays`` as places, tables and an array of dates."""
    if given is None:
        return None
    if not np.iterable(given):
        raise TypeError(f"holidays must be {_EXAMPLES}; got {given!r}.")
    is_one = isinstance(given, str) or _is_table(given)
    listed: list[Any] = [given] if is_one else list(given)
    places = [given] if isinstance(given, str) else list(filter(_is_place, listed))
    for place in places:
        _public_holidays(place, 2000)
    tables = [copy.deepcopy(each) for each in listed if _is_table(each)]
    others = [each for each in listed if not _is_table(each) and each not in places]
    return *places, *tables, _listed_dates(others)


def _dates_in(source: Any, years: list[int]) -> Array:
    if isinstance(source, str):
        return np.concatenate([_public_holidays(source, year) for year in years])
    if _is_table(source):
        for year in years:  # asking for a day makes the table work out its year
            source.get(f"{year:04}-01-01")
        return np.array(list(source), dtype="datetime64[D]")
    return source


def _are_holidays(sources: tuple[Any, ...], days: Array) -> Array:
    years = (np.unique(days.astype("datetime64[Y]").astype(int)) + 1970).tolist()
    return np.isin(days, np.concatenate([_dates_in(each, years) for each in sources]))


def holiday_columns(sources: tuple[Any, ...], days: Array, n_days: int) -> Array:
    """Flag the holidays of curves that start on ``days`` and last ``n_days``.

    The days before and after count too. A curve of one day also says whether it loses
    a working day, and whether the day a week before did, as a model that repeats last
    week must know.
    """
    around = _are_holidays(sources, days[:, None] + np.arange(-1, n_days + 1))
    if n_days > 1:
        return 1.0 * around
    working = np.is_busday(days, _MONDAY_TO_FRIDAY)
    lost = _are_holidays(sources, days[:, None] - np.array([0, 7])) & working[:, None]
    return 1.0 * np.hstack([around, lost])
