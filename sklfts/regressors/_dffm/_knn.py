"""Nearest neighbours of the lagged factors, equation (9) of Gleim and Salish."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.neighbors import NearestNeighbors

from sklfts._core.folds import Folds
from sklfts._core.linalg import LARGE_CHUNK, row_chunks
from sklfts._core.typing import Array
from sklfts._core.weights import (
    fold_weights,
    times_root,
    weights_at,
    without_negligible,
)
from sklfts.regressors._dffm._factors import Design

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


def smallest(values: Array, count: int) -> Array:
    """Return the columns of each row's smallest values in order; of equals, the first.

    Floats that are not negative sort as their bits do. The last bits, which hold only
    rounding error, give way to the column's number, so a plain sort is a stable one.
    """
    last_bits = (1 << values.shape[1].bit_length()) - 1
    keys = values.view(np.int64) & ~last_bits
    keys |= np.arange(values.shape[1])
    keys.partition(count - 1, axis=1)
    return np.sort(keys[:, :count], axis=1) & last_bits


class _SortedNeighbours:
    """Finds neighbours by sorting.

    Tuning asks for hundreds, and there the heap of ``NearestNeighbors`` is slow.
    """

    def __init__(self, features: Array, p: float) -> None:
        self._features, self._p = features, p
        norms = np.einsum("ij,ij->i", features, features)
        self._terms = np.vstack([-2 * features.T, norms, np.ones(len(norms))])

    def _distances(self, queries: Array) -> Array:
        """Return the distances from all windows; Euclidean ones are squared."""
        if self._p != 2:
            return cdist(queries, self._features, "minkowski", p=self._p)
        norms = np.einsum("ij,ij->i", queries, queries)
        squares = np.column_stack([queries, np.ones(len(norms)), norms]) @ self._terms
        return np.maximum(squares, 0.0, out=squares)

    def kneighbors(self, queries: Array, count: int) -> tuple[Array, Array]:
        """Return the distances and the numbers of the nearest windows, in order."""
        distances = np.empty((len(queries), count))
        ids = np.empty(distances.shape, dtype=int)
        for rows in row_chunks(len(queries), len(self._features)):
            every = self._distances(queries[rows])
            ids[rows] = smallest(every, count)
            distances[rows] = np.take_along_axis(every, ids[rows], axis=1)
        return np.sqrt(distances) if self._p == 2 else distances, ids


def _regrouped(
    weights: Array, followers: Array, sample_weight: Array, edges: Array
) -> tuple[Array, Array]:
    """Regroup sorted neighbours so that their sample weights add up to each edge.

    A heavy window is shared among several groups, and light ones are averaged into one.
    """
    terms = weights[..., None] * np.insert(followers, 0, 1.0, axis=2)
    reach = sample_weight.cumsum(axis=1)
    last = np.array([np.searchsorted(row[:-1], edges) for row in reach])
    at = np.arange(len(last))[:, None], last
    beyond = np.maximum(reach[at] - edges, 0)[..., None] * terms[at]
    sums = np.cumsum(terms * sample_weight[..., None], axis=1)[at] - beyond
    weights, sums = np.split(np.diff(sums, axis=1, prepend=0), [1], axis=2)
    return weights[..., 0], sums / np.where(weights > 0, weights, np.inf)


def _spaced(test: Design) -> Design:
    """Return the windows that stand for a test: evenly spaced, if they are many."""
    size = max(len(test.target), round(test.size))
    picks = np.linspace(0, size - 1, min(size, _MAX_TESTED)).round().astype(int)
    if test.weight is None:
        return test.take(picks, None)
    if size <= _MAX_TESTED:
        return test
    reach = test.weight.cumsum()
    return test.take(np.searchsorted(reach / reach[-1], (picks + 0.5) / size), None)


class FactorNeighbours:
    """Forecasts factors by the weighted mean of what followed the nearest windows.

    Factors keep their own scale, so the Euclidean distance is the L2 distance of
    the common components. Covariate columns are multiplied by ``exog_factors``.
    One that is built for ``tuning`` searches by sorting, and is never stored.
    """

    _sample_weight: Array | None = None

    def __init__(
        self,
        data: Design,
        search: "NeighbourSearch",
        count: int,
        exog_weight: float,
        *,
        tuning: bool = False,
    ) -> None:
        self.count, self.exog_weight = min(count, max(1, int(data.size))), exog_weight
        if data.weight is not None:
            data = data.take(
                *without_negligible(np.arange(len(data.lags)), data.weight)
            )
        lags, exog, target, self._sample_weight = data
        self._target, self._weights = target.copy(), search.weights
        newest = times_root(lags[:, -1], data.weight)
        self._unit = np.sqrt(np.square(newest).sum() / data.size) or 1.0
        sizes = np.array(search.exog_sizes, dtype=int)
        self._exog_factors = exog_weight / np.sqrt(np.repeat(sizes, sizes))
        features = self._features(lags, exog)
        self._index = (
            _SortedNeighbours(features, search.p)
            if tuning
            else NearestNeighbors(algorithm="brute", p=search.p).fit(features)
        )

    def _features(self, lags: Array, exog: Array) -> Array:
        """At weight 1, a block of covariates varies as much as the newest lag."""
        flat = lags.reshape(len(lags), -1) / self._unit
        return np.hstack([flat, exog * self._exog_factors])

    def _neighbours(
        self, lags: Array, exog: Array, counts: Array
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some rows, the weights of their neighbours, and what followed those.

        With sample weights, the neighbours come as one group for each of ``counts``.
        """
        own, needed = self._sample_weight, self.count
        if own is not None:  # enough to count for that many, even if they are lightest
            needed = int(np.searchsorted(np.sort(own).cumsum()[:-1], self.count)) + 1
        for rows in row_chunks(
            len(lags), max(needed, len(counts)) * self._target.shape[1], LARGE_CHUNK
        ):
            features = self._features(lags[rows], exog[rows])
            distances, ids = self._index.kneighbors(features, needed)
            found = (
                neighbour_weights(distances, self._weights),
                self._target.take(ids, axis=0),
            )
            if own is not None:
                found = _regrouped(*found, own[ids], counts)
            yield rows, *found

    def predict(self, lags: Array, exog: Array) -> Array:
        """Forecast the factors."""
        forecasts = np.empty((len(lags), self._target.shape[1]))
        counts = np.array([self.count])
        for rows, weights, followers in self._neighbours(lags, exog, counts):
            weights /= weights.sum(axis=1, keepdims=True)
            forecasts[rows] = np.einsum("ij,ijk->ik", weights, followers)
        return forecasts

    def errors(self, test: Design, tried: Sequence[int]) -> Array:
        """Return the sum of squared errors with each of some rising counts."""
        counts, grouped = np.minimum(tried, self.count), self._sample_weight is not None
        errors = np.zeros(len(counts) if grouped else self.count)
        for rows, weights, misses in self._neighbours(test.lags, test.exog, counts):
            misses -= test.target[rows, None]
            misses *= weights[..., None]
            np.cumsum(misses, axis=1, out=misses)
            misses = times_root(misses, weights_at(test.weight, rows))
            squares = np.einsum("ijk,ijk->ij", misses, misses)
            errors += (squares / weights.cumsum(axis=1) ** 2).sum(axis=0)
        return errors if grouped else errors[counts - 1]


