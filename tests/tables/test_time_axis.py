"""The times of a forecast go on as those of the table do, however they are written."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sklfts import TableForecaster, to_curves
from sklfts.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "ignore:The history gives fewer than 5 past errors",
    "ignore:The table has no reading at all at 1 of its 53 points",
)

BERLIN = "Europe/Berlin"


def readings(times, **ids):
    times = pd.DatetimeIndex(times, freq=None)
    noise = np.random.default_rng(0).normal(size=len(times))
    return pd.DataFrame({**ids, "time": times, "load": 50 + times.hour + noise})


def hours(start, days, **options):
    return pd.date_range(start, periods=24 * days, freq="h", **options)


def as_text(table):
    return table.assign(time=[stamp.isoformat() for stamp in table["time"]])


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize(
    ("freq", "start", "end"),
    [
        ("W-THU", "2021-01-07", "2026-12-10"),
        ("W-MON", "2019-01-07", "2024-12-16"),
        ("2W-FRI", "2015-01-02", "2023-12-01"),
        ("BME", "2016-01-01", "2023-12-31"),
        ("BMS", "2016-01-01", "2023-12-31"),
        ("BQE", "2000-01-01", "2023-12-31"),
        ("QS-FEB", "2000-01-01", "2023-12-31"),
        ("YE", "1980-01-01", "2023-12-31"),
        ("WOM-3FRI", "2016-01-01", "2023-12-31"),
        (pd.offsets.LastWeekOfMonth(weekday=2), "2016-01-01", "2023-12-31"),
        ("SMS", "2016-01-01", "2023-12-15"),
        ("SMS-16", "2016-01-01", "2023-12-01"),
        ("SME", "2016-01-01", "2023-12-15"),
        (pd.DateOffset(months=1), "2016-01-28", "2023-02-28"),
        (pd.offsets.CDay(weekmask="1111001"), "2024-01-01", "2024-04-04"),
        (pd.offsets.CDay(weekmask="1010100"), "2024-01-01", "2024-08-02"),
    ],
)
def test_calendar_frequencies(naive, automatic, freq, start, end):
    known = pd.date_range(start, end, freq=freq)
    model = TableForecaster(None if automatic else naive).fit(readings(known))
    made = model.forecast(8)
    assert list(made["time"]) == list(
        pd.date_range(known[-1], periods=9, freq=freq)[1:]
    )
    assert_allclose(made["forecast"], 50, atol=4)


def test_a_length_of_months_counts_months(naive):
    model = TableForecaster(naive).fit(
        readings(pd.date_range("2016", "2023", freq="BME"))
    )
    assert [f"{t:%m-%d}" for t in model.forecast("3M")["time"]] == [
        "01-31",
        "02-28",
        "03-31",
    ]


@pytest.mark.parametrize("closed", [[6], [4, 5], [5, 6], [0]])
def test_hours_pass_over_closed_weekdays(naive, closed):
    times = hours("2024-01-01", 49)
    times = times[~times.day_of_week.isin(closed)]
    table = readings(times).assign(load=times.day_of_year % 9)
    made = TableForecaster(naive).fit(table[: -24 * 7]).forecast(24 * 7)
    assert list(made["time"]) == list(times[-24 * 7 :])
    assert_allclose(made["forecast"], table["load"].iloc[-24 * 7 - 1])


def test_one_saturday_opens_no_weekend_but_several_do(naive):
    times = hours("2024-01-01", 84)
    table, saturday = readings(times), times.day_of_week == 5
    model = TableForecaster(naive).fit(table[times.day_of_week < 5])
    with pytest.warns(DataWarning, match="24 readings at times .* 2024-03-02 23:00"):
        model.update(table[saturday][-96:-72])
    assert model.forecast(1)["time"][0] == pd.Timestamp("2024-03-25")
    assert model.history()["screened"].sum() == 24
    with pytest.warns(DataWarning, match="fitted anew"):
        model.update(table[saturday][-72:])
    assert model.forecast(24 * 7)["time"].dt.day_of_week.unique().tolist() == [
        *range(6)
    ]
    assert not model.history()["screened"].any()


@pytest.mark.parametrize("stored", ["UTC", None])
@pytest.mark.parametrize(
    ("freq", "zone", "start"),
    [
        ("MS", BERLIN, "2015-01-01"),
        ("ME", "America/New_York", "2015-01-31 16:00"),
        ("D", "Pacific/Auckland", "2023-06-01"),
        ("W-MON", "Europe/London", "2020-01-06"),
    ],
)
def test_local_days_and_months_in_utc(naive, freq, zone, start, stored):
    local = pd.date_range(start, "2024-09-01", freq=freq).tz_localize(zone)
    times = local.append(pd.date_range(local[-1], periods=61, freq=freq)[1:])
    times = times.tz_convert("UTC").tz_localize(None).tz_localize(stored)
    count = 6 if freq[0] == "M" else 12 if freq[0] == "W" else 60
    made = TableForecaster(naive).fit(readings(times[: len(local)])).forecast(count)
    assert list(made["time"]) == list(times[len(local) :][:count])


@pytest.mark.parametrize("n_known", [186, 187, 188, 212])
def test_a_day_without_a_midnight(naive, n_known):
    days = pd.date_range("2023-03-01", "2023-10-09")
    days = days.tz_localize("America/Santiago", nonexistent="shift_forward")
    assert days[186].hour == 1
    model = TableForecaster(naive).fit(readings(days[:n_known]))
    assert list(model.forecast(3)["time"]) == list(days[n_known:][:3])
    assert model.update(readings(days)[n_known:-1]).forecast(1)["time"][0] == days[-1]
    assert to_curves(readings(days).set_index("time"), "1W").shape[1] == 7


def test_months_that_are_dated_in_two_ways(naive):
    months = pd.date_range("2016-01-01", "2023-12-01", freq="MS")
    times = months.where(np.arange(96) % 5 > 0, months + pd.offsets.MonthEnd(0))
    model = TableForecaster(naive).fit(table := readings(times))
    assert list(model.forecast(2)["time"]) == list(pd.date_range("2024", None, 2, "MS"))
    assert_frame_equal(model.history()[["time", "load"]], table)
    with pytest.raises(ValueError, match="two readings in the month of 2023-12-31"):
        model.update(readings(months[-1:]))


def test_text_follows_the_clock_into_summer(naive):
    times = pd.date_range("2024-03-01", "2024-04-01 23:00", freq="h", tz=BERLIN)
    text, winter = as_text(readings(times)), times < "2024-03-30"
    model = TableForecaster(naive).fit(text[winter])
    assert model.forecast(1)["time"][0].isoformat() == "2024-03-30T00:00:00+01:00"
    fresh = TableForecaster(naive).fit(text)
    assert_frame_equal(model.update(text[~winter]).history(), fresh.history())
    assert_allclose(model.forecast()["forecast"], text["load"][-24:])


@pytest.mark.parametrize("write", [as_text, pd.DataFrame])
@pytest.mark.parametrize("fitted_as", [as_text, pd.DataFrame])
@pytest.mark.parametrize("n_days", [20, 42])
def test_an_update_on_another_clock_keeps_its_moments(naive, n_days, fitted_as, write):
    table = readings(hours("2024-03-01", n_days, tz=BERLIN))
    later = table[-30:].assign(time=table["time"][-30:].dt.tz_convert("UTC"))
    model = TableForecaster(naive).fit(fitted_as(table[:-30])).update(write(later))
    assert_frame_equal(
        model.history(), TableForecaster(naive).fit(fitted_as(table)).history()
    )


def test_offsets_of_no_one_zone_are_named(naive):
    table = readings(hours("2024-01-01", 20, tz=BERLIN))
    utc = as_text(table.assign(time=table["time"].dt.tz_convert("UTC")))
    with pytest.warns(DataWarning, match="no one time zone"):
        TableForecaster(naive).fit(pd.concat([as_text(table)[:240], utc[241:]]))


@pytest.mark.parametrize("zone", [BERLIN, "Asia/Kolkata"])
def test_polars_text_with_one_offset(naive, zone):
    times = hours("2024-01-01", 9, tz=zone)
    table = pl.DataFrame(as_text(readings(times[:-1])).to_dict("list"))
    assert TableForecaster(naive).fit(table).forecast(1)["time"][0] == times[-1]


def test_an_hour_comes_twice_only_where_clocks_go_back(naive):
    table = readings(hours("2024-06-01", 20))
    twice = pd.concat(
        [table, table[table["time"] == "2024-06-12 02:00"].assign(load=1)]
    )
    with pytest.raises(ValueError, match="2 rows for 2024-06-12 02:00"):
        TableForecaster(naive).fit(twice)
    with pytest.raises(ValueError, match="no clock change"):
        to_curves(twice.set_index("time"))
    days = readings(pd.date_range("2024-08-01", "2024-11-30"))
    with pytest.raises(ValueError, match="2 rows for 2024-10-27"):
        TableForecaster(naive).fit(pd.concat([days, days[87:88].assign(load=1)]))


def test_the_repeated_hour_may_come_in_two_updates(naive):
    table = readings(hours("2024-10-10", 19, tz=BERLIN).tz_localize(None))
    table["wind"] = np.random.default_rng(1).normal(size=len(table))
    second = table["time"].duplicated().argmax()
    model = TableForecaster(naive, past_exog="wind").fit(table[:second])
    with pytest.warns(DataWarning, match="2024-10-27 02:00. Clocks go back"):
        model.update(table[second:])
    whole = TableForecaster(naive, past_exog="wind").fit(table)
    assert_frame_equal(
        model.update(table[second : second + 1]).history(), whole.history()
    )
    assert sorted(model.history()["load"]) == sorted(table["load"])
    with pytest.raises(ValueError, match="2024-10-27 02:00. Pass replace=True"):
        model.update(table[second : second + 1].assign(load=3))


@pytest.mark.parametrize("year", [2042, 2004, 2204])
@pytest.mark.parametrize("freq", ["h", "D", "W-THU", "MS"])
def test_a_stray_stamp_is_named_and_not_believed(naive, freq, year):
    table = readings(pd.date_range(end="2024-08-01", periods=200, freq=freq)[-150:])
    typo = table[-9:-8].assign(time=table["time"].iloc[-9].replace(year=year))
    clean = TableForecaster(naive).fit(table).forecast()
    with pytest.warns(DataWarning, match=f"far from all others.* {year}-"):
        fitted = TableForecaster(naive).fit(pd.concat([table, typo]))
    with pytest.warns(DataWarning, match=f"far from all others.* {year}-"):
        updated = TableForecaster(naive).fit(table).update(typo)
    for model in fitted, updated:
        assert_frame_equal(model.forecast(), clean)
        assert model.history().query("screened")["time"].tolist() == list(typo["time"])


def test_readings_after_an_outage_are_believed_once_they_go_on(naive):
    table = readings(hours("2024-01-01", 62))
    model = TableForecaster(naive).fit(table[: 24 * 30])
    with pytest.warns(DataWarning, match="far from all others"):
        model.update(table[-48:-47])
    with pytest.warns(DataWarning, match="after a gap since 2024-01-30 23:00"):
        model.update(table[-47:])
    assert model.forecast(1)["time"][0] == pd.Timestamp("2024-03-03")
    assert not model.history()["screened"].any()


def test_series_with_unequal_steps(naive):
    quarters = pd.date_range("2024-01-01", periods=96 * 10, freq="15min")
    table = pd.concat([readings(quarters[::4], id="a"), readings(quarters, id="b")])
    with pytest.warns(DataWarning, match="Series 'a'.* coarser .* 15min"):
        made = TableForecaster(naive, share=False).fit(table).forecast("2h")
    assert made["id"].value_counts().to_dict() == {"a": 2, "b": 8}
    with pytest.raises(
        ValueError, match="'a' has a reading only every 4 steps of 15min"
    ):
        TableForecaster(naive, totals={"both": ["a", "b"]}).fit(table)
    hourly = TableForecaster(naive, totals={"both": ["a", "b"]}, freq="h", share=False)
    assert len(hourly.fit(table).forecast("2h")) == 6


def test_one_series_off_the_steps_does_not_stop_the_others(naive):
    table = pd.concat([readings(hours("2024-01-01", 12), id=k) for k in "abc"])
    late = table["time"] >= "2024-01-12"
    table.loc[late & (table["id"] == "b"), "time"] += pd.Timedelta("7min")
    model = TableForecaster(naive, share=False).fit(table[~late])
    with pytest.warns(
        DataWarning, match="24 readings off the steps of 1h.* 'b'"
    ) as told:
        model.update(table[late])
    assert told[0].message.series == ["b"]
    made = model.forecast().query("id == 'a'")
    assert_allclose(made["forecast"], table[late]["load"][:24])


def test_a_younger_series_has_the_53rd_week_too(naive):
    weeks = pd.date_range("1995-01-05", "2026-12-24", freq="W-THU")
    younger = weeks[(weeks.year > 2015) & (weeks.year != 2020)]
    table = pd.concat([readings(weeks, id="a"), readings(younger, id="b")])
    with pytest.warns(UserWarning, match="Series 'b'"):
        made = TableForecaster(naive, share=False).fit(table).forecast(1)
    assert list(made["time"]) == [pd.Timestamp("2026-12-31")] * 2


def test_a_gap_like_earlier_ones_makes_no_stray(naive):
    days = pd.date_range("2022-01-10", "2024-01-08")
    is_open = (days.day_of_year > 7) & (days.day_of_year < 354)
    made = TableForecaster(naive).fit(readings(days[is_open])).forecast(1)
    assert made["time"][0] == pd.Timestamp("2024-01-09")


def test_a_weekday_that_has_lately_opened_is_forecast(naive):
    days = pd.date_range("2023-01-02", "2024-01-06")
    table = readings(days[(days.day_of_week < 6) | (days > "2023-12-15")])
    assert (
        TableForecaster(naive).fit(table).forecast(1)["time"][0].day_name() == "Sunday"
    )


def test_the_real_reading_takes_the_place_of_a_stray(naive):
    table = readings(hours("2024-01-01", 62))
    model = TableForecaster(naive).fit(table[:720])
    with pytest.warns(DataWarning, match="far from all others"):
        model.update(table[-9:-8].assign(load=0.0))
    assert_frame_equal(model.update(table).history()[["time", "load"]], table)


def test_offsets_tell_the_two_readings_of_a_repeated_hour_apart(naive):
    text = as_text(readings(hours("2024-10-10", 19, tz=BERLIN)))
    second = text.index[text["time"] == "2024-10-27T02:00:00+01:00"][0]
    model = TableForecaster(naive).fit(text[:second])
    model.update(text[second:], replace=True)
    text.loc[second, "load"] = 49.5
    model.update(text[second : second + 1], replace=True)
    assert model.history()["load"].tolist() == text["load"].tolist()


def test_text_names_a_repeated_hour_once_in_a_forecast(naive):
    times = pd.date_range("2024-03-20", "2024-10-26 23:00", freq="h", tz=BERLIN)
    made = TableForecaster(naive).fit(as_text(readings(times))).forecast()
    assert list(made["time"]) == list(hours("2024-10-27", 1))


@pytest.mark.parametrize("automatic", [False, True])
def test_a_month_is_over_once_it_has_a_reading(naive, automatic):
    months = pd.date_range("2010-01-01", "2021-04-30", freq="BME")
    table = readings([*months, "2021-05-28"])
    model = TableForecaster(None if automatic else naive)
    for fitted in model.fit(table[:-1]).update(table), clone(model).fit(table):
        assert fitted.forecast(1)["time"][0] == pd.Timestamp("2021-06-30")


def test_a_few_days_close_no_weekday():
    made = TableForecaster().fit(readings(pd.date_range("2024-01-01", periods=4)))
    assert made.forecast(1)["time"][0] == pd.Timestamp("2024-01-05")


@pytest.mark.parametrize("freq", ["4h", "D"])
def test_each_series_has_its_own_weekdays(naive, freq):
    times = pd.date_range("2024-01-01", "2024-03-01 20:00", freq=freq)
    table = pd.concat(
        [readings(times, id="a"), readings(times[times.day_of_week < 5], id="b")]
    )
    with pytest.warns(DataWarning, match="'b': There is never .* Saturday"):
        model = TableForecaster(naive, share=False).fit(table)
    with warnings.catch_warnings(action="ignore"):
        made = model.forecast("3D")
    days = made.groupby("id")["time"].agg(lambda own: sorted(set(own.dt.day)))
    assert days.to_dict() == {"a": [2, 3, 4], "b": [4]}
    with pytest.warns(DataWarning) as told:
        TableForecaster(naive, totals={"both": ["a", "b"]}).fit(table)
    assert re.search("'b'.* estimated and counted", str(told[0].message))


def test_stamps_that_jitter_in_one_series_set_no_step(naive):
    table = pd.concat([readings(hours("2024-01-01", 12), id=k) for k in "abc"])
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(0, 30, 288), "s")
    table.loc[table["id"] == "b", "time"] += jitter
    with pytest.warns(UserWarning) as told:
        made = TableForecaster(naive, share=False).fit(table).forecast()
    assert any(re.search("off the steps of 1h.* 'b'", str(w.message)) for w in told)
    assert (made["id"] == "a").sum() == 24


def test_a_meter_that_is_read_on_any_day_of_each_month(naive):
    months = pd.date_range("2016-01-01", "2023-12-01", freq="MS")
    days = pd.to_timedelta(np.random.default_rng(0).integers(0, 28, 96), "D")
    made = TableForecaster(naive).fit(readings(months + days)).forecast(3)
    assert made["time"].dt.strftime("%Y-%m").tolist() == [
        "2024-01",
        "2024-02",
        "2024-03",
    ]
