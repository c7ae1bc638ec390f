"""Every reading gets the moment at which its step began. Its value says which."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HOUR = pd.Timedelta(hours=1)
SUMMER = pd.date_range("2023-07-17", periods=72, freq="h", tz="America/Denver")
CHANGES = [
    *[("Europe/Berlin", day) for day in ("2024-03-30", "2024-10-26")],
    *[("America/Chicago", day) for day in ("2024-03-09", "2024-11-02")],
    *[("Australia/Sydney", day) for day in ("2024-04-06", "2024-10-05")],
]


def days(start, zone=None, freq="h", count=3):
    end = pd.Timestamp(start) + pd.Timedelta(days=count)
    return pd.date_range(start, end, freq=freq, tz=zone, inclusive="left")


def lines(stamps, pattern="{t:%Y-%m-%d %H:%M},{k}"):
    return [pattern.format(t=t, k=k) for k, t in enumerate(stamps)]


def assert_starts(series, starts):
    """The reading numbered k has the k-th start."""
    assert len(series) == len(starts)
    assert list(series.sort_values().index) == list(starts)
    assert series.index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("above", "zone"),
    [
        *[
            ([f"{name},o3"], "UTC")
            for name in [
                "Time (UTC)",
                "time_utc",
                "HourUTC",
                "utc_timestamp",
                "datetimeutc",
                "Zeit [GMT]",
                "Heure (TU)",
                "UTCTime",
                "Fecha UTC+0",
            ]
        ],
        (['"Date Time, GMT-04:00",o3'], "-04:00"),
        (["Datum (UTC+1),o3"], "+01:00"),
        (["time,o3", "UTC,ppb"], "UTC"),
        (["All data GMT", "time,o3"], "UTC"),
        (["Summer ozone. Times are UTC, not local time", "time,o3"], "UTC"),
        (["Exported 2024-05-01 12:00. Greenwich Mean Time", "time,o3"], "UTC"),
        (["utc_offset_seconds,timezone", "0,GMT", "", "time,o3"], "UTC"),
        (["# Zeitbezug: UTC", "# erstellt 01.05.2024 12:00 MESZ", "time,o3"], "UTC"),
        (["Time zone: Asia/Tokyo", "time,o3"], "Asia/Tokyo"),
        (["Station in Europe/Paris", "time (UTC),o3"], "UTC"),
    ],
)
def test_a_named_zone_is_converted(read, above, zone):
    file = [*above, *lines(SUMMER.tz_convert(zone))]
    assert_starts(read(file, tz="America/Denver"), SUMMER)
    assert_starts(read(file), SUMMER.tz_convert(zone).tz_localize(None))
    assert_starts(read(file, tz="America/Denver", file_tz=zone), SUMMER)


def test_a_zone_in_a_column_or_a_footer(read):
    utc = SUMMER.tz_convert("UTC")
    file = ["time,tz_cd,o3", *lines(utc, "{t:%Y-%m-%d %H:%M},UTC,{k}")]
    assert_starts(read(file, tz="America/Denver"), SUMMER)
    file = ["time,o3", *lines(utc), "All times are UTC."]
    assert_starts(read(file, tz="America/Denver"), SUMMER)


@pytest.mark.parametrize(
    "above",
    [
        ["Exported 2024-05-01 12:00 UTC", "time,o3"],
        ["Outcome of the Dutch survey", "time,o3"],
        ["Models run in UTC", "Time (local),o3"],
        ["Local time (UTC-7 in winter and UTC-6 in summer)", "time,o3"],
        ["(UTC-07:00) Mountain Time", "time,o3"],
        ["Time (MST/MDT),o3"],
        ["Time (LST/LDT),o3"],
        ["MODIS LST", "time,o3"],
    ],
)
def test_a_mention_of_utc_is_not_always_the_zone(read, above):
    assert_starts(read([*above, *lines(SUMMER)], tz="America/Denver"), SUMMER)


def test_a_named_zone_is_left_alone_where_it_cannot_apply(read):
    dates = days("2024-03-01", "America/Denver", "D", 20)
    file = ["Date (UTC),v", *lines(dates, "{t:%F},{k}")]
    assert_starts(read(file, tz="America/Denver"), dates)
    starts = days("2024-10-26", "Europe/Berlin")
    assert_starts(read(["Time (UTC+1),v", *lines(starts)], tz="Europe/Berlin"), starts)


def test_a_loose_name_of_another_zone_gets_a_warning(read):
    file = ["MTU (CET),o3", *lines(SUMMER.tz_convert("+01:00"))]
    with pytest.warns(UserWarning, match="'CET'.*file_tz='\\+01:00'"):
        read(file, tz="America/Denver")
    assert_starts(read(file, tz="America/Denver", file_tz="+01:00"), SUMMER)


@pytest.mark.parametrize(
    ("above", "zone"),
    [
        (["MTU (CET/CEST),p"], "Europe/Berlin"),
        (["time_cet_cest,p"], "Europe/Berlin"),
        (["Time CE(S)T,p"], "Europe/Berlin"),
        (["Ortszeit (MESZ bzw. MEZ)", "Zeit,p"], "Europe/Berlin"),
        (["Times in CET (UTC+1) or CEST (UTC+2)", "time,p"], "Europe/Berlin"),
        (["time,p", "GMT/BST,GBP"], "Europe/London"),
        (["Time (EST/EDT),p"], "America/New_York"),
    ],
)
@pytest.mark.parametrize("start", ["2024-01-15", "2024-03-30", "2024-10-26"])
def test_the_names_of_winter_and_summer_time_are_a_zone(read, above, zone, start):
    starts = days(start, zone)
    assert_starts(read([*above, *lines(starts)], tz="Europe/Helsinki"), starts)
    assert read([*above, *lines(starts)]).index[0] == pd.Timestamp(start)


def test_summer_time_is_no_other_zones_standard_time(read):
    file = ["Time (CEST),p", *lines(days("2024-07-01"))]
    with pytest.warns(UserWarning, match="file_tz='Europe/Berlin' if they follow"):
        read(file, tz="Europe/Helsinki")
    with pytest.warns(UserWarning, match="speaks of 'CET'"):
        read(["Time (CET),p", *file[1:]], tz="Europe/London")


def test_the_hint_for_a_skipped_hour_leads_to_the_right_zone(read):
    starts = days("2024-03-30", "Europe/Berlin")
    file = ["time,p", *lines(starts)]
    with pytest.raises(ValueError, match="skip.*file_tz='Europe/Berlin'"):
        read(file, tz="Europe/Helsinki")
    assert_starts(read(file, tz="Europe/Helsinki", file_tz="Europe/Berlin"), starts)


@pytest.mark.parametrize(
    "above",
    [
        ["Date/Time (LST),o3"],
        ["time_lst,o3"],
        ["Local Standard Time,o3"],
        ["All times are local standard time, not UTC", "time,o3"],
        ["Local standard time (UTC-7), no daylight saving", "time,o3"],
    ],
)
def test_local_standard_time_has_no_summer_time(read, above):
    file = [*above, *lines(SUMMER.tz_convert("-07:00"))]
    assert_starts(read(file, tz="America/Denver"), SUMMER)


def test_standard_time_may_be_the_name_of_a_zone(read):
    with pytest.warns(UserWarning, match="standard time.*file_tz='-07:00'"):
        file = ["Mountain Standard Time", "time,o3", *lines(SUMMER)]
        assert_starts(read(file, tz="America/Denver"), SUMMER)


def test_file_tz_overrules_a_name_but_no_offset(read):
    series = read(["Time (UTC),o3", *lines(SUMMER)], file_tz="America/Denver")
    assert_starts(series, SUMMER)
    assert str(series.index.tz) == "America/Denver"
    assert_starts(read(lines(SUMMER, "{t},{k}"), file_tz="Asia/Tokyo"), SUMMER)


def numbered(starts, first=1):
    numbers = pd.Series(0, starts).groupby(starts.date).cumcount() + first
    return [f"{t:%Y%m%d};{n};{k}" for k, (t, n) in enumerate(numbers.items())]


@pytest.mark.parametrize(("zone", "day"), [*CHANGES, ("Europe/London", "2024-10-26")])
@pytest.mark.parametrize(
    ("header", "freq", "first"),
    [("Data;Ora", "h", 1), ("date;hour", "h", 0), ("Tag;Periode", "15min", 1)],
)
def test_numbers_count_elapsed_steps(read, zone, day, header, freq, first):
    starts = days(day, zone, freq)
    body = numbered(starts, first)
    for rows in (body, np.random.default_rng(0).permutation(body)):
        assert_starts(read([f"{header};p", *rows], tz=zone), starts)
    if zone != "Europe/London":
        with pytest.warns(UserWarning, match="clock change.*tz="):
            assert_starts(read([f"{header};p", *body]), starts.tz_localize(None))


@pytest.mark.parametrize("day", ["2023-03-25", "2023-10-28"])
def test_settlement_periods_without_a_zone(read, day):
    starts = days(day, "Europe/London", "30min")
    with pytest.warns(UserWarning, match="Europe/London"):
        series = read(["date;period;p", *numbered(starts)])
    assert_starts(series, starts.tz_localize(None))


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_a_file_of_one_numbered_day_or_ending_within_one(read, day):
    starts = days(day, "Europe/Rome", count=1)
    assert_starts(read(["Data;Ora;p", *numbered(starts)], tz="Europe/Rome"), starts)
    starts = days(pd.Timestamp(day) - 48 * HOUR, "Europe/Rome")[:58]
    assert_starts(read(["Data;Ora;p", *numbered(starts)], tz="Europe/Rome"), starts)


@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_hours_that_are_numbered_by_the_clock(read, zone, day):
    starts = days(day, zone)
    file = ["date,Hour Ending,p"]
    file += [f"{t:%Y-%m-%d},{t.hour + 1},{k}" for k, t in enumerate(starts)]
    assert_starts(read(file, tz=zone), starts)
    assert_starts(read(file), starts.tz_localize(None))


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("pattern", ["{};{:0>2}:00;{}", "{}{:0>2};{}"])
def test_numbered_hours_that_are_written_as_times(read, day, pattern):
    starts = days(day, "Europe/Rome")
    body = [pattern.format(*row.split(";")) for row in numbered(starts)]
    assert_starts(read(body, tz="Europe/Rome"), starts)


def test_24_hours_on_the_short_day_are_standard_time(read):
    starts = days("2024-03-30", "+01:00")
    file = ["date;hour;p", *numbered(starts)]
    assert_starts(read(file), starts.tz_localize(None))
    with pytest.raises(ValueError, match="skip.*file_tz='\\+01:00'"):
        read(file, tz="Europe/Rome")
    assert_starts(read(file, tz="Europe/Rome", file_tz="+01:00"), starts)


def test_hour_25_in_the_place_of_the_repeated_hour(read):
    starts = days("2024-11-02", "America/Los_Angeles")
    hours = np.where(np.arange(len(starts)) == 26, 25, starts.hour + 1)
    body = [f"{t:%F},{h},{k}" for k, (t, h) in enumerate(zip(starts, hours))]
    assert_starts(read(["date,hour,p", *body], tz="America/Los_Angeles"), starts)


@pytest.mark.parametrize("order", [1, -1])
def test_a_midnight_under_the_date_that_it_closes(read, order):
    starts = days("2024-01-15", freq="30min")
    body = [f"{t:%F},{t + HOUR / 2:%R},{k}" for k, t in enumerate(starts)]
    assert_starts(read(["date,time,v", *body[::order]]), starts)


def test_hour_25_on_an_ordinary_day(read):
    file = ["date;hour;p", *numbered(days("2024-06-01")), "20240603;25;7"]
    for tz in (None, "Europe/Rome"):
        with pytest.raises(ValueError, match="Line 74 .* past the end of the day"):
            read(file, tz=tz)


@pytest.mark.parametrize(
    "above",
    [
        *[
            "Interval End",
            "period_end",
            "EndTime",
            "INTERVALENDING",
            "Zeit bis",
            "Intervallende",
            "Date de fin",
            "Hora fin",
            "Data fine",
            "Eindtijd",
            "Sluttid",
            "Time (end)",
            "Valid to",
        ],
        "Stamps mark the end of the interval\ntime",
        "Half-hourly, period ending\ntime",
    ],
)
def test_a_header_that_says_end_is_believed(read, above):
    starts = days("2024-01-15", freq="30min")[5:-7]
    file = [f"{above},v", *lines(starts + HOUR / 2)]
    assert_starts(read(file), starts)
    assert_starts(read(file, stamp="start"), starts + HOUR / 2)


@pytest.mark.parametrize(
    "above",
    ["Weekend time", "Trend", "From - To", "End of period: 2024-01-18\ntime"],
)
def test_other_headers_do_not_say_so(read, above):
    starts = days("2024-01-15")
    assert_starts(read([f"{above},v", *lines(starts)]), starts)


def test_the_end_of_a_week_stays_its_date(read):
    weeks = pd.date_range("2024-01-07", periods=20, freq="W")
    assert_starts(read(["Week ending,v", *lines(weeks, "{t:%Y-%m-%d},{k}")]), weeks)


def test_ends_at_the_last_minute(read):
    starts = days("2024-01-15")
    assert_starts(read(["End,v", *lines(starts + HOUR * 59 / 60)]), starts)


def test_a_file_from_half_past_midnight_to_midnight_gets_a_warning(read):
    starts = days("2024-01-15", freq="30min")
    body = lines(starts + HOUR / 2)
    with pytest.warns(UserWarning, match="00:30 to 00:00.*stamp='end'") as caught:
        assert_starts(read(["time,v", *body]), starts + HOUR / 2)
    assert caught[0].filename.endswith("conftest.py")
    assert_starts(read(["time,v", *body], stamp="end"), starts)
    assert_starts(read(["time,v", *body], stamp="start"), starts + HOUR / 2)
    assert_starts(read(["start,v", *body]), starts + HOUR / 2)


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("order", [1, -1])
def test_ends_go_back_in_elapsed_time(read, zone, day, freq, order):
    starts = days(day, zone, freq)
    wall = starts.tz_localize(None)
    for body in (
        lines(starts + starts.freq),
        lines(starts + starts.freq, "{t:%Y-%m-%d %H:%M%z},{k}"),
        lines(wall + starts.freq),
    ):
        file = ["time,v", *body[::order]]
        assert_starts(read(file, stamp="end", tz=zone), starts)
        assert_starts(read(file, stamp="end"), wall)


@pytest.mark.parametrize("freq", ["6h", "D"])
def test_long_steps_keep_to_the_clock(read, freq):
    wall = days("2024-03-20", freq=freq, count=20)
    series = read(lines(wall + wall.freq), stamp="end", tz="Europe/Berlin")
    assert_starts(series, wall.tz_localize("Europe/Berlin"))


@given(st.permutations([60, 15, 5]), st.sets(st.integers(0, 400), max_size=8))
def test_each_end_goes_back_by_its_own_step(read, minutes, lost):
    steps = np.repeat(minutes, [2 * 1440 // step for step in minutes]).astype("m8[m]")
    ends = pd.DatetimeIndex(np.datetime64("2025-09-27") + steps.cumsum())
    # Beside a change of step, nothing can show which rows are missing.
    near = np.convolve(steps != np.roll(steps, 1), np.ones(25), "same") > 0
    kept = near | ~np.isin(np.arange(len(ends)), list(lost))
    assert_starts(read(lines(ends[kept]), stamp="end"), (ends - steps)[kept])


def test_scattered_ends_keep_the_usual_step(read):
    starts = days("2024-01-01", count=60)
    starts = starts[np.random.default_rng(0).random(len(starts)) < 0.25]
    assert_starts(read(lines(starts + HOUR), stamp="end"), starts)


def test_each_series_has_its_own_step(read):
    hours, quarters = days("2024-01-15"), days("2024-01-15", freq="15min")
    file = ["End,v,meter", *lines(hours + HOUR, "{t},{k},a")]
    frame = read([*file, *lines(quarters + HOUR / 4, "{t},{k},b")], by="meter")
    assert_starts(frame["a"].dropna(), hours)
    assert_starts(frame["b"], quarters)
