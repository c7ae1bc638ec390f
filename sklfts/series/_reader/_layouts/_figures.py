"""Dates that are one number: 2024013123, a Unix time, a spreadsheet's serial number."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._reader import _names as names
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Table, Texts
from sklfts.series._reader._messages import quote
from sklfts.series._reader._numbers import MissingCodes
from sklfts.series._reader._parse_numbers import parse_numbers
from sklfts.series._reader._spelling import without_era
from sklfts.series._reader._stamps import Dates, Splitter, split_column

_YEAR, _MONTH, _DAY = r"(?:1[6-9]|2[01])\d\d", "0[1-9]|1[0-2]", r"[0-2]\d|3[01]"
_CLOCK = r"((?:[01]\d|2[0-5])(?::?[0-5]\d){0,2}Z?)"
#: Each spelling, and how its date is written out. Only the first needs no telling name.
_COMPACT = {
    rf"({_YEAR})({_MONTH})({_DAY}){_CLOCK}?": "{}-{}-{}",
    rf"({_YEAR})年?()": "{}-1-1",
    rf"({_YEAR})({_MONTH})()": "{}-{}-1",
    rf"([0-3]?\d)([0-3]\d)({_YEAR}){_CLOCK}?": "{}.{}.{}",
    rf"(\d\d)({_MONTH})({_DAY})[:_ T-]?((?:[01]\d|2[0-4])[0-5]\d)": "20{}-{}-{}",
    r"([0-3]\d|[4-9]\d(?=[01]))([0-3]\d)(\d\d)()": "{}.{}.{}",
}
#: The origin, the seconds in a unit and the believable range of each count of time.
_COUNTS = {
    "spreadsheet": ("1899-12-30", 86400.0, 15e3, 73e3),
    "seconds": ("1970-01-01", 1.0, 3e8, 4.1e9),
    "milliseconds": ("1970-01-01", 1e-3, 3e11, 4.1e12),
}
#: One garbled cell is then refused, and turns no column into Unix times.
_NEARLY_ALL = 0.9
_MILLISECONDS_A_DAY = 86_400_000


def _splitter(pattern: str) -> Splitter:
    def split(text: str) -> tuple[str, str]:
        if not (match := re.fullmatch(pattern, without_era(text))):
            return "", ""
        *fields, clock = match.groups("")
        return _COMPACT[pattern].format(*fields), clock

    return split


def _compact(table: Table, name: str, patterns: list[str]) -> Dates | None:
    some = table[name].specimens
    for pattern in patterns if some else []:
        split = _splitter(pattern)
        if sum(bool(split(cell)[0]) for cell in some) >= _NEARLY_ALL * len(some):
            return replace(split_column(table[name], split), spelling=pattern)
    return None


def _spelled(counts: Array, origin: str, unit: str, shown: slice) -> Texts:
    codes, distinct = pd.factorize(counts)
    times = np.datetime64(origin) + distinct.astype(f"m8[{unit}]")
    return Texts(codes, [text[shown] for text in np.datetime_as_string(times)])


def _count_of_time(table: Table, name: str) -> Dates | None:
    try:
        marks = {".": ".", ",": ","}
        counts = parse_numbers(table, name, MissingCodes.of(None), None, marks)
    except ValueError:
        return None
    for kind, (origin, unit, low, high) in _COUNTS.items():
        if not ((counts >= low) & (counts <= high)).all():
            continue
        seconds = counts * unit
        if kind == "spreadsheet":
            warn(
                DataWarning,
                f"Column {quote(name)} is read as spreadsheet dates, in days since "
                f"{origin}.",
            )
            minutes = np.round(seconds / 60) * 60
            seconds = minutes if abs(seconds - minutes).max() < 5 else seconds.round()
        days, rest = np.divmod(
            np.round(seconds * 1000).astype(int), _MILLISECONDS_A_DAY
        )
        zone = "" if kind == "spreadsheet" else "Z"
        clocks = _spelled(rest, origin, "ms", slice(11, None))
        clocks = Texts(clocks.codes, [clock + zone for clock in clocks.distinct])
        return Dates(_spelled(days, origin, "D", slice(None)), clocks, [name])
    return None


def _names_stamps(name: str) -> bool:
    edge = names.is_word(f"{words.START}|{words.END}", names.main_words(name))
    return edge or names.names_time(name)


def rival_dates(table: Table) -> list[str]:
    """Return the columns of dates such as 20240131, less those that echo the first."""
    dated = filter(names.names_date, table.names)
    found = [name for name in dated if _compact(table, name, list(_COMPACT)[:1])]
    days = [table[name].cells.astype("S8") for name in found]
    return found[:1] + [
        n for n, own in zip(found, days) if (own != days[0]).mean() > 0.5
    ]


def dates_in_figures(table: Table, named: bool) -> Dates | None:
    """Read the first column of such numbers, and a start rather than an end."""
    columns, patterns = sorted(table.names, key=names.names_end), list(_COMPACT)
    for name in filter(lambda name: named or _names_stamps(name), columns):
        # Six figures under any other name are a time of day.
        own = patterns if named or names.names_date(name) else patterns[:-1]
        if found := _compact(table, name, own) or _count_of_time(table, name):
            return found
    varied = (name for name in columns if not names.names_bookkeeping(name))
    return next(filter(None, (_compact(table, n, patterns[:1]) for n in varied)), None)
