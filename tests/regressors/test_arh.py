import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklfts import ARHRegressor, CurveForecaster, make_lagged
from sklfts.datasets import load_elnino, make_arh
from sklfts.metrics import mean_squared_error

CURVES = make_arh(150, 10, noise=0.2, random_state=0)


def far_forecasts(curves, n_training, count, targets):
    model = ARHRegressor(n_components=count, method="moments")
    return model.fit(*make_lagged(curves[:n_training])).predict(curves[targets - 1])


def test_moments_give_the_first_forecast_of_r():
    # far 0.6-7: predict(far(x[, 1:50], kn = 1)), January to March of curve 51.
    forecast = far_forecasts(load_elnino().to_numpy(), 50, 1, np.array([50]))
    expected = [24.3348517787146, 25.7789823202068, 26.2190878999852]
    assert_allclose(forecast[0, :3], expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("name", "n_training"), [("elnino", 50), ("graz", 132)])
def test_moments_give_all_forecasts_of_r(name, n_training, reference_dir, graz):
    curves = graz if name == "graz" else load_elnino().to_numpy()
    for count, rows in pd.read_csv(reference_dir / f"far_arh_{name}.csv").groupby("kn"):
        ours = far_forecasts(curves, n_training, count, rows["target_row"].to_numpy())
        assert_allclose(ours, rows.filter(regex="^x"), rtol=0, atol=1e-8)


def test_least_squares_regress_scores_on_lagged_scores_and_covariates():
    wind = np.random.default_rng(0).normal(size=(150, 2))
    pca = PCA(3).fit(CURVES)
    scores = make_lagged(pca.transform(CURVES), 2, future_exog=wind - wind[2:].mean(0))
    fitted = LinearRegression(fit_intercept=False).fit(*scores).predict(scores[0])
    X, y = make_lagged(CURVES, 2, future_exog=wind)
    assert_allclose(ARHRegressor(3).fit(X, y).predict(X), pca.inverse_transform(fitted))


def test_tikhonov_adds_a_multiple_of_the_mean_eigenvalue():
    X, y = make_lagged(CURVES - CURVES.mean(axis=0))
    penalty = 0.5 * CURVES.var(axis=0).mean() * np.eye(10)
    expected = np.linalg.solve(X.T @ X / len(X) + penalty, X.T @ y / len(X)).T
    model = ARHRegressor(None, alpha=0.5).fit(*make_lagged(CURVES))
    assert_allclose(model.operator_, expected, atol=1e-10)


@pytest.mark.parametrize("chained", [True, False])
@pytest.mark.parametrize("options", [{"n_components": 2}, {"max_components": 4}])
def test_a_grid_weighs_each_point_by_the_width_of_its_cell(options, chained):
    grid = [0, 1, 2, 3, 4, 8, 12, 16, 32, 48]
    root = np.sqrt([1, 1, 1, 1, 2.5, 4, 4, 10, 16, 16])
    X, y = make_lagged(CURVES)
    y = y if chained else y + 1
    # The weighted inner product is the plain one of curves times the weights' roots.
    plain = ARHRegressor(**options).fit(X * root, y * root)
    model = ARHRegressor(grid=grid, **options).fit(X, y)
    assert model.chained_ == chained
    assert_allclose(model.predict(X), plain.predict(X * root) / root, atol=1e-10)
    if model.cv_errors_ is not None:
        assert_allclose(model.cv_errors_, plain.cv_errors_)


def test_default_tuning_equals_refitting_on_the_rows_before_each_block():
    X, y = make_lagged(CURVES[:101])
    squares = [
        (ARHRegressor(2).fit(X[:a], y[:a]).predict(X[a : a + 15]) - y[a : a + 15]) ** 2
        for a in (40, 55, 70, 85)
    ]
    assert_allclose(ARHRegressor().fit(X, y).cv_errors_[1], np.sum(squares) / 60)


def test_the_operator_makes_the_forecast_on_an_uneven_grid():
    X, y = make_lagged(CURVES, 2)
    model = ARHRegressor(4, grid=np.arange(10) ** 1.5).fit(X, y)
    centred = X - np.tile(model.mean_, 2)
    assert_allclose(model.predict(X), model.mean_ + centred @ model.operator_.T)


