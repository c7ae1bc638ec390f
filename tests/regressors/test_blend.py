"""The blend: its weights, what it asks of its members, and its stored size."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.multioutput import MultiOutputRegressor
from sklearn.svm import SVR

from sklfts import (
    ARHRegressor,
    AutoForecaster,
    BlendRegressor,
    CurveForecaster,
    FunctionalRidge,
    NaiveRegressor,
    OUFunctionalPredictor,
    make_lagged,
)
from sklfts.datasets import make_arh, make_ou
from sklfts.regressors._blend._weights import (
    LOSSES,
    blend_weights,
    blended,
    simplex_weights,
)

CURVES = make_arh(1200, 12, noise=0.2, random_state=0)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_blend_weights_solve_their_problem():
    errors = noise(4, 300) * [[1], [1.5], [2], [3]]
    errors[3] += 3 * errors[0]
    expected = minimize(
        lambda w: np.mean((w @ errors) ** 2),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    ).x
    assert_allclose(simplex_weights(errors @ errors.T, 10**9), expected, atol=1e-5)


def test_the_absolute_loss_prefers_the_member_that_is_usually_right():
    errors = noise(2, 400, 10) * [[[0.1]], [[1.0]]]
    errors[0, :, 0] = 5
    shares = np.linspace(0, 1, 101)
    blends = np.tensordot(np.column_stack([shares, 1 - shares]), errors, 1)
    best = np.abs(blends).mean(axis=(1, 2)).min()
    squared, absolute = (
        np.abs(blended(blend_weights(errors, loss), errors)).mean()
        for loss in ("squared_error", "absolute_error")
    )
    assert absolute < 1.03 * best < squared / 1.1


def test_a_blend_is_the_weighted_mean_of_members_judged_forward_in_time():
    X, y = make_lagged(CURVES[:161])
    blend = BlendRegressor([("ridge", Ridge()), ("naive", NaiveRegressor())], window=40)
    table = blend.fit(X, y).candidates_
    made = np.array([Ridge().fit(X, y).predict(X), X])
    assert_allclose(blend.predict(X), np.tensordot(table["weight"], made, 1))
    forward = [
        Ridge().fit(X[:a], y[:a]).predict(X[a : a + 10]) for a in range(120, 160, 10)
    ]
    assert table.loc["ridge", "loss"] == pytest.approx(
        np.mean((np.vstack(forward) - y[120:]) ** 2)
    )
    assert table["weight"].sum() == pytest.approx(1)


def test_a_search_reaches_the_members_of_a_blend():
    blend = BlendRegressor([("arh", ARHRegressor()), ("naive", NaiveRegressor())])
    search = GridSearchCV(blend, {"arh__n_components": [1, 4]}, cv=TimeSeriesSplit(2))
    best = search.fit(*make_lagged(CURVES)).best_estimator_
    assert best.named_estimators_["arh"].n_components_ == 4


@given(st.integers(1, 4), st.integers(0, 9), st.integers(1, 7), st.sampled_from(LOSSES))
def test_the_weights_at_each_point_are_shares(n_members, n_rows, n_points, loss):
    errors = noise(n_members, n_rows, n_points)
    errors[:, :, 0] = 0
    weights = blend_weights(errors, loss, 5)
    assert weights.shape == (n_members, n_points)
    assert (weights >= 0).all()
    assert_allclose(weights.sum(axis=0), 1)


def test_weights_follow_the_better_member_along_the_curve():
    errors = noise(2, 300, 24) * np.linspace([[0.1], [2]], [[2], [0.1]], 24, axis=2)
    weights = blend_weights(errors, "squared_error", 5)
    assert weights[0, 0] > 0.8 > 0.25 > weights[0, -1]
    assert np.ptp(blend_weights(errors, "squared_error"), axis=1).max() == 0


def test_a_member_with_one_output_is_fitted_for_each_point():
    X, y = make_lagged(CURVES[:60, :3])
    blend = BlendRegressor([("svr", SVR())])
    expected = MultiOutputRegressor(SVR()).fit(X, y).predict(X)
    assert_allclose(blend.fit(X, y).predict(X), expected)
    assert CurveForecaster(blend).fit(y).regressor_.candidates_.shape == (1, 2)


def test_a_member_that_needs_real_readings_gets_the_gaps():
    curves = make_ou(80, 12, random_state=0)
    curves[np.random.default_rng(0).random(curves.shape) < 0.3] = np.nan
    blend = BlendRegressor([("ridge", Ridge()), ("ou", OUFunctionalPredictor())])
    inside = CurveForecaster(blend).fit(curves).regressor_.named_estimators_["ou"]
    alone = CurveForecaster(OUFunctionalPredictor()).fit(curves).regressor_
    assert (inside.theta_, inside.sigma_) == pytest.approx((alone.theta_, alone.sigma_))


@pytest.mark.parametrize("strategy", ["last", "mean"])
def test_a_naive_member_is_judged_without_the_rows_it_forecasts(strategy):
    X, y = make_lagged(np.arange(42.0).reshape(21, 2))
    blend = BlendRegressor([("naive", NaiveRegressor(strategy))], window=4).fit(X, y)
    made = [
        NaiveRegressor(strategy).fit(X[:n], y[:n]).predict(X[[n]])
        for n in range(16, 20)
    ]
    expected = np.mean((np.vstack(made) - y[16:]) ** 2)
    assert blend.candidates_.loc["naive", "loss"] == pytest.approx(expected)


class Raised(FunctionalRidge):
    def predict(self, X):
        return super().predict(X) + 100


def test_a_member_that_overrides_predict_is_asked_through_it():
    X, y = make_lagged(CURVES[:60])
    blend = BlendRegressor([("raised", Raised())]).fit(X, y)
    assert_allclose(blend.predict(X), FunctionalRidge().fit(X, y).predict(X) + 100)


def test_a_member_without_weight_is_not_asked():
    X, y = make_lagged(np.ones((30, 3)) * np.arange(3))
    blend = BlendRegressor([("naive", NaiveRegressor()), ("off", Raised())]).fit(X, y)
    blend.named_estimators_["off"] = None
    assert_allclose(blend.predict(X), y)


def test_a_member_still_predicts_and_samples_on_its_own():
    X, y = make_lagged(CURVES[:300])
    member = pickle.loads(pickle.dumps(BlendRegressor().fit(X, y))).named_estimators_[
        "all"
    ]
    assert_allclose(member.predict(X), FunctionalRidge().fit(X, y).predict(X))
    spread = member.sample(X[:1], 500, 0).std(axis=1).mean()
    assert spread == pytest.approx(np.std(y - member.predict(X)), rel=0.2)


@pytest.mark.parametrize(("n_points", "n_covariates"), [(48, 0), (24, 2)])
def test_the_automatic_blend_on_three_years_is_small(n_points, n_covariates):
    weather = list(np.random.default_rng(1).normal(size=(n_covariates, 1095, n_points)))
    curves = make_arh(1095, n_points, noise=0.2, random_state=0)
    curves += sum(np.sign(block) for block in weather)
    model = AutoForecaster(7).fit(curves, future_exog=weather or None)
    assert len(pickle.dumps(model.regressor_)) < 2e6
