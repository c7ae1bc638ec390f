"""Training rows as the models see them: without gaps, each distinct curve held once."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.folds import Folds, make_folds
from sklfts._core.gaps import GapFiller
from sklfts._core.layout import Layout, fingerprints, rows_slide
from sklfts._core.linalg import level_vanishing_points
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts._core.weights import scaled_by_targets, total_weight, weights_at

#: A compact reader keeps about this many readings of a table, and at least these rows.
_COMPACT_READINGS, _COMPACT_ROWS = 2**11, 64
#: They are drawn from this many of the newest rows, which is three years of days.
SAMPLED_ROWS = 1100


@dataclass(frozen=True)
class RowReader:
    """Splits new rows as the training rows were split, and fills their gaps."""

    layout: Layout
    curve_filler: GapFiller
    exog_filler: GapFiller

    def read(self, X: Array) -> tuple[Array, Array]:
        """Return complete lags ``(n_rows, n_lags, n_points)`` and covariates."""
        lags, exog = self.layout.split(X)
        return self.curve_filler.fill(lags), self.exog_filler.fill(exog)


@dataclass(frozen=True)
class TrainingRows:
    """Row ``i`` maps ``curves[lag_ids[i]]`` and ``exog[i]`` to its response.

    That response is ``responses[response_ids[i]]``. For chained rows ``responses``
    is ``curves``: all the distinct curves, from which one mean and one basis are
    taken. ``kept`` marks the rows of ``X`` that remain, as a wholly missing response
    is no target and a row of weight zero is left out. No array here shares memory with
    the caller's.

    ``sample_weight`` belongs to the rows, and ``curve_weight`` to ``curves``: it is how
    often each curve would be there if the rows were repeated. None is all ones.
    """

    layout: Layout
    curves: Array
    lag_ids: Array
    responses: Array
    response_ids: Array
    exog: Array
    kept: Array
    sample_weight: Array | None = None
    curve_weight: Array | None = None

    def __len__(self) -> int:
        return len(self.lag_ids)

    @property
    def chained(self) -> bool:
        """Whether lags and responses are curves of one series."""
        return self.responses is self.curves

    @property
    def response_weight(self) -> Array | None:
        """The weights of ``responses``."""
        return self.curve_weight if self.chained else self.sample_weight

    @property
    def n_curves(self) -> float:
        """The papers' ``n``: the responses, and the curves before the first."""
        n_rows = total_weight(self.sample_weight, len(self))
        return n_rows + self.layout.n_lags * self.chained

    @property
    def lags(self) -> Array:
        """A new array of shape ``(n_rows, n_lags, n_points)``, oldest lag first."""
        return self.curves[self.lag_ids]

    @property
    def y(self) -> Array:
        """A new array of shape ``(n_rows, n_outputs)``."""
        return self.responses[self.response_ids]

    def curve_ids(self, rows: Array) -> Array:
        """Number, with repeats, the ``curves`` that a fit on these rows may see."""
        ids = self.lag_ids[rows].ravel()
        return np.append(ids, self.response_ids[rows]) if self.chained else ids

    def folds(self, cv: Any) -> Folds:
        """Return the (train, test) rows that ``cv`` asks for; perhaps none."""
        return make_folds(cv, self.kept, self.sample_weight)


@lru_cache(maxsize=4)
def _shuffled(count: int) -> Array:
    return np.random.default_rng(0).permutation(count)


