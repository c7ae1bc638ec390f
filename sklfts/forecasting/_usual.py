"""What a series' model forecasts when its inputs have their usual values, the means."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sklfts._core.linalg import column_scales
from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import forecast_origin
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import SeriesState
from sklfts.forecasting._state._workers import Workers
from sklfts.series._steps import appended, following

#: The baseline is a mean over at most this many curves: two years of whole weeks.
_BASELINE_CURVES = 728
#: Directions below this share of the largest are left out, as one of seven weekdays is.
_COLLINEAR = 1e-6


def usual_values(history: History, window: int | None) -> dict[str, Array]:
    """Return the mean row of each table, since the first reading; NaN if unknown."""
    tables = history.tail(window).since_first_reading().tables
    return {
        name: np.where(has_readings(table.T), mean_of(table, axis=0), np.nan)
        for name, table in tables.items()
    }


def with_usual_past(panel: PanelState, columns: Array) -> PanelState:
    """Return the panel in which a forecast sees usual values in some past columns."""

    def changed(state: SeriesState) -> SeriesState:
        history, values = state.history, state.history.past.values.copy()
        usual = usual_values(history, state.spec.window)["past_exog"]
        origin = forecast_origin(history)
        values[origin - history.first - 1 :, columns] = usual[columns]
        history = history.with_tables({"past_exog": values})
        return replace(
            state, history=history, log=state.log and state.log.before(origin)
        )

    return replace(panel, series={k: changed(own) for k, own in panel.series.items()})


def _usual_curves(model: FittedModel, history: History, calendar: Array) -> Array:
    """Return the curves that the rows of a calendar have at usual covariates."""
    inputs = [calendar[: len(history)]]
    for imputer, covariates in [
        (model.past_imputer, history.past),
        (model.future_imputer, history.future),
    ]:
        blocks = covariates.blocks_of(imputer.fill(covariates.values))
        inputs += [block.mean(axis=1, keepdims=True) for block in blocks]
    read = has_readings(history.curves)
    X, curves = np.hstack(inputs)[read], history.curves[read]
    centre, scale, mean = X.mean(axis=0), column_scales(X), mean_of(curves, axis=0)
    anomalies = np.nan_to_num(curves - mean)
    slopes = np.linalg.lstsq((X - centre) / scale, anomalies, _COLLINEAR)[0]
    own = slice(calendar.shape[1])
    return mean + (calendar - centre[own]) / scale[own] @ slopes[own]


def _usual_forecasts(state: SeriesState, index: pd.Index) -> Array:
    """Forecast each date from curves that were usual for theirs, one step ahead."""
    model, history = state.model, state.modelled
    assert model is not None
    steps = len(index) - len(state.history)
    history = history.tail(state.spec.window)
    dated = replace(history, index=index[-len(history) - steps :])
    calendar = np.hstack(
        [np.zeros((len(dated.index), 0)), *model.calendar.blocks(dated).values()]
    )
    usual = usual_values(state.history, state.spec.window)
    tables = {name: np.tile(row, (len(calendar), 1)) for name, row in usual.items()}
    curves = _usual_curves(model, history, calendar)
    tables["curves"] = model.valid_with(model.spec.clip(curves), np.nan * curves)
    first = max(history.first + model.spec.deepest_lag, history.end - _BASELINE_CURVES)
    origins = np.arange(min(first, history.end), history.end + steps)
    made = state.spec.to_user_scale(
        model.predict(dated.with_tables(tables), origins, [1])[0]
    )
    baseline = made[: -steps if len(made) > steps else None].mean(axis=0)
    return np.array([baseline + 0 * made[-steps:], made[-steps:] - baseline])


def usual_forecasts(
    panel: PanelState, steps: int, workers: Workers
) -> dict[Name, Array]:
    """Return the baseline and the calendar's part: ``(2, steps, n_points)`` by series.

    The baseline is the mean, over the history's dates, of the forecasts from usual
    inputs. The calendar's part is what the dates of the next curves add to that.
    """
    index = appended(panel.axis.index, following(panel.axis.index, steps))
    series = {name: own for name, own in panel.series.items() if own.model}
    jobs = ((own, index) for own in series.values())
    return workers.answers(_usual_forecasts, list(series), jobs, "explain")
