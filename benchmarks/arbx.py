"""ARBX on Victoria's electricity demand, with and without its covariates.

Run ``python -m benchmarks.arbx``.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks._files import write_table
from benchmarks._tasks import TASKS
from sklfts import (
    ARBXRegressor,
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    NaiveRegressor,
    make_lagged,
)
from sklfts.datasets import make_arbx
from sklfts.metrics import besov_error


def victoria() -> pd.DataFrame:
    """Forecast each day of 2014 from the day before, refitting every 28 days."""
    task = TASKS["victoria_demand"]()
    temperature, holiday = task.future_exog
    both = [temperature, holiday]
    runs: list[tuple[str, Any, str, Any]] = [
        ("Naive", NaiveRegressor(), "none", None),
        ("ARBX", ARBXRegressor(), "none", None),
        ("ARBX", ARBXRegressor(), "holiday", holiday),
        ("ARBX", ARBXRegressor(), "temperature", temperature),
        ("ARBX", ARBXRegressor(), "both", both),
        ("ARBX with ln n components", ARBXRegressor("log"), "both", both),
        ("ARH", ARHRegressor(), "both", both),
        ("DFFM with a VAR", DFFMForecaster(), "both", both),
        ("DFFM with neighbours", DFFMForecaster("knn"), "both", both),
    ]
    rows = {}
    for name, regressor, covariates, exog in runs:
        model = CurveForecaster(regressor, season=task.season)
        result = task.run(model, future_exog=exog, progress=False)
        rows[name, covariates] = {
            "MSE": round(result.scores()["mse"]),
            "Besov sup error": besov_error(result.actual, result.forecasts),
            "Besov sum error": besov_error(result.actual, result.forecasts, kind="sum"),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.insert(1, "over plain ARBX", table["MSE"] / rows["ARBX", "none"]["MSE"])
    table = table.round({"over plain ARBX": 3})
    return table.rename_axis(["model", "covariates"])


def _operator_errors(n_curves: int, seed: int) -> list[float]:
    """Return each operator's relative error on a fresh sample of its inputs."""
    sizes = (12, 1)
    curves, exog, truth = make_arbx(n_curves, return_truth=True, random_state=seed)
    model = ARBXRegressor(exog_sizes=sizes).fit(*make_lagged(curves, future_exog=exog))
    new_curves, new_exog = make_arbx(500, random_state=1000 + seed)
    triples = zip(
        [model.operator_, *model.exog_operators_],
        [truth.operator, *truth.exog_operators],
        [new_curves, *new_exog],
    )
    return [
        float(np.linalg.norm(x @ (found - true).T) / np.linalg.norm(x @ true.T))
        for found, true, x in triples
    ]


def recovery() -> pd.DataFrame:
    """Average the operators' errors over 20 simulated series of each length."""
    rows = {
        n: np.mean([_operator_errors(n, seed) for seed in range(20)], axis=0)
        for n in (100, 400, 1600, 6400)
    }
    columns = ["past curve", "covariate curve", "scalar covariate"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.rename_axis("curves").round(3)


if __name__ == "__main__":
    write_table("arbx_recovery", recovery())
    write_table("arbx_victoria", victoria())
