"""An autoregression of each column, or of its differences, on its own past."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sklfts._core.linalg import (
    ROUNDING,
    column_means,
    column_scales,
    solve_normal_equations,
)
from sklfts._core.needs import Needs
from sklfts._core.parameters import check_count, check_flag
from sklfts._core.typing import Array, Table
from sklfts._core.weights import times_root
from sklfts.regressors._trending import (
    TrendingRegressor,
    Windows,
    own_lags,
    responses_in_time,
)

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
    lags: Array, y: Array, n: float, n_others: int, rounding: Array
) -> tuple[Array, Array]:
    """Return each column's order of least AICc, and its least-squares coefficients.

    ``lags`` is ``(n_columns, n_rows, n_lags)``, newest first, and ``y`` is
    ``(n_columns, n_rows, 1)``. Both are free of ``n_others`` other regressors. The
    rows count for ``n``.
    """
    n_columns, _, n_lags = lags.shape
    coefs = np.zeros((n_lags + 1, n_columns, n_lags, 1))
    aicc = np.full((n_lags + 1, n_columns), np.inf)
    least = n * rounding**2 + np.finfo(float).tiny
    # A lag that only follows the drift, as a filled one does, is rounding error.
    lags = lags * (np.square(lags).sum(axis=1, keepdims=True) > least[:, None, None])
    for order in range(n_lags + 1):
        k = order + n_others + 1  # the variance counts as a parameter
        if n > k + 1:
            coefs[order, :, :order] = np.linalg.pinv(lags[..., :order], 1e-10) @ y
            rss = np.square(y - lags @ coefs[order]).sum(axis=(1, 2))
            aicc[order] = n * np.log(np.maximum(rss, least)) + 2 * k * n / (n - k - 1)
    orders = aicc.argmin(axis=0)
    return orders, coefs[orders, np.arange(n_columns), :, 0]


def damped(phi: Array, largest_root: float) -> Array:
    """Shrink the roots of each autoregression by one factor, until none is larger."""
    companion = np.tile(np.eye(phi.shape[1], k=-1), (len(phi), 1, 1))
    companion[:, :1] = phi[:, None]
    radius = np.abs(np.linalg.eigvals(companion)).max(axis=1, initial=largest_root)
    return phi * (largest_root / radius[:, None]) ** np.arange(1, phi.shape[1] + 1)


def fit_differenced(
    windows: Windows,
    at: Array,
    d: int,
    constant: bool,
    largest_root: float | None = None,
) -> tuple[Array, Array, Array, Array]:
    """Fit ARIMA(p, d, 0) to the columns ``at``.

    With ``largest_root`` the autoregressions are stationary, and an undifferenced
    column settles at a level that it has had.

    Returns the orders, and the intercepts and the coefficients of the lags and of the
    covariates in the equation for ``y`` itself.
    """
    values, exog, given = windows.select(at, differenced=d > 0)
    weights = np.ones(len(values)) if given is None else given
    differencing = (-1) ** d * np.diff(np.eye(values.shape[1]), d, axis=1)
    changes, centre = (
        values.transpose(2, 0, 1) @ differencing,
        column_means(exog, given),
    )
    means = np.average(changes, 1, given, keepdims=True) * constant
    if d and constant and windows.drift is not None and not exog.size:
        means[:, 0] = windows.drift[at, None]
    exog = times_root(exog - centre, given) * np.isfinite(column_scales(exog, given))
    solver = solve_normal_equations(exog.T @ exog, exog.T)
    changes = (changes - means) * np.sqrt(weights)[:, None]
    effects = solver @ changes
    free = changes - exog @ effects
    orders, phi = best_autoregressions(
        free[..., 1:],
        free[..., :1],
        weights.sum(),
        constant + round(float(np.vdot(solver, exog.T))),
        ROUNDING * np.abs(values).max(axis=(0, 1)),
    )
    phi = phi if largest_root is None else damped(phi, largest_root)
    polynomial = np.column_stack([np.ones(len(phi)), -phi])
    exog_coef = np.einsum("jep,jp->je", effects, polynomial)
    intercept = np.sum(means[:, 0] * polynomial, axis=1)
    if largest_root and not d:  # forecasts tend to intercept / (1 - sum of phi)
        seen = np.array([values.min(axis=(0, 1)), values.max(axis=(0, 1))])
        intercept = intercept.clip(*seen * polynomial.sum(axis=1))
    intercept -= exog_coef @ centre
    return orders, intercept, -polynomial @ differencing[1:].T, exog_coef


class ArimaRegressor(TrendingRegressor):
    """Holds an ARIMA equation for each of some columns."""

    differences_: Array

    def _fit_equations(
        self, windows: Windows, drift: bool, largest_root: float | None = None
    ) -> None:
        """Fit each column's equation, once ``differences_`` is set."""
        width = len(self.differences_)
        self.order_, self.intercept_ = np.zeros(width, dtype=int), np.zeros(width)
        self.coef_ = np.zeros((width, self.n_lags_))
        self.exog_coef_ = np.zeros((width, windows.exog.shape[1]))
        for d in np.unique(self.differences_).tolist():
            at = self.differences_ == d
            fit = fit_differenced(windows, at, d, d <= drift, largest_root)
            self.order_[at], self.intercept_[at] = fit[:2]
            self.coef_[at], self.exog_coef_[at] = fit[2:]

    def _predict(self, lags: Array, exog: Array) -> Array:
        newest_first = own_lags(lags[:, ::-1], len(self.coef_))
        own = np.einsum("ipj,jp->ij", newest_first, self.coef_)
        return self.intercept_ + own + exog @ self.exog_coef_.T

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # a scalar y sees one of the columns
        return tags


class ColumnwiseAR(ArimaRegressor):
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

    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Choose d and p for each column, and estimate its equation.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap. The rows must be
            in time order for ``differences="auto"``. Where whole curves are missing,
            keep their rows, which tell how much time has passed.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve. A narrower ``y`` goes on from the last columns of a curve.
        sample_weight : array-like of shape (n_rows,), optional
            How many rows each row counts for. Time order sets two limits to that. The
            KPSS test takes a row once, however it is weighted or repeated. And where
            whole curves are missing, each row is one step in time, also at weight zero.

        Returns
        -------
        self
        """
        asked = check_count("differences", self.differences, minimum=0, words=["auto"])
        drift = check_flag("drift", self.drift)
        rows, windows = self._read_windows(X, y, sample_weight)
        if asked != "auto" and asked > self.n_lags_:
            raise ValueError(
                f"differences={asked} needs at least {asked} lags, but a row holds "
                f"{self.n_lags_}. Pass lags={asked} to the forecaster."
            )
        y = responses_in_time(rows)
        self.differences_ = (
            kpss_rejects(y) * 1 if asked == "auto" else np.full(y.shape[1], asked)
        )
        self._fit_equations(windows, drift)
        if not self.differences_.any():
            self._drift = None
        return self

    def _needs(self) -> Needs:
        return replace(
            super()._needs(),
            same_unit=self.differences != 0,
            same_points=True,
            time_order=self.differences == "auto",
            follows_trend=self.differences != 0,
        )
