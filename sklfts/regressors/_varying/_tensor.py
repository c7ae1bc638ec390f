"""Tensor product splines: ``a(z)`` and ``alpha(z, t)`` in one penalised regression."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from sklfts._core.notices import warn
from sklfts._core.splines import spline_basis, spline_gram, straight_lines
from sklfts._core.typing import Array
from sklfts.exceptions import FallbackWarning
from sklfts.regressors._varying._local import NEGLIGIBLE, Bandwidths, Sample

#: The pieces of a spline in z, and the least share of the range that one covers.
_PIECES, _SHORTEST = 7, 2**-10
#: With the penalty ``(h / 2.5)^4``, a spline halves the same frequency as
#: Epanechnikov's kernel of half-width ``h``.
_KERNEL_WIDTH = 2.5
#: A slope in z is penalised by this share of what a curvature is, so that an infinite
#: bandwidth leaves a constant.
_SLOPE_SHARE = 0.1
#: Each trial of a bandwidth costs the cube of the products, so only this many are kept.
_MAX_PRODUCTS = 400


def _splines_in(z: Array) -> tuple[Array, Array, Array]:
    """Return knots, the coefficients of orthonormal cubics, and their roughness.

    The first is a straight line, and all have mean 0 over the range of ``z``.
    """
    values, length = np.unique(z), np.ptp(z)
    breaks = np.quantile((values - values[0]) / length, np.linspace(0, 1, _PIECES + 1))
    breaks = np.unique(np.round(breaks / _SHORTEST)) * _SHORTEST
    basis = spline_basis(breaks, len(breaks) + 2)
    roughness, mixtures = eigh(spline_gram(basis, 2), spline_gram(basis))
    mixtures[:, 1] = np.sqrt(12) * (straight_lines(basis)[:, 1] - 0.5)
    roughness[1] = _SLOPE_SHARE * 12 * length**2
    kept = slice(1, len(values))  # two values carry only a line
    return values[0] + length * basis.t, mixtures[:, kept], roughness[kept] / length**4


@dataclass(frozen=True)
class Tensor:
    """The products of function ``of_z`` of Z and of column ``of_t`` of ``[1, x]``.

    Function 0 is the constant, and the others are ``splines`` in one column of Z each.
    A product has the roughness ``in_z`` and ``in_t``, and its bandwidth is number
    ``owner`` of ``(0, *y, *covariance)``.
    """

    splines: list[tuple[int, Array, Array]]
    of_z: Array
    of_t: Array
    owner: Array
    in_z: Array
    in_t: Array

    @classmethod
    def of(cls, sample: Sample, roughness: Array, widths: Bandwidths) -> "Tensor":
        """List the smoothest products among those whose ``widths`` are finite."""
        splines, terms = [], [(0, 0, 0.0)]
        for column, block in enumerate(np.repeat(range(len(widths.y)), sample.sizes)):
            if np.ptp(sample.z[:, column]) > 0:
                knots, mixtures, rough = _splines_in(sample.z[:, column])
                splines.append((column, knots, mixtures))
                terms += [(k, block + 1, r) for k, r in enumerate(rough, start=1)]
        order, block, in_z = map(np.array, zip(*terms))
        # The newest curve comes first, so that it wins a tie.
        of_t, of_z = np.indices((1 + len(roughness), len(terms)))[:, ::-1].reshape(
            2, -1
        )
        owner = (block[of_z] + len(widths.y) * (of_t > 0)) * (of_z > 0)
        ranks = np.append(1, 2 + np.unique(roughness, return_inverse=True)[1])
        costs = order[of_z] * ranks[of_t]
        kept = np.flatnonzero(np.isfinite([0, *widths.y, *widths.covariance])[owner])
        kept = kept[np.argsort(costs[kept], kind="stable")]
        kept, dropped = np.split(kept, [len(ranks) + _MAX_PRODUCTS])
        if len(dropped) and costs[dropped[0]] <= 2:
            warn(
                FallbackWarning,
                f"{_MAX_PRODUCTS} products of splines are too few for the coefficient "
                f"of every curve to vary with all {len(splines)} columns of Z, so the "
                "newest curves come first. Use fewer lags, or a summary of Z.",
            )
        of_z, of_t, in_t = of_z[kept], of_t[kept], np.append(0.0, roughness)
        return cls(splines, of_z, of_t, owner[kept], in_z[of_z], in_t[of_t])

    def under(self, widths: Bandwidths) -> "Tensor":
        """Turn ``in_z`` into its penalty, and drop what that makes infinite."""
        with np.errstate(over="ignore"):
            factors = (
                np.array([0, *widths.y, *widths.covariance]) / _KERNEL_WIDTH
            ) ** 4
        in_z = self.in_z * factors[self.owner]
        fields = np.isfinite(in_z), self.of_z, self.of_t, self.owner, in_z, self.in_t
        return Tensor(self.splines, *(field[fields[0]] for field in fields[1:]))

    def _functions(self, z: Array) -> Array:
        """Return each product's function of ``z``, which is flat beyond the data."""
        values = [
            BSpline(knots, mixtures, 3)(np.clip(z[:, column], knots[0], knots[-1]))
            for column, knots, mixtures in self.splines
        ]
        return np.column_stack([np.ones(len(z)), *values])[:, self.of_z]

    def features(self, rows: Sample) -> Array:
        """Return the products for each row."""
        return self._functions(rows.z) * np.insert(rows.x, 0, 1.0, axis=1)[:, self.of_t]

    def at(self, z: Array, theta: Array) -> Array:
        """Sum the coefficients ``theta`` to those of ``[1, x]`` at each ``z``."""
        functions, groups = (
            self._functions(z),
            self.of_t == np.unique(self.of_t)[:, None],
        )
        return np.stack([functions[:, own] @ theta[own] for own in groups], axis=1)

    def _equations(self, sample: Sample, alpha: float) -> tuple[Array, Array, Array]:
        """Return the features ``F``, ``F'W``, and ``F'WF`` with both penalties."""
        features = self.features(sample)
        weighted = features.T * sample.shares
        penalty = np.diag(self.in_z + alpha * self.in_t + NEGLIGIBLE)
        return features, weighted, weighted @ features + penalty

    def solve(self, sample: Sample, alpha: float) -> Array:
        """Return the penalised least squares coefficients, by product and output."""
        _, weighted, matrix = self._equations(sample, alpha)
        return np.linalg.solve(matrix, weighted @ sample.y)

    def regression(self, sample: Sample, alpha: float) -> tuple[Array, Array, Array]:
        """Return the map from ``y`` to the coefficients, residuals and leverages."""
        features, weighted, matrix = self._equations(sample, alpha)
        solver = np.linalg.solve(matrix, weighted)
        residuals = sample.y - features @ (solver @ sample.y)
        return solver, residuals, np.einsum("ij,ji->i", features, solver)

    def losses(
        self, train: Sample, test: Sample, widths: Bandwidths, alphas: Array
    ) -> Array:
        """Return the squared errors by row and alpha; on ``train``, leave-one-out.

        One basis diagonalises the equations for all the ``alphas``.
        """
        tensor = self.under(widths)
        features, weighted, matrix = tensor._equations(train, alphas.min())
        values, axes = eigh(np.diag(tensor.in_t), matrix)
        factors = 1 / (1 + np.outer(np.maximum(values, 0), alphas - alphas.min()))
        scores = (features if test is train else tensor.features(test)) @ axes
        theta = factors.T[:, :, None] * (axes.T @ (weighted @ train.y))
        losses = np.sum((test.y - scores @ theta) ** 2, axis=2).T
        if test is train:
            leverage = train.shares[:, None] * (scores**2 @ factors)
            losses /= np.maximum(1 - leverage, NEGLIGIBLE) ** 2
        return losses
