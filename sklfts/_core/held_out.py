"""Hold readings out of a fit, to see how well its model fills gaps."""

import numpy as np
from scipy.optimize import minimize_scalar

from sklfts._core.gaussian import fit_gaussian
from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array

#: One in this many curves gives up readings, so the fit is nearly that of all.
_ONE_IN = 3
#: Multiples of this number spread evenly between 0 and 1, once their whole part is cut.
_GOLDEN = (5**0.5 - 1) / 2
#: With fewer folds, each fit would lack too many readings to be like the real one.
_FOLDS = 5
#: The correction is a factor times a power, between these, of the claimed variance.
#: Below -1 a larger claim would give a smaller result.
_SLOPES = -1, 1
#: Where the claims hardly differ, this keeps the power near 0, and so a plain factor.
_SLOPE_PENALTY = 0.005


def half_of_some_curves(curves: Array) -> Array:
    """Mark runs of readings. Neither the order of curves nor a repeat changes which."""
    seen = ~np.isnan(curves)
    rank = np.unique(np.nanmean(curves, axis=1), return_inverse=True)[1][:, None]
    along = (seen.cumsum(axis=1) - 0.5) / seen.sum(axis=1, keepdims=True)
    held = seen & ((along + rank * _GOLDEN) % 1 < 0.5) & (rank % _ONE_IN == 0)
    left = seen & ~held  # each curve and each point keeps a reading
    return held & left.any(axis=0) & left.any(axis=1, keepdims=True)


def _gaps_of_all_sizes(shape: tuple[int, ...]) -> Array:
    """Mark a few points of each curve, or up to all, in a run or scattered."""
    (n_curves, n_points), rng = shape, np.random.default_rng(0)
    size, start, kind = rng.random((3, n_curves, 1))
    in_a_run = (np.arange(n_points) / n_points + start) % 1
    return np.where(kind < 0.5, in_a_run, rng.random(shape)) < size**2


def _power_law(x: Array, y: Array, weights: Array) -> tuple[float, float]:
    """Return the likeliest ``c`` and ``k``, if ``y`` is gamma with mean ``c x**k``."""

    def factor(slope: float) -> float:
        return float(np.average(y / x**slope, weights=weights))

    centre = np.average(np.log(x), weights=weights)
    best = minimize_scalar(
        lambda k: np.log(factor(k)) + k * centre + _SLOPE_PENALTY * k**2, bounds=_SLOPES
    )
    return factor(best.x), best.x


def calibrated(variances: Array, curves: Array, counts: Array | None) -> Array:
    """Correct the ``variances`` that :func:`fit_gaussian` of these curves claims.

    Its ridge overstates the small ones, and a fit to few curves understates the large
    ones. So a power law of the claims is fitted to cross-validated squared errors.
    """
    held = _gaps_of_all_sizes(curves.shape) & ~np.isnan(curves)
    held &= (np.nan_to_num(curves) != 0).any(axis=0)
    if not held.any():
        return variances
    rest, claimed = np.where(held, np.nan, curves), np.empty(curves.shape)
    for fold in range(_FOLDS):
        test, table = slice(fold, None, _FOLDS), curves.copy()
        table[test] = rest[test]  # what is left of a curve takes part in the fit
        model = fit_gaussian(table, counts)
        claimed[test], rest[test] = model.variances(rest[test]), model.fill(rest[test])
    claimed, errors = claimed[held], (rest - curves)[held]
    # Each curve counts alike, or the long gaps would outweigh the short ones.
    weights = (1 if counts is None else counts) / held.sum(axis=1).clip(1)
    ratios = errors**2 / claimed + ROUNDING
    factor, slope = _power_law(claimed, ratios, weights[held.nonzero()[0]])
    tested = variances.clip(claimed.min(), claimed.max())
    most = np.maximum(variances, np.max(errors**2))
    return np.minimum(variances * factor * tested**slope, most)
