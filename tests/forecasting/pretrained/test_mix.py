"""The forecasts and the distribution of the pair, with a stand-in for the model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from sklfts import AutoForecaster, PanelForecaster, backtest
from sklfts.forecasting._prediction import _pretrained

pytestmark = [
    pytest.mark.usefixtures("stand_in"),
    pytest.mark.filterwarnings("ignore:The history gives only"),
]


def pair(**options):
    return AutoForecaster(pretrained="a/model", **options)


@pytest.mark.parametrize("log", [False, True])
def test_the_forecast_is_the_mix_by_the_weights_that_are_shown(days, log):
    curves, scale = days(80), np.log if log else np.asarray
    model, alone = pair(log=log).fit(curves), AutoForecaster(log=log).fit(curves)
    weights = model.horizon_weights(3)
    share = weights[["pretrained"]].to_numpy()
    assert (share > 0.05).all()
    expected = (1 - share) * scale(alone.forecast(3)) + share * scale(curves.values[-1])
    assert_allclose(scale(model.forecast(3)), expected, rtol=1e-5)
    assert_allclose(weights.iloc[:, :-1], (1 - share) * alone.horizon_weights(3))
    assert "pretrained" not in alone.horizon_weights(1)


def test_the_quantile_functions_are_averaged(days, monkeypatch):
    monkeypatch.setattr(_pretrained, "spread_factor", lambda *_: 2.0)
    curves, levels = days(80), np.array([0.001, 0.2, 0.5, 0.93])
    model = pair().fit(curves)
    share = model.horizon_weights(1).loc[1, "pretrained"]
    ours = AutoForecaster().fit(curves).forecast_quantiles(quantiles=levels)
    theirs = curves.values[-1] + 2 * 0.3 * curves.values.std() * ndtri(levels)[:, None]
    expected = (1 - share) * ours + share * theirs
    assert_allclose(model.forecast_quantiles(quantiles=levels), expected, rtol=1e-5)


def test_a_mean_is_that_of_the_quantile_function_and_a_median_its_middle(
    days, stand_in
):
    skewed = np.exp(0.5 * ndtri(_pretrained.LEVELS))
    stand_in.predict = lambda queries: [
        np.tile(skewed, (1, query.ahead.shape[1], 1)) for query in queries
    ]
    curves = days(3)
    for loss, truth in {"absolute_error": 1, "squared_error": np.exp(1 / 8)}.items():
        model, ours = pair(loss=loss).fit(curves), AutoForecaster(loss=loss).fit(curves)
        share = model.horizon_weights(1).loc[1, "pretrained"]
        theirs = (model.forecast() - (1 - share) * ours.forecast()) / share
        standard = (theirs - curves.values.mean()) / curves.values.std()
        assert_allclose(standard, truth, atol=0.01)


def test_a_useless_model_loses_its_weight(days, stand_in):
    stand_in.bias = 3
    assert pair().fit(days(80)).horizon_weights(1).loc[1, "pretrained"] < 0.02


@pytest.mark.parametrize("n_days", [2, 5, 14, 30, 120])
def test_quantiles_bands_samples_and_probabilities_agree(days, n_days):
    model = pair().fit(days(n_days).to_numpy())
    quantiles = model.forecast_quantiles(2, quantiles=[0.05, 0.5, 0.95])
    samples = model.forecast_samples(2, n_samples=2000, random_state=0)
    below = np.mean(samples[:, None] < quantiles[:, :, None], axis=(0, 2, 3))
    assert_allclose(below, [0.05, 0.5, 0.95], atol=0.01)
    assert_allclose(
        model.forecast_band(2, kind="pointwise"), quantiles[:, ::2].swapaxes(0, 1)
    )
    lower, upper = model.forecast_band(2)
    inside = (lower[:, None] <= samples) & (samples <= upper[:, None])
    assert_allclose(inside.all(axis=2).mean(axis=1), 0.9, atol=0.07)
    limit = np.quantile(samples[0].max(axis=1), 0.7)
    assert model.exceedance_probability(limit)[0] == pytest.approx(0.3, abs=0.03)
    assert_allclose(quantiles[:, 1], model.forecast(2), atol=0.3)


@pytest.mark.parametrize("spread", [0.15, 0.6])
def test_bands_hold_though_the_model_misjudges_its_spread(days, stand_in, spread):
    stand_in.spread = spread
    asked = {"test_size": 150, "refit_every": None, "coverage": 0.9}
    result = backtest(pair(), days(270), **asked, quantiles=[0.05, 0.95])
    assert 0.85 <= result.scores()["coverage"] <= 0.95
    low, high = result.quantiles.values[::2], result.quantiles.values[1::2]
    held = (low <= result.actual.values) & (result.actual.values <= high)
    assert 0.86 <= held.mean() <= 0.94


@pytest.mark.filterwarnings("ignore:.*except in the pretrained share")
@pytest.mark.parametrize("n_days", [6, 80])
def test_every_answer_keeps_the_bounds_and_the_readings_so_far(days, stand_in, n_days):
    stand_in.spread, curves = 3, days(n_days + 1).to_numpy().clip(16, 24)
    today = np.where(np.arange(6) < 2, curves[-1], np.nan)
    model = pair(bounds=(16, 24)).fit(curves[:-1])
    samples = model.forecast_samples(2, observed=today, random_state=0)
    others = [
        model.forecast(2, observed=today),
        *model.forecast_band(2, observed=today),
    ]
    answers = np.concatenate([samples, np.swapaxes(others, 0, 1)], axis=1)
    assert (answers.min(), answers.max()) == (16, 24)
    assert (answers[0, :, :2] == today[:2]).all()


def test_counts_stay_counts_and_a_dry_hour_keeps_its_chance(days):
    counts = days(150) * 0 + np.random.default_rng(0).poisson(0.4, (150, 6))
    model = pair(loss="absolute_error", nonnegative=True).fit(counts)
    samples = model.forecast_samples(random_state=0)
    assert_array_equal(samples, samples.round())
    assert_array_equal(model.forecast(), model.forecast().round())
    rain = counts * np.random.default_rng(1).exponential(size=counts.shape)
    samples = pair(nonnegative=True).fit(rain).forecast_samples(random_state=0)
    assert np.mean(samples == 0) == pytest.approx(np.exp(-0.4), abs=0.06)


@pytest.mark.parametrize("n_days", [8, 20])
def test_a_short_history_of_rain_has_dry_days(days, stand_in, n_days):
    stand_in.spread, stand_in.period, rain = 0.01, 1, days(n_days) * 0
    rain.iloc[1::4, 1:4] = np.random.default_rng(0).uniform(1, 3, (n_days // 4, 3))
    model = pair(nonnegative=True).fit(rain)
    assert model.exceedance_probability(0, statistic="sum").item() < 0.6


@pytest.mark.parametrize("n_days", [4, 14, 30, 60])
def test_a_band_of_any_usual_level_is_never_lost_as_the_history_grows(days, n_days):
    model = pair().fit(days(n_days))
    widths = [np.ptp(model.forecast_band(coverage=c), axis=0) for c in (0.8, 0.99)]
    assert (widths[0] < widths[1]).all()


def test_a_few_errors_of_our_own_already_narrow_a_vague_model(days, stand_in):
    stand_in.spread, stand_in.bias = 30, 3
    lower, upper = pair().fit(days(25)).forecast_band()
    assert (upper - lower).max(axis=None) < 30 * days(25).values.std()


@pytest.mark.filterwarnings("ignore:.*has no reading at all")
def test_a_series_that_has_just_begun_is_left_to_its_neighbours(days):
    curves = pd.concat({k: days(70, seed) for seed, k in enumerate("abc")}, axis=1)
    curves.iloc[:-1, -6:] = curves.iloc[-1, -6:-3] = np.nan
    model = PanelForecaster(pair()).fit(curves)
    assert (model.status_["pretrained"] > 0).tolist() == [True, True, False]


def test_a_holiday_is_left_to_the_model_that_knows_of_it(days):
    curves = days(80)
    holidays = [curves.index[30], curves.index[-1] + pd.Timedelta(days=3)]
    ours = AutoForecaster(holidays=holidays).fit(curves).forecast(5)
    same = np.isclose(pair(holidays=holidays).fit(curves).forecast(5), ours)
    assert same.all(axis=1).tolist() == [False, True, True, True, False]


def test_steps_beyond_the_reach_of_the_model_are_ours_alone(days, stand_in):
    stand_in.reach, curves = 18, days(80)
    model, ours = pair().fit(curves), AutoForecaster().fit(curves)
    same = np.isclose(model.forecast_band(5), ours.forecast_band(5)).all(axis=(0, 2))
    assert same.tolist() == [False, False, False, True, True]
    assert (model.horizon_weights(5)["pretrained"] > 0).tolist() == (~same).tolist()


def test_a_large_offset_costs_no_digits(days):
    curves = days(60)
    moved = pair().fit(curves + 1e9).forecast() - 1e9
    assert_allclose(moved, pair().fit(curves).forecast(), atol=1e-3)


def test_a_panel_mixes_each_series_and_its_totals_add_up(days):
    curves = pd.concat({k: days(70, seed) for seed, k in enumerate("abcd")}, axis=1)
    curves.loc[curves.index[:-4], "d"] = np.nan
    options = {"totals": {"all": list("abcd")}}
    own = {"series_params": {"c": {"pretrained": None}}}
    model = PanelForecaster(pair(), **options, **own).fit(curves)
    forecast, ours = model.forecast(), PanelForecaster(**options).fit(curves).forecast()
    shares = model.status_["pretrained"]
    assert (shares > 0).tolist() == [True, True, False, True]
    for name in "abc":
        expected = ours[name] + shares[name] * (curves[name].values[-1] - ours[name])
        assert_allclose(forecast[name], expected, rtol=1e-5)
    assert not np.allclose(forecast["d"], ours["d"])
    assert_allclose(forecast["all"], sum(forecast[name] for name in "abcd"))
    lower, upper = model.forecast_band()
    assert ((lower < forecast) & (forecast < upper)).all(axis=None)
