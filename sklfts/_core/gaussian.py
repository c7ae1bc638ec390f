"""Gaussian models of standardised curves, fitted to curves with gaps."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import principal_basis, row_chunks, scatter
from sklfts._core.typing import Array

#: A full covariance costs the cube of the gaps for each curve; factors do not.
_MAX_DENSE_POINTS = 128
#: Many factors at once would learn the first guesses of the gaps, and keep them.
_FACTORS_BY_ROUND = (1, 1, 2, 2, 3, 3, 4, 4, 6, 6, 8, 8, 12, 12, 16, 24, 24)
#: Refilling converges slowly where much is missing, so it stops after this many rounds.
_MAX_ROUNDS = 12
#: Added to the variances, times points over curves: the fewer the curves, the less
#: the smallest eigenvalues can be trusted.
_RIDGE = 0.02
#: The mean squared change of the standardised gaps at which refilling has settled.
_SETTLED = 1e-5
#: Each factor needs this many curves, or it would learn their noise.
_CURVES_PER_FACTOR = 3


@dataclass(frozen=True)
class DenseGaussian:
    """A full covariance, held as its inverse: for more curves than points."""

    mean: Array
    precision: Array

    @classmethod
    def fit(cls, curves: Array, hidden: Array | float) -> "DenseGaussian":
        """Fit to filled curves; ``hidden`` is the scatter that filling left out."""
        (n_curves, n_points), mean = curves.shape, curves.mean(axis=0)
        covariance = (scatter(curves, mean) + hidden) / n_curves
        covariance += _RIDGE * n_points / n_curves * np.eye(n_points)
        return cls(mean, np.linalg.inv(covariance))

    def condition(self, curves: Array) -> tuple[Array, Array | float]:
        """Return the filled curves, and the sum of their conditional covariances."""
        missing, filled = np.isnan(curves), curves.copy()
        pulls = np.where(missing, 0.0, curves - self.mean) @ self.precision
        counts, n_points = missing.sum(axis=1), len(self.mean)
        hidden = np.zeros(n_points**2)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for chunk in row_chunks(len(alike), count**2):
                rows = alike[chunk, None]
                gaps = np.nonzero(missing[alike[chunk]])[1].reshape(-1, count)
                cells = gaps[:, :, None] * n_points + gaps[:, None, :]
                covariance = np.linalg.inv(self.precision.ravel()[cells])
                shift = np.einsum("ijk,ik->ij", covariance, pulls[rows, gaps])
                filled[rows, gaps] = self.mean[gaps] - shift
                hidden += np.bincount(cells.ravel(), covariance.ravel(), n_points**2)
        return filled, hidden.reshape(n_points, n_points)


@dataclass(frozen=True)
class FactorGaussian:
    """The covariance ``W'W + noise I`` of a few factors: for long or few curves."""

    mean: Array
    loadings: Array
    noise: float

    @classmethod
    def fit(cls, curves: Array, most: int) -> "FactorGaussian":
        """Fit at most this many probabilistic principal components to filled curves."""
        n_curves, n_points = curves.shape
        count = min(most, n_points - 1, n_curves // _CURVES_PER_FACTOR)
        basis = principal_basis(curves, np.ones(n_points), max(count, 1))
        basis = basis.truncate(count)
        left_over = basis.total_variance - basis.variances.sum()
        noise = max(left_over / (n_points - count), 1e-10)
        strength = np.sqrt(np.maximum(basis.variances - noise, 0.0))
        return cls(basis.mean, basis.components * strength[:, None], noise)

    def condition(self, curves: Array) -> tuple[Array, Array | float]:
        """Fill by ``W'(W_o W_o' + noise I)^-1 W_o x_o``, ``o`` being observed."""
        loadings, filled = self.loadings, curves.copy()
        ridge = self.noise * np.eye(len(loadings))
        for rows in row_chunks(len(curves), loadings.size):
            seen = ~np.isnan(curves[rows])
            centred = np.where(seen, curves[rows] - self.mean, 0.0)
            gram = (loadings * seen[:, None, :]) @ loadings.T + ridge
            factors = np.linalg.solve(gram, (centred @ loadings.T)[..., None])[..., 0]
            filled[rows] = np.where(seen, curves[rows], self.mean + factors @ loadings)
        return filled, 0.0


def _fit_factors(filled: Array, curves: Array, gappy: Array) -> FactorGaussian:
    for most in _FACTORS_BY_ROUND[:-1] if len(gappy) else []:
        filled[gappy] = FactorGaussian.fit(filled, most).condition(curves[gappy])[0]
    return FactorGaussian.fit(filled, _FACTORS_BY_ROUND[-1])


def _fit_dense(filled: Array, curves: Array, gappy: Array) -> DenseGaussian:
    model, missing = DenseGaussian.fit(filled, 0.0), np.isnan(curves)
    for _ in range(_MAX_ROUNDS if len(gappy) else 0):
        before = filled[missing]
        filled[gappy], hidden = model.condition(curves[gappy])
        model = DenseGaussian.fit(filled, hidden)
        if np.mean((filled[missing] - before) ** 2) < _SETTLED:
            break
    return model


def fit_gaussian(curves: Array) -> DenseGaussian | FactorGaussian:
    """Fit and refill in turn (the EM algorithm), starting from gaps of zero."""
    dense = curves.shape[1] <= min(len(curves), _MAX_DENSE_POINTS)
    gappy = np.flatnonzero(np.isnan(curves).any(axis=1))
    return (_fit_dense if dense else _fit_factors)(np.nan_to_num(curves), curves, gappy)
