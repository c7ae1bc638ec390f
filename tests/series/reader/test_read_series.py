"""Files as people save them read like the clean file."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklfts import read_series, to_curves

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STAMPS = pd.date_range("2024-03-01", periods=60, freq="h")
VALUES = np.round(np.random.default_rng(0).normal(500, 900, 60), 2)
HOUR = pd.Timedelta(hours=1)


def rows(pattern, stamps=STAMPS):
    """Format a line for each reading: t is its time, e its end and v its value."""
    return [pattern.format(t=t, e=t + HOUR, v=v) for t, v in zip(stamps, VALUES)]


def assert_clean(series, stamps=STAMPS):
    assert list(series.index) == list(stamps)
    assert_array_equal(series, VALUES[: len(stamps)])


CLEAN = rows("{t},{v}")


def test_result_equals_that_of_pandas(tmp_path):
    path = tmp_path / "ozone.csv"
    path.write_text("\n".join(["time,o3", *CLEAN]))
    expected = pd.read_csv(path, index_col="time", parse_dates=True)["o3"]
    pd.testing.assert_series_equal(read_series(path), expected)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(e, "Ozón µg") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")],
        *[(e, "Ozón µg") for e in ("utf-32", "cp1252", "cp850", "mac-roman")],
        ("cp1251", "Озон"),
        ("gbk", "臭氧"),
        ("shift_jis", "オゾン"),
    ],
)
def test_encodings(encoding, name, newline):
    raw = newline.join([f"time,{name}", *CLEAN]).encode(encoding)
    series = read_series(io.BytesIO(raw), name)
    assert_clean(series)
    assert series.name == name


@pytest.mark.parametrize(
    "spelling",
    [
        "{t:%Y-%m-%dT%H:%M:%S.000}",
        "{t:%Y/%m/%d %H:%M}",
        "{t:%d/%m/%Y %H:%M}",
        "{t.month}/{t.day}/{t:%y %I:%M:%S %p}",
        "{t:%d.%m.%y %H.%M}",
        "{t:%y-%m-%d %H:%M}",
        "{t:%d. %m. %Y, %H:%M} Uhr",
        "{t:%d-%b-%y %H:%M}",
        "{t:%d%b%Y:%H:%M:%S}",
        "{t:%A, %B %d, %Y at %I %p}",
        "{t:%a %b %d %H:%M:%S %Y}",
        "{t:%H:%M %d/%m/%Y}",
        "{t.day}. März 2024 {t:%H:%M}",
        "{t.day} de marzo de 2024 {t:%Hh%M}",
        "{t.year}年{t.month}月{t.day}日 {t:%H:%M}",
        "{t:%Y%m%d%H}",
        "{t:%Y%m%d%H%M}",
        "{t:%Y%m%dT%H%M%S}",
        "{t:%Y-%m-%d %H}",
        "{t} CET",
        "\"'{t}'\"",
        '="{t}"',
        "{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}",
        "{t:%d/%m/%Y %H:%M:%S} (CET) - {e:%d/%m/%Y %H:%M:%S} (CET)",
        "{t:%Y-%m-%d %H:%M}-{e:%H:%M}",
        "{t:%Y-%m-%dT%H:%M}/{e:%Y-%m-%dT%H:%M}",
    ],
)
def test_spellings_of_a_stamp(read, spelling):
    assert_clean(read(["Date;o3", *rows(spelling + ";{v}")]))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Date,Time,o3", "{t:%d/%m/%Y},{t:%H.%M.%S},{v}"),
        ("a,b,o3", "{t:%H:%M},{t:%d.%m.%y},{v}"),
        ("DATE,HOUR,o3", "{t:%Y%m%d},{t.hour},{v}"),
        ("Date,Time,o3", "{t:%Y-%m-%d} 00:00:00,{t:%H:%M},{v}"),
        ("date,time,o3", "{t:%Y-%m-%d},{t.hour}00,{v}"),
        ("date,hour,minute,o3", "{t:%Y-%m-%d},{t.hour}.0,0,{v}"),
        ("Datum,von,bis,o3", "{t:%d.%m.%Y},{t:%H:%M},{e:%H:%M},{v}"),
        ("date,interval,o3", "{t:%Y-%m-%d},{t:%H:%M}-{e:%H:%M},{v}"),
        ("No,year,month,day,hour,o3", "{t:%d%H},{t:%Y,%m,%d},{t.hour},{v}"),
        ("o3,Stunde,Tag,Monat,Jahr", "{v},{t:%H,%d,%b,%y}"),
        ("#YY,MM,DD,hh,mm,o3", "{t:%Y,%m,%d,%H,%M},{v}"),
        ("year,doy,hour,o3", "{t:%Y,%j,%H},{v}"),
        ("TIMEEND,TIMEBEGIN,o3", "{e},{t},{v}"),
        ("time,Year,Month,o3,Duration,flag", "{t},2024,3,{v},1 Hr,1"),
        (",time,o3,,", "{t:%d%H},{t},{v},,"),
        ("time\to3", "{t}\t{v}"),
        ("| time | o3 |", "| {t} | {v} |"),
        ("date   time   o3", "  {t}   {v} "),
        ("time o3", "{t} {v}"),
        ('"time", "o3"', '"{t}", "{v}"'),
        ("time,o3", '{t},"{v:,}"'),
        ("time,o3", "{t},{v:E}"),
        ("time,o3", "{t},{v} µg/m³"),
        ("time,o3", "{t},${v}"),
        ("time,o3,note", '{t},{v},"two\nlines, really"'),
        ("date,Hour Ending,o3", "{e:%Y-%m-%d},{e.hour},{v}"),
    ],
)
def test_columns_and_separators(read, header, pattern):
    series = read([header, *rows(pattern)])
    assert_clean(series)
    assert series.name == "o3"


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "\u00a0,", "'."])
def test_decimal_and_thousands_marks(read, marks):
    table = str.maketrans(",.-", marks + "\u2212")
    cells = [f"{v:,}".translate(table) for v in VALUES]
    assert_clean(read(["t;o3", *(f"{t};{c}" for t, c in zip(STAMPS, cells))]))


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (["Ozone, hourly", 'The "harbour', "", "time,o3"], ["", "End"]),
        (["Exported,2024-05-01", "Latitude,56.4", "time,o3"], ["Total,123.4", ",5"]),
        (["2024-05-01,export", "time,o3"], ["Printed on 2024-05-01", "a,b,c,d,e"]),
        (["# note"] * 150 + ["# time,o3"], ["# 60 rows"]),
        (["sep=,", "time,o3", ","], [",", " ", ","]),
        (["When,Pollutant", "time,o3", "UTC,µg/m³"], []),
        (["```csv", "time,o3"], ["```"]),
    ],
)
def test_titles_and_footers(read, above, below):
    series = read([*above, *CLEAN[:9], "", ",", *CLEAN[9:], *below])
    assert_clean(series)
    assert series.name == "o3"


def test_no_header_joined_files_and_any_order(read):
    assert_clean(read(CLEAN))
    assert_clean(read(["time,o3", *CLEAN[30:], "time,o3", *CLEAN[:30]]))
    assert_clean(read(["time,o3", *CLEAN[::-1]]))
    with pytest.warns(UserWarning, match="Dropped 5 .* line 37"):
        assert_clean(read(["time,o3", *CLEAN[:35], *CLEAN[30:]]))


@pytest.mark.parametrize(
    ("pattern", "freq"),
    [
        *[(p, "MS") for p in ("%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%YM%m", "%Y%m")],
        *[(p, f) for p in ("%d/%m/%Y", "%m/%d/%y") for f in ("MS", "QS", "B", "W")],
        ("%Y", "YS"),
    ],
)
def test_dates_without_a_time(read, pattern, freq):
    stamps = pd.date_range("1995-01-01", periods=30, freq=freq)
    assert_clean(read(["date,o3", *rows(f"{{t:{pattern}}},{{v}}", stamps)]), stamps)


def test_a_name_that_is_a_unit(read):
    assert read(["Site,Graz", "time,kWh", *CLEAN]).name == "kWh"


def test_the_time_of_a_daily_peak_is_no_part_of_the_stamp(read):
    days = pd.date_range("2024-01-01", periods=20)
    assert_clean(
        read(["date,peak,o3", *rows("{t:%Y-%m-%d},14:{t:%d},{v}", days)]), days
    )


def test_counts_of_time(read):
    seconds = (STAMPS - pd.Timestamp("1970")).total_seconds().astype(int)
    for counts in (seconds, seconds * 1000):
        lines = [f"{s},{v}" for s, v in zip(counts, VALUES)]
        assert_clean(read(["timestamp,o3", *lines]), STAMPS.tz_localize("UTC"))
    lines = [f"{s / 86400 + 25569:.5f},{v}" for s, v in zip(seconds, VALUES)]
    with pytest.warns(UserWarning, match="spreadsheet dates"):
        assert_clean(read(["when,o3", *lines], time="when"))


@pytest.mark.parametrize("pattern", ["{t:%Y-%m-%d},{h}", "{t:%d/%m/%Y},{h:02}:00:00"])
def test_stamps_that_run_to_24_close_their_hour(read, pattern):
    lines = ["date,hour,o3"]
    lines += [
        pattern.format(t=t, h=t.hour + 1) + f",{v}" for t, v in zip(STAMPS, VALUES)
    ]
    assert_clean(read(lines))
    assert_clean(read(lines, stamp="start"), STAMPS + HOUR)
    assert_clean(read(lines[:20], stamp="end", dayfirst=True), STAMPS[:19])


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("order", [1, -1])
def test_clock_changes(read, start, order):
    stamps = pd.date_range(start, periods=60, freq="h", tz="Europe/Berlin")
    for pattern in ("{t},{v}", "{t:%Y-%m-%dT%H:%M%z},{v}", "{t:%d.%m.%Y %H:%M},{v}"):
        lines = ["time,o3", *rows(pattern, stamps)[::order]]
        assert_clean(read(lines), stamps.tz_localize(None))
        assert_clean(read(lines, tz="Europe/Berlin"), stamps)


@pytest.mark.parametrize(
    ("suffix", "hours"), [("Z", 0), (" +05:30", 5.5), ("-0800", -8)]
)
def test_one_offset_becomes_the_zone(read, suffix, hours):
    series = read(["time,o3", *rows("{t}" + suffix + ",{v}")])
    assert_clean(series.tz_localize(None))
    assert series.index[0].utcoffset() == hours * HOUR


def test_missing_readings(read):
    cells = ["", "NA", "n/a", "-", "No data", "#N/A", "-200,0", "calib", "1,5"]
    lines = ["time;o3", *(f"{t};{c}" for t, c in zip(STAMPS, cells))]
    assert_array_equal(read(lines, na_values=[-200, "Calib"]), [np.nan] * 8 + [1.5])


@pytest.mark.parametrize("code", [-200, -999, -9999, -99.9, 9999])
def test_a_likely_code_gets_a_warning(read, code):
    lines = ["time,o3", *(f"{t},{v}" for t, v in zip(STAMPS, [3, code, 80, 41]))]
    with pytest.warns(UserWarning, match=f"1 of its 4 rows.*na_values={code}"):
        assert read(lines).iloc[1] == code
    assert read(lines, na_values=code).count() == 3


@pytest.mark.parametrize("code", ["999", "99.00", "99.9", "9999.0", "-999", "1e20"])
def test_a_series_of_nothing_but_a_code_gets_a_warning(read, code):
    said = "a series has no other number.*na_values="
    with pytest.warns(UserWarning, match=said):
        assert set(read(["time,o3", *rows("{t}," + code)])) == {float(code)}
    with pytest.warns(UserWarning, match=said):
        read(["time,site,o3", *rows("{t},A,{v}"), *rows("{t},B," + code)], by="site")
    for constant in (0, 9, 100, 998):
        assert set(read(["time,o3", *rows(f"{{t}},{constant}")])) == {constant}


def test_a_reading_among_others_is_no_code(read):
    lines = [f"{t},{v}" for t, v in zip(STAMPS, [-200, -150, 99, 900, 999])]
    assert read(["time,price", *lines]).count() == 5


def test_columns_by_name(read):
    lines = ["time,NO2 (ppb),PM2.5,Holiday", *rows("{t},{v},1,True")]
    assert_clean(read(lines, "no2"))
    frame = read(lines, ["holiday", "NO2"])
    assert list(frame) == ["Holiday", "NO2 (ppb)"]
    assert frame["Holiday"].sum() == 60
    for part in ("NO", "PM2"):
        with pytest.raises(ValueError, match="not in the file.*'NO2 \\(ppb\\)'"):
            read(lines, part)


@given(
    st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%y %H:%M"]),
    st.sampled_from(";\t|"),
    st.sampled_from(".,"),
    st.integers(0, 3000),
)
def test_any_start_gives_the_same_series(read, pattern, sep, decimal, day):
    stamps = STAMPS + pd.Timedelta(days=day - 2000)
    text = pd.Series(VALUES, stamps).to_csv(
        sep=sep, decimal=decimal, date_format=pattern
    )
    assert_clean(read([text]), stamps)


@pytest.mark.parametrize(
    ("name", "column", "first", "value", "length", "missing"),
    [
        ("AirQualityUCI", "CO(GT)", "2004-03-10 18:00", 2.6, 9357, 1683),
        ("eea_be_pm10", None, "2013-01-01 21:00+01:00", 12.5, 288, 0),
        ("entsoe_prices_dst_autumn", None, "2019-10-21", 30.34, 289, 0),
        ("entsoe_prices_dst_spring", None, "2019-03-25", 24.34, 288, 1),
        ("smard_generation_dst_autumn", "Biomasse", "2022-10-24", 4097.75, 289, 0),
        ("stateair_beijing_pm25", None, "2015-01-01", 22, 288, 0),
        ("uba_muenster", "ozone", "2020-01-01", 2, 288, 17),
        ("ukair_dundee_no2", None, "2024-01-01", 15.90871, 288, 1),
    ],
)
def test_agency_exports(data_dir, name, column, first, value, length, missing):
    series = read_series(data_dir / "exports" / f"{name}.csv", column, na_values=-200)
    assert (series.index[0], series.iloc[0]) == (pd.Timestamp(first), value)
    assert (len(series), series.isna().sum()) == (length, missing)
    assert to_curves(series).shape[1] == 24


def test_six_clock_changes_give_the_curves_of_the_zone(data_dir):
    path = data_dir / "victoria_demand.csv"
    table = pd.read_csv(path)
    stamps = pd.to_datetime(table["time"], utc=True).dt.tz_convert(
        "Australia/Melbourne"
    )
    expected = to_curves(table["demand"].set_axis(stamps))
    np.testing.assert_allclose(to_curves(read_series(path, "demand")), expected, 1e-14)
