"""A functional linear model with a known varying coefficient."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.parameters import as_generator, check_count, check_flag, check_number
from sklfts._core.typing import Array, Seed
from sklfts.datasets._arh import cosine_basis


def make_varying_coefficient(
    n_curves: int = 300,
    n_points: int = 24,
    *,
    variation: float = 1.0,
    dependence: float = 1.0,
    noise: float = 0.3,
    return_coefficient: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate ``y = sin(2 pi Z) + int alpha(Z, t) X(t) dt + error``.

    Z is uniform on [0, 1], ``t`` runs over the midpoints of ``n_points`` cells of
    [0, 1], and ``alpha(z, t) = 2 sin(pi t) + 2 variation cos(pi z) cos(pi t)``.
    A curve is a sum of 12 cosines, of which number ``j`` has the spread ``1 / j``.

    Parameters
    ----------
    n_curves : int, default=300
        The number of rows, which are independent.
    n_points : int, default=24
        The points of a curve.
    variation : float, default=1.0
        How much the coefficient varies. At 0 the model is additive.
    dependence : float, default=1.0
        How much the curves depend on Z: their mean is this multiple of
        ``(2 z - 1)(1 + cos(pi t))``.
    noise : float, default=0.3
        The standard deviation of the errors.
    return_coefficient : bool, default=False
        Whether to return the true coefficient too.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    X : ndarray of shape (n_curves, n_points + 1)
        The curves, then Z.
    y : ndarray of shape (n_curves,)
        The responses.
    coefficient : callable
        Only if ``return_coefficient``. It maps ``z`` to ``alpha(z, t) / n_points``,
        which is what ``VaryingCoefficientFLM.coefficient_function`` estimates when
        it has no ``grid``.

    Examples
    --------
    >>> from sklfts.datasets import make_varying_coefficient
    >>> X, y = make_varying_coefficient(100, 12, random_state=0)
    >>> X.shape, y.shape
    ((100, 13), (100,))
    """
    n_curves = check_count("n_curves", n_curves)
    n_points = check_count("n_points", n_points)
    variation = check_number("variation", variation)
    dependence = check_number("dependence", dependence)
    noise = check_number("noise", noise, at_least=0)
    generator, rank = as_generator(random_state), min(12, n_points)
    t = (np.arange(n_points) + 0.5) / n_points

    def coefficient(z: ArrayLike) -> Array:
        change = np.multiply.outer(np.cos(np.pi * np.asarray(z)), np.cos(np.pi * t))
        return 2 * (np.sin(np.pi * t) + variation * change) / n_points

    z = generator.random(n_curves)
    scores = generator.standard_normal((n_curves, rank)) / np.arange(1, rank + 1)
    curves = scores @ cosine_basis(rank, n_points)
    curves += dependence * np.outer(2 * z - 1, 1 + np.cos(np.pi * t))
    y = np.sin(2 * np.pi * z) + np.sum(coefficient(z) * curves, axis=1)
    y += noise * generator.standard_normal(n_curves)
    X = np.column_stack([curves, z])
    if check_flag("return_coefficient", return_coefficient):
        return X, y, coefficient
    return X, y
