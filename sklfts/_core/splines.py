"""B-splines on equally spaced knots, and the integrals of their products."""

import numpy as np
from scipy.interpolate import BSpline

from sklfts._core.typing import Array


def spline_basis(start: float, stop: float, n_basis: int, degree: int = 3) -> BSpline:
    """Return ``B`` such that ``B(t, nu=m)`` has shape ``(len(t), n_basis)``.

    Its columns are the ``m``-th derivatives of the B-splines of this degree with
    ``n_basis - degree - 1`` interior knots.
    """
    breaks = np.linspace(start, stop, n_basis - degree + 1)
    return BSpline(np.pad(breaks, degree, mode="edge"), np.eye(n_basis), degree)


def spline_gram(basis: BSpline, derivative: int = 0) -> Array:
    """Return the exact integrals of ``B_j^(m) B_l^(m)``, by Gaussian quadrature."""
    breaks = np.unique(basis.t)
    nodes, weights = np.polynomial.legendre.leggauss(basis.k + 1)
    half = np.diff(breaks)[:, None] / 2
    values = basis((breaks[:-1, None] + half * (nodes + 1)).ravel(), nu=derivative)
    return values.T @ (values * (half * weights).reshape(-1, 1))
