"""The point forecasts of one series: combined, then revised by the newest readings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._combination import (
    GlobalForecasts,
    anchor_horizons,
    combine,
    forecasts_after,
)
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import forecast_origin
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._log import ForecastLog
from sklfts.forecasting._model._vintages import covariate_errors, warn_of_few_vintages
from sklfts.forecasting._prediction._intraday import (
    LEAST_ERRORS,
    IntradayUpdate,
    complete_curves,
    covariate_news,
)
from sklfts.forecasting._prediction._late import LateForecast, mixed
from sklfts.forecasting._prediction._pretrained import PRETRAINED, Pretrained
from sklfts.forecasting._prediction._request import Request
from sklfts.forecasting._prediction._residuals import past_residuals
from sklfts.forecasting._state._series import SeriesState
from sklfts.stats._trend import warn_of_ignored_trend


@dataclass(frozen=True)
class FromPanel:
    """What a series gets from the other series of its panel.

    The global model forecasts from the newest whole curves, and again once unfinished
    ones are completed. A cold start has a forecast from its neighbours, by step. The
    panel also calls any ``pretrained`` model, for the quantiles of :class:`Pretrained`.
    """

    global_forecasts: GlobalForecasts = field(default_factory=dict)
    global_forecasts_after_readings: GlobalForecasts = field(default_factory=dict)
    cold_start: Mapping[int, LateForecast] = field(default_factory=dict)
    pretrained: Array | None = None


@dataclass(frozen=True)
class PointForecast:
    """The ``curves`` of the steps asked for, and what they were made from.

    All is on the modelled scale. The origin follows the newest whole curve, and the
    steps' ``horizons`` count from there. ``readings`` has the curves that have come
    since, with their gaps, and ``completed`` has them with the gaps forecast.
    """

    #: The forecasts, and the readings among them or else NaN: ``(n_steps, n_points)``.
    curves: Array
    known: Array
    horizons: list[int]
    history_to_origin: History
    #: Both are of shape ``(n_curves_since_the_origin, n_points)``.
    readings: Array
    completed: Array
    intraday: IntradayUpdate | None
    #: By horizon, the residuals, and the ``Combination.variance_shares``.
    residuals: dict[int, Residuals]
    variance_shares: dict[int, Callable[[], Array]]
    log: ForecastLog
    #: The curves before a pretrained model joined them, and its forecasts by step.
    own_curves: Array
    pretrained: Mapping[int, LateForecast]


def split_at_origin(
    model: FittedModel, history: History, observed: Array | None, last_step: int
) -> tuple[History, Array]:
    """Return the history up to its newest whole curve, and the readings since.

    Missing last curves so lengthen the horizons. The readings run up to the last curve
    that has any.
    """
    origin = forecast_origin(history)
    furthest = history.end - origin + last_step
    too_few_lags = origin - history.first < model.spec.deepest_lag
    gap_too_long = model.can_forecast(last_step) and not model.can_forecast(furthest)
    if too_few_lags or gap_too_long:
        origin = history.end  # the gaps are imputed instead
    since = history.curves[origin - history.first :]
    since = since if observed is None else np.vstack([since, observed])
    n_read = np.flatnonzero(has_readings(since)).max(initial=-1) + 1
    return history.until(origin, history.end - origin + last_step), since[:n_read]


def sizing_horizons(horizon: int, n_read: int) -> list[int]:
    """Return the horizon at which errors are simulated, then the powers of two below.

    What is left of a partly read curve counts as a whole step, which is cautious.
    """
    horizon -= max(n_read - 1, 0)
    return [horizon, *(2**k for k in reversed(range((horizon - 1).bit_length())))]


def point_forecast(
    state: SeriesState,
    history: History,
    observed: Array | None,
    request: Request,
    panel: FromPanel,
    vintages: Array | None = None,
) -> PointForecast:
    """Combine the members, revise the result, and mix in the late forecasts.

    A step counts from the end of the history, and a horizon from the origin. Unless the
    last curves are incomplete they are the same, and there are no ``readings``.
    """
    model = state.model
    assert model is not None
    to_origin, readings = split_at_origin(model, history, observed, max(request.steps))
    horizons = [history.end - to_origin.end + step for step in request.steps]
    n_read, unfinished = len(readings), bool(np.isnan(readings).any())
    # The curves after the readings are forecast anew, from the end of those.
    after_readings = [horizon - n_read for horizon in horizons if horizon > n_read]
    needed = {*range(1, n_read + 1), *after_readings}
    model.fit_regressors(needed)
    if request.needs_distribution:
        warn_of_few_vintages(vintages)
        needed |= {1, *horizons}
        if not model.direct:
            needed.update(*(sizing_horizons(h, n_read) for h in horizons))
    tested = [max(horizon - n_read, 1) for horizon in horizons]
    if panel.pretrained is not None:
        needed.update(*map(anchor_horizons, tested))
    depth = request.depth if request.needs_distribution or unfinished else 0
    errors = covariate_errors(history, vintages, to_origin.end)
    log, by_horizon, combinations = combine(
        state, to_origin, sorted(needed), panel.global_forecasts, depth, errors
    )
    residuals = {
        horizon: past_residuals(to_origin, forecasts, horizon, log.first_fit)
        for horizon, forecasts in by_horizon.items()
    }

    completed, intraday = readings, None
    later = [by_horizon[horizon][-1] for horizon in after_readings]
    if n_read:  # intraday updating: complete the curves that have some readings
        expected = np.array([by_horizon[row + 1][-1] for row in range(n_read)])
        news = covariate_news(history, to_origin.end, n_read)
        completed, intraday = complete_curves(expected, readings, residuals, news)
        completed = model.constrained(completed, to_origin, np.array([to_origin.end]))
        completed = model.valid_with(completed, readings)
        if intraday is None and observed is not None and unfinished:
            but = ", except in the pretrained share" * (panel.pretrained is not None)
            warn(
                FallbackWarning,
                f"The history gives fewer than {LEAST_ERRORS} past errors, so the "
                f"observed readings do not revise the rest of their curve{but}.",
            )
    if n_read and after_readings:  # and forecast the later ones from those
        later = forecasts_after(
            replace(state, log=log.before(to_origin.end + 1)),
            history.assuming(completed, to_origin.end),
            after_readings,
            panel.global_forecasts_after_readings,
            combinations,
        )
    curves = np.array([*(completed[h - 1] for h in horizons if h <= n_read), *later])
    known = np.full(curves.shape, np.nan)
    known[0] = readings[horizons[0] - 1] if horizons[0] <= n_read else np.nan

    def with_late(curves: Array, late: Mapping[int, LateForecast]) -> Array:
        curves, origin = mixed(curves, request.steps, late), np.array([to_origin.end])
        return model.constrained(curves, to_origin, origin) if late else curves

    curves = own_curves = with_late(curves, panel.cold_start)
    pretrained = {}
    if panel.pretrained is not None:
        member = Pretrained(state, to_origin, panel.pretrained, residuals)
        for step, horizon, at, own in zip(request.steps, horizons, tested, own_curves):
            if request.needs_distribution and step not in panel.cold_start:
                pretrained[step] = member.with_errors(horizon, at, own)
            else:
                pretrained[step] = member.late(horizon, at)
        curves = with_late(own_curves, pretrained)
        if state.spec.loss == "absolute_error":  # a median of counts is a count
            adjusted = [combinations[h].adjust(c) for h, c in zip(tested, curves)]
            curves = model.spec.clip(np.array(adjusted))
    if not state.spec.automatic and not state.is_cold_start and len(curves) > 1:
        warn_of_ignored_trend(history.tail(state.spec.window).curves, curves)
    return PointForecast(
        curves=model.valid_with(curves, known),
        known=known,
        horizons=horizons,
        history_to_origin=to_origin,
        readings=readings,
        completed=completed,
        intraday=intraday,
        residuals=residuals,
        variance_shares={h: c.variance_shares for h, c in combinations.items()},
        log=log,
        own_curves=model.valid_with(own_curves, known),
        pretrained=pretrained,
    )


def member_weights(
    state: SeriesState,
    steps: Sequence[int],
    global_forecasts: GlobalForecasts,
    pretrained: Array | None = None,
) -> list[dict[str, float]]:
    """Return each member's weight at some steps. They need no future covariates."""
    assert state.model is not None
    history = state.modelled.with_unknown_future(max(steps))
    to_origin, readings = split_at_origin(state.model, history, None, max(steps))
    horizons = [history.end - to_origin.end - len(readings) + step for step in steps]
    needed = sorted({anchor for h in horizons for anchor in anchor_horizons(h)})
    log, made, combinations = combine(state, to_origin, needed, global_forecasts, 0)
    weights = [combinations[horizon].by_name() for horizon in horizons]
    if pretrained is None:
        return weights
    past = {h: past_residuals(to_origin, made[h], h, log.first_fit) for h in made}
    member = Pretrained(state, to_origin, pretrained, past)
    shares = [member.late(h + len(readings), h).weight for h in horizons]
    return [
        {name: (1 - share) * weight for name, weight in own.items()}
        | {PRETRAINED: share}
        for own, share in zip(weights, shares)
    ]
