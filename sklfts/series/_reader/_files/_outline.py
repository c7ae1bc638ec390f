"""Find the table in a text: its separator, its header and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from sklfts.series._reader._cells import plain
from sklfts.series._reader._names import matches, names_time
from sklfts.series._reader._numbers import is_bare_number, is_number
from sklfts.series._reader._spelling import (
    is_clock,
    is_date,
    split_week,
    starts_like_a_date,
)

#: In order of preference: a comma or a space is often part of a cell.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD_LINES, _HEAD_CHARACTERS = 1000, 200_000
_HEADER_CANDIDATES = 4
#: So many numbers in a row that count up are a header, and so many rows a table.
_LEAST_COUNTED, _LEAST_ROWS = 12, 3
_DATE_FIRST = re.compile(r'[ "]*\d{1,4}[-/.]\d\d?[-/.]\d{2,4}')
_UNIT = re.compile(
    r"[-:]*|[(\[].*[)\]]|\S*[/%°]\S*|.*(?:yyyy|hh:mm).*|utc|gmt|units?|[kmg]?wh?|pp[mb]"
    r"|[hk]?pa|mbar|[ckm]?m|deg ?[cf]?|eur|usd"
    # Formats, as in 14n, %8.2f, F8.2 and "double".
    r"|\d+[sdn]|%\S+|[aif]\d+\.\d+|string|text|(?:var)?char\S*|double|real|float\d*"
    r"|int(?:eger)?\d*|numeric\S*|decimal\S*",
    re.I,
)


@dataclass(frozen=True)
class Outline:
    """Where a table lies. Its readings begin after ``skipped`` lines.

    Column ``key`` has a cell that passes ``is_key`` in every row of readings.
    ``units`` is what stands in each column between the header and the readings.
    """

    sep: str
    title: str
    header: list[str]
    units: list[str]
    skipped: int
    key: int
    is_key: Callable[[str], bool]


def _split(lines: Sequence[str], sep: str) -> list[list[str]]:
    """Split each line by itself, so that a stray quote in a title does no harm."""
    lines = [line.strip() for line in lines] if sep == " " else lines
    try:
        return [
            next(csv.reader([line], delimiter=sep, skipinitialspace=True), [])
            for line in lines
        ]
    except csv.Error:
        return []


def _count_readings(rows: list[list[str]]) -> int:
    return sum(
        len(row) > 1 and any(is_date(c) or is_number(c) for c in map(plain, row))
        for row in rows
    )


def _commonest_column(
    rows: list[list[str]], test: Callable[[str], bool]
) -> tuple[int, int]:
    """Return the column in which most cells pass, and how many do."""
    passed = Counter(k for row in rows for k, cell in enumerate(row) if test(cell))
    return passed.most_common(1)[0] if passed else (0, 0)


def _first_reading(
    rows: list[list[str]], key: int, is_key: Callable[[str], bool]
) -> int:
    """Return the first row with a key and a number, or a keyed one just before it."""
    keyed = [len(row) > key and is_key(row[key]) for row in rows]
    candidates = [k for k, found in enumerate(keyed) if found]
    first = next(
        (k for k in candidates if any(map(is_number, _but(rows[k], key)))),
        candidates[-1],
    )
    while first and (keyed[first - 1] or not any(rows[first - 1])):
        first -= 1
    return keyed.index(True, first)


def _but(row: list[str], key: int) -> list[str]:
    return row[:key] + row[key + 1 :]


def _find_header(
    rows: list[list[str]], first: int, key: int, wanted: Sequence[str]
) -> int | None:
    """Tell the names from the titles, group names and units that lie around them."""
    filled = {k for row in rows[first : first + 20] for k, c in enumerate(row) if c}
    filled -= {key}

    def is_wide(row: list[str]) -> bool:
        named = sum(bool(cell) for k, cell in enumerate(row) if k in filled)
        return 2 * named >= len(filled) and len(row) > 1

    def merit(position: int) -> tuple[int, ...]:
        row = rows[position]
        return (
            not any(map(is_date, row)),
            sum(bool(matches(name, row)) for name in wanted),
            any(map(names_time, row)),
            not all(_UNIT.fullmatch(cell) for cell in _but(row, key)),
            not any(map(is_number, row)),
            len(set(row) - {""}) >= len(filled),
            position,
        )

    above = [k for k in range(first) if any(rows[k])][-_HEADER_CANDIDATES:]
    return max((k for k in above if is_wide(rows[k])), key=merit, default=None)


def _counts_up(row: list[str]) -> bool:
    """Tell a header of hours or ages: 0, 1, 2, ... or 1, 2, 3, ..."""
    numbers = [int(cell) for cell in row if re.fullmatch(r"\d{1,3}", cell)]
    counted = len(numbers) >= max(_LEAST_COUNTED, sum(map(is_number, row)) - 1)
    return (
        counted and numbers[0] < 2 and numbers == [*range(numbers[0], numbers[-1] + 1)]
    )


def _is_header(rows: list[list[str]], at: int) -> bool:
    """Tell a header whose names are numbers from the readings below it."""
    row, below = rows[at], rows[at + 1 : at + 2]
    timed = any(
        names_time(name) and is_number(cell)
        for cells in below
        for name, cell in zip(row, cells)
    )
    return bool(below) and (timed or (_counts_up(row) and not _counts_up(below[0])))


def _head(text: bytes) -> list[str]:
    end = text.find(b"\n", _HEAD_CHARACTERS)
    head = (text if end < 0 else text[:end]).decode(errors="replace")
    return head.split("\n", _HEAD_LINES)[:_HEAD_LINES]


def _likely_rows(lines: list[str]) -> list[int]:
    """Return the lines that can be readings, so that long notes do not outvote them."""
    worded = [k for k, line in enumerate(lines) if re.search(r"\w", line)]
    kept = [k for k in worded if not re.match(r'[ "]*#', lines[k])] or worded
    dated = [k for k in kept if _DATE_FIRST.match(lines[k])]
    at_the_end = len(set(dated) & set(kept[-2 * _LEAST_ROWS :])) >= _LEAST_ROWS
    return dated if at_the_end else kept


def _separator_of(lines: list[str]) -> str:
    if declared := re.match(r'\s*"?sep=(.)', "\n".join(lines[:3]), re.I):
        return declared[1]
    last = [lines[k] for k in _likely_rows(lines)[-50:]]
    counts = {sep: _count_readings(_split(last, sep)) for sep in _SEPARATORS}
    return next(sep for sep in _SEPARATORS if 2 * counts[sep] >= max(counts.values()))


def _shape(row: list[str]) -> str:
    return re.sub(r"\d", "0", row[0])


def _table_top(
    rows: list[list[str]],
    key: int,
    is_key: Callable[[str], bool],
    wanted: Sequence[str],
) -> int:
    """Return the row below a small table, or a title of numbers, of another width."""
    keyed = [k for k, row in enumerate(rows) if len(row) > key and is_key(row[key])]
    widths = [sum(map(bool, row)) for row in rows]
    width = Counter(widths[k] for k in keyed[-100:]).most_common(1)[0][0]
    first = next(k for k in keyed if widths[k] == width)
    others = [k for k in range(first) if any(map(_is_datum, rows[k]))]
    if not others or keyed.index(first) > _LEAST_ROWS:
        return 0
    last = others[-1]
    named = any(matches(name, rows[last]) for name in wanted)
    if widths[last] == width or named or _is_header(rows, last):
        return 0
    headed = any(
        widths[k] >= width
        and rows[k] not in rows[:last]
        and not all(map(_UNIT.fullmatch, _but(rows[k], key)))
        for k in range(last + 1, first)
    )
    # Without a header, a title differs from a short row by the look of its first cell.
    titled = is_key is is_number and width not in widths[:first]
    titled = titled and all(
        _shape(rows[k]) != _shape(rows[last]) for k in keyed if k > last
    )
    return last + 1 if headed or titled else 0


def _is_date_or_week(cell: str) -> bool:
    return is_date(cell) or bool(split_week(cell)[0] and not is_bare_number(cell))


def _is_datum(cell: str) -> bool:
    return is_bare_number(cell) or is_date(cell)


def holds_readings(text: bytes, sep: str | None) -> bool:
    """Tell a table of readings from notes: its rows have a number beside their time."""
    lines = _head(text)
    rows = [list(map(plain, row)) for row in _split(lines, sep or _separator_of(lines))]
    filled = [sum(is_number(c) or is_date(c) for c in row[:20]) for row in rows]
    return sum(count > 1 for count in filled) >= _LEAST_ROWS


def _time_key(header: list[str], row: list[str], otherwise: int) -> int:
    """Return the first column that is named for a time, if it holds numbers."""
    key = next((k for k, name in enumerate(header) if names_time(name)), otherwise)
    return key if key < len(row) and is_number(row[key]) else otherwise


def _require_rows_in_head(lines: list[str], text: bytes) -> None:
    """Refuse a table whose header fills all of the text that is studied."""
    if len(lines[-1]) > _HEAD_CHARACTERS / 2 and text.count(b"\n") >= len(lines):
        width = 1 + (max(map(lines[-1].count, ",;|\t")) or lines[-1].count(" "))
        raise ValueError(
            f"The table is too wide: line {len(lines)} has {width:,} columns. Split "
            "it, or give it a row for each series and time and read it with by='...'."
        )


def find_outline(text: bytes, sep: str | None, wanted: Sequence[str]) -> Outline:
    """Study the first lines of a text; ``wanted`` are names that the user gave."""
    lines = _head(text)
    sep = sep or _separator_of(lines)
    cells = _split(lines, sep)
    rows = [list(map(plain, row)) for row in cells]
    some = [rows[k] for k in _likely_rows(lines) if rows and len(rows[k]) > 1][-100:]
    key, n_dates = _commonest_column(some, _is_date_or_week)
    number_key, n_numbers = _commonest_column(some, is_number)
    if not n_dates and n_numbers < 2:
        _require_rows_in_head(lines, text)
    if not n_dates and not n_numbers:
        raise ValueError(
            "The file has no rows of readings. It must be a table with a row for each "
            "reading: a date and time, and a number."
        )
    # A date that is only in the first lines is that of a title.
    late = any(
        len(r) > key and _is_date_or_week(r[key]) for r in some[len(some) // 3 :]
    )
    dated = 3 * n_dates >= n_numbers and (late or not n_numbers)
    key, is_key = (key, _is_date_or_week) if dated else (number_key, is_number)
    top = _table_top(rows, key, is_key, wanted)
    rows[:top] = [[]] * top
    first = _first_reading(rows, key, is_key)
    if not dated and _is_header(rows, first):
        at: int | None = first
        first += 1
    else:
        at = _find_header(rows, first, key, wanted)
    if at is None:
        return Outline(sep, "\n".join(lines[:first]), [], [], first, key, is_key)
    header = [cells[at][0].lstrip("#"), *cells[at][1:]]
    if sep == " ":
        header = _align(header, rows[first], key)
    key = key if dated else _time_key(header, rows[first], key)
    # A row of numbers below the header is a reading, even if its date is garbled.
    below = range(at + 1, first)
    skipped = next((k for k in below if _is_garbled_reading(rows[k], key)), first)
    units = map(" ".join, zip_longest(*rows[at + 1 : skipped], fillvalue=""))
    title = "\n".join(lines[:at])
    return Outline(sep, title, header, list(units), skipped, key, is_key)


def _is_garbled_reading(row: list[str], key: int) -> bool:
    if len(row) > key and re.search("yy|hh", row[key], re.I):
        return False
    stamped = len(row) > key and starts_like_a_date(row[key])
    return any(map(is_number if stamped else is_bare_number, row))


def _align(header: list[str], row: list[str], key: int) -> list[str]:
    """Add a name where spaces part both the columns and the halves of a stamp."""
    header = header if header[0] else header[1:]
    if len(row) == len(header) + 1 and len(row) > key + 1 and is_clock(row[key + 1]):
        return [*header[: key + 1], "time of day", *header[key + 1 :]]
    return header
