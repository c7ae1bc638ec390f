"""The long-run covariance of curves, by Bartlett's kernel."""

from __future__ import annotations

import numpy as np
from scipy.signal import fftconvolve

from sklfts._core.parameters import check_number
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves, has_readings
from sklfts.stats._scores import principal_components, require_rising_labels


def _plug_in_bandwidth(scores: Array) -> float:
    """Return the bandwidth of least squared error, were each score an AR(1)."""
    sizes = np.sum(scores**2, axis=0)
    phi = np.sum(scores[1:] * scores[:-1], axis=0) / sizes
    sizes /= sizes.sum()
    long_run, bias = sizes * (1 + phi) / (1 - phi), 2 * sizes * phi / (1 - phi) ** 2
    variance = long_run @ long_run + long_run.sum() ** 2
    return float(np.cbrt(3 * len(scores) * (bias @ bias) / variance))


def _lagged_means(centred: Array, seen: Array, width: float) -> Array:
    """Return what the columns multiply to give Bartlett's estimate.

    They are zero where not ``seen``. Each lag is scaled up for the pairs that it lacks.
    """
    n, ones = len(seen), seen.astype(float)
    lags = np.abs(np.arange(1 - n, n))[:, None]
    pairs = np.maximum(fftconvolve(ones, ones[::-1], axes=0).round(), 1)
    weights = np.maximum(1 - lags / width, 0) * (1 - lags / n) / pairs
    return fftconvolve(centred, weights, "same", axes=0)


def long_run_covariance(curves: Table, *, bandwidth: float | str = "auto") -> Array:
    """Estimate the sum of the autocovariances at all lags, positive and negative.

    This is ``n`` times the covariance of the mean of ``n`` dependent curves. With
    ``C_h`` the sum of ``outer(x[i + h], x[i]) / n`` over the centred curves, the
    estimate is ``C_0 + sum of (1 - h / bandwidth) (C_h + C_h')``, for
    ``0 < h < bandwidth``. It tends to be too small for persistent curves, and far too
    large if their mean moves.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Oldest first. Gaps are filled from the rest of their curve. A wholly missing
        curve keeps its place in time, and each lag is scaled up for its lost pairs.
    bandwidth : float or "auto", default="auto"
        The lag, in curves, at which the weight reaches zero. So 1 or less gives the
        plain covariance, and ``L + 1`` is Newey and West's estimate with ``L`` lags.
        "auto" takes the one that would have the least mean squared error if each
        principal component were an AR(1).

    Returns
    -------
    ndarray of shape (n_points, n_points)
        Symmetric and positive semi-definite. A point without any reading has NaN in
        its row and column.

    Notes
    -----
    The estimate is that of the series without gaps. The mean of the readings that
    remain is less certain than this covariance over ``n`` says.

    Filled values vary less than readings, so each variance is raised to the one that
    the point's own readings give. The covariances between points stay somewhat too
    small where gaps are many. Many gaps also shorten the automatic bandwidth, above
    all in rough curves: give a longer one there. A lag without any pair counts as zero.

    Examples
    --------
    >>> from sklfts.datasets import make_arh
    >>> from sklfts.stats import long_run_covariance
    >>> curves = make_arh(500, random_state=0)
    >>> bool(long_run_covariance(curves).trace() > 3 * curves.var(axis=0).sum())
    True
    """
    width = check_number("bandwidth", bandwidth, at_least=0, words=["auto"])
    values = check_curves("curves", curves)
    require_rising_labels(curves)
    basis, scores, present = principal_components(values)
    known = has_readings(values.T)
    covariance = np.where(np.outer(known, known), 0.0, np.nan)
    if not basis.rank:
        return covariance
    times = np.flatnonzero(present)
    if width == "auto":
        width = _plug_in_bandwidth(scores) * np.median(np.diff(times))
    width, span = max(width, 1), slice(times[0], times[-1] + 1)
    present, values = present[span], values[span, known]
    placed = np.zeros((len(present), basis.rank))
    placed[present] = scores
    inner = placed.T @ _lagged_means(placed, present[:, None], width)
    # Each lag has its own divisor, so missing curves can make a variance negative.
    variances, axes = np.linalg.eigh(inner)
    root = basis.components.T @ axes * np.sqrt(np.maximum(variances, 0))
    filled = root @ root.T
    if np.isnan(values[present]).any():
        # What filling hides is mostly each point's own, and so lies on the diagonal.
        centred = np.nan_to_num(values - np.nanmean(values, axis=0))
        own = np.sum(centred * _lagged_means(centred, ~np.isnan(values), width), axis=0)
        np.fill_diagonal(filled, np.maximum(filled.diagonal(), own))
    covariance[np.ix_(known, known)] = (filled + filled.T) / 2
    return covariance
