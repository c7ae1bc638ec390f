"""Totals add up, and joint futures keep the dependence between series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.base import clone

from sklfts import CurveForecaster, NaiveRegressor, PanelForecaster
from sklfts.exceptions import DataWarning
from sklfts.forecasting._distribution._paths import joint_paths

MEAN = CurveForecaster(NaiveRegressor(strategy="mean"), suspect="keep")


def test_forecasts_and_samples_add_up(make_panel, quick):
    curves = make_panel("abcd")
    curves.loc[:"2024-03-06", "c"] = curves.loc["2024-03-10":, "d"] = np.nan
    totals = {"north": ["a", "b"], "all": ["north", "c", "d"]}
    panel = PanelForecaster(quick, totals=totals).fit(curves)
    made = panel.forecast(3)
    assert made.columns.unique(level=0).tolist() == [*"abcd", "north", "all"]
    assert_allclose(made["all"], sum(made[name] for name in "abcd"))
    samples = panel.forecast_samples(3, n_samples=20).reshape(3, 20, 6, 4)
    assert np.isfinite(samples).all()
    assert_allclose(samples[:, :, 4], samples[:, :, :2].sum(axis=2))
    assert_allclose(samples[:, :, 5], samples[:, :, :4].sum(axis=2))


@pytest.mark.parametrize("common", [0.0, 0.8])
@pytest.mark.parametrize("gaps", [0.0, 0.05])
def test_a_total_has_the_spread_of_its_correlated_members(make_panel, common, gaps):
    curves = make_panel("abcdef", 420, common=common, memory=0)
    curves = curves.mask(np.random.default_rng(0).random(curves.shape) < gaps)
    panel = PanelForecaster(MEAN, share=False, totals={"t": list("abcdef")}).fit(curves)
    expected = np.sqrt(6 + 30 * common)
    low, high = panel.forecast_quantiles(quantiles=[0.1, 0.9])["t"].to_numpy()
    assert np.mean(high - low) == pytest.approx(2 * norm.ppf(0.9) * expected, rel=0.15)
    samples = panel.forecast_samples(random_state=0)[0, :, -4:]
    assert samples.std(axis=0).mean() == pytest.approx(expected, rel=0.15)


def test_a_member_that_missed_the_last_curve_keeps_its_dependence(make_panel):
    curves = make_panel("ab", 300, common=0.9, memory=0)
    curves.loc[curves.index[-2:], "b"] = np.nan
    panel = PanelForecaster(MEAN, share=False, totals={"t": ["a", "b"]}).fit(curves)
    samples = panel.forecast_samples(random_state=0)[0]
    assert np.corrcoef(samples[:, 0], samples[:, 4])[0, 1] > 0.8
    low, high = panel.forecast_quantiles(quantiles=[0.16, 0.84])["t"].to_numpy()
    assert np.mean(high - low) / 2 == pytest.approx(np.sqrt(3.8), rel=0.15)


@pytest.mark.parametrize("common", [0.0, 0.9])
def test_the_chance_that_any_series_passes_a_limit(make_panel, common):
    curves = make_panel("abcdef", 420, 1, common=common, memory=0)
    panel = PanelForecaster(MEAN, share=False, totals={"t": ["a", "b"]}).fit(curves)
    truth = make_panel("abcdef", 20_000, 1, common=common, memory=0, seed=1)
    chance = panel.exceedance_probability(11, by_series=False).item()
    assert chance == pytest.approx((truth > 11).any(axis=1).mean(), abs=0.1)


def test_limits_by_series(curves, quick):
    panel = PanelForecaster(quick, totals={"t": ["a", "b"]}).fit(curves)
    made = panel.exceedance_probability({"a": 11, "t": [21, 21, 22, 22]})
    assert made["a"].item() == panel.exceedance_probability(11)["a"].item()
    assert made[["b", "c"]].isna().all(axis=None)
    samples = panel.forecast_samples(n_samples=3500, random_state=0)[0]
    either = (samples[:, 8:12].mean(axis=1) > 10.5) | (
        samples[:, 12:].mean(axis=1) > 21
    )
    chance = panel.exceedance_probability(
        {"c": 10.5, "t": 21}, statistic="mean", by_series=False
    )
    assert chance.item() == pytest.approx(either.mean(), abs=0.01)
    with pytest.raises(ValueError, match="Series 'a': threshold"):
        panel.exceedance_probability({"a": [1, 2]})


def test_a_total_needs_all_its_members(curves, quick):
    curves["c"] = np.nan
    with pytest.warns(UserWarning, match="no reading"):
        panel = PanelForecaster(quick, totals={"t": ["a", "c"]}).fit(curves)
    with pytest.warns(UserWarning) as caught:
        assert panel.forecast()["t"].isna().all(axis=None)
    assert "Series 't': Its answer is NaN, as one of its members" in str(
        caught[1].message
    )


def test_a_member_without_a_band_leaves_its_total_without_one(curves, quick):
    curves.loc[curves.index[:-5], "c"] = np.nan
    panel = PanelForecaster(quick, share=False, totals={"t": list("abc")}).fit(curves)
    with pytest.warns(UserWarning) as caught:
        lower, _ = panel.forecast_band()
    assert lower.columns[lower.isna().all()].unique(level=0).tolist() == ["c", "t"]
    assert "Each member of a total needs" in str(caught[-1].message)


def test_a_series_with_few_dates_follows_the_panel_on_the_others():
    values = np.random.default_rng(0).normal(size=(1, 100, 1))
    ages = np.arange(1, 101)
    joined = joint_paths(
        {"old": (ages, values), "new": (ages[:20], 2 * values[:, :20])}
    )
    assert_allclose(joined["new"][:, :20], 2 * values[:, :20])
    assert np.corrcoef(joined["old"].ravel(), joined["new"].ravel())[0, 1] > 0.9


def test_a_total_widens_with_the_covariate_that_widens_its_members(make_panel):
    curves = make_panel("ab", 401, common=0, memory=0) - 10
    storm = pd.Series(1.0 * (np.random.default_rng(1).random(401) < 0.2), curves.index)
    curves = curves.mul(1 + 4 * storm, axis=0)[:400]
    panel = PanelForecaster(MEAN, share=False, totals={"t": ["a", "b"]})
    panel.fit(curves, future_exog=storm)
    for stormy, spread in (0.0, 1), (1.0, 5):
        ahead = {"future_exog": storm[-1:] * 0 + stormy, "quantiles": [0.16, 0.84]}
        low, high = panel.forecast_quantiles(**ahead)["t"].to_numpy()
        assert np.mean(high - low) / 2 == pytest.approx(np.sqrt(2) * spread, rel=0.3)


def test_past_errors_of_a_total_are_scaled_up_for_absent_members(make_panel):
    curves = make_panel("abcde", 400, common=1, memory=0)
    curves.loc[curves.index[:-30], ["d", "e"]] = np.nan
    panel = PanelForecaster(MEAN, share=False, totals={"t": list("abcde")}).fit(curves)
    low, high = panel.forecast_quantiles(quantiles=[0.16, 0.84])["t"].to_numpy()
    assert np.mean(high - low) / 2 == pytest.approx(5, rel=0.2)


def test_a_total_warns_of_a_member_that_has_stopped(curves, quick):
    curves.loc[curves.index[-9:], "c"] = np.nan
    panel = PanelForecaster(quick, totals={"t": ["a", "c"], "u": ["a", "b"]}).fit(
        curves
    )
    with pytest.warns(UserWarning, match="Series 't': Its member 'c' had no .* last 9"):
        panel.forecast()


def test_a_total_of_logarithms_has_the_true_quantiles(make_panel):
    names, levels = list("abcdefgh"), [0.1, 0.5, 0.9]
    curves = np.exp(make_panel(names, 300, common=0, memory=0) - 10)
    logged = clone(MEAN).set_params(log=True)
    panel = PanelForecaster(logged, share=False, totals={"t": names}).fit(curves)
    with pytest.warns(DataWarning, match="Series 't': .* a sum of medians"):
        assert_allclose(panel.forecast()["t"], 8, rtol=0.1)
        quantiles = panel.forecast_quantiles(quantiles=levels)["t"].mean(axis=1)
    truth = np.random.default_rng(0).lognormal(size=(20_000, 8)).sum(axis=1)
    assert_allclose(quantiles, np.quantile(truth, levels), rtol=0.08)
