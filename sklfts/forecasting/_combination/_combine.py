"""Combine the members' forecasts, today's and the past ones, with today's weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._combination._adjustment import (
    Adjustment,
    to_a_mean,
    to_a_median,
)
from sklfts.forecasting._combination._members import (
    MODEL,
    RECENT_ERRORS,
    WALK,
    GlobalForecasts,
    Members,
    warn_of_a_break,
)
from sklfts.forecasting._combination._weights import (
    PastErrors,
    anchor_horizons,
    weights_at,
)
from sklfts.forecasting._data._history import History
from sklfts.forecasting._distribution._hurdle import common_step
from sklfts.forecasting._model._fitted import NO_LAGS
from sklfts.forecasting._model._log import DEPTH, ForecastLog
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._state._series import SeriesState


@dataclass(frozen=True)
class Combination:
    """The members' ``weights`` at one horizon, and the drift's share in the walk's.

    The weighted mean of the members goes through ``adjust``. ``variance_shares`` tells
    how much of it errs as the model does, and how much as a random walk.
    """

    weights: dict[str, float]
    drift_share: float
    adjust: Adjustment
    variance_shares: Callable[[], Array]

    def by_name(self) -> dict[str, float]:
        """Return the weights with the walk's split into no change and the drift."""
        walk, share = self.weights.get(WALK, 0.0), self.drift_share
        return self.weights | {"no_change": walk * (1 - share), "drift": walk * share}


def weighted_mean(forecasts: dict[str, Array], weights: dict[str, float]) -> Array:
    """Return the members' weighted mean, with the model standing in for a NaN."""
    local = forecasts[MODEL]
    total = 0.0 * local
    for name, weight in weights.items():
        if weight:
            curves = forecasts.get(name, local)
            gaps = np.isnan(curves)
            total += weight * (np.where(gaps, local, curves) if gaps.any() else curves)
    return total


def logged_horizons(spec: ModelSpec, history: History, horizons: set[int]) -> list[int]:
    """Return the horizons of the log that the members need for some horizons."""
    if spec.automatic:
        far = max(horizons) > 1 and bool(history.future.sizes)
        horizons = horizons | {1} | ({NO_LAGS} if far else set())
    return sorted(horizons)


def _update_log(
    state: SeriesState,
    history: History,
    horizons: set[int],
    global_forecasts: GlobalForecasts,
    depth: int,
    covariate_errors: Array | None = None,
) -> tuple[ForecastLog, Members]:
    """Bring the log up to date, which may take fits, and set up the members on it."""
    spec, model, log = state.spec, state.model, state.log
    assert model is not None and log is not None
    needed = logged_horizons(spec, history, horizons)
    log, logged = log.extended(spec, model, history, needed, depth)
    return log, Members(
        spec, model, history, logged, global_forecasts, covariate_errors
    )


def combine(
    state: SeriesState,
    history: History,
    horizons: Sequence[int],
    global_forecasts: GlobalForecasts,
    depth: int,
    covariate_errors: Array | None = None,
) -> tuple[ForecastLog, dict[int, Array], dict[int, Combination]]:
    """Return the log brought up to date, and each horizon's forecasts and combination.

    The forecasts have a row for each of up to ``depth`` past origins, and for today's.
    """
    spec = state.spec
    weighed = [h for h in horizons if spec.automatic or h in global_forecasts]
    anchors = {anchor for horizon in weighed for anchor in anchor_horizons(horizon)}
    depth = state.depth(history.end, max(depth, DEPTH) if weighed else depth)
    needed = {*horizons, *anchors}
    log, members = _update_log(
        state, history, needed, global_forecasts, depth, covariate_errors
    )
    return log, *_weighed(spec, history, members, horizons, anchors)


def past_forecasts(
    state: SeriesState,
    history: History,
    global_forecasts: GlobalForecasts,
    covariate_errors: Array | None,
) -> Array:
    """Combine the one-step forecasts in a log that is up to date. Today's is NaN."""
    spec, model, log = state.spec, state.model, state.log
    assert model is not None and log is not None
    logged = {1: log.past(history, state.depth(history.end))}
    members = Members(spec, model, history, logged, global_forecasts, covariate_errors)
    anchors = {1} if spec.automatic or global_forecasts else set()
    return _weighed(spec, history, members, [1], anchors)[0][1]


def _weighed(
    spec: ModelSpec,
    history: History,
    members: Members,
    horizons: Sequence[int],
    anchors: set[int],
) -> tuple[dict[int, Array], dict[int, Combination]]:
    """Weigh the members at some horizons, by their errors at the ``anchors``."""
    window, median = history.tail(spec.window).curves, spec.loss == "absolute_error"
    step = common_step(window[-DEPTH:]) if median else 0.0
    has_exog = bool(history.past.sizes or history.future.sizes)
    univariate = spec.automatic and window.shape[1] == 1 and not has_exog
    past_errors, combined, combinations = {}, {}, {}
    for horizon in sorted({*horizons, *anchors}):
        forecasts = members.at(horizon)
        actual = history.outcomes(len(forecasts[MODEL]), horizon)
        if horizon == 1 and spec.automatic:
            warn_of_a_break(history, forecasts[MODEL])
        if horizon in anchors:
            past_errors[horizon] = PastErrors.of(forecasts, actual, horizon, spec.loss)
        if horizon not in horizons:
            continue
        by_anchor = [e for k in anchor_horizons(horizon) if (e := past_errors.get(k))]
        weights = weights_at(
            horizon, list(forecasts), by_anchor, len(window), univariate
        )
        mean = weighted_mean(forecasts, weights)
        adjust: Adjustment = np.asarray  # which changes nothing
        if spec.automatic and not spec.log:
            past = mean[: len(actual)], actual
            adjust = to_a_median(*past, step) if median else to_a_mean(*past)
        combined[horizon] = members.constrained(adjust(mean))
        shares = partial(members.shares_of_variance, horizon, weights)
        combinations[horizon] = Combination(
            weights, members.drift_share, adjust, shares
        )
    return combined, combinations


def forecasts_after(
    state: SeriesState,
    completed: History,
    horizons: Sequence[int],
    global_forecasts: GlobalForecasts,
    combinations: dict[int, Combination],
) -> list[Array]:
    """Forecast after unfinished curves that were ``completed``, by known weights."""
    depth = state.depth(completed.end, RECENT_ERRORS) * state.spec.automatic
    _, members = _update_log(state, completed, set(horizons), global_forecasts, depth)
    means = {h: weighted_mean(members.at(h), combinations[h].weights) for h in horizons}
    return [members.constrained(combinations[h].adjust(means[h]))[-1] for h in horizons]
