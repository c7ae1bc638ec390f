"""Combine the members' forecasts, today's and the past ones, with today's weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._combination._members import (
    COVARIATES,
    MODEL,
    RECENT_ERRORS,
    WALK,
    Lent,
    Members,
)
from sklfts.forecasting._combination._weights import (
    ErrorMoments,
    anchor_horizons,
    weights_at,
)
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._fitted import NO_LAGS
from sklfts.forecasting._model._log import DEPTH, ForecastLog
from sklfts.forecasting._state._series import SeriesState


@dataclass(frozen=True)
class Combination:
    """The members' ``weights`` at one horizon, and the drift's share in the walk's.

    A forecast up to ``zero_below`` becomes zero.
    """

    weights: dict[str, float]
    drift_share: float = 0.0
    zero_below: float = 0.0

    def of(self, made: dict[str, Array]) -> Array:
        """Return the weighted mean, with the model standing in for a NaN member."""
        own = made[MODEL]
        if self.weights[MODEL] == 1 and not self.zero_below:
            return own
        total = 0.0 * own
        for name, weight in self.weights.items():
            if weight:
                curves = made.get(name, own)
                total += weight * np.where(np.isnan(curves), own, curves)
        return total * ((total > self.zero_below) | (total < 0))

    def by_name(self) -> dict[str, float]:
        """Return the weights with the walk's split into no change and the drift."""
        walk, share = self.weights.get(WALK, 0.0), self.drift_share
        return self.weights | {"no_change": walk * (1 - share), "drift": walk * share}


def _zero_below(forecasts: Array, actual: Array) -> float:
    """Return the forecast up to which zero would have had a lower absolute error.

    A mean of members is seldom exactly zero, where the median of the outcomes is.
    """
    if not (actual == 0).any():
        return 0.0
    cells = (forecasts > 0) & ~np.isnan(actual)
    order = np.argsort(forecasts[cells])
    forecasts, actual = forecasts[cells][order], actual[cells][order]
    gains = np.append(0, np.cumsum(np.abs(actual - forecasts) - np.abs(actual)))
    return float(np.append(0, forecasts)[gains.argmax()])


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
    log, logged = log.extended(spec, model, history, sorted(horizons), depth)
    return log, Members(spec, model, history, logged, lent)


def combine(
    state: SeriesState,
    history: History,
    horizons: Sequence[int],
    lent: Lent,
    depth: int,
) -> tuple[ForecastLog, dict[int, Array], dict[int, Combination]]:
    """Return the log brought up to date, and each horizon's forecasts and combination.

    The forecasts have a row for each of up to ``depth`` past origins, and for today's.
    """
    spec = state.spec
    weighed = [horizon for horizon in horizons if spec.automatic or horizon in lent]
    anchors = {anchor for horizon in weighed for anchor in anchor_horizons(horizon)}
    depth = state.depth(history.end, max(depth, DEPTH) if weighed else depth)
    log, members = _members(state, history, {*horizons, *anchors}, lent, depth)
    moments, forecasts, combinations = {}, {}, {}
    for horizon in sorted({*horizons, *anchors}):
        made = members.at(horizon)
        actual = history.curves[len(history) - len(made[MODEL]) + horizon :]
        if horizon in anchors:
            moments[horizon] = ErrorMoments.of(made, actual, horizon, spec.loss)
        if horizon not in horizons:
            continue
        names = [k for k in made if horizon > 1 or k != COVARIATES]
        record = [m for k in anchor_horizons(horizon) if (m := moments.get(k))]
        weights = weights_at(horizon, names, record) if len(names) > 1 else {MODEL: 1.0}
        combination = Combination(weights, members.drift_share)
        if spec.loss == "absolute_error" and spec.bounds[0] <= 0 and not spec.log:
            limit = _zero_below(combination.of(made)[: len(actual)], actual)
            combination = Combination(weights, members.drift_share, limit)
        forecasts[horizon] = spec.clip(combination.of(made))
        combinations[horizon] = combination
    return log, forecasts, combinations


def forecasts_after(
    state: SeriesState,
    assumed: History,
    horizons: Sequence[int],
    lent: Lent,
    combinations: dict[int, Combination],
) -> list[Array]:
    """Forecast after curves that were only ``assumed``, with the real ones' weights."""
    depth = state.depth(assumed.end, RECENT_ERRORS) * state.spec.automatic
    _, members = _members(state, assumed, set(horizons), lent, depth)
    return [state.spec.clip(combinations[h].of(members.at(h))[-1]) for h in horizons]
