"""Warnings where what was read from the values of unnamed rows may be wrong."""

import numpy as np
import pandas as pd

from sklfts._core.layout import Layout, fingerprints
from sklfts._core.notices import warn
from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning, LayoutWarning

CURES = (
    "Make the rows with make_lagged(..., as_frame=True), or give n_lags and exog_sizes"
)

#: A few curves recur by chance, such as those of zeros or of gaps; this many do not.
_NO_CHANCE = 5
#: The variances of two lags of one series differ by less than this factor.
_SAME_VARIANCE = 1.25
#: The mean squared distance of two unrelated curves is twice their variance. At this
#: many times the variance they correlate by a quarter.
_RELATED = 1.5
#: Rows count as in time order if this share of them is followed by a later one.
_IN_ORDER = 0.9


def _mean_square(values: Array) -> float:
    seen = values[~np.isnan(values)]
    return float(seen @ seen / len(seen)) if len(seen) else np.nan


def _variance(curves: Array) -> float:
    return _mean_square(curves - mean_of(curves, axis=0))


def _hides_a_lag(X: Array, y: Array, n_found: int) -> bool:
    """Tell whether a block after the first ``n_found`` may be a lag of ``y`` too.

    It may if it shares curves with ``y`` or those lags. Where every k-th row is kept
    it need share none, but then it varies as ``y`` does, as do the blocks before it,
    and it lies no further from ``y`` than the older lag, or than a related curve if no
    lag was found.
    """
    width = y.shape[1]
    n_blocks = X.shape[1] // width
    hashes = fingerprints(X, n_blocks, width)
    known = np.append(hashes[:, :n_found], fingerprints(y, 1, width))
    blocks = np.split(X[:, : n_blocks * width], n_blocks, axis=1)
    variance = _variance(y)
    near = _mean_square(blocks[n_found - 1] - y) if n_found else _RELATED * variance
    spreads = np.array([_variance(block) for block in blocks])
    alike = (variance / _SAME_VARIANCE < spreads) & (
        spreads < variance * _SAME_VARIANCE
    )
    return any(
        len(np.intersect1d(hashes[:, k], known)) >= _NO_CHANCE
        or (alike[n_found : k + 1].all() and _mean_square(blocks[k] - y) <= near)
        for k in range(n_found, n_blocks)
    )


def doubt_layout(name: str, X: Array, y: Array, layout: Layout, chained: bool) -> None:
    """Warn if a ``layout`` that was guessed from these rows may have missed lags."""
    width, n_found = y.shape[-1], layout.n_lags * chained
    if y.ndim != 2 or width == 1 or X.shape[1] < (max(n_found, 1) + 1) * width:
        return
    if _hides_a_lag(X, y, n_found):
        warn(
            LayoutWarning,
            f"The layout of X is in doubt. {name} reads a row as {layout.describe()}, "
            "but more of its columns look like lags of y. That happens where rows are "
            f"left out, or a step has changed X. {CURES}.",
        )


def _forward_steps(hashes: Array) -> Array:
    """Tell of each response that comes back as a newest lag whether it does later."""
    if np.mean(hashes[1:, -2] == hashes[:-1, -1]) > _IN_ORDER:
        return np.ones(1, dtype=bool)
    once = np.flatnonzero(~pd.Index(hashes[:, -2]).duplicated(keep=False))
    found = pd.Index(hashes[once, -2]).get_indexer(hashes[:, -1])
    return once[found[found >= 0]] > np.flatnonzero(found >= 0)


def doubt_time_order(
    name: str, *, labels: pd.Index | None = None, hashes: Array | None = None
) -> None:
    """Warn if the rows' labels, or the hashes of their chain, show them shuffled."""
    forward = np.zeros(0, dtype=bool)
    if hashes is not None and len(hashes) > _NO_CHANCE:
        forward = _forward_steps(hashes)
    elif labels is not None and (labels.dtype.kind in "iuf" or hasattr(labels, "freq")):
        forward = np.asarray(labels[1:] >= labels[:-1])
    if len(forward) >= _NO_CHANCE and forward.mean() < _IN_ORDER:
        warn(
            DataWarning,
            f"{name} needs its rows in time order, but they are shuffled, as a halving "
            "search, bagging or train_test_split leaves them. Keep the oldest first, "
            "and search with GridSearchCV and TimeSeriesSplit.",
        )
