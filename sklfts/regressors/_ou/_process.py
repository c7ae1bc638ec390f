"""The law of ``d xi = theta (mu - xi) dt + sigma dW``, and its operator's norms.

Equation numbers are those of Alvarez-Liebana, Bosq and Ruiz-Medina (2016).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from sklfts._core.typing import Array


def unit_variance(theta: float, time: Array | float) -> Array:
    """Return ``(1 - exp(-2 theta t)) / (2 theta)``, which is ``t`` at ``theta = 0``."""
    return time * exprel(-2 * theta * time)


class Process(NamedTuple):
    """An Ornstein-Uhlenbeck process; with ``theta = 0``, a random walk."""

    theta: float
    mean: float
    sigma: float

    def expect(self, start: Array, time: Array) -> Array:
        """Return ``mu + exp(-theta t) (start - mu)``: the plug-in predictor (12)."""
        return start + np.expm1(-self.theta * time) * (start - self.mean)

    def draw(self, start: Array, times: Array, generator: np.random.Generator) -> Array:
        """Draw a path from each ``start[i, j]``, exactly, at the times ``times[i]``."""
        steps = np.diff(times, axis=1, prepend=0.0).T[..., None]
        paths = generator.standard_normal((len(steps), *start.shape))
        paths *= self.sigma * np.sqrt(unit_variance(self.theta, steps))
        for values, step in zip(paths, steps):
            values += self.expect(start, step)
            start = values
        return np.moveaxis(paths, 0, -1)


def power_norm(theta: float, h: float, power: int, norm: str) -> float:
    """Return the norm of ``rho^k``, where ``rho(x)(t) = exp(-theta t) x(h)``.

    It is (5) in the Hilbert space, and the supremum that (16) bounds in ``C[0, h]``.
    """
    first = unit_variance(theta, h) + np.exp(-2 * theta * h) if norm == "hilbert" else 1
    return float(np.exp(-theta * (power - 1) * h) * np.sqrt(first))


def error_factor(start: Array | float, h: float, norm: str) -> Array:
    """Return the norm of ``t -> t`` on ``[start, start + h]``.

    Times ``|theta - estimate|`` it bounds the operator's error. At ``start = 0`` it
    is the ``h sqrt(h / 3 + 1)`` of (9), or the ``h`` of (17).
    """
    stop = np.add(start, h)
    if norm == "sup":
        return stop
    return np.sqrt(h * (start * stop + h**2 / 3) + stop**2)
