"""From written dates and clocks to counts of time: day or month first, and offsets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps
from sklfts.series._reader._cells import (
    Column,
    Table,
    Texts,
    are_digits,
    as_matrix,
    plain,
    row_codes,
)
from sklfts.series._reader._request import Request
from sklfts.series._reader._spelling import (
    ORDERS,
    interval_start,
    parse_clock,
    parse_date,
    split_stamp,
)
from sklfts.series._sampling import filled_share
from sklfts.series._spans import DAY, HOUR

#: One order of day and month wins if it leaves this many times fewer holes.
_CLEAR_LEAD = 3
_LEAST_FILLED = 0.15
#: 01:00-02:00 is an interval, not an offset, if the second half varies more than so.
_MOST_OFFSETS = 4

Splitter = Callable[[str], tuple[str, str]]


@dataclass(frozen=True)
class Dates:
    """The ``days`` of the rows as text, the ``clocks`` written with them, and where.

    Columns for the parts of a date are mostly ``followed_by`` that of the hour.
    ``spelling`` names the way in which figures were read, if there are several.
    """

    days: Texts
    clocks: Texts | None
    columns: list[str]
    followed_by: str | None = None
    spelling: str = ""


@dataclass(frozen=True)
class Stamps:
    """The time of each row as its ``columns`` give it, in microseconds.

    ``clock`` is the time since the midnight of ``days``, and ``leads`` that on UTC.
    Where the file numbers the steps of a day, ``steps`` are their lengths, and the
    ``clock`` is the number times that length, with the first step numbered ``first``.
    """

    days: Array
    clock: Array
    columns: list[str]
    leads: Array | None = None
    steps: Array | None = None
    first: int = 0


def _clock_places(example: str, split: Splitter, width: int) -> Array:
    """Mark the bytes that make the date, and those that make the time of day."""
    places = np.ones((2, width), dtype=bool)
    clock = split(plain(example))[1]
    if clock and (start := example.encode().rfind(clock.encode())) >= 0:
        places[0, start : start + len(clock.encode())] = False
        places[1] = False
        places[1, start : start + len(interval_start(clock).encode())] = True
    return places


def split_column(column: Column, split: Splitter = split_stamp) -> Dates:
    """Split each stamp into its date and its time of day.

    Cells that differ only in their digits have their clock in the same place, so only
    one cell for each date and one for each time of day has to be read.
    """
    matrix = as_matrix(column.cells)
    shapes = column.by_codes(row_codes(np.where(are_digits(matrix), 1, matrix)))
    places = np.array([_clock_places(s, split, len(matrix.T)) for s in shapes.distinct])

    def half(k: int) -> Texts:
        alike = column.by_codes(row_codes(matrix * places[:, k][shapes.codes]))
        return alike.mapped(lambda text: split(plain(text))[k])

    return Dates(half(0), half(1), [column.name])


def read_clocks(
    clocks: Texts, table: Table, columns: list[str], habits: dict
) -> tuple[Array, Array | None]:
    """Return the time of day of each row, and its lead on UTC if all rows give one."""
    texts = [interval_start(text) for text in clocks.distinct]
    varied = len({text.partition("-")[2] for text in texts}) > _MOST_OFFSETS
    if habits.setdefault("intervals", varied) or varied:
        texts = [text.partition("-")[0].strip() for text in texts]
    # Hours that are counted up to 24:00 reach 25:00 on the day that gains one.
    latest = DAY + HOUR if any(text.startswith("24") for text in texts) else DAY
    parsed = [parse_clock(text, latest) or (None, None) for text in texts]
    times, leads = np.array(parsed, dtype=float).T
    if np.isnan(times).any():
        raise ValueError(
            f"{table.point_at(np.isnan(times)[clocks.codes], columns)}, which is not a "
            "date and a time of day between 00:00 and 24:00."
        )
    known = None if np.isnan(leads).any() else leads.astype(np.int64)[clocks.codes]
    return times.astype(np.int64)[clocks.codes], known


def midnights_close(clock: Array, days: Array) -> bool:
    """Tell whether 00:00 is 24:00, as it follows the evening of the same date."""
    at = np.flatnonzero(clock == 0)
    for back in (1, -1):
        last, before = (np.clip(at - k * back, 0, len(clock) - 1) for k in (1, 2))
        rising = (clock[before] < clock[last]) & (clock[last] > DAY // 2)
        closing = rising & (days[before] == days[at]) & (days[last] == days[at])
        if 2 * closing.sum() > len(at):
            return True
    return False


def read_days(
    dates: Texts, clock: Array, table: Table, columns: list[str], request: Request
) -> Array:
    """Return the midnights, in the one order of day and month that makes a series."""
    dayfirst, known = request.dayfirst, request.habits.get("orders", ORDERS)
    orders = known if dayfirst is None else ("dmy",) if dayfirst else ("mdy",)
    readings = [
        np.array([parse_date(date, order) for date in dates.distinct], dtype=float)
        for order in orders
    ]
    unread = min(map(np.isnan, readings), key=np.sum)
    if unread.any():
        told = "" if dayfirst is None else f" with dayfirst={dayfirst}"
        told = told or " and those of the first file" * (len(known) < len(ORDERS))
        raise ValueError(
            f"{table.point_at(unread[dates.codes], columns)} where a date should be, "
            f"and it cannot be read like the others{told}. Mend or remove the line."
        )
    valid = np.unique([days for days in readings if not np.isnan(days).any()], axis=0)
    days: list[Array] = [k.astype(np.int64)[dates.codes] * DAY for k in valid]

    def chosen(k: int) -> Array:
        fitting = (o for o, own in zip(orders, readings) if (own == valid[k]).all())
        request.habits["orders"] = tuple(fitting)
        return days[k]

    if len(days) == 1:
        return chosen(0)
    shares = np.array([filled_share(np.unique(k + clock)) for k in days])
    second, best = np.argsort(shares)[-2:]
    # A later file may hold any few days, so its regularity shows nothing.
    clear = shares[best] >= max(_CLEAR_LEAD * shares[second], _LEAST_FILLED)
    if clear and not request.is_later:
        return chosen(best)
    differ = days[best] != days[second]
    one, other = as_stamps(np.array([days[k][differ][0] for k in (best, second)]))
    raise ValueError(
        f"{table.point_at(differ, columns)}, which may be {one.date()} or "
        f"{other.date()}, and the other dates do not show whether the day or the month "
        "comes first. Pass dayfirst=True or dayfirst=False."
    )
