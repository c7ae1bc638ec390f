"""The level, slope and curvature of a yield curve."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from sklfts._core.gaps import GapFiller
from sklfts._core.parameters import check_number
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.preprocessing._base import CurveTransformer
from sklfts.preprocessing._maturities import (
    DEFAULT_DECAY,
    HUMP,
    read_maturities,
    settle_maturities,
)

_FACTORS = "level", "slope", "curvature"
_TRIED_DECAYS = 30  # the error may have several minima, so a grid comes first


def nelson_siegel_loadings(maturities: Array, decay: float) -> Array:
    """Return the rows ``1``, ``(1 - exp(-x)) / x``, and that minus ``exp(-x)``.

    ``x`` is Diebold and Li's ``lambda * tau``: the decay times the maturity.
    """
    x = decay * maturities
    return np.array([np.ones_like(x), exprel(-x), exprel(-x) - np.exp(-x)])


def fit_factors(curves: Array, loadings: Array) -> Array:
    """Return each curve's least-squares factors, from the yields that it has."""
    factors, gaps = curves @ np.linalg.pinv(loadings), np.isnan(curves)
    rows = np.flatnonzero(gaps.any(axis=1) & has_readings(curves))
    patterns, kinds = np.unique(gaps[rows], axis=0, return_inverse=True)
    for kind, missing in enumerate(patterns):
        alike = rows[kinds.ravel() == kind]
        factors[alike] = curves[alike][:, ~missing] @ np.linalg.pinv(
            loadings[:, ~missing]
        )
    return factors


def fit_decay(curves: Array, maturities: Array) -> float:
    """Return the decay of least squared error whose hump is among the maturities."""

    def error(decay: float) -> float:
        loadings = nelson_siegel_loadings(maturities, decay)
        return np.nansum((curves - fit_factors(curves, loadings) @ loadings) ** 2)

    tried = HUMP / np.geomspace(maturities.max(), maturities.min(), _TRIED_DECAYS)
    best = int(np.argmin([error(decay) for decay in tried]))
    bounds = tried.take([best - 1, best + 1], mode="clip")
    return float(minimize_scalar(error, bounds=bounds, options={"xatol": 1e-9}).x)


class NelsonSiegel(CurveTransformer):
    """Reduce each yield curve to its level, slope and curvature.

    The factors are fitted by least squares to the yields that a curve has. A curve
    with fewer than three is first completed from the training curves, and a wholly
    missing curve has NaN factors. The slope is negative for a rising curve.

    Parameters
    ----------
    maturities : array-like of shape (n_points,), optional
        The maturity of each column. By default they are read from column names such
        as "3", "m3", "6M" or "10Y", and names with a unit give months. Without such
        names they are 1, 2, ..., with a warning.
    decay : float or "fit", default=0.0609
        The rate at which the loadings decay. The default is Diebold and Li's rate per
        month, so with it maturities that can only be years (0.25, 0.5, ..., 30) or
        days become months, and doubtful ones are warned of. Any other rate is per
        unit of the maturities, with a warning if that is implausible. "fit" takes the
        one rate that fits all training curves best.
    n_lags : int, optional
        The number of curves in a row, which share one fit. By default the names of
        ``make_lagged(..., as_frame=True)`` tell, and otherwise a row is one curve.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. They are passed through.

    Attributes
    ----------
    maturities_ : ndarray of shape (n_points,)
        The maturities, in months with the default decay or from names with a unit, and
        otherwise as they were given.
    decay_ : float
        The rate in use, per unit of ``maturities_``.
    loadings_ : ndarray of shape (3, n_points)
        The loadings of level, slope and curvature. They are not orthonormal.

    See Also
    --------
    ColumnwiseAR : Forecasts each factor from its own past.
    FPCA : Learns the loadings from the curves.

    Examples
    --------
    >>> from sklfts import NelsonSiegel
    >>> yields = [[2.1, 2.7, 3.6, 4.0, 4.5]]
    >>> NelsonSiegel([3, 12, 36, 60, 120]).fit_transform(yields).round(1)
    array([[ 5. , -3.1, -0.4]])
    """

    def __init__(
        self,
        maturities: ArrayLike | None = None,
        decay: float | str = DEFAULT_DECAY,
        *,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.maturities = maturities
        self.decay = decay
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _solvable(self, curves: Array) -> Array:
        """Fill the curves that have some yields, but fewer than there are factors."""
        few = has_readings(curves) & (np.sum(~np.isnan(curves), axis=1) < len(_FACTORS))
        return (
            np.where(few[:, None], self._gaps.fill(curves), curves)
            if few.any()
            else curves
        )

    def _read_labels(self, labels: pd.Index) -> None:
        """Learn the maturities before a fit on arrays, inside a forecaster."""
        if self.maturities is None:
            self.maturities = read_maturities(labels)

    def _fit(self, curves: Array, labels: pd.Index | None) -> None:
        decay = check_number("decay", self.decay, above=0, words=["fit"])
        months = settle_maturities(self.maturities, labels, curves.shape[1], decay)
        if decay == "fit" and len(set(months)) <= len(_FACTORS):
            raise ValueError(
                "decay='fit' needs at least 4 maturities, as any decay fits 3 exactly; "
                f"got {len(set(months))}. Pass a number."
            )
        self._gaps, self._n_coefficients = GapFiller(curves), len(_FACTORS)
        if decay == "fit":
            decay = fit_decay(self._solvable(curves), months)
        self.maturities_, self.decay_ = months, decay
        self.loadings_ = nelson_siegel_loadings(months, decay)

    def _transform(self, curves: Array) -> Array:
        return fit_factors(self._solvable(curves), self.loadings_)

    def _inverse(self, output: Array) -> Array:
        return output @ self.loadings_

    def _coefficient_names(self) -> list[str]:
        return list(_FACTORS)
