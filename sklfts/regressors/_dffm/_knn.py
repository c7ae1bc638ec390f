"""Nearest neighbours of the lagged factors, equation (9) of Gleim and Salish."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.neighbors import NearestNeighbors

from sklfts._core.folds import Folds
from sklfts._core.linalg import LARGE_CHUNK, row_chunks
from sklfts._core.typing import Array

#: The covariates' weights in the distance, outwards from equal, which wins a tie.
EXOG_WEIGHTS = (1.0, 0.5, 2.0, 0.25, 4.0, 0.0)
#: A fold scores this many rows at most, as each is measured against all earlier ones.
_MAX_TESTED = 500


def neighbour_weights(distances: Array, weights: str) -> Array:
    """Weigh sorted neighbours equally or by ``1 / d``; exact matches take all."""
    if weights == "uniform":
        return np.ones_like(distances)
    nearest = distances[:, :1]
    ratios = np.ones_like(distances)
    return np.divide(nearest, distances, out=ratios, where=distances > 0)


class FactorNeighbours:
    """Forecasts factors by the weighted mean of what followed the nearest windows.

    Factors keep their own scale, so the Euclidean distance is the L2 distance of
    the common components. Covariate columns are multiplied by ``exog_factors``.
    """

    def __init__(
        self,
        lags: Array,
        exog: Array,
        target: Array,
        search: "NeighbourSearch",
        count: int,
        exog_weight: float,
    ) -> None:
        self.count, self.exog_weight = min(count, len(target)), exog_weight
        self._target, self._weights = target.copy(), search.weights
        self._unit = np.sqrt(np.square(lags[:, -1]).sum() / len(lags)) or 1.0
        sizes = np.array(search.exog_sizes, dtype=int)
        self._exog_factors = exog_weight / np.sqrt(np.repeat(sizes, sizes))
        self._index = NearestNeighbors(algorithm="brute", p=search.p)
        self._index.fit(self._features(lags, exog))

    def _features(self, lags: Array, exog: Array) -> Array:
        """At weight 1, a block of covariates varies as much as the newest lag."""
        flat = lags.reshape(len(lags), -1) / self._unit
        return np.hstack([flat, exog * self._exog_factors])

    def _neighbours(self, lags: Array, exog: Array) -> tuple[Array, Array]:
        distances, ids = self._index.kneighbors(self._features(lags, exog), self.count)
        return neighbour_weights(distances, self._weights), self._target[ids]

    def predict(self, lags: Array, exog: Array) -> Array:
        """Forecast the factors."""
        forecasts = np.empty((len(lags), self._target.shape[1]))
        for rows in row_chunks(len(lags), self.count * forecasts.shape[1], LARGE_CHUNK):
            weights, followers = self._neighbours(lags[rows], exog[rows])
            weights /= weights.sum(axis=1, keepdims=True)
            forecasts[rows] = np.einsum("ij,ijk->ik", weights, followers)
        return forecasts

    def errors(self, lags: Array, exog: Array, target: Array) -> Array:
        """Return the sum of squared errors with 1, 2, ..., ``count`` neighbours."""
        errors = np.zeros(self.count)
        for rows in row_chunks(len(lags), self.count * target.shape[1], LARGE_CHUNK):
            weights, misses = self._neighbours(lags[rows], exog[rows])
            misses -= target[rows, None]
            misses *= weights[..., None]
            np.cumsum(misses, axis=1, out=misses)
            squares = np.einsum("ijk,ijk->ij", misses, misses)
            errors += (squares / weights.cumsum(axis=1) ** 2).sum(axis=0)
        return errors


@dataclass(frozen=True)
class NeighbourSearch:
    """The neighbour counts and covariate weights to try, and the fixed options."""

    counts: Sequence[int]
    exog_weights: Sequence[float]
    exog_sizes: tuple[int, ...]
    weights: str
    p: float

    def gains(self, train: Sequence[Array], test: Sequence[Array]) -> Array:
        """Return how much each (weight, count) lowers the test's sum of squares.

        Both arguments hold lags, covariates and targets. Of a long test block only
        evenly spaced rows are forecast, which stand for the others.
        """
        n_rows = len(test[0])
        picks = np.linspace(0, n_rows - 1, min(n_rows, _MAX_TESTED)).round().astype(int)
        lags, exog, target = (part[picks] for part in test)
        counts = np.minimum(self.counts, len(train[0]))
        errors = [
            FactorNeighbours(
                train[0], train[1], train[2], self, counts[-1], weight
            ).errors(lags, exog, target)[counts - 1]
            for weight in self.exog_weights
        ]
        return np.square(test[2]).sum() - np.array(errors) * n_rows / len(picks)

    def fit(self, data: Sequence[Array], folds: Folds) -> FactorNeighbours:
        """Choose the setting of least error on the folds, and keep all windows."""
        gains = np.zeros((len(self.exog_weights), len(self.counts)))
        for train, test in folds if gains.size > 1 else []:
            gains += self.gains([a[train] for a in data], [a[test] for a in data])
        weight, count = divmod(int(gains.argmax()), len(self.counts))
        lags, exog, target = data
        return FactorNeighbours(
            lags, exog, target, self, self.counts[count], self.exog_weights[weight]
        )
