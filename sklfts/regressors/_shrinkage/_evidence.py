"""Gaussian linear models: learn the priors, and forecast forward in closed form."""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dtrtri

from sklfts._core.folds import forward_edges
from sklfts._core.typing import Array

_ROUNDS = 4
#: A fit stays in service for a while, and a model that extrapolates badly then must
#: show it: so the newest rows are forecast in blocks, not each from the row before.
_FORWARD_FOLDS = 8


def learn_variances(Z: Array, Y: Array, groups: Array, weights: Array) -> Array:
    """Return each coefficient's prior variance, in units of the noise variance.

    A few of MacKay's updates raise the marginal likelihood of ``Y = Z B + noise``: a
    group's variance becomes its coefficients' sum of squares over their effective
    number. One imagined small coefficient in each group keeps that from overfitting.
    """
    if not len(groups):
        return np.zeros(0)
    root, total = np.sqrt(weights)[:, None], weights.sum()
    Z, Y = root * (Z - weights @ Z / total), root * (Y - weights @ Y / total)
    gram, cross, energy = Z.T @ Z, Z.T @ Y, np.vdot(Y, Y)
    variances = np.full(len(groups), 0.05)
    for _ in range(_ROUNDS if energy > 0 else 0):
        penalty = 1 / variances
        inverse = dtrtri(_factor(gram + np.diag(penalty)), lower=1)[0]
        coef = inverse.T @ (inverse @ cross)
        used = 1 - penalty * np.einsum("ij,ij->j", inverse, inverse)
        squares = np.einsum("ij,ij->i", coef, coef)
        residual = max(energy - np.vdot(coef, cross) - penalty @ squares, 1e-9 * energy)
        noise = residual / max(total - used.sum(), total / 10)
        sums = np.bincount(groups, squares) / noise + 0.02
        variances = np.minimum(sums / (np.bincount(groups, used) + 1), 1e6)[groups]
    return variances


def _factor(matrix: Array) -> Array:
    # The transpose of a symmetric matrix is itself, in the order that LAPACK wants.
    return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)


def _forward(lower: Array, right: Array) -> Array:
    return solve_triangular(lower, right, lower=True, check_finite=False)


def solve_kernel(covariance: Array, Y: Array, n_forward: int) -> tuple[Array, Array]:
    """Return ``covariance^-1 Y``, and the last rows' errors forward in time.

    With ``covariance = L L'``, a diagonal block of ``L`` times its rows of ``L^-1 Y``
    is exactly the error of predicting those rows from all rows before them. So the
    folds cost nothing. The matrix is overwritten.
    """
    lower = _factor(covariance)
    innovations = _forward(lower, Y)
    dual = solve_triangular(
        lower, innovations, lower=True, trans="T", check_finite=False
    )
    edges = forward_edges(len(Y), n_forward, _FORWARD_FOLDS)
    errors = [lower[a:b, a:b] @ innovations[a:b] for a, b in zip(edges, edges[1:])]
    return dual, np.vstack([Y[:0], *errors])


def solve_ridge(
    Z: Array, Y: Array, penalty: Array, weights: Array, n_forward: int
) -> tuple[Array, Array]:
    """Return weighted ridge coefficients, and the last rows' errors forward in time.

    The earlier rows' posterior is the prior of the last ones, whose errors then come
    from :func:`solve_kernel`.
    """
    root, split = np.sqrt(weights)[:, None], len(Z) - n_forward
    Z, Y = root * Z, root * Y
    lower = _factor(Z[:split].T @ Z[:split] + np.diag(penalty))
    coef = cho_solve((lower, True), Z[:split].T @ Y[:split], check_finite=False)
    if not n_forward:
        return coef, Y[:0]
    whitened = _forward(lower, Z[split:].T)
    covariance = whitened.T @ whitened + np.eye(n_forward)
    dual, errors = solve_kernel(covariance, Y[split:] - Z[split:] @ coef, n_forward)
    coef += solve_triangular(lower, whitened @ dual, lower=True, trans="T")
    return coef, errors / root[split:]
