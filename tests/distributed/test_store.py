"""Faults lose nothing, and a day does not repeat the work of earlier ones."""

import errno
import multiprocessing
import os
import pickle
import shutil
import time
from contextlib import suppress

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from fsspec.implementations.local import LocalFileOpener
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sklfts import (
    AutoForecaster,
    BlendRegressor,
    CurveForecaster,
    FunctionalRidge,
    TableForecaster,
)
from sklfts.distributed import DaskForecaster, _tasks
from sklfts.distributed._store import Store
from sklfts.exceptions import FallbackWarning


@pytest.fixture(scope="module")
def days(meters):
    """The history, and then three days."""
    table = meters("abcdef")
    return [rows for _, rows in table.groupby(table["time"].dt.day_of_year.clip(47))]


@pytest.fixture(scope="module")
def first_fit(days, apart, tmp_path_factory):
    store = tmp_path_factory.mktemp("store")
    with dask.config.set(scheduler="synchronous"):
        return DaskForecaster(apart(), store, series_per_partition=2).fit(days[0])


@pytest.fixture
def model(first_fit, tmp_path):
    return DaskForecaster.open(shutil.copytree(first_fit.store, tmp_path / "store"))


def stored(store):
    return DaskForecaster.open(store).forecast(quantiles=[0.1]).compute()


def expected(forecaster, first, *later):
    one = clone(forecaster).fit(first)
    for rows in later:
        one.update(rows)
    return one.forecast(quantiles=[0.1])


def assert_holds(store, forecaster, *tables):
    made = stored(store).reset_index(drop=True)
    assert_frame_equal(made, expected(forecaster, *tables), check_dtype=False)


def files(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def test_a_cluster_goes_from_parquet_to_parquet(client, days, apart, tmp_path):
    history = days[0].assign(temp=days[0]["temp"].where(days[0]["meter"] != "f"))
    history.to_parquet(tmp_path / "history", partition_cols=["meter"])
    days[1].to_parquet(tmp_path / "day.parquet")
    forecaster = apart(totals={"some": list("ace")}, past_exog="temp")
    model = DaskForecaster(forecaster, tmp_path / "store", series_per_partition=2)
    with pytest.warns(FallbackWarning, match="Series 'f': The fit failed"):
        model.fit(tmp_path / "history").update(tmp_path / "day.parquet")
    with pytest.warns(FallbackWarning, match="Series 'f': Its answer is NaN"):
        model.forecast(quantiles=[0.1]).to_parquet(tmp_path / "out", write_index=False)
        time.sleep(1)  # a worker's warning travels apart from its result
    with pytest.warns(FallbackWarning):
        one = expected(forecaster, history, days[1])
    assert_frame_equal(pd.read_parquet(tmp_path / "out"), one, check_dtype=False)


def test_a_killed_worker_costs_only_time(client, days, apart, tmp_path):
    driver = os.getpid()

    class Fatal(FunctionalRidge):
        """The first fit in a worker ends that worker's process."""

        def fit(self, X, y):
            with suppress(FileExistsError):
                if os.getpid() != driver:
                    (tmp_path / "lost").touch(exist_ok=False)
                    os._exit(1)
            return super().fit(X, y)

    forecaster = apart(CurveForecaster(Fatal()))
    model = DaskForecaster(forecaster, tmp_path / "store", series_per_partition=2)
    model.fit(dd.from_pandas(days[0], npartitions=3))
    assert (tmp_path / "lost").exists()
    client.wait_for_workers(2, timeout=120)  # Dask can hang if closed during a restart
    assert_holds(model.store, apart(), days[0])


def test_a_store_that_the_workers_do_not_share_is_refused(client, days, apart):
    with pytest.raises(FileNotFoundError, match="all machines share|must reach it"):
        DaskForecaster(apart(), "memory://not-shared").fit(days[0])


_DIES = """
import os, dask
from sklfts.distributed import DaskForecaster, _tasks
update, calls = _tasks.update_partition, []
def dies(*arguments):
    calls.append(os._exit(9) if len(calls) == 2 else None)
    return update(*arguments)
_tasks.update_partition = dies
with dask.config.set(scheduler="synchronous"):
    DaskForecaster.open(store).update(path)
"""


def test_after_a_killed_driver_the_same_call_does_what_is_left(
    counted, start_method, model, days, tmp_path
):
    days[1].to_parquet(path := tmp_path / "day.parquet")
    driver = multiprocessing.get_context(start_method).Process(
        target=exec, args=(_DIES, {"store": model.store, "path": path})
    )
    driver.start()
    driver.join()
    assert driver.exitcode == 9
    assert_holds(model.store, model.forecaster, days[0])
    updates = counted(_tasks, "update_partition")
    DaskForecaster.open(model.store).update(path)
    assert len(updates) == 1
    assert_holds(model.store, model.forecaster, *days[:2])
    assert not list(model.store.rglob("rows-*"))


def test_work_that_was_done_for_other_rows_is_not_taken(
    counted, model, days, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            Store, "commit", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt)
        )
        model.update(days[1])
    other = days[1].assign(load=days[1]["load"] + 3 * (days[1]["meter"] == "c"))
    updates = counted(_tasks, "update_partition")
    model.update(other)
    assert len(updates) == 1
    assert_holds(model.store, model.forecaster, days[0], other)


