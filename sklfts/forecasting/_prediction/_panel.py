"""Answer a request for all series: the older ones, then cold starts and totals."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sklfts._core.notices import listed
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning, FallbackWarning, StaleSeriesWarning
from sklfts.forecasting._combination import GlobalForecasts
from sklfts.forecasting._data._columns import SINGLE, Name, under_name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import (
    STALE_AFTER,
    forecast_origin,
    missing_at_the_end,
)
from sklfts.forecasting._model._log import DEPTH
from sklfts.forecasting._prediction._answers import answers_from
from sklfts.forecasting._prediction._asking import pretrained_quantiles
from sklfts.forecasting._prediction._bootstrap import bootstrap_bands
from sklfts.forecasting._prediction._cold_start import (
    dated,
    find_neighbours,
    from_neighbours,
)
from sklfts.forecasting._prediction._forecast import FromPanel, point_forecast
from sklfts.forecasting._prediction._request import Ahead, Request, looking_ahead
from sklfts.forecasting._prediction._series import predict_series, step_residuals
from sklfts.forecasting._prediction._totals import BottomUp
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import SeriesState
from sklfts.forecasting._state._workers import Workers

#: Each answer by its name, such as "forecasts" or "lower", and by series.
Answers = dict[str, dict[Name, Any]]
#: The threshold of each series and total that has one.
Limits = dict[Name, Array]


def _answer_series(
    state: SeriesState,
    ahead: dict[str, Any],
    request: Request,
    from_panel: FromPanel,
    in_total: bool,
    vintages: Array | None,
) -> dict[str, Any]:
    """Answer for one series, in a worker, and add what the other stages need of it.

    That is the "record" for cold starts, the "sums" for totals, the "completed" curves
    for the global model, and the "cache" of the log and of new fits for the state.
    """
    model = state.model
    assert model is not None
    history, observed = looking_ahead(state, **ahead)
    fitted_before = set(model.regressors)
    point = point_forecast(state, history, observed, request, from_panel, vintages)
    prediction = predict_series(model, history, point, request, from_panel)
    answers = answers_from(prediction, request)
    if request.generator is not None:
        bands = bootstrap_bands(model, history, point, request)
        answers |= {"lower": bands[:, 0], "upper": bands[:, 1]}
    if request.for_others:
        past = map(dated, step_residuals(model, history, point), point.curves)
        answers["record"] = dict(zip(request.steps, past))
    if in_total:
        answers["sums"] = BottomUp.of(prediction, request)
    new_fits = {h: fit for h, fit in model.regressors.items() if h not in fitted_before}
    return answers | {"cache": (point.log, new_fits), "completed": point.completed}


def run_global_models(
    panel: PanelState, histories: dict[Name, History]
) -> Callable[[Name], GlobalForecasts]:
    """Run the global models; the result gives each series its forecasts."""
    places: dict[Name, tuple[Any, int, Array, range]] = {}
    for model in panel.cross_series:
        end = max(histories[name].end for name in model.names if name in histories)
        origins = range(max(model.end, end - DEPTH), max(model.end, end) + 1)
        recent = model.predict(histories, origins)
        places |= {k: (model, n, recent, origins) for n, k in enumerate(model.names)}

    def forecasts_of(name: Name) -> GlobalForecasts:
        if name not in places or panel.series[name].is_cold_start:
            return {}
        model, *place = places[name]
        return model.forecasts_of(*place)

    return forecasts_of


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
        if any(panel.series[member].spec.log for member in members):
            workers.warn(
                name,
                DataWarning,
                "With log=True its forecast is a sum of medians, which lies below its "
                "own median and mean. Its quantiles and bands allow for that.",
            )
        if panel.is_partition:
            yield name, {"forecasts": total.forecasts, "partial_sums": total}
        else:
            yield name, total.answers(replace(request, limit=limits.get(name)))


def _report(
    panel: PanelState, answers: Answers, names: list[Name], workers: Workers
) -> None:
    """Warn of the series that have no whole answer, or raise if none has one."""
    errors = answers.pop("error", {})
    answered = answers.get("forecasts", {}).keys() - errors.keys()
    if not answered.intersection(names) and not panel.is_partition:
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


def _known(panel: PanelState, ahead: Ahead, name: Name) -> dict[str, Any]:
    """Return what is known of a series' next curves, for ``looking_ahead``."""
    no_covariates = np.empty((len(ahead.index) - len(panel.axis), 0))
    return {
        "index": ahead.index,
        "future": ahead.future.get(name, no_covariates),
        "observed": ahead.observed.get(name),
        "past": ahead.past.get(name),
    }


