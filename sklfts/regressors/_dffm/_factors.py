"""The loadings of the dynamic functional factor model, and its lagged factors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklfts._core.bases import RowBases
from sklfts._core.folds import Folds
from sklfts._core.linalg import IN_CACHE, Basis, column_means, fix_signs, row_chunks
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts._core.weights import (
    fold_weights,
    times_root,
    total_weight,
    weights_at,
)
from sklfts.regressors._covariates import standard_units
from sklfts.regressors._dffm._chain import ChainStart


@dataclass(frozen=True)
class Windows:
    """Numbers of past curves, oldest first, and of the response that follows them.

    The oldest row of ``X`` holds shorter windows too: its second lag follows its
    first, and so on. These ``n_early`` windows come first, padded on the left, so
    that a model of order p learns from all ``n - p`` curves that have p before them.
    They have that row's weight, but count at most once.
    """

    lag_ids: Array
    response_ids: Array
    exog: Array
    n_early: int
    weight: Array | None

    @classmethod
    def of(
        cls,
        rows: TrainingRows,
        used: Array,
        weight: Array | None,
        early: int | None = None,
    ) -> "Windows":
        """Take the rows ``used``, and the windows within the row ``early`` if any."""
        lag_ids, response_ids = rows.lag_ids[used], rows.response_ids[used]
        n_lags = rows.layout.n_lags
        # Rows in time order lead with the oldest; shuffled ones hold it anywhere.
        leading = used[:1] if early == 0 else used
        if early is None or early not in leading or rows.exog.size:
            return cls(lag_ids, response_ids, rows.exog[used], 0, weight)
        positions = np.add.outer(np.arange(1, n_lags), np.arange(-n_lags, 0))
        lag_ids = np.vstack([rows.lag_ids[early, np.maximum(positions, 0)], lag_ids])
        response_ids = np.append(rows.lag_ids[early, 1:], response_ids)
        if weight is not None:
            own = min(weight[used == early][0], 1.0)
            weight = np.append(np.full(n_lags - 1, own), weight)
        return cls(
            lag_ids, response_ids, np.empty((len(lag_ids), 0)), n_lags - 1, weight
        )

    def count(self, order: int) -> float:
        """Return how many windows have ``order`` lags, by their weights."""
        rows = slice(self.start(order), None)
        return total_weight(weights_at(self.weight, rows), len(self.exog[rows]))

    def start(self, order: int) -> int:
        """Return the first window that has ``order`` lags."""
        return min(order - 1, self.n_early)

    def shift(self, folds: Folds, order: int) -> Folds:
        """Renumber folds of rows as windows of this order; the early ones train."""
        extra = self.n_early - self.start(order)
        return [(np.append(np.arange(extra), a + extra), b + extra) for a, b in folds]


class Design(NamedTuple):
    """What a backend learns from, or is tested on: a row for each window."""

    lags: Array
    exog: Array
    target: Array
    weight: Array | None

    @property
    def size(self) -> float:
        """How many windows these count for."""
        return total_weight(self.weight, len(self.target))

    def take(self, rows: Array, weight: Array | None) -> "Design":
        """Return some of the windows, with these weights."""
        return Design(self.lags[rows], self.exog[rows], self.target[rows], weight)


@dataclass(frozen=True)
class Factors:
    """The factors of some windows.

    ``lags`` has shape ``(n_windows, n_lags, n_factors)``, ``exog`` is standardised,
    and ``energy`` is the squared L2 norm of each centred response. A factor whose mean
    square is within ``rounding`` is zero but for rounding error.
    """

    windows: Windows
    lags: Array
    exog: Array
    target: Array
    energy: Array
    rounding: float

    def select(self, n_factors: int, order: int) -> Design:
        """Return the windows of the model ``(K, p)``."""
        rows = slice(self.windows.start(order), None)
        lags = self.lags[rows, -order:, :n_factors]
        weight = weights_at(self.windows.weight, rows)
        rooted, least = (
            times_root(lags, weight),
            self.windows.count(order) * self.rounding,
        )
        real = np.einsum("ijk,ijk->jk", rooted, rooted) > least
        lags = lags if real.all() else lags * real
        return Design(lags, self.exog[rows], self.target[rows, :n_factors], weight)

    def weighted(self) -> "Factors":
        """Scale each window so that plain sums over them are the weighted ones."""
        if (weight := self.windows.weight) is None:
            return self
        lags, exog, target = (
            times_root(part, weight) for part in (self.lags, self.exog, self.target)
        )
        return replace(
            self, lags=lags, exog=exog, target=target, energy=self.energy * weight
        )


def squared_norms(curves: Array, basis: Basis) -> Array:
    """Return the squared L2 distance of each curve from the mean."""
    norms = np.empty(len(curves))
    for rows in row_chunks(len(curves), curves.shape[1], IN_CACHE):
        centred = curves[rows] - basis.mean
        norms[rows] = np.square(centred, out=centred) @ basis.weights
    return norms


@dataclass(frozen=True)
class FactorSpace:
    """The loadings of the lags and of the response, and the covariates' units."""

    inputs: Basis
    outputs: Basis
    exog_mean: Array
    exog_scale: Array

    def truncate(self, count: int) -> "FactorSpace":
        """Keep the first ``count`` loadings."""
        inputs, outputs = self.inputs.truncate(count), self.outputs.truncate(count)
        return FactorSpace(inputs, outputs, self.exog_mean, self.exog_scale)

    def standardise(self, exog: Array) -> Array:
        """Centre and scale each covariate column."""
        return (exog - self.exog_mean) / self.exog_scale

    def factors(self, rows: TrainingRows, windows: Windows) -> Factors:
        """Return ``x_lt = <X_t - mu, psi_l>`` for the curves of these windows."""
        ids = windows.response_ids
        responses = rows.responses[: ids.max() + 1]
        end = max(windows.lag_ids.max() + 1, len(responses) * rows.chained)
        scores = self.inputs.scores(rows.curves[:end])
        target = scores if rows.chained else self.outputs.scores(responses)
        return Factors(
            windows,
            scores.take(windows.lag_ids, axis=0),
            self.standardise(windows.exog),
            target.take(ids, axis=0),
            squared_norms(responses, self.outputs)[ids],
            self.inputs.rounding,
        )


