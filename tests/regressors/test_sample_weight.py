"""A weight counts rows. A public regressor that takes weights is picked up here."""

import inspect

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import RegressorMixin, clone
from sklearn.linear_model import BayesianRidge, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.validation import has_fit_parameter

import sklfts
from sklfts import (
    ARBXRegressor,
    ARHRegressor,
    DFFMForecaster,
    OUFunctionalPredictor,
    make_lagged,
)
from sklfts.datasets import make_arh, make_ou

# The Ornstein-Uhlenbeck model rightly objects to others' data.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The series does not revert|A reading says next to|y does not seem to"
)
DEFAULTS = [
    cls(1) if cls is sklfts.ProductRatioRegressor else cls()
    for cls in map(vars(sklfts).get, sklfts.__all__)
    if inspect.isclass(cls)
    and issubclass(cls, RegressorMixin)
    and has_fit_parameter(cls, "sample_weight")
]
OPTIONS = [
    ARHRegressor(None, alpha="cv"),
    ARHRegressor(method="moments"),
    ARBXRegressor("log"),
    DFFMForecaster(criterion="bic"),
    DFFMForecaster(criterion="hq", loadings="autocovariance"),
    DFFMForecaster(criterion="cv"),
    DFFMForecaster("knn"),
    DFFMForecaster("knn", weights="distance", criterion="cv", max_factors=2),
    DFFMForecaster(Ridge(), criterion="cv", max_factors=2),
    DFFMForecaster(make_pipeline(StandardScaler(), Ridge())),
    OUFunctionalPredictor(method="euler"),
    OUFunctionalPredictor(method="continuous", mean=5, sigma=1),
]
#: Fitted attributes that hold the same numbers for weighted and for repeated rows.
ATTRIBUTES = [
    "mean_",
    "eigenvalues_",
    "cv_errors_",
    "criterion_values_",
    "n_neighbors_",
    "theta_",
    "explained_variance_ratio_",
    "sigma_",
    "theta_stderr_",
]
N_ROWS, N_POINTS = 60, 5
KINDS = ["unrelated", "chained", "covariates"]


def each(models):
    return pytest.mark.parametrize(
        "model", models, ids=lambda model: "".join(repr(model).split())
    )


def problem(model, kind, n_rows=N_ROWS):
    """Return a clone that is told the layout, and rows that it can take."""
    model, generator = clone(model), np.random.default_rng(0)
    if isinstance(model, OUFunctionalPredictor):
        model.set_params(horizon=1)  # repeated rows would show a longer one
    plain = model.get_params().get("method") == "moments"
    n_lags = 1 if plain else 3
    curves = make_arh(n_rows + n_lags, N_POINTS, noise=0.3, random_state=0) + 5
    exog = generator.normal(size=(len(curves), 3))
    if kind == "covariates" and not plain:
        curves += 0.3 * exog[:, :1]
        X, y = make_lagged(curves, n_lags, future_exog=exog)
        return model.set_params(n_lags=n_lags, exog_sizes=(3,)), X, y
    X, y = make_lagged(curves, n_lags)
    if kind == "unrelated":
        X = X + generator.normal(0, 0.1, X.shape)
    return model.set_params(n_lags=n_lags, exog_sizes=()), X, y


def on_rows(model, rows):
    """Return a clone whose folds hold the same of the original rows, if it has any."""
    if "cv" not in model.get_params():
        return clone(model)
    edges = (rows.max() + 1) * np.array([[0.5, 0.75], [0.75, 1]])
    folds = [(rows < a, (rows >= a) & (rows < b)) for a, b in edges]
    return clone(model).set_params(cv=[tuple(map(np.flatnonzero, f)) for f in folds])


def assert_weights_count_rows(model, X, y, counts):
    rows = np.arange(len(X))
    weighted = on_rows(model, rows).fit(X, y, sample_weight=counts)
    rows = rows.repeat(counts)
    repeated = on_rows(model, rows).fit(X[rows], y[rows])
    assert_allclose(weighted.predict(X + 0.1), repeated.predict(X + 0.1), atol=1e-6)
    for name in ATTRIBUTES:
        if getattr(repeated, name, None) is not None:
            assert_allclose(
                getattr(weighted, name), getattr(repeated, name), 1e-6, 1e-9
            )
    return weighted, repeated


