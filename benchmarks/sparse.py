"""How well FPCA rebuilds curves from a few readings each, and how fast beside FDApy.

python -m benchmarks.sparse

FDApy holds NumPy back, so it is in no extra: ``pip install FDApy`` for its table.
"""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._cases import days
from benchmarks._files import write_table
from sklfts import FPCA
from sklfts._core.typing import Array

DRAWS, NORMAL_90 = 10, 1.645
GRID = np.linspace(0, 1, 100)
VARIANCES = np.array([4, 1, 0.25])


def simulated(n_curves: int) -> Array:
    """Return smooth curves of three components, with noise of variance 0.09."""
    rng, angle = np.random.default_rng(0), 2 * np.pi * GRID
    functions = np.sqrt(2) * np.array([np.sin(angle), np.cos(angle), np.sin(2 * angle)])
    scores = np.sqrt(VARIANCES) * rng.normal(size=(n_curves, 3))
    noise = rng.normal(0, 0.3, (n_curves, len(GRID)))
    return 2 * GRID + np.sin(3 * GRID) + scores @ functions + noise


def thinned(curves: Array, count: int, seed: int) -> Array:
    """Keep ``count`` readings of each curve, at random."""
    kept = np.random.default_rng(seed).random(curves.shape).argsort(axis=1) < count
    return np.where(kept, curves, np.nan)


def _scores(whole: Array, count: int, seed: int) -> dict[str, float]:
    sparse = thinned(whole, count, seed)
    model, gaps = FPCA(5).fit(sparse), np.isnan(sparse)
    completed, std = model.complete(sparse, return_std=True)
    rebuilt = model.inverse_transform(model.transform(sparse))
    lines = pd.DataFrame(sparse).interpolate(axis=1, limit_direction="both").to_numpy()
    mse = [np.mean((made - whole)[gaps] ** 2) for made in (completed, rebuilt, lines)]
    largest = FPCA(1).fit(whole).explained_variance_[0]
    return {
        "MSE of complete": mse[0] / mse[2],
        "MSE of five components": mse[1] / mse[2],
        "first eigenvalue": model.explained_variance_[0] / largest,
        "90 % intervals hold": np.mean(
            (abs(completed - whole) <= NORMAL_90 * std)[gaps]
        ),
    }


def rebuilding() -> pd.DataFrame:
    """Score each data set against straight lines and against its whole curves."""
    tables = {
        "Graz, root of PM10": days("graz_pm10", "pm10", "2011-03-31") ** 0.5,
        "Victoria demand": days("victoria_demand", "demand", "2014-12-31", 365),
        "Madrid traffic": days("fev/madrid_traffic", "s09", "2018-12-31", 365),
        "Valencia NO2": days("valencia_air", "no2", "2023-12-31", 365),
        "simulated": pd.DataFrame(simulated(300)),
    }
    rows = {
        (name, count): pd.DataFrame(
            _scores(table.dropna().to_numpy(), count, seed) for seed in range(DRAWS)
        ).mean()
        for name, table in tables.items()
        for count in (6, 3)
    }
    return pd.DataFrame(rows).T.rename_axis(["curves", "readings"]).round(2)


def _ours(sparse: Array) -> tuple[Array, Array]:
    model = FPCA(3, grid=GRID).fit(sparse)
    return model.inverse_transform(model.transform(sparse)), model.explained_variance_


def _fdapy(smoothing: str, sparse: Array) -> tuple[Array, Array]:
    from FDApy import representation as forms
    from FDApy.preprocessing import UFPCA

    seen = dict(enumerate(~np.isnan(sparse)))
    points = {
        k: forms.DenseArgvals({"input_dim_0": GRID[at]}) for k, at in seen.items()
    }
    values = forms.IrregularValues({k: sparse[k, at] for k, at in seen.items()})
    data = forms.IrregularFunctionalData(forms.IrregularArgvals(points), values)
    model = UFPCA(n_components=3)
    model.fit(data, method_smoothing=smoothing)
    scores = model.transform(data, method="PACE")
    return np.asarray(model.inverse_transform(scores).values), model.eigenvalues


def _timed(method: Callable[[Array], tuple[Array, Array]], n: int) -> dict[str, float]:
    whole = simulated(n)
    sparse, start = thinned(whole, 6, 1), time.process_time()
    rebuilt, variances = method(sparse)
    return {
        "CPU seconds": time.process_time() - start,
        "MSE": np.mean((rebuilt - whole)[np.isnan(sparse)] ** 2),
        **{f"eigenvalue {k + 1}": value for k, value in enumerate(variances)},
    }


def beside_fdapy() -> pd.DataFrame:
    """Fit, score and rebuild simulated curves of six readings."""
    runs = {
        ("sklfts", 2000): _ours,
        ("FDApy, P-splines", 2000): partial(_fdapy, "PS"),
        ("FDApy, local polynomials", 2000): partial(_fdapy, "LP"),
        ("sklfts", 20000): _ours,
    }
    rows = {key: _timed(method, key[1]) for key, method in runs.items()}
    return pd.DataFrame(rows).T.rename_axis(["method", "curves"]).round(2)


def main() -> None:
    """Write both tables, the second only where FDApy is installed."""
    with threadpool_limits(1):
        write_table("sparse", rebuilding())
        if find_spec("FDApy"):
            write_table("sparse_peer", beside_fdapy())


if __name__ == "__main__":
    main()
