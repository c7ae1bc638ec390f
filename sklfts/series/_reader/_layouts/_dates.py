"""Find the date of each row: in one column, in its parts, or in figures."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps
from sklfts.series._reader import _names as names
from sklfts.series._reader._cells import Column, Table, mostly, plain
from sklfts.series._reader._layouts._figures import dates_in_figures, rival_dates
from sklfts.series._reader._layouts._parts import (
    calendar_parts,
    named_parts,
    parts_in_a_row,
)
from sklfts.series._reader._layouts._weeks import week_columns, week_dates
from sklfts.series._reader._messages import hint, listing
from sklfts.series._reader._spelling import (
    ORDERS,
    first_hour,
    is_clock,
    is_date,
    parse_date,
    split_stamp,
    without_era,
)
from sklfts.series._reader._stamps import Dates, split_column
from sklfts.series._sampling import filled_share
from sklfts.series._spans import DAY

#: Every fourth specimen shows well enough what a column holds.
_THINNED = slice(None, None, 4)
#: Fewer ranges such as 0-1 and 1-2, under another name, may be depths or ages.
_LEAST_HOURS = 23
#: Business days with holidays fill more of their grid than this.
_REGULAR = 0.5


def holds_dates(column: Column) -> bool:
    """Tell whether a column is one of dates."""
    return mostly(is_date, column.specimens[_THINNED])


def holds_clocks(column: Column) -> bool:
    """Tell whether a column is one of times of day."""
    some = column.specimens[_THINNED]
    if mostly(first_hour, some):
        named = names.names_time(column.name) or names.names_step(column.name)
        return named or len(column.texts.distinct) >= _LEAST_HOURS
    return mostly(is_clock, some)


def _times(dates: list[str]) -> Array:
    """Return the distinct midnights, in the order of fields that reads most dates."""
    days = [{parse_date(date, order) for date in dates} - {None} for order in ORDERS]
    most = max(days, key=len)
    return np.sort(np.fromiter(most, np.int64)) * DAY


def _is_regular(column: Column) -> bool:
    dates = split_column(column, lambda text: (split_stamp(text)[0] or text[:8], ""))
    times = _times(dates.days.distinct)
    return len(times) > 2 and filled_share(times) > _REGULAR


def _says_the_same(one: Column, other: Column) -> bool:
    """Tell equal cells, or H31.4.26 beside 2019/04/26."""

    def figures(cell: str) -> list[int]:
        return [*map(int, re.findall(r"\d+", without_era(cell)))]

    if any(without_era(c) != c for c in one.specimens[:1] + other.specimens[:1]):
        return [*map(figures, one.specimens)] == [*map(figures, other.specimens)]
    return np.array_equal(one.cells, other.cells)


def choose(table: Table, columns: list[str], kind: str, beside: Sequence[str]) -> str:
    """Choose the start of an interval over its end; refuse any other choice."""
    columns = [name for name in columns if not names.names_end(name)] or columns
    if len(columns) == 1:
        return columns[0]
    variety = {name: len(set(table[name].specimens)) for name in columns}
    columns = [name for name in columns if variety[name] > 1] or columns
    if all(_says_the_same(table[name], table[columns[0]]) for name in columns[1:]):
        return columns[0]
    # Maturities are scattered, and a date of issue has far fewer values than readings.
    even = [name for name in columns if _is_regular(table[name])] or columns
    likeliest = next(n for n in even if 2 * variety[n] > max(variety[k] for k in even))
    raise ValueError(
        f"The file has several columns of {kind}: {listing(columns)}. Name the one "
        f"to use, as in {hint('time', [*beside, likeliest])}."
    )


def _date_column(table: Table, named: bool) -> Dates | None:
    dated = [name for name, column in table.columns.items() if holds_dates(column)]
    # 10.05.00 can be either; it is the time if another column is surely the date.
    sure = [n for n in dated if not holds_clocks(table[n]) or names.names_date(n)]
    dated = sure or dated[:1]
    timed = [n for n in dated if any(split_stamp(c)[1] for c in table[n].specimens)]
    if not dated:
        return None
    return split_column(table[choose(table, timed or dated, "dates", [])])


def _figures(table: Table, named: bool) -> Dates | None:
    if len(rivals := rival_dates(table)) > 1:
        table = table.only([choose(table, rivals, "dates", [])])
    return dates_in_figures(table, named)


def _find_in(table: Table, named: bool) -> Dates | None:
    """Take the first way that gives dates; weeks go before months and years."""
    weeks = week_columns(table, named)
    rest = table.without(weeks[part] for part in ("week", "day") if part in weeks)
    ways = (
        () if weeks and named else (_date_column, named_parts, parts_in_a_row, _figures)
    )
    found = next(filter(None, (way(rest, named) for way in ways)), None)
    if weeks and not (found and (as_stamps(_times(found.days.distinct)).day > 1).any()):
        return replace(week_dates(table, weeks), spelling="weeks")
    return found


def _beside_clock(table: Table, clock: str) -> Dates | None:
    """Find the date of a time of day that the user named; in pairs it comes before."""
    before = table.names[: table.names.index(clock)][-1:]
    paired = [name for name in before if holds_dates(table[name])]
    return _find_in(table.only(paired) if paired else table.without([clock]), False)


def find_dates(table: Table, time: list[str]) -> Dates:
    """Return the dates, which are in the columns ``time`` if there are any."""
    pool = table.only(time) if time else table
    if time and (holds_clocks(pool[time[0]]) or names.names_step(time[0])):
        found = _find_in(pool, True) or _beside_clock(table, time[0])
    else:
        own = pool.without(filter(names.names_other_date, [] if time else pool.names))
        found = _find_in(own, bool(time)) or _find_in(pool, bool(time))
    if found:
        return found
    if sum(map(is_date, map(plain, table.names))) > 1:
        raise ValueError(
            "The file has its dates along the top, but it must have a row for each "
            "date. Swap its rows and columns."
        )
    raise ValueError(
        f"No dates were found in the columns {listing(pool.names)}. The file must "
        "have the date of each row in a column, or in columns for the year, month "
        "and day; time=[...] names such columns."
    )


def spare_time_columns(table: Table) -> list[str]:
    """Return the columns that repeat the time, such as a year beside a full date."""
    parts = calendar_parts(table.names)
    # Without a year, "mm" and "HR" are more likely rain and humidity.
    spare = [name for name in parts.values() if "year" in parts or len(name) > 2]
    return spare + [n for n, column in table.columns.items() if holds_dates(column)]
