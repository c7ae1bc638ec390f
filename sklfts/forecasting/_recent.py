"""The one-step forecasts of the newest curves, as the log gives them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._combination import GlobalForecasts, combine
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._model._log import DEPTH, ForecastLog
from sklfts.forecasting._model._vintages import covariate_errors
from sklfts.forecasting._prediction._forecast import split_at_origin
from sklfts.forecasting._prediction._panel import run_global_models
from sklfts.forecasting._prediction._residuals import (
    on_link_scale,
    past_residuals,
    scale_signals,
)
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import SeriesState
from sklfts.forecasting._state._workers import Workers
from sklfts.series._steps import appended, following

#: The share of the readings that the band which is monitored should hold.
COVERAGE = 0.9


def _established(panel: PanelState) -> dict[Name, SeriesState]:
    """Return the series whose forecasts are in their log. A cold start's are not."""
    return {k: s for k, s in panel.series.items() if s.model and not s.is_cold_start}


def _next_index(panel: PanelState) -> pd.Index:
    return appended(panel.axis.index, following(panel.axis.index, 1))


def _to_origin(state: SeriesState, index: pd.Index) -> tuple[History, History]:
    """Return a series' history with the next label, and as far as its origin."""
    assert state.model is not None
    history = state.history.placed(index, np.zeros(0, dtype=int), {})
    history = state.spec.to_model_scale(history.until(state.history.end, ahead=1))
    return history, split_at_origin(state.model, history, None, 1)[0]


def _current_log(state: SeriesState, index: pd.Index) -> ForecastLog:
    log, (_, history) = state.log, _to_origin(state, index)
    assert state.model is not None and log is not None
    start, made = log.forecasts.get(1, (0, ()))
    with suppress(ValueError):  # the next question gives the reason; the readings stay
        if start + len(made) < history.end:
            depth = state.depth(history.end)
            return log.extended(state.spec, state.model, history, [1], depth)[0]
    return log


def with_current_logs(panel: PanelState, workers: Workers) -> PanelState:
    """Return the panel with the one-step forecasts of all its curves in the logs."""
    series, index = _established(panel), _next_index(panel)
    jobs = ((state, index) for state in series.values())
    for name, log, error in workers.map(_current_log, list(series), jobs, "update"):
        if error is None:
            series[name] = replace(series[name], log=log)
    return replace(panel, series=panel.series | series)


def _recent(
    state: SeriesState,
    index: pd.Index,
    count: int,
    global_forecasts: GlobalForecasts,
    vintages: Array | None,
) -> tuple[Array, Array]:
    model, (whole, history) = state.model, _to_origin(state, index)
    assert model is not None
    errors = covariate_errors(whole, vintages, whole.end)
    if errors is not None:
        errors = errors[: max(len(errors) - whole.end + history.end, 1)]
    log, made, _ = combine(state, history, [1], global_forecasts, DEPTH, errors)
    rows, forecasts = range(whole.end - count, whole.end), made[1]
    past = past_residuals(history, forecasts, 1, log.first_fit)
    past = on_link_scale(past, model, history, scale_signals(model, history))
    centre, hits = model.transform.link(forecasts[-1]), np.zeros((0, 1))
    is_open = has_readings(past.errors.T)
    with suppress(ShortHistoryError):
        if is_open.any():
            each = Distribution(centre, past, is_open, np.asarray)
            hits = each.past_hits(COVERAGE, count)
    forecasts = at_rows(forecasts, history.end + 1 - len(forecasts), rows)
    return state.spec.to_user_scale(forecasts), at_rows(hits, history.end - count, rows)


def recent_forecasts(
    panel: PanelState, count: int, vintages: dict[Name, Array], workers: Workers
) -> dict[Name, tuple[Array, Array]]:
    """Return the forecasts of each series' newest curves, and ``past_hits``.

    As for a band, the members' past forecasts are combined with today's weights.
    """
    series, index, recent = _established(panel), _next_index(panel), {}
    histories = {k: own.modelled for k, own in series.items() if panel.cross_series}
    shared = run_global_models(panel, histories)
    jobs = ((s, index, count, shared(k), vintages.get(k)) for k, s in series.items())
    for name, made, error in workers.map(_recent, list(series), jobs, "monitor"):
        if error is None:
            recent[name] = made
        else:
            workers.warn(name, FallbackWarning, f"Its scores are NaN. {error}")
    return recent
