"""CPU time beside the fastest peers, and how it grows: python -m benchmarks.speed

The peers come with ``pip install ".[benchmarks]"``.
"""

import compileall
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin, clone
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

import sklfts
from benchmarks._files import write_table
from sklfts import FPCA, CurveForecaster, SplineSmoother, make_lagged
from sklfts.datasets import make_arh
from sklfts.stats import fraiman_muniz_depth

Job = Callable[[], Any]
USED_BY_US = (
    "import pandas, sklearn.base, sklearn.multioutput, sklearn.neighbors, "
    "sklearn.pipeline"
)


def milliseconds(*jobs: Job, budget: float = 6.0, rounds: int = 2) -> list[float]:
    """Run the jobs in turn, for this many seconds and rounds; return the best times.

    Each runs twice in a row, as a virtual machine takes back memory that lay unused
    during another's long turn.
    """
    best, end = np.full(len(jobs), np.inf), time.process_time() + budget
    while (rounds := rounds - 1) >= 0 or time.process_time() < end:
        for number in np.repeat(range(len(jobs)), 2):
            start = time.process_time()
            jobs[number]()
            best[number] = min(best[number], time.process_time() - start)
    return list(1000 * best)


def peak_megabytes(job: Job) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def simulated(n_curves: int, n_points: int) -> np.ndarray:
    return make_arh(n_curves, n_points, n_components=8, noise=0.2, random_state=0)


def fit_and_forecast(regressor: Any, lags: int, curves: np.ndarray) -> Any:
    return CurveForecaster(regressor, lags).fit(curves).forecast()


def peer_spline(curves: np.ndarray, grid: np.ndarray, n_basis: int) -> Any:
    import fdatools

    basis = fdatools.BSpline(domain=(grid[0], grid[-1]), n_basis=n_basis)
    penalties = np.logspace(-8, 0, 20)
    scores = fdatools.smoothing.gcv_curve(curves.T, grid, basis, penalties)
    best = penalties[np.argmin(scores.mean(axis=1))]
    return fdatools.smooth(curves.T, grid, basis=basis, lam=float(best))


def peer_kernel(curves: np.ndarray, grid: np.ndarray) -> Any:
    """Leave-one-out over 20 bandwidths, with scikit-fda's distances and hat matrix."""
    from skfda import FDataGrid
    from skfda.misc.hat_matrix import NadarayaWatsonHatMatrix
    from skfda.misc.metrics import PairwiseMetric, l2_distance

    X, y = make_lagged(curves)
    past = FDataGrid(X, grid)
    distances = PairwiseMetric(l2_distance)(past)
    bandwidths = np.median(distances) * np.geomspace(0.05, 2, 20)
    np.fill_diagonal(distances, np.inf)
    hats = (NadarayaWatsonHatMatrix(bandwidth=h) for h in bandwidths)
    fits = (hat(delta_x=distances, X_train=past, X=past) @ y for hat in hats)
    return min(np.mean((fit - y) ** 2) for fit in fits)


def races(curves: np.ndarray) -> Iterator[tuple[str, str, list[Job]]]:
    """Yield a job's name, its peer's, our way of doing it and the peer's."""
    import fdars

    grid, small = np.linspace(0, 1, curves.shape[1]), len(curves) < 5000
    yield (
        "FPCA",
        "scikit-learn PCA",
        [lambda: FPCA(8).fit(curves), lambda: PCA(8).fit(curves)],
    )
    n_basis = 24 if small else 40
    yield (
        "spline smoothing",
        "fdatools",
        [
            lambda: SplineSmoother(n_basis, grid=grid).fit_transform(curves),
            partial(peer_spline, curves, grid, n_basis),
        ],
    )
    ftsm = partial(fdars.fts.ftsm_forecast, curves, grid, h=1, ncomp=8)
    for name, regressor, lags in [
        ("ARH, 1 lag", sklfts.ARHRegressor(), 1),
        ("ARH, 5 lags", sklfts.ARHRegressor(), 5),
        ("DFFM, 5 lags", sklfts.DFFMForecaster(), 5),
    ]:
        yield name, "fdars", [partial(fit_and_forecast, regressor, lags, curves), ftsm]
    ours: Job = partial(fit_and_forecast, sklfts.FunctionalKernelRegressor(), 1, curves)
    if small:
        yield (
            "kernel regression",
            "scikit-fda",
            [ours, partial(peer_kernel, curves, grid)],
        )
    else:
        yield "kernel regression", "not run", [ours]
    depth = partial(fdars.depth.fraiman_muniz_1d, curves, curves)
    yield "depth", "fdars", [partial(fraiman_muniz_depth, curves), depth]
    yield (
        "depth",
        "scikit-fda",
        [partial(fraiman_muniz_depth, curves), partial(peer_depth, curves, grid)],
    )


