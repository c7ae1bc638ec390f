"""From a column of cells to numbers: the decimal mark, units and missing readings."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._reader._cells import (
    Column,
    Table,
    Texts,
    are_digits,
    as_matrix,
    plain,
    row_codes,
)
from sklfts.series._reader._messages import quote
from sklfts.series._reader._numbers import (
    MissingCodes,
    fitting_marks,
    is_bare_number,
    without_unit,
)

_BLOCK_ROWS = 500_000
_MOST_HINTED = 10
_GROUPING = " '’"


def _kinds(column: Column, missing: MissingCodes) -> tuple[Texts, Array]:
    """Group the cells that are read alike, and mark those that are plain numbers.

    These are grouped by their shape, in which 41.5 equals 38.0; others by their text.
    """
    matrix = as_matrix(column.cells)
    digits = are_digits(matrix)
    # A leading zero stays, since it shows that the comma of 0,125 is decimal.
    digits[:, 0] &= matrix[:, 0] != ord("0")
    digits[:, 1:] &= (matrix[:, 1:] != ord("0")) | are_digits(matrix[:, :-1])
    shapes = np.where(digits, np.uint8(ord("1")), matrix)
    kinds = column.by_codes(row_codes(shapes))
    bare = kinds.each(lambda t: t.isascii() and is_bare_number(t.strip()), bool)
    for code in missing.given:
        bare &= column.cells != code.encode()
    if not bare.all():
        shapes[~bare] = matrix[~bare]
        kinds = column.by_codes(row_codes(np.c_[shapes, bare.view(np.uint8)]))
    return kinds, bare


def _bare_numbers(cells: Array, mark: str) -> Array:
    table = bytes.maketrans(mark.encode() + b"\0", b".\n")
    dropped = ".,".replace(mark, "").encode() + b" '"
    parts = [np.empty(0)]
    for start in range(0, len(cells), _BLOCK_ROWS):
        block = np.pad(as_matrix(cells[start : start + _BLOCK_ROWS]), [(0, 0), (0, 1)])
        parts.append(np.fromstring(block.tobytes().translate(table, dropped), sep="\n"))
    return np.concatenate(parts)


def parse_numbers(
    table: Table,
    name: str,
    missing: MissingCodes,
    decimal: str | None,
    implied: dict[str, str],
) -> Array:
    """Return the readings of a column.

    Without ``decimal`` the column shows its own mark; where it does not, as with
    ``1,234``, ``implied`` gives the decimal mark that each sign implies in this file.
    """
    kinds, bare = _kinds(table[name], missing)
    written = list(map(plain, kinds.distinct))
    is_bare = np.bincount(kinds.codes[bare], minlength=len(written)) > 0
    present = np.flatnonzero(is_bare | [not missing.cover(text) for text in written])
    texts = without_unit([written[k] for k in present])

    def first(among: Array) -> str:
        rows = kinds.codes == present[np.argmax(among)]
        return f"{table.point_at(rows, [name])} in column {quote(name)}"

    fits = fitting_marks(texts)
    if (unread := ~fits["."] & ~fits[","]).any():
        codes = [written[k] for k in present[unread][:_MOST_HINTED]]
        raise ValueError(
            f"{first(unread)}, which is not a plain number. Mend it, or if it stands "
            f"for a missing reading, pass {missing.hint(*codes)}."
        )
    counts = np.bincount(kinds.codes)[present]
    mark = decimal or ("," if counts @ fits[","] > counts @ fits["."] else ".")
    if not fits[mark].all():
        raise ValueError(
            f"{first(~fits[mark])}, though the decimal mark is {mark!r}. A column "
            "must keep to one mark."
        )
    if decimal is None and fits["."].all() and fits[","].all():
        for sign in ".,":
            signed = np.array([sign in text for text in texts], dtype=bool)
            if signed.any() and sign not in implied:
                likely, other = ".," if table.sep == "," else ",."
                raise ValueError(
                    f"{first(signed)}, where {sign!r} may set off decimals or "
                    f"thousands. Pass decimal={likely!r} or decimal={other!r}."
                )
            mark = implied[sign] if signed.any() else mark
    grouping = str.maketrans(mark, ".", ".,".replace(mark, "") + _GROUPING)
    numbers = np.full(len(written), np.nan)
    numbers[present] = [float(text.translate(grouping)) for text in texts]
    values: Array = numbers[kinds.codes]
    values[bare] = _bare_numbers(table[name].cells[bare], mark)
    if np.isinf(values).any():
        raise ValueError(
            f"{table.point_at(np.isinf(values), [name])} in column {quote(name)}, "
            "which is too large a number."
        )
    values[np.isin(values, missing.numbers)] = np.nan
    return values
