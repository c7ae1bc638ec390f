"""Flags, repeated rows, row counters, mistyped years, and several series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STAMPS = pd.date_range("2024-02-13", periods=240, freq="h")
VALUES = np.random.default_rng(0).integers(100, 900, 240) / 10
BAD = np.arange(240) % 7 == 3
CLEAN = [f"{t},{v}" for t, v in zip(STAMPS, VALUES)]


def flagged(name, good, bad):
    flags = np.where(BAD, bad, good)
    return [f"time,NO2,{name}", *(f"{row},{flag}" for row, flag in zip(CLEAN, flags))]


@pytest.mark.parametrize(
    "flag",
    [
        *[("Validity", "1", bad) for bad in ("-1", "-99", "0")],
        ("is_valid", "True", "False"),
        ("Gültig", "ja", "nein"),
        ("Validez", "V", "N"),
        ("Flag", "V", "N"),
        ("validité", "1.0", "0.0"),
        ("invalid", "0", "1"),
        ("QC Name", "Valid", "Missing"),
        ("NO2 status", "", "invalid"),
        ("Estado del dato", "válido", "no válido"),
        ("Bemerkung", "gültig", "ungültig"),
    ],
)
def test_invalid_readings_are_missing(read, flag):
    assert_array_equal(read(flagged(*flag)), np.where(BAD, np.nan, VALUES))
    assert_array_equal(read(flagged(*flag), where={flag[0]: flag[1:]}), VALUES)


@pytest.mark.parametrize(
    "flag",
    [
        ("flag", "0", "1"),
        ("Kvalitet", "G", "Y"),
        ("NO2_QC", "1", "4"),
        ("NO2_cd", "A", "e"),
        ("Status", "V ugm-3", "S ugm-3"),
        ("Status", "V", "N"),
        ("Qualifier", "", "AN"),
        ("Validity", "0", "8"),
    ],
)
def test_a_flag_of_unknown_meaning_gets_a_warning(read, flag):
    name, good, _ = flag
    with pytest.warns(UserWarning, match=f"'{name}' flags 34 .*{{'{name}': '{good}'}}"):
        assert_array_equal(read(flagged(*flag), "NO2"), VALUES)
    assert_array_equal(read(flagged(*flag), where={name: good}), VALUES[~BAD])


@pytest.mark.parametrize(
    "flag",
    [
        ("Air quality index", "good", "bad"),
        ("holiday_flag", "0", "1"),
        ("DSTFlag", "N", "Y"),
        ("Status", "verified", "provisional"),
        ("O3 valid", "1", "0"),
        ("Weather", "good", "bad"),
    ],
)
def test_other_labels_change_nothing(read, flag):
    assert_array_equal(read(flagged(*flag), "NO2"), VALUES)


@pytest.mark.parametrize("header", ["NO,valid,NO2,valid", "NO,NO_valid,NO2,valid NO2"])
def test_a_flag_is_for_its_own_column(read, header):
    body = [f"{row},1,5,{int(not bad)}" for row, bad in zip(CLEAN, BAD)]
    frame = read([f"time,{header}", *body], ["NO", "NO2"])
    assert frame.isna().sum().tolist() == [0, BAD.sum()]


@pytest.mark.parametrize("counter", ["No", "no", "No.", "Station No", "site_no"])
@pytest.mark.parametrize("order", [1, -1])
def test_nitric_oxide_is_never_a_number_of_rows(read, counter, order):
    numbers = range(240) if len(counter) < 4 else [7] * 240
    body = [f"{k},{row}" for k, row in zip(numbers, CLEAN)][::order]
    assert_array_equal(read([f"{counter},time,NO (ppb)", *body], "NO"), VALUES)
    with pytest.raises(ValueError, match="'NO' is not in the file"):
        read([f"{counter},time,NO2", *body], "NO")
    assert read([f"{counter},time,NO2", *body], counter).iloc[-1] == numbers[-1]


def test_nitric_oxide_in_lower_case(read):
    assert_array_equal(read(["time,no", *CLEAN], "NO"), VALUES)


@pytest.mark.parametrize("tz", [None, "Europe/Berlin"])
@pytest.mark.parametrize("again", [[1], [9], range(0, 240, 3)])
def test_rows_that_agree_are_one_reading(read, again, tz):
    file = ["time,v,sky", *(f"{row},rain" for row in CLEAN)]
    with pytest.warns(UserWarning, match=f"Dropped {len(again)} "):
        assert_array_equal(
            read([*file, *(f"{CLEAN[k]},fog" for k in again)], tz=tz), VALUES
        )
    with pytest.warns(UserWarning, match="Dropped 1 "):
        assert_array_equal(read([*file, f"{STAMPS[9]},,fog"], tz=tz), VALUES)


def test_rows_that_disagree_are_no_series_of_their_own(read):
    sky = np.random.default_rng(0).choice(["rain", "sun", "snow"], 240)
    file = ["time,v,sky", *map(",".join, zip(CLEAN, sky))]
    with pytest.raises(ValueError, match="both have the time .* different readings"):
        read([*file, *(f"{t},1,fog" for t in STAMPS[::4])])


def test_the_repeated_hour_stays_though_its_readings_agree(read):
    stamps = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
    body = [f"{t:%F %R},0" for t in stamps]
    with pytest.warns(UserWarning, match="Dropped 1 "):
        series = read([*body, body[-1]], tz="Europe/Berlin")
    assert list(series.index) == list(stamps)


@pytest.mark.parametrize(
    ("row", "year", "word"),
    [(239, 2042, "after"), (100, 2025, "after"), (0, 2004, "before")],
)
def test_a_mistyped_year_gets_a_warning(read, row, year, word):
    body = [*CLEAN[:row], CLEAN[row].replace("2024", str(year)), *CLEAN[row + 1 :]]
    with pytest.warns(UserWarning, match=f"Line {row + 2} is dated {year}.*{word}"):
        assert len(read(["time,v", *body])) == 240


def test_an_outage_is_no_mistyped_year(read):
    later = [row.replace("2024", "2026") for row in CLEAN]
    assert len(read([*CLEAN, *later])) == 480
    assert len(read([*CLEAN, "2024-04-01 00:00:00,1"])) == 241


def test_by_gives_a_column_for_each_label(read):
    stamps = pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Berlin")
    wide = pd.DataFrame({"Linz": VALUES[:60], "007": VALUES[60:120]}, stamps)
    wide.iloc[:5, 1] = np.nan
    long = wide.stack().dropna().items()
    file = ["station,site_id,time,no2,t"]
    file += [f"{s},{len(s)},{t:%F %R},{v},{-v}" for (t, s), v in long]
    for tz in (None, "Europe/Berlin"):
        got = read(file, "no2", by="Station", tz=tz)
        assert list(got) == ["Linz", "007"]
        assert list(got.index) == list(stamps if tz else stamps.tz_localize(None))
        assert_array_equal(got, wide)
    both = read(file, ["no2", "t"], by="station")
    assert_array_equal(both["t"], -wide)
    assert list(read(file, "t", by=["station", "site_id"])) == ["Linz / 4", "007 / 3"]


def test_by_leaves_no_series_mixed(read):
    body = [f"{s},{p},{row}" for row in CLEAN for s in "AB" for p in ("O3", "NO")]
    file = ["Ort,pollutant,time,v", *body]
    with pytest.raises(ValueError, match=r"by=\['Ort', 'pollutant'\]"):
        read(file, by="Ort")
    assert read(file, by="Ort", where={"pollutant": "no"}).shape == (240, 2)
    with pytest.raises(ValueError, match="has it as a label.*{'pollutant': 'O3'}"):
        read(file, "O3", by="Ort")
    with pytest.raises(ValueError, match="Line 962 has no label"):
        read([*file, ",O3,2024-03-01,1"], by="Ort")


def test_long_cells_and_many_digits(read):
    values = np.random.default_rng(0).normal(size=240) * 10.0 ** np.arange(-120, 120)
    labels = ["é" * 70 + "a", "é" * 70 + "b"]
    body = [f"{t},{v!r},{k}" for t, v in zip(STAMPS, values.tolist()) for k in labels]
    frame = read(["time,v,note", *body], by="note")
    assert list(frame) == labels
    assert_array_equal(frame[labels[1]], values)


@pytest.mark.parametrize("length", [15, 16, 17, 63, 64, 65])
def test_labels_that_grow_long_far_down_the_file(read, length, monkeypatch):
    monkeypatch.setattr("sklfts.series._reader._files._fields._BLOCK_FIELDS", 1)
    monkeypatch.setattr("sklfts.series._reader._files._fields._BLOCK_BYTES", 1000)
    labels = ["a", "b" * length + "1", "b" * length + "2"]
    frame = read([f"{row},{label}" for label in labels for row in CLEAN], by="column 3")
    assert list(frame) == labels
    assert_array_equal(frame[labels[2]], VALUES)