def halving(n_rows, half_life):
    return 0.5 ** (np.arange(n_rows)[::-1] / half_life)


def test_the_regressors_are_found():
    assert {type(model) for model in OPTIONS} <= {type(model) for model in DEFAULTS}


@each(DEFAULTS + OPTIONS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("chances", [[0.1, 0.3, 0.3, 0.3], [0, 0.9, 0.05, 0.05]])
def test_whole_weights_equal_repeated_rows(model, kind, chances):
    counts = np.random.default_rng(1).choice(4, N_ROWS, p=chances)
    counts[[0, -1]] = 2
    assert_weights_count_rows(*problem(model, kind), counts)


@each(DEFAULTS + OPTIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_row_of_weight_zero_is_absent(model, kind):
    model, X, y = problem(model, kind)
    counts = np.ones(N_ROWS, dtype=int)
    counts[[0, 1, 20, 50]] = 0
    y[20] = 1e6
    assert_weights_count_rows(model, X, y, counts)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 3), min_size=40, max_size=60), st.sampled_from(KINDS))
def test_any_whole_weights_equal_repeated_rows(counts, kind):
    for model in [ARHRegressor(), ARBXRegressor(2), DFFMForecaster("knn")]:
        assert_weights_count_rows(*problem(model, kind, len(counts)), np.array(counts))


def test_neighbours_are_tuned_on_the_same_few_of_many_repeated_rows():
    counts = np.random.default_rng(0).integers(30, 60, N_ROWS)
    model = DFFMForecaster("knn", criterion="cv", n_factors=2, order=1)
    assert_weights_count_rows(*problem(model, "chained"), counts)


@each(DEFAULTS)
def test_weights_of_one_change_nothing(model):
    model, X, y = problem(model, "covariates")
    weighted = clone(model).fit(X, y, sample_weight=np.ones(N_ROWS))
    assert_array_equal(weighted.predict(X), model.fit(X, y).predict(X))


@each(DEFAULTS)
@pytest.mark.parametrize(
    "weights", [np.ones(3), np.zeros(N_ROWS), -np.ones(N_ROWS), np.full(N_ROWS, np.nan)]
)
def test_bad_weights_are_refused(model, weights):
    model, X, y = problem(model, "chained")
    with pytest.raises(ValueError, match="sample_weight"):
        model.fit(X, y, sample_weight=weights)


@each(DEFAULTS + OPTIONS)
@pytest.mark.parametrize("half_life", [0.1, 1, 2])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_short_half_life_gives_sane_forecasts(model, half_life):
    model, X, y = problem(model, "covariates", 240)
    model.fit(X[:200], y[:200], sample_weight=halving(200, half_life))
    error = np.mean((model.predict(X[200:]) - y[200:]) ** 2)
    # At 0.1 the old weights underflow, and one row is all there is to learn from.
    assert error < (10 * y.var() if half_life >= 1 else np.inf)
    if hasattr(model, "sample"):
        assert np.isfinite(model.sample(X[-1:], 5, 0)).all()


@each([ARHRegressor(), ARBXRegressor(), DFFMForecaster(), *OPTIONS[:7]])
def test_an_outage_at_the_end_leaves_the_fit_as_it_was(model):
    curves = make_arh(91, N_POINTS, noise=0.3, random_state=0)
    curves[81:] = np.nan
    X, y = make_lagged(curves)
    before = clone(model).fit(X[:80], y[:80], sample_weight=halving(80, 2))
    after = clone(model).fit(X, y, sample_weight=halving(90, 2))
    assert_allclose(
        after.predict(X[:80] + 0.1), before.predict(X[:80] + 0.1), atol=1e-6
    )


