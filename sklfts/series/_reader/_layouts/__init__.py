"""The layouts of a table. Each is one function, which returns None for any other.

A wide layout unfolds a table into one with a row for each reading. A long layout then
gives the stamps of those rows. The first that fits is taken, and the manual's page on
files lists them all.
"""

from sklfts._core.typing import Array
from sklfts.series._reader._cells import Table
from sklfts.series._reader._layouts._clocks import (
    clock_column,
    dates_only,
    whole_stamps,
)
from sklfts.series._reader._layouts._clues import Clues, is_step_number
from sklfts.series._reader._layouts._dates import find_dates, spare_time_columns
from sklfts.series._reader._layouts._numbered import (
    hours_and_parts,
    may_divide_time,
    numbered_steps,
)
from sklfts.series._reader._layouts._wide import (
    day_rows,
    month_rows,
    series_rows,
    year_rows,
)
from sklfts.series._reader._request import Request
from sklfts.series._reader._stamps import Stamps

__all__ = [
    "find_stamps",
    "is_step_number",
    "may_divide_time",
    "spare_time_columns",
    "unfold",
]

_WIDE = (series_rows, year_rows, month_rows, day_rows)
_LONG = (whole_stamps, hours_and_parts, numbered_steps, clock_column)


def unfold(table: Table, request: Request) -> Table:
    """Return the table with a row for each reading."""
    unfolded = (layout(table, request) for layout in _WIDE)
    return next((long for long in unfolded if long is not None), table)


def find_stamps(table: Table, series: Array, request: Request) -> Stamps:
    """Return the time of each row; ``series`` numbers the series that it is of."""
    dates = find_dates(table, request.time)
    if request.habits.setdefault("spelling", dates.spelling) != dates.spelling:
        raise ValueError(
            "The file has too few dates to show that they are spelled like those of "
            "the first file. Give more rows."
        )
    clues = Clues(table, dates, series, request)
    found = (layout(clues) for layout in _LONG)
    return next(filter(None, found), None) or dates_only(clues)
