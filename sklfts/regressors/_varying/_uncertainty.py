"""The errors of the forecasts, and a wild bootstrap of the coefficient."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sklfts._core.linalg import row_chunks
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.regressors._varying._local import (
    NEGLIGIBLE,
    Components,
    Inverse,
    Sample,
    Smoother,
)
from sklfts.regressors._varying._tensor import Tensor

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


def left_out_residuals(
    smoother: Smoother, inverse: Inverse | Tensor, strength: float
) -> Array:
    """Return the errors of forecasting each row, or a fixed part, from the others.

    They will be drawn by the rows' weights, so with weights there is one for each row.
    """
    sample = smoother.sample
    if len(sample) == 1:
        return np.zeros_like(sample.y)
    if isinstance(inverse, Tensor):
        _, residuals, leverage = inverse.regression(sample, strength)
        return residuals / np.maximum(1 - leverage, NEGLIGIBLE)[:, None]
    generator, rows = np.random.default_rng(0), np.arange(len(sample))
    if sample.sample_weight is None:
        rows = generator.permutation(rows)[:_MAX_RESIDUALS]
    elif len(rows) > _MAX_RESIDUALS:
        rows = generator.choice(rows, _MAX_RESIDUALS, p=sample.shares)
    residuals = sample.y[rows]
    for chunk in smoother.chunks(len(rows)):
        own = rows[chunk]
        moments = smoother.moments(sample.z[own], own)
        effects = inverse.effects(moments, sample.x[own], np.array([strength]))
        residuals[chunk] -= moments.mu + effects[:, 0]
    return (
        residuals
        if sample.sample_weight is None
        else np.resize(residuals, sample.y.shape)
    )


def _inflated(residuals: Array, leverage: Array, weights: Array) -> Array:
    """Return the residuals over one less their leverage, for a band."""
    if weights @ leverage > _MAX_LEVERAGE:
        warn(
            DataWarning,
            "The band cannot be trusted, as the fit at z all but passes through its "
            f"{len(weights)} rows. Use more rows, a wider bandwidth, a larger alpha or "
            "fewer components.",
        )
    return residuals / (1 - np.minimum(leverage, _MAX_LEVERAGE))[:, None]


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
    return slopes, rows, influence, _inflated(y - x @ slopes, leverage, weights)


def _tensor_regression(
    sample: Sample, tensor: Tensor, alpha: float
) -> Callable[[Array], tuple[Array, Array, Array, Array]]:
    """Return the like of :func:`_local_regression`, with less penalty in z too."""
    tensor = replace(tensor, in_z=_PENALTY_SHARE * tensor.in_z)
    solver, residuals, leverage = tensor.regression(sample, alpha)
    rows, errors = np.arange(len(sample)), _inflated(residuals, leverage, sample.shares)

    def at(z: Array) -> tuple[Array, Array, Array, Array]:
        influence = tensor.at(z[None], solver)[0, 1:].T
        return influence.T @ sample.y, rows, influence, errors

    return at


def bootstrap_band(
    smoother: Smoother,
    inverse: Inverse | Tensor,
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
    if isinstance(inverse, Components):
        strength += _MORE_COMPONENTS
    else:
        strength *= _PENALTY_SHARE
    if isinstance(inverse, Tensor):
        regression = _tensor_regression(smoother.sample, inverse, strength)
    else:
        regression = partial(_local_regression, smoother, inverse, strength)
    n_rows, n_outputs = smoother.sample.y.shape
    signs = 2 * generator.integers(2, size=(n_rows, _REPLICATES), dtype=np.int8) - 1
    limits = np.empty((2, len(z), n_outputs, functions.shape[1]))
    for i, value in enumerate(z):
        slopes, rows, influence, errors = regression(value)
        for k in range(n_outputs):  # one at a time, which bounds the memory
            terms = influence.T * errors[:, k]
            chunks = row_chunks(len(rows), _REPLICATES)
            changes = sum(terms[:, chunk] @ signs[rows[chunk]] for chunk in chunks)
            reach = np.quantile(np.abs(functions.T @ changes), coverage, axis=1)
            limits[:, i, k] = slopes[:, k] @ functions + [-reach, reach]
    return limits
