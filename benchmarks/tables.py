"""What a table adds to a panel's time and size: python -m benchmarks.tables

A TableForecaster does a fit, and two days of updates and quantiles. The time inside its
panel is counted apart, in the same run, and the rest is the table's. Its pickle is then
compared with that of the panel alone.
"""

import argparse
import pickle
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import pandas as pd
import polars as pl
from threadpoolctl import threadpool_limits

from sklfts import PanelForecaster, TableForecaster
from sklfts.datasets import make_load

N_SERIES, N_DAYS, LEVELS = 200, 365, [0.1, 0.5, 0.9]


def costs(model: TableForecaster, call: Callable[[], Any]) -> dict[str, float]:
    """Return the time of a call, and the model's size after it, beside the panel's."""
    inside = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **options: Any) -> Any:
            start = time.process_time()
            result = method(*arguments, **options)
            inside.append(time.process_time() - start)
            return result

        return run

    with ExitStack() as stack:
        for name in ("fit", "update", "_predict"):
            method = timed(getattr(PanelForecaster, name))
            stack.enter_context(patch.object(PanelForecaster, name, method))
        start = time.process_time()
        call()
        seconds = time.process_time() - start
    size, panel_size = (len(pickle.dumps(own)) for own in (model, model.forecaster_))
    return {
        "panel (s)": sum(inside),
        "table (s)": seconds,
        "time / panel's": seconds / sum(inside),
        "pickle / panel's": size / panel_size,
    }


def service(table: pd.DataFrame, convert: Callable[..., Any]) -> pd.DataFrame:
    """Fit up to 10:00, and forecast 36 hours on each of the next two days."""
    last = table["time"].max().normalize() + pd.Timedelta("10h")
    ends = [last - pd.Timedelta(days=k) for k in (4, 3, 2)]
    weather = convert(table.loc[table["time"] >= ends[0]].drop(columns="load"))
    history = convert(table[table["time"] < ends[0]])
    model = TableForecaster(future_exog="temperature")
    rows = {"fit": costs(model, partial(model.fit, history))}
    ask = partial(model.forecast, "36h", future=weather, quantiles=LEVELS)
    for name, start, end in zip(["first", "next"], ends, ends[1:]):
        new = convert(table[table["time"].between(start, end, "left")])
        rows[f"{name} update"] = costs(model, partial(model.update, new))
        rows[f"{name} forecast"] = costs(model, ask)
    return pd.DataFrame(rows).T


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
    print(service(table, convert).rename_axis("call").round(3).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
