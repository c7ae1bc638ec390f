"""Public holidays, from countries' calendars or a user's dates, as columns of a row."""

import copy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._labels import as_labels

_EXAMPLES = (
    "a country or region such as 'DE' or 'US-CA', a table of the holidays package, "
    "or a list of dates and of those"
)
_SATURDAY_AND_SUNDAY = frozenset({5, 6})


class _Year(NamedTuple):
    """A calendar's holidays, with those of one year among them, and its weekend."""

    dates: Array
    weekend: frozenset[int]


@dataclass(frozen=True)
class _Key:
    """Makes a table hashable. It holds on to the table, whose id thus stays its own."""

    identity: str | int
    source: Any = field(compare=False)


@lru_cache(maxsize=512)
def _worked_out(key: _Key, year: int) -> _Year:
    if isinstance(region := key.source, str):
        import holidays

        country, _, subdivision = region.partition("-")
        try:
            table = holidays.country_holidays(country, subdivision or None, years=year)
        except NotImplementedError as error:
            raise ValueError(
                f"holidays must be {_EXAMPLES}; got {region!r}: {error}."
            ) from None
    else:
        # Asking for a day makes a table work out its year, and another thread would
        # find that year half done. So only a copy is asked.
        table = copy.deepcopy(key.source)
        table.get(f"{year:04}-01-01")
    dates = np.array(sorted(table), dtype="datetime64[D]")
    dates.flags.writeable = False
    return _Year(dates, frozenset(table.weekend))


def _year_of(calendar: Any, year: int) -> _Year:
    identity = calendar if isinstance(calendar, str) else id(calendar)
    return _worked_out(_Key(identity, calendar), year)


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
        _year_of(place, 2000)
    tables = [copy.deepcopy(each) for each in listed if _is_table(each)]
    others = [each for each in listed if not _is_table(each) and each not in places]
    return *places, *tables, _listed_dates(others)


def _calendars(sources: tuple[Any, ...]) -> list[Any]:
    return [each for each in sources if not isinstance(each, np.ndarray)]


def _years(days: Array) -> list[int]:
    return list(map(int, np.unique(days.astype("datetime64[Y]").astype(int)) + 1970))


def _are_holidays(sources: tuple[Any, ...], days: Array) -> Array:
    dates, years = [own for own in sources if isinstance(own, np.ndarray)], _years(days)
    dates += [_year_of(own, y).dates for own in _calendars(sources) for y in years]
    return np.isin(days, np.concatenate(dates))


def official_weekend(sources: tuple[Any, ...], day: np.datetime64) -> frozenset[int]:
    """Return the weekend of the first calendar on a day, counting from Monday as 0."""
    calendars, (year,) = _calendars(sources), _years(np.array([day]))
    return _year_of(calendars[0], year).weekend if calendars else _SATURDAY_AND_SUNDAY


def warn_of_uncovered_years(sources: tuple[Any, ...], days: Array) -> None:
    """Warn if a calendar has no holiday at all in the year of one of the ``days``."""
    for own in _calendars(sources):
        empty = [y for y in _years(days) if y not in _years(_year_of(own, y).dates)]
        if empty:
            name = repr(own) if isinstance(own, str) else type(own).__name__
            span = f"{empty[0]}" + f" to {empty[-1]}" * (len(empty) > 1)
            warn(
                DataWarning,
                f"The calendar {name} has no holidays in {len(empty)} of the curves' "
                f"years ({span}), so it marks no day there. Pass holidays a table "
                "that covers those years, or their dates.",
            )


def on_holidays(sources: tuple[Any, ...] | None, index: pd.Index) -> Array | None:
    """Mark the curves that start on a holiday; None without holidays or dates."""
    starts = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if sources is None or not isinstance(starts, pd.DatetimeIndex):
        return None
    return _are_holidays(sources, starts.tz_localize(None).to_numpy().astype("M8[D]"))


def holiday_columns(
    sources: tuple[Any, ...], days: Array, n_days: int, working: Array
) -> Array:
    """Flag the holidays of curves that start on ``days`` and last ``n_days``.

    The days before and after count too. A curve of one day also says whether it loses
    a ``working`` day, and whether the day a week before did, as a model that repeats
    last week must know.
    """
    around = _are_holidays(sources, days[:, None] + np.arange(-1, n_days + 1))
    if n_days > 1:
        return 1.0 * around
    lost = _are_holidays(sources, days[:, None] - np.array([0, 7])) & working[:, None]
    return 1.0 * np.hstack([around, lost])
