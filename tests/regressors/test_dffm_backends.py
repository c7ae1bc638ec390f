"""The factor model's other backends, awkward input, wrappers and plot."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklfts import ARHRegressor, CurveForecaster, DFFMForecaster, make_lagged
from sklfts.datasets._dffm import make_dffm
from sklfts.plotting._criteria import plot_criterion

CURVES = make_dffm(80, 10, order=2, random_state=0)
X, Y = make_lagged(CURVES, lags=2)
VARIANTS = [
    DFFMForecaster(),
    DFFMForecaster(criterion="cv", loadings="autocovariance"),
    DFFMForecaster("knn", criterion="bic", weights="distance"),
    DFFMForecaster("knn", criterion="cv", max_factors=2),
    DFFMForecaster(Ridge(), criterion="hq"),
]


def held_out_error(model, X, y):
    half = len(X) // 2
    return np.mean((model.fit(X[:half], y[:half]).predict(X[half:]) - y[half:]) ** 2)


@parametrize_with_checks(VARIANTS[1:3])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.parametrize("weights", ["uniform", "distance"])
@pytest.mark.parametrize("power", [1, 2, 3])
def test_neighbours_are_those_of_scikit_learn(weights, power):
    options = {"n_factors": 3, "order": 2, "n_neighbors": 6, "weights": weights}
    model = DFFMForecaster("knn", minkowski_p=power, **options).fit(X[:60], Y[:60])
    oracle = KNeighborsRegressor(6, weights=weights, p=power)
    factors = (CURVES - model.mean_) @ model.loadings_.T
    past, future = make_lagged(factors, lags=2)
    expected = oracle.fit(past[:60], future[:60]).predict(past)
    assert_allclose(
        model.predict(X), model.mean_ + expected @ model.loadings_, atol=1e-5
    )


@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_the_neighbour_count_is_that_of_a_grid_search(weights):
    cv = TimeSeriesSplit(2, test_size=15)
    model = DFFMForecaster("knn", n_factors=3, order=2, weights=weights, cv=cv)
    factors = (CURVES - model.fit(X, Y).mean_) @ model.loadings_.T
    search = GridSearchCV(
        KNeighborsRegressor(weights=weights),
        {"n_neighbors": range(1, int(80**0.8) + 1)},
        scoring="neg_mean_squared_error",
        cv=cv,
    ).fit(*make_lagged(factors, lags=2))
    assert model.n_neighbors_ == search.best_params_["n_neighbors"]


def test_the_neighbour_count_reaches_but_never_passes_its_bound():
    counts = []
    for seed in range(8):
        noise = np.random.default_rng(seed).normal(size=(200, 20))
        model = DFFMForecaster("knn", n_factors=20).fit(*make_lagged(noise))
        counts.append(model.n_neighbors_)
    assert max(counts) == int(200**0.8)


@pytest.mark.parametrize("criterion", ["ffpe", "cv"])
@pytest.mark.parametrize("seed", range(3))
def test_neighbours_beat_the_var_on_nonlinear_dynamics(seed, criterion):
    curves = make_dffm(800, n_factors=2, dynamics="nonlinear", random_state=seed)
    rows = make_lagged(curves, lags=2)
    knn = DFFMForecaster("knn", criterion=criterion, max_factors=4)
    assert held_out_error(knn, *rows) < 0.6 * held_out_error(DFFMForecaster(), *rows)


@pytest.mark.parametrize("criterion", ["ffpe", "cv"])
def test_neighbours_use_a_covariate_in_any_unit(criterion):
    z = np.random.default_rng(0).uniform(-2, 2, 400)
    curves = 0.3 * make_dffm(400, 8, random_state=0) + z[:, None] ** 2
    model = DFFMForecaster("knn", criterion=criterion, max_factors=2)
    without = held_out_error(model, *make_lagged(curves))
    errors = [
        held_out_error(model, *make_lagged(curves, future_exog=unit * z))
        for unit in (1e-6, 1e9)
    ]
    assert errors[0] == pytest.approx(errors[1])
    assert errors[0] < 0.3 * without


def test_neighbours_learn_to_ignore_useless_covariates():
    curves = make_dffm(400, n_factors=1, dynamics="nonlinear", random_state=0)
    noise = np.random.default_rng(0).normal(size=(400, 10))
    model = DFFMForecaster("knn").fit(*make_lagged(curves, future_exog=noise))
    assert model.exog_weight_ == 0


@pytest.mark.parametrize("criterion", ["ffpe", "cv"])
def test_linear_regression_as_a_backend_is_the_var(criterion):
    exog = np.random.default_rng(0).normal(size=80)
    rows = make_lagged(CURVES, lags=3, future_exog=exog)
    options = {"criterion": criterion, "max_factors": 3}
    backend = LinearRegression(fit_intercept=False)
    model = DFFMForecaster(backend, **options).fit(*rows)
    var = DFFMForecaster(**options).fit(*rows)
    assert_allclose(model.criterion_values_, var.criterion_values_)
    assert_allclose(model.predict(rows[0]), var.predict(rows[0]))
    assert model.backend_.n_features_in_ == model.n_factors_ * model.order_ + 1
    assert not hasattr(backend, "coef_")
    assert not hasattr(model, "var_process_")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_factors", [1, 3])
@pytest.mark.parametrize(
    "backend", [SVR(C=10), make_pipeline(StandardScaler(), SVR(C=10)), ARHRegressor()]
)
def test_any_regressor_is_a_backend(backend, n_factors):
    model = DFFMForecaster(backend, n_factors=n_factors, order=2).fit(X, Y)
    assert model.score(X, Y) > 0.1


@pytest.mark.parametrize("model", VARIANTS)
class TestAwkwardInput:
    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("n_curves", [3, 4, 7])
    def test_short_histories(self, model, n_curves):
        exog = np.random.default_rng(0).normal(size=(n_curves, 20))
        for covariates in (None, exog):
            forecaster = CurveForecaster(model, lags=2)
            forecast = forecaster.fit(
                CURVES[:n_curves], past_exog=covariates
            ).forecast()
            assert np.abs(forecast).max() < 10 * np.abs(CURVES).max()

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("level", [0.0, 0.1, 1e9 / 3])
    def test_constant_curves(self, model, level):
        rows = make_lagged(np.full((20, 5), level), lags=2, past_exog=np.ones(20))
        assert_allclose(clone(model).fit(*rows).predict(rows[0]), level)

    def test_gaps(self, model):
        curves = CURVES.copy()
        curves[np.random.default_rng(0).random(curves.shape) < 0.05] = np.nan
        curves[[0, 30, 31]] = np.nan
        rows = make_lagged(curves, lags=2)
        model = pickle.loads(pickle.dumps(clone(model).fit(*rows)))
        assert model.score(X, Y) > 0.15
        assert np.isfinite(model.sample(rows[0][28:31], 5, 0)).all()

    def test_a_scaler_before_it_and_a_scalar_response(self, model):
        model = clone(model).set_params(n_lags=2)
        for y in (Y, Y.mean(axis=1)):
            assert make_pipeline(StandardScaler(), model).fit(X, y).score(X, y) > 0.15
            assert not model.chained_


@pytest.mark.parametrize("criterion", ["ffpe", "bic", "hq", "cv"])
def test_an_exact_cycle_takes_the_smallest_model(criterion):
    phase = np.add.outer(np.arange(60) * 2 * np.pi / 12, np.linspace(0, 3, 10))
    rows = make_lagged(np.sin(phase), lags=3)
    model = DFFMForecaster(criterion=criterion, cv=[(range(21), range(21, 57))])
    assert_allclose(model.fit(*rows).predict(rows[0]), rows[1], atol=1e-8)
    assert (model.n_factors_, model.order_) == (2, 1)


@pytest.mark.parametrize(
    "options, error",
    [
        ({"backend": "arima"}, ValueError),
        ({"backend": Ridge}, TypeError),
        ({"backend": LogisticRegression()}, TypeError),
        ({"n_factors": 11}, ValueError),
        ({"n_factors": 0.5}, ValueError),
        ({"order": 3}, ValueError),
        ({"max_factors": 0}, ValueError),
        ({"criterion": "aic"}, ValueError),
        ({"loadings": "pls"}, ValueError),
        ({"autocovariance_lags": 3, "loadings": "autocovariance"}, ValueError),
        ({"exog_variance": 1.5}, ValueError),
        ({"n_neighbors": 79, "backend": "knn"}, ValueError),
        ({"weights": "gaussian"}, ValueError),
        ({"minkowski_p": 0.5}, ValueError),
        ({"exog_weight": -1}, ValueError),
    ],
)
def test_a_bad_option_is_named(options, error):
    with pytest.raises(error, match=f"{next(iter(options))} must be"):
        DFFMForecaster(**options).fit(X, Y)


@pytest.mark.parametrize("options", [{"dynamics": "chaos"}, {"n_factors": 25}])
def test_the_simulator_names_a_bad_option(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_dffm(**options)


def test_the_plot_shows_the_table_from_inside_a_search():
    search = GridSearchCV(
        CurveForecaster(DFFMForecaster(max_factors=5), lags=3),
        {"regressor__criterion": ["bic", "hq"]},
        cv=TimeSeriesSplit(2),
    ).fit(CURVES)
    model = search.best_estimator_.regressor_
    *lines, ring = plot_criterion(search).lines
    assert_allclose([line.get_ydata() for line in lines], model.criterion_values_.T)
    assert_allclose(
        ring.get_xydata(), [[model.n_factors_, model.criterion_values_.min()]]
    )
    with pytest.raises(TypeError, match="got ARHRegressor"):
        plot_criterion(ARHRegressor().fit(X, Y))
