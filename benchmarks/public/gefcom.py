"""The load, price, solar and wind tracks of GEFCom2014 (Hong et al., 2016)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.public._windows import (
    Window,
    Windows,
    days,
    in_service,
    pinball,
    quantiles,
    read,
    require_published,
    thinned,
)

LEVELS = np.arange(1, 100) / 100
PUBLISHED = {
    "load": (6.74, "each month's best"),
    "price": (2.723, "Team Poland"),
    "solar": (0.0121, "Gang-gang"),
    "wind": (0.0373, "kPower"),
}
_PRICE_DAYS = pd.to_datetime(
    [f"2013-07-{day:02}" for day in (4, 9, 13, 16, 18, 19, 20, 24, 25)]
    + [f"2013-12-{day:02}" for day in (7, 8, 17)]
)
_SUMMED_OVER_THE_DAY = ["var169", "var175", "var178", "var228"]
_AT_THE_HOUR = ["var164", "var167", "var157", "var78", "var79"]


def _rows(table: pd.DataFrame, dates: pd.DatetimeIndex) -> list[int]:
    return (dates - pd.Timestamp(table.index[0]).normalize()).days.tolist()


def _price(development: bool) -> Windows:
    table = read("gefcom2014/price.csv.gz")
    dates = _PRICE_DAYS - pd.Timedelta(weeks=52 if development else 0)
    prices, *loads = (days(table[column]) for column in table)
    origins = _rows(table, dates)
    return {"price": [Window.cut(prices, loads, n, 1, season=7) for n in origins]}


def _load(development: bool) -> Windows:
    """Each month is forecast whole, and no temperature is known ahead."""
    table = read("gefcom2014/load.csv.gz").loc["2005":]
    months = pd.date_range("2009" if development else "2011", periods=25, freq="MS")
    edges = _rows(table, months[: 25 if development else 13])
    load = days(table["load"])
    return {
        "load": [
            Window.cut(load, [], start, end - start, season=7)
            for start, end in zip(edges, edges[1:])
        ]
    }


def _months(
    table: pd.DataFrame, site: int, weather: list[np.ndarray], first: str, count: int
) -> list[Window]:
    """Return a window for each month. Stamps end their hour, so days start at 01:00."""
    edges = _rows(table, pd.date_range(first, periods=count + 1, freq="MS"))
    power = days(table[f"power_{site}"])
    return [
        Window.cut(power, weather, start, end - start, season=365.25, bounds=(0, 1))
        for start, end in zip(edges, edges[1:])
    ]


def _solar(development: bool) -> Windows:
    table, plants = read("gefcom2014/solar.csv.gz"), {}
    months = ("2013-01", 6) if development else ("2013-07", 12)
    for plant in (1, 2, 3):
        weather = [
            np.diff(days(table[f"{name}_{plant}"]), prepend=0)
            for name in _SUMMED_OVER_THE_DAY
        ] + [days(table[f"{name}_{plant}"]) for name in _AT_THE_HOUR]
        plants[f"plant {plant}"] = _months(table, plant, weather, *months)
    return plants


def _wind(development: bool) -> Windows:
    table, farms = read("gefcom2014/wind.csv.gz"), {}
    months = ("2012-07", 6) if development else ("2013-01", 12)
    for farm in range(1, 11):
        u100, v100, u10, v10 = (
            days(table[f"{name}_{farm}"]) for name in ("u100", "v100", "u10", "v10")
        )
        weather = [np.hypot(u100, v100), np.hypot(u10, v10), u100, v100]
        farms[f"farm {farm}"] = _months(table, farm, weather, *months)
    return farms


def windows(track: str, *, development: bool = False) -> Windows:
    """Return a track's scored windows, or earlier ones."""
    tracks = {"load": _load, "price": _price, "solar": _solar, "wind": _wind}
    return tracks[track](development)


def _a_year_before(window: Window) -> np.ndarray:
    return window.history[-365:][: len(window.actual), None]


def _past_quantiles(window: Window) -> np.ndarray:
    return np.nanquantile(window.history, LEVELS)[:, None]


_BASELINES: dict[str, tuple[Callable[[Window], np.ndarray], float]] = {
    "load": (_a_year_before, 15.581),
    "solar": (_a_year_before, 0.0376),
    "wind": (_past_quantiles, 0.0867),
}


def check() -> None:
    """Stop unless the organisers' baselines have their published scores."""
    for track, (baseline, published) in _BASELINES.items():
        losses = [
            pinball(window, baseline(window), LEVELS)
            for series in windows(track).values()
            for window in series
        ]
        require_published(
            f"The {track} baseline",
            np.mean(losses),
            published,
            digits=3 if track == "load" else 4,
        )


def score(track: Windows, *, fresh: bool = False) -> float:
    """Return our mean pinball loss over the 99 percentiles."""
    losses = [
        pinball(window, quantiles(model, window, LEVELS), LEVELS)
        for series in track.values()
        for model, window in in_service(series, fresh=fresh)
    ]
    return float(np.mean(losses))


def quick() -> pd.DataFrame:
    """Return our scores on a few development windows."""
    losses = {
        track: score(thinned(windows(track, development=True), 2, n_windows))
        for track, n_windows in [("load", 12), ("price", 12), ("solar", 2), ("wind", 2)]
    }
    return pd.DataFrame({"pinball": losses})


def table(*, fresh: bool = False) -> pd.DataFrame:
    """Return our scores beside the published ones."""
    rows = {}
    for track, (best, team) in PUBLISHED.items():
        ours = float(f"{score(windows(track), fresh=fresh):.4g}")
        print(track, ours, flush=True)
        rows[track] = {"sklfts": ours, "best published": best, "team": team}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("track")
