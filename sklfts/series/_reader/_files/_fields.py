"""Split the lines of a text into fields, a block at a time, with pandas' parser."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array

#: A column with longer fields than this is kept as objects.
_FIELD_BYTES = 64
#: So many first lines show how wide each column will be, give or take a word.
_FIRST_LINES, _WORD = 200, 8
_BLOCK_FIELDS, _BLOCK_BYTES = 200_000, 1_000_000
_SPARE_COLUMNS = 50


def _per_line(text: bytes, character: str) -> Array:
    """Count a character in each line."""
    others = bytes(set(range(256)) - {ord(character), ord("\n")})
    so_far, total = [np.array([-1], dtype=np.int32)], 0
    for start in range(0, len(text), _BLOCK_BYTES):
        block = text[start : start + _BLOCK_BYTES].translate(None, others)
        ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        so_far.append(total + ends.astype(np.int32))
        total += len(block)
    counts: Array = np.diff(np.concatenate(so_far), append=np.int32(total)) - 1
    return counts


def _single_spaced(text: bytes) -> bytes:
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ").rstrip(b"\n")


def _narrowed(cells: Array, size: int | None) -> Array:
    """Store cells in no more bytes than the longest has."""
    if size is None:
        return np.array([cell.encode() for cell in cells], dtype=object)
    cells = np.ascontiguousarray(cells, f"S{size}")
    words = cells.view(np.uint64).reshape(len(cells), -1)
    used = np.array([np.bitwise_or.reduce(word) for word in words.T]).view(np.uint8)
    return cells.astype(f"S{max(np.count_nonzero(used), 1)}")


def _parse(
    text: bytes, start: int, sep: str, sizes: list[Any], count: int
) -> list[Array]:
    """Return up to ``count`` rows, with fields cut to their column's size or None."""
    file = io.BytesIO(text)
    file.seek(start)
    columns, done = [np.zeros(count, "S1") for _ in sizes], 0
    for block in pd.read_csv(
        file,
        sep=sep,
        header=None,
        names=range(len(sizes)),
        dtype={k: f"S{size}" if size else object for k, size in enumerate(sizes)},
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
        nrows=count,
        chunksize=max(_BLOCK_FIELDS // len(sizes), _FIRST_LINES),
    ):
        for k, size in enumerate(sizes):
            cells = _narrowed(block[k].to_numpy(), size)
            columns[k] = columns[k].astype(
                np.result_type(columns[k], cells), copy=False
            )
            columns[k][done : done + len(cells)] = cells
        done += len(block)
    return [cells[:done] for cells in columns]


def _parse_whole(
    text: bytes, start: int, sep: str, width: int, count: int
) -> list[Array]:
    """Parse with the narrowest fields that cut nothing off."""
    first = _parse(text, start, sep, [_FIELD_BYTES] * width, min(count, _FIRST_LINES))
    sizes: list[Any] = [(cells.itemsize // _WORD + 2) * _WORD for cells in first]
    while True:
        columns = _parse(text, start, sep, sizes, count)
        cut = [size and own.itemsize == size for size, own in zip(sizes, columns)]
        if not any(cut):
            return columns
        del columns
        wider = [_FIELD_BYTES if k and k < _FIELD_BYTES else None for k in sizes]
        sizes = [new if own else old for own, old, new in zip(cut, sizes, wider)]


def split_fields(
    text: bytes, sep: str, skipped: int, least: int
) -> tuple[list[Array], Array]:
    """Return ``least`` columns or more, after ``skipped`` lines, and their lines."""
    text = _single_spaced(text) if sep == " " else text
    head = re.match(rb"(?:[^\n]*\n){%d}" % skipped, text)
    widths = _per_line(text, sep)[skipped:] + 1
    lines = skipped + 1 + np.arange(len(widths), dtype=np.int32)
    if widths.max() > 2 * np.median(widths) + _SPARE_COLUMNS + least:
        raise ValueError(
            f"Line {lines[widths.argmax()]} has {widths.max()} fields, far more than "
            "the others. The file must hold one table."
        )
    width = max(int(widths.max()), least)
    try:
        columns = _parse_whole(text, head.end() if head else 0, sep, width, len(lines))
    except pd.errors.ParserError:
        columns = None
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
