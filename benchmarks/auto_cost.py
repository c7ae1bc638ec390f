"""What AutoForecaster costs, over release 0.3.0: python -m benchmarks.auto_cost"""

import pickle
import timeit
import warnings
from functools import partial
from time import process_time

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._release import in_release
from benchmarks._tasks import TASKS, price_task
from sklfts import AutoForecaster

#: The two versions take turns, so that a busy spell of the machine hits both.
TURNS, FITS_IN_A_TURN = 4, 4


def costs() -> dict[str, tuple[float, float]]:
    """Return the least CPU seconds of a fit, and the megabytes of its pickle."""
    london = TASKS["london_no2"]()
    tasks = {
        "8 weeks of hours": london.head(56, test_size=0),
        "3 years of hours": london.head(1095, test_size=0),
        "6 years of prices, 2 covariates": price_task("BE"),
        "1 year of load, with temperature": TASKS["victoria_demand"]().head(
            365, test_size=0
        ),
    }
    table = {}
    for name, task in tasks.items():
        loss = "absolute_error" if "prices" in name else "squared_error"
        model = AutoForecaster(task.season or (), loss=loss)
        fit = partial(model.fit, task.curves, **task.covariates())
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            times = timeit.repeat(
                fit, timer=process_time, repeat=FITS_IN_A_TURN, number=1
            )
        table[name] = min(times), len(pickle.dumps(model)) / 1e6
    return table


def main() -> None:
    runs = {
        "release": partial(in_release, "aae0d07", "benchmarks.auto_cost", "costs"),
        "now": costs,
    }
    turns = {
        (version, turn): pd.DataFrame(run(), index=["seconds", "MB"]).T
        for turn in range(TURNS)
        for version, run in runs.items()
    }
    best = pd.concat(turns).groupby(level=[0, 2], sort=False).min()
    now, release = best.loc["now"], best.loc["release"]
    table = {
        "CPU seconds": now["seconds"].round(3),
        "over the release's": (now["seconds"] / release["seconds"]).round(2),
        "stored MB": now["MB"].round(2),
        "the release's MB": release["MB"].round(2),
    }
    print(pd.DataFrame(table).rename_axis("one fit on").to_string())


if __name__ == "__main__":
    main()
