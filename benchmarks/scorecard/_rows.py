"""The rows of the scorecard: for each kind of series, its cases by name.

No case is scored on a curve that a table of the manual scores: see ``PUBLISHED``.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._cases import (
    MEDIANS,
    Case,
    days,
    planted_breaks,
    short_histories,
    table_of,
    thinned,
    timetable,
    with_end,
)
from benchmarks._files import data_path
from benchmarks._low_frequency_cases import TABLE_ROWS, TableRow
from benchmarks._panel_data import m4_hourly
from sklfts import to_curves
from sklfts.datasets import load_elnino

Row = dict[str, list[Case]]

AUCKLAND, BEIJING = "auckland_pedestrians", "beijing_12_stations"
ERCOT, MADRID, WATER = "ercot_zones", "fev/madrid_traffic", "water_districts"
LONDON, WIND, SOLAR = "london_marylebone", "gefcom2014/wind", "gefcom2014/solar"
ORDERS, JENA, CHARGING = "fev/bizitobs_l2c", "fev/jena", "ev_charging"

#: By file, the first and the last day of each period that another benchmark scores.
PUBLISHED = {
    AUCKLAND: [("2020-02-26", "2020-04-22"), ("2023-11-20", "2024-09-16")],
    BEIJING: [("2016-03-01", "2017")],
    CHARGING: [("2019-08-23", "2020-04-15")],
    ERCOT: [("2022-12-19", "2024")],
    JENA: [("2020-12-11", "2021")],
    LONDON: [("2004-06-22", "2005")],
    MADRID: [("2018-12-17", "2019")],
    ORDERS: [("2021-01-31", "2021")],
    SOLAR: [("2013-07-01", "2014")],
    WATER: [("2021-12-19", "2023")],
    WIND: [("2013-01-01", "2014")],
    "diebold_li": [("1994", "2000")],
    "fev/ett_h1": [("2018-02-06", "2018")],
    "fev/ett_h2": [("2018-02-06", "2018")],
    "fev/gefcom2014_e": [("2014", "2014")],
    "fev/pasta_sales": [("2018-03-26", "2018")],
    "fev/uci_air_quality": [("2004-11-15", "2005")],
    "graz_pm10": [("2011-02-10", "2011")],
    "ozone_de/ozone_daily": [("2011-07-20", "2011")],
    "pm10_de/pm10_daily": [("2009", "2009")],
    "prices/BE": [("2015-01-04", "2016")],
    "prices/DE": [("2016-01-04", "2017")],
    "prices/NP": [("2016-12-27", "2018")],
    "prices/PJM": [("2016-12-27", "2018")],
    "pv_15min": [("2013-07-09", "2013")],
    "schwingbach_rain": [("2016", "2016")],
    "seattle_pm25": [("2018-08-19", "2018")],
    "us_treasury": [("2012", "2020-01"), ("2022-01-31", "2024")],
    "victoria_demand": [("2012-12-05", "2014")],
}


def _each(series: dict[str, pd.DataFrame], *plan: Any, **fields: Any) -> Row:
    return {name: [Case(curves, *plan, **fields)] for name, curves in series.items()}


@cache
def _steady() -> dict[str, pd.DataFrame]:
    return {
        "load": days(ERCOT, "NCENT", "2019-05-20", 700),
        "load 2": days(ERCOT, "WEST", "2021-11-15", 600),
        "traffic": days(MADRID, "s09", "2018-12-10"),
        "traffic 2": days(MADRID, "s17", "2018-11-20"),
        "water": days(WATER, "dma8", "2021-12-15"),
        "water 2": days(WATER, "dma3", "2021-12-01"),
        "Victoria": days("victoria_demand", "demand", "2012-12-01"),
        "pedestrians": days(AUCKLAND, "150 K Road", "2025-11-15", 600),
    }


def _noisy() -> dict[str, pd.DataFrame]:
    return {
        "London NO2": days(LONDON, "no2", "2003-12-15", 1100),
        "London PM10": days(LONDON, "pm10", "2002-06-15", 900),
        "Valencia NO2": days("valencia_air", "no2", "2022-11-15", 900),
        "Beijing O3": days(BEIJING, "Dongsi_O3", "2015-08-15"),
        "Beijing SO2": days(BEIJING, "Gucheng_SO2", "2016-02-25"),
        "Graz PM10": days("graz_pm10", "pm10", "2011-02-09") ** 0.5,
        "transformer": days("fev/ett_h1", "HUFL", "2017-12-15"),
        "household": days("smart_meters", "10006414", "2013-12-15", freq="h"),
        "taxis": days("taxi_new_york", "passengers", "2014-12-20"),
    }


def _with_covariates(
    name: str, column: str, known: list[str], end: str, length: int, **options: Any
) -> Case:
    curves, *future = (days(name, k, end, length) for k in [column, *known])
    return Case(curves, 70, 35, options=options, exog={"future_exog": future})


def _wind_farm(farm: int) -> Case:
    power, u, v = (
        days(WIND, f"{k}_{farm}", "2012-12-30", 360) for k in ("power", "u100", "v100")
    )
    exog = {"future_exog": [np.hypot(u, v), u, v]}
    return Case(power, 70, 35, options={"bounds": (0, 1)}, exog=exog)


def _solar_plant() -> Case:
    """The file sums the radiation over each day, from the hour that ends at 01:00."""
    names = "power_2", "var169_2", "var164_2"
    power, summed, cloud = (days(SOLAR, name, "2013-06-29", 360) for name in names)
    radiation = summed.diff(axis=1).fillna(summed - summed.iloc[:, [-1]].shift().values)
    radiation.iloc[:, 1] = summed.iloc[:, 1]
    exog = {"future_exog": [radiation, cloud]}
    return Case(power, 70, 35, options={"bounds": (0, 1)}, exog=exog)


def _weather() -> dict[str, Case]:
    heat = ["temperature"]
    return {
        "load": _with_covariates("fev/gefcom2014_e", "load", heat, "2012-08-31", 700),
        "Victoria": _with_covariates(
            "victoria_demand", "demand", heat, "2012-12-01", 330, **MEDIANS
        ),
        "wind": _wind_farm(1),
        "prices DE": _with_covariates(
            "prices/DE", "price", ["exog1", "exog2"], "2015-12-15", 900
        ),
    }


def _covariates() -> Row:
    cases = _weather() | {"solar": _solar_plant()}
    for market, end in {"BE": "2014-12-15", "NP": "2016-12-15"}.items():
        cases[f"prices {market}"] = _with_covariates(
            f"prices/{market}", "price", ["exog1", "exog2"], end, 900, **MEDIANS
        )
    cases["water"] = _with_covariates(
        WATER, "dma2", ["rain", "temperature"], "2021-10-15", 280, **MEDIANS
    )
    cases["benzene"] = _with_covariates(
        "fev/uci_air_quality", "C6H6(GT)", ["T", "RH"], "2004-11-14", 245, **MEDIANS
    )
    ozone, *past = (
        days(BEIJING, f"Aotizhongxin_{k}", "2015-10-15")
        for k in ("O3", "NO2", "TEMP", "WSPM")
    )
    cases["ozone, past weather"] = Case(ozone, 70, 35, exog={"past_exog": past})
    return {name: [case] for name, case in cases.items()}


def _without_the_weather() -> Row:
    """Each case ends with a day whose covariates are unknown."""

    def blind(case: Case, end: int) -> Case:
        blocks = [block[:end][-250:] for block in case.exog["future_exog"]]
        future = [with_end(block, np.nan * block[-1:].to_numpy()) for block in blocks]
        curves, exog = case.curves[:end][-250:], {"future_exog": future}
        return replace(case, curves=curves, test_size=1, exog=exog)

    return {
        name: [blind(case, end) for end in range(-80, 0, 9)]
        for name, case in _weather().items()
    }


def _a_week_ahead() -> Row:
    series = {name: _steady()[name] for name in ("load", "traffic", "water")}
    series["transformer"] = days("fev/ett_h2", "MULL", "2018-01-31")
    series["oil temperature"] = days("fev/ett_h1", "OT", "2018-01-31")
    cases = {
        name: Case(curves, 42, 21, options={"loss": "absolute_error"})
        for name, curves in series.items()
    }
    cases["load, with weather"] = replace(_weather()["load"], test_size=35)
    return {
        name: [replace(case, steps=steps) for steps in (3, 7)]
        for name, case in cases.items()
    }


def _two_weeks_ahead() -> Row:
    """Years of load, where the same time of earlier years may tell most."""
    series = {
        "spring": days("fev/gefcom2014_e", "load", "2011-06-30", 1500),
        "autumn": days(ERCOT, "SCENT", "2020-11-30", 1500),
        "summer": days(ERCOT, "EAST", "2019-07-31"),
    }
    return _each(series, 60, None, 14, options=MEDIANS)


def _no_weekly_pattern() -> Row:
    series = {
        name: days(JENA, column, "2020-12-05", freq="h")
        for name, column in {"temperature": "T", "pressure": "p", "wind": "wv"}.items()
    }
    series["solar"] = days(SOLAR, "power_1", "2013-06-29")
    for farm in 3, 5, 8:
        series[f"wind farm {farm}"] = days(WIND, f"power_{farm}", "2012-12-30")
    row = _each(series, 90, 45)
    half_hours = days("seattle_pm25", "pm25_A", "2018-08-18", None, "5min", "30min")
    return row | {"smoke": [Case(half_hours, 100, 50, options={"season": ()})]}


def _yields(*plan: int) -> Row:
    daily, monthly = table_of("us_treasury"), table_of("diebold_li")
    complete = daily.drop(columns=["m1", "m240", "m360"])["1982":].dropna()
    series = {
        "daily to 2011": daily[:"2011"].dropna()[-1500:],
        "daily to 2007": daily[:"2007-06"].dropna(),
        "daily to 2021": daily[:"2021"].dropna()[-1500:],
        "weekly": complete[:"2004"].resample("W").last(),
        "monthly": complete[:"2010"].resample("ME").last(),
        "Fama-Bliss": monthly[:"1993"],
    }
    return _each(series, *plan, cycle=None)


def _years() -> dict[str, pd.DataFrame]:
    """Other benchmarks score death rates from 1980 on, and El Niño from 1991 on."""
    rates = pd.read_csv(data_path("mortality_france.csv.gz"), index_col=0)
    series = {"El Niño": load_elnino().loc[:1990]}
    for sex, (first, last) in product(["female", "male"], [(1872, 1913), (1946, 1979)]):
        ages = [f"{sex}_{age}" for age in range(90)]
        series[f"{sex} deaths to {last}"] = np.log(rates.loc[first:last, ages])
    return series


def _not_days() -> Row:
    row = _each(_years(), 16, 4, cycle=None)
    dust = table_of("pm10_de/pm10_daily")["2005":"2007"]
    stations = {
        "ozone": table_of("ozone_de/ozone_daily")[:"2011-07-19"],
        "PM10": dust.loc[:, dust.notna().mean() > 0.9],
    }
    for name in "WSPM", "PM2.5":
        hours = table_of(BEIJING).filter(like=f"_{name}")[:"2016-02"]
        stations[f"Beijing {name}"] = hours.resample("D").mean()
    return row | _each(stations, 80, 40)


def _planted() -> Row:
    """Days 3 to 14 after a break are scored, with weekly refits or with none."""
    refits = cycle([7, None])
    return {
        f"{name} {kind}": [Case(broken, 14, next(refits), counted=12, options=MEDIANS)]
        for name, curves in _steady().items()
        for kind, broken in planted_breaks(curves[-300:]).items()
    }


def _lockdowns(test_size: int, refit_every: int | None) -> Row:
    """Auckland's later lockdowns, and the end of the first.

    Those came overnight, so some are also given ten days of decline before them.
    """
    ends = {
        "183 K Road": "2021-09-14",
        "59 High Street": "2021-09-14",
        "297 Queen Street": "2020-09-08",
        "205 Queen Street": "2020-09-08",
        "30 Queen Street": "2021-03-20",
        "261 Queen Street": "2020-06-10",
    }
    series = {name: days(AUCKLAND, name, end, 480) for name, end in ends.items()}
    for name in "183 K Road", "59 High Street":
        gradual = series[name].copy()
        gradual.iloc[-38:-28] *= np.linspace(1, 0.1, 10)[:, None] ** 0.5
        series[f"{name}, gradual"] = gradual
    series["few pedestrians"] = thinned(gradual, 0.01)
    return _each(series, test_size, refit_every, counted=28, options=MEDIANS)


def _one_odd_day() -> Row:
    """The three days after an outage, or after a day at half the level, are scored."""
    row: Row = {}
    for name, curves in _steady().items():
        for factor, end in (0.0, -40), (0.5, -20), (0.5, -8):
            odd = curves[:end][-200:]
            odd = with_end(odd, odd[-4:].to_numpy() * [[factor], [1], [1], [1]])
            case = Case(odd, 4, None, counted=3, options=MEDIANS)
            row.setdefault(name, []).append(case)
    return row


def _sparse() -> dict[str, pd.DataFrame]:
    return {
        "rain": days("schwingbach_rain", "rain_mm", "2015-10-01"),
        "Boulder": days(CHARGING, "boulder", "2019-04-15", freq="h"),
        "Caltech": days(CHARGING, "caltech", "2019-04-15", freq="h"),
        "solar": days("pv_15min", "ac_power", "2012-11-01", freq="h"),
        "few pedestrians": thinned(_steady()["pedestrians"], 0.001),
    }


def _zeros_and_counts() -> Row:
    row = _each(_sparse(), 70, 35, options=MEDIANS)
    showers = days(JENA, "rain", "2020-12-05", freq="h")
    row["summer rain"] = [Case(showers, 200, 50, options=MEDIANS)]
    for item in "QTY_B1_1", "QTY_B2_5", "QTY_B4_3":
        weeks = days("fev/pasta_sales", item, "2018-03-18", period="W")
        row[item] = [Case(weeks, 52, 26, options=MEDIANS, cycle=52)]
    return row


def _calendar_effects() -> Row:
    """Daily sales as curves of a month, and a load that is raised at a month's end."""
    sales = table_of("fev/pasta_sales")[:"2018-02"].filter(like="QTY").sum(axis=1)
    load = _steady()["water"]
    raised = load * np.where(load.index.is_month_end, 1.3, 1.0)[:, None]
    return {
        "sales": [Case(to_curves(sales, period="MS"), 16, 4, cycle=12)],
        "month ends": [Case(raised, 95, None)],
    }


