"""Penalised least squares for many curves and many penalties at once."""

import numpy as np

from sklfts._core.linalg import IN_CACHE, row_chunks
from sklfts._core.typing import Array

#: Each curve with gaps needs its own decomposition, so only this many enter the GCV.
_MAX_GAPPY = 60
#: The penalties tried reach this far below the weakest function's power, and above
#: the strongest's: from 1 % shrunk to 0.1 % kept.
_BELOW, _ABOVE = 0.01, 1000
#: A function that the points barely see does not count as the weakest: that is at
#: least this share of the power at this quantile.
_WEAKEST_SHARE, _WEAK_QUANTILE = 1e-3, 0.1
#: Without any penalty a gap would leave the curve undetermined, so it gets this share
#: of the weakest power.
_LEAST_PENALTY = 1e-6


class PenalisedFit:
    """Minimises ``|y - B c|^2 + alpha c' P c``, where ``P`` ignores the ``lines``.

    In the basis of Demmler and Reinsch, ``B'B`` and ``P`` are both diagonal, with the
    entries ``power`` and ``roughness``, so one decomposition serves every ``alpha``.
    The lines are split off first, which keeps them exact under any penalty.
    """

    def __init__(self, design: Array, penalty: Array, lines: Array) -> None:
        self._design, self._penalty, self._lines = design, penalty, lines
        lines = lines @ np.linalg.inv(np.linalg.qr(design @ lines, mode="r"))
        # Any B-splines but the outermost two span the rest, once bent off the lines.
        inner = slice(1, -1)
        root = np.linalg.cholesky(penalty[inner, inner])
        rest = np.eye(len(penalty))[:, inner] @ np.linalg.inv(root).T
        rest -= lines @ ((design @ lines).T @ (design @ rest))
        _, singular, turn = np.linalg.svd(np.linalg.qr(design @ rest, mode="r"))
        singular = np.pad(singular, (0, len(turn) - len(singular)))
        singular[len(design) - lines.shape[1] :] = 0.0
        singular[singular < 1e-10 * singular.max(initial=0.0)] = 0.0
        self._vectors = np.hstack([lines, rest @ turn.T])
        self._power = np.append(np.ones(lines.shape[1]), singular**2)
        self._roughness = np.append(np.zeros(lines.shape[1]), np.ones(len(singular)))
        self._functions = design @ self._vectors
        # A function is half shrunk when alpha equals its power.
        powers = singular[singular > 0] ** 2 if singular.any() else np.ones(1)
        self._weakest = max(
            powers[-1], _WEAKEST_SHARE * np.quantile(powers, _WEAK_QUANTILE)
        )
        self._strongest = powers[0]

    def _gain(self, alpha: float | Array) -> Array:
        total = self._power + alpha * self._roughness
        return np.divide(1, total, out=np.zeros_like(total), where=self._power > 0)

    def candidates(self, count: int = 150) -> Array:
        """Return penalties that lead from nearly interpolating to a straight line."""
        return np.geomspace(_BELOW * self._weakest, _ABOVE * self._strongest, count)

    def _sums(self, curves: Array, alphas: Array) -> Array:
        """Return the residual sum of squares and its degrees of freedom, by alpha."""
        axes = self._functions * np.sqrt(self._gain(0.0))
        energy, outside = np.zeros(axes.shape[1]), 0.0
        for rows in row_chunks(len(curves), curves.shape[1], IN_CACHE):
            centred = curves[rows] - curves[rows, :1]
            scores = centred @ axes
            inside = np.einsum("ij,ij->j", scores, scores)
            energy += inside
            outside += max(np.vdot(centred, centred) - inside.sum(), 0.0)
        kept = self._power * self._gain(alphas[:, None])
        freedom = len(curves) * (curves.shape[1] - kept.sum(axis=1))
        return np.array([outside + (1 - kept) ** 2 @ energy, freedom])

    def gcv(self, curves: Array, alphas: Array) -> tuple[Array, Array]:
        """Return ``N RSS / (N - edf)^2`` by alpha, and a curve's mean share of ``edf``.

        The criterion is pooled over all ``N`` readings. Of many curves with gaps, an
        evenly spaced choice stands for all.
        """
        counts = curves.shape[1] - np.isnan(curves).sum(axis=1)
        whole = counts == curves.shape[1]
        sums = self._sums(curves if whole.all() else curves[whole], alphas)
        gappy = np.flatnonzero(~whole & (counts > 2))
        chosen = gappy[:: len(gappy) // _MAX_GAPPY + 1]
        total = float(counts[whole].sum())
        for curve in curves[chosen]:
            seen, weight = ~np.isnan(curve), len(gappy) / len(chosen)
            own = PenalisedFit(self._design[seen], self._penalty, self._lines)
            sums += weight * own._sums(curve[None, seen], alphas)
            total += weight * seen.sum()
        edf = (total - sums[1]) / max(whole.sum() + len(gappy), 1)
        return total * sums[0] / np.maximum(sums[1], 1e-9) ** 2, edf

    def coefficients(self, curves: Array, alpha: float) -> Array:
        """Return ``c`` for each curve from its readings; NaN where it has none."""
        solved = curves @ (self._functions * self._gain(alpha)) @ self._vectors.T
        gappy = np.flatnonzero(np.isnan(solved[:, 0]))
        penalty = np.diag(max(alpha, _LEAST_PENALTY * self._weakest) * self._roughness)
        for rows in row_chunks(len(gappy), self._functions.size):
            values = curves[gappy[rows]]
            seen = ~np.isnan(values)
            line = self._fit_lines(values)
            rest = np.where(seen, values - line @ self._design.T, 0.0)
            gram = (self._functions.T * seen[:, None, :]) @ self._functions + penalty
            gram[seen.sum(axis=1) < 2] = np.eye(len(penalty))  # one reading: a constant
            bends = np.linalg.solve(gram, (rest @ self._functions)[..., None])
            solved[gappy[rows]] = line + bends[..., 0] @ self._vectors.T
        return solved

    def _fit_lines(self, curves: Array) -> Array:
        """Return ``c`` of the least-squares line through each curve's readings."""
        ramp, seen = self._lines[:, -1], ~np.isnan(curves)
        counts = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)[:, None]
        level = np.nansum(curves, axis=1, keepdims=True) / counts
        middle = (seen @ (self._design @ ramp))[:, None] / counts
        places = seen * (self._design @ ramp - middle)
        spread = np.where(counts > 1, np.sum(places**2, axis=1, keepdims=True), 1.0)
        slope = np.nansum(places * (curves - level), axis=1, keepdims=True) / spread
        return level + slope * (ramp - middle)
