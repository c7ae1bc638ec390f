"""Find the date of each row: in one column, in its parts, or in figures."""

from collections.abc import Sequence

import numpy as np

from sklfts.series._reader import _names as names
from sklfts.series._reader._cells import Column, Table, mostly, plain
from sklfts.series._reader._layouts._figures import dates_in_figures
from sklfts.series._reader._layouts._parts import (
    calendar_parts,
    named_parts,
    parts_in_a_row,
)
from sklfts.series._reader._messages import hint, listing
from sklfts.series._reader._spelling import (
    first_hour,
    is_clock,
    is_date,
    split_stamp,
)
from sklfts.series._reader._stamps import Dates, split_column

#: Every fourth specimen shows well enough what a column holds.
_THINNED = slice(None, None, 4)
#: Fewer ranges such as 0-1 and 1-2, under another name, may be depths or ages.
_LEAST_HOURS = 23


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


def choose(table: Table, columns: list[str], kind: str, beside: Sequence[str]) -> str:
    """Choose the start of an interval over its end; refuse any other choice."""
    columns = [name for name in columns if not names.names_end(name)] or columns
    if len(columns) == 1:
        return columns[0]
    variety = {name: len(set(table[name].specimens)) for name in columns}
    columns = [name for name in columns if variety[name] > 1] or columns
    cells = [table[name].cells for name in columns]
    if all(np.array_equal(own, cells[0]) for own in cells[1:]):
        return columns[0]
    # A date of issue or of the last change has far fewer values than that of a reading.
    likeliest = next(n for n in columns if 2 * variety[n] > max(variety.values()))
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


def _find_in(table: Table, named: bool) -> Dates | None:
    ways = (_date_column, named_parts, parts_in_a_row, dates_in_figures)
    return next(filter(None, (way(table, named) for way in ways)), None)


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
        found = _find_in(pool, bool(time))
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
