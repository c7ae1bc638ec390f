"""The table of how each series of a panel stands."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._combination import GLOBAL
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._origin import STALE_AFTER, missing_at_the_end
from sklfts.forecasting._prediction._asking import pretrained_quantiles
from sklfts.forecasting._prediction._cold_start import weight_of_neighbours
from sklfts.forecasting._prediction._forecast import member_weights
from sklfts.forecasting._prediction._panel import run_global_models
from sklfts.forecasting._prediction._pretrained import PRETRAINED
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import SeriesState
from sklfts.forecasting._state._workers import Workers


def status(state: SeriesState) -> str:
    """Return the word for how a series stands."""
    if not state.n_curves:
        return "empty"
    if state.model is None:
        return "short" if isinstance(state.error, ShortHistoryError) else "failed"
    if missing_at_the_end(state.history) >= STALE_AFTER:
        return "stopped"
    return "pooled" if state.is_cold_start else "ok"


def _row(state: SeriesState) -> dict[str, Any]:
    history = state.history.tail(state.spec.window)
    read = np.flatnonzero(has_readings(history.curves))
    return {
        "status": status(state),
        "n_curves": len(read),
        "first": history.index[read[0]] if len(read) else None,
        "last": history.index[read[-1]] if len(read) else None,
    }


def _borrowed(panel: PanelState, workers: Workers) -> dict[Name, dict[str, Any]]:
    """Return the weights of what each series borrows, and its neighbours' names."""
    histories = {k: s.modelled for k, s in panel.series.items() if s.model}
    forecasts_of, rows = run_global_models(panel, histories), {}
    quantiles_of: Callable[[Name], Array | None]
    try:
        quantiles_of, unknown = pretrained_quantiles(panel, histories, 1, workers), 0.0
    except (ImportError, OSError):  # a forecast will say why the model is not at hand
        quantiles_of, unknown = lambda _: None, np.nan
    neighbours = {
        name: model.neighbours_of(number)
        for model in panel.cross_series
        for number, name in enumerate(model.names)
    }
    any_pretrained = any(panel.spec_of(name).pretrained for name in panel.series)
    for name, state in panel.series.items():
        shared = forecasts_of(name) if name in histories else {}
        quantiles, weights = quantiles_of(name), {}
        if shared or quantiles is not None:
            (weights,) = member_weights(state, [1], shared, quantiles)
        pool, share = weights.get(GLOBAL, 0.0), weights.get(PRETRAINED, 0.0)
        if state.is_cold_start:
            pool = (1 - share) * weight_of_neighbours(state)
        sharing = {"pool": pool, "neighbours": neighbours[name] if shared else ()}
        rows[name] = sharing if panel.share else {}
        rows[name] |= {PRETRAINED: share + unknown} if any_pretrained else {}
    return rows


def status_table(panel: PanelState, workers: Workers) -> pd.DataFrame:
    """Return a row for each series, in the order of the columns."""
    borrowed, names = _borrowed(panel, workers), list(panel.columns.points)
    rows = [
        _row(state := panel.series[name])
        | borrowed[name]
        | {"message": str(state.error or "")}
        for name in names
    ]
    return pd.DataFrame(rows, pd.Index(names, name="series"))
