"""The members of the combination: whatever might forecast a series well."""

from typing import TypeAlias

import numpy as np

from sklfts._core.linalg import fast_median
from sklfts._core.notices import warn
from sklfts._core.rolling import at_rows, gaps_to_zero, mean_of
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.forecasting._combination._rules import (
    average,
    drift_share,
    rule_forecasts,
)
from sklfts.forecasting._combination._structural import StructuralModel, lost_to_damping
from sklfts.forecasting._combination._univariate import UnivariateModel
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._automatic import all_cycles
from sklfts.forecasting._model._fitted import NO_LAGS, FittedModel
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._model._vintages import ErrorEffects
from sklfts.forecasting._model._zeros import limits

#: By horizon, a first origin and the global model's forecasts from there on.
GlobalForecasts: TypeAlias = dict[int, tuple[int, Array]]

#: The series' own fitted model, and the other members that the code refers to.
MODEL, WALK, STRUCTURAL = "blend", "walk", "structural"
COVARIATES, GLOBAL = "covariates", "other_series"
_FROM_MODELS = MODEL, "blend_shifted", "blend_scaled", GLOBAL
#: The columns of ``horizon_weights``. Four stay only because programs may select them:
#: "recent_mean", "season_shifted", "long_season" and "covariates_shifted".
NAMES = (
    *(MODEL, "no_change", "drift", "recent_mean", "season", "season_shifted"),
    *("long_season", COVARIATES, "covariates_shifted"),
    *("blend_shifted", "blend_scaled", "last_cycle", "earlier_years", STRUCTURAL),
)
#: The model is shifted by the median of this many of its newest errors.
RECENT_ERRORS = 3
#: It is scaled as its newest forecast should have been, by at most this factor.
_STEEPEST = 10.0
#: Two errors in a row of this many times the usual size, out of so many, are a break.
_BREAK, _ERRORS_FOR_A_BREAK = 4.0, 14


def _corrections(curves: Array, one_step: Array) -> tuple[Array, Array, Array]:
    """Return, for each origin, the shift, intercept and slope that its errors ask for.

    ``one_step`` holds the model's forecasts of the last ``curves``, and of the next.
    The shift, ``(n_origins, n_points)``, is the median of the newest errors. The line,
    ``(n_origins, 1)``, is fitted across the points of the newest curve alone: it takes
    their forecasts to their readings, with a slope that the scatter shrinks to one.
    """
    forecasts, actual = one_step[:-1], curves[len(curves) + 1 - len(one_step) :]
    errors = actual - forecasts
    rows = np.arange(-1, len(errors)) - np.arange(RECENT_ERRORS)[:, None]
    shifts = gaps_to_zero(average(gaps_to_zero(errors), rows, median=True))
    x, y = forecasts + 0 * errors, actual + 0 * errors
    x_mean, y_mean = mean_of(x, axis=1), mean_of(y, axis=1)
    x, y = gaps_to_zero(x - x_mean[:, None]), gaps_to_zero(y - y_mean[:, None])
    xx, xy, yy = (np.einsum("ij,ij->i", *pair) for pair in [(x, x), (x, y), (y, y)])
    scatter = yy - xy**2 / np.where(xx > 0, xx, 1.0)
    slopes = 1 + (xy - xx) / np.where(xx + scatter > 0, xx + scatter, 1.0)
    slopes = slopes.clip(1 / _STEEPEST, _STEEPEST)
    intercepts = np.append(0.0, y_mean - slopes * x_mean)
    return shifts, intercepts[:, None], np.append(1.0, slopes)[:, None]


def warn_of_a_break(history: History, one_step: Array) -> None:
    """Warn if the model's last two errors were huge, and "no change" then did well."""
    if len(one_step) <= _ERRORS_FOR_A_BREAK:
        return
    curves = history.outcomes(len(one_step), 1)
    errors = mean_of(np.abs(curves - one_step[:-1]), axis=1)
    usual = max(fast_median(errors[:-2]), errors[:-2].mean() / 2)
    change = np.abs(curves[-1] - curves[-2])
    if errors[-2:].min() > _BREAK * usual > 0 and 2 * np.mean(change) < errors[-1]:
        warn(
            DataWarning,
            "The series seems to have changed: up to "
            f"{history.index[len(history) - 1]} the model's errors are "
            f"{errors[-2:].mean() / usual:.0f} times their usual size. "
            "The forecast leans on the newest curves until the model does better "
            "again, which update(..., refit=True) speeds up.",
        )


