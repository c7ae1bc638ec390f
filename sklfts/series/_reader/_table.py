"""Cut a text into the rows of readings: cells of text, indexed by line number."""

import io
import re

import numpy as np
import pandas as pd

from sklfts.series._reader._cells import each, plain, trim
from sklfts.series._reader._layout import Layout
from sklfts.series._reader._names import distinct_names
from sklfts.series._reader._numbers import is_number

#: More rows of numbers than this, below the last date, are no footer.
_FOOTER_NUMBERS = 12
_SPARE_COLUMNS = 50


def _read_cells(text: str, layout: Layout) -> pd.DataFrame:
    body = text.split("\n", layout.skipped)[-1]
    if layout.sep == " ":
        body = re.sub(r"(?m)^ +| +$|(?<= ) +", "", body)
    widths = np.array([line.count(layout.sep) + 1 for line in io.StringIO(body)])
    if widths.max() > 2 * np.median(widths) + _SPARE_COLUMNS + len(layout.header):
        raise ValueError(
            f"Line {layout.skipped + 1 + widths.argmax()} has {widths.max()} fields, "
            "far more than the others. The file must hold one table."
        )
    try:
        cells = pd.read_csv(
            io.BytesIO(body.encode(errors="replace")),
            sep=layout.sep,
            header=None,
            names=range(max(widths.max(), len(layout.header), layout.key + 1)),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError:
        cells = None
    lines = layout.skipped + 1 + np.arange(len(widths))
    if cells is not None and len(cells) == len(lines):
        return cells.set_axis(lines)
    # A quoted note may run over several lines; a stray quote swallows readings.
    odd = np.array([line.count('"') % 2 for line in io.StringIO(body)])
    continued = (np.cumsum(odd) - odd) % 2 == 1
    swallowed = continued & (odd == 0) & (widths >= np.median(widths))
    if cells is None or swallowed.any() or len(cells) != (~continued).sum():
        raise ValueError(
            f"Line {lines[odd.argmax()]} opens a quote and does not close it."
        )
    return cells.set_axis(lines[~continued])


def _without_fillers(cells: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Drop empty rows, comments, and the header where joined files repeat it."""
    header = [name for name in map(trim, layout.header) if name]
    comment = np.array([cell.startswith("#") for cell in cells[0].to_numpy()])
    keys = cells[layout.key].to_numpy()
    doubtful = cells[comment | [not cell[:1].isdigit() for cell in keys]]
    fillers = []
    for line, row in zip(doubtful.index, doubtful.to_numpy()):
        filled = [cell for cell in map(trim, row) if cell]
        if filled in ([], header) or re.match(r"#(?![A-Z/0]+[!?]?$)", row[0]):
            fillers.append(line)
    return cells.drop(fillers) if fillers else cells


def _without_footer(cells: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Drop the notes and totals below the last reading, but no garbled reading."""
    numbered = 0
    for end in range(len(cells), 0, -1):
        row = list(map(plain, cells.iloc[end - 1]))
        key, has_number = row[layout.key], any(map(is_number, row))
        if layout.is_key(key) or (has_number and re.match(r"\d+[-/.:]\w", key)):
            return cells.iloc[:end]
        numbered += has_number
        if numbered > _FOOTER_NUMBERS or len(cells) - end > 1000:
            break
    return cells


def _require_width(cells: pd.DataFrame, width: int, sep: str) -> None:
    """Refuse rows whose cells may have slipped into the wrong column."""
    for column in cells.columns[width:]:
        if (extra := each(trim, cells[column]) != "").any():
            raise ValueError(
                f"Line {cells.index[extra.argmax()]} has more fields than the {width} "
                f"of the header. A cell that holds {sep!r} must be in quotes; if that "
                "is not the separator, pass sep='...'."
            )
    if sep == " " and (short := cells[width - 1].to_numpy() == "").any():
        raise ValueError(
            f"Line {cells.index[short.argmax()]} has fewer than {width} fields, and "
            "with spaces between them nothing shows which is missing."
        )


def read_table(text: str, layout: Layout) -> pd.DataFrame:
    """Return the rows of readings under their column names."""
    cells = _without_footer(_without_fillers(_read_cells(text, layout), layout), layout)
    if cells.empty:
        raise ValueError("The file has no rows of readings, only comments.")
    header = layout.header
    if not header:
        used = np.flatnonzero((cells.to_numpy() != "").any(axis=0))
        header = [""] * (used[-1] + 1)
    _require_width(cells, len(header), layout.sep)
    names = distinct_names(header)
    return cells.iloc[:, : len(names)].set_axis(names, axis=1)
