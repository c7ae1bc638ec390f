"""Functional principal component analysis."""

from __future__ import annotations

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklfts._core.frames import frame_like
from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import Basis
from sklfts._core.parameters import check_flag
from sklfts._core.quadrature import cell_widths, doubt_even_grid
from sklfts._core.typing import Array, Table
from sklfts.preprocessing._components import PrincipalComponents


class FPCA(PrincipalComponents):
    """Functional principal components, orthonormal in L2 over the grid.

    The scores of a curve are its inner products with the components, once the mean is
    taken off. Gaps are filled by their conditional mean given the rest of the curve. A
    wholly missing curve is left out of the fit, and its scores are NaN.

    Sparse curves, down to a few readings each, get a mixed model: a smooth random curve
    plus noise. The components and their variances are then those of the smooth part.

    Parameters
    ----------
    n_components : int, float or None, default=None
        A count, or the share of variance to explain (between 0 and 1). None keeps as
        many as there are curves or points, whichever is fewer.
    grid : array-like of shape (n_points,), optional
        Where the points lie; each weighs the width of its cell. By default 0, 1, ...,
        with a warning if the columns are labelled by uneven numbers.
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
    noise_variance_ : float
        The variance of a reading about its curve. For sparse curves it is the mixed
        model's, and otherwise the mean variance of the components that are left out.

    See Also
    --------
    SplineSmoother : A fixed smooth basis instead of one learnt from the curves.
    MultivariateFPCA : Several curves side by side.
    grid_curves : Turns readings at any points into sparse curves.

    References
    ----------
    James, Hastie and Sugar (2000), "Principal component models for sparse functional
    data". Yao, Mueller and Wang (2005), "Functional data analysis for sparse
    longitudinal data".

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

    def _read_labels(self, labels: pd.Index | None) -> None:
        """Check the points before a fit, which inside a forecaster is on arrays."""
        doubt_even_grid(type(self).__name__, self.grid, labels)

    def _fit_basis(self, curves: Array, count: int, counts: Array | None) -> Basis:
        self._read_labels(self._point_labels(curves.shape[1]))
        weights = cell_widths(self.grid, curves.shape[1])
        self._gaps = GapFiller(curves, "X", counts, thorough=True)
        return self._gaps.principal_basis(curves, weights, count, counts)

    def _fill(self, curves: Array) -> Array:
        return self._gaps.fill(curves)

    @property
    def noise_variance_(self) -> float:
        """The variance of a reading about its curve."""
        if self._gaps.sparse:
            return self._gaps.noise_variance
        weights, share = self._basis.weights, self.explained_variance_ratio_.sum()
        if (n_left := len(weights) - self.n_components_) == 0 or not 0 < share < 1:
            return 0.0
        left_over = self.explained_variance_.sum() * (1 / share - 1)
        return float(left_over / weights.mean() / n_left)

    def complete(self, X: Table, return_std: bool = False) -> Table:
        """Fill each gap by its conditional mean given the readings of its curve.

        All that the fit learnt is used for it, whatever ``n_components`` is.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Rows as in ``fit``. Readings and covariates stay as they are, and a wholly
            missing curve gets the mean.
        return_std : bool, default=False
            Also return the standard deviation of a reading in each gap, noise
            included. It is 0 where ``X`` has a reading.

        Returns
        -------
        completed : ndarray or DataFrame of shape (n_rows, n_features)
            A frame keeps its labels.
        std : ndarray or DataFrame of shape (n_rows, n_features)
            Only with ``return_std``.
        """
        check_is_fitted(self)
        return_std = check_flag("return_std", return_std)
        lags, exog = self._layout.split(self._check_columns(X))
        curves, names = lags.reshape(-1, lags.shape[2]), getattr(X, "columns", [])
        self._gaps.warn_of_rarely_read(curves)
        filled = frame_like(X, self._rows_as_given(self._fill(curves), exog), names)
        if not return_std:
            return filled
        std = self._rows_as_given(self._gaps.deviations(curves), 0 * exog)
        return filled, frame_like(X, std, names)
