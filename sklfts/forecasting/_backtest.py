"""Run a forecaster over the past as it would have run day by day."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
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
from sklfts.forecasting._result import BacktestResult, of_steps
from sklfts.forecasting._rolling_origin import Observed, rolling_origin
from sklfts.forecasting._state import _panel
from sklfts.forecasting._state._workers import Workers
from sklfts.series._seasonal_naive import seasonal_lag, seasonal_naive


def _check_steps(steps: Any) -> tuple[int, ...]:
    """Return one step or a list of them in rising order, each once."""
    if not np.iterable(steps):
        return (check_count("steps", steps),)
    if isinstance(steps, str | bytes) or not (given := list(steps)):
        raise ValueError(
            "steps must be an integer of at least 1, or a list of them such as "
            f"[1, 2, 7]; got {steps!r}."
        )
    return tuple(sorted({check_count("Each of steps", step) for step in given}))


@dataclass(frozen=True)
class Plan:
    """The checked options of a backtest; ``levels`` are those of its quantiles.

    The result is ``stacked`` if the ``steps`` came as a list.
    """

    test_size: int
    refit_every: int
    steps: tuple[int, ...]
    stacked: bool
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
        steps = _check_steps(options["steps"])
        return cls(
            test_size=test_size,
            refit_every=refit_every or test_size + steps[-1],
            steps=steps,
            stacked=np.iterable(options["steps"]),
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

    def origins(self, end: int) -> range:
        """Return the origins of a backtest of the curves before the number ``end``."""
        return range(end - self.test_size - self.steps[-1] + 1, end - self.steps[0] + 1)

    def due(self, end: int) -> dict[int, tuple[int, ...]]:
        """Return the steps that reach a tested curve, by the origins that have any."""
        steps = {
            origin: tuple(
                k for k in self.steps if 0 <= end - origin - k < self.test_size
            )
            for origin in self.origins(end)
        }
        return {origin: own for origin, own in steps.items() if own}

    def require_points(self, n_points: int) -> None:
        """Refuse to observe more than curves of so many points allow."""
        if self.n_observed > n_points - (self.steps[0] == 1):
            raise ValueError(
                f"n_observed must leave something to forecast of curves with "
                f"{n_points} points; got {self.n_observed} at steps={self.steps[0]}."
            )


def first_origin(spec: ModelSpec, batch: Batch, plan: Plan) -> int:
    """Return how many curves precede the first forecast, if they suffice for a fit."""
    first, needed = plan.origins(batch.end).start, 1
    if not batch.columns.is_panel:
        start = batch.between(0, max(first, 1))
        history = batch.newcomers[SINGLE].placed(start.index, start.rows, {})
        needed = resolve(spec, history.tail(spec.window)).deepest_lag + 1
    if first < needed:
        raise ShortHistoryError(
            f"test_size={plan.test_size} at steps={plan.steps[-1]} leaves "
            f"{max(first, 0)} of the {batch.end} curves for the first fit, which needs "
            f"{needed}."
        )
    return first


def _row(answers: Answers, columns: Columns, number: int) -> dict[str, Array]:
    """Put the series' answers side by side, for one of the steps from one origin."""
    row = {}
    for name in ("forecasts", "lower", "upper", "quantiles"):
        if answers.get(name):
            row[name] = columns.side_by_side(answers[name])[number].copy()
    if answers.get("probabilities"):
        row["probabilities"] = columns.by_series(answers["probabilities"])[number]
    return row | {"idle": columns.side_by_side(answers["zeros"], False)}


def _tables(
    rows: list[dict[str, Array]], blanks: dict[str, Array], batch: Batch, plan: Plan
) -> dict[str, Any]:
    """Stack and label a step's answers from all origins; ``blanks`` for absent ones."""
    columns, index, tables = batch.columns, batch.index[-len(rows) :], {}
    for name, blank in blanks.items():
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


def _scale(curves: Array, lag: int) -> Array:
    """Sum and count each point's seasonal naive errors, from its second season on."""
    errors = np.abs(seasonal_naive(curves, lag) - curves)
    second = np.isnan(curves).argmin(axis=0) + lag
    errors[np.arange(len(curves))[:, None] < second] = np.nan
    return np.array([np.nansum(errors, axis=0), np.sum(~np.isnan(errors), axis=0)])


