"""Gaussian models of standardised curves, fitted to curves with gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import (
    ROUNDING,
    gap_batches,
    principal_basis,
    row_chunks,
    scatter,
)
from sklfts._core.typing import Array
from sklfts._core.weights import total_weight, weights_at

#: A full covariance costs the cube of the gaps for each curve; factors do not.
_MAX_DENSE_POINTS = 128
#: Many factors at once would learn the first guesses of the gaps, and keep them.
_FACTORS_BY_ROUND = (1, 1, 2, 2, 3, 3, 4, 4, 6, 6, 8, 8, 12, 12, 16, 24, 24)
#: Refilling converges slowly where much is missing, so it stops after this many rounds.
_MAX_ROUNDS = 12
#: A column whose share of gaps is this much above the least would take hundreds of
#: rounds to leave its mean, as a maturity does that was not issued for decades.
_MANY_MORE_GAPS = 0.2
#: So it starts from a regression, if it has this many readings for each point. With
#: fewer, as the 31st day has in a few years of months, that would fit their noise.
_READINGS_PER_POINT = 2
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
    def fit(
        cls, curves: Array, hidden: Array | float, counts: Array | None
    ) -> "DenseGaussian":
        """Fit to filled curves; ``hidden`` is the scatter that filling left out."""
        n_curves, n_points = total_weight(counts, len(curves)), curves.shape[1]
        mean = np.average(curves, axis=0, weights=counts)
        covariance = (scatter(curves, mean, counts) + hidden) / n_curves
        covariance += _RIDGE * n_points / n_curves * np.eye(n_points)
        return cls(mean, np.linalg.inv(covariance))

    def _gap_covariances(self, curves: Array) -> Iterator[tuple[Array, ...]]:
        """Yield rows with equally many gaps, the gaps, their cells and covariances."""
        for rows, gaps in gap_batches(np.isnan(curves)):
            cells = gaps[:, :, None] * len(self.mean) + gaps[:, None, :]
            covariance = np.linalg.inv(self.precision.ravel()[cells])
            yield rows[:, None], gaps, cells, covariance

    def condition(
        self, curves: Array, counts: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the filled curves, and the sum of their conditional covariances."""
        filled, hidden = curves.copy(), np.zeros(self.precision.size)
        pulls = np.where(np.isnan(curves), 0.0, curves - self.mean) @ self.precision
        for rows, gaps, cells, covariance in self._gap_covariances(curves):
            shift = np.einsum("ijk,ik->ij", covariance, pulls[rows, gaps])
            filled[rows, gaps] = self.mean[gaps] - shift
            if counts is not None:
                covariance *= counts[rows, None]
            hidden += np.bincount(cells.ravel(), covariance.ravel(), hidden.size)
        return filled, hidden.reshape(self.precision.shape)

    def fill(self, curves: Array) -> Array:
        """Return the curves with the conditional mean in each gap."""
        return self.condition(curves)[0]

    def variances(self, curves: Array) -> Array:
        """Return the variance of each point given the other readings of its curve."""
        variances = np.tile(1 / self.precision.diagonal(), (len(curves), 1))
        for rows, gaps, _, covariance in self._gap_covariances(curves):
            variances[rows, gaps] = np.einsum("ijj->ij", covariance)
        return variances


