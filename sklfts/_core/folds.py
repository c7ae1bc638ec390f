"""The folds on which the regressors tune themselves."""

from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from sklfts._core.parameters import check_count
from sklfts._core.typing import Array
from sklfts._core.weights import total_weight, weights_at

Folds: TypeAlias = list[tuple[Array, Array]]
#: The share of the rows that is never tested, so that the first fold has enough to
#: learn from.
_FIRST_SHARE = 0.4
#: From this many rows on, three folds test enough rows and save a fit.
_LONG_HISTORY = 1000


def forward_edges(n_rows: int, n_tested: int, n_folds: int) -> Array:
    """Cut the last ``n_tested`` rows into blocks; return each start, and the end."""
    edges = np.linspace(n_rows - n_tested, n_rows, n_folds + 1)
    return np.unique(edges.round().astype(int))


def forward_folds(
    n_rows: int, n_folds: int | None = None, sample_weight: Array | None = None
) -> Folds:
    """Test the last 60 % of the rows in blocks, each trained on all rows before it.

    By default there are four folds, and three from 1,000 rows on. A short history
    gives fewer, and fewer than three rows give none. With weights the shares are of
    their sum, or a model that forgets would be tuned on fits to what it has forgotten.
    """
    n_folds = n_folds or (4 if n_rows < _LONG_HISTORY else 3)
    n_tested = max(0, n_rows - max(2, round(_FIRST_SHARE * n_rows)))
    edges = forward_edges(n_rows, n_tested, n_folds)
    if sample_weight is not None and n_tested:
        middles = (sample_weight.cumsum() - sample_weight / 2) / sample_weight.mean()
        starts = np.searchsorted(middles, edges[:-1]).clip(2, n_rows - 1)
        edges = np.union1d(starts, edges[-1:])
    return [(np.arange(a), np.arange(a, b)) for a, b in zip(edges, edges[1:])]


def tested_weight(folds: Folds, sample_weight: Array | None) -> float:
    """Return how many rows the folds test in all."""
    return sum(total_weight(weights_at(sample_weight, b), len(b)) for _, b in folds)


def most_to_try(n_components: int, sample_weight: Array | None) -> int:
    """Keep to the rank of as many rows as the weights count, if those are fewer.

    Light rows raise the rank, but a few heavy ones would choose among its components
    by chance.
    """
    if sample_weight is None or sample_weight.mean() >= 1:
        return n_components
    return min(n_components, max(1, int(sample_weight.sum()) - 1))


def make_folds(cv: Any, kept: Array, sample_weight: Array | None = None) -> Folds:
    """Return (train, test) positions among the rows where the mask ``kept`` is True.

    ``cv`` is None or a count (forward folds), a splitter, or pairs of row numbers.
    ``sample_weight`` belongs to the kept rows.
    """
    if cv is None:
        return forward_folds(int(kept.sum()), None, sample_weight)
    if isinstance(cv, Integral):
        return forward_folds(int(kept.sum()), check_count("cv", cv), sample_weight)
    if isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise TypeError(
            "cv must be None, a number of forward folds, a splitter such as "
            f"TimeSeriesSplit(), or (train, test) pairs; got {cv!r}."
        )
    splits = cv.split(np.empty((len(kept), 1))) if hasattr(cv, "split") else cv
    position = np.cumsum(kept) - 1
    folds = [(position[a][kept[a]], position[b][kept[b]]) for a, b in splits]
    folds = [(train, test) for train, test in folds if len(train) and len(test)]
    if not folds:
        raise ValueError(f"cv gave no fold with rows to train and test on; got {cv!r}.")
    return folds
