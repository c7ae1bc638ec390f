"""What the automatic forecaster fits on a history: its blend, lags and season.

``python -m benchmarks.scorecard`` scores a change to any of this on many series.
"""

from dataclasses import replace
from functools import cache
from typing import Any

from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._calendar import has_month_end_effect, has_weekday_effect
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.regressors._blend import BlendRegressor
from sklfts.regressors._boosting import CostlyBoosting, PointwiseBoostingRegressor
from sklfts.regressors._naive import NaiveRegressor
from sklfts.regressors._shrinkage import ConcurrentRegressor, FunctionalKernelRidge
from sklfts.series._season import WEEK, YEAR, read_season

#: In daily curves. Without covariates a third year cost time and added nothing.
_YEAR, _TWO_YEARS, _THREE_YEARS = 365, 730, 1100
#: Outlying rows are weighted down by half the power that Student's t has; more lost on
#: real episodes. Those move a mean, so for one the ``asinh`` model counts them in full.
_OUTLIER_POWER = 0.5
#: Each knot of a covariate adds a curve to the concurrent model's system.
_CONCURRENT_KNOTS = 2
#: Against one weight for the whole curve, these gained 2.5 % on far death rates.
_WEIGHT_KNOTS = 5
#: The number of newest curves in a row, for a history of more than so many curves.
_RECENT_LAGS = {100: 7, 10: 2, 0: 1}
#: A row also holds the means of this many newest curves.
_RUNNING_MEANS = (91, 28)
#: A weekly season gets the year added once the history spans well over one.
_CURVES_FOR_THE_YEAR = 500
#: A cycle is learnt once part of it has come twice, with a few rows to spare.
_LEAST_CYCLES, _SPARE_CURVES = 1.35, 4
#: A cycle's lag costs that many training rows, so the history must hold it this often.
_CYCLES_FOR_A_LAG = 4
#: On fewer curves, earlier rows of the covariates only add noise.
_CURVES_FOR_COVARIATE_LAGS = 11
#: The model without lags has more to learn. Twice as many trees gained nothing.
_TREES = 100


@cache
def _blend(loss: str, has_future_exog: bool) -> BlendRegressor:
    """Return the blend, whose candidates each measure the curves from another level.

    The last curve suits random walks, the last reading a series that runs on from curve
    to curve, and the ``asinh`` prices with their spikes.
    """
    robust: dict[str, Any] = {"outlier_power": _OUTLIER_POWER}
    kernel: dict[str, Any] = robust | {"max_rows": _TWO_YEARS}
    recent: dict[str, Any] = {"exog_knots": _CONCURRENT_KNOTS, "half_life": _YEAR}
    spiky: dict[str, Any] = {"spikes": True, "level": "median", "moving_scale": True}
    spiky |= {"noise_power": 0.0, "exog_knots": 0}
    spiky |= {"max_rows": _THREE_YEARS if has_future_exog else _TWO_YEARS}
    spiky |= robust if loss == "absolute_error" else {}
    members = [
        ("naive", NaiveRegressor()),
        ("kernel_changes", FunctionalKernelRidge(level="curve", **kernel)),
        ("kernel", FunctionalKernelRidge(level="last", **kernel)),
        ("concurrent", ConcurrentRegressor(level="last", **recent, **robust)),
        ("kernel_spikes", FunctionalKernelRidge(**spiky)),
    ]
    members += [("boosting", CostlyBoosting())] * has_future_exog
    return BlendRegressor(members, loss=loss, weight_knots=_WEIGHT_KNOTS)


def covariates_alone(loss: str) -> PointwiseBoostingRegressor:
    """Return the model that tells a curve from its future covariates and calendar."""
    return PointwiseBoostingRegressor(loss=loss, use_lags=False, max_iter=_TREES)


def all_cycles(spec: ModelSpec, history: History) -> tuple[float, ...]:
    """Return the cycles that were given, or else those that the dates imply."""
    return read_season(history.index) if spec.season is None else spec.season


def with_lags(spec: ModelSpec, history: History) -> ModelSpec:
    """Return the specification with the lags and the season that suit a history."""
    has_exog, n_curves = bool(history.future.sizes), len(history)
    if not spec.automatic:
        return spec if has_exog else replace(spec, future_exog_lags=())
    cycles = all_cycles(spec, history)
    if cycles == (WEEK,) and n_curves >= _CURVES_FOR_THE_YEAR:
        cycles = WEEK, YEAR
    else:
        longest = (n_curves - _SPARE_CURVES) / _LEAST_CYCLES
        cycles = tuple(cycle for cycle in cycles if cycle <= longest)
    cycle_lag = [round(c) for c in cycles[:1] if n_curves >= _CYCLES_FOR_A_LAG * c]
    recent = max(count for least, count in _RECENT_LAGS.items() if n_curves > least)
    lagged_exog = has_exog and n_curves >= _CURVES_FOR_COVARIATE_LAGS
    return replace(
        spec,
        lags=tuple(sorted({*range(1, recent + 1), *cycle_lag}, reverse=True)),
        running_means=_RUNNING_MEANS,
        future_exog_lags=tuple(sorted({1, *cycle_lag}, reverse=True)) * lagged_exog,
        season=cycles,
    )


def resolve(spec: ModelSpec, history: History) -> ModelSpec:
    """Return the specification with all that depends on the history filled in."""
    if not (spec := with_lags(spec, history)).automatic:
        return spec
    return replace(
        spec,
        regressor=_blend(spec.loss, bool(history.future.sizes)),
        month_ends=has_month_end_effect(history),
        weekdays=has_weekday_effect(history),
    )