def _ask(
    panel: PanelState,
    ahead: Ahead,
    workers: Workers,
    requests: dict[Name, Request],
    from_panel: Callable[[Name], FromPanel],
    in_totals: Container[Name] = (),
) -> Iterator[tuple[Name, dict[str, Any]]]:
    """Yield some series' answers, and put their newer logs into ``panel.series``."""

    def job(name: Name) -> tuple[Any, ...]:
        known = _known(panel, ahead, name)
        asked = requests[name], from_panel(name), name in in_totals
        return panel.series[name], known, *asked, ahead.vintages.get(name)

    names, jobs = list(requests), map(job, requests)
    for name, answers, error in workers.map(_answer_series, names, jobs, "forecast"):
        if error is None:
            log, fits = answers.pop("cache")
            state = panel.series[name] = replace(panel.series[name], log=log)
            assert state.model is not None
            state.model.regressors.update(fits)
        yield name, answers if error is None else {"error": error}


def _from_global_models(
    panel: PanelState, ahead: Ahead, workers: Workers, older: list[Name]
) -> Callable[[Name], FromPanel]:
    """Run the global models, and again once unfinished curves are completed."""
    histories = {k: panel.series[k].modelled for k in older if panel.cross_series}
    before = after = run_global_models(panel, histories)
    if requests := {
        name: Request((1,))
        for name, history in histories.items()
        if name in ahead.observed
        or forecast_origin(history) < history.end - missing_at_the_end(history)
    }:
        results = _ask(panel, ahead, workers, requests, lambda k: FromPanel(before(k)))
        for name, answers in results:
            if len(completed := answers.get("completed", ())):
                origin = forecast_origin(histories[name])
                histories[name] = histories[name].assuming(completed, origin)
        after = run_global_models(panel, histories)
    return lambda name: FromPanel(
        global_forecasts=before(name), global_forecasts_after_readings=after(name)
    )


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
    neighbours = find_neighbours(panel, ahead, older, cold)
    leant_on = {other for others in neighbours.values() for other in others}
    answers: Answers = defaultdict(dict)
    sums: dict[Name, BottomUp] = {}

    def request_of(name: Name) -> Request:
        for_others = name in leant_on or (name in belongs and bool(limits))
        draws = request.generator if name is SINGLE else deepcopy(request.generator)
        return replace(
            request, limit=limits.get(name), for_others=for_others, generator=draws
        )

    def keep(results: Iterator[tuple[Name, dict[str, Any]]]) -> None:
        for name, result in results:
            if (part := result.pop("sums", None)) is not None:
                for total in belongs[name]:
                    sums[total] = sums[total] + part if total in sums else part
            for key, value in result.items():
                answers[key][name] = value

    def known(name: Name) -> tuple[History, Array | None, Array | None]:
        history, observed = looking_ahead(series[name], **_known(panel, ahead, name))
        return history, observed, ahead.vintages.get(name)

    def ask_all(some: list[Name], shared: Callable[[Name], FromPanel]) -> None:
        def from_panel(name: Name) -> FromPanel:
            return replace(shared(name), pretrained=pretrained(name))

        requests = {name: request_of(name) for name in some}
        keep(_ask(panel, ahead, workers, requests, from_panel, belongs))

    asked = [name for name in older if name in wanted or name in leant_on]
    last_step = max(request.steps)
    pretrained = pretrained_quantiles(panel, asked + cold, last_step, workers, known)
    ask_all(asked, _from_global_models(panel, ahead, workers, older))
    records = answers.pop("record", {})
    late = partial(from_neighbours, panel, ahead, neighbours, records)
    ask_all(cold, lambda name: FromPanel(cold_start=late(name)))

    whole = {
        name: sums[name]
        for name, members in summed.items()
        if all(member in answers["forecasts"] for member in members)
    }
    keep(_totals(panel, whole, request, limits, workers))
    _report(panel, answers, names, workers)
    return panel, answers
