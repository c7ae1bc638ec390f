"""How honest the distribution is: python -m benchmarks.distribution [tables]

The tables are ``unseen``, ``quantiles`` and ``cost``. --development runs on the curves
before each test period, and writes nothing.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import data_path, write_table
from benchmarks._tasks import TASKS, Task
from benchmarks.bands import COVERAGE, LONG_TASKS, in_service
from benchmarks.public import gefcom
from sklfts import AutoForecaster

LEVELS = np.arange(1, 20) / 20
SHOWN = [0.05, 0.25, 0.5, 0.75, 0.95]
EDGES = [0.05, 0.95]


def solar(plant: int) -> Task:
    """A GEFCom2014 plant a day ahead, over the competition's twelve months."""
    last = gefcom.windows("solar")[f"plant {plant}"][-1]
    power = np.vstack([last.history, last.actual])
    return Task(power, 365, 61, 365.25, future_exog=last.covariates)


def tasks_of(name: str, development: bool) -> list[Task]:
    tasks = [solar(n) for n in (1, 2, 3)] if name == "solar" else [TASKS[name]()]
    return [task.development() if development else task for task in tasks]


def model_for(name: str, task: Task) -> AutoForecaster:
    return AutoForecaster(task.season, bounds=(0, 1) if name == "solar" else None)


def held(model: AutoForecaster, task: Task, **options: Any) -> float:
    return 100 * task.run(model, coverage=COVERAGE, **options).scores()["coverage"]


def unseen_row(name: str, task: Task) -> dict[str, float]:
    """After ``k`` missing curves the band is that of step ``k + 1``, as tests show."""
    model, unfinished = model_for(name, task), task.curves.shape[1] * 10 // 24
    return {
        "1 step": held(model, task),
        **{f"{k} missing": held(model, task, steps=k + 1) for k in (1, 3, 7)},
        "unfinished": held(model, task, steps=2, n_observed=unfinished),
        "7 steps": held(model, task, steps=7),
    }


def unseen(development: bool) -> pd.DataFrame:
    rows = {}
    for name in [*LONG_TASKS, "solar"]:
        rows[name] = unseen_row(name, tasks_of(name, development)[0])
        print(name, pd.Series(rows[name]).round(1).to_dict(), flush=True)
    yields = pd.read_csv(data_path("us_treasury.csv"), index_col=0).dropna(how="all")
    years = slice("2004", "2012") if development else slice("2012", "2020")
    task = Task(yields.loc[years].to_numpy(), 500, 125)
    rows["yields to 2019"] = {"20 steps": held(AutoForecaster(), task, steps=20)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("task").round(1)


def pinball(actual: np.ndarray, quantiles: np.ndarray) -> float:
    errors = actual[:, None] - quantiles
    return float(np.nanmean(errors * (LEVELS[:, None] - (errors < 0))))


def quantile_row(name: str, development: bool) -> dict[str, float]:
    made: dict[str | None, list[np.ndarray]] = {None: [], "max": [], "sum": []}
    curves = []
    for task in tasks_of(name, development):
        for model, curve, future in in_service(task, model_for(name, task)):
            curves.append(curve)
            for statistic, tables in made.items():
                asked = {"quantiles": EDGES if statistic else LEVELS}
                asked |= {"statistic": statistic, "future_exog": future}
                tables.append(model.forecast_quantiles(**asked)[0])
    actual, quantiles = np.array(curves), np.array(made[None])
    counted = actual > 0 if name == "solar" else ~np.isnan(actual)
    below = {
        f"below {level:.0%}": 100 * np.mean((actual < table)[counted])
        for level, table in zip(LEVELS, quantiles.swapaxes(0, 1))
        if level in SHOWN
    }
    whole = actual[~np.isnan(actual).any(axis=1)]
    for statistic, called in ("max", "peak"), ("sum", "total"):
        low, high = np.array(made[statistic])[~np.isnan(actual).any(axis=1)].T
        values = getattr(whole, statistic)(axis=1)
        below[f"{called} held"] = 100 * np.mean((low <= values) & (values <= high))
    loss = float(f"{pinball(actual, quantiles):.4g}")
    return pd.Series(below).round(1).to_dict() | {"pinball loss": loss}


def quantiles(development: bool) -> pd.DataFrame:
    rows = {}
    for name in [*LONG_TASKS, "solar"]:
        rows[name] = quantile_row(name, development)
        print(name, rows[name], flush=True)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("task")


def seconds(prepare: Callable[[], Any], ask: Callable[[Any], Any]) -> float:
    """Return the least CPU time of three runs, each on a model of its own."""
    times = []
    for _ in range(3):
        model, start = prepare(), time.process_time()
        ask(model)
        times.append(time.process_time() - start)
    return min(times)


def cost(development: bool) -> pd.DataFrame:
    hours = TASKS["london_no2"]().curves
    years, long = hours[:1095], hours[:2700]

    def fitted() -> AutoForecaster:
        return AutoForecaster(7).fit(years)

    def updated() -> AutoForecaster:
        model = AutoForecaster(7).fit(long[:700]).update(long[700:])
        model.forecast_band()
        return model

    rows = {"one fit on three years of hours": seconds(int, lambda _: fitted())}
    for steps in 1, 7, 31, 62:
        rows[f"samples, steps={steps}"] = seconds(
            fitted, lambda model, steps=steps: model.forecast_samples(steps)
        )
    rows["a band at a second level after 2,000 updates"] = seconds(
        updated, lambda model: model.forecast_band(coverage=0.8)
    )
    times = pd.Series(rows).rename_axis("question")
    table = {"CPU seconds": times.round(3), "fits": (times / times.iloc[0]).round(2)}
    return pd.DataFrame(table)


def main() -> None:
    tables = {table.__name__: table for table in (unseen, quantiles, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--development", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.tables:
        table = tables[name](options.development)
        if options.development or name == "cost":
            print(table.to_string())
        else:
            write_table(f"distribution_{name}", table)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
