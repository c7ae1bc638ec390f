"""Run a forecaster over the past as it would have run in service."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from sklfts._core.errors import ShortHistoryError
from sklfts._core.gaps import carry_forward
from sklfts._core.parameters import check_count, check_flag, check_number, check_option
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_threshold
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._uncertainty._conformal import AdaptiveBand, require_errors
from sklfts.forecasting._uncertainty._record import Track, seed_engine, seed_point
from sklfts.forecasting._uncertainty._scenarios import (
    MIN_ERRORS,
    error_scenarios,
    share_above,
)
from sklfts.forecasting._uncertainty._spread import fit_spread


def _forecast_stretch(
    fit: Callable[[History], Engine],
    history: History,
    known: Array,
    steps: int,
    seeding: bool = False,
) -> Array:
    """Fit on the first ``known[0]`` curves, and forecast from each origin."""
    training, horizons = history.head(known[0]), range(steps, steps + 1)
    engine = seed_engine(fit, training, horizons) if seeding else fit(training)
    if engine is None:
        return np.full((len(known), history.curves.shape[1]), np.nan)
    return engine.forecast(history, known, horizons)[0]


def _forecast_stretches(
    model: BaseForecaster,
    history: History,
    stretches: list[Array],
    steps: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Array:
    """Run the stretches between refits, which do not depend on one another."""
    from tqdm import tqdm

    results = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(_forecast_stretch)(
            model._fit_engine, history.head(known[-1], ahead=steps), known, steps
        )
        for known in stretches
    )
    shown = tqdm(
        results,
        desc="backtest",
        total=len(stretches),
        unit="fit",
        disable=None if progress is None else not progress,
        delay=2 if progress is None else 0,
        leave=bool(progress),
    )
    return np.vstack(list(shown))


def _replay_uncertainty(
    track: Track, band: AdaptiveBand | None, limit: Array | None, floor: float
) -> tuple[Array, Array]:
    """Return the bounds and the probability that each origin would have given."""
    bounds, shares = [], []
    for origin in range(track.n_seeded, len(track)):
        known, forecast = track.known_at(origin), track.forecasts[origin]
        if band is not None:
            bounds.append(band.judge(track, origin, band.spread(known, forecast)))
        if limit is not None:
            errors = error_scenarios(fit_spread(known, forecast))
            curves = np.maximum(forecast + errors, floor)
            shares.append(share_above(curves, limit))
    return np.maximum(np.array(bounds), floor), np.array(shares)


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
    check_option("kind", kind, ["simultaneous", "pointwise"])
    progress = None if progress is None else check_flag("progress", progress)
    model, history = clone(model), History.read(curves, past_exog, future_exog)
    n_curves, n_points = history.curves.shape
    limit = None if threshold is None else check_threshold(threshold, n_points)
    first = n_curves - test_size - steps + 1
    recipe = model._recipe(history.head(max(first, 1)))
    if first <= recipe.first_row:
        raise ShortHistoryError(
            f"test_size={test_size} at steps={steps} leaves {max(first, 0)} of the "
            f"{n_curves} curves for the first fit, which needs {recipe.first_row + 1}."
        )

    band = None if coverage is None else AdaptiveBand(coverage, kind)
    uncertain = band is not None or limit is not None
    if uncertain:
        seeded = np.arange(seed_point(history.curves[:first]), first)
        seed = _forecast_stretch(model._fit_engine, history, seeded, steps, True)
        outcomes = history.curves[seeded[0] + steps - 1 :]
        known = Track(seed, outcomes, steps, len(seed)).known_at(len(seed))
        if band is not None:
            band.require(known)
        if limit is not None:
            require_errors(known, MIN_ERRORS, "A probability")

    origins = np.arange(first, first + test_size)
    stretches = np.split(origins, range(stride, test_size, stride))
    forecasts = _forecast_stretches(model, history, stretches, steps, n_jobs, progress)

    index = history.index[-test_size:]
    frame = partial(history.labeller.frame, index=index)
    extras: dict[str, Any] = {}
    if uncertain:
        track = Track(np.vstack([seed, forecasts]), outcomes, steps, len(seed))
        floor = 0.0 if recipe.nonnegative else -np.inf
        bounds, shares = _replay_uncertainty(track, band, limit, floor)
        if band is not None:
            extras |= {"lower": frame(bounds[:, 0]), "upper": frame(bounds[:, 1])}
        if limit is not None:
            labelled = pd.Series(shares, index) if history.labelled else shares
            extras |= {"probabilities": labelled, "threshold": threshold}
    return BacktestResult(
        forecasts=frame(forecasts),
        actual=frame(history.curves[-test_size:].copy()),
        naive=frame(carry_forward(history.curves)[origins - 1]),
        steps=steps,
        coverage=coverage,
        kind=kind,
        **extras,
    )
