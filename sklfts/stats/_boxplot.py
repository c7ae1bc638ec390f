"""The functional boxplot of Sun and Genton, and its outliers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_number
from sklfts._core.quadrature import cell_widths
from sklfts._core.typing import Array, Table
from sklfts.stats._depth import check_sample, integrate_depth, share_of_bands


class Boxplot(NamedTuple):
    """The row of the median, two pairs of lower and upper edges, and a mask of rows."""

    median: int
    box: tuple[Array, Array]
    whiskers: tuple[Array, Array]
    outliers: Array


def _envelope(curves: Array) -> tuple[Array, Array]:
    return np.fmin.reduce(curves), np.fmax.reduce(curves)


def functional_boxplot(curves: Array, factor: float, grid: ArrayLike | None) -> Boxplot:
    """Span the deeper half of the curves, with fences ``factor`` heights away."""
    factor = check_number("factor", factor, at_least=0)
    weights = cell_widths(grid, curves.shape[1])
    integral, span = integrate_depth(share_of_bands, curves, None, weights)
    # A gap counts as a reading of average depth, so that a few lucky ones cannot win.
    depth = (integral - span * integral.sum() / span.sum()) / weights.sum()
    rows = np.flatnonzero(span)
    ranked = rows[np.argsort(-depth[rows].round(12), kind="stable")]
    low, high = _envelope(curves[ranked[: (len(ranked) + 1) // 2]])
    margin = factor * (high - low)
    outliers = ((curves < low - margin) | (curves > high + margin)).any(axis=1)
    return Boxplot(int(ranked[0]), (low, high), _envelope(curves[~outliers]), outliers)


def outlying_curves(
    curves: Table, *, factor: float = 1.5, grid: ArrayLike | None = None
) -> Any:
    """Mark the curves that are outliers in Sun and Genton's functional boxplot.

    The central region is the envelope of the half of the curves with the greatest
    :func:`band_depth`. A curve is an outlier if it anywhere lies outside that region by
    more than ``factor`` times the region's height at that point.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        The sample. NaN is a gap, and a wholly missing curve is no outlier.
    factor : float, default=1.5
        How far the fences lie from the central region, as in an ordinary boxplot.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    ndarray or Series of bool, shape (n_curves,)
        True for an outlier; a Series for a pandas frame.

    See Also
    --------
    suspect_readings : Marks single readings that cannot be real.
    sklfts.plotting.plot_boxplot : Draws the boxplot.

    Examples
    --------
    >>> from sklfts.datasets import load_elnino
    >>> from sklfts.stats import outlying_curves
    >>> curves = load_elnino()
    >>> curves.index[outlying_curves(curves)].tolist()
    [1997]
    """
    mask = functional_boxplot(check_sample("curves", curves), factor, grid).outliers
    if isinstance(curves, pd.DataFrame):
        return pd.Series(mask, index=curves.index, name="outlying")
    return mask
