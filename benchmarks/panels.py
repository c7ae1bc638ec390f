"""Many series at once: python -m benchmarks.panels [table ...]

The tables are sharing, young, totals, daily, m4 and peer; by default all. "peer" needs
mlforecast and LightGBM.
"""

import argparse
import pickle
import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import data_path, write_table
from benchmarks._panel_data import (
    PanelTask,
    independent,
    m4_hourly,
    real_panels,
)
from sklfts import AutoForecaster, PanelForecaster, backtest, to_series

PANELS = cache(real_panels)


def geometric_mean(values) -> float:
    return float(np.exp(np.mean(np.log(values))))


def run(task: PanelTask, share: bool, totals=None, **options):
    panel = PanelForecaster(AutoForecaster(7), share=share, totals=totals)
    options |= {"test_size": task.test_size, "refit_every": task.refit_every}
    return backtest(panel, task.curves, progress=False, **options)


def errors(task: PanelTask, share: bool) -> pd.Series:
    return run(task, share).scores(by_series=True)["mse"]


@cache
def shared(task: PanelTask) -> tuple[pd.Series, float]:
    """Return each series' MSE in the panel, and the backtest's CPU seconds."""
    start = time.process_time()
    return errors(task, True), time.process_time() - start


def gain(task: PanelTask) -> pd.Series:
    """Return each series' MSE in the panel, over its MSE alone."""
    return (shared(task)[0] / errors(task, False)).dropna()


def sharing() -> None:
    """Eight weeks are three stretches of the test period."""
    rows = {}
    for name, task in (
        PANELS() | {"independent": PanelTask(independent(20, 730), 182)}
    ).items():
        ratios, n_curves = gain(task), len(task.curves)
        starts = np.linspace(n_curves - task.test_size, n_curves - 56, 3).astype(int)
        rows[name] = {
            "series": len(ratios),
            "whole history": geometric_mean(ratios),
            "worst series": ratios.max(),
            "eight weeks": geometric_mean(
                pd.concat([gain(task.eight_weeks(start)) for start in starts])
            ),
        }
    table = pd.DataFrame(rows).T.rename_axis("panel")
    means = table.drop("independent").drop(columns=["series", "worst series"])
    table.loc["geometric mean of the four"] = means.apply(geometric_mean)
    write_table("panels_sharing", table.round(3))


def young() -> None:
    """Two series in turn have four days, at 8 origins of each test period."""
    rows = {}
    for name, task in PANELS().items():
        squares, held = [], []
        for turn, ago in enumerate(np.linspace(task.test_size, 1, 8).astype(int)):
            curves = task.curves[-ago - 84 : -ago].copy()
            new = [task.names[(2 * turn + k) % len(task.names)] for k in (0, 1)]
            curves.loc[curves.index[:-4], new] = np.nan
            panel = PanelForecaster(AutoForecaster(7)).fit(curves)
            alone = PanelForecaster(AutoForecaster(7), share=False).fit(curves[new])
            made = [panel.forecast(), alone.forecast()]
            lower, upper = panel.forecast_band(kind="pointwise")
            for series in new:
                actual = task.curves[series].iloc[-ago]
                squares.append(
                    [((f[series].iloc[0] - actual) ** 2).mean() for f in made]
                )
                inside = actual.between(lower[series].iloc[0], upper[series].iloc[0])
                held += inside[actual.notna()].tolist()
        ratios = pd.Series(np.divide(*np.transpose(squares))).dropna()
        rows[name] = {"MSE over alone": geometric_mean(ratios), "held": np.mean(held)}
    write_table("panels_young", pd.DataFrame(rows).T.rename_axis("panel").round(3))


def totals() -> None:
    task, rows = PANELS()["ERCOT load"], {}
    for kind in ("simultaneous", "pointwise"):
        result = run(task, True, {"total": task.names}, coverage=0.9, kind=kind)
        scores = result.scores(by_series=True)
        zones = scores.drop("total")
        rows[kind] = {
            "the total's coverage": scores.loc["total", "coverage"],
            "the zones' coverage": zones["coverage"].mean(),
            "its width over the sum of theirs": scores.loc["total", "width"]
            / zones["width"].sum(),
        }
    write_table("panels_totals", pd.DataFrame(rows).T.rename_axis("band").round(3))


