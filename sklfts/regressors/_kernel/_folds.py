"""Folds of weighted rows, and samples of them that bound the cost of tuning."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from sklfts._core.folds import Folds
from sklfts._core.typing import Array
from sklfts._core.weights import check_sample_weight, total_weight, weights_at
from sklfts.regressors._kernel._weights import Distances, measure


class Rows(NamedTuple):
    """The numbers of some rows, and their sample weights."""

    ids: Array
    counts: Array | None

    @property
    def total(self) -> float:
        """How many rows they count for."""
        return total_weight(self.counts, len(self.ids))

    def at(self, places: Array | slice) -> "Rows":
        """Return some of them."""
        return Rows(self.ids[places], weights_at(self.counts, places))

    def scatter(self, count: int) -> "Rows":
        """Pick up to ``count``, always the same. Even steps could meet a season."""
        if max(len(self.ids), self.total) <= count:
            return self
        size = round(np.clip(self.total, count, 2**52))
        picks = np.sort(np.random.default_rng(0).choice(size, count, replace=False))
        if self.counts is None:
            return self.at(picks)
        picks = np.cumsum(self.counts / self.total).searchsorted((picks + 0.5) / size)
        picks, times = np.unique(picks.clip(max=len(self.ids) - 1), return_counts=True)
        return Rows(self.ids[picks], times * min(self.total / count, 1.0))

    def with_copies(self) -> "Rows":
        """List a row's further copies apart, so that they stay when it is left out."""
        if self.counts is None:
            return self
        more = self.counts > 1
        counts = np.append(self.counts[more] - 1, np.minimum(self.counts, 1))
        return Rows(np.append(self.ids[more], self.ids), counts)


#: The rows to train on, and those to test.
Fold: TypeAlias = tuple[Rows, Rows]


def weigh_folds(folds: Folds, counts: Array | None) -> list[Fold]:
    """Give the rows their weights; those to train on as a fit of its own would."""
    return [
        (
            Rows(train, check_sample_weight(weights_at(counts, train), len(train))),
            Rows(test, weights_at(counts, test)),
        )
        for train, test in folds
    ]


def thin_folds(
    folds: list[Fold], n_scored: int, n_train: int | None = None
) -> list[Fold]:
    """Keep about ``n_scored`` test rows in all, and a fold's newest ``n_train``."""
    share = n_scored / sum(test.total for _, test in folds)
    if share < 1 or sum(len(test.ids) for _, test in folds) > n_scored:
        folds = [(a, b.scatter(math.ceil(share * b.total))) for a, b in folds]
    return [(a.at(slice(-(n_train or 0), None)), b) for a, b in folds]


def measure_fold(
    points: Array, train: Rows, test: Rows
) -> Iterator[tuple[slice, Distances]]:
    """Measure the test rows, none of which may be its own neighbour."""
    position = np.full(len(points), -1)
    np.maximum.at(position, train.ids, np.arange(len(train.ids)))
    queries, data = points[test.ids], points[train.ids]
    return measure(queries, data, train.counts, position[test.ids])


def union(train: Rows, test: Rows) -> Rows:
    """Return the rows of a fold, each once."""
    ids, first = np.unique(np.append(train.ids, test.ids), return_index=True)
    if train.counts is None and test.counts is None:
        return Rows(ids, None)
    counts = [np.ones(len(ids)) if own is None else own for ids, own in (train, test)]
    return Rows(ids, np.concatenate(counts)[first])
