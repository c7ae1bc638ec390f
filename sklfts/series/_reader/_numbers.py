"""From cells to numbers: decimal marks, thousands, units and missing readings."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._reader._cells import mostly, plain, quote, specimens

_MISSING = re.compile(
    r"[-.?*/_]*|n[./]?[ade]\.?|k\. ?a\.|-?nan|null|none|nil|missing|no ?data|<na>|\\n"
    r"|#(?:n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)",
    re.I,
)
_FLAGS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_WITH_UNIT = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[$€£¥] ?)?"
    r"(?P<number>[-+]?[\d.,'’ ]*\d(?:[eE][-+]?\d+)?)"
    r" ?(?P<after>(?:[^\W\d_]|[%°$€£¥]).{0,15})?"
)
_LIKELY_CODE = re.compile(r"-?99+(?:\.9+)?|-200|-?3276[78]|65535|-8888?|-7777?")


@dataclass(frozen=True)
class MissingCodes:
    """The ``texts`` and the ``numbers`` that a user says are no readings."""

    texts: frozenset[str]
    numbers: tuple[float, ...]

    @classmethod
    def of(cls, na_values: Any) -> "MissingCodes":
        """Read one code or several; a number counts in each of its spellings."""
        several = np.iterable(na_values) and not isinstance(na_values, str | dict)
        codes = list(na_values) if several else [] if na_values is None else [na_values]
        if not all(isinstance(code, str | Real) for code in codes):
            raise TypeError(
                "na_values must be a number, a text or a list of them; got "
                f"{na_values!r}."
            )
        texts, numbers = frozenset(plain(str(code)).casefold() for code in codes), []
        for text in texts:
            with suppress(ValueError):
                numbers.append(float(text.replace(",", ".")))
        return cls(texts, tuple(numbers))

    def cover(self, text: str) -> bool:
        """Tell whether a cell says that the reading is missing."""
        return text.casefold() in self.texts or bool(_MISSING.fullmatch(text))


def _split_unit(text: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(text) if len(text) < 60 else None
    if not match:
        return text, ""
    return match["sign"] + match["number"], (match["before"] or match["after"] or "")


def is_number(text: str) -> bool:
    """Tell whether a cell is a number with either decimal mark, and maybe a unit."""
    number = _split_unit(text)[0]
    return any(spelling.fullmatch(number) for spelling in _SPELLINGS.values())


def holds_numbers(cells: pd.Series, missing: MissingCodes) -> bool:
    """Tell whether a column is one of readings."""
    present = [cell for cell in specimens(cells) if not missing.cover(cell)]
    # One text throughout, such as "1 Hr", describes the readings and is none itself.
    if len(set(present)) == 1 and _split_unit(present[0])[1]:
        return False
    return mostly(is_number, present)


def _fits(texts: Sequence[str]) -> dict[str, Array]:
    """Mark, for each decimal mark, the texts that are numbers with it."""
    return {
        mark: np.array([bool(spelling.fullmatch(text)) for text in texts], dtype=bool)
        for mark, spelling in _SPELLINGS.items()
    }


def shown_marks(columns: Iterable[pd.Series]) -> set[str]:
    """Return the decimal marks that cells of these columns show beyond doubt."""
    fits = _fits([cell for cells in columns for cell in specimens(cells)])
    return {mark for mark, other in (".,", ",.") if (fits[mark] & ~fits[other]).any()}


def _without_unit(texts: list[str]) -> list[str]:
    """Drop a unit that every cell has, and read yes and no as 1 and 0."""
    if all(text.casefold() in _FLAGS for text in texts):
        return [_FLAGS[text.casefold()] for text in texts]
    unit = _split_unit(texts[0])[1]
    if not unit or not mostly(lambda text: _split_unit(text)[1] == unit, texts[:200]):
        return texts
    parts = map(_split_unit, texts)
    return [n if own == unit else text for text, (n, own) in zip(texts, parts)]


def parse_numbers(
    cells: pd.Series,
    missing: MissingCodes,
    decimal: str | None,
    implied: dict[str, str],
) -> Array:
    """Return the readings of a column that is indexed by line.

    Without ``decimal`` the column shows its own mark; where it does not, as with
    ``1,234``, ``implied`` gives the decimal mark that each sign implies in this file.
    """
    codes, distinct = pd.factorize(cells.to_numpy())
    written = list(map(plain, distinct))
    present = np.flatnonzero([not missing.cover(text) for text in written])
    texts = _without_unit([written[k] for k in present])

    def first(among: Any) -> str:
        code = present[np.argmax(among)]
        line = cells.index[np.argmax(codes == code)]
        return f"Line {line} has {quote(written[code])} in column {quote(cells.name)}"

    fits = _fits(texts)
    if (unread := ~fits["."] & ~fits[","]).any():
        raise ValueError(
            f"{first(unread)}, which is not a plain number. Mend it, or if it stands "
            "for a missing reading, pass "
            f"na_values={quote(written[present[unread.argmax()]])}."
        )
    mark = decimal or ("," if fits[","].sum() > fits["."].sum() else ".")
    if not fits[mark].all():
        raise ValueError(
            f"{first(~fits[mark])}, though the decimal mark is {mark!r}. A column "
            "must keep to one mark."
        )
    if decimal is None and fits["."].all() and fits[","].all():
        for sign in ".,":
            if any(signed := [sign in text for text in texts]) and sign not in implied:
                raise ValueError(
                    f"{first(signed)}, where {sign!r} may set off decimals or "
                    "thousands. Pass decimal=',' or decimal='.'."
                )
            mark = implied[sign] if any(signed) else mark
    grouping = str.maketrans(mark, ".", ".,".replace(mark, "") + " '’")
    numbers = np.array([float(text.translate(grouping)) for text in texts])
    if np.isinf(numbers).any():
        raise ValueError(f"{first(np.isinf(numbers))}, which is too large a number.")
    values = np.full(len(distinct), np.nan)
    values[present] = np.where(np.isin(numbers, missing.numbers), np.nan, numbers)
    return values[codes]


def likely_codes(values: Array) -> list[float]:
    """Return numbers such as -999 that lie far from all the other readings."""
    distinct = np.unique(values[~np.isnan(values)])
    ends = np.unique(np.r_[distinct[:3], distinct[-3:]])
    codes = [float(v) for v in ends if _LIKELY_CODE.fullmatch(f"{v:.12g}")]
    rest = np.setdiff1d(distinct, codes)
    if not len(rest):
        return [code for code in codes if code < 0]
    return [c for c in codes if max(rest[0] - c, c - rest[-1]) > abs(c) / 2]
