"""The prediction of one series, from its state: the stages in their order.

1. The log gives the model's forecasts, from past origins and from today's.
2. The combination weighs them with simple rules and with what other series lend.
3. Readings that have come since the newest whole curve revise the forecasts.
4. The past errors that are like today's give each step its distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sklfts._core.nesting import sample_from
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._combination import WALK, Lent, combine, forecasts_after
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import forecast_origin, stale_errors
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._distribution._residuals import MIN_ERRORS, Residuals
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._log import ForecastLog
from sklfts.forecasting._prediction import _errors
from sklfts.forecasting._prediction._intraday import IntradayUpdate
from sklfts.forecasting._prediction._request import Request
from sklfts.forecasting._state._series import SeriesState
from sklfts.stats._trend import warn_of_ignored_trend


@dataclass(frozen=True)
class Borrowed:
    """What the other series of a panel lend to one.

    ``forecasts`` are the cross-series model's, and ``later`` its forecasts once the
    unfinished curves have been completed. A ``cold_start`` has, for each step that is
    asked, a forecast and errors like its own, and they have the ``weight``.
    """

    forecasts: Lent = field(default_factory=dict)
    later: Lent = field(default_factory=dict)
    cold_start: Sequence[tuple[Array, Array]] = ()
    weight: float = 0.0


@dataclass(frozen=True)
class Prediction:
    """The ``forecasts`` of some steps, and their ``distributions`` if they are needed.

    ``zeros`` marks the structural zeros, which are no test of a band. ``completed``
    holds the unfinished curves as forecast, ``simulated`` any simulated errors by step,
    and ``replicates`` any bootstrap replicates by step.
    """

    forecasts: Array
    zeros: Array
    distributions: Sequence[Distribution] = ()
    completed: Array | None = None
    simulated: Array | None = None
    replicates: Array | None = None


def split_at_origin(
    model: FittedModel, history: History, observed: Array | None, last_step: int
) -> tuple[History, Array]:
    """Return the history up to its newest whole curve, and the readings since.

    Missing last curves so lengthen the horizons. The readings run up to the last curve
    that has any.
    """
    origin = forecast_origin(history)
    furthest = history.end - origin + last_step
    if origin - history.first < model.spec.deepest_lag or not (
        model.can_forecast(furthest) or not model.can_forecast(last_step)
    ):
        origin = history.end
    since = history.curves[origin - history.first :]
    since = since if observed is None else np.vstack([since, observed])
    n_read = np.flatnonzero(has_readings(since)).max(initial=-1) + 1
    return history.until(origin, history.end - origin + last_step), since[:n_read]


def _complete(
    model: FittedModel,
    base: History,
    readings: Array,
    combined: dict[int, Array],
    residuals: dict[int, Residuals],
) -> tuple[Array, IntradayUpdate | None]:
    """Return the partly read curves as forecast, and the update that revised them."""
    read = np.flatnonzero(has_readings(readings))
    curves = np.array([combined[row + 1][-1] for row in range(len(readings))])
    past = [residuals[row + 1].errors for row in read.tolist()]
    update = IntradayUpdate.of(past, (readings - curves)[read])
    revises = update.n_errors >= MIN_ERRORS
    if revises:
        curves[read] += update.shifts[1].reshape(len(read), -1)
    curves = model.constrained(curves, base, np.array([base.end]))
    return np.where(np.isnan(readings), curves, readings), update if revises else None


def _revised(
    residuals: dict[int, Residuals], horizon: int, n_read: int, update: IntradayUpdate
) -> Residuals:
    """Return the residuals of past forecasts that had as many readings as today's."""
    own = residuals[horizon]
    if horizon > n_read:
        own = update.later(own, residuals[horizon - n_read])
    else:  # of the curves asked for, only the first can have readings
        shifts = update.shifts[0][:, -own.forecasts.shape[1] :]
        own = replace(own, forecasts=own.forecasts + shifts)
    return replace(own, signals=(update.signal(len(own)),))


