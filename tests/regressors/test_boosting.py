"""Boosting of each point: alone, and as a member that must earn its time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklfts import (
    AutoForecaster,
    CurveForecaster,
    FunctionalKernelRidge,
    PointwiseBoostingRegressor,
    backtest,
    make_lagged,
)
from sklfts.datasets import make_arh
from sklfts.regressors._covariates import find_copies, one_hot_columns

RNG = np.random.default_rng(0)
WIND = RNG.uniform(0, 25, size=(200, 24))
NOISE = 0.1 * RNG.normal(size=WIND.shape)
POWER = np.clip((WIND - 4) / 8, 0, 1) * (WIND < 20)  # a turbine stops in a storm


def error(model, curves):
    options = {"test_size": 50, "refit_every": None, "future_exog": WIND}
    return backtest(model, curves, **options).scores()["mse"]


@pytest.mark.parametrize("delay", [0, 2])
def test_a_sharp_effect_at_or_near_the_point_is_found(delay):
    curves = POWER[:, np.maximum(np.arange(24) - delay, 0)] + NOISE
    assert error(CurveForecaster(PointwiseBoostingRegressor()), curves) < 0.02
    assert error(CurveForecaster(FunctionalKernelRidge()), curves) > 0.1


def test_the_lags_are_used_at_their_own_point():
    curves = NOISE.copy()
    for n in range(1, len(curves)):
        curves[n] += 1 - 1.5 * np.abs(curves[n - 1])
    assert error(CurveForecaster(PointwiseBoostingRegressor()), curves) < 0.02


def test_without_lags_only_the_covariates_of_the_target_count():
    regressor = PointwiseBoostingRegressor(use_lags=False, max_iter=10)
    curves = POWER + np.roll(POWER, 1, axis=0)
    model = CurveForecaster(regressor, lags=2, future_exog_lags=1)
    model.fit(curves, future_exog=WIND)
    made = model.forecast(3, future_exog=WIND[[0, 1, 0]])
    assert_array_equal(made[0], made[2])
    assert np.ptp(made[0] - made[1]) > 0.5


def test_the_absolute_loss_forecasts_the_median():
    skewed = np.random.default_rng(0).lognormal(size=(300, 8))
    models = [
        PointwiseBoostingRegressor(loss=f"{k}_error") for k in ("absolute", "squared")
    ]
    made = [
        model.fit(NOISE[:, :8].repeat(2, 0)[:300], skewed).predict(NOISE[:, :8])
        for model in models
    ]
    assert_allclose(np.mean(made, axis=(1, 2)), [1, np.exp(0.5)], rtol=0.1)


def test_a_season_as_wide_as_the_curve_is_not_taken_for_one():
    pattern = np.random.default_rng(0).normal(size=(7, 1)) * np.ones(7)
    curves = pattern[np.arange(200) % 7] + NOISE[:, :7]
    model = CurveForecaster(PointwiseBoostingRegressor(use_lags=False), season=7)
    assert_allclose(model.fit(curves[:196]).forecast(7), pattern, atol=0.15)


def test_the_automatic_forecaster_takes_the_trees_where_they_help():
    model = AutoForecaster(()).fit(POWER + NOISE, future_exog=WIND)
    assert model.candidates_.loc["boosting", "weight"] > 0.5
    assert np.abs(model.forecast(future_exog=WIND[:1]) - POWER[0]).mean() < 0.1


def test_the_automatic_forecaster_spares_the_trees_where_covariates_say_nothing():
    model = AutoForecaster(()).fit(make_arh(200, 24, random_state=0), future_exog=WIND)
    assert model.candidates_.loc["boosting", "weight"] == 0
    assert np.isnan(model.candidates_.loc["boosting", "loss"])
    assert "boosting" not in model.regressor_.named_estimators_


@given(st.integers(1, 30), st.integers(1, 5))
def test_only_a_shifted_block_is_a_copy(shift, width):
    first, other = np.random.default_rng(0).integers(12, size=(2, 200, width)) * 1.0
    flag = 1.0 * (np.arange(200) % 7 == 0)[:, None]
    blocks = [first[shift:], other[shift:], first[:-shift], flag[shift:], flag[:-shift]]
    assert find_copies(blocks) == {2: 0}


def test_a_season_is_told_from_the_flags_after_it():
    block = np.column_stack([np.eye(4)[np.arange(20) % 4], np.arange(20) < 3])
    assert one_hot_columns(block).tolist() == [0, 1, 2, 3]
    assert one_hot_columns(block[:, 2:]).tolist() == []


@pytest.mark.parametrize(
    "options",
    [{"loss": "poisson"}, {"use_lags": 1}, {"max_iter": 0}, {"learning_rate": 0}],
)
def test_refusals(options):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(options))} must be"):
        PointwiseBoostingRegressor(**options).fit(WIND, POWER)


@pytest.mark.parametrize(
    "curves",
    [
        np.maximum(WIND - 15, 0),
        np.maximum(WIND - 20, 0) + np.minimum(WIND - 5, 0),
        5.0 * (WIND > 23.5),
    ],
    ids=["zero is least", "zero is in between", "rare events"],
)
def test_the_absolute_loss_learns_where_most_targets_are_zero(curves):
    def mae(loss):
        model = CurveForecaster(PointwiseBoostingRegressor(loss=loss))
        model.fit(curves[:-20], future_exog=WIND[:-20])
        return np.abs(model.forecast(20, future_exog=WIND[-20:]) - curves[-20:]).mean()

    assert mae("absolute_error") < 1.5 * mae("squared_error")


@given(st.integers(5, 40))
def test_only_the_newest_rows_are_learnt_from(max_rows):
    y = np.where(np.arange(80) < 80 - max_rows, 1.0, 5.0)[:, None] * np.ones(24)
    model = PointwiseBoostingRegressor(max_iter=1, max_rows=max_rows).fit(WIND[:80], y)
    assert_allclose(model.predict(WIND[:3]), 5.0)


@pytest.mark.parametrize("loss", ["squared_error", "absolute_error"])
def test_whole_weights_equal_repeated_rows(loss):
    X, y = make_lagged(POWER + NOISE, future_exog=[NOISE, WIND])
    counts = np.random.default_rng(0).integers(0, 4, 60)
    model = PointwiseBoostingRegressor(
        loss=loss, max_iter=10, n_lags=1, exog_sizes=[24, 24]
    )
    copies = np.repeat(range(60), counts)
    expected = model.fit(X[copies], y[copies]).predict(X)
    assert_allclose(model.fit(X[:60], y[:60], counts).predict(X), expected)


@pytest.mark.parametrize("weights", [(1, 0.25), (2.4, 0.6), (4e9, 1e9)])
def test_rows_that_differ_only_in_their_response_give_its_weighted_mean(weights):
    y = np.tile([[0.0], [1.0]], (200, 8))
    model = PointwiseBoostingRegressor(max_iter=5)
    model.fit(np.ones((400, 8)), y, np.tile(weights, 200))
    assert_allclose(model.predict(np.ones((1, 8))), 0.2, atol=0.02)


@pytest.mark.parametrize(("half_life", "share"), [(1.5, 0.8), (20, 0.4)])
def test_fading_weights_follow_a_change_of_the_operator(half_life, share):
    parts = [make_arh(300, 8, persistence=p, random_state=0) for p in (0.8, -0.8)]
    X, y = make_lagged(np.vstack(parts))
    model = PointwiseBoostingRegressor(max_iter=30)
    plain, faded = (
        np.mean((model.fit(X[:400], y[:400], weights).predict(X) - y)[400:] ** 2)
        for weights in (None, 0.5 ** (np.arange(400)[::-1] / half_life))
    )
    assert faded < share * plain
