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
from sklfts.tables._vintages import before_origin, with_forecasts


@dataclass(frozen=True)
class _Target:
    """The ``points`` of a period, the ``rows`` of their readings, and the origin's."""

    points: Array
    rows: Array
    origin: int

    @classmethod
    def of(cls, history: TableHistory, period: int, step: int, plan: Plan) -> "_Target":
        """Return the target of the forecast that is made in a period, at a step."""
        axis, last = history.axis, period + step - 1
        times, periods, points = axis.due(axis.periods, range(period, last + 2))
        rows, ranks = axis.curves.locate(times)[0], axis.any_series.cumsum()
        unknown = (periods > period) | (ranks[points] > plan.n_observed)
        return cls(points[periods == last], rows[periods == last], rows[unknown][0])

    def edges(self, plan: Plan) -> Array:
        """Return the levels of the quantiles that make the band, if there is one."""
        if plan.coverage is None:
            return np.zeros(0)
        n_open = np.sum(self.rows >= self.origin) if plan.kind == "simultaneous" else 1
        return band_levels(plan.coverage, np.maximum(n_open, 1))

    def steps_at(self, mask: Array) -> Array:
        """Return the step of each point in a mask; one not due takes the next."""
        nearest = self.points.searchsorted(np.flatnonzero(mask))
        return self.rows.take(nearest, mode="clip") - self.origin


def _answers(
    fitted: FittedTable, targets: list[_Target], plan: Plan, limits: Limits
) -> Answers:
    """Ask once about the readings up to the targets, and arrange each as a curve."""
    history, model, origin = fitted.rest, fitted.forecaster, targets[0].origin
    rows = range(origin, max(targets[-1].rows[-1], origin) + 1)
    edges = np.concatenate([target.edges(plan) for target in targets])
    levels = edges if plan.levels is None else np.concatenate([edges, plan.levels])
    history, vintages = with_forecasts(before_origin(history, origin), len(rows))
    made = answer(
        model,
        len(rows),
        future_exog=history.exog(history.blocks(history.layout.future, rows), rows),
        vintages=vintages,
        levels=levels if len(levels) else None,
        paths=bool(limits),
    )
    cube = fitted.held(range(min(targets[0].rows[0], origin - 1), origin), True)[0]
    known = with_totals_of(model, dict(zip(history.names, cube.T[0])))
    answers: Answers = defaultdict(dict)
    for name, mask in zip(history.names, history.with_totals(history.axis.points)):
        steps = np.array([target.steps_at(mask) for target in targets])
        readings = np.where(steps < 0, known[name][steps.clip(max=-1)], np.nan)
        curves = {}
        for kind in "forecasts", "quantiles", "paths":
            if name in made[kind]:
                own = np.moveaxis(made[kind][name][steps.clip(0), ..., 0], 1, -1)
                read = readings if kind == "forecasts" else readings[:, None]
                curves[kind] = np.where(np.isnan(read), own, read)
        if (paths := curves.pop("paths", None)) is not None and name in limits:
            curves["probabilities"] = (paths > limits[name]).any(axis=2).mean(axis=1)
        if (quantiles := curves.pop("quantiles", None)) is not None:
            if len(edges):  # each target has its own pair of levels
                each = np.arange(len(targets))
                curves["lower"] = quantiles[each, 2 * each]
                curves["upper"] = quantiles[each, 2 * each + 1]
            curves |= (
                {} if plan.levels is None else {"quantiles": quantiles[:, len(edges) :]}
            )
        for kind, own in (curves | {"zeros": np.zeros(mask.sum(), bool)}).items():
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
    origins, due = plan.origins(periods.rows.stop), plan.due(periods.rows.stop)
    nearest = [_Target.of(history, period, plan.steps[0], plan) for period in origins]
    ends = [target.origin for target in nearest] + [nearest[-1].rows[-1] + 1]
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
        for count, period in enumerate(origins, 1):
            if period in due:
                targets = [_Target.of(history, period, k, plan) for k in due[period]]
                yield _answers(fitted, targets, plan, limits)
            refit = count % plan.refit_every == 0 and count < len(origins)
            bring(model.update, range(ends[count - 1], ends[count]), refit=refit)
        kept = uncut(axis.curves, cube, range(start, ends[-1]))
        curves = cut(axis.periods, kept, periods.rows, len(axis.points))
        for series, (name, mask) in enumerate(zip(history.names, axis.points)):
            readings[name] = curves[:, series, mask]

    answers = progress_bar(
        from_each_origin(), len(due), plan.progress, "backtest", "curve"
    )
    return backtest_result(plan, answers, batch, readings)
