import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge

from sklfts import to_curves
from sklfts.series._calendar import Calendar
from sklfts.series._spans import Span, as_span
from sklfts.series._steps import following

nan = np.nan


def unrolled(curves, stamps, first, period, offset=None, freq=None):
    """Stamp the curves from ``first`` on, by the calendar that some stamps show."""
    offset = Span(0) if offset is None else as_span("offset", offset, signed=True)
    step = freq and as_span("freq", freq)
    calendar = Calendar.of(stamps, as_span("period", period), offset, step)
    row = calendar.locate(stamps)[0].min() + first
    return calendar.unroll(curves.to_numpy()[first:], row).dropna()


def counting(start, periods, freq="h", **options):
    """A series whose readings are 0, 1, 2, ..., without a freq on its index."""
    stamps = pd.date_range(start, periods=periods, freq=freq, **options)
    return pd.Series(
        np.arange(periods, dtype=float), pd.DatetimeIndex(stamps, freq=None)
    )


def test_gaps_missing_days_and_any_order():
    series = counting("2024-01-01 05:00", 80)
    kept = series.drop(series.loc["2024-01-02"].index).drop(series.index[3])
    expected = np.r_[[nan] * 5, np.arange(80), [nan] * 11].reshape(4, 24)
    expected[1], expected[0, 8] = nan, nan
    curves = to_curves(kept.sample(frac=1, random_state=0))
    assert_array_equal(curves, expected)
    assert list(curves.index) == list(pd.date_range("2024-01-01", periods=4))
    assert curves.index.freqstr == "D"
    assert (list(curves.columns), curves.columns.name) == (list(range(24)), "hour")


@pytest.mark.parametrize("zoned", [True, False])
@pytest.mark.parametrize("freq", ["h", "30min", "10min"])
@pytest.mark.parametrize(
    "zone",
    ["Europe/Berlin", "Australia/Melbourne", "America/Sao_Paulo", "America/Havana"],
)
def test_a_year_of_clock_changes_equals_a_pivot(zone, freq, zoned):
    stamps = pd.date_range("2017-01-01", "2018-01-01", freq=freq, tz=zone)[:-1]
    wall = stamps.tz_localize(None)
    series = pd.Series(np.arange(len(stamps)), stamps if zoned else wall)
    expected = series.groupby([wall.normalize(), wall.hour + wall.minute / 60]).mean()
    curves = to_curves(series)
    assert_array_equal(curves, expected.unstack())
    assert curves.isna().sum().sum() == curves.shape[1] // 24
    assert str(curves.index.tz) == (zone if zoned else "None")
    starts = stamps[~wall.normalize().duplicated()] if zoned else wall.normalize()
    assert list(curves.index) == list(starts.unique())


@pytest.mark.parametrize("freq", ["h", "30min"])
def test_a_change_of_half_an_hour(freq):
    series = counting("2023-09-30", 200, freq, tz="Australia/Lord_Howe")
    curves = to_curves(series)
    assert_array_equal(curves.to_numpy()[curves.notna()], series)
    assert curves.loc["2023-10-01"].isna().sum() == (freq == "30min")


def test_a_day_skipped_at_the_date_line_has_no_row():
    curves = to_curves(counting("2011-12-28", 96, tz="Pacific/Apia"))
    assert list(curves.index.day) == [28, 29, 31, 1]
    assert_array_equal(curves, np.arange(96).reshape(4, 24))


def test_readings_every_three_hours_of_utc_in_a_local_zone():
    series = counting("2024-03-29", 32, "3h", tz="UTC").tz_convert("Europe/Berlin")
    assert_array_equal(to_curves(series), np.arange(32).reshape(4, 8))


@pytest.mark.parametrize("start", ["2024-03-31", "2024-10-27"])
def test_short_curves_pass_through_a_clock_change(start):
    curves = to_curves(counting(start, 72, "5min", tz="Europe/Berlin"), "30min")
    assert_array_equal(curves, np.arange(72).reshape(12, 6))
    assert curves.index.freqstr == "30min"
    assert list(curves.columns) == [0, 5, 10, 15, 20, 25]


