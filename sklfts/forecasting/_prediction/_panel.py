"""Answer a request for all series: the older ones, then cold starts and totals."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts.exceptions import FallbackWarning, StaleSeriesWarning
from sklfts.forecasting._combination import Lent
from sklfts.forecasting._cross_series import (
    N_DATES,
    cold_start,
    cold_start_weight,
    similar_series,
)
from sklfts.forecasting._data._columns import SINGLE, Name, listed, under_name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import (
    STALE_AFTER,
    forecast_origin,
    missing_at_the_end,
)
from sklfts.forecasting._model._log import DEPTH
from sklfts.forecasting._prediction._answers import past_by_age, uncertain_answers
from sklfts.forecasting._prediction._request import Ahead, Request, looking_ahead
from sklfts.forecasting._prediction._series import Borrowed, Prediction, predict_series
from sklfts.forecasting._prediction._totals import BottomUp
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import COLD_START_CURVES, SeriesState
from sklfts.forecasting._state._workers import Workers, plain_error

#: Each answer by its name, such as "forecasts" or "lower", and by series.
Answers = dict[str, dict[Name, Any]]
#: The threshold of each series and total that has one.
Limits = dict[Name, Array]


def _answers(prediction: Prediction, request: Request) -> dict[str, Any]:
    """Return what is wanted; the forecasts stand even if the rest lacks past errors."""
    made: dict[str, Any] = {
        "forecasts": prediction.forecasts,
        "zeros": prediction.zeros,
    }
    try:
        return made | uncertain_answers(prediction, request)
    except ShortHistoryError as error:
        return made | {"error": plain_error(error)}


def _answer_series(
    state: SeriesState,
    known: tuple[pd.Index, Array, Array | None],
    request: Request,
    borrowed: Borrowed,
    in_total: bool,
) -> dict[str, Any]:
    """Answer for one series, in a worker, and add what the other stages need of it."""
    assert state.model is not None
    history, observed = looking_ahead(state, *known)
    held = set(state.model.regressors)
    log, prediction = predict_series(state, history, observed, request, borrowed)
    fits = {h: fit for h, fit in state.model.regressors.items() if h not in held}
    made = _answers(prediction, request)
    made |= {"cache": (log, fits), "completed": prediction.completed}
    if request.by_age:
        made["by_age"] = past_by_age(prediction)
    return made | ({"sums": BottomUp.of(prediction)} if in_total else {})


def lender(panel: PanelState, histories: dict[Name, History]) -> Callable[[Name], Lent]:
    """Run the cross-series models; the result gives a series its own forecasts."""
    places: dict[Name, tuple[Any, int, Array, range]] = {}
    for model in panel.cross_series:
        end = max(histories[name].end for name in model.names if name in histories)
        origins = range(max(model.end, end - DEPTH), max(model.end, end) + 1)
        recent = model.predict(histories, origins)
        places |= {k: (model, n, recent, origins) for n, k in enumerate(model.names)}

    def lend(name: Name) -> Lent:
        if name not in places or panel.series[name].is_cold_start:
            return {}
        model, *place = places[name]
        return model.forecasts_of(*place)

    return lend


def _newest_curves(state: SeriesState, observed: Array | None, n_curves: int) -> Array:
    """Return a series' newest curves as modelled, then what is known of the next."""
    history = state.history
    if observed is not None:
        history = history.assuming(observed[None], history.end)
    history, end = state.spec.to_model_scale(history), state.history.end
    return at_rows(history.curves, history.first, range(end - n_curves, end + 1))


def _window(state: SeriesState, observed: Array | None) -> Array:
    return _newest_curves(state, observed, min(len(state.modelled), COLD_START_CURVES))


