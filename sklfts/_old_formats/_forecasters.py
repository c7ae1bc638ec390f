"""Build today's state from the parts of a forecaster of format 1 or 2.

What lasts is its options, its history, where it was fitted, and its past forecasts.
Format 2 also keeps its regressors. What a panel's series borrow is learnt anew.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core.notices import collecting
from sklfts.forecasting._data._columns import SINGLE, Columns
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._screening import screen
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._log import ForecastLog
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._state._panel import PanelState, with_cross_series
from sklfts.forecasting._state._series import SeriesState, naive_spec, new_model
from sklfts.series._labels import Labeller


def _history(old: Any, shift: int = 0) -> History:
    """Return an old history, whose curve numbers lay ``shift`` behind its panel's."""
    dropped = {
        name: cells + [shift, 0, 0]
        for name, cells in getattr(old, "set_aside", {}).items()
    }
    first, parts = getattr(old, "first", 0) + shift, (old.past, old.future)
    history = History(
        old.curves, old.index, old.labeller.columns, *parts, first, dropped
    )
    return history.until(first + getattr(old, "n_curves", len(history)))


def _finished(instance: Any, attributes: dict[str, Any], state: PanelState) -> dict:
    vars(instance).update(attributes)
    instance._keep(state)
    return vars(instance)


def _single(old_history: Any, series: SeriesState) -> PanelState:
    columns = Columns(old_history.labeller, old_history.curves.shape[1])
    return PanelState(series.spec, False, columns, {SINGLE: series})


def _log(
    model: FittedModel, points: list[int], first_fit: int, forecasts: dict[int, Any]
) -> ForecastLog:
    """Return a log whose last fit point is the model's; the old ones did not ask."""
    end = model.history.end
    kept = (*(point for point in points if point < end), end)
    log = replace(ForecastLog.start(model), forecasts=forecasts)
    return replace(log, fit_points=kept, first_fit=min(first_fit, end))


def from_format_1(instance: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Fit a forecaster again where it was last fitted, and give it back its log."""
    if "_engine" not in attributes:
        return attributes
    engine, old, record, _ = map(
        attributes.pop, ["_engine", "_history", "_record", "_bands"]
    )
    vars(instance).update(attributes)
    recipe = engine.recipe  # the parameters may have been set to others after the fit
    parameters = {
        "regressor": recipe.regressor,
        "transformer": recipe.transformer,
        "lags": recipe.lags.tolist(),
        "running_means": recipe.running_means.tolist(),
        "future_exog_lags": recipe.future_exog_lags.tolist(),
        "season": recipe.season,
    }
    if not hasattr(instance, "regressor"):  # the automatic one chooses those itself
        parameters = {"loss": recipe.regressor.loss}
    spec = (
        clone(instance).set_params(nonnegative=recipe.nonnegative, **parameters)._spec()
    )
    history = screen(_history(old), "drop" if spec.suspect == "drop" else "keep")
    modelled = spec.to_model_scale(history)
    model = new_model(spec, modelled.until(len(engine._history.curves)))
    first = FittedModel(model.spec, modelled.until(record._first_fit))
    points = [*ForecastLog.start(first).fit_points, *record._fit_points[1:]]
    forecasts = {h: (record._start, made) for h, made in record._forecasts.items()}
    log = _log(model, points, record._first_fit, forecasts)
    series = SeriesState(spec, history, model, log, np.inf)
    return _finished(instance, attributes, _single(old, series))


def _spec(fitter: Any) -> ModelSpec:
    """Return the specification of the private copy that held the fit's parameters."""
    return fitter.recipe.__self__._spec()


def _series(spec: ModelSpec, service: Any, history: History, shift: int) -> SeriesState:
    engine, record, recipe = service.engine, service.record, service.engine.recipe
    training, coder = _history(engine.history, shift), getattr(engine, "coder", None)
    with collecting():  # the fit has given these warnings
        model = FittedModel(
            replace(
                spec,
                regressor=recipe.regressor,
                lags=tuple(recipe.lags.tolist()),
                future_exog_lags=tuple(recipe.future_exog_lags.tolist()),
                season=recipe.season,
            ),
            training,
            dict(engine._regressors),
            None if coder is None else coder.transformer,
        ).fit_regressors()
    forecasts = {
        h: (start + shift, made) for h, (start, made) in record.forecasts.items()
    }
    points = [point + shift for point in record.fit_points]
    log = _log(model, points, record.first_fit + shift, forecasts)
    return SeriesState(spec, history, model, log, np.inf)


def _member(spec: ModelSpec, member: Any, clock: History) -> SeriesState:
    """Put a series, which started at its own first reading, on the panel's axis."""
    shift = clock.end - _history(member.history).end
    own = _history(member.history, shift)
    empty = replace(own.until(own.first), first=clock.first)
    history = empty.placed(clock.index, np.arange(own.first, own.end), own.tables)
    state = SeriesState(spec, replace(history, dropped=own.dropped))
    if member.service is not None:
        spec = naive_spec(spec) if member.stand_in else spec
        state = _series(spec, member.service, state.history, shift)
    return replace(state, due=member.due, error=member.problem)


def from_format_2(instance: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Convert a forecaster of one series, or a panel."""
    if (service := attributes.pop("_service", None)) is not None:
        series = _series(_spec(service.fit), service, _history(service.history), 0)
        return _finished(instance, attributes, _single(service.history, series))
    if (panel := attributes.pop("_panel", None)) is None:
        return attributes
    spec, clock, given = _spec(panel.fit), _history(panel.clock), panel.columns.given
    columns = Columns(Labeller("pandas", given), len(given), panel.columns.totals)
    members = {name: _member(spec, own, clock) for name, own in panel.members.items()}
    state = with_cross_series(PanelState(spec, panel.share, columns, members), None)
    return _finished(instance, attributes, state)
