"""The log of out-of-sample forecasts, on which weights and all uncertainty rest.

Each origin belongs to the newest fit before it: the current model, an earlier one, or
a *calibration fit* on a part of the first training history. The points of those fits
and the history settle every forecast. So forecasts are only made when a question needs
them, and what the log holds is a cache that changes no answer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sklfts._core.notices import collecting, warn
from sklfts._core.rolling import at_rows, mean_of
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._automatic import resolve
from sklfts.forecasting._model._fitted import NO_LAGS, FittedModel, can_fit
from sklfts.forecasting._model._spec import ModelSpec

#: How many of the newest origins a question uses. The distribution takes a year of
#: days from them, so this leaves room for gaps. The weights take fewer.
DEPTH = 400
#: How many of the first training curves are forecast for calibration, at most.
CALIBRATION_SIZE = 200
#: A calibration fit serves until the history has grown by this factor. Its errors are
#: then near those of the whole fit. A fit on this many curves serves to the end.
_GROWTH, _ENOUGH_CURVES = 1.3, 500
#: Refits within this many curves, or this share of the history, are later merged into
#: the first of them. A slightly older fit errs alike, and fewer have to be redone.
_REFIT_SPACING, _REFIT_SHARE = 28, 0.1
#: The blend's own forward validation replaces calibration fits at the first step, if
#: it had this many curves. On fewer it flatters, as its penalties saw all of them.
_CURVES_FOR_FORWARD_ERRORS = 100
#: Single precision is used if its rounding is below this share of a usual change.
_MOST_ROUNDING = 1e-4


def _calibration_points(history: History) -> tuple[int, ...]:
    """Return where the fits end that forecast the later half, or the last 200."""
    present = np.flatnonzero(has_readings(history.curves))
    count = len(present) - max(1, min(CALIBRATION_SIZE, len(present) // 2))
    points = []
    while count < len(present):
        points.append(history.first + int(present[count]))
        if count >= _ENOUGH_CURVES:
            break
        count = math.ceil(_GROWTH * max(count, 1))
    return tuple(points)


def _precision(model: FittedModel) -> str:
    """Choose the type of the logged forecasts; single halves a stored panel's log."""
    if not model.spec.automatic:
        return "float64"
    curves = model.history.curves
    rounding = np.finfo(np.float32).eps * np.nanmax(np.abs(curves))
    fine = rounding < _MOST_ROUNDING * mean_of(np.abs(np.diff(curves, axis=0)))
    return "float32" if fine else "float64"


def training_history(spec: ModelSpec, history: History, point: int) -> History:
    """Return the curves that a fit at this point learns from."""
    return history.until(point).tail(spec.window)


def _earlier_fit(
    spec: ModelSpec, history: History, point: int, horizons: Sequence[int]
) -> FittedModel | None:
    """Fit the model of an earlier point; None if that has too few curves."""
    if point <= history.first:
        return None
    history = training_history(spec, history, point)
    if not can_fit(spec := resolve(spec, history), history):
        return None
    try:
        with collecting():  # the fit on all curves has given the same warnings
            model = FittedModel(spec, history)
            return model.fit_regressors(filter(model.can_forecast, horizons))
    except ValueError as error:
        warn(
            FallbackWarning,
            f"Past errors come from a fit on the first {len(history)} curves, and that "
            f"fit failed, so there are fewer of them: {error}",
        )
        return None


def issue(
    model: FittedModel, history: History, origins: Array, horizons: Sequence[int]
) -> Array:
    """Forecast by horizon and origin; NaN where the model has too few curves."""
    table = np.full((len(horizons), len(origins), history.curves.shape[1]), np.nan)
    able = origins - history.first >= model.spec.deepest_lag
    model.fit_regressors(filter(model.can_forecast, horizons))
    lagged = [h for h in horizons if h != NO_LAGS and model.can_forecast(h)]
    if able.any() and lagged:
        cells = np.ix_(np.isin(horizons, lagged), able)
        table[cells] = model.predict(history, origins[able], lagged)
    unseen = origins > model.history.end
    if unseen.any() and NO_LAGS in horizons:
        estimates = model.from_covariates(history, origins[unseen] - 1)
        table[horizons.index(NO_LAGS), unseen] = estimates
    return table


