"""The loadings of the dynamic functional factor model, and its lagged factors."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.folds import Folds
from sklfts._core.linalg import (
    IN_CACHE,
    Basis,
    GrowingBasis,
    column_scales,
    fix_signs,
    row_chunks,
)
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts.regressors._dffm._chain import ChainStart


@dataclass(frozen=True)
class Windows:
    """Numbers of past curves, oldest first, and of the response that follows them.

    The oldest row of ``X`` holds shorter windows too: its second lag follows its
    first, and so on. These ``n_early`` windows come first, padded on the left, so
    that a model of order p learns from all ``n - p`` curves that have p before them.
    """

    lag_ids: Array
    response_ids: Array
    exog: Array
    n_early: int

    @classmethod
    def of(cls, rows: TrainingRows, used: Array, early: int | None = None) -> "Windows":
        """Take the rows ``used``, and the windows within the row ``early`` if any."""
        lag_ids, response_ids = rows.lag_ids[used], rows.response_ids[used]
        n_lags = rows.layout.n_lags
        # Rows in time order lead with the oldest; shuffled ones hold it anywhere.
        leading = used[:1] if early == 0 else used
        if early is None or early not in leading or rows.exog.size:
            return cls(lag_ids, response_ids, rows.exog[used], 0)
        positions = np.add.outer(np.arange(1, n_lags), np.arange(-n_lags, 0))
        lag_ids = np.vstack([rows.lag_ids[early, np.maximum(positions, 0)], lag_ids])
        response_ids = np.append(rows.lag_ids[early, 1:], response_ids)
        return cls(lag_ids, response_ids, np.empty((len(lag_ids), 0)), n_lags - 1)

    def start(self, order: int) -> int:
        """Return the first window that has ``order`` lags."""
        return min(order - 1, self.n_early)

    def shift(self, folds: Folds, order: int) -> Folds:
        """Renumber folds of rows as windows of this order; the early ones train."""
        extra = self.n_early - self.start(order)
        return [(np.append(np.arange(extra), a + extra), b + extra) for a, b in folds]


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

    def select(self, n_factors: int, order: int) -> tuple[Array, Array, Array]:
        """Return the lags, covariates and targets of the model ``(K, p)``."""
        rows = slice(self.windows.start(order), None)
        lags = self.lags[rows, -order:, :n_factors]
        real = np.einsum("ijk,ijk->jk", lags, lags) > len(lags) * self.rounding
        lags = lags if real.all() else lags * real
        return lags, self.exog[rows], self.target[rows, :n_factors]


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
    future = factors.target[rows] - factors.target[rows].mean(axis=0)
    lags = range(1, n_lags + 1)
    return [future.T @ factors.lags[rows, -h] / len(future) for h in lags]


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
        self._inputs = self._outputs = GrowingBasis(rows.curves, weights[0], inputs)
        if not rows.chained:
            self._outputs = GrowingBasis(rows.responses, weights[1], outputs)

    def of(self, train: Array | None = None) -> tuple[FactorSpace, Factors]:
        """Return the loadings and factors of the rows ``train``, or of all rows."""
        rows = self.rows
        used = np.arange(len(rows)) if train is None else train
        windows = Windows.of(rows, used, self._early)
        inputs = self._inputs.of(None if train is None else rows.curve_ids(train))
        outputs = inputs if rows.chained else self._outputs.of(train)
        inputs, outputs = inputs.truncate(inputs.rank), outputs.truncate(outputs.rank)
        units = windows.exog.mean(axis=0), column_scales(windows.exog)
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
