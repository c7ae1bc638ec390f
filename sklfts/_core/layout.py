"""The layout of a row, ``[past curves, oldest to newest | covariates]``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sklfts._core.linalg import IN_CACHE, row_chunks
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array

#: A curve that repeats matches at many shifts; only the nearest are compared in full.
MAX_SHIFTS = 8
#: Single numbers recur by chance in this many rows or fewer.
_CHANCE_ROWS = 8


@dataclass(frozen=True)
class Layout:
    """``n_lags`` curves of ``n_points``, then covariate blocks of ``exog_sizes``."""

    n_lags: int
    n_points: int
    exog_sizes: tuple[int, ...]

    def split(self, X: Array) -> tuple[Array, Array]:
        """Return the lags, ``(n_rows, n_lags, n_points)``, and the covariates."""
        end = self.n_lags * self.n_points
        return X[:, :end].reshape(len(X), self.n_lags, self.n_points), X[:, end:]

    def exog_blocks(self, exog: Array) -> list[Array]:
        """Cut the covariate columns into their blocks."""
        edges = np.cumsum([0, *self.exog_sizes])
        return [exog[:, start:stop] for start, stop in zip(edges, edges[1:])]

    @property
    def is_one_curve(self) -> bool:
        """Whether a row holds a single lag and no covariates."""
        return self.n_lags == 1 and not self.exog_sizes

    def describe(self) -> str:
        """Say in words what a row holds."""
        lags = f"{self.n_lags} lag{'s' * (self.n_lags > 1)} of {self.n_points} points"
        count = sum(self.exog_sizes)
        return lags + f" and {count} covariate column{'s' * (count > 1)}" * (count > 0)


def joined(lags: Array, exog: Array) -> Array:
    """Return the new rows that these lags and covariates make."""
    return np.hstack([lags.reshape(len(exog), -1), exog])


def rows_slide(X: Array, n_blocks: int, width: int) -> bool:
    """Tell whether each row's curves are those of the row before, moved on by one."""
    later = X[1:, : (n_blocks - 1) * width].view(np.uint64)
    earlier = X[:-1, width : n_blocks * width].view(np.uint64)
    return bool(
        later.size
        and np.array_equal(later[:2], earlier[:2])
        and np.array_equal(later, earlier)
    )


def fingerprints(X: Array, n_blocks: int, width: int) -> Array:
    """Hash the first ``n_blocks`` curves of each row; equal bits give equal hashes."""
    end = n_blocks * width
    if rows_slide(X, n_blocks, width):  # then one block tells all
        first = fingerprints(X[:1], n_blocks, width)[0]
        newest = fingerprints(X[1:, end - width : end], 1, width)[:, 0]
        return sliding_window_view(np.append(first, newest), n_blocks)
    factors = np.random.default_rng(0).integers(2**63, size=width, dtype=np.uint64)
    factors = factors * np.uint64(2) + np.uint64(1)
    hashes = np.empty((len(X), n_blocks), dtype=np.uint64)
    for rows in row_chunks(len(X), n_blocks * width, IN_CACHE):
        bits = X[rows, :end].view(np.uint64)
        # Whole numbers differ only in their high bits, which a product would drop.
        mixed = bits >> np.uint64(29)
        mixed ^= bits
        hashes[rows] = np.einsum(
            "ijk,k->ij", mixed.reshape(-1, n_blocks, width), factors
        )
    return hashes


def _is_shifted(block: Array, responses: Array) -> bool:
    """Tell whether ``block`` is ``responses`` moved down by a number of rows."""
    shifts = np.flatnonzero(block[1:] == responses[0])[:MAX_SHIFTS] + 1
    return any(np.array_equal(block[shift:], responses[:-shift]) for shift in shifts)


def _reappears(block: Array, responses: Array, width: int) -> bool:
    """Tell whether the response curves come back in this block of ``X``."""
    if np.array_equal(block, responses) and (responses != responses[0]).any():
        return False  # the answer itself, handed in as a covariate
    if width == 1:
        return len(block) > _CHANCE_ROWS and np.array_equal(block[1:], responses[:-1])
    if _is_shifted(block, responses):
        return True
    distinct = np.unique(responses)
    return bool(np.isin(distinct, block).mean() > 0.5)


def _count_chained_lags(lag_hashes: Array, responses: Array, width: int) -> int:
    """Return the number of the last block in which the responses reappear, or 0."""
    blocks = range(lag_hashes.shape[1], 0, -1)
    if (responses == responses[0]).all():  # a constant covariate could match as well
        same = (lag_hashes == responses[0]).all(axis=0)
        return int(np.cumprod(same).sum()) if width > 1 else 0
    found = (j for j in blocks if _reappears(lag_hashes[:, j - 1], responses, width))
    return next(found, 0)


def check_exog_sizes(exog_sizes: Any, n_columns: int) -> tuple[int, ...] | None:
    """Return the widths of the covariate blocks, which must leave room for a curve."""
    if exog_sizes is None:
        return None
    if isinstance(exog_sizes, str) or not np.iterable(exog_sizes):
        raise TypeError(
            "exog_sizes must list the width of each covariate block, such as "
            f"(24, 1); got {exog_sizes!r}."
        )
    sizes = tuple(check_count("Each of exog_sizes", size) for size in exog_sizes)
    if sum(sizes) >= n_columns:
        raise ValueError(
            f"exog_sizes={sizes} takes {sum(sizes)} columns and leaves none for a "
            f"curve: X has n_features = {n_columns}."
        )
    return sizes


def settle_layout(
    X: Array, y: Array, n_lags: Any, exog_sizes: Any
) -> tuple[Layout, Array | None]:
    """Work out what ``n_lags`` and ``exog_sizes`` leave unset.

    Rows are chained when most rows of a two-dimensional ``y`` reappear as curves in
    ``X``. That shows where the lags end; columns after them that ``exog_sizes`` does
    not describe are scalar covariates. Otherwise the row is one curve unless the
    arguments say more: widths alone never count as evidence.

    Returns the layout and, for chained rows only, the hashes of each row's lags and
    response, of shape ``(n_rows, n_lags + 1)``.
    """
    n_lags = check_count("n_lags", n_lags, words=[None])
    sizes = check_exog_sizes(exog_sizes, X.shape[1])
    n_columns = X.shape[1] - sum(sizes or ())
    width = y.shape[1] if y.ndim == 2 else n_columns + 1
    n_blocks = n_lags or n_columns // width
    fits = n_blocks * width == n_columns if sizes is not None else n_blocks > 0
    if fits and n_blocks * width <= n_columns:
        lags, responses = fingerprints(X, n_blocks, width), fingerprints(y, 1, width)
        found = _count_chained_lags(lags, responses[:, 0], width)
        if found == n_blocks or (found and n_lags is None and sizes is None):
            scalars = (1,) * (n_columns - found * width)
            layout = Layout(found, width, sizes or scalars)
            return layout, np.hstack([lags[:, :found], responses])
    n_lags = n_lags or 1
    if n_columns % n_lags:
        raise ValueError(
            f"n_lags={n_lags} does not divide the {n_columns} columns of X that "
            f"exog_sizes={exog_sizes} leaves for curves. Give the widths of the "
            "covariate blocks in exog_sizes."
        )
    return Layout(n_lags, n_columns // n_lags, sizes or ()), None