def test_a_doubled_hour_with_one_reading_keeps_it():
    series = counting("2024-10-27", 25, tz="Europe/Berlin")
    series.iloc[2] = nan
    assert to_curves(series).iloc[0, 2] == 3


@pytest.mark.parametrize(
    ("freq", "repeats"),
    [
        ("h", ["2024-01-02 14:00"]),
        ("h", ["2024-01-02 02:00", "2024-01-02 02:00"]),
        ("h", ["2024-01-02 02:00", "2024-01-02 03:00"]),
        ("h", ["2024-01-02 02:00", "2024-01-05 02:00"]),
        ("10min", ["2024-01-02 02:10"]),
        ("D", ["2024-01-02 00:00"]),
    ],
)
def test_repeats_that_are_no_clock_change(freq, repeats):
    series = counting("2024-01-01", 200, freq)
    series = pd.concat([series, series[pd.to_datetime(repeats)]])
    with pytest.raises(ValueError, match=f"{'|'.join(repeats)}.*no clock change"):
        to_curves(series, "1W")


def test_nothing_repeats_in_a_known_zone():
    series = counting("2024-10-27", 48, tz="UTC")
    with pytest.raises(ValueError, match="2024-10-27 02:00:00.* 2 times"):
        to_curves(pd.concat([series, series.iloc[[2]]]))


@pytest.mark.parametrize(
    ("start", "freq", "period", "shape", "second"),
    [
        ("2020-01-01", "MS", "1Y", (3, 12), "2021-01-01"),
        ("2020-01-31", "ME", "YE", (3, 12), "2021-01-01"),
        ("2020-01-31", "BME", "12M", (3, 12), "2021-01-01"),
        ("2020-01-01", "QS", "year", (3, 4), "2021-01-01"),
        ("2020-10-01", "MS", "YS-OCT", (3, 12), "2021-10-01"),
        ("2020-10-01", "MS", "Y-SEP", (3, 12), "2021-10-01"),
        ("2020-01-01", "MS", "Q", (5, 3), "2020-04-01"),
        ("2020-01-01", "MS", pd.DateOffset(years=1), (2, 12), "2021-01-01"),
        ("2024-01-01", "D", "W", (3, 7), "2024-01-08"),
        ("2024-01-07", "D", "W-SAT", (3, 7), "2024-01-14"),
        ("2024-01-03", "D", "7d", (3, 7), "2024-01-10"),
        ("2024-01-01", "B", "1W", (3, 5), "2024-01-08"),
        ("2024-01-01", "h", "1W", (2, 168), "2024-01-08"),
        ("2024-01-01", "min", "1H", (2, 60), "2024-01-01 01:00"),
        ("2024-01-01", "100ms", "1s", (2, 10), "2024-01-01 00:00:01"),
        ("2024-01-01", "h", datetime.timedelta(hours=6), (9, 6), "2024-01-01 06:00"),
        ("2024-01-01", "h", np.timedelta64(1, "D"), (2, 24), "2024-01-02"),
        ("2024-01-01 00:30", "h", pd.offsets.Day(), (2, 24), "2024-01-02"),
    ],
)
def test_steps_and_periods(start, freq, period, shape, second):
    curves = to_curves(counting(start, shape[0] * shape[1], freq), period)
    assert_array_equal(curves, np.arange(curves.size).reshape(shape))
    assert curves.index.freq is not None
    assert curves.index[1] == following(curves.index[:1], 1)[0] == pd.Timestamp(second)


def test_days_keep_their_date_in_months_and_years():
    series = counting("2023-01-01", 731, "D")
    months, years = to_curves(series, "1M"), to_curves(series, "1Y")
    assert (months.shape, years.shape) == ((24, 31), (2, 366))
    assert months.loc["2023-03-01", 5] == series["2023-03-05"]
    assert list(months.count(axis=1)) == list(months.index.days_in_month)
    assert_array_equal(years[60], [nan, series["2024-02-29"]])
    assert_array_equal(years[61], series[series.index.strftime("%m%d") == "0301"])