@each([ARHRegressor(), ARBXRegressor()])
def test_a_few_heavy_rows_get_few_components(model):
    X, y = make_lagged(make_arh(200, N_POINTS, noise=0.3, random_state=0))
    assert clone(model).fit(X, y, sample_weight=halving(199, 1.2)).n_components_ == 1
    assert clone(model).fit(X, y, sample_weight=halving(199, 50)).n_components_ > 1


@each([ARHRegressor(), ARHRegressor(3), ARBXRegressor(), DFFMForecaster()])
def test_covariates_that_varied_only_long_ago_do_no_harm(model):
    curves, exog = (
        make_arh(600, N_POINTS, noise=0.3, random_state=0),
        np.zeros((600, 3)),
    )
    exog[[5, 40], [0, 1]], exog[20:, 2] = 1, 0.7
    X, y = make_lagged(curves, future_exog=exog)
    model = clone(model).fit(X, y, sample_weight=halving(len(X), 3))
    assert np.abs(model.predict(X[:50])).max() < 3 * np.abs(y).max()


@each([ARHRegressor(), ARBXRegressor(), DFFMForecaster(), *OPTIONS[:9]])
def test_a_half_life_follows_a_change_of_the_operator(model):
    curves = np.random.default_rng(0).normal(size=(700, 3))
    for t in range(1, 700):
        curves[t] += (0.8 if t < 350 else -0.8) * curves[t - 1]
    X, y = make_lagged(curves)
    errors = [
        np.mean((fit.predict(X[500:]) - y[500:]) ** 2)
        for weights in [halving(500, 25), None]
        for fit in [clone(model).fit(X[:500], y[:500], sample_weight=weights)]
    ]
    assert errors[0] < 0.7 * errors[1]


@each([ARHRegressor(), ARBXRegressor(), DFFMForecaster(criterion="cv")])
def test_tuning_sees_a_change_in_the_last_tenth_of_the_rows(model):
    curves = np.random.default_rng(0).normal(size=(1101, 4))
    for t in range(1, len(curves)):
        curves[t] += (0.9 if t < 910 else -0.9) * curves[t - 1]
    X, y = make_lagged(curves)
    model = clone(model).fit(X[:1000], y[:1000], sample_weight=halving(1000, 12))
    assert np.mean((model.predict(X[1000:]) - y[1000:]) ** 2) < 1.5  # the noise has 1


def test_a_half_life_follows_a_change_of_the_reversion():
    old = make_ou(300, 10, theta=0.05, mean=0, random_state=0)
    new = make_ou(300, 10, theta=0.5, mean=4, sigma=2, random_state=1)
    X, y = make_lagged(np.vstack([old, new]))
    model = OUFunctionalPredictor().fit(X, y, sample_weight=halving(len(X), 25))
    assert_allclose([model.theta_, model.mean_, model.sigma_], [0.5, 4, 2], rtol=0.15)


@each([ARHRegressor(None), ARBXRegressor(None), DFFMForecaster(n_factors=5, order=3)])
def test_full_rank_is_weighted_least_squares(model):
    model, X, y = problem(model, "unrelated")
    X, weights = X[:, -N_POINTS:], np.random.default_rng(0).uniform(0.1, 3, N_ROWS)
    model.set_params(n_lags=1, **{"order": 1} if "order" in model.get_params() else {})
    expected = LinearRegression().fit(X, y, sample_weight=weights).predict(X)
    assert_allclose(model.fit(X, y, sample_weight=weights).predict(X), expected)


def test_the_var_is_a_weighted_regression_of_the_factors():
    X, y = make_lagged(make_arh(80, N_POINTS, random_state=0))
    counts = np.random.default_rng(0).integers(1, 5, len(X))
    model = DFFMForecaster(n_factors=2).fit(X, y, sample_weight=counts)
    before, after = model.factors(X), model.factors(y)
    for k in range(2):
        expected = sm.GLM(after[:, k], before, freq_weights=counts).fit()
        assert_allclose(model.var_process_.coefs[0, k], expected.params)
        assert_allclose(model.var_process_.sigma_u[k, k], expected.scale)


