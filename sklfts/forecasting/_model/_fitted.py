"""One fit: everything learnt from a history, applied from any later origins."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.layout import Layout
from sklfts._core.needs import follows_trend, misses_gaps, needs_of, wants_gaps
from sklfts._core.nesting import fit_model
from sklfts._core.notices import collecting, warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, is_complete
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._automatic import covariates_alone
from sklfts.forecasting._model._calendar import Calendar
from sklfts.forecasting._model._lags import LagMatrix
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._model._transform import Imputer, TargetTransform, usable_labels
from sklfts.forecasting._model._zeros import StructuralZeros
from sklfts.regressors._blend import (
    forward_errors,
    lacks_rows,
    rows_needed,
    with_rows,
    without_rows,
)
from sklfts.series._lagged import require_rows

#: The "horizon" at which the curve before the origin is estimated without any lag,
#: from its future covariates and the calendar alone.
NO_LAGS = 0

#: Takes a fitted regressor, its rows and their horizon, and gives the next curves.
Step = Callable[[Any, Array, int], Array]


def can_fit(spec: ModelSpec, history: History, horizon: int = 1) -> bool:
    """Tell whether a history has a training row for a regressor of this horizon."""
    return bool(has_readings(history.curves[spec.deepest_lag + horizon - 1 :]).any())


def require_training_rows(spec: ModelSpec, history: History, horizon: int = 1) -> None:
    """Refuse a history that has no training row for a regressor of this horizon."""
    require_rows(len(history), spec.deepest_lag, horizon)
    if not can_fit(spec, history, horizon):
        raise ShortHistoryError(
            f"curves has no reading after its first {spec.deepest_lag + horizon - 1} "
            f"rows, which serve only as lags, among the {len(history)} to fit on."
        )


def start_of_inputs(history: History, first: int) -> int:
    """Move a curve number back to rows with readings, from which later gaps fill."""
    start = max(0, first - history.first)
    starts = []
    for table in history.tables.values():
        row = min(start, len(table) - 1)
        while table.size and row > 0 and np.isnan(table[row]).all():
            row -= 1
        starts.append(row)
    return history.first + min(starts)


def _covariate_imputer(name: str, values: Array) -> Imputer:
    if values.size and np.isnan(values).all():
        raise ValueError(f"{name} holds only NaN in the {len(values)} rows to fit on.")
    return Imputer(values, name, mixed_units=True)


def _finite(forecasts: Array) -> Array:
    if not np.isfinite(forecasts).all():
        raise ValueError(
            "The forecast is not finite: the regressor or the transformer's inverse "
            "returned NaN or overflowed, as an unstable model does after many steps."
        )
    return forecasts


class FittedModel:
    """The imputers, the transformer and the regressors of one training ``history``.

    ``regressors`` holds, by horizon, those that :meth:`fit_regressors` has fitted, as
    they are stored: an automatic blend lacks its training rows, which the history gives
    again. A stored model hands them in, with its fitted ``transformer``.
    """

    def __init__(
        self,
        spec: ModelSpec,
        history: History,
        regressors: dict[int, Any] | None = None,
        transformer: Any = None,
    ) -> None:
        require_training_rows(spec, history)
        self.spec, self.history, self.regressors = spec, history, regressors or {}
        self._ready: dict[int, Any] = {}
        self.calendar = Calendar(spec, history)
        self.past_imputer = _covariate_imputer("past_exog", history.past.values)
        self.future_imputer = _covariate_imputer("future_exog", history.future.values)
        is_fitted = transformer is not None
        self.transform = TargetTransform(
            transformer if is_fitted else spec.transformer,
            history.curves,
            history.points,
            is_fitted,
            spec.sample_weight(np.flatnonzero(has_readings(history.curves))),
            trend=follows_trend(spec.regressor),
        )

    @cached_property
    def zeros(self) -> StructuralZeros:
        """The points forecast as exactly zero. Logarithms and shares have none."""
        has_none = self.spec.log or self.transform.constraining_steps
        curves = self.history.curves
        return StructuralZeros(curves[:0] if has_none else curves, self.spec.window)

    @cached_property
    def _range(self) -> float:
        return float(np.nanmax(self.history.curves) - np.nanmin(self.history.curves))

    @property
    def direct(self) -> bool:
        """Whether each horizon has its own regressor, as past covariates demand."""
        return bool(self.history.past.sizes)

    def can_forecast(self, horizon: int) -> bool:
        """Tell whether the training history is long enough for this horizon."""
        return not self.direct or can_fit(self.spec, self.history, max(horizon, 1))

    def _lag_matrix(self, history: History, series: Array) -> LagMatrix:
        past = self.past_imputer.fill(history.past.values)
        future = self.future_imputer.fill(history.future.values)
        calendar = self.calendar.blocks(history)
        return LagMatrix(self.spec, history, series, past, future, calendar)

    def lag_matrix(self, history: History, origins: Array, steps: int) -> LagMatrix:
        """Return the inputs for forecasts of up to ``steps`` from these origins."""
        history = history.until(origins.max(), ahead=steps)
        first = start_of_inputs(history, origins.min() - self.spec.lookback)
        history = history.since(first)
        return self._lag_matrix(history, self.transform.encode(history.curves))

    def _takes_whole_series(self) -> bool:
        """Tell whether the regressor can read the series and its gaps from rows."""
        spec = self.spec
        in_a_row = spec.lags[0] == len(spec.lags) and not spec.running_means
        return in_a_row and not self.direct and needs_of(spec.regressor).follows_trend

    def _training_series(self) -> Array:
        template, with_gaps = self.spec.regressor, self.transform.with_gaps
        if is_complete(with_gaps) or wants_gaps(template):
            return with_gaps
        if misses_gaps(template):
            warn(
                FallbackWarning,
                f"A model inside the {type(template).__name__} needs real readings, "
                "but a step or a scorer there refuses NaN. So it gets curves with "
                "their gaps filled, which biases theta_ and sigma_ or their like. Give "
                "it to the forecaster directly, and search over that.",
            )
        filled = self.transform.imputer.fill(with_gaps)
        if self._takes_whole_series():
            return np.where(has_readings(with_gaps)[:, None], filled, np.nan)
        return filled

    def _training_rows(self, horizon: int) -> Array:
        """Return the counts of known curves whose rows are learnt from."""
        require_training_rows(self.spec, self.history, horizon)
        present = has_readings(self.history.curves)
        known = np.arange(self.spec.deepest_lag, len(present) - horizon + 1)
        if self._takes_whole_series():
            return known
        known = known[present[known + horizon - 1]]
        if follows_trend(self.spec.regressor):  # the drift needs every change
            return known
        # An imputed newest curve would blur what is learnt from it.
        informed = present[known - self.spec.lags[-1]]
        return known[informed] if informed.mean() > 0.5 else known

    def _covariate_rows(self, history: History, rows: Array) -> tuple[Layout, Array]:
        """Return rows of the future covariates and the calendar, after an empty lag."""
        history = history.since(start_of_inputs(history, rows.min()))
        future = self.future_imputer.fill(history.future.values)
        calendar = self.calendar.blocks(history).values()
        sizes = (*history.future.sizes, *(block.shape[1] for block in calendar))
        lag = np.zeros((len(rows), history.curves.shape[1]))
        blocks = [block[rows - history.first] for block in (future, *calendar)]
        return Layout(1, lag.shape[1], sizes), np.hstack([lag, *blocks])

    def _fit_regressor(self, horizon: int) -> Any:
        history, series = self.history, self._training_series()
        if horizon == NO_LAGS:
            read = np.flatnonzero(has_readings(history.curves))
            layout, X = self._covariate_rows(history, history.first + read)
            return fit_model(covariates_alone(self.spec.loss), layout, X, series[read])
        known, matrix = self._training_rows(horizon), self._lag_matrix(history, series)
        if (stored := self.regressors.get(horizon)) is not None:
            origins = history.first + known[-rows_needed(stored) :]
            # If the rows have changed, as a library's holidays may, it is fitted anew.
            with suppress(ValueError):
                return with_rows(stored, matrix.rows(origins, horizon, []))
        as_given = self.transform.transformer is None
        return fit_model(
            self.spec.regressor,
            matrix.layout,
            matrix.rows(history.first + known, horizon, []),
            series[known + horizon - 1],
            distance=int(horizon) + self.spec.lags[-1] - 1,
            to_steps=True,
            labels=usable_labels(history.points) if as_given else None,
            sample_weight=self.spec.sample_weight(known),
        )

    def _regressor_for(self, horizon: int) -> int:
        return horizon if self.direct or horizon == NO_LAGS else 1

    def has_regressor(self, horizon: int) -> bool:
        """Tell whether this horizon can be forecast without another fit."""
        return self._regressor_for(horizon) in self.regressors

    def fit_regressors(self, horizons: Iterable[int] = (1,)) -> "FittedModel":
        """Fit the regressors that these horizons need, unless they are there."""
        needed = set(map(self._regressor_for, horizons))
        for horizon in sorted(needed - self.regressors.keys(), reverse=True):
            fitted = self._ready[horizon] = self._fit_regressor(horizon)
            is_blend = self.spec.automatic and horizon != NO_LAGS
            self.regressors[horizon] = without_rows(fitted) if is_blend else fitted
        return self

    def regressor(self, horizon: int = 1) -> Any:
        """Return the fitted regressor that serves a horizon, ready to predict."""
        if (own := self._regressor_for(horizon)) not in self._ready:
            if not lacks_rows(stored := self.regressors[own]):
                return stored
            with collecting():  # the fit has given these warnings
                self._ready[own] = self._fit_regressor(own)
        return self._ready[own]

    def forward_forecasts(self) -> tuple[Array, Array]:
        """Return the origins that a blend validated itself on, and its forecasts."""
        errors = forward_errors(self.regressors[1])
        known = self._training_rows(1)[-len(errors) :]
        origins = self.history.first + known
        made = self._training_series()[known] - errors
        return origins, self.constrained(made, self.history, origins)

    def constrained(self, curves: Array, history: History, origins: Array) -> Array:
        """Give forecasts from these origins their structural zeros and bounds."""
        return self.spec.clip(np.where(self.zeros.at(history, origins), 0.0, curves))

    def valid_with(self, curves: Array, known: Array) -> Array:
        """Return curves (last axis) that hold the ``known`` points, NaN for none.

        Revisions and other series know of no constraints. So shares go through the
        link again, and those that are not known make up the total, within any bounds.
        """
        is_open = np.isnan(known)
        if self.transform.constraining_steps:
            link = self.transform.link
            rows = link(curves.reshape(-1, curves.shape[-1]))
            curves = link.inverse(rows).reshape(curves.shape)
            left = np.sum(curves - np.nan_to_num(known), -1, keepdims=True).clip(0)
            rest = np.sum(curves * is_open, axis=-1, keepdims=True)
            curves = self.spec.clip(curves * left / np.where(rest > 0, rest, np.inf))
        return np.where(is_open, curves, known)

    def _within_reach(self, curves: Array, first: Array, horizon: int) -> Array:
        """Stop a recursion that explodes: it may cross the range once, and trend on."""
        share = 1 + horizon / len(self.history)
        return curves.clip(first - share * self._range, first + share * self._range)

    def from_covariates(self, history: History, rows: Array) -> Array:
        """Return the curves of these numbers as their future covariates alone tell."""
        made = self.regressor(NO_LAGS).predict(self._covariate_rows(history, rows)[1])
        return np.reshape(made, (len(rows), -1))

    def predict(
        self,
        history: History,
        origins: Array,
        horizons: Sequence[int],
        step: Step = lambda regressor, X, _: regressor.predict(X),
        future: Array | None = None,
    ) -> Array:
        """Return forecasts of shape ``(len(horizons), len(origins), n_points)``.

        Several steps are recursive, unless the model is ``direct``. Another ``step``
        may add noise on the way. ``future`` is as in :meth:`LagMatrix.rows`.
        """
        matrix = self.lag_matrix(history, origins, max(horizons))
        made: dict[int, Array] = {}
        for horizon in horizons if self.direct else range(1, max(horizons) + 1):
            ahead = [] if self.direct else [*made.values()]
            rows = matrix.rows(origins, horizon, ahead, future)
            curves = step(self.regressor(horizon), rows, horizon)
            made[horizon] = _finite(np.asarray(curves, float).reshape(len(origins), -1))
            if self.spec.automatic and not self.direct:
                made[horizon] = self._within_reach(made[horizon], made[1], horizon)
        curves = _finite(self.transform.decode(np.array([made[h] for h in horizons])))
        return self.constrained(curves, history, origins)
