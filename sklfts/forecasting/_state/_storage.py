"""The state as plain data, which is how it is stored and how it reaches a worker.

Plain data is numbers, strings, arrays, frames and estimators, in dicts and tuples. It
names no class of this folder, so those may change freely. The keys written here are
the stored format: a change to them needs a new ``FORMAT`` and a converter.

None in place of one of these parts says that it is to be learnt as the data is read:

- a history's ``dropped``: its readings are screened with hindsight;
- a model's ``spec``: it is fitted on the curves before the number ``history``;
- a log's ``settled``, ``precision`` and ``uses_future``: they follow from the model,
  and None among its ``fit_points`` then stands for those of the calibration fits;
- ``cross_series``: what the series borrow from one another is fitted.

A model without a regressor for the first step is also given one. An automatic blend is
stored without its training rows, and gets them from the history when it first predicts.
"""

import copyreg
from dataclasses import fields, replace
from typing import Any

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import collecting
from sklfts.forecasting._cross_series import CrossSeriesModel, NeighbourGraph
from sklfts.forecasting._data._columns import Columns
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import forecast_origin
from sklfts.forecasting._data._screening import screen
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._log import ForecastLog
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._state._panel import PanelState, with_cross_series
from sklfts.forecasting._state._series import SeriesState, new_model
from sklfts.series._covariates import Covariates
from sklfts.series._labels import Labeller

Plain = dict[str, Any]

_ERRORS = [ShortHistoryError, ValueError, TypeError, RuntimeError]
#: An automatic forecaster stores its regressors up to this horizon, a week after today,
#: and as much of its log as those have in a year of hours. It can make the rest again.
_STORED_HORIZONS = 8
_STORED_FORECASTS = _STORED_HORIZONS * 400 * 24


def _fields(instance: Any) -> Plain:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _history_to_plain(history: History) -> Plain:
    covariates = {"past": _fields(history.past), "future": _fields(history.future)}
    return _fields(history) | covariates


def _history_from_plain(plain: Plain) -> History:
    covariates: Plain = {k: Covariates(**plain[k]) for k in ("past", "future")}
    return History(**plain | covariates)


def _screened_from_plain(plain: Plain, spec: ModelSpec) -> History:
    if plain["dropped"] is not None:
        return _history_from_plain(plain)
    history = _history_from_plain(plain | {"dropped": {}})
    return screen(history, "drop") if spec.suspect == "drop" else history


def _model_to_plain(model: FittedModel, history: History) -> Plain:
    """Leave out the training curves if a growing ``history`` starts with them."""
    training = model.history
    head = history.until(training.end)
    is_head = model.spec.window is None and training.same_readings(head)
    regressors = {
        horizon: regressor
        for horizon, regressor in model.regressors.items()
        if horizon <= _STORED_HORIZONS or not model.spec.automatic
    }
    return {
        "spec": _fields(model.spec),
        "history": training.end if is_head else _history_to_plain(training),
        "regressors": regressors,
        "transformer": model.transform.transformer,
        "gaps": model.transform.imputer.learnt(),
    }


def _model_from_plain(plain: Plain, history: History) -> FittedModel:
    training = plain["history"]
    if isinstance(training, dict):
        training = _history_from_plain(training)
    else:
        training = history.until(training)
    spec, regressors = ModelSpec(**plain["spec"]), dict(plain["regressors"])
    with collecting():  # the fit has given these warnings
        model = FittedModel(spec, training, regressors, plain["transformer"])
        model.transform.imputer.recall(plain.get("gaps"))
        return model.fit_regressors()


def _log_to_plain(log: ForecastLog, spec: ModelSpec) -> Plain:
    kept, size = {}, 0
    for horizon, (start, made) in sorted(log.forecasts.items()):
        if horizon <= 2 or size + made.size <= _STORED_FORECASTS or not spec.automatic:
            kept[horizon], size = (start, made), size + made.size
    return _fields(log) | {"forecasts": kept, "waiting": {}}


