"""AutoForecaster against one-line rules: python -m benchmarks.simple_rules

The score is the MAE one day ahead, over that of the rule which is best in hindsight.
"""

import warnings

import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks._cases import (
    MEDIANS,
    Case,
    days,
    planted_breaks,
    short_histories,
    thinned,
    timetable,
)
from benchmarks._files import write_table
from benchmarks._runner import over_the_best_rule, run
from sklfts import AutoForecaster, backtest

AUCKLAND, CHARGING = "auckland_pedestrians", "ev_charging"
SITES = "boulder", "caltech"


def steady_series() -> dict[str, pd.DataFrame]:
    return {
        "load": days("ercot_zones", "COAST", "2023-10-15", 700),
        "traffic": days("fev/madrid_traffic", "s01", "2019-12-31")[:650],
        "water": days("water_districts", "dma5", "2022-10-15"),
        "Victoria": days("victoria_demand", "demand", "2013-10-01"),
        "pedestrians": days(AUCKLAND, "45 Queen Street", "2024-09-16")["2023":],
    }


def _each(
    series: list[pd.DataFrame], *plan: int | None, counted: int | None = None
) -> list[list[Case]]:
    return [[Case(own, *plan, counted=counted, options=MEDIANS)] for own in series]


def tasks() -> dict[str, list[list[Case]]]:
    """Return, by task and series, the cases whose errors are summed."""
    steady = [*steady_series().values()]
    broken = [curves for own in steady for curves in planted_breaks(own).values()]
    streets = "45 Queen Street", "150 K Road", "2 High Street"
    locked = [days(AUCKLAND, street, "2020-04-22") for street in streets]
    locked += [days(CHARGING, site, "2020-04-15") for site in SITES]
    rain = days("schwingbach_rain", "rain_mm", "2016-12-31")
    sparse = [days(CHARGING, site, "2019-11-15") for site in SITES]
    sparse += [days("pv_15min", "ac_power", "2013-10-01"), thinned(steady[-1], 0.001)]
    by_task = {
        "steady": _each(steady, 84, 14),
        "planted breaks": _each(broken, 14, 7, counted=12),
        "planted breaks, no refit": _each(broken, 14, None, counted=12),
        "lockdown": _each(locked, 28, 7),
        "lockdown, no refit": _each(locked, 56, None, counted=28),
        "many zeros": _each([rain], 180, 14) + _each(sparse, 84, 14),
        "timetable": _each([timetable(seed) for seed in range(100, 105)], 84, 14),
    }
    for length in (8, 14, 28):
        by_task[f"{length} days of history"] = [
            [*short_histories(curves, length, range(-300, 0, 11), options=MEDIANS)]
            for curves in steady
        ]
    return by_task


def scores() -> pd.DataFrame:
    rows = {}
    for name, series in tasks().items():
        ratios = [over_the_best_rule(run(cases, uncertain=False)) for cases in series]
        rows[name] = {"mean": gmean(ratios), "worst": max(ratios)}
    return pd.DataFrame(rows).T.rename_axis("task").round(3)


def chance_of_rain() -> pd.DataFrame:
    rain = days("schwingbach_rain", "rain_mm", "2016-12-31")
    model = AutoForecaster(loss="absolute_error", nonnegative=True)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        result = backtest(model, rain, test_size=366, refit_every=28, threshold=0)
    wet = (result.actual.max(axis=1) > 0).mean()
    row = {
        "mean chance": result.probabilities.mean(),
        "share of wet days": wet,
        "Brier score": result.scores()["brier"],
        "a constant's": wet * (1 - wet),
    }
    return pd.DataFrame({"any rain tomorrow": row}).T.rename_axis("event").round(3)


def main() -> None:
    write_table("simple_rules", scores())
    write_table("simple_rules_rain", chance_of_rain())


if __name__ == "__main__":
    main()
