"""The Battle of Water Demand Forecasting (Alvisi et al., 2025)."""

import numpy as np
import pandas as pd

from benchmarks.public._windows import (
    Window,
    Windows,
    days,
    in_service,
    points,
    read,
    thinned,
)

WINNER = {"day 1": 0.985, "days 2 to 7": 1.128}
_MONDAYS = pd.to_datetime(["2022-07-25", "2022-10-31", "2023-01-16", "2023-03-06"])
_DEVELOPMENT_MONDAYS = pd.date_range(end="2022-07-18", periods=8, freq="3W-MON")


def windows(*, development: bool = False) -> Windows:
    """Return each district's four scored weeks, or eight before the first of them."""
    table = read("water_districts.csv.gz")
    on_the_clock = pd.to_datetime(table.index.str[: len("2021-01-01 00:00")])
    table = table.set_axis(on_the_clock).resample("h").mean()
    weather = [days(table[name]) for name in ("rain", "temperature")]
    mondays = _DEVELOPMENT_MONDAYS if development else _MONDAYS
    origins = (mondays - table.index[0]).days
    return {
        district: [Window.cut(days(inflow), weather, n, 7, season=7) for n in origins]
        for district, inflow in table.filter(like="dma").items()
    }


def check() -> None:
    """Stop unless there are ten districts of four whole weeks.

    No baseline's score is at hand to check more than that.
    """
    shapes = [[w.actual.shape for w in series] for series in windows().values()]
    if shapes != [[(7, 24)] * 4] * 10:
        raise SystemExit("The water data lack some of the districts or scored weeks.")


def score(districts: Windows, *, fresh: bool = False) -> pd.Series:
    """Return our MAE of the first day and of the others, over weeks and districts."""
    rows = []
    for series in districts.values():
        for model, window in in_service(series, fresh=fresh):
            errors = np.abs(window.actual - points(model, window))
            rows.append([pd.Series(e.ravel()).mean() for e in (errors[0], errors[1:])])
    return pd.DataFrame(rows, columns=list(WINNER)).mean()


def quick() -> pd.DataFrame:
    """Return our scores on a few development windows."""
    return score(thinned(windows(development=True), 5, 2)).to_frame("MAE")


def table(*, fresh: bool = False) -> pd.DataFrame:
    """Return our scores beside the winner's."""
    scores = {"sklfts": score(windows(), fresh=fresh), "the winner": WINNER}
    return pd.DataFrame(scores).rename_axis("MAE").round(3)
