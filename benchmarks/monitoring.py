"""Planted faults and false alarms of ``monitor``, and its cost beside a forecast's.

python -m benchmarks.monitoring [--development] [--only faults|cost]

The thresholds of the alerts were chosen on the development periods.
"""

import argparse
import copy
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks._files import data_path, write_table
from benchmarks._panel_data import meters
from sklfts import TableForecaster

#: The file, how many of its columns are series, and the day that ends development.
DATA = {
    "water districts": ("water_districts", 10, "2022-03-27"),
    "ERCOT zones": ("ercot_zones", 8, "2020-07-01"),
    "Auckland pedestrians": ("auckland_pedestrians", 21, "2023-08-28"),
    "Madrid traffic": ("fev/madrid_traffic", 30, "2019-01-01"),
    "households": ("smart_meters", 10, "2013-04-01"),
    "pasta sales, daily": ("fev/pasta_sales", 30, "2016-07-01"),
}
ORIGINS, FITTED, WATCHED, PLANTED = 40, 150, 14, 3
#: A fault is planted in every third series at a time.
PARTS = 3
FAULTS = {
    "dead": lambda days, last: np.nan * days,
    "zero": lambda days, last: 0 * days,
    "stuck": lambda days, last: 0 * days + last,
    "half up": lambda days, last: 1.5 * days,
    "half down": lambda days, last: 0.5 * days,
}
BROKEN = ["stale", "stuck", "shifted"]
DAY = pd.Timedelta("1D")


def readings(name: str, n_series: int) -> pd.DataFrame:
    """Return a wide table on its own clock."""
    table = pd.read_csv(data_path(f"{name}.csv.gz"), index_col=0).iloc[:, :n_series]
    table.index = pd.to_datetime(table.index.str[:19])
    return table[~table.index.duplicated()].astype(float)


def trial(table: pd.DataFrame, end: pd.Timestamp) -> Iterator[tuple[str, pd.Series]]:
    """Yield the alerts of the healthy series at a time, as they are and with faults.

    A series is healthy unless a watched day has a quarter of gaps, or only one value.
    """
    planted, watched = end - PLANTED * DAY, end - (PLANTED + WATCHED) * DAY
    table = table[(table.index >= watched - FITTED * DAY) & (table.index < end)]
    table = table.loc[:, table[table.index < watched].notna().mean() > 0.5]
    days = table[table.index >= watched].resample("D")
    read = days.count() >= 0.75 * days.size().max()
    healthy = (read & (days.nunique() >= min(2, days.size().max()))).all()
    if healthy.sum() < 2:
        return
    model = TableForecaster().fit(table[table.index < watched])
    model.update(table[(table.index >= watched) & (table.index < planted)])
    new, last = (
        table[table.index >= planted],
        table[table.index < planted].ffill().iloc[-1],
    )
    names = healthy.index[healthy]
    yield "healthy", copy.copy(model).update(new).monitor()["alert"][names]
    for fault, plant in FAULTS.items():
        for part in (names[k::PARTS] for k in range(min(PARTS, len(names)))):
            faulty = new.copy()
            faulty[part] = plant(new[part], last[part])
            yield fault, copy.copy(model).update(faulty).monitor()["alert"][part]


def faults(development: bool) -> pd.DataFrame:
    rows = {}
    for title, (name, n_series, split) in DATA.items():
        table, split = readings(name, n_series), pd.Timestamp(split)
        first = table.index[0] + (FITTED + WATCHED + PLANTED) * DAY
        span = (first, split) if development else (split + 20 * DAY, table.index[-1])
        ends = pd.date_range(*span, periods=ORIGINS).floor("D")
        kinds, alerts = zip(*(found for end in ends for found in trial(table, end)))
        alerts = pd.concat(alerts, keys=kinds)
        flagged = 100 * alerts.isin(BROKEN).groupby(level=0).mean()
        healthy = alerts[alerts.index.get_level_values(0) == "healthy"]
        rows[title] = {
            "cases": len(healthy),
            **flagged[list(FAULTS)],
            "all faults": flagged[list(FAULTS)].mean(),
            "false alarms": flagged["healthy"],
            "other alerts": 100 * (~healthy.isin(["", *BROKEN])).mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("data").round(1)


def cost(n_series: int = 1000) -> pd.DataFrame:
    """Time each question on a model that has just been updated; the best of three."""
    curves = meters(n_series, 365)
    values = curves.to_numpy().reshape(len(curves), n_series, -1).swapaxes(1, 2)
    hours = pd.date_range(curves.index[0], periods=24 * len(curves), freq="h")
    table = pd.DataFrame(values.reshape(-1, n_series), hours).add_prefix("s")
    model = TableForecaster().fit(table[:-48]).update(table[-48:])
    questions = {
        "monitor": model.monitor,
        "forecast with quantiles": lambda: model.forecast(quantiles=[0.1, 0.5, 0.9]),
    }
    seconds = dict.fromkeys(questions, np.inf)
    for name, question in [*questions.items()] * 3:
        start = time.process_time()
        question()
        seconds[name] = min(seconds[name], time.process_time() - start)
    return pd.Series(seconds, name="seconds").rename_axis("call").round(1).to_frame()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--only", choices=["faults", "cost"])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.development:
        print(faults(development=True))
    elif options.only != "cost":
        write_table("monitor_faults", faults(development=False))
    if not options.development and options.only != "faults":
        write_table("monitor_cost", cost())
