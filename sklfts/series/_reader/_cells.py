"""The cells of a table as text, and how messages quote them."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-"))


def trim(cell: str) -> str:
    """Remove the spaces and quotes around a cell, and Excel's ``="..."``."""
    return cell.strip().removeprefix('="').strip("'\"").strip()


def plain(cell: str) -> str:
    """Trim a cell, and spell its digits, spaces and dashes in ASCII."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    return trim(cell)


def each(function: Callable[[str], Any], cells: Any, dtype: Any = object) -> Array:
    """Apply ``function`` to every cell, but only once to each distinct text."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    return np.fromiter(map(function, distinct), dtype, len(distinct))[codes]


def specimens(cells: pd.Series, count: int = 200) -> list[str]:
    """Return some of the cells that are not empty, from all over a column."""
    filled = cells.to_numpy()[cells.to_numpy() != ""]
    chosen = map(plain, filled[:: len(filled) // count + 1])
    return [cell for cell in chosen if cell]


def mostly(test: Callable[[str], Any], cells: list[str]) -> bool:
    """Tell whether at least half of the cells pass, and one at least."""
    return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)


def quote(text: str) -> str:
    """Quote text from a file on one short line, without control characters."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listing(texts: Iterable[str], limit: int = 15) -> str:
    """Quote the first few of some texts."""
    texts = list(texts)
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(map(quote, texts[:limit])) + more
