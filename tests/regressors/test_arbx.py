"""ARBX against its formulas, least squares and simulated operators."""

import numpy as np
import pandas as pd
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklfts import CurveForecaster, backtest, make_lagged
from sklfts.datasets._arbx import make_arbx
from sklfts.datasets._arh import cosine_basis
from sklfts.regressors._arbx import ARBXRegressor


def simulate(n_curves=100, n_points=12, sizes=(7, 1), lags=1, seed=0):
    curves, exog = make_arbx(n_curves, n_points, exog_sizes=sizes, random_state=seed)
    return make_lagged(curves, lags=lags, future_exog=exog)


def paired_operators(model, truth):
    found = [model.operator_, *model.exog_operators_]
    return zip(found, [truth.operator, *truth.exog_operators], strict=True)


@pytest.mark.parametrize("n_curves", [20, 40, 100])
def test_forecasts_follow_the_formulas(n_curves):
    X, y = simulate(n_curves, n_points=32, sizes=(16, 1))
    beta, k, state = 0.9, 4, []
    for block in np.split(X, [32, 48], axis=1):
        block = (block - block.mean(axis=0)) / np.sqrt(block.var(axis=0).sum())
        if block.shape[1] == 1:
            state.append(block)
            continue
        scaling, *details = pywt.wavedec(block, "db2", "periodization", level=2)
        J = np.log2(scaling.shape[1])
        state.append(scaling * np.sqrt(2**-J))
        for j, detail in enumerate(details, start=int(J)):
            weight = (4**beta - 1) * 4 ** (beta * (J - 1)) * 4 ** (-beta * j)
            state.append(detail * np.sqrt(weight))
    state = np.hstack(state)
    values, vectors = np.linalg.eigh(np.cov(state.T, bias=True))
    expected = y.mean(axis=0)
    for value, scores in zip(values[-k:], (state @ vectors[:, -k:]).T):
        expected = expected + np.outer(scores, scores @ y / len(y) / value)
    model = ARBXRegressor(k, wavelet="db2", beta=beta, level=2, exog_sizes=(16, 1))
    assert_allclose(model.fit(X, y).predict(X), expected, atol=1e-10)
    assert_allclose(model.eigenvalues_, values[::-1][:k])


@given(
    beta=st.floats(0.51, 2),
    wavelet=st.sampled_from(["haar", "db4", "sym5"]),
    n_points=st.sampled_from([5, 12, 24, 50]),
    lags=st.integers(1, 2),
)
def test_at_full_rank_the_norm_drops_out(beta, wavelet, n_points, lags):
    X, y = simulate(200, n_points, lags=lags)
    model = ARBXRegressor(None, wavelet=wavelet, beta=beta, exog_sizes=(7, 1)).fit(X, y)
    oracle = LinearRegression().fit(X, y)
    operators = np.hstack([model.operator_, *model.exog_operators_])
    assert_allclose(operators, oracle.coef_, atol=1e-6)
    assert_allclose(model.intercept_, oracle.intercept_, atol=1e-6)


@given(
    units=st.lists(st.sampled_from([1e-6, -1.0, 1e9]), min_size=3, max_size=3),
    seed=st.integers(0, 99),
)
def test_units_do_not_matter(units, seed):
    X, y = simulate(60, seed=seed)
    model = ARBXRegressor(exog_sizes=(7, 1))
    forecasts = model.fit(X, y).predict(X)
    X, y = (X + 20) * np.repeat(units, [12, 7, 1]), (y + 20) * units[0]
    assert_allclose(model.fit(X, y).predict(X) / units[0] - 20, forecasts, atol=1e-7)


@pytest.mark.parametrize("n_points", [12, 24, 50, 365])
def test_simulated_operators_are_recovered(n_points):
    sizes = (24, 5, 1)
    curves, exog, truth = make_arbx(
        3000, n_points, exog_sizes=sizes, return_truth=True, random_state=0
    )
    model = ARBXRegressor(exog_sizes=sizes, max_components=20)
    model.fit(*make_lagged(curves, future_exog=exog))
    for estimate, operator in paired_operators(model, truth):
        # Smooth inputs say nothing of what an operator does to rough ones.
        inputs = cosine_basis(min(3, operator.shape[1]), operator.shape[1]).T
        assert norm((estimate - operator) @ inputs) < 0.05 * norm(operator @ inputs)


