"""Run a forecaster over the past as it would have run in service."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.gaps import carry_forward
from sklfts._core.parameters import check_count, check_flag, check_number, check_option
from sklfts._core.typing import Array, Table
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._questions import KINDS
from sklfts.forecasting._replay import Question, replay, screened_as_it_came
from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._service import Fitter
from sklfts.forecasting._tables import label_numbers, label_quantiles
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import depth_for
from sklfts.forecasting._uncertainty._scenarios import check_levels, exceedance


@dataclass(frozen=True)
class _Wanted:
    """What is asked of each outlook beside its forecast; None where nothing is."""

    coverage: float | None
    kind: str
    levels: Array | None
    share_above: Callable[[Array], float] | None

    def answers(self, outlook: Outlook) -> dict[str, Any]:
        made: dict[str, Any] = {"forecasts": outlook.forecasts[0]}
        if self.coverage is not None:
            band = outlook.distributions[0].band(self.coverage, self.kind)
            made |= {"lower": band[0], "upper": band[1], "idle": outlook.resting}
        if self.levels is not None:
            made["quantiles"] = outlook.distributions[0].quantiles(self.levels)
        if self.share_above is not None:
            made["probabilities"] = self.share_above(
                outlook.distributions[0].scenarios()
            )
        return made


def _first_origin(fit: Fitter, history: History, test_size: int, steps: int) -> int:
    """Return how many curves precede the first forecast, if they suffice for a fit."""
    first = len(history) - test_size - steps + 1
    start = history.head(max(first, 1)).tail(fit.options.window)
    if first <= (needed := fit.recipe(start, fit.options).first_row):
        raise ShortHistoryError(
            f"test_size={test_size} at steps={steps} leaves {max(first, 0)} of the "
            f"{len(history)} curves for the first fit, which needs {needed + 1}."
        )
    return first


def _check_n_observed(n_observed: Any, n_points: int, steps: int) -> int:
    count = int(check_count("n_observed", n_observed, minimum=0))
    if count > n_points or (count == n_points and steps == 1):
        raise ValueError(
            f"n_observed must leave something to forecast of curves with {n_points} "
            f"points; got {count} at steps={steps}."
        )
    return count


def _newest_readings(curves: Array, origins: Array, n_observed: int) -> Array:
    """Return the naive forecast: the newest reading of each point at each origin."""
    early = np.arange(curves.shape[1]) < n_observed
    carried = carry_forward(curves)
    return np.where(early, carried[origins], carried[origins - 1])


def backtest(
    model: BaseForecaster,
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
    model : CurveForecaster or AutoForecaster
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
        How many fits joblib runs at once. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal once the
        run has taken two seconds.
    kind : {"simultaneous", "pointwise"}, default="simultaneous"
        Whether ``coverage`` counts whole curves or single readings.
    threshold : float or array-like of shape (n_points,), optional
        Also give each curve's probability of passing this limit.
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
    if not isinstance(model, BaseForecaster):
        raise TypeError(
            "model must be a CurveForecaster or an AutoForecaster; got "
            f"{model!r}. Wrap a regressor: CurveForecaster(regressor)."
        )
    test_size, steps = check_count("test_size", test_size), check_count("steps", steps)
    stride = check_count("refit_every", refit_every, words=[None]) or test_size
    coverage = check_number("coverage", coverage, above=0, below=1, words=[None])
    check_option("kind", kind, KINDS)
    progress = None if progress is None else check_flag("progress", progress)
    levels = None if quantiles is None else check_levels(quantiles)
    fit, history = model._fitter(), History.read(curves, past_exog, future_exog)
    n_points = history.curves.shape[1]
    n_observed = _check_n_observed(n_observed, n_points, steps)
    share_above = None if threshold is None else exceedance(threshold, None, n_points)
    wanted = _Wanted(coverage, kind, levels, share_above)

    first = _first_origin(fit, history, test_size, steps)
    screened = screened_as_it_came(fit, history, first)
    origins = first + np.arange(test_size)
    stretches = np.split(origins - screened.first, range(stride, test_size, stride))
    question = Question(steps, n_observed, depth_for(coverage, steps))
    looks = replay(fit, screened, stretches, question, n_jobs, progress)
    answers = [wanted.answers(outlook) for outlook in looks]

    made = {name: np.array([row[name] for row in answers]) for name in answers[0]}
    made["actual"] = history.curves[-test_size:].copy()
    made["naive"] = _newest_readings(history.curves, origins, n_observed)
    index, tables = history.index[-test_size:], {}
    for name, values in made.items():
        if name == "quantiles":
            tables[name] = label_quantiles(values, np.asarray(levels), history, index)
        elif name == "probabilities":
            tables[name] = label_numbers(values, history, index)
        else:
            tables[name] = (
                values if name == "idle" else history.labeller.frame(values, index)
            )
    return BacktestResult(
        **tables,
        steps=steps,
        coverage=coverage,
        kind=kind,
        threshold=threshold,
        levels=None if levels is None else tuple(levels.tolist()),
        n_observed=n_observed,
    )
