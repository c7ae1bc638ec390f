"""Every model beside the peers on nine real series: python -m benchmarks.accuracy

--development runs on the curves before each test period, where all defaults were
chosen, and writes nothing.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Memory
from threadpoolctl import threadpool_limits

import sklfts
from benchmarks._files import write_table
from benchmarks._peers import PEERS, peer_forecasts
from benchmarks._tasks import TASKS, Task
from sklfts import AutoForecaster, CurveForecaster
from sklfts.metrics import mean_squared_error
from sklfts.stats import diebold_mariano

REGRESSORS = {
    "FunctionalRidge": sklfts.FunctionalRidge(),
    "FunctionalKernelRidge": sklfts.FunctionalKernelRidge(),
    "Concurrent": sklfts.ConcurrentRegressor(),
    "ARH": sklfts.ARHRegressor(),
    "ARBX": sklfts.ARBXRegressor(),
    "DFFM": sklfts.DFFMForecaster(),
    "DFFM, KNN": sklfts.DFFMForecaster(backend="knn"),
    "Kernel": sklfts.FunctionalKernelRegressor(),
    "Historical matrix, ARH": sklfts.HistoricalMatrixRegressor(sklfts.ARHRegressor()),
    "Varying coefficient": sklfts.VaryingCoefficientFLM(),
    "Ornstein-Uhlenbeck": sklfts.OUFunctionalPredictor(),
}


def our_forecasts(name: str, task: Task) -> np.ndarray:
    if name == "AutoForecaster":
        return task.run(AutoForecaster(task.season)).forecasts
    model = CurveForecaster(REGRESSORS[name], task.lags, season=task.season)
    return task.run(model).forecasts


def compare(task: Task, memory: Memory) -> tuple[pd.Series, dict[str, Any]]:
    """Return every model's MSE, and how the automatic one fares against the peers."""
    made = {name: memory.cache(peer_forecasts)(name, task) for name in PEERS}
    for name in ["AutoForecaster", *REGRESSORS]:
        made[name] = our_forecasts(name, task)
    actual = task.curves[-task.test_size :]
    errors = pd.Series(
        {
            k: np.nan if f is None else mean_squared_error(actual, f)
            for k, f in made.items()
        }
    )
    best = errors[list(PEERS)].idxmin()
    losses = [
        np.nanmean((made[k] - actual) ** 2, axis=1) for k in ("AutoForecaster", best)
    ]
    return errors, {
        "best peer": best,
        "its MSE": errors[best],
        "AutoForecaster": errors["AutoForecaster"],
        "ratio": round(errors["AutoForecaster"] / errors[best], 3),
        "p-value": float(f"{diebold_mariano(*losses).pvalue:.2g}"),
    }


def one_lag_on_graz(task: Task) -> pd.DataFrame:
    """Run the linear models as R's far and dffm are run: one lag, and no season."""
    results = {
        name: task.run(CurveForecaster(REGRESSORS[name])) for name in ("ARH", "DFFM")
    }
    errors = {name: result.scores()["mse"] for name, result in results.items()}
    return pd.Series(errors, name="MSE").rename_axis("model").to_frame()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--cache", help="a folder that keeps the peers' forecasts")
    options = parser.parse_args()
    tasks = {name: load() for name, load in TASKS.items()}
    if options.development:
        tasks = {name: task.development() for name, task in tasks.items()}
    errors, verdicts = {}, {}
    for name, task in tasks.items():
        errors[name], verdicts[name] = compare(task, Memory(options.cache, verbose=0))
        print(name, verdicts[name], flush=True)
    summary = pd.DataFrame.from_dict(verdicts, orient="index").rename_axis("task")
    summary.loc["geometric mean", "ratio"] = np.exp(
        np.log(summary["ratio"]).mean()
    ).round(3)
    ratios = pd.DataFrame(errors) / summary["its MSE"].dropna()
    ratios = ratios[list(tasks)].rename_axis("model")
    ratios["geometric mean"] = np.exp(np.log(ratios).mean(axis=1, skipna=False))
    tables = {
        "accuracy": summary,
        "accuracy_models": ratios.round(2),
        "accuracy_graz": one_lag_on_graz(tasks["graz_pm10"]),
    }
    for name, table in tables.items():
        print(table) if options.development else write_table(name, table)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice|The series does not")
        main()
