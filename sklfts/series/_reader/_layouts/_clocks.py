"""Long layouts in which the time of day is written as a clock shows it."""

import re

import numpy as np

from sklfts.series._reader import _names as names
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Texts, plain
from sklfts.series._reader._layouts._clues import Clues
from sklfts.series._reader._spelling import interval_start, parse_clock
from sklfts.series._reader._stamps import Stamps

_HOURS_A_DAY = 24


def _is_midnight(clock: str) -> bool:
    parsed = parse_clock(interval_start(clock))
    return parsed is not None and parsed[0] == 0


def whole_stamps(clues: Clues) -> Stamps | None:
    """The date and the time of day share a cell: ``2024-01-31 18:00``."""
    clocks = clues.dates.clocks
    # Spreadsheets add a time of 00:00 to dates whose hour is in the next column.
    if clocks is None or all(map(_is_midnight, clocks.distinct)):
        return None
    return clues.stamps(clocks, [])


def dates_only(clues: Clues) -> Stamps:
    """There is one reading a day, or fewer."""
    midnight = Texts(np.zeros(len(clues.table), dtype=int), [""])
    return clues.stamps(clues.dates.clocks or midnight, [])


def _whole(cell: str) -> str:
    """Undo the ``.0`` that a whole number gets in a column of decimals."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", plain(cell))


def _join_clock(clues: Clues, name: str) -> tuple[Texts, list[str]]:
    hours = clues.table[name].texts.mapped(_whole)
    figures = [int(text) for text in hours.distinct if text.isdecimal()]
    highest = max(figures, default=0)
    highest = max(highest, clues.request.habits.setdefault("clock figures", highest))
    if figures and highest >= 100:
        width = 4 if highest < 10_000 else 6
        return hours.mapped(lambda text: text and text.zfill(width)), [name]
    if not figures or len(figures) < len(hours.distinct) / 2:
        return clues.table[name].texts.mapped(plain), [name]
    finer = clues.finer_parts(name)
    parts = [clues.table[n].texts.mapped(lambda c: f"{_whole(c):0>2}") for n in finer]
    return Texts.joined(lambda *own: ":".join(own), hours, *parts), [name, *finer]


def _holds_hours(clues: Clues, name: str) -> bool:
    """Tell hours under a name such as "Delivery Hour", if the dates need them."""
    if not names.has_word(words.HOUR, names.main_words(name)):
        return False
    hours = clues.table[name].texts
    return len(hours.distinct) <= _HOURS_A_DAY and not clues.repeats(hours.codes)


def clock_column(clues: Clues) -> Stamps | None:
    """The time of day has a column, or its hour, minute and second have one each."""
    candidates = (
        clues.clocked
        or [name for name in clues.others if names.names_time_of_day(name)]
        or clues.named[:1]
        or [n for n in clues.numbered if clues.repeats() and _holds_hours(clues, n)]
    )
    if not candidates:
        return None
    clocks, columns = _join_clock(clues, clues.partner(candidates))
    # An empty cell is a fault here, not midnight.
    return clues.stamps(clocks.mapped(lambda text: text or "?"), columns)
