"""The weights of a blend, from errors of shape ``(n_members, n_rows, n_points)``."""

import numpy as np
from scipy.optimize import nnls

from sklfts._core.linalg import typical_size
from sklfts._core.typing import Array

LOSSES = ["squared_error", "absolute_error"]
#: Each member's own loss is added as if from this many rows, which spreads the weight
#: where few rows cannot tell the members apart.
_PRIOR_ROWS = 1
#: Keeps the problem definite when two members are the same.
_JITTER = 1e-9
#: A row counts as its relative squared error, plus a cushion, to minus this power, so
#: that a few wild curves do not settle the weights alone.
_DAMPING, _DAMPING_CUSHION = 0.25, 0.3
#: The absolute error is minimised by reweighted least squares, in this many rounds.
#: The cushion, in typical errors, keeps a perfect point from taking all the weight.
_ROUNDS, _ROUND_CUSHION = 12, 0.1
#: How much the whole curve counts at a knot, beside the points near that knot.
_WHOLE_CURVE = 0.3


def simplex_weights(gram: Array, n_rows: float) -> Array:
    """Return ``w >= 0`` with sum one that minimises ``w' gram w``, with the prior."""
    own = np.diagonal(gram)
    if not own.all():
        return (own == 0) / np.sum(own == 0)
    prior = (_PRIOR_ROWS / n_rows + _JITTER) * np.diag(own)
    # Each member is solved for in its own unit, as their errors can differ by far.
    sizes = np.sqrt(own)
    lower = np.linalg.cholesky((gram + prior) / sizes / sizes[:, None])
    weights = nnls(lower.T, np.linalg.solve(lower, sizes.min() / sizes))[0] / sizes
    return weights / weights.sum()


def hat_functions(n_knots: int, n_points: int) -> Array:
    """Return what share each knot (row) has in each point.

    Knots lie closer at the start, where the members differ most in what they make of
    the newest readings.
    """
    knots = np.linspace(0, 1, min(n_knots, n_points))
    place = np.sqrt(np.linspace(0, 1, n_points))
    return np.array([np.interp(place, knots, hat) for hat in np.eye(len(knots))])


def _least_squares_form(errors: Array, loss: str) -> Array:
    """Return the errors, rescaled so that their squares stand for the loss."""
    n_members, n_rows, n_points = errors.shape
    size = np.median(np.einsum("ijk,ijk->ij", errors, errors), axis=0)
    damping = (size / typical_size(size) + _DAMPING_CUSHION) ** -_DAMPING
    flat, counts = errors.reshape(n_members, -1), np.repeat(damping, n_points)
    for _ in range(_ROUNDS if loss == "absolute_error" else 0):
        size = np.abs(simplex_weights((flat * counts) @ flat.T, n_rows) @ flat)
        counts = 1 / (size / typical_size(size) + _ROUND_CUSHION)
    return (flat * np.sqrt(counts)).reshape(errors.shape)


def _unit_trace(gram: Array) -> Array:
    return gram / (np.trace(gram) or 1.0)


def blend_weights(errors: Array, loss: str, n_knots: int = 1) -> Array:
    """Return each member's weight at each point; they are linear between knots."""
    n_members, n_rows, n_points = errors.shape
    if n_rows == 0:
        return np.full((n_members, n_points), 1 / n_members)
    by_point = _least_squares_form(errors, loss).transpose(2, 0, 1).copy()
    grams = by_point @ by_point.transpose(0, 2, 1)
    hats, whole = hat_functions(n_knots, n_points), _unit_trace(grams.sum(axis=0))
    at_knots = [
        simplex_weights(_unit_trace(near) + _WHOLE_CURVE * whole, n_rows)
        for near in np.tensordot(hats, grams, 1)
    ]
    return np.transpose(at_knots) @ hats


def blended(weights: Array, errors: Array) -> Array:
    """Return the blend's errors, of shape ``(n_rows, n_points)``."""
    return np.einsum("ik,ijk->jk", weights, errors)


def mean_loss(errors: Array, loss: str) -> float:
    """Return the loss of some errors; NaN if there are none."""
    losses = errors**2 if loss == "squared_error" else np.abs(errors)
    return float(losses.mean()) if losses.size else np.nan
