"""NEM12, the Australian meter file of numbered records, as a plain table."""

import csv
import io
import re

from sklfts.series._reader._cells import plain
from sklfts.series._reader._numbers import is_number
from sklfts.series._reader._spelling import is_date

#: A record 200 describes a meter's channel, up to its unit and the minutes of its step.
#: Each record 300 below it holds a day.
_START = re.compile(
    rb'^"?200"? *([,;\t|])(?:[^,;\t|\n]*\1){6}[ "]*[a-z]+[ "]*\1[ "]*\d+\b'
    rb"(?s:.*)\n\W*300\b",
    re.I | re.M,
)
_HEAD_BYTES, _MINUTES_A_DAY = 2000, 1440
#: Any record with more numbers than this is a day whose type has been garbled.
_MOST_OTHER_NUMBERS = 12


def _day(record: list[str], channel: list[str]) -> list[list[str]]:
    """Return a row for each reading of a record 300; the quality N marks no data."""
    step, date = int(channel[8]), record[1]
    *values, quality = record[2 : 3 + _MINUTES_A_DAY // step]
    whole = len(values) * step == _MINUTES_A_DAY and quality[:1].isalpha()
    if not whole or not is_date(f"{date} 00:00"):
        raise ValueError
    starts = (divmod(k * step, 60) for k in range(len(values)))
    return [
        [channel[1], channel[4], f"{date} {h:02}:{m:02}", value * (quality != "N")]
        for (h, m), value in zip(starts, values)
    ]


def nem12_text(text: bytes) -> bytes | None:
    """Return a row for each reading, or None if the text is no NEM12 file."""
    if not (start := _START.search(text[:_HEAD_BYTES])):
        return None
    sep, table = start[1].decode(), io.StringIO()
    writer = csv.writer(table, delimiter=sep, lineterminator="\n")
    writer.writerow(["meter id", "channel", "time (UTC+10)", "value"])
    channel: list[str] = []
    day: list[list[str]] = []
    for number, line in enumerate(text.decode().split("\n"), 1):
        record = [*map(plain, next(csv.reader([line], delimiter=sep), [])), ""]
        try:
            if record[0] == "200":
                channel = record
            elif record[0] == "300":
                writer.writerows(day)
                day = _day(record, channel)
            elif record[0] == "400" and record[3] == "N":  # of some steps of that day
                for row in day[int(record[1]) - 1 : int(record[2])]:
                    row[-1] = ""
            elif sum(map(is_number, record)) > _MOST_OTHER_NUMBERS:
                raise ValueError
        except (ValueError, IndexError, ZeroDivisionError):
            raise ValueError(
                f"Line {number} is no whole record of a NEM12 meter file. "
                "A record 300 needs a date, a reading for each of the steps that the "
                "record 200 above it gives, and a letter for their quality."
            ) from None
    writer.writerows(day)
    return table.getvalue().rstrip("\n").encode()
