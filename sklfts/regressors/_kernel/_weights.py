"""Nadaraya-Watson weights that stay defined however far a query lies from the data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.linalg import row_chunks
from sklfts._core.typing import Array

KERNELS = ("gaussian", "epanechnikov", "uniform")
#: Squared bandwidths stay between this and its inverse, which float32 can hold.
_TINY = 1e-30
#: Gaussian weights stop falling at this power of 2: subnormal numbers are slow.
_LEAST_POWER = -86.0
#: A chunk has this many queries, so that the product with the data is efficient,
#: within these limits on its distances, which bound the memory.
_QUERIES, _FEWEST_DISTANCES, _MOST_DISTANCES = 256, 2**18, 2**22


class Distances(NamedTuple):
    """``d^2 = nearest + excess`` from each query (a row) to each training row.

    Differences below ``slack`` are rounding error, which varies with the batch.
    ``nearest`` and ``slack`` are columns. ``counts`` are the rows' sample weights.
    """

    nearest: Array
    excess: Array
    slack: Array
    counts: Array | None

    def kth(self, ranks: ArrayLike) -> Array:
        """Return the excess of each k-th nearest row, or at most of the farthest."""
        if self.counts is None:
            places = np.minimum(ranks, self.excess.shape[1]).astype(int) - 1
            nearest = np.partition(self.excess, places.max(), axis=1)
            return np.sort(nearest[:, : places.max() + 1], axis=1)[:, places]
        order = np.argsort(self.excess, axis=1)
        ordered = np.take_along_axis(self.excess, order, axis=1)
        totals = np.cumsum(self.counts[order] * np.isfinite(ordered), axis=1)
        wanted = np.minimum(ranks, totals[:, -1:]) * (1 - 1e-12)
        places = np.array([t.searchsorted(w) for t, w in zip(totals, wanted)])
        return np.take_along_axis(ordered, places, axis=1)

    def mean(self) -> Array:
        """Return the mean excess of the rows that are not left out."""
        finite = np.isfinite(self.excess)
        if self.counts is None:
            return self.excess.mean(axis=1, where=finite)
        return np.where(finite, self.excess, 0) @ self.counts / (finite @ self.counts)


def measure(
    queries: Array, data: Array, counts: Array | None, left_out: Array | None = None
) -> Iterator[tuple[slice, Distances]]:
    """Yield chunks of the queries with their distances to all the ``data``.

    ``left_out[i]``, unless it is negative, is a row infinitely far from query ``i``.
    """
    norms = np.einsum("ij,ij->i", data, data)
    budget = max(_FEWEST_DISTANCES, min(_QUERIES * len(data), _MOST_DISTANCES))
    for rows in row_chunks(len(queries), len(data), budget):
        chunk = queries[rows]
        # The query's own norm would drown the differences between its distances.
        excess = (-2 * chunk) @ data.T
        excess += norms
        if left_out is not None:
            inside = np.flatnonzero(left_out[rows] >= 0)
            excess[inside, left_out[rows][inside]] = np.inf
        closest = excess.argmin(axis=1)[:, None]
        least = np.take_along_axis(excess, closest, axis=1)
        excess -= least
        own = np.einsum("ij,ij->i", chunk, chunk)[:, None]
        slack = 1e-13 * (norms[closest] + np.sqrt(own * norms[closest])) + _TINY
        np.copyto(excess, 0.0, where=excess < slack)
        yield rows, Distances(np.maximum(least + own, 0.0), excess, slack, counts)


class Window(NamedTuple):
    """Each query's squared bandwidth, and the excess at which its weights end."""

    squared: Array
    reach: Array
    truncated: bool


def global_window(distances: Distances, bandwidth: float) -> Window:
    """Use one bandwidth; a query with nothing inside it reaches its nearest rows."""
    squared = np.clip(bandwidth, _TINY**0.5, _TINY**-0.5) ** 2
    reach = np.maximum(squared - distances.nearest, 0.0) + distances.slack
    return Window(np.asarray(squared), reach, False)


def local_window(distances: Distances, kth_excess: Array) -> Window:
    """End each query's weights at its k-th neighbour and the rows that tie with it."""
    squared = np.clip(distances.nearest + kth_excess, _TINY, 1 / _TINY)
    return Window(squared, kth_excess * (1 + 1e-12) + distances.slack, True)


def kernel_weights(excess: Array, window: Window, kernel: str) -> Array:
    """Return ``K(d / h) / K(nearest d / h)``, in the precision of ``excess``."""
    reach = np.minimum(window.reach, 1 / _TINY).astype(excess.dtype)
    if kernel == "uniform":
        return (excess <= reach).astype(excess.dtype)
    if kernel == "epanechnikov":  # 1 - d^2 / h^2 is (reach - excess) / h^2
        weights = np.minimum(excess, reach)
        np.subtract(reach, weights, out=weights)
        weights /= reach
        return weights
    with np.errstate(over="ignore"):
        weights = excess * (-0.5 / np.log(2) / window.squared).astype(excess.dtype)
    np.exp2(weights.clip(_LEAST_POWER, 0.0, out=weights), out=weights)
    if window.truncated:
        weights *= excess <= reach
    return weights


def draw_rows(weights: Array, uniforms: Array) -> Array:
    """Turn uniform numbers into row numbers, drawn in proportion to ``weights``."""
    totals = weights.cumsum(axis=1)
    totals /= totals[:, -1:]
    return np.array([t.searchsorted(u, "right") for t, u in zip(totals, uniforms)])