@dataclass(frozen=True)
class ForecastLog:
    """The ``fit_points`` of a series, and the ``forecasts`` made so far.

    A fit point is the origin at which a fit ended; the last is the current model's.
    Those before ``first_fit`` are of calibration fits, and those after ``settled`` are
    of recent refits. ``forecasts`` holds, by horizon, a first origin and a curve for
    each origin from there on, in the type ``precision``.

    A forecast that ``uses_future`` covariates, or dates that are not evenly spaced, is
    final only once those have come with its outcome. Until then ``waiting``
    keeps its earlier fit, by point.
    """

    fit_points: tuple[int, ...]
    first_fit: int
    settled: int
    precision: str
    uses_future: bool
    forecasts: dict[int, tuple[int, Array]] = field(default_factory=dict)
    waiting: dict[int, FittedModel] = field(default_factory=dict)

    @classmethod
    def start(cls, model: FittedModel) -> "ForecastLog":
        """Return the log of a first fit."""
        end, step = model.history.end, getattr(model.history.index, "freq", None)
        in_doubt = step is None or isinstance(step, pd.offsets.CustomBusinessDay)
        uses_future = bool(model.history.future.sizes) or (
            in_doubt and model.calendar.reads_dates
        )
        points = (*_calibration_points(model.history), end)
        return cls(points, end, end, _precision(model), uses_future)

    def _final_until(self, end: int, horizon: int) -> int:
        """Return the first origin whose forecast needs more than ``end`` curves."""
        return end + 1 - (horizon if self.uses_future else 0)

    def after_change(self, row: int) -> "ForecastLog":
        """Forget the fits and forecasts that could have used the curve of a number."""
        kept = {
            horizon: (start, table[:count])
            for horizon, (start, table) in self.forecasts.items()
            if (count := self._final_until(row, horizon) - start) > 0
        }
        if row < self.first_fit:  # a blend's forward errors rest on its whole history
            kept.pop(1, None)
        waiting = {point: fit for point, fit in self.waiting.items() if point <= row}
        return replace(self, forecasts=kept, waiting=waiting)

    def before(self, origin: int) -> "ForecastLog":
        """Forget the forecasts from an origin on, whose fit or inputs change."""
        kept = {
            horizon: (start, table[: origin - start])
            for horizon, (start, table) in self.forecasts.items()
            if origin > start
        }
        return replace(self, forecasts=kept)

    def after_refit(
        self, old: FittedModel, new: FittedModel, history: History
    ) -> "ForecastLog":
        """Return the log in which a ``new`` model takes over from the ``old`` one."""
        point, end = old.history.end, new.history.end
        if history.first > old.history.first or end <= self.fit_points[0]:
            return ForecastLog.start(new)  # the old fit cannot be made again
        log, settled = self.before(end), min(self.settled, end)
        if end < point or not old.history.same_readings(
            training_history(old.spec, history, point)
        ):  # it would now be fitted on other curves
            log = log.after_change(min(point, end) - 1)
        elif self.uses_future and max(self.forecasts, default=1) > 1:
            log = replace(log, waiting=log.waiting | {point: old})
        points = [earlier for earlier in self.fit_points if earlier < end]
        if end - settled >= min(_REFIT_SPACING, _REFIT_SHARE * len(new.history)):
            if recent := [earlier for earlier in points if earlier > settled]:
                log, points = log.before(recent[0]), points[: -len(recent)]
            settled = end
        first_fit = min(self.first_fit, end)
        return replace(
            log, fit_points=(*points, end), first_fit=first_fit, settled=settled
        )

    def oldest_fit_needed(self, origin: int) -> int:
        """Return the point of the fit that an origin belongs to, or else the first."""
        earlier = [point for point in self.fit_points if point <= origin]
        return max(earlier, default=self.fit_points[0])

    def _forward_forecasts(
        self, spec: ModelSpec, model: FittedModel, history: History, origins: Array
    ) -> Array:
        """Return the first fit's forward forecasts from its own newest origins."""
        table = np.full(
            (self.first_fit - history.first, history.curves.shape[1]), np.nan
        )
        first: FittedModel | None = model
        if self.first_fit != self.fit_points[-1]:
            first = _earlier_fit(spec, history, self.first_fit, [1])
        if first is not None:
            tested, forecasts = first.forward_forecasts()
            held = tested >= history.first
            table[tested[held] - history.first] = forecasts[held]
        return table[origins - history.first]

    def _make(
        self,
        spec: ModelSpec,
        model: FittedModel,
        history: History,
        origins: Array,
        first_uncached: dict[int, int],
    ) -> tuple[dict[int, Array], dict[int, FittedModel]]:
        """Forecast from the ``origins``, each horizon from its ``first_uncached`` on.

        Each origin is forecast by the fit that it belongs to. Also return the earlier
        fits that have forecasts which are not final yet.
        """
        shape, end = (len(origins), history.curves.shape[1]), history.end
        table = {horizon: np.full(shape, np.nan) for horizon in first_uncached}
        n_trained = min(self.first_fit - history.first, spec.window or self.first_fit)
        validated = spec.automatic and n_trained >= _CURVES_FOR_FORWARD_ERRORS
        stop = min(self.first_fit, end)
        if validated and first_uncached.get(1, end) < stop:
            # The blend has made these one-step forecasts as it validated itself.
            early = origins[origins < stop]
            table[1][: len(early)] = self._forward_forecasts(
                spec, model, history, early
            )
            first_uncached = first_uncached | {1: stop}
        points, waiting = np.array(self.fit_points), {}
        owners = points[np.searchsorted(points, origins, side="right") - 1]
        owners[-1] = points[-1]  # today's forecast is always the current model's
        for point in np.unique(owners).tolist():
            rows = np.flatnonzero(owners == point)
            horizons = [
                h for h in first_uncached if first_uncached[h] <= origins[rows[-1]]
            ]
            fit: FittedModel | None = model
            if point != points[-1]:
                fit = self.waiting.get(point)
                due = [
                    max(first_uncached[h], point) < self._final_until(end, h)
                    for h in horizons
                ]
                if fit is None and any(due):
                    fit = _earlier_fit(spec, history, point, horizons)
                first_open = self._final_until(end, max(first_uncached))
                if fit and origins[rows[-1]] >= first_open:
                    waiting[point] = fit
            if fit is not None and horizons:
                issued = issue(fit, history, origins[rows], horizons)
                for horizon, curves in zip(horizons, issued):
                    wanted = origins[rows] >= first_uncached[horizon]
                    table[horizon][rows[wanted]] = curves[wanted]
        return table, waiting

    def _start(self, history: History, depth: int) -> int:
        """Return the oldest origin that a question uses."""
        start = max(self.fit_points[0], history.first + 1, history.end - depth)
        return min(start, history.end)

    def extended(
        self,
        spec: ModelSpec,
        model: FittedModel,
        history: History,
        horizons: Sequence[int],
        depth: int,
    ) -> tuple["ForecastLog", dict[int, Array]]:
        """Return the log brought up to date, and the forecasts of these horizons.

        They have a row for each of the newest ``depth`` origins, or for as many as
        there are, and a last row for the origin at the end of the history.
        """
        start, end, cached = self._start(history, depth), history.end, {}
        model.fit_regressors(filter(model.can_forecast, horizons))
        # Today's forecast is kept too, unless its origin belongs to an earlier fit.
        stop = end + (end >= self.fit_points[-1])
        n_final = {
            h: max(0, min(self._final_until(end, h), stop) - start) for h in horizons
        }
        for horizon in horizons:
            first, table = self.forecasts.get(horizon, (end, history.curves[:0]))
            n_usable = n_final[horizon] if first <= start else 0
            cached[horizon] = table[start - first :][:n_usable]
        first_uncached = {h: start + len(table) for h, table in cached.items()}
        if not len(origins := np.arange(min(first_uncached.values()), end + 1)):
            return self, {h: table.astype(float) for h, table in cached.items()}
        new, waiting = self._make(spec, model, history, origins, first_uncached)
        if self.precision == "float64" and len(origins) > 1:
            # Alone, today's forecast rounds the same whatever else was not cached.
            today = issue(model, history, origins[-1:], horizons)
            for horizon, curves in zip(horizons, today):
                new[horizon][-1:] = curves
        forecasts, kept = {}, dict(self.forecasts)
        for horizon, table in new.items():
            parts = cached[horizon], table[first_uncached[horizon] - origins[0] :]
            table = np.vstack(parts, dtype=self.precision)
            forecasts[horizon] = table.astype(float)
            if n_final[horizon] > len(cached[horizon]):
                kept[horizon] = start, table[: n_final[horizon]]
        waiting = waiting if max(horizons) >= max(kept, default=0) else self.waiting
        return replace(self, forecasts=kept, waiting=waiting), forecasts

    def holds_past(self, history: History, depth: int, horizon: int) -> bool:
        """Tell whether the final forecasts from the origins before today's are held."""
        first, table = self.forecasts.get(horizon, (history.end, ()))
        stop = min(self._final_until(history.end, horizon), history.end)
        return first <= self._start(history, depth) and first + len(table) >= stop

    def past(self, history: History, depth: int) -> Array:
        """Return the one-step forecasts as :meth:`extended` does, NaN if not held."""
        first, table = self.forecasts.get(1, (0, history.curves[:0]))
        rows = range(self._start(history, depth), history.end + 1)
        return at_rows(table[: history.end - first], first, rows)

    def caught_up(
        self, spec: ModelSpec, model: FittedModel, history: History, depth: int
    ) -> "ForecastLog":
        """Add the forecasts that the current model can add without any other fit."""
        horizons = [
            horizon
            for horizon, (start, table) in self.forecasts.items()
            if model.has_regressor(horizon)
            and self.fit_points[-1] <= start + len(table) < history.end
            and start <= self._start(history, depth)
        ]
        if not horizons:
            return self
        history = history.with_unknown_future(max(*horizons, 1))
        return self.extended(spec, model, history, horizons, depth)[0]
