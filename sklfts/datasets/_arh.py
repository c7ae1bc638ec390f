"""An autoregressive Hilbertian process with a known operator."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklfts._core.parameters import as_generator, check_count, check_flag, check_number
from sklfts._core.typing import Array, Seed


def cosine_basis(n_functions: int, n_points: int) -> Array:
    """Return cosines (rows) that are orthonormal in the mean over the points."""
    midpoints = (np.arange(n_points) + 0.5) / n_points
    functions = np.sqrt(2) * np.cos(np.pi * np.outer(range(n_functions), midpoints))
    functions[0] = 1.0
    return functions


def make_arh(
    n_curves: int = 200,
    n_points: int = 24,
    *,
    n_components: int = 4,
    persistence: float = 0.8,
    noise: float = 0.05,
    return_operator: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate ``X[n] = operator @ X[n - 1] + innovation``, with mean zero.

    The operator acts on ``n_components`` cosines. It shrinks each, the later ones
    more, and feeds a part of each into the next, so it is not symmetric.

    Parameters
    ----------
    n_curves : int, default=200
        The number of curves.
    n_points : int, default=24
        The points of a curve.
    n_components : int, default=4
        The rank of the operator; at most ``n_points`` are used.
    persistence : float, default=0.8
        The operator's largest eigenvalue, between -1 and 1.
    noise : float, default=0.05
        The standard deviation of the innovations' rough part, which is independent
        from point to point. Their smooth part is ``1 / j`` along cosine ``j``.
    return_operator : bool, default=False
        Whether to return the operator too.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    curves : ndarray of shape (n_curves, n_points)
        The process, after it has settled.
    operator : ndarray of shape (n_points, n_points)
        Only if ``return_operator``; comparable with ``ARHRegressor.operator_``.

    Examples
    --------
    >>> from sklfts.datasets import make_arh
    >>> make_arh(100, 12, random_state=0).shape
    (100, 12)
    """
    n_curves = check_count("n_curves", n_curves)
    n_points = check_count("n_points", n_points)
    rank = min(check_count("n_components", n_components), n_points)
    persistence = check_number("persistence", persistence, above=-1, below=1)
    noise = check_number("noise", noise, at_least=0)
    generator, burn_in = as_generator(random_state), 200

    basis, order = cosine_basis(rank, n_points), np.arange(1, rank + 1)
    transition = persistence * (np.diag(order**-0.5) + 0.25 * np.eye(rank, k=-1))
    rough = noise * generator.standard_normal((burn_in + n_curves, n_points))
    rough_scores = rough @ basis.T / n_points
    scores = generator.standard_normal((burn_in + n_curves, rank)) / order
    for n in range(1, len(scores)):
        scores[n] += transition @ (scores[n - 1] + rough_scores[n - 1])
    curves = scores[burn_in:] @ basis + rough[burn_in:]
    if check_flag("return_operator", return_operator):
        return curves, basis.T @ transition @ basis / n_points
    return curves
