"""The factor model against R's dffm, statsmodels, its formulas and simulations."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit
from statsmodels.tsa.api import VAR

from sklfts import CurveForecaster, DFFMForecaster, backtest, make_lagged, testing
from sklfts.datasets import load_elnino
from sklfts.datasets._dffm import make_dffm

R_LOADINGS = {
    "fpca": {},
    "cumac": {"loadings": "autocovariance"},
    "cumac_q2": {"loadings": "autocovariance", "autocovariance_lags": 2},
}


def fit(curves, lags, **options):
    return DFFMForecaster(**options).fit(*make_lagged(curves, lags=lags))


def literal_criterion(curves, criterion, loadings, K, p, exog=None):
    """One (K, p), straight from the definitions, with one lag if there is exog."""
    n, centred = len(curves), curves - curves.mean(axis=0)
    matrix = centred.T @ centred
    if loadings == "autocovariance":
        C = np.cov(curves[1:].T, curves[:-1].T)[: len(matrix), len(matrix) :]
        matrix = C @ C.T
    psi = np.linalg.eigh(matrix)[1][:, ::-1][:, :K]
    x = centred @ psi
    Z = np.hstack([x[p - i : n - i] for i in range(1, p + 1)])
    if exog is not None:
        Z = np.hstack([Z, exog[p:] - exog[p:].mean(axis=0)])
    fitted, m = Z @ np.linalg.lstsq(Z, x[p:], rcond=None)[0], Z.shape[1]
    if criterion == "ffpe":
        left_out = np.sum((centred - x @ psi.T) ** 2) / n
        return (n + m) / (n - m) * np.sum((x[p:] - fitted) ** 2) / n + left_out
    mse = np.sum((centred[p:] - fitted @ psi.T) ** 2) / (n - p)
    price = np.log(n) if criterion == "bic" else 2 * np.log(np.log(n))
    return np.log(mse) + m * price / n


@pytest.mark.parametrize(
    "name, loadings",
    [("BIC", "autocovariance"), ("HQ", "autocovariance"), ("fFPE", "fpca")],
)
def test_criteria_and_selections_are_those_of_r(graz, reference_dir, name, loadings):
    r = json.loads((reference_dir / "dffm_criteria_graz_demeaned.json").read_text())
    grid = np.arange(48) * 23.5 / 48
    model = fit(
        graz, 5, criterion=name.lower(), loadings=loadings, max_factors=8, grid=grid
    )
    assert_allclose(model.criterion_values_, r[name], rtol=0, atol=1e-8)
    assert [model.n_factors_, model.order_] == r["selected"][name]


@pytest.mark.parametrize("lags", [2, 5])
def test_forecasts_are_those_of_r(graz, reference_dir, lags):
    table = pd.read_csv(reference_dir / "dffm_forecasts_graz.csv")
    cases = table.groupby(["basis", "K", "p"])
    assert len(cases) == 9
    for (basis, K, p), r in cases:
        regressor = DFFMForecaster(n_factors=K, order=p, **R_LOADINGS[basis])
        forecasts = CurveForecaster(regressor, lags=lags).fit(graz).forecast(3)
        assert_allclose(forecasts, r.iloc[:, 4:], rtol=0, atol=1e-8)


def test_defaults_forecast_graz_as_well_as_r(graz):
    model = CurveForecaster(DFFMForecaster())
    assert backtest(model, graz, test_size=50).scores()["mse"] <= 1.95


@pytest.mark.parametrize("loadings", ["fpca", "autocovariance"])
@pytest.mark.parametrize("criterion", ["bic", "hq", "ffpe"])
@pytest.mark.parametrize("n_points", [12, 90])
def test_criteria_follow_their_formulas(criterion, loadings, n_points):
    curves = make_dffm(60, n_points, order=2, random_state=0)
    model = fit(curves, 4, criterion=criterion, loadings=loadings, max_factors=8)
    expected = np.full((8, 4), np.inf)
    for K, p in np.ndindex(8, 4):
        if 2 * (K + 1) * (p + 1) < 60:
            expected[K, p] = literal_criterion(
                curves, criterion, loadings, K + 1, p + 1
            )
    assert np.isinf(expected).any()
    assert_allclose(model.criterion_values_, expected, rtol=1e-8)
    assert expected[model.n_factors_ - 1, model.order_ - 1] == expected.min()


@pytest.mark.parametrize("criterion", ["bic", "ffpe"])
def test_covariates_count_as_parameters(criterion):
    curves = load_elnino().to_numpy()
    exog = np.random.default_rng(0).normal(size=(61, 2)) * [1, 1e6]
    X, y = make_lagged(curves, future_exog=exog)
    model = DFFMForecaster(criterion=criterion, max_factors=3).fit(X, y)
    expected = [
        literal_criterion(curves, criterion, "fpca", K, 1, exog) for K in (1, 2, 3)
    ]
    assert_allclose(model.criterion_values_[:, 0], expected, rtol=1e-8)


@pytest.mark.parametrize("loadings", ["fpca", "autocovariance"])
@pytest.mark.parametrize("n_exog", [0, 2])
@pytest.mark.parametrize("backend", ["var", "knn"])
def test_cross_validation_equals_refitting(backend, n_exog, loadings):
    curves = make_dffm(70, 8, order=2, random_state=1)
    exog = np.random.default_rng(0).normal(size=(70, n_exog)) if n_exog else None
    X, y = make_lagged(curves, lags=2, future_exog=exog)
    cv = TimeSeriesSplit(2)
    options = {"loadings": loadings, "n_neighbors": 4, "exog_weight": 1}
    model = DFFMForecaster(backend, criterion="cv", max_factors=3, cv=cv, **options)
    for (K, p), value in np.ndenumerate(model.fit(X, y).criterion_values_):
        fixed = DFFMForecaster(backend, n_factors=K + 1, order=p + 1, **options)
        errors = [fixed.fit(X[a], y[a]).predict(X[b]) - y[b] for a, b in cv.split(X)]
        assert value == pytest.approx(np.sum(np.vstack(errors) ** 2, 1).mean())


@pytest.mark.parametrize("lags", [2, 4])
def test_var_is_that_of_statsmodels(lags):
    curves = make_dffm(150, order=2, random_state=0) + 10
    model = fit(curves, lags, n_factors=3, order=2)
    factors = (curves - model.mean_) @ model.loadings_.T
    oracle, process = VAR(factors).fit(2, trend="n"), model.var_process_
    assert_allclose(process.coefs, oracle.coefs, atol=1e-10)
    assert_allclose(process.sigma_u, oracle.sigma_u, atol=1e-10)
    assert_allclose(process.orth_ma_rep(5), oracle.orth_ma_rep(5), atol=1e-10)
    assert process.is_stable()
    assert process.simulate_var(20).shape == (20, 3)
    expected = model.mean_ + process.forecast(factors[-2:], 1) @ model.loadings_
    assert_allclose(model.predict(curves[-lags:].reshape(1, -1)), expected)


def test_var_with_covariates_is_that_of_statsmodels():
    exog = np.random.default_rng(0).normal(5, [1, 100], size=(151, 2))
    curves = make_dffm(150, random_state=0) + exog[:150, :1]
    X, y = make_lagged(curves, lags=2, future_exog=exog[:150])
    model = DFFMForecaster(n_factors=3, order=2).fit(X, y)
    factors = (curves - model.mean_) @ model.loadings_.T
    centred = exog - exog[2:150].mean(axis=0)
    oracle = VAR(factors, exog=centred[:150]).fit(2, trend="n")
    expected = oracle.forecast(factors[-2:], 1, exog_future=centred[150:])
    assert_allclose(model.var_process_.sigma_u, oracle.sigma_u)
    assert_allclose(model.var_process_.forecast(factors[-2:], 1, exog[150:]), expected)
    assert model.var_process_.simulate_var().shape == (148, 3)
    row = np.append(curves[-2:], exog[150])[None]
    assert_allclose(model.predict(row), model.mean_ + expected @ model.loadings_)


def test_a_single_factor_has_a_var_process():
    model = fit(make_dffm(2000, n_factors=1, random_state=0), 1, n_factors=1)
    assert model.var_process_.coefs.item() == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("rows", [{"lags": [1, 3]}, {"lags": 2, "horizon": 2}])
def test_other_rows_are_not_taken_for_a_var(rows):
    X, y = make_lagged(make_dffm(80, 6, random_state=0), **rows)
    model = DFFMForecaster(n_factors=6, order=1).fit(X, y)
    newest = X[:, 6:] - model.mean_
    coef = np.linalg.lstsq(newest, y - model.mean_, rcond=None)[0]
    assert_allclose(model.predict(X), model.mean_ + newest @ coef)
    with pytest.raises(AttributeError, match="lags 1, 2"):
        model.var_process_  # noqa: B018


def test_a_missing_curve_in_the_first_row_is_no_target():
    curves = make_dffm(40, 4, random_state=0)
    curves[1] = np.nan
    X, y = make_lagged(curves, lags=3)
    model = DFFMForecaster(n_factors=4, order=1).fit(X, y)
    newest = X[:, -4:] - model.mean_
    coef = np.linalg.lstsq(newest, y - model.mean_, rcond=None)[0]
    assert_allclose(model.predict(X), model.mean_ + newest @ coef)


@pytest.mark.parametrize("criterion, hits", [("bic", 9), ("hq", 7)])
@pytest.mark.parametrize("K, p", [(1, 1), (2, 3), (3, 2), (4, 1)])
def test_simulated_sizes_are_recovered(criterion, hits, K, p):
    """HQ asks less of a lag: with one factor it adds one in a fifth of all series."""
    found = []
    for seed in range(10):
        curves = make_dffm(1000, n_factors=K, order=p, random_state=seed)
        model = fit(curves, 5, criterion=criterion)
        found.append((model.n_factors_, model.order_))
    assert found.count((K, p)) >= hits


def test_simulated_loadings_and_dynamics_are_recovered():
    curves, truth = make_dffm(5000, order=2, return_truth=True, random_state=0)
    model = fit(curves, 2, n_factors=3, order=2)
    turn = truth.loadings @ model.loadings_.T
    assert_allclose(turn @ turn.T, np.eye(3), atol=1e-3)
    assert_allclose(turn @ model.var_process_.coefs @ turn.T, truth.coefs, atol=0.06)
    shares = np.linalg.eigvalsh(np.cov(curves.T))[::-1] / curves.var(0, ddof=1).sum()
    assert_allclose(model.explained_variance_ratio_, shares[:3])


def test_autocovariance_loadings_pass_over_loud_noise():
    curves, truth = make_dffm(2000, n_factors=1, return_truth=True, random_state=0)
    curves += np.outer(np.random.default_rng(1).normal(0, 2, 2000), [1, -1] * 12)
    for loadings, overlap in [("fpca", 0), ("autocovariance", 1)]:
        model = fit(curves, 1, n_factors=1, loadings=loadings)
        found = abs(model.loadings_ @ truth.loadings.T).item()
        assert found == pytest.approx(overlap, abs=0.1)


@pytest.mark.parametrize("criterion", ["ffpe", "bic", "cv"])
def test_a_covariate_curve_enters_by_its_leading_components(criterion):
    exog = make_dffm(300, 48, n_factors=2, noise=0.1, random_state=1)
    curves = make_dffm(300, random_state=0) + 2 * exog[:, ::2]
    X, y = make_lagged(curves, future_exog=exog)
    model = DFFMForecaster(criterion=criterion, exog_sizes=[48]).fit(X[:200], y[:200])
    assert model.n_exog_components_ == 2
    reduced = model.score(X[200:], y[200:])
    model.set_params(exog_variance=1).fit(X[:200], y[:200])
    assert model.n_exog_components_ == 48
    assert reduced > model.score(X[200:], y[200:])


@given(
    curves=testing.curves(),
    criterion=st.sampled_from(["ffpe", "bic", "hq", "cv"]),
    loadings=st.sampled_from(["fpca", "autocovariance"]),
    backend=st.sampled_from(["var", "knn"]),
)
def test_forecasts_follow_a_change_of_unit(curves, criterion, loadings, backend):
    offset, scale = curves.mean(), -np.std(curves - curves.max()) or -1.0
    model = DFFMForecaster(
        backend, criterion=criterion, loadings=loadings, max_factors=3
    )
    X, y = make_lagged(curves, lags=2)
    forecasts = (model.fit(X, y).predict(X) - offset) / scale
    X, y = make_lagged((curves - offset) / scale, lags=2)
    assert_allclose(model.fit(X, y).predict(X), forecasts, atol=1e-7)


@given(
    steps=st.lists(st.floats(0.1, 5), min_size=4, max_size=12),
    loadings=st.sampled_from(["fpca", "autocovariance"]),
)
def test_loadings_are_orthonormal_on_any_grid(steps, loadings):
    grid = np.cumsum(steps)
    curves = make_dffm(30, len(grid), random_state=0)
    psi = fit(curves, 1, n_factors=3, grid=grid, loadings=loadings).loadings_
    assert_allclose(psi * np.gradient(grid) @ psi.T, np.eye(3), atol=1e-10)
