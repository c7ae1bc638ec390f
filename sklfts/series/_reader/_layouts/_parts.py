"""Dates whose year, month and day have a column each."""

import datetime
from collections.abc import Callable, Sequence

import numpy as np

from sklfts._core.notices import warn
from sklfts.exceptions import DataWarning
from sklfts.series._reader import _names as names
from sklfts.series._reader._cells import Column, Table, Texts, plain
from sklfts.series._reader._messages import quote
from sklfts.series._reader._spelling import (
    full_year,
    month_number,
    parse_date,
    whole_number,
    without_era,
)
from sklfts.series._reader._stamps import Dates

YEARS = (1600, 2199)


def _field(cell: str) -> str:
    cell = without_era(plain(cell)).rstrip("年月日")
    number = month_number(cell) or whole_number(cell)
    return "?" if np.isnan(number) else f"{number:02}"


def _day_of_year(year: str, day: str) -> str:
    try:
        date = datetime.datetime.strptime(f"{year} {day}", "%Y %j").date()
    except ValueError:
        return ""
    return str(date) if str(date.year) == year else ""


def _year_first(year: str, month: str, day: str = "1") -> str:
    return "" if "?" in year + month + day else f"{full_year(year)}-{month}-{day}"


def _year_last(*fields: str) -> str:
    return "" if "?" in fields else ".".join(fields)


def _joined(table: Table, columns: list[str], join: Callable[..., str]) -> Dates:
    fields = [table[name].texts.mapped(_field) for name in columns]
    after = table.names[max(map(table.names.index, columns)) + 1 :]
    return Dates(Texts.joined(join, *fields), None, columns, next(iter(after), None))


def calendar_parts(columns: Sequence[str]) -> dict[str, str]:
    """Return the first column that is named for each part of a date or a time."""
    parts = {names.calendar_part(name) or "": name for name in reversed(columns)}
    # Without an hour, "min" is a minimum.
    unused = ("",) if "hour" in parts else ("", "minute", "second")
    return {part: name for part, name in parts.items() if part not in unused}


def named_parts(table: Table, named: bool) -> Dates | None:
    """Join columns that are named for the year, the month and the day."""
    parts = calendar_parts(table.names)
    year, month, day = map(parts.get, ("year", "month", "day"))
    if year and month and not day and (found := parts_in_a_row(table, named)):
        return found
    if year and month:
        return _joined(table, [year, month, *filter(None, [day])], _year_first)
    if year and (day := parts.get("day of year", day)):
        return _joined(table, [year, day], _day_of_year)
    return None


def _month_or_number(cell: str, named: bool) -> float:
    return (named and month_number(cell)) or whole_number(cell)


def lies_within(column: Column, low: int, high: int) -> bool:
    """Tell whether a column has only whole numbers of some range."""
    numbers = (_month_or_number(cell, high == 12) for cell in column.specimens)
    return bool(column.specimens) and all(low <= number <= high for number in numbers)


def parts_in_a_row(table: Table, named: bool) -> Dates | None:
    """Find a year, a month and a day side by side, whatever their names."""

    def within(columns: list[str], *ranges: tuple[int, int]) -> bool:
        fitting = (lies_within(table[n], *r) for n, r in zip(columns, ranges))
        return len(columns) >= len(ranges) and all(fitting)

    if named and within(table.names, (0, 99), (1, 12), (1, 31)):
        return _joined(table, table.names[:3], _year_first)
    for start in range(len(table.names) - 1):
        three = table.names[start : start + 3]
        if within(three, YEARS, (1, 12), (1, 31)):
            found = _joined(table, three, _year_first)
        elif any(within(three, (1, 31), (1, k), YEARS) for k in (31, 12)):
            found = _joined(table, three, _year_last)
        elif named and within(three, YEARS, (1, 12)):
            found = _joined(table, three[:2], _year_first)
        elif named and within(three, YEARS, (1, 366)):
            found = _joined(table, three[:2], _day_of_year)
            if lies_within(table[three[1]], 1, 53) and not names.names_date(three[1]):
                warn(
                    DataWarning,
                    f"Column {quote(three[1])} is read as the day of the year. If it "
                    "numbers weeks, rename it to 'week'.",
                )
        else:
            continue
        if named or _follow_each_other(found.days):
            return found
    return None


def _follow_each_other(dates: Texts) -> bool:
    """Tell dates from three other small numbers: most are a day after another."""
    for order in ("dmy", "mdy"):
        days = [parse_date(date, order) for date in dates.distinct]
        gaps = np.diff(np.unique([day for day in days if day is not None]))
        if None not in days and 2 * (gaps == 1).sum() >= len(gaps):
            return True
    return False
