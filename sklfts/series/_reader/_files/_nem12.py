"""NEM12, the Australian meter file of numbered records, as a plain table."""

import csv
import io
import re

from sklfts.series._reader._cells import plain
from sklfts.series._reader._files._channels import Day, made_alike
from sklfts.series._reader._messages import quote
from sklfts.series._reader._names import matches
from sklfts.series._reader._numbers import is_number
from sklfts.series._reader._request import Request
from sklfts.series._reader._rows import comparable
from sklfts.series._reader._spelling import is_date

#: A record 200 describes a meter's channel, up to its unit and the minutes of its step.
#: Each record 300 below it holds a day.
_START = re.compile(
    rb'^"?200"? *([,;\t|])(?:[^,;\t|\n]*\1){6}[ "]*[a-z]+[ "]*\1[ "]*\d+\b'
    rb"(?s:.*)\n\W*300\b",
    re.I | re.M,
)
_LABELS = ("meter id", "channel")
_HEAD_BYTES, _MINUTES_A_DAY = 2000, 1440
#: Any record with more numbers than this is a day whose type has been garbled.
_MOST_OTHER_NUMBERS = 12


def _day(line: int, record: list[str], channel: list[str]) -> Day:
    """Read a record 300; the quality N marks no data."""
    step, date = int(channel[8]), record[1]
    *values, quality = record[2 : 3 + _MINUTES_A_DAY // step]
    whole = len(values) * step == _MINUTES_A_DAY and quality[:1].isalpha()
    if not whole or not is_date(f"{date} 00:00"):
        raise ValueError
    return Day(line, date, channel[7], step, [v * (quality != "N") for v in values])


def _channels(text: bytes, sep: str) -> dict[tuple[str, str], list[Day]]:
    """Return the days of each meter and channel."""
    channels: dict[tuple[str, str], list[Day]] = {}
    channel: list[str] = []
    values: list[str] = []
    for number, line in enumerate(text.decode().split("\n"), 1):
        record = [*map(plain, next(csv.reader([line], delimiter=sep), [])), ""]
        try:
            if record[0] == "200":
                channel = record
            elif record[0] == "300":
                day = _day(number, record, channel)
                channels.setdefault((channel[1], channel[4]), []).append(day)
                values = day.values
            elif record[0] == "400" and record[3] == "N":  # of some steps of that day
                steps = slice(int(record[1]) - 1, int(record[2]))
                values[steps] = [""] * len(values[steps])
            elif sum(map(is_number, record)) > _MOST_OTHER_NUMBERS:
                raise ValueError
        except (ValueError, IndexError, ZeroDivisionError):
            raise ValueError(
                f"Line {number} is no whole record of a NEM12 meter file. "
                "A record 300 needs a date, a reading for each of the steps that the "
                "record 200 above it gives, and a letter for their quality."
            ) from None
    return channels


def _is_chosen(labels: tuple[str, str], request: Request) -> bool:
    return all(
        comparable(label) in map(comparable, chosen)
        for name, label in zip(_LABELS, labels)
        for wanted, chosen in request.where.items()
        if matches(wanted, [name])
    )


def nem12_text(text: bytes, request: Request) -> bytes | None:
    """Return a row for each reading, or None if the text is no NEM12 file."""
    if not (start := _START.search(text[:_HEAD_BYTES])):
        return None
    sep, table = start[1].decode(), io.StringIO()
    writer = csv.writer(table, delimiter=sep, lineterminator="\n")
    writer.writerow([*_LABELS, "time (UTC+10)", "value"])
    for labels, days in _channels(text, sep).items():
        if _is_chosen(labels, request):
            name = f"channel {quote(labels[1])} of meter {quote(labels[0])}"
            days = made_alike(days, name, sep, request)
        writer.writerows(
            [*labels, f"{day.date} {minute // 60:02}:{minute % 60:02}", value]
            for day in days
            for minute, value in zip(range(0, _MINUTES_A_DAY, day.step), day.values)
        )
    return table.getvalue().rstrip("\n").encode()
