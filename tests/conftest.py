import gc
import multiprocessing
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from matplotlib import pyplot
from threadpoolctl import threadpool_limits

pyplot.switch_backend("Agg")
settings.register_profile(
    "quick", max_examples=20, deadline=None, derandomize=True, database=None
)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SKLFTS_DATA", ROOT.parent / "shared" / "data"))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and tests live to the end, so the garbage collector may pass them by."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Small matrices run faster on one thread, above all beside other workers."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def counted(monkeypatch):
    """Return ``count(owner, name)``, which lists the arguments of each later call."""

    def count(owner, name):
        calls, function = [], getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *a, **k: calls.append(a) or function(*a, **k)
        )
        return calls

    return count


@pytest.fixture(scope="session")
def start_method():
    """Have workers forked from a process that has done their imports, once for all.

    A spawned worker would take seconds to import.
    """
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return "spawn"
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["distributed.nanny", "sklfts.distributed"])
    forkserver.ensure_running()
    return "forkserver"


@pytest.fixture
def client(start_method):
    """A Dask cluster of two processes."""
    import dask
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": start_method}),
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
        dask.config.set(scheduler="distributed"),
    ):
        yield client


@pytest.fixture(scope="session")
def data_dir():
    if not DATA.is_dir():
        pytest.skip("the real data sets are absent: set SKLFTS_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def reference_dir(data_dir):
    """The full tables of R's results, which lie beside the data."""
    folder = data_dir.parent / "reference"
    if not folder.is_dir():
        pytest.skip("R's results are absent: put them in 'reference' beside the data")
    return folder


@pytest.fixture(scope="session")
def graz(data_dir):
    values = pd.read_csv(data_dir / "graz_pm10.csv")["pm10"].to_numpy()
    curves = np.sqrt(values).reshape(182, 48)
    curves.flags.writeable = False
    return curves
