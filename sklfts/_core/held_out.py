"""Hold readings out of a fit, to see how well its model fills gaps."""

import numpy as np
from sklearn.linear_model import GammaRegressor

from sklfts._core.gaussian import fit_gaussian
from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array

#: One in this many curves gives up readings, so the fit is nearly that of all.
_ONE_IN = 3
#: Multiples of this number spread evenly between 0 and 1, once their whole part is cut.
_GOLDEN = (5**0.5 - 1) / 2
#: With fewer folds, each fit would lack too many readings to be like the real one.
_FOLDS = 5
#: Keeps the power law of a few held-out readings near a plain factor.
_SLOPE_PENALTY = 0.01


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


def calibrated(variances: Array, curves: Array, counts: Array | None) -> Array:
    """Correct the ``variances`` that :func:`fit_gaussian` of these curves claims.

    Its ridge overstates the small ones, and a fit to few curves understates the large
    ones. So cross-validated squared errors are regressed on a power of the claims.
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
    law = GammaRegressor(alpha=_SLOPE_PENALTY, solver="newton-cholesky").fit(
        np.log(claimed)[:, None],
        errors**2 / claimed + ROUNDING,
        weights[held.nonzero()[0]],
    )
    tested = variances.clip(claimed.min(), claimed.max())
    return variances * np.exp(law.intercept_) * tested ** law.coef_[0]