def _outcomes(
    batch: Batch, readings: dict[Name, Array], plan: Plan
) -> dict[int, dict[str, Any]]:
    """Return by step what came, which of it screening dropped, and the baselines.

    ``readings`` holds each series' curves as they were after screening.
    """
    columns, size = batch.columns, plan.test_size
    raw = {name: tables["curves"] for name, tables in batch.tables.items()}
    given, kept = (
        columns.side_by_side(
            columns.with_totals(
                {k: np.where(np.isinf(v), np.nan, v) for k, v in t.items()}
            )
        )
        for t in (raw, readings)
    )
    positions = columns.positions
    early = {k: np.arange(len(own)) < plan.n_observed for k, own in positions.items()}
    observed = columns.side_by_side(early, False)
    season = seasonal_lag(batch.index, max(map(len, positions.values())))
    season = min(season, len(kept))  # a longer one gives the same, in more memory

    def labelled(curves: Array) -> Table:
        return columns.labeller.frame(curves[-size:].copy(), batch.index[-size:])

    def baseline(lag: int, step: int) -> Table:
        made = seasonal_naive(kept, lag, step)
        if observed.any():  # those points are known of one more curve
            made[:, observed] = seasonal_naive(kept[:, observed], lag, step - 1)
        return labelled(made)

    dropped = (np.isnan(kept) & ~np.isnan(given))[-size:]
    common = {
        "actual": labelled(given),
        "dropped": dropped if dropped.any() else None,
        "scale": _scale(kept[:-size], season),
    }
    return {
        k: common | {"naive": baseline(1, k), "seasonal_naive": baseline(season, k)}
        for k in plan.steps
    }


def backtest_curves(
    model: BaseForecaster,
    curves: Table,
    plan: Plan,
    past_exog: Any = None,
    future_exog: Any = None,
    known: Observed | None = None,
) -> BacktestResult:
    """Do the work of :func:`sklfts.backtest` for a forecaster of curves.

    A table tells what else is ``known`` at each origin.
    """
    empty, batch = model._read(curves, past_exog, future_exog)
    columns, threshold = batch.columns, plan.threshold
    plan.require_points(min(map(len, columns.positions.values())))
    first = first_origin(empty.spec, batch, plan)
    requests = {
        origin: Request(steps, plan.coverage, plan.kind, plan.levels)
        for origin, steps in plan.due(batch.end).items()
    }
    limits = {} if threshold is None else split_threshold(threshold, columns)
    origins, known = plan.origins(batch.end), known or Observed(plan.n_observed)
    n_jobs = getattr(model, "n_jobs", None) if plan.n_jobs is None else plan.n_jobs
    readings = {name: tables["curves"].copy() for name, tables in batch.tables.items()}
    own_bars = None if plan.progress is None else False
    with Workers(n_jobs, own_bars, repetitive=True) as workers:
        state = _panel.fit(empty, batch.between(0, first), workers)
        asked = plan.refit_every, requests, limits, known
        answers = rolling_origin(state, batch, origins, *asked, workers, readings)
        answers = progress_bar(
            answers, len(requests), plan.progress, "backtest", "curve"
        )
        return backtest_result(plan, answers, batch, readings)


def backtest_result(
    plan: Plan, answers: Iterable[Answers], batch: Batch, readings: dict[Name, Array]
) -> BacktestResult:
    """Put the answers from each origin beside the last curves of a batch.

    Each has a row for each step that is due at its origin. Once all have come,
    ``readings`` holds the curves as screening has left them.
    """
    columns, threshold = batch.columns, plan.threshold
    rows: dict[int, list[dict[str, Array]]] = {step: [] for step in plan.steps}
    for made, steps in zip(answers, plan.due(batch.end).values(), strict=True):
        for number, step in enumerate(steps):
            rows[step].append(_row(made, columns, number))
    latest = {k: v for own in rows.values() for row in own for k, v in row.items()}
    blanks = {name: np.nan * values for name, values in latest.items()}
    if names_series(threshold, columns):
        threshold = split_threshold(threshold, columns)
    results = {
        step: BacktestResult(
            **_tables(rows[step], blanks, batch, plan),
            **outcomes,
            steps=step,
            coverage=plan.coverage,
            kind=plan.kind,
            threshold=threshold,
            levels=None if plan.levels is None else tuple(plan.levels.tolist()),
            n_observed=plan.n_observed,
            totals=None if columns.totals is None else tuple(columns.totals),
        )
        for step, outcomes in _outcomes(batch, readings, plan).items()
    }
    return of_steps(results) if plan.stacked else results[plan.steps[0]]
