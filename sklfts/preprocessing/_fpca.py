"""Functional principal component analysis."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import principal_basis
from sklfts._core.parameters import check_count, check_number
from sklfts._core.quadrature import cell_widths
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.preprocessing._base import CurveTransformer


class FPCA(CurveTransformer):
    """Functional principal components, orthonormal in L2 over the grid.

    The scores of a curve are its inner products with the components, once the mean is
    taken off. Gaps are filled by their conditional mean given the rest of the curve. A
    wholly missing curve is left out of the fit, and its scores are NaN.

    Parameters
    ----------
    n_components : int, float or None, default=None
        A count, or the share of variance to explain (between 0 and 1). None keeps as
        many as there are curves or points, whichever is fewer.
    grid : array-like of shape (n_points,), optional
        Where the points lie; each weighs the width of its cell. By default 0, 1, ...
    n_lags : int, optional
        The number of curves in a row, which share one fit. By default the names of
        ``make_lagged(..., as_frame=True)`` tell, and otherwise a row is one curve.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. They are passed through.

    Attributes
    ----------
    mean_ : ndarray of shape (n_points,)
        The mean curve.
    components_ : ndarray of shape (n_components, n_points)
        The eigenfunctions. The largest value of each is positive.
        Those beyond the rank of the curves are cosines, made orthogonal to the rest.
    explained_variance_ : ndarray of shape (n_components,)
        The variance of each score, with divisor ``n_curves - 1``.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Its share of the total.
    n_components_ : int
        The number of components kept.

    See Also
    --------
    SplineSmoother : A fixed smooth basis instead of one learnt from the curves.

    Examples
    --------
    >>> from sklfts import FPCA
    >>> from sklfts.datasets import load_elnino
    >>> FPCA(0.9).fit_transform(load_elnino()).shape
    (61, 3)
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _count_and_share(self, shape: tuple[int, ...]) -> tuple[int, float | None]:
        wanted, most = self.n_components, min(shape)
        if not isinstance(wanted, Integral):
            name = "n_components, unless it is a count,"
            return most, check_number(name, wanted, above=0, below=1, words=[None])
        if check_count("n_components", wanted) > most:
            raise ValueError(
                f"n_components must be at most {most}, as there are {shape[0]} curves "
                f"with readings and {shape[1]} points; got {wanted}."
            )
        return int(wanted), None

    def _fit(self, curves: Array, labels: pd.Index | None) -> None:
        present = has_readings(curves)
        curves = curves if present.all() else curves[present]
        count, share = self._count_and_share(curves.shape)
        weights = cell_widths(self.grid, curves.shape[1])
        self._gaps = GapFiller(curves, "X")
        filled = curves if self._gaps.complete else self._gaps.fill(curves)
        basis = principal_basis(filled, weights, count)
        ratios = basis.variances / (basis.total_variance or 1.0)
        if share is not None:
            reached = np.searchsorted(np.cumsum(ratios), share - 1e-12) + 1
            count = max(1, min(int(reached), basis.rank))
        self._basis = basis = basis.truncate(count).with_cosines_beyond_rank()
        self.mean_, self.components_ = basis.mean, basis.components
        self.explained_variance_ = (
            basis.variances * len(curves) / max(1, len(curves) - 1)
        )
        self.explained_variance_ratio_ = ratios[:count]
        self.n_components_ = self._n_coefficients = count

    def _transform(self, curves: Array) -> Array:
        scores = self._basis.scores(self._gaps.fill(curves))
        scores[~has_readings(curves)] = np.nan
        return scores

    def _inverse(self, output: Array) -> Array:
        return self._basis.expand(output)
