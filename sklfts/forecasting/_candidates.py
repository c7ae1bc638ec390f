"""What the automatic forecaster blends, and the lags it shows them."""

from typing import Any

from sklfts.regressors._naive import NaiveRegressor
from sklfts.regressors._shrinkage import (
    ConcurrentRegressor,
    FunctionalKernelRidge,
    FunctionalRidge,
)


def candidates() -> list[tuple[str, Any]]:
    """Return the blend's members, by name."""
    tamed: dict[str, Any] = {"spikes": True, "noise_power": 0.0, "exog_knots": 0}
    local: dict[str, Any] = tamed | {"level": "median", "moving_scale": True}
    return [
        ("naive", NaiveRegressor()),
        ("ridge", FunctionalRidge(level="last", half_life=365)),
        ("ridge_changes", FunctionalRidge(level="curve", exog_knots=0, max_rows=1100)),
        ("ridge_spikes", FunctionalRidge(half_life=365, max_rows=1100, **tamed)),
        ("kernel", FunctionalKernelRidge(level="last")),
        ("kernel_spikes", FunctionalKernelRidge(**local)),
        ("concurrent", ConcurrentRegressor(level="last", exog_knots=0)),
        (
            "concurrent_spikes",
            ConcurrentRegressor(half_life=365, max_rows=1100, **local),
        ),
    ]


def lags(n_curves: int, cycle_lag: list[int]) -> list[int]:
    """Return the lags that a history of this length supports, oldest first."""
    recent = 7 if n_curves > 100 else 2 if n_curves > 10 else 1
    return sorted({*range(1, recent + 1), *cycle_lag}, reverse=True)
