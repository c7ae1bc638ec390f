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
        Oldest first. Gaps are filled from the rest of their curve, and wholly
        missing curves are left out.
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
    basis, scores, _ = principal_components(values)
    n, known = len(scores), has_readings(values.T)
    covariance = np.where(np.outer(known, known), 0.0, np.nan)
    if basis.rank:
        width = max(_plug_in_bandwidth(scores) if width == "auto" else width, 1)
        weights = np.maximum(1 - np.abs(np.arange(1 - n, n)) / width, 0)
        inner = scores.T @ fftconvolve(scores, weights[:, None], "same", axes=0) / n
        covariance[np.ix_(known, known)] = basis.components.T @ inner @ basis.components
    return (covariance + covariance.T) / 2
