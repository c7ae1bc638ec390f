"""The ways in which one date or one time of day is written."""

import datetime
import math
import re
from functools import lru_cache

from sklfts.series._reader._cells import plain
from sklfts.series._reader._names import without_accents
from sklfts.series._spans import DAY, HOUR, MINUTE, SECOND

#: The orders of day, month and year that a date in figures can have.
ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_WORD = r"[^\W\d_]{3,10}\.?"
_ORDINAL = r"\d{1,2}(?:st|nd|rd|th|er)?"
_GAP = r"(?: de |[-/., ]{0,2})"
_DATE = "|".join(
    [
        r"\d{1,4}[-/.年년] ?\d{1,2}[-/.月월] ?\d{1,4}[.日일]?",
        r"\d{4}_\d\d_\d\d",
        rf"(?:{_ORDINAL}|\d{{4}}){_GAP}{_WORD}{_GAP}\d{{1,4}}",
        rf"{_WORD}{_GAP}{_ORDINAL}[-/, ]{{1,2}}(?:\d{{4}}|\d\d(?!:))",
        r"\d{8}(?=[Th:_-]\d\d|[ /.]\d\d?:?\d\d| \d\d$)",
        r"(?:\d{4}[-/m]\d\d?|\d\d?[-/]\d{4}|\d{4}年\d\d?月)$",
        r"(?:\d{4}[- ]?q\d|q\d[- ]\d{4})$",
        rf"(?:{_WORD}[-/ ](?:\d\d){{1,2}}|\d{{4}}[-/ ]{_WORD})$",
    ]
)
#: The year before the first of each era. Japan also writes an era by its initial.
_ERAS = {
    "明治 明 M": 1867,
    "大正 大 T": 1911,
    "昭和 昭 S": 1925,
    "平成 平 H": 1988,
    "令和 令 R": 2018,
    "民國 民国": 1911,
}
_ERA_STARTS = {name: year for era, year in _ERAS.items() for name in era.split()}
_ERA_YEAR = re.compile(
    rf"({'|'.join(_ERA_STARTS)})\.? ?(元|0?[1-9]\d?|1\d\d) ?(?=年|[-/.] ?\d+[-/.])",
    re.I,
)
_WEEK_MARK = r"(?:[^\W\d_]+\.? ?)?"
_WEEKS = [
    re.compile(rf"(?P<y>(?:19|20)\d\d)[-/_. ]?{_WEEK_MARK}(?P<w>\d\d?)"),
    re.compile(r"(?P<y>\d{4})-?W(?P<w>\d\d)-?(?P<d>\d)", re.I),
    re.compile(rf"{_WEEK_MARK}(?P<w>\d\d?)[-/_., ]+(?P<y>(?:19|20)\d\d)"),
    re.compile(rf"{_WEEK_MARK}(?P<w>\d\d?)(?:[.,]0+|[.週周])?"),
]
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? +)?"
_STAMP = re.compile(rf"{_WEEKDAY}({_DATE})(?:(?:[Th/.]|[ ,_:-]+(?:at )?)(\d.*))?", re.I)
_INNER_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?(?: UTC| GMT)?", re.I)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|h\b|uhr)?"
    r" ?(?P<utc>z|utc|gmt)?"
    r" ?(?:(?P<sign>[-+])(?P<oh>[01]?\d)(?::?(?P<om>[0-5]\d))?)?"
    r" ?(?:\(?[a-z]{1,4}[tz]\)?|\(utc\)|\[[\w/+-]+\])?",
    re.I,
)
_STEP_NUMBER = re.compile(
    r"(?:h|he|hr|hour|hora|ora|stunde|p|sp|q)?[ _]?(\d{1,4})(?:[.,]0+|[abx*時时시])?",
    re.I,
)
_INTERVAL_END = re.compile(r" (?:-|to|bis) .*|/\d{4}-.*", re.I)
_HOUR_RANGE = re.compile(
    r"(\d\d?) ?h? ?(?:-|to|bis|à|a|tot) ?(\d\d?) ?(?:h|uhr|uur)?", re.I
)


def month_number(word: str) -> int | None:
    """Return the month that a name or its first letters stand for."""
    word = without_accents(word).casefold().rstrip(".")
    found = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 and len(word) > 2 else None


def full_year(year: str) -> str:
    """Give two figures their century: the latest that is at most ten years ahead."""
    if not re.fullmatch(r"\d\d", year):
        return year
    latest = datetime.date.today().year + 10
    return str(latest - (latest - int(year)) % 100)


def without_era(text: str) -> str:
    """Write the year of H31.4.26 or 令和元年 as 2019."""
    if not (era := _ERA_YEAR.match(text)):
        return text
    year = _ERA_STARTS[era[1].upper()] + int(era[2].replace("元", "1"))
    return f"{year}{text[era.end() :]}"


def split_week(text: str) -> tuple[str, str, str]:
    """Return the year, week and day that a cell has if it is a week; any may be empty.

    It may be 2020-W01-3, 202001, KW 1/2020 or just 1.
    """
    match = next(filter(None, (week.fullmatch(text) for week in _WEEKS)), None)
    found = match.groupdict() if match else {}
    return found.get("y", ""), found.get("w", ""), found.get("d", "")