def test_business_days():
    days = counting("2024-01-01", 20, "B").drop(pd.Timestamp("2024-01-15"))
    assert_array_equal(to_curves(days, "1W").iloc[2], [nan, 11, 12, 13, 14])
    assert to_curves(days, "1W", freq="1D").shape == (4, 7)
    hours = counting("2024-01-01", 24 * 14)
    curves = to_curves(hours[hours.index.day_of_week < 5], "1B")
    assert_frame_equal(curves, to_curves(hours).asfreq("B"))
    with pytest.raises(ValueError, match="weekend, at 2024-01-06"):
        to_curves(hours, "1B")


@pytest.mark.parametrize("offset", ["18h", "18:00", "-6h", pd.Timedelta(hours=18)])
def test_offset(offset):
    curves = to_curves(counting("2024-03-30", 71, tz="Europe/Berlin"), offset=offset)
    assert list(curves.index.strftime("%d %H")) == ["29 18", "30 18", "31 18", "01 18"]
    assert_array_equal(curves[0], [nan, 18, 41, 65])
    assert curves.columns.name == "hours after 18:00"


def test_offset_in_months():
    series = counting("2020-07-01", 24, "MS")
    assert_array_equal(to_curves(series, "1Y", offset="6M").iloc[1], range(12, 24))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_resolution_is_kept(unit):
    curves = to_curves(counting("1969-12-31", 48, unit=unit))
    assert_array_equal(curves, np.arange(48).reshape(2, 24))
    assert (curves.index.unit, curves.index.freqstr) == (unit, "D")


def test_period_index():
    series = pd.Series(range(24), pd.period_range("2020-01", periods=24, freq="M"))
    assert_array_equal(to_curves(series, "1Y"), np.arange(24).reshape(2, 12))


def test_stamps_off_the_grid_are_refused_or_averaged():
    series = counting("2024-01-01", 48)
    series[pd.Timestamp("2024-01-01 10:17")] = 20
    with pytest.raises(ValueError, match="1h apart, but 2024-01-01 10:17:00.*freq"):
        to_curves(series)
    assert to_curves(series, freq="1h").iloc[0, 10] == 15


def test_freq_averages_like_resample():
    series = counting("2024-01-01 00:03", 3000, "min")
    curves = to_curves(series, freq="15min")
    assert_array_equal(
        curves.to_numpy()[curves.notna()], series.resample("15min").mean()
    )


def test_a_frame_gives_two_level_columns():
    series = counting("2024-01-01", 48)
    curves = to_curves(pd.DataFrame({"b": series, "a": series > 5}))
    assert list(curves.columns.unique(level=0)) == ["b", "a"]
    assert_frame_equal(curves["b"], to_curves(series))
    assert curves["a"].sum().sum() == 42


def test_curves_go_into_scikit_learn():
    curves = to_curves(counting("2024-01-01", 480, "30min"))
    assert Ridge().fit(curves[:-1], curves[1:]).predict(curves).shape == (10, 48)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pl.Series])
def test_integer_period(kind):
    values = kind([1, 2, 3, 4, 5])
    assert_array_equal(to_curves(values, 2), [[1, 2], [3, 4], [5, nan]])
    assert_array_equal(to_curves(values, 3, offset=2), [[nan, 1, 2], [3, 4, 5]])


def test_integer_period_copies_and_warns_of_uneven_stamps():
    values = np.arange(4.0)
    assert not np.shares_memory(to_curves(values, 2), values)
    with pytest.warns(UserWarning, match="counts rows"):
        to_curves(counting("2024-01-01", 9).iloc[[0, 1, 2, 4]], 2)


