"""Besov norms of curves and of forecast errors, from wavelet coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_option
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, check_curves, has_readings
from sklfts._core.wavelets import wavelet_basis
from sklfts.metrics._pairing import average, pair


def _bridge_gaps(curves: Array) -> Array:
    """Interpolate each curve's gaps linearly, so that they add no jumps."""
    missing, bridged = np.isnan(curves), curves.copy()
    for row in np.flatnonzero(missing.any(axis=1) & has_readings(curves)):
        gaps, seen = np.flatnonzero(missing[row]), np.flatnonzero(~missing[row])
        bridged[row, gaps] = np.interp(gaps, seen, curves[row, seen])
    return bridged


def besov_norm(
    curves: Table, *, kind: str = "sup", wavelet: str = "db4", level: int | None = None
) -> Any:
    """Return the Besov norm of each curve.

    With the orthonormal wavelet coefficients of a curve, the norm of
    ``B^0_(inf, inf)`` is the largest in size, and that of ``B^0_(1, 1)`` the sum of
    their sizes. The levels are not weighted. The Euclidean norm lies between the two.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points) or (n_points,)
        Curves on equally spaced points. Gaps are bridged by straight lines.
    kind : {"sup", "sum"}, default="sup"
        The largest coefficient, or the sum.
    wavelet : str, default="db4"
        An orthogonal wavelet of PyWavelets.
    level : int, optional
        How often a curve is halved; by default as often as can be.

    Returns
    -------
    ndarray of shape (n_curves,) or float
        The norms; NaN for a wholly missing curve.

    See Also
    --------
    besov_error : The mean norm of forecast errors.
    sklfts.WaveletProjection : Returns the coefficients.

    Examples
    --------
    >>> from sklfts.metrics import besov_norm
    >>> round(besov_norm([3, 3, 1, 1], wavelet="haar"), 6)
    4.0
    >>> round(besov_norm([3, 3, 1, 1], wavelet="haar", kind="sum"), 6)
    6.0
    """
    check_option("kind", kind, ["sup", "sum"])
    values = as_readings("curves", curves)
    table = check_curves("curves", values[None] if values.ndim == 1 else values)
    basis = wavelet_basis(table.shape[1], wavelet, level)
    sizes = np.abs(basis.forward(_bridge_gaps(table)))
    norms = sizes.max(axis=1) if kind == "sup" else sizes.sum(axis=1)
    return float(norms[0]) if values.ndim == 1 else norms


def besov_error(
    y_true: Table,
    y_pred: Table,
    *,
    kind: str = "sup",
    wavelet: str = "db4",
    level: int | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the mean Besov norm of the error curves.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points)
        The true curves. The error is interpolated across a gap, and a wholly
        missing curve is left out.
    y_pred : array-like of shape (n_curves, n_points)
        The forecasts.
    kind : {"sup", "sum"}, default="sup"
        The norm of ``B^0_(inf, inf)`` or of ``B^0_(1, 1)``.
    wavelet : str, default="db4"
        An orthogonal wavelet of PyWavelets.
    level : int, optional
        How often a curve is halved; by default as often as can be.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The error; for a search, use ``get_scorer(besov_error)``.

    See Also
    --------
    besov_norm : The norm of each curve.

    Examples
    --------
    >>> from sklfts.metrics import besov_error
    >>> round(besov_error([[3, 3, 1, 1]], [[2, 2, 2, 2]], wavelet="haar"), 6)
    2.0
    """
    actual, forecasts = pair(y_true, y_pred=y_pred)
    scored = has_readings(actual)
    errors = (actual - forecasts)[scored]
    norms = besov_norm(errors, kind=kind, wavelet=wavelet, level=level)
    return average(norms, scored, sample_weight)
