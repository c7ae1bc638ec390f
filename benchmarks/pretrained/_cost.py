"""What the pretrained model costs on one core, and what a longer context buys."""

import pickle
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks._cases import days, table_of
from benchmarks.pretrained._models import CHRONOS, NAME, OURS, PAIR
from benchmarks.scorecard._rows import ERCOT, ROWS
from sklfts import AutoForecaster, PanelForecaster
from sklfts.forecasting._pretrained import _calls, _chronos
from sklfts.forecasting._pretrained._inputs import CONTEXT

_DAYS, _ORIGINS = 7, range(-90, 0, 9)


def _seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _pipeline(half_precision: bool = True) -> Any:
    import torch

    torch.set_num_threads(1)
    return _chronos._pipeline(_chronos._download(NAME, None), half_precision)


def _daily_job(model: Any, curves: pd.DataFrame, known: Any) -> dict[str, float]:
    """Time a fit, the first quantiles, and then a day's update and quantiles."""

    def rows(start: int, stop: int | None) -> Any:
        return None if known is None else [known[start:stop]]

    def forecast(day: int) -> None:
        model.forecast_quantiles(future_exog=rows(day, day + 1))

    def a_day(day: int) -> None:
        model.update(curves[day - 1 : day], future_exog=rows(day - 1, day))
        forecast(day)

    first = len(curves) - _DAYS - 1
    fit = _seconds(lambda: model.fit(curves[:first], future_exog=rows(0, first)))
    later = range(first + 1, len(curves))
    return {
        "fit": fit,
        "first forecast": _seconds(partial(forecast, first)),
        "a day": np.median([_seconds(partial(a_day, day)) for day in later]),
        "stored MB": len(pickle.dumps(model)) / 1e6,
    }


def _library_alone(pipeline: Any, curves: pd.DataFrame, known: Any) -> dict[str, float]:
    """Time the makers' own call for one day, with the same context and precision."""
    series = curves.to_numpy().reshape(len(curves), -1, 24).swapaxes(0, 1)
    inputs: list[Any] = [{"target": own.ravel()[-CONTEXT:]} for own in series]
    if known is not None:
        past, ahead = np.split(known.to_numpy().ravel()[-CONTEXT - 24 :], [CONTEXT])
        inputs[0] |= {"past_covariates": {"x": past}, "future_covariates": {"x": ahead}}
    call = partial(pipeline.predict_quantiles, inputs, 24)
    seconds = np.median([_seconds(call) for _ in range(_DAYS)])
    return {"first forecast": seconds, "a day": seconds}


def cost() -> pd.DataFrame:
    """Return the CPU seconds of the steps of a daily job, on two years of hours."""
    load, heat = (
        days("fev/gefcom2014_e", k, "2012-08-31", 730) for k in ("load", "temperature")
    )
    zones = days(ERCOT, list(table_of(ERCOT))[:8], "2021-06-30", 730)
    cases = {
        "one series": (load, None),
        "with a covariate": (load, heat),
        "8 series": (zones, None),
    }
    pipeline, rows = _pipeline(), {}
    _chronos.check_pretrained(NAME)  # so that no fit pays for loading it
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name, (curves, known) in cases.items():
            for label, option in {OURS: None, PAIR: NAME}.items():
                model = AutoForecaster(pretrained=option)
                model = PanelForecaster(model) if curves is zones else model
                rows[name, label] = _daily_job(model, curves, known)
            rows[name, CHRONOS] = _library_alone(pipeline, curves, known)
    table = pd.DataFrame(rows).T.rename_axis(["case", "model"])
    alone = table["a day"].xs(CHRONOS, level="model")
    table["a day / Chronos-2's"] = table["a day"].div(alone, level="case")
    return table.round(2)


def _mean_error(pipeline: Any, curves: np.ndarray, size: int) -> float:
    contexts = [curves[:origin].reshape(1, -1)[:, -size:] for origin in _ORIGINS]
    queries = [_chronos.Query(own, own[:0], np.zeros((0, 24))) for own in contexts]
    queries, centres, scales = zip(*map(_calls._standardised, queries))
    medians = np.array(_chronos._predict(pipeline, queries))[
        ..., _chronos.LEVELS.index(0.5)
    ]
    return np.nanmean(np.abs((centres + scales * medians)[:, 0] - curves[_ORIGINS]))


def context() -> pd.DataFrame:
    """Return the MAE of Chronos-2 on hourly series of the scorecard, by context."""
    cases = [own[0] for row in ("steady", "noisy") for own in ROWS[row]().values()]
    series = [case.curves.to_numpy() for case in cases if case.curves.shape[1] == 24]
    pipelines, rows = {"default": _pipeline(), "float32": _pipeline(False)}, {}
    sizes = [(size, "default") for size in (512, 1024, 2048, 4096)]
    for size, precision in [*sizes, (CONTEXT, "float32")]:
        start = time.process_time()
        errors = [_mean_error(pipelines[precision], own, size) for own in series]
        seconds = (time.process_time() - start) / len(series) / len(_ORIGINS)
        rows[size, precision] = {"MAE": gmean(errors), "CPU s": round(seconds, 2)}
    table = pd.DataFrame(rows).T.rename_axis(["readings", "precision"])
    table["MAE"] /= table["MAE"][CONTEXT, "default"]
    return table.round(3)
