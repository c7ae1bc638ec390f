"""What DaskForecaster costs on a local cluster, from Parquet to Parquet."""

import time
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from joblib import Parallel, delayed

from benchmarks._files import result_path, write_table
from benchmarks._panel_data import as_long, meters
from benchmarks._release import in_release
from benchmarks.scale._measures import N_DAYS, peak_megabytes, timed

#: The numbers of series and of workers. Two workers share six partitions evenly.
RUNS = (1200, 1), (1200, 2), (10_000, 2)
_SERIES_IN_A_FILE, _QUANTILES = 100, [0.05, 0.5, 0.95]


def _write_files(folder: Path, first: int) -> None:
    curves = meters(_SERIES_IN_A_FILE, N_DAYS + 2, first)
    parts = {"history": curves[:N_DAYS], "day 1": curves[-2:-1], "day 2": curves[-1:]}
    for name, own in parts.items():
        (folder / name).mkdir(exist_ok=True)
        as_long(own).to_parquet(folder / name / f"{first}.parquet")


def cluster_costs(folder: Path, n_series: int, n_workers: int) -> dict[str, float]:
    """Return the seconds by the clock of a fit and two days, and the memory."""
    import dask
    from distributed import Client, LocalCluster

    from sklfts import TableForecaster
    from sklfts.distributed import DaskForecaster

    warnings.simplefilter("ignore")
    store, seconds = folder / f"store-{n_workers}", {}
    by_the_clock = partial(timed, clock=time.perf_counter)

    def day(name: str) -> None:
        model = DaskForecaster.open(store).update(folder / name)
        model.forecast("2D", quantiles=_QUANTILES).to_parquet(
            folder / "forecast", overwrite=True
        )

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    no_trimming = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
    with (
        dask.config.set(no_trimming),
        LocalCluster(n_workers=n_workers, **local) as cluster,
        Client(cluster) as client,
    ):
        client.run(lambda: __import__("sklfts.distributed") and None)
        model = DaskForecaster(TableForecaster(), store)
        seconds["a fit, s"] = by_the_clock(model.fit, folder / "history")[1]
        for name in "day 1", "day 2":
            seconds[f"{name}, s"] = by_the_clock(day, name)[1]
        workers = max(client.run(peak_megabytes).values())
    stored = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    return seconds | {
        "all three for each series, ms": 1000 * sum(seconds.values()) / n_series,
        "the driver's peak memory, MB": peak_megabytes(),
        "a worker's peak memory, MB": workers,
        "the store with its two versions, MB": stored / 2**20,
    }


def cluster() -> None:
    columns = {}
    for n_series, n_workers in RUNS:
        with TemporaryDirectory() as name:
            firsts, folder = range(0, n_series, _SERIES_IN_A_FILE), Path(name)
            Parallel(n_jobs=2)(delayed(_write_files)(folder, k) for k in firsts)
            label = f"{n_series:,} series, {n_workers} worker{'s' * (n_workers > 1)}"
            job = __name__, "cluster_costs", folder, n_series, n_workers
            columns[label] = in_release(None, *job)
            print(label, columns[label], flush=True)
    write_table("scale_cluster", pd.DataFrame(columns).round(1).rename_axis("measure"))


def million() -> None:
    """Work out from the table of :func:`cluster` what a million series need."""
    table = pd.read_csv(result_path("scale_cluster.csv"), index_col=0)
    (few, _), (many, n_workers) = RUNS[-2:]
    large, factor = table.iloc[:, -1], 1e6 / many
    hours = large[["a fit, s", "day 2, s"]] * n_workers * factor / 3600
    before, after = table.loc["the driver's peak memory, MB"].iloc[-2:]
    needs = {
        "a fit, core hours": hours.iloc[0],
        "a day, core hours": hours.iloc[1],
        "a day on 100 workers, minutes": hours.iloc[1] * 60 / 100,
        "the driver's memory, GB": (after + (after - before) / (many - few) * 1e6)
        / 1024,
        "the store with its two versions, TB": large.iloc[-1] * factor / 2**20,
    }
    needs = pd.Series(needs, name="a million series").rename_axis("measure")
    write_table("scale_million", needs.round(1).to_frame())
