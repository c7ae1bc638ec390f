"""Find the columns that tell the time, and join them into a date and a clock."""

import datetime
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._reader import _names as names
from sklfts.series._reader._cells import each, listing, mostly, plain, quote, specimens
from sklfts.series._reader._spelling import (
    full_year,
    is_clock,
    is_date,
    month_number,
    split_stamp,
)

_COMPACT = re.compile(
    r"((?:1[6-9]|2[01])\d\d)(?:(0[1-9]|1[0-2])(?:([0-2]\d|3[01])"
    r"((?:[01]\d|2[0-4])(?::?[0-5]\d){0,2})?)?)?"
)
#: The origin, the seconds in a unit and the believable range of each count of time.
_COUNTS = {
    "spreadsheet": ("1899-12-30", 86400.0, 15e3, 73e3),
    "seconds": ("1970-01-01", 1.0, 3e8, 4.1e9),
    "milliseconds": ("1970-01-01", 1e-3, 3e11, 4.1e12),
}


@dataclass(frozen=True)
class WrittenTimes:
    """The ``dates`` and the ``clocks`` of the rows, as text, and their ``columns``."""

    dates: Array
    clocks: Array
    columns: list[str]


def _respell_count(cells: pd.Series) -> Array | None:
    """Write spreadsheet serial numbers and Unix times as dates."""
    counts = pd.to_numeric(each(lambda c: plain(c).replace(",", "."), cells), "coerce")
    for kind, (origin, unit, low, high) in _COUNTS.items():
        if not ((counts >= low) & (counts <= high)).all():
            continue
        seconds = counts * unit
        if kind == "spreadsheet":
            warnings.warn(
                f"Column {quote(cells.name)} is read as spreadsheet dates, in days "
                f"since {origin}.",
                stacklevel=6,
            )
            minutes = np.round(seconds / 60) * 60
            seconds = minutes if abs(seconds - minutes).max() < 5 else seconds.round()
        times = np.datetime64(origin) + np.round(seconds * 1000).astype("m8[ms]")
        zone = "" if kind == "spreadsheet" else "Z"
        return np.datetime_as_string(times).astype(object) + zone
    return None


def _respell_compact(cell: str) -> str:
    match = _COMPACT.fullmatch(plain(cell))
    if not match:
        return cell
    year, month, day, clock = match.groups()
    return f"{year}-{month or 1}-{day or 1} {clock or ''}".strip()


def _respell(cells: pd.Series) -> Array | None:
    """Write a column of figures, such as 2024013123, as dates; None if it is none."""
    some = specimens(cells)
    if some and all(map(_COMPACT.fullmatch, some)):
        return each(_respell_compact, cells)
    return _respell_count(cells)


def _only(table: pd.DataFrame, columns: list[str], kind: str) -> str:
    """Choose the start of an interval over its end; refuse any other choice."""
    columns = [name for name in columns if not names.names_end(name)] or columns
    if len(columns) > 1:
        columns = [name for name in columns if table[name].nunique() > 1] or columns
    if any(not table[name].equals(table[columns[0]]) for name in columns[1:]):
        raise ValueError(
            f"The file has several columns of {kind}: {listing(columns)}. Name the one "
            f"to use, or the date and its time, as in time={quote(columns[0])}."
        )
    return columns[0]


def _calendar_parts(columns: Sequence[str]) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name in columns:
        part = names.calendar_part(name)
        if part == "month" and part in parts and name.lower().startswith("mm"):
            part = "minute"
        if part is not None:
            parts.setdefault(part, name)
    # Without an hour, "min" is a minimum.
    unused = () if "hour" in parts else ("minute", "second")
    return {part: name for part, name in parts.items() if part not in unused}


