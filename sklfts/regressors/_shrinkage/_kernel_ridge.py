"""Kernel ridge regression in a distance that is learnt from the data."""

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.linalg import row_chunks
from sklfts._core.parameters import check_number
from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._evidence import learn_variances, solve_kernel
from sklfts.regressors._shrinkage._features import GroupedColumns

_LINEAR_SHARE = 0.5
_INTERCEPT_VARIANCE = 10.0
#: In units of the noise variance. A signal that the linear model misses needs it.
_LEAST_AMPLITUDE = 0.3


class _Kernel:
    """A linear kernel plus a Matern 3/2 one, both scaled by the prior ``variances``.

    The distance weighs a column by the root of its variance: what matters little to
    the linear model may still matter here.
    """

    def __init__(self, Z: Array, variances: Array, gamma: float) -> None:
        self._Z, self._variances = Z, variances
        self._amplitude = float(np.mean(Z**2 @ variances)) + _LEAST_AMPLITUDE
        spread = 2 * np.mean(Z**2 @ np.sqrt(variances)) or 1.0
        self._metric = 3 * gamma**2 * np.sqrt(variances) / spread
        self._norms = Z**2 @ self._metric

    def with_training(self, Z: Array, n_training: int | None = None) -> Array:
        """Return the kernel between rows and the first training rows, or all."""
        training = self._Z[:n_training]
        distance = (Z * (-2 * self._metric)) @ training.T
        distance += (Z**2 @ self._metric)[:, None]
        distance += self._norms[:n_training]
        np.sqrt(np.maximum(distance, 0, out=distance), out=distance)
        kernel = (Z * (_LINEAR_SHARE * self._variances)) @ training.T
        kernel += self._amplitude * (1 + distance) * np.exp(-distance)
        return kernel + _INTERCEPT_VARIANCE

    def training_triangle(self) -> Array:
        """Return the training kernel; only the upper triangle is complete."""
        size = len(self._Z)
        kernel = np.zeros((size, size))
        for rows in row_chunks(size, size, 2**17):
            block = self.with_training(self._Z[rows], rows.stop)
            kernel[: block.shape[1], rows] = block.T
        return kernel


class FunctionalKernelRidge(ShrinkageRegressor):
    """:class:`FunctionalRidge` plus a smooth nonlinear term.

    It is a Gaussian process with a linear and a Matern kernel. The distance between
    rows weighs each part of the row by the relevance that the linear model found.

    Parameters
    ----------
    alpha : float, default=1.0
        A factor on the noise variance; more gives a smoother fit.
    gamma : float, default=1.0
        The inverse length scale, relative to the usual distance between rows.
    {shared}

    Attributes
    ----------
    dual_coef_ : ndarray of shape (n_rows_used, n_outputs)
        The weight of each training row's kernel.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    FunctionalKernelRegressor : A weighted mean of past curves instead.

    Examples
    --------
    >>> from sklfts import CurveForecaster, FunctionalKernelRidge
    >>> from sklfts.datasets import load_elnino
    >>> model = CurveForecaster(FunctionalKernelRidge(level="last"), lags=2)
    >>> model.fit(load_elnino()).forecast().shape
    (1, 12)
    """

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        gamma: float = 1.0,
        level: str | None = None,
        moving_scale: bool = False,
        spikes: bool = False,
        half_life: float | None = None,
        noise_power: float = 0.7,
        exog_knots: int = 3,
        max_rows: int | None = 1100,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.alpha = alpha
        self.gamma = gamma
        self.level = level
        self.moving_scale = moving_scale
        self.spikes = spikes
        self.half_life = half_life
        self.noise_power = noise_power
        self.exog_knots = exog_knots
        self.max_rows = max_rows
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _learn(
        self,
        lags: Array,
        blocks: list[Array],
        y: Array,
        noise: Array,
        memory: Array,
        n_forward: int,
    ) -> Array:
        gamma = check_number("gamma", self.gamma, above=0)
        self._columns = GroupedColumns(
            lags, blocks, self._point_weights, self.exog_knots
        )
        Z, self._mean = self._columns.take_training_columns(), y.mean(axis=0)
        variances = learn_variances(Z, y, self._columns.groups, noise)
        self._kernel = _Kernel(Z, variances, gamma)
        covariance = self._kernel.training_triangle()
        covariance[np.diag_indices(len(Z))] += self.alpha / (noise * memory)
        self.dual_coef_, errors = solve_kernel(covariance, y - self._mean, n_forward)
        return errors

    def _apply(self, lags: Array, blocks: list[Array]) -> Array:
        Z = self._columns.of(lags, blocks)
        chunks = row_chunks(len(Z), len(self.dual_coef_))
        parts = [self._kernel.with_training(Z[c]) @ self.dual_coef_ for c in chunks]
        return self._mean + np.vstack(parts)
