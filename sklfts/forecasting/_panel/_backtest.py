"""The backtest of a panel."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from sklfts._core.parallel import progress_bar
from sklfts._core.typing import Array, Table
from sklfts.forecasting._panel._columns import Columns, Name
from sklfts.forecasting._panel._estimator import PanelForecaster
from sklfts.forecasting._panel._limits import is_by_series, thresholds
from sklfts.forecasting._panel._notes import Notes, under_name
from sklfts.forecasting._panel._outlook import with_totals
from sklfts.forecasting._panel._replay import Later, replay_panel
from sklfts.forecasting._panel._state import Workers
from sklfts.forecasting._plan import Plan
from sklfts.forecasting._result import BacktestResult


def _answers(
    looks: dict[Name, Any], plan: Plan, limits: dict[Name, Any], notes: Notes
) -> dict[str, dict[Name, Any]]:
    """Return each table's answers by series. Raise what all series refuse."""
    made: dict[str, dict[Name, Any]] = defaultdict(dict)
    for ask in [
        lambda name: {"forecasts": looks[name].forecasts[0]},
        lambda name: plan.uncertain_answers(looks[name], limits.get(name)),
    ]:
        answers, errors = notes.ask_each({name: name for name in looks}, ask)
        for name, error in errors.items():
            if not answers:
                raise under_name(error, name)
            notes.say_once(name, "Some of its answers are NaN.", error)
        for name, answer in answers.items():
            for table, values in answer.items():
                made[table][name] = values
    return made


def _stacked(rows: list[dict[str, Array]], plan: Plan, columns: Columns) -> dict:
    """Stack each table over the origins, with blanks where no series had an answer."""
    width = len(columns.labels)
    blanks = {"forecasts": np.full(width, np.nan)}
    if plan.coverage is not None:
        blanks |= dict.fromkeys(["lower", "upper"], blanks["forecasts"])
        blanks["idle"] = np.zeros(width, dtype=bool)
    if plan.levels is not None:
        blanks["quantiles"] = np.full((len(plan.levels), width), np.nan)
    if plan.threshold is not None:
        blanks["probabilities"] = np.full(len(columns.positions), np.nan)
    return {
        table: np.array([row.get(table, blank) for row in rows])
        for table, blank in blanks.items()
    }


def _side_by_side(made: dict[str, dict[Name, Any]], columns: Columns) -> dict:
    return {
        table: columns.by_series(answers)
        if table == "probabilities"
        else columns.side_by_side(answers, False if table == "idle" else np.nan)
        for table, answers in made.items()
    }


def backtest_panel(
    model: PanelForecaster,
    curves: Table,
    past_exog: Any,
    future_exog: Any,
    plan: Plan,
    n_jobs: int | None,
    progress: bool | None,
) -> BacktestResult:
    """Do the work of :func:`sklfts.backtest` for a panel."""
    with Notes() as notes:
        whole = model._read(curves, past_exog, future_exog, notes)
        columns, clock = whole.columns, whole.clock
        limits = {} if plan.threshold is None else thresholds(plan.threshold, columns)
        if is_by_series(plan.threshold, columns):
            plan = replace(plan, threshold=limits)
        plan.check(min(map(len, columns.points.values())), None)
        first = plan.require_first_fit(len(clock), 1)
        histories = {name: member.history for name, member in whole.members.items()}
        uncertain = limits or plan.coverage is not None or plan.levels is not None
        workers = Workers(
            model.n_jobs if n_jobs is None else n_jobs,
            progress=None if progress is None else False,
            horizons=(plan.steps,) if uncertain else (),
        )
        panel = whole.head(first).fitted(workers, notes)
        later = Later(clock, histories, len(clock) - first)
        looks = replay_panel(panel, later, plan.question, plan.stride, workers, notes)
        rows = [
            _side_by_side(
                _answers(with_totals(own, columns), plan, limits, notes), columns
            )
            for own in progress_bar(
                looks, plan.test_size, progress, "backtest", "curve"
            )
        ]
    finite = {
        k: np.where(np.isinf(h.curves), np.nan, h.curves) for k, h in histories.items()
    }
    history = whole.labelled(curves=columns.side_by_side(columns.with_totals(finite)))
    early = {name: plan.early(len(own)) for name, own in columns.positions.items()}
    return plan.result(
        history,
        _stacked(rows, plan, columns),
        columns.side_by_side(early, False),
        tuple(columns.totals),
    )
