"""The structural model, against its written-out formula and known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklfts import AutoForecaster
from sklfts.forecasting._combination._structural import StructuralModel

HOURS = np.arange(24)


def office(n_days, first_free_day, seed=0):
    """Return the noisy load of an office that shuts for two days, and its mean."""
    rng, days = np.random.default_rng(seed), np.arange(n_days)
    is_open = (days - first_free_day) % 7 >= 2
    mean = 10 + 60 * np.outer(is_open, (HOURS > 7) & (HOURS < 18))
    return mean * rng.lognormal(0, 0.05, mean.shape), mean


@pytest.mark.parametrize("horizon", [2, 9])
def test_a_forecast_is_the_conditional_mean_of_the_written_out_model(horizon):
    curves = office(40, 3)[0]
    model = StructuralModel(curves, 7)
    level, slope, short_lived, season, *weekends = model._variances

    def covariance(s, t):  # the variances' times start at the first of the last 28
        both_free = [(s - 12 - k) % 7 < 2 and (t - 12 - k) % 7 < 2 for k in range(7)]
        stationary = (
            (s == t) + short_lived / 2 ** abs(s - t) + season * (s % 7 == t % 7)
        )
        slopes = 0.9 ** np.abs(np.subtract.outer(range(s + 1), range(t + 1)))
        trend = 1e4 + level * (min(s, t) + 1) + slope * slopes.sum()
        return trend + stationary + np.dot(weekends, both_free)

    roots = np.sqrt(curves - curves.min())
    centre = roots[-28:].mean(axis=0)
    for known in 5, 23, 40:
        among = [[covariance(s, t) for s in range(known)] for t in range(known)]
        towards = [covariance(s, known + horizon - 1) for s in range(known)]
        root = centre + np.linalg.solve(among, towards) @ (roots[:known] - centre)
        expected = curves.min() + root.clip(0) ** 2
        assert_allclose(model.forecast(horizon)[known - 1], expected, rtol=1e-7)


@pytest.mark.parametrize("first_free_day", range(7))
def test_eight_days_show_the_weekend_wherever_it_falls(first_free_day):
    curves, mean = office(15, first_free_day)
    forecasts = AutoForecaster(season=7).fit(curves[:8]).forecast(7)
    assert np.abs(forecasts - mean[8:]).mean(axis=1).max() < 3


def test_the_last_reading_carries_over_midnight():
    rng, errors = np.random.default_rng(0), []
    for _ in range(100):
        noise = pd.Series(rng.normal(size=24 * 29)).ewm(alpha=0.1).mean().to_numpy()
        curves = 50 + noise.reshape(29, 24)
        errors.append(StructuralModel(curves[:-1], 1).forecast(1)[-1] - curves[-1])
    squares = np.mean(np.square(errors), axis=0)  # at best 0.19 times as large at first
    assert squares[0] < 0.4 * squares[12:].mean()


@given(st.integers(1, 40), st.sampled_from([1, 5, 7, 52]), st.integers(-6, 9))
def test_it_follows_a_change_of_unit_and_a_shift(n_curves, cycle, power):
    curves, unit = office(n_curves, 0, seed=n_curves)[0], 10.0**power
    expected = StructuralModel(curves, cycle).forecast(1)
    changed = StructuralModel(unit * (curves - 500), cycle).forecast(1)
    assert_allclose(changed / unit + 500, expected, rtol=1e-5)
