"""What a transformer before a regressor costs, in accuracy and in time.

Run ``python -m benchmarks.pipelines [accuracy] [speed]``; both by default.
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks._files import data_path, write_table
from sklfts import (
    FPCA,
    ARHRegressor,
    DFFMForecaster,
    FunctionalKernelRegressor,
    SplineSmoother,
    VaryingCoefficientFLM,
    WaveletProjection,
    make_lagged,
)
from sklfts.datasets import make_arh
from sklfts.metrics import mean_squared_error

STEPS = {
    "SplineSmoother()": SplineSmoother(),
    "WaveletProjection()": WaveletProjection(),
    "FPCA(8)": FPCA(8),
}
REGRESSORS = [
    ARHRegressor(),
    DFFMForecaster(),
    FunctionalKernelRegressor(),
    VaryingCoefficientFLM(),
]
SERIES = [("Gucheng", "SO2"), ("Aotizhongxin", "PM2.5")]
TRAINING_SHARE = 0.7
#: Two fits are repeated for this long, and their median times count.
SECONDS = 6.0


def _pollution(station: str, pollutant: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return named rows of two days' logarithms, and the next day's mean weather."""
    table = pd.read_csv(data_path(f"beijing_{station.lower()}.csv"))
    weather = table[["WSPM", "TEMP"]].groupby(np.arange(len(table)) // 24).mean()
    curves = pd.DataFrame(np.log(table[pollutant].to_numpy()).reshape(-1, 24))
    return make_lagged(curves, lags=2, future_exog=weather, as_frame=True)


def _error(model: Any, X: pd.DataFrame, y: pd.DataFrame) -> float:
    split = int(TRAINING_SHARE * len(X))
    fitted = clone(model).fit(X[:split], y[:split])
    return mean_squared_error(y[split:], fitted.predict(X[split:]))


def accuracy() -> None:
    """Compare each pipeline's MSE with that of its regressor alone."""
    rows = {}
    for (station, pollutant), regressor in product(SERIES, REGRESSORS):
        X, y = _pollution(station, pollutant)
        alone = _error(regressor, X, y)
        rows[f"{pollutant} at {station}", type(regressor).__name__] = {
            "MSE alone": alone,
            **{
                name: _error(make_pipeline(step, regressor), X, y) / alone
                for name, step in STEPS.items()
            },
        }
    table = pd.DataFrame(rows).T.rename_axis(["series", "regressor"])
    for series, own in table[list(STEPS)].groupby("series"):
        mean, worst = np.exp(np.log(own).mean(axis=None)), own.max(axis=None)
        print(f"{series}: geometric mean {mean:.3f}, worst {worst:.3f}")
    write_table("pipeline_accuracy", table.map("{:.2f}".format))


def _by_hand(step: Any, regressor: Any, curves: np.ndarray, exog: np.ndarray) -> None:
    """Transform each curve once, and only then make the rows, as arrays."""
    X = make_lagged(clone(step).fit_transform(curves), lags=2, future_exog=exog)[0]
    clone(regressor).set_params(n_lags=2, exog_sizes=[1, 1]).fit(X, curves[2:])


def _in_pipeline(step: Any, regressor: Any, X: pd.DataFrame, y: pd.DataFrame) -> None:
    clone(make_pipeline(step, regressor)).fit(X, y)


def _seconds(*jobs: Callable[[], None]) -> np.ndarray:
    """Time the jobs in turn, so that a slow spell of the machine hits all alike."""
    rounds: list[np.ndarray] = []
    while np.sum(rounds) < SECONDS:
        marks = [process_time()]
        for job in jobs:
            job()
            marks.append(process_time())
        rounds.append(np.diff(marks))
    return np.median(rounds, axis=0)


def speed() -> None:
    """Time a pipeline's fit on named rows, and the same steps by hand on arrays."""
    curves = make_arh(3650, 96, noise=0.2, random_state=0)
    exog = np.random.default_rng(0).normal(size=(len(curves), 2))
    covariates = [exog[:, :1], exog[:, 1:]]
    X, y = make_lagged(curves, lags=2, future_exog=covariates, as_frame=True)
    rows = {}
    for regressor, (name, step) in product(REGRESSORS, STEPS.items()):
        by_hand, piped = _seconds(
            partial(_by_hand, step, regressor, curves, exog),
            partial(_in_pipeline, step, regressor, X, y),
        )
        rows.setdefault(type(regressor).__name__, {})[name] = (
            f"{piped:.3f} s ({piped / by_hand:.2f})"
        )
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    studies = {"accuracy": accuracy, "speed": speed}
    for study in sys.argv[1:] or studies:
        if study not in studies:
            raise SystemExit(f"Choose among {', '.join(studies)}; got {study!r}.")
        with threadpool_limits(1):
            studies[study]()
