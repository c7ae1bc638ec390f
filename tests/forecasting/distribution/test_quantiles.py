"""Quantiles, statistics, bounds and idle points, on simulations with a known truth."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import Ridge

from sklfts import (
    ARHRegressor,
    AutoForecaster,
    CurveForecaster,
    NaiveRegressor,
    backtest,
)
from sklfts.datasets import make_arh
from sklfts.forecasting._distribution._conformal import (
    adapted_alpha,
    band_factor,
    repeats,
)
from sklfts.plotting import plot_calibration

CURVES = make_arh(700, 8, noise=0.2, random_state=0)
LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def of_the_mean(curves):
    return CurveForecaster(NaiveRegressor("mean"), suspect="keep").fit(curves)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.t(5)])
def test_quantiles_are_those_of_the_true_law(law):
    model = of_the_mean(law.rvs(size=(600, 24), random_state=0))
    reached = law.cdf(model.forecast_quantiles(quantiles=LEVELS)[0]).mean(axis=1)
    assert_allclose(reached, LEVELS, atol=0.025)
    assert_allclose([reached[0], 1 - reached[-1]], 0.01, atol=0.01)


@pytest.mark.parametrize("size", [14, 600])
def test_quantiles_rise_smoothly_with_the_level(size):
    scores = np.linspace(-3.8, 3.8, 200)
    model = CurveForecaster(Ridge()).fit(CURVES[:size])
    slopes = np.diff(
        model.forecast_quantiles(quantiles=stats.norm.cdf(scores))[0], axis=0
    )
    assert slopes.min() > 0
    assert np.abs(np.diff(np.log(slopes), axis=0)).max() < 0.35


def test_quantiles_of_a_statistic_are_those_of_the_true_law():
    model, levels = of_the_mean(noise(600, 8) + noise(600, 1)[::-1]), [0.1, 0.5, 0.9]
    rng = np.random.default_rng(1)
    truth = rng.normal(size=(50_000, 8)) + rng.normal(size=(50_000, 1))
    for name in "max", "min", "mean", "sum":
        values = getattr(truth, name)(axis=1)
        made = model.forecast_quantiles(quantiles=levels, statistic=name)[0]
        assert_allclose((values[:, None] < made).mean(axis=0), levels, atol=0.07)
    assert_array_equal(
        model.forecast_quantiles(2, statistic=lambda curves: curves.max(axis=1)),
        model.forecast_quantiles(2, statistic="max"),
    )


def test_samples_quantiles_bands_and_probabilities_agree():
    curves = np.exp(0.5 * CURVES)
    curves[7:-1:23], curves[3::5, 2] = np.nan, np.nan
    model = CurveForecaster(Ridge()).fit(curves)
    samples = model.forecast_samples(5, n_samples=4000, random_state=0)
    made = model.forecast_quantiles(5, quantiles=LEVELS)
    below = (samples[:, None] < made[:, :, None]).mean(axis=2)
    assert_allclose(below, np.broadcast_to(LEVELS[:, None], below.shape), atol=0.006)
    assert_allclose(
        model.forecast_band(5, kind="pointwise"), made[:, [1, 5]].swapaxes(0, 1)
    )
    for name in "max", "sum":
        limit = model.forecast_quantiles(5, quantiles=0.8, statistic=name)[-1, 0]
        chances = model.exceedance_probability(limit, 5, statistic=name)
        shares = (getattr(samples, name)(axis=2) > limit).mean(axis=1)
        assert chances[-1] == pytest.approx(0.2, abs=0.01)
        assert_allclose(shares, chances, atol=0.025)
    assert_allclose(model.forecast_quantiles(quantiles=LEVELS)[0], made[0])


def test_samples_do_not_bring_the_bias_of_an_old_fit():
    wind = noise(401, 1)[::-1]
    wind[:250] *= 0.0  # the early fits cannot learn its effect
    wind[250:] += 3
    curves = noise(401, 8) + 2 * wind
    model = CurveForecaster(Ridge()).fit(curves[:400], future_exog=wind[:400])
    samples = model.forecast_samples(future_exog=wind[400:], random_state=0)[0]
    assert np.abs(np.median(samples, axis=0) - 2 * wind[400]).mean() < 0.4


def test_the_spread_follows_a_covariate():
    storm = np.random.default_rng(1).random((601, 8))
    storm[-1] = np.linspace(0.1, 0.9, 8)
    curves = noise(600, 8) * np.exp(2 * storm[:-1])
    model = CurveForecaster(Ridge()).fit(curves, future_exog=storm[:-1])
    band = model.forecast_band(coverage=0.68, kind="pointwise", future_exog=storm[-1:])
    assert_allclose(np.diff(band, axis=0)[0, 0] / 2, np.exp(2 * storm[-1]), rtol=0.3)


def solar(size, swing):
    half = 6 + swing * np.sin(2 * np.pi * np.arange(size)[:, None] / 365)
    angle = (np.arange(24) - 11.5) / half
    clear = np.where(np.abs(angle) < 1, np.cos(angle * np.pi / 2), 0)
    return 100 * clear / (1 + np.exp(-1 - noise(size, 1)[::-1] - 0.4 * noise(size, 24)))


@pytest.mark.parametrize("swing", [0, 2.5])
def test_the_night_is_zero_and_no_hit(swing):
    curves, model = solar(760, swing), CurveForecaster(Ridge(100), bounds=(0, 100))
    options = {"test_size": 180, "refit_every": 90, "quantiles": LEVELS}
    result = backtest(model, curves, coverage=0.5, kind="pointwise", **options)
    assert not result.quantiles[:, :, [0, 1, 22, 23]].any()
    assert not result.forecasts[:, [0, 1, 22, 23]].any()
    hits = (result.lower <= result.actual) & (result.actual <= result.upper)
    by_day = hits[result.actual > 0].mean()
    assert by_day == pytest.approx(0.5, abs=0.05)
    assert result.scores()["coverage"] == pytest.approx(by_day, abs=0.01)
    assert plot_calibration(result).lines


def test_a_dry_spell_is_no_promise_of_no_rain():
    rng = np.random.default_rng(0)
    rain = rng.exponential(size=(400, 8)) * (rng.random((400, 1)) < 0.2)
    rain[-20:] = 0
    model = CurveForecaster(Ridge(), nonnegative=True).fit(rain)
    assert 0.05 < model.exceedance_probability(0.5)[0] < 0.4


@pytest.mark.parametrize(
    "model", [AutoForecaster(), CurveForecaster(ARHRegressor(), nonnegative=True)]
)
def test_bounds_hold_everywhere(model):
    curves, given = np.clip(CURVES[:200] + 1, 0.2, 1.5), {"steps": 2}
    model.set_params(bounds=(0.2, 1.5)).fit(curves)
    result = backtest(model, curves, test_size=3, coverage=0.9, quantiles=LEVELS)
    made = [result.lower, result.upper, result.quantiles]
    for given["observed"] in None, np.where(np.arange(8) < 3, 1.49, np.nan):
        made += [model.forecast(**given), model.forecast_samples(**given)]
        made += [model.forecast_quantiles(**given), model.forecast_band(**given)]
        made += [model.forecast_band(method="bootstrap", n_samples=50, **given)]
    values = np.hstack([np.ravel(table) for table in made])
    assert (values.min(), values.max()) == (0.2, 1.5)


def test_quantiles_are_labelled():
    curves = pd.DataFrame(CURVES[:60], pd.date_range("2024", periods=60, name="day"))
    model = CurveForecaster(Ridge()).fit(curves.rename(columns=str))
    table = model.forecast_quantiles(2, quantiles=[0.1, 0.9])
    assert (table.shape, table.index.names) == ((4, 8), ["day", "quantile"])
    assert table.index[-1] == (pd.Timestamp("2024-03-02"), 0.9)
    peaks = model.forecast_quantiles(2, quantiles=[0.1, 0.9], statistic="max")
    assert (peaks.index[-1], peaks.columns[-1]) == table.index[-1]
    columns = {str(point): curves[point].to_numpy() for point in curves}
    dated = pl.DataFrame({"day": curves.index.to_numpy()} | columns)
    assert_array_equal(
        model.fit(dated).forecast_quantiles(2, quantiles=[0.1, 0.9])[:, 2:], table
    )
    result = backtest(model, dated, test_size=3, quantiles=LEVELS, coverage=0.8)
    plain = backtest(model, CURVES[:60], test_size=3, quantiles=LEVELS, coverage=0.8)
    # Only dates give the scale of the MASE a season.
    assert_allclose(result.scores().drop("mase"), plain.scores().drop("mase"))


def test_a_threshold_of_infinity_leaves_a_point_out():
    model = CurveForecaster(Ridge()).fit(CURVES)
    limit = model.forecast_quantiles(quantiles=0.7)[0, 0]
    limit[1:] = np.inf
    assert model.exceedance_probability(limit)[0] == pytest.approx(0.3, abs=0.01)


def test_the_conformal_rank_leaves_room_for_the_new_curve():
    """Of n exchangeable scores, the k-th bounds a new one with chance k / (n + 1)."""
    assert band_factor(np.arange(1.0, 21), 0.8, 1, n_calibration=20) == 17
    assert band_factor(np.arange(1.0, 11), 0.9, 1, n_calibration=10) == 10


def test_overlapping_errors_leave_more_room():
    independent = np.abs(noise(200))
    overlapping = np.repeat(independent[:20], 10)
    assert band_factor(independent, 0.8, 10, 200) <= np.sort(independent)[161]
    overlapping += 1e-3 * independent
    assert band_factor(overlapping, 0.8, 10, 200) > band_factor(
        overlapping, 0.8, 1, 200
    )
    assert repeats(overlapping, 30) > 8 > 1.3 > repeats(independent, 30)


@pytest.mark.parametrize("horizon", [1, 3])
def test_one_spike_does_not_set_the_band_after_a_run_of_misses(horizon):
    calm = np.random.default_rng(0).uniform(1, 2, 200)
    scores = np.r_[calm, np.linspace(2.1, 3, 10), 300]
    assert adapted_alpha(scores, 0.9, horizon, 200) < 0
    assert 2.1 < band_factor(scores, 0.9, horizon, 200) < 3
    lasting = np.r_[scores, np.full(6, 300.0)]
    assert band_factor(lasting, 0.9, horizon, 200) == 300


def test_the_peak_of_a_day_at_the_detection_limit_is_foreseen():
    rng, hours = np.random.default_rng(0), 1 + 0.5 * np.sin(np.arange(12))
    levels = rng.normal(0.5, 1, (500, 1)) + 0.3 * rng.normal(size=(500, 12))
    curves = np.maximum(2, 2 * hours * np.exp(levels) - 1)
    assert np.mean(curves.max(axis=1) == 2) > 0.2
    model = CurveForecaster(Ridge(), lags=3, suspect="keep").fit(curves)
    assert model.forecast_quantiles(quantiles=0.05, statistic="max") <= 2


@pytest.mark.parametrize("horizon", [1, 3])
def test_alpha_follows_its_recursion(horizon):
    scores, surplus = np.abs(noise(300) * np.linspace(1, 3, 300)), np.zeros(300)
    scores[::11] = np.nan
    for origin in np.flatnonzero(scores[40:] > 0) + 40:
        known = scores[: origin - horizon + 1]
        known = np.sort(known[~np.isnan(known)][-200:])
        alpha = 0.1 + 0.015 * surplus[: origin - horizon + 1].sum()
        rank = min(int(np.ceil(round((1 - alpha) * (len(known) + 1), 6))), len(known))
        surplus[origin] = 0.1 - (scores[origin] > known[rank - 1])
    expected = 0.1 + 0.015 * surplus.sum()
    assert adapted_alpha(scores, 0.9, horizon, 40) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": [10, 90]}, "above 0 and below 1"),
        ({"quantiles": [0.5, 0.5]}, "distinct levels"),
        ({"quantiles": []}, "distinct levels"),
        ({"statistic": "peak"}, "statistic must be one of"),
        ({"statistic": np.max}, "into one number each"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        CurveForecaster(Ridge()).fit(CURVES[:40]).forecast_quantiles(**options)


@pytest.mark.parametrize("bounds", [5, (1, 0), (0, np.nan), (0, 1, 2), "01"])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(ValueError, match="bounds must"):
        AutoForecaster(bounds=bounds).fit(CURVES[:40])
