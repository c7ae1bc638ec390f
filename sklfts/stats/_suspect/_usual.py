"""What is usual in a table: its range, the weight of its tails, and its jumps."""

from functools import cached_property

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._units import number_units

# So many readings at each end, and this share more, may be faults themselves.
_SPARE_COUNT, _SPARE_SHARE = 3, 0.004
_FEWEST = 20  # readings; fewer say nothing of a tail
_WILD = 3.0  # widths beyond the range, past which a reading does not extend it


def _sorted_readings(values: Array) -> Array:
    ordered = np.sort(values, axis=None)
    return ordered[: ordered.searchsorted(np.nan)]


def _spare(size: int) -> int:
    return _SPARE_COUNT + int(_SPARE_SHARE * size)


def _landmarks(block: Array) -> Array:
    """Return the size, and the landmarks of ``Usual`` from least to greatest."""
    ordered = _sorted_readings(block)
    size = len(ordered)
    if size < _FEWEST:
        ends = ordered[[0, -1]] if size else (np.nan, np.nan)
        return np.array([size, ends[0], *[np.nan] * 5, ends[1]])
    outer = _spare(size)
    inner = min(10 * outer, size // 4)
    low, high = ordered[outer], ordered[-1 - outer]
    first = ordered.searchsorted(low - _WILD * (high - low))
    last = ordered.searchsorted(high + _WILD * (high - low), side="right") - 1
    ranks = [first, outer, inner, size // 2, -1 - inner, -1 - outer, last]
    return np.append(size, ordered[ranks])


def _large_jump(block: Array) -> float:
    """Return a large change between adjacent points, or down a lone column."""
    jumps = _sorted_readings(np.abs(np.diff(block, axis=int(block.shape[1] > 1))))
    rank = 2 * _spare(len(jumps))  # a spike makes two jumps
    return float(jumps[-1 - rank]) if len(jumps) > 2 * rank else np.nan


class Usual:
    """The habits of a table. Each attribute has a value for each column.

    Attributes
    ----------
    units
        Columns with the same number are pooled.
    least, greatest
        The extremes, without wild readings.
    low, high
        The range that holds all but a few readings in a thousand.
    lowish, highish
        The range with ten times as many readings outside.
    median, size
        The middle reading, and the number of readings.
    """

    def __init__(self, values: Array) -> None:
        self.units = number_units(values)
        self._blocks = np.split(values, np.flatnonzero(np.diff(self.units)) + 1, axis=1)
        marks = np.array([_landmarks(block) for block in self._blocks])[self.units].T
        self.size, self.least, self.low, self.lowish, self.median = marks[:5]
        self.highish, self.high, self.greatest = marks[5:]

    @cached_property
    def jump(self) -> Array:
        """A change between adjacent readings that few exceed; NaN if that is none."""
        jumps = np.array([_large_jump(block) for block in self._blocks])[self.units]
        return np.where(jumps > 0, jumps, np.nan)
