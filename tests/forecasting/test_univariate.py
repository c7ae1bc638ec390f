"""Curves of one point, against the written-out model and known truths."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, toeplitz

from sklfts import AutoForecaster
from sklfts.forecasting._combination import _univariate
from sklfts.forecasting._combination._univariate import UnivariateModel
from sklfts.series._season import read_season


def frame(readings, freq="MS"):
    index = pd.date_range("2001-01-01", periods=len(readings), freq=freq)
    return pd.DataFrame({"sales": readings}, index)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def forecast(readings, steps, freq="MS"):
    return AutoForecaster().fit(frame(readings, freq)).forecast(steps)["sales"].values


@pytest.fixture
def written_out(monkeypatch):
    """Give all models the same variances; return the covariance of 60 readings."""
    powers = {"LEVEL": -1, "SLOPE": -2, "DRIFT": -1, "AUTOREGRESSION": 0}
    powers |= {"SEASON": 1, "CHANGING_SEASON": -1, "SMOOTHNESS": 2}
    for name, power in powers.items():
        monkeypatch.setattr(_univariate, f"_{name}", (power, power))
    monkeypatch.setattr(_univariate, "_SHIFT", np.inf)
    lags, orders = np.arange(60), np.arange(1, 4)
    shares = orders**-2.0 / np.sum(orders**-2.0)
    season = np.cos(2 * np.pi * np.outer(lags, orders) / 6.5) @ shares
    stationary = (lags == 0) + 0.7**lags + season * (10 + 0.9 ** (lags / 6.5))
    increments = 0.1 * (lags == 0) + 1.1 * (0.01 * 0.85**lags + 0.1)
    return 1e7 + toeplitz(increments).cumsum(0).cumsum(1) + toeplitz(stationary)


@pytest.mark.parametrize("horizon", [1, 9])
def test_a_forecast_is_the_conditional_mean_of_the_written_out_model(
    written_out, horizon
):
    readings = noise(40).cumsum() - 20  # which have no logarithms
    expected = [
        written_out[n + horizon - 1, :n]
        @ np.linalg.solve(written_out[:n, :n], readings[:n])
        for n in range(1, 41)
    ]
    made = UnivariateModel(readings[:, None], (6.5,)).forecast(horizon)
    assert_allclose(made[:, 0], expected, atol=1e-3)


def test_the_variance_grows_as_in_the_written_out_model(written_out):
    effects = cholesky(written_out, lower=True)[39:48, 39]
    model = UnivariateModel(noise(40)[:, None], (6.5,))
    expected = np.mean((effects[1:] / effects[0]) ** 2)
    assert model.walk_share(9) == pytest.approx(expected, abs=1e-4)


@settings(max_examples=15, derandomize=True)
@given(
    seed=st.integers(0, 99),
    origin=st.integers(1, 39),
    horizon=st.integers(1, 30),
    level=st.sampled_from([0.0, 3.0, 100.0]),
    unit=st.sampled_from([1e-6, 1.0, 1e9]),
    cycles=st.sampled_from([(), (4.0,), (7.0, 30.5)]),
)
def test_a_past_forecast_is_what_was_known_then_in_any_unit(
    seed, origin, horizon, level, unit, cycles
):
    readings = (level + noise(40, seed).cumsum() + 30 * (np.arange(40) > 30))[:, None]
    then = UnivariateModel(unit * readings[:origin], cycles).forecast(horizon)
    now = UnivariateModel(readings, cycles).forecast(horizon)
    assert_allclose(then / unit, now[:origin], rtol=1e-6, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The series seems to have changed")
@pytest.mark.parametrize("freq, n_before, steps", [("MS", 84, 24), ("7D", 260, 52)])
@pytest.mark.parametrize("n_after", [3, 8])
def test_a_shift_of_the_level_is_followed(freq, n_before, steps, n_after):
    means = np.repeat([100, 150], [n_before, n_after])
    assert_allclose(forecast(means + noise(len(means)), steps, freq), 150, atol=5)


def test_a_season_that_grows_with_the_trend_is_carried_on_without_a_warning():
    months = np.arange(77)
    means = 100 * 1.015**months * np.where(months % 12 > 9, 1.5, 1.0)
    with warnings.catch_warnings(action="error"):
        made = forecast(means[:65] * (1 + 0.01 * noise(65)), 12)
    assert_allclose(made, means[65:], rtol=0.03)


def test_three_years_of_weeks_give_the_yearly_season():
    means = 100 + 10 * np.sin(2 * np.pi * np.arange(208) * 7 / 365.25)
    made = [forecast(means[:156] + 3 * noise(156, k), 52, "7D") for k in range(4)]
    assert np.abs(made - means[156:]).mean() < 1


def test_the_quantiles_of_noise_are_as_wide_as_the_noise():
    widths = [
        AutoForecaster()
        .fit(frame(100 + noise(72, seed)))
        .forecast_quantiles(6, quantiles=[0.1, 0.9])["sales"]
        .diff()
        .iloc[[1, -1]]
        for seed in range(10)
    ]
    assert_allclose(np.mean(widths, axis=0), 2.6, atol=0.3)
    assert np.std(widths) < 0.45


def test_samples_give_a_years_sum_the_spread_of_a_known_process():
    """Three years of a random walk are too few for real errors a year ahead."""
    spreads = [
        AutoForecaster()
        .fit(frame(100 + noise(36, seed).cumsum()))
        .forecast_samples(12, random_state=0)
        .sum(axis=0)
        .std()
        for seed in range(8)
    ]
    assert 0.8 < np.mean(spreads) / np.sqrt(np.sum(np.arange(13) ** 2)) < 1.5


@pytest.mark.parametrize("freq", ["SMS", "SME"])
def test_half_months_have_a_season_of_24(freq):
    readings = frame(100 + noise(60), freq)
    with warnings.catch_warnings(action="error"):
        assert AutoForecaster().fit(readings).season_ == (24,)
    assert read_season(pd.DatetimeIndex(readings.index.to_numpy())) == (24,)
    assert read_season(readings.index.delete(range(7, 50, 3))) != (24,)