def autocovariances(factors: Factors, n_lags: int) -> list[Array]:
    """Return ``C_h``, the covariance of a response with lag ``h``, up to ``n_lags``.

    All take the responses that have ``n_lags`` curves before them, and each side is
    centred on its own mean.
    """
    rows = slice(factors.windows.start(n_lags), None)
    target, weight = factors.target[rows], weights_at(factors.windows.weight, rows)
    future = times_root(target - column_means(target, weight), weight)
    past, count = times_root(factors.lags[rows], weight), factors.windows.count(n_lags)
    return [future.T @ past[:, -h] / count for h in range(1, n_lags + 1)]


def _leading_directions(basis: Basis, matrices: list[Array]) -> Basis:
    """Turn principal components into the eigenfunctions of ``sum C C'``."""
    axes = np.linalg.svd(np.hstack(matrices), full_matrices=False)[0].T
    return Basis(
        basis.mean,
        fix_signs(axes @ basis.components),
        basis.weights,
        axes**2 @ basis.variances,
        basis.total_variance,
    )


class FactorFinder:
    """Estimates the loadings on each fold, and on all rows, without redoing sums.

    ``memory`` is the number of autocovariances that give the loadings, or 0 for
    principal components.
    """

    def __init__(
        self,
        rows: TrainingRows,
        weights: tuple[Array, Array],
        count: int,
        memory: int,
        start: ChainStart,
    ) -> None:
        self.rows, self.start, self._count, self._memory = rows, start, count, memory
        self._early = start.row if start.has_early_windows else None
        inputs, outputs = (len(w) if memory else count for w in weights)
        self._bases = RowBases(rows, weights, (inputs, outputs))

    def of(self, train: Array | None = None) -> tuple[FactorSpace, Factors]:
        """Return the loadings and factors of the rows ``train``, or of all rows."""
        rows = self.rows
        used = np.arange(len(rows)) if train is None else train
        weight = fold_weights(rows.sample_weight, train)
        windows = Windows.of(rows, used, weight, self._early)
        inputs, outputs = self._bases.of(train)
        units = standard_units(windows.exog, windows.weight)
        space = FactorSpace(inputs, outputs, *units)
        if self._memory and inputs.rank and outputs.rank:
            matrices = autocovariances(space.factors(rows, windows), self._memory)
            outputs = _leading_directions(outputs, matrices)
            if rows.chained:
                inputs = outputs
            else:
                inputs = _leading_directions(inputs, [c.T for c in matrices])
            space = FactorSpace(inputs, outputs, *units).truncate(self._count)
        return space, space.factors(rows, windows)
