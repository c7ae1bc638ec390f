"""An autoregression of each column, or of its differences, on its own past."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sklfts._core.linalg import ROUNDING, column_scales, solve_normal_equations
from sklfts._core.needs import Needs
from sklfts._core.parameters import check_count, check_flag
from sklfts._core.typing import Array, Table
from sklfts.regressors._base import CurveRegressor

_KPSS_CRITICAL = 0.463  # for a constant level, at 5 %


def kpss_rejects(series: Array) -> Array:
    """Mark the columns whose level the KPSS test finds not stationary, at 5 %."""
    n, scales = len(series), column_scales(series)
    # The short window of R's ndiffs. A longer one overlooks trends in short series.
    window = int(3 * np.sqrt(n) / 13)
    # statsmodels' test warns of its p-values, and to hush it would hush all threads.
    errors = (series - series.mean(axis=0)) / scales
    long_run = np.sum(errors**2, axis=0)
    for lag in range(1, window + 1):
        weight = 1 - lag / (window + 1)
        long_run += 2 * weight * np.sum(errors[lag:] * errors[:-lag], axis=0)
    sums = np.sum(errors.cumsum(axis=0) ** 2, axis=0)
    return np.asarray(sums > _KPSS_CRITICAL * n * long_run)


def best_autoregressions(
    lags: Array, y: Array, n_others: int, rounding: Array
) -> tuple[Array, Array]:
    """Return each column's order of least AICc, and its least-squares coefficients.

    ``lags`` is ``(n_columns, n_rows, n_lags)``, newest first, and ``y`` is
    ``(n_columns, n_rows, 1)``. Both are free of ``n_others`` other regressors.
    """
    n_columns, n, n_lags = lags.shape
    coefs = np.zeros((n_lags + 1, n_columns, n_lags, 1))
    aicc = np.full((n_lags + 1, n_columns), np.inf)
    least = n * rounding**2 + np.finfo(float).tiny
    for order in range(n_lags + 1):
        k = order + n_others + 1  # the variance counts as a parameter
        if n > k + 1:
            coefs[order, :, :order] = np.linalg.pinv(lags[..., :order], 1e-10) @ y
            rss = np.square(y - lags @ coefs[order]).sum(axis=(1, 2))
            aicc[order] = n * np.log(np.maximum(rss, least)) + 2 * k * n / (n - k - 1)
    orders = aicc.argmin(axis=0)
    return orders, coefs[orders, np.arange(n_columns), :, 0]


def fit_differenced(
    windows: Array, exog: Array, d: int, constant: bool
) -> tuple[Array, Array, Array, Array]:
    """Fit ARIMA(p, d, 0) to windows ``(n_columns, n_rows, [y, lag 1, lag 2, ...])``.

    Returns the orders, and the intercepts and the coefficients of the lags and of the
    covariates in the equation for ``y`` itself.
    """
    differencing = (-1) ** d * np.diff(np.eye(windows.shape[2]), d, axis=1)
    changes, centre = windows @ differencing, exog.mean(axis=0)
    means = changes.mean(axis=1, keepdims=True) * constant
    consecutive = np.array_equal(windows[:, 1:2, 1:], windows[:, :1, :-1])
    if d and constant and consecutive and not exog.size:
        # The drift is the mean of all changes, with those among the first row's lags.
        means[:, 0] = np.hstack([changes[:, 0, 1:], changes[..., 0]]).mean(1)[:, None]
    exog = (exog - centre) * np.isfinite(column_scales(exog))
    solver = solve_normal_equations(exog.T @ exog, exog.T)
    effects = solver @ (changes - means)
    free = changes - means - exog @ effects
    orders, phi = best_autoregressions(
        free[..., 1:],
        free[..., :1],
        constant + round(np.vdot(solver, exog.T)),
        ROUNDING * np.abs(windows).max(axis=(1, 2)),
    )
    polynomial = np.column_stack([np.ones(len(phi)), -phi])
    exog_coef = np.einsum("jep,jp->je", effects, polynomial)
    intercept = np.sum(means[:, 0] * polynomial, axis=1) - exog_coef @ centre
    return orders, intercept, -polynomial @ differencing[1:].T, exog_coef


class ColumnwiseAR(CurveRegressor):
    """Forecast each column from its own lags, by an ARIMA(p, d, 0) model.

    After a transformer the columns are scores or factors, which gives the methods of
    Lee and Carter, of Hyndman and Ullah, and of Diebold and Li. A differenced column
    can follow a trend. The order p of each column has the least AICc, with p + d at
    most the number of lags. Covariates enter each equation by least squares.

    Parameters
    ----------
    differences : int or "auto", default="auto"
        How often each column is differenced, d. "auto" differences a column once if
        the KPSS test rejects its stationarity at the 5 % level.
    drift : bool, default=True
        Whether a column that is differenced once has a constant, and so a trend. One
        that is not differenced always has a constant, and one differenced twice never.
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row.

    Attributes
    ----------
    differences_, order_ : ndarray of int, shape (n_outputs,)
        The d and the p of each column.
    intercept_ : ndarray of shape (n_outputs,)
        The constant of each equation; for a random walk, its drift.
    coef_ : ndarray of shape (n_outputs, n_lags)
        The coefficients of each column's undifferenced lags, newest first.
    exog_coef_ : ndarray of shape (n_outputs, n_covariates)
        The coefficients of the covariates.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    DFFMForecaster : A stationary vector autoregression of all scores together.

    Examples
    --------
    >>> import numpy as np
    >>> from sklfts import ColumnwiseAR, CurveForecaster
    >>> curves = np.outer(range(20), [1, -2])
    >>> CurveForecaster(ColumnwiseAR()).fit(curves).forecast(2)
    array([[ 20., -40.],
           [ 21., -42.]])
    """

    def __init__(
        self,
        differences: int | str = "auto",
        drift: bool = True,
        *,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.differences = differences
        self.drift = drift
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def fit(self, X: Table, y: Table) -> Self:
        """Choose d and p for each column, and estimate its equation.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap. The rows must be
            in time order for ``differences="auto"``.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve. A narrower ``y`` goes on from the last columns of a curve.

        Returns
        -------
        self
        """
        asked = check_count("differences", self.differences, minimum=0, words=["auto"])
        drift = check_flag("drift", self.drift)
        X, y = self._check_training(X, y, reset=True)
        rows = self._read_checked(X, y)
        if asked != "auto" and asked > self.n_lags_:
            raise ValueError(
                f"differences={asked} needs at least {asked} lags, but a row holds "
                f"{self.n_lags_}. Pass lags={asked} to the forecaster."
            )
        y = rows.y
        width = y.shape[1]
        self.differences_ = (
            kpss_rejects(y) * 1 if asked == "auto" else np.full(width, asked)
        )
        windows = np.dstack([y.T, self._own_lags(rows.lags, width)])
        # A missing curve is filled with the mean, which is far from a trending series.
        gaps: Array = np.isnan(rows.layout.split(X)[0][rows.kept])
        real = ~np.any(gaps.all(axis=2), axis=1)
        used = real if real.any() else ~real
        windows, exog = windows[:, used], rows.exog[used]
        self.order_, self.intercept_ = np.zeros(width, dtype=int), np.zeros(width)
        self.coef_ = np.zeros((width, self.n_lags_))
        self.exog_coef_ = np.zeros((width, exog.shape[1]))
        for d in np.unique(self.differences_).tolist():
            at = self.differences_ == d
            fit = fit_differenced(windows[at], exog, d, constant=d <= drift)
            self.order_[at], self.intercept_[at] = fit[:2]
            self.coef_[at], self.exog_coef_[at] = fit[2:]
        return self

    @staticmethod
    def _own_lags(lags: Array, width: int) -> Array:
        """Return ``(n_outputs, n_rows, n_lags)``, with the newest lag first."""
        columns = np.arange(-width, 0) % lags.shape[2]
        return lags[:, ::-1, columns].transpose(2, 0, 1)

    def _predict(self, lags: Array, exog: Array) -> Array:
        own = np.einsum("jip,jp->ij", self._own_lags(lags, len(self.coef_)), self.coef_)
        return self.intercept_ + own + exog @ self.exog_coef_.T

    def _needs(self) -> Needs:
        return replace(
            super()._needs(),
            same_unit=self.differences != 0,
            same_points=True,
            time_order=self.differences == "auto",
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # a scalar y sees one of the columns
        return tags
