import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklfts import (
    FPCA,
    ARBXRegressor,
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    FunctionalKernelRegressor,
    OUFunctionalPredictor,
    SplineSmoother,
    VaryingCoefficientFLM,
    WaveletProjection,
    make_lagged,
)
from sklfts.datasets import make_arh, make_ou
from sklfts.stats import operator_kernel

CURVES = make_arh(150, 8, noise=0.2, random_state=0)
WIND = np.random.default_rng(0).normal(size=(150, 1))
X, Y = make_lagged(CURVES, [1, 3], future_exog=WIND, as_frame=True)


@pytest.mark.parametrize(
    "steps",
    [[], [FPCA()], [WaveletProjection("haar"), StandardScaler()]]
    + [[SplineSmoother(8, alpha=0, output="coefficients")]],
    ids=repr,
)
def test_a_known_operator_is_found_through_any_basis(steps):
    truth = np.random.default_rng(1).normal(size=(5, 17))
    model = make_pipeline(*steps, LinearRegression()).fit(X, X.to_numpy() @ truth.T)
    assert_allclose(operator_kernel(model, X, lag=3), truth[:, :8], atol=1e-6)
    assert_allclose(operator_kernel(model, X), truth[:, 8:16], atol=1e-6)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_arrays_searches_and_forecasters_give_the_operator(unit):
    rows, y = make_lagged(unit * CURVES, [1, 3], future_exog=WIND)
    model = ARHRegressor(3).fit(rows, y)
    wanted = model.operator_[:, :8]
    search = GridSearchCV(model, {}, cv=TimeSeriesSplit(2)).fit(rows, y)
    assert_allclose(operator_kernel(search, rows, lag=2), wanted, atol=1e-8)
    forecaster = CurveForecaster(model, lags=[1, 3])
    forecaster.fit(unit * CURVES, future_exog=WIND)
    assert_allclose(operator_kernel(forecaster, lag=3), wanted, atol=1e-8)


def test_a_forecaster_undoes_its_transformer():
    model = CurveForecaster(LinearRegression(), transformer=FPCA(3)).fit(CURVES)
    basis = model.transformer_.components_
    wanted = basis.T @ model.regressor_.coef_ @ basis
    assert_allclose(operator_kernel(model), wanted, atol=1e-8)


def test_the_ou_operator_decays_from_the_last_point():
    rows, y = make_lagged(
        make_ou(200, 6, theta=2, dt=0.1, random_state=0), as_frame=True
    )
    model = OUFunctionalPredictor(0.1).fit(rows, y)
    wanted = np.zeros((6, 6))
    wanted[:, -1] = np.exp(-model.theta_ * 0.1 * np.arange(1, 7))
    assert_allclose(operator_kernel(model, rows), wanted, atol=1e-8)


def test_the_slope_of_a_curved_model_is_taken_at_the_mean_row():
    model = CurveForecaster(LinearRegression(), log=True).fit(np.exp(CURVES))
    mean, fit = np.exp(CURVES[:-1]).mean(axis=0), model.regressor_
    wanted = np.exp(fit.predict([np.log(mean)])).T * fit.coef_ / mean
    assert_allclose(operator_kernel(model), wanted, rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [ARBXRegressor(3), DFFMForecaster(), FunctionalKernelRegressor()]
    + [FunctionalKernelRegressor(kernel="epanechnikov")]
    + [VaryingCoefficientFLM(bandwidth=1, alpha=1)],
    ids=repr,
)
def test_smooth_models_are_taken_also_with_gaps(model):
    rows = X.mask(np.random.default_rng(0).random(X.shape) < 0.05)
    slopes = operator_kernel(model.fit(rows, Y), rows)
    assert slopes.shape == (8, 8) and 0 < np.abs(slopes).max() < 2


@pytest.mark.parametrize(
    "model",
    [RandomForestRegressor(10, random_state=0), KNeighborsRegressor()]
    + [
        make_pipeline(FPCA(3), DFFMForecaster("knn")),
        FunctionalKernelRegressor("local"),
    ],
    ids=repr,
)
def test_a_stepwise_model_is_refused(model):
    with pytest.raises(ValueError, match="in steps"):
        operator_kernel(model.fit(X, Y), X)


def test_a_lag_that_the_rows_lack_is_refused():
    with pytest.raises(ValueError, match=r"among \[1, 3\]"):
        operator_kernel(ARHRegressor(2).fit(X, Y), X, lag=2)


def test_the_order_of_named_columns_does_not_matter():
    turned = X.iloc[:, ::-1]
    made, wanted = (operator_kernel(ARHRegressor(2).fit(x, Y), x) for x in (turned, X))
    assert_allclose(made, wanted, atol=1e-8)


@pytest.mark.parametrize("kinds", [["work", "rest"], [0, 6]])
def test_a_category_stays_at_its_commonest_value(kinds):
    rows = X.assign(day=np.resize(kinds, len(X)))
    encode = make_column_transformer(
        (OneHotEncoder(), ["day"]), remainder="passthrough"
    )
    model = make_pipeline(encode, LinearRegression()).fit(rows, Y)
    assert_allclose(operator_kernel(model, rows), model[-1].coef_[:, 10:18], atol=1e-8)
