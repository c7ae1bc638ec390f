"""What bands hold when the weather is only forecast, with vintages and without.

python -m benchmarks.vintages
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks._files import data_path, write_table
from sklfts import TableForecaster, backtest
from sklfts.datasets import make_load

REFIT_EVERY, LEVELS = 30, [0.05, 0.95]
#: A simulated forecast errs mostly alike all day: this share of its variance.
BY_DAY = 0.8


def noisy(table: pd.DataFrame, degrees: float) -> pd.DataFrame:
    """Return forecasts of the temperature that are issued at noon the day before."""
    rng, days = np.random.default_rng(0), table["time"].dt.floor("D")
    daily = rng.normal(size=days.nunique())[days.factorize()[0]]
    errors = BY_DAY**0.5 * daily + (1 - BY_DAY) ** 0.5 * rng.normal(size=len(table))
    temperature = table["temperature"] + degrees * errors
    issued = days - pd.Timedelta("12h")
    return table[["time"]].assign(temperature=temperature, issued=issued)


def cases() -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame, int]]:
    """Yield a name, a table, its vintages, and the number of days to test."""
    table = make_load(n_meters=1, n_days=560, random_state=0)
    table = table[["time", "load", "temperature"]]
    linear = 100 + 3 * table["temperature"]
    linear += np.random.default_rng(1).normal(size=len(table))
    yield "simulated, linear; 1 degree", table.assign(load=linear), noisy(table, 1), 200
    yield "simulated meter; 2 degrees", table, noisy(table, 2), 200

    table = pd.read_csv(data_path("victoria_demand.csv"), index_col=0)
    table.index = pd.to_datetime(table.index, utc=True).tz_convert("Etc/GMT-10")
    table = table.resample("h").mean().rename(columns={"demand": "load"})
    table = table.loc["2012-01-01":"2014-12-30", ["load", "temperature"]].reset_index()
    for degrees in 1, 2:
        name = f"Victoria; {degrees} degree{'s' * (degrees > 1)}"
        yield name, table, noisy(table, degrees), 365

    heat = pd.read_csv(data_path("heat_demand.csv.gz"), parse_dates=["time"])
    heat = heat[heat["time"] < heat["time"].max().floor("D")]
    table = heat[["time"]].assign(load=heat["heatloadtotal"], temperature=heat["Taobs"])
    # Each hour has only its forecast of 24 hours before, so a day's count as one issue.
    real = noisy(table, 0).assign(temperature=heat["Ta_forecast_24h"])
    yield "heat load; real forecasts", table, real, 35


def held(rows: pd.DataFrame) -> list[float]:
    """Return the percentages of readings and of whole days that lay in their bands."""
    rows = rows.dropna(subset="actual")
    inside = rows["actual"].between(rows["lower"], rows["upper"])
    days = inside.groupby(rows["time"].dt.floor("D")).all()
    readings = rows["actual"].between(rows["q0.05"], rows["q0.95"])
    return [100 * readings.mean(), 100 * days.mean()]


def without_vintages(
    model: TableForecaster, table: pd.DataFrame, vintages: pd.DataFrame, n_days: int
) -> pd.DataFrame:
    """Forecast from the same weather forecasts, which the band knows nothing of."""
    days = [day for _, day in table.groupby(table["time"].dt.floor("D"))]
    model, rows = model.fit(pd.concat(days[:-n_days])), []
    for count, day in enumerate(days[-n_days:], 1):
        future = vintages.loc[day.index, ["time", "temperature"]]
        made = model.forecast(future=future, coverage=0.9, quantiles=LEVELS)
        rows.append(made.assign(actual=day["load"].to_numpy()))
        model.update(day, refit=count % REFIT_EVERY == 0)
    return pd.concat(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    model, rows = TableForecaster(column="load", future_exog="temperature"), {}
    asked = {"refit_every": REFIT_EVERY, "coverage": 0.9, "quantiles": LEVELS}
    for name, table, vintages, n_days in cases():
        result = backtest(model, table, test_size=n_days, vintages=vintages, **asked)
        unaware = without_vintages(model, table, vintages, n_days)
        rows[name] = [n_days, *held(result.to_frame()), *held(unaware)]
    kinds = ["readings held (%)", "days held (%)"]
    columns = ["days", *kinds, *(f"without vintages: {kind}" for kind in kinds)]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).round(1)
    write_table("vintages", table.rename_axis("data; error of the weather forecast"))
