"""Match the columns of later covariates to those seen in fit."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from sklfts.series._reader._messages import listing

#: The label of a column is (block, column), either of which may be None.
Label = tuple[Any, Any]


def name_of(label: Label) -> str | None:
    """Return the name of a column's covariate. A number is a position, not a name."""
    block, column = label
    words = [block, column if isinstance(column, str) else None]
    return " ".join(str(word) for word in words if word is not None) or None


def _agree(got: Label, seen: Label) -> bool:
    """Tell whether two labels differ only in what one of them leaves unnamed."""
    alike = isinstance(got[1], str) == isinstance(seen[1], str)
    pairs = [(got[0], seen[0]), (got[1], seen[1])][: 1 + alike]
    return all(a is None or b is None or a == b for a, b in pairs)


def _widths(sizes: Sequence[int], columns: list[int]) -> list[int]:
    """Count how many of some columns each block has, if it has any."""
    blocks = np.repeat(np.arange(len(sizes)), sizes)[columns]
    return list(Counter(blocks.tolist()).values())


def _names(labels: Sequence[Label]) -> dict[str, None]:
    return dict.fromkeys(filter(None, map(name_of, labels)))


def column_order(
    name: str,
    got: Sequence[Label],
    seen: Sequence[Label],
    sizes: tuple[int, ...],
    fitted_sizes: tuple[int, ...],
) -> list[int]:
    """Return where in ``got`` each column is: by its name, or else in their order."""
    places = defaultdict(list)
    for at, label in enumerate(got):
        if name_of(label):
            places[label].append(at)
    order = [places[label].pop(0) if places[label] else -1 for label in seen]
    left = sorted(set(range(len(got))) - set(order))
    unfilled = [at for at, place in enumerate(order) if place < 0]
    widths = _widths(fitted_sizes, unfilled)
    fits = _widths(sizes, left) in (widths, [sum(widths)])
    clashes = [(got[a], seen[b]) for a, b in zip(left, unfilled)]
    clashes = [pair for pair in clashes if not _agree(*pair)]
    if fits and not clashes:
        rest = iter(left)
        return [next(rest) if place < 0 else place for place in order]
    given, known = _names(got), _names(seen)
    lacking = [own for own in known if own not in given]
    unknown = [own for own in given if own not in known]
    if given and known and (lacking or unknown):
        faults = [f"it lacks {listing(lacking, 5)}"] * bool(lacking)
        faults += [f"it has the unknown {listing(unknown, 5)}"] * bool(unknown)
        raise ValueError(
            f"{name} must have the columns seen in fit, in any order: "
            f"{listing(known, 5)}; but {' and '.join(faults)}."
        )
    if not fits:
        raise ValueError(
            f"{name} must have blocks of the widths seen in fit, {fitted_sizes}; got "
            f"widths {sizes}. Give each covariate on the grid that it had in fit."
        )
    raise ValueError(
        f"{name} must have the columns seen in fit, in their order; got "
        f"{clashes[0][0][1]!r} where {clashes[0][1][1]!r} was."
    )