def _office() -> pd.DataFrame:
    """Return a load that falls to a tenth at weekends and outside working hours."""
    load = _steady()["load 2"]
    hours, weekdays = np.arange(24), load.index.day_of_week.to_numpy()[:, None]
    return load * np.where((weekdays < 5) & (hours >= 7) & (hours < 19), 1.0, 0.1)


def _short(length: int) -> Row:
    series = _steady() | {"office": _office(), "NO2": _noisy()["London NO2"]}
    return {
        name: [*short_histories(curves, length, range(-290, 0, 29), options=MEDIANS)]
        for name, curves in series.items()
    }


def _a_few_months() -> Row:
    orders = table_of(ORDERS).columns[[0, 3, 4, 7]]
    series = {name: days(ORDERS, name, "2021-01-30", freq="h") for name in orders}
    series["traffic"] = days(MADRID, "s25", "2018-11-15", 70)
    series["water"] = days(WATER, "dma10", "2021-11-15", 70)
    series["heat"] = days("heat_demand", "heatloadtotal", "2011-02-28")
    series["prices"] = days("prices/PJM", "price", "2015-11-15", 84)
    return _each(series, 35, 12, options=MEDIANS)


@cache
def _panels() -> dict[str, pd.DataFrame]:
    dust = [name for name in table_of(BEIJING) if name.endswith("_PM2.5")]
    return {
        "load": days(ERCOT, list(table_of(ERCOT))[:6], "2021-06-30", 500),
        "traffic": days(MADRID, list(table_of(MADRID))[1:7], "2018-12-10"),
        "PM2.5": days(BEIJING, dust[:6], "2015-12-31", 500),
    }


