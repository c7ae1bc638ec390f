"""Penalised least squares for many curves and many penalties at once."""

import numpy as np
from scipy.linalg import eigh

from sklfts._core.linalg import row_chunks
from sklfts._core.typing import Array

_MAX_GAPPY = 60


class PenalisedFit:
    """Minimises ``|y - B c|^2 + alpha c' P c``, where ``P`` ignores straight lines.

    One generalised eigendecomposition (Demmler and Reinsch) makes ``B'B`` and ``P``
    diagonal, with entries ``power`` and ``roughness``, and so serves every ``alpha``.
    """

    def __init__(self, design: Array, penalty: Array) -> None:
        self._design, self._penalty = design, penalty
        gram = design.T @ design
        self._unit = np.trace(gram) / (np.trace(penalty) or 1.0)
        power, self._vectors = eigh(gram, gram + self._unit * penalty)
        power[-2:] = 1.0  # the straight lines, exactly
        self._power = np.where(power > 1e-11, np.minimum(power, 1.0), 0.0)
        self._roughness = (1 - self._power) / self._unit
        self._functions = design @ self._vectors

    def _gain(self, alpha: float | Array) -> Array:
        total = self._power + alpha * self._roughness
        return np.divide(1, total, out=np.zeros_like(total), where=self._power > 0)

    def candidates(self, count: int = 40) -> Array:
        """Return penalties that lead from nearly interpolating to a straight line."""
        return self._unit * np.geomspace(1e-3, 30.0 * len(self._power) ** 4, count)

    def _sums(self, curves: Array, alphas: Array) -> Array:
        """Return the residual sum of squares and its degrees of freedom, by alpha."""
        axes = self._functions * np.sqrt(self._gain(0.0))
        energy, outside = np.zeros(axes.shape[1]), 0.0
        for rows in row_chunks(len(curves), curves.shape[1], 2**15):
            centred = curves[rows] - curves[rows, :1]
            scores = centred @ axes
            inside = np.einsum("ij,ij->j", scores, scores)
            energy += inside
            outside += max(np.vdot(centred, centred) - inside.sum(), 0.0)
        kept = self._power * self._gain(alphas[:, None])
        freedom = len(curves) * (curves.shape[1] - kept.sum(axis=1))
        return np.array([outside + (1 - kept) ** 2 @ energy, freedom])

    def gcv(self, curves: Array, alphas: Array) -> Array:
        """Return ``N RSS / (N - edf)^2`` by alpha, pooled over all ``N`` readings.

        Of many curves with gaps, an evenly spaced choice stands for all.
        """
        counts = curves.shape[1] - np.isnan(curves).sum(axis=1)
        whole = counts == curves.shape[1]
        sums = self._sums(curves if whole.all() else curves[whole], alphas)
        gappy = np.flatnonzero(~whole & (counts > 2))
        chosen = gappy[:: len(gappy) // _MAX_GAPPY + 1]
        total = float(counts[whole].sum())
        for curve in curves[chosen]:
            seen, weight = ~np.isnan(curve), len(gappy) / len(chosen)
            own = PenalisedFit(self._design[seen], self._penalty)
            sums += weight * own._sums(curve[None, seen], alphas)
            total += weight * seen.sum()
        return total * sums[0] / np.maximum(sums[1], 1e-9) ** 2

    def coefficients(self, curves: Array, alpha: float) -> Array:
        """Return ``c`` for each curve from its readings; NaN where it has none."""
        solved = curves @ (self._functions * self._gain(alpha)) @ self._vectors.T
        gappy = np.flatnonzero(np.isnan(solved[:, 0]))
        # Without any penalty, a gap would leave the curve undetermined.
        penalty = np.diag(max(alpha, 1e-9 * self._unit) * self._roughness)
        for rows in row_chunks(len(gappy), self._functions.size):
            values = curves[gappy[rows]]
            seen = ~np.isnan(values)
            level = np.nansum(values, axis=1) / np.maximum(seen.sum(axis=1), 1)
            centred = np.where(seen, values - level[:, None], 0.0)
            gram = (self._functions.T * seen[:, None, :]) @ self._functions + penalty
            gram[seen.sum(axis=1) < 2] = np.eye(len(penalty))  # one reading: a constant
            shape = np.linalg.solve(gram, (centred @ self._functions)[..., None])[
                ..., 0
            ]
            level[~seen.any(axis=1)] = np.nan
            solved[gappy[rows]] = level[:, None] + shape @ self._vectors.T
        return solved
