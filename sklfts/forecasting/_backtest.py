"""Run a forecaster over the past as it would have run day by day."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.gaps import carry_forward
from sklfts._core.parallel import progress_bar
from sklfts._core.parameters import check_count, check_flag, check_number, check_option
from sklfts._core.typing import Array, Table
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._data._batch import Batch
from sklfts.forecasting._data._columns import SINGLE, Columns, Name
from sklfts.forecasting._data._tables import names_series, split_threshold
from sklfts.forecasting._distribution._statistics import check_levels
from sklfts.forecasting._model._automatic import resolve
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._prediction._panel import Answers
from sklfts.forecasting._prediction._request import KINDS, Request
from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._rolling_origin import Observed, rolling_origin
from sklfts.forecasting._state import _panel
from sklfts.forecasting._state._workers import Workers


@dataclass(frozen=True)
class Plan:
    """The checked options of a backtest; ``levels`` are those of its quantiles."""

    test_size: int
    refit_every: int
    steps: int
    coverage: float | None
    kind: str
    levels: Array | None
    threshold: Any
    n_observed: int
    n_jobs: int | None
    progress: bool | None

    @classmethod
    def of(cls, **options: Any) -> "Plan":
        """Check the arguments of :func:`sklfts.backtest`."""
        test_size = check_count("test_size", options["test_size"])
        refit_every = check_count("refit_every", options["refit_every"], words=[None])
        quantiles, progress = options["quantiles"], options["progress"]
        return cls(
            test_size=test_size,
            refit_every=refit_every or test_size,
            steps=check_count("steps", options["steps"]),
            coverage=check_number(
                "coverage", options["coverage"], above=0, below=1, words=[None]
            ),
            kind=check_option("kind", options["kind"], KINDS),
            levels=None if quantiles is None else check_levels(quantiles),
            threshold=options["threshold"],
            n_observed=check_count("n_observed", options["n_observed"], minimum=0),
            n_jobs=options["n_jobs"],
            progress=None if progress is None else check_flag("progress", progress),
        )

    def require_points(self, n_points: int) -> None:
        """Refuse to observe more than curves of so many points allow."""
        if self.n_observed > n_points - (self.steps == 1):
            raise ValueError(
                f"n_observed must leave something to forecast of curves with "
                f"{n_points} points; got {self.n_observed} at steps={self.steps}."
            )


def _first_origin(spec: ModelSpec, batch: Batch, test_size: int, steps: int) -> int:
    """Return how many curves precede the first forecast, if they suffice for a fit."""
    first, needed = batch.end - test_size - steps + 1, 1
    if not batch.columns.is_panel:
        start = batch.between(0, max(first, 1))
        history = batch.newcomers[SINGLE].placed(start.index, start.rows, {})
        needed = resolve(spec, history.tail(spec.window)).deepest_lag + 1
    if first < needed:
        raise ShortHistoryError(
            f"test_size={test_size} at steps={steps} leaves {max(first, 0)} of the "
            f"{batch.end} curves for the first fit, which needs {needed}."
        )
    return first


def _row(answers: Answers, columns: Columns) -> dict[str, Array]:
    """Put the series' answers from one origin side by side."""
    row = {}
    for name in ("forecasts", "lower", "upper", "quantiles"):
        if answers.get(name):
            row[name] = columns.side_by_side(answers[name])[0]
    if answers.get("probabilities"):
        row["probabilities"] = columns.by_series(answers["probabilities"])[0]
    return row | {"idle": columns.side_by_side(answers["zeros"], False)}


def _tables(rows: list[dict[str, Array]], batch: Batch, plan: Plan) -> dict[str, Any]:
    """Stack and label the answers from all origins."""
    columns, index, tables = batch.columns, batch.index[-len(rows) :], {}
    for name in {name for row in rows for name in row}:
        blank = np.nan * next(row[name] for row in rows if name in row)
        values = np.array([row.get(name, blank) for row in rows])
        if name == "quantiles" and plan.levels is not None:
            tables[name] = columns.label_quantiles(values, index, plan.levels)
        elif name == "probabilities":
            tables[name] = columns.label_numbers(values, index)
        elif name != "idle":
            tables[name] = columns.labeller.frame(values, index)
        elif plan.coverage is not None:
            tables[name] = values
    return tables


