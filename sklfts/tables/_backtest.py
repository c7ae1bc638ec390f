"""The public backtest, which takes a forecaster of curves or one of a table."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import one_of_each_kind
from sklfts._core.typing import Table
from sklfts.forecasting._backtest import Plan, backtest_curves
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._rolling_origin import Observed
from sklfts.tables._backtest_readings import backtest_readings
from sklfts.tables._contents import Contents
from sklfts.tables._estimator import TableForecaster
from sklfts.tables._fit import checked_options, for_its_forecaster, forecaster_for
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import by_label
from sklfts.tables._messages import (
    in_table_terms,
    noun,
    warn_of_the_layout,
    warn_of_unused,
)
from sklfts.tables._records import between, present
from sklfts.tables._vintages import known_vintages, with_vintages


def _first_origin(history: TableHistory, plan: Plan) -> int:
    """Return the time at which the first forecast is made."""
    rows, grid = history.rows, history.axis.periods
    if (n_known := plan.origins(len(rows)).start) < 1:
        raise ShortHistoryError(
            f"test_size={plan.test_size} at steps={plan.steps[-1]} leaves none of the "
            f"{len(rows)} finished {noun(grid)}s for the first fit."
        )
    return grid.start(rows.start + n_known)


def laid_out_early(
    contents: Contents, options: dict[str, Any], plan: Plan
) -> tuple[TableHistory, TableHistory]:
    """Return the history in periods and in the forecaster's curves.

    Both are laid out by the readings before the first origin. That origin depends on
    the layout in turn, so it is moved back until the two agree.
    """
    whole, period = contents.mapped(present), options["period"]
    history, origin = TableHistory.of(contents, options), np.inf
    while (earlier := _first_origin(history, plan)) < origin:
        origin, records = earlier, contents.records
        records = between(records[0], stop=origin), *records[1:]
        early = TableHistory.of(replace(contents, records=records), options)
        history = early.continued(whole, period)
    return history, for_its_forecaster(early, options).continued(whole, period)


def _observed(history: TableHistory, plan: Plan) -> Observed:
    """Return what each origin knows of the covariates, beside its first points."""
    known = history.axis.points.cumsum(axis=1) >= plan.n_observed
    point = int(known.argmax(axis=1).min()) if plan.n_observed else -1
    past = (
        history.past_columns(point) if plan.n_observed and history.layout.past else None
    )
    origins = range(plan.origins(history.rows.stop).start, history.rows.stop)
    vintages = known_vintages(history, origins, plan.steps[-1], point)
    return Observed(plan.n_observed, past, vintages)


def _layout(history: TableHistory, plan: Plan) -> dict[str, Any]:
    """Return the time and the series of each cell, and how many readings have none."""
    axis, grid, stop = history.axis, history.axis.periods, history.rows.stop
    first = plan.origins(stop).start - 1
    times, rows, points = axis.due(grid, range(first, stop))
    tested = between(
        history.contents.readings, *grid.starts([stop - plan.test_size, stop])
    )
    cells = (rows - first) * grid.n_points + points
    return {
        "cells": pd.Series(cells, history.contents.time.write(times)),
        "places": history.places,
        "ids": history.id_columns(),
        "time": history.layout.time,
        "schema": history.layout.schema,
        "unused": int(np.sum(~history.counts(tested))),
    }


def _backtest_table(
    model: TableForecaster, table: Table, vintages: Table, plan: Plan
) -> BacktestResult:
    options = checked_options(model.get_params(deep=False))
    periods, history = laid_out_early(Contents.of(table, options), options, plan)
    history = history.with_contents(with_vintages(history, history.contents, vintages))
    warn_of_the_layout(history)
    warn_of_unused(history, history.contents.readings)
    plan = replace(plan, threshold=by_label(history.contents.ids, plan.threshold))
    with in_table_terms(history):
        if history.axis.is_by_reading:
            result = backtest_readings(periods, history, options, plan)
        else:
            result = backtest_curves(
                forecaster_for(history, options),
                history.curves(history.rows),
                plan,
                **history.covariates_of(history.rows),
                known=_observed(history, plan),
            )
    return replace(result, layout=_layout(periods, plan))


def check_model(model: Any, past_exog: Any, future_exog: Any) -> None:
    """Refuse what is no forecaster, and covariates beside a table."""
    if not isinstance(model, BaseForecaster | TableForecaster):
        raise TypeError(
            "model must be a CurveForecaster or an AutoForecaster, or a "
            f"PanelForecaster of them; got {model!r}. "
            "Wrap a regressor: CurveForecaster(regressor)."
        )
    has_exog = past_exog is not None or future_exog is not None
    if has_exog and isinstance(model, TableForecaster):
        raise ValueError(
            "A TableForecaster takes its covariates from the table: name their "
            "columns in its own past_exog and future_exog."
        )


def backtest(
    model: Any,
    curves: Table,
    *,
    test_size: int,
    refit_every: int | None = 1,
    steps: int | Iterable[int] = 1,
    coverage: float | None = None,
    past_exog: Any = None,
    future_exog: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    kind: str = "simultaneous",
    threshold: Any = None,
    quantiles: Any = None,
    n_observed: int = 0,
    vintages: Table = None,
) -> BacktestResult:
    """Forecast each of the last curves from those before it.

    The result is what a user would have got by fitting a clone of the model before
    the first forecast, and then calling ``update`` with each curve as it came.

    Parameters
    ----------
    model : CurveForecaster, AutoForecaster, PanelForecaster or TableForecaster
        It is left as it is.
    curves : array-like of shape (n_curves, n_points)
        Oldest first. NaN is a missing reading. A ``TableForecaster`` takes its table,
        and its periods count as the curves.
    test_size : int
        How many of the last curves are forecast.
    refit_every : int or None, default=1
        The number of curves between fits. None fits only once.
    steps : int or list of int, default=1
        Each curve is forecast from this many curves before it. The steps of a list
        forecast the same curves and share their fits. The first fit is then at the
        longest step's first origin, and ``refit_every`` counts from there.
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
    vintages : pandas or polars DataFrame, optional
        For a ``TableForecaster``: forecasts of future covariates, as in its ``fit``.
        Each origin sees the newest that was issued by then, and not what was measured.

    Returns
    -------
    BacktestResult
        The forecasts beside what came, and their scores.

    See Also
    --------
    compare : Backtests several models, and ranks them.

    Examples
    --------
    >>> from sklfts import ARHRegressor, CurveForecaster, backtest
    >>> from sklfts.datasets import load_elnino
    >>> result = backtest(CurveForecaster(ARHRegressor()), load_elnino(), test_size=20)
    >>> print(f"{result.scores()['naive_mse']:.4f}")
    2.5074
    """
    check_model(model, past_exog, future_exog)
    plan = Plan.of(
        test_size=test_size,
        refit_every=refit_every,
        steps=steps,
        coverage=coverage,
        kind=kind,
        quantiles=quantiles,
        threshold=threshold,
        n_observed=n_observed,
        n_jobs=n_jobs,
        progress=progress,
    )
    if isinstance(model, BaseForecaster) and vintages is not None:
        raise ValueError("vintages needs a TableForecaster, and its table.")
    if isinstance(model, BaseForecaster):
        return backtest_curves(model, curves, plan, past_exog, future_exog)
    with one_of_each_kind():
        return _backtest_table(model, curves, vintages, plan)