def _whole(cell: str) -> str:
    """Undo the ``.0`` that a whole number gets in a column of decimals."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", plain(cell))


def _day_of_year(text: str) -> str:
    try:
        date = datetime.datetime.strptime(text, "%Y %j").date()
    except ValueError:
        return ""
    return str(date) if str(date.year) == text[:4] else ""


def _join_date(table: pd.DataFrame, parts: dict[str, str]) -> Array:
    fields = {part: each(_whole, table[name]) for part, name in parts.items()}
    if "month" not in fields:
        days = fields["day of year" if "day of year" in fields else "day"]
        return each(_day_of_year, fields["year"] + " " + days)
    months = each(lambda cell: str(month_number(cell) or cell), fields["month"])
    dates: Array = (
        each(full_year, fields["year"]) + "-" + months + "-" + fields.get("day", "1")
    )
    return each(lambda d: d if re.fullmatch(r"\d+-\d+-\d+", d) else "", dates)


def _join_clock(table: pd.DataFrame, column: str, parts: dict[str, str]) -> Array:
    clocks = each(_whole, table[column])
    if all(map(str.isdigit, set(clocks))) and max(map(int, set(clocks))) >= 100:
        clocks = each(lambda cell: cell.zfill(4), clocks)
    elif column == parts.get("hour"):
        for part in ("minute", "second"):
            if part not in parts:
                break
            clocks = clocks + each(lambda c: f":{_whole(c):0>2}", table[parts[part]])
    else:
        clocks = each(plain, table[column])
    # An empty cell is a fault here, not midnight.
    return np.where(clocks == "", "?", clocks)


def _split(cells: Array) -> tuple[Array, Array]:
    # Dates and clocks recur, and interned they take no memory of their own.
    halves = (sys.intern(half) for cell in cells for half in split_stamp(plain(cell)))
    flat = np.fromiter(halves, object, 2 * len(cells))
    return flat[0::2], flat[1::2]


def _read_dates(
    table: pd.DataFrame, dated: list[str], parts: dict[str, str], named: bool
) -> WrittenTimes:
    if dated:
        column = _only(table, dated, "dates")
        return WrittenTimes(*_split(table[column].to_numpy()), [column])
    if "year" in parts and {"month", "day", "day of year"} & set(parts):
        used = {k: v for k, v in parts.items() if k not in ("hour", "minute", "second")}
        midnight = np.full(len(table), "", dtype=object)
        return WrittenTimes(_join_date(table, used), midnight, list(used.values()))
    for column in sorted(table.columns, key=names.names_end):
        if named or names.names_time(column):
            stamps = _respell(table[column])
            if stamps is not None:
                return WrittenTimes(*_split(stamps), [column])
    raise ValueError(
        f"No dates were found in the columns {listing(table.columns)}. The file must "
        "have a row for each reading, with its date in a column or in columns named "
        "year, month and day; time='...' names a column of dates in figures."
    )


def find_times(table: pd.DataFrame, named: bool) -> WrittenTimes:
    """Return the time of each row; ``named`` if the user chose all these columns."""
    samples = {name: specimens(table[name], 50) for name in table.columns}
    dated = [name for name, some in samples.items() if mostly(is_date, some)]
    clocked = [name for name, some in samples.items() if mostly(is_clock, some)]
    # 10.05.00 can be either; it is the time if another column is surely the date.
    dated = [n for n in dated if n not in clocked or names.names_date(n)] or dated[:1]
    clocked = [name for name in clocked if name not in dated]
    timed = [n for n in dated if any(split_stamp(cell)[1] for cell in samples[n])]
    parts = _calendar_parts([name for name in table.columns if name not in dated])
    found = _read_dates(table, timed or dated, parts, named)
    others = [name for name in table.columns if name not in dated + found.columns]
    if not named and len(set(found.dates)) == len(table) > 2:
        # With one row a day, a time under another name is that of a sunrise or a peak.
        clocked = [name for name in clocked if names.names_time_of_day(name)]
    clocked = clocked or [
        name
        for name in others
        if samples[name]
        and (names.names_time_of_day(name) or (named and len(others) == 1))
    ]
    # Spreadsheets add a time of 00:00 to dates whose hour is in the next column.
    has_clock = any(clock.strip("0:.") for clock in set(found.clocks))
    if has_clock or not clocked:
        return found
    column = _only(table, clocked, "times")
    used = [*found.columns, column]
    if column == parts.get("hour"):
        used += [parts[part] for part in ("minute", "second") if part in parts]
    return WrittenTimes(found.dates, _join_clock(table, column, parts), used)


def spare_time_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that repeat the time, such as a year beside a full date."""
    parts = _calendar_parts(list(table.columns))
    # Without a year, "mm" and "HR" are more likely rain and humidity.
    spare = [name for name in parts.values() if "year" in parts or len(name) > 2]
    return spare + [
        n for n in table.columns if mostly(is_date, specimens(table[n], 20))
    ]
