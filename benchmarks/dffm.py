"""The factor model on simulated series and on Graz's PM10.

Run ``python -m benchmarks.dffm``.
"""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks._files import write_table
from benchmarks._tasks import TASKS
from sklfts import CurveForecaster, DFFMForecaster, make_lagged
from sklfts.datasets import make_dffm

CRITERIA = ["bic", "hq", "ffpe", "cv"]


def recovery(n_series: int = 100) -> pd.DataFrame:
    """Count, in per cent, the series whose true (K, p) each criterion finds."""
    rows = {}
    for (n_factors, order), n_curves in product([(1, 1), (3, 2)], [100, 1000]):
        hits = dict.fromkeys(CRITERIA, 0)
        for seed in range(n_series):
            curves = make_dffm(
                n_curves, n_factors=n_factors, order=order, random_state=seed
            )
            X, y = make_lagged(curves, lags=5)
            for criterion in CRITERIA:
                model = DFFMForecaster(criterion=criterion).fit(X, y)
                hits[criterion] += (model.n_factors_, model.order_) == (
                    n_factors,
                    order,
                )
        rows[n_factors, order, n_curves] = hits
    table = pd.DataFrame.from_dict(rows, orient="index") * 100 / n_series
    return table.rename_axis(["K", "p", "curves"])


def _held_out_error(model: DFFMForecaster, dynamics: str, seed: int) -> float:
    curves = make_dffm(1000, n_factors=2, dynamics=dynamics, random_state=seed)
    X, y = make_lagged(curves, lags=2)
    return float(np.mean((model.fit(X[:500], y[:500]).predict(X[500:]) - y[500:]) ** 2))


def backends(n_series: int = 10) -> pd.DataFrame:
    """Compare the VAR with nearest neighbours, on linear and nonlinear dynamics."""
    rows = {}
    for backend, criterion in product(["var", "knn"], ["ffpe", "cv"]):
        model = DFFMForecaster(backend, criterion=criterion)
        rows[backend, criterion] = {
            kind: np.mean([_held_out_error(model, kind, s) for s in range(n_series)])
            for kind in ("linear", "nonlinear")
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.rename_axis(["backend", "criterion"]).round(3)


def graz() -> pd.DataFrame:
    """Forecast the last 50 days of Graz's PM10, refitting daily."""
    task, rows = TASKS["graz_pm10"](), {}
    setups = {
        "1 lag": {},
        "up to 5 lags": {"lags": 5},
        "1 lag and the weekday": {"season": 7},
    }
    for criterion in CRITERIA:
        regressor = DFFMForecaster(criterion=criterion)
        results = {
            name: task.run(CurveForecaster(regressor, **setup), progress=False)
            for name, setup in setups.items()
        }
        rows[criterion] = {name: r.scores()["mse"] for name, r in results.items()}
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.rename_axis("criterion").round(3)


if __name__ == "__main__":
    write_table("dffm_recovery", recovery())
    write_table("dffm_backends", backends())
    write_table("dffm_graz", graz())