def test_the_reversion_is_a_weighted_regression_on_the_reading_before():
    X, y = make_lagged(make_ou(80, 6, theta=0.3, mean=2, random_state=0))
    X, weights = X[:, -1:], np.random.default_rng(0).uniform(0.1, 3, len(X))
    before = sm.add_constant(np.hstack([X, y[:, :-1]]).ravel())
    intercept, slope = sm.WLS(y.ravel(), before, weights.repeat(6)).fit().params
    model = OUFunctionalPredictor().fit(X, y, sample_weight=weights)
    assert_allclose(
        [model.theta_, model.mean_], [-np.log(slope), intercept / (1 - slope)]
    )


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_the_reversion_weighs_the_steps_over_gaps(method):
    curves, generator = make_ou(61, 6, random_state=0), np.random.default_rng(0)
    curves[generator.random(curves.shape) < 0.2] = np.nan
    model = OUFunctionalPredictor(method=method, horizon=1)
    counts = generator.integers(0, 4, 60)
    counts[-1] = 1
    fits = assert_weights_count_rows(model, *make_lagged(curves), counts)
    assert_allclose(
        *(fit.sample(np.full((1, 6), np.nan), 3, 0) for fit in fits), atol=1e-6
    )


def test_light_neighbours_add_up_to_one():
    X, y = np.arange(5.0)[:, None], np.array([1.0, 2, 4, 8, 16])
    model = DFFMForecaster("knn", n_neighbors=1)
    model.fit(X, y, sample_weight=[0.5, 0.25, 2, 1, 1])
    assert_allclose(model.predict([[-1.0], [2.1]]), [0.5 * 1 + 0.25 * 2 + 0.25 * 4, 4])


@each([ARHRegressor(), ARBXRegressor(), DFFMForecaster(), OUFunctionalPredictor()])
def test_samples_scatter_as_the_heavy_rows_do(model):
    calm = make_ou(200, 4, theta=1, random_state=0)
    X, y = make_lagged(np.vstack([10 * calm[::-1], calm]))
    weighted = clone(model).fit(X, y, sample_weight=halving(len(X), 12))
    spread = weighted.sample(X[-1:], 2000, 0).std(axis=1).mean()
    assert spread == pytest.approx(calm.std(), rel=0.3)


def test_a_backend_of_one_output_gets_the_weights():
    model, X, y = problem(DFFMForecaster(BayesianRidge(), n_factors=2), "covariates")
    weights = halving(N_ROWS, 10)
    model.fit(X, y, sample_weight=weights)
    lags = X[:, :-3].reshape(N_ROWS, 3, N_POINTS)
    factors = (lags[:, -1] - model.mean_) @ model.loadings_.T
    assert_allclose(
        model.backend_.estimators_[0].X_offset_[-5:-3],
        np.average(factors, axis=0, weights=weights),
    )


def test_what_cannot_follow_the_weights_is_refused():
    X, y = make_lagged(make_arh(61, N_POINTS, random_state=0))
    with pytest.raises(ValueError, match="backend KNeighborsRegressor.. takes none"):
        DFFMForecaster(KNeighborsRegressor()).fit(X, y, sample_weight=halving(60, 9))
    with pytest.raises(ValueError, match="3 by the sum of their weights; got 5"):
        DFFMForecaster("knn", n_neighbors=5).fit(X, y, sample_weight=halving(60, 2))


@each(DEFAULTS)
@pytest.mark.filterwarnings("ignore:The scoring")
def test_a_pipeline_and_a_search_hand_the_weights_on(model):
    model, X, y = problem(model, "chained")
    weights = halving(N_ROWS, 20)
    expected = clone(model).fit(X, y, sample_weight=weights).predict(X)
    pipeline = Pipeline([("same", FunctionTransformer()), ("model", clone(model))])
    assert_allclose(
        pipeline.fit(X, y, model__sample_weight=weights).predict(X), expected
    )
    search = GridSearchCV(model, {}, cv=TimeSeriesSplit(2), error_score="raise")
    assert_allclose(search.fit(X, y, sample_weight=weights).predict(X), expected)
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        assert_allclose(search.fit(X, y, sample_weight=weights).predict(X), expected)
