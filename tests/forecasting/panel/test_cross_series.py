"""What series borrow, on simulations whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklfts import CurveForecaster, FunctionalRidge, PanelForecaster, backtest
from sklfts.forecasting._cross_series._global_ridge import _moments, hats
from sklfts.forecasting._cross_series._lead_lag import find_leaders

RIDGE = CurveForecaster(FunctionalRidge(), suspect="keep")


def ratios(curves, test_size=100, of=slice(None), **options):
    """Return the scores of the series ``of`` in the panel, over their scores alone."""
    shared, alone = (
        backtest(
            PanelForecaster(RIDGE, share=share),
            table,
            test_size=test_size,
            refit_every=None,
            **options,
        ).scores(by_series=True)
        for share, table in [(True, curves), (False, curves.loc[:, of])]
    )
    return shared / alone


def test_a_follower_finds_its_leader(make_panel):
    curves = make_panel("abcdef", 400, common=0)
    curves["d"] = 50 - 4 * (curves["b"].shift(1).bfill() + 0.3 * curves["d"])
    made = ratios(curves, of=["d"], coverage=0.9)
    assert made.loc["d", "mse"] < 0.2
    assert made.loc["d", "width"] < 0.55
    assert made.loc["d", "coverage"] > 0.85
    assert PanelForecaster(RIDGE).fit(curves).status_.loc["d", "neighbours"][0] == "b"


def test_noisy_readings_of_one_driver_help_each_other(make_panel):
    curves = make_panel("abcdefgh", 400, common=1, memory=0.97)
    curves += np.random.default_rng(0).normal(scale=0.8, size=curves.shape)
    assert ratios(curves)["mse"].mean() < 0.93
    assert ratios(curves, steps=2)["mse"].mean() < 0.97


@pytest.mark.parametrize(("n_curves", "test_size"), [(400, 100), (100, 60)])
def test_unrelated_series_lose_nothing(make_panel, n_curves, test_size):
    curves = make_panel("abcdefgh", n_curves, common=0)
    assert ratios(curves, test_size)["mse"].mean() < 1.01


def test_the_season_keeps_its_place_without_dates(make_panel):
    curves = make_panel("abcd", 160, common=0.8)
    curves += np.resize([5.0, 0, 0, 0, 0], 160)[:, None]
    forecaster = CurveForecaster(FunctionalRidge(), season=5, window=122)
    dated, plain = (
        PanelForecaster(forecaster).fit(table[:152]).update(table[152:], refit=True)
        for table in (curves, curves.reset_index(drop=True))
    )
    assert_allclose(plain.forecast(), dated.forecast())


def test_a_pool_that_lacks_the_covariates_gets_no_say(make_panel):
    weather = make_panel("x", 300, memory=0, seed=1)["x"]
    curves = 0.1 * make_panel(n_curves=300) + np.tile(weather, 3)
    assert ratios(curves, future_exog=weather)["mse"].max() < 1.03


@pytest.mark.parametrize("row", [-1, -10, -150])
def test_a_wild_curve_spoils_no_other_series(make_panel, row):
    curves = make_panel("abcde", 200, common=0.7)
    wild = curves.copy()
    wild.loc[curves.index[row], "a"] = 1e7
    clean, spoilt = (PanelForecaster(RIDGE).fit(c).forecast(2) for c in (curves, wild))
    assert_allclose(spoilt[[*"bcde"]], clean[[*"bcde"]], atol=0.3)


def test_constant_and_idle_series_stay_as_they_are(make_panel):
    curves = make_panel("abcde", 100)
    curves["a"], curves["b"], curves["c", 0] = 7.0, 0.0, 0.0
    made = PanelForecaster(RIDGE).fit(curves).forecast(2)
    assert_allclose(made["a"], 7)
    assert_allclose(made["b"], 0)
    assert_allclose(made["c", 0], 0)


def test_corrections_keep_the_bounds(make_panel):
    curves = (make_panel("abcd", 150, common=0.8) - 10).clip(lower=0.1, upper=0.6)
    forecaster = CurveForecaster(FunctionalRidge(), bounds=(0.25, 0.3), suspect="keep")
    made = backtest(PanelForecaster(forecaster), curves, test_size=30, refit_every=None)
    assert 0.25 <= made.forecasts.min(axis=None) <= made.forecasts.max(axis=None) <= 0.3


def test_the_moments_are_those_of_the_written_out_regression():
    rng = np.random.default_rng(0)
    columns, changes = rng.normal(size=(5, 2, 9)), rng.normal(size=(9, 5))
    changes[3, 1] = np.nan
    cells = [(t, p) for t in range(9) for p in range(5) if (t, p) != (3, 1)]
    X = np.array([np.kron(hats(5)[p], columns[p, :, t]) for t, p in cells])
    y = np.array([changes[cell] for cell in cells])
    assert_allclose(_moments(columns, changes), X.T @ np.column_stack([X, y]))


def test_chance_makes_no_leaders():
    noise = np.random.default_rng(0).standard_t(4, size=(60, 200, 6))
    assert sum(len(own) > 0 for own in find_leaders(noise)) <= 2


def test_the_band_rests_on_the_errors_that_are_left_after_borrowing(make_panel):
    curves = make_panel("abcdef", 400, common=0)
    curves["d"] = curves["b"].shift(1).bfill() + 0.1 * curves["d"]
    shared, alone = (
        np.diff(PanelForecaster(RIDGE, share=share).fit(curves).forecast_band(), axis=0)
        for share in (True, False)
    )
    assert shared[..., 12:16].mean() < 0.4 * alone[..., 12:16].mean()


def test_an_unfinished_day_is_completed_before_the_others_read_it(make_panel):
    curves = make_panel("abcd", 300, common=0)
    curves["d"] = curves["b"].shift(1).bfill() + 0.1 * curves["d"]
    morning = curves.copy()
    morning.iloc[-1, 3::4] = np.nan
    made = PanelForecaster(RIDGE).fit(morning).forecast()["d"].to_numpy()[0]
    assert_allclose(made[:3], curves["b"].iloc[-1, :3] + 1, atol=0.4)
