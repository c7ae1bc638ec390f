"""Long layouts in which the steps of a day are numbered."""

from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._reader import _names as names
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Table, joint_codes
from sklfts.series._reader._habits import unlike_the_first
from sklfts.series._reader._layouts._clues import Clues
from sklfts.series._reader._messages import hint, quote
from sklfts.series._reader._spelling import step_number
from sklfts.series._reader._stamps import Stamps
from sklfts.series._spans import DAY, HOUR

#: How many steps a day can have, and how many parts an hour.
STEPS_A_DAY = np.array([24, 48, 96, 144, 288, 1440])
_PARTS_AN_HOUR = (2, 3, 4, 6, 12)
#: The share of the numbers up to the highest that must occur; 0, 15, 30 is no count.
_DENSE = 0.8


def _numbers(clues: Clues, name: str) -> Array:
    numbers = clues.table[name].texts.each(step_number, float)
    if np.isnan(numbers).any():
        raise ValueError(
            f"{clues.table.point_at(np.isnan(numbers), [name])} in column "
            f"{quote(name)}, which is not the number of an hour or a period."
        )
    return numbers.astype(np.int64)


def _occurring(clues: Clues, name: str) -> Array:
    numbers = np.unique([*map(step_number, clues.table[name].texts.distinct)])
    return numbers[~np.isnan(numbers)].astype(int)


