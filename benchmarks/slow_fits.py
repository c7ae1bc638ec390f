"""The slowest tuned fits, beside release 0.3.0: python -m benchmarks.slow_fits"""

from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks._release import in_release
from sklfts import DFFMForecaster, VaryingCoefficientFLM, make_lagged
from sklfts.datasets import make_arh

#: The commit of each version; None is the working tree.
VERSIONS = {"now": None, "in 0.3.0": "aae0d07"}
#: The two versions take turns, so that a busy spell of the machine hits both.
TURNS = 3
N_CURVES, N_TESTED, N_POINTS = 3650, 365, 96
#: Each case is a regressor, and whether it gets a covariate.
CASES = {
    "DFFM, KNN by cv": (DFFMForecaster("knn", criterion="cv"), False),
    "the same, with a covariate": (DFFMForecaster("knn", criterion="cv"), True),
    "VaryingCoefficientFLM, with a covariate": (VaryingCoefficientFLM(), True),
}


def _choices(model: Any) -> str:
    if isinstance(model, DFFMForecaster):
        sizes = f"K={model.n_factors_}, {model.n_neighbors_} neighbours"
        has_covariate = model.n_features_in_ > N_POINTS
        return f"{sizes}, weight {model.exog_weight_:g}" if has_covariate else sizes
    widths = model.bandwidth_, model.x_bandwidth_, model.y_bandwidth_
    return "h={:.3g}, h_x={:.3g}, h_y={:.3g}, alpha={:.2g}".format(
        *widths, model.alpha_
    )


def measure(case: str) -> dict[str, Any]:
    """Return one fit's CPU seconds, its choices, and its error on later curves."""
    (model, has_covariate), size = CASES[case], N_CURVES + N_TESTED
    curves = make_arh(size, N_POINTS, n_components=8, noise=0.2, random_state=0)
    covariate = np.random.default_rng(1).normal(size=size) if has_covariate else None
    X, y = make_lagged(curves, future_exog=covariate)
    with threadpool_limits(1):
        start = process_time()
        model.fit(X[:-N_TESTED], y[:-N_TESTED])
        seconds = process_time() - start
        error = np.mean((model.predict(X[-N_TESTED:]) - y[-N_TESTED:]) ** 2)
    return {"CPU s": seconds, "choices": _choices(model), "test MSE": error}


def compare(case: str) -> dict[str, Any]:
    """Return the table's row, from each version's fastest turn."""
    turns = [
        {
            version: in_release(commit, "benchmarks.slow_fits", "measure", case)
            for version, commit in VERSIONS.items()
        }
        for _ in range(TURNS)
    ]
    seconds = {v: min(turn[v]["CPU s"] for turn in turns) for v in VERSIONS}
    row = {f"CPU s {v}": round(seconds[v], 2) for v in VERSIONS}
    row["times faster"] = round(seconds["in 0.3.0"] / seconds["now"], 1)
    for name in ["test MSE", "choices"]:
        row |= {f"{name} {v}": turns[0][v][name] for v in VERSIONS}
    return row


if __name__ == "__main__":
    table = pd.DataFrame.from_dict({case: compare(case) for case in CASES}, "index")
    write_table("slow_fits", table.rename_axis("fit"))
