"""Cross-validation of the kernel's bandwidth, and of the weights in its distance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.linalg import column_means, principal_basis, row_chunks
from sklfts._core.typing import Array
from sklfts._core.weights import (
    times_root,
    weights_at,
)
from sklfts.regressors._kernel._distances import RowSpace, rescale
from sklfts.regressors._kernel._folds import Fold, Rows, measure_fold, thin_folds, union
from sklfts.regressors._kernel._weights import (
    Distances,
    Window,
    global_window,
    kernel_weights,
    local_window,
)
from sklfts.regressors._weighted import median

#: The sizes tried, evenly on a log scale; they share one set of distances.
_N_CANDIDATES = 20
#: A block's weights beside the newest curve's 1, in steps that double its distances.
_BLOCK_WEIGHTS = (0.0, 1 / 16, 1 / 4, 1.0, 4.0, 16.0)
#: More blocks than this are weighed only in groups, as each costs a search.
_MAX_SINGLE_BLOCKS = 12
#: A change of the distance must lower the error by this share to be believed.
_MIN_GAIN = 0.002
#: The best number of neighbours grows at most as this power of the number of rows.
_NEIGHBOUR_RATE = 0.8
#: The narrowest bandwidth tried is a third of the distance to a near neighbour, whose
#: rank is this power of the number of rows: the nearest may be a duplicate.
_NEAR_RATE, _NARROWER = 0.25, 3
#: The widest is at least the first of these times the narrowest, and the second where
#: even the near neighbours are duplicates.
_LEAST_RANGE, _FULL_RANGE = 10, 1000
#: The rows whose distances set that range, and those that give a reported bandwidth.
_RANGE_ROWS, _REPORT_ROWS = 64, 256
#: Errors within this share are a tie in single precision, which the smoother wins.
_TIE = 1e-6
#: A distance is tried many times, so on this many rows, neighbours and components.
_QUICK_SCORED, _QUICK_TRAIN, _QUICK_COMPONENTS = 500, 2000, 15


@dataclass(frozen=True)
class Smoother:
    """A kernel, and its bandwidth or, if ``local``, its number of neighbours.

    ``size`` is None while it is still to be chosen.
    """

    kernel: str
    local: bool
    size: float | None

    def windows(self, distances: Distances, sizes: Array) -> list[Window]:
        """Return the window of each bandwidth or number of neighbours."""
        if not self.local:
            return [global_window(distances, size) for size in sizes]
        return [local_window(distances, kth[:, None]) for kth in distances.kth(sizes).T]

    def weights(self, distances: Distances) -> Array:
        """Return weights in proportion to ``K(d / h)`` times the sample weights."""
        (window,) = self.windows(distances, np.array([self.size]))
        weights = kernel_weights(distances.excess, window, self.kernel)
        return weights if distances.counts is None else weights * distances.counts

    def candidates(self, points: Array, folds: list[Fold]) -> Array:
        """Return the sizes to try, from a single neighbour to nearly the mean."""
        train, test = max(folds, key=lambda fold: fold[0].total)
        left_out = np.isin(test.ids, train.ids).any()
        n_usable = max(1, int(train.total) - int(left_out))
        if self.size is not None:
            return np.array([min(self.size, n_usable) if self.local else self.size])
        if self.local:
            counts = np.geomspace(
                1, math.ceil(n_usable**_NEIGHBOUR_RATE), _N_CANDIDATES
            )
            return np.unique(counts.round().astype(int))
        rank = min(n_usable, max(3, round(n_usable**_NEAR_RATE)))
        pool, near, far = union(train, test), [], []
        others = pool if left_out else pool.with_copies()
        queries = pool.scatter(_RANGE_ROWS)
        for _, distances in measure_fold(points, others, queries):
            # A Gaussian weight depends on the excess alone; the others end at d = h.
            offset = distances.nearest[:, 0] * (self.kernel != "gaussian")
            near.extend(offset + distances.kth([rank])[:, 0])
            far.extend(offset + distances.mean())
        widest = 2 * np.sqrt(np.average(far, weights=queries.counts)) or 1.0
        usual = median(np.array(near), queries.counts)
        narrowest = np.sqrt(usual) / _NARROWER or widest / _FULL_RANGE
        return np.geomspace(
            min(narrowest, widest / _LEAST_RANGE), widest, _N_CANDIDATES
        )


def validation_errors(
    points: Array, responses: Array, folds: list[Fold], smoother: Smoother, sizes: Array
) -> Array:
    """Return the mean squared Euclidean error of each size.

    All sizes share each chunk of distances. Single precision is ample for ranking
    them, and twice as fast, but has not the range for sample weights.
    """
    centred = responses - column_means(responses)
    unit = np.abs(centred).max() or 1.0
    table = np.ones((len(centred), centred.shape[1] + 1), dtype=np.float32)
    table[:, 1:] = centred / unit  # the column of ones sums the weights
    errors = np.zeros(len(sizes))
    for train, test in folds:
        known = table[train.ids]
        if train.counts is not None:
            known = known * train.counts[:, None]
        for rows, distances in measure_fold(points, train, test):
            actual = table[test.ids[rows], 1:]
            tiles = [
                (distances.excess[:, columns].astype(known.dtype), known[columns])
                for columns in row_chunks(len(known), len(actual))
            ]
            for i, window in enumerate(smoother.windows(distances, sizes)):
                sums = np.add.reduce(
                    [kernel_weights(e, window, smoother.kernel) @ y for e, y in tiles]
                )
                misses = sums[:, 1:] / sums[:, :1] - actual
                misses = times_root(misses, weights_at(test.counts, rows))
                errors[i] += np.sum(misses**2, dtype=np.float64)
    return errors * unit**2 / sum(test.total for _, test in folds)


def choose_size(
    points: Array, responses: Array, folds: list[Fold], smoother: Smoother, n_rows: int
) -> tuple[Smoother, Array | None, Array | None]:
    """Return the smoother with a size, and any sizes tried with their errors."""
    if smoother.size is not None:
        return smoother, None, None
    if not folds:  # too few rows to tell: all of them, or the curves' own spread
        return replace(smoother, size=n_rows if smoother.local else 1), None, None
    sizes = smoother.candidates(points, folds)
    errors = validation_errors(points, responses, folds, smoother, sizes)
    smoothest = np.flatnonzero(errors <= errors.min() * (1 + _TIE))[-1]
    return replace(smoother, size=sizes[smoothest]), sizes, errors


def typical_bandwidth(points: Array, n_neighbors: int, counts: Array | None) -> float:
    """Return the median distance from a row to its ``n_neighbors``-th other row."""
    if len(points) == 1:
        return 0.0
    rows = Rows(np.arange(len(points)), counts)
    queries, count = rows.scatter(_REPORT_ROWS), min(n_neighbors, rows.total - 1)
    chunks = measure_fold(points, rows.with_copies(), queries)
    squares = [d.nearest + d.kth([max(count, 1)]) for _, d in chunks]
    return median(np.sqrt(np.concatenate(squares)), queries.counts)


def quick_criterion(
    points: Array,
    responses: Array,
    folds: list[Fold],
    smoother: Smoother,
    counts: Array | None,
) -> Callable[[Array], float]:
    """Return a cheap estimate of the least error, given each coordinate's factor."""
    folds = thin_folds(folds, _QUICK_SCORED, _QUICK_TRAIN)
    used = np.unique(np.concatenate([rows.ids for fold in folds for rows in fold]))
    place = used.searchsorted
    folds = [(Rows(place(a), u), Rows(place(b), v)) for (a, u), (b, v) in folds]
    points, responses, counts = points[used], responses[used], weights_at(counts, used)
    ones = np.ones(responses.shape[1])
    basis = principal_basis(responses, ones, _QUICK_COMPONENTS, counts)
    scores = basis.scores(responses)
    remainder = max(basis.total_variance - basis.variances.sum(), 0.0)

    def criterion(factors: Array) -> float:
        scaled = rescale(points, factors)
        sizes = smoother.candidates(scaled, folds)
        errors = validation_errors(scaled, scores, folds, smoother, sizes)
        return float(errors.min() + remainder)

    return criterion


