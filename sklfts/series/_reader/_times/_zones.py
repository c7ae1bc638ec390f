"""The zone that a file says its stamps are in."""

import datetime
import re
import zoneinfo
from contextlib import suppress
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps, wall_times
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Table, plain
from sklfts.series._reader._messages import hint, quote, warn
from sklfts.series._reader._names import all_words, has_word
from sklfts.series._spans import HOUR, MINUTE

_UTC_NAMES = (
    "utc|gmt|zulu|greenwich mean|weltzeit|coordinated universal|temps universel"
    "|tiempo universal|tempo universale?"
)
#: A name as a word of its own, also in HourUTC or utctime, and any offset after it.
_UTC = re.compile(
    r"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[A-Z])|(?i:(?<=time)|(?<=date)|(?<=stamp)))"
    rf"(?:(?i:{_UTC_NAMES})|(?<=[ (\[_])(?:TU|UT)(?=$|[)\]]))"
    r"(?:(?![a-zA-Z])|(?=[A-Z][a-z]|(?i:time)))(?!.?(?i:offset))"
    r"(?: ?(?P<sign>[-+]) ?(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d))?"
)
_REGION = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/\w+")
#: Such names are too loose to convert by, as CET may or may not include summer time.
#: Their hours on UTC only show that a zone cannot be meant.
_LOOSE_NAMES = {
    -8: "PST",
    -7: "MST|PDT",
    -6: "MDT",
    -5: "EST|CDT",
    -4: "EDT",
    1: "BST|CET|MEZ",
    2: "CEST|MESZ|EET",
    3: "EEST|MSK",
    9: "JST|KST",
    10: "AEST",
    11: "AEDT",
}
#: The time of an export says nothing of the readings, nor does what they are not in.
_BESIDE_THE_POINT = re.compile(
    r"(?:generat|export|creat|retriev|download|updat|print|issu|erstellt|stand\b|génér)"
    r"[^\n]{0,50}?\d\d?:\d\d[:\d]* ?(?:[ap]m )?\(?(?-i:[A-Z]{3,4})(?:[-+][\d:]+)?"
    r"|\b(?:not|no|without|nicht|keine|ohne|sans|sin) (?:in |adjusted for )?\w+",
    re.I,
)
#: Windows' "(UTC+01:00) Berlin" has summer time, and "12:00 UTC" is but one time.
_HEDGED = re.compile(r"\((?:UTC|GMT)[-+][^)]*\) [A-Z]|\d:\d\d ?(?:UTC|GMT)")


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


def _loose_zones_in(text: str) -> dict[Any, str]:
    return {
        _fixed(hours * HOUR): match[0]
        for hours, names in _LOOSE_NAMES.items()
        if (match := re.search(rf"(?<![A-Za-z])(?:{names})(?![A-Za-z])", text))
    }


def _statements(table: Table, columns: list[str]) -> list[str]:
    """Return the places where a zone may be named, the most telling first."""
    headers = " ; ".join(f"{name} {table[name].unit}".strip() for name in columns)
    suffixes = _loose_zones_in(" ".join(table[columns[-1]].specimens)).values()
    labels = {
        label
        for name, column in table.columns.items()
        if has_word(words.ZONE, all_words(name))
        for label in column.specimens
        if not _REGION.search(label)
    }
    notes = _BESIDE_THE_POINT.sub("", f"{table.title}\n{table.footer}")
    lines = map(plain, notes.splitlines())
    on_zones = [line for line in lines if _zones_in(line) or _loose_zones_in(line)]
    return [plain(headers), *map(" ".join, [suffixes, sorted(labels), on_zones])]


def leads_of(zone: Any, moments: Array) -> Array:
    """Return how far the clock of a zone is ahead of UTC at some moments."""
    leads: Array = wall_times(as_stamps(moments, zone)) - moments
    return leads


def standard_offset(zone: Any, moment: int) -> str:
    """Write the offset that a zone has outside summer time, such as ``+01:00``."""
    lead = leads_of(zone, moment + np.arange(-6, 7) * 30 * 24 * HOUR).min()
    return str(_fixed(int(lead))).replace("UTC", "") or "UTC"


def stated_zone(table: Table, columns: list[str], moment: int, tz: Any) -> Any:
    """Return the one zone that a file names for its stamps, or None.

    A name that is too loose to convert by, and that ``tz`` cannot mean in the year of
    ``moment``, gets a warning.
    """
    for text in _statements(table, columns):
        exact, loose = _zones_in(text), _loose_zones_in(text)
        local = has_word(words.LOCAL, all_words(text))
        if len(exact) == 1 and not (local or loose or _HEDGED.search(text)):
            return next(iter(exact))
        if (exact or loose) and tz is not None:
            _warn_of_other_zone(exact | loose, moment, tz)
        if exact or loose or local:
            break
    return None


def _warn_of_other_zone(named: dict[Any, str], moment: int, tz: Any) -> None:
    year = moment + np.arange(12) * 30 * 24 * HOUR
    if not any(np.isin(leads_of(z, year), leads_of(tz, year)).any() for z in named):
        zone, name = next(iter(named.items()))
        warn(
            f"The file speaks of {quote(name)}, but its stamps are taken to be in "
            f"{tz}. If they are not, give their zone, as in "
            f"{hint('file_tz', standard_offset(zone, moment))}."
        )
