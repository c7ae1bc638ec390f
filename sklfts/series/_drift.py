"""The drift of a series with wholly missing curves, and a fill that follows it."""

import numpy as np

from sklfts._core.rolling import last_known
from sklfts._core.typing import Array


def mean_drift(curves: Array, present: Array, weights: Array | None = None) -> Array:
    """Return the change per step between the curves that are ``present``.

    It is the maximum-likelihood drift of a random walk. A change has the weight of
    the curve that it ends at.
    """
    times = np.flatnonzero(present)
    shares = (np.ones(len(curves)) if weights is None else weights)[times[1:]]
    return shares @ np.diff(curves[times], axis=0) / (shares @ np.diff(times) or 1)


def follow_drift(curves: Array, present: Array, drift: Array) -> Array:
    """Replace each missing curve by the last one before it, moved on by the drift.

    ``curves`` is ``(..., n_curves, n_points)``. Those before the first go back from it.
    """
    last = last_known(present)[..., None]
    steps = np.arange(curves.shape[-2])[:, None] - last
    return np.take_along_axis(curves, last, axis=-2) + steps * drift
