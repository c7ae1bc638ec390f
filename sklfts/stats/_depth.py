"""Two depths of curves, the median, and the envelope around that."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.linalg import row_chunks
from sklfts._core.parameters import check_number
from sklfts._core.quadrature import cell_widths
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves, has_readings, require_readings

_MEAN_DEPTH = 0.75  # of one reading, when F is uniform
#: Takes curves, a reference and its number of readings; gives (n_points, n_curves).
_Pointwise = Callable[[Array, Array | None, Array], Array]


def _by_point(curves: Array) -> Array:
    """Copy the points into rows. Gaps become infinity, which sorts last and fast."""
    return np.fmin(curves.T, np.inf, order="C")


def _own_counts(values: Array) -> Array:
    """Count, for each value, those of its row that are at or below it."""
    n_rows, size = values.shape
    order = values.argsort(axis=1) + size * np.arange(n_rows)[:, None]
    ordered = values.take(order)
    ranks = np.tile(np.arange(1, size + 1), (n_rows, 1))
    tied = ordered[:, :-1] == ordered[:, 1:]
    if tied.any():  # equal values all take the rank of the last of them
        ranks[:, :-1][tied] = size
        ranks = np.minimum.accumulate(ranks[:, ::-1], axis=1)[:, ::-1]
    counts = np.empty(values.size)
    counts[order] = ranks
    return counts.reshape(values.shape)


def _reference_counts(values: Array, sample: Array) -> Array:
    """Count, for each value, those of that row of ``sample`` at or below it."""
    counts = np.empty(values.shape)
    for count, row, ordered in zip(counts, values, np.sort(sample, axis=1)):
        order = row.argsort()  # sorted keys are found several times faster
        count[order] = ordered.searchsorted(row[order], side="right")
    return counts


def _counts(curves: Array, reference: Array | None) -> Array:
    """Count, by point, the readings of the reference at or below each of ``curves``."""
    if reference is None:
        return _own_counts(_by_point(curves))
    return _reference_counts(_by_point(curves), _by_point(reference))


def _fraiman_muniz(curves: Array, reference: Array | None, sizes: Array) -> Array:
    """Return ``1 - |1/2 - F|`` at each point."""
    return 1 - np.abs(0.5 - _counts(curves, reference) / np.maximum(sizes, 1))


def share_of_bands(curves: Array, reference: Array | None, sizes: Array) -> Array:
    """Return the share of the pairs of readings that enclose each reading."""
    above = sizes - _counts(curves, reference)
    below = sizes - _counts(-curves, None if reference is None else -reference)
    outside = above * (above - 1) + below * (below - 1)
    return 1 - outside / np.maximum(sizes * (sizes - 1), 1)


def integrate_depth(
    pointwise: _Pointwise, curves: Array, reference: Array | None, weights: Array
) -> tuple[Array, Array]:
    """Return each curve's integral of a pointwise depth, and the length it spans."""
    integral, span = np.zeros((2, len(curves)))
    longest = max(len(curves), 0 if reference is None else len(reference))
    for points in row_chunks(len(weights), longest, max(2**16, 8 * longest)):
        values = np.asfortranarray(curves[:, points])
        sample = None if reference is None else reference[:, points]
        seen = ~np.isnan(values.T)
        known = seen if sample is None else ~np.isnan(sample.T)
        sizes = np.count_nonzero(known, axis=1)
        seen[sizes == 0] = False
        integral += weights[points] @ (pointwise(values, sample, sizes[:, None]) * seen)
        span += weights[points] @ seen
    return integral, span


def _deepest(curves: Array, weights: Array) -> int:
    """Return the row of the median; a gap counts as a reading of average depth."""
    integral, span = integrate_depth(_fraiman_muniz, curves, None, weights)
    depth = (integral - _MEAN_DEPTH * span) / weights.sum()
    depth[span == 0] = -np.inf
    return int(np.argmax(depth >= depth.max() - 1e-13))


def check_sample(name: str, curves: Table) -> Array:
    values = check_curves(name, curves)
    require_readings(name, values)
    return values


def _check_reference(reference: Table, curves: Table, n_points: int) -> Array:
    sample = check_sample("reference", reference)
    if sample.shape[1] != n_points:
        raise ValueError(
            f"reference must have the {n_points} points of curves; "
            f"got {sample.shape[1]}."
        )
    labelled = isinstance(curves, pd.DataFrame) and isinstance(reference, pd.DataFrame)
    if labelled and not reference.columns.equals(curves.columns):
        raise ValueError(
            "reference must have the columns of curves, in their order, "
            f"{curves.columns}; got {reference.columns}."
        )
    return sample


def _label_curve(curve: Array, like: Table, name: Any) -> Any:
    if isinstance(like, pd.DataFrame):
        return pd.Series(curve, index=like.columns, name=name)
    return curve


def _mean_depth(
    pointwise: _Pointwise,
    curves: Table,
    reference: Table | None,
    grid: ArrayLike | None,
) -> Any:
    values = check_sample("curves", curves)
    weights = cell_widths(grid, values.shape[1])
    if reference is not None:
        reference = _check_reference(reference, curves, len(weights))
    integral, span = integrate_depth(pointwise, values, reference, weights)
    depth = integral / np.where(span > 0, span, np.nan)
    if isinstance(curves, pd.DataFrame):
        return pd.Series(depth, index=curves.index, name="depth")
    return depth


