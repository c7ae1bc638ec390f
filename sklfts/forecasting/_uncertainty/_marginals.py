"""The quantile function of the error at each point, as a table over normal scores."""

import numpy as np
from scipy.special import ndtr

from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._spread import Spread

#: The normal scores at which the quantiles are tabulated.
KNOTS = np.linspace(-3.5, 3.5, 57)


def error_table(spread: Spread) -> Array:
    """Return the next error's quantiles, of shape ``(len(KNOTS), n_points)``."""
    pooled = spread.standardised[~np.isnan(spread.standardised)]
    return spread.errors(np.quantile(pooled, ndtr(KNOTS))[:, None])


def look_up(table: Array, scores: Array) -> Array:
    """Return each point's quantile at normal ``scores``; straight beyond the knots."""
    place = (scores - KNOTS[0]) / (KNOTS[1] - KNOTS[0])
    left = np.clip(np.floor(place), 0, len(KNOTS) - 2).astype(int)
    points = np.arange(table.shape[1])
    low, high = table[left, points], table[left + 1, points]
    return low + (place - left) * (high - low)
