"""Monthly, weekly and daily series, from origins all through the year.

They end before the periods that other benchmarks score.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks._cases import table_of
from benchmarks._table_runner import TableCase
from sklfts.datasets import load_elnino

TableRow = dict[str, list[TableCase]]

#: A series' file, a text that its columns' names hold, and its last date.
_SOURCES = {
    "load": ("fev/gefcom2014_e", "load", "2013"),
    "growing load": ("ercot_zones", "FWEST", "2022-11"),
    "London PM10": ("london_marylebone", "pm10", "2004-05"),
    "rural PM10": ("pm10_de/pm10_daily", "DE", "2008"),
    "yield": ("us_treasury", "m60", "2011"),
    "pasta": ("fev/pasta_sales", "QTY_B2", "2018-02"),
    "pedestrians": ("auckland_pedestrians", "150 K Road", "2023-10"),
}
#: By frequency: the season, the steps that are forecast, and the least history.
_PLANS = {"MS": (12, 12, 36), "W": (52, 52, 156), "D": (7, 14, 365)}
#: The longest history, in readings.
_LONGEST = 800


def _means(name: str, freq: str) -> pd.DataFrame:
    """Return a series' means over whole periods. A gap takes the mean before it."""
    if name == "El Niño":
        months = load_elnino().loc[:1990].to_numpy().ravel()
        index = pd.date_range("1950", periods=len(months), freq="MS")
        return pd.DataFrame({"y": months}, index)
    file, columns, end = _SOURCES[name]
    readings = table_of(file).filter(like=columns)[:end].mean(axis=1).dropna()
    means = readings.resample(freq).mean().ffill().iloc[1:-1].to_frame("y")
    means.attrs["file"] = file
    return means


def _row(freq: str, names: list[str], n_origins: int, short: bool = False) -> TableRow:
    """Space the origins evenly, and stagger them. ``short`` is the least history."""
    (cycle, steps, least), row = _PLANS[freq], {}
    for number, name in enumerate(names):
        means = _means(name, freq)
        shares = (np.arange(n_origins) + number / len(names)) / n_origins
        origins = least + (shares * (len(means) - steps - least)).astype(int)
        length = steps + (least if short else _LONGEST)
        row[name] = [
            TableCase(means[: origin + steps][-length:], steps, cycle)
            for origin in np.unique(origins)
        ]
    return row


_LONG = ["load", "growing load", "London PM10", "rural PM10", "yield"]
TABLE_ROWS: dict[str, Callable[[], TableRow]] = {
    "monthly": partial(_row, "MS", [*_LONG, "El Niño"], 12),
    "monthly, three years": partial(_row, "MS", [*_LONG, "El Niño"], 8, short=True),
    "weekly": partial(_row, "W", _LONG, 7),
    "daily": partial(_row, "D", ["load", "London PM10", "pasta", "pedestrians"], 8),
}
