"""What a weighted mean of members lacks, where readings are counts or often zero."""

from collections.abc import Callable

import numpy as np

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._hurdle import has_many_zeros

#: Takes combined forecasts, and gives better ones of the same shape.
Adjustment = Callable[[Array], Array]
#: Just over half a step, so that a tie goes up in any unit.
_HALF = 0.5001


def to_a_median(forecasts: Array, actual: Array, step: float) -> Adjustment:
    """Learn from past forecasts how to reach values that a median can take.

    A median of counts is a multiple of their ``step``. A small forecast becomes zero if
    zero would have had the lower absolute error for such forecasts.
    """
    zero_below = 0.0
    if (actual == 0).any():
        cells = (forecasts > 0) & ~np.isnan(actual)
        order = np.argsort(forecasts[cells])
        rising, outcomes = forecasts[cells][order], actual[cells][order]
        gains = np.cumsum(np.abs(outcomes - rising) - np.abs(outcomes))
        zero_below = np.append(0, rising)[np.append(0, gains).argmax()]

    def adjust(curves: Array) -> Array:
        curves = curves * ((curves > zero_below) | (curves < 0))
        return step * np.floor(curves / step + _HALF) if step else curves

    return adjust


def to_a_mean(forecasts: Array, actual: Array) -> Adjustment:
    """Learn what past forecasts lack of the outcomes' mean, spread as those are.

    The members resist outliers, and among many zeros any other reading looks like one.
    """
    if not has_many_zeros(actual):
        return np.asarray
    means = mean_of(actual, axis=0)
    shift = mean_of(actual - forecasts) * means / (means.mean() or 1.0)
    return lambda curves: curves + shift