def _similar_series(
    panel: PanelState, ahead: Ahead, older: list[Name], cold: list[Name]
) -> dict[Name, dict[Name, float]]:
    """Return the older series that are most like each cold start, and how much."""
    current: dict[int, dict[Name, Array]] = defaultdict(dict)
    for name in older if cold else []:
        state, observed = panel.series[name], ahead.observed.get(name)
        if state.history.end - forecast_origin(state.history) <= 1:
            curves = _newest_curves(state, observed, COLD_START_CURVES)
            current[curves.shape[1]][name] = curves
    similar = {}
    for name in cold:
        window = _window(panel.series[name], ahead.observed.get(name))
        if others := current[window.shape[1]]:
            curves = np.array(list(others.values()))[:, -len(window) :]
            best, correlations = similar_series(window, curves)
            similar[name] = dict(zip((list(others)[k] for k in best), correlations))
    return similar


def _cold_start(
    panel: PanelState,
    ahead: Ahead,
    similarities: dict[Name, dict[Name, float]],
    by_age: dict[Name, Array],
    name: Name,
) -> Borrowed:
    """Return what similar series lend to a cold start; nothing if they cannot."""
    state = panel.series[name]
    similar = {k: r for k, r in similarities.get(name, {}).items() if k in by_age}
    if not similar:
        return Borrowed()
    window = _window(state, ahead.observed.get(name))
    size = N_DATES + len(window) - 1
    curves = np.array(
        [_newest_curves(panel.series[k], ahead.observed.get(k), size) for k in similar]
    )
    correlations, turn = np.array(list(similar.values())), len(state.modelled)
    steps = [
        cold_start(window, curves, correlations, forecasts, outcomes, turn)
        for forecasts, outcomes in np.stack([by_age[k] for k in similar], axis=2)
    ]
    if None in steps:
        return Borrowed()
    return Borrowed(cold_start=list(filter(None, steps)), weight=borrowed_weight(state))


def borrowed_weight(state: SeriesState) -> float:
    """Return the weight of the similar series in the forecasts of a cold start."""
    assert state.model is not None
    return 1.0 if state.error else cold_start_weight(len(state.model.history))


def _totals(
    panel: PanelState,
    sums: dict[Name, BottomUp],
    request: Request,
    limits: Limits,
    workers: Workers,
) -> Iterator[tuple[Name, dict[str, Any]]]:
    """Answer for the totals, from the sums over their members."""
    for name, total in sums.items():
        members = (panel.columns.totals or {})[name]
        silent = {k: missing_at_the_end(panel.series[k].history) for k in members}
        if stopped := [k for k, count in silent.items() if count >= STALE_AFTER]:
            workers.warn(
                name,
                StaleSeriesWarning,
                f"Its member {listed(stopped)} had no reading in the last "
                f"{min(silent[k] for k in stopped)} curves, but is still forecast and "
                "counted. If it has gone for good, fit without it.",
            )
        if total.error is not None or request.generator is not None:
            error = total.error or ValueError(
                "A total has no bootstrap band, as replicates know nothing of the "
                "dependence between series. Use method='conformal'."
            )
            yield name, {"forecasts": total.forecasts, "error": error}
        else:
            asked = replace(request, paths=False, limit=limits.get(name))
            yield name, _answers(total.prediction(), asked)


def _report(
    panel: PanelState, answers: Answers, names: list[Name], workers: Workers
) -> None:
    """Warn of the series that have no whole answer, or raise if none has one."""
    errors = answers.pop("error", {})
    answered = answers.get("forecasts", {}).keys() - errors.keys()
    if not answered.intersection(names):
        for name in filter(errors.__contains__, names):
            raise under_name(errors[name], name)
        raise ValueError(f"Series {listed(names)} has no fit; see status_.")
    for name in names:
        if name in errors:
            workers.warn(name, FallbackWarning, f"Its answer is NaN. {errors[name]}")
        elif name not in answered:
            whose = "it" if name in panel.series else "one of its members"
            workers.warn(
                name, FallbackWarning, f"Its answer is NaN, as {whose} has no fit."
            )


