"""The state of one series, the same alone and in a panel, and how it changes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import collecting, warn
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings, has_readings
from sklfts._core.wrappers import fitted_path
from sklfts.exceptions import DataWarning
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import forecast_origin
from sklfts.forecasting._data._screening import changed_rows
from sklfts.forecasting._model._automatic import all_cycles, resolve, with_lags
from sklfts.forecasting._model._fitted import (
    FittedModel,
    can_fit,
    require_training_rows,
    start_of_inputs,
)
from sklfts.forecasting._model._log import DEPTH, ForecastLog, training_history
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._model._transform import constraining_steps
from sklfts.forecasting._model._zeros import ZERO_RUN
from sklfts.regressors._naive import NaiveRegressor
from sklfts.series._labels import describe
from sklfts.series._season import warn_of_uneven_dates

#: A series of a panel that has fewer curves than this, and than half of the longest,
#: is a cold start. Each doubling of its history teaches its model much.
COLD_START_CURVES = 28


@dataclass(frozen=True)
class SeriesState:
    """The ``history`` of a series, its current ``model``, and its ``log``.

    ``spec`` is what the user asked for. A series that has no fit yet, or is a cold
    start, is fitted afresh once it has ``due`` curves with readings. ``error`` says why
    its last fit failed. A cold start that is too short for ``spec`` then has a naive
    model, and a ``spec`` to match.
    """

    spec: ModelSpec
    history: History
    model: FittedModel | None = None
    log: ForecastLog | None = None
    due: float = 1
    error: Exception | None = None

    @property
    def n_curves(self) -> int:
        """How many curves in the window have any reading."""
        return int(has_readings(self.history.tail(self.spec.window).curves).sum())

    @property
    def is_established(self) -> bool:
        """Whether it has a fit that only a call of ``fit`` or a refit replaces."""
        return self.due == np.inf

    @property
    def is_due(self) -> bool:
        """Whether it has grown enough to be fitted afresh."""
        return not self.is_established and self.n_curves >= self.due

    @property
    def is_cold_start(self) -> bool:
        """Whether it has a fit, but leans on older series."""
        return self.model is not None and not self.is_established

    @property
    def modelled(self) -> History:
        """The history on the scale that is modelled."""
        return self.spec.to_model_scale(self.history)

    def with_observed(self, curve: Array) -> History:
        """Return the history with the readings so far of the next curve, screened."""
        end = self.history.end
        history = self.history.with_unknown_future(1).assuming(curve[None], end)
        with collecting():  # the series' own forecast gives the warnings
            return self.spec.screen(history, np.array([end]), curves="observed")

    def depth(self, origin: int, wanted: int = DEPTH) -> int:
        """Return how many of the ``wanted`` origins before one lie in the window."""
        if (window := self.spec.window) is None:
            return wanted
        return max(0, min(wanted, origin - (self.history.end - window) - 1))

    @property
    def oldest_curve_needed(self) -> int:
        """The number of the oldest curve that any answer can still depend on.

        With a window that is more than the window, as the log must be able to repeat
        the forecasts from the origins in it, and the fits that made them. A current
        model that is two windows old is let off, or its curves would be kept for ever.
        """
        history, window = self.history, self.spec.window
        if window is None:
            return history.first
        oldest = history.end - window
        if self.model is None or self.log is None:
            return oldest
        point = self.log.oldest_fit_needed(oldest)
        lookback = max(self.model.spec.lookback, ZERO_RUN * (not history.curves.all()))
        needed = max(start_of_inputs(history, oldest - lookback), oldest - 2 * window)
        if point == self.model.history.end and point < oldest - window:
            return needed
        return min(needed, point - window)


def require_positive(name: str, curves: Array) -> None:
    """Refuse readings that have no logarithm, and warn that zeros count as missing."""
    if (curves < 0).any():
        raise ValueError(
            f"log=True needs readings above zero, but {name} holds "
            f"{np.nanmin(curves):g}."
        )
    if zeros := int(np.sum(curves == 0)):
        warn(
            DataWarning,
            f"With log=True, the readings of 0 in {name} ({zeros}) count as missing.",
        )


def _with_gaps_filled(history: History, curves: Array, rows: Array) -> Array:
    """Return late ``curves`` with the readings that were there, which must stay.

    Only the newest curve may be corrected, while it is unfinished.
    """
    held, rows = history.as_given("curves"), rows - history.first
    newest = np.flatnonzero(has_readings(held)).max(initial=-1)
    unfinished = (rows == newest) & np.isnan(held[newest, -1])
    if (changed := (np.abs(curves - held[rows]) > 0).any(axis=1) & ~unfinished).any():
        raise ValueError(
            f"New curves must come after the history, or fill its gaps; got other "
            f"readings for {describe(history.index[rows[changed]])} than it has. Pass "
            "replace=True to let them take the place of those."
        )
    return np.where(np.isnan(curves), held[rows], curves)


def receive(
    history: History,
    spec: ModelSpec | None,
    index: pd.Index,
    rows: Array,
    tables: dict[str, Array],
    overwrite: bool,
) -> tuple[History, Array]:
    """Return the history with a series' part of a batch, and the rows that changed.

    The rows are screened as ``spec`` says. A series without a fit passes None, as its
    first fit screens all curves with hindsight.
    """
    changed, curves = rows >= history.end, tables.get("curves")
    if curves is not None and overwrite:
        changed = np.ones(len(rows), dtype=bool)
    elif curves is not None and (late := ~changed).any():
        tables = tables | {"curves": (curves := curves.copy())}
        curves[late] = _with_gaps_filled(history, curves[late], rows[late])
        held = history.as_given("curves")[rows[late] - history.first]
        changed[late] = (~np.isnan(curves[late]) & (curves[late] != held)).any(axis=1)
    if not changed.all():
        rows, tables = rows[changed], {k: table[changed] for k, table in tables.items()}
    history = history.placed(index, rows, tables)
    if spec is not None and curves is not None:
        unscreened, history = history, spec.screen(history, rows)
        if spec.log:
            require_positive("new_curves", history.curves[rows - history.first])
        rows = np.union1d(rows, changed_rows(unscreened, history))
    return history, rows


def _unfitted(spec: ModelSpec, history: History) -> SeriesState:
    """Return a series without a fit, and with its readings as they came."""
    tables = {name: history.as_given(name) for name in history.tables}
    return SeriesState(spec, history.with_tables(tables, dropped={}))


def with_history(
    state: SeriesState, history: History, rows: Array, overwrite: bool
) -> SeriesState:
    """Return the state on a history whose curves of the numbers ``rows`` changed."""
    if not len(rows) or rows.min() >= state.history.end:
        return replace(state, history=history)
    if state.log is None:  # what made a fit fail may have been put right
        return replace(state, history=history, due=1 if overwrite else state.due)
    if history.since_first_reading().first < state.history.since_first_reading().first:
        return _unfitted(state.spec, history)  # it now starts earlier than its fit did
    return replace(state, history=history, log=state.log.after_change(int(rows.min())))


def _curves_to_fit_on(spec: ModelSpec, history: History) -> History:
    """Return the curves up to the newest whole one, or all if that leaves too few."""
    whole = training_history(spec, history, forecast_origin(history))
    return (
        whole if can_fit(with_lags(spec, whole), whole) else history.tail(spec.window)
    )


def new_model(spec: ModelSpec, history: History) -> FittedModel:
    """Fit on a screened history, on the scale that is modelled."""
    history = _curves_to_fit_on(spec, history)
    resolved = resolve(spec, history)
    if all_cycles(spec, history) or spec.season is None:
        warn_of_uneven_dates(history.index, in_use=bool(all_cycles(spec, history)))
    return FittedModel(resolved, history).fit_regressors()


def naive_spec(spec: ModelSpec) -> ModelSpec:
    """Return the specification of a cold start that is too short for its own."""
    options = spec.log, spec.bounds, spec.holidays, spec.window, spec.suspect
    steps = constraining_steps(spec.transformer)
    transformer = Pipeline(steps) if steps else None
    return ModelSpec(*options, regressor=NaiveRegressor(), transformer=transformer)


def _first_fit(spec: ModelSpec, history: History, cold_below: float) -> SeriesState:
    """Screen a series with hindsight, and fit it as if it had no past fits."""
    state = _unfitted(spec, history)
    as_readings("curves", history.curves)
    history, count = spec.screen(state.history), state.n_curves
    if spec.log:
        require_positive("curves", history.curves)
    modelled, error = spec.to_model_scale(history), None
    due = min(2 * count, COLD_START_CURVES) if count < cold_below else np.inf
    training = _curves_to_fit_on(spec, modelled).since_first_reading()
    try:
        require_training_rows(with_lags(spec, training), training)
    except ShortHistoryError as short:
        if count >= 2 * cold_below:  # no series is older, so none could stand in
            raise
        spec, error, due = naive_spec(spec), ShortHistoryError(str(short)), count + 1
    model = new_model(spec, modelled)
    model.transform.check_suits(
        fitted_path(model.regressor())[2], model.history.curves, model.history.points
    )
    return SeriesState(spec, history, model, ForecastLog.start(model), due, error)


def with_model(state: SeriesState, model: FittedModel) -> SeriesState:
    """Return the state after a refit. The past forecasts are kept."""
    assert state.model is not None and state.log is not None
    history = state.modelled
    # Later, the old model would have to be fitted again to make these forecasts.
    base = history.until(forecast_origin(history))
    log = state.log.caught_up(state.spec, state.model, base, state.depth(base.end))
    log = log.after_refit(state.model, model, history)
    return replace(state, model=model, log=log, error=None)


def fit_series(state: SeriesState, spec: ModelSpec, cold_below: float) -> SeriesState:
    """Fit a series. With fewer than ``cold_below`` curves it is a cold start."""
    if not state.is_established:
        return _first_fit(spec, state.history, cold_below)
    return with_model(state, new_model(spec, state.modelled))


def after_failure(state: SeriesState, error: Exception) -> SeriesState:
    """Return the state after a failed fit. It keeps any fit that it had."""
    count = state.n_curves
    retry = count + 1 if isinstance(error, ShortHistoryError) else 2 * count
    return replace(state, error=error, due=np.inf if state.is_established else retry)