def _sharing(share: bool) -> Row:
    row = _each(_panels(), 28, None, panel={"share": share})
    hours = m4_hourly()[:-2]  # the last two days are M4's test period
    hours = hours[list(hours.columns.unique(level=0)[::20])]
    fields = {"options": MEDIANS | {"season": 7}, "panel": {"share": share}}
    row["M4"] = [Case(hours, 2, None, steps, **fields) for steps in (1, 2)]
    return row


def _cold_starts() -> Row:
    """Two series in turn start four days before the first of three forecasts."""
    row: Row = {}
    for name, curves in _panels().items():
        names = list(curves.columns.unique(level=0))
        for turn, end in enumerate(range(-150, 0, 37)):
            part, new = curves[:end][-84:].copy(), (2 * names)[turn : turn + 2]
            part.loc[part.index[:-7], new] = np.nan
            case = Case(part, 3, None, cycle=None, panel={}, scored=tuple(new))
            row.setdefault(name, []).append(case)
    return row


def _totals() -> Row:
    row = {}
    for name, curves in _panels().items():
        members = list(curves.columns.unique(level=0)[:3])
        panel = {"totals": {"total": members}}
        row[name] = [Case(curves[members], 42, None, panel=panel, scored=("total",))]
    return row


CURVE_ROWS: dict[str, Callable[[], Row]] = {
    "steady": lambda: _each(_steady(), 84, 42, options=MEDIANS),
    "noisy": lambda: _each(_noisy(), 84, 42),
    "covariates": _covariates,
    "weather unknown": _without_the_weather,
    "a week ahead": _a_week_ahead,
    "two weeks ahead": _two_weeks_ahead,
    "no weekly pattern": _no_weekly_pattern,
    "yields": partial(_yields, 120, 40),
    "yields, 12 steps": partial(_yields, 80, 40, 12),
    "not days": _not_days,
    "ten years ahead": lambda: _each(_years(), 6, 3, 10, cycle=None),
    "planted breaks": _planted,
    "lockdown": partial(_lockdowns, 28, 7),
    "lockdown, no refit": partial(_lockdowns, 35, None),
    "one odd day": _one_odd_day,
    "zeros and counts": _zeros_and_counts,
    "zeros, means": lambda: _each(_sparse(), 50, None, options={"nonnegative": True}),
    "timetable": lambda: _each(
        {f"seed {k}": timetable(k) for k in range(3)}, 84, 28, options=MEDIANS
    ),
    "calendar effects": _calendar_effects,
    **{f"{length} days": partial(_short, length) for length in (8, 14, 28)},
    "a few months": _a_few_months,
    "panel": partial(_sharing, True),
    "panel, each alone": partial(_sharing, False),
    "cold start": _cold_starts,
    "total": _totals,
}
ROWS: dict[str, Callable[[], Row | TableRow]] = {**CURVE_ROWS, **TABLE_ROWS}