def split_stamp(text: str) -> tuple[str, str]:
    """Return the date and the time of day of a stamp, or of an interval's start.

    Both are empty if the text is no stamp.
    """
    if len(text) > 100:
        return "", ""
    text = without_era(text)
    if match := _STAMP.fullmatch(text):
        date, clock = match.groups("")
        ends_on_a_date = ":" not in clock and bool(clock) and is_date(clock)
        return date, "" if ends_on_a_date else clock
    if inner := _INNER_CLOCK.search(text):
        rest = " ".join(text.replace(inner[0], " ", 1).split()).strip(", ")
        if (match := _STAMP.fullmatch(rest)) and not match[2]:
            return match[1], inner[0]
    return "", ""


def _compact_fields(date: str, order: str) -> list[str]:
    if re.fullmatch(r"(?:1[6-9]|2[01])\d\d(?:0[1-9]|1[0-2])\d\d", date):
        return [date[:4], date[4:6], date[6:]]
    if not re.fullmatch(r"\d{4}(?:19|20)\d\d", date):
        raise ValueError("no year")
    return _fields(f"{date[:2]}.{date[2:4]}.{date[4:]}", order.replace("ymd", "dmy"))


def _fields(date: str, order: str) -> list[str]:
    """Return the year, the month and the day, as they are written."""
    figures = re.findall(r"\d+", date)
    if word := re.search(_WORD, date):
        month = str(month_number(word[0]) or 0)
        if len(figures) == 1:
            return [figures[0], month, "1"]
        day, year = figures[::-1] if len(figures[0]) == 4 else figures
        return [year, month, day]
    if len(figures) == 1:
        return _compact_fields(date, order)
    if len(figures) == 2:
        month, year = sorted(figures, key=len)
        return [year, str(3 * int(month) - 2) if "q" in date.lower() else month, "1"]
    order = "ymd" if len(figures[0]) == 4 else order
    return [figures[order.index(field)] for field in "ymd"]


@lru_cache(maxsize=4096)
def parse_date(date: str, order: str) -> int | None:
    """Return the days since 1970, taking figures in ``order`` if that is open."""
    if not date:
        return None
    try:
        year, month, day = _fields(date, order)
        found = datetime.date(int(full_year(year)), int(month), int(day))
    except ValueError:
        return None
    # The year 9999 stands for "never".
    return (found - datetime.date(1970, 1, 1)).days if 999 < found.year < 9999 else None


def is_date(text: str) -> bool:
    """Tell whether a cell is a date, with or without a time of day."""
    date = split_stamp(text)[0]
    return bool(date) and any(parse_date(date, order) is not None for order in ORDERS)


def starts_like_a_date(text: str) -> bool:
    """Tell a cell that is meant as a date, though it may be garbled."""
    return bool(re.match(r"\d+[-/.:年]\w|\d{4}W\d", without_era(text)))


def first_hour(text: str) -> str:
    """Return the start of one hour that is written as ``07 - 08``, or else nothing."""
    match = _HOUR_RANGE.fullmatch(text)
    whole = match and int(match[1]) < 24 and (int(match[2]) - int(match[1])) % 24 == 1
    return match[1] if match and whole else ""


def interval_start(clock: str) -> str:
    """Cut off the end of an interval, as in ``01:00 - 02:00``."""
    return first_hour(clock) or _INTERVAL_END.sub("", clock)


def parse_clock(text: str, latest: int = DAY) -> tuple[int, int | None] | None:
    """Return the microseconds since midnight, and the lead on UTC if it is given."""
    match = _CLOCK.fullmatch(text or "0")
    if not match:
        return None
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    time = hour * HOUR + minute * MINUTE + round(second * SECOND)
    if minute > 59 or second >= 60 or time > latest:
        return None
    if not match["sign"]:
        return time, 0 if match["utc"] else None
    lead = int(match["oh"]) * HOUR + int(match["om"] or 0) * MINUTE
    return time, -lead if match["sign"] == "-" else lead


def is_clock(text: str) -> bool:
    """Tell whether a cell is a time of day, written as no number is."""
    shape = re.match(r"\d\d?(?:[:h]\d\d|\.\d\d\.\d\d$| ?[ap]\.?m\b)", text, re.I)
    return bool(shape) and bool(parse_clock(interval_start(text).split("-")[0]))


def whole_number(text: str) -> float:
    """Read a whole number, also as ``7.0``, or else return NaN."""
    match = re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", plain(text))
    return int(match[1]) if match else math.nan


def step_number(text: str) -> float:
    """Read the number of a step, as in ``7``, ``H07``, ``3A`` or ``H2Q3``."""
    if quarter := re.fullmatch(r"H?(\d\d?) ?Q([1-4])", plain(text), re.I):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    match = _STEP_NUMBER.fullmatch(plain(text))
    return int(match[1]) if match else math.nan
