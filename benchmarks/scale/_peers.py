"""A fit and a week of days on one table, beside mlforecast and statsforecast."""

import pickle
import warnings
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks._panel_data import as_long, meters
from benchmarks._release import in_release
from benchmarks.scale._measures import N_DAYS, peak_megabytes, timed
from sklfts import TableForecaster

N_SERIES, N_TESTED_DAYS = 200, 7
#: How many of the newest days each learns from. MSTL is fitted anew each day.
DAYS = {"sklfts": N_DAYS, "mlforecast": N_DAYS, "mlforecast, 91 days": 91, "MSTL": 56}


def _lightgbm(table: pd.DataFrame) -> Any:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
    from mlforecast.utils import PredictionIntervals

    model = MLForecast(
        {"forecast": LGBMRegressor(n_jobs=1, verbose=-1)},
        freq="h",
        lags=[1, 2, 3, 6, 12, 23, 24, 25, 48, 167, 168, 169],
        lag_transforms={1: [RollingMean(24)], 24: [SeasonalRollingMean(24, 7)]},
        date_features=["hour", "dayofweek"],
    )
    intervals = PredictionIntervals(n_windows=10, h=48)
    return model.fit(table, prediction_intervals=intervals)


def _fit(name: str, table: pd.DataFrame) -> bytes:
    if name == "MSTL":
        return pickle.dumps(table)
    return pickle.dumps(
        TableForecaster().fit(table) if name == "sklfts" else _lightgbm(table)
    )


def _day(name: str, stored: bytes, rows: pd.DataFrame) -> tuple[bytes, pd.DataFrame]:
    """Open a model, add a day, forecast two with 90 % intervals, and store it."""
    model = pickle.loads(stored)
    if name == "sklfts":
        made = model.update(rows).forecast(48, quantiles=[0.05, 0.95])
    elif name == "MSTL":
        from statsforecast import StatsForecast
        from statsforecast.models import MSTL

        model = pd.concat([model, rows]).groupby("unique_id").tail(24 * DAYS[name])
        peer = StatsForecast([MSTL([24, 168], alias="forecast")], freq="h")
        made = peer.forecast(df=model, h=48, level=[90])
    else:
        model.update(rows)
        made = model.predict(48, level=[90])
    made.columns = ["unique_id", "ds", "forecast", "lower", "upper"]
    return pickle.dumps(model), made


def library_costs(name: str) -> dict[str, float]:
    """Return a library's CPU seconds and memory, and the scores of its forecasts."""
    warnings.simplefilter("ignore")
    curves = meters(N_SERIES, N_DAYS + N_TESTED_DAYS + 2)
    days, tables = [], []
    with threadpool_limits(1):
        stored, fit = timed(_fit, name, as_long(curves[N_DAYS - DAYS[name] : N_DAYS]))
        for day in range(N_DAYS, N_DAYS + N_TESTED_DAYS):
            (stored, made), seconds = timed(
                _day, name, stored, as_long(curves[day : day + 1])
            )
            days.append(seconds), tables.append(made)
    both = pd.concat(tables).merge(as_long(curves[N_DAYS:]))
    return {
        "days learnt from": DAYS[name],
        "a fit and the first day, s": fit + days[0],
        "a later day, s": pd.Series(days[1:]).median(),
        "peak memory, MB": peak_megabytes(),
        "stored, MB": len(stored) / 2**20,
        "MAE": (both["forecast"] - both["y"]).abs().mean(),
        "90 % interval holds": both["y"].between(both["lower"], both["upper"]).mean(),
    }


def peers() -> None:
    rows = {name: in_release(None, __name__, "library_costs", name) for name in DAYS}
    write_table("scale_peers", pd.DataFrame(rows).T.rename_axis("library").round(3))