def fraiman_muniz_depth(
    curves: Table, reference: Table | None = None, *, grid: ArrayLike | None = None
) -> Any:
    """Measure how central each curve is, from 1/2 (outermost) to 1.

    The depth is the mean along the curve of ``1 - |1/2 - F_t(x(t))|``, where ``F_t``
    is the share of the reference's readings at point ``t`` that are at or below
    ``x(t)``. This is the scale of R's ``ftsa``; ``fda.usc`` reports twice it, minus 1.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        The curves to rate. Each is averaged over its observed points.
    reference : array-like of shape (n_reference, n_points), optional
        The sample that defines ``F_t``. By default ``curves`` itself.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    ndarray or Series of shape (n_curves,)
        The depths; a Series for a pandas frame. NaN for a curve that has no reading
        at any point where the reference has one.

    See Also
    --------
    functional_median : The deepest curve.
    depth_envelope : The region that the curves around it span.

    References
    ----------
    Fraiman and Muniz (2001), "Trimmed means for functional data", Test 10, 419-440.

    Examples
    --------
    >>> from sklfts.stats import fraiman_muniz_depth
    >>> fraiman_muniz_depth([[1, 1], [2, 3], [3, 2], [9, 9]])
    array([0.75 , 0.875, 0.875, 0.5  ])
    """
    return _mean_depth(_fraiman_muniz, curves, reference, grid)


def band_depth(
    curves: Table, reference: Table | None = None, *, grid: ArrayLike | None = None
) -> Any:
    """Measure how central each curve is, by its modified band depth.

    Each pair of curves of the reference encloses a band. The depth of a curve is the
    share of its length that lies in such a band, edges included, averaged over all
    pairs. It is near 0 for the outermost curves, and about 1/2 for a central one.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        The curves to rate. Each is averaged over its observed points.
    reference : array-like of shape (n_reference, n_points), optional
        The sample that defines the bands. By default ``curves`` itself.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    ndarray or Series of shape (n_curves,)
        The depths; a Series for a pandas frame. NaN for a curve that has no reading
        at any point where the reference has one.

    See Also
    --------
    outlying_curves : The outliers of the functional boxplot, which uses this depth.

    Examples
    --------
    >>> from sklfts.stats import band_depth
    >>> band_depth([[1, 1], [2, 3], [3, 2], [4, 4], [9, 9]])
    array([0.4 , 0.75, 0.75, 0.7 , 0.4 ])
    """
    return _mean_depth(share_of_bands, curves, reference, grid)


def functional_median(curves: Table, *, grid: ArrayLike | None = None) -> Any:
    """Return the curve of greatest Fraiman-Muniz depth; the first, if several tie.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        The sample. A gap counts as a reading of average depth, 3/4, so that a curve
        cannot win by a few lucky readings.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    ndarray or Series of shape (n_points,)
        A copy of that curve, with any gaps it has. For a pandas frame it is a Series
        named by the row's label.

    See Also
    --------
    fraiman_muniz_depth : The depth of every curve.

    Examples
    --------
    >>> from sklfts.stats import functional_median
    >>> functional_median([[1, 1], [2, 3], [3, 4], [90, 90]])
    array([2., 3.])
    """
    values = check_sample("curves", curves)
    row = _deepest(values, cell_widths(grid, values.shape[1]))
    label = curves.index[row] if isinstance(curves, pd.DataFrame) else None
    return _label_curve(values[row].copy(), curves, label)


def _distances_to_median(curves: Array, weights: Array) -> Array:
    """Return the mean squared distance over each curve's observed points."""
    median = curves[_deepest(curves, weights)].copy()
    gaps = np.isnan(median) & has_readings(curves.T)
    if gaps.any():
        median[gaps] = np.nanmedian(curves[:, gaps], axis=0)
    squares = (curves - median) ** 2
    return np.fmax(squares, 0.0) @ weights / (~np.isnan(squares) @ weights)


def depth_envelope(
    curves: Table, coverage: float = 0.9, *, grid: ArrayLike | None = None
) -> tuple[Any, Any]:
    """Return the envelope of the share of the curves that is nearest their median.

    The median is the deepest curve, and nearness is L2 distance. The envelope holds
    at least ``coverage`` of *these* curves whole. It holds fewer new ones, the more
    so the rougher and the fewer the curves are.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        The sample, such as bootstrap replicates of a forecast. A curve with gaps is
        measured over its observed points, and a wholly missing one is left out.
    coverage : float, default=0.9
        The share of the curves to keep, above 0 and at most 1.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    lower, upper : ndarray or Series of shape (n_points,)
        The least and the greatest reading of the kept curves at each point, or NaN
        where they have none. Series for a pandas frame.

    See Also
    --------
    functional_median : The centre of the envelope.

    References
    ----------
    Fernandez de Castro, Guillas and Gonzalez Manteiga, "Functional samples and
    bootstrap for predicting SO2 levels".

    Examples
    --------
    >>> from sklfts.stats import depth_envelope
    >>> depth_envelope([[1, 1], [2, 3], [3, 4], [90, 90]], coverage=0.75)
    (array([1., 1.]), array([3., 4.]))
    """
    coverage = check_number("coverage", coverage, above=0)
    if coverage > 1:
        raise ValueError(f"coverage must be above 0 and at most 1; got {coverage:g}.")
    values = check_sample("curves", curves)
    values = values[has_readings(values)]
    distances = _distances_to_median(values, cell_widths(grid, values.shape[1]))
    count = max(1, math.ceil(coverage * len(values) - 1e-9))
    kept = values[distances.argsort(kind="stable")[:count]]
    lower, upper = np.fmin.reduce(kept), np.fmax.reduce(kept)
    return _label_curve(lower, curves, "lower"), _label_curve(upper, curves, "upper")