def _ask(
    panel: PanelState,
    ahead: Ahead,
    workers: Workers,
    requests: dict[Name, Request],
    borrow: Callable[[Name], Borrowed],
    in_totals: Container[Name] = (),
) -> Iterator[tuple[Name, dict[str, Any]]]:
    """Yield some series' answers, and put their newer logs into ``panel.series``."""
    no_covariates = np.empty((len(ahead.index) - len(panel.axis), 0))

    def job(name: Name) -> tuple[Any, ...]:
        future = ahead.future.get(name, no_covariates)
        known = ahead.index, future, ahead.observed.get(name)
        state = panel.series[name]
        return state, known, requests[name], borrow(name), name in in_totals

    names, jobs = list(requests), map(job, requests)
    for name, made, error in workers.map(_answer_series, names, jobs, "forecast"):
        if error is None:
            log, fits = made.pop("cache")
            state = panel.series[name] = replace(panel.series[name], log=log)
            assert state.model is not None
            state.model.regressors.update(fits)
        yield name, made if error is None else {"error": error}


def _borrower(
    panel: PanelState, ahead: Ahead, workers: Workers, older: list[Name]
) -> Callable[[Name], Borrowed]:
    """Run the cross-series models, and again once unfinished curves are completed."""
    histories = {k: panel.series[k].modelled for k in older if panel.cross_series}
    lend = lend_later = lender(panel, histories)
    if requests := {
        name: Request((1,))
        for name, history in histories.items()
        if name in ahead.observed
        or forecast_origin(history) < history.end - missing_at_the_end(history)
    }:
        results = _ask(panel, ahead, workers, requests, lambda k: Borrowed(lend(k)))
        for name, made in results:
            if "completed" in made:
                origin = forecast_origin(histories[name])
                histories[name] = histories[name].assuming(made["completed"], origin)
        lend_later = lender(panel, histories)
    return lambda name: Borrowed(lend(name), lend_later(name))


def predict(
    panel: PanelState,
    request: Request,
    ahead: Ahead,
    workers: Workers,
    limits: Limits,
    names: list[Name] | None = None,
) -> tuple[PanelState, Answers]:
    """Return the state with its logs brought up to date, and the answers.

    Only the series and totals among ``names`` need an answer; by default all.
    """
    panel = replace(panel, series=dict(panel.series))
    totals, series = panel.columns.totals or {}, panel.series
    names = [*series, *totals] if names is None else names
    summed = {name: totals[name] for name in names if name in totals}
    belongs = defaultdict(list)
    for total, members in summed.items():
        for member in members:
            belongs[member].append(total)
    fitted = [name for name, state in series.items() if state.model is not None]
    wanted = {*names, *belongs}
    older = [name for name in fitted if not series[name].is_cold_start]
    cold = [name for name in fitted if series[name].is_cold_start and name in wanted]
    similar = _similar_series(panel, ahead, older, cold)
    lending = {other for others in similar.values() for other in others}
    answers: Answers = defaultdict(dict)
    sums: dict[Name, BottomUp] = {}

    def request_of(name: Name) -> Request:
        by_age = name in lending or (name in belongs and bool(limits))
        draws = request.generator if name is SINGLE else deepcopy(request.generator)
        return replace(request, limit=limits.get(name), by_age=by_age, generator=draws)

    def keep(results: Iterator[tuple[Name, dict[str, Any]]]) -> None:
        for name, made in results:
            if (own := made.pop("sums", None)) is not None:
                for total in belongs[name]:
                    sums[total] = sums[total] + own if total in sums else own
            for key, value in made.items():
                answers[key][name] = value

    borrow = _borrower(panel, ahead, workers, older)
    requests = {k: request_of(k) for k in older if k in wanted or k in lending}
    keep(_ask(panel, ahead, workers, requests, borrow, belongs))

    borrow = partial(_cold_start, panel, ahead, similar, answers.pop("by_age", {}))
    keep(_ask(panel, ahead, workers, {k: request_of(k) for k in cold}, borrow, belongs))

    whole = {
        name: sums[name]
        for name, members in summed.items()
        if all(member in answers["forecasts"] for member in members)
    }
    keep(_totals(panel, whole, request, limits, workers))
    _report(panel, answers, names, workers)
    return panel, answers
