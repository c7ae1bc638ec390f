"""One fit of a forecaster: everything learnt from a history, applied to later ones."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core.errors import ShortHistoryError
from sklfts._core.nesting import fit_model, holds, sample_from
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._encoding import CurveCoder, SeriesFiller
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._recipe import Recipe, Window
from sklfts.regressors._ou import OUFunctionalPredictor
from sklfts.series._lagged import require_rows


def _needs_real_readings(model: Any) -> bool:
    """Tell whether a model measures the steps between readings, which filling blurs."""
    return isinstance(model, OUFunctionalPredictor)


def _covariate_filler(name: str, values: Array) -> SeriesFiller | None:
    if values.size and np.isnan(values).all():
        raise ValueError(f"{name} holds only NaN in the {len(values)} rows to fit on.")
    return SeriesFiller(values, name) if values.size else None


def _reach_back(rows: Array, start: int) -> int:
    """Move ``start`` back to a row with readings, from which later ones are filled."""
    while rows.size and start > 0 and np.isnan(rows[start]).all():
        start -= 1
    return start


class Engine:
    """The fillers, the transformer and the regressors fitted on one history.

    ``known`` is always an array of counts: how many curves of a history were known
    when a forecast was issued. Nothing after them enters it.
    """

    def __init__(self, recipe: Recipe, history: History) -> None:
        require_rows(len(history), recipe.first_row, 1)
        self.recipe, self._history = recipe, history
        self._present = has_readings(history.curves)
        if not self._present[recipe.first_row :].any():
            raise ShortHistoryError(
                f"curves has no reading after its first {recipe.first_row} rows, which "
                f"serve only as lags, among the {len(history)} to fit on."
            )
        self._past = _covariate_filler("past_exog", history.past.values)
        self._future = _covariate_filler("future_exog", history.future.values)
        self.coder = CurveCoder(
            recipe.transformer, history.curves, history.labeller.columns
        )
        self._regressors: dict[int, Any] = {}

    @property
    def direct(self) -> bool:
        """Whether each horizon has its own model, as past covariates demand."""
        return self._past is not None

    def _window(self, history: History, start: int, series: Array) -> Window:
        past, future = history.past.values[start:], history.future.values[start:]
        past = past if self._past is None else self._past.fill(past)
        future = future if self._future is None else self._future.fill(future)
        return Window(self.recipe, start, series, past, future)

    def _window_for(self, history: History, known: Array, steps: int) -> Window:
        history = history.head(known.max(), ahead=steps)
        start = max(0, known.min() - self.recipe.depth)
        tables = history.curves, history.past.values, history.future.values
        start = min(_reach_back(table, start) for table in tables)
        return self._window(history, start, self.coder.encode(history.curves[start:]))

    def regressor(self, horizon: int) -> Any:
        """Return the regressor that looks ``horizon`` ahead, fitted at first use."""
        if horizon not in self._regressors:
            history, series = self._history, self.coder.fitted
            template = self.recipe.regressor
            if _needs_real_readings(template):
                distance = int(horizon + self.recipe.lags[-1] - 1)
                template = clone(template).set_params(horizon=distance)
                series = self.coder.with_gaps
            elif (
                holds(template, _needs_real_readings)
                and np.isnan(self.coder.with_gaps).any()
            ):
                # A wrapper's steps or scorer may refuse NaN, so it gets filled curves.
                warnings.warn(
                    f"Inside a {type(template).__name__}, OUFunctionalPredictor gets "
                    "curves with their gaps filled, which biases theta_ and sigma_. "
                    "Give it to the forecaster directly, and search over that.",
                    stacklevel=2,
                )
            require_rows(len(history), self.recipe.first_row, horizon)
            known = np.arange(self.recipe.first_row, len(history) - horizon + 1)
            known = known[self._present[known + horizon - 1]]
            if not len(known):
                raise ShortHistoryError(f"curves has no target {horizon} steps ahead.")
            # A stand-in for the newest curve would blur what is learnt from it.
            informed = self._present[known - self.recipe.lags[-1]]
            known = known[informed] if informed.mean() > 0.5 else known
            self._regressors[horizon] = fit_model(
                template,
                self.recipe.layout(series.shape[1], history),
                self._window(history, 0, series).rows(known, horizon, []),
                series[known + horizon - 1],
            )
        return self._regressors[horizon]

    def _walk(
        self,
        history: History,
        known: Array,
        horizons: range,
        predict: Callable[[Any, Array], Array],
    ) -> Array:
        """Return curves of shape ``(len(horizons), len(known), n_points)``."""
        window = self._window_for(history, known, horizons[-1])
        ahead: list[Array] = []
        for horizon in horizons if self.direct else range(1, horizons.stop):
            rows = window.rows(known, horizon, [] if self.direct else ahead)
            step = predict(self.regressor(horizon if self.direct else 1), rows)
            ahead.append(self._finite(np.asarray(step, float).reshape(len(known), -1)))
        return self.clip(
            self._finite(self.coder.decode(np.array(ahead[-len(horizons) :])))
        )

    def _finite(self, forecasts: Array) -> Array:
        if not np.isfinite(forecasts).all():
            raise ValueError(
                "The forecast is not finite: the regressor or the transformer's "
                "inverse returned NaN or overflowed, as an unstable model does after "
                "many steps."
            )
        return forecasts

    def clip(self, curves: Array) -> Array:
        """Keep curves at zero or above, if the recipe asks for it."""
        return np.maximum(curves, 0.0) if self.recipe.nonnegative else curves

    def forecast(self, history: History, known: Array, horizons: range) -> Array:
        """Return forecasts of shape ``(len(horizons), len(known), n_points)``."""
        return self._walk(history, known, horizons, lambda model, X: model.predict(X))

    def bootstrap(
        self, history: History, steps: int, n_samples: int, generator: Any
    ) -> Array:
        """Return paths ``(steps, n_samples, n_points)`` from the regressor's sample."""

        def draw(model: Any, X: Array) -> Array:
            if (X[0] == X).all():
                return sample_from(model, X[:1], n_samples, generator)[0]
            return sample_from(model, X, 1, generator)[:, 0]

        known = np.full(n_samples, len(history))
        return self._walk(history, known, range(1, steps + 1), draw)
