"""Many series to choose settings on. None reaches into a period that is scored."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks._tasks import MARKETS, TASKS, Task, _cut, _read, price_task

Named = Iterator[tuple[str, Task]]


def _task(
    table: pd.DataFrame,
    column: str,
    days: tuple[int, int],
    known: tuple[str, ...] = (),
    *,
    n_points: int = 24,
    season: int | None = 7,
) -> Task:
    """Return the curves in a range of ``days``, of which the last third is tested."""
    curves, *future = (_cut(table[c], n_points)[slice(*days)] for c in (column, *known))
    n_fits = 3 if len(curves) > 100 else 4
    block = min(len(curves) // 3, 360) // n_fits
    return Task(curves, n_fits * block, block, season, future_exog=future)


def _nine() -> Named:
    for name, load in TASKS.items():
        task = load().development()
        n_fits = 4 if len(task.curves) > 300 else 8
        yield name, replace(task, refit_every=-(-task.test_size // n_fits))


def _prices() -> Named:
    for market in MARKETS:
        yield market, replace(price_task(market).development(), refit_every=91)
    known = ("total_load_forecast", "zonal_load_forecast")
    yield "gefcom", _task(_read("gefcom2014/price.csv.gz"), "price", (0, 900), known)


def _plain() -> Named:
    for file, columns, days in [
        ("london_marylebone.csv", ["o3", "pm10"], (400, 1500)),
        ("valencia_air.csv.gz", ["no2", "pm2.5"], (700, 1800)),
        ("ercot_zones.csv.gz", ["COAST", "WEST"], (0, 1095)),
        ("fev/madrid_traffic.csv.gz", ["s02", "s09", "s17"], (0, 540)),
        ("fev/ett_h1.csv.gz", ["HUFL", "OT"], (0, 580)),
        ("fev/ett_h2.csv.gz", ["MULL", "LUFL"], (0, 580)),
    ]:
        table = _read(file)
        for column in columns:
            name = file.removeprefix("fev/").split(".")[0]
            yield f"{name} {column}", _task(table, column, days)
    jena = _read("fev/jena.csv.gz", index_col=0, parse_dates=True)
    jena = jena.where(jena > -9999).resample("h").mean()
    for column in "T", "p", "wv", "SWDR":
        yield f"jena {column}", _task(jena, column, (0, 340), season=None)
    taxi, meters = _read("taxi_new_york.csv.gz"), _read("smart_meters.csv.gz")
    yield "taxi", _task(taxi, "passengers", (0, 215), n_points=48)
    yield "meter", _task(meters[32:], "10006414", (0, 700), n_points=48)
    rates = _read("mortality_france.csv.gz", index_col=0).loc[1920:]
    men = np.log(rates[[f"male_{age}" for age in range(90)]].to_numpy())
    yield "mortality of men", Task(men, 32, 4, is_one_series=False)


def _weather() -> Named:
    load = _read("fev/gefcom2014_e.csv.gz")
    yield "load", _task(load, "load", (1700, 2500), ("temperature",))
    air = _read("fev/uci_air_quality.csv.gz")[6:]
    for column in "C6H6(GT)", "NO2(GT)":
        yield f"uci {column}", _task(air, column, (0, 245), ("T", "RH", "AH"))
    water = _read("water_districts.csv.gz")
    for column in "dma2", "dma3", "dma5", "dma8":
        yield column, _task(water, column, (50, 565), ("rain", "temperature"))
    valencia, known = _read("valencia_air.csv.gz"), ("veloc.", "direc.")
    yield "valencia o3", _task(valencia, "o3", (700, 1500), known)
    beijing, known = _read("beijing_gucheng.csv"), ("TEMP", "WSPM")
    yield "beijing NO2", _task(beijing, "NO2", (0, 1000), known)
    wind = _read("gefcom2014/wind.csv.gz")
    for farm in 1, 5:
        for height in 100, 10:
            parts = wind[f"u{height}_{farm}"], wind[f"v{height}_{farm}"]
            wind[f"speed{height}"] = np.hypot(*parts)
        known = ("speed100", "speed10", f"u100_{farm}", f"v100_{farm}")
        yield f"wind {farm}", _task(wind, f"power_{farm}", (0, 365), known, season=None)
    solar = _read("gefcom2014/solar.csv.gz")
    totals = [f"var{number}_1" for number in (169, 175, 178, 228)]
    solar[totals] -= solar[totals].groupby(solar.index // 24).shift(fill_value=0)
    known = (*totals, *(f"var{number}_1" for number in (164, 167, 157, 78, 79)))
    yield "solar", _task(solar, "power_1", (0, 455), known, season=None)


def _short() -> Named:
    m4 = _read("m4_hourly.csv.gz")
    for column in "H5", "H60", "H130", "H160":
        yield f"m4 {column}", _task(m4, column, (0, 29))
    for column in "H200", "H350", "H400":
        yield f"m4 {column}", _task(m4, column, (0, 40))
    madrid = _read("fev/madrid_traffic.csv.gz")
    for column, start in ("s04", 20), ("s11", 260), ("s25", 380):
        yield f"madrid {column}", _task(madrid, column, (start, start + 70))
    events = _read("fev/bizitobs_l2c.csv.gz", index_col=0, parse_dates=True)
    events = events.resample("h").mean()
    for number in 0, 3, 6:
        yield f"bizitobs {number}", _task(events, events.columns[number], (0, 90))
    water, taxi = _read("water_districts.csv.gz"), _read("taxi_new_york.csv.gz")
    for column in "dma7", "dma10":
        yield column, _task(water, column, (460, 540), ("temperature",))
    yield "taxi", _task(taxi, "passengers", (60, 130), n_points=48)
    yield "ercot", _task(_read("ercot_zones.csv.gz"), "NCENT", (400, 480))
    heat, known = _read("heat_demand.csv.gz"), ("Taobs", "Iobs")
    yield "heat", _task(heat, "heatloadtotal", (0, 76), known)
    prices, known = _read("prices/FR.csv"), ("exog1", "exog2")
    yield "FR", _task(prices, "price", (600, 684), known)
    victoria = _read("victoria_demand.csv")[2:]
    yield "victoria", _task(victoria, "demand", (120, 200), n_points=48)
    yield "london", _task(_read("london_marylebone.csv"), "nox", (800, 884))


GROUPS = {
    "nine": _nine,
    "prices": _prices,
    "plain": _plain,
    "weather": _weather,
    "short": _short,
}
