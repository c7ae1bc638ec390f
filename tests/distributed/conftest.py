import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sklfts import CurveForecaster, FunctionalRidge, TableForecaster
from sklfts.distributed import DaskForecaster


@pytest.fixture(autouse=True)
def one_task_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="session")
def meters():
    """Return a maker of long tables whose load follows a shared temperature."""

    def make(
        ids="abcde", start="2024-01-01", end="2024-02-19 20:00", freq="4h", tz=None
    ):
        times, rng = (
            pd.date_range(start, end, freq=freq, tz=tz),
            np.random.default_rng(0),
        )
        temp = rng.normal(10, 3, len(times)).round(2)
        shape = np.asarray(times.hour + times.month) + 2 * temp
        tables = [
            pd.DataFrame(
                {"meter": [name] * len(times), "time": times, "temp": temp}
            ).assign(load=50 * (k + 1) + shape + rng.normal(size=len(temp)))
            for k, name in enumerate(ids)
        ]
        return pd.concat(tables, ignore_index=True)

    return make


@pytest.fixture(scope="session")
def apart():
    """Return a maker of quick forecasters whose series borrow nothing."""

    def make(forecaster=None, **options):
        options = {"column": "load", "by": "meter", "share": False} | options
        return TableForecaster(
            forecaster or CurveForecaster(FunctionalRidge()), **options
        )

    return make


class Pair:
    """A DaskForecaster, and one TableForecaster that gets the same calls."""

    def __init__(self, forecaster, store, size):
        self.one = clone(forecaster)
        self.many = DaskForecaster(forecaster, store, series_per_partition=size)

    def call(self, method, table, **options):
        with warnings.catch_warnings(action="ignore"):
            getattr(self.one, method)(table, **options)
        rows = table.sample(frac=1, random_state=0).reset_index(drop=True)
        getattr(self.many, method)(dd.from_pandas(rows, npartitions=3), **options)
        return self

    def fit(self, table):
        return self.call("fit", table)

    def update(self, table, **options):
        return self.call("update", table, **options)

    def agree(self, *horizon, **options):
        """Check that both give the same forecast, and return it."""
        options = {"quantiles": [0.1, 0.9]} | options
        with warnings.catch_warnings(action="ignore"):
            expected = self.one.forecast(*horizon, **options)
        opened = DaskForecaster.open(self.many.store)
        made = opened.forecast(*horizon, **options).compute()
        by = list(made.columns[: made.columns.get_loc("time")])
        made, expected = (
            own.astype(dict.fromkeys(by, str)).sort_values(
                [*by, "time"], ignore_index=True
            )
            for own in (made, expected)
        )
        assert_frame_equal(made, expected, rtol=1e-6)
        return made


@pytest.fixture
def pair(tmp_path):
    return lambda forecaster, size=2: Pair(forecaster, tmp_path / f"store-{size}", size)
