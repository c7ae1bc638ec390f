"""Estimate an Ornstein-Uhlenbeck process from pairs of successive readings.

A pair is a reading ``x``, measured from an origin, and its change ``d`` over the time
``tau`` to the next reading. Equation numbers are those of Alvarez-Liebana, Bosq and
Ruiz-Medina (2016).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from sklfts._core.typing import Array
from sklfts.regressors._ou._process import Process, unit_variance

#: The limits of ``theta * tau``: no reversion to speak of, and no memory left.
SLOWEST, FASTEST = 1e-10, 15.0
#: The likelihood is flat at both ends, so a grid of this size first brackets its peak.
_N_TRIALS = 40


class PairSums(NamedTuple):
    """For each distinct ``tau``: the number of pairs, and their sums and products."""

    tau: Array
    n: Array
    x: Array
    d: Array
    xx: Array
    xd: Array
    dd: Array

    def about(self, level: float) -> "PairSums":
        """Move the origin of ``x`` to ``level``."""
        return self._replace(
            x=self.x - level * self.n,
            xx=self.xx - level * (2 * self.x - level * self.n),
            xd=self.xd - level * self.d,
        )

    def squared_residuals(self, pull: Array) -> Array:
        """Return the sums of ``(d + pull * x)^2``."""
        return np.maximum(self.dd + pull * (2 * self.xd + pull * self.xx), 0.0)

    @property
    def duration(self) -> float:
        """The time ``T`` that the pairs cover."""
        return float(self.tau @ self.n)

    @property
    def fastest(self) -> float:
        """The largest ``theta`` that readings this far apart can show."""
        return float(FASTEST / self.tau.min())


def sum_pairs(x: Array, d: Array, tau: Array, weight: Array | None) -> PairSums:
    """Reduce the pairs to all that the estimators need of them."""
    groups = pd.factorize(np.round(tau / tau.min(), 8))[0]
    terms = [np.ones(len(x)), x, d, x * x, x * d, d * d]
    terms = terms if weight is None else [weight * term for term in terms]
    any_member = np.empty(groups.max() + 1)
    any_member[groups] = tau
    return PairSums(any_member, *(np.bincount(groups, term) for term in terms))


def euler_drift(sums: PairSums, free_mean: bool) -> tuple[float, float]:
    """Return ``theta = -sum x d / sum x^2 tau``, which is (21), and the mean.

    A free mean makes this a regression with an intercept.
    """
    level = sums.tau @ sums.x / sums.duration if free_mean else 0.0
    centred = sums.about(level) if free_mean else sums
    energy = centred.tau @ centred.xx
    theta = -centred.xd.sum() / energy if energy > 1e-12 * (sums.tau @ sums.xx) else 0
    if theta * sums.tau.min() <= SLOWEST:
        return 0.0, level
    return theta, level + sums.d.sum() / (theta * sums.duration) if free_mean else 0.0


def continuous_theta(sums: PairSums, sigma: float | None) -> float:
    """Return ``(sigma^2 T + x_0^2 - x_T^2) / (2 int x^2 dt)``: (7) if ``sigma = 1``.

    The integral is by trapezoids. An unknown ``sigma^2 T`` is the quadratic variation.
    """
    variation = sums.dd.sum() if sigma is None else sigma**2 * sums.duration
    growth = 2 * sums.xd + sums.dd
    energy = sums.tau @ (2 * sums.xx + growth)
    return max((variation - growth.sum()) / energy, 0.0) if energy > 0 else 0.0


def _profile(
    sums: PairSums, theta: float, free_mean: bool, sigma: float | None
) -> tuple[float, Process]:
    """Return -2 log likelihood at ``theta``, with the best mean and ``sigma`` there.

    Given ``x``, the change is Gaussian with mean ``(exp(-theta tau) - 1)(x - mu)``.
    """
    pull, variance = -np.expm1(-theta * sums.tau), unit_variance(theta, sums.tau)
    mean, weights = 0.0, pull / variance
    if free_mean:
        mean = weights @ (sums.d + pull * sums.x) / (weights @ (pull * sums.n))
    squares = np.sum(sums.about(mean).squared_residuals(pull) / variance)
    sigma = np.sqrt(squares / sums.n.sum()) if sigma is None else sigma
    scale = max(sigma**2, 1e-300)
    deviance = sums.n @ np.log(scale * variance) + squares / scale
    return deviance, Process(theta, mean, sigma)


def exact_drift(
    sums: PairSums, free_mean: bool, sigma: float | None
) -> tuple[float, float]:
    """Return the ``theta`` and mean that maximise the exact transition densities.

    Equally spaced readings are an autoregression with slope ``exp(-theta tau)``.
    Gaps, or a known ``sigma``, need a search along ``theta``.
    """
    theta, mean = euler_drift(sums, free_mean)
    if not sums.dd.any():
        return theta, mean
    if len(sums.tau) == 1 and sigma is None:
        pull = min(theta * sums.tau[0], -np.expm1(-FASTEST))
        theta = -np.log1p(-pull) / sums.tau[0]
        if theta < 0.999 * sums.fastest:
            return theta, mean
        return sums.fastest, _profile(sums, sums.fastest, free_mean, sigma)[1].mean

    def deviance(log_theta: float) -> float:
        return _profile(sums, np.exp(log_theta), free_mean, sigma)[0]

    trials = np.log(np.geomspace(SLOWEST / sums.tau.min(), sums.fastest, _N_TRIALS))
    best = int(np.argmin([deviance(trial) for trial in trials]))
    if best == 0:
        return 0.0, sums.tau @ sums.x / sums.duration if free_mean else 0.0
    theta = sums.fastest
    if best < len(trials) - 1:
        bounds, options = trials[[best - 1, best + 1]], {"xatol": 1e-9}
        theta = np.exp(minimize_scalar(deviance, bounds=bounds, options=options).x)
    return theta, _profile(sums, theta, free_mean, sigma)[1].mean


def estimate_drift(
    sums: PairSums, method: str, free_mean: bool, sigma: float | None
) -> tuple[float, float]:
    """Return ``theta``, at least 0, and the mean; a known mean is the origin."""
    if method == "exact":
        return exact_drift(sums, free_mean, sigma)
    theta, mean = euler_drift(sums, free_mean)
    if method == "continuous":
        theta = continuous_theta(sums.about(mean), sigma)
    return theta, mean


def estimate_sigma(sums: PairSums, theta: float, method: str) -> float:
    """Return ``sigma`` from pairs measured about the mean."""
    if method == "exact":
        return float(_profile(sums, theta, False, None)[1].sigma)
    pull = sums.tau * (theta if method == "euler" else 0.0)
    return float(
        np.sqrt(np.sum(sums.squared_residuals(pull) / sums.tau) / sums.n.sum())
    )


def theta_stderr(
    sums: PairSums,
    theta: float,
    sigma: float,
    *,
    exact: bool,
    free_mean: bool,
    free_sigma: bool,
) -> float:
    """Return the standard error of ``theta``, from pairs measured about the mean.

    It inverts the Fisher information, less what an unknown mean and ``sigma`` take
    of it. For close readings it tends to the ``sqrt(2 theta / T)`` of Theorem 3.
    """
    rate = theta * sums.tau if exact else np.zeros(len(sums.tau))
    variance = sums.tau * exprel(-2 * rate)
    by_theta, by_mean = sums.tau * np.exp(-rate), sums.tau * exprel(-rate)
    information = np.sum(by_theta**2 * sums.xx / variance)
    if free_mean:
        shared = np.sum(by_theta * by_mean * sums.x / variance)
        information -= shared**2 / np.sum(by_mean**2 * sums.n / variance)
    if exact and theta > 0:  # the variance of a change depends on theta too
        slope = (np.exp(-2 * rate) / exprel(-2 * rate) - 1) / theta
        slope -= np.average(slope, weights=sums.n) if free_sigma else 0.0
        information += sigma**2 * (sums.n @ slope**2) / 2
    n_parameters = 1 + free_mean + free_sigma
    if information <= 0 or sums.n.sum() < n_parameters:
        return np.inf
    return float(sigma / np.sqrt(information))