def compact_reader(
    layout: Layout, lags: Array, exog: Array, chained: bool
) -> RowReader:
    """Return a reader that is small to store, as it learns from a random sample."""

    def filler(table: Array, mixed_units: bool = False) -> GapFiller:
        step = min(table.size // _COMPACT_READINGS, len(table) // _COMPACT_ROWS)
        order = _shuffled(len(table))[:: max(step, 1)]
        return GapFiller(table[order], mixed_units=mixed_units)

    lags, exog = lags[-SAMPLED_ROWS:], exog[-SAMPLED_ROWS:]
    curves = lags[:, -1] if chained else lags.reshape(-1, layout.n_points)
    return RowReader(layout, filler(curves), filler(exog, True))


def _curve_counts(ids: Array, sample_weight: Array | None) -> Array:
    """Count each curve in the block of the rows that has it most often."""
    size = ids.max() + 1
    return np.max([np.bincount(block, sample_weight, size) for block in ids.T], axis=0)


def _distinct_curves(
    lags: Array, y: Array, hashes: Array, sample_weight: Array | None
) -> tuple[Array, Array, Array | None]:
    """Return the curves of chained rows, which each block of a row is, and weights.

    Without weights, a curve that the series itself repeats is appended again.
    """
    ids = pd.factorize(hashes.ravel())[0].reshape(hashes.shape)
    n_distinct, weights = ids.max() + 1, _curve_counts(ids, sample_weight)
    counts = weights if sample_weight is None else np.ones(n_distinct, dtype=int)
    curves = np.empty((counts.sum(), y.shape[1]))
    curves[ids[:, -1]] = y
    placed = np.zeros(n_distinct, dtype=bool)
    placed[ids[:, -1]] = True
    rows, blocks = np.nonzero(~placed[ids])
    curves[ids[rows, blocks]] = lags[rows, blocks]
    curves[n_distinct:] = curves[np.repeat(np.arange(n_distinct), counts - 1)]
    return curves, ids, None if sample_weight is None else weights


def distinct_lags(
    X: Array, layout: Layout, sample_weight: Array | None = None
) -> tuple[Array, Array | slice, Array | None]:
    """Return the rows' curves, each once, the index that repeats them, and weights."""
    lags = layout.split(X)[0]
    if layout.n_lags == 1:
        return lags[:, 0], slice(None), sample_weight
    if sample_weight is None and rows_slide(X, layout.n_lags, layout.n_points):
        ids = np.add.outer(np.arange(len(X)), np.arange(layout.n_lags))
        return np.vstack([lags[0, :-1], lags[:, -1]]), ids, None
    hashes = fingerprints(X, layout.n_lags, layout.n_points)
    return _distinct_curves(lags[:, :-1], lags[:, -1], hashes, sample_weight)


def prepare_rows(
    X: Array,
    y: Array,
    layout: Layout,
    hashes: Array | None,
    sample_weight: Array | None = None,
) -> tuple[TrainingRows, RowReader]:
    """Fill the gaps of checked ``X`` and ``y``, given what ``settle_layout`` found."""
    y = y.reshape(len(y), -1)
    if sample_weight is not None:
        sample_weight = scaled_by_targets(sample_weight, has_readings(y))
    counted = slice(None) if sample_weight is None else sample_weight > 0
    used = np.zeros(len(y), dtype=bool)
    X, y, sample_weight = X[counted], y[counted], weights_at(sample_weight, counted)
    used[counted] = kept = has_readings(y)
    if not kept.any():
        raise ValueError("sample_weight is zero for all rows whose y has a reading.")
    (lags, exog), weights = layout.split(X), weights_at(sample_weight, kept)
    if hashes is not None:
        curves, ids, counts = _distinct_curves(lags, y, hashes[counted], sample_weight)
        lag_ids, response_ids = ids[kept, :-1], ids[kept, -1]
    else:
        curves = lags[kept].reshape(-1, layout.n_points)
        lag_ids = np.arange(len(curves)).reshape(-1, layout.n_lags)
        response_ids = np.arange(len(lag_ids))
        counts = weights_at(weights, response_ids.repeat(layout.n_lags))
    exog = exog[kept]
    exog_filler = GapFiller(exog, None, weights, mixed_units=True)
    reader = RowReader(layout, GapFiller(curves, "X", counts), exog_filler)
    curves, exog = reader.curve_filler.fill(curves), reader.exog_filler.fill(exog)
    if hashes is not None:  # other rows may hold columns in different units
        level_vanishing_points(curves)
        responses = curves
    else:
        responses = GapFiller(y, "y", sample_weight).fill(y[kept])
    rows = TrainingRows(
        layout, curves, lag_ids, responses, response_ids, exog, used, weights, counts
    )
    return rows, reader