def daily() -> None:
    """A year day by day with a window, stored and opened each day, and its backtest."""
    task = PANELS()["ERCOT load"]
    curves, first = task.curves, len(task.curves) - task.test_size
    panel = PanelForecaster(AutoForecaster(window=365), totals={"total": task.names})
    options = {"test_size": task.test_size, "refit_every": 28, "coverage": 0.9}
    result, made = backtest(panel, curves, progress=False, **options), []
    stored = pickle.dumps(panel.fit(curves[:first]))
    for day in range(task.test_size):
        panel = pickle.loads(stored)
        made.append(panel.forecast_band()[1])
        stored = pickle.dumps(
            panel.update(curves[first + day :][:1], refit=day % 28 == 27)
        )
    row = {
        "the total's coverage": result.scores(by_series=True).loc["total", "coverage"],
        "the zones' coverage": result.scores()["coverage"],
        "largest difference from the backtest, MW": (pd.concat(made) - result.upper)
        .abs()
        .max(axis=None),
    }
    write_table(
        "panels_daily",
        pd.DataFrame({"ERCOT load": row}).T.rename_axis("panel").round(3),
    )


def m4() -> None:
    curves = m4_hourly()
    hours = pd.read_csv(data_path("m4_hourly.csv.gz"), index_col=0)
    scales = hours.apply(lambda series: series.dropna()[:-48].diff(24).abs().mean())
    forecaster, rows = AutoForecaster(7, "absolute_error", nonnegative=True), {}
    for name, share in [("each alone", False), ("panel", True)]:
        made = PanelForecaster(forecaster, share=share).fit(curves[:-2]).forecast(2)
        sizes = (made - curves[-2:]).abs().mean().groupby(level=0).mean()
        rows[name] = {"MASE": (sizes / scales).mean()}
    write_table("panels_m4", pd.DataFrame(rows).T.rename_axis("model").round(3))


def _lightgbm(task: PanelTask) -> pd.DataFrame:
    """Return mlforecast's forecasts of each test day, with the task's refits."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean

    hours = to_series(task.curves).ffill()
    first = len(hours) - 24 * task.test_size
    mean, scale = hours[:first].mean(), hours[:first].std()
    scaled = ((hours - mean) / scale).rename_axis(index="ds", columns="unique_id")

    def long(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.stack().rename("y").dropna().reset_index()

    model = MLForecast(
        {
            "made": LGBMRegressor(
                n_estimators=300, learning_rate=0.05, n_jobs=1, verbose=-1
            )
        },
        freq="h",
        lags=[1, 2, 3, 6, 12, 23, 24, 25, 48, 167, 168, 169],
        lag_transforms={
            1: [RollingMean(24), RollingMean(168)],
            24: [SeasonalRollingMean(24, 7)],
            168: [SeasonalRollingMean(168, 4)],
        },
        date_features=["hour", "dayofweek", "dayofyear"],
    )
    made = []
    for day, origin in enumerate(range(first, len(hours), 24)):
        if day % task.refit_every == 0:
            model.fit(long(scaled[:origin]))
        else:
            model.update(long(scaled[origin - 24 : origin]))
        made.append(model.predict(24))
    wide = pd.concat(made).pivot(index="ds", columns="unique_id", values="made")
    return wide * scale + mean


def peer() -> None:
    rows = {}
    for name, task in PANELS().items():
        (ours, seconds), start = shared(task), time.process_time()
        made = _lightgbm(task)
        theirs = ((made - to_series(task.curves)) ** 2).mean()
        rows[name] = {
            "MSE over mlforecast's": geometric_mean(ours / theirs),
            "our CPU seconds": round(seconds),
            "its CPU seconds": round(time.process_time() - start),
        }
    write_table("panels_peer", pd.DataFrame(rows).T.rename_axis("panel").round(3))


def main() -> None:
    tables = {f.__name__: f for f in (sharing, young, totals, daily, m4, peer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables), metavar="table")
    names = parser.parse_args().tables
    if unknown := set(names) - set(tables):
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    warnings.filterwarnings("ignore", "Series ")  # real sensors have suspect readings
    with threadpool_limits(1):
        for name in names:
            tables[name]()


if __name__ == "__main__":
    main()
