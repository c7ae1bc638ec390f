"""Combine the members' forecasts, today's and the past ones, with today's weights."""

from collections.abc import Sequence

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._combination._members import MODEL, RECENT_ERRORS, Lent, Members
from sklfts.forecasting._combination._weights import (
    ErrorMoments,
    anchor_horizons,
    weights_at,
)
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._fitted import NO_LAGS
from sklfts.forecasting._model._log import DEPTH, ForecastLog
from sklfts.forecasting._state._series import SeriesState

#: Each member's weight, by horizon and name.
Weights = dict[int, dict[str, float]]


def _members(
    state: SeriesState, history: History, horizons: set[int], lent: Lent, depth: int
) -> tuple[ForecastLog, Members]:
    """Bring the log up to date, which may take fits, and set up the members on it."""
    spec, model, log = state.spec, state.model, state.log
    assert model is not None and log is not None
    if spec.automatic:
        # The covariates alone add nothing at the first step, where the lags tell much.
        far = max(horizons) > 1 and bool(history.future.sizes)
        horizons = horizons | {1} | ({NO_LAGS} if far else set())
    model.fit_regressors(filter(model.can_forecast, horizons))
    log, logged = log.extended(spec, model, history, sorted(horizons), depth)
    return log, Members(spec, model, history, logged, lent)


def _weighted_mean(made: dict[str, Array], weights: dict[str, float]) -> Array:
    """Return the weighted mean, with the model standing in for a member that is NaN."""
    own = made[MODEL]
    if weights[MODEL] == 1:
        return own
    total = 0.0 * own
    for name, weight in weights.items():
        if weight and name not in ("no_change", "drift"):
            curves = made.get(name, own)
            total += weight * np.where(np.isnan(curves), own, curves)
    return total


def combine(
    state: SeriesState,
    history: History,
    horizons: Sequence[int],
    lent: Lent,
    depth: int,
) -> tuple[ForecastLog, dict[int, Array], Weights]:
    """Return the log brought up to date, and the forecasts and weights by horizon.

    The forecasts have a row for each of up to ``depth`` past origins, and for today's.
    """
    spec = state.spec
    weighed = [horizon for horizon in horizons if spec.automatic or horizon in lent]
    anchors = {anchor for horizon in weighed for anchor in anchor_horizons(horizon)}
    depth = state.depth(history.end, max(depth, DEPTH) if weighed else depth)
    log, members = _members(state, history, {*horizons, *anchors}, lent, depth)
    moments, combined, weights = {}, {}, {}
    for horizon in sorted({*horizons, *anchors}):
        made = members.at(horizon)
        if horizon in anchors:
            actual = history.curves[len(history) - len(made[MODEL]) + horizon :]
            moments[horizon] = ErrorMoments.of(made, actual, horizon, spec.loss)
        if horizon in horizons:
            names = [k for k in made if horizon > 1 or not k.startswith("covariates")]
            record = [m for k in anchor_horizons(horizon) if (m := moments.get(k))]
            weights[horizon] = weights_at(horizon, names, record)
            combined[horizon] = spec.clip(_weighted_mean(made, weights[horizon]))
            weights[horizon] |= members.parts_of_the_walk(weights[horizon])
    return log, combined, weights


def forecasts_after(
    state: SeriesState,
    assumed: History,
    horizons: Sequence[int],
    lent: Lent,
    weights: Weights,
) -> list[Array]:
    """Forecast after curves that were only ``assumed``, with the real ones' weights."""
    depth = state.depth(assumed.end, RECENT_ERRORS) * state.spec.automatic
    _, members = _members(state, assumed, set(horizons), lent, depth)
    return [
        state.spec.clip(_weighted_mean(members.at(horizon), weights[horizon])[-1])
        for horizon in horizons
    ]
