"""Numbers that loggers and agencies write for a missing reading."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._findings import grade
from sklfts.stats._suspect._neighbours import Neighbours, distance
from sklfts.stats._suspect._usual import Usual

_EITHER_SIGN = np.array(
    [10.0**n - last for n in range(3, 11) for last in (1, 0.1, 0.01)]  # 999, 999.9, ...
    + [7777, 8888, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 1e20]
)
_EXACT = np.r_[_EITHER_SIGN, -_EITHER_SIGN, -99, -99.9, -99.99, -200]
_CODES = np.union1d(_EXACT, _EXACT.astype(np.float32))
_HUGE = 1e29  # the fill values of NetCDF and of raster files lie beyond

_LEEWAY = 0.2  # the share of a tail's length by which a new record may well extend it
_FAR = 4.0  # times the farthest reading on its side of zero: no series goes there
_JUMPS = 2.0, 3.0  # large jumps from its neighbours that make it doubtful, and certain


def may_hold_codes(values: Array) -> bool:
    """Tell whether any code lies within the range of a table without gaps."""
    least, greatest = values.min(), values.max()
    within = (least <= _CODES) & (greatest >= _CODES)
    return bool(within.any() or max(-least, greatest) > _HUGE)


def is_code(values: Array) -> Array:
    """Mark the values that are in use as codes, be they real here or not."""
    least = np.fmin.reduce(values, axis=None, initial=np.inf)
    greatest = np.fmax.reduce(values, axis=None, initial=-np.inf)
    coded = np.zeros(values.shape, dtype=bool)
    for code in _CODES[(least <= _CODES) & (greatest >= _CODES)]:
        coded |= values == code
    return coded | (np.abs(values) > _HUGE) if max(-least, greatest) > _HUGE else coded


def grade_codes(codes: Array, points: Array, around: Neighbours, usual: Usual) -> Array:
    """Grade codes: one within the range, or reached step by step, is a reading."""
    near = np.vstack([around.near(), around.across_gap()])
    least = usual.least - _LEEWAY * np.fmax(usual.low - usual.least, 0)
    greatest = usual.greatest + _LEEWAY * np.fmax(usual.greatest - usual.high, 0)
    extremes = np.array([least[points], greatest[points]])
    seen = np.vstack([near, extremes])
    beyond = distance(codes, seen)
    # Neighbours that have left the range already may go on by as much again.
    jump = np.maximum(usual.jump[points], distance(codes, extremes) - beyond)
    far = np.fmax.reduce(seen / codes) < 1 / _FAR
    jumps = np.where(far, np.inf, distance(codes, near) / jump)
    return grade(jumps, *_JUMPS) * (beyond > 0)
