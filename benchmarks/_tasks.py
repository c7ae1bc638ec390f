"""The real series on which accuracy and coverage are measured."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._files import data_path
from sklfts import BacktestResult, backtest
from sklfts.datasets import load_elnino

MARKETS = ["NP", "PJM", "BE", "FR", "DE"]


@dataclass(frozen=True)
class Task:
    """One step ahead over the last ``test_size`` curves, on an expanding window."""

    curves: np.ndarray
    test_size: int
    refit_every: int
    season: int | None = None
    past_exog: list[np.ndarray] = field(default_factory=list)
    future_exog: list[np.ndarray] = field(default_factory=list)
    #: Whether each curve goes on where the last ended, unlike maturities or stations.
    is_one_series: bool = True

    def covariates(self, rows: slice = slice(None)) -> dict[str, Any]:
        """Return some rows of the covariates, as keyword arguments."""
        return {
            "past_exog": [block[rows] for block in self.past_exog] or None,
            "future_exog": [block[rows] for block in self.future_exog] or None,
        }

    def run(self, model: Any, **options: Any) -> BacktestResult:
        """Backtest a forecaster on this task."""
        options = {"refit_every": self.refit_every, **self.covariates(), **options}
        return backtest(model, self.curves, test_size=self.test_size, **options)

    @property
    def lags(self) -> list[int]:
        """The lags that the peers see, and our single models too."""
        return [1, 2, self.season] if self.season else [1, 2]

    def head(self, end: int, *, test_size: int) -> "Task":
        """Return the task on its first ``end`` curves."""
        return replace(
            self,
            curves=self.curves[:end],
            test_size=test_size,
            past_exog=[block[:end] for block in self.past_exog],
            future_exog=[block[:end] for block in self.future_exog],
        )

    def development(self) -> "Task":
        """Return the task on the curves before its test period, to choose on."""
        end = len(self.curves) - self.test_size
        return self.head(end, test_size=min(self.test_size, end // 2))


def _cut(values: pd.Series, n_points: int) -> np.ndarray:
    """Cut from the first reading on, and drop the unfinished curve at the end."""
    whole = len(values) // n_points * n_points
    return values.to_numpy(dtype=float)[:whole].reshape(-1, n_points)


def _read(name: str, **options: Any) -> pd.DataFrame:
    return pd.read_csv(data_path(name), **options)


def _beijing(station: str, pollutant: str) -> Task:
    table = _read(f"beijing_{station}.csv")
    past = [_cut(table[name], 24) for name in ("NO2", "TEMP", "WSPM")]
    return Task(_cut(table[pollutant], 24), 365, 28, 7, past_exog=past)


def _victoria() -> Task:
    table = _read("victoria_demand.csv").iloc[2:]  # from midnight, standard time
    future = [_cut(table["temperature"], 48), _cut(table["holiday"], 48)[:, [24]]]
    return Task(_cut(table["demand"], 48), 365, 28, 7, future_exog=future)


def _seattle() -> Task:
    table = _read("seattle_pm25.csv", index_col="time", parse_dates=True)
    return Task(_cut(table["pm25_A"].resample("5min").mean(), 6), 400, 48)


def _treasury() -> Task:
    table = _read("us_treasury.csv", index_col="date").dropna()
    return Task(table.to_numpy()[-2000:], 500, 50, is_one_series=False)


def _ozone() -> Task:
    readings = _read("ozone_de/ozone_daily.csv", index_col=0).to_numpy()
    return Task(readings, 165, 7, 7, is_one_series=False)


TASKS: dict[str, Callable[[], Task]] = {
    "elnino": lambda: Task(load_elnino().to_numpy(), 20, 1),
    "graz_pm10": lambda: Task(
        _cut(_read("graz_pm10.csv")["pm10"] ** 0.5, 48), 50, 1, 7
    ),
    "beijing_o3": lambda: _beijing("aotizhongxin", "O3"),
    "beijing_so2": lambda: _beijing("gucheng", "SO2"),
    "london_no2": lambda: Task(
        _cut(_read("london_marylebone.csv")["no2"], 24), 365, 28, 7
    ),
    "victoria_demand": _victoria,
    "treasury": _treasury,
    "seattle_pm25": _seattle,
    "ozone_stations": _ozone,
}


def price_task(market: str) -> Task:
    """Return a day-ahead market of Lago, Marcjasz, De Schutter and Weron (2021)."""
    table = _read(f"prices/{market}.csv")
    future = [_cut(table["exog1"], 24), _cut(table["exog2"], 24)]
    return Task(_cut(table["price"], 24), 728, 1, 7, future_exog=future)
