"""An ambiguous or broken file gets a message, and the argument named settles it."""

import gzip
import io

import pandas as pd
import pytest

from sklfts import read_series
from sklfts.series._reader import _text

HOURS = [f"2024-03-01 {hour:02}:00" for hour in range(5, 20)]
GOOD = ["time,o3", *(f"{t},{k}.5" for k, t in enumerate(HOURS))]


def changed(line, text):
    return [*GOOD[: line - 1], text, *GOOD[line:]]


@pytest.mark.parametrize(
    "dates",
    [
        [f"{day:02}/03/2024" for day in range(1, 13)],
        [f"01/03/2024 {hour}:00" for hour in range(24)],
    ],
)
def test_day_or_month_first(read, dates):
    lines = ["date,o3", *(f"{date},1" for date in dates)]
    with pytest.raises(ValueError, match="Line 2 has '01/03/2024.*dayfirst=True"):
        read(lines)
    assert read(lines, dayfirst=True).index[0] == pd.Timestamp("2024-03-01")
    assert read(lines, dayfirst=False).index[0] == pd.Timestamp("2024-01-03")


@pytest.mark.parametrize(
    ("sep", "cell", "point", "comma"),
    [
        (";", "1,234", 1234, 1.234),
        (",", '"1,234"', 1234, 1.234),
        (";", "1.234", 1.234, 1234),
    ],
)
def test_decimals_or_thousands(read, sep, cell, point, comma):
    lines = [f"time{sep}o3", f"{HOURS[0]}{sep}7", f"{HOURS[1]}{sep}{cell}"]
    with pytest.raises(ValueError, match="Line 3 has '1.234'.*decimal=','"):
        read(lines)
    assert read(lines, decimal=".").iloc[1] == point
    assert read(lines, decimal=",").iloc[1] == comma


def test_the_rest_of_the_file_settles_the_decimal_mark(read):
    assert read(["time;a;b", f"{HOURS[0]};1.234;0,5"], "a").iloc[0] == 1234
    assert read(["time;a;b", f"{HOURS[0]};1,234;0,5"], "a").iloc[0] == 1.234
    assert read(["time,a", f"{HOURS[0]},1.234"]).iloc[0] == 1.234


@pytest.mark.parametrize("other", ["no2", "mm", "HR", "min", "NO"])
def test_several_value_columns(read, other):
    lines = [f"time,o3,{other}", *(f"{t},1,{k}" for k, t in enumerate(HOURS))]
    with pytest.raises(ValueError, match=f"'o3', '{other}'.*column='o3'"):
        read(lines)
    assert list(read(lines, other)) == list(range(15))


def test_columns_of_one_name(read):
    lines = ["time,o3,o3", *(f"{t},1,2" for t in HOURS)]
    with pytest.raises(ValueError, match="fits several"):
        read(lines, "o3")
    assert set(read(lines, "o3 (2)")) == {2}


@pytest.mark.parametrize("name", ["Station", "Messstelle"])
def test_several_stations(read, name):
    lines = [f"{name},time,o3"]
    lines += [f"{s},{t},{k}" for t in HOURS for k, s in enumerate(["Graz", "Linz"])]
    with pytest.raises(ValueError, match=f"'Graz', 'Linz'.*where={{'{name}': 'Graz'}}"):
        read(lines)
    assert list(read(lines, where={name.lower(): "linz"})) == [1] * 15
    with pytest.raises(ValueError, match="No row has 'Wien'.*'Graz', 'Linz'"):
        read(lines, where={name: "Wien"})


def test_stations_that_follow_each_other_are_not_joined_unasked(read):
    lines = ["site_id,time,o3", *(f"{k // 9},{t},1" for k, t in enumerate(HOURS))]
    with pytest.raises(ValueError, match="several series"):
        read(lines)
    assert len(read(lines, where={"site_id": [0, 1]})) == 15


def test_several_time_columns(read):
    lines = ["utc,local,o3", *(f"{a},{b},1" for a, b in zip(HOURS, HOURS[1:]))]
    with pytest.raises(ValueError, match="'utc', 'local'.*time='utc'"):
        read(lines)
    assert read(lines, time="local").index[0].hour == 6


def test_offsets_of_several_clocks(read):
    lines = ["time,o3", "2024-03-01T00:00Z,1", "2024-03-01T06:00+05:00,2"]
    with pytest.raises(ValueError, match="tz='UTC'"):
        read(lines)
    assert list(read(lines, tz="UTC").index.hour) == [0, 1]


