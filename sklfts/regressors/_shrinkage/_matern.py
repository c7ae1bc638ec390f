"""The kernel of the Gaussian process: a linear term plus a Matern 3/2 one."""

from copy import copy
from functools import lru_cache

import numpy as np

from sklfts._core.linalg import row_chunks
from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._evidence import log_evidence, solve_kernel
from sklfts.regressors._weighted import weight_after

#: Variances are in units of the noise's. The Matern term holds a linear part too, so
#: the linear term keeps half of what it would have alone.
_LINEAR_SHARE, _INTERCEPT_VARIANCE = 0.5, 10.0
#: The search for the amplitude starts this far above the linear model's signal,
#: and moves by a factor for a number of steps at most.
_LEAST_AMPLITUDE, _AMPLITUDE_FACTOR, _AMPLITUDE_STEPS = 0.3, 2.5, 8
#: It judges by the newest rows, which cost little, and moves only for this much gain
#: in the log marginal likelihood.
_SEARCH_ROWS, _LEAST_GAIN = 160, 0.5
#: From this many rows on, single precision saves half the time and most of the stored
#: size. Its rounding is harmless while no row's variance is many times its noise.
_MANY_ROWS, _MOST_SIGNAL_TO_NOISE = 300, 2000
#: Rows that are made again give the slopes of the fit to this share, on any machine.
_SAME_SLOPES = 1e-6


def _matern(Z: Array, others: Array, their_norms: Array, metric: Array) -> Array:
    """Return ``(1 + d) exp(-d)``, where ``d^2 = sum(metric * (z - other)^2)``."""
    squares = (-2 * metric * Z) @ others.T
    squares += (Z**2 @ metric)[:, None]
    squares += their_norms
    distance = np.sqrt(np.abs(squares, out=squares), out=squares)
    decay = np.exp(-distance)
    distance += 1
    decay *= distance
    return decay


class Kernel:
    """The covariance of any rows with the training rows ``Z``.

    Both terms are scaled by the prior ``variances``. The distance weighs a column by
    the root of its variance: what matters little to the linear model may matter here.
    """

    def __init__(
        self,
        Z: Array,
        Y: Array,
        variances: Array,
        weights: Array,
        gamma: float,
        counts: Array | None,
    ) -> None:
        self._Z, self._variances, squares = Z, variances, Z**2
        spread = 2 * np.average(squares @ np.sqrt(variances), weights=counts) or 1.0
        self._metric = 3 * gamma**2 * np.sqrt(variances) / spread
        signal = float(np.average(squares @ variances, weights=counts))
        self._amplitude = signal + _LEAST_AMPLITUDE
        counts = np.ones(len(Z)) if counts is None else counts
        judged = np.clip(_SEARCH_ROWS - weight_after(counts), 0, counts)
        newest = slice(-min(int(np.sum(judged > 0)), _SEARCH_ROWS), None)
        noise = counts[newest] / judged[newest] / weights[newest]
        self._climb(Z[newest], Y[newest], noise, judged[newest].sum())

    def _climb(self, Z: Array, Y: Array, noise: Array, n_rows: float) -> None:
        """Move the amplitude up or down while the marginal likelihood rises."""
        matern = _matern(Z, Z, Z**2 @ self._metric, self._metric)
        rest = (_LINEAR_SHARE * self._variances * Z) @ Z.T + _INTERCEPT_VARIANCE
        rest[np.diag_indices(len(Z))] += noise
        best = log_evidence(rest + self._amplitude * matern, Y, n_rows)
        for factor in _AMPLITUDE_FACTOR, 1 / _AMPLITUDE_FACTOR:
            first = self._amplitude
            for _ in range(_AMPLITUDE_STEPS):
                tried = log_evidence(
                    rest + factor * self._amplitude * matern, Y, n_rows
                )
                if tried < best + _LEAST_GAIN:
                    break
                best, self._amplitude = tried, factor * self._amplitude
            if self._amplitude != first:
                return

    def _covariance(self, noise: Array) -> Array:
        """Return the training rows' covariance; only its upper triangle is complete."""
        size, signal = len(self._Z), self._Z**2 @ self._variances + self._amplitude
        Z, noisy = self._Z, np.max(signal / noise) < _MOST_SIGNAL_TO_NOISE
        # A row of little weight may lie any number of standard deviations out.
        if size >= _MANY_ROWS and noisy and (abs(Z) < np.finfo(np.float16).max).all():
            self._Z = Z.astype(np.float16)
            Z = self._Z.astype(np.float32)
        metric = self._metric.astype(Z.dtype)
        slopes = (_LINEAR_SHARE * self._variances).astype(Z.dtype) * Z
        matrix, norms = np.zeros((size, size), Z.dtype), Z**2 @ metric
        for rows in row_chunks(size, size, 2**17):
            later = slice(rows.start, None)
            block = _matern(Z[rows], Z[later], norms[later], metric)
            block *= self._amplitude
            block += slopes[rows] @ Z[later].T
            np.add(block, _INTERCEPT_VARIANCE, out=matrix[rows, later])
        matrix[np.diag_indices(size)] += noise
        return matrix

    def solve(self, Y: Array, noise: Array, n_forward: int) -> tuple[Array, Array]:
        """Return the dual coefficients, and the last rows' errors forward in time."""
        dual, errors = solve_kernel(self._covariance(noise), Y, n_forward)
        self.sum_linear_term(dual)
        return dual, errors

    def sum_linear_term(self, dual: Array) -> None:
        """Turn the linear term into slopes, so that a forecast need not sum it."""
        cross = _in_double_precision(self)[0].T @ dual
        self._slopes = _LINEAR_SHARE * self._variances[:, None] * cross

    def without_rows(self) -> "Kernel":
        """Return a copy that keeps one column of its slopes, to know its rows by."""
        light = copy(self)
        light._Z, light._slopes = self._Z[:0].copy(), self._slopes[:, 0].copy()
        return light

    def with_rows(self, Z: Array, dual: Array) -> "Kernel":
        """Undo :meth:`without_rows`, and refuse rows that are not those of the fit."""
        whole = copy(self)
        whole._Z = Z.astype(self._Z.dtype, copy=False)
        whole.sum_linear_term(dual)
        change = np.linalg.norm(whole._slopes[:, 0] - self._slopes)
        if not change <= _SAME_SLOPES * np.linalg.norm(self._slopes):
            raise ValueError("These are not the rows that the kernel was fitted on.")
        return whole

    def times(self, Z: Array, dual: Array) -> Array:
        """Return the covariance of new rows with the training rows, times ``dual``."""
        dual = dual.astype(np.float64, copy=False)
        training = _in_double_precision(self)
        total = Z @ self._slopes + _INTERCEPT_VARIANCE * (np.ones(len(dual)) @ dual)
        for rows in row_chunks(len(Z), len(dual), 2**16):
            nonlinear = _matern(Z[rows], *training, self._metric)
            total[rows] += self._amplitude * (nonlinear @ dual)
        return total


@lru_cache(maxsize=4)
def _in_double_precision(kernel: Kernel) -> tuple[Array, Array]:
    """Return a kernel's training rows and their norms.

    Only those of the last few kernels are kept, which serves the steps of one forecast.
    Keeping them in each model would double the memory of a panel.
    """
    Z = kernel._Z.astype(np.float64, copy=False)
    return Z, Z**2 @ kernel._metric
