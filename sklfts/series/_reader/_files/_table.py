"""Cut a text into the rows of readings."""

import re

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._reader._cells import (
    Column,
    Table,
    are_digits,
    as_matrix,
    plain,
    trim,
)
from sklfts.series._reader._files._fields import split_fields
from sklfts.series._reader._files._outline import Outline
from sklfts.series._reader._names import distinct_names
from sklfts.series._reader._numbers import is_number
from sklfts.series._reader._spelling import starts_like_a_date

#: More rows of numbers than this, below the last date, are no footer.
_FOOTER_NUMBERS, _FOOTER_ROWS = 12, 1000


def _row(columns: list[Array], row: int) -> list[str]:
    return [bytes(cells[row]).decode(errors="replace") for cells in columns]


def _fillers(columns: list[Array], outline: Outline) -> list[int]:
    """Find empty rows, comments, and the header where joined files repeat it."""
    header = [name for name in map(trim, outline.header) if name]
    keys = columns[outline.key]
    doubtful = as_matrix(columns[0])[:, 0] == ord("#")
    worded = np.flatnonzero(~are_digits(as_matrix(keys)[:, 0]))
    doubtful[worded] |= ~are_digits(as_matrix(keys[worded])).any(axis=1)
    for name in outline.header[outline.key : outline.key + 1]:
        doubtful[worded] |= keys[worded] == name.encode()
    fillers = []
    for at in np.flatnonzero(doubtful).tolist():
        row = _row(columns, at)
        filled = [cell for cell in map(trim, row) if cell]
        if filled in ([], header) or re.match(r"#(?![A-Z/0]+[!?]?$)", row[0]):
            fillers.append(at)
    return fillers


def _footer_start(columns: list[Array], rows: Array, outline: Outline) -> int:
    """Find the notes and totals below the last reading, but no garbled reading."""
    numbered = 0
    for end in range(len(rows), max(0, len(rows) - _FOOTER_ROWS), -1):
        row = list(map(plain, _row(columns, rows[end - 1])))
        key, has_number = row[outline.key], any(map(is_number, row))
        if outline.is_key(key) or (has_number and starts_like_a_date(key)):
            return end
        numbered += has_number
        if numbered > _FOOTER_NUMBERS:
            break
    return len(rows)


def _require_width(columns: list[Array], lines: Array, width: int, sep: str) -> None:
    """Refuse rows whose cells may have slipped into the wrong column."""
    for cells in columns[width:]:
        if (extra := Column("", cells).texts.each(bool, bool)).any():
            raise ValueError(
                f"Line {lines[extra.argmax()]} has more fields than the {width} "
                f"of the header. A cell that holds {sep!r} must be in quotes; if that "
                "is not the separator, pass sep='...'."
            )
    if sep == " " and (short := columns[width - 1] == b"").any():
        raise ValueError(
            f"Line {lines[short.argmax()]} has fewer than {width} fields, and "
            "with spaces between them nothing shows which is missing."
        )


def read_table(text: bytes, outline: Outline) -> Table:
    """Return the rows of readings under their column names."""
    least = max(len(outline.header), outline.key + 1)
    columns, lines = split_fields(text, outline.sep, outline.skipped, least)
    rows = np.delete(np.arange(len(lines), dtype=np.int32), _fillers(columns, outline))
    if not len(rows):
        raise ValueError("The file has no rows of readings, only comments.")
    rows = rows[: _footer_start(columns, rows, outline)]
    below = range(rows[-1] + 1, min(len(lines), rows[-1] + _FOOTER_ROWS))
    footer = "\n".join(" ".join(_row(columns, at)) for at in below)
    if len(rows) < len(lines):
        columns, lines = [cells[rows] for cells in columns], lines[rows]
    used = (k for k, cells in enumerate(columns, 1) if (cells != b"").any())
    names = distinct_names(outline.header or [""] * max(used))
    _require_width(columns, lines, len(names), outline.sep)
    units = [*outline.units, *[""] * len(names)]
    named = {n: Column(n, cells, unit) for n, cells, unit in zip(names, columns, units)}
    return Table(named, lines, outline.title, footer, outline.sep)
