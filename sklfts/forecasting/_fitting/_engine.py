"""One fit of a forecaster: everything learnt from a history, applied to later ones."""

import copy
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.layout import Layout
from sklfts._core.needs import misses_gaps, wants_gaps
from sklfts._core.nesting import fit_model, sample_from
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, is_complete
from sklfts.forecasting._fitting._calendar import Calendar
from sklfts.forecasting._fitting._encoding import CurveCoder, SeriesFiller
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._idle import IdlePoints
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.forecasting._fitting._rows import Stretch
from sklfts.series._lagged import require_rows

#: At this horizon the newest known curve is told from its future covariates alone.
NO_LAGS = 0


def _covariate_filler(name: str, values: Array) -> SeriesFiller | None:
    if values.size and np.isnan(values).all():
        raise ValueError(f"{name} holds only NaN in the {len(values)} rows to fit on.")
    return SeriesFiller(values, name) if values.size else None


def _reach_back(rows: Array, start: int) -> int:
    """Move ``start`` back to a row with readings, from which later ones are filled."""
    while rows.size and start > 0 and np.isnan(rows[start]).all():
        start -= 1
    return start


def _finite(forecasts: Array) -> Array:
    if not np.isfinite(forecasts).all():
        raise ValueError(
            "The forecast is not finite: the regressor or the transformer's inverse "
            "returned NaN or overflowed, as an unstable model does after many steps."
        )
    return forecasts


