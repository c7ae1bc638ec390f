"""Choose the model that fills the gaps of some curves, and fit it."""

from typing import TypeAlias

import numpy as np

from sklfts._core.gaussian import DenseGaussian, FactorGaussian, fit_gaussian
from sklfts._core.held_out import half_of_some_curves
from sklfts._core.linalg import ROUNDING
from sklfts._core.mixed_model import fit_mixed_model
from sklfts._core.rolling import readings_around
from sklfts._core.typing import Array
from sklfts._core.weights import total_weight

#: The centre and the spread of each column, and the model of the standardised curves.
Fitted: TypeAlias = tuple[Array, Array, DenseGaussian | FactorGaussian]
_Scaling: TypeAlias = tuple[Array, Array]

#: Curves are sparse if they lack more than the last of these shares of their points.
#: For a thorough fit they are so from the first on, unless two points are read together
#: in this many curves for each point. Then a full covariance fills gaps as well.
_SPARSE_SHARES, _PAIRS_PER_POINT = (0.2, 0.5), 3
#: Fewer readings than this do not tell the spread of their column.
_FEW_READINGS = 8
#: Curves are fragments if their gaps are this many times as far from a reading as they
#: would be among scattered readings.
_FAR = 1.5
#: Fragments say little of distant points, where free loadings then claim too much. With
#: this share of a stationary process, 90 % intervals hold about 90 % and not 50 %.
_STATIONARY_SHARE = 0.2
#: Held-out readings lie nearer to the others than gaps do, which flatters the freer
#: models. So they must come below this share of the stationary process's error.
_CLEARLY_BETTER = 0.8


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


def filled(curves: Array, fitted: Fitted) -> Array:
    """Return the conditional mean of each point, in the unit of the readings."""
    centre, spread, model = fitted
    return centre + spread * model.fill(standardised(curves, centre, spread))


def are_sparse(seen: Array, counts: Array | None, thorough: bool) -> bool:
    """Tell whether these readings are too few for a full covariance."""
    share = np.average(seen.mean(axis=1), weights=counts)
    pairs = total_weight(counts, len(seen)) * share**2
    enough = not thorough or pairs >= _PAIRS_PER_POINT * seen.shape[1]
    return bool(1 - share > _SPARSE_SHARES[bool(enough)] + ROUNDING)


def fit_dense(curves: Array, counts: Array | None, mixed_units: bool) -> Fitted:
    """Return the model of curves that have most of their readings."""
    centre, spread = centre_and_spread(curves, mixed_units, counts)
    return centre, spread, fit_gaussian(standardised(curves, centre, spread), counts)


def _are_fragments(seen: Array, counts: Array) -> bool:
    """Tell whether the readings of a curve huddle together, and leave long gaps."""
    points, share = np.arange(seen.shape[1]), seen.mean(axis=1)
    before, after = readings_around(seen, points)
    distances = np.minimum(points - before, after - points).mean(axis=1)
    if_scattered = (1 - share) / (1 - (1 - share) ** 2)
    return bool(counts @ distances > _FAR * (counts @ if_scattered))


def _scalings(
    curves: Array, counts: Array, mixed_units: bool
) -> tuple[_Scaling | None, _Scaling | None]:
    """Return the scaling that all points share, and that in which each has its own.

    Either is None if it has no meaning. Constant columns have a spread of 0 in both.
    """
    centre, spread = centre_and_spread(curves, mixed_units, counts)
    n_readings = counts @ ~np.isnan(curves)
    unsure = (n_readings < _FEW_READINGS) & (not mixed_units)
    varies = (spread > 0) | unsure
    if not varies.any() or not (np.ptp(centre) or spread.any()):
        return None, None
    shares = n_readings * varies / (n_readings @ varies)
    level, within = shares @ centre, np.sqrt(shares @ spread**2)
    between = np.sqrt(shares @ (centre - level) ** 2)
    overall = np.hypot(within, between) or np.ptp(centre)
    common = np.where(varies, level, centre), overall * varies
    own = centre, np.where(unsure, within or overall, spread)
    if mixed_units or varies.sum() == 1:
        return None, own
    return common, None if unsure.all() else own


def _fit_mixed(
    curves: Array,
    counts: Array,
    positions: Array,
    structure: str,
    scaling: _Scaling,
    rival: float = -np.inf,
) -> tuple[FactorGaussian, float]:
    """Return a mixed model of the scaled curves, and the evidence of the unscaled."""
    varies = scaling[1] > 0
    standard = standardised(curves, *scaling)[:, varies]
    jacobian = counts @ ~np.isnan(standard) @ np.log(scaling[1][varies])
    model, evidence = fit_mixed_model(
        standard, counts, positions[varies], structure, rival + jacobian
    )
    return model.among(varies), evidence - jacobian


def _fit_fragments(
    curves: Array, counts: Array, positions: Array, scaling: _Scaling
) -> Fitted | None:
    """Return the mixed model that fills held-out runs best, if it beats the dense one.

    The evidence is no guide here: it is mostly that of a reading given its neighbours.
    """

    def fit(table: Array, structure: str) -> FactorGaussian:
        return _fit_mixed(table, counts, positions, structure, scaling)[0]

    def error(fitted: Fitted) -> float:
        return counts @ np.sum((held * (filled(rest, fitted) - values)) ** 2, axis=1)

    held, values = half_of_some_curves(curves), np.nan_to_num(curves)
    rest = np.where(held, np.nan, curves)
    stationary = fit(rest, "stationary")
    smooth = fit(rest, "smooth").mixed_with(stationary, _STATIONARY_SHARE)
    errors = {
        "stationary": _CLEARLY_BETTER * error((*scaling, stationary)),
        "smooth": error((*scaling, smooth)),
        "dense": error(fit_dense(rest, counts, False)) / _CLEARLY_BETTER,
    }
    if (best := min(errors, key=errors.__getitem__)) == "dense":
        return None
    model = fit(curves, "stationary")
    if best == "smooth":
        model = fit(curves, "smooth").mixed_with(model, _STATIONARY_SHARE)
    return *scaling, model


def fit_sparse(
    curves: Array, counts: Array, positions: Array, mixed_units: bool
) -> Fitted | None:
    """Return the best mixed model, or None if the dense model is to be preferred.

    The columns are either points of a curve with the same noise throughout, or each has
    its own centre and spread, as stations do. Constant ones stay out.
    """
    common, own = _scalings(curves, counts, mixed_units)
    if _are_fragments(~np.isnan(curves), counts):
        return common and _fit_fragments(curves, counts, positions, common)
    candidates = [("smooth", common), ("stationary", common)]
    candidates += [("smooth", common and own), ("unordered", own)]
    best, fitted = -np.inf, None
    for structure, scaling in candidates:
        if scaling is None:
            continue
        # Akaike's price for a centre and a spread at each point.
        price = 2 * np.count_nonzero(scaling[1]) * (scaling is own)
        model, evidence = _fit_mixed(
            curves, counts, positions, structure, scaling, best + price
        )
        if evidence - price > best:
            best, fitted = evidence - price, (*scaling, model)
    return fitted
