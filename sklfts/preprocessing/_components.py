"""What FPCA and its multivariate form share: the choice and the use of components."""

from __future__ import annotations

from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.linalg import Basis
from sklfts._core.parameters import check_count, check_number
from sklfts._core.typing import Array, Table
from sklfts._core.validation import has_readings
from sklfts._core.weights import total_weight, weights_at
from sklfts.preprocessing._base import CurveTransformer


class PrincipalComponents(CurveTransformer):
    """Maps a curve to its scores. A subclass defines ``_fit_basis`` and ``_fill``."""

    n_components: float | None

    def _fit_basis(self, curves: Array, count: int, counts: Array | None) -> Basis:
        """Return up to ``count`` components of curves with the weights ``counts``."""
        raise NotImplementedError

    def _fill(self, curves: Array) -> Array:
        raise NotImplementedError

    def _count_and_share(
        self, n_curves: int, n_points: int
    ) -> tuple[int, float | None]:
        wanted, most = self.n_components, min(n_curves, n_points)
        if not isinstance(wanted, Integral):
            name = "n_components, unless it is a count,"
            return most, check_number(name, wanted, above=0, below=1, words=[None])
        if check_count("n_components", wanted) > most:
            raise ValueError(
                f"n_components must be at most {most}, as there are {n_curves} curves "
                f"with readings and {n_points} points; got {wanted}."
            )
        return int(wanted), None

    def fit(
        self, X: Table, y: Table = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn the mean and the components: one basis for all the lags.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            A curve in each row, or several lags and then covariates. NaN is a gap.
        y : array-like, optional
            Nothing is learnt from it, but it may show the layout of ``X``.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
        """
        curves, counts = self._training_curves(X, y, sample_weight)
        if not (present := has_readings(curves)).all():
            curves, counts = curves[present], weights_at(counts, present)
        n_rows = len(curves) if counts is None else int(np.ceil(counts).sum())
        count, share = self._count_and_share(n_rows, curves.shape[1])
        basis = self._fit_basis(curves, count, counts)
        total = basis.total_variance or 1.0
        if share is not None:
            reached = np.searchsorted(np.cumsum(basis.variances / total), share - 1e-12)
            count = max(1, min(int(reached) + 1, basis.rank))
        self._basis = basis = basis.with_cosines_beyond_rank(count)
        self.mean_, self.components_ = basis.mean, basis.components
        n_curves = total_weight(counts, len(curves))
        self.explained_variance_ = basis.variances * n_curves / max(1, n_curves - 1)
        self.explained_variance_ratio_ = basis.variances / total
        self.n_components_ = self._n_coefficients = count
        return self

    def _transform(self, curves: Array) -> Array:
        scores = self._basis.scores(self._fill(curves))
        scores[~has_readings(curves)] = np.nan
        return scores

    def _inverse(self, output: Array) -> Array:
        return self._basis.expand(output)
