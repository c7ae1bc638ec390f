"""The SO2 study of Fernandez de Castro et al., on Seattle's smoke of August 2018.

A curve is six 5-minute means. Each memory's size and tolerance are chosen on the curves
before the test period.
"""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks._files import write_table
from benchmarks._tasks import TASKS, Task
from sklfts import (
    ARHRegressor,
    FunctionalKernelRegressor,
    HistoricalMatrixRegressor,
    NaiveRegressor,
    make_lagged,
    metrics,
)
from sklfts.stats import diebold_mariano

N_POINTS = 6
REFIT_EVERY = 12  # six hours
SIZES = (25, 50, 100, 200)
#: In an episode the mean over the 3.5 hours around a curve is above this, in ug/m3.
EPISODE_LEVEL = 100.0
MODELS = {
    "kernel, local": FunctionalKernelRegressor("local"),
    "kernel, global": FunctionalKernelRegressor("global"),
    "ARH": ARHRegressor(),
}
NETWORK = TransformedTargetRegressor(
    make_pipeline(
        StandardScaler(),
        MLPRegressor(
            hidden_layer_sizes=(8,),
            solver="lbfgs",
            alpha=0.1,
            max_iter=200,
            random_state=0,
        ),
    ),
    transformer=StandardScaler(),
)
ERRORS = {"L1": metrics.l1_error, "L2": metrics.l2_error, "sup": metrics.sup_error}


def reissue(model: Any, task: Task, refit_every: int = REFIT_EVERY) -> np.ndarray:
    """Forecast the next half hour every 5 minutes, from the test period's start on.

    Row ``6 i`` is the forecast of test curve ``i``. Every model learns from the same
    pairs of whole curves, with the series' few gaps carried forward.
    """
    series = pd.Series(task.curves.ravel()).ffill().to_numpy()
    curves = series.reshape(-1, N_POINTS)
    windows = sliding_window_view(series[:-N_POINTS], N_POINTS)
    forecasts = []
    for start in range(len(curves) - task.test_size, len(curves), refit_every):
        fitted = clone(model).fit(*make_lagged(curves[:start]))
        queries = windows[N_POINTS * (start - 1) :][: N_POINTS * refit_every]
        forecasts.append(fitted.predict(queries))
    return np.vstack(forecasts)


def best_memory(model: Any, classes: str, task: Task) -> HistoricalMatrixRegressor:
    """Return the memory with the least L2 error before the test period."""
    before = task.development()
    actual = before.curves[-before.test_size :]
    tolerances: list[float | str] = [0.0, "auto"] if classes == "shape" else [0.0]
    memories = [
        HistoricalMatrixRegressor(model, classes=classes, size=size, tolerance=flat)
        for size, flat in product(SIZES, tolerances)
    ]
    return min(
        memories,
        key=lambda m: metrics.l2_error(actual, reissue(m, before, 48)[::N_POINTS]),
    )


def curve_table(
    models: dict[str, Any], forecasts: dict[str, np.ndarray], task: Task
) -> pd.DataFrame:
    """Score whole curves, overall and during the episodes."""
    actual = task.curves[-task.test_size :]
    level = pd.DataFrame(task.curves).mean(axis=1).rolling(7, 1, center=True).mean()
    episode = level.to_numpy()[-task.test_size :] > EPISODE_LEVEL
    print(f"{episode.sum()} of {task.test_size} test curves lie in episodes")
    rows = {}
    for name, model in models.items():
        curves = forecasts[name][::N_POINTS]
        memory = str(getattr(model, "size", ""))
        if getattr(model, "tolerance", None) == "auto":
            memory += ", auto"
        rows[name] = {"size": memory} | {
            prefix + norm: f"{error(actual[part], curves[part]):.2f}"
            for prefix, part in [("", slice(None)), ("episode ", episode)]
            for norm, error in ERRORS.items()
        }
    return pd.DataFrame(rows).T.rename_axis("model")


def half_hour_table(forecasts: dict[str, np.ndarray], task: Task) -> pd.DataFrame:
    """Score the reading 30 minutes ahead, and test it against the autoregression."""
    actual = task.curves[-task.test_size :].ravel()[N_POINTS - 1 :]
    misses = {name: values[:, -1] - actual for name, values in forecasts.items()}
    linear = misses["linear autoregression"] ** 2
    rows = {
        name: {
            "MAE": f"{np.nanmean(np.abs(miss)):.2f}",
            "MSE": f"{np.nanmean(miss**2):.1f}",
            "p": f"{diebold_mariano(miss**2, linear, steps=N_POINTS).pvalue:.2f}",
        }
        for name, miss in misses.items()
    }
    rows["linear autoregression"]["p"] = ""
    return pd.DataFrame(rows).T.rename_axis("model")


def main() -> None:
    warnings.simplefilter("ignore", ConvergenceWarning)  # the network stops early
    task, models = TASKS["seattle_pm25"](), {}
    for name, model in MODELS.items():
        models[f"{name}, all pairs"] = model
        for classes in ("level", "shape"):
            models[f"{name}, {classes}s"] = best_memory(model, classes, task)
    rivals = {
        "neural network, all pairs": NETWORK,
        "neural network, levels": best_memory(NETWORK, "level", task),
        "linear autoregression": LinearRegression(),
    }
    models["naive"] = NaiveRegressor()
    forecasts = {
        name: reissue(model, task) for name, model in (models | rivals).items()
    }
    write_table("historical_curves", curve_table(models, forecasts, task))
    forecasts["last reading"] = forecasts.pop("naive")
    write_table("historical_half_hour", half_hour_table(forecasts, task))


if __name__ == "__main__":
    main()
