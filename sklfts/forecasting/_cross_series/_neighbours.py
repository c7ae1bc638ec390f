"""Which series move together: each one's nearest neighbours."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array

_N_NEIGHBOURS = 10
#: Added to the neighbours' correlation matrix, so that near copies share their weight.
_NUGGET = 0.3
#: Changes beyond this many standard deviations are capped.
_CAP = 4.0
#: Correlations are formed for this many series at a time, which bounds the memory.
BLOCK = 256
#: All pairs of a large panel are compared on this many of the newest readings only,
#: as that work grows with the square of the number of series.
_COMPARED_READINGS = 4000


def _unit_changes(curves: Array) -> Array:
    """Return a row for each series: its capped changes, with length one; NaN is 0."""
    n_curves, n_series, n_points = curves.shape
    n_changes = (
        n_curves - 1 if n_series <= BLOCK else _COMPARED_READINGS // n_points + 1
    )
    changes = np.diff(curves[-n_changes - 1 :], axis=0)
    rows = np.nan_to_num(changes.swapaxes(0, 1).reshape(n_series, -1))
    for limit in (_CAP / np.sqrt(max(rows.shape[1], 1)), 1.0):
        rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-300
        np.clip(rows, -limit, limit, out=rows)
    return rows


@dataclass(frozen=True)
class NeighbourGraph:
    """Each series' nearest ``neighbours``.

    With the ``weights`` the neighbours' changes best give its own. ``shares`` are
    their shares of its squared correlations.
    """

    neighbours: Array
    weights: Array
    shares: Array

    @classmethod
    def of(cls, curves: Array) -> "NeighbourGraph":
        """Learn from curves of shape ``(n_curves, n_series, n_points)``."""
        rows, count = _unit_changes(curves), min(_N_NEIGHBOURS, curves.shape[1] - 1)
        neighbours, weights, shares = [], [], []
        for start in range(0, len(rows), BLOCK):
            for own, r in enumerate(rows[start : start + BLOCK] @ rows.T, start):
                distance = np.where(np.arange(len(r)) == own, np.inf, -np.abs(r))
                near = np.argsort(distance, kind="stable")[:count].copy()
                among = rows[near] @ rows[near].T + _NUGGET * np.eye(count)
                neighbours.append(near)
                weights.append(np.linalg.solve(among, r[near]))
                squares = r[near] ** 2 + 1e-12
                shares.append(squares / squares.sum())
        return cls(np.array(neighbours), np.array(weights), np.array(shares))

    def estimates(self, block: slice, curves: Array) -> Array:
        """Return some series as their neighbours would have them."""
        return (self.weights[block, None] @ curves[:, self.neighbours[block]])[:, :, 0]
