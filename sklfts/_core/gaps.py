"""Fill the gaps of a curve by their conditional mean given its other readings."""

import warnings
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sklfts._core.linalg import ROUNDING, principal_basis, row_chunks
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, is_complete

_MAX_FACTORS = 24
_MAX_CURVES = 1500
_MAX_ROUNDS = 12


class _FactorModel(NamedTuple):
    """Gaussian curves with covariance ``loadings' loadings + noise * identity``."""

    mean: Array
    loadings: Array
    noise: float


def _fit_factors(curves: Array) -> _FactorModel:
    """Fit probabilistic principal components to complete, standardised curves."""
    n_curves, n_points = curves.shape
    count = min(_MAX_FACTORS, n_points - 1, n_curves // 3)
    basis = principal_basis(curves, np.ones(n_points), max(count, 1)).truncate(count)
    left_over = basis.total_variance - basis.variances.sum()
    noise = max(left_over / (n_points - count), 1e-10)
    strength = np.sqrt(np.maximum(basis.variances - noise, 0.0))
    return _FactorModel(basis.mean, basis.components * strength[:, None], noise)


def _conditional_mean(model: _FactorModel, curves: Array) -> Array:
    """Replace NaN by ``W'(W_o W_o' + noise I)^-1 W_o x_o``, ``o`` being observed."""
    loadings, filled = model.loadings, curves.copy()
    ridge = model.noise * np.eye(len(loadings))
    for rows in row_chunks(len(curves), loadings.size):
        seen = ~np.isnan(curves[rows])
        centred = np.where(seen, curves[rows] - model.mean, 0.0)
        gram = (loadings * seen[:, None, :]) @ loadings.T + ridge
        factors = np.linalg.solve(gram, (centred @ loadings.T)[..., None])[..., 0]
        filled[rows] = np.where(seen, curves[rows], model.mean + factors @ loadings)
    return filled


def _fit_with_gaps(curves: Array) -> _FactorModel:
    """Fit and refill in turn, until the filled values settle."""
    missing = np.isnan(curves)
    gappy = missing.any(axis=1)
    filled = np.where(missing, 0.0, curves)
    model = _fit_factors(filled)
    for _ in range(_MAX_ROUNDS if gappy.any() else 0):
        before = filled[missing]
        filled[gappy] = _conditional_mean(model, curves[gappy])
        model = _fit_factors(filled)
        if np.mean((filled[missing] - before) ** 2) < 0.01 * model.noise + 1e-8:
            break
    return model


def _interpolate_columns(values: Array, known: Array, n_points: int) -> Array:
    """Spread the columns at the positions ``known`` over all points, linearly."""
    position = np.interp(np.arange(n_points), known, np.arange(len(known)))
    left = np.floor(position).astype(int)
    right = np.ceil(position).astype(int)
    return values[:, left] + (position - left) * (values[:, right] - values[:, left])


class GapFiller:
    """Learns from ``curves`` how their points vary together, to fill any curve.

    The covariance is estimated only when a gap first needs it. A wholly missing
    curve gets the mean. A point that is never observed is interpolated from its
    neighbours; ``name``, unless it is None, is the argument to warn about then.
    """

    def __init__(self, curves: Array, name: str | None = None) -> None:
        self._n_points = curves.shape[1]
        self._known = np.arange(self._n_points)
        if is_complete(curves):
            kept = self._spread(len(curves))
        else:
            curves = curves[has_readings(curves)]
            seen = ~np.isnan(curves)
            self._known = np.flatnonzero(seen.any(axis=0))
            first_readings = seen.argmax(axis=0)[self._known] if len(curves) else []
            kept = np.union1d(self._spread(len(curves)), first_readings).astype(int)
        self._sample = curves[kept]
        unknown = np.setdiff1d(np.arange(self._n_points), self._known)
        if len(unknown) and name is not None:
            warnings.warn(
                f"{name} has no reading at all at {len(unknown)} of its "
                f"{self._n_points} points (the first is number {unknown[0]}); they "
                "are interpolated from the points beside them.",
                stacklevel=2,
            )

    @staticmethod
    def _spread(n_curves: int) -> Array:
        size = min(n_curves, _MAX_CURVES)
        return np.linspace(0, n_curves - 1, size).round().astype(int)

    @cached_property
    def _fitted(self) -> tuple[Array, Array, _FactorModel]:
        sample = self._sample[:, self._known]
        centre, spread = np.nanmean(sample, axis=0), np.nanstd(sample, axis=0)
        spread[spread <= ROUNDING * np.abs(centre)] = 0.0
        standard = (sample - centre) / np.where(spread > 0, spread, np.inf)
        return centre, spread, _fit_with_gaps(standard)

    def fill(self, curves: Array) -> Array:
        """Return ``curves`` (last axis) without NaN; as they are if they have none."""
        if is_complete(curves):
            return curves
        if not len(self._known):
            return np.nan_to_num(curves)
        centre, spread, model = self._fitted
        filled = curves.reshape(-1, self._n_points).copy()
        gappy = np.isnan(filled).any(axis=1)
        rows = filled[gappy]
        standard = (rows[:, self._known] - centre) / np.where(
            spread > 0, spread, np.inf
        )
        guess = centre + spread * _conditional_mean(model, standard)
        if len(self._known) < self._n_points:
            guess = _interpolate_columns(guess, self._known, self._n_points)
        filled[gappy] = np.where(np.isnan(rows), guess, rows)
        return filled.reshape(curves.shape)


def carry_forward(curves: Array) -> Array:
    """Replace each gap by the newest earlier reading at the same point, if any."""
    rows = np.where(np.isnan(curves), 0, np.arange(len(curves))[:, None])
    return np.take_along_axis(curves, np.maximum.accumulate(rows, axis=0), axis=0)
