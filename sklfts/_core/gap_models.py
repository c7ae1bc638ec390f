"""Choose the model that fills the gaps of some curves, and fit it."""

from typing import TypeAlias

import numpy as np

from sklfts._core.gaussian import DenseGaussian, FactorGaussian, fit_gaussian
from sklfts._core.linalg import ROUNDING
from sklfts._core.mixed_model import fit_mixed_model
from sklfts._core.typing import Array
from sklfts._core.weights import total_weight

#: The centre and the spread of each column, and the model of the standardised curves.
Fitted: TypeAlias = tuple[Array, Array, DenseGaussian | FactorGaussian]

#: Curves are sparse if they lack more than the last of these shares of their points.
#: From the first on they are so too, unless two points are read together in this many
#: curves for each point. With that many, a full covariance fills gaps as well.
_SPARSE_SHARES, _PAIRS_PER_POINT = (0.2, 0.5), 3
#: Fewer readings than this do not tell the spread of their column.
_FEW_READINGS = 8


def centre_and_spread(
    curves: Array, mixed_units: bool, counts: Array | None = None
) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation, which is 0 for a constant.

    A point where the curves vanish, such as ``sin(pi)``, holds the rounding error of
    their size, not of its own. Standardised, that would pass for a signal.
    """
    weights = ~np.isnan(curves) * (1.0 if counts is None else counts[:, None])
    centre = np.average(np.nan_to_num(curves), axis=0, weights=weights)
    squares = np.nan_to_num(curves - centre) ** 2
    spread = np.sqrt(np.average(squares, axis=0, weights=weights))
    peak = 0.0 if mixed_units else np.median(np.nanmax(np.abs(curves), axis=1))
    constant = spread <= ROUNDING * np.maximum(np.abs(centre), peak)
    # A mean can miss a constant by rounding, and equal curves would differ once filled.
    centre[constant], spread[constant] = np.nanmax(curves[:, constant], axis=0), 0.0
    return centre, spread


def standardised(curves: Array, centre: Array, spread: Array) -> Array:
    return (curves - centre) / np.where(spread > 0, spread, np.inf)


def are_sparse(seen: Array, counts: Array | None) -> bool:
    """Tell whether these readings are too few for a full covariance."""
    share = np.average(seen.mean(axis=1), weights=counts)
    pairs = total_weight(counts, len(seen)) * share**2
    enough = pairs >= _PAIRS_PER_POINT * seen.shape[1]
    return bool(1 - share > _SPARSE_SHARES[bool(enough)] + ROUNDING)


def fit_dense(curves: Array, counts: Array | None, mixed_units: bool) -> Fitted:
    """Return the model of curves that have most of their readings."""
    centre, spread = centre_and_spread(curves, mixed_units, counts)
    return centre, spread, fit_gaussian(standardised(curves, centre, spread), counts)


def fit_sparse(
    curves: Array, counts: Array, positions: Array, mixed_units: bool
) -> tuple[Fitted, bool]:
    """Return the mixed model of the greatest evidence, and whether it has one scale.

    The columns are either points of a curve with the same noise throughout, or each has
    its own centre and spread, as stations do. Constant ones stay out.
    """
    centre, spread = centre_and_spread(curves, mixed_units, counts)
    n_readings = counts @ ~np.isnan(curves)
    unsure = (n_readings < _FEW_READINGS) & (not mixed_units)
    varies = (spread > 0) | unsure
    if not varies.any() or not (np.ptp(centre) or spread.any()):
        return (centre, spread, FactorGaussian(spread, spread[None], 1.0)), False
    shares = n_readings * varies / (n_readings @ varies)
    level, within = shares @ centre, np.sqrt(shares @ spread**2)
    overall = np.hypot(within, np.sqrt(shares @ (centre - level) ** 2)) or np.ptp(
        centre
    )
    common = np.where(varies, level, centre), overall * varies
    own = centre, np.where(unsure, within or overall, spread)
    candidates = [("smooth", common), ("stationary", common)]
    if mixed_units or varies.sum() == 1:
        candidates = [("unordered", own)]
    elif not unsure.all():
        candidates += [("smooth", own), ("unordered", own)]
    best = -np.inf
    for structure, scaling in candidates:
        # The scaling costs its Jacobian, and Akaike's price for centres and spreads.
        price = n_readings[varies] @ np.log(scaling[1][varies])
        price += 2 * varies.sum() * (scaling is own)
        standard = standardised(curves, *scaling)[:, varies]
        model, evidence = fit_mixed_model(
            standard, counts, positions[varies], structure, rival=best + price
        )
        if evidence - price > best:
            best, fitted = evidence - price, (*scaling, model.among(varies))
    return fitted, fitted[0] is not centre
