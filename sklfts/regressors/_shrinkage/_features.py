"""Columns for the ridge models, in groups that can be shrunk each on its own."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sklfts._core.linalg import Basis, column_scales, principal_basis
from sklfts._core.typing import Array

#: Principal components fall into bands that start at these numbers.
_BAND_STARTS = [1, 3, 7, 15]
_NEWEST_COMPONENTS, _OLDER_COMPONENTS = 48, 8
_COVARIATE_COMPONENTS, _HINGE_COMPONENTS = 8, 5
_WIDEST_PLAIN_BLOCK = 12


def indicator_columns(block: Array) -> Array:
    """Return a mask of the columns that hold both 0 and 1, and nothing else."""
    zero, one = block == 0, block == 1
    return (zero | one).all(axis=0) & zero.any(axis=0) & one.any(axis=0)


def place_knots(block: Array, count: int) -> Array:
    """Return the quantiles at which a covariate's effect may bend."""
    if count == 0 or indicator_columns(block).any():
        return np.zeros(0)
    knots = np.unique(np.quantile(block, np.arange(1, count + 1) / (count + 0.4)))
    return knots[(knots > block.min()) & (knots < block.max())]


def with_hinges(blocks: list[Array], knots: list[Array]) -> list[Array]:
    """Append ``max(block - knot, 0)`` for each knot of each block."""
    return blocks + [np.maximum(b - k, 0) for b, own in zip(blocks, knots) for k in own]


def _bands(count: int) -> Array:
    return np.searchsorted(_BAND_STARTS, np.arange(count), side="right")


def _basis(curves: Array, weights: Array, count: int) -> Basis:
    basis = principal_basis(curves, weights, count)
    return basis.truncate(basis.rank)


def _column_weights(block: Array) -> Array:
    """Weigh a covariate's columns alike, unless their spreads betray several units."""
    scales = column_scales(block)
    varying = scales[np.isfinite(scales)]
    ceiling = 3 * np.sort(varying)[len(varying) // 2] if len(varying) else 1.0
    return np.minimum(1, ceiling / np.where(np.isfinite(scales), scales, ceiling)) ** 2


def _divided(scales: Array, block: Array) -> Array:
    return block / scales


class GroupedColumns:
    """Reduces rows to centred columns, each with the number of its group.

    A curve enters by its principal components, grouped in bands from smooth to rough.
    The newest readings enter once more as they are, since components blur them. Each
    part has a total variance of one.
    """

    def __init__(
        self, lags: Array, blocks: list[Array], weights: Array, n_knots: int
    ) -> None:
        n_lags, n_points = lags.shape[1:]
        basis = _basis(lags[:, -1], weights, _NEWEST_COMPONENTS)
        if n_lags > 1 and basis.rank < n_points / 2:  # the level may have emptied it
            basis = _basis(
                np.vstack([lags[:, -1], lags[:, -2]]), weights, _NEWEST_COMPONENTS
            )
        self._newest, self._older = basis, basis.truncate(_OLDER_COMPONENTS)
        self._knots = [place_knots(block, n_knots) for block in blocks]
        self._reducers: list[Callable[[Array], Array]] = []
        bands = [_bands(len(self._older.components))] * (n_lags - 1)
        bands += [_bands(basis.rank), np.zeros(1), np.zeros(min(4, n_points))]
        for number, block in enumerate(with_hinges(blocks, self._knots)):
            if block.shape[1] > _WIDEST_PLAIN_BLOCK:
                count = (
                    _COVARIATE_COMPONENTS if number < len(blocks) else _HINGE_COMPONENTS
                )
                own = _basis(block, _column_weights(block), count)
                self._reducers.append(own.scores)
                bands.append(_bands(own.rank))
            else:
                self._reducers.append(partial(_divided, column_scales(block)))
                bands.append(indicator_columns(block).astype(int))
        self._ends = [b.shape[1] > _WIDEST_PLAIN_BLOCK for b in blocks]
        bands += [np.zeros(1)] * sum(self._ends)

        columns = self._raw(lags, blocks)
        part = np.repeat(np.arange(len(bands)), [len(band) for band in bands])
        scales = column_scales(columns)
        self._kept = np.isfinite(scales)
        part, variances = part[self._kept], scales[self._kept] ** 2
        self._mean = columns.mean(axis=0)[self._kept]
        self._scale = np.sqrt(np.bincount(part, variances)[part])
        labels = part * (len(_BAND_STARTS) + 1) + np.concatenate(bands)[self._kept]
        self.groups = np.unique(labels, return_inverse=True)[1]
        self._training: Array | None = self._standardised(columns)

    def _raw(self, lags: Array, blocks: list[Array]) -> Array:
        newest, hinged = lags[:, -1], with_hinges(blocks, self._knots)
        return np.hstack(
            [
                self._older.scores(lags[:, :-1]).reshape(len(lags), -1),
                self._newest.scores(newest),
                newest[:, -1:],
                newest[:, -4:],
                *(reduce(block) for reduce, block in zip(self._reducers, hinged)),
                *(block[:, -1:] for block, wide in zip(blocks, self._ends) if wide),
            ]
        )

    def _standardised(self, columns: Array) -> Array:
        return (columns[:, self._kept] - self._mean) / self._scale

    def take_training_columns(self) -> Array:
        """Hand over the columns of the training rows, which are not kept."""
        columns, self._training = self._training, None
        assert columns is not None
        return columns

    def of(self, lags: Array, blocks: list[Array]) -> Array:
        """Return the columns of new rows."""
        return self._standardised(self._raw(lags, blocks))
