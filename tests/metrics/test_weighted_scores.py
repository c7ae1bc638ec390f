import inspect

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_pinball_loss, mean_squared_error, r2_score
from sklearn.model_selection import GridSearchCV

from sklfts import ARHRegressor, CurveForecaster, NaiveRegressor, make_lagged, metrics
from sklfts.datasets import make_arh
from sklfts.metrics import get_scorer

GENERATOR = np.random.default_rng(0)
ACTUAL, FORECAST, OTHER = GENERATOR.normal(size=(3, 12, 8))
LAYERS = np.sort(GENERATOR.normal(size=(12, 9, 8)), axis=1)
COUNTS = np.array([2, 0, 1, 3, 1, 0, 4, 2, 1, 1, 5, 2])
GAPPY = np.where(GENERATOR.random(ACTUAL.shape) < 0.3, np.nan, ACTUAL)
GAPPY[3] = np.nan
BAND = FORECAST - 2, FORECAST + 2 + OTHER**2
ERRORS = (
    "mean_squared_error mean_absolute_error l1_error l2_error sup_error besov_error"
)
CALLS = [
    *((name, [GAPPY, FORECAST], {}) for name in ERRORS.split()),
    ("skill_score", [GAPPY, FORECAST, OTHER], {"metric": "l2"}),
    ("band_coverage", [GAPPY, *BAND], {}),
    ("band_coverage", [GAPPY, *BAND], {"kind": "pointwise"}),
    ("band_width", [BAND[0] + 0 * GAPPY, BAND[1]], {}),
    ("interval_score", [GAPPY, *BAND], {}),
    ("brier_score", [GAPPY, GENERATOR.random(12)], {"threshold": 1}),
    ("pinball_loss", [GAPPY, LAYERS], {}),
    ("crps", [GAPPY, LAYERS], {}),
]
X, Y = make_lagged(make_arh(41, 4, noise=0.3, random_state=0))
WEIGHTS = np.linspace(0.1, 2, 40) ** 4
FOLD = np.arange(25), np.arange(25, 40)
SEARCH_HANDS_ON = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 7)


def unweighted_loss(y_true, y_pred):
    return np.abs(y_true - y_pred).mean()


def test_every_metric_that_averages_over_curves_is_tried():
    others = set(metrics.__all__) - {name for name, _, _ in CALLS}
    assert others == {"besov_norm", "get_scorer"}


@pytest.mark.parametrize(("name", "tables", "options"), CALLS)
def test_whole_weights_equal_repeated_curves(name, tables, options):
    metric = getattr(metrics, name)
    parameter = inspect.signature(metric).parameters["sample_weight"]
    assert parameter.kind is parameter.KEYWORD_ONLY
    expected = metric(*(table.repeat(COUNTS, axis=0) for table in tables), **options)
    assert expected != pytest.approx(metric(*tables, **options))
    for weights in [COUNTS, COUNTS * 1e-30]:
        assert_allclose(metric(*tables, **options, sample_weight=weights), expected)
    for bad in [COUNTS[1:], -COUNTS, 0 * COUNTS, np.eye(12)[3]]:
        with pytest.raises(ValueError, match="sample_weight"):
            metric(*tables, **options, sample_weight=bad)


def test_weighted_scores_are_scikit_learns():
    options = {"sample_weight": WEIGHTS[:12]}
    assert_allclose(
        metrics.mean_squared_error(ACTUAL, FORECAST, **options),
        mean_squared_error(ACTUAL, FORECAST, **options),
    )
    assert_allclose(
        metrics.pinball_loss(ACTUAL, FORECAST[:, None], [0.2], **options),
        mean_pinball_loss(ACTUAL, FORECAST, alpha=0.2, **options),
    )
    model = ARHRegressor().fit(X, Y)
    expected = r2_score(Y, model.predict(X), sample_weight=WEIGHTS)
    assert_allclose(model.score(X, Y, WEIGHTS), expected)
    with pytest.raises(ValueError, match="sample_weight must be finite and not neg"):
        model.score(X, Y, WEIGHTS - 1)


def test_a_scorer_weighs_a_forecasters_curves():
    model = CurveForecaster(NaiveRegressor(), lags=1).fit(X[:26])
    score = get_scorer("mse")(model, Y[25:], sample_weight=WEIGHTS[25:])
    assert_allclose(
        -score, mean_squared_error(Y[25:], X[25:], sample_weight=WEIGHTS[25:])
    )


@pytest.mark.parametrize("loss", ["mse", mean_squared_error])
@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("routing", [False, True])
def test_a_search_hands_its_weights_to_the_scorer(loss, several, routing):
    if not (routing or SEARCH_HANDS_ON):
        pytest.skip("scikit-learn 1.6 hands a scorer weights only by routing")
    train, test = FOLD
    made = Ridge().fit(X[train], Y[train], WEIGHTS[train]).predict(X[test])
    scoring = {"score": get_scorer(loss)} if several else get_scorer(loss)
    with sklearn.config_context(enable_metadata_routing=routing):
        model = Ridge().set_fit_request(sample_weight=True) if routing else Ridge()
        search = GridSearchCV(model, {}, scoring=scoring, cv=[FOLD], refit=False)
        search.fit(X, Y, sample_weight=WEIGHTS)
    expected = mean_squared_error(Y[test], made, sample_weight=WEIGHTS[test])
    assert_allclose(search.cv_results_["mean_test_score"], -expected)


def test_a_loss_that_takes_no_weights_refuses_them():
    scorer, message = get_scorer(unweighted_loss), "its loss has no such parameter"
    with pytest.raises(TypeError, match=message):
        scorer(Ridge().fit(X, Y), X, Y, sample_weight=WEIGHTS)
    search = GridSearchCV(Ridge(), {}, scoring=scorer, cv=[FOLD])
    assert search.fit(X, Y).best_score_ < 0
    if SEARCH_HANDS_ON:
        with pytest.raises(TypeError, match=message):
            search.fit(X, Y, sample_weight=WEIGHTS)
    with sklearn.config_context(enable_metadata_routing=True):
        search.estimator.set_fit_request(sample_weight=True)
        assert search.fit(X, Y).best_score_ < 0
        with pytest.raises(ValueError, match=r"(?s)sample_weight.*unweighted_loss"):
            search.fit(X, Y, sample_weight=WEIGHTS)
