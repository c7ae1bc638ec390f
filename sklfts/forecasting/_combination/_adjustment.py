"""What a weighted mean of members lacks, where readings are counts or often zero."""

from collections.abc import Callable

import numpy as np

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array

#: Takes combined forecasts, and gives better ones of the same shape.
Adjustment = Callable[[Array], Array]
#: A reading may miss its multiple of a step by this share of it, and a tie goes up.
_OFF_STEP = 1e-4
#: From this share of zeros on, the members take the other readings for outliers.
_MANY_ZEROS = 0.5


def _step_of(actual: Array) -> float:
    """Return the step that all readings are multiples of, such as 1, or else 0."""
    values = np.unique(np.append(0.0, actual[~np.isnan(actual)]))
    step = np.diff(values).min(initial=np.inf)
    if len(values) > actual.size / 2 or np.isinf(step):  # too few repeats to tell
        return 0.0
    return step * (np.abs(values / step - np.rint(values / step)).max() < _OFF_STEP)


def to_a_median(forecasts: Array, actual: Array) -> Adjustment:
    """Learn from past forecasts how to reach values that a median can take.

    A median of counts is a count. A small forecast becomes zero if zero would have had
    the lower absolute error for such forecasts.
    """
    step, cells, zero_below = _step_of(actual), (forecasts > 0) & ~np.isnan(actual), 0.0
    if (actual == 0).any():
        order = np.argsort(forecasts[cells])
        rising, outcomes = forecasts[cells][order], actual[cells][order]
        gains = np.cumsum(np.abs(outcomes - rising) - np.abs(outcomes))
        zero_below = np.append(0, rising)[np.append(0, gains).argmax()]

    def adjust(curves: Array) -> Array:
        curves = curves * ((curves > zero_below) | (curves < 0))
        return step * np.floor(curves / step + 0.5 + _OFF_STEP) if step else curves

    return adjust


def to_a_mean(forecasts: Array, actual: Array) -> Adjustment:
    """Learn what past forecasts of mostly zeros lack of the mean, spread as that is."""
    if np.sum(actual == 0) < _MANY_ZEROS * np.sum(actual >= 0) or (actual < 0).any():
        return np.asarray
    means = mean_of(actual, axis=0)
    shift = mean_of(actual - forecasts) * means / (means.mean() or 1.0)
    return lambda curves: curves + shift