HOURS = counting("2024-01-01", 48)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (HOURS.to_numpy(), {}, "DatetimeIndex.*ndarray"),
        (HOURS.rename(lambda stamp: f"reading {stamp.value}"), {}, "to_datetime"),
        (HOURS.set_axis([pd.NaT, *HOURS.index[1:]]), {}, "NaT"),
        (HOURS[:0], {}, "at least one reading"),
        (HOURS[:1], {}, "two readings"),
        (HOURS.replace(3, np.inf), {}, "infinite"),
        (HOURS.astype(str) + "x", {}, "must hold numbers"),
        (HOURS, {"period": "daily"}, "period must be a positive length"),
        (HOURS, {"period": "24"}, "period must be a positive length"),
        (HOURS, {"period": "-1D"}, "period must be a positive length"),
        (HOURS, {"period": None}, "period must be a positive length"),
        (HOURS, {"period": "90min"}, r"whole number .*\(1h\)"),
        (HOURS, {"period": "2B"}, "one business day"),
        (HOURS, {"offset": 18}, "offset must be a length"),
        (HOURS, {"offset": "1M"}, "offset must be a fixed length"),
        (HOURS, {"period": 0}, "period must be an integer"),
        (HOURS, {"period": 2.5}, "period must be an integer"),
        (HOURS, {"period": 24, "freq": "1h"}, "freq needs"),
        (np.ones((3, 2)), {"period": 2}, "one-dimensional"),
        (counting("2024", 24, "MS"), {}, r"\(1M\); got 1D"),
        (pd.concat([counting("1924", 1), counting("2024", 9, "min")]), {}, "1924"),
    ],
)
def test_bad_input(series, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        to_curves(series, **options)


@pytest.mark.parametrize(
    ("start", "freq", "zone", "options"),
    [
        ("2024-03-28", "h", "Europe/Berlin", {}),
        ("2024-10-24", "30min", "Europe/Berlin", {"offset": "18h"}),
        ("2024-10-26 23:00", "5min", "Europe/Berlin", {"period": "30min"}),
        ("2017-10-12", "h", "America/Sao_Paulo", {}),
        ("2023-09-28", "h", "Australia/Lord_Howe", {}),
        ("2024-01-01 00:30", "h", None, {}),
        ("2024-02-01 12:00", "D", "Europe/Berlin", {"period": "1M"}),
        ("2022-11-01", "D", None, {"period": "1Y"}),
        ("2024-01-03", "B", None, {"period": "1M"}),
        ("2020-01-05", "W", None, {"period": "1Y"}),
        ("2000-01-31", "ME", None, {"period": "1Y"}),
        ("2000-01-01", "QS", None, {"period": "2Y"}),
        ("2024-03-28", "h", "Europe/Berlin", {"freq": "1h"}),
    ],
)
def test_later_curves_get_their_real_timestamps(start, freq, zone, options):
    series = counting(start, 200, freq, tz=zone)
    options = {"period": "1D", **options}
    curves = to_curves(series, **options)
    later = unrolled(curves, series.index[:30], 1, **options)
    expected = series[curves.index[1] :]
    assert list(later.index) == list(expected.index)
    single = ~expected.index.tz_localize(None).duplicated(keep=False)
    assert_array_equal(later[single], expected[single])


@given(
    st.sampled_from(["h", "15min", "3h"]),
    st.integers(0, 23),
    st.integers(0, 10_000),
)
def test_every_reading_comes_back(freq, offset, seed):
    rng = np.random.default_rng(seed)
    series = counting(pd.Timestamp("2024") + pd.Timedelta(minutes=seed), 300, freq)
    series = series[rng.random(300) < 0.7]
    shuffled = series.sample(frac=1, random_state=seed)
    options = {"period": "1D", "offset": f"{offset}h"}
    curves = to_curves(shuffled, **options)
    assert unrolled(curves, shuffled.index, 0, **options).to_dict() == series.to_dict()


def test_a_slice_that_leaves_out_the_repeats_is_cut():
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    series = pd.Series(1.0, hours.append(hours[:1])).sort_index()
    assert to_curves(series["2024-01-02":"2024-01-03"]).shape == (2, 24)
