"""Thousands of series: python -m benchmarks.scale [table ...]

The tables are cost, workers and peers; by default all. "workers" needs two idle cores,
and "peers" needs mlforecast, LightGBM and statsforecast. Each job has a fresh process.
"""

import argparse
import pickle
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks._panel_data import meters
from benchmarks._release import in_release
from sklfts import PanelForecaster, to_series

N_DAYS, N_SERIES, MANY_SERIES, SERIES_ON_WORKERS = 730, 1000, 10_000, 200
#: The peers learn from this many of the newest days, as all would take them hours.
PEERS_DAYS = {"mlforecast": 91, "MSTL": 56}


def _peak_megabytes() -> int:
    """Read Linux's own figure, since getrusage would count the parent's peak too."""
    status = Path("/proc/self/status").read_text()
    return round(int(status.split("VmHWM:")[1].split()[0]) / 1024)


def _timed(call: Callable[[], Any], clock=time.process_time) -> tuple[Any, float]:
    start = clock()
    return call(), clock() - start


def _day(stored: bytes, curves: pd.DataFrame, steps: int) -> bytes:
    panel = pickle.loads(stored).update(curves)
    panel.forecast_quantiles(steps)
    return pickle.dumps(panel)


def _scores(actual: Any, made: Any, lower: Any, upper: Any) -> dict[str, float]:
    held = np.mean(np.asarray((lower <= actual) & (actual <= upper)))
    return {
        "MAE": np.abs(np.asarray(made - actual)).mean(),
        "90 % interval holds": held,
    }


def panel_costs(n_series: int, with_days: bool) -> dict[str, float]:
    """Return what a fit and a band cost, and then the days after them."""
    warnings.simplefilter("ignore")
    curves, row = meters(n_series, N_DAYS + 2), {}
    with threadpool_limits(1):
        panel, row["fit, CPU s"] = _timed(
            lambda: PanelForecaster().fit(curves[:N_DAYS])
        )
        band, row["band, CPU s"] = _timed(lambda: panel.forecast_band(kind="pointwise"))
        row["peak memory of both, MB"] = _peak_megabytes()
        row |= _scores(curves[N_DAYS:][:1], panel.forecast(), *band)
        if not with_days:
            return row
        fitted, readings = pickle.dumps(panel), curves[:N_DAYS].to_numpy().nbytes
        row["stored, over its readings"], panel = len(fitted) / readings, None
        for steps in 2, 7:
            stored = fitted
            for day, name in enumerate(["first day", "next day"], N_DAYS):
                stored, row[f"{name}, {steps} steps, CPU s"] = _timed(
                    lambda s=stored, d=day, n=steps: _day(s, curves[d : d + 1], n)
                )
        row["stored after 7 steps, over its readings"] = len(stored) / readings
    return row


def cost() -> None:
    job = "benchmarks.scale", "panel_costs"
    table = pd.DataFrame(
        {
            "0.2.0, 1,000 series": in_release("cddbf69", *job, N_SERIES, True),
            "1,000 series": in_release(None, *job, N_SERIES, True),
        }
    )
    table["ratio"] = table.iloc[:, 1] / table.iloc[:, 0]
    print(table, flush=True)
    table["10,000 series"] = in_release(None, *job, MANY_SERIES, False)
    write_table("scale_cost", table.round(2).rename_axis("measure"))


def workers() -> None:
    import dask
    from distributed import Client, LocalCluster

    curves = meters(SERIES_ON_WORKERS, N_DAYS + 2)

    def run(n_jobs: int) -> tuple[pd.DataFrame, dict[str, float]]:
        PanelForecaster(n_jobs=n_jobs).fit(meters(16, 60))  # the workers import sklfts
        panel, clock = PanelForecaster(n_jobs=n_jobs), time.perf_counter
        seconds = {"fit": _timed(lambda: panel.fit(curves[:N_DAYS]), clock)[1]}
        stored = pickle.dumps(panel)
        for day, name in enumerate(["first day", "next day"], N_DAYS):
            stored, seconds[f"{name}, 7 steps"] = _timed(
                lambda s=stored, d=day: _day(s, curves[d : d + 1], 7), clock
            )
        return pickle.loads(stored).forecast_quantiles(7), seconds

    alone, before = run(1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    no_trimming = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
    with (
        dask.config.set(no_trimming),
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        parallel_config(backend="dask"),
    ):
        made, after = run(-1)
    table = pd.DataFrame({"one process, s": before, "two workers, s": after})
    table["speed-up"] = table.iloc[:, 0] / table.iloc[:, 1]
    table = table.round(2).assign(
        **{"largest difference": (made - alone).abs().max(axis=None)}
    )
    write_table("scale_workers", table.rename_axis(f"{SERIES_ON_WORKERS} series"))


def _peer_forecasts(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name == "MSTL":
        from statsforecast import StatsForecast
        from statsforecast.models import MSTL

        model = StatsForecast([MSTL([24, 168], alias="made")], freq="h")
        return model.forecast(df=table, h=24, level=[90])
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
    from mlforecast.utils import PredictionIntervals

    model = MLForecast(
        {"made": LGBMRegressor(n_jobs=1, verbose=-1)},
        freq="h",
        lags=[1, 2, 3, 6, 12, 23, 24, 25, 48, 167, 168, 169],
        lag_transforms={1: [RollingMean(24)], 24: [SeasonalRollingMean(24, 7)]},
        date_features=["hour", "dayofweek"],
    )
    intervals = PredictionIntervals(n_windows=10, h=24)
    return model.fit(table, prediction_intervals=intervals).predict(24, level=[90])


def peer_costs(name: str) -> dict[str, float]:
    """Return what a peer takes to fit and to forecast a day with intervals."""
    warnings.simplefilter("ignore")
    curves = meters(N_SERIES, N_DAYS + 2)[N_DAYS - PEERS_DAYS[name] : N_DAYS + 1]
    hours = to_series(curves.rename_axis(columns=["unique_id", "hour"]))
    table = hours.rename_axis("ds").stack().rename("y").reset_index()
    last = table["ds"] >= curves.index[-1]
    with threadpool_limits(1):
        made, seconds = _timed(lambda: _peer_forecasts(name, table[~last]))
    both = table[last].merge(made)
    row = {"days": PEERS_DAYS[name], "CPU s": seconds, "peak MB": _peak_megabytes()}
    return row | _scores(*(both[k] for k in ["y", "made", "made-lo-90", "made-hi-90"]))


def peers() -> None:
    job = None, "benchmarks.scale"
    own = in_release(*job, "panel_costs", N_SERIES, False)
    seconds = own.pop("fit, CPU s") + own.pop("band, CPU s")
    ours = {
        "days": N_DAYS,
        "CPU s": seconds,
        "peak MB": own.pop("peak memory of both, MB"),
    }
    rows = {"sklfts": ours | own} | {
        k: in_release(*job, "peer_costs", k) for k in PEERS_DAYS
    }
    write_table("scale_peers", pd.DataFrame(rows).T.rename_axis("library").round(3))


def main() -> None:
    tables = {table.__name__: table for table in (cost, workers, peers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables), metavar="table")
    names = parser.parse_args().tables
    if unknown := set(names) - set(tables):
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in names:
            tables[name]()


if __name__ == "__main__":
    main()
