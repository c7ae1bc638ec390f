"""The cells of a table as text.

A column is one array of bytes, so that millions of cells make no Python objects.
Whatever reads text does so once for each distinct cell, or for each distinct shape.
"""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._reader._messages import quote

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-"))
#: No stamp or number takes more bytes.
_LONGEST_CELL = 120
_SPECIMENS = 200


def trim(cell: str) -> str:
    """Remove the spaces and quotes around a cell, and Excel's ``="..."``."""
    return cell.strip().removeprefix('="').strip("'\"").strip()


def plain(cell: str) -> str:
    """Trim a cell, and spell its digits, spaces and dashes in ASCII."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    return trim(cell)


def mostly(test: Callable[[str], Any], cells: Sequence[str]) -> bool:
    """Tell whether at least half of the cells pass, and one at least."""
    return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)


def as_matrix(cells: Array) -> Array:
    """Return a row of bytes for each cell, padded with zeros."""
    cells = cells.astype(f"S{_LONGEST_CELL}") if cells.dtype == object else cells
    return np.ascontiguousarray(cells).view(np.uint8).reshape(-1, cells.itemsize)


def are_digits(matrix: Array) -> Array:
    """Mark the bytes that are digits."""
    digits: Array = matrix - np.uint8(ord("0")) < 10
    return digits


def joint_codes(keys: Iterable[Array]) -> Array:
    """Number the combinations of some keys, in the order in which they appear."""
    codes: Any = None
    for key in keys:
        own, distinct = pd.factorize(key)
        if codes is None or len(distinct) > 1:
            codes = (
                own
                if codes is None
                else pd.factorize(
                    own + np.multiply(codes, len(distinct), dtype=np.int64)
                )[0]
            )
        codes = codes.astype(np.int32, copy=False)
    return np.asarray(codes)


def row_codes(matrix: Array) -> Array:
    """Number the distinct rows of a matrix of bytes, eight bytes at a time."""

    def word(start: int) -> Array:
        part = matrix[:, start : start + 8]
        if part.shape[1] < 8:
            part = np.pad(part, [(0, 0), (0, 8 - part.shape[1])])
        return part.view(np.uint64)[:, 0]

    return joint_codes(map(word, range(0, matrix.shape[1], 8)))


def first_rows(codes: Array) -> Array:
    """Return where each code of :func:`joint_codes` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


@dataclass(frozen=True)
class Texts:
    """A text for each row: the one of ``distinct`` that its code points at."""

    codes: Array
    distinct: list[str]

    @classmethod
    def joined(cls, join: Callable[..., str], *parts: "Texts") -> "Texts":
        """Make the text of each row from those of several ``parts``."""
        codes = joint_codes(part.codes for part in parts)
        rows = first_rows(codes)
        texts = [[part.distinct[k] for k in part.codes[rows]] for part in parts]
        return cls(codes, list(map(join, *texts)))

    def mapped(self, function: Callable[[str], str]) -> "Texts":
        """Rewrite each text; those that become equal get one code."""
        codes, distinct = pd.factorize(
            np.array([*map(function, self.distinct)], object)
        )
        return Texts(codes[self.codes], list(distinct))

    def each(self, function: Callable[[str], Any], dtype: Any) -> Array:
        """Return the result of ``function`` for each row."""
        results: Array = np.array([*map(function, self.distinct)], dtype)[self.codes]
        return results


@dataclass(frozen=True, eq=False)
class Column:
    """The ``cells`` under a ``name`` and its ``unit``, as UTF-8."""

    name: str
    cells: Array
    unit: str = ""

    def text(self, row: Any) -> str:
        """Return one cell."""
        return bytes(self.cells[row]).decode(errors="replace")

    def by_codes(self, codes: Array) -> Texts:
        """Let the first cell that has a code stand for all that have it."""
        return Texts(codes, [self.text(row) for row in first_rows(codes)])

    @cached_property
    def texts(self) -> Texts:
        """All the cells, trimmed."""
        long = self.cells.dtype == object
        codes = joint_codes([self.cells]) if long else row_codes(as_matrix(self.cells))
        return self.by_codes(codes).mapped(trim)

    @cached_property
    def specimens(self) -> list[str]:
        """Some of the cells that are not empty, from all over the column."""
        filled = np.flatnonzero(self.cells != b"")
        chosen = filled[:: len(filled) // _SPECIMENS + 1]
        return [cell for row in chosen if (cell := plain(self.text(row)))]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by name, the line of each row, and the text above and below them.

    ``readings`` names the columns of readings, if the layout has shown which they are.
    """

    columns: dict[str, Column]
    lines: Array
    title: str = ""
    footer: str = ""
    sep: str = ","
    readings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        """The names of the columns, from left to right."""
        return list(self.columns)

    def only(self, names: Iterable[str]) -> "Table":
        """Keep these columns, in this order."""
        return replace(self, columns={name: self[name] for name in names})

    def without(self, names: Iterable[str]) -> "Table":
        """Drop these columns."""
        dropped = set(names)
        return self.only(name for name in self.columns if name not in dropped)

    def adding(self, *columns: Column) -> "Table":
        """Append columns, in place of any of the same name."""
        return replace(self, columns=self.columns | {c.name: c for c in columns})

    def take(self, rows: Any) -> "Table":
        """Keep the rows that a mask, a slice or positions select."""
        columns = {n: replace(c, cells=c.cells[rows]) for n, c in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def point_at(self, among: Array, names: Sequence[str]) -> str:
        """Say what the first marked row has in some columns."""
        row = np.argmax(among)
        cells = " ".join(plain(self[name].text(row)) for name in names)
        return f"Line {self.lines[row]} has {quote(cells)}"
