"""Another model's quantile function, to be averaged with that of the past errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from sklfts._core.typing import Array
from sklfts.forecasting._distribution._tails import GRID


def mix(own: Array, other: Array, weight: float) -> Array:
    """Move some values towards others, where those are not NaN."""
    return own + weight * np.nan_to_num(other - own)


@dataclass(frozen=True)
class Quantiles:
    """Each point's ``values`` at some normal ``scores``: ``(n_scores, n_points)``.

    The function is straight between those scores, and goes on so beyond them. Counts
    have a ``step``, to which it is rounded. It is zero wherever it is ``zero_below``.
    """

    scores: Array
    values: Array
    step: float = 0.0
    zero_below: float = -np.inf

    def at(self, scores: Array) -> Array:
        """Return the quantiles at scores that are the same for all points, or not."""
        scores = np.atleast_2d(scores + 0 * np.nan_to_num(self.values[0]))
        left = (np.searchsorted(self.scores, scores) - 1).clip(0, len(self.scores) - 2)
        low, high = (np.take_along_axis(self.values, k, 0) for k in (left, left + 1))
        share = (scores - self.scores[left]) / np.diff(self.scores)[left]
        values = low + share * (high - low)
        values = np.where(values < self.zero_below, 0.0, values)
        return self.step * (values / self.step).round() if self.step else values

    def at_points(self, points: Array) -> "Quantiles":
        """Return the functions at a mask of the points."""
        return replace(self, values=self.values[:, points])


def mean_weights(scores: Array) -> Array:
    """Return the weights that turn the values of such a function into its mean."""
    units = Quantiles(scores, np.eye(len(scores)))
    return np.gradient(ndtr(GRID)) @ units.at(GRID[:, None])
