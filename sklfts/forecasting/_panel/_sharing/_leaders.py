"""Series whose surprises reach another one later, as from a station upwind."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._features import coarse
from sklfts.forecasting._panel._sharing._kinship import BLOCK

_MOST_LEADERS, _N_COMPONENTS = 3, 4
#: The first leader is seen in this many bins, which is point by point on most curves.
_FINE_BINS = 64
#: The chance that a series gets a leader among unrelated ones.
_FALSE_ALARMS = 0.01
#: Ridge penalties to choose from, as shares of the inputs' sum of squares.
_PENALTIES = np.logspace(-4, 1, 11)


def _components(residuals: Array) -> Array:
    """Return each series' orthonormal components, ``(n_series, n_components, n_rows)``.

    Rows are brought to like sizes, since stormy days come to all series at once.
    """
    bins = coarse(residuals)
    sizes = np.mean(bins**2, axis=2, keepdims=True)
    bins /= np.sqrt(sizes + 0.2 * sizes.mean(axis=1, keepdims=True)) + 1e-300
    bins -= bins.mean(axis=1, keepdims=True)
    left, values, _ = np.linalg.svd(bins, full_matrices=False)
    return (left * (values > 1e-6)[:, None])[..., :_N_COMPONENTS].swapaxes(1, 2)


def find_leaders(residuals: Array) -> list[Array]:
    """Return, for each series, those whose residuals foretell its own beyond chance.

    The statistic is Pillai's: the sum of the squared canonical correlations.
    """
    parts = _components(residuals)
    n_series, count, n_rows = parts.shape
    earlier = parts[..., :-1].reshape(n_series * count, -1)
    bar = chi2.isf(_FALSE_ALARMS / (n_series - 1), count**2) / n_rows
    leaders = []
    for start in range(0, n_series, BLOCK):
        later = parts[start : start + BLOCK, :, 1:]
        squares = (later @ earlier.T).reshape(len(later), count, n_series, count) ** 2
        for own, scores in enumerate(squares.sum(axis=(1, 3)), start):
            scores[own] = 0
            best = np.argsort(-scores, kind="stable")[:_MOST_LEADERS]
            leaders.append(best[scores[best] > bar])
    return leaders


def _ridge(inputs: Array, outputs: Array) -> Array:
    """Return the coefficients under the penalty with the least leave-one-out error."""
    left, values, right = np.linalg.svd(inputs, full_matrices=False)
    power, projected = values**2, left.T @ outputs

    def loss(penalty: float) -> float:
        kept = power / (power + penalty)
        residuals = outputs - (left * kept) @ projected
        return float(np.sum((residuals / (1 - left**2 @ kept)[:, None]) ** 2))

    penalty = min(_PENALTIES * power.sum(), key=loss)
    return (right.T * values / (power + penalty)) @ projected


@dataclass(frozen=True)
class Leaders:
    """Regresses each series' residuals on the last ones of its ``leaders``."""

    leaders: list[Array]
    coefficients: list[Array | None]

    @staticmethod
    def _inputs(residuals: Array, number: int, leaders: Array) -> Array:
        # Its own last residual tells what it has in common with theirs.
        first, *others = residuals[[*leaders, number]]
        return np.hstack([coarse(first, _FINE_BINS), *map(coarse, others)])

    @classmethod
    def fit(cls, residuals: Array) -> "Leaders":
        """Learn from complete residuals, ``(n_series, n_rows, n_points)``."""
        leaders = find_leaders(residuals)
        coefficients = [
            _ridge(cls._inputs(residuals, number, own)[:-1], residuals[number, 1:])
            if len(own)
            else None
            for number, own in enumerate(leaders)
        ]
        return cls(leaders, coefficients)

    def predict(self, residuals: Array) -> Array:
        """Return the residuals to expect one row after these."""
        expected = np.zeros(residuals.shape)
        for number, (own, slopes) in enumerate(zip(self.leaders, self.coefficients)):
            if slopes is not None:
                expected[number] = self._inputs(residuals, number, own) @ slopes
        return expected
