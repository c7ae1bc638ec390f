"""Where the series behind chained rows begins, whatever the order of the rows."""

from collections import Counter
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sklfts._core.layout import fingerprints
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings


class ChainStart(NamedTuple):
    """The oldest row, and whether its later lags may serve as targets too."""

    row: int
    has_early_windows: bool


def are_consecutive(rows: TrainingRows, n_repeats: float = 0) -> bool:
    """Tell whether the rows hold lags 1, 2, ... and the next curve, in time order.

    ``n_repeats`` more rows are taken to be copies of the one before them.
    """
    neighbours = np.diff(np.flatnonzero(rows.kept)) == 1
    if not rows.chained or not neighbours.any():
        return False
    ids = np.column_stack([rows.lag_ids, rows.response_ids])
    slides = (ids[1:, :-1] == ids[:-1, 1:]).all(axis=1)
    return bool(2 * slides[neighbours].sum() > neighbours.sum() + n_repeats)


def _counts(ids: Array) -> Array:
    """Return how often each block of the rows holds each curve."""
    return np.array([np.bincount(block, minlength=ids.max() + 1) for block in ids.T])


def _are_shuffled(rows: TrainingRows) -> bool:
    """Tell whether a curve is a lag before it is a response.

    One that repeats proves nothing, nor does a flat one, which may well come twice.
    """
    numbers = np.arange(len(rows))
    counts = _counts(np.column_stack([rows.lag_ids, rows.response_ids]))
    position = np.full(counts.shape[1], -1)
    position[rows.response_ids] = numbers
    position[counts.max(axis=0) > 1] = -1
    too_soon = rows.lag_ids[position[rows.lag_ids] > numbers[:, None]]
    return bool(np.ptp(rows.curves[too_soon], axis=1).any())


def _start_of_shuffled(rows: TrainingRows, X: Array, y: Array) -> tuple[int, bool]:
    """Return the oldest row, and whether it surely is and holds lags 1, 2, and so on.

    A curve passes from the response through the lags, so only those that open a
    series are in an older block more often than in a newer one. Holes, or lags such as
    7 and 14, leave several chains, and nothing tells which came first. The one that
    opens lowest then stands for the oldest.
    """
    n_lags, n_points = rows.layout.n_lags, rows.layout.n_points
    # Rows without a response are links of the chain too, so all of X is read.
    hashes = [fingerprints(X, n_lags, n_points), fingerprints(y, 1, n_points)]
    ids = np.unique(np.hstack(hashes), return_inverse=True)[1].reshape(len(X), -1)
    counts, kept = _counts(ids), ids[rows.kept]
    # Where single curves repeat, as dry days do, the lags as a whole may still tell.
    unpreceded = Counter(map(tuple, ids[:, :-1])) - Counter(map(tuple, ids[:, 1:]))
    surplus = np.array([tuple(lags) in unpreceded for lags in kept[:, :-1]], dtype=int)
    for older, newer in combinations(range(n_lags + 1), 2):
        surplus += (counts[older] > counts[newer])[kept[:, older]]
    starts = np.flatnonzero(surplus == surplus.max())
    row = starts[rows.curves[rows.lag_ids[starts]].sum(axis=(1, 2)).argmin()]
    alone = (kept[starts, :-1] == kept[row, :-1]).all()
    followed = (ids[:, :-1] == kept[row, 1:]).all(axis=1).any()
    return int(row), bool(alone and followed)


def find_start(
    rows: TrainingRows, X: Array, y: Array, sample_weight: Array | None
) -> ChainStart:
    """Find the oldest of the ``rows`` that were read from the checked X and y."""
    n_repeats = 0.0
    if sample_weight is not None:
        counted = sample_weight > 0
        rows, X, y = replace(rows, kept=rows.kept[counted]), X[counted], y[counted]
        n_repeats = np.maximum(sample_weight[counted][rows.kept] - 1, 0).sum()
    if rows.chained and _are_shuffled(rows):
        row, consecutive = _start_of_shuffled(rows, X, y)
    else:
        row, consecutive = 0, bool(rows.kept[0]) and are_consecutive(rows, n_repeats)
    lags = rows.layout.split(X)[0][np.flatnonzero(rows.kept)[row]]
    return ChainStart(row, consecutive and bool(has_readings(lags[1:]).all()))