def peer_depth(curves: np.ndarray, grid: np.ndarray) -> Any:
    from skfda import FDataGrid
    from skfda.exploratory.depth import IntegratedDepth

    return IntegratedDepth()(FDataGrid(curves, grid))


def speed_table() -> pd.DataFrame:
    rows = []
    for shape in [(3650, 96), (20000, 288)]:
        for name, peer, jobs in races(simulated(*shape)):
            ours, theirs = [*milliseconds(*jobs), np.nan][:2]
            rows.append(
                {
                    "job": name,
                    "curves": "{} x {}".format(*shape),
                    "ours, ms": round(ours, 1),
                    "ours, MB": round(peak_megabytes(jobs[0])),
                    "peer": peer,
                    "peer, ms": round(theirs, 1),
                    "times faster": round(theirs / ours, 2),
                }
            )
            print(rows[-1], flush=True)
    return pd.DataFrame(rows).set_index("job")


def growth_table() -> pd.DataFrame:
    """Time one fit and forecast of each model on long curves and on many curves."""
    public = {name: getattr(sklfts, name) for name in sklfts.__all__}
    regressors = {
        name: make
        for name, make in public.items()
        if isinstance(make, type) and issubclass(make, RegressorMixin)
    }
    regressors["ProductRatioRegressor"] = partial(sklfts.ProductRatioRegressor, 2)
    models = {name: CurveForecaster(make()) for name, make in regressors.items()}
    models |= {"AutoForecaster": sklfts.AutoForecaster()}
    models |= {"FPCA": FPCA(8), "SplineSmoother": SplineSmoother()}
    models |= {"WaveletProjection": sklfts.WaveletProjection()}
    columns = {}
    for shape in [(200, 2000), (200, 20000), (10000, 24), (100000, 24)]:
        curves, cells = simulated(*shape), {}
        for name, model in models.items():
            job = partial(_fit_and_use, model, curves)
            (ms,) = milliseconds(job, budget=0.5, rounds=1)
            cells[name] = f"{ms / 1000:.2f} s, {peak_megabytes(job):.0f} MB"
        columns["{} x {}".format(*shape)] = cells
    return pd.DataFrame(columns).rename_axis("estimator")


def _fit_and_use(model: Any, curves: np.ndarray) -> Any:
    model = clone(model).fit(curves)
    return model.forecast() if hasattr(model, "forecast") else model.transform(curves)


def import_table() -> pd.DataFrame:
    compileall.compile_dir(sklfts.__path__[0], quiet=1)  # as an installation does
    code = "import time; t = time.process_time(); {}; print(time.process_time() - t)"
    statements = {
        "sklfts": "import sklfts",
        "what it uses of scikit-learn and pandas": USED_BY_US,
    }
    runs = [
        {
            name: float(
                subprocess.check_output([sys.executable, "-c", code.format(line)])
            )
            for name, line in statements.items()
        }
        for _ in range(10)
    ]
    best = (1000 * pd.DataFrame(runs).min()).round()
    return best.rename("CPU ms").rename_axis("import").to_frame()


if __name__ == "__main__":
    with threadpool_limits(1):
        write_table("speed", speed_table())
        write_table("speed_growth", growth_table())
        print(import_table())
