"""Run a forecaster over the past as it would have run day by day."""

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
from sklfts.forecasting._rolling_origin import rolling_origin
from sklfts.forecasting._state import _panel
from sklfts.forecasting._state._workers import Workers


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


def _tables(
    rows: list[dict[str, Array]], batch: Batch, request: Request
) -> dict[str, Any]:
    """Stack and label the answers from all origins."""
    columns, index, tables = batch.columns, batch.index[-len(rows) :], {}
    for name in {name for row in rows for name in row}:
        blank = np.nan * next(row[name] for row in rows if name in row)
        values = np.array([row.get(name, blank) for row in rows])
        if name == "quantiles" and request.levels is not None:
            tables[name] = columns.label_quantiles(values, index, request.levels)
        elif name == "probabilities":
            tables[name] = columns.label_numbers(values, index)
        elif name != "idle":
            tables[name] = columns.labeller.frame(values, index)
        elif request.coverage is not None:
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


def backtest(
    model: Any,
    curves: Table,
    *,
    test_size: int,
    refit_every: int | None = 1,
    steps: int = 1,
    coverage: float | None = None,
    past_exog: Any = None,
    future_exog: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    kind: str = "simultaneous",
    threshold: Any = None,
    quantiles: Any = None,
    n_observed: int = 0,
) -> BacktestResult:
    """Forecast each of the last curves from those before it.

    The result is what a user would have got by fitting a clone of the model before
    the first forecast, and then calling ``update`` with each curve as it came.

    Parameters
    ----------
    model : CurveForecaster, AutoForecaster, PanelForecaster or TableForecaster
        It is left as it is.
    curves : array-like of shape (n_curves, n_points)
        Oldest first. NaN is a missing reading. A ``TableForecaster`` takes its table.
    test_size : int
        How many of the last curves are forecast.
    refit_every : int or None, default=1
        The number of curves between fits. None fits only once.
    steps : int, default=1
        Each curve is forecast from this many curves before it.
    coverage : float, optional
        Also give each forecast its conformal band at this level.
    past_exog, future_exog : optional
        Covariates with a row for each curve, as in ``fit``.
    n_jobs : int, optional
        How many workers joblib gives the fits, or the series of a panel, to. The result
        does not depend on it. A panel's own ``n_jobs`` is the default for it.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal once the
        run has taken two seconds.
    kind : {"simultaneous", "pointwise"}, default="simultaneous"
        Whether ``coverage`` counts whole curves or single readings.
    threshold : float or array-like of shape (n_points,), optional
        Also give each curve's probability of passing this limit. A panel also takes a
        dict by series.
    quantiles : sequence of float, optional
        Also give each forecast its quantiles at these levels.
    n_observed : int, default=0
        The first this many points of the curve after each origin are known. 10 with
        ``steps=2`` is the forecast of tomorrow's hours issued at 10:00. Points that
        were known are not scored.

    Returns
    -------
    BacktestResult
        The forecasts beside what came, and their scores.

    Examples
    --------
    >>> from sklfts import ARHRegressor, CurveForecaster, backtest
    >>> from sklfts.datasets import load_elnino
    >>> result = backtest(CurveForecaster(ARHRegressor()), load_elnino(), test_size=20)
    >>> print(f"{result.scores()['naive_mse']:.4f}")
    2.5074
    """
    arguments = {k: v for k, v in locals().items() if k not in ("model", "curves")}
    if hasattr(model, "_backtest"):  # a TableForecaster, which cuts its table first
        return model._backtest(curves, **arguments)
    if not isinstance(model, BaseForecaster):
        raise TypeError(
            "model must be a CurveForecaster or an AutoForecaster, or a "
            f"PanelForecaster of them; got {model!r}. "
            "Wrap a regressor: CurveForecaster(regressor)."
        )
    test_size, steps = check_count("test_size", test_size), check_count("steps", steps)
    stride = check_count("refit_every", refit_every, words=[None]) or test_size
    coverage = check_number("coverage", coverage, above=0, below=1, words=[None])
    check_option("kind", kind, KINDS)
    progress = None if progress is None else check_flag("progress", progress)
    levels = None if quantiles is None else check_levels(quantiles)
    n_observed = check_count("n_observed", n_observed, minimum=0)
    spec, share, batch = model._read(curves, past_exog, future_exog)
    columns, request = batch.columns, Request((steps,), coverage, kind, levels)
    if n_observed > (n_points := min(map(len, columns.positions.values()))) - (
        steps == 1
    ):
        raise ValueError(
            f"n_observed must leave something to forecast of curves with {n_points} "
            f"points; got {n_observed} at steps={steps}."
        )
    limits = {} if threshold is None else split_threshold(threshold, columns)
    first = _first_origin(spec, batch, test_size, steps)
    origins = range(first, first + test_size)
    n_jobs = getattr(model, "n_jobs", None) if n_jobs is None else n_jobs
    readings = {name: tables["curves"].copy() for name, tables in batch.tables.items()}
    with Workers(
        n_jobs, None if progress is None else False, repetitive=True
    ) as workers:
        state = _panel.fit(spec, share, batch.between(0, first), workers)
        answers = rolling_origin(
            state,
            batch,
            origins,
            stride,
            request,
            limits,
            n_observed,
            workers,
            readings,
        )
        answers = progress_bar(answers, test_size, progress, "backtest", "curve")
        rows = [_row(made, columns) for made in answers]
    return BacktestResult(
        **_tables(rows, batch, request),
        **_outcomes(batch, readings, origins, n_observed),
        steps=steps,
        coverage=coverage,
        kind=kind,
        threshold=limits if names_series(threshold, columns) else threshold,
        levels=None if levels is None else tuple(levels.tolist()),
        n_observed=n_observed,
        totals=None if columns.totals is None else tuple(columns.totals),
    )
