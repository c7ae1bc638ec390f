"""The ways in which one number, or a missing reading, is written."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._reader._cells import Column, mostly, plain
from sklfts.series._reader._messages import hint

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
_LIKELY_CODE = re.compile(
    r"-?(?:99+(?:\.9+)?|3276[78]|1e\+[23]0)|-200|65535|-8888?|-7777?|9\.96921e\+36"
)


def _as_written(code: str) -> float | str:
    if re.fullmatch(r"-?[1-9]\d{0,11}(\.\d{0,3}[1-9])?", code):
        return float(code) if "." in code else int(code)
    return code


@dataclass(frozen=True)
class MissingCodes:
    """The codes ``given`` for a missing reading, as ``texts`` and as ``numbers``."""

    given: tuple[str, ...]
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
        return cls(tuple(map(str, codes)), texts, tuple(numbers))

    def hint(self, *more: str) -> str:
        """Write the argument that has these codes too."""
        codes = dict.fromkeys([*self.given, *more])
        return hint("na_values", [_as_written(code) for code in codes])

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
    return is_bare_number(_split_unit(text)[0])


def is_bare_number(text: str) -> bool:
    """Tell whether a cell is a number without a unit."""
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def holds_numbers(column: Column, missing: MissingCodes) -> bool:
    """Tell whether a column is one of readings."""
    present = [cell for cell in column.specimens if not missing.cover(cell)]
    # One text throughout, such as "1 Hr", describes the readings and is none itself.
    if len(set(present)) == 1 and _split_unit(present[0])[1]:
        return False
    return mostly(is_number, present)


def fitting_marks(texts: Sequence[str]) -> dict[str, Array]:
    """Mark, for each decimal mark, the texts that are numbers with it."""
    return {
        mark: np.array([bool(spelling.fullmatch(text)) for text in texts], dtype=bool)
        for mark, spelling in _SPELLINGS.items()
    }


def shown_marks(columns: Iterable[Column]) -> set[str]:
    """Return the decimal marks that cells of these columns show beyond doubt."""
    fits = fitting_marks([cell for column in columns for cell in column.specimens])
    return {mark for mark, other in (".,", ",.") if (fits[mark] & ~fits[other]).any()}


def without_unit(texts: list[str]) -> list[str]:
    """Drop a unit that every cell has, and read yes and no as 1 and 0."""
    if all(text.casefold() in _FLAGS for text in texts):
        return [_FLAGS[text.casefold()] for text in texts]
    unit = _split_unit(texts[0])[1]
    if not unit or not mostly(lambda text: _split_unit(text)[1] == unit, texts[:200]):
        return texts
    parts = map(_split_unit, texts)
    return [n if own == unit else text for text, (n, own) in zip(texts, parts)]


def likely_codes(values: Array) -> list[float]:
    """Return numbers such as -999 that lie far from any other readings."""
    distinct = np.unique(values[~np.isnan(values)])
    ends = np.unique(np.r_[distinct[:3], distinct[-3:]])
    codes = [float(v) for v in ends if _LIKELY_CODE.fullmatch(f"{v:.12g}")]
    rest = np.setdiff1d(distinct, codes)
    if not len(rest):
        return codes
    return [c for c in codes if max(rest[0] - c, c - rest[-1]) > abs(c) / 2]
