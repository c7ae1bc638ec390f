"""The reduced-rank mixed model of James, Hastie and Sugar, for sparse curves.

A curve is ``mu + W z + e``, with ``z ~ N(0, I)`` and ``e ~ N(0, sigma^2 I)``. It is
fitted by variational EM. Here ``W`` has the mean as its first column, and ``z`` a 1 as
its first entry.
"""

from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.gaussian import FactorGaussian
from sklfts._core.linalg import row_chunks
from sklfts._core.priors import best_prior, frequencies, posterior
from sklfts._core.splines import smooth_functions
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array

#: A fit starts with two loadings for each reading of a curve, within these limits: the
#: cost of a round grows with the cube of their number, and of that of the splines.
_RANKS, _COSINES, _MAX_SPLINES = (8, 16), (16, 32), 64
#: The fit ends when a round changes the evidence of a reading by less, or by count.
_SETTLED, _MAX_ROUNDS = 1e-4, 60
#: The noise starts at this share of the variance. More would take the place of the
#: weaker loadings before they are found. A stationary process has none to find.
_FIRST_NOISE, _FIRST_STATIONARY_NOISE = 0.001, 0.03
#: Curves without noise keep this share of their variance as such. With less, rounding
#: error in the solves outweighs it.
_LEAST_NOISE = 1e-6
#: A loading is dropped once its square is this share of its own posterior variance.
_VANISHED = 0.1


@dataclass(frozen=True)
class _Moments:
    """What the E-step gives.

    ``squares`` and ``cross`` are the sums of ``z z'`` and of ``x z`` over the readings
    at each point. ``overall`` is the mean of ``z z'`` over the curves.
    """

    squares: Array
    cross: Array
    overall: Array
    log_likelihood: float

    def after(self, turn: Array) -> "_Moments":
        """Return the moments of the scores that go with the loadings ``W @ turn``."""
        back = np.linalg.inv(turn)
        squares, cross = back @ self.squares @ back.T, self.cross @ back.T
        return replace(self, squares=squares, cross=cross)

    def explained(self, W: Array, variances: Array) -> float:
        """Return by how much ``W z`` lowers the expected sum of squares."""
        fitted = np.einsum("jkl,jl->jk", self.squares, W)
        uncertain = np.einsum("jkk,jk", self.squares, variances)
        return float(np.vdot(2 * self.cross - fitted, W) - uncertain)


def _expectations(
    values: Array, seen: Array, counts: Array, W: Array, variances: Array, noise: float
) -> _Moments:
    """Return the E-step; ``variances`` are those of the posterior of ``W``."""
    (n_points, size), loadings = W.shape, W[:, 1:]
    identity = np.eye(size - 1)
    products = loadings[:, :, None] * loadings[:, None]
    products += variances[:, 1:, None] * identity
    products = products.reshape(n_points, -1) / noise
    squares, cross = np.zeros((n_points, size**2)), np.zeros(W.shape)
    overall, misfit = np.zeros(size**2), 0.0
    for rows in row_chunks(len(values), n_points + size**2):
        mask, weight = seen[rows], counts[rows]
        centred = (values[rows] - W[:, 0]) * mask
        precision = (mask @ products).reshape(len(mask), *identity.shape)
        precision += identity
        covariance, pull = np.linalg.inv(precision), centred @ loadings / noise
        z = np.insert(np.einsum("ijk,ik->ij", covariance, pull), 0, 1.0, axis=1)
        moments = z[:, :, None] * z[:, None]
        moments[:, 1:, 1:] += covariance
        moments = moments.reshape(len(mask), -1)
        moments *= weight[:, None]
        squares += mask.T @ moments
        cross += values[rows].T @ (z * weight[:, None])
        overall += moments.sum(axis=0)
        misfit += weight @ (
            np.linalg.slogdet(precision)[1]
            + np.sum(centred**2, axis=1) / noise
            - np.sum(pull * z[:, 1:], axis=1)
            + mask @ (np.log(noise) + variances[:, 0] / noise)
        )
    overall = overall.reshape(size, size) / counts.sum()
    return _Moments(squares.reshape(-1, size, size), cross, overall, -misfit / 2)


def _standardiser(W: Array, overall: Array) -> Array:
    """Return the turn that makes the loadings orthogonal, and their scores standard.

    This expansion of the parameters spares EM hundreds of rounds.
    """
    root = np.linalg.cholesky(overall)
    loadings = W @ root[:, 1:]
    root[:, 1:] = root[:, 1:] @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    return root


