"""What agencies and meter operators put above, beside and among their readings."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklfts import read_series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HOURS = pd.date_range("2024-05-13", periods=48, freq="h")


def lines(pattern, stamps=HOURS):
    return [
        pattern.format(t=t, k=k + 0.5, h=t.hour, e=t.hour + 1, w=(t.hour + 1) % 24)
        for k, t in enumerate(stamps)
    ]


def assert_hours(series, count=48):
    assert list(series.index) == list(HOURS[:count])
    assert list(series) == list(np.arange(count) + 0.5)


@pytest.mark.parametrize(
    "hours", ["{h:02}\xa0-\xa0{w:02}", "{h}-{e}", "{h}h\u2013{e}h", "{h} bis {e} Uhr"]
)
@pytest.mark.parametrize("name", ["Hours", "Stunde"])
def test_a_range_of_hours_is_the_clock(read, name, hours):
    assert_hours(read([f"Date,{name},p", *lines(f"{{t:%d-%m-%Y}},{hours},{{k}}")]))


def test_a_few_ranges_are_labels(read):
    days = range(10, 30)
    rows = [f"2024-05-{day},{k}-{k + 1},{k}.5" for day in days for k in range(3)]
    with pytest.raises(ValueError, match="several series.*'depth'"):
        read(["date,depth,v", *rows])


@pytest.mark.parametrize(
    "above",
    [
        ["Compteur;Date de debut;Unite", "2222222222222;13/05/2024;W"],
        ["Date;Meter;Step", "13/05/2024;4711;60", "14/05/2024;4712;60", ""],
    ],
)
def test_a_small_table_above_the_header_is_a_title(read, above):
    series = read([*above, "Horodate;Valeur", *lines("{t};{k}")])
    assert_hours(series)
    assert series.name == "Valeur"


def test_readings_above_another_header_are_not_dropped(read):
    rows = lines("{t},{k},1")
    with pytest.raises(ValueError, match="Line"):
        read(["time,a", *lines("{t},{k}")[:9], "time,a,b", *rows[9:]], "a")


@pytest.mark.parametrize("sep", [";", ",", "\t", " "])
@pytest.mark.parametrize("mark", ["# ", ""])
def test_long_notes_do_not_outvote_a_short_table(read, mark, sep):
    notes = [f"{mark}{k}. Quantity {k}, in 2 units" for k in range(40)]
    rows = lines(f"{{t:%FT%R}}{sep}7{sep}{{k}}", HOURS[:4])
    assert_hours(read([*notes, f"{mark}Period{sep}Top{sep}Sun", *rows], "Sun"), 4)


@pytest.mark.parametrize("title", ["41.20  99.10 870 m version 1", "41.2 99.1 870"])
def test_a_title_of_numbers_above_a_table_without_a_header(read, title):
    rows = lines(" {t:%Y %m %d %H} 0  {k} 0 3.5")
    time = [f"column {k}" for k in range(1, 6)]
    assert_hours(read(["Hill Farm", title, *rows, "  "], "column 6", time=time))
    with pytest.raises(ValueError, match="Line 2 has fewer than 8 fields"):
        read(["Hill Farm", rows[0][:-8], *rows[1:]], "column 6", time=time)


@pytest.mark.parametrize("meter", ['="540000000000000017"', "5,4E+17", "0004711"])
@pytest.mark.parametrize("name", ["EAN", "Aansluiting"])
def test_an_identifier_is_not_the_readings(read, name, meter):
    assert_hours(read([f"Datum;{name};Volume", *lines(f"{{t}};{meter};{{k}}")]))
    with pytest.raises(ValueError, match="no column of readings"):
        read([f"Datum;{name};Volume", *lines(f"{{t}};{meter};")])


def test_no_hint_proposes_a_constant_number(read):
    with pytest.raises(ValueError, match="column='Volume'"):
        read(["Datum;Aansluiting;Volume", *lines("{t};4711;{k}")])


def nem12(channel, step, quality="A"):
    days = np.arange(2 * 1440 // step).reshape(2, -1) + 0.5
    return [
        f"200,XX00000001,E1B1,1,{channel},N1,M1,kWh,{step},",
        *(
            f"300,{20240513 + k},{','.join(map(str, day))},{quality},,,20240520090000,"
            for k, day in enumerate(days)
        ),
    ]


@pytest.mark.parametrize("sep", [",", ";"])
def test_a_nem12_file(read, sep):
    file = ["100,NEM12,202405200900,A,B", *nem12("E1", 60), "900"]
    file = [line.replace(",", sep) for line in file]
    assert_hours(read(file))
    assert_hours(read(file[1:]))
    assert read(file, tz="UTC").index[0] == pd.Timestamp("2024-05-12 14:00Z")
    with pytest.raises(ValueError, match="Line 3 is no whole record of a NEM12"):
        read([*file[:2], file[2].replace(f"{sep}3.5", ""), *file[3:]])


def test_the_channels_and_gaps_of_a_nem12_file(read):
    file = [*nem12("E1", 60), *nem12("B1", 30, "V"), "400,1,2,N,,", "400,3,48,A,,"]
    with pytest.raises(ValueError, match="by='channel'"):
        read(file)
    assert_hours(read(file, where={"channel": "E1"}))
    gaps = read(file, where={"channel": "B1"}).isna()
    assert list(np.flatnonzero(gaps)) == [48, 49]


def stations(odd, encoding="utf-8"):
    rows = [row.encode() for row in lines("Zürich Süd,{t},{k}")]
    rows[5] = rows[5].replace("Zürich Süd".encode(), odd.encode(encoding))
    return io.BytesIO(b"\n".join([b"station,time,no2", *rows]))


@given(st.sampled_from("\xa0\u202f\u200b\xad\u200e\t "), st.sampled_from([0, 6, 7, 10]))
def test_labels_that_look_the_same_are_one_series(mark, at):
    label = "Zürich Süd"
    frame = read_series(stations(label[:at] + mark + label[at:]), by="station")
    assert list(frame) == [label]
    assert_hours(frame[label])


@pytest.mark.parametrize(
    ("odd", "encoding"), [("Zürich Süd", "cp1252"), ("Zu\u0308rich Süd", "utf-8")]
)
def test_a_stray_byte_does_not_split_a_station(odd, encoding):
    assert list(read_series(stations(odd, encoding), by="station")) == ["Zürich Süd"]
    assert_hours(read_series(stations(odd, encoding), where={"station": "Zürich Süd"}))


def test_labels_that_differ_in_case_get_a_warning():
    with pytest.warns(UserWarning, match="'ZÜRICH SÜD' are read as two series"):
        read_series(stations("ZÜRICH SÜD"), by="station")


@pytest.mark.parametrize("name", ["meter_{}", "54000000{}"])
def test_a_table_is_refused_for_its_width(read, name):
    header = ",".join(["time", *map(name.format, range(25_000))])
    with pytest.raises(ValueError, match="too wide: line 1 has 25,001 columns"):
        read([header, *lines("{t}" + ",1" * 25_000, HOURS[:3])])