def _usual_count(highest: Any) -> Array:
    """Return the fewest steps a day that hold so many, if the day gains an hour."""
    places = np.searchsorted(STEPS_A_DAY * 25 // 24, highest)
    counts: Array = STEPS_A_DAY[np.minimum(places, len(STEPS_A_DAY) - 1)]
    return counts


def is_whole_day(highest: Array) -> Array:
    """Mark the counts of steps that fill a day of 23, 24 or 25 hours."""
    return np.isin(24 * highest / _usual_count(highest), [23, 24, 25])


def _counts_a_day(occurring: Array) -> bool:
    if not len(occurring) or occurring[0] > 1:
        return False
    count = occurring[-1] - occurring[0] + 1
    return bool(is_whole_day(count) and len(occurring) >= _DENSE * count)


def _steps_by_day(days: Array, counts: Array, habits: dict) -> Array:
    """Return the length of each row's step, which may change from one day on."""
    highest = pd.Series(counts).groupby(days).max()
    own = pd.Series(_usual_count(highest.to_numpy()), highest.index)
    whole = own.where(is_whole_day(highest.to_numpy()))
    # The first 24 quarter-hours of a day look like its hours: one day proves nothing.
    settled = whole.where((whole == whole.shift()) | (whole == whole.shift(-1)))
    usual = settled.ffill().fillna(whole.ffill()).bfill().fillna(own.max())
    if "steps a day" in habits and settled.isna().all():
        usual[:] = max(habits["steps a day"], own.max())
    habits["steps a day"] = int(usual.iloc[-1])
    steps: Array = (DAY // np.maximum(own, usual.astype(int))).loc[days].to_numpy()
    return steps


def _counted(
    clues: Clues, numbers: Array, first: int, step: int | None, more: list[str]
) -> Stamps:
    columns, counts = [*clues.dates.columns, *more], numbers - first + 1
    days = clues.days(counts * (step or DAY // _usual_count(counts.max())), columns)
    habits = clues.request.habits
    steps = np.full(len(days), step) if step else _steps_by_day(days, counts, habits)
    return Stamps(days, numbers * steps, columns, steps=steps, first=first)


def _runs_through_each_day(clues: Clues, name: str) -> bool:
    """Tell a count from readings that happen to lie in its range."""
    numbers = clues.table[name].texts.each(step_number, float)
    days = clues.dates.days.codes
    pairs = joint_codes([days, np.nan_to_num(numbers)]).max() + 1
    return bool(pairs >= 0.9 * pd.Series(numbers).groupby(days).max().sum())


def _counting_columns(clues: Clues) -> list[str]:
    return [name for name in clues.numbered if _counts_a_day(_occurring(clues, name))]


def _stated_count(clues: Clues, hours_only: bool = False) -> str | None:
    """Return the finest count of a day that its name or its place shows to be one."""
    counts = {
        name: _usual_count(len(_occurring(clues, name)))
        for name in _counting_columns(clues)
        if clues.is_time(name) or clues.dates.followed_by == name
    }
    wanted = 24 if hours_only else max(counts.values(), default=0)
    finest = [name for name, count in counts.items() if count == wanted]
    return clues.partner(finest) if finest else None


def _guessed_count(clues: Clues) -> str | None:
    for name in _counting_columns(clues):
        if _runs_through_each_day(clues, name):
            warn(
                DataWarning,
                f"Column {quote(name)} is read as the number of each step of the day. "
                f"Say so with {hint('time', [*clues.dates.columns, name])}; if it "
                f"numbers series instead, pass {hint('by', name)}.",
            )
            return name
    return None


def _numbering(clues: Clues) -> tuple[str, int] | None:
    """Return the column that numbers the steps of a day, and its first number."""
    if clues.clocked or not clues.repeats():
        return None
    name = _stated_count(clues)
    if name is None and any(map(names.names_time_of_day, clues.others)):
        return None
    if (name := name or _guessed_count(clues)) is None:
        return None
    occurring = _occurring(clues, name)
    if occurring[-1] <= 24 and clues.finer_parts(name):
        return None
    return name, int(occurring[0])


def numbered_steps(clues: Clues) -> Stamps | None:
    """A column numbers the hours of the day, its half-hours or its quarter-hours."""
    if (found := clues.as_at_first("numbering", _numbering)) is None:
        return None
    name, first = found
    numbers = _numbers(clues, name)
    # Between hours 2 and 3, an hour 25 is the one that the clock repeats.
    before, after = np.roll(numbers, 1), np.roll(numbers, -1)
    inserted = (numbers == 25) & (before <= 3) & (after == before + 1)
    numbers = np.where(inserted & (numbers.max() == 25), before, numbers)
    return _counted(clues, numbers, first, None, [name])


def _parts_of_an_hour(clues: Clues, name: str, hour: str) -> Array | None:
    """Return the numbers in a column, if they are the minutes or parts of an hour."""
    occurring = _occurring(clues, name)
    count = len(occurring)
    if count < 2 or 60 % count or len(set(np.diff(occurring))) > 1:
        return None
    spacing = occurring[1] - occurring[0]
    if occurring[0] not in (0, spacing):
        return None
    header = clues.table.names
    if spacing * count == 60:
        said = header.index(name) == header.index(hour) + 1
        said = said or name in clues.finer_parts(hour)
    else:
        said = name in clues.named or names.has_word(
            words.PERIOD, names.main_words(name)
        )
        said = said and spacing == 1 and count in _PARTS_AN_HOUR
    return occurring if said else None


def _parting(clues: Clues) -> tuple[str, int, str, list[int]] | None:
    """Return the column of hours, its first number, and the same of their parts."""
    if clues.clocked or not clues.repeats():
        return None
    hour = _stated_count(clues, hours_only=True)
    if hour is None or len(clues.finer_parts(hour)) > 1:
        return None
    for name in clues.numbered:
        if name != hour and (parts := _parts_of_an_hour(clues, name, hour)) is not None:
            return hour, int(_occurring(clues, hour)[0]), name, parts.tolist()
    return None


def hours_and_parts(clues: Clues) -> Stamps | None:
    """One column numbers the hours, and another the quarters or other parts of each."""
    if (found := clues.as_at_first("parting", _parting)) is None:
        return None
    hour, first_hour, name, parts = found
    if not np.isin(own := _numbers(clues, name), parts).all():
        raise unlike_the_first(f"Column {quote(name)} has numbers other than {parts}")
    first = int(first_hour > 0 or parts[0] > 0)
    numbers = (_numbers(clues, hour) - first_hour) * len(parts) + first
    numbers += np.searchsorted(parts, own)
    return _counted(clues, numbers, first, HOUR // len(parts), [hour, name])


def may_divide_time(table: Table, name: str, time: list[str]) -> bool:
    """Tell whether a column of an unknown name may number the parts of an hour."""
    numbers = sorted(map(step_number, table[name].texts.distinct))
    counts = len(numbers) in _PARTS_AN_HOUR and numbers == [*range(1, len(numbers) + 1)]
    follows = (
        len(time) > 1 and table.names.index(name) == table.names.index(time[-1]) + 1
    )
    return counts and follows and not names.names_bookkeeping(name)
