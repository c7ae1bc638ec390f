"""Bands far beyond a short history, without tomorrow's covariates, and in logs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.linear_model import Ridge

from sklfts import (
    FPCA,
    ARHRegressor,
    AutoForecaster,
    ColumnwiseAR,
    CurveForecaster,
    NaiveRegressor,
    PanelForecaster,
)


def death_rates(seed=0, n_years=57):
    rng, ages = np.random.default_rng(seed), np.linspace(0, 1, 20)
    level = np.cumsum(rng.normal(-0.02, 0.02, (n_years, 1)), axis=0)
    return np.exp(
        -9 + 8 * ages + level * (2 - ages) + rng.normal(0, 0.03, (n_years, 20))
    )


@pytest.mark.filterwarnings("ignore:The curves (rise|fall) steadily")
@pytest.mark.parametrize("model", [CurveForecaster(NaiveRegressor()), AutoForecaster()])
def test_far_bands_of_a_short_random_walk_hold(model):
    held, spreads = [], np.sqrt(np.arange(1, 21) + 0.3**2)[:, None]
    for rng in map(np.random.default_rng, range(30)):
        walk = np.cumsum(rng.normal(size=(100, 1)), axis=0)
        model.fit(walk + 0.3 * rng.normal(size=(100, 4)))
        low, high = norm.cdf(
            model.forecast_band(20, kind="pointwise"), walk[-1], spreads
        )
        held.append((high - low).mean(axis=1))
    assert_allclose(np.mean(held, axis=0)[[6, 13, 19]], 0.895, atol=0.045)


@pytest.mark.parametrize(
    "model",
    [
        AutoForecaster(log=True),
        CurveForecaster(ColumnwiseAR(differences=1), transformer=FPCA(1), log=True),
    ],
)
def test_fifty_seven_years_give_a_band_that_widens_for_thirty(model):
    rates = death_rates(n_years=87)
    low, high = model.fit(rates[:57]).forecast_band(30, kind="pointwise")
    assert np.mean((low <= rates[57:]) & (rates[57:] <= high)) > 0.7
    widths = np.log(high / low).mean(axis=1)
    assert widths[-1] > 2 * widths[1] > 0
    assert (widths[15:] > 0.85 * widths[14:-1]).all()
    paths = np.log(model.forecast_samples(30, random_state=0)).mean(axis=2)
    assert np.corrcoef(paths[-1], paths[-2])[0, 1] > 0.85


@pytest.mark.parametrize("n_known", [0, 2])
def test_missing_covariates_widen_the_band_to_the_true_spread(n_known):
    rng = np.random.default_rng(0)
    weather = rng.normal(size=(601, 8))
    curves = 3 * weather[:600] + rng.normal(size=(600, 8))
    model = CurveForecaster(Ridge()).fit(curves, future_exog=weather[:600])
    weather[600, n_known:] = np.nan
    with pytest.warns(UserWarning, match="bands allow for that"):
        low, high = model.forecast_band(
            coverage=0.68, kind="pointwise", future_exog=weather[600:]
        )
    expected = np.where(np.arange(8) < n_known, 1, np.sqrt(10))
    assert_allclose((high - low)[0] / 2, expected, rtol=0.3)


def test_log_is_the_model_of_the_logarithms_taken_by_hand():
    rates, options = death_rates(), {"transformer": FPCA(3)}
    logged = CurveForecaster(ColumnwiseAR(), log=True, **options).fit(rates[:50])
    by_hand = CurveForecaster(ColumnwiseAR(), **options).fit(np.log(rates[:50]))
    logged.update(rates[50:]), by_hand.update(np.log(rates[50:]))
    for name in "forecast", "forecast_band", "forecast_quantiles":
        assert_allclose(getattr(logged, name)(3), np.exp(getattr(by_hand, name)(3)))
    today = np.where(np.arange(20) < 5, rates[-1], np.nan)
    assert_allclose(
        logged.forecast(observed=today),
        np.exp(by_hand.forecast(observed=np.log(today))),
    )
    limit = np.median(logged.forecast_samples(random_state=0).sum(axis=2))
    assert logged.exceedance_probability(limit, statistic="sum") == pytest.approx(
        0.5, abs=0.06
    )


def test_log_keeps_bounds_and_totals_in_the_unit_of_the_readings():
    curves = pd.concat({k: pd.DataFrame(death_rates(k)) for k in range(2)}, axis=1)
    forecaster = AutoForecaster(log=True, bounds=(1e-4, 0.05))
    panel = PanelForecaster(forecaster, totals={"t": [0, 1]}).fit(curves)
    made, (low, high) = panel.forecast(), panel.forecast_band()
    assert_allclose(
        [made[0].min(axis=None), made[0].max(axis=None)], [1e-4, 0.05], rtol=1e-6
    )
    assert_allclose(made["t"], made[0] + made[1])
    assert (
        2e-4 * (1 - 1e-6)
        <= low["t"].min(axis=None)
        < high["t"].max(axis=None)
        <= 0.1 + 1e-9
    )


def test_log_refuses_negative_readings_and_takes_zeros_for_missing():
    rates, model = death_rates(), CurveForecaster(Ridge(), log=True, suspect="keep")
    with pytest.raises(ValueError, match="log=True needs readings above zero"):
        model.fit(rates - 0.001)
    zero, gap = rates.copy(), rates.copy()
    zero[30, 2], gap[30, 2] = 0, np.nan
    with pytest.warns(
        UserWarning, match="readings of 0 in curves .1. count as missing"
    ):
        made = model.fit(zero).forecast()
    with pytest.raises(ValueError, match="new_curves holds -1"):
        model.update(np.full(20, -1.0))
    assert_allclose(made, model.fit(gap).forecast())


def test_a_stationary_model_that_meets_a_trend_says_so():
    model = CurveForecaster(ARHRegressor(), log=True).fit(death_rates(seed=1))
    with pytest.warns(UserWarning, match="fall steadily.*ColumnwiseAR"):
        model.forecast(20)


def test_simulated_errors_are_as_calm_as_the_real_ones_before_them():
    steps = np.random.default_rng(0).normal(size=(130, 1)) + np.zeros(4)
    steps[-40:] /= 20
    model = AutoForecaster((), suspect="keep").fit(steps.cumsum(axis=0))
    lower, upper = model.forecast_band(12, kind="pointwise")
    widths = np.mean(upper - lower, axis=1)
    assert np.max(widths[1:] / widths[:-1]) < 3
