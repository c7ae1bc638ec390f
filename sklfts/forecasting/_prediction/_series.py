"""Give each step of a series' point forecast its distribution, from past errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import forecast_origin, stale_errors
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._zeros import limits
from sklfts.forecasting._prediction._forecast import FromPanel, PointForecast
from sklfts.forecasting._prediction._imputation import with_imputation_errors
from sklfts.forecasting._prediction._request import Request
from sklfts.forecasting._prediction._residuals import on_link_scale, scale_signals
from sklfts.forecasting._prediction._simulation import has_too_few, simulated_errors


@dataclass(frozen=True)
class Prediction:
    """The ``forecasts`` of some steps, and their ``distributions`` if they are needed.

    The forecasts are readings, ``(n_steps, n_points)``. ``zeros`` marks the points that
    are structural zeros, and so no test of a band. If any step's errors are simulated,
    ``simulated`` has those of all steps, ``(n_steps, n_paths, n_points)``.
    """

    forecasts: Array
    zeros: Array
    distributions: Sequence[Distribution] = ()
    simulated: Array | None = None
    #: How many past errors there are at the first step; 0 if others stand in.
    n_errors: int = 0


def step_residuals(
    model: FittedModel, history: History, point: PointForecast
) -> list[Residuals]:
    """Return each step's residuals, of forecasts that knew as much as today's."""
    n_missing = point.history_to_origin.end - forecast_origin(history)
    if model.direct and n_missing:
        # The forecast starts from imputed curves, as no past forecast has ever had to.
        none = point.curves[:0]
        return [Residuals(none, none, n_missing + h) for h in point.horizons]
    if point.intraday is None:
        return [point.residuals[horizon] for horizon in point.horizons]
    n_read = len(point.readings)
    return [point.intraday.revised(point.residuals, h, n_read) for h in point.horizons]


def _distribution(
    model: FittedModel,
    forecast: Array,
    past: Residuals,
    is_open: Array,
    stale: Array,
    bounds: Array,
) -> Distribution:
    """Return a step's distribution. Only its ``past`` is on the link's scale yet."""
    link, spec = model.transform.link, model.spec
    known = np.where(is_open, np.nan, forecast)

    def to_readings(values: Array) -> Array:
        curves = link.inverse(values).clip(*bounds)
        return spec.to_user_scale(model.valid_with(curves, known))

    centre = link(forecast)
    return Distribution(
        forecast=centre,
        residuals=past,
        open=is_open if link.pointwise else np.full(len(centre), is_open.any()),
        to_readings=to_readings,
        pointwise=link.pointwise,
        stale=np.abs(link(forecast + stale) - centre) if stale.any() else 0.0,
    )


def predict_series(
    model: FittedModel,
    history: History,
    point: PointForecast,
    request: Request,
    panel: FromPanel,
) -> Prediction:
    """Return the point forecasts as readings, with their distributions if needed.

    ``history`` is the series' own with the rows ahead, on the scale that is modelled.
    """
    to_origin, link = point.history_to_origin, model.transform.link
    origin = np.array([to_origin.end])
    forecasts = model.spec.to_user_scale(point.curves)
    zeros = model.zeros.at(to_origin, origin, edges=True)[0]
    if not request.needs_distribution:
        return Prediction(forecasts=forecasts, zeros=zeros)

    signals, simulated = scale_signals(model, to_origin), None
    open_points = np.isnan(point.known) & ~model.zeros.at(to_origin, origin)
    stale, bounds = stale_errors(to_origin, point.readings), limits(model.spec, history)
    can_simulate = not model.direct and point.residuals[1].has_enough
    stand_ins = {
        step: late.errors
        for step, late in [*panel.cold_start.items(), *point.pretrained.items()]
        if late.errors is not None
    }
    distributions = []
    for row, past in enumerate(step_residuals(model, history, point)):
        step, forecast = request.steps[row], point.own_curves[row]
        if step in stand_ins:
            # The newest origins still wait for their outcomes at this step.
            curves = forecast + stand_ins[step][: 1 - step or None]
            past = Residuals.of_scenarios(link(forecast), link(curves), step)
        elif can_simulate and past.horizon > len(point.readings) and has_too_few(past):
            if simulated is None:
                simulated = simulated_errors(model, history, point)
            curves = link(forecast) + simulated[row]
            past = Residuals.of_scenarios(link(forecast), curves, past.horizon)
        else:
            past = on_link_scale(past, model, to_origin, signals)
        distribution = _distribution(
            model, forecast, past, open_points[row], stale, bounds
        )
        distributions.append(replace(distribution, max_errors=request.max_errors))
    distributions = with_imputation_errors(distributions, model, point)
    n_errors = int(point.residuals[1].usable.sum())
    for row, (step, late) in enumerate(point.pretrained.items()):
        distributions[row] = replace(
            distributions[row],
            other=late.quantiles,
            other_weight=late.weight if late.errors is None else 1.0,
            draw=late.draw,
            n_real_errors=np.inf if step in panel.cold_start else n_errors,
        )
    return Prediction(
        forecasts=forecasts,
        zeros=zeros,
        distributions=distributions,
        simulated=simulated,
        n_errors=0 if stand_ins else n_errors,
    )