def _replicates(
    model: FittedModel, history: History, horizons: list[int], request: Request
) -> Array:
    """Return the regressor's bootstrap replicates, less its own forecasts."""

    def step(regressor: Any, X: Array, _: int) -> Array:
        if (X[0] == X).all():
            return sample_from(regressor, X[:1], len(X), request.generator)[0]
        return sample_from(regressor, X, 1, request.generator)[:, 0]

    origins = np.full(request.n_replicates, history.end)
    drawn = model.fit_regressors(horizons).predict(history, origins, horizons, step)
    return drawn - model.predict(history, origins[:1], horizons)


@dataclass(frozen=True)
class _Forecast:
    """Today's ``curves`` on the modelled scale, and what they were made from.

    ``base`` is the history up to its newest whole curve, from which the ``horizons``
    count. ``assumed`` goes on with the curves of the ``readings`` as ``completed``.
    ``known`` holds the readings of the curves asked for, and ``walks`` the weight of
    the random walk at each horizon.
    """

    curves: Array
    known: Array
    horizons: list[int]
    base: History
    assumed: History
    readings: Array
    completed: Array | None
    update: IntradayUpdate | None
    residuals: dict[int, Residuals]
    walks: dict[int, float]


def _forecast(
    state: SeriesState,
    history: History,
    observed: Array | None,
    request: Request,
    borrowed: Borrowed,
) -> tuple[ForecastLog, _Forecast]:
    """Combine the members, and revise the result with the newest readings."""
    model = state.model
    assert model is not None
    base, readings = split_at_origin(model, history, observed, max(request.steps))
    horizons = [history.end - base.end + step for step in request.steps]
    n_read, uncertain = len(readings), request.needs_distribution
    later = [horizon - n_read for horizon in horizons if horizon > n_read]

    needed = {*range(1, n_read + 1), *later, *([1, *horizons] if uncertain else [])}
    needs_errors = uncertain or bool(np.isnan(readings).any())
    model.fit_regressors([*later, *range(1, n_read + 1)])
    log, combined, combinations = combine(
        state, base, sorted(needed), borrowed.forecasts, request.depth * needs_errors
    )
    residuals = _errors.past_residuals(base, combined, log.first_fit)

    assumed, completed, update = base, readings, None
    if n_read:
        completed, update = _complete(model, base, readings, combined, residuals)
        assumed = history.assuming(completed, base.end)
        if update is None and observed is not None and np.isnan(readings).any():
            warn(
                FallbackWarning,
                f"The history gives fewer than {MIN_ERRORS} past errors, so the "
                "observed readings do not revise the rest of their curve.",
            )
    made = [combined[horizon][-1] for horizon in later]
    if n_read and later:
        current = replace(state, log=log)
        made = forecasts_after(current, assumed, later, borrowed.later, combinations)
    curves = np.array([*(completed[h - 1] for h in horizons if h <= n_read), *made])

    known = np.full(curves.shape, np.nan)
    known[0] = readings[horizons[0] - 1] if horizons[0] <= n_read else np.nan
    if borrowed.cold_start:
        lent = np.array([forecast for forecast, _ in borrowed.cold_start])
        mixed = borrowed.weight * lent + (1 - borrowed.weight) * curves
        mixed = model.constrained(mixed, base, np.array([base.end]))
        curves = np.where(np.isnan(known), mixed, known)
    walks = {h: each.weights.get(WALK, 0.0) for h, each in combinations.items()}
    histories = base, assumed, readings, completed
    return log, _Forecast(curves, known, horizons, *histories, update, residuals, walks)


