"""Gaussian linear models: learn the priors, and forecast forward in closed form."""

from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, get_lapack_funcs, solve_triangular
from scipy.linalg.lapack import dpotrs, dtrtri

from sklfts._core.folds import forward_edges
from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._relative import outlier_weights

#: Stopping early shrinks the variances towards their start, which forecasts better.
_ROUNDS, _FIRST_VARIANCE = 4, 0.05
#: The square of each group's imagined coefficient, in units of the noise variance.
_IMAGINED_SQUARE = 0.02
#: Limits that keep a perfect fit finite: of a variance, of the residuals' share of the
#: sum of squares, and of their share of the degrees of freedom.
_MOST_VARIANCE, _LEAST_RESIDUAL, _LEAST_FREEDOM = 1e6, 1e-9, 0.1
#: A fit stays in service for a while, and a model that extrapolates badly then must
#: show it: so the newest rows are forecast in blocks, not each from the row before.
_FORWARD_FOLDS = 8


def _update_variances(
    Z: Array, Y: Array, groups: Array, weights: Array, variances: Array, rounds: int
) -> tuple[Array, Array]:
    """Return the variances after MacKay's updates, and the last weighted residuals."""
    root, total = np.sqrt(weights)[:, None], weights.sum()
    Z, Y = Z - weights @ Z / total, root * (Y - weights @ Y / total)
    Z *= root
    gram, cross, energy = Z.T @ Z, Z.T @ Y, np.vdot(Y, Y)
    if not cross.any():
        return variances, Y
    for _ in range(rounds):
        penalty = 1 / variances
        inverse = dtrtri(_factor(gram + np.diag(penalty)), lower=1, overwrite_c=1)[0]
        coef = inverse.T @ (inverse @ cross)
        used = 1 - penalty * np.einsum("ij,ij->j", inverse, inverse)
        squares = np.einsum("ij,ij->i", coef, coef)
        residual = energy - np.vdot(coef, cross) - penalty @ squares
        freedom = max(total - used.sum(), _LEAST_FREEDOM * total)
        noise = max(residual, _LEAST_RESIDUAL * energy) / freedom
        sums = np.bincount(groups, squares) / noise + _IMAGINED_SQUARE
        by_group = sums / (np.bincount(groups, used) + 1)
        variances = np.minimum(by_group, _MOST_VARIANCE)[groups]
    return variances, Y - Z @ coef


def learn_variances(
    Z: Array,
    Y: Array,
    groups: Array,
    weights: Array,
    outlier_power: float = 0.0,
    counts: Array | None = None,
) -> tuple[Array, Array]:
    """Return the coefficients' prior variances over the noise's, and the rows' weights.

    A few of MacKay's updates raise the marginal likelihood of ``Y = Z B + noise``: a
    group's variance becomes its coefficients' sum of squares over their effective
    number. One imagined small coefficient in each group keeps that from overfitting.
    Half way, the rows with large residuals lose weight.
    """
    variances, rounds = np.full(len(groups), _FIRST_VARIANCE), _ROUNDS
    if outlier_power:
        rounds //= 2
        variances, errors = _update_variances(Z, Y, groups, weights, variances, rounds)
        weights = outlier_weights(weights, errors, outlier_power, counts)
    return _update_variances(Z, Y, groups, weights, variances, rounds)[0], weights


def _factor(matrix: Array) -> Array:
    """Return the lower Cholesky factor from the upper triangle, in its place."""
    # The transpose of a symmetric matrix is itself, in the order that LAPACK wants.
    potrf = get_lapack_funcs("potrf", (matrix,))
    lower, failed = potrf(matrix.T, lower=1, overwrite_a=1)
    if failed:
        raise LinAlgError("The system is singular to rounding error: raise alpha.")
    return lower


def solve_definite(matrix: Array, right: Array) -> Array:
    """Solve a positive definite system, whose matrix is overwritten."""
    return dpotrs(_factor(matrix), right, lower=1)[0]


def _forward(lower: Array, right: Array) -> Array:
    return solve_triangular(lower, right, lower=True, check_finite=False)


def log_evidence(covariance: Array, Y: Array, n_rows: float) -> float:
    """Return the log marginal likelihood of a column of ``Y``, at the best scale."""
    lower = _factor(covariance)
    squares = np.sum(_forward(lower, Y) ** 2) or 1.0
    return float(-np.log(np.diagonal(lower)).sum() - n_rows / 2 * np.log(squares))


def solve_kernel(covariance: Array, Y: Array, n_forward: int) -> tuple[Array, Array]:
    """Return ``covariance^-1 Y``, and the last rows' errors forward in time.

    With ``covariance = L L'``, a diagonal block of ``L`` times its rows of ``L^-1 Y``
    is exactly the error of predicting those rows from all rows before them. So the
    folds cost nothing. The matrix is overwritten.
    """
    lower = _factor(covariance)
    innovations = _forward(lower, Y.astype(lower.dtype))
    dual = solve_triangular(
        lower, innovations, lower=True, trans="T", check_finite=False
    )
    edges = forward_edges(len(Y), n_forward, _FORWARD_FOLDS)
    errors = [lower[a:b, a:b] @ innovations[a:b] for a, b in zip(edges, edges[1:])]
    return dual, np.vstack([Y[:0], *errors])


def forward_steps(
    n_rows: int, n_forward: int, n_folds: int
) -> list[tuple[slice, slice]]:
    """Return the rows that each fit adds, and those it forecasts: none for the last."""
    stops = [0, *forward_edges(n_rows, n_forward, n_folds), n_rows]
    return list(pairwise(slice(start, stop) for start, stop in pairwise(stops)))


def solve_ridge(
    Z: Array, Y: Array, penalty: Array, weights: Array, n_forward: int
) -> tuple[Array, Array]:
    """Return weighted ridge coefficients, and the last rows' errors forward in time."""
    root = np.sqrt(weights)[:, None]
    gram, cross, errors = np.diag(penalty), np.zeros((len(penalty), Y.shape[1])), []
    for added, tested in forward_steps(len(Z), n_forward, _FORWARD_FOLDS):
        rows = root[added] * Z[added]
        gram += rows.T @ rows
        cross += rows.T @ (root[added] * Y[added])
        coef = solve_definite(gram.copy(), cross)
        errors.append(Y[tested] - Z[tested] @ coef)
    return coef, np.vstack(errors)
