"""The zone that a file says its stamps are in."""

import datetime
import re
import zoneinfo
from contextlib import suppress
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps, unexplained_repeat, wall_times
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Table, plain
from sklfts.series._reader._messages import hint, quote, warn
from sklfts.series._reader._names import all_words, has_word
from sklfts.series._spans import HOUR, MINUTE

_UTC = re.compile(
    r"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[A-Z])|(?i:(?<=time)|(?<=date)|(?<=stamp)))"
    r"(?:(?i:utc|gmt|zulu|weltzeit|coordinated universal|temps universel|tiempo univ"
    r"ersal)|(?<=[ (\[_])(?:TU|UT)(?=$|[)\]]))(?:(?![a-zA-Z])|(?=[A-Z][a-z]|(?i:time)))"
    r"(?: ?(?P<sign>[-+]) ?(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d))?"
)
_REGION = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/\w+")
#: Such names are too loose to convert by, as CET may or may not include summer time.
#: Their hours on UTC only show that a zone cannot be meant.
_ABBREVIATIONS = {
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
_ABBREVIATION = re.compile(rf"(?<![A-Za-z])(?:{'|'.join(_ABBREVIATIONS)})(?![A-Za-z])")
#: A line that dates the export says nothing of the readings.
_ISSUED = re.compile(
    r"(?:generat|export|creat|retriev|download|updat|print|issu|erstellt|stand\b|génér)"
    r"[^\n]{0,50}?\d\d?:\d\d[^\n,;]*",
    re.I,
)
#: Windows' "(UTC+01:00) Berlin" has summer time, and "12:00 UTC" is but one time.
_LOOSE = re.compile(r"\((?:UTC|GMT)[^)]*\) [A-Z]|\d:\d\d ?(?:UTC|GMT)")


def _fixed(lead: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(microseconds=lead))


def _zones_in(text: str) -> dict[Any, str]:
    """Return the zones that a text names exactly, each with its spelling."""
    zones: dict[Any, str] = {}
    for match in _UTC.finditer(text):
        lead = int(match["hours"] or 0) * HOUR + int(match["minutes"] or 0) * MINUTE
        zones[_fixed(-lead if match["sign"] == "-" else lead)] = match[0]
    for name in _REGION.findall(text):
        with suppress(LookupError, OSError, ValueError):
            zones[zoneinfo.ZoneInfo(name)] = name
    return zones


def _statements(table: Table, columns: list[str]) -> list[str]:
    """Return the places where a zone may be named, the most telling first."""
    headers = " ; ".join(f"{name} {table[name].unit}".strip() for name in columns)
    suffixes = " ".join(_ABBREVIATION.findall(" ".join(table[columns[-1]].specimens)))
    labels = {
        label
        for name, column in table.columns.items()
        if has_word(words.ZONE, all_words(name))
        for label in column.specimens
        if not _REGION.search(label)
    }
    notes = _ISSUED.sub("", f"{table.title}\n{table.footer}")
    return [plain(headers), suffixes, " ".join(sorted(labels)), *_lines_on_zones(notes)]


def _lines_on_zones(notes: str) -> list[str]:
    lines = [plain(line) for line in notes.splitlines()]
    return ["\n".join(n for n in lines if _zones_in(n) or _ABBREVIATION.search(n))]


def leads_of(zone: Any, moments: Array) -> Array:
    """Return how far the clock of a zone is ahead of UTC at some moments."""
    leads: Array = wall_times(as_stamps(moments, zone)) - moments
    return leads


def standard_offset(zone: Any, moment: int) -> str:
    """Write the offset that a zone has outside summer time, such as ``+01:00``."""
    lead = leads_of(zone, moment + np.arange(-6, 7) * 30 * 24 * HOUR).min()
    return str(_fixed(int(lead))).replace("UTC", "") or "UTC"


def stated_zone(table: Table, columns: list[str], wall: Array, tz: Any) -> Any:
    """Return the one zone that a file names for its stamps, or None.

    A name that is too loose to convert by, and that ``tz`` cannot mean, gets a warning.
    """
    for text in _statements(table, columns):
        exact, local = _zones_in(text), has_word(words.LOCAL, all_words(text))
        loose = {
            _fixed(_ABBREVIATIONS[n] * HOUR): n for n in _ABBREVIATION.findall(text)
        }
        if len(exact) == 1 and not (local or loose or _LOOSE.search(text)):
            (zone,) = exact
            fixed = isinstance(zone, datetime.timezone)
            return None if fixed and _repeats_an_hour(wall) else zone
        if exact or loose:
            _warn_of_other_zone(exact | loose, wall[0], tz)
        if exact or loose or local:
            break
    return None


def _repeats_an_hour(wall: Array) -> bool:
    stamps = as_stamps(wall)
    return not stamps.is_unique and unexplained_repeat(stamps) is None


def _warn_of_other_zone(named: dict[Any, str], moment: int, tz: Any) -> None:
    if tz is None:
        return
    year = moment + np.arange(12) * 30 * 24 * HOUR
    if not any(
        np.isin(leads_of(zone, year), leads_of(tz, year)).any() for zone in named
    ):
        zone, name = next(iter(named.items()))
        warn(
            f"The file speaks of {quote(name)}, but its stamps are taken to be in "
            f"{tz}. If they are not, give their zone, as in "
            f"{hint('file_tz', standard_offset(zone, moment))}."
        )
