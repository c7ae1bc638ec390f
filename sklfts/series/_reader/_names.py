"""Column names: find the one that a user means, and tell what one stands for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache

from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import plain, trim
from sklfts.series._reader._messages import listing, quote

_PARTS = {
    "year": words.YEAR,
    "month": words.MONTH,
    "day": words.DAY,
    "day of year": words.DAY_OF_YEAR,
    "hour": rf"(?:(?:{words.START}|{words.END}) )?(?:{words.HOUR})"
    rf"(?: (?:{words.START}|{words.END}|of day))?",
    "minute": words.MINUTE,
    "second": words.SECOND,
}
#: Control characters, soft hyphens, marks of no width, and what is left of a bad byte.
_UNSEEN = re.compile(
    r"[\x01-\x08\x0e-\x1f\x7f-\x9f\xad\u200b-\u200f\u202a-\u202e\u2060\ufffd]"
)


def visible(text: str) -> str:
    """Make texts equal that differ only in spacing, unseen marks or a letter's form."""
    return " ".join(_UNSEEN.sub("", plain(text)).split())


def fold(name: str) -> str:
    """Make names equal that look the same but for their case."""
    return visible(name).casefold()


def without_accents(text: str) -> str:
    """Drop the accents of Latin letters."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare)


def all_words(text: str) -> str:
    """Split ``DatetimeEnd``, ``HourUTC`` or ``MESS_DATUM (UTC)`` into words."""
    text = re.sub("(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})", " ", without_accents(text))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


@lru_cache(maxsize=4096)
def main_words(name: str) -> str:
    """Return the words of a name, less those in brackets."""
    return all_words(re.sub(r"\(.*?\)|\[.*?\]", "", name))


@cache
def _pattern(vocabulary: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{without_accents(vocabulary)})\b")


def is_word(vocabulary: str, text: str) -> bool:
    """Tell whether some words are, in full, an entry of a vocabulary."""
    return bool(_pattern(vocabulary).fullmatch(text))


def has_word(vocabulary: str, text: str) -> bool:
    """Tell whether some words hold an entry of a vocabulary."""
    return bool(_pattern(vocabulary).search(text))


def calendar_part(name: str) -> str | None:
    """Return "year", "month", "hour" and so on for a column that is named so."""
    text = re.sub(" (?:utc|gmt|local|lst)$", "", main_words(name))
    return next((part for part, v in _PARTS.items() if is_word(v, text)), None)


def names_date(name: str) -> bool:
    """Tell whether a name speaks of a date."""
    return has_word(words.DATE, main_words(name))


def names_time(name: str) -> bool:
    """Tell whether a name speaks of a date, a time or a part of one."""
    speaks = names_date(name) or has_word(words.TIME, main_words(name))
    return speaks or calendar_part(name) is not None


def names_time_of_day(name: str) -> bool:
    """Tell whether a name, beside a date, can only mean the time of day."""
    return is_word(words.TIME_OF_DAY, main_words(name)) or calendar_part(name) == "hour"


def names_step(name: str) -> bool:
    """Tell whether a name speaks of an hour, a period or another step of the day."""
    return has_word(
        f"{words.HOUR}|{words.PERIOD}|{words.TIME_OF_DAY}", main_words(name)
    )


def names_start(name: str) -> bool:
    """Tell whether a name speaks of the start of an interval."""
    return has_word(words.START, all_words(name))


def names_end(name: str) -> bool:
    """Tell whether a name speaks of the end of an interval, and not of its start."""
    return has_word(words.END, all_words(name)) and not names_start(name)


def names_other_date(name: str) -> bool:
    """Tell whether a name speaks of a maturity, a publication or the like."""
    return has_word(words.OTHER_DATE, main_words(name))


def names_source(name: str) -> bool:
    """Tell whether a column says which station or quantity a row is of."""
    return is_word(words.SOURCE, main_words(name))


def names_bookkeeping(name: str) -> bool:
    """Tell whether a column holds identifiers or flags rather than readings."""
    return names_source(name) or is_word(words.BOOKKEEPING, main_words(name))


def distinct_names(header: Sequence[str]) -> list[str]:
    """Name the unnamed columns by position, and number the names that repeat."""
    names = [
        " ".join(trim(name).split()) or f"column {position}"
        for position, name in enumerate(header, 1)
    ]
    totals, seen = Counter(names), Counter[str]()
    for position, name in enumerate(names):
        if totals[name] > 1:
            seen[name] += 1
            names[position] = f"{name} ({seen[name]})"
    return names


def matches(wanted: str, names: Sequence[str]) -> list[str]:
    """Return the names equal to ``wanted``, or so but for case, or holding it."""
    folded = fold(wanted)
    # Whole words only: NO is not in NO2, nor PM2 in PM2.5.
    within = re.compile(rf"(?<![^\W_]){re.escape(folded)}(?![^\W_]|[.,]\d)")
    return (
        [name for name in names if name == wanted]
        or [name for name in names if fold(name) == folded]
        or [name for name in names if folded and within.search(fold(name))]
    )


def find_column(argument: str, wanted: str, names: Sequence[str]) -> str:
    """Return the one name that ``wanted`` stands for."""
    found = matches(wanted, names)
    if len(found) > 1:
        raise ValueError(
            f"{argument} {quote(wanted)} fits several columns: {listing(found)}. "
            "Give more of the name."
        )
    if not found:
        garbled = not wanted.isascii() and not "".join(names).isascii()
        hint = " If these look garbled, pass encoding='...'." if garbled else ""
        raise ValueError(
            f"{argument} {quote(wanted)} is not in the file, whose columns are "
            f"{listing(names, 25)}.{hint}"
        )
    return found[0]