@dataclass(frozen=True)
class FactorGaussian:
    """The covariance ``W'W + noise I`` of a few factors: for long or few curves.

    ``estimation_variance`` is what the errors of the mean and of ``W`` add at a point.
    """

    mean: Array
    loadings: Array
    noise: float
    estimation_variance: Array | float = 0.0

    @classmethod
    def fit(cls, curves: Array, most: int, counts: Array | None) -> "FactorGaussian":
        """Fit at most this many probabilistic principal components to filled curves."""
        n_curves, n_points = total_weight(counts, len(curves)), curves.shape[1]
        count = min(most, n_points - 1, int(n_curves // _CURVES_PER_FACTOR))
        basis = principal_basis(curves, np.ones(n_points), max(count, 1), counts)
        basis = basis.truncate(count)
        left_over = basis.total_variance - basis.variances.sum()
        noise = max(left_over / (n_points - count), 1e-10)
        strength = np.sqrt(np.maximum(basis.variances - noise, 0.0))
        return cls(basis.mean, basis.components * strength[:, None], noise)

    def among(self, columns: Array) -> "FactorGaussian":
        """Return this model of some ``columns``, a mask, with constants in the rest."""
        parts = np.zeros((max(len(self.loadings), 1) + 2, len(columns)))
        parts[0, columns], parts[1, columns] = self.mean, self.estimation_variance
        parts[2 : 2 + len(self.loadings), columns] = self.loadings
        return FactorGaussian(parts[0], parts[2:], self.noise, parts[1])

    def mixed_with(self, other: "FactorGaussian", share: float) -> "FactorGaussian":
        """Return the average of two means and covariances; ``other`` has ``share``."""
        own = 1 - share
        return FactorGaussian(
            own * self.mean + share * other.mean,
            np.vstack([own**0.5 * self.loadings, share**0.5 * other.loadings]),
            own * self.noise + share * other.noise,
            own * self.estimation_variance + share * other.estimation_variance,
        )

    def _grams(self, curves: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield rows, their observed points ``o``, and ``W_o W_o' + noise I``."""
        loadings = self.loadings
        ridge = self.noise * np.eye(len(loadings))
        for rows in row_chunks(len(curves), loadings.size):
            seen = ~np.isnan(curves[rows])
            yield rows, seen, (loadings * seen[:, None, :]) @ loadings.T + ridge

    def fill(self, curves: Array) -> Array:
        """Fill by ``W'(W_o W_o' + noise I)^-1 W_o x_o``."""
        loadings, filled = self.loadings, curves.copy()
        for rows, seen, gram in self._grams(curves):
            centred = np.where(seen, curves[rows] - self.mean, 0.0)
            factors = np.linalg.solve(gram, (centred @ loadings.T)[..., None])[..., 0]
            filled[rows] = np.where(seen, curves[rows], self.mean + factors @ loadings)
        return filled

    def variances(self, curves: Array) -> Array:
        """Return the conditional variance of a new reading at each point."""
        variances = np.empty(curves.shape)
        for rows, _, gram in self._grams(curves):
            shares = np.sum(np.linalg.inv(gram) @ self.loadings * self.loadings, axis=1)
            variances[rows] = self.noise * (1 + shares) + self.estimation_variance
        return variances


def _fit_factors(curves: Array, gappy: Array, counts: Array | None) -> FactorGaussian:
    filled = np.nan_to_num(curves)
    for most in _FACTORS_BY_ROUND[:-1] if len(gappy) else []:
        filled[gappy] = FactorGaussian.fit(filled, most, counts).fill(curves[gappy])
    return FactorGaussian.fit(filled, _FACTORS_BY_ROUND[-1], counts)


def _first_fill(curves: Array, counts: Array | None) -> Array:
    """Fill gaps by zero, or a column that lacks many by a regression on fuller ones."""
    filled, missing = np.nan_to_num(curves), np.isnan(curves)
    shares = np.average(missing, axis=0, weights=counts)
    order = np.argsort(shares, kind="stable")
    n_readings = (1 - shares) * total_weight(counts, len(curves))
    enough = n_readings >= _READINGS_PER_POINT * len(shares) - ROUNDING
    lacking = (shares > shares.min() + _MANY_MORE_GAPS) & enough
    for k in np.flatnonzero(lacking[order]):
        gaps, columns = missing[:, order[k]], filled[:, order[: k + 1]]
        model = DenseGaussian.fit(columns[~gaps], 0.0, weights_at(counts, ~gaps))
        columns[gaps, -1] = np.nan
        filled[gaps, order[k]] = model.fill(columns[gaps])[:, -1]
    return filled


def _fit_dense(curves: Array, gappy: Array, counts: Array | None) -> DenseGaussian:
    filled, missing = _first_fill(curves, counts), np.isnan(curves)
    model = DenseGaussian.fit(filled, 0.0, counts)
    of_gaps = weights_at(counts, missing.nonzero()[0])
    for _ in range(_MAX_ROUNDS if len(gappy) else 0):
        before = filled[missing]
        filled[gappy], hidden = model.condition(
            curves[gappy], weights_at(counts, gappy)
        )
        model = DenseGaussian.fit(filled, hidden, counts)
        if np.average((filled[missing] - before) ** 2, weights=of_gaps) < _SETTLED:
            break
    return model


def fit_gaussian(curves: Array, counts: Array | None) -> DenseGaussian | FactorGaussian:
    """Fit and refill in turn (the EM algorithm).

    ``counts`` are the sample weights.
    """
    dense = curves.shape[1] <= min(total_weight(counts, len(curves)), _MAX_DENSE_POINTS)
    gappy = np.flatnonzero(np.isnan(curves).any(axis=1))
    return (_fit_dense if dense else _fit_factors)(curves, gappy, counts)
