"""A small later file is read as the first one was, or refused."""

# ruff: noqa: E501

import io

import joblib
import pandas as pd
import pytest

from sklfts.series._reader._read import read_frame
from sklfts.series._reader._request import Request

DAYS = pd.date_range("2024-03-14", "2024-04-02")


def first(header, row, steps=range(24), days=DAYS):
    """Write a row for each day ``d`` and step ``k``, which has the hour ``h``."""
    rows = (
        row.format(d=d, k=k, h=k // 4, m=k % 4 * 15, q=k % 4 + 1, v=k % 7)
        for d in days
        for k in steps
    )
    return "\n".join([header, *rows])


def newest():
    row = joblib.load("s.pkl").history().iloc[-1]
    return row["time"].isoformat(), row["v"]


DAY_FIRST = first("time,v", "{d:%d/%m/%Y} {k}:00,{v}.5")
ISO = first("time,v", "{d:%F} {k:02}:00,{v}")
GERMAN = first("Zeit;v", "{d:%d.%m.%Y} {k}:00;{v},5")
ENDS = first("time,v", "{d:%F} {h:02}:{m:02},{v}", range(1, 97))
UTC = "Times are in UTC\n" + ISO
HOURS = pd.date_range("2024-03-14", "2024-04-02 23:00", freq="h", tz="Europe/Rome")
OFFSETS = pd.Series(1.0, HOURS.rename("time"), name="v").to_csv()
WINTER = first("time,v", "{d:%F} {k:02}:00+01:00,{v}")
FLAGGED = first("time,v,valid", "{d:%F} {k:02}:00,{v},1") + "\n2024-04-03 00:00,5,0"

# fmt: off
READ = {
    "day first": (DAY_FIRST, "", "03/04/2024 00:00,8", "03T00:00:00"),
    "month first": (first("time,v", "{d:%m/%d/%Y} {k}:00,{v}"), "", "04/03/2024 0:00,8", "03T00:00:00"),
    "ISO after day first": (DAY_FIRST, "", "2024-04-03 00:00,8", "03T00:00:00"),
    "decimal comma": (GERMAN, "", "03.04.2024 00:00;8,000", "03T00:00:00"),
    "ends": (ENDS, "", "2024-04-03 00:15,8", "03T00:00:00"),
    "ends with a gap": (ENDS, "", "2024-04-03 01:00,1\n2024-04-03 05:00,8", "03T04:45:00"),
    "periods": (first("date,period,v", "{d:%F},{k},{v}", range(1, 49)), "", "2024-04-03,3,8", "03T01:00:00"),
    "hours and quarters": (first("date,hour,interval,v", "{d:%F},{h},{q},{v}", range(4, 100)), "", "2024-04-03,2,3,8", "03T01:30:00"),
    "hhmm": (first("date,time,v", "{d:%F},{h}{m:02},{v}", range(96)), "", "2024-04-03,15,8", "03T00:15:00"),
    "stated zone": (UTC, "--tz Asia/Tokyo", "2024-04-03 00:00,8", "03T09:00:00+09:00"),
    "summer time": (OFFSETS, "", "2024-04-03 00:00+02:00,8", "03T00:00:00"),
    "first summer": (WINTER, "", "2024-04-03 01:00+02:00,8", "03T00:00:00+01:00"),
}
REFUSED = {
    "month first": (DAY_FIRST, "time,v\n04/13/2024 00:00,8", "those of the first file"),
    "open order": (ISO, first("time,v", "{d:%m/%d/%Y} {k}:00,8", days=DAYS[-2:] + pd.Timedelta(days=2)), "--day-first"),
    "other writer": (GERMAN, "Zeit\tv\n03.04.2024 00:00\t8.125", "--decimal"),
    "ends": (ISO, "time,v\n2024-04-03 24:00,8", "ends of steps"),
    "zone": (ISO, "Times are in UTC\ntime,v\n2024-04-03 01:00,8", "names the zone"),
    "offsets": (OFFSETS, "time,v\n2024-04-03 00:00Z,8", "UTC offsets"),
    "column": (ISO, "time,v max\n2024-04-03 00:00,8", "no column 'v'"),
    "no header": (ISO, "2024-04-03 00:00,8", "no column 'time'"),
}
# fmt: on


@pytest.mark.parametrize("case", READ)
def test_read_like_the_first(send, case):
    text, options, rows, time = READ[case]
    out, _ = send(text, f"--model naive {options}")
    assert send(text)[0] == out
    header = next(line for line in text.splitlines() if line.endswith("v"))
    send(f"{header}\n{rows}")
    assert newest() == (f"2024-04-{time}", 8)


@pytest.mark.parametrize("case", REFUSED)
def test_refused(send, case):
    text, later, words = REFUSED[case]
    send(text, "--model naive")
    assert words in send(later, status=1)[1]


def test_a_flag_keeps_its_meaning(send):
    send(FLAGGED, "--model naive")
    send("time,v,valid\n2024-04-03 01:00,8,0")
    assert newest()[0] == "2024-04-02T23:00:00"


def test_numbered_hours_keep_counting_through_a_clock_change(send):
    days = pd.date_range("2024-10-20", "2025-03-29")
    text = first("date,hour,v", "{d:%F},{k},{v}", range(1, 25), days)
    send(f"{text}\n2024-10-27,25,1", "--model naive --tz Europe/Rome")
    send("date,hour,v\n2025-03-30,10,8")
    assert newest() == ("2025-03-30T10:00:00+02:00", 8)


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("case", READ)
def test_one_day_of_several_meters(case, by_time):
    lines = READ[case][0].splitlines()
    top = next(k for k, line in enumerate(lines) if line.endswith("v"))
    sep, rows = ";" if ";" in lines[top] else ",", lines[top + 1 :]

    def read(rows, request):
        cells = [(k, meter) for meter in "abcd" for k in range(len(rows))]
        body = [f"{rows[k]}{sep}{m}" for k, m in (sorted(cells) if by_time else cells)]
        text = "\n".join([*lines[:top], f"{lines[top]}{sep}meter", *body])
        return read_frame(io.StringIO(text), request)["v"]

    whole = read(rows, request := Request.of(by="meter", column="v"))
    day = rows[-round(len(rows) / len(DAYS)) :]
    for own in (
        request,
        Request.of(by="meter", column="v", dayfirst=case != "month first"),
    ):
        later = read(day, own)
        assert later.tz_localize(None).equals(whole[-len(day) :].tz_localize(None))