@dataclass(frozen=True)
class NeighbourSearch:
    """The neighbour counts and covariate weights to try, and the fixed options."""

    counts: Sequence[int]
    exog_weights: Sequence[float]
    exog_sizes: tuple[int, ...]
    weights: str
    p: float

    def gains(self, train: Design, test: Design) -> Array:
        """Return how much each (weight, count) lowers the test's sum of squares."""
        picked, errors = _spaced(test), []
        for weight in self.exog_weights:
            neighbours = FactorNeighbours(
                train, self, self.counts[-1], weight, tuning=True
            )
            errors.append(neighbours.errors(picked, self.counts))
        squares = np.square(times_root(test.target, test.weight)).sum()
        return squares - np.array(errors) * test.size / picked.size

    def fit(self, data: Design, folds: Folds) -> FactorNeighbours:
        """Choose the setting of least error on the folds, and keep all windows."""
        gains = np.zeros((len(self.exog_weights), len(self.counts)))
        for train, test in folds if gains.size > 1 else []:
            past = data.take(train, fold_weights(data.weight, train))
            gains += self.gains(past, data.take(test, weights_at(data.weight, test)))
        weight, count = divmod(int(gains.argmax()), len(self.counts))
        return FactorNeighbours(
            data, self, self.counts[count], self.exog_weights[weight]
        )
