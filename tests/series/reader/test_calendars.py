"""Weeks, eras, and the date of a reading among other dates."""

import io

import pandas as pd
import pytest

from sklfts import read_series
from sklfts.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# From week 40 of 2020, which has 53 weeks, to week 10 of 2021.
MONDAYS = pd.date_range("2020-09-28", "2021-03-08", freq="7D")
DAYS = pd.date_range("2020-12-21", periods=21)
GERMAN = ["Mo", "Di", "Mi", "Do", "Fr", "Sa", "So"]
WORKDAYS = pd.bdate_range("2024-03-13", periods=8)


def lines(header, pattern, stamps):
    rows = (
        pattern.format(t=t, v=k + 0.5, w=t.week, de=GERMAN[t.weekday()])
        for k, t in enumerate(stamps)
    )
    return [header, *rows]


def assert_read(series, stamps):
    assert list(series.index) == list(stamps)
    assert list(series) == [k + 0.5 for k in range(len(stamps))]


@pytest.mark.parametrize("stamps", [MONDAYS, MONDAYS[-10:]], ids=["24", "10"])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Year,Week", "{t:%G},{w}"),
        ("KW,Jahr", "{w},{t:%G}"),
        ("Meldejahr,Meldewoche", "{t:%G},{w}"),
        ("Année,N° de semaine", "{t:%G},S{t:%V}"),
        ("iso_year,iso_week", "{t:%G},{w}.0"),
        ("yy,WeekNo", "{t:%g},W{t:%V}"),
        ("year,month,week", "{t:%G},{t:%m},{w}"),
        ("TIME_PERIOD", "{t:%G-W%V}"),
        ("label", "{t:%GW%V}"),
        ("yearweek", "{t:%G%V}"),
        ("year_week", "{t:%G-%V}"),
        ("Woche", "KW {w}/{t:%G}"),
        ("Kalenderwoche", "{t:%V/%G}"),
    ],
)
def test_a_week_is_dated_by_its_monday(read, header, pattern, named, stamps):
    file = lines(f"{header},v", pattern + ",{v}", stamps)
    assert_read(read(file, time=header.split(",") if named else None), stamps)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("year,week,weekday", "{t:%G,%V,%u}"),
        ("day,week,year", "{t:%u,%V,%G}"),
        ("year,week,Day of week", "{t:%G,%V,%A}"),
        ("Jahr,KW,Wochentag", "{t:%G,%V},{de}"),
        ("date", "{t:%G-W%V-%u}"),
    ],
)
def test_the_days_of_a_week(read, header, pattern, named):
    file = lines(f"{header},v", pattern + ",{v}", DAYS)
    assert_read(read(file, time=header.split(",") if named else None), DAYS)


def test_weeks_without_a_reading_at_either_end_are_kept(read):
    series = read(["week,v", "2020-W52,", "2020-W53,1.5", "2021-W01,2.5", "2021-W02,"])
    assert list(series.index) == list(MONDAYS[12:16])
    assert list(series.fillna(0)) == [0, 1.5, 2.5, 0]


def test_the_hours_of_a_day_of_a_week(read):
    hours = pd.date_range("2021-01-03", periods=48, freq="h")
    file = lines("year,week,day,hour,v", "{t:%G,%V,%u,%H},{v}", hours)
    assert_read(read(file), hours)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("week,date", "{t:%G-W%V,%F}"),
        ("year_week,date", "{t:%G-%V,%F}"),
        ("week period,date", "{t:%G%V,%F}"),
        ("date,year,week", "{t:%Y%m%d,%G,%V}"),
        ("year,month,day,week", "{t:%Y,%m,%d,%V}"),
    ],
)
def test_a_date_goes_before_its_week(read, header, pattern):
    assert_read(read(lines(f"{header},v", pattern + ",{v}", DAYS), "v"), DAYS)


@pytest.mark.parametrize("name", ["kW", "hours per week"])
def test_yearly_readings_are_no_weeks(read, name):
    series = read([f"year,{name}", "2020,40", "2021,38", "2022,39"])
    assert series.to_dict() == {
        pd.Timestamp(year, 1, 1): v for year, v in [(2020, 40), (2021, 38), (2022, 39)]
    }


@pytest.mark.parametrize("time", [None, "date"])
def test_six_figures_that_run_to_week_52_are_no_days(read, time):
    mondays = pd.date_range("2010-01-04", periods=52, freq="7D")
    with pytest.warns(DataWarning, match="'date' is read as ISO weeks"):
        assert_read(read(lines("date,v", "{t:%G%V},{v}", mondays), time=time), mondays)


def test_weeks_that_may_be_of_another_calendar_get_a_warning(read):
    file = lines("MMWR year,MMWR week,v", "{t:%G},{w},{v}", MONDAYS[-10:])
    with pytest.warns(DataWarning, match="ISO weeks, which start on Monday"):
        assert_read(read(file, time=["MMWR year", "MMWR week"]), MONDAYS[-10:])