def _past_errors(
    model: FittedModel, history: History, made: _Forecast
) -> tuple[list[Residuals], Array | None]:
    """Return each step's residuals, and the simulated errors if any step needs them."""
    base, n_read = made.base, len(made.readings)
    if model.direct and (n_missing := base.end - forecast_origin(history)):
        # The forecast starts from imputed curves, as no past forecast has ever had to.
        none = made.curves[:0]
        return [Residuals(none, none, n_missing + h) for h in made.horizons], None
    past = [
        _revised(made.residuals, h, n_read, made.update)
        if made.update
        else made.residuals[h]
        for h in made.horizons
    ]
    if all(model.has_regressor(own.horizon) for own in past):
        past = _errors.with_missing_covariates(past, model, base)
    signals = _errors.scale_signals(model, base)
    past = [_errors.without_structural_zeros(own, model, base) for own in past]
    past = [_errors.with_signals(own, signals, base) for own in past]

    few = [own.horizon > n_read and _errors.has_too_few_errors(own) for own in past]
    one_step = made.residuals[1]
    if not any(few) or model.direct or one_step.usable.sum() < MIN_ERRORS:
        return past, None
    # What is left of a partly read curve counts as a whole step, which is cautious.
    start = made.assumed.until(made.assumed.end - bool(n_read), len(base.index))
    horizons = [base.end + own.horizon - start.end for own in past]
    walks = np.array([made.walks[horizon] for horizon in made.horizons])
    simulated = _errors.simulated_errors(model, start, one_step, horizons, walks)
    simulated = _errors.sized_like(simulated, past)
    return [
        Residuals.around(forecast, errors, own.horizon) if replaced else own
        for own, forecast, errors, replaced in zip(past, made.curves, simulated, few)
    ], simulated


def _bootstrap(model: FittedModel, made: _Forecast, request: Request) -> Array:
    """Return the bootstrap replicates around the forecast, by step."""
    n_read, distances = len(made.readings), []
    if early := [h for h in made.horizons if h <= n_read]:
        for h, errors in zip(early, _replicates(model, made.base, early, request)):
            errors, seen = errors - errors.mean(axis=0), made.readings[h - 1]
            distances.append(errors - IntradayUpdate.of([errors], 0 * seen).shifts[0])
    if later := [h - n_read for h in made.horizons if h > n_read]:
        distances += list(_replicates(model, made.assumed, later, request))
    replicates = model.spec.clip(made.curves[:, None] + np.array(distances))
    return np.where(np.isnan(made.known[:, None]), replicates, made.known[:, None])


def predict_series(
    state: SeriesState,
    history: History,
    observed: Array | None,
    request: Request,
    borrowed: Borrowed,
) -> tuple[ForecastLog, Prediction]:
    """Return the log brought up to date, and the prediction.

    ``history`` is the series' own with the rows ahead, on the scale that is modelled.
    """
    model, spec = state.model, state.spec
    assert model is not None
    log, made = _forecast(state, history, observed, request, borrowed)
    if not spec.automatic and not state.is_cold_start and len(made.curves) > 1:
        warn_of_ignored_trend(history.tail(spec.window).curves, made.curves)
    today = np.array([made.base.end])
    zeros = model.zeros.at(made.base, today, edges=True)[0]
    forecasts = spec.to_user_scale(made.curves)
    prediction = Prediction(forecasts, zeros, completed=made.completed)
    if request.generator is not None:
        replicates = spec.to_user_scale(_bootstrap(model, made, request))
        prediction = replace(prediction, replicates=replicates)
    if not request.needs_distribution:
        return log, prediction

    past, simulated = [], None
    for step, own, (_, errors) in zip(request.steps, made.curves, borrowed.cold_start):
        past.append(Residuals.around(own, errors[: 1 - step or None], step))
    if not past:
        past, simulated = _past_errors(model, history, made)
    open_points = np.isnan(made.known) & ~model.zeros.at(made.base, today)
    stale = stale_errors(made.base, made.readings)
    distributions = [
        Distribution(forecast, own, points, spec.bounds, stale, spec.log)
        for forecast, own, points in zip(made.curves, past, open_points)
    ]
    return log, replace(prediction, distributions=distributions, simulated=simulated)


def member_weights(
    state: SeriesState, steps: Sequence[int], lent: Lent
) -> list[dict[str, float]]:
    """Return each member's weight at some steps. They need no future covariates."""
    assert state.model is not None
    history = state.modelled.with_unknown_future(max(steps))
    base, readings = split_at_origin(state.model, history, None, max(steps))
    horizons = [history.end - base.end - len(readings) + step for step in steps]
    combinations = combine(state, base, horizons, lent, 0)[2]
    return [combinations[horizon].by_name() for horizon in horizons]