class Members:
    """The members' forecasts from the newest origins of a history, with today's last.

    ``logged`` holds the model's forecasts from those origins, by horizon. A model that
    is not automatic has only the global model beside it. The log knows the real future
    covariates, so past forecasts are moved by any ``covariate_errors``.
    """

    def __init__(
        self,
        spec: ModelSpec,
        model: FittedModel,
        history: History,
        logged: dict[int, Array],
        global_forecasts: GlobalForecasts,
        covariate_errors: Array | None = None,
    ) -> None:
        self._spec, self._model, self._history = spec, model, history
        self._logged, self._global_forecasts = logged, global_forecasts
        n_origins = len(next(iter(logged.values())))
        self._origins = np.arange(history.end + 1 - n_origins, history.end + 1)
        self._zeros = model.zeros.at(history, self._origins)
        self._effects = None
        if covariate_errors is not None and n_origins > 1:
            self._effects = ErrorEffects(
                model, history, self._origins, covariate_errors
            )
        #: The share of the drift in the member that is a random walk.
        self.drift_share = 0.0
        self._limits = limits(spec, history)
        self._is_bounded = np.isfinite(self._limits).any()
        if not spec.automatic:
            return
        window = history.tail(spec.window)
        self._series = model.transform.encode(window.curves)
        self._newest_rows = self._origins - window.first - 1
        self._cycles = model.spec.season or all_cycles(spec, window)[:1]
        self.drift_share = drift_share(self._series)
        self._structural: StructuralModel | UnivariateModel
        if self._series.shape[1] == 1:
            self._structural = UnivariateModel(self._series, self._cycles)
        else:
            cycle = round((*self._cycles, 1)[0])
            self._structural = StructuralModel(self._series, cycle)
        self._corrections = _corrections(history.curves, logged[1])
        first = max(history.end - RECENT_ERRORS, history.first + model.spec.deepest_lag)
        has_today = not np.isnan(logged[1][-1]).all()
        if has_today and first < min(model.history.end, history.end):
            # A refit has learnt from the logged errors, so they would correct it twice.
            in_sample = model.predict(history, np.arange(first, history.end + 1), [1])
            since_refit = _corrections(history.curves, in_sample[0])
            for past, today in zip(self._corrections, since_refit):
                past[-1] = today[-1]
        self._special_days = model.calendar.special_days(history)
        if NO_LAGS in logged:
            ahead = np.arange(history.end, history.first + len(history.index))
            estimates = logged[NO_LAGS][1:], model.from_covariates(history, ahead)
            self._from_covariates = np.vstack(estimates)

    def _without_the_model(self, horizon: int) -> dict[str, Array]:
        """Return the forecasts of the members that do not rest on the fitted model."""
        series, newest = self._series, self._newest_rows
        structural = self._structural.forecast(horizon)
        structural = at_rows(structural, -len(structural), range(-len(newest), 0))
        slopes = (series[newest] - series[0]) / np.maximum(newest, 1)[:, None]
        drift = self.drift_share * slopes
        if isinstance(self._structural, StructuralModel):  # the other has a drift
            structural = structural + lost_to_damping(horizon) * drift
        median = self._spec.loss == "absolute_error"
        forecasts = {
            WALK: series[newest] + horizon * drift,
            STRUCTURAL: structural,
            **rule_forecasts(series, newest, horizon, self._cycles, median),
        }
        if NO_LAGS in self._logged and horizon > 1:  # at first the lags tell more
            forecasts[COVARIATES] = self._from_covariates[horizon - 1 :][: len(newest)]
            if self._effects:
                effect = self._effects.without_lags(horizon)
                forecasts[COVARIATES] = forecasts[COVARIATES] + effect
        targets = self._origins - self._history.first + horizon - 1
        special = self._special_days[targets, None]  # only the model knows holidays
        if not special.any():
            return forecasts
        return {k: np.where(special, np.nan, v) for k, v in forecasts.items()}

    def at(self, horizon: int) -> dict[str, Array]:
        """Return each member's forecasts, ``(n_origins, n_points)``, the model's first.

        They are NaN where a member has nothing to go by.
        """
        local, others = self._logged[horizon], {}
        if self._effects:
            local = self.constrained(local + self._effects.of_the_model(horizon))
        if horizon in self._global_forecasts:
            start, shared = self._global_forecasts[horizon]
            origins = range(self._origins[0], self._origins[-1] + 1)
            others[GLOBAL] = np.where(local == 0, 0.0, at_rows(shared, start, origins))
        if self._spec.automatic:
            shifts, intercepts, slopes = self._corrections
            others["blend_shifted"] = local + shifts
            others["blend_scaled"] = intercepts + slopes * local
            others |= self._without_the_model(horizon)
        return {MODEL: local} | {k: self.constrained(v) for k, v in others.items()}

    def constrained(self, curves: Array) -> Array:
        """Give forecasts from the origins their structural zeros and bounds."""
        if self._zeros.any():
            curves = np.where(self._zeros, 0.0 * curves, curves) + 0.0
        return curves.clip(*self._limits) if self._is_bounded else curves

    def shares_of_variance(self, horizon: int, weights: dict[str, float]) -> Array:
        """Return how much of a mix errs as the model does, and how much as a walk."""
        model = sum(weight for name, weight in weights.items() if name in _FROM_MODELS)
        walk = weights.get(WALK, 0.0)
        if STRUCTURAL in weights:
            walk += weights[STRUCTURAL] * self._structural.walk_share(horizon)
        return np.array([model, walk])
