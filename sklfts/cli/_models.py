"""The models and the baselines, by the names that the command line gives them."""

import pandas as pd

from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._fitting._season import read_season
from sklfts.forecasting._forecaster import CurveForecaster
from sklfts.regressors._arbx import ARBXRegressor
from sklfts.regressors._arh import ARHRegressor
from sklfts.regressors._dffm import DFFMForecaster
from sklfts.regressors._kernel import FunctionalKernelRegressor
from sklfts.regressors._naive import NaiveRegressor

_REGRESSORS = {
    "arh": ARHRegressor,
    "arbx": ARBXRegressor,
    "dffm": DFFMForecaster,
    "kernel": FunctionalKernelRegressor,
}
MODELS = ["auto", *_REGRESSORS]
BASELINES = ["naive", "seasonal-naive", "mean"]
#: A season enters a model only once the history shows it this many times.
_LEAST_CYCLES = 4


def season_of(history: pd.DataFrame, season: int | None) -> int | None:
    """Return the cycle that was asked for, or else the one that the dates imply."""
    return season or next(map(round, read_season(history.index)), None)


def build(
    name: str,
    history: pd.DataFrame,
    season: int | None = None,
    nonnegative: bool | None = None,
) -> BaseForecaster:
    """Return a model for curves like ``history``, which settles what is None."""
    if nonnegative is None:
        nonnegative = not (history < 0).any(axis=None)
    if name == "auto":
        return AutoForecaster(season, nonnegative=nonnegative)
    cycle = season_of(history, season)
    if name == "seasonal-naive" and cycle is None:
        raise ValueError("seasonal-naive needs the length of a cycle: give --season.")
    if name in BASELINES:
        return CurveForecaster(
            NaiveRegressor(strategy="mean" if name == "mean" else "last"),
            lags=[cycle] if cycle and name == "seasonal-naive" else 1,
            nonnegative=nonnegative,
        )
    if cycle and not season and len(history) < _LEAST_CYCLES * cycle:
        cycle = None
    return CurveForecaster(
        _REGRESSORS[name](),
        lags=[1, cycle] if cycle else 1,
        season=cycle,
        nonnegative=nonnegative,
    )
