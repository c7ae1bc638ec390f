"""The table of how each series of a panel stands."""

from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.validation import has_readings
from sklfts.forecasting._combination import GLOBAL
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._origin import STALE_AFTER, missing_at_the_end
from sklfts.forecasting._prediction._cold_start import weight_of_neighbours
from sklfts.forecasting._prediction._forecast import member_weights
from sklfts.forecasting._prediction._panel import run_global_models
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import SeriesState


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


def _sharing(panel: PanelState) -> dict[Name, dict[str, Any]]:
    """Return the weight of the other series in each one's forecast, and their names."""
    rows = {}
    for name, state in panel.series.items():
        weight = weight_of_neighbours(state) if state.is_cold_start else 0.0
        rows[name] = {"pool": weight, "neighbours": ()}
    histories = {k: s.modelled for k, s in panel.series.items() if s.model}
    forecasts_of = run_global_models(panel, histories)
    for model in panel.cross_series:
        for number, name in enumerate(model.names):
            if name in histories and (forecasts := forecasts_of(name)):
                (weights,) = member_weights(panel.series[name], [1], forecasts)
                neighbours = model.neighbours_of(number)
                rows[name] = {
                    "pool": weights.get(GLOBAL, 0.0),
                    "neighbours": neighbours,
                }
    return rows


def status_table(panel: PanelState) -> pd.DataFrame:
    """Return a row for each series, in the order of the columns."""
    shared, names = _sharing(panel) if panel.share else {}, list(panel.columns.points)
    rows = [
        _row(state := panel.series[name])
        | shared.get(name, {})
        | {"message": str(state.error or "")}
        for name in names
    ]
    return pd.DataFrame(rows, pd.Index(names, name="series"))
