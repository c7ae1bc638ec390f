"""CPU time and memory of SurfaceSmoother: ``python -m benchmarks.surface_speed``.

Each job has a fresh process and one thread, so it builds its own mesh and its peak
memory is its own. Making the data and importing libraries are not timed.
"""

import importlib
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks.ozone import TEST_SIZE, load, models
from sklfts import SurfaceSmoother, backtest
from sklfts.datasets import make_surfaces

Job = Callable[[], object]


def a_year() -> Job:
    readings, smoother = load("ozone")
    return lambda: smoother.fit_transform(readings)


def daily_refits() -> Job:
    readings, smoother = load("ozone")
    model = models(smoother)["DFFM fFPE"]
    return lambda: backtest(model, readings, test_size=TEST_SIZE)


def a_decade() -> Job:
    data = make_surfaces(3650, 1710, missing=0.1, random_state=0)
    smoother = SurfaceSmoother(
        data.locations, boundary=data.boundary, output="coefficients"
    )
    return lambda: smoother.fit_transform(data.readings)


def a_map() -> Job:
    readings, smoother = load("ozone")
    day = smoother.inverse_transform(smoother.fit_transform(readings))[0]
    stations = np.asarray(smoother.locations)
    corners = stations.min(axis=0), stations.max(axis=0)
    points = np.random.default_rng(0).uniform(*corners, (50_000, 2))
    return lambda: smoother.evaluate(day, points)


JOBS = {
    "171 stations, 365 days: mesh, GCV, coefficients": a_year,
    "165 daily refits of that and a DFFM": daily_refits,
    "1,710 stations, 3,650 days, 10 % missing: mesh, GCV, coefficients": a_decade,
    "evaluate 50,000 points": a_map,
}


def measure(prepare: Callable[[], Job]) -> tuple[float, float]:
    """Return a job's CPU seconds, and the megabytes of its process at their peak."""
    for library in ("shapely", "skfem"):
        importlib.import_module(library)
    with threadpool_limits(1):
        job = prepare()
        start = time.process_time()
        job()
        seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    rows = {}
    for name, prepare in JOBS.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak = pool.submit(measure, prepare).result()
        rows[name] = {"CPU s": round(seconds, 2), "peak MB": round(peak)}
    write_table("surface_speed", pd.DataFrame(rows).T.rename_axis("job"))


if __name__ == "__main__":
    main()