@pytest.mark.parametrize("kind", ["rows-", "partition-", "done-", "manifest-"])
def test_a_full_disk_leaves_the_old_version_whole(model, days, monkeypatch, kind):
    def write(self, data):
        if f"/{kind}" not in self.path:
            return self.f.write(data)
        self.f.write(bytes(data)[:20])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(LocalFileOpener, "write", write)
        model.update(days[1])
    assert_holds(model.store, model.forecaster, days[0])
    assert not list(model.store.rglob("rows-*"))
    model.update(days[1])
    assert_holds(model.store, model.forecaster, *days[:2])


@pytest.mark.parametrize("length", [0, 30, 500])
def test_a_torn_manifest_is_ignored(model, days, length):
    whole = (model.store / "manifest-1").read_bytes()
    (model.store / "manifest-2").write_bytes(whole[:length])
    assert_holds(model.store, model.forecaster, days[0])
    DaskForecaster.open(model.store).update(days[1])
    assert_holds(model.store, model.forecaster, *days[:2])


def test_a_writer_that_read_an_older_version_is_refused(model, days):
    second = DaskForecaster.open(model.store)
    for count in 1, 2, 3:  # by the last, the manifest after its own has been removed
        model.update(days[count])
        with pytest.raises(RuntimeError, match="Another writer"):
            second.update(days[count].assign(load=0.0))
    assert_holds(model.store, model.forecaster, *days)


@pytest.mark.parametrize(
    "owner, name", [(_tasks, "update_partition"), (Store, "write_record")]
)
def test_a_writer_that_is_overtaken_is_refused(model, days, monkeypatch, owner, name):
    function = getattr(owner, name)

    def overtaken(*arguments):
        if owner is _tasks or arguments[1].startswith("manifest"):
            monkeypatch.undo()
            DaskForecaster.open(model.store).update(days[1])
        return function(*arguments)

    monkeypatch.setattr(owner, name, overtaken)
    with pytest.raises(RuntimeError, match="Another writer"):
        model.update(days[1].assign(load=days[1]["load"] + 1))
    assert_holds(model.store, model.forecaster, *days[:2])


def test_a_manifest_that_only_looked_torn_wins(tmp_path, monkeypatch):
    store, write = Store(tmp_path, None), Store.write_record
    (tmp_path / "manifest-1").touch()

    def slow(self, name, *rest):
        write(self, "manifest-1", "first"), write(self, name, *rest)

    monkeypatch.setattr(Store, "write_record", slow)
    with pytest.raises(RuntimeError, match="Another writer"):
        store.commit(0, "second")
    assert store.newest() == 1


def test_questions_write_nothing_and_outlive_one_update(model, days):
    (note := model.store / "after-0" / "notes.txt").write_text("ours")
    before = files(model.store)
    lazy, forecast = model.forecast(), model.forecast().compute()
    model.forecast("5D", coverage=0.8).compute(), model.monitor().compute()
    assert files(model.store) == before
    model.update(days[1])
    assert_frame_equal(lazy.compute(), forecast)
    model.update(days[2])
    with pytest.raises(FileNotFoundError, match="two newest versions"):
        lazy.compute()
    kinds = [path.name.split("-")[0] for path in files(model.store) if path != note]
    assert sorted(kinds) == ["manifest"] * 2 + ["partition"] * 6 and note.exists()


def test_late_rows_rewrite_only_their_partition(counted, model, days):
    late = days[1]["meter"] == "c"
    model.update(days[1][~late])
    updates = counted(_tasks, "update_partition")
    model.update(days[1][late]).update(days[1][late])
    assert len(updates) == 2
    assert_holds(model.store, model.forecaster, *days[:2])


