"""The vector autoregression of the factors, for all ``(K, p)`` at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.linalg import solve_normal_equations
from sklfts._core.nested_fits import nested_gains
from sklfts._core.typing import Array
from sklfts._core.weights import times_root
from sklfts.regressors._dffm._factors import Design, Factors


def _design(lags: Array, exog: Array) -> Array:
    """Order the columns ``[covariates | oldest lag's factors | ... | newest's]``."""
    flat = lags.reshape(len(lags), -1)
    return np.hstack([exog, flat]) if exog.size else flat


def _cross_products(factors: Factors, axes: Array) -> Iterator[tuple[Array, Array]]:
    """Yield ``Z'Z`` and ``Z'x`` of each order, the columns of ``Z`` nested in K."""
    design, target = _design(factors.lags, factors.exog @ axes), factors.target
    _, n_lags, n_factors = factors.lags.shape
    n_exog, n_early = axes.shape[1], factors.windows.n_early
    gram = design[n_early:].T @ design[n_early:]
    cross = design[n_early:].T @ target[n_early:]
    positions = n_exog + np.arange(n_lags * n_factors).reshape(n_lags, n_factors)
    for order in range(1, n_lags + 1):
        columns = np.append(np.arange(n_exog), positions[-order:].T)
        rows = slice(factors.windows.start(order), n_early)
        early = design[rows, columns]
        yield (
            gram[columns][:, columns] + early.T @ early,
            cross[columns] + early.T @ target[rows],
        )


def var_gains(
    train: Factors, test: Factors | None, axes: Array, max_factors: int
) -> Array:
    """Return, as ``[K - 1, p - 1]``, how much each VAR lowers a sum of squares.

    The sum is that of ``test``, or of the training windows themselves. Both come
    scaled by their weights.
    """
    n_inputs, n_outputs = train.lags.shape[2], train.target.shape[1]
    fitted = list(_cross_products(train, axes))
    tested = fitted if test is None else _cross_products(test, axes)
    gains = np.empty((max_factors, len(fitted)))
    for order, (past, future) in enumerate(zip(fitted, tested), start=1):
        sizes = [
            (axes.shape[1] + order * min(k, n_inputs), min(k, n_outputs))
            for k in range(1, max_factors + 1)
        ]
        gains[:, order - 1] = nested_gains(*past, *future, sizes)
    return gains


@dataclass(frozen=True)
class FactorVAR:
    """``x_t = A_1 x_(t-1) + ... + A_p x_(t-p) + B z_t + u_t``, without intercept.

    ``lag_coef`` stacks ``A_p'`` to ``A_1'``, and ``exog_coef`` is ``B'``.
    """

    lag_coef: Array
    exog_coef: Array
    noise_covariance: Array

    @classmethod
    def fit(cls, data: Design, axes: Array) -> "FactorVAR":
        """Estimate the coefficients by least squares, ``B'`` within ``axes``."""
        design = times_root(_design(data.lags, data.exog @ axes), data.weight)
        target = times_root(data.target, data.weight)
        coef = solve_normal_equations(design.T @ design, design.T @ target)
        residuals = target - design @ coef
        freedom = max(1, data.size - design.shape[1])
        exog_coef, lag_coef = np.split(coef, [axes.shape[1]])
        return cls(lag_coef, axes @ exog_coef, residuals.T @ residuals / freedom)

    def predict(self, lags: Array, exog: Array) -> Array:
        """Forecast the factors."""
        return lags.reshape(len(lags), -1) @ self.lag_coef + exog @ self.exog_coef

    def as_process(self, exog: Array, exog_mean: Array, exog_scale: Array) -> Any:
        """Return a statsmodels ``VARProcess``, with covariates in their own units."""
        from statsmodels.tsa.vector_ar.var_model import VARProcess

        size, n_exog = len(self.noise_covariance), len(exog_mean)
        matrices = self.lag_coef.reshape(-1, size, size)[::-1].transpose(0, 2, 1)
        slopes = self.exog_coef.T / exog_scale
        process = VARProcess(
            matrices.copy(),
            np.column_stack([-slopes @ exog_mean, slopes]),
            self.noise_covariance.copy(),
            names=[f"factor{k}" for k in range(1, size + 1)],
            _params_info={"k_trend": 1, "k_exog_user": n_exog},
        )
        # Its forecast and simulate_var read these, which only VARResults would set.
        process.trend, process.n_totobs = "c", len(exog)
        process.exog = exog.copy() if n_exog else None
        process.endog_lagged = np.column_stack([np.ones(len(exog)), exog])
        return process