@pytest.mark.parametrize("options", [{}, {"method": "moments"}])
def test_the_estimate_converges_to_the_true_operator(options):
    curves, operator = make_arh(20000, 12, return_operator=True, random_state=0)
    errors = [
        np.linalg.norm(
            ARHRegressor(4, **options).fit(*make_lagged(curves[:n])).operator_
            - operator
        )
        for n in (200, 20000)
    ]
    assert errors[1] < 0.06 * np.linalg.norm(operator)
    assert errors[1] < errors[0] / 4


def test_cross_validation_equals_refitting_on_each_fold():
    X, y = make_lagged(CURVES, 2)
    folds = list(TimeSeriesSplit(3).split(X))
    errors = np.zeros(6)
    for count in range(1, 7):
        for train, test in folds:
            fitted = ARHRegressor(count).fit(X[train], y[train])
            errors[count - 1] += np.sum((fitted.predict(X[test]) - y[test]) ** 2)
    model = ARHRegressor(max_components=6, cv=TimeSeriesSplit(3)).fit(X, y)
    assert_allclose(model.cv_errors_, errors / sum(len(t) for _, t in folds), rtol=1e-7)
    assert model.n_components_ == errors.argmin() + 1


def test_tuning_stops_at_the_true_rank():
    assert (
        ARHRegressor().fit(*make_lagged(make_arh(3000, random_state=0))).n_components_
        == 4
    )


def test_tuning_goes_beyond_twelve_components_where_they_help():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(1500, 20))
    for n in range(1, len(scores)):
        scores[n] += 0.8 * scores[n - 1]
    curves = scores @ rng.normal(size=(20, 40)) + 0.1 * rng.normal(size=(1500, 40))
    assert 20 <= ARHRegressor().fit(*make_lagged(curves)).n_components_ <= 22


def test_a_scaler_in_front_does_no_harm():
    X, y = make_lagged(make_arh(600, 24, random_state=1) * np.linspace(1, 3, 24) + 50)
    plain, scaled = (
        mean_squared_error(y[400:], model.fit(X[:400], y[:400]).predict(X[400:]))
        for model in (ARHRegressor(), make_pipeline(StandardScaler(), ARHRegressor()))
    )
    assert scaled < 1.02 * plain


@given(st.floats(1e-3, 1e3), st.floats(-100, 100), st.integers(0, 50))
def test_forecasts_follow_a_change_of_unit_and_offset(unit, offset, seed):
    curves = make_arh(40, 6, random_state=seed)
    curves[np.random.default_rng(seed).random(curves.shape) < 0.05] = np.nan
    model = CurveForecaster(ARHRegressor(alpha="cv"), lags=2)
    moved = model.fit(unit * curves + offset).forecast(2)
    assert_allclose((moved - offset) / unit, model.fit(curves).forecast(2), atol=1e-6)


def test_replicates_scatter_as_the_innovations_do():
    curves, operator = make_arh(3000, 8, return_operator=True, random_state=0)
    X, y = make_lagged(curves)
    model = ARHRegressor(4).fit(X, y)
    replicates = model.sample(X[:2], 20000, random_state=0)
    assert replicates.shape == (2, 20000, 8)
    assert_allclose(replicates.mean(axis=1), model.predict(X[:2]), atol=0.04)
    assert_allclose(np.cov(replicates[0].T), np.cov((y - X @ operator.T).T), atol=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 11}, "at most the 10 points of a curve; got 11"),
        ({"n_components": True}, "n_components must be an integer"),
        ({"alpha": np.nan}, "alpha must be a finite number of at least 0"),
        ({"method": "moments"}, "takes one lag and no covariates; got 2 lags"),
        ({"grid": [1, 2]}, "one position for each of a curve's 10 points"),
        ({"grid": np.zeros(10)}, "strictly increasing"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ARHRegressor(**options).fit(*make_lagged(CURVES, 2))
