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
#: What the pool's forecasts count beside its residuals: less, so they are shrunk more.
_FORESEEN = 0.5
#: The chance that a series gets a leader among unrelated ones.
_FALSE_ALARMS = 0.01
#: Ridge penalties to choose from, as shares of the inputs' sum of squares.
_PENALTIES = np.logspace(-4, 1, 11)


def _components(residuals: Array) -> Array:
    """Return each series' orthonormal components, ``(n_series, n_components, n_rows)``.

    Rows are brought to like sizes, since stormy days come to all series at once.
    """
    bins = coarse(residuals).astype(float)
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


def _inputs(residuals: Array, foreseen: Array, number: int, leaders: Array) -> Array:
    """Return a series' inputs after each row of residuals.

    Its own last residual tells what it has in common with theirs. With what the pool
    had ``foreseen`` of the first leader, and foresees of it now, it can copy that one.
    """
    first, *others = residuals[[*leaders, number]].astype(float)
    pooled = foreseen[leaders[0], :-1], foreseen[number, 1:]
    return np.hstack(
        [
            coarse(first, _FINE_BINS),
            *map(coarse, others),
            *(_FORESEEN * p for p in pooled),
        ]
    )


@dataclass(frozen=True)
class Leaders:
    """Regresses each series' residuals on the last ones of its ``leaders``."""

    leaders: list[Array]
    coefficients: list[Array | None]

    @classmethod
    def fit(cls, residuals: Array, foreseen: Array) -> "Leaders":
        """Learn from complete residuals, ``(n_series, n_rows, n_points)``."""
        leaders = find_leaders(residuals)
        coefficients = [
            _ridge(_inputs(residuals[:, :-1], foreseen, k, own), residuals[k, 1:])
            if len(own)
            else None
            for k, own in enumerate(leaders)
        ]
        return cls(leaders, coefficients)

    def predict(self, residuals: Array, foreseen: Array) -> Array:
        """Return the residuals to expect a row later, to which ``foreseen`` reaches."""
        expected = np.zeros(residuals.shape)
        for k, (own, slopes) in enumerate(zip(self.leaders, self.coefficients)):
            if slopes is not None:
                expected[k] = _inputs(residuals, foreseen, k, own) @ slopes
        return expected
