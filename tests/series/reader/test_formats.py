"""Workbooks, Parquet files and archives read like the text that they hold."""

import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklfts import read_series
from sklfts.series._reader import _text

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error:.*load_merged_cells"
)

STAMPS = pd.date_range("2024-03-01", periods=72, freq="h", name="time")
SERIES = pd.Series(np.random.default_rng(0).integers(1001, 9999, 72) / 1000, STAMPS)
TEXT = SERIES.rename("o3").to_csv().encode()
ROWS = [["time", "o3"], *([t.to_pydatetime(), v] for t, v in SERIES.items())]
NOTES = [["Exported", datetime.date(2024, 5, 1)], ["Height", 12], ["Latitude", 48.2]]


def zipped(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(frame):
    pytest.importorskip("pyarrow")
    return frame.to_parquet()


def check(raw, *args, expected=SERIES, **options):
    got = read_series(io.BytesIO(raw), *args, **options)
    assert list(got.index) == list(expected.index)
    assert_array_equal(got, expected)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda raw: zipped(a=raw)]
)
def test_archives_and_their_unpacked_size(pack, monkeypatch):
    check(pack(TEXT.decode().encode("utf-16")))
    check(pack(workbook(Notes=NOTES, Data=ROWS)), sheet="Data")
    with pytest.raises(ValueError, match="damaged"):
        check(pack(TEXT)[:-30])
    with pytest.raises(ValueError, match="archive of archives"):
        check(pack(pack(TEXT)))
    monkeypatch.setattr(_text, "MAX_BYTES", len(TEXT))
    check(pack(TEXT))
    with pytest.raises(ValueError, match="larger than the limit"):
        check(pack(TEXT + b"\n"))


def test_the_table_among_the_files_of_an_archive():
    check(zipped(readme=b"Ozone, 2024", data=TEXT, logo=bytes(range(256))))
    both = zipped(short=TEXT[:300], long=TEXT)
    with pytest.raises(ValueError, match="'short', 'long'.*sheet='long'"):
        check(both)
    check(both, sheet="long")
    with pytest.raises(ValueError, match="None of the files"):
        check(zipped(a=b"one", b=b"two"))


def test_sheets():
    check(workbook(Notes=NOTES, Empty=[], Data=[["Ozone"], [], *ROWS, [], ["End"]]))
    both = workbook(Old=ROWS[:9], New=ROWS)
    with pytest.raises(ValueError, match="'Old', 'New'.*sheet='New'"):
        check(both)
    for sheet in ("New", "new", 1):
        check(both, sheet=sheet)
    with pytest.raises(ValueError, match="sheet 2 is not among the sheets: 'Old'"):
        check(both, sheet=2)


def test_the_cells_of_a_workbook():
    early = datetime.timedelta(milliseconds=4)
    check(workbook(a=[ROWS[0], *([t - early, v] for t, v in ROWS[1:])]))
    apart = [[None, t.date(), t.time(), v] for t, v in ROWS[1:]]
    check(workbook(a=[[None, "Date", "Time", "Ozone\n(ppb)"], *apart]), "Ozone (ppb)")
    ends = [
        [f"{t:%d.%m.%Y}", datetime.timedelta(hours=t.hour + 1), v] for t, v in ROWS[1:]
    ]
    check(workbook(a=[["Datum", "Zeit", "o3"], *ends]))
    days = [[t.date(), *SERIES[t:].iloc[:24]] for t in STAMPS[::24]]
    check(workbook(a=[["Date", *map(datetime.time, range(24))], *days]))
    check(workbook(a=[["Date", *range(1, 25)], *days]))


def test_a_line_of_a_workbook_is_its_row():
    with pytest.raises(ValueError, match="Line 6 has 'calib'"):
        check(workbook(a=[[], *ROWS[:4], [ROWS[4][0], "calib"], *ROWS[5:]]))


def test_the_size_of_a_workbook(monkeypatch):
    raw = workbook(a=ROWS * 30)
    monkeypatch.setattr(_text, "MAX_BYTES", 2 * len(raw))
    with pytest.raises(ValueError, match="larger than the limit"):
        check(raw)


def test_parquet():
    frame = SERIES.to_frame("o3")
    check(parquet(frame))
    check(parquet(frame.rename_axis(None).assign(tags=[[1]] * 72)))
    check(parquet(frame.reset_index().astype({"time": str, "o3": "float32"})))
    local = SERIES.shift(29, "D").tz_localize("UTC").tz_convert("Europe/Paris")
    check(parquet(local.to_frame("o3")), expected=local, tz="Europe/Paris")
    long = pd.concat([frame.assign(site=site) for site in ("a", "b")])
    expected = pd.concat([SERIES] * 2, axis=1)
    check(parquet(long.astype({"site": "category"})), by="site", expected=expected)
    with pytest.raises(ValueError, match="Parquet file cannot be read"):
        check(parquet(frame)[:-20])


def test_the_size_of_a_parquet_file(monkeypatch):
    raw = parquet(SERIES.to_frame("o3").assign(note="x" * 500))
    monkeypatch.setattr(_text, "MAX_BYTES", 2 * len(raw))
    with pytest.raises(ValueError, match="larger than the limit"):
        check(raw)


def test_parquet_without_pyarrow(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"pip install 'sklfts\[parquet\]'"):
        check(b"PAR1")
