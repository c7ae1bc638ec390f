"""The reduced-rank mixed model of James, Hastie and Sugar, for sparse curves.

A curve is ``mu + W z + e``, with ``z ~ N(0, I)`` and ``e ~ N(0, sigma^2 I)``. The mean
and each loading have a normal prior whose scale and smoothness are learnt with them, by
variational EM. A loading that the readings do not support shrinks away, so neither the
rank nor the number of splines has to be searched for.
"""

from dataclasses import dataclass

import numpy as np

from sklfts._core.gaussian import FactorGaussian
from sklfts._core.linalg import row_chunks
from sklfts._core.splines import smooth_functions
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array

#: These bound the cost of a round, which grows with their cubes.
_MAX_RANK, _MAX_SPLINES, _MAX_ROUNDS = 16, 64, 60
#: The fit has settled when a round changes the evidence of a reading by less.
_SETTLED = 5e-5
#: The prior variance of the k-th smoothest function falls as one of these powers of k,
#: from white noise to a curve as smooth as a cubic spline.
_DECAYS = np.linspace(0, 6, 13)[:, None]
#: The noise starts at this share of the variance. More would take the place of the
#: weaker loadings before they are found.
_FIRST_NOISE = 0.001
#: A loading is dropped once its square is this share of its own posterior variance.
_VANISHED = 0.01
#: Curves without noise keep this share of their variance as such. With less, rounding
#: error in the solves outweighs it.
_LEAST_NOISE = 1e-6


@dataclass(frozen=True)
class _Effect:
    """The posterior of the mean or of a loading, and the prior that suits it best."""

    values: Array
    variances: Array
    prior: Array
    divergence: float


def _effect(
    basis: Array | None, precision: Array, pull: Array, prior: Array
) -> _Effect:
    """Solve ``(B' diag(precision) B + 1 / prior) theta = B' pull``; None is ``B = I``."""
    if basis is None:
        variances = 1 / (precision + 1 / prior)
        values, shapes = variances * pull, np.ones((1, len(prior)))
        squares, log_det = values**2 + variances, np.log(variances).sum()
    else:
        covariance = np.linalg.inv((basis.T * precision) @ basis + np.diag(1 / prior))
        theta = covariance @ (pull @ basis)
        values, variances = basis @ theta, np.sum(basis @ covariance * basis, axis=1)
        squares, log_det = (
            theta**2 + covariance.diagonal(),
            np.linalg.slogdet(covariance)[1],
        )
        shapes = _frequencies(len(prior)) ** -_DECAYS
    priors = shapes * np.mean(squares / shapes, axis=1, keepdims=True)
    divergences = (np.log(priors).sum(axis=1) - log_det) / 2
    return _Effect(values, variances, priors[divergences.argmin()], divergences.min())


def _frequencies(count: int) -> Array:
    """Number the smoothest functions; a constant and a slope are equally smooth."""
    return np.arange(1, count + 1).clip(2) / 2


def _expectations(
    values: Array, seen: Array, counts: Array, W: Array, doubt: Array, noise: float
) -> tuple[Array, Array, Array, float]:
    """The E-step, for ``z`` with a 1 in front and ``W`` with the mean in front.

    Returns the sums of ``z z'`` and of ``x z`` over the readings at each point, the mean
    of ``z z'`` over the curves, and the log-likelihood. ``doubt`` is the posterior
    variance of ``W``.
    """
    (n_points, size), loadings = W.shape, W[:, 1:]
    identity = np.eye(size - 1)
    products = loadings[:, :, None] * loadings[:, None] + doubt[:, 1:, None] * identity
    products = products.reshape(n_points, -1) / noise
    squares, cross = np.zeros((n_points, size**2)), np.zeros(W.shape)
    overall, misfit = np.zeros(size**2), 0.0
    for rows in row_chunks(len(values), n_points + size**2):
        mask, weight = seen[rows], counts[rows]
        centred = (values[rows] - W[:, 0]) * mask
        precision = (mask @ products).reshape(len(mask), *identity.shape) + identity
        covariance, pull = np.linalg.inv(precision), centred @ loadings / noise
        z = np.column_stack(
            [np.ones(len(mask)), np.einsum("ijk,ik->ij", covariance, pull)]
        )
        moments = z[:, :, None] * z[:, None]
        moments[:, 1:, 1:] += covariance
        moments = moments.reshape(len(mask), -1) * weight[:, None]
        squares += mask.T @ moments
        cross += values[rows].T @ (z * weight[:, None])
        overall += moments.sum(axis=0)
        misfit += weight @ (
            np.linalg.slogdet(precision)[1]
            + np.sum(centred**2, axis=1) / noise
            - np.sum(pull * z[:, 1:], axis=1)
            + mask @ (np.log(noise) + doubt[:, 0] / noise)
        )
    overall = overall.reshape(size, size) / counts.sum()
    return squares.reshape(-1, size, size), cross, overall, -misfit / 2


