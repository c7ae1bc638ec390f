"""What a fit and a day cost in one process, beside release 0.3.0."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks._panel_data import meters
from benchmarks._release import in_release
from benchmarks.scale._measures import N_DAYS, peak_megabytes, timed
from sklfts import PanelForecaster

#: The versions start each panel together, so that a busy spell hits both alike.
N_PANELS, N_SERIES = 3, 200
_LONG_HISTORY, _LONG_SERIES, _DAYS_ON_IT = 4 * N_DAYS, 20, 5


def _day(stored: bytes, curves: pd.DataFrame, steps: int) -> bytes:
    panel = pickle.loads(stored).update(curves)
    panel.forecast_quantiles(steps)
    return pickle.dumps(panel)


def _growth() -> float:
    """Return the cost of a day on a long history, over that on the usual one."""
    runs = {}
    for length in N_DAYS, _LONG_HISTORY:
        curves = meters(_LONG_SERIES, length + 2)
        fitted = pickle.dumps(PanelForecaster().fit(curves[:length]))
        runs[length] = _day(fitted, curves[-2:-1], 2), curves[-1:], 2
    turns = [
        {k: timed(_day, *run)[1] for k, run in runs.items()} for _ in range(_DAYS_ON_IT)
    ]
    least = pd.DataFrame(turns).min()
    return least[_LONG_HISTORY] / least[N_DAYS]


def panel_costs(number: int) -> tuple[dict[str, float], dict[str, float]]:
    """Return the CPU seconds of one panel, and its other figures."""
    warnings.simplefilter("ignore")
    curves, seconds = meters(N_SERIES, N_DAYS + 2, number * N_SERIES), {}
    readings, others = curves[:N_DAYS].to_numpy().nbytes, {}
    with threadpool_limits(1):
        panel, seconds["a fit"] = timed(PanelForecaster().fit, curves[:N_DAYS])
        fitted, panel = pickle.dumps(panel), None
        for steps in 2, 7:
            stored = fitted
            for day, name in enumerate(["the first day", "the next day"], N_DAYS):
                new = curves[day : day + 1]
                stored, seconds[f"{name}, {steps} steps"] = timed(
                    _day, stored, new, steps
                )
            others[f"stored after {steps} steps, over the readings"] = (
                len(stored) / readings
            )
        others["peak memory, MB"] = peak_megabytes()
        if number == 0:
            others["a day on four times the history, in days"] = _growth()
    return seconds, others


def cost() -> None:
    versions, runs = {"0.3.0": "aae0d07", "now": None}, []
    with ThreadPoolExecutor(len(versions)) as pool:
        for number in range(N_PANELS):
            jobs = [
                pool.submit(in_release, commit, __name__, "panel_costs", number)
                for commit in versions.values()
            ]
            runs.append(dict(zip(versions, (job.result() for job in jobs))))
    seconds, others = (
        {name: pd.DataFrame([run[name][k] for run in runs]) for name in versions}
        for k in (0, 1)
    )
    seconds = pd.DataFrame({name: own.sum() for name, own in seconds.items()})
    seconds.loc["a fit and the first day, 2 steps"] = seconds[:2].sum()
    next_days = seconds.filter(like="next day", axis=0)
    table = pd.concat(
        [
            seconds.rename("{}, CPU s".format),
            (next_days / seconds.loc["a fit", "0.3.0"]).rename(
                "{}, in fits of 0.3.0".format
            ),
            pd.DataFrame({name: own.mean() for name, own in others.items()}),
        ]
    )
    table["ratio"] = table["now"] / table["0.3.0"]
    write_table(
        "scale_cost", table.round(2).rename_axis(f"{N_PANELS * N_SERIES} series")
    )
