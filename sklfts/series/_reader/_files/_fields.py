"""Split the lines of a text into fields, a block at a time, with pandas' parser."""

import io
import re

import numpy as np
import pandas as pd

from sklfts._core.typing import Array

#: Fields are parsed into this many bytes; a column with longer ones is parsed again.
_FIELD_BYTES = 64
_BLOCK_FIELDS, _BLOCK_BYTES = 400_000, 4_000_000
_SPARE_COLUMNS = 50


def _per_line(text: bytes, character: str) -> Array:
    """Count a character in each line."""
    so_far, total = [np.zeros(1, dtype=int)], 0
    for start in range(0, len(text), _BLOCK_BYTES):
        block = np.frombuffer(text[start : start + _BLOCK_BYTES], np.uint8)
        found = np.flatnonzero(block == ord(character))
        so_far.append(total + np.searchsorted(found, np.flatnonzero(block == 10)))
        total += len(found)
    return np.diff(np.concatenate(so_far), append=total)


def _single_spaced(text: bytes) -> bytes:
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _narrowed(cells: Array, dtype: str) -> Array:
    """Store cells in no more bytes than the longest has."""
    if dtype == "O":
        return np.array([cell.encode() for cell in cells], dtype=object)
    cells = np.ascontiguousarray(cells, dtype)
    words = cells.view(np.uint64).reshape(len(cells), -1)
    width = np.count_nonzero(np.bitwise_or.reduce(words).view(np.uint8))
    return cells.astype(f"S{max(width, 1)}")


def _parse(text: bytes, start: int, sep: str, types: list[str]) -> list[Array]:
    file = io.BytesIO(text)
    file.seek(start)
    parts: list[list[Array]] = [[] for _ in types]
    for block in pd.read_csv(
        file,
        sep=sep,
        header=None,
        names=range(len(types)),
        dtype=dict(enumerate(types)),
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
        chunksize=_BLOCK_FIELDS // len(types) + 1,
    ):
        for own, dtype, (_, cells) in zip(parts, types, block.items()):
            own.append(_narrowed(cells.to_numpy(), dtype))
    return [np.concatenate(parts.pop(0)) for _ in types]


def _parse_whole(text: bytes, start: int, sep: str, width: int) -> list[Array] | None:
    types = [f"S{_FIELD_BYTES}"] * width
    try:
        columns = _parse(text, start, sep, types)
    except pd.errors.ParserError:
        return None
    long = [cells.itemsize == _FIELD_BYTES for cells in columns]
    if not any(long):
        return columns
    del columns
    return _parse(text, start, sep, ["O" if k else t for k, t in zip(long, types)])


def split_fields(
    text: bytes, sep: str, skipped: int, least: int
) -> tuple[list[Array], Array]:
    """Return ``least`` columns or more, after ``skipped`` lines, and their lines."""
    text = _single_spaced(text) if sep == " " else text
    head = re.match(rb"(?:[^\n]*\n){%d}" % skipped, text)
    widths = _per_line(text, sep)[skipped:] + 1
    lines = skipped + 1 + np.arange(len(widths))
    if widths.max() > 2 * np.median(widths) + _SPARE_COLUMNS + least:
        raise ValueError(
            f"Line {lines[widths.argmax()]} has {widths.max()} fields, far more than "
            "the others. The file must hold one table."
        )
    width = max(int(widths.max()), least)
    columns = _parse_whole(text, head.end() if head else 0, sep, width)
    if columns is not None and len(columns[0]) == len(lines):
        return columns, lines
    # A quoted note may run over several lines; a stray quote swallows readings.
    odd = _per_line(text, '"')[skipped:] % 2
    continued = (np.cumsum(odd) - odd) % 2 == 1
    swallowed = continued & (odd == 0) & (widths >= np.median(widths))
    if columns is None or swallowed.any() or len(columns[0]) != (~continued).sum():
        raise ValueError(
            f"Line {lines[odd.argmax()]} opens a quote and does not close it."
        )
    return columns, lines[~continued]
