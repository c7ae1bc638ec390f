"""Penalised fits of a function whose penalty is a prior, learnt by empirical Bayes."""

from typing import NamedTuple

import numpy as np

from sklfts._core.typing import Array

#: A prior variance falls as one of these powers of the frequency: from white noise to a
#: curve as smooth as a cubic spline.
_DECAYS = np.linspace(0, 6, 61)[:, None]


class Posterior(NamedTuple):
    """A function at its points, the prior that suits it, and their divergence."""

    values: Array
    variances: Array
    prior: Array
    divergence: float


def frequencies(count: int) -> Array:
    """Return those of the smoothest splines; a constant and a slope both have 1."""
    return np.arange(1, count + 1).clip(2) / 2


def best_prior(squares: Array, frequency: Array) -> Array:
    """Return the variances ``c / frequency**k`` that make these squares most likely."""
    shapes = frequency**-_DECAYS
    priors = shapes * np.mean(squares / shapes, axis=1, keepdims=True)
    return priors[np.log(priors).sum(axis=1).argmin()]


def posterior(
    basis: Array | None, precision: Array, pull: Array, prior: Array
) -> Posterior:
    """Solve ``(B' diag(precision) B + 1 / prior) theta = B' pull``, for ``B theta``.

    The ``basis`` holds splines, the smoothest first. None is the identity.
    """
    if basis is None:
        variances = 1 / (precision + 1 / prior)
        values, log_det = variances * pull, np.log(variances).sum()
        prior = np.full(len(prior), np.mean(values**2 + variances))
    else:
        covariance = np.linalg.inv((basis.T * precision) @ basis + np.diag(1 / prior))
        theta, log_det = covariance @ (pull @ basis), np.linalg.slogdet(covariance)[1]
        values, variances = basis @ theta, np.sum(basis @ covariance * basis, axis=1)
        prior = best_prior(theta**2 + covariance.diagonal(), frequencies(len(prior)))
    return Posterior(values, variances, prior, (np.log(prior).sum() - log_det) / 2)
