"""Columns for the ridge models, in groups that can be shrunk each on its own."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sklfts._core.linalg import Basis, column_scales, principal_basis
from sklfts._core.typing import Array
from sklfts.regressors._covariates import WIDEST_PLAIN_BLOCK, indicator_columns
from sklfts.regressors._shrinkage._hinges import NEGLIGIBLE, Hinges, is_negligible

#: Principal components fall into bands that start at these numbers.
_BAND_STARTS = [1, 3, 7, 15]
#: The newest curve keeps its detail. Older ones and covariates act by their outline.
_NEWEST_COMPONENTS, _OLDER_COMPONENTS = 48, 8
_COVARIATE_COMPONENTS, _HINGE_COMPONENTS = 8, 5
_NEWEST_READINGS = 4
#: Their scale is at least this share of the curve's. In a solar plant's night they
#: hardly vary, so a small error there would count as a thousand standard deviations.
_LEAST_SPREAD = 0.01
#: A column whose spread is this many times the block's usual one is in another unit.
_OTHER_UNIT = 3

#: The number of an expanded block, and the function that makes some columns of it.
Reducer = tuple[int, Callable[[Array], Array]]


def least_scale(curves: Array, counts: Array | None) -> float:
    """Return the least that the last readings of some curves may be divided by."""
    squares = (curves - np.average(curves, axis=0, weights=counts)) ** 2
    return (
        _LEAST_SPREAD * float(np.average(squares.mean(axis=1), weights=counts)) ** 0.5
    )


def _bands(count: int) -> Array:
    return np.searchsorted(_BAND_STARTS, np.arange(count), side="right")


def _basis(curves: Array, weights: Array, count: int, counts: Array | None) -> Basis:
    basis = principal_basis(curves, weights, count, counts)
    return basis.truncate(basis.rank)


def _column_weights(block: Array, counts: Array | None) -> Array:
    """Weigh a covariate's columns alike, unless their spreads betray several units."""
    scales = column_scales(block, counts)
    varying = np.sort(scales[np.isfinite(scales)])
    ceiling = _OTHER_UNIT * varying[len(varying) // 2] if len(varying) else 1.0
    return np.minimum(1, ceiling / np.where(np.isfinite(scales), scales, ceiling)) ** 2


def _divided(scales: Array, block: Array) -> Array:
    return block / scales


def _projected(projector: Array, block: Array) -> Array:
    return block @ projector


def _scores(
    block: Array, count: int, counts: Array | None, *, level_apart: bool
) -> Iterator[Array]:
    """Yield the projectors on a curve's mean, if it is apart, and on its components."""
    weights = _column_weights(block, counts)
    removal = np.zeros(len(weights))
    if level_apart:
        removal = weights / weights.sum()
        whole, level = block, (block @ removal)[:, None]
        block = whole - level
        if not is_negligible(level, np.abs(whole) @ removal[:, None]):
            yield removal[:, None]
        if is_negligible(block, whole):
            return
    projector = (_basis(block, weights, count, counts).components * weights).T
    yield projector - np.outer(removal, projector.sum(axis=0))


def _reducers(
    block: Array, counts: Array | None, *, is_hinge: bool, is_copy: bool
) -> Iterator[tuple[Callable[[Array], Array], Array]]:
    """Yield, for each part of a covariate, what makes its columns, and their bands.

    A curve's mean is a part of its own, or the seasons would drown its daily shape.
    """
    indicators = indicator_columns(block)
    if block.shape[1] - indicators.sum() <= WIDEST_PLAIN_BLOCK:
        yield partial(_divided, column_scales(block, counts)), indicators.astype(int)
        return
    if indicators.any():
        whole = partial(np.compress, indicators, axis=1)
        yield whole, np.zeros(indicators.sum())
    count = _HINGE_COMPONENTS if is_hinge else _COVARIATE_COMPONENTS
    for projector in _scores(
        block, count, counts, level_apart=not (is_hinge or is_copy)
    ):
        yield partial(_projected, projector), _bands(projector.shape[1])
    if not is_hinge:
        yield partial(np.take, indices=[-1], axis=1), np.zeros(1)


class GroupedColumns:
    """Reduces rows to centred columns, each with the number of its group.

    A curve enters by its principal components, grouped in bands from smooth to rough.
    The newest readings enter once more as they are, since components blur them. Each
    part has a total variance of one.
    """

    def __init__(
        self,
        lags: Array,
        blocks: list[Array],
        weights: Array,
        n_knots: int,
        counts: Array | None,
    ) -> None:
        n_lags, n_points = lags.shape[1:]
        basis = _basis(lags[:, -1], weights, _NEWEST_COMPONENTS, counts)
        if n_lags > 1 and basis.rank < n_points / 2:  # the level may have emptied it
            both = np.vstack([lags[:, -1], lags[:, -2]])
            twice = None if counts is None else np.tile(counts, 2)
            basis = _basis(both, weights, _NEWEST_COMPONENTS, twice)
        self._newest, self._older = basis, basis.truncate(_OLDER_COMPONENTS)
        bands = [_bands(len(self._older.components))] * (n_lags - 1)
        bands += [_bands(basis.rank), np.zeros(1)]
        bands += [np.zeros(min(_NEWEST_READINGS, n_points))]
        n_of_lags = sum(len(band) for band in bands)
        self._hinges = Hinges.learn(blocks, n_knots, counts)
        self._reducers: list[Reducer] = []
        expanded = self._hinges.expand(blocks)
        for k, block in enumerate(expanded):
            is_hinge, is_copy = k >= len(blocks), k in self._hinges.copies
            parts = _reducers(block, counts, is_hinge=is_hinge, is_copy=is_copy)
            for reduce, own in parts:
                self._reducers.append((k, reduce))
                bands.append(own)

        columns = self._raw(lags, expanded)
        part = np.repeat(np.arange(len(bands)), [len(band) for band in bands])
        scales = column_scales(columns, counts)
        self._kept = np.isfinite(scales)
        # All lags tell the size, as the level may leave only rounding of the newest.
        least = NEGLIGIBLE * np.abs(lags).max() * min(weights.sum(), 1) ** 0.5
        self._kept[:n_of_lags] &= scales[:n_of_lags] > least
        part, variances = part[self._kept], scales[self._kept] ** 2
        self._mean = np.average(columns, axis=0, weights=counts)[self._kept]
        self._scale = np.sqrt(np.bincount(part, variances)[part])
        newest = np.isin(part, [n_lags, n_lags + 1])
        self._scale[newest] = self._scale[newest].clip(least_scale(lags[:, -1], counts))
        labels = part * (len(_BAND_STARTS) + 1) + np.concatenate(bands)[self._kept]
        self.groups = np.unique(labels, return_inverse=True)[1]
        self._training: Array | None = self._standardised(columns)

    def _raw(self, lags: Array, expanded: list[Array]) -> Array:
        newest = lags[:, -1]
        return np.hstack(
            [
                self._older.scores(lags)[:, :-1].reshape(len(lags), -1),
                self._newest.scores(newest),
                newest[:, -1:],
                newest[:, -_NEWEST_READINGS:],
                *(reduce(expanded[k]) for k, reduce in self._reducers),
            ]
        )

    def _standardised(self, columns: Array) -> Array:
        kept = columns.compress(self._kept, axis=1)
        kept -= self._mean
        kept /= self._scale
        return kept

    def take_training_columns(self) -> Array:
        """Hand over the columns of the training rows, which are not kept."""
        columns, self._training = self._training, None
        assert columns is not None
        return columns

    def of(self, lags: Array, blocks: list[Array]) -> Array:
        """Return the columns of new rows."""
        return self._standardised(self._raw(lags, self._hinges.expand(blocks)))
