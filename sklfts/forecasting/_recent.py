"""The one-step forecasts of the newest curves, as the log gives them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._combination import (
    GlobalForecasts,
    logged_horizons,
    past_forecasts,
)
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import STALE_AFTER
from sklfts.forecasting._distribution._conformal import errors_needed
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._distribution._scale import aftershocks, error_scales
from sklfts.forecasting._model._log import ForecastLog
from sklfts.forecasting._model._vintages import covariate_errors
from sklfts.forecasting._prediction._asking import pretrained_quantiles
from sklfts.forecasting._prediction._forecast import split_at_origin
from sklfts.forecasting._prediction._panel import run_global_models
from sklfts.forecasting._prediction._pretrained import Pretrained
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
#: The hits of this many earlier curves show how much they vary by chance.
_EARLIER = 100


def _established(panel: PanelState) -> dict[Name, SeriesState]:
    """Return the series whose forecasts are in their log. A cold start's are not."""
    return {k: s for k, s in panel.series.items() if s.model and not s.is_cold_start}


def _next_index(panel: PanelState, steps: int = 1) -> pd.Index:
    return appended(panel.axis.index, following(panel.axis.index, steps))


def _to_origin(state: SeriesState, index: pd.Index) -> tuple[History, History]:
    """Return a series' history with the next labels, and as far as its origin."""
    assert state.model is not None
    history = state.history.placed(index, np.zeros(0, dtype=int), {})
    steps = len(index) - len(state.history)
    history = state.spec.to_model_scale(history.until(state.history.end, ahead=steps))
    return history, split_at_origin(state.model, history, None, steps)[0]


def _with_current_log(
    state: SeriesState, history: History, steps: int = 1
) -> SeriesState:
    log, model, depth = state.log, state.model, state.depth(history.end)
    assert model is not None and log is not None
    horizons = logged_horizons(state.spec, history, set(range(1, steps + 1)))
    if not all(log.holds_past(history, depth, horizon) for horizon in horizons):
        log = log.extended(state.spec, model, history, horizons, depth)[0]
    return replace(state, log=log)


def _current_log(
    state: SeriesState, index: pd.Index, most_late: int
) -> ForecastLog | None:
    """Return the log up to the end of an index. Late curves lengthen its horizons."""
    with suppress(ValueError):  # the readings stay; the next question gives the reason
        history, steps = _to_origin(state, index)[1], len(index) - len(state.history)
        steps += min(state.history.end - history.end, most_late)
        state = _with_current_log(state, history, steps)
    return state.log


def with_current_logs(panel: PanelState, steps: int, workers: Workers) -> PanelState:
    """Return the panel with the past forecasts of up to some steps in the logs."""
    series, index = _established(panel), _next_index(panel, steps)
    # A question would add what a late series needs, but a partition is not stored then.
    jobs = ((own, index, STALE_AFTER * panel.is_partition) for own in series.values())
    for name, log, error in workers.map(_current_log, list(series), jobs, "update"):
        if error is None:
            series[name] = replace(series[name], log=log)
    if panel.is_partition:
        pretrained_quantiles(panel, series, steps, workers)
    return replace(panel, series=panel.series | series)


def _hits(past: Residuals, count: int) -> Array:
    """Mark with 1 or 0 whether a pointwise band held each outcome.

    Its scale is that of the forecaster's own band. Its edges are quantiles of the
    errors over their scales, without the newest ``count`` if that leaves enough.
    """
    if not past.has_enough:
        return past.errors[:0]
    past = past.at_points(has_readings(past.errors.T))
    count *= past.usable[:-count].sum() >= 2 * errors_needed(COVERAGE)
    today = past.forecasts[past.usable][-1]  # any will do, as its own scale is not used
    scales = np.hypot(error_scales(past, today), aftershocks(past))
    sizes = past.errors / scales[:-1]
    earlier, levels = sizes[: len(sizes) - count], np.array([-COVERAGE, COVERAGE])
    low, high = np.quantile(earlier[~np.isnan(earlier)], (1 + levels) / 2)
    return ((low <= sizes) & (sizes <= high)) + 0 * sizes


def _recent(
    state: SeriesState,
    index: pd.Index,
    count: int,
    global_forecasts: GlobalForecasts,
    vintages: Array | None,
    pretrained: Array | None,
) -> tuple[Array, Array]:
    whole, history = _to_origin(state, index)
    state, rows = _with_current_log(state, history), range(whole.end - count, whole.end)
    model, log = state.model, state.log
    assert model is not None and log is not None
    errors = covariate_errors(whole, vintages, whole.end)
    if errors is not None:  # they end before the series' own origin
        errors = errors[: max(len(errors) - whole.end + history.end, 0)]
    forecasts = past_forecasts(state, history, global_forecasts, errors)
    past = past_residuals(history, forecasts, 1, log.first_fit)
    if pretrained is not None:
        member = Pretrained(state, history, pretrained, {1: past})
        forecasts = member.mixed_with_past(forecasts)
        past = past_residuals(history, forecasts, 1, log.first_fit)
    past = on_link_scale(past, model, history, scale_signals(model, history))
    forecasts = at_rows(forecasts, history.end + 1 - len(forecasts), rows)
    hits = _hits(past, max(history.end - rows.start, 1))
    hits = at_rows(
        hits, history.end - len(hits), range(rows.start - _EARLIER, rows.stop)
    )
    return state.spec.to_user_scale(forecasts), hits


def recent_forecasts(
    panel: PanelState, count: int, vintages: dict[Name, Array], workers: Workers
) -> dict[Name, tuple[Array, Array]]:
    """Return the forecasts of each series' newest curves, and where a band held.

    Those hits begin earlier. As for a band, the members' past forecasts are combined
    with today's weights.
    """
    series, index = _established(panel), _next_index(panel)
    histories = {k: own.modelled for k, own in series.items() if panel.cross_series}
    shared = run_global_models(panel, histories)

    def known(name: Name) -> tuple[History, None, Array | None]:
        return _to_origin(series[name], index)[0], None, vintages.get(name)

    pretrained = pretrained_quantiles(panel, series, 1, workers, known, count)
    jobs = (
        (own, index, count, shared(name), vintages.get(name), pretrained(name))
        for name, own in series.items()
    )
    return workers.answers(_recent, list(series), jobs, "monitor")
