"""Fifteen tasks of fev-bench, against Chronos-2, Timestral and 29 other models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks.public._windows import (
    HOURS,
    Window,
    Windows,
    absolute_error,
    days,
    in_service,
    pinball,
    points,
    quantiles,
    read,
    require_published,
    thinned,
)

LEVELS = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Task:
    """Every column of the table is a series to forecast, but those ``known`` ahead."""

    table: Callable[[], pd.DataFrame]
    steps: int
    known: Sequence[str] = ()
    n_windows: int = 20
    season: float | tuple[()] = 7
    n_points: int = HOURS


def _regular(table: pd.DataFrame, step: str = "h") -> pd.DataFrame:
    table = table[~table.index.duplicated()]
    return table.set_axis(pd.to_datetime(table.index)).resample(step).mean()


def _market(name: str) -> Task:
    return Task(lambda: read(f"prices/{name}.csv"), 1, ["exog1", "exog2"])


def _load() -> pd.DataFrame:
    return read("fev/gefcom2014_e.csv.gz").loc["2013":]


def _orders(step: str = "h") -> pd.DataFrame:
    flags = ["Unable to connect to SAP", "Approval system not available"]
    return _regular(read("fev/bizitobs_l2c.csv.gz").drop(columns=flags), step)


def _transformers(kind: str = "h") -> pd.DataFrame:
    tables = [read(f"fev/ett_{kind}{n}.csv.gz").add_suffix(f"_{n}") for n in (1, 2)]
    return pd.concat(tables, axis=1)


HOURLY = {
    **{f"epf_{m.lower()}": _market(m) for m in ("BE", "DE", "FR", "NP", "PJM")},
    "proenfo_gfc14": Task(_load, 7, ["temperature"]),
    "uci_air_quality_1H": Task(
        lambda: read("fev/uci_air_quality.csv.gz"), 7, ["T", "RH", "AH"]
    ),
    "bizitobs_l2c_1H": Task(_orders, 1),
    "jena_weather_1H": Task(
        lambda: _regular(read("fev/jena.csv.gz")).iloc[:-1], 1, season=()
    ),
    "M_DENSE_1H": Task(lambda: read("fev/madrid_traffic.csv.gz"), 7, n_windows=10),
    "ETT_1H": Task(_transformers, 7),
}
#: Finer grids, and daily sales as weeks. They are averaged apart from the hourly ones.
OTHER_GRIDS = {
    "ETT_15T": Task(lambda: _transformers("m"), 1, n_points=96),
    "jena_weather_10T": Task(
        lambda: _regular(read("fev/jena.csv.gz"), "10min"), 1, season=(), n_points=144
    ),
    "bizitobs_l2c_5T": Task(lambda: _orders("5min"), 1, n_points=288),
    "hierarchical_sales_1D": Task(
        lambda: read("fev/pasta_sales.csv.gz").filter(like="QTY"),
        4,
        n_windows=10,
        season=365.25 / 7,
        n_points=7,
    ),
}
TASKS = HOURLY | OTHER_GRIDS
PEERS = ["Chronos-2", "Timestral-209M"]


def windows(name: str, *, development: bool = False) -> Windows:
    """Return a task's scored windows, or as many that end where those begin."""
    task = TASKS[name]
    table, span = task.table(), task.steps * task.n_windows
    size = task.n_points
    table = table.iloc[: -span * size] if development else table
    covariates = [days(table[column], size) for column in task.known]

    def window(hours: np.ndarray, back: int) -> Window:
        past, curves = hours[: -back * size], days(hours, size)
        scale = np.nanmean(np.abs(past[size:] - past[:-size]))
        origin = len(curves) - back
        return Window.cut(
            curves, covariates, origin, task.steps, scale=scale, season=task.season
        )

    return {
        column: [window(hours.to_numpy(float), b) for b in range(span, 0, -task.steps)]
        for column, hours in table.drop(columns=list(task.known)).items()
    }


def seasonal_naive(window: Window) -> np.ndarray:
    """Return the last curve, where a gap has the reading before it."""
    readings = pd.Series(window.history.ravel()).ffill().to_numpy()
    return readings[-window.history.shape[1] :]


def published_scores() -> pd.DataFrame:
    """Return the scores of other models, by task and model."""
    return read("fev/published.csv").set_index("model", append=True)


def check() -> None:
    """Stop unless the seasonal naive forecast has each task's published MASE."""
    published = published_scores()["MASE"]
    for name in TASKS:
        errors = [
            [absolute_error(window, seasonal_naive(window)) for window in series]
            for series in windows(name).values()
        ]
        require_published(
            f"On {name}, the seasonal naive forecast",
            np.nanmean(errors, axis=0).mean(),
            published[name, "Seasonal Naive"],
            digits=5,
        )


def losses(series: list[Window], **options: Any) -> list[tuple[float, float]]:
    """Return a series' SQL and MASE by window, with the options of ``in_service``."""
    return [
        (
            2 * pinball(window, quantiles(model, window, LEVELS), LEVELS),
            absolute_error(window, points(model, window)),
        )
        for model, window in in_service(series, **options)
    ]


def mean_losses(by_series: list[list[tuple[float, float]]]) -> dict[str, float]:
    """Return the SQL and the MASE: the mean over the series, then over the windows."""
    return dict(zip(["SQL", "MASE"], np.nanmean(by_series, axis=0).mean(axis=0)))


def score(task: Windows, *, fresh: bool = False) -> dict[str, float]:
    """Return our SQL and MASE on a task."""
    return mean_losses([losses(series, fresh=fresh) for series in task.values()])


def quick() -> pd.DataFrame:
    """Return our scores on a few development windows."""
    tasks = {name: thinned(windows(name, development=True), 2, 4) for name in TASKS}
    return pd.DataFrame({name: score(task) for name, task in tasks.items()}).T


def table(*, fresh: bool = False) -> pd.DataFrame:
    """Return our scores beside the published ones, and the means of both groups."""
    published, rows = published_scores(), {}
    for name in TASKS:
        ours, theirs = score(windows(name), fresh=fresh), published.loc[name]
        print(name, pd.Series(ours).round(4).to_dict(), flush=True)
        rows[name] = {
            f"{metric}: {model}": value
            for metric in ours
            for model, value in [
                ("sklfts", ours[metric]),
                *theirs[metric][PEERS].items(),
            ]
        }
    scores = pd.DataFrame(rows).T.rename_axis("task")
    chronos = scores[[f"{column.split(':')[0]}: Chronos-2" for column in scores]]
    ratios = scores / chronos.to_numpy()
    for label, group in {"hourly": HOURLY, "other": OTHER_GRIDS}.items():
        scores.loc[f"{label} tasks, over Chronos-2"] = gmean(ratios.loc[list(group)])
    return scores.round(3)
