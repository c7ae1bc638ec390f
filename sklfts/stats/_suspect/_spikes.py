"""Lone readings far beyond the range of their series."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._usual import Usual


def grade_spikes(readings: Array, points: Array, around: Array, usual: Usual) -> Array:
    """Grade readings by how far they lie from the range and from their neighbours."""
    low = np.fmin(usual.low[points], np.fmin.reduce(around, axis=1))
    high = np.fmax(usual.high[points], np.fmax.reduce(around, axis=1))
    beyond = np.maximum(readings - high, low - readings)
    width = np.where(usual.width[points] > 0, high - low, np.inf)
    return np.digitize(np.nan_to_num(beyond / width), [4, 8])
