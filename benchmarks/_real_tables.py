"""Every column of the real data sets, as tables of curves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks._files import data_path
from sklfts._core.typing import Array

# The number of readings in a curve, for files whose columns are regular series.
_SERIES = {
    "auckland_pedestrians.csv.gz": 24,
    "beijing_12_stations.csv.gz": 24,
    "beijing_aotizhongxin.csv": 24,
    "ercot_zones.csv.gz": 24,
    "ev_charging.csv.gz": 96,
    "fed_funds.csv": 7,
    "fev/bizitobs_l2c.csv.gz": 288,
    "fev/ett_h1.csv.gz": 24,
    "fev/ett_h2.csv.gz": 24,
    "fev/gefcom2014_e.csv.gz": 24,
    "fev/jena.csv.gz": 144,
    "fev/madrid_traffic.csv.gz": 24,
    "fev/uci_air_quality.csv.gz": 24,
    "gefcom2014/price.csv.gz": 24,
    "gefcom2014/solar.csv.gz": 24,
    "gefcom2014/wind.csv.gz": 24,
    "graz_pm10.csv": 48,
    "heat_demand.csv.gz": 24,
    "london_marylebone.csv": 24,
    "m4_hourly.csv.gz": 24,
    "prices/BE.csv": 24,
    "prices/DE.csv": 24,
    "prices/FR.csv": 24,
    "prices/NP.csv": 24,
    "prices/PJM.csv": 24,
    "pv_15min.csv.gz": 96,
    "schwingbach_rain.csv.gz": 24,
    "seattle_pm25.csv": 60,
    "smart_meters.csv.gz": 48,
    "taxi_new_york.csv.gz": 48,
    "valencia_air.csv.gz": 24,
    "victoria_demand.csv": 48,
    "water_districts.csv.gz": 24,
}
# Files whose rows are curves already.
_TABLES = [
    "mortality_france.csv.gz",
    "ozone_de/ozone_daily.csv",
    "pm10_de/pm10_daily.csv",
    "us_treasury.csv",
]
_CLOCK = ["year", "month", "day", "hour"]


def _cut(column: pd.Series, n_points: int) -> Array:
    values = column[: column.last_valid_index() + 1].to_numpy(dtype=float)
    return values[: len(values) // n_points * n_points].reshape(-1, n_points)


def real_tables() -> Iterator[tuple[str, str, Array]]:
    """Yield each table with the names of its file and its column."""
    for name, n_points in _SERIES.items():
        frame = pd.read_csv(data_path(name)).iloc[:, 1:].select_dtypes("number")
        for column in frame.columns.difference(_CLOCK, sort=False):
            yield name, column, _cut(frame[column], n_points)
    for name in _TABLES:
        yield name, "all", pd.read_csv(data_path(name), index_col=0).to_numpy(float)
    name = "exports/AirQualityUCI.csv"
    frame = pd.read_csv(data_path(name), sep=";", decimal=",").select_dtypes("number")
    for column in frame.columns[np.asarray(frame.count() > 0)]:
        yield name, column, _cut(frame[column], 24)
