"""Find each cold start its neighbours, and gather what its regression needs of them."""

from collections import defaultdict

import numpy as np

from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts.forecasting._cross_series import (
    N_DATES,
    cold_start,
    cold_start_weight,
    similar_series,
)
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._origin import forecast_origin
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._prediction._late import LateForecast
from sklfts.forecasting._prediction._request import Ahead
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import COLD_START_CURVES, SeriesState

#: By step, forecasts and outcomes of shape ``(N_DATES + 1, n_points)``, today's last.
Record = dict[int, tuple[Array, Array]]


def dated(residuals: Residuals, forecast: Array) -> tuple[Array, Array]:
    """Return a neighbour's forecasts and outcomes at one step, for its ``Record``."""
    forecasts = at_rows(residuals.forecasts, -residuals.oldest, range(-N_DATES, 1))
    outcomes = forecasts + at_rows(
        residuals.errors, -residuals.oldest, range(-N_DATES, 1)
    )
    forecasts[-1] = forecast
    return forecasts, outcomes


def _newest_curves(panel: PanelState, ahead: Ahead, name: Name, count: int) -> Array:
    """Return a series' newest curves as modelled, then what is known of the next."""
    state = panel.series[name]
    history, end = state.history, state.history.end
    if name in ahead.observed:
        history = state.with_observed(ahead.observed[name])
    history = state.spec.to_model_scale(history)
    return at_rows(history.curves, history.first, range(end - count, end + 1))


def _window(panel: PanelState, ahead: Ahead, name: Name) -> Array:
    count = min(len(panel.series[name].modelled), COLD_START_CURVES)
    return _newest_curves(panel, ahead, name, count)


def find_neighbours(
    panel: PanelState, ahead: Ahead, older: list[Name], cold: list[Name]
) -> dict[Name, dict[Name, float]]:
    """Return the older series that are most like each cold start, and how much."""
    by_width: dict[int, dict[Name, Array]] = defaultdict(dict)
    for name in older if cold else []:
        history = panel.series[name].history
        if history.end - forecast_origin(history) <= 1:
            curves = _newest_curves(panel, ahead, name, COLD_START_CURVES)
            by_width[curves.shape[1]][name] = curves
    neighbours: dict[Name, dict[Name, float]] = {name: {} for name in cold}
    for name in cold:
        window = _window(panel, ahead, name)
        if others := by_width[window.shape[1]]:
            curves = np.array(list(others.values()))[:, -len(window) :]
            best, correlations = similar_series(window, curves)
            neighbours[name] = dict(zip((list(others)[k] for k in best), correlations))
    return neighbours


def weight_of_neighbours(state: SeriesState) -> float:
    """Return the weight of the neighbours in the forecasts of a cold start."""
    assert state.model is not None
    return 1.0 if state.error else cold_start_weight(len(state.model.history))


def from_neighbours(
    panel: PanelState,
    ahead: Ahead,
    neighbours: dict[Name, dict[Name, float]],
    records: dict[Name, Record],
    name: Name,
) -> dict[int, LateForecast]:
    """Return a cold start's forecasts and errors, at the steps that allow them."""
    if not (others := [other for other in neighbours[name] if other in records]):
        return {}
    state, window = panel.series[name], _window(panel, ahead, name)
    count = N_DATES + len(window) - 1
    curves = np.array([_newest_curves(panel, ahead, k, count) for k in others])
    correlations, steps = np.array([neighbours[name][k] for k in others]), {}
    for step in records[others[0]]:
        forecasts, outcomes = np.stack([records[k][step] for k in others], axis=1)
        turn = len(state.modelled)
        if found := cold_start(window, curves, correlations, forecasts, outcomes, turn):
            steps[step] = LateForecast(found[0], weight_of_neighbours(state), found[1])
    return steps
