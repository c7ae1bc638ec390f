"""Many stations in series and on a local Dask cluster: python -m benchmarks.stations"""

import time

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from joblib import Parallel, delayed, parallel_config
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks._tasks import TASKS
from sklfts import ARHRegressor, CurveForecaster, backtest, to_curves

TEST_WEEKS = 20


def study(readings: np.ndarray) -> np.ndarray:
    """Choose the lags on a station's earlier weeks, and forecast the later ones."""
    weeks = to_curves(readings, period=7)
    search = GridSearchCV(
        CurveForecaster(ARHRegressor()), {"lags": [1, 2, 3]}, cv=TimeSeriesSplit(3)
    )
    # Otherwise Dask makes a task of every inner fit, at more than the fit's own cost.
    with parallel_config(backend="sequential"):
        best = search.fit(weeks[:-TEST_WEEKS]).best_estimator_
        return backtest(best, weeks, test_size=TEST_WEEKS).forecasts


def run_all(stations: np.ndarray) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    forecasts = Parallel(n_jobs=-1)(delayed(study)(readings) for readings in stations)
    return np.array(forecasts), round(time.perf_counter() - start, 1)


def main() -> None:
    stations = TASKS["ozone_stations"]().curves.T
    with parallel_config(backend="sequential"), threadpool_limits(1):
        runs = {"in series": run_all(stations)}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        parallel_config(backend="dask"),
    ):
        runs["Dask, 2 workers"] = run_all(stations)
    rows = [
        (name, seconds, np.abs(forecasts - runs["in series"][0]).max())
        for name, (forecasts, seconds) in runs.items()
    ]
    table = pd.DataFrame(rows, columns=["run", "seconds", "largest difference"])
    write_table("stations", table.set_index("run"))


if __name__ == "__main__":
    main()
