"""A morning in service, on the Saturday before the clocks go forward."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklfts import AutoForecaster, TableForecaster
from sklfts.cli import main

ZONE, NOW = "Europe/Berlin", "2024-03-30 10:00+01:00"
ANSWERS = ["forecast", "lower", "upper", "q0.1", "q0.9"]


@pytest.fixture(scope="module")
def files(meters, tmp_path_factory):
    """The whole table, and the folder with its parts and the command line's answer."""
    folder = tmp_path_factory.mktemp("meters")
    table = meters("2024-03-31 23:00", "h", ZONE, start="2024-02-12")
    known = table.assign(load=table["load"].where(table["time"] < NOW))
    late = known.query("meter == 'b' and time >= '2024-03-30 03:00+01:00'").dropna()
    parts = {"all": known, "first": known.dropna().drop(late.index), "late": late}
    parts["weather"] = table.query("meter == 'a' and time >= @NOW")[["time", "temp"]]
    for name, part in parts.items():
        part.sample(frac=1, random_state=0).to_csv(folder / f"{name}.csv", index=False)
    options = f"--by meter -c load --future-exog temp --tz {ZONE} --holidays DE "
    options += "--total site --steps 2 --quantiles 0.1 0.9 --quiet --output"
    command = ["forecast", str(folder / "all.csv"), *options.split()]
    assert main([*command, str(folder / "out.csv")]) == 0
    return table, folder


def read_pandas(path):
    table = pd.read_csv(path)
    return table.assign(
        time=pd.to_datetime(table["time"], utc=True).dt.tz_convert(ZONE)
    )


def read_polars(path):
    table = pl.read_csv(path, try_parse_dates=True)
    return table.with_columns(pl.col("time").dt.convert_time_zone(ZONE))


@pytest.mark.parametrize("read", [read_pandas, read_polars])
def test_fit_store_update_and_forecast_as_the_command_line_does(files, read):
    table, folder = files
    model = TableForecaster(
        AutoForecaster(nonnegative=True, holidays="DE"),
        future_exog="temp",
        totals={"site": ["a", "b"]},
    )
    stored = pickle.dumps(model.fit(first := read(folder / "first.csv")))
    model = pickle.loads(stored).update(read(folder / "late.csv"))
    weather = read(folder / "weather.csv")
    got = model.forecast("36h", future=weather, quantiles=[0.1, 0.9], coverage=0.9)

    assert type(got) is type(first)
    assert got["time"].dtype == first["time"].dtype
    got = pd.DataFrame({column: list(got[column]) for column in got.columns})
    got["time"] = pd.to_datetime(got["time"], utc=True).dt.tz_convert(ZONE)
    assert list(got["time"]) == list(pd.date_range(NOW, None, 36, "h")) * 3
    a, b, site = got["forecast"].to_numpy().reshape(3, 36)
    assert_allclose(site, a + b)
    real = got.merge(table)
    assert np.abs(real["forecast"] - real["load"]).mean() < 2
    written = read_pandas(folder / "out.csv").rename(columns={"series": "meter"})
    assert_allclose(got[ANSWERS], got[["meter", "time"]].merge(written)[ANSWERS], 1e-8)
