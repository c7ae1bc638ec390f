"""What the long layouts go by: the dates, and the columns that may add to them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._reader import _names as names
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Table, Texts, joint_codes, mostly
from sklfts.series._reader._layouts._dates import choose, holds_clocks, holds_dates
from sklfts.series._reader._request import Request
from sklfts.series._reader._spelling import step_number
from sklfts.series._reader._stamps import (
    Dates,
    Stamps,
    midnights_close,
    read_clocks,
    read_days,
)
from sklfts.series._spans import DAY


def is_step_number(text: str) -> bool:
    """Tell whether a cell can number an hour or a period."""
    return step_number(text) >= 0


@dataclass(frozen=True)
class Clues:
    """A ``table`` with its ``dates``, and the number of the ``series`` of each row."""

    table: Table
    dates: Dates
    series: Array
    request: Request

    @cached_property
    def named(self) -> list[str]:
        """The columns that the user named as the time, beside those of the date."""
        return [name for name in self.request.time if name not in self.dates.columns]

    @cached_property
    def others(self) -> list[str]:
        """The columns that may tell the time of day."""
        if self.named or (self.request.time and not self.repeats()):
            return self.named
        table = self.table.without(self.dates.columns)
        return [
            name
            for name, column in table.columns.items()
            if column.specimens and (holds_clocks(column) or not holds_dates(column))
        ]

    @cached_property
    def clocked(self) -> list[str]:
        """The columns of times of day, such as 18:00."""
        clocked = [name for name in self.others if holds_clocks(self.table[name])]
        if self.named or len(self.table) < 3:
            return clocked
        if self.repeats():
            return [n for n in clocked if len(self.table[n].texts.distinct) > 1]
        # With one row a day, a time under another name is that of a sunrise or a peak.
        return [name for name in clocked if names.names_time_of_day(name)]

    @cached_property
    def numbered(self) -> list[str]:
        """The columns of small whole numbers."""
        return [
            name
            for name in self.others
            if mostly(is_step_number, self.table[name].specimens)
            and (self.is_time(name) or not self._is_label(name))
        ]

    def as_at_first(self, key: str, find: Callable[["Clues"], Any]) -> Any:
        """Return what ``find`` found in the source's first file."""
        habits = self.request.habits
        return (
            habits.get(key)
            if self.request.is_later
            else habits.setdefault(key, find(self))
        )

    def _is_label(self, name: str) -> bool:
        return name in self.request.where or names.names_bookkeeping(name)

    def is_time(self, name: str) -> bool:
        """Tell whether the user or the header says that a column tells the time."""
        return name in self.named or names.names_step(name)

    def repeats(self, *keys: Array) -> bool:
        """Tell whether a series has several rows with the same date and ``keys``."""
        codes = joint_codes([self.series, self.dates.days.codes, *keys])
        return bool(codes.max() + 1 < len(codes))

    def finer_parts(self, hour: str) -> list[str]:
        """Return the columns of minutes and seconds that go with one of hours."""
        if self.named:
            return [name for name in self.named if name != hour][:2]
        parts = {names.calendar_part(name): name for name in reversed(self.others)}
        minute = parts.get("minute")
        if minute is None and len(self.dates.columns) > 1:
            # After a month, "mm" is the minute.
            minute = next((n for n in self.others if n.lower().startswith("mm")), None)
        return [*filter(None, [minute, minute and parts.get("second")])]

    def partner(self, columns: list[str]) -> str:
        """Choose the time of day that belongs to the date: it is named alike."""
        if len(columns) == 1:
            return columns[0]
        date = self.dates.columns[-1]
        own = set(names.all_words(date).split())
        own = {word for word in own if not names.is_word(words.DATE, word)}
        alike = [n for n in columns if own & set(names.all_words(n).split())]
        dated = [n for n, column in self.table.columns.items() if holds_dates(column)]
        if not alike and len(set(dated) - set(columns)) > 1:
            after = self.table.names[self.table.names.index(date) + 1 :][:1]
            alike = [name for name in after if name in columns]
        return choose(self.table, alike or columns, "times", self.dates.columns)

    def days(self, clock: Array, columns: list[str]) -> Array:
        """Return the midnights, given a time of day for each row."""
        return read_days(self.dates.days, clock, self.table, columns, self.request)

    def stamps(self, clocks: Texts, more: list[str]) -> Stamps:
        """Read the dates with ``clocks``, which stand in ``more`` columns."""
        columns, habits = [*self.dates.columns, *more], self.request.habits
        clock, leads = read_clocks(clocks, self.table, columns, habits)
        closing = midnights_close(
            clock, joint_codes([self.series, self.dates.days.codes])
        )
        if habits.setdefault("closing", closing):
            clock = np.where(clock == 0, DAY, clock)
        return Stamps(self.days(clock, columns), clock, columns, leads)
