"""The errors of the forecasts, and a wild bootstrap of the coefficient."""

import numpy as np

from sklfts._core.linalg import row_chunks
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.regressors._varying._local import Inverse, Smoother, Splines

#: Each residual costs a local fit, and this many show their distribution well.
_MAX_RESIDUALS = 2000
#: With this many replicates, seeds move the width of a 90 % band by about 3 %.
_REPLICATES = 999
#: The band comes from a fit with this share of the penalty, or this many more
#: components: the least that brought simulated 90 % bands near their level. Narrower
#: windows only made them wider.
_PENALTY_SHARE, _MORE_COMPONENTS = 0.1, 2
#: A row with more leverage is all but interpolated, so its residual tells nothing.
_MAX_LEVERAGE = 0.9


def left_out_residuals(smoother: Smoother, inverse: Inverse, strength: float) -> Array:
    """Return the errors of forecasting each row, or a fixed part, from the others."""
    sample = smoother.sample
    if len(sample) == 1:
        return np.zeros_like(sample.y)
    rows = np.random.default_rng(0).permutation(len(sample))[:_MAX_RESIDUALS]
    residuals = sample.y[rows]
    for chunk in smoother.chunks(len(rows)):
        own = rows[chunk]
        moments = smoother.moments(sample.z[own], own)
        effects = inverse.effects(moments, sample.x[own], np.array([strength]))
        residuals[chunk] -= moments.mu + effects[:, 0]
    return residuals


def _local_regression(
    smoother: Smoother, inverse: Inverse, strength: float, z: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the slopes at one ``z``, and what the rows of its window give to them.

    That is their numbers, their influence (the slopes are ``influence.T @ y`` for the
    centred ``y``), and their residuals over one less their leverage.
    """
    gamma, weights, x, y = smoother.window(z)
    rows = np.flatnonzero(weights)
    weights, x, y = weights[rows], x[rows], y[rows]
    influence = inverse.coefficients(gamma[None], (x.T * weights)[None], strength)[0].T
    slopes = influence.T @ y
    leverage = weights + np.sum(x * influence, axis=1)
    if weights @ leverage > _MAX_LEVERAGE:
        warn(
            DataWarning,
            "The band cannot be trusted, as the fit at z all but passes through its "
            f"{len(rows)} rows. Use more rows, a wider bandwidth, a larger alpha or "
            "fewer components.",
        )
    shrinkage = 1 - np.minimum(leverage, _MAX_LEVERAGE)
    return slopes, rows, influence, (y - x @ slopes) / shrinkage[:, None]


def bootstrap_band(
    smoother: Smoother,
    inverse: Inverse,
    strength: float,
    z: Array,
    *,
    functions: Array,
    coverage: float,
    generator: np.random.Generator,
) -> Array:
    """Return the lower and upper limits, each by ``z``, output and input.

    They lie around an undersmoothed fit, whose residuals get random signs; all ``z``
    share the signs. ``functions`` maps the slopes on the scores to the inputs.
    """
    if isinstance(inverse, Splines):
        strength *= _PENALTY_SHARE
    else:
        strength += _MORE_COMPONENTS
    n_rows, n_outputs = smoother.sample.y.shape
    signs = 2 * generator.integers(2, size=(n_rows, _REPLICATES), dtype=np.int8) - 1
    limits = np.empty((2, len(z), n_outputs, functions.shape[1]))
    for i, value in enumerate(z):
        slopes, rows, influence, errors = _local_regression(
            smoother, inverse, strength, value
        )
        for k in range(n_outputs):  # one at a time, which bounds the memory
            terms = influence.T * errors[:, k]
            chunks = row_chunks(len(rows), _REPLICATES)
            changes = sum(terms[:, chunk] @ signs[rows[chunk]] for chunk in chunks)
            reach = np.quantile(np.abs(functions.T @ changes), coverage, axis=1)
            limits[:, i, k] = slopes[:, k] @ functions + [-reach, reach]
    return limits
