"""Least squares at each point, with coefficients that are smooth along the curve."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts._core.weights import times_root, total_weight
from sklfts.regressors._shrinkage._evidence import solve_definite
from sklfts.regressors._shrinkage._predictors import Design

#: The sizes of the shapes, beside a constant of 1. A smaller shape is shrunk more.
_DECAY_SIZE, _COSINE_SIZE, _COSINES = 0.5, 0.2, 4
#: The newest readings fade within a few points, or over a share of the curve.
_FAST_DECAY_POINTS, _SLOW_DECAY_SHARE = 2, 0.2
#: Up to this many indicators can show which of them act alike.
_FEW_INDICATORS = 16
#: The variance that any indicator's effect has at least, in units of the noise's.
_LEAST_EFFECT_VARIANCE = 0.02


def coefficient_shapes(points: Array) -> Array:
    """Return the functions (columns) of which each coefficient function is made.

    They are a constant, two decays from the start, where the newest readings matter,
    and a few cosines.
    """
    place = (points - points[0]) / (np.ptp(points) or 1.0)
    ages = np.arange(len(place)) / _FAST_DECAY_POINTS, place / _SLOW_DECAY_SHARE
    decays = _DECAY_SIZE * np.exp(-np.column_stack(ages))
    cosines = _COSINE_SIZE * np.cos(np.pi * np.outer(place, np.arange(1, _COSINES + 1)))
    return np.column_stack([np.ones(len(place)), decays, cosines])


@dataclass(frozen=True)
class Moments:
    """Weighted cross-products of each point's ``[response, curves]``, and ``shared``.

    ``own`` and ``mixed`` have a matrix for each point; ``shared`` is one for all.
    """

    own: Array
    mixed: Array
    shared: Array

    @classmethod
    def of(cls, design: Design, y: Array, weights: Array) -> "Moments":
        """Return the moments of some rows."""
        (n_outputs, n_curves, n_rows), root = design.curves.shape, np.sqrt(weights)
        own, shared = np.empty((n_outputs, 1 + n_curves, n_rows)), design.shared * root
        np.multiply(y.T, root, out=own[:, 0])
        np.multiply(design.curves, root, out=own[:, 1:])
        mixed = (own.reshape(-1, n_rows) @ shared.T).reshape(*own.shape[:2], -1)
        return cls(own @ own.transpose(0, 2, 1), mixed, shared @ shared.T)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.own + other.own, self.mixed + other.mixed, self.shared + other.shared
        )


def solve_smooth(
    moments: Moments, shapes: Array, alpha: float, penalty: Array
) -> Array:
    """Return each point's coefficients, of which most are smooth along the curve.

    The last ones are free at each point: those of the indicators, with this
    ``penalty`` matrix, and the intercept. They are partialled out first.
    """
    n_outputs, n_own = moments.own.shape[:2]
    n_smooth = len(moments.shared) - len(penalty) - 1
    smooth, free = slice(n_smooth), slice(n_smooth, None)
    outer = np.empty((n_outputs, n_own + n_smooth, len(moments.shared)))
    outer[:, :n_own], outer[:, n_own:] = moments.mixed, moments.shared[smooth]
    full = np.empty((n_outputs, n_own + n_smooth, n_own + n_smooth))
    full[:, :n_own, :n_own], full[:, :, n_own:] = moments.own, outer[..., smooth]
    full[:, n_own:, :n_own] = moments.mixed[..., smooth].transpose(0, 2, 1)
    precision = moments.shared[free, free].copy()
    precision[:-1, :-1] += penalty
    on_free = outer[..., free] @ np.linalg.inv(precision)
    full -= on_free @ outer[..., free].transpose(0, 2, 1)

    gram, cross = full[:, 1:, 1:], full[:, 1:, 0]
    pairs, size = shapes[:, :, None] * shapes[:, None], shapes.shape[1] * cross.shape[1]
    system = np.tensordot(pairs, gram, (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)
    system[np.diag_indices(size)] += alpha * n_outputs
    weights = solve_definite(system, (shapes.T @ cross).ravel())
    coef = shapes @ weights.reshape(shapes.shape[1], -1)
    effects = on_free[:, 0] - (coef[:, None] @ on_free[:, 1:])[:, 0]
    return np.hstack([coef, effects])


def effect_penalty(
    effects: Array, flags: Array, residuals: Array, counts: Array | None
) -> Array:
    """Return the inverse prior covariance of the indicators' effects.

    It comes from a first fit's ``effects``, ``(n_outputs, n_indicators)``. Working
    days act alike at every point, and so come to share what is known of them. Many
    indicators get one variance: that of their effects, less what chance would give.
    """
    n_outputs, count = effects.shape
    freedom = max(total_weight(counts, len(residuals)) - count - 1, 1)
    noise = np.sum(residuals**2) / n_outputs / freedom
    if count == 0 or noise == 0:
        return np.eye(count)
    covariance = effects.T @ effects / (n_outputs * noise)
    if count > _FEW_INDICATORS:
        flags = times_root(flags.T, counts).T
        chance = 1 / np.einsum("ij,ij->i", flags, flags)
        covariance = np.eye(count) * max(np.mean(np.diagonal(covariance) - chance), 0)
    return np.linalg.inv(covariance + _LEAST_EFFECT_VARIANCE * np.eye(count))
