"""The classical recipes on death rates and yields: python -m benchmarks.classical"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks._files import write_table
from benchmarks.public import far
from benchmarks.public._windows import read
from sklfts import (
    FPCA,
    ColumnwiseAR,
    CurveForecaster,
    DFFMForecaster,
    NaiveRegressor,
    NelsonSiegel,
)
from sklfts.stats._trend import warn_of_ignored_trend

MORTALITY_MODELS = {
    "no change": CurveForecaster(NaiveRegressor()),
    "drift of each age": CurveForecaster(ColumnwiseAR(differences=1)),
    "Lee-Carter": CurveForecaster(ColumnwiseAR(differences=1), transformer=FPCA(1)),
    "Hyndman-Ullah": CurveForecaster(ColumnwiseAR(), lags=3, transformer=FPCA(6)),
    "DFFM (stationary)": CurveForecaster(DFFMForecaster(), lags=2),
}
MONTHS_AHEAD, SCORED_MATURITIES = 6, ["3", "12", "36", "60", "120"]
TRIALS = 2000


def mortality_table() -> pd.DataFrame:
    """Return the MSE of the log death rates, by years ahead."""
    windows, errors = far.mortality(), {}
    for name, model in MORTALITY_MODELS.items():
        made = [model.fit(window.history).forecast(far.STEPS) for window in windows]
        errors[name] = far._mse(windows, made)
    return pd.DataFrame(errors).T.rename_axis("model").round(4)


def yield_rmse(model: CurveForecaster, yields: pd.DataFrame) -> pd.Series:
    """Return Diebold and Li's RMSE over the months from 1994 on, by maturity."""
    targets, values = np.flatnonzero(yields.index >= "1994"), yields.to_numpy()
    made = [
        model.fit(values[: n + 1]).forecast(MONTHS_AHEAD)[-1]
        for n in targets - MONTHS_AHEAD
    ]
    errors = (yields.iloc[targets] - np.array(made))[SCORED_MATURITIES]
    return np.hypot(errors.mean(), errors.std())


def yields_table() -> pd.DataFrame:
    """Return the RMSE six months ahead, and print the means of the factors."""
    yields = read("diebold_li.csv.gz").loc["1985":]
    factors = NelsonSiegel(yields.columns.astype(int))
    print("factor means", factors.fit_transform(yields).mean(axis=0).round(3))
    models = {
        "no change": CurveForecaster(NaiveRegressor()),
        "Diebold-Li": CurveForecaster(ColumnwiseAR(differences=0), transformer=factors),
    }
    table = pd.DataFrame({k: yield_rmse(m, yields) for k, m in models.items()}).T
    return table.assign(mean=table.mean(axis=1)).rename_axis("model").round(3)


def _is_warned_of(curves: np.ndarray) -> bool:
    """Tell whether the mean curve, as a forecast, gets the warning of a trend."""
    forecasts = np.tile(curves.mean(axis=0), (len(curves) // 3, 1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_ignored_trend(curves, forecasts)
    return bool(caught)


def trend_table() -> pd.DataFrame:
    """Return the percentage of simulated series that get the warning of a trend."""
    series: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
        "white noise": lambda t, e: e,
        "AR(0.9)": lambda t, e: lfilter([1], [1, -0.9], e, axis=0),
        "a season of 7": lambda t, e: 5 * np.sin(2 * np.pi * t / 7) + e,
        "one long season": lambda t, e: 5 * np.sin(2 * np.pi * t / len(t)) + e,
        "a level shift": lambda t, e: 5 * (t > np.median(t)) + e,
        "random walk": lambda t, e: e.cumsum(axis=0),
        "random walk with a drift of 1": lambda t, e: (1 + e).cumsum(axis=0),
        "a rise of 20 in noise": lambda t, e: 20 * t / len(t) + e,
    }
    rng, shares = np.random.default_rng(0), {}
    for n in (30, 100, 730):
        times = np.arange(n)[:, None] + rng.integers(n, size=(TRIALS, 1, 1))
        shocks = rng.normal(size=(TRIALS, n, 1))
        shares[f"{n} curves"] = {
            name: 100 * np.mean([_is_warned_of(make(*te)) for te in zip(times, shocks)])
            for name, make in series.items()
        }
    return pd.DataFrame(shares).rename_axis("series").round(1)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The curves (rise|fall) steadily")
    write_table("classical_mortality", mortality_table())
    write_table("classical_yields", yields_table())
    write_table("classical_trend", trend_table())
