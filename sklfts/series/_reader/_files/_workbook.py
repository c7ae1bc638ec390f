"""Write the sheets of a workbook as CSV, with python-calamine."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

from sklfts.series._reader._text import as_text, require_size

_MARKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
#: The time 24:00 is the serial number 1, which is also this date.
_FIRST_DAY = datetime.date(1900, 1, 1)
#: What the library takes for each cell of a sheet's area, even an empty one.
_CELL_BYTES = 8


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Tell whether a zip archive is a workbook; refuse one with a vast sheet."""
    names = archive.namelist()
    for name in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, names):
        with archive.open(name) as sheet:
            area = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)', sheet.read(4000))
        if area:
            width = sum(26**k * (c - 64) for k, c in enumerate(reversed(area[1])))
            require_size(_CELL_BYTES * width * int(area[2]))
    return bool(_MARKS.intersection(names))


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _cell_text(cell: Any) -> str:
    """Spell a cell. Times are fractions of a day, so they are rounded to the second."""
    if isinstance(cell, float):
        return (
            str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else _exact(cell)
        )
    if isinstance(cell, datetime.datetime):
        return str((cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(cell, datetime.time):
        minutes = 60 * cell.hour + cell.minute
        return _clock(60 * minutes + cell.second + cell.microsecond / 1e6)
    if isinstance(cell, datetime.timedelta):
        return _clock(cell.total_seconds())
    return "24:00:00" if cell == _FIRST_DAY else " ".join(str(cell).split())


def _exact(number: float) -> str:
    """Write 1.234 as 1.2340, which no one takes for a thousand."""
    return re.sub(r"\.\d{3}$", r"\g<0>0", repr(number))


def sheet_texts(raw: bytes) -> tuple[list[str], Callable[[str], bytes]]:
    """Return the names of the sheets, and a function that gives the text of one."""
    from python_calamine import CalamineError, CalamineWorkbook

    def opened(action: Callable[..., Any], argument: Any) -> Any:
        try:
            return action(argument)
        except CalamineError as error:
            raise ValueError(
                f"The file is a workbook, but damaged or locked ({error})."
            ) from None

    book = opened(CalamineWorkbook.from_filelike, io.BytesIO(raw))
    sheet = book.get_sheet_by_name
    # Newer versions warn unless they are told, and older ones lack the argument.
    if "load_merged_cells" in signature(sheet).parameters:
        sheet = partial(sheet, load_merged_cells=False)

    def text_of(name: str) -> bytes:
        file = io.StringIO()
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for row in opened(sheet, name).to_python(skip_empty_area=False):
            writer.writerow(map(_cell_text, row))
            require_size(file.tell())
        return as_text(file.getvalue(), None, [])

    return book.sheet_names, text_of
