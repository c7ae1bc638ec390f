"""The shrinking regressors, their blend and the automatic forecaster."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sklfts import (
    ARHRegressor,
    AutoForecaster,
    BlendRegressor,
    ConcurrentRegressor,
    CurveForecaster,
    FunctionalKernelRidge,
    FunctionalRidge,
    NaiveRegressor,
    backtest,
    make_lagged,
)
from sklfts.datasets import make_arh
from sklfts.regressors._blend._weights import blend_weights, blended, simplex_weights
from sklfts.regressors._shrinkage._evidence import learn_variances, solve_ridge

FAMILY = [FunctionalRidge, FunctionalKernelRidge, ConcurrentRegressor]
CURVES, OPERATOR = make_arh(1200, 12, noise=0.2, return_operator=True, random_state=0)
BEST = np.mean((CURVES[-200:] - CURVES[-201:-1] @ OPERATOR.T) ** 2)


def error(model, curves=CURVES, score="mse", **options):
    model = model if isinstance(model, AutoForecaster) else CurveForecaster(model)
    return backtest(model, curves, test_size=200, refit_every=None, **options).scores()[
        score
    ]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_closed_form_ridge_and_its_forward_errors_equal_refitting():
    Z, Y = np.split(noise(60, 7), [5], axis=1)
    weights = np.linspace(0.2, 2, 60)

    def ridge(end):
        return Ridge(3, fit_intercept=False).fit(Z[:end], Y[:end], weights[:end])

    coef, errors = solve_ridge(Z, Y, np.full(5, 3.0), weights, 24)
    assert_allclose(coef, ridge(60).coef_.T)
    blocks = [Y[a : a + 3] - ridge(a).predict(Z[a : a + 3]) for a in range(36, 60, 3)]
    assert_allclose(errors, np.vstack(blocks))


def test_the_prior_variance_of_each_group_is_recovered():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1, 2], 30)
    truth = np.array([1.0, 0.1, 0.0])[groups]
    Z = rng.normal(size=(500, 90))
    Y = Z @ (np.sqrt(truth)[:, None] * rng.normal(size=(90, 20))) + rng.normal(
        size=(500, 20)
    )
    assert_allclose(
        learn_variances(Z, Y, groups, np.ones(500))[0], truth, rtol=0.2, atol=0.003
    )


@pytest.mark.parametrize(
    ("model", "slack"),
    [
        (FunctionalRidge(), 1.04),
        (FunctionalKernelRidge(), 1.05),
        (AutoForecaster(), 1.05),
    ],
)
def test_the_error_is_near_that_of_the_true_operator(model, slack):
    assert error(model) < slack * BEST


def test_the_concurrent_model_finds_a_coefficient_that_varies_along_the_curve():
    slope, curves = np.linspace(0.9, -0.5, 24), noise(3000, 24)
    for n in range(1, 3000):
        curves[n] += slope * curves[n - 1]
    model = ConcurrentRegressor().fit(*make_lagged(curves))
    response = model.predict(np.eye(24)) - model.predict(np.zeros((1, 24)))
    assert_allclose(np.diag(response), slope, atol=0.13)


def test_the_kernel_term_learns_what_a_linear_model_cannot():
    X = noise(400, 3)
    y = X[:, 0] + np.cos(2 * X[:, 0])
    linear, default = (
        make().fit(X[:300], y[:300]).score(X[300:], y[300:]) for make in FAMILY[:2]
    )
    assert default > 0.95
    assert linear < 0.8


@pytest.mark.parametrize("make", FAMILY)
def test_forgetting_follows_a_change_of_regime(make):
    curves = noise(900, 6)
    for n in range(1, 900):
        curves[n] += (0.8 if n < 550 else -0.8) * curves[n - 1]
    plain = error(make(), curves)
    assert error(make(half_life=40), curves) < 0.7 * plain
    assert error(make(max_rows=150), curves) < 0.7 * plain


@pytest.mark.parametrize("make", FAMILY)
@pytest.mark.parametrize("level", ["last", "curve", "median"])
def test_a_moving_level_and_scale_follow_the_row(make, level):
    X, y = make_lagged(CURVES[:200], 2)
    model = make(level=level, moving_scale=True, spikes=True).fit(X, y)
    assert_allclose(model.predict(X + 1000), model.predict(X) + 1000)


@pytest.mark.parametrize("make", FAMILY)
def test_taming_spikes_lowers_the_absolute_error(make):
    spiky = CURVES + 200 * (np.random.default_rng(0).random(CURVES.shape) < 0.02)
    assert error(make(spikes=True), spiky, "mae") < 0.75 * error(make(), spiky, "mae")


@pytest.mark.parametrize("make", [FunctionalRidge, ConcurrentRegressor])
def test_knots_let_a_covariates_effect_bend(make):
    warmth = noise(1200)
    load = CURVES + 4 * np.abs(warmth)[:, None]
    bent, straight = (
        error(make(exog_knots=k), load, future_exog=warmth) for k in (3, 0)
    )
    assert bent < 0.6 * straight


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


def test_the_automatic_forecaster_keeps_up_with_a_random_walk():
    walk = np.cumsum(CURVES[1:] - CURVES[:-1] @ OPERATOR.T, axis=0)
    assert error(AutoForecaster(), walk) < 1.05 * error(NaiveRegressor(), walk)


def test_the_automatic_forecaster_uses_covariates_and_the_season():
    wind, weekend = noise(1200, 1), (np.arange(1200) % 7 > 4)[:, None]
    curves = CURVES + 3 * wind + 4 * weekend
    assert error(AutoForecaster(7), curves, future_exog=wind) < 1.2 * BEST


@pytest.mark.parametrize("size", [2, 3, 5, 11, 15, 30])
def test_the_automatic_forecaster_is_sensible_on_a_short_history(size):
    model = AutoForecaster(7).fit(CURVES[:size], future_exog=noise(size))
    assert (
        np.abs(model.forecast(3, future_exog=noise(3))).max() < 2 * np.abs(CURVES).max()
    )
    assert model.candidates_["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (FunctionalRidge(half_life=0), "half_life must be a finite number above 0"),
        (FunctionalKernelRidge(level="mean"), "level must be one of"),
        (BlendRegressor([Ridge()]), r"list of \(name, regressor\) pairs"),
        (BlendRegressor(loss="mae"), "'squared_error', 'absolute_error'; got 'mae'"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*make_lagged(CURVES))
