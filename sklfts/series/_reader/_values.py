"""Choose the columns of readings, and read them."""

import re
from collections import Counter

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import OutlierWarning
from sklfts.series._reader import _names as names
from sklfts.series._reader import _numbers as numbers
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Column, Table
from sklfts.series._reader._flags import find_flags, flags_of, invalid_rows
from sklfts.series._reader._layouts import is_step_number, spare_time_columns
from sklfts.series._reader._messages import hint, listing, quote
from sklfts.series._reader._parse_numbers import parse_numbers
from sklfts.series._reader._request import Request
from sklfts.series._reader._rows import comparable, where_hint
from sklfts.series._reader._spelling import whole_number

_COUNTER = r"column 1|No\.?|#|Unnamed: 0|X"
#: Whole numbers with no more values than this are more likely labels than readings.
_FEW = 12
#: Nine figures or more, also as a spreadsheet rounds them, or padded with zeros.
_LONG_NUMBER = r"\d{9,}|\d(?:[.,]\d+)?[eE]\+?[12]\d|0\d{4,}"


def _counts_rows(column: Column) -> bool:
    """Tell a column that numbers the rows, also if it starts anew or runs backwards."""
    ends = np.unique(np.r_[:100, -100:0] % len(column.cells))
    steps = np.diff([whole_number(column.text(row)) for row in ends])
    return bool((steps > 0).all() or (abs(steps) == 1).mean() > 0.9)


def _is_counter(column: Column) -> bool:
    return bool(re.fullmatch(_COUNTER, column.name)) and _counts_rows(column)


def _is_identifier(column: Column) -> bool:
    """Tell a column that repeats a few long numbers, such as those of meters."""
    cells = column.specimens
    few = len(set(cells)) <= max(len(cells) // _FEW, 1) < len(cells)
    return few and all(re.fullmatch(_LONG_NUMBER, cell) for cell in cells)


def _numbers_things(column: Column) -> bool:
    """Tell "No", "no." or "Station No" from nitric oxide."""
    text = names.main_words(column.name)
    if names.is_word(words.IDENTIFIER, text):
        return _counts_rows(column)
    whole = all(whole_number(cell) >= 0 for cell in column.specimens)
    numbered = names.is_word(r".+ no|no (?:of|de) .+", text) and "NO" not in column.name
    return names.names_source(column.name) or (whole and numbered)


def find_value_column(wanted: str, table: Table, request: Request) -> str:
    """Return the column that the user means; only its exact name picks a counter."""
    if wanted in table.names:
        return wanted
    unfit = [
        n
        for n in table.names
        if names.matches(wanted, [n]) and _numbers_things(table[n])
    ]
    found = names.matches(wanted, table.without(unfit).names)
    if len(found) > 1:
        found = [n for n in found if n not in find_flags(table)] or found
    for name, column in table.columns.items() if not found else ():
        if comparable(wanted) in map(comparable, column.specimens):
            raise ValueError(
                f"column {quote(wanted)} is not in the file, but {quote(name)} has it "
                f"as a label. Pass {where_hint(request, name, [wanted])} instead."
            )
    if unfit and not found:
        raise ValueError(
            f"column {quote(wanted)} is not in the file: {quote(unfit[0])} numbers "
            f"rows or stations. The columns are {listing(table.names, 25)}."
        )
    return names.find_column("column", wanted, found or table.names)


def _likeliest(found: list[str], table: Table, time: list[str]) -> str:
    """Choose a column for a hint: one named "value", and no number of a station."""

    def is_label(name: str) -> bool:
        counts = Counter(table[name].specimens)
        if names.names_step(name):
            return all(map(is_step_number, counts))
        few = len(counts) <= _FEW and all(whole_number(cell) >= 0 for cell in counts)
        early = table.names.index(name) < table.names.index(time[-1])
        even = len(counts) > 1 and 2 * min(counts.values()) > max(*counts.values(), 4)
        serial = len(counts) == 1 and re.fullmatch(r"\d{3,}", next(iter(counts)))
        return bool(serial) or (few and (early or even))

    valued = [n for n in found if names.has_word(words.VALUE, names.main_words(n))]
    return (valued or sorted(found, key=is_label))[0]


def value_columns(table: Table, time: list[str], request: Request) -> list[str]:
    """Return the only column of readings, or for curves all of them."""
    rest = table.without([*time, *request.by])
    unused = [*spare_time_columns(rest), *find_flags(rest), *request.where]
    found = list(table.readings) or [
        name
        for name, column in rest.without(unused).columns.items()
        if numbers.holds_numbers(column, request.missing)
        and not (names.names_bookkeeping(name) or _is_counter(column))
    ]
    if not request.as_curves:
        found = [name for name in found if not _is_identifier(table[name])]
    if not found and len(rest.names) == 1 and not names.names_source(rest.names[0]):
        found = rest.names
    if len(found) > 1 and not request.as_curves:
        raise ValueError(
            f"The file has several columns of numbers: {listing(found)}. Choose one, "
            f"as in {hint('column', _likeliest(found, table, time))}."
        )
    if not found:
        beside = f" among {listing(rest.names)}" if rest.names else ""
        raise ValueError(
            f"The file has dates, but no column of readings was found{beside}. Name "
            "it with column='...'."
        )
    return found


def _implied_marks(table: Table, time: list[str], habits: dict) -> dict[str, str]:
    """Return the decimal mark that 1.234 and 1,234 imply, if the file settles it."""
    shown = numbers.shown_marks(table.without(time).columns.values())
    # A file with another separator has another writer, whose mark may differ too.
    marks = habits.setdefault("marks", {})
    shown.update(marks.get(table.sep, []))
    marks[table.sep] = sorted(shown)
    if len(shown) == 1:
        return dict.fromkeys(".,", shown.pop())
    dotted = re.search(r"\d\. ?\d+\. ?\d", table[time[0]].text(0))
    continental = table.sep == ";" or (table.sep != "," and dotted)
    return {} if continental else {".": "."}


def read_values(table: Table, time: list[str], request: Request) -> Array:
    """Return the readings of the requested columns; invalid ones are missing."""
    marks, missing = _implied_marks(table, time, request.habits), request.missing
    # A flag that the user selects by, or reads, is theirs to judge.
    judged = [*time, *request.by, *request.where, *request.columns]
    flags = [name for name in find_flags(table) if name not in judged]
    values = np.empty((len(request.columns), len(table)))
    for own, name in zip(values, request.columns):
        own[:] = parse_numbers(table, name, missing, request.decimal, marks)
        for flag in flags_of(name, flags, table.names):
            own[invalid_rows(table[flag], name, ~np.isnan(own), request)] = np.nan
    if np.isnan(values).all() and not request.is_later:
        invalid = " or invalid" if flags else ""
        raise ValueError(
            f"Every reading in {listing(request.columns)} is missing{invalid}."
        )
    return values.T


def warn_of_codes(name: str, values: Array, series: Array, request: Request) -> None:
    """Warn of a number such as -999 that was not named as a code."""
    starts = np.r_[0, np.flatnonzero(np.diff(series)) + 1]
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    constants = np.unique(low[low == high])[:, None]
    alone = [code for own in constants for code in numbers.likely_codes(own)]
    for code in sorted({*numbers.likely_codes(values), *alone}):
        why = "far from the other readings"
        why = "and a series has no other number" if code in alone else why
        warn(
            OutlierWarning,
            f"Column {quote(name)} has {code:.12g} in {(values == code).sum()} of its "
            f"{len(values)} rows, {why}. If it stands for a missing reading, "
            f"pass {request.missing.hint(f'{code:.12g}')}.",
        )
