"""Column names: find the one that a user means, and tell what one stands for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from sklfts.series._reader._cells import listing, plain, quote, trim

#: Names in English, German, French, Spanish, Italian, Dutch and Portuguese.
_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|annee|ano|anno|jaar",
    "month": "month|mon|mo|mm|monat|mois|mes|mese|maand",
    "day": "day|dy|dd|day of month|tag|jour|dia|giorno|dag",
    "day of year": "doy|day of year|dayofyear|yday|julian day",
    "hour": r"(?:(?:start|end) )?(?:hour|hr|hh|hhmm|stunde|heure|hora|ora|uur)"
    r"(?: (?:ending|beginning|of day))?|he|hourending",
    "minute": "minute|min|mi|mn|minuto|minuut",
    "second": "second|sec|ss|sekunde|seconde|segundo",
}
_DATE = r"date\w*|datum|fecha|data|day|tag|jour|dia|yyyymm\w*"
_TIME = r"time\w*|\w*zeit\w*|tijd|heure|hora|ora|epoch|unix\w*|ts|dt|ds|mtu|period"
_END = r"\w*end|end\w*|to|until|stop|bis|fin|fine|tot"
_IDENTIFIER = "id|code|name|no|nr|number"
_SOURCE = (
    "(?:air quality )?(?:station|site|location|city|parameter|pollutant|ticker|symbol)"
    f"s?(?: (?:{_IDENTIFIER}))?|(?:sensor|device|meter|series|unique) (?:{_IDENTIFIER})"
)
_BOOKKEEPING = (
    r"(?:.* )?(?:id|code|flag|status|qc)|index|row|nr|quality|validity|verification"
    r"|lat|lon|latitude|longitude|weekday|week"
)


def fold(name: str) -> str:
    """Make names equal that differ only in case, spacing or the form of a letter."""
    return " ".join(plain(name).casefold().split())


def without_accents(text: str) -> str:
    """Drop the accents of Latin letters."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def _words(name: str) -> str:
    """Split ``DatetimeEnd`` or ``MESS_DATUM (UTC)`` into words, less the brackets."""
    name = re.sub(r"\(.*?\)|\[.*?\]", "", without_accents(name))
    name = re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _has_word(words: str, name: str) -> bool:
    return bool(re.search(rf"\b(?:{words})\b", _words(name)))


def calendar_part(name: str) -> str | None:
    """Return "year", "month", "hour" and so on for a column that is named so."""
    words = re.sub(" (?:utc|gmt|local|lst)$", "", _words(name))
    return next((k for k, v in _PARTS.items() if re.fullmatch(v, words)), None)


def names_date(name: str) -> bool:
    """Tell whether a name speaks of a date."""
    return _has_word(_DATE, name)


def names_time(name: str) -> bool:
    """Tell whether a name speaks of a date, a time or a part of one."""
    return _has_word(f"{_DATE}|{_TIME}", name) or calendar_part(name) is not None


def names_time_of_day(name: str) -> bool:
    """Tell whether a name, beside a date, can only mean the time of day."""
    alone = re.fullmatch("time|zeit|uhrzeit|tijd", _words(name))
    return bool(alone) or calendar_part(name) == "hour"


def names_end(name: str) -> bool:
    """Tell whether a name speaks of the end of an interval."""
    return _has_word(_END, name)


def names_source(name: str) -> bool:
    """Tell whether a column says which station or quantity a row is of."""
    return bool(re.fullmatch(_SOURCE, _words(name)))


def names_bookkeeping(name: str) -> bool:
    """Tell whether a column holds identifiers or flags rather than readings."""
    return names_source(name) or bool(re.fullmatch(_BOOKKEEPING, _words(name)))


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
