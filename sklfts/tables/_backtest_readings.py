"""Backtest a forecaster of single readings in periods, such as the months of a year."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.parallel import progress_bar
from sklfts._core.typing import Array
from sklfts.forecasting._access import answer, with_totals_of
from sklfts.forecasting._backtest import Plan, backtest_result
from sklfts.forecasting._data._batch import first_batch
from sklfts.forecasting._data._tables import split_threshold
from sklfts.forecasting._prediction._panel import Answers, Limits
from sklfts.forecasting._result import BacktestResult
from sklfts.tables._cutting import cut, uncut
from sklfts.tables._fit import forecaster_for
from sklfts.tables._fitted import FittedTable
from sklfts.tables._forecast import band_levels
from sklfts.tables._history import TableHistory


@dataclass(frozen=True)
class _Target:
    """The ``points`` of a period, the ``rows`` of their readings, and the origin's."""

    points: Array
    rows: Array
    origin: int

    @classmethod
    def of(cls, history: TableHistory, period: int, plan: Plan) -> "_Target":
        """Return the target of the forecast that is made in a period."""
        axis, last = history.axis, period + plan.steps - 1
        times, periods, points = axis.due(axis.periods, range(period, last + 2))
        rows, ranks = axis.curves.locate(times)[0], axis.any_series.cumsum()
        unknown = (periods > period) | (ranks[points] > plan.n_observed)
        return cls(points[periods == last], rows[periods == last], rows[unknown][0])

    def steps_at(self, mask: Array) -> Array:
        """Return the step of each point in a mask; one not due takes the next."""
        nearest = self.points.searchsorted(np.flatnonzero(mask))
        return self.rows.take(nearest, mode="clip") - self.origin


def _answers(
    fitted: FittedTable, target: _Target, plan: Plan, limits: Limits
) -> Answers:
    """Ask about the readings up to a target, and arrange those as one curve."""
    history, model = fitted.rest, fitted.forecaster
    rows = range(target.origin, max(target.rows[-1], target.origin) + 1)
    asked = edges = np.zeros(0)
    if plan.coverage is not None:
        n_open = (
            np.sum(target.rows >= target.origin) if plan.kind == "simultaneous" else 1
        )
        edges = band_levels(plan.coverage, np.maximum(n_open, 1))
    levels = np.concatenate([edges, asked if plan.levels is None else plan.levels])
    made = answer(
        model,
        len(rows),
        future_exog=history.exog(history.blocks(history.layout.future, rows), rows),
        levels=levels if len(levels) else None,
        paths=bool(limits),
    )
    cube = fitted.held(
        range(min(target.rows[0], target.origin - 1), target.origin), True
    )[0]
    known = with_totals_of(model, dict(zip(history.names, cube.T[0])))
    answers: Answers = defaultdict(dict)
    for name, mask in zip(history.names, history.with_totals(history.axis.points)):
        steps = target.steps_at(mask)
        readings = np.where(steps < 0, known[name][steps.clip(max=-1)], np.nan)
        curves = {}
        for kind in "forecasts", "quantiles", "paths":
            if name in made[kind]:
                own = np.moveaxis(made[kind][name][steps.clip(0), ..., 0], 0, -1)
                curves[kind] = np.where(np.isnan(readings), own, readings)[None]
        if (paths := curves.pop("paths", None)) is not None and name in limits:
            curves["probabilities"] = (paths > limits[name]).any(axis=2).mean(axis=1)
        if (quantiles := curves.pop("quantiles", None)) is not None:
            curves |= dict(
                zip(["lower", "upper"], quantiles[:, : len(edges)].swapaxes(0, 1))
            )
            curves |= (
                {} if plan.levels is None else {"quantiles": quantiles[:, len(edges) :]}
            )
        for kind, own in (curves | {"zeros": np.zeros(len(steps), bool)}).items():
            answers[kind][name] = own
    return answers


def backtest_readings(
    periods: TableHistory, history: TableHistory, options: dict[str, Any], plan: Plan
) -> BacktestResult:
    """Run the model of a ``history`` of single readings through its ``periods``."""
    axis, is_panel = history.axis, bool(history.layout.ids)
    plan.require_points(int(axis.points.sum(axis=1).min()))
    batch = first_batch(
        periods.curves(periods.rows), None, None, periods.totals, is_panel
    )
    limits = (
        {} if plan.threshold is None else split_threshold(plan.threshold, batch.columns)
    )
    model, start = forecaster_for(history, options), history.rows.start
    if is_panel and plan.n_jobs is not None:
        model.set_params(n_jobs=plan.n_jobs)
    fitted, readings = FittedTable(model, options, start, history), {}
    first = periods.rows.stop - plan.test_size - plan.steps + 1
    targets = [_Target.of(history, first + k, plan) for k in range(plan.test_size)]
    ends = [target.origin for target in targets] + [targets[-1].rows[-1] + 1]
    cube = history.cube(range(start, ends[-1]))

    def bring(call: Any, rows: range, **refit: bool) -> None:
        """Hand some readings to the model, and note which of them it has dropped."""
        own = cube[rows.start - start : rows.stop - start]
        if len(rows):
            call(
                history.frame(own.copy(), rows), **history.covariates_of(rows), **refit
            )
            given, kept = (fitted.held(rows, screened)[0] for screened in (False, True))
            own[np.isnan(kept) & ~np.isnan(given)] = np.nan

    def from_each_origin() -> Iterator[Answers]:
        bring(model.fit, range(start, ends[0]))
        for count, target in enumerate(targets, 1):
            yield _answers(fitted, target, plan, limits)
            refit = count % plan.refit_every == 0 and count < len(targets)
            bring(model.update, range(target.origin, ends[count]), refit=refit)
        kept = uncut(axis.curves, cube, range(start, ends[-1]))
        curves = cut(axis.periods, kept, periods.rows, len(axis.points))
        for series, (name, mask) in enumerate(zip(history.names, axis.points)):
            readings[name] = curves[:, series, mask]

    answers = progress_bar(
        from_each_origin(), len(targets), plan.progress, "backtest", "curve"
    )
    return backtest_result(plan, answers, batch, readings)