@pytest.mark.parametrize("horizon", [None, "4D"])
def test_a_day_fits_nothing(counted, days, tmp_path, horizon):
    forecaster = TableForecaster(column="load", by="meter")
    model = DaskForecaster(forecaster, tmp_path, horizon=horizon)
    model.fit(days[0]).update(days[1][:-6])
    fits = counted(BlendRegressor, "fit")
    model.forecast(horizon or "2D", quantiles=[0.1]).compute()
    model.update(days[1][-6:]).update(days[2][:-6])
    (
        model.forecast(horizon or "2D", quantiles=[0.1]).compute(),
        model.monitor().compute(),
    )
    assert not fits
    model.forecast("6D", quantiles=[0.1]).compute()
    assert fits


def test_a_store_may_move_and_a_model_may_be_pickled(model, days, tmp_path):
    copy = pickle.loads(pickle.dumps(model))
    assert b"sklfts.distributed._manifest" not in pickle.dumps(model)
    assert_frame_equal(copy.forecast().compute(), model.forecast().compute())
    moved = DaskForecaster.open(shutil.move(model.store, tmp_path / "moved"))
    assert moved.series_per_partition == 2 and moved.forecaster.share is False
    assert_holds(moved.update(days[1]).store, model.forecaster, *days[:2])


def test_a_fit_takes_the_place_of_a_stored_model(model, days, apart):
    lazy, few = model.forecast(), days[0][days[0]["meter"] < "c"]
    DaskForecaster(apart(), model.store).fit(few)
    assert_holds(model.store, model.forecaster, few)
    assert lazy.compute()["meter"].nunique() == 6


def test_the_store_names_no_private_class_and_no_credentials(days, apart, tmp_path):
    options = {"a_secret": "swordfish"}
    DaskForecaster(apart(), tmp_path, storage_options=options).fit(days[0])
    held = b"".join(files(tmp_path).values())
    assert b"swordfish" not in held and b"sklfts.distributed" not in held
    (path,) = tmp_path.rglob("partition-*")
    assert len(pickle.loads(path.read_bytes()).forecast()) == 36


def test_a_newer_or_damaged_store_is_named(model):
    next(model.store.rglob("partition-*")).write_bytes(b"\x80\x05")
    with pytest.raises(ValueError, match="partition-.* is damaged"):
        model.forecast().compute()
    path = model.store / "manifest-1"
    path.write_bytes(path.read_bytes().replace(b"format 1", b"format 2", 1))
    with pytest.raises(ValueError, match="format 2, from a newer release"):
        DaskForecaster.open(model.store)


def test_bad_input_is_refused_and_changes_nothing(model, days, apart, tmp_path):
    table, day, before = days[0], days[1], files(model.store)
    wide = table.pivot(index="time", columns="meter", values="load")

    def fit(forecaster, table=table, **options):
        return lambda: DaskForecaster(forecaster, model.store, **options).fit(table)

    for call, error, message in [
        (fit(AutoForecaster()), TypeError, "must be a TableForecaster"),
        (fit(apart(AutoForecaster(loss="x"))), ValueError, "loss"),
        (fit(apart(), series_per_partition=0), ValueError, "series_per_partition"),
        (fit(apart(), horizon="soon"), ValueError, "horizon"),
        (fit(apart(), table.to_numpy()), TypeError, "Dask, pandas or polars"),
        (fit(apart(), table.assign(meter=None)), ValueError, "no 'meter'"),
        (fit(apart(), table[:0]), ValueError, "no rows"),
        (fit(TableForecaster(), wide), ValueError, "long table"),
        (fit(apart(totals={"t": ["a", "x"]})), ValueError, "names 'x'"),
        (
            fit(apart(CurveForecaster(FunctionalRidge(), lags=99))),
            ValueError,
            "No series.*lags up to 99",
        ),
        (fit(apart(), pd.concat([table, table[:1]])), ValueError, "2 rows for.*'a'"),
        (lambda: model.update(day.assign(load=np.inf)), ValueError, "infinite"),
        (lambda: model.update(day.assign(meter=None)), ValueError, "no 'meter'"),
        (lambda: model.update(day.drop(columns="meter")), ValueError, "column 'meter'"),
        (
            lambda: model.update(table.assign(load=np.nan), replace=True),
            ValueError,
            "too few",
        ),
        (lambda: model.forecast(quantiles=[2]), ValueError, "quantiles"),
        (lambda: model.forecast(future=day), ValueError, "future_exog"),
        (lambda: model.monitor("lately"), ValueError, "last"),
        (lambda: clone(model).forecast(), NotFittedError, "fit"),
        (
            lambda: DaskForecaster.open(tmp_path / "none"),
            FileNotFoundError,
            "no fitted",
        ),
    ]:
        with pytest.raises(error, match=message):
            call()
        assert before.items() <= files(model.store).items()
        assert [path.name for path in model.store.glob("manifest*")] == ["manifest-1"]