def _log_from_plain(plain: Plain, model: FittedModel, history: History) -> ForecastLog:
    stored = ForecastLog(**plain)
    if plain["settled"] is not None:
        return stored
    end, points = model.history.end, [p for p in stored.fit_points if p is not None]
    if None in stored.fit_points:
        first = FittedModel(model.spec, history.until(stored.first_fit))
        points = [*ForecastLog.start(first).fit_points[:-1], *points]
    return replace(
        ForecastLog.start(model),
        fit_points=(*(point for point in points if point < end), end),
        first_fit=min(stored.first_fit, end),
        forecasts=stored.before(forecast_origin(history)).forecasts,
    )


def series_to_plain(state: SeriesState) -> Plain:
    """Return the state of one series as plain data."""
    model, log, error = state.model, state.log, state.error
    return {
        "spec": _fields(state.spec),
        "history": _history_to_plain(state.history),
        "model": None if model is None else _model_to_plain(model, state.modelled),
        "log": None if log is None else _log_to_plain(log, state.spec),
        "due": state.due,
        "error": None if error is None else (type(error).__name__, str(error)),
    }


def series_from_plain(plain: Plain) -> SeriesState:
    """Return the state of one series from plain data."""
    spec = ModelSpec(**plain["spec"])
    history = _screened_from_plain(plain["history"], spec)
    model = log = error = None
    if (fit := plain["model"]) is not None:
        modelled = spec.to_model_scale(history)
        if fit["spec"] is None:
            model = new_model(spec, modelled.until(fit["history"]))
        else:
            model = _model_from_plain(fit, modelled)
        log = _log_from_plain(plain["log"], model, modelled)
    if plain["error"] is not None:
        name, message = plain["error"]
        error = next(kind for kind in _ERRORS if kind.__name__ == name)(message)
    return SeriesState(spec, history, model, log, plain["due"], error)


def _cross_series_to_plain(model: CrossSeriesModel) -> Plain:
    return _fields(model) | {"graph": _fields(model.graph)}


def _cross_series_from_plain(plain: Plain) -> CrossSeriesModel:
    graph: Plain = {"graph": NeighbourGraph(**plain["graph"])}
    return CrossSeriesModel(**plain | graph)


def panel_to_plain(panel: PanelState) -> Plain:
    """Return a forecaster's whole state as plain data."""
    return {
        "spec": _fields(panel.spec),
        "share": panel.share,
        "is_partition": panel.is_partition,
        "columns": _fields(panel.columns) | {"given": _fields(panel.columns.given)},
        "series": {name: series_to_plain(own) for name, own in panel.series.items()},
        "cross_series": list(map(_cross_series_to_plain, panel.cross_series)),
        "own_specs": {name: _fields(own) for name, own in panel.own_specs.items()},
        "pretrained_calls": {
            name: calls
            for name, calls in panel.pretrained_calls.items()
            if name in panel.series
        },
    }


def panel_from_plain(plain: Plain) -> PanelState:
    """Return a forecaster's whole state from plain data."""
    columns, cross_series = plain["columns"], plain["cross_series"]
    panel = PanelState(
        ModelSpec(**plain["spec"]),
        plain["share"],
        Columns(**columns | {"given": Labeller(**columns["given"])}),
        {name: series_from_plain(own) for name, own in plain["series"].items()},
        tuple(map(_cross_series_from_plain, cross_series or [])),
        {name: ModelSpec(**own) for name, own in plain.get("own_specs", {}).items()},
        dict(plain.get("pretrained_calls", {})),
        plain.get("is_partition", False),
    )
    return with_cross_series(panel, None) if cross_series is None else panel


# A worker then gets the curves of a series once, not again as its model's.
copyreg.pickle(
    SeriesState, lambda state: (series_from_plain, (series_to_plain(state),))
)
