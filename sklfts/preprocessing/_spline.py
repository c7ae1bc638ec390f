"""Smoothing by penalised B-splines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import cholesky, solve_triangular
from sklearn.utils.validation import check_is_fitted

from sklfts._core.gaps import GapFiller
from sklfts._core.labels import column_labels, require_label_order
from sklfts._core.needs import Needs
from sklfts._core.parameters import check_count, check_number, check_option
from sklfts._core.quadrature import check_grid, doubt_even_grid
from sklfts._core.splines import (
    spline_basis,
    spline_gram,
    spline_values,
    straight_lines,
)
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, is_complete
from sklfts.preprocessing._base import CurveTransformer
from sklfts.preprocessing._long_gaps import bridge, has_long_gap
from sklfts.preprocessing._penalised import PenalisedFit

#: With this many B-splines the penalty decides the smoothness, and more only cost time.
_DEFAULT_BASIS = 40
#: The other curves fill a gap better than a spline once this many of them, and this
#: many for each point of a curve, have a reading there.
_LEAST_CURVES, _CURVES_PER_POINT = 20, 2


class SplineSmoother(CurveTransformer):
    """Smooth each curve by a cubic spline with a penalty on its curvature.

    The spline ``f`` minimises the sum of squared residuals at the observed points
    plus ``alpha`` times the integral of ``f''(t)^2``. It bridges a short gap. A long
    one, or one at an end, is filled: from the training curves where they are
    many, and otherwise by a natural spline that is kept from swinging.

    Parameters
    ----------
    n_basis : int, optional
        The number of B-splines, with knots at quantiles of the grid; at least 4. By
        default the number of points, up to 40.
    alpha : float or "gcv", default="gcv"
        The weight of the penalty. "gcv" chooses one for all curves by generalised
        cross-validation.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ..., with a warning if the columns
        are labelled by uneven numbers, such as maturities.
    output : {"values", "coefficients"}, default="values"
        The spline at the points, or its coefficients in a basis that is orthonormal
        from the first point to the last.
    n_lags : int, optional
        The number of curves in a row, which share one fit. By default the names of
        ``make_lagged(..., as_frame=True)`` tell, and otherwise a row is one curve.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. They are passed through.

    Attributes
    ----------
    alpha_ : float
        The weight used.
    gcv_ : float
        The criterion at that weight, pooled over the curves. Where many curves have
        gaps, an evenly spaced choice of them stands for all.
    edf_ : float
        The effective degrees of freedom of a smooth curve, on average: 2 for a line.
    n_basis_ : int
        The number of B-splines used.

    See Also
    --------
    FPCA : A basis learnt from the curves.

    Examples
    --------
    >>> from sklfts import SplineSmoother
    >>> smoother = SplineSmoother()
    >>> line = smoother.fit_transform([[1, 3, float("nan"), 7, 9]])
    >>> line.round(6)
    array([[1., 3., 5., 7., 9.]])
    >>> smoother.evaluate(line, [0.5], derivative=1).round(6)
    array([[2.]])
    """

    #: A smoother that was stored without this field leaves every gap to the spline.
    _well_seen: Array | None = None

    def __init__(
        self,
        n_basis: int | None = None,
        *,
        alpha: float | str = "gcv",
        grid: ArrayLike | None = None,
        output: str = "values",
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.n_basis = n_basis
        self.alpha = alpha
        self.grid = grid
        self.output = output
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _read_labels(self, labels: pd.Index | None) -> None:
        """Check the points before a fit, which inside a forecaster is on arrays."""
        doubt_even_grid(type(self).__name__, self.grid, labels)

    def _fit(self, curves: Array, labels: pd.Index | None) -> None:
        n_basis = check_count("n_basis", self.n_basis, minimum=4, words=[None])
        alpha = check_number("alpha", self.alpha, at_least=0, words=["gcv"])
        output = check_option("output", self.output, ["values", "coefficients"])
        self._grid = grid = check_grid(self.grid, curves.shape[1])
        self._read_labels(labels)
        if len(grid) == 1:
            self._basis = spline_basis(grid + [-0.5, 0.5], 1, degree=0)
        else:
            n_basis = n_basis or min(max(len(grid), 4), _DEFAULT_BASIS)
            self._basis = spline_basis(grid, n_basis)
        self._design = self._basis(grid)
        self._root = cholesky(spline_gram(self._basis), lower=True)
        self._solver = PenalisedFit(
            self._design, spline_gram(self._basis, 2), straight_lines(self._basis)
        )
        candidates = self._solver.candidates() if alpha == "gcv" else np.array([alpha])
        criteria, edf = self._solver.gcv(curves, candidates)
        best = np.argmin(criteria)
        self.alpha_, self.n_basis_ = float(candidates[best]), len(self._root)
        self.gcv_, self.edf_ = float(criteria[best]), float(edf[best])
        self._n_coefficients = self.n_basis_ if output == "coefficients" else None
        n_gaps = 0 if is_complete(curves) else np.isnan(curves).sum(axis=0)
        least = max(_LEAST_CURVES, _CURVES_PER_POINT * len(grid))
        self._well_seen = np.asarray(len(curves) - n_gaps >= least)
        self._gaps = GapFiller(curves) if self._well_seen.any() else None

    def _splines(self, curves: Array, alpha: float) -> Array:
        """Return the coefficients of the B-splines, with long gaps filled."""
        grid, solve = self._grid, self._solver.coefficients
        if self._well_seen is None or is_complete(curves):
            return solve(curves, alpha)
        curves, rows = curves.copy(), np.flatnonzero(has_long_gap(curves, grid))
        if self._gaps is not None:
            own = curves[rows]
            curves[rows] = np.where(self._well_seen, self._gaps.fill(own), own)
            rows = rows[has_long_gap(curves[rows], grid)]
        splines = solve(curves, alpha)
        for row in rows:
            curves[row] = bridge(curves[row], self._design @ splines[row], grid)
        splines[rows] = solve(curves[rows], 0.0)
        return splines

    def _transform(self, curves: Array) -> Array:
        splines = self._splines(curves, self.alpha_)
        return splines @ (self._root if self._n_coefficients else self._design.T)

    def _needs(self) -> Needs:
        # A forecaster fills the gaps, and warns of a point without any reading.
        return replace(super()._needs(), takes_gaps=False)

    def _inverse(self, output: Array) -> Array:
        if self._n_coefficients is None:
            return output
        return output @ solve_triangular(self._root, self._design.T, lower=True)

    def evaluate(self, values: Table, points: ArrayLike, derivative: int = 0) -> Array:
        """Evaluate smooth curves, or a derivative, between their points.

        Parameters
        ----------
        values : array-like of shape (n_curves, n_points) or (n_points,)
            Curves as :meth:`inverse_transform` or a forecaster returns them. They
            are not smoothed again.
        points : array-like of shape (n_new,)
            Where to evaluate, from the first point of the grid to the last.
        derivative : int, default=0
            The order of the derivative, up to 3.

        Returns
        -------
        ndarray of shape (n_curves, n_new) or (n_new,)
            The values there.
        """
        check_is_fitted(self)
        curves, grid = as_readings("values", values), self._grid
        where = np.atleast_1d(as_readings("points", points))
        if check_count("derivative", derivative, minimum=0) > 3:
            raise ValueError(f"derivative must be at most 3; got {derivative}.")
        if curves.ndim not in (1, 2) or curves.shape[-1] != len(grid):
            raise ValueError(
                f"values must be curves of {len(grid)} points, not coefficients; got "
                f"shape {curves.shape}."
            )
        slack = 1e-9 * np.ptp(grid)
        inside = (where >= grid[0] - slack) & (where <= grid[-1] + slack)
        if where.ndim != 1 or not inside.all():
            raise ValueError(
                f"points must be a list of positions from {grid[0]:g} to {grid[-1]:g}; "
                f"got {where}."
            )
        labels = column_labels(values)
        require_label_order(
            "values", labels, self._point_labels(len(grid)), "seen in fit"
        )
        splines = self._splines(np.atleast_2d(curves), 0.0)
        evaluated = splines @ spline_values(self._basis, where, derivative).T
        return evaluated if curves.ndim == 2 else evaluated[0]