def test_numbers_of_an_unknown_name_beside_a_year(read):
    file = lines("év,hét,v", "{t:%G},{w},{v}", MONDAYS)
    with pytest.warns(DataWarning, match="'hét' is read as ISO weeks"):
        assert_read(read(file, time=["év", "hét"]), MONDAYS)
    with pytest.warns(DataWarning, match="day of the year. If it numbers weeks"):
        assert read(file[:6], time=["év", "hét"]).index[0] == pd.Timestamp("2020-02-09")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("year,week", ["2021,51", "2021,52", "2021,53"]),
        ("year,week", ["2021,2", "2021,1", "2021,0"]),
        ("week", ["2021W51", "2021W52", "2021W53"]),
        ("year,week,weekday", ["2021,1,5", "2021,1,6", "2021,2,0"]),
    ],
)
def test_a_week_or_weekday_that_does_not_exist(read, header, rows):
    with pytest.raises(ValueError, match="Line 4 has '2021.*not in the ISO calendar"):
        read([f"{header},v", *(f"{row},1.5" for row in rows)])


@pytest.mark.parametrize(
    "dates",
    [
        {"S49.9.24": "1974-09-24", "S64.1.7": "1989-01-07", "H1.1.8": "1989-01-08"},
        {"M45.7.29": "1912-07-29", "T01/07/30": "1912-07-30", "R2-1-3": "2020-01-03"},
        {"平成31年4月26日": "2019-04-26", "令和元年5月7日": "2019-05-07"},
        {"㍻３１年４月２６日": "2019-04-26", "令1.5.7": "2019-05-07"},
        {"H31.4.30 23:00": "2019-04-30 23:00", "R1.5.1 0:00": "2019-05-01"},
        {"平成31年4月": "2019-04-01", "令和元年5月": "2019-05-01"},
        {"平成30年": "2018-01-01", "令和元年": "2019-01-01", "令和2年": "2020-01-01"},
        {"民國108年4月26日": "2019-04-26", "民國108年4月27日": "2019-04-27"},
    ],
)
def test_the_years_of_an_era(read, dates):
    file = ["年月日,利率", *(f"{date},{k + 0.5}" for k, date in enumerate(dates))]
    assert_read(read(file), [*map(pd.Timestamp, dates.values())])


@pytest.mark.parametrize(
    "file",
    [
        ["年,月,日,v", "平成31年,4月,30日,0.5", "令和元年,5月,1日,1.5"],
        ["和暦,西暦,v", "H31.4.30,2019/04/30,0.5", "R1.5.1,2019/05/01,1.5"],
    ],
)
def test_an_era_in_parts_or_beside_the_western_date(file):
    raw = io.BytesIO("\n".join(file).encode("cp932"))
    assert_read(
        read_series(raw, encoding="cp932"), pd.date_range("2019-04-30", periods=2)
    )


def test_a_garbled_last_date_of_an_era_is_no_footer(read):
    with pytest.raises(ValueError, match="Line 4 has 'H31.4.31'"):
        read(["date,v", "H31.4.29,1", "H31.4.30,2", "H31.4.31,3"])


def bonds(header, days=WORKDAYS, spelling="%d/%m/%Y"):
    due = pd.to_datetime(
        ["2024-06-17", "2025-12-16", "2026-04-20", "2029-06-18", "2034-06-19"]
    )
    rows = (
        f"{end:{spelling}},{k + 0.5 + end.year - 2026},{day:{spelling}}"
        for k, day in enumerate(days)
        for end in due
    )
    return [header, *rows]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%Y%m%d"])
@pytest.mark.parametrize("days", [WORKDAYS, WORKDAYS[:1]], ids=["8", "1"])
@pytest.mark.parametrize("due", ["MaturityDate", "Date d'échéance", "Fälligkeitsdatum"])
def test_a_maturity_is_not_the_time_of_a_reading(read, due, days, spelling):
    file = bonds(f"{due},v,date", days, spelling)
    with pytest.raises(ValueError, match="by=" if days[1:].size else "both have"):
        read(file, "v")
    assert_read(read(file, "v", by=due).iloc[:, 2], days)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%Y%m%d"])
def test_the_hint_names_the_dates_that_make_a_series(read, spelling):
    with pytest.raises(ValueError, match="'date A', 'date B'.*time='date B'"):
        read(bonds("date A,v,date B", spelling=spelling))


def test_the_time_of_an_update_is_used_only_if_named_or_alone(read):
    late = WORKDAYS + pd.Timedelta("33h")
    rows = [f"{late[k]},{day:%F},{k + 0.5}" for k, day in enumerate(WORKDAYS)]
    assert_read(read(["Last updated,day,v", *rows]), WORKDAYS)
    assert_read(read(["Last updated,day,v", *rows], time="Last updated"), late)
    assert_read(read(lines("Last updated,v", "{t},{v}", late)), late)
