"""Training rows as the models see them: without gaps, each distinct curve held once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.folds import Folds, make_folds
from sklfts._core.gaps import GapFiller
from sklfts._core.layout import Layout, fingerprints, rows_slide
from sklfts._core.linalg import level_vanishing_points
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings

#: A compact reader keeps about this many readings of a table, and at least these rows.
_COMPACT_READINGS, _COMPACT_ROWS = 2**11, 64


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
    is no target. No array here shares memory with the caller's.
    """

    layout: Layout
    curves: Array
    lag_ids: Array
    responses: Array
    response_ids: Array
    exog: Array
    kept: Array

    def __len__(self) -> int:
        return len(self.lag_ids)

    @property
    def chained(self) -> bool:
        """Whether lags and responses are curves of one series."""
        return self.responses is self.curves

    @property
    def n_curves(self) -> int:
        """The papers' ``n``: the responses, and the curves before the first."""
        return len(self) + self.layout.n_lags * self.chained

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
        return make_folds(cv, self.kept)


def compact_reader(rows: TrainingRows) -> RowReader:
    """Return a reader that is small to store, as it learns from a random sample."""

    def filler(table: Array, mixed_units: bool = False) -> GapFiller:
        step = min(table.size // _COMPACT_READINGS, len(table) // _COMPACT_ROWS)
        order = np.random.default_rng(0).permutation(len(table))
        return GapFiller(table[order[:: max(step, 1)]], mixed_units=mixed_units)

    return RowReader(rows.layout, filler(rows.curves), filler(rows.exog, True))


def _distinct_curves(lags: Array, y: Array, hashes: Array) -> tuple[Array, Array]:
    """Return the curves of chained rows, and which of them each block of a row is.

    A curve that the series itself repeats is appended again, to keep its weight.
    """
    ids = pd.factorize(hashes.ravel())[0].reshape(hashes.shape)
    n_distinct = ids.max() + 1
    counts = np.max([np.bincount(block, minlength=n_distinct) for block in ids.T], 0)
    curves = np.empty((counts.sum(), y.shape[1]))
    curves[ids[:, -1]] = y
    placed = np.zeros(n_distinct, dtype=bool)
    placed[ids[:, -1]] = True
    rows, blocks = np.nonzero(~placed[ids])
    curves[ids[rows, blocks]] = lags[rows, blocks]
    curves[n_distinct:] = curves[np.repeat(np.arange(n_distinct), counts - 1)]
    return curves, ids


def distinct_lags(X: Array, layout: Layout) -> tuple[Array, Array | slice]:
    """Return the curves in the rows, each once, and the index that repeats them."""
    lags = layout.split(X)[0]
    if layout.n_lags == 1:
        return lags[:, 0], slice(None)
    if rows_slide(X, layout.n_lags, layout.n_points):
        ids = np.add.outer(np.arange(len(X)), np.arange(layout.n_lags))
        return np.vstack([lags[0, :-1], lags[:, -1]]), ids
    hashes = fingerprints(X, layout.n_lags, layout.n_points)
    return _distinct_curves(lags[:, :-1], lags[:, -1], hashes)


def prepare_rows(
    X: Array, y: Array, layout: Layout, hashes: Array | None
) -> tuple[TrainingRows, RowReader]:
    """Fill the gaps of checked ``X`` and ``y``, given what ``settle_layout`` found."""
    y = y.reshape(len(y), -1)
    kept = has_readings(y)
    lags, exog = layout.split(X)
    if hashes is not None:
        curves, ids = _distinct_curves(lags, y, hashes)
        lag_ids, response_ids = ids[kept, :-1], ids[kept, -1]
    else:
        curves = lags[kept].reshape(-1, layout.n_points)
        lag_ids = np.arange(len(curves)).reshape(-1, layout.n_lags)
        response_ids = np.arange(len(lag_ids))
    exog = exog[kept]
    exog_filler = GapFiller(exog, mixed_units=True)
    reader = RowReader(layout, GapFiller(curves, "X"), exog_filler)
    curves, exog = reader.curve_filler.fill(curves), reader.exog_filler.fill(exog)
    if hashes is not None:  # other rows may hold columns in different units
        level_vanishing_points(curves)
    responses = curves if hashes is not None else GapFiller(y, "y").fill(y[kept])
    rows = TrainingRows(layout, curves, lag_ids, responses, response_ids, exog, kept)
    return rows, reader
