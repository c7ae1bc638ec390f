"""Skew, tails, shocks, constraints and short histories, against a known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.preprocessing import FunctionTransformer

from sklfts import AutoForecaster, CurveForecaster, NaiveRegressor
from sklfts.exceptions import FallbackWarning

MEAN = CurveForecaster(NaiveRegressor("mean"), suspect="keep")


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_the_skew_may_turn_along_the_curve():
    law, sides = stats.gamma(2), np.where(np.arange(16) < 8, -1, 1)
    curves = sides * law.rvs((500, 16), random_state=0)
    low, middle, high = MEAN.fit(curves).forecast_quantiles(
        quantiles=[0.05, 0.5, 0.95]
    )[0]
    ratios = (high - middle) / (middle - low)
    assert ratios[:4].max() < 1 / 1.6 and ratios[-4:].min() > 1.6


@pytest.mark.parametrize("law", [stats.t(3), stats.lognorm(0.8)])
def test_heavy_tails_go_on_beyond_the_record(law):
    passed = []
    for seed in range(7):
        MEAN.fit(law.rvs((100, 12), random_state=seed))
        passed.append(law.sf(MEAN.forecast_quantiles(quantiles=1 - 1e-4)).mean())
        for statistic in None, "mean":
            assert 0 < MEAN.exceedance_probability(15, statistic=statistic)[0] < 0.05
    assert 2e-5 < np.median(passed) < 5e-4


def test_the_interval_after_a_huge_error_reaches_the_usual_level():
    curves = 200 + normal(150, 6)
    curves[-1] = 120
    model = CurveForecaster(NaiveRegressor(), suspect="keep").fit(curves)
    assert model.forecast_band(kind="pointwise")[1].mean() > 180


def additive_log_ratios(shares):
    return np.log(shares[:, 1:] / shares[:, :1])


def from_log_ratios(ratios):
    parts = np.exp(np.pad(ratios, ((0, 0), (1, 0))))
    return parts / parts.sum(axis=1, keepdims=True)


def through(function, inverse):
    transformer = FunctionTransformer(function, inverse, check_inverse=False)
    return CurveForecaster(Ridge(), transformer=transformer, suspect="keep")


@pytest.mark.parametrize("n_curves", [24, 300])
def test_shares_stay_shares(n_curves):
    shares, truth = np.split(from_log_ratios(1.5 * normal(5000, 3)), [n_curves])
    model = through(additive_log_ratios, from_log_ratios).fit(shares)
    samples = model.forecast_samples(3, random_state=0)
    assert_allclose(samples.sum(axis=2), 1)
    lower, upper = model.forecast_band(3)
    for values in samples, lower, upper, model.forecast_quantiles(3):
        assert 0 < values.min() < values.max() < 1
    assert ((lower[0] <= truth) & (truth <= upper[0])).all(axis=1).mean() > 0.8


def test_a_gap_in_the_history_leaves_shares_shares():
    shares = from_log_ratios(0.2 * normal(20, 23))
    shares[3, :2] = np.nan
    model = through(additive_log_ratios, from_log_ratios).fit(shares)
    assert_allclose(model.forecast_samples(random_state=0).sum(axis=2), 1)


def test_a_logarithm_as_transformer_gives_the_quantiles_of_log():
    curves = np.exp(normal(120, 4))
    logged = CurveForecaster(Ridge(), log=True, suspect="keep").fit(curves)
    model = through(np.log, np.exp).fit(curves)
    assert_allclose(model.forecast_quantiles(2), logged.forecast_quantiles(2))
    assert model.forecast_band(observed=[1e-3, 9, np.nan, np.nan])[0].min() > 0


def test_quantiles_do_not_turn_where_the_inverse_does():
    model = through(np.sqrt, np.square).fit((1 + normal(120, 4) / 2) ** 2)
    quantiles = model.forecast_quantiles(quantiles=[1e-6, 1e-3, 0.02, 0.2])
    assert np.diff(quantiles, axis=1).min() >= 0


def test_unknown_weather_is_no_narrower_than_the_usual_weather_of_the_season():
    cold = 1 + np.sin(np.arange(457) / 365 * 2 * np.pi)[:, None] + normal(457, 1) / 20
    curves = 20 + cold + np.exp(cold) * normal(457, 6, seed=1)
    model = CurveForecaster(Ridge()).fit(curves[:-1], future_exog=cold[:-1])
    known = model.forecast_band(kind="pointwise", future_exog=cold[-1:])
    with pytest.warns(UserWarning, match="bands allow for that"):
        unknown = model.forecast_band(kind="pointwise", future_exog=np.nan * cold[-1:])
    assert np.diff(known, axis=0).mean() < 1.03 * np.diff(unknown, axis=0).mean()


def test_eight_curves_give_rough_answers_that_roughly_hold():
    held = []
    for seed in range(12):
        model = AutoForecaster().fit(normal(8, 12, seed=seed))
        with pytest.warns(FallbackWarning, match="rough"):
            lower, upper = model.forecast_band(7, kind="pointwise")
        held.append((stats.norm.cdf(upper) - stats.norm.cdf(lower)).mean(axis=1))
    assert_allclose(np.mean(held, axis=0), 0.9, atol=0.08)
    with pytest.warns(FallbackWarning, match="rough"):
        samples = model.forecast_samples(random_state=0)[0]
        assert 0 < model.exceedance_probability(2)[0] < 1
    assert np.mean(samples > upper[0]) == pytest.approx(0.05, abs=0.01)
