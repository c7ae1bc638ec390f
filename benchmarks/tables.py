"""What a table adds to a panel's time: python -m benchmarks.tables [--series 1000]

A TableForecaster does a fit, and two days of updates and quantiles. The time
inside its panel's methods is counted apart, in the same run, and the rest is the
table's. Only the default size is saved for the manual.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from sklfts import PanelForecaster, TableForecaster
from sklfts.datasets import make_load

N_SERIES, N_DAYS, LEVELS = 1000, 365, [0.1, 0.5, 0.9]


def seconds(call: Callable[[], Any]) -> np.ndarray:
    """Return the time inside the panel, and the time outside it."""
    inside = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **options: Any) -> Any:
            start = time.process_time()
            result = method(*arguments, **options)
            inside.append(time.process_time() - start)
            return result

        return run

    with ExitStack() as stack:
        for name in ("fit", "update", "forecast", "forecast_quantiles"):
            method = timed(getattr(PanelForecaster, name))
            stack.enter_context(patch.object(PanelForecaster, name, method))
        start = time.process_time()
        call()
        return np.array([sum(inside), time.process_time() - start - sum(inside)])


def service(table: pd.DataFrame, convert: Callable[..., Any]) -> pd.DataFrame:
    """Fit up to 10:00, and forecast 36 hours on each of the next two days."""
    last = table["time"].max().normalize() + pd.Timedelta("10h")
    ends = [last - pd.Timedelta(days=k) for k in (4, 3, 2)]
    weather = convert(table.loc[table["time"] >= ends[0]].drop(columns="load"))
    history = convert(table[table["time"] < ends[0]])
    model = TableForecaster(future_exog="temperature")
    rows = {"fit": seconds(lambda: model.fit(history))}
    for name, start, end in zip(["first day", "next day"], ends, ends[1:]):
        new = convert(table[table["time"].between(start, end, "left")])
        rows[name] = seconds(
            lambda new=new: model.update(new).forecast(
                "36h", future=weather, quantiles=LEVELS
            )
        )
    return pd.DataFrame(rows, ["panel (s)", "table (s)"]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=N_SERIES)
    parser.add_argument("--days", type=int, default=N_DAYS)
    parser.add_argument("--library", choices=["pandas", "polars"], default="pandas")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    # The slow case: text ids, rows in no order, and each meter with its own weather.
    table = make_load(options.series, options.days, random_state=0)
    table["temperature"] += table["meter"].cat.codes / options.series
    table = table.astype({"meter": str}).sample(frac=1, random_state=0)
    convert = pl.from_pandas if options.library == "polars" else pd.DataFrame
    times = service(table, convert).rename_axis("call")
    times["added (%)"] = 100 * times["table (s)"] / times["panel (s)"]
    times["table (ms a series)"] = 1000 * times["table (s)"] / options.series
    if options == parser.parse_args([]):
        write_table("tables", times)
    else:
        print(times.round(3).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
