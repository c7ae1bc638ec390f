"""Curves as orthonormal wavelet coefficients, thresholded or cut at a level."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.gaps import GapFiller
from sklfts._core.parameters import check_count, check_number, check_option
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts._core.wavelets import WaveletBasis, wavelet_basis
from sklfts.preprocessing._base import CurveTransformer

#: The median of a standard normal variable's absolute value.
_NORMAL_MAD = 0.6744897501960817


def universal_threshold(curves: Array, wavelet: str) -> float:
    """Return ``sigma sqrt(2 log n)`` for curves of n points.

    ``sigma`` comes from the median size of the finest coefficients of all curves.
    One that touches a gap is left out, and the result is NaN if all do.
    """
    n_points = curves.shape[1]
    if n_points < 2:
        return 0.0
    finest = WaveletBasis(wavelet, n_points, 1)
    sizes = np.abs(finest.forward(curves)[:, finest.is_detail])
    sizes = sizes[~np.isnan(sizes)]
    sigma = np.median(sizes) / _NORMAL_MAD if sizes.size else np.nan
    return float(sigma * np.sqrt(2 * np.log(n_points)))


def shrink(coefficients: Array, threshold: float, mode: str) -> Array:
    """Zero what is at most ``threshold`` in size; "soft" takes it off the rest too."""
    if mode == "soft":
        return coefficients - np.clip(coefficients, -threshold, threshold)
    return np.where(np.abs(coefficients) > threshold, coefficients, 0.0)


class WaveletProjection(CurveTransformer):
    """Expand each curve in orthonormal wavelets; optionally remove fine detail.

    Curves of any length, on equally spaced points, keep their Euclidean distances,
    and are inverted exactly when nothing is thresholded or dropped. The columns run
    from coarse to fine. Gaps are first filled by their conditional mean.

    Parameters
    ----------
    wavelet : str, default="db4"
        An orthogonal wavelet of PyWavelets: "haar", or a db, sym or coif wavelet.
    level : int, optional
        How often a curve is halved, as in PyWavelets. By default as often as can
        be, which leaves one scaling coefficient.
    threshold : float, "universal" or None, default=None
        Wavelet coefficients up to this size become zero. "universal" is
        ``sigma * sqrt(2 * log(n_points))``, with the noise ``sigma`` estimated from
        the finest coefficients of the training curves.
    threshold_mode : {"soft", "hard"}, default="soft"
        Whether larger coefficients shrink by the threshold, or stay as they are.
    drop_finest : int, default=0
        How many of the finest levels are left out. Each about halves the columns.
    n_lags : int, optional
        The number of curves in a row, which share one fit. By default the names of
        ``make_lagged(..., as_frame=True)`` tell, and otherwise a row is one curve.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. They are passed through.

    Attributes
    ----------
    level_ : int
        The number of halvings.
    threshold_ : float
        The threshold used; 0 for none.
    scales_ : ndarray of shape (n_coefficients,)
        The scale j of each column, counted from the coarse end: about ``2**j``
        wavelets share scale j.

    See Also
    --------
    ARBXRegressor : Regresses on weighted wavelet coefficients.
    sklfts.metrics.besov_norm : Measures a curve by its coefficients.

    Notes
    -----
    Where a halving meets an odd length, the last value becomes a coefficient of its
    own. Like the scaling coefficients, it is never thresholded or dropped. The
    wavelets wrap around the ends, so a curve whose ends differ has large
    coefficients there.

    Examples
    --------
    >>> import numpy as np
    >>> from sklfts import WaveletProjection
    >>> from sklfts.datasets import load_elnino
    >>> curves = load_elnino()
    >>> wavelets = WaveletProjection().fit(curves)
    >>> np.allclose(wavelets.inverse_transform(wavelets.transform(curves)), curves)
    True
    >>> WaveletProjection(drop_finest=1).fit_transform(curves).shape
    (61, 6)
    """

    def __init__(
        self,
        wavelet: str = "db4",
        *,
        level: int | None = None,
        threshold: float | str | None = None,
        threshold_mode: str = "soft",
        drop_finest: int = 0,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.threshold = threshold
        self.threshold_mode = threshold_mode
        self.drop_finest = drop_finest
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _kept_columns(self, basis: WaveletBasis) -> Array:
        dropped = check_count("drop_finest", self.drop_finest, minimum=0)
        if dropped > basis.depth:
            raise ValueError(
                f"drop_finest must be at most the {basis.depth} levels that level="
                f"{self.level} gives at n_features = {basis.n_points}; got {dropped}."
            )
        coarse = basis.levels < basis.coarsest + basis.depth - dropped
        return np.flatnonzero(coarse | ~basis.is_detail)

    def _fit(self, curves: Array, labels: pd.Index | None) -> None:
        threshold = check_number(
            "threshold", self.threshold, at_least=0, words=["universal", None]
        )
        mode = check_option("threshold_mode", self.threshold_mode, ["soft", "hard"])
        basis = wavelet_basis(curves.shape[1], self.wavelet, self.level)
        self._basis, self._kept, self._mode = basis, self._kept_columns(basis), mode
        self._n_coefficients, self._filler = len(self._kept), GapFiller(curves, "X")
        if threshold == "universal":
            threshold = universal_threshold(curves, basis.wavelet)
            if np.isnan(threshold):
                filled = self._filler.fill(curves[has_readings(curves)])
                threshold = universal_threshold(filled, basis.wavelet)
        self.level_, self.threshold_ = basis.depth, threshold or 0.0
        self.scales_ = basis.levels[self._kept]

    def _transform(self, curves: Array) -> Array:
        values = self._basis.forward(self._filler.fill(curves))
        if self.threshold_:
            detail = self._basis.is_detail
            values[:, detail] = shrink(values[:, detail], self.threshold_, self._mode)
        values[~has_readings(curves)] = np.nan
        return values.take(self._kept, axis=1)

    def _inverse(self, output: Array) -> Array:
        values = np.zeros((len(output), self._basis.n_points))
        values[:, self._kept] = output
        return self._basis.inverse(values)
