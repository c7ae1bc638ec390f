"""Sums, means and slices over the rows of arrays that may have gaps."""

import numpy as np

from sklfts._core.typing import Array


def at_rows(values: Array, start: int, rows: range) -> Array:
    """Return some ``rows`` of ``values`` that begin at row ``start``, or else NaN."""
    table = np.full((len(rows), *values.shape[1:]), np.nan)
    low, high = max(start, rows.start), min(start + len(values), rows.stop)
    if low < high:
        table[low - rows.start : high - rows.start] = values[low - start : high - start]
    return table


def mean_of(values: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """Return the mean without the gaps; 0 if there is nothing else."""
    seen = ~np.isnan(values)
    return np.where(seen, values, 0.0).sum(axis) / np.maximum(seen.sum(axis), 1)


def running_sums(values: Array, length: int) -> Array:
    """Return the sum of the ``length`` rows before each row, and after the last."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    if length < len(sums):
        sums[length:] -= sums[: len(sums) - length].copy()
    return sums
