"""What the automatic forecaster blends, and the lags it shows them.

``python -m benchmarks.development`` scores a change to any of this on many series.
"""

from typing import Any

from sklfts.regressors._blend import BlendRegressor
from sklfts.regressors._boosting._costly import CostlyBoosting
from sklfts.regressors._naive import NaiveRegressor
from sklfts.regressors._shrinkage import (
    ConcurrentRegressor,
    FunctionalKernelRidge,
    FunctionalRidge,
)

Options = dict[str, Any]

#: In daily curves. Without covariates a third year cost time and added nothing.
_YEAR, _TWO_YEARS, _THREE_YEARS = 365, 730, 1100
#: Half of Student's t; more lost on series with real episodes. Those move a mean,
#: so under the squared error the models of the ``asinh`` count them in full.
_OUTLIER_POWER = 0.5
#: Each knot of a covariate adds a curve to the concurrent model's system.
_CONCURRENT_KNOTS = 2
#: Gained 0.5 % on weights that are the same along the curve.
_WEIGHT_KNOTS = 5
#: The number of newest curves in a row, for a history of more than so many curves.
_RECENT_LAGS = {100: 7, 10: 2, 0: 1}


def candidates(loss: str, *, has_future_exog: bool) -> list[tuple[str, Any]]:
    """Return the blend's members; neighbours that normalise alike share that work."""
    n_rows = _THREE_YEARS if has_future_exog else _TWO_YEARS
    robust: Options = {"outlier_power": _OUTLIER_POWER}
    straight: Options = {"exog_knots": 0, "max_rows": n_rows}
    bent: Options = {"exog_knots": _CONCURRENT_KNOTS}
    tamed: Options = straight | {"spikes": True, "noise_power": 0.0}
    tamed |= robust if loss == "absolute_error" else {}
    local: Options = tamed | {"level": "median", "moving_scale": True}
    members = [
        ("naive", NaiveRegressor()),
        ("ridge_changes", FunctionalRidge(level="curve", **straight, **robust)),
        ("ridge_spikes", FunctionalRidge(half_life=_YEAR, **tamed)),
        ("kernel", FunctionalKernelRidge(level="last", max_rows=_TWO_YEARS, **robust)),
        ("concurrent", ConcurrentRegressor(level="last", **bent, **robust)),
        ("kernel_spikes", FunctionalKernelRidge(**local)),
        ("concurrent_spikes", ConcurrentRegressor(half_life=_YEAR, **local)),
    ]
    return members + [("boosting", CostlyBoosting())] * has_future_exog


def blend(loss: str, *, has_future_exog: bool) -> BlendRegressor:
    """Return the regressor of the automatic forecaster."""
    members = candidates(loss, has_future_exog=has_future_exog)
    return BlendRegressor(members, loss=loss, weight_knots=_WEIGHT_KNOTS)


def lags(n_curves: int, cycle_lag: list[int]) -> list[int]:
    """Return the lags that a history of this length supports, oldest first."""
    recent = max(count for least, count in _RECENT_LAGS.items() if n_curves > least)
    return sorted({*range(1, recent + 1), *cycle_lag}, reverse=True)
