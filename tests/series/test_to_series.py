"""to_series undoes to_curves from the labels alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from sklfts import (
    CurveForecaster,
    NaiveRegressor,
    PanelForecaster,
    to_curves,
    to_series,
)

# The step of the readings, their number, the period and the offset.
CUTS = [
    ("250ms", 50, "2s", None),
    ("10s", 900, "1min", None),
    ("10min", 500, "1h", "20min"),
    ("20min", 300, "1D", None),
    ("30min", 300, "6h", "2h"),
    ("h", 200, "1D", "2h"),
    ("h", 200, "1D", "-6h"),
    ("h", 200, "36h", None),
    ("h", 700, "1W", "6h"),
    ("3h", 900, "1M", "-6h"),
    ("6h", 4000, "1Y", None),
    ("D", 30, "1D", None),
    ("D", 100, "W-WED", "1D"),
    ("D", 200, "31D", None),
    ("D", 200, "1M", None),
    ("D", 200, "1M", "14D"),
    ("D", 500, "1Q", None),
    ("D", 1500, "1Y", None),
    ("D", 1500, "YS-OCT", None),
    ("D", 1500, "1Y", "2M"),
    ("D", 2500, "2Y", None),
    ("B", 60, "1W", None),
    ("B", 60, "10D", None),
    ("B", 200, "1M", None),
    ("B", 900, "1Y", None),
    ("W-MON", 60, "4W", None),
    ("MS", 50, "1Y", None),
    ("MS", 50, "1Q", "1M"),
    ("QS", 30, "1Y", None),
]


def by_the_clock(stamps):
    """Give equal values to the two hours that a clock change makes one point of."""
    return pd.Series(stamps.tz_localize(None).as_unit("ms").asi8.astype(float), stamps)


@pytest.mark.parametrize(("step", "size", "period", "offset"), CUTS)
@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    start=st.sampled_from(["2023-02-26", "2024-02-27", "2024-03-29", "2024-10-25"]),
    zone=st.sampled_from([None, "Europe/Berlin", "America/New_York", "Asia/Kolkata"]),
    gaps=st.sets(st.integers(3, 25), max_size=2),
)
def test_round_trip(step, size, period, offset, start, zone, gaps):
    stamps = pd.date_range(start, periods=size, freq=step, tz=zone, name="time")
    if step in ("3h", "6h"):
        stamps = pd.date_range(start, periods=size, freq=step).tz_localize(zone)
    series = by_the_clock(stamps)
    series.iloc[list(gaps)] = np.nan
    curves = to_curves(series, period, offset=offset)
    back = to_series(curves)
    assert_series_equal(back[stamps[0] : stamps[-1]], series, check_freq=False)
    assert back.count() == series.count()
    parts = [to_series(part) for part in (curves[:1], curves[1:])]
    assert_series_equal(pd.concat(parts), back, check_freq=False)


@pytest.mark.parametrize(
    ("zone", "day", "hours", "offset"),
    [
        ("Europe/Berlin", "2024-03-31", 23, None),
        ("Europe/Berlin", "2024-03-31", 23, "2h"),
        ("Europe/Berlin", "2024-10-27", 25, None),
        ("Europe/Berlin", "2024-10-27", 25, "2h"),
        ("America/Santiago", "2024-09-08", 23, None),  # a day with no midnight
    ],
)
def test_the_forecast_of_a_clock_change_has_its_hours(zone, day, hours, offset):
    start = pd.Timestamp(day) - pd.Timedelta(days=9)
    stamps = pd.date_range(start, periods=24 * 9 + 5, freq="h", tz=zone)
    curves = to_curves(pd.Series(1.0 * stamps.hour, stamps), offset=offset)[:-1]
    forecast = to_series(CurveForecaster(NaiveRegressor()).fit(curves).forecast())
    assert (len(forecast), forecast.index.freq) == (hours, "h")
    assert_array_equal(forecast, forecast.index.hour)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_the_forecast_of_a_short_month_has_its_days(zone):
    days = pd.date_range("2022-01-01", "2023-01-31", tz=zone)
    curves = to_curves(pd.Series(1.0 * days.day, days), "1M")
    forecast = to_series(CurveForecaster(NaiveRegressor()).fit(curves).forecast())
    assert list(forecast) == list(forecast.index.day) == list(range(1, 29))


# The first stamp, the step, the number of readings, the period and the offset.
LATE_IN_THEIR_STEPS = [
    ("2024-03-25 01:00", "2h", 150, "1D", None),
    ("2024-03-25 01:00", "3h", 150, "1D", None),
    ("2024-03-25 00:30", "h", 300, "1D", None),
    ("2024-10-20 00:30", "h", 300, "1D", "18h"),
    ("2024-03-01 00:20", "h", 1500, "1W", None),
    ("2024-10-26 20:05", "10min", 90, "1h", None),
    ("2024-01-01 00:00:00.1", "250ms", 90, "2s", None),
    ("2024-03-01 09:00", "D", 70, "1W", None),
    ("2024-03-01 17:30", "B", 170, "1M", None),
    ("2016-01-03", "W-SUN", 420, "1Y", None),
    ("2016-01-06 12:00", "W-WED", 420, "YS-OCT", None),
    ("2016-01-03", "W-SUN", 60, "4W", None),
    ("2016-01-05", "14D", 200, "1Y", None),
    ("2016-01-31", "ME", 80, "1Y", None),
    ("2016-03-31", "QE", 30, "1Y", None),
    ("2016-02-01", "QS-FEB", 30, "1Y", None),
    ("2016-01-15", pd.DateOffset(months=1), 80, "1Y", None),
]


@pytest.mark.filterwarnings("ignore:.*no reading")
@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "Asia/Kathmandu"])
@pytest.mark.parametrize(
    ("start", "step", "size", "period", "offset"), LATE_IN_THEIR_STEPS
)
def test_stamps_come_back_where_they_were(start, step, size, period, offset, zone):
    stamps = pd.date_range(start, periods=size, freq=step, tz=zone)
    if step == "14D":  # before pandas 3, these are elapsed days
        stamps = pd.date_range(start, periods=size, freq=step).tz_localize(zone)
    series = by_the_clock(stamps)
    curves = to_curves(series, period, offset=offset)
    assert_series_equal(to_series(curves).dropna(), series, check_freq=False)
    model = CurveForecaster(NaiveRegressor(), suspect="keep").fit(curves[:-2])
    expected = stamps[(stamps >= curves.index[-2]) & (stamps < curves.index[-1])]
    assert list(to_series(model.forecast()).index) == list(expected)


def test_only_the_name_of_the_columns_tells_of_a_late_reading():
    hours = pd.date_range("2024-01-01 00:30", periods=48, freq="h")
    columns = to_curves(by_the_clock(hours)).columns
    assert (list(columns), columns.name) == ([*range(24)], "hour, aligned to 00:30")
    assert to_curves(by_the_clock(hours), freq="1h").columns.name == "hour"
    sundays = pd.date_range("2023-01-01", periods=20, freq="W")
    assert to_curves(by_the_clock(sundays), "1Y").columns.name.endswith("to Sunday")
    openings = pd.date_range("2023", periods=19, freq="BMS")
    assert to_curves(by_the_clock(openings), "1Y").columns.name == "month"


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize(("step", "period"), [("h", "1D"), ("W", "1Y")])
def test_quantiles_give_a_column_each(step, period, steps):
    stamps = pd.date_range("1970-01-01 00:30", periods=2400, freq=step)
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(2400, 2)), stamps)
    curves = to_curves(table.set_axis(["b", "a"], axis=1), period)[:-1]
    model, levels = CurveForecaster(NaiveRegressor()), [0.1, 0.9]
    quantiles = model.fit(curves["b"]).forecast_quantiles(steps, quantiles=levels)
    frame = to_series(quantiles)
    assert (list(frame), frame.columns.name) == (levels, "quantile")
    assert frame.index.equals(to_series(model.forecast(steps)).index)
    assert_array_equal(frame[0.9][:9], quantiles.iloc[1, :9])
    panel = PanelForecaster(model).fit(curves)
    quantiles = panel.forecast_quantiles(steps, quantiles=levels)
    frame = to_series(quantiles)
    assert list(frame) == [("b", 0.1), ("b", 0.9), ("a", 0.1), ("a", 0.9)]
    assert_frame_equal(frame["a"], to_series(quantiles["a"]))


def test_a_step_whose_start_is_skipped_keeps_its_value():
    stamps = pd.date_range("2024-03-31", periods=23, freq="h", tz="Europe/Berlin")
    series = to_series(to_curves(pd.Series(1.0, stamps), freq="2h"))
    assert list(series.index.hour[:3]) == [0, 3, 4]


def test_business_days_and_dropped_curves_are_passed_over():
    stamps = pd.date_range("2024-01-01", periods=24 * 19, freq="h")
    series = by_the_clock(stamps[stamps.day_of_week < 5])
    curves = to_curves(series, "1B")
    assert_series_equal(to_series(curves), series)
    assert_series_equal(
        to_series(curves.iloc[4]), series["2024-01-05"], check_freq=False
    )
    assert len(to_series(curves.iloc[[0, 2, 9]])) == 72


def test_two_level_columns_give_a_frame():
    stamps = pd.date_range("2024-01-01", periods=48, freq="h")
    table = pd.DataFrame({"no2": np.arange(48.0), "co": 1.0}, stamps)
    table.columns.name = "gas"
    assert_frame_equal(to_series(to_curves(table)), table)


def test_an_array_is_flattened_into_a_copy():
    curves = to_curves(np.arange(6.0), 3)
    assert_array_equal(to_series(curves), np.arange(6.0))
    assert not np.shares_memory(to_series(curves), curves)


HOURS = to_curves(by_the_clock(pd.date_range("2024", periods=72, freq="h")))
MONTHS = to_curves(by_the_clock(pd.date_range("2024", periods=99)), "1M", offset="9D")


@pytest.mark.parametrize(
    ("curves", "words"),
    [
        (HOURS.reset_index(drop=True), "labelled with the start of each curve"),
        (HOURS.rename_axis(columns=None), "under their name"),
        (HOURS.drop(columns=5), "all the columns"),
        (HOURS[::-1], "oldest first"),
        (
            HOURS.set_axis(pd.date_range("2024", periods=3, freq="h")),
            "starts of periods",
        ),
        (MONTHS.iloc[2], "whether a curve lasts 31D or 1M"),
        (pd.concat({"a": HOURS, "b": HOURS.iloc[:, :4]}, axis=1), "the same points"),
        (np.arange(4.0), "must have shape"),
    ],
)
def test_labels_that_do_not_suffice_are_refused(curves, words):
    with pytest.raises((TypeError, ValueError), match=words):
        to_series(curves)