def _rescaled_cosines(W: Array, moments: _Moments) -> Array:
    """Return a stationary process's loadings, with the power law that fits best."""
    cosines, squares = W[:, 1:], moments.squares[:, 1:]
    gain = np.vdot(cosines, moments.cross[:, 1:] - squares[:, :, 0] * W[:, :1])
    gain /= np.einsum("jk,jkl,jl", cosines, squares[:, :, 1:], cosines) or 1.0
    before = np.mean(cosines**2, axis=0)
    power = before * moments.overall.diagonal()[1:] * gain**2
    power = power.clip(_LEAST_NOISE**2)  # equal curves leave the cosines nothing
    if len(power) > 1:  # the level has a variance of its own
        power[1:] = best_prior(power[1:], np.arange(1.0, len(power)))
    return cosines * np.sqrt(power / before)


def _first_loadings(
    structure: str, positions: Array, basis: Array | None, readings_per_curve: float
) -> Array:
    """Return loadings whose variances add up to about 1."""
    n_points, limits = len(positions), _COSINES if structure == "stationary" else _RANKS
    rank = min(int(np.clip(round(2 * readings_per_curve), *limits)), n_points - 1)
    if structure == "stationary":
        angles = np.pi * (positions - positions[0] + 0.5) / (np.ptp(positions) + 1)
        return np.cos(np.outer(angles, range(rank))) / np.arange(1, rank + 1)
    if basis is None:  # such columns tend to rise together; the rest starts anywhere
        basis = np.random.default_rng(0).standard_normal((n_points, rank))
        basis[:, :1] = 1
    return basis[:, :rank] / frequencies(rank) / np.sqrt(2)


@one_blas_thread()
def fit_mixed_model(
    curves: Array, counts: Array, positions: Array, structure: str, rival: float
) -> tuple[FactorGaussian, float]:
    """Return the model of standardised ``curves`` with gaps, and its log evidence.

    ``counts`` are the sample weights. The ``structure`` says what the loadings are:

    - "smooth": splines over the ``positions``, as the mean is;
    - "stationary": cosines whose variances fall as a power of their frequency, which
      suits rough curves, with more components than their readings can tell apart;
    - "unordered": any numbers, as the mean is.

    The mean and each free loading have a prior that is learnt with them. A loading that
    the readings do not support shrinks away, so no rank or penalty is searched for.
    The fit is given up once it cannot reach the evidence of a ``rival`` at its pace.
    """
    seen, values = (~np.isnan(curves)).astype(float), np.nan_to_num(curves)
    by_point, total = counts @ seen, np.sum(counts @ values**2)
    basis, shape, n_readings = None, np.ones(len(positions)), by_point.sum()
    if structure != "unordered":
        n_splines = min(len(positions) + 2, _MAX_SPLINES)
        basis = smooth_functions(positions, n_splines, degree=3, derivative=2)[0]
        shape = frequencies(n_splines) ** -2.0
    mean = posterior(basis, by_point, counts @ values, shape).values
    variance = np.sum(counts @ ((values - mean) * seen) ** 2) / n_readings
    variance, is_free = max(variance, _LEAST_NOISE), structure != "stationary"
    loadings = _first_loadings(structure, positions, basis, n_readings / counts.sum())
    W = np.column_stack([mean, loadings * np.sqrt(variance)])
    sizes = variance * frequencies(loadings.shape[1] * is_free) ** -2.0
    priors, variances = np.outer(np.append(1, sizes), shape**1.5), np.zeros(W.shape)
    noise = variance * (_FIRST_NOISE if is_free else _FIRST_STATIONARY_NOISE)
    evidence, divergences = -np.inf, np.zeros(len(priors))
    for number in range(_MAX_ROUNDS + 1):
        moments = _expectations(values, seen, counts, W, variances, noise)
        before, evidence = evidence, moments.log_likelihood - divergences.sum()
        pace, n_left = abs(evidence - before), _MAX_ROUNDS - number
        if not n_left or pace < max(_SETTLED * n_readings, (rival - evidence) / n_left):
            break
        if is_free:
            turn = _standardiser(W, moments.overall)
            W, moments = W @ turn, moments.after(turn)
            priors[1:] = turn[1:, 1:].T ** 2 @ priors[1:] if number else priors[1:]
        for k in range(len(priors)):
            W[:, k], squares = 0, moments.squares[:, k]
            pull = moments.cross[:, k] - np.sum(squares * W, axis=1)
            column = posterior(basis, squares[:, k] / noise, pull / noise, priors[k])
            W[:, k], variances[:, k], priors[k], divergences[k] = column
        residual = total - moments.explained(W, variances)
        noise = max(residual / n_readings, _LEAST_NOISE * variance)
        if is_free:
            kept = np.sum(W**2, axis=0) > _VANISHED * variances.sum(axis=0)
            kept[0] = True
            W, variances = W[:, kept], variances[:, kept]
            priors, divergences = priors[kept], divergences[kept]
        else:
            W[:, 1:] = _rescaled_cosines(W, moments)
    if not is_free:  # the last word on the covariance is that of the curves' own scores
        W = W @ _standardiser(W, moments.overall)
    return FactorGaussian(W[:, 0], W[:, 1:].T, noise, variances.sum(axis=1)), evidence
