"""Which series move together: common factors, and each one's nearest neighbours."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from sklfts._core.typing import Array

_N_NEIGHBOURS, _N_FACTORS = 10, 3
#: Added to the neighbours' correlation matrix, so that near copies share their weight.
_NUGGET = 0.3
#: Changes beyond this many standard deviations are capped.
_CAP = 4.0
#: Correlations are formed for this many series at a time, which bounds the memory.
BLOCK = 256


def unit_rows(values: Array) -> Array:
    """Flatten each series, cap its outliers, and scale it to length one; NaN is 0."""
    rows = np.nan_to_num(values.reshape(len(values), -1))
    for limit in (_CAP / np.sqrt(max(rows.shape[1], 1)), 1.0):
        rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-300
        np.clip(rows, -limit, limit, out=rows)
    return rows


def leading_axes(rows: Array, count: int) -> tuple[Array, Array]:
    """Return the leading left singular vectors as columns, and the squared values."""
    count = min(count, *rows.shape)
    axes, values, _ = randomized_svd(rows, count, n_iter=4, random_state=0)
    return axes, values**2


@dataclass(frozen=True)
class Kinship:
    """Each series' ``neighbours``, and its ``loadings`` on the common factors.

    With the ``weights`` the neighbours' changes best give its own. ``likeness`` is
    their share of its squared correlations.
    """

    neighbours: Array
    weights: Array
    likeness: Array
    loadings: Array

    @classmethod
    def of(cls, changes: Array) -> "Kinship":
        """Learn from each series' changes, ``(n_series, n_rows, n_points)``."""
        rows, count = unit_rows(changes), min(_N_NEIGHBOURS, len(changes) - 1)
        neighbours, weights, likeness = [], [], []
        for start in range(0, len(rows), BLOCK):
            for own, r in enumerate(rows[start : start + BLOCK] @ rows.T, start):
                distance = np.where(np.arange(len(r)) == own, np.inf, -np.abs(r))
                near = np.argsort(distance, kind="stable")[:count]
                among = rows[near] @ rows[near].T + _NUGGET * np.eye(count)
                neighbours.append(near)
                weights.append(np.linalg.solve(among, r[near]))
                squares = r[near] ** 2 + 1e-12
                likeness.append(squares / squares.sum())
        loadings, _ = leading_axes(rows, min(_N_FACTORS, (len(rows) + 2) // 4))
        return cls(
            np.array(neighbours), np.array(weights), np.array(likeness), loadings
        )

    def factors(self, table: Array) -> Array:
        """Return the curves of the common factors."""
        return np.tensordot(self.loadings.T, table, 1)

    def of_neighbours(self, number: int, table: Array) -> Array:
        """Return a series as its neighbours would have it."""
        return np.tensordot(self.weights[number], table[self.neighbours[number]], 1)

    def others(self, number: int, table: Array, factors: Array) -> list[Array]:
        """Return a series as its neighbours, and as the factors, would have it."""
        return [
            self.of_neighbours(number, table),
            np.tensordot(self.loadings[number], factors, 1),
        ]
