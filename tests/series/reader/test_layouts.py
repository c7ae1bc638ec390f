"""Each layout, in several languages and spellings, gives the right series."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklfts import read_series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def made_up(freq="h", start="2023-08-14", days=3, tz=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    stamps = pd.date_range(start, end, freq=freq, tz=tz, inclusive="left")
    return pd.Series(np.random.default_rng(0).integers(100, 900, len(stamps)), stamps)


def rows(pattern, series):
    """Write t for the time, u for that in UTC, n for its number and v for the value."""
    numbers = series.groupby(series.index.date).cumcount() + 1
    hours = pd.Timedelta(hours=5)
    return [
        pattern.format(
            t=t, u=t + hours, n=n, z=n - 1, h=t.hour + 1, q=t.minute // 15 + 1, v=v
        )
        for (t, v), n in zip(series.items(), numbers)
    ]


def assert_same(got, expected):
    assert list(got.index) == list(expected.index)
    assert_array_equal(got, expected)


LONG = [
    ("h", "Date,Hr_End,Load", "{t:%Y-%m-%d},{n},{v}"),
    ("h", "OPR_DT,OPR_HR,MW", "{t:%Y-%m-%d},{n},{v}"),
    ("h", "Delivery Hour,Delivery Date,MW", "{z},{t:%m/%d/%Y},{v}"),
    ("h", "Data;Godzina;Cena", "{t:%Y%m%d};{n};{v}"),
    ("h", "Fecha;Hora;Precio", "{t:%d/%m/%Y};H{n:02};{v}"),
    ("h", "Päivä;Tunti;Hinta", "{t:%Y%m%d};{n};{v}"),
    ("30min", "v,SettlementDate,SettlementPeriod", "{v},{t:%d-%b-%Y},{n}"),
    ("30min", "年月日,時刻コード,価格", "{t:%Y/%m/%d},{n},{v}"),
    ("15min", "Datum;Viertelstunde;Last", "{t:%d.%m.%Y};{n};{v}"),
    ("15min", "date|PTU|MW", "{t:%Y-%m-%d}|{z}|{v}"),
    ("5min", "date,interval,MW", "{t:%Y-%m-%d},{n},{v}"),
    ("15min", "Date,Hour,Interval,Price", "{t:%m/%d/%Y},{h},{q},{v}"),
    ("15min", "Cuarto;Hora;Fecha;Precio", "{q};{h};{t:%d/%m/%Y};{v}"),
    ("15min", "Datum;Stunde;Viertelstunde;MW", "{t:%d.%m.%Y};{t.hour};{q};{v}"),
    ("15min", "date,hour,minute,MW", "{t:%Y-%m-%d},{h},{t.minute},{v}"),
    ("15min", "date,hour,minute,MW", "{t:%Y-%m-%d},{t.hour},{t.minute},{v}"),
    ("30min", "date,hour,min,sec,MW", "{t:%Y-%m-%d},{t:%H,%M,%S},{v}"),
    ("30min", "date,time,MW", "{t:%Y-%m-%d},{t.hour}{t:%M},{v}"),
    *[("h", "time,G", f"{{t:%Y%m%d{mark}%H%M}},{{v}}") for mark in ":_-T /."],
    ("h", "when,G", "{t:%Y%m%d%H},{v}"),
    ("h", "time,G", "{t:%y%m%d%H%M},{v}"),
    ("h", "time,G", "{t:%Y_%m_%d_%H},{v}"),
    ("15min", "Fecha;Periodo;Precio", "{t:%d/%m/%Y};H{h}Q{q};{v}"),
    ("30min", "date,period,MW", "{t:%F}T00:00:00Z,{n},{v}"),
    ("h", "time,flow\nYYYY-MM-DD HH:MM,0.00", "{t},{v}"),
    ("D", "date,std,pv", "{t:%F},,{v}"),
    ("h", "when,G", "{t:%Y%m%d_%H},{v}"),
    ("h", "Zeit;G", "{t:%d%m%Y %H%M};{v}"),
    ("h", "Zeit;G", "{t:%d%m%Y%H%M};{v}"),
    ("h", "date;time;G", "{t:%d%m%Y;%H%M%S};{v}"),
    ("h", "Start date,Start time,End date,End time,v", "{t:%F,%R},{u:%F,%R},{v}"),
    ("h", "site\tdatetime\tflow\n5s\t20d\t14n", "A\t{t}\t{v}"),
    ("h", "time,flow\n%s,%8.2f", "{t},{v}"),
    ("h", "time,flow\nstring,double", "{t},{v}"),
    ("h", "time,wind\n,10m\nUTC,m/s", "{t},{v}"),
    ("h", "PRECIOS;", "{t:%Y;%m;%d};{n};{v};"),
    ("h", "", "{t:%d %m %Y %H} {v}"),
    ("30min", "", "{t:%Y,%m,%d,%H,%M},{v}"),
    ("15min", "", "{t:%Y,%m,%d},{n},{v}"),
    ("h", "Metai;Mėnuo;Diena;Valanda;Kaina", "{t:%Y;%m;%d;%H};{v}"),
    ("D", "", "{t:%Y,%m,%d},{v}"),
]


@pytest.mark.parametrize(("freq", "header", "pattern"), LONG)
def test_a_row_for_each_reading(read, freq, header, pattern):
    series = made_up(freq)
    body = rows(pattern, series)
    assert_same(read([header, *body]), series)
    assert_same(read([header, *body[::-1]]), series)


@pytest.mark.parametrize(
    ("freq", "pattern"),
    [
        ("h", "{t:%y,%m,%d,%H}"),
        ("h", "{t:%Y,%j,%H%M}"),
        ("15min", "{t:%F},{h},{q}"),
        ("30min", "{t:%F},{n}"),
        ("15min", "{t:%Y,%m,%d},{h},{q}"),
    ],
)
def test_unnamed_columns_that_are_given_as_the_time(read, freq, pattern):
    series = made_up(freq)
    body = rows("{v}," + pattern, series)
    time = [f"column {k + 2}" for k in range(body[0].count(","))]
    assert_same(read(body, time=time), series)


def test_one_garbled_compact_stamp_makes_no_unix_times(read):
    body = rows("{t:%Y%m%d%H},{v}", made_up())
    with pytest.raises(ValueError, match="Line 2 has '2023083400'"):
        read(["time,v", "2023083400,1", *body])


def test_a_count_under_an_unknown_name_is_read_with_a_warning(read):
    series = made_up("30min")
    file = ["date,Nr.x,v", *rows("{t:%F},{n},{v}", series)]
    with pytest.warns(UserWarning, match=r"time=\['date', 'Nr.x'\].*by='Nr.x'"):
        assert_same(read(file), series)
    assert read(file, by="Nr.x").shape == (3, 48)
    assert list(read(file, where={"Nr.x": 2})) == list(series[1::48])


def test_periods_that_become_finer_and_an_unfinished_day(read):
    series = pd.concat([made_up(), made_up("15min", "2023-08-17")[:-72]])
    assert_same(read(["Fecha;Periodo;v", *rows("{t:%F};{n};{v}", series)]), series)


@pytest.mark.parametrize(
    ("header", "pattern", "local", "utc"),
    [
        ("date_gmt,time_gmt,date_local,time_local", "{u:%F,%R},{t:%F,%R}", 2, 0),
        ("Date LST,Date UTC,Time UTC,Time LST", "{t:%F},{u:%F,%R},{t:%R}", 0, 1),
        ("Datum,Zeit,Datum (UTC),Zeit (UTC)", "{t:%F,%R},{u:%F,%R}", 0, 2),
        ("Day (UTC),Hour (UTC),Day,Hour", "{u:%F},{u.hour},{t:%F},{t.hour}", 2, 0),
    ],
)
def test_pairs_of_date_and_time(read, header, pattern, local, utc):
    series, names = made_up(), header.split(",")
    file = [f"{header},v", *rows(pattern + ",{v}", series)]
    assert_same(read(file, "v", time=names[local]), series)
    got = read(file, "v", time=names[utc], tz="America/Chicago")
    assert_same(got, series.tz_localize("America/Chicago"))


def day_rows(series, label, sep=";", cell="{v}", date="{t:%d.%m.%Y}", lead="Datum"):
    by_day = [day for _, day in series.groupby(series.index.date)]
    header = [lead, *rows(label, max(by_day, key=len))]
    body = [[date.format(t=day.index[0]), *rows(cell, day)] for day in by_day]
    return [sep.join(row) for row in [header, *body]]


@pytest.mark.parametrize(
    ("freq", "label"),
    [
        *[("h", k) for k in ("H{n:02}", "{n}", "{z}", "Hora {n}", "HE{n}", "{z}時")],
        *[("h", k) for k in ("{t:%H:%M}", "{n:02}:00", "{z}-{n}", "{t:%I %p}", "{z}h")],
        *[
            ("h", k)
            for k in ("{z}:00 - {n}:00", "Stunde_{n}", "{n:02}00", "kWh {t:%R}")
        ],
        *[("30min", k) for k in ("P{n}", "{t:%H:%M}", "Period {n}")],
        ("15min", "Q{n}"),
        ("6h", "{t:%H:%M}"),
    ],
)
def test_a_day_to_a_row(read, freq, label):
    series = made_up(freq)
    assert_same(read(day_rows(series, label)), series)


def test_a_day_to_a_row_that_closes_at_midnight_beside_a_total(read):
    series = made_up("30min")
    ends = [f"{t:%H:%M}" for t in series.index[1:49]]
    _, *body = day_rows(series, "", ",", date="7,{t:%F}")
    file = [",".join(["Postcode,date", *ends, "Total"]), *(f"{row},5" for row in body)]
    assert_same(read(file), series)
    assert list(read(file, "Total")) == [5] * 3
    assert list(read(file, "01:00")) == list(series[1::48])


@pytest.mark.parametrize(
    ("label", "good", "bad"),
    [("H{n};V{n}", "V", "N"), ("{t:%R};Status", "ok", "invalid"), ("h{n};", "V", "N")],
)
def test_a_day_to_a_row_with_flags(read, label, good, bad):
    series = made_up()
    file = day_rows(series, label, ";", "{v};" + good, "{t:%Y;%m;%d}", "ANO;MES;DIA")
    file[-1] = file[-1].removesuffix(good) + bad
    assert_same(read(file), series.mask(series.index == series.index[-1]))


def test_flags_of_unknown_meaning_in_day_rows(read):
    series = made_up()
    file = day_rows(series, "H{n};F{n}", cell="{v};0")
    file[-1] = file[-1][:-1] + "4"
    with pytest.warns(UserWarning, match="where={'flag': '0'}"):
        assert_same(read(file), series)
    assert_same(read(file, where={"flag": 0}), series[:-1])


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_day_rows_through_a_clock_change(read, start):
    series = made_up(start=start, tz="Europe/Madrid")
    got = read(day_rows(series, "H{n}"), tz="Europe/Madrid")
    assert_same(got, series)


def test_numbered_stations_are_no_hours(read):
    for label in ("S{n:02}", "meter_{n}"):
        with pytest.raises(ValueError, match="several columns of numbers"):
            read(day_rows(made_up(), label))
    with pytest.warns(UserWarning, match="read as the steps of a day"):
        assert_same(read(day_rows(made_up(), "Valanda {n}")), made_up())


def test_a_year_or_a_month_to_a_row(read):
    months = pd.Series(range(36), pd.date_range("2020", periods=36, freq="MS"))
    names = [
        "Ene",
        "Feb",
        "Mar",
        "Abr",
        "May",
        "Jun",
        "Jul",
        "Ago",
        "Sep",
        "Oct",
        "Nov",
        "Dic",
        "Anual",
    ]
    body = [[2020 + k, *months[12 * k : 12 * k + 12], 0] for k in range(3)]
    assert_same(read([",".join(map(str, r)) for r in [["Año", *names], *body]]), months)
    days = made_up("D", "2023-01-01", 90)
    file = [",".join(["year,month", *(f"D{k + 1:02}" for k in range(31))])]
    for month, own in days.groupby(days.index.month):
        file.append(",".join(map(str, [2023, month, *own, 0, 0, 0][:33])))
    assert_same(read(file), days)


def test_one_day_with_a_row_for_each_series(read):
    series = made_up(days=1)
    table = [";".join(["", *rows("{n}", series)])]
    table += [";".join([name, *rows("{v}", series)]) for name in ("Nord", "Süd")]
    title = "Markt;Stand 13.08.2023 13:10;14.08.2023"
    assert_same(read([title, "", *table], "süd"), series)
    with pytest.raises(ValueError, match="row for each series.*no day"):
        read(["Markt", *table], "Süd")


def test_the_example_of_each_layout(data_dir):
    folder = data_dir / "layouts"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Dropped")
            got = read_series(folder / name, **expected["args"])
        span = [stamp.isoformat() for stamp in got.index[[0, -1]]]
        assert span == [expected["first"], expected["last"]], name
        assert np.sum(got.count()) == expected["count"], name
        assert_allclose(np.nansum(got), expected["sum"], err_msg=name)
        for stamp, value in expected["values"].items():
            value = list(value.values()) if isinstance(value, dict) else value
            assert_array_equal(got.loc[pd.Timestamp(stamp)], np.array(value, float))
