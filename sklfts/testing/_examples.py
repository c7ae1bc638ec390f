"""The random curves behind the strategies and the check."""

import numpy as np
from scipy.signal import lfilter

from sklfts._core.typing import Array

#: In these kinds every reading has noise of its own, so no two of them tie.
NOISY_KINDS = ("rough", "smooth", "trending")
KINDS = (*NOISY_KINDS, "constant", "daylight")
#: A factor and an origin: the plain unit, tiny and huge ones, and a far level.
UNITS = ((1.0, 0.0), (1e-6, 0.0), (1e9, 0.0), (1.0, 1e6))
N_CURVES, N_POINTS, LAGS = (20, 60), (4, 24), (1, 3)
#: Each curve keeps this share of the one before it, so there is something to learn.
_PERSISTENCE = 0.6
#: The shares of missing readings: a few, and enough to touch nearly every curve.
_GAP_SHARES = (0.03, 0.2)


def random_curves(rng: np.random.Generator, kind: str, shape: tuple[int, int]) -> Array:
    """Return complete curves of a kind, with readings of about size 1."""
    noise, grid = rng.normal(size=shape), np.linspace(0, 1, shape[1])
    if kind == "constant":
        return np.tile(rng.choice([0 * grid, 1 + 0 * grid, noise[0]]), (shape[0], 1))
    waves = np.cos(np.pi * np.outer(range(3), grid))
    smooth = rng.normal(size=(shape[0], 3)) @ waves + 0.1 * noise
    shocks = noise if kind == "rough" else smooth
    values: Array = lfilter([1.0], [1.0, -_PERSISTENCE], shocks, axis=0)
    if kind == "trending":
        values += np.linspace(0, rng.uniform(-20, 20), shape[0])[:, None]
    if kind == "daylight":  # zero for half of the curve, or zero but for rounding
        values = (values + 5) * np.maximum(np.sin(2 * np.pi * grid), 0)
    return values


def with_gaps(rng: np.random.Generator, values: Array, *, whole: bool) -> Array:
    """Return a copy with gaps; if ``whole``, up to two curves are wholly missing.

    The first and the last curve keep a reading, and so does every point.
    """
    n_curves, n_points = values.shape
    missing = rng.random(values.shape) < rng.choice(_GAP_SHARES)
    missing[np.arange(n_curves), rng.integers(n_points, size=n_curves)] = False
    if whole and n_curves > 2:
        missing[rng.integers(1, n_curves - 1, size=rng.integers(3))] = True
    missing[0] &= ~missing.all(axis=0)
    return np.where(missing, np.nan, values)
