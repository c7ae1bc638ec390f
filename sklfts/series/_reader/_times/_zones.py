"""The zone that a file says its stamps are in."""

import datetime
import re
import zoneinfo
from contextlib import suppress
from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._clock import as_stamps, wall_times
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Table, plain
from sklfts.series._reader._messages import hint, quote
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
#: The names of standard and of summer time, the standard hours on UTC, and a zone that
#: has both. One name is too loose to convert by, as CET may or may not include summer
#: time: it only shows that a zone cannot be meant. Both together are exact.
_ABBREVIATIONS = [
    ("PST", "PDT", -8, "America/Los_Angeles"),
    ("MST", "MDT", -7, "America/Denver"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("EST", "EDT", -5, "America/New_York"),
    ("GMT", "BST", 0, "Europe/London"),
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("CET", "CEST", 1, "Europe/Berlin"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("EET", "EEST", 2, "Europe/Helsinki"),
    ("MSK", "MSK", 3, None),
    ("JST", "JST", 9, None),
    ("KST", "KST", 9, None),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
    ("NZST", "NZDT", 12, "Pacific/Auckland"),
]
#: Alone, these are an exact zone, China's time as well as Chicago's, or plain words.
_ONLY_IN_PAIRS = ("GMT", "CST", "WET", "WEST")
#: The time of an export says nothing of the readings, nor does what they are not in.
_BESIDE_THE_POINT = re.compile(
    r"(?:generat|export|creat|retriev|download|updat|print|issu|erstellt|stand\b|génér)"
    r"[^\n]{0,50}?\d\d?:\d\d[:\d]* ?(?:[ap]m )?\(?(?-i:[A-Z]{3,4})(?:[-+][\d:]+)?"
    r"|\b(?:not|no|without|nicht|keine|ohne|sans|sin) (?:in |adjusted for )?\w+",
    re.I,
)
#: Windows' "(UTC+01:00) Berlin" has summer time, and "12:00 UTC" is but one time.
_HEDGED = re.compile(r"\((?:UTC|GMT)[-+][^)]*\) [A-Z]|\d:\d\d ?[A-Z]{3}")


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


def _has_name(pattern: str, text: str) -> bool:
    return bool(re.search(rf"(?<![A-Za-z])(?:{pattern})(?![A-Za-z])", text))


def _loose_zones_in(text: str) -> dict[str, tuple[int, bool, Any]]:
    """Return each abbreviation's lead on UTC, whether it is of summer, and its zone."""
    return {
        name: ((hours + (name != winter)) * HOUR, name != winter, region)
        for winter, summer, hours, region in _ABBREVIATIONS
        for name in (winter, summer)
        if name not in _ONLY_IN_PAIRS and name in text and _has_name(name, text)
    }


def _paired_zone(text: str) -> Any:
    """Return the zone that a text names as CET/CEST, "CEST or CET" or CE(S)T."""
    gap = r"(?: ?\([^)]*\))?[\W_]{1,3}(?:(?:or|and|oder|und|bzw|ou|et|o|y)\W{1,2})?"
    for winter, summer, _, region in _ABBREVIATIONS:
        short = rf"{winter[:-1]}\(S\){winter[-1]}"
        pair = f"{winter}{gap}{summer}|{summer}{gap}{winter}|{short}"
        if region and _has_name(f"(?i:{pair})" if winter != "WET" else pair, text):
            return zoneinfo.ZoneInfo(region)
    return None


def _names_zone(text: str) -> bool:
    standard = has_word(words.STANDARD_TIME, all_words(text))
    return bool(
        standard or _zones_in(text) or _loose_zones_in(text) or _paired_zone(text)
    )


def _statements(table: Table, columns: list[str]) -> list[str]:
    """Return the places where a zone may be named, the most telling first."""
    headers = " ; ".join(f"{name} {table[name].unit}".strip() for name in columns)
    suffixes = _loose_zones_in(" ".join(table[columns[-1]].specimens))
    labels = {
        label
        for name, column in table.columns.items()
        if has_word(words.ZONE, all_words(name))
        for label in column.specimens
        if not _REGION.search(label)
    }
    notes = _BESIDE_THE_POINT.sub("", f"{table.title}\n{table.footer}")
    on_zones = list(filter(_names_zone, map(plain, notes.splitlines())))
    return [plain(headers), *map(" ".join, [suffixes, sorted(labels), on_zones])]


def leads_of(zone: Any, moments: Array) -> Array:
    """Return how far the clock of a zone is ahead of UTC at some moments."""
    leads: Array = wall_times(as_stamps(moments, zone)) - moments
    return leads


def _extreme_leads(zone: Any, moment: int) -> tuple[int, int]:
    """Return a zone's leads on UTC in standard and in summer time, around a moment."""
    leads = leads_of(zone, moment + np.arange(-6, 7) * 30 * 24 * HOUR)
    return int(leads.min()), int(leads.max())


def _written(lead: int) -> str:
    return str(_fixed(lead)).replace("UTC", "") or "UTC"


def standard_offset(zone: Any, moment: int) -> str:
    """Write the offset that a zone has outside summer time, such as ``+01:00``."""
    return _written(_extreme_leads(zone, moment)[0])


def stated_zone(table: Table, columns: list[str], moment: int, tz: Any) -> Any:
    """Return the one zone that a file names for its stamps, or None.

    A name that is too loose to convert by, and that ``tz`` cannot mean in the year of
    ``moment``, gets a warning.
    """
    for text in _statements(table, columns):
        exact, said = _zones_in(text), all_words(text)
        local, hedged = has_word(words.LOCAL, said), _HEDGED.search(text)
        loose = _loose_zones_in(text) or _paired_zone(text)
        if len(exact) == 1 and not (local or hedged or loose):
            return next(iter(exact))
        if tz is not None and (zone := _zone_beside(tz, text, moment)):
            return zone
        if local or _names_zone(text):
            break
    return None


def _zone_beside(tz: Any, text: str, moment: int) -> Any:
    """Return the zone that a text means, given ``tz``; warn if that stays in doubt."""
    said, leads = all_words(text), _extreme_leads(tz, moment)
    if (paired := _paired_zone(text)) and not _HEDGED.search(text):
        return tz if _extreme_leads(paired, moment) == leads else paired
    standard = has_word(f"lst|{words.STANDARD_TIME}", said)
    standard = standard and not has_word(words.SUMMER_TIME, said)
    # A bare UTC beside local standard time is only what that is told apart from.
    named = {_extreme_leads(zone, moment)[0] for zone in _zones_in(text)} - {0}
    named |= {lead for lead, _, _ in _loose_zones_in(text).values()}
    if standard and has_word(words.LOCAL, said) and len(named) < 2:
        return _fixed(min(named, default=leads[0]))
    if not _warned_of_other_zone(text, moment, tz) and standard and np.ptp(leads):
        warn(
            DataWarning,
            "The file speaks of standard time, but its stamps are taken to follow the "
            f"summer time of {tz}. If they keep standard time all year, pass "
            f"{hint('file_tz', _written(leads[0]))}.",
        )
    return None


def _warned_of_other_zone(text: str, moment: int, tz: Any) -> bool:
    """Warn if a text names zones, and ``tz`` can be none of them."""
    leads, others = _extreme_leads(tz, moment), []
    for zone, name in _zones_in(text).items():
        own = _extreme_leads(zone, moment)
        if set(own) & set(leads):
            return False
        others.append((name, own[0], None))
    for name, (lead, summer, region) in _loose_zones_in(text).items():
        if lead == leads[summer]:
            return False
        others.append((name, lead, region))
    for name, lead, region in others[:1]:
        seasonal = f", or {hint('file_tz', region)} if they follow summer time"
        warn(
            DataWarning,
            f"The file speaks of {quote(name)}, but its stamps are taken to be in "
            f"{tz}. If they are not, give their zone, as in "
            f"{hint('file_tz', _written(lead))}{seasonal if region else ''}.",
        )
    return bool(others)
