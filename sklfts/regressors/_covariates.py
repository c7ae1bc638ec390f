"""Tell what a covariate block is: indicators, a curve, or an earlier copy of one."""

import numpy as np

from sklfts._core.layout import fingerprints
from sklfts._core.linalg import column_means, column_scales
from sklfts._core.typing import Array
from sklfts._core.weights import without_negligible

#: A wider block is a curve of some kind, and is reduced; but indicators never are.
WIDEST_PLAIN_BLOCK = 12
#: Single values recur by chance, so a copy is known by runs of this many rows.
_RUN = 3


def indicator_columns(block: Array) -> Array:
    """Return a mask of the columns that hold both 0 and 1, and nothing else."""
    mask = (block[0] == 0) | (block[0] == 1)
    zero, one = block[:, mask] == 0, block[:, mask] == 1
    mask[mask] = (zero | one).all(axis=0) & zero.any(axis=0) & one.any(axis=0)
    return mask


def one_hot_columns(block: Array) -> Array:
    """Return the numbers of the first indicators, if each row has just one of them."""
    columns = np.flatnonzero(indicator_columns(block))
    complete = (np.cumsum(block[:, columns], axis=1) == 1).all(axis=0)
    return columns[: complete.argmax() + 1 if complete.any() else 0]


def is_curve(block: Array, n_points: int) -> bool:
    """Tell whether a covariate has a value for each point; a season has not."""
    return block.shape[1] == n_points and not len(one_hot_columns(block))


def _runs(block: Array) -> set[tuple[int, ...]]:
    hashes = fingerprints(np.ascontiguousarray(block), 1, block.shape[1])[:, 0].tolist()
    return set(zip(*(hashes[start:] for start in range(_RUN))))


def find_copies(blocks: list[Array]) -> dict[int, int]:
    """Map each block that repeats an earlier block, from other rows, to that block.

    Such is a covariate as it was some curves before the target. A block that hardly
    varies is no copy, as nothing could show it.
    """
    copies, originals = {}, dict[int, set[tuple[int, ...]]]()
    for number, block in enumerate(blocks if len(blocks) > 1 else []):
        runs = _runs(block)
        same = [k for k, own in originals.items() if len(runs & own) > len(runs) / 2]
        if same and len(runs) > len(block) / 4:
            copies[number] = same[0]
        else:
            originals[number] = runs
    return copies


def standard_units(exog: Array, sample_weight: Array | None) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation, which is infinite if zero."""
    exog, weights = without_negligible(exog, sample_weight)
    return column_means(exog, weights), column_scales(exog, weights)


def shifted(curves: Array, offset: int) -> Array:
    """Return the value ``offset`` points later; beyond an end, the one at that end."""
    return curves.take(np.arange(curves.shape[1]) + offset, axis=1, mode="clip")