def test_rough_inputs_reveal_the_whole_operators():
    errors = []
    for n_curves in (500, 8000):
        curves, exog, truth = make_arbx(
            n_curves, 12, noise=1, return_truth=True, random_state=0
        )
        model = ARBXRegressor(None, exog_sizes=(12, 1))
        model.fit(*make_lagged(curves, future_exog=exog))
        errors.append(
            [norm(a - b) / norm(b) for a, b in paired_operators(model, truth)]
        )
    assert max(errors[1]) < 0.2
    assert sum(errors[0]) / sum(errors[1]) == pytest.approx(4, rel=0.25)


def test_cross_validation_equals_refitting():
    curves, _ = make_arbx(80, 12, random_state=0)
    X, y = make_lagged(curves)
    grid, cv = np.arange(12) ** 1.5, TimeSeriesSplit(3)
    model = ARBXRegressor(grid=grid, cv=cv).fit(X, y)
    for k, value in enumerate(model.cv_errors_, start=1):
        fixed = ARBXRegressor(k, grid=grid)
        errors = [fixed.fit(X[a], y[a]).predict(X[b]) - y[b] for a, b in cv.split(X)]
        assert value == pytest.approx(
            np.mean(np.vstack(errors) ** 2 @ np.gradient(grid))
        )
    assert model.n_components_ == model.cv_errors_.argmin() + 1


@pytest.mark.parametrize("n_curves, count", [(20, 2), (21, 3), (149, 5)])
def test_the_literature_takes_log_n_components(n_curves, count):
    model = ARBXRegressor("log").fit(*simulate(n_curves))
    assert (model.n_components_, model.cv_errors_) == (count, None)


def test_covariates_cut_the_error_on_victoria(data_dir):
    table = pd.read_csv(data_dir / "victoria_demand.csv").iloc[2 : 2 + 1095 * 48]
    demand, temperature, holiday = (
        table[name].to_numpy(float).reshape(-1, 48)
        for name in ("demand", "temperature", "holiday")
    )
    model = CurveForecaster(ARBXRegressor(), season=7)
    without, with_covariates = (
        backtest(model, demand, test_size=365, refit_every=28, future_exog=exog)
        for exog in (None, [temperature, holiday[:, 24]])
    )
    assert with_covariates.scores()["mse"] < 0.85 * without.scores()["mse"]


@pytest.mark.filterwarnings("error")
def test_constant_blocks_have_no_effect():
    X, y = simulate()
    padded = np.hstack([X, np.full((len(X), 5), 1e9 / 3)])
    model = ARBXRegressor(exog_sizes=(7, 1, 5)).fit(padded, y)
    padded[:, -5:] = 0
    expected = ARBXRegressor(exog_sizes=(7, 1)).fit(X, y).predict(X)
    assert_allclose(model.predict(padded), expected, atol=1e-9)
    flat = CurveForecaster(ARBXRegressor(), lags=2).fit(np.full((20, 5), 0.1))
    assert_allclose(flat.forecast(), 0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_curves", [2, 3, 5, 10])
def test_short_histories_of_long_curves(n_curves):
    curves, exog = make_arbx(n_curves, 365, random_state=0)
    model = CurveForecaster(ARBXRegressor()).fit(curves, past_exog=exog)
    assert np.abs(model.forecast()).max() < 5 * np.abs(curves).max()


def test_gaps_in_curves_and_covariates():
    curves, exog = make_arbx(150, random_state=0)
    X, y = make_lagged(curves, future_exog=exog)
    generator = np.random.default_rng(0)
    for table in (curves, exog[0]):
        table[generator.random(table.shape) < 0.1] = np.nan
    curves[40] = exog[1][70] = np.nan
    gappy = make_lagged(curves, future_exog=exog)
    model = ARBXRegressor(exog_sizes=(12, 1))
    complete = model.fit(X, y).score(X, y)
    assert model.fit(*gappy).score(*gappy) > complete - 0.05
    assert model.sample(gappy[0][39:42], 5, 0).shape == (3, 5, 24)


def test_a_search_over_a_pipeline_and_a_scalar_response():
    X, y = simulate(150)
    model = make_pipeline(StandardScaler(), ARBXRegressor(exog_sizes=(7, 1)))
    grid = {"arbxregressor__n_components": [1, 7], "arbxregressor__beta": [0.6, 1.5]}
    for response in (y, y[:, 0]):
        search = GridSearchCV(model, grid, cv=TimeSeriesSplit(2)).fit(X, response)
        assert search.best_estimator_[-1].n_components_ == 7
        assert search.best_score_ > 0.5


@pytest.mark.parametrize(
    "options",
    [
        {"beta": 0.5},
        {"wavelet": "dmey"},
        {"level": 4},
        {"n_components": 21},
        {"n_components": "auto"},
        {"max_components": 0},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        ARBXRegressor(**options).fit(*simulate())
