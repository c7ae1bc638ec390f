"""Headers that name the points of a curve: H01 to H24, 00:30 to 24:00, 1 to 31."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sklfts.series._reader import _names as names
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Column, Table, plain

_TIME = r"\d\d?[:h.]\d\d(?::\d\d)?(?: ?[ap]m\b)?|\d\d? ?[ap]m\b"
_POINT = re.compile(
    rf"(?P<before>.*?)(?:(?P<clock>{_TIME})(?: ?(?:-|to|bis) ?(?:{_TIME}))?"
    r"|(?P<start>\d\d?)h? ?- ?\d\d?|(?P<number>\d+)(?:[abx*]\b)?)(?P<after>\D*)",
    re.I,
)
#: A header has this many points at least.
_LEAST_CLOCKS, _LEAST_NUMBERS = 4, 23


@dataclass(frozen=True)
class Points:
    """The ``columns`` whose names share a ``stem``, and the label of each.

    The labels are numbers, or if ``clocked`` times of day.
    """

    stem: str
    columns: list[str]
    labels: list[str]
    clocked: bool

    @property
    def count(self) -> int:
        """How many steps the numbers count from 0 or 1; 0 if they leave one out."""
        numbers = np.unique([*map(int, self.labels)])
        whole = numbers[0] < 2 and np.ptp(numbers) == len(numbers) - 1
        return len(numbers) if whole else 0

    @property
    def are_flags(self) -> bool:
        """Tell whether the stem is a word or a letter for a flag."""
        flag = f"{words.FLAG}|{words.VALIDITY}"
        return names.has_word(flag, self.stem) or names.is_word("v|f|q", self.stem)


def _as_points(stem: str, clocked: bool, found: list[tuple[str, str]]) -> Points:
    columns, labels = map(list, zip(*found))
    if not clocked and all(len(label) == 4 for label in labels):
        labels, clocked = [f"{label[:2]}:{label[2:]}" for label in labels], True
    if stem == "column":
        columns = [name for name in columns if name != "column 1"]
        labels = [str(number) for number in range(1, len(columns) + 1)]
    # A day that is labelled by the ends of its steps closes at midnight.
    if clocked and re.fullmatch(r"0?0[:h.]00(:00)?|12(:00)? ?am", labels[-1], re.I):
        labels[-1] = "24:00"
    return Points(stem, columns, labels, clocked)


def find_points(header: list[str]) -> list[Points]:
    """Return each run of columns whose names differ only in a number or a time."""
    runs = defaultdict(list)
    for name in header:
        # A name that comes twice, as the hour that the clocks repeat, was numbered.
        short = re.sub(r"(?<=\d) \(\d\)$", "", plain(name))
        # A name in two languages has its number twice.
        short = re.sub(r"(\d+) ?/+\D*\1$", r"\1", short)
        if len(name) < 100 and (match := _POINT.fullmatch(short)):
            stem = names.all_words(f"{match['before']} {match['after']}")
            label = match["clock"] or match["number"] or f"{match['start']}:00"
            runs[stem, not match["number"]].append((name, label))
    return [
        _as_points(stem, clocked, found)
        for (stem, clocked), found in runs.items()
        if len(found) >= (_LEAST_CLOCKS if clocked else _LEAST_NUMBERS)
    ]


def stacked(table: Table, columns: list[str], name: str) -> Column:
    """Put the cells of some columns into one, row after row."""
    return Column(name, np.column_stack([table[c].cells for c in columns]).ravel())


def as_column(name: str, texts: list[str], repeats: int = 1) -> Column:
    """Make a column of some texts, over and over."""
    return Column(name, np.tile([text.encode() for text in texts], repeats))
