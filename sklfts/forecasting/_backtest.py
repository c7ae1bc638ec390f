"""Run a forecaster over the past as it would have run in service."""

from typing import Any

import numpy as np

from sklfts._core.parameters import check_count, check_flag, check_number, check_option
from sklfts._core.typing import Table
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._panel import PanelForecaster, backtest_panel
from sklfts.forecasting._plan import Plan
from sklfts.forecasting._questions import KINDS
from sklfts.forecasting._replay import replay, screened_as_it_came
from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._service import Fitter
from sklfts.forecasting._uncertainty._scenarios import check_levels


def _first_origin(fit: Fitter, history: History, plan: Plan) -> int:
    """Return how many curves precede the first forecast, if they suffice for a fit."""
    start = history.head(max(plan.first_origin(len(history)), 1))
    recipe = fit.recipe(start.tail(fit.options.window), fit.options)
    return plan.require_first_fit(len(history), recipe.first_row + 1)


def backtest(
    model: BaseForecaster | PanelForecaster,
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
    model : CurveForecaster, AutoForecaster or PanelForecaster
        It is left as it is.
    curves : array-like of shape (n_curves, n_points)
        Oldest first. NaN is a missing reading.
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
        How many fits joblib runs at once. The result does not depend on it. A
        panel's own ``n_jobs`` is the default for it.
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
    if not isinstance(model, BaseForecaster | PanelForecaster):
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
    plan = Plan(test_size, stride, steps, coverage, kind, levels, threshold, n_observed)
    if isinstance(model, PanelForecaster):
        return backtest_panel(
            model, curves, past_exog, future_exog, plan, n_jobs, progress
        )
    fit, history = model._fitter(), History.read(curves, past_exog, future_exog)
    plan.check(history.curves.shape[1], threshold)
    first = _first_origin(fit, history, plan)
    screened = screened_as_it_came(fit, history, first)
    origins = first - screened.first + np.arange(test_size)
    stretches = np.split(origins, range(stride, test_size, stride))
    looks = replay(fit, screened, stretches, plan.question, n_jobs, progress)
    answers = [plan.answers(outlook, threshold) for outlook in looks]
    made = {name: np.array([row[name] for row in answers]) for name in answers[0]}
    return plan.result(history, made, plan.early(history.curves.shape[1]))
