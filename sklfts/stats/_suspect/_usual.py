"""What is usual in a table: which columns go together, their range and their jumps."""

from functools import cached_property

import numpy as np

from sklfts._core.typing import Array

_BODY = 0.1  # the share cut from each end of a column when two are compared
_UNLIKE = 6.0  # columns whose spreads or centres differ by this factor have two units
_SAMPLE_ROWS = 128  # enough to compare columns
_TAIL = 0.002  # the share of readings at each end that may be faults
_FEWEST = 8  # readings, below which nothing is known to be usual


def _ranked(ordered: Array, counts: Array, share: float) -> Array:
    """Return the quantile of each sorted row, of which ``counts`` are readings."""
    return ordered[np.arange(len(ordered)), np.rint(share * (counts - 1)).astype(int)]


def _group_columns(values: Array) -> Array:
    """Number the stretches of adjacent columns that seem to share a unit."""
    ordered = np.sort(values[:: -(-len(values) // _SAMPLE_ROWS)].T, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    low, centre, high = (_ranked(ordered, counts, q) for q in (_BODY, 0.5, 1 - _BODY))
    spread = high - low
    least = np.minimum(spread[1:], spread[:-1])
    most = np.maximum(np.maximum(spread[1:], spread[:-1]), np.abs(np.diff(centre)))
    return np.concatenate([[0], np.cumsum(most > _UNLIKE * least)])


def _sorted_readings(values: Array) -> Array:
    ordered = np.sort(values, axis=None)
    return ordered[: ordered.searchsorted(np.nan)]


def _ends(ordered: Array, share: float = _TAIL) -> tuple[float, float]:
    if len(ordered) < _FEWEST:
        return np.nan, np.nan
    cut = 1 + int(share * len(ordered))
    return ordered[cut], ordered[-1 - cut]


class Usual:
    """The habits of a table; each attribute has a value for each column."""

    def __init__(self, values: Array) -> None:
        self.groups = _group_columns(values)
        self._blocks = np.split(values, np.flatnonzero(np.diff(self.groups)) + 1, 1)
        ends = np.array([_ends(_sorted_readings(block)) for block in self._blocks])
        self.low, self.high = ends[self.groups].T
        self.width = self.high - self.low

    @cached_property
    def jump(self) -> Array:
        """A large change from one reading to the next."""
        jumps = [
            _ends(_sorted_readings(np.abs(np.diff(b, axis=int(b.shape[1] > 1)))))[1]
            for b in self._blocks
        ]
        return np.array(jumps)[self.groups]
