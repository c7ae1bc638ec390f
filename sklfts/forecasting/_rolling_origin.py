"""Rolling-origin evaluation: a loop of ``predict`` and ``update`` over later curves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from joblib import effective_n_jobs

from sklfts._core.notices import collecting
from sklfts._core.parallel import run_in_order
from sklfts._core.typing import Array
from sklfts.forecasting._data._batch import Batch
from sklfts.forecasting._data._columns import SINGLE, Columns, Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._log import issue
from sklfts.forecasting._model._vintages import Vintages
from sklfts.forecasting._prediction._panel import Answers, Limits, predict
from sklfts.forecasting._prediction._request import Ahead, Request
from sklfts.forecasting._state._panel import PanelState, update, with_batch
from sklfts.forecasting._state._series import (
    SeriesState,
    new_model,
    receive,
    with_model,
)
from sklfts.forecasting._state._workers import Workers


@dataclass(frozen=True)
class Observed:
    """What is known of the curves after each origin.

    That is the first one's first ``n_points``, and the columns of its past covariates
    in a mask. Any ``vintages`` end with the origin before the last curve.
    """

    n_points: int = 0
    past: Array | None = None
    vintages: Vintages | None = None


def _ahead(batch: Batch, origin: int, steps: int, known: Observed, first: int) -> Ahead:
    """Return what is known at an origin of the curves after it."""
    part, n_observed = batch.between(origin, origin + steps), known.n_points
    future, observed, past, vintages = {}, {}, {}, known.vintages
    for name, tables in part.tables.items():
        if (given := tables.get("future_exog")) is not None:
            future[name] = np.full((steps, given.shape[1]), np.nan)
            future[name][part.rows - origin] = given
            if vintages:
                future[name] = vintages.ahead(name, origin - batch.end, future[name])
        if (
            n_observed
            and not np.isnan((curve := tables["curves"][0])[:n_observed]).all()
        ):
            observed[name] = np.where(np.arange(len(curve)) < n_observed, curve, np.nan)
            if known.past is not None:
                past[name] = np.where(known.past, tables["past_exog"][0], np.nan)
    earlier = vintages.before(origin - batch.end) if vintages else {}
    return Ahead(part.index[first - part.first :], future, observed, past, earlier)


def _refits_in_advance(
    state: SeriesState, batch: Batch, origins: range, n_jobs: int | None
) -> Iterator[FittedModel]:
    """Yield the models of a single series at these origins, fitted by the workers.

    A fit depends on the screened history alone, so none has to wait for another.
    """

    def histories(history: History) -> Iterator[History]:
        for origin in origins:
            part = batch.between(history.end, origin)
            index = part.index[history.first - part.first :]
            tables = part.tables[SINGLE]
            with collecting():  # the loop gives the same warnings
                history, _ = receive(
                    history, state.spec, index, part.rows, tables, False
                )
            yield state.spec.to_model_scale(history)

    jobs = ((state.spec, history) for history in histories(state.history))
    return run_in_order(
        new_model, jobs, len(origins), n_jobs=n_jobs, progress=False, label="fit"
    )


def _note_readings(
    state: PanelState, since: int, batch: Batch, readings: dict[Name, Array]
) -> None:
    """Make gaps in the ``readings`` of a batch where the state has treated them so."""
    for name, series in state.series.items():
        history = series.history.since(since)
        held = (batch.rows >= history.first) & (batch.rows < history.end)
        if name in readings:
            curves = history.curves[batch.rows[held] - history.first]
            readings[name][held] = (
                np.where(curves > 0, curves, np.nan) if series.spec.log else curves
            )


def rolling_origin(
    state: PanelState,
    batch: Batch,
    origins: range,
    refit_every: int,
    requests: Mapping[int, Request],
    limits: Limits,
    known: Observed,
    workers: Workers,
    readings: dict[Name, Array],
) -> Iterator[Answers]:
    """Yield the answers to the ``requests``, by origin, as a batch's curves come.

    What screening drops on the way becomes a gap in ``readings``, the batch's curves.
    """
    refits, models = origins[refit_every::refit_every], None
    if not state.columns.is_panel and effective_n_jobs(workers.n_jobs) > 1:
        models = _refits_in_advance(state.series[SINGLE], batch, refits, workers.n_jobs)
    _note_readings(state, 0, batch, readings)
    for origin in range(origins.start, batch.end):
        if request := requests.get(origin):
            ahead = _ahead(batch, origin, max(request.steps), known, state.axis.first)
            state, answers = predict(state, request, ahead, workers, limits)
            yield answers
        part, refit = batch.between(origin, origin + 1), origin + 1 in refits
        if origin + 1 not in origins or (refit and models is not None):
            state = with_batch(state, part, workers)
        else:
            state = update(state, part, workers, refit=refit)
        if refit and models is not None:
            series = with_model(state.series[SINGLE], next(models))
            state = replace(state, series={SINGLE: series})
        _note_readings(state, origin, batch, readings)


def _without_totals(columns: Columns) -> Columns:
    return replace(columns, totals=None if columns.totals is None else {})


def _paired(actual: Array, forecasts: Array) -> tuple[Array, Array]:
    """Leave out the readings that have no forecast."""
    return np.where(np.isnan(forecasts), np.nan, actual), np.nan_to_num(forecasts)


def one_step_forecasts(
    state: PanelState, batch: Batch, n_jobs: int | None
) -> tuple[Array, Array]:
    """Return the readings of a batch after the history, and their one-step forecasts.

    The series lie side by side, without any totals. A reading that has no forecast, or
    that screening drops, is left out.
    """
    origins = range(state.axis.end, batch.end)
    columns = _without_totals(batch.columns)
    batch, rows = replace(batch, columns=columns), batch.rows >= state.axis.end
    readings = {k: t["curves"].copy() for k, t in batch.tables.items() if "curves" in t}
    requests = dict.fromkeys(origins, Request((1,)))
    with Workers(n_jobs, repetitive=True) as workers:
        # This brings in any new series, and what completes the history's last curve.
        state = with_batch(state, batch.between(batch.first, origins.start), workers)
        asked = len(origins), requests, Limits(), Observed()
        answers = rolling_origin(state, batch, origins, *asked, workers, readings)
        made = np.vstack([columns.side_by_side(own["forecasts"]) for own in answers])
    forecasts = made[batch.rows[rows] - origins.start]
    return _paired(columns.side_by_side(readings)[rows], forecasts)


def in_sample_forecasts(state: PanelState, batch: Batch) -> tuple[Array, Array] | None:
    """Return curves of the history, and what the current models make of their lags.

    That is None unless the batch holds just readings that the history has.
    """
    if not len(batch.rows) or batch.end != state.axis.end or batch.newcomers:
        return None
    readings, forecasts = {}, {}
    for name, tables in batch.tables.items():
        series, rows = state.series[name], batch.rows - state.axis.first
        if "curves" not in tables or series.model is None:
            continue
        held = series.history.as_given("curves")[rows]
        if not np.array_equal(tables["curves"], held, equal_nan=True):
            return None
        made = issue(series.model, series.modelled, batch.rows, [1])[0]
        readings[name], forecasts[name] = held.copy(), series.spec.to_user_scale(made)
    _note_readings(state, 0, batch, readings)
    if not readings:
        return None
    columns = _without_totals(batch.columns)
    return _paired(columns.side_by_side(readings), columns.side_by_side(forecasts))
