"""Numbers that loggers and agencies write for a missing reading."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._findings import CERTAIN
from sklfts.stats._suspect._usual import Usual

_NINES = [10.0**n - last for n in range(3, 11) for last in (1, 0.1, 0.01)]
_CODES = np.sort([*_NINES, *np.negative(_NINES), -99, -99.9, -99.99, -200])
_HUGE = 1e19


def is_code(values: Array) -> Array:
    """Mark the values that are in use as codes, be they real here or not."""
    return np.isin(values, _CODES) | (np.abs(values) > _HUGE)


def grade_codes(readings: Array, points: Array, around: Array, usual: Usual) -> Array:
    """Grade codes by how far they lie from the range and from their neighbours."""
    low = np.fmin(usual.low[points], np.fmin.reduce(around, axis=1))
    high = np.fmax(usual.high[points], np.fmax.reduce(around, axis=1))
    beyond = np.maximum(readings - high, low - readings)
    wrong_sign = (readings < 0) & (low > readings / 10)
    return CERTAIN * ((beyond > high - low) | wrong_sign)