class Engine:
    """The fillers, the transformer and the regressors fitted on one ``history``.

    ``known`` is always an array of counts: how many curves of a history were known
    when a forecast was issued. Nothing after them enters it.
    """

    def __init__(self, recipe: Recipe, history: History) -> None:
        require_rows(len(history), recipe.first_row, 1)
        self.recipe, self.history = recipe, history
        self._present = has_readings(history.curves)
        if not self._present[recipe.first_row :].any():
            raise ShortHistoryError(
                f"curves has no reading after its first {recipe.first_row} rows, which "
                f"serve only as lags, among the {len(history)} to fit on."
            )
        self.calendar = Calendar.of(history, recipe.season, recipe.options.holidays)
        self._idle = IdlePoints.of(history.curves, recipe.options.window)
        self._regressors: dict[int, Any] = {}
        _ = self._fillers, self.coder  # so that bad input is refused now

    @cached_property
    def _fillers(self) -> tuple[SeriesFiller | None, SeriesFiller | None]:
        return (
            _covariate_filler("past_exog", self.history.past.values),
            _covariate_filler("future_exog", self.history.future.values),
        )

    @cached_property
    def coder(self) -> CurveCoder:
        """What takes curves to the regressor's series, and back."""
        columns = self.history.labeller.columns
        return CurveCoder(self.recipe.transformer, self.history.curves, columns)

    @property
    def direct(self) -> bool:
        """Whether each horizon has its own model, as past covariates demand."""
        return bool(self.history.past.sizes)

    def for_storage(self) -> "Engine":
        """Return the engine without what it can fit again on demand."""
        stored = copy.copy(self)
        vars(stored).pop("_fillers", None)
        if self.recipe.transformer is None:
            vars(stored).pop("coder", None)
        if self.recipe.repeatable:
            stored._regressors = {1: self.regressor(1)}
        return stored

    def stretch(self, history: History, start: int, series: Array) -> Stretch:
        """Return ``series`` with the covariates of a history from ``start`` on."""
        past, future = history.past.values[start:], history.future.values[start:]
        past, future = (
            rows if filler is None else filler.fill(rows)
            for rows, filler in zip((past, future), self._fillers)
        )
        calendar = self.calendar.blocks(history, start)
        return Stretch(self.recipe, start, series, past, future, calendar)

    def stretch_for(self, history: History, known: Array, steps: int) -> Stretch:
        """Return the stretch that forecasts ``steps`` after each of ``known``."""
        history = history.head(known.max(), ahead=steps)
        start = max(0, known.min() - self.recipe.depth)
        start = min(_reach_back(table, start) for table in history.tables.values())
        return self.stretch(history, start, self.coder.encode(history.curves[start:]))

    def _training_series(self) -> Array:
        template = self.recipe.regressor
        if is_complete(self.coder.with_gaps) or wants_gaps(template):
            return self.coder.with_gaps
        if misses_gaps(template):
            warnings.warn(
                f"A model inside the {type(template).__name__} needs real readings, "
                "but a step or a scorer there refuses NaN. So it gets curves with "
                "their gaps filled, which biases theta_ and sigma_ or their like. Give "
                "it to the forecaster directly, and search over that.",
                stacklevel=2,
            )
        return self.coder.fitted

    def training_origins(self, horizon: int) -> Array:
        """Return the counts of known curves whose rows are learnt from."""
        first_row, n_curves = self.recipe.first_row, len(self.history)
        require_rows(n_curves, first_row, horizon)
        known = np.arange(first_row, n_curves - horizon + 1)
        known = known[self._present[known + horizon - 1]]
        if not len(known):
            raise ShortHistoryError(f"curves has no target {horizon} steps ahead.")
        # A stand-in for the newest curve would blur what is learnt from it.
        informed = self._present[known - self.recipe.lags[-1]]
        return known[informed] if informed.mean() > 0.5 else known

    def regressor(self, horizon: int) -> Any:
        """Return the regressor that looks ``horizon`` ahead, fitted at first use."""
        if horizon not in self._regressors:
            known, series = self.training_origins(horizon), self._training_series()
            stretch = self.stretch(self.history, 0, series)
            fitted = fit_model(
                self.recipe.regressor,
                stretch.layout(self.history),
                stretch.rows(known, horizon, []),
                series[known + horizon - 1],
                distance=int(horizon + self.recipe.lags[-1] - 1),
            )
            self._regressors.setdefault(horizon, fitted)
        return self._regressors[horizon]

    def _covariate_rows(self, history: History, rows: Array) -> tuple[Layout, Array]:
        """Return rows of the future covariates and the calendar, after an empty lag."""
        _, filler = self._fillers
        assert filler is not None
        start = _reach_back(history.future.values, rows.min())
        future = filler.fill(history.future.values[start : rows.max() + 1])
        calendar = self.calendar.blocks(history, start).values()
        sizes = (*history.future.sizes, *(block.shape[1] for block in calendar))
        lag = np.zeros((len(rows), self.coder.fitted.shape[1]))
        blocks = [block[rows - start] for block in (future, *calendar)]
        return Layout(1, lag.shape[1], sizes), np.hstack([lag, *blocks])

    def from_covariates(self, history: History, rows: Array) -> Array:
        """Return the curves of these rows as their future covariates alone tell."""
        if NO_LAGS not in self._regressors:
            read = np.flatnonzero(self._present)
            fitted = fit_model(
                self.recipe.covariate_regressor,
                *self._covariate_rows(self.history, read),
                self.coder.fitted[read],
            )
            self._regressors.setdefault(NO_LAGS, fitted)
        made = self._regressors[NO_LAGS].predict(self._covariate_rows(history, rows)[1])
        return self.coder.decode(np.reshape(made, (len(rows), -1)))

    def idle(self, history: History, known: Array, edges: bool = False) -> Array:
        """Return the points that are forecast as zero, ``(len(known), n_points)``."""
        if self._idle is None:
            return np.zeros((len(known), history.curves.shape[1]), dtype=bool)
        return self._idle.after(history.curves, known, edges)

    def _walk(
        self,
        history: History,
        known: Array,
        horizons: Sequence[int],
        predict: Callable[[Any, Array], Array],
    ) -> Array:
        """Return curves of shape ``(len(horizons), len(known), n_points)``."""
        stretch = self.stretch_for(history, known, max(horizons))
        made: dict[int, Array] = {}
        for horizon in horizons if self.direct else range(1, max(horizons) + 1):
            rows = stretch.rows(known, horizon, [] if self.direct else [*made.values()])
            step = predict(self.regressor(horizon if self.direct else 1), rows)
            made[horizon] = _finite(np.asarray(step, float).reshape(len(known), -1))
        curves = _finite(self.coder.decode(np.array([made[h] for h in horizons])))
        return self.recipe.options.clip(np.where(self.idle(history, known), 0, curves))

    def forecast(
        self, history: History, known: Array, horizons: Sequence[int]
    ) -> Array:
        """Return forecasts of shape ``(len(horizons), len(known), n_points)``."""
        if list(horizons) == [NO_LAGS]:
            return self.from_covariates(history, known - 1)[None]
        return self._walk(history, known, horizons, lambda model, X: model.predict(X))

    def bootstrap(
        self, history: History, horizons: Sequence[int], n_samples: int, generator: Any
    ) -> Array:
        """Return replicates of shape ``(len(horizons), n_samples, n_points)``."""

        def draw(model: Any, X: Array) -> Array:
            if (X[0] == X).all():
                return sample_from(model, X[:1], n_samples, generator)[0]
            return sample_from(model, X, 1, generator)[:, 0]

        return self._walk(history, np.full(n_samples, len(history)), horizons, draw)