def _outcomes(
    batch: Batch, readings: dict[Name, Array], origins: range, n_observed: int
) -> dict[str, Any]:
    """Return what came, which of it screening dropped, and the naive forecasts.

    ``readings`` holds each series' curves as they were after screening.
    """
    columns, size = batch.columns, len(origins)
    raw = {name: tables["curves"] for name, tables in batch.tables.items()}
    given, kept = (
        columns.side_by_side(
            columns.with_totals(
                {k: np.where(np.isinf(v), np.nan, v) for k, v in t.items()}
            )
        )
        for t in (raw, readings)
    )
    early = {
        k: np.arange(len(own)) < n_observed for k, own in columns.positions.items()
    }
    carried, rows = carry_forward(kept), np.array(origins)
    naive = np.where(
        columns.side_by_side(early, False), carried[rows], carried[rows - 1]
    )
    dropped = (np.isnan(kept) & ~np.isnan(given))[-size:]
    return {
        "actual": columns.labeller.frame(given[-size:].copy(), batch.index[-size:]),
        "naive": columns.labeller.frame(naive, batch.index[-size:]),
        "dropped": dropped if dropped.any() else None,
    }


def backtest_curves(
    model: BaseForecaster,
    curves: Table,
    plan: Plan,
    past_exog: Any = None,
    future_exog: Any = None,
    past_observed: Array | None = None,
) -> BacktestResult:
    """Do the work of :func:`sklfts.backtest` for a forecaster of curves.

    ``past_observed`` marks the past covariates' columns that come with the observed
    points.
    """
    empty, batch = model._read(curves, past_exog, future_exog)
    columns, threshold = batch.columns, plan.threshold
    plan.require_points(min(map(len, columns.positions.values())))
    request = Request((plan.steps,), plan.coverage, plan.kind, plan.levels)
    limits = {} if threshold is None else split_threshold(threshold, columns)
    first = _first_origin(empty.spec, batch, plan.test_size, plan.steps)
    origins, known = range(first, first + plan.test_size), plan.n_observed
    n_jobs = getattr(model, "n_jobs", None) if plan.n_jobs is None else plan.n_jobs
    readings = {name: tables["curves"].copy() for name, tables in batch.tables.items()}
    own_bars = None if plan.progress is None else False
    with Workers(n_jobs, own_bars, repetitive=True) as workers:
        state = _panel.fit(empty, batch.between(0, first), workers)
        asked = plan.refit_every, request, limits, Observed(known, past_observed)
        answers = rolling_origin(state, batch, origins, *asked, workers, readings)
        answers = progress_bar(
            answers, len(origins), plan.progress, "backtest", "curve"
        )
        return backtest_result(plan, answers, batch, readings)


def backtest_result(
    plan: Plan, answers: Iterable[Answers], batch: Batch, readings: dict[Name, Array]
) -> BacktestResult:
    """Put the answers from each origin beside the last curves of a batch.

    Once all have come, ``readings`` holds the curves as screening has left them.
    """
    columns, threshold = batch.columns, plan.threshold
    rows = [_row(made, columns) for made in answers]
    first = batch.end - plan.test_size - plan.steps + 1
    if names_series(threshold, columns):
        threshold = split_threshold(threshold, columns)
    origins = range(first, first + plan.test_size)
    return BacktestResult(
        **_tables(rows, batch, plan),
        **_outcomes(batch, readings, origins, plan.n_observed),
        steps=plan.steps,
        coverage=plan.coverage,
        kind=plan.kind,
        threshold=threshold,
        levels=None if plan.levels is None else tuple(plan.levels.tolist()),
        n_observed=plan.n_observed,
        totals=None if columns.totals is None else tuple(columns.totals),
    )