def _standardiser(W: Array, overall: Array) -> Array:
    """Return ``M`` such that ``W M`` is orthogonal, and its scores are standard.

    This expansion of the parameters spares EM hundreds of rounds.
    """
    root = np.linalg.cholesky(overall)
    loadings = W @ root[:, 1:]
    root[:, 1:] = root[:, 1:] @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    return root


def _start(
    values: Array, seen: Array, counts: Array, basis: Array | None
) -> tuple[Array, Array, float]:
    """Return a first mean and loadings, their priors, and the variance of a reading."""
    n_readings, n_points = counts @ seen, values.shape[1]
    rank = min(_MAX_RANK, n_points - 1)
    if basis is None:
        shape, mean = np.ones(n_points), np.zeros(n_points)
        # Columns without an order tend to rise together; the rest starts anywhere.
        functions = np.random.default_rng(0).standard_normal((n_points, rank))
        functions[:, :1] = 1
    else:
        shape, functions = _frequencies(basis.shape[1]) ** -2.0, basis[:, :rank]
        mean = _effect(basis, n_readings, counts @ values, shape).values
        shape = shape**1.5
    variance = np.sum(counts @ ((values - mean) * seen) ** 2) / n_readings.sum()
    variance = max(variance, _LEAST_NOISE)
    sizes = variance * _frequencies(rank) ** -2.0
    W = np.column_stack([mean, functions * np.sqrt(sizes / 2)])
    return W, np.outer(np.append(1, sizes), shape), variance


@one_blas_thread()
def fit_mixed_model(
    curves: Array, counts: Array, positions: Array | None
) -> tuple[FactorGaussian, float]:
    """Return the model of standardised ``curves`` with gaps, and its log evidence.

    ``counts`` are the sample weights. With ``positions`` the mean and the loadings are
    splines over them, and without them the columns have no order.
    """
    seen, values = (~np.isnan(curves)).astype(float), np.nan_to_num(curves)
    basis = None
    if positions is not None:
        n_splines = min(len(positions) + 2, _MAX_SPLINES)
        basis = smooth_functions(positions, n_splines, degree=3, derivative=2)[0]
    W, priors, variance = _start(values, seen, counts, basis)
    noise, doubt = _FIRST_NOISE * variance, np.zeros(W.shape)
    n_readings, total = np.sum(counts @ seen), np.sum(counts @ values**2)
    evidence, divergence = -np.inf, np.inf
    for _ in range(_MAX_ROUNDS):
        squares, cross, overall, fit = _expectations(
            values, seen, counts, W, doubt, noise
        )
        before, evidence = evidence, fit - divergence
        if np.isfinite(before) and abs(evidence - before) < _SETTLED * n_readings:
            break
        turn = _standardiser(W, overall)
        back = np.linalg.inv(turn)
        W, squares, cross = W @ turn, back @ squares @ back.T, cross @ back.T
        if np.isfinite(divergence):
            priors[1:] = turn[1:, 1:].T ** 2 @ priors[1:]
        divergences = np.zeros(len(priors))
        for k in range(len(priors)):
            W[:, k] = 0
            pull = cross[:, k] - np.sum(squares[:, k] * W, axis=1)
            own = _effect(basis, squares[:, k, k] / noise, pull / noise, priors[k])
            W[:, k], doubt[:, k] = own.values, own.variances
            priors[k], divergences[k] = own.prior, own.divergence
        residual = total - 2 * np.vdot(W, cross) + np.einsum("jkk,jk", squares, doubt)
        residual += np.vdot(np.einsum("jkl,jl->jk", squares, W), W)
        noise = max(residual / n_readings, _LEAST_NOISE * variance)
        kept = np.sum(W**2, axis=0) > _VANISHED * doubt.sum(axis=0)
        kept[0] = True
        W, doubt, priors = W[:, kept], doubt[:, kept], priors[kept]
        divergence = divergences[kept].sum()
    return FactorGaussian(W[:, 0], W[:, 1:].T, noise, doubt.sum(axis=1)), evidence