def test_the_hour_that_a_zone_skips(read):
    lines = ["time,o3", "2024-03-31 01:00,1", "2024-03-31 02:00,", "2024-03-31 03:00,2"]
    assert list(read(lines, tz="Europe/Berlin")) == [1, 2]
    lines[2] += "7"
    with pytest.raises(ValueError, match="Line 3 .* Europe/Berlin skip"):
        read(lines, tz="Europe/Berlin")
    assert list(read(lines, tz="+01:00")) == [1, 7, 2]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([" ", ""], "empty"),
        (GOOD[:1], "no rows of readings"),
        (["Dear reader,", "no table here."], "no rows of readings"),
        (['{"time": "2024-03-01",', '"o3": 4}'], "no rows|No dates"),
        (["lon,lat", "14.3,51.7", "7.2,51.2"], "No dates were found"),
        (["time,o3", "0,1.5", "1,2.5"], "No dates were found"),
        (["site,2024-03-01,2024-03-02", "a,1,2", "b,3,4", "c,5,6"], "dates"),
        (["time,o3", *(f"{t}," for t in HOURS)], "Every reading in 'o3'"),
        (changed(2, "2024-02-30 05:00,1"), "Line 2 has '2024-02-30 05:00'"),
        (changed(5, "Station B"), "Line 5 has 'Station B'"),
        (changed(5, ",3.5"), "Line 5 has ''"),
        (changed(16, "2024-13-01 19:00,1"), "Line 16"),
        (changed(5, "2024-03-01 25:00,1"), "Line 5 .* between 00:00 and 24:00"),
        (changed(5, f"{HOURS[3]},<0.5"), "Line 5 has '<0.5'.*na_values='<0.5'"),
        (changed(5, f"{HOURS[3]},inf"), "Line 5 has 'inf'"),
        (changed(5, f"{HOURS[3]},1e999"), "Line 5 .* too large"),
        (changed(5, f"{HOURS[3]},3 k"), "Line 5 has '3 k'"),
        (changed(5, f'{HOURS[3]},"3,5"'), "Line 5 has '3,5'.* one mark"),
        (changed(5, f"{HOURS[3]},3,5"), "Line 5 has more fields"),
        (changed(5, f'{HOURS[3]},"3.5'), "Line 5 opens a quote"),
        (changed(5, "," * 500), "Line 5 has 501 fields"),
        (changed(5, f"{HOURS[2]},9"), "Lines 4 and 5 both .* 07:00"),
        (["date a b", "2024-03-01 1 2", "2024-03-02 3"], "Line 3 has fewer"),
    ],
)
def test_broken_files(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(lines)


def test_a_message_quotes_the_file_harmlessly(read):
    with pytest.raises(ValueError, match="Line 5") as caught:
        read(changed(5, f"{HOURS[3]},\x1b[2J" + "x" * 5000))
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (gzip.compress(b"time,o3", mtime=0)[:-9], "damaged"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)), "binary"),
    ],
)
def test_other_formats(raw, message):
    with pytest.raises(ValueError, match=message):
        read_series(io.BytesIO(raw))


def test_size_limit(tmp_path, monkeypatch):
    path = tmp_path / "large.csv"
    path.write_text("\n".join(GOOD))
    monkeypatch.setattr(_text, "MAX_BYTES", path.stat().st_size)
    assert len(read_series(path)) == 15
    monkeypatch.setattr(_text, "MAX_BYTES", path.stat().st_size - 1)
    for source in (path, io.BytesIO(path.read_bytes())):
        with pytest.raises(ValueError, match="larger than the limit"):
            read_series(source)


@pytest.mark.parametrize(
    "options",
    [
        {"column": 1},
        {"time": 0},
        {"na_values": {"o3": 1}},
        {"where": "Graz"},
        {"tz": "Europe/Nowhere"},
        {"tz": 1},
        {"dayfirst": "yes"},
        {"stamp": "middle"},
        {"decimal": ";"},
        {"sep": ";;"},
        {"encoding": "latin-99"},
        {"by": 3},
        {"file_tz": "Mars"},
        {"sheet": 1.5},
        {"sheet": "Data"},
    ],
)
def test_bad_arguments(options):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(options))} must be"):
        read_series(io.BytesIO("\n".join(GOOD).encode()), **options)
