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
    gaps = np.isnan(values)
    if not gaps.any():
        sums = values.sum(axis)
        return sums / np.int64(values.size // max(sums.size, 1) or 1)
    return np.where(gaps, 0.0, values).sum(axis) / np.maximum((~gaps).sum(axis), 1)


def gaps_to_zero(values: Array) -> Array:
    """Return the values with 0 for NaN, several times faster than ``nan_to_num``."""
    gaps = np.isnan(values)
    return np.where(gaps, 0.0, values) if gaps.any() else values


def running_sums(values: Array, length: int) -> Array:
    """Return the sum of the ``length`` rows before each row, and after the last."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    if length < len(sums):
        sums[length:] -= sums[: len(sums) - length].copy()
    return sums


def last_known(present: Array) -> Array:
    """Return the newest position so far that is ``present``, or else the first one.

    The positions are those along the last axis.
    """
    last = np.where(present, np.arange(present.shape[-1]), -1)
    last = np.maximum.accumulate(last, axis=-1)
    return np.where(last < 0, present.argmax(axis=-1, keepdims=True), last)


def readings_around(seen: Array, grid: Array) -> tuple[Array, Array]:
    """Return where each point's nearest readings lie, on its left and on its right.

    A point that is ``seen`` has its own, and a side without any gives an infinity.
    """
    before = np.maximum.accumulate(np.where(seen, grid, -np.inf), axis=1)
    after = np.minimum.accumulate(np.where(seen, grid, np.inf)[:, ::-1], axis=1)
    return before, after[:, ::-1]