def _block_groups(space: RowSpace) -> list[list[int]]:
    """List the covariates together, the older lags together, then each on its own."""
    groups = [list(range(space.n_lags, space.n_blocks)), list(range(space.n_lags - 1))]
    singles = [[block] for group in groups if len(group) > 1 for block in group]
    if space.n_blocks > _MAX_SINGLE_BLOCKS:
        singles = []
    return [group for group in groups if group] + singles


def choose_distance(
    criterion: Callable[[Array], float],
    space: RowSpace,
    block_weights: Array | None,
    counts: Sequence[int | None],
) -> tuple[Array, int | None]:
    """Choose the number of components, then the blocks' weights if they are None.

    The search starts from the newest curve alone, which keeps its weight of 1, and
    makes one pass over the other blocks.
    """
    newest_alone = np.eye(1, space.n_blocks, space.n_lags - 1)[0]
    weights = newest_alone if block_weights is None else block_weights
    errors = np.array([criterion(space.factors(weights, count)) for count in counts])
    best = int(np.argmax(errors <= errors.min() * (1 + _MIN_GAIN)))
    count, least = counts[best], errors[best]
    for group in _block_groups(space) if block_weights is None else []:
        start = weights
        for weight in _BLOCK_WEIGHTS:
            trial = start.copy()
            trial[group] = weight / len(group)
            if not np.array_equal(trial, start):
                error = criterion(space.factors(trial, count))
                if error < least * (1 - _MIN_GAIN):
                    weights, least = trial, error
    return weights, count
