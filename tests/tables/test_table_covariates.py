"""Covariates are matched by name and time, at any frequency."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sklfts import TableForecaster, to_curves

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
    with pytest.raises(ValueError, match="^Series 'b': future_exog 'temp' is needed"):
        model.forecast(future=ahead.query("meter == 'a'"))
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
