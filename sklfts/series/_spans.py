"""Lengths of time: fixed ones, calendar months and business days."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH = 1461 * DAY // 48  # on average

_LONGEST = {"us": 1, "business": DAY, "half-month": 17 * DAY}
_CODES = {"month": "M", "half-month": "SM", "business": "B"}
_WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
MONTH_CODES = [
    *("JAN", "FEB", "MAR", "APR", "MAY", "JUN"),
    *("JUL", "AUG", "SEP", "OCT", "NOV", "DEC"),
]
# pandas has renamed its calendar codes; every spelling is read alike in any version.
_CALENDAR = re.compile(
    r"(?P<count>[-+]?\d+)? ?(?P<unit>(?-i:M[SE]?)|[QYA][SE]?|[WB]"
    r"|(?:week|month|quarter|year)s?)(?:-(?P<anchor>[a-z]{3}))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Span:
    """A length of time: ``count`` microseconds, months, half-months or business days.

    ``start`` is the weekday (0 is Monday) or the month (0 is January) on which
    spans of this length begin, if the calendar fixes one.
    """

    count: int
    unit: Literal["us", "month", "half-month", "business"] = "us"
    start: int | None = None

    @property
    def longest(self) -> int:
        """The microseconds that the span covers at most, weekends aside."""
        if self.unit == "month":
            months = np.arange(49 + self.count).astype("M8[M]")
            days = months.astype("M8[D]").astype(np.int64)
            return int((days[self.count :] - days[: -self.count]).max()) * DAY
        return self.count * _LONGEST[self.unit]

    def __str__(self) -> str:
        if self.unit != "us":
            return f"{self.count}{_CODES[self.unit]}"
        if self.start is not None:
            return f"{self.count // WEEK}W"
        for code, size in {"D": DAY, "h": HOUR, "min": MINUTE}.items():
            if self.count % size == 0:
                return f"{self.count // size}{code}"
        return f"{self.count / SECOND:g}s"


def _calendar_span(count: int, unit: str, anchor: str | None) -> Span:
    if unit == "B":
        return Span(count, "business")
    # As in pandas, an anchor names the last day or month, unless the code ends in S.
    if unit[0] == "W":
        return Span(count * WEEK, "us", (_WEEKDAYS.index(anchor or "SUN") + 1) % 7)
    months = {"M": 1, "Q": 3, "Y": 12, "A": 12}[unit[0]]
    start = 0 if anchor is None else MONTH_CODES.index(anchor) + (unit[1:] != "S")
    return Span(count * months, "month", start % 12)


def _parse(text: str) -> Span:
    if match := _CALENDAR.fullmatch(text):
        anchor = match["anchor"] and match["anchor"].upper()
        return _calendar_span(int(match["count"] or 1), match["unit"].upper(), anchor)
    if not re.search("[a-zA-Z:]", text):
        raise ValueError("a unit is needed")
    text = re.sub(r"^(?=[a-z])", "1", text.lower())
    text = re.sub(r"(?<=\d)t$", "min", re.sub(r"d\b|d(?=\d)", "D", text))
    text = re.sub(r"^(\d+:\d\d)$", r"\1:00", text)
    return Span(pd.Timedelta(text) // pd.Timedelta(microseconds=1))


def as_span(name: str, value: Any, *, signed: bool = False) -> Span:
    """Read a string, a timedelta or a pandas offset; positive unless ``signed``."""
    refusal = (
        f"{name} must be a {'' if signed else 'positive '}length of time such as "
        f"'30min', '18h', '1D', '1W', '1M' or '1Y'; got {value!r}."
    )
    if type(value) is pd.DateOffset and len(value.kwds) == 1:
        ((unit, count),) = value.kwds.items()
        text = f"{count * value.n} {unit}"
    elif isinstance(value, pd.offsets.BaseOffset):
        text = value.freqstr
    elif isinstance(value, datetime.timedelta | np.timedelta64):
        text = f"{pd.Timedelta(value) / pd.Timedelta(microseconds=1):.0f}us"
    elif isinstance(value, str):
        text = value.strip()
    else:
        raise TypeError(refusal)
    try:
        span = _parse(text)
    except (ValueError, OverflowError):
        raise ValueError(refusal) from None
    if span.count <= 0 and not signed:
        raise ValueError(refusal)
    return span
