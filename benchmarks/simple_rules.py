"""AutoForecaster against one-line rules: python -m benchmarks.simple_rules

The score is the MAE one day ahead, over that of the rule which is best in hindsight.
With --development it runs on other columns and stretches, and writes nothing.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks._files import data_path, write_table
from sklfts import AutoForecaster, backtest, to_curves

AUCKLAND, CHARGING = "auckland_pedestrians", "ev_charging"


@cache
def _table(name: str) -> pd.DataFrame:
    path = data_path(f"{name}.csv" if name == "victoria_demand" else f"{name}.csv.gz")
    table = pd.read_csv(path, index_col=0)
    on_the_clock = pd.to_datetime(table.index.str[:16].str.replace("T", " "))
    return table.set_axis(on_the_clock).groupby(level=0).mean()


def days(name: str, column: str, end: str, length: int | None = None) -> pd.DataFrame:
    """Return a column as daily curves up to a date, from its first reading on."""
    series = _table(name)[column][:end]
    return to_curves(series[series.first_valid_index() :])[-(length or 0) :]


def steady_series(development: bool) -> dict[str, pd.DataFrame]:
    if development:
        return {
            "load": days("ercot_zones", "NCENT", "2019-05-20", 700),
            "load 2": days("ercot_zones", "WEST", "2021-11-15", 600),
            "traffic": days("fev/madrid_traffic", "s09", "2019-06-20"),
            "traffic 2": days("fev/madrid_traffic", "s17", "2019-04-10"),
            "water": days("water_districts", "dma8", "2022-06-15"),
            "water 2": days("water_districts", "dma3", "2022-07-15"),
            "Victoria": days("victoria_demand", "demand", "2014-11-01", 390),
            "pedestrians": days(AUCKLAND, "150 K Road", "2025-11-15", 600),
        }
    return {
        "load": days("ercot_zones", "COAST", "2023-10-15", 700),
        "traffic": days("fev/madrid_traffic", "s01", "2019-12-31")[:650],
        "water": days("water_districts", "dma5", "2022-10-15"),
        "Victoria": days("victoria_demand", "demand", "2013-10-01"),
        "pedestrians": days(AUCKLAND, "45 Queen Street", "2024-09-16")["2023":],
    }


@dataclass(frozen=True)
class Case:
    """A backtest over ``test_size`` days, of which the last ``counted`` are scored."""

    curves: pd.DataFrame
    test_size: int
    refit_every: int | None
    counted: int | None = None

    def errors(self) -> np.ndarray:
        """Return our sum of absolute errors, and then each rule's."""
        model = AutoForecaster(loss="absolute_error", nonnegative=True)
        options = {"test_size": self.test_size, "refit_every": self.refit_every}
        made = [backtest(model, self.curves, **options).forecasts.to_numpy()]
        known = self.curves.ffill().to_numpy()
        tested = range(len(known) - self.test_size, len(known))
        for rule in (
            lambda past: past[-1:],
            lambda past: past[-7:-6],
            lambda past: past[-7:],
            lambda past: past[-28:],
            lambda past: past[-7::-7][:4],
            lambda past: past[-7::-7][:8],
        ):
            made.append([np.nanmedian(rule(known[:day]), axis=0) for day in tested])
        errors = np.abs(np.array(made) - self.curves[-self.test_size :].to_numpy())
        errors = errors[:, -(self.counted or self.test_size) :]
        return errors[:, ~np.isnan(errors).any(axis=0)].sum(axis=1)


def _broken(curves: pd.DataFrame) -> Iterator[pd.DataFrame]:
    last = curves[-14:].to_numpy()
    for changed in (last / 2, last * 2, np.roll(last, 3 * last.shape[1] // 24, axis=1)):
        broken = curves.copy()
        broken.iloc[-14:] = changed
        yield broken


def _lockdowns(development: bool) -> list[pd.DataFrame]:
    if development:  # Auckland's later lockdowns, and the end of the first
        return [
            days(AUCKLAND, column, end, 480)
            for column, end in [
                ("30 Queen Street", "2021-09-14"),
                ("183 K Road", "2021-09-14"),
                ("297 Queen Street", "2020-09-08"),
                ("59 High Street", "2020-06-10"),
            ]
        ]
    streets = "45 Queen Street", "150 K Road", "2 High Street"
    return [days(AUCKLAND, street, "2020-04-22") for street in streets] + [
        days(CHARGING, site, "2020-04-15") for site in ("boulder", "caltech")
    ]


def _many_zeros(development: bool, pedestrians: pd.DataFrame) -> list[Case]:
    rain, charging, sun = (
        ("2015-10-01", "2019-04-15", "2012-11-01")
        if development
        else ("2016-12-31", "2019-11-15", "2013-10-01")
    )
    counts = pedestrians.fillna(0).to_numpy(int)
    few = pedestrians * 0 + np.random.default_rng(0).binomial(counts, 0.001)
    others = [days(CHARGING, site, charging) for site in ("boulder", "caltech")]
    others += [days("pv_15min", "ac_power", sun), few]
    wet = Case(days("schwingbach_rain", "rain_mm", rain), 180, 14)
    return [wet, *(Case(curves, 84, 14) for curves in others)]


def tasks(development: bool) -> dict[str, list[list[Case]]]:
    """Return, by task and series, the cases whose errors are summed."""
    steady = steady_series(development)
    broken = [curves for own in steady.values() for curves in _broken(own)]
    locked = _lockdowns(development)
    single = {
        "steady": [Case(curves, 84, 14) for curves in steady.values()],
        "planted breaks": [Case(curves, 14, 7, 12) for curves in broken],
        "planted breaks, no refit": [Case(curves, 14, None, 12) for curves in broken],
        "lockdown": [Case(curves, 28, 7) for curves in locked],
        "lockdown, no refit": [Case(curves, 56, None, 28) for curves in locked],
        "many zeros": _many_zeros(development, steady["pedestrians"]),
    }
    made = {name: [[case] for case in cases] for name, cases in single.items()}
    for length in (8, 14, 28):
        made[f"{length} days of history"] = [
            [
                Case(short, 1, None)
                for day in range(len(curves) - 300, len(curves), 11)
                if (short := curves[day - length : day + 1]).count(axis=1).all()
            ]
            for curves in steady.values()
        ]
    return made


def ratio(errors: list[np.ndarray]) -> float:
    """Return our error over the best rule's."""
    ours, *rules = np.sum(errors, axis=0)
    return ours / min(rules)


def scores(development: bool) -> pd.DataFrame:
    rows = {}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name, series in tasks(development).items():
            ratios = [ratio([case.errors() for case in cases]) for cases in series]
            rows[name] = {"mean": gmean(ratios), "worst": max(ratios)}
    return pd.DataFrame(rows).T.rename_axis("task").round(2)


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    if parser.parse_args().development:
        print(scores(development=True))
    else:
        write_table("simple_rules", scores(development=False))
        write_table("simple_rules_rain", chance_of_rain())


if __name__ == "__main__":
    main()
