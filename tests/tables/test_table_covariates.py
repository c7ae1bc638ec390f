"""Covariates are matched by name and time, at any frequency."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sklfts import TableForecaster, backtest, to_curves

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def split(meters):
    """The rows up to 08:00, and those of the 36 hours after it."""
    table = meters("2024-02-13 20:00")
    table["wind"] = np.random.default_rng(1).gamma(2, size=len(table))
    ahead = table["time"] > "2024-02-12 08:00"
    return table[~ahead], table[ahead]


def model_of(forecaster, future_exog=("temp", "wind"), **options):
    return TableForecaster(
        forecaster, column="load", future_exog=future_exog, share=False, **options
    )


def test_future_or_last_rows_in_any_order(split, ridge):
    past, ahead = split
    model, blank = model_of(ridge).fit(past), ahead.assign(load=np.nan)
    got = model.forecast(future=ahead[["wind", "time", "temp", "meter"]][::-1])
    assert np.abs(got["forecast"] - ahead["load"].to_numpy()).mean() < 1.5
    own = to_curves(
        pd.concat([past, blank])
        .query("meter == 'b'")
        .set_index("time")[["load", "temp", "wind"]]
    )
    exog = own[["temp", "wind"]]
    single = clone(ridge).fit(own["load"][:-2], future_exog=exog)
    expected = single.forecast(2, future_exog=exog, observed=own["load"][-2:-1])
    assert_allclose(got["forecast"][9:], np.ravel(expected)[3:])
    assert_frame_equal(model_of(ridge).fit(pd.concat([blank, past])).forecast(), got)
    model.update(blank.assign(temp=12.0))
    shared = ahead.query("meter == 'a'").set_index("time")["temp"]
    assert_frame_equal(model.forecast(future=shared), got)
    assert_frame_equal(model.update(blank).forecast(), got)


def test_a_finer_one_is_averaged_and_a_coarser_one_holds(split, ridge):
    past, ahead = split
    model = model_of(ridge, "temp").fit(past)
    temp = ahead.query("meter == 'a'").set_index("time")["temp"]
    finer = pd.concat([temp - 1, (temp + 1).shift(freq="2h")])
    assert_frame_equal(model.forecast(future=finer), model.forecast(future=temp))
    held = pd.Series(temp[::3].to_numpy().repeat(3), temp.index, name="temp")
    assert_frame_equal(model.forecast(future=temp[::3]), model.forecast(future=held))
    rows = [past.assign(temp=past["temp"] - 1), past.assign(temp=past["temp"] + 1)]
    rows[1] = rows[1].assign(load=np.nan, time=past["time"] + pd.Timedelta("2h"))
    got = model_of(ridge, "temp").fit(pd.concat(rows)).forecast(future=temp)
    assert_frame_equal(got, model.forecast(future=temp))


@pytest.mark.parametrize("daily", [True, False])
def test_categories_across_a_clock_change(ridge, daily):
    times = pd.date_range("2024-08-20", "2024-10-27 23:00", freq="h", tz="Europe/Rome")
    kinds = np.random.default_rng(0).choice(["open", "shut", "sale"], 366)
    kinds[times[-1].day_of_year] = "sale"
    kind = pd.Series(kinds[times.day_of_year], times, dtype="category")
    load = kind.map({"open": 10.0, "shut": 0.0, "sale": 30.0}).astype(float)
    table = pd.DataFrame(
        {"load": load, "kind": kind.where((times.hour == 0) | (not daily))}
    )
    model = model_of(ridge, "kind").fit(table[:-25])
    future = table["kind"][-25:].dropna().astype(str)
    assert_allclose(model.forecast(future=future)["forecast"], [30] * 25, atol=0.5)
    assert_allclose(
        model.forecast(future=future.tz_convert("UTC"))["forecast"], 30, 0.1
    )
    with pytest.warns(UserWarning, match=r"'kind' has \['strike'\]"):
        model.forecast(future=future.replace("sale", "strike"))


def test_what_is_lacking_is_named(split, ridge):
    past, ahead = split
    model = model_of(ridge).fit(past)
    with pytest.raises(ValueError, match="'temp' is needed from 2024-02-12 12:00 to"):
        model.forecast()
    with pytest.raises(ValueError, match="^future_exog 'wind' is needed"):
        model.forecast(future=ahead.drop(columns="wind"))
    with pytest.warns(UserWarning, match="^Series 'b'") as told:
        made = model.forecast(future=ahead.query("meter == 'a'"))
    assert "future_exog 'temp' lacks 9 of the 9 times" in str(told[0].message)
    assert_frame_equal(made[:9], model.forecast(future=ahead)[:9])
    with pytest.raises(ValueError, match="a column of future_exog"):
        model.forecast(future=ahead[["time", "load"]])
    with pytest.raises(ValueError, match="zone UTC"):
        model.forecast(future=ahead.set_index("time").tz_localize("UTC"))
    with pytest.warns(UserWarning, match="Series 'b'.* lacks 1 of the 9 times"):
        model.forecast(future=ahead[:-1])


def test_a_series_that_has_stopped_needs_none(split, ridge):
    past, ahead = split
    model = model_of(ridge).fit(past.query("meter == 'a' or time < '2024-02-03'"))
    with pytest.warns(UserWarning, match="'b'"):
        got = model.forecast(future=ahead.query("meter == 'a'"))
    assert got["forecast"][:9].notna().all()


def test_a_time_index_may_have_any_name(split, ridge):
    past, ahead = split
    model = model_of(ridge, "temp").fit(past)
    temp = ahead.query("meter == 'a'").set_index("time")["temp"]
    for other in temp.rename_axis("valid_time"), temp.rename(None):
        assert_frame_equal(model.forecast(future=other), model.forecast(future=temp))


@pytest.mark.parametrize("write", [Decimal, str, int])
def test_numbers_are_numbers_in_any_type(split, ridge, write):
    past, ahead = (own.assign(temp=own["temp"].round()) for own in split)
    objects = pd.Series([write(int(t)) for t in past["temp"]], past.index, object)
    objects[7], past.loc[7, "temp"] = pd.NA, np.nan
    got = model_of(ridge, "temp").fit(past.assign(temp=objects)).forecast(future=ahead)
    assert_frame_equal(got, model_of(ridge, "temp").fit(past).forecast(future=ahead))


@pytest.fixture
def hourly(meters):
    """Forty days of hours, and two days of weather that changes every six hours."""
    table = meters("2024-02-11 23:00", "h")
    late = table["time"] >= "2024-02-10"
    blocks = table["time"].dt.floor("6h")
    ahead = table[late].assign(
        load=np.nan, temp=8.0 + blocks.dt.hour / 3 + blocks.dt.day % 2
    )
    return table[~late], ahead


def thinned(ahead, where):
    return ahead[~where | (ahead["time"].dt.hour % 6 == 0)]


@pytest.mark.parametrize("part", ["all", "the second day", "one meter"])
def test_each_value_holds_for_its_own_span(hourly, ridge, part):
    past, ahead = hourly
    where = {
        "all": ahead["time"].notna(),
        "the second day": ahead["time"] >= "2024-02-11",
        "one meter": ahead["meter"] == "b",
    }[part]
    model, thin = model_of(ridge, "temp").fit(past), thinned(ahead, where)
    wanted = model.forecast("2D", future=ahead)
    assert_frame_equal(model.forecast("2D", future=thin), wanted)
    assert_frame_equal(model.update(thin).forecast("2D"), wanted)
    assert_frame_equal(model.fit(pd.concat([past, thin])).forecast("2D"), wanted)


def test_a_newer_and_coarser_forecast_takes_the_place_of_the_old(hourly, ridge):
    past, ahead = hourly
    model = model_of(ridge, "temp").fit(pd.concat([past, ahead.assign(temp=5.0)]))
    wanted, thin = model.forecast("2D", future=ahead), thinned(ahead, ahead["temp"] > 0)
    assert_frame_equal(model.forecast("2D", future=thin), wanted)
    assert_frame_equal(model.update(thin).forecast("2D"), wanted)
    assert model.history()["load"].isna().sum() == len(thin)


def test_a_hole_in_fine_values_is_a_gap(hourly, ridge):
    past, ahead = hourly
    holed = ahead[~ahead["time"].dt.hour.between(3, 8)]
    with pytest.warns(UserWarning, match="lacks 6 of the 24 times .* 2024-02-10 03:00"):
        model_of(ridge, "temp").fit(past).forecast(future=holed)


@pytest.mark.parametrize("freq", ["MS", "ME", "W-WED"])
def test_a_value_holds_for_its_month_whenever_it_comes(meters, ridge, freq):
    table = meters("2024-06-28 20:00", ids="a", start="2023-12-31")
    dates = pd.date_range("2023-12-31", "2024-06-28", freq=freq)
    values = pd.Series(np.random.default_rng(0).normal(size=len(dates)), dates)
    table["temp"] = values.reindex(table["time"]).to_numpy()
    model = model_of(ridge, None, past_exog="temp").fit(table[:400])
    for start in range(400, len(table), 50):
        model.update(table[start : start + 50])
    held = model.forecaster_._state.histories["a"].past.values
    assert_allclose(held.ravel(), values.reindex(table["time"], method="ffill"))


@pytest.fixture(scope="module")
def river():
    """A flow that follows the gauge upstream three hours later."""
    times, rng = pd.date_range("2024", None, 24 * 130, "h"), np.random.default_rng(0)
    gauge = 5 * rng.normal(size=len(times) + 3)
    load = 50 + gauge[:-3] + 0.5 * rng.normal(size=len(times))
    return pd.DataFrame({"time": times, "load": load, "gauge": gauge[3:]})


def test_todays_past_covariates_count_today_and_no_later_ones(river, ridge):
    model = model_of(ridge, None, past_exog="gauge")
    rows = backtest(
        model, river, test_size=15, refit_every=None, n_observed=10
    ).to_frame()
    errors = (
        (rows["forecast"] - rows["actual"]).abs().groupby(rows["time"].dt.hour).mean()
    )
    assert errors.loc[10:12].mean() < 1.5
    assert errors.loc[13:14].min() > 2.5
    now = len(river) - 14
    served = model.fit(river[:now]).forecast(6)
    peeking = river.assign(load=river["load"].where(river.index < now))
    assert_frame_equal(model.fit(peeking).forecast(6), served)


def test_a_suspect_covariate_is_named_with_its_time(hourly, ridge):
    past = hourly[0].assign(wind=np.random.default_rng(0).normal(5, 1, len(hourly[0])))
    past.loc[
        (past["meter"] == "b") & (past["time"] == "2024-01-20 07:00"), "wind"
    ] = -999
    with pytest.warns(UserWarning, match="'b'.* -999 at 2024-01-20 07:00 in 'wind' "):
        model_of(ridge).fit(past)


def test_a_revision_reaches_as_far_as_its_spans_and_no_further(hourly, ridge):
    past, ahead = hourly
    model = model_of(ridge, "temp").fit(pd.concat([past, ahead.assign(temp=5.0)]))
    first_day = thinned(ahead, ahead["temp"] > 0).query("time < '2024-02-11'")
    held = model.update(first_day).history().query("meter == 'a' and load.isna()")
    assert held["time"].dt.hour.tolist() == [0, 6, 12, 18, *range(24)]


def test_interleaved_batches_of_one_forecast_are_no_revision(hourly, ridge):
    past, ahead = hourly
    model = model_of(ridge, "temp").fit(past).update(ahead[::2]).update(ahead[1::2])
    held = model.update(ahead[::3]).history()
    assert held["load"].isna().sum() == len(ahead)


def test_a_later_value_may_show_that_earlier_ones_were_coarse(hourly, ridge):
    table = hourly[0].query("meter == 'a'").reset_index(drop=True)
    coarse = table["time"] >= "2024-02-07"
    table["temp"] = table["temp"].mask(coarse & (table["time"].dt.hour > 0))
    trusting = clone(ridge).set_params(suspect="keep")
    model = model_of(trusting, None, past_exog="temp").fit(table[:-24])
    held = model.update(table[-24:]).forecaster_._state.histories["a"].past.values
    assert_allclose(held[-3:].ravel(), table["temp"].ffill()[-72:])


def test_a_value_from_before_the_window_still_holds_in_it(meters, ridge):
    table = meters("2024-03-27 20:00", ids="a", start="2023-12-01")
    table["temp"] = table["temp"].where(table["time"].dt.is_month_start)
    table["temp"] = table["temp"].where(table["time"].dt.hour == 0)
    table = pd.concat([table, table[:1].assign(time=pd.Timestamp("2024-05-01"))])
    table.iloc[-1, -1] = np.nan
    april = table[-1:].assign(time=pd.Timestamp("2024-04-01"))
    windowed = clone(ridge).set_params(window=14, suspect="keep")
    model = model_of(windowed, "temp").fit(pd.concat([table[:-9], april, table[-1:]]))
    held = model.update(table[-9:]).forecaster_._state.histories["a"].future.values
    assert_allclose(held, table.set_index("time")["temp"]["2024-03-01 00:00"])


def test_a_refit_learns_a_new_category(meters, ridge):
    table = meters("2024-02-12 20:00", ids="a")
    days = table["time"].dt.day_of_year
    table["kind"] = np.where(
        (days > 30) & (days % 3 == 1), "sale", np.where(days % 2, "x", "y")
    )
    table["load"] += 40 * (table["kind"] == "sale")
    model = model_of(ridge, "kind").fit(table[:180])
    with pytest.warns(UserWarning, match="'sale'.* Until a refit"):
        model.update(table[180:-6])
    made = model.update(table[:0], refit=True).forecast(future=table)
    assert_frame_equal(
        made, model_of(ridge, "kind").fit(table[:-6]).forecast(future=table)
    )


def test_a_daily_forecast_after_hourly_weather_is_no_stuck_sensor(hourly, ridge):
    past, ahead = hourly
    daily = ahead[ahead["time"].dt.hour == 0]
    made = [
        model_of(clone(ridge).set_params(suspect=policy), "temp")
        .fit(past)
        .forecast(future=daily)
        for policy in ("drop", "keep")
    ]
    assert_frame_equal(*made)


def test_scattered_corrections_are_no_coarser_forecast(hourly, ridge):
    past, ahead = hourly
    model = model_of(ridge, "temp").fit(pd.concat([past, ahead]))
    for rows in [3, 8, 17], [0, 20, 40]:
        held = model.update(ahead.iloc[rows].assign(temp=9.5)).history()
        assert held["load"].isna().sum() == len(ahead)


def test_a_finer_past_covariate_is_not_known_beyond_the_origin(river, ridge):
    table = river.assign(load=river["load"].where(river["time"].dt.hour % 3 == 0))
    later = table["time"] > table["time"].iloc[-18]
    model = model_of(ridge, None, past_exog="gauge")
    one, other = (
        backtest(model, rows, test_size=1, n_observed=3).forecasts
        for rows in (table, table.assign(gauge=table["gauge"] + 5 * later))
    )
    assert_frame_equal(one, other)


def test_erasing_a_stray_reading_takes_its_covariates_along(hourly, ridge):
    past = hourly[0]
    model, typo = (
        model_of(ridge, "temp").fit(past),
        past[-1:].assign(time=pd.Timestamp("2042")),
    )
    before = model.history()
    with pytest.warns(UserWarning, match="far from all others"):
        model.update(typo)
    assert_frame_equal(
        model.update(typo.assign(load=np.nan), replace=True).history(), before
    )
