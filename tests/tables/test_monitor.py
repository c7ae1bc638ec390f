import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklfts import (
    AutoForecaster,
    CurveForecaster,
    FunctionalRidge,
    NaiveRegressor,
    TableForecaster,
    backtest,
)
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.stats._faults import is_stale, is_stuck
from sklfts.stats._shifts import has_shifted, level_anomalies

pytestmark = pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
WEEKLY = CurveForecaster(FunctionalRidge(), lags=[1, 7], season=7)


def wide(names="abc", days=70, freq="3h", tz=None):
    times = pd.date_range("2024-01-01", periods=days + 1, tz=tz)
    times = pd.date_range(times[0], times[-1], freq=freq, inclusive="left", name="time")
    shape = np.array(50 + times.hour - 20 * (times.day_of_week > 4))[:, None]
    noise = np.random.default_rng(0).normal(size=(len(times), len(names)))
    return pd.DataFrame(shape + noise, times, list(names))


def run(table, model=WEEKLY, split="2024-02-20", **options):
    fitted = TableForecaster(model, **options).fit(table[:split])
    return fitted.update(table[split:])


@pytest.mark.parametrize("freq", ["3h", "D"])
@pytest.mark.parametrize("model", [WEEKLY, AutoForecaster()], ids=["ridge", "auto"])
def test_each_fault_gets_its_word_within_three_days(model, freq):
    model = model if freq == "3h" else AutoForecaster(suspect=model.suspect)
    table = wide(["fine", "dead", "zero", "stuck", "up", "down", "late"], freq=freq)
    table.loc["2024-03-08":, ["dead", "zero", "stuck"]] = [np.nan, 0, 51.5]
    table.loc["2024-03-08":, ["up", "down"]] *= [1.5, 0.5]
    table.loc["2024-03-10":, "late"] = np.nan
    alerts = run(table, model).monitor()["alert"].tolist()
    assert alerts == ["", "stale", "stuck", "stuck", "shifted", "shifted", ""]


def test_a_shift_is_reported_while_it_lasts_and_lies_within_the_stretch():
    table = wide()
    table.loc["2024-03-01":, "a"] *= 1.5
    table.loc["2024-03-01":"2024-03-05", "b"] *= 1.5
    model = run(table)
    assert model.monitor()["alert"].eq("shifted").tolist() == [True, False, False]
    assert model.monitor("5D").loc["a", "alert"] != "shifted"


def test_a_shift_shows_beside_the_others_on_days_that_move_all():
    table, rng = wide("abcdef"), np.random.default_rng(3)
    weather = np.append(np.exp(rng.normal(0, 0.1, 67)), [0.8] * 3).repeat(8)
    table = table.mul(weather, axis=0)
    table.loc["2024-03-08":, "a"] *= 1.5
    assert run(table).monitor()["alert"].eq("shifted").tolist() == [True] + [False] * 5
    assert run(table[["a"]]).monitor()["alert"].tolist() != ["shifted"]


@pytest.mark.parametrize(
    ("factors", "shifted"),
    [
        ([1.25, 1.3, 1.4, 1.45, 1.6, 1.65, 3], [False] * 6 + [True]),
        ([1.5] * 7, [True] * 7),
        ([1] * 3 + [1.5] * 4, [False] * 3 + [True] * 4),
    ],
    ids=["weather", "a new unit", "most meters"],
)
def test_a_move_of_all_series_is_a_fault_only_if_they_move_alike(factors, shifted):
    table = wide("abcdefg")
    table.loc["2024-03-08":] *= factors
    assert run(table).monitor()["alert"].eq("shifted").tolist() == shifted


def test_a_change_of_unit_is_a_shift_and_an_old_spike_hides_none():
    table = wide()
    table.loc["2024-02-09 06:00"] = 1e7
    table.loc["2024-03-08":] *= [1000, 1.5, 1]
    assert run(table, None).monitor()["alert"].tolist() == ["shifted", "shifted", ""]


def test_a_great_shift_keeps_its_alert_day_after_day():
    table = wide("a")
    table.loc["2024-03-01":] *= 30
    model, alerts = run(table[:"2024-03-02"], None), []
    for _, day in table["2024-03-03":].resample("D"):
        alerts += model.update(day).monitor()["alert"].tolist()
    assert alerts == ["shifted"] * 8


def test_the_last_reading_may_be_in_the_hour_that_comes_twice():
    times = pd.date_range("2024-10-01", "2024-10-27 01:00", freq="h", tz="UTC")
    table = pd.Series(np.arange(len(times)) % 5, times.tz_convert("Europe/Rome"))
    report = TableForecaster(WEEKLY).fit(table).monitor()
    assert report["last_reading"].tolist() == [times[-1]]


def test_a_jump_that_a_covariate_foretold_is_no_shift():
    table = wide("a").assign(heat=np.random.default_rng(1).normal(size=70).repeat(8))
    table.loc["2024-03-08":, "heat"] = 6.0 + np.arange(24) / 100
    table["a"] += 5 * table["heat"]
    told = run(table, column="a", future_exog="heat").monitor()
    assert told["alert"].tolist() == [""]
    assert run(table, column="a").monitor()["alert"].tolist() == ["shifted"]


def test_what_a_series_does_every_week_is_no_fault():
    table = wide(days=70)
    table.loc[table.index.day_of_week > 4, ["a", "b"]] = [0, np.nan]
    report = run(table).monitor()
    assert report["alert"].tolist() == ["", "", ""]
    assert report["missing"].tolist() == [0, 0, 0]


