"""Readings that are often zero, and small counts, on simulations with a known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, poisson
from sklearn.linear_model import Ridge

from sklfts import AutoForecaster, CurveForecaster, NaiveRegressor, backtest
from sklfts.forecasting._distribution._marginals import Marginals
from sklfts.forecasting._distribution._residuals import Residuals

RATE = 0.03 * (1 + 0.4 * np.sin(np.arange(24) / 24 * 2 * np.pi))


def counts(rate, seed, n_curves=300):
    return np.random.default_rng(seed).poisson(rate, (n_curves, 24)).astype(float)


def rain(n_curves, seed=0):
    """Wet days come in spells: 0.75 after a wet day, and 0.2 after a dry one."""
    rng, wet = np.random.default_rng(seed), [False]
    for draw in rng.random(n_curves - 1):
        wet.append(draw < (0.75 if wet[-1] else 0.2))
    showers = rng.exponential(size=(n_curves, 12)) * (rng.random((n_curves, 12)) < 0.4)
    return showers * np.array(wet)[:, None]


def test_rare_counts_get_their_true_chances_and_their_mean():
    models = [AutoForecaster(nonnegative=True).fit(counts(RATE, k)) for k in range(6)]
    for limit in 0, 2:
        chances = [model.exceedance_probability(limit).item() for model in models]
        truth = 1 - poisson.cdf(limit, RATE).prod()
        assert np.mean(chances) == pytest.approx(
            truth, abs=0.07 if truth > 0.1 else 0.002
        )
    assert np.mean([model.forecast() for model in models]) == pytest.approx(
        0.03, rel=0.2
    )
    assert np.mean(
        [m.forecast_samples(random_state=0) for m in models]
    ) == pytest.approx(0.03, rel=0.25)


@pytest.mark.parametrize("rate", [0.3, 4.0])
def test_quantiles_and_samples_of_small_counts_are_whole_and_true(rate):
    model = CurveForecaster(NaiveRegressor("mean")).fit(counts(rate, 0))
    levels = np.array([0.2, 0.5, 0.9])
    made = model.forecast_quantiles(quantiles=levels)[0]
    assert_array_equal(np.median(made, axis=1), poisson.ppf(levels, rate))
    for values in made, model.forecast_samples(2, random_state=0):
        assert_array_equal(values, np.abs(values.round()))
    assert model.forecast_band()[0].min() == 0


def test_the_chance_of_any_rain_follows_the_spells():
    curves = rain(700)
    model = AutoForecaster(nonnegative=True)
    result = backtest(model, curves, test_size=150, refit_every=None, threshold=0)
    after_rain = curves[-151:-1].any(axis=1)
    chances = result.probabilities
    assert chances.mean() == pytest.approx(0.2 / (0.2 + 0.25), abs=0.1)
    assert chances[after_rain].mean() == pytest.approx(0.75, abs=0.12)
    assert chances[~after_rain].mean() == pytest.approx(0.2, abs=0.08)
    assert result.scores()["brier"] < 0.22


def test_no_sample_lies_far_beyond_the_record():
    curves = rain(300, seed=1)
    model = AutoForecaster(nonnegative=True).fit(curves)
    assert model.forecast_samples(random_state=0).max() <= 1.5 * curves.max()


def test_the_median_of_mostly_zeros_is_exactly_zero():
    model = AutoForecaster(loss="absolute_error").fit(counts(0.15, 0))
    assert (model.forecast(3) <= 0).all()


@pytest.mark.parametrize("n_curves", [12, 60, 300])
@pytest.mark.parametrize("loss", ["squared_error", "absolute_error"])
def test_a_history_of_only_zeros_gets_an_answer(n_curves, loss):
    model = AutoForecaster(loss=loss, nonnegative=True).fit(np.zeros((n_curves, 6)))
    for answer in model.forecast, model.forecast_quantiles, model.forecast_samples:
        assert_allclose(answer(2), 0)
    assert_allclose(model.forecast_band(coverage=0.8), 0, atol=1e-12)
    assert model.exceedance_probability(0) == 0


@pytest.mark.parametrize("share_open", [0.15, 0.8])
def test_zeros_follow_a_known_flag(share_open):
    rng = np.random.default_rng(0)
    is_open = 1.0 * (rng.random((200, 1)) < share_open)
    curves = is_open * rng.normal(40, 4, (200, 6))
    model = CurveForecaster(Ridge(), suspect="keep").fit(curves, future_exog=is_open)
    closed, opened = (
        model.forecast_quantiles(quantiles=[0.3, 0.9], future_exog=[[flag]])[0]
        for flag in (0.0, 1.0)
    )
    assert_array_equal(closed, 0)
    assert_allclose(opened.mean(axis=1), norm.ppf([0.3, 0.9], 40, 4), atol=1.5)
    assert model.exceedance_probability(0, future_exog=[[0.0]])[0] < 0.1
    assert (
        np.mean(model.forecast_samples(future_exog=[[1.0]], random_state=0) == 0) < 0.03
    )


def test_a_timetable_gets_the_chance_of_its_cancellations():
    rng = np.random.default_rng(0)
    plan = rng.random((7, 12)) < 0.4
    curves = 1.0 * np.tile(plan, (30, 1)) * (rng.random((210, 12)) < 0.9)
    model = CurveForecaster(Ridge(), season=7, suspect="keep").fit(curves)
    chances = model.forecast_samples(7, random_state=0).mean(axis=1)
    assert chances[plan].mean() == pytest.approx(0.9, abs=0.05)
    assert chances[~plan].mean() < 0.03


def test_one_reading_of_zero_is_no_floor():
    frost = 2 + np.random.default_rng(0).normal(size=(40, 4))
    frost = frost - frost[20:].min()  # the coldest of the calibration curves reads 0
    model = CurveForecaster(NaiveRegressor()).fit(frost)
    assert model.forecast_quantiles(quantiles=[0.001]).max() < 0


def test_one_storm_since_the_fit_hardly_moves_the_median():
    errors = np.random.default_rng(0).normal(size=(100, 24))
    errors[-2:] = np.nan  # dry hours are no errors of the readings above the floor
    errors[-2, 12:16] = 300.0
    past = Residuals(np.zeros((100, 24)), errors, horizon=1, n_calibration=98)
    marginals = Marginals.fit(past, np.zeros(24), np.zeros(1))
    assert np.abs(marginals.centres[-1] / marginals.scales[-1]).max() < 0.2
