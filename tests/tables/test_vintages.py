import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression

from sklfts import CurveForecaster, TableForecaster, backtest, compare
from sklfts.exceptions import (
    DataWarning,
    FallbackWarning,
    MissingCovariateWarning,
    OutlierWarning,
)

DAY, HOUR = pd.Timedelta("1D"), pd.Timedelta("1h")
LINEAR = CurveForecaster(LinearRegression())


def weather(days=80, freq="6h", noise=0.3, tz=None):
    """The load is three times the temperature."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=days + 1, tz=tz)
    times = pd.date_range(times[0], times[-1], freq=freq, inclusive="left")
    temp = rng.normal(15, 3, days)[times.day_of_year - 1] + rng.normal(size=len(times))
    load = 3 * temp + rng.normal(0, noise, len(times))
    return pd.DataFrame({"time": times, "temp": temp, "load": load})


def forecasts(table, leads=(1, 2), hours=(12,), error=1.0):
    """Return issues at some hours of the days before, worse the earlier they come."""
    rng, day = np.random.default_rng(1), table["time"].dt.floor("D")
    return pd.concat(
        table[["time"]].assign(
            temp=table["temp"] + error * lead * rng.normal(size=len(table)),
            issued=day - lead * DAY + hour * HOUR,
        )
        for lead in leads
        for hour in hours
    ).reset_index(drop=True)


def model(forecaster=LINEAR, **options):
    options = {"column": "load", "future_exog": "temp"} | options
    return TableForecaster(forecaster, **options)


@pytest.mark.parametrize("n_observed", [0, 2])
def test_each_origin_sees_the_newest_issue_before_its_last_step_ends(n_observed):
    table = weather(40, noise=0)
    vintages = forecasts(table, leads=(0, 1, 2), hours=(0, 11, 12, 23))
    asked = {"test_size": 5, "steps": [1, 2], "n_observed": n_observed}
    rows = backtest(
        model(), table, vintages=vintages.sample(frac=1), **asked
    ).to_frame()
    rows = rows[rows["step"] == 2] if n_observed else rows
    pairs = rows.merge(vintages, on="time")
    pairs = pairs[pairs["issued"] < pairs["origin"] + 6 * HOUR].sort_values("issued")
    newest = pairs.groupby(["step", "time"]).last()
    assert len(newest) == len(rows)
    np.testing.assert_allclose(newest["forecast"], 3 * newest["temp"], atol=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 5), st.sampled_from(["6h", "D"]), st.integers(0, 3))
def test_no_later_issue_and_no_measured_value_changes_an_origin(number, freq, n_known):
    table = weather(91 if freq == "D" else 40, freq)
    vintages = forecasts(table, leads=range(16 if freq == "D" else 3), hours=(0, 12))
    asked = {
        "test_size": 6,
        "refit_every": 4,
        "quantiles": [0.9],
        "n_observed": n_known,
    }

    def run(table, vintages):
        result = backtest(model(None), table, vintages=vintages, **asked)
        return result.to_frame().drop(columns="actual")

    rows = run(table, vintages)
    origin = rows["origin"].unique()[number]
    later = vintages["issued"] >= origin + pd.Timedelta(
        1 * DAY if freq == "D" else freq
    )
    changed = run(
        table.assign(temp=table["temp"] + 2 * (table["time"] > origin)),
        vintages.assign(temp=vintages["temp"] + 2 * later),
    )
    before = rows["origin"] <= origin
    assert_frame_equal(changed[before], rows[before])
    assert number == 5 or not changed[~before].equals(rows[~before])


@pytest.mark.parametrize(("freq", "horizon"), [("6h", 8), ("D", 7)])
def test_a_backtest_is_the_daily_job(freq, horizon):
    table = weather(70, freq, tz="Asia/Tokyo")
    vintages = forecasts(table, leads=range(1, 8))
    asked = {"test_size": 1, "steps": 2 if freq == "6h" else 1, "quantiles": [0.9]}
    rows = backtest(model(None), table, vintages=vintages, **asked).to_frame()
    early = vintages["issued"] < "2024-02-01"
    fitted = model(None).fit(table[:-horizon], vintages=vintages[early])
    fitted = pickle.loads(pickle.dumps(fitted)).update(
        table[:0], vintages=vintages[~early]
    )
    made = fitted.forecast(horizon, quantiles=[0.9])[-len(rows) :]
    np.testing.assert_allclose(made[["forecast", "q0.9"]], rows[["forecast", "q0.9"]])


@pytest.mark.parametrize("days_kept", [300, 120])
def test_the_band_allows_for_the_error_at_each_lead(days_kept):
    table = weather(300)
    vintages = forecasts(table)
    vintages = vintages[vintages["time"] > table["time"].max() - days_kept * DAY]
    asked = {"refit_every": None, "coverage": 0.9, "kind": "pointwise", "steps": [1, 2]}
    result = backtest(model(), table, test_size=90, vintages=vintages, **asked)
    scores = result.scores(by_step=True)
    assert scores["coverage"].between(0.86, 0.94).all()
    np.testing.assert_allclose(scores["width"], 2 * 1.645 * np.array([3, 6]), rtol=0.15)


def test_perfect_vintages_change_nothing():
    table, asked = weather(50), {"test_size": 3, "steps": 2, "coverage": 0.8}
    perfect = backtest(model(None), table, vintages=forecasts(table, error=0), **asked)
    assert_frame_equal(
        perfect.to_frame(), backtest(model(None), table, **asked).to_frame()
    )


def test_a_late_series_has_the_error_of_one_day_of_weather_only():
    table = weather(150)
    both = pd.concat([table[:-4].assign(id="a"), table[:-12].assign(id="b")])
    both = pd.concat([both, table[-12:-4].assign(id="b", load=np.nan)])
    fitted = model(share=False, by="id").fit(both, vintages=forecasts(table, (1, 2, 3)))
    rows = fitted.forecast(quantiles=[0.05, 0.95])
    np.testing.assert_allclose((rows["q0.95"] - rows["q0.05"]).mean(), 9.9, rtol=0.2)
    assert fitted.monitor()["mae"].between(1.8, 3).all()


def test_future_outranks_vintages_which_outrank_the_rows_ahead():
    table = weather(40, noise=0)
    ahead = table.assign(load=table["load"].mask(table.index >= len(table) - 8))
    vintages = forecasts(table, leads=[1])
    fitted = model().fit(ahead, vintages=vintages)
    expected = np.append(vintages["temp"][-8:-4], table["temp"][-4:])
    np.testing.assert_allclose(
        fitted.forecast("2D")["forecast"], 3 * expected, atol=1e-6
    )
    expected[:2] = 16.0, 17.0
    future = table[-8:-6][["time"]].assign(temp=expected[:2])
    np.testing.assert_allclose(
        fitted.forecast("2D", future=future)["forecast"], 3 * expected, atol=1e-6
    )


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_vintages_by_series_may_be_coarse_and_hold_categories(library):
    table, rng = weather(60, noise=0), np.random.default_rng(2)
    table["sky"] = rng.choice(["sun", "rain"], 60).repeat(4)
    table["tariff"] = rng.normal(size=240)
    table["load"] += 10 * (table["sky"] == "sun") + table["tariff"]
    both = pd.concat([table.assign(id=k) for k in "abc"])
    last = table["time"].iloc[-4::2]
    shared = pd.DataFrame({"time": table["time"][-4:], "temp": 14.0, "sky": "rain"})
    own = pd.DataFrame({"time": last, "id": "c", "temp": [16.0, 18.0], "sky": "sun"})
    both.loc[both["time"] >= last.min(), ["load", "temp", "sky"]] = None
    fitted = model(future_exog=["temp", "sky", "tariff"], by="id", share=False)
    fitted.fit(
        library(both), vintages=library(shared.assign(issued="2024-02-28 06:00"))
    )
    fitted.update(
        library(both[:0]), vintages=library(own.assign(issued="2024-02-28 12:00"))
    )
    expected = (
        np.array([[42, 42, 42, 42], [58, 58, 64, 64]]) + table["tariff"][-4:].to_numpy()
    )
    made = fitted.drop(series="a").forecast()["forecast"]
    np.testing.assert_allclose(made, expected.ravel(), atol=1e-6)


def test_a_day_without_a_vintage_is_filled_in_and_few_of_them_are_warned_of():
    table = weather(40)
    vintages = forecasts(table, leads=[1])
    with pytest.warns(MissingCovariateWarning, match="all NaN for 2024-02-09"):
        scores = compare(
            {"linear": model()}, table, test_size=4, vintages=vintages[:-4]
        )
    assert scores.loc["linear", "mae"] > 1
    fitted = model().fit(table[:-4], vintages=vintages[-12:])
    with pytest.warns(FallbackWarning, match="Only 2 earlier days have vintages"):
        fitted.forecast(coverage=0.8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: v.drop(columns="issued"), "needs the column 'issued'"),
        (lambda v: v.drop(columns="temp"), "must have a column of future_exog"),
        (lambda v: v.assign(issued=v["issued"].shift()), "has no 'issued' in row 0"),
        (lambda v: v.assign(issued=v["issued"].dt.tz_localize("UTC")), "a zone"),
        (lambda v: v.assign(temp=np.inf), "infinite value at 2024-01-01;"),
        (lambda v: pd.concat([v, v.assign(temp=1.0)]), "several values for 2024-01-01"),
    ],
)
def test_bad_vintages_are_refused(change, message):
    table = weather(10)
    with pytest.raises(ValueError, match=message):
        model().fit(table, vintages=change(forecasts(table)))


def test_vintages_need_a_table_and_its_series():
    table = weather(10)
    with pytest.raises(ValueError, match="vintages needs a TableForecaster"):
        backtest(LINEAR, np.ones((9, 4)), test_size=2, vintages=forecasts(table))
    with pytest.warns(
        DataWarning, match=r"unknown series, which are left out: \['x'\]"
    ):
        model(by="id").fit(
            table.assign(id="a"), vintages=forecasts(table).assign(id="x")
        )


def test_a_code_among_the_vintages_counts_as_missing():
    table = weather(40)
    vintages, rows = forecasts(table, leads=[1]), []
    for value in np.nan, -9999:
        vintages.loc[100, "temp"] = value
        with (
            pytest.warns(OutlierWarning, match="holds -9999") if rows else nullcontext()
        ):
            rows.append(
                model().fit(table[:-4], vintages=vintages).forecast(coverage=0.8)
            )
    assert_frame_equal(*rows)


def test_a_model_without_the_weather_can_be_compared_with_one_that_has_vintages():
    table, models = weather(60), {"with": model(), "without": model(future_exog=None)}
    scores = compare(models, table, test_size=9, vintages=forecasts(table))
    assert 1 < scores.loc["with", "mae"] < scores.loc["without", "mae"]
