"""Kernel-weighted penalised logistic regression, for many windows at once."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from sklfts._core.typing import Array
from sklfts.regressors._varying._local import (
    NEGLIGIBLE,
    Bandwidths,
    Sample,
    Width,
    weighted_products,
)
from sklfts.regressors._varying._tensor import Tensor

#: Roughness leaves straight lines free, so each slope has a normal prior too. With this
#: standard deviation it matters only where the classes are all but separable.
_PRIOR_SPREAD = 10.0
#: Every window holds the whole sample with the weight of this many rows, and so both
#: classes. Laplace's rule of succession adds as many.
_PRIOR_ROWS = 2.0
#: Tuning fits at this many values of Z, and judges each row by the nearest fit.
_FITS = 48
#: One Newton step leaves a row out. It flatters a fit that rests on a few rare events,
#: so up to this many rows are refitted, if it moves their log-odds by more than this.
_REFITS, _LONG_STEP = 24, 0.5
#: Newton's method stops once a step gains less than this, in a fit and in tuning.
_EXACT, _ROUGH = 1e-13, 1e-5
_MAX_STEPS, _MAX_HALVINGS = 100, 30


def log_loss(logits: Array, y: Array) -> Array:
    """Return minus the log-likelihood of each ``y``, which is 0 or 1."""
    return np.maximum(logits, 0) - y * logits + np.log1p(np.exp(-np.abs(logits)))


def newton(
    features: Array, y: Array, shares: Array, penalty: Array, theta: Array, gain: float
) -> tuple[Array, Array]:
    """Minimise ``shares @ log_loss + penalty @ theta**2 / 2``; return Hessians too.

    ``shares``, ``penalty`` and the start ``theta`` have a row for each window.
    """

    def objective(theta: Array) -> tuple[Array, Array]:
        logits = theta @ features.T
        loss = np.einsum("zi,zi->z", shares, log_loss(logits, y))
        return logits, loss + np.sum(penalty * theta**2, axis=1) / 2

    logits, value = objective(theta)
    for _ in range(_MAX_STEPS):
        p = expit(logits)
        gradient = (shares * (p - y)) @ features + penalty * theta
        hessian = weighted_products(shares * p * (1 - p), features, features)
        hessian += penalty[:, None] * np.eye(theta.shape[1])
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        if np.sum(step * gradient, axis=1).max() < gain:
            return theta - step, hessian
        for _ in range(_MAX_HALVINGS):
            logits, reached = objective(theta - step)
            if not (worse := reached > value + _EXACT).any():
                break
            step[worse] /= 2
        theta, value = theta - step, reached
    return theta, hessian


def _left_out(
    features: Array,
    y: Array,
    shares: Array,
    penalty: Array,
    theta: Array,
    hessian: Array,
    nearest: Array,
) -> Array:
    """Return how each row's log-odds in its ``nearest`` window change without it."""
    p, pull = expit(np.sum(features * theta[nearest], axis=1)), np.empty(len(y))
    for j, inverse in enumerate(np.linalg.inv(hessian)):
        own = nearest == j
        pull[own] = shares[j, own] * np.sum(features[own] @ inverse * features[own], 1)
    changes = pull * (p - y) / np.maximum(1 - pull * p * (1 - p), NEGLIGIBLE)
    rows = np.argsort(-np.abs(changes))[:_REFITS]
    if len(rows := rows[np.abs(changes[rows]) > _LONG_STEP]):
        fits = nearest[rows]
        others = shares[fits] * (rows[:, None] != np.arange(len(y)))
        refits = newton(features, y, others, penalty[fits], theta[fits], _ROUGH)[0]
        changes[rows] = np.sum(features[rows] * (refits - theta[fits]), axis=1)
    return changes


def _windows(
    sample: Sample, tensor: Tensor, z: Array, width: Width
) -> tuple[Array, Array]:
    """Return the shares of the rows at each ``z``, and the penalty without alpha's."""
    kernel = sample.weights(z, width)
    size = 1 / np.sum(kernel**2 / sample.counts, axis=1, keepdims=True)
    shares = (size * kernel + _PRIOR_ROWS * sample.shares) / (size + _PRIOR_ROWS)
    ridge = (tensor.of_z + tensor.of_t > 0) / (size * _PRIOR_SPREAD**2)
    return shares, ridge + tensor.in_z + NEGLIGIBLE


def fit_logistic(
    sample: Sample,
    tensor: Tensor,
    alpha: float,
    z: Array,
    width: Width,
    start: Array | float,
) -> Array:
    """Return the coefficients of the products, for the window around each ``z``."""
    shares, penalty = _windows(sample, tensor, z, width)
    features, penalty = tensor.features(sample), penalty + alpha * tensor.in_t
    theta = np.broadcast_to(start, penalty.shape)
    return newton(features, sample.y[:, 0], shares, penalty, theta, _EXACT)[0]


@dataclass(frozen=True)
class Logistic:
    """Local fits on ``[1, x]``, or one ``additive`` fit with splines for ``a(z)``."""

    tensor: Tensor
    additive: bool

    def window(self, widths: Bandwidths) -> Width:
        """Return the bandwidths of the kernel."""
        return (np.inf,) * len(widths.y) if self.additive else widths.covariance

    def losses(
        self, train: Sample, test: Sample, widths: Bandwidths, alphas: Array
    ) -> Array:
        """Return the log loss by row and alpha; on ``train``, leave-one-out.

        The ``alphas`` fall, and are given up once two in a row do worse than the best.
        """
        tensor, width = self.tensor.under(widths), self.window(widths)
        reach = np.repeat(1 / np.array(width), train.sizes)
        z = np.unique(test.z * (reach > 0), axis=0)
        z = z[np.unique(np.linspace(0, len(z) - 1, _FITS).round().astype(int))]
        nearest = cdist(test.z * reach, z * reach, "sqeuclidean").argmin(axis=1)
        shares, penalty = _windows(train, tensor, z, width)
        features, tested = tensor.features(train), tensor.features(test)
        y = test.y[:, 0]
        theta, losses = np.zeros_like(penalty), np.full((len(y), len(alphas)), np.inf)
        for k, alpha in enumerate(alphas):
            whole = penalty + alpha * tensor.in_t
            theta, hessian = newton(
                features, train.y[:, 0], shares, whole, theta, _ROUGH
            )
            logits = np.sum(tested * theta[nearest], axis=1)
            if test is train:
                logits += _left_out(features, y, shares, whole, theta, hessian, nearest)
            losses[:, k] = log_loss(logits, y)
            if np.argmin(test.counts @ losses[:, : k + 1]) <= k - 2:
                break
        return losses
