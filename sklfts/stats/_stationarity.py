"""The CUSUM test of Horvath, Kokoszka and Rice, calibrated for short series.

With ``Z_j`` the cosine coefficients of the series in time, the integrated squared
CUSUM is ``sum of w_j ||Z_j||^2``, where ``w_j`` is about ``1 / (pi j)^2``. The slow
``Z_j`` of a stationary series are independent normals with the long-run covariance,
which gives the limit ``sum of lambda_i * integral of B_i^2``.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.typing import Array, Table
from sklfts.stats._result import Verdict
from sklfts.stats._scores import principal_scores
from sklfts.stats._spectrum import ar_spectra, innovation_variances, slow_waves

_N_ROTATIONS = 1999
_MAX_SLOW_WAVES = 30


@lru_cache(maxsize=1)
def _rotations(size: int) -> Array:
    """Return uniformly drawn orthogonal matrices, up to signs; always the same."""
    normal = np.random.default_rng(0).standard_normal((_N_ROTATIONS, size, size))
    rotations = np.linalg.qr(normal)[0].transpose(2, 0, 1).copy()
    rotations.flags.writeable = False  # every caller gets this same array
    return rotations


def _spectral_shapes(waves: Array, frequencies: Array, n: int) -> Array:
    """Fit an AR(1) spectrum to each column of ``waves``, by Whittle's likelihood.

    Only slow waves are given, or noise would hide a persistent part beneath it. The
    coefficient stays ``1 / sqrt(n)`` below 1, or it would explain a random walk away.
    """
    spectra = ar_spectra(np.linspace(0, 1 - 1 / np.sqrt(n), 20), frequencies)
    return spectra[:, innovation_variances(waves**2, spectra).argmin(axis=1)]


def _null_sums(slow: Array, shapes: Array, weights: Array) -> Array:
    """Draw ``sum of w_j ||Z_j||^2`` given the estimated long-run covariance.

    Once the spectrum's slope is divided out, every rotation of the slow coefficients
    among themselves is as likely as the next, and has the same covariance.
    """
    flat, sums = slow / np.sqrt(shapes), np.zeros(_N_ROTATIONS)
    for mixtures, shape, weight in zip(_rotations(len(slow)), shapes, weights):
        gram = (flat * shape) @ flat.T
        sums += weight * np.einsum("ij,ij->i", mixtures @ gram, mixtures)
    return sums


def stationarity_test(curves: Table, *, grid: ArrayLike | None = None) -> Verdict:
    """Test whether the curves keep one mean, against a break, a trend or a drift.

    The statistic is that of Horvath, Kokoszka and Rice: ``sum(||S_k||^2) / n^2``,
    with ``S_k`` the sum of the first ``k`` centred curves. Its null distribution
    allows for dependence between the curves, and for the error in estimating that.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Oldest first. Gaps are filled from the rest of their curve, and wholly
        missing curves are left out.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    statistic, pvalue : float
        As a named tuple. A small p-value says that the mean moves. It comes from a
        fixed set of 1999 draws, so it is repeatable and at least 0.0005.

    See Also
    --------
    functional_acf : Decays slowly where the mean moves.
    change_points : Says when it jumps.

    Notes
    -----
    The test does not look for changes in variance. A stationary series whose memory
    is longer than about ``sqrt(n)`` curves is taken for a drifting one too often.

    Examples
    --------
    >>> from sklfts.datasets import make_arh
    >>> from sklfts.stats import stationarity_test
    >>> curves = make_arh(500, persistence=0.5, random_state=0)
    >>> stationarity_test(curves).pvalue < 0.05
    False
    >>> curves[250:] += 2
    >>> stationarity_test(curves).pvalue < 0.05
    True
    """
    scores, _ = principal_scores(curves, grid)
    n = len(scores)
    n_slow = min(round(np.sqrt(n)), _MAX_SLOW_WAVES)
    waves, frequencies = slow_waves(scores, 3 * n_slow)
    shapes = _spectral_shapes(waves, frequencies, n)[:n_slow]
    slow, weights = waves[:n_slow], (2 * n * np.sin(frequencies[:n_slow] / 2)) ** -2.0
    observed = weights @ np.sum(slow**2, axis=1)
    n_larger = np.sum(_null_sums(slow, shapes, weights) >= observed)
    statistic = np.sum(scores.cumsum(axis=0) ** 2) / n**2
    return Verdict(float(statistic), float((1 + n_larger) / (1 + _N_ROTATIONS)))
