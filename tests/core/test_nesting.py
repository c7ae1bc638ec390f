"""What a model needs reaches it inside any wrapper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import randint
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.ensemble import StackingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR

from sklfts import (
    FPCA,
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    FunctionalRidge,
    HistoricalMatrixRegressor,
    NaiveRegressor,
    OUFunctionalPredictor,
    SplineSmoother,
    make_lagged,
)
from sklfts._core.layout import Layout
from sklfts._core.needs import accepts_gaps, misses_gaps, takes_names, wants_gaps
from sklfts._core.nesting import fit_model
from sklfts.datasets import make_ou
from sklfts.metrics import get_scorer

CURVES = 500 + 20 * make_ou(90, 6, theta=0.2, random_state=0)
WIND = np.random.default_rng(0).normal(size=(90, 2))
X, Y = make_lagged(CURVES, lags=2, future_exog=WIND)
LAYOUT, OU = Layout(2, 6, (2,)), OUFunctionalPredictor()
SCALED = Pipeline([("s", StandardScaler()), ("m", Ridge())])


def layout_of(model):
    return model.n_lags, model.exog_sizes


def scaled_target(model):
    return TransformedTargetRegressor(model, transformer=StandardScaler())


@pytest.mark.parametrize(
    "search",
    [
        GridSearchCV(SCALED, {"m": [ARHRegressor(2)]}, cv=2),
        GridSearchCV(SCALED, [{"m": (ARHRegressor(k),)} for k in (1, 2)], cv=2),
        RandomizedSearchCV(
            SCALED,
            {"m": [ARHRegressor()], "m__n_components": randint(1, 3)},
            n_iter=2,
            cv=2,
        ),
    ],
)
def test_the_candidates_of_a_search_get_the_layout(search):
    before = repr(search)
    assert layout_of(fit_model(search, LAYOUT, X, Y).best_estimator_[-1]) == (2, (2,))
    assert repr(search) == before


def test_a_candidate_behind_other_columns_keeps_its_own_layout():
    search = GridSearchCV(SCALED, {"s": [PCA(5)], "m": [ARHRegressor(2)]}, cv=2)
    best = fit_model(search, LAYOUT, X, Y).best_estimator_
    assert layout_of(best[-1]) == (None, None)


def test_a_stack_gives_the_layout_to_its_members_only():
    stack = StackingRegressor([("a", ARHRegressor(2))], ARHRegressor(1), cv=2)
    fitted = fit_model(stack, LAYOUT, X, Y).estimators_[0]
    assert layout_of(fitted.estimators_[0]) == (2, (2,))
    assert layout_of(fitted.final_estimator_) == (None, None)


@pytest.mark.parametrize("wrap", [lambda stack: stack, make_pipeline])
def test_a_forecaster_takes_a_stack_with_its_default_final_estimator(wrap):
    stack = StackingRegressor([("a", Ridge()), ("b", Ridge(1e4))], cv=2)
    forecast = CurveForecaster(wrap(stack)).fit(CURVES).forecast()
    assert stack.final_estimator is None
    alone = stack.fit(CURVES[:-1], CURVES[1:, 3]).predict(CURVES[-1:])
    assert_allclose(forecast[:, 3], alone)


@pytest.mark.parametrize(
    "wrap",
    [HistoricalMatrixRegressor, lambda m: DFFMForecaster(m, n_factors=2, order=1)],
)
def test_our_own_wrappers_take_such_a_stack(wrap):
    template = wrap(StackingRegressor([("a", Ridge())], cv=2))
    assert fit_model(template, LAYOUT, X, Y).score(X, Y) > 0


def test_frozen_models_are_used_and_left_alone():
    own = OUFunctionalPredictor().fit(X, Y)
    fitted = fit_model(FrozenEstimator(own), LAYOUT, X[:30], Y[:30], distance=3)
    assert (*layout_of(own), own.horizon) == (None, None, None)
    assert_allclose(fitted.predict(X), own.predict(X))
    step = FrozenEstimator(StandardScaler().fit(X))
    fitted = fit_model(make_pipeline(step, ARHRegressor(2)), LAYOUT, X, Y)
    assert layout_of(fitted[-1]) == (2, (2,))


@pytest.mark.parametrize(
    ("template", "inside"),
    [
        (OU, lambda model: model),
        (make_pipeline(OU), lambda model: model[-1]),
        (HistoricalMatrixRegressor(OU), lambda model: model.regressor_),
        (
            GridSearchCV(Pipeline([("m", Ridge())]), {"m": [OU]}, cv=2),
            lambda model: model.best_estimator_[-1],
        ),
    ],
)
def test_the_distance_reaches_the_model_that_needs_it(template, inside):
    assert inside(fit_model(template, LAYOUT, X, Y, distance=3)).horizon_ == 3
    assert OU.horizon is None


class Untagged(RegressorMixin, BaseEstimator):
    def __init__(self, ndim=2, complaint=None):
        self.ndim, self.complaint = ndim, complaint

    def fit(self, X, y):
        if y.ndim != self.ndim:
            raise (ValueError if self.ndim == 1 else IndexError)("in its own words")
        if self.complaint:
            raise ValueError(self.complaint)
        self.fitted_ = True
        return self

    def predict(self, X):
        return X[:, 0]


@pytest.mark.parametrize(
    "template",
    [
        Untagged(1),
        make_pipeline(LassoCV(eps=0.1, cv=2)),
        scaled_target(SVR()),
        HistoricalMatrixRegressor(scaled_target(SVR())),
    ],
)
def test_a_model_of_one_output_is_fitted_for_each_point(template):
    assert len(fit_model(template, LAYOUT, X, Y).estimators_) == 6
    assert fit_model(template, LAYOUT, X, Y[:, 0]).predict(X).shape == (len(X),)


def test_a_model_without_a_tag_still_fits_whole_curves():
    assert not isinstance(fit_model(Untagged(), LAYOUT, X, Y), MultiOutputRegressor)


@pytest.mark.parametrize(
    ("template", "words"),
    [
        (Untagged(1, "the cause"), "the cause"),
        (Untagged(2, "the cause"), "the cause"),
        (SVR(C=-1), "'C' parameter"),
        (ARHRegressor(0), "n_components"),
    ],
)
def test_a_real_error_surfaces(template, words):
    with pytest.raises(ValueError, match=words):
        fit_model(template, LAYOUT, X, Y)


@pytest.mark.parametrize(
    "template",
    [
        scaled_target(FunctionalRidge(level="last")),
        make_pipeline(StandardScaler(), FunctionalRidge(level="median")),
        make_pipeline(StandardScaler(with_std=False), OU),
        make_pipeline(FunctionTransformer(lambda X: 2 * X - 500), NaiveRegressor()),
        make_pipeline(PCA(6), NaiveRegressor()),
        GridSearchCV(SCALED, {"m": [NaiveRegressor()]}, cv=2),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_two_units_are_refused_where_a_level_is_carried(template):
    with pytest.raises(ValueError, match="X and y must be in one unit"):
        fit_model(template, LAYOUT, X, Y)


def on_columns(step, columns):
    return ColumnTransformer([("a", step, columns)], remainder="passthrough")


LEVEL = FunctionalRidge(level="last")


@pytest.mark.parametrize(
    "template",
    [
        scaled_target(FunctionalRidge()),
        scaled_target(make_pipeline(StandardScaler(), LEVEL)),
        make_pipeline(SimpleImputer(), LEVEL),
        make_pipeline(on_columns(SplineSmoother(), slice(12)), LEVEL),
        TransformedTargetRegressor(
            make_pipeline(on_columns(FunctionTransformer(np.log), slice(12)), LEVEL),
            func=np.log,
            inverse_func=np.exp,
        ),
        GridSearchCV(SCALED, {"m": [NaiveRegressor(), Ridge()]}, cv=2),
    ],
)
def test_one_unit_is_accepted(template):
    assert (
        np.abs(fit_model(template, LAYOUT, X, Y).predict(X) - Y).mean() < CURVES.std()
    )


@pytest.mark.parametrize(
    ("template", "wants", "misses"),
    [
        (OU, True, False),
        (ARHRegressor(), False, False),
        (make_pipeline(PCA(), Ridge()), False, False),
        (make_pipeline(None, FPCA(), OU), True, False),
        (make_pipeline(PCA(), OU), False, True),
        (GridSearchCV(make_pipeline(OU), {}), True, False),
        (GridSearchCV(OU, {}, scoring=get_scorer("mae")), True, False),
        (GridSearchCV(OU, {}, scoring="r2"), False, True),
        (GridSearchCV(Pipeline([("m", OU)]), {"m": [OU, Ridge()]}), False, True),
        (TransformedTargetRegressor(OU), False, True),
        (HistoricalMatrixRegressor(OU), False, True),
        (FrozenEstimator(OU), False, False),
    ],
)
def test_gaps_go_where_they_are_needed_and_can_arrive(template, wants, misses):
    assert (wants_gaps(template), misses_gaps(template)) == (wants, misses)


@pytest.mark.parametrize(
    ("transformer", "gaps", "names"),
    [
        (FPCA(), True, True),
        (SplineSmoother(), False, True),
        (StandardScaler(), True, False),
        (PCA(), False, False),
        (make_pipeline(StandardScaler(), FPCA(), PCA()), True, False),
        (make_pipeline(StandardScaler(), PCA(), FPCA()), False, False),
        (FrozenEstimator(FPCA().fit(CURVES)), True, False),
        (FrozenEstimator(SplineSmoother().fit(CURVES)), False, False),
    ],
)
def test_a_transformer_says_what_it_takes(transformer, gaps, names):
    assert (accepts_gaps(transformer), takes_names(transformer)) == (gaps, names)
