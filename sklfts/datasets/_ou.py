"""An Ornstein-Uhlenbeck path, cut into curves."""

from __future__ import annotations

import numpy as np

from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_number,
    check_option,
)
from sklfts._core.typing import Array, Seed


def step_law(theta: float, dt: float, method: str) -> tuple[float, float]:
    """Return the slope of a step, and the spread of its noise where ``sigma = 1``."""
    if method == "exact":
        return np.exp(-theta * dt), np.sqrt(-np.expm1(-2 * theta * dt) / (2 * theta))
    if theta * dt >= 2:
        raise ValueError(
            f"method='euler' explodes unless theta * dt < 2; got {theta * dt:g}. "
            "Use a smaller dt, or method='exact'."
        )
    return 1 - theta * dt, np.sqrt(dt)


def make_ou(
    n_curves: int = 200,
    n_points: int = 24,
    *,
    theta: float = 0.1,
    mean: float = 0.0,
    sigma: float = 1.0,
    dt: float = 1.0,
    method: str = "exact",
    start: float | None = None,
    random_state: Seed = None,
) -> Array:
    """Simulate one path of ``d xi = theta (mean - xi) dt + sigma dW``, in curves.

    Parameters
    ----------
    n_curves : int, default=200
        The number of curves.
    n_points : int, default=24
        The readings of a curve. The next curve starts ``dt`` after the last.
    theta : float, default=0.1
        The speed of reversion, above 0.
    mean : float, default=0.0
        The level to which the path reverts.
    sigma : float, default=1.0
        The volatility.
    dt : float, default=1.0
        The time between readings.
    method : {"exact", "euler"}, default="exact"
        Steps from the exact transition law, or Euler-Maruyama steps. Estimate
        ``theta`` with the method of the same name.
    start : float, optional
        The first reading. By default it is drawn from the stationary law.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    ndarray of shape (n_curves, n_points)
        The path, row after row.

    See Also
    --------
    sklfts.OUFunctionalPredictor : Estimates and forecasts this process.

    Examples
    --------
    >>> from sklfts.datasets import make_ou
    >>> make_ou(2, 3, theta=0.5, sigma=0, start=8).round(2)
    array([[8.  , 4.85, 2.94],
           [1.79, 1.08, 0.66]])
    """
    from scipy.signal import lfilter

    shape = check_count("n_curves", n_curves), check_count("n_points", n_points)
    mean, sigma = check_number("mean", mean), check_number("sigma", sigma, at_least=0)
    start = check_number("start", start, words=[None])
    slope, spread = step_law(
        check_number("theta", theta, above=0),
        check_number("dt", dt, above=0),
        check_option("method", method, ["exact", "euler"]),
    )
    noise = sigma * spread * as_generator(random_state).standard_normal(np.prod(shape))
    if start is None:
        pull = -np.expm1(-theta * dt) if method == "exact" else theta * dt
        noise[0] /= np.sqrt(pull * (2 - pull))
    else:
        noise[0] = start - mean
    return mean + lfilter([1.0], [1.0, -slope], noise).reshape(shape)
