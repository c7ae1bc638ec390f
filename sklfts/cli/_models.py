"""The models and the baselines, by the names that the command line gives them."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.cli._data import Data
from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._forecaster import CurveForecaster
from sklfts.forecasting._panel import PanelForecaster
from sklfts.forecasting._pretrained import _chronos
from sklfts.regressors._arbx import ARBXRegressor
from sklfts.regressors._arh import ARHRegressor
from sklfts.regressors._dffm import DFFMForecaster
from sklfts.regressors._kernel import FunctionalKernelRegressor
from sklfts.regressors._naive import NaiveRegressor
from sklfts.series._season import read_season
from sklfts.tables import TableForecaster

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
#: Gleim and Salish choose among so many lags of a map; each needs some curves.
_MAP_LAGS, _CURVES_A_LAG = 5, 10
#: An instrument's noise about zero: few readings, and small beside the high ones.
_SLIGHT_SHARE, _SLIGHT_DEPTH = 0.05, 0.1


@dataclass(frozen=True)
class Settings:
    """The options that all models share; None leaves the choice to the data."""

    season: int | None = None
    nonnegative: bool | None = None
    bounds: list[float | None] | None = None
    holidays: Any = None
    suspect: str | None = None
    log: bool = False
    loss: str | None = None
    pretrained: str | None = None

    @classmethod
    def of(cls, options: Namespace) -> "Settings":
        """Read them from the command line."""
        holidays = options.holidays
        if holidays and len(holidays) == 1 and holidays[0][:1].isalpha():
            holidays = holidays[0].upper()
        return cls(
            options.season,
            options.nonnegative,
            options.bounds,
            holidays,
            options.suspect,
            options.log,
            vars(options).get("loss"),
            options.pretrained,
        )

    def floored(self, data: Data, history: pd.DataFrame) -> Array:
        """Mark the columns whose forecasts are kept at zero or above."""
        marked = np.full(history.shape[1], bool(self.nonnegative))
        if self.nonnegative is None and self.bounds is None:
            for own in data.series.values():
                marked[own] = _is_nonnegative(history.iloc[:, own])
        return marked


def floored_by(model: TableForecaster, data: Data) -> Array:
    """Mark the columns whose forecasts a model of a table keeps at zero or above."""
    marked = np.full(data.history.shape[1], bool(model.forecaster.nonnegative))
    for name, own in data.series.items():
        marked[own] |= name in (model.series_params or {})
    return marked


def _is_nonnegative(curves: pd.DataFrame) -> bool:
    """Tell a quantity that cannot be negative, though a few readings slightly are."""
    readings = curves.to_numpy()[curves.notna().to_numpy()]
    if not (readings < 0).any():
        return True
    slight = -readings.min() <= _SLIGHT_DEPTH * np.quantile(readings, 0.99)
    return bool(slight and (readings < 0).mean() <= _SLIGHT_SHARE)


def season_of(history: pd.DataFrame, season: int | None) -> int | None:
    """Return the cycle that was asked for, or else the one that the dates imply."""
    return season or next(map(round, read_season(history.index)), None)


def _baseline(name: str, cycle: int | None, shared: dict[str, Any]) -> BaseForecaster:
    if name == "seasonal-naive" and cycle is None:
        raise ValueError("seasonal-naive needs the length of a cycle: give --season.")
    return CurveForecaster(
        NaiveRegressor(strategy="mean" if name == "mean" else "last"),
        lags=[cycle] if cycle and name == "seasonal-naive" else 1,
        **shared,
    )


def _single(
    name: str, data: Data, history: pd.DataFrame, settings: Settings
) -> BaseForecaster:
    season, cycle = settings.season, season_of(history, settings.season)
    shared: dict[str, Any] = {
        "nonnegative": bool(settings.floored(data, history).all()),
        "bounds": settings.bounds and tuple(settings.bounds),
        "log": settings.log,
    }
    shared |= {"suspect": settings.suspect} if settings.suspect else {}
    if name in BASELINES:
        return _baseline(name, cycle, shared)
    shared["holidays"] = settings.holidays
    if name == "auto":
        shared |= {"loss": settings.loss} if settings.loss else {}
        return AutoForecaster(season, **shared, pretrained=settings.pretrained)
    if cycle and not season and len(history) < _LEAST_CYCLES * cycle:
        cycle = None
    lags: Any = [1, cycle] if cycle else 1
    if name == "dffm" and data.smoother is not None:
        lags, cycle = max(1, min(_MAP_LAGS, len(history) // _CURVES_A_LAG)), season
    return CurveForecaster(_REGRESSORS[name](), lags, data.smoother, cycle, **shared)


def check_pretrained_option(options: Namespace, models: list[str]) -> None:
    """Refuse a ``--pretrained`` that cannot be used, before the file is read."""
    if options.pretrained and "auto" not in models:
        raise ValueError("--pretrained needs --model auto, which it is mixed into.")
    _chronos.check_pretrained(options.pretrained)


def build(name: str, data: Data, history: pd.DataFrame, settings: Settings) -> Any:
    """Return a model for ``data``; its ``history`` so far settles what is open."""
    model = _single(name, data, history, settings)
    floors, options = settings.floored(data, history), dict[str, Any]()
    if data.is_panel:
        own = {
            k: {"nonnegative": True}
            for k, at in data.series.items()
            if floors[at].all() and not floors.all()
        }
        options = {"share": name not in BASELINES, "series_params": own}
    if data.table is not None:
        if name in BASELINES:
            options |= {"past_exog": None, "future_exog": None}
        return TableForecaster(model, **data.roles | options)
    return PanelForecaster(model, totals=data.totals, **options) if options else model