def test_the_scores_are_those_of_the_forecasts_that_were_given():
    table = wide("ab", days=84, tz="Europe/Berlin")
    table.loc["2024-03-20 03:00", "a"] = np.nan
    table.loc["2024-03-21 06:00", "a"] = -999
    model = CurveForecaster(FunctionalRidge(), lags=[1, 7], suspect="drop")
    model, given = TableForecaster(model, share=False).fit(table[:"2024-03-10"]), []
    for _, day in table["2024-03-11":].resample("D"):
        given.append(model.forecast(quantiles=[0.05, 0.95]).query("series == 'a'"))
        model.update(day, refit=day.index[0].day == 15)
    given, actual = pd.concat(given).set_index("time"), table["a"].replace(-999, np.nan)
    errors = (given["forecast"] - actual).dropna()
    naive = (actual - actual.shift(7 * 8)).abs()[errors.index]
    held = actual[errors.index].between(
        *(given[k][errors.index] for k in given.columns[2:])
    )
    row = model.monitor().loc["a"]
    assert row[["mae", "bias"]].tolist() == pytest.approx(
        [errors.abs().mean(), errors.mean()]
    )
    assert row["seasonal_skill"] == pytest.approx(
        1 - errors.abs().mean() / naive.mean()
    )
    assert row["coverage"] == pytest.approx(held.mean(), abs=0.04)
    assert row[["missing", "screened"]].tolist() == pytest.approx([1 / 112, 1 / 111])
    assert row[["status", "last_reading"]].tolist() == ["ok", table.index[-1]]


def test_a_model_that_ignores_the_week_is_worse_than_naive():
    report = run(
        wide(), CurveForecaster(NaiveRegressor(strategy="mean")), share=False
    ).monitor()
    assert report["alert"].eq("worse than naive").all()
    assert (report["seasonal_skill"] < -3).all()


def test_a_week_of_noise_fails_the_band_as_it_does_in_a_backtest():
    table = wide("ab", days=140, freq="h")
    table.loc["2024-05-13":, "a"] += np.random.default_rng(2).normal(0, 5, 7 * 24)
    report = run(table, split="2024-05-05").monitor()
    assert report["alert"].tolist() == ["band too narrow", ""]
    asked = {"test_size": 14, "refit_every": None, "coverage": 0.9, "kind": "pointwise"}
    scores = backtest(TableForecaster(WEEKLY), table, **asked).scores(by_series=True)
    np.testing.assert_allclose(report["coverage"], scores["coverage"], atol=0.05)
    np.testing.assert_allclose(report["mae"], scores["mae"], rtol=0.03)


@pytest.mark.parametrize("model", [WEEKLY, None], ids=["ridge", "auto"])
def test_a_stored_model_fits_nothing_after_an_update(model, monkeypatch):
    table = wide()
    model = run(table[:"2024-03-05"], model).update(table["2024-03-06":], refit=True)
    expected, stored = (
        run(table, WEEKLY).monitor().shape,
        pickle.loads(pickle.dumps(model)),
    )
    monkeypatch.delattr(FittedModel, "_fit_regressor")
    monkeypatch.delattr(FittedModel, "predict")
    report = stored.monitor()
    assert report.shape == expected and report["mae"].notna().all()


def test_polars_has_the_ids_as_columns_and_totals_have_no_row():
    long = wide("ba").melt(var_name="id", ignore_index=False).reset_index()
    long = long.assign(site=7)
    model = TableForecaster(
        WEEKLY, by=["site", "id"], totals={"all": [(7, "a"), (7, "b")]}
    )
    report = model.fit(long).monitor()
    assert report.index.tolist() == [(7, "a"), (7, "b")]
    in_polars = model.fit(pl.from_pandas(long)).monitor()
    assert in_polars.rows() == list(report.reset_index().itertuples(index=False))


def test_series_without_past_forecasts_still_have_a_row():
    table = wide().assign(c=np.nan)
    table.loc[:"2024-03-06", "b"] = np.nan
    report = TableForecaster().fit(table).monitor()
    assert report["status"].tolist() == ["ok", "pooled", "empty"]
    assert report["alert"].tolist() == ["", "", "stale"]
    assert report["mae"].notna().tolist() == [True, False, False]
    assert report["last_reading"].notna().tolist() == [True, True, False]
    assert report.loc["b", "missing"] == 0


@pytest.mark.parametrize("last", [0, 14, "-3D", "soon", None])
def test_last_must_be_a_length_of_time(last):
    with pytest.raises((TypeError, ValueError), match="last must be a positive length"):
        run(wide("a")).monitor(last)


@given(st.integers(0, 1000), st.sampled_from([1e-6, 1.0, 1e9]), st.booleans())
def test_the_verdicts_do_not_depend_on_the_unit(seed, unit, shifted):
    curves = 10 + np.random.default_rng(seed).normal(size=(60, 6))
    curves[-4:] *= 2 if shifted else 1
    curves *= unit
    assert (
        has_shifted(*level_anomalies(curves, curves, np.nan * curves[-14:], 7), 14)
        == shifted
    )
    assert not is_stuck(curves.ravel(), 6) and not is_stale(curves.ravel(), 6)


def test_an_old_outage_does_not_hide_a_new_one_and_a_dry_spell_is_none():
    rng = np.random.default_rng(0)
    meter = rng.normal(size=2400)
    meter[100:900] = meter[-30:] = 0
    assert is_stuck(meter, 24)
    rain = rng.exponential(size=2400) * (rng.random(100) < 0.2).repeat(24)
    rain[-24 * 12 - 1], rain[-24 * 12 :] = 1, 0
    assert not is_stuck(rain, 24)
