"""Covariates as the shrinking models see them: with bends, and copies as changes."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.regressors._covariates import (
    WIDEST_PLAIN_BLOCK,
    find_copies,
    indicator_columns,
)
from sklfts.regressors._weighted import quantiles

#: Knot ``k`` of ``n`` is at the quantile ``k / (n + this)``. Less than 1 puts the last
#: knot in the upper tail, where load and prices bend most.
_KNOT_MARGIN = 0.4
#: A difference of values, which may have lost digits, does not vary if its spread is
#: below this share of their size. Standardised, its rounding error would pass for a
#: signal, and the first real change would then be a huge one.
NEGLIGIBLE = 1e-8


def is_negligible(difference: Array, source: Array) -> bool:
    """Tell whether each column of a difference is rounding error of its source."""
    return bool(
        np.all(np.ptp(difference, axis=0) <= NEGLIGIBLE * np.abs(source).max(axis=0))
    )


def place_knots(block: Array, count: int, counts: Array | None) -> Array:
    """Return the quantiles at which a covariate's effect may bend."""
    if count == 0 or indicator_columns(block).any():
        return np.zeros(0)
    ordered = np.sort(block, axis=None)  # several times faster than np.quantile
    numbers, parts = np.arange(1, count + 1), count + _KNOT_MARGIN
    if counts is None:
        ranks = (block.size - 1) * numbers / parts
        knots = np.interp(ranks, np.arange(block.size), ordered)
    else:
        knots = quantiles(block, numbers / parts, counts)
    return np.unique(knots[(knots > ordered[0]) & (knots < ordered[-1])])


@dataclass(frozen=True)
class Hinges:
    """The knots of each covariate block, and the block that each copy repeats.

    A covariate curve and that of the day before are so alike that a few components of
    each would lose their difference, though that is what moves the curve from its lag.
    So a wide copy enters as its difference from the original.
    """

    knots: list[Array]
    copies: dict[int, int]

    @classmethod
    def learn(cls, blocks: list[Array], n_knots: int, counts: Array | None) -> "Hinges":
        """Find the copies, which share the knots of their originals."""
        wide = [block.shape[1] > WIDEST_PLAIN_BLOCK for block in blocks]
        found = find_copies(blocks) if sum(wide) > 1 else {}
        copies = {
            k: first
            for k, first in found.items()
            if wide[k] and not is_negligible(blocks[k] - blocks[first], blocks[k])
        }
        knots: list[Array] = []
        for k, block in enumerate(blocks):
            knots.append(
                knots[copies[k]] if k in copies else place_knots(block, n_knots, counts)
            )
        return cls(knots, copies)

    def expand(self, blocks: list[Array]) -> list[Array]:
        """Return the blocks, then ``max(block - knot, 0)`` for each knot of each."""
        parts = [
            [block, *(np.maximum(block - knot, 0) for knot in knots)]
            for block, knots in zip(blocks, self.knots)
        ]
        for copy, original in self.copies.items():
            parts[copy] = [a - b for a, b in zip(parts[copy], parts[original])]
        return [own[0] for own in parts] + [bent for own in parts for bent in own[1:]]
