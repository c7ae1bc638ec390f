"""A dynamic functional factor model with known loadings and dynamics."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_flag,
    check_number,
    check_option,
)
from sklfts._core.typing import Array, Seed
from sklfts.datasets._arh import cosine_basis

_BURN_IN = 200


def _var_matrices(n_factors: int, order: int) -> Array:
    """Return triangular ``A_1 ... A_p``, whose diagonals sum to under 1 in size."""
    matrices = np.zeros((order, n_factors, n_factors))
    matrices[0] = 0.3 * np.eye(n_factors) + 0.2 * np.eye(n_factors, k=-1)
    matrices[-1] += (0.4 if order == 1 else -0.6) * np.eye(n_factors)
    return matrices


def _linear_factors(shocks: Array, matrices: Array) -> Array:
    factors, order = shocks.copy(), len(matrices)
    stacked = np.hstack(list(matrices[::-1]))
    for t in range(order, len(factors)):
        factors[t] += stacked @ factors[t - order : t].ravel()
    return factors


def _nonlinear_factors(shocks: Array, order: int) -> Array:
    factors = 0.3 * shocks
    for t in range(order, len(factors)):
        factors[t] += 1.5 * np.cos(2 * factors[t - order])
    return factors


def make_dffm(
    n_curves: int = 200,
    n_points: int = 24,
    *,
    n_factors: int = 3,
    order: int = 1,
    dynamics: str = "linear",
    noise: float = 0.3,
    return_truth: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate ``X[t] = factors[t] @ loadings + noise``, with cosines as loadings.

    Parameters
    ----------
    n_curves : int, default=200
        The number of curves.
    n_points : int, default=24
        The points of a curve.
    n_factors : int, default=3
        The number of factors; at most ``n_points``.
    order : int, default=1
        The oldest lag on which the factors depend.
    dynamics : {"linear", "nonlinear"}, default="linear"
        A stable vector autoregression, or for each factor the map
        ``x[t] = 1.5 cos(2 x[t - order]) + 0.3 e[t]``, of which a straight line
        explains little. Factor ``l`` is then divided by the root of ``l``.
    noise : float, default=0.3
        The standard deviation of the noise, independent over points and curves.
    return_truth : bool, default=False
        Whether to return what the curves were made of, too.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    curves : ndarray of shape (n_curves, n_points)
        The process, after it has settled.
    truth : Bunch
        Only if ``return_truth``: ``factors`` of shape (n_curves, n_factors);
        ``loadings``, orthonormal rows; and ``coefs``, the VAR's matrices from lag 1
        on, or None for nonlinear dynamics.

    See Also
    --------
    sklfts.DFFMForecaster : Estimates this model.

    Examples
    --------
    >>> from sklfts.datasets import make_dffm
    >>> curves, truth = make_dffm(100, 12, order=2, return_truth=True, random_state=0)
    >>> curves.shape, truth.coefs.shape
    ((100, 12), (2, 3, 3))
    """
    n_curves = check_count("n_curves", n_curves)
    n_points = check_count("n_points", n_points)
    n_factors, order = check_count("n_factors", n_factors), check_count("order", order)
    linear = check_option("dynamics", dynamics, ["linear", "nonlinear"]) == "linear"
    noise = check_number("noise", noise, at_least=0)
    return_truth = check_flag("return_truth", return_truth)
    if n_factors > n_points:
        raise ValueError(
            f"n_factors must be at most n_points = {n_points}; got {n_factors}."
        )
    generator = as_generator(random_state)

    shocks = generator.standard_normal((_BURN_IN * order + n_curves, n_factors))
    sizes, coefs = np.sqrt(n_points / np.arange(1, n_factors + 1)), None
    if linear:
        matrices = _var_matrices(n_factors, order)
        factors = _linear_factors(shocks, matrices)
        coefs = sizes[:, None] * matrices / sizes
    else:
        factors = _nonlinear_factors(shocks, order)
    factors = sizes * factors[-n_curves:]
    loadings = cosine_basis(n_factors, n_points) / np.sqrt(n_points)
    curves = factors @ loadings
    curves += noise * generator.standard_normal(curves.shape)
    if return_truth:
        return curves, Bunch(factors=factors, loadings=loadings, coefs=coefs)
    return curves
