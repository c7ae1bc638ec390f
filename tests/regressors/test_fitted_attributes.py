"""What the papers report can be read from a fitted model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklfts import (
    ARBXRegressor,
    ARHRegressor,
    DFFMForecaster,
    SplineSmoother,
    make_lagged,
)
from sklfts.datasets import make_arh

CURVES = 10 + make_arh(80, 8, noise=0.2, random_state=0)
WIND = np.random.default_rng(0).normal(50, [1, 20], size=(80, 2))
GRID = np.array([0, 1, 2, 4, 5, 7, 8, 11.0])


@pytest.mark.parametrize("scale", [1, 3])  # the second breaks the chain
def test_the_coefficients_of_arh_give_its_forecast(scale):
    X, y = make_lagged(CURVES, 2, future_exog=WIND)
    X *= scale
    model = ARHRegressor(3, grid=GRID, n_lags=2, exog_sizes=[2]).fit(X, y)
    coefficients = np.hstack([model.operator_, model.exog_coef_])
    assert_allclose(model.intercept_ + X @ coefficients.T, model.predict(X))


def test_the_eigenvalues_of_arh_are_those_of_the_covariance():
    model = ARHRegressor(3).fit(*make_lagged(CURVES))
    wanted = np.linalg.eigvalsh(np.cov(CURVES.T, bias=True))[::-1][:3]
    assert_allclose(model.eigenvalues_, wanted)


def test_the_components_of_arbx_give_uncorrelated_scores():
    X, y = make_lagged(CURVES, past_exog=CURVES[::-1] ** 2)
    model = ARBXRegressor(4).fit(X, y)
    found = np.cov(model.components_ @ X.T, bias=True)
    largest = model.eigenvalues_[0]
    assert_allclose(found, np.diag(model.eigenvalues_[:4]), atol=0.05 * largest)


def test_factors_are_the_inner_products_with_the_loadings():
    X, y = make_lagged(CURVES, 2, future_exog=WIND)
    model = DFFMForecaster(n_factors=3, grid=GRID).fit(X, y)
    wanted = (CURVES[1:-1] - model.mean_) * np.gradient(GRID) @ model.loadings_.T
    X[5, 8:16] = wanted[5] = np.nan
    assert_allclose(model.factors(X), wanted)


@pytest.mark.parametrize("alpha", [0.5, "gcv"])
def test_gcv_and_edf_follow_from_the_hat_matrix(alpha):
    smoother = SplineSmoother(alpha=alpha).fit(CURVES)
    edf = np.trace(smoother.transform(np.eye(8)))
    mse = np.mean((smoother.transform(CURVES) - CURVES) ** 2)
    assert smoother.edf_ == pytest.approx(edf)
    assert smoother.gcv_ == pytest.approx(mse / (1 - edf / 8) ** 2)
