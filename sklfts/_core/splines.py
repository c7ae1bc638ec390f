"""B-splines, and the integrals of their products."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from sklfts._core.typing import Array


def spline_basis(points: ArrayLike, n_basis: int, degree: int = 3) -> BSpline:
    """Return ``B`` such that ``B(t, nu=m)`` has shape ``(len(t), n_basis)``.

    Its columns are the ``m``-th derivatives of the B-splines of this degree with
    ``n_basis - degree - 1`` interior knots at quantiles of ``points``: equally spaced
    if those are, and dense where they are dense.
    """
    breaks = np.quantile(np.asarray(points), np.linspace(0, 1, n_basis - degree + 1))
    return BSpline(np.pad(breaks, degree, mode="edge"), np.eye(n_basis), degree)


def spline_values(basis: BSpline, points: Array, derivative: int = 0) -> Array:
    """Return the B-splines, or a derivative of any order, with a row for each point."""
    if derivative > basis.k:  # SciPy 1.12 would write beyond its buffer
        return np.zeros((len(points), len(basis.c)))
    return basis(points, nu=derivative)


def spline_gram(basis: BSpline, derivative: int = 0) -> Array:
    """Return the exact integrals of ``B_j^(m) B_l^(m)``, by Gaussian quadrature."""
    breaks = np.unique(basis.t)
    nodes, weights = np.polynomial.legendre.leggauss(basis.k + 1)
    half = np.diff(breaks)[:, None] / 2
    points = (breaks[:-1, None] + half * (nodes + 1)).ravel()
    values = spline_values(basis, points, derivative)
    return values.T @ (values * (half * weights).reshape(-1, 1))


def straight_lines(basis: BSpline) -> Array:
    """Return the coefficients (columns) of a constant and, if it fits, of a slope."""
    n_basis = len(basis.c)
    if basis.k == 0:
        return np.ones((n_basis, 1))
    shares = (basis.t - basis.t[0]) / np.ptp(basis.t)
    greville = [shares[j + 1 : j + 1 + basis.k].mean() for j in range(n_basis)]
    return np.column_stack([np.ones(n_basis), greville])


def smooth_functions(
    grid: Array, n_basis: int, degree: int, derivative: int
) -> tuple[Array, Array]:
    """Return orthonormal splines (columns) that diagonalise ``G``, and its diagonal.

    ``G`` holds the integrals of ``B_j^(m) B_l^(m)`` over [0, 1]. With few functions
    the degree and ``m`` are lowered to what they can carry.
    """
    if n_basis == 1:
        return np.ones((len(grid), 1)), np.zeros(1)
    degree = min(degree, n_basis - 1)
    derivative = min(derivative, degree)
    basis = spline_basis([0.0, 1.0], n_basis, degree)
    roughness, mixtures = eigh(spline_gram(basis, derivative), spline_gram(basis))
    roughness[:derivative] = 0.0
    return basis((grid - grid[0]) / (grid[-1] - grid[0])) @ mixtures, roughness
