"""What bands, revisions and alerts are worth: python -m benchmarks.bands

--development runs on the curves before each test period, and writes nothing.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._files import write_table
from benchmarks._tasks import TASKS, Task
from sklfts import ARHRegressor, AutoForecaster, CurveForecaster, metrics

LONG_TASKS = ["beijing_o3", "beijing_so2", "london_no2", "victoria_demand"]
LONG_TASKS += ["treasury", "seattle_pm25"]
COVERAGE, OZONE_LIMIT = 0.9, 160


def forecasters(task: Task) -> dict[str, Any]:
    return {
        "ARH": CurveForecaster(ARHRegressor(), task.lags, season=task.season),
        "Auto": AutoForecaster(task.season),
    }


def split_conformal_reach(task: Task, model: Any, steps: int) -> np.ndarray:
    """Calibrate a fixed band on the last 200 curves before the first forecast."""
    before = task.head(len(task.curves) - task.test_size - steps + 1, test_size=200)
    result = before.run(model, steps=steps, refit_every=None)
    errors = result.actual - result.forecasts
    errors = errors[~np.isnan(errors).all(axis=1)]
    spread = np.nanstd(errors, axis=0)
    scores = np.sort(np.nanmax(np.abs(errors) / spread, axis=1))
    return spread * scores[int(np.ceil(COVERAGE * (len(scores) + 1))) - 1]


def band_row(task: Task, model: Any, steps: int) -> dict[str, float]:
    result = task.run(model, steps=steps, coverage=COVERAGE)
    level, scores = result.forecasts.mean(axis=1), result.scores()
    high = level >= np.quantile(level, 0.8)
    on_high_days = result.actual[high], result.lower[high], result.upper[high]
    reach = split_conformal_reach(task, model, steps)
    split = result.actual, result.forecasts - reach, result.forecasts + reach
    return {
        "held, %": 100 * scores["coverage"],
        "highest fifth, %": 100 * metrics.band_coverage(*on_high_days),
        "split held, %": 100 * metrics.band_coverage(*split),
        "interval score over split's": scores["interval_score"]
        / metrics.interval_score(*split),
    }


def in_service(task: Task, model: Any) -> Iterator[tuple[Any, np.ndarray, Any]]:
    """Yield the model before each test curve, that curve, and its future covariates."""
    first = len(task.curves) - task.test_size
    model.fit(task.curves[:first], **task.covariates(slice(first)))
    for row in range(first, len(task.curves)):
        covariates = task.covariates(slice(row, row + 1))
        yield model, task.curves[row], covariates["future_exog"]
        refit = (row + 1 - first) % task.refit_every == 0
        model.update(task.curves[row], **covariates, refit=refit)


def envelope_row(task: Task) -> dict[str, float]:
    bands = np.array(
        [
            model.forecast_band(method="bootstrap", future_exog=future)
            for model, _, future in in_service(task, forecasters(task)["ARH"])
        ]
    )
    held = metrics.band_coverage(
        task.curves[-task.test_size :], *bands[:, :, 0].swapaxes(0, 1)
    )
    return {"held, %": round(100 * held, 1)}


def revision_row(task: Task, model: Any) -> dict[str, float]:
    half = task.curves.shape[1] // 2
    plain, revised = [], []
    for fitted, curve, future in in_service(task, model):
        morning = np.where(np.arange(len(curve)) < half, curve, np.nan)
        for made, observed in [(plain, None), (revised, morning)]:
            given = {"future_exog": future, "observed": observed}
            made.append([fitted.forecast(**given), *fitted.forecast_band(**given)])
    actual = task.curves[-task.test_size :, half:]
    before, after = (
        np.array(m)[:, :, 0, half:].swapaxes(0, 1) for m in (plain, revised)
    )
    widths = metrics.band_width(*after[1:]), metrics.band_width(*before[1:])
    return {
        "less MSE, %": 100 * metrics.skill_score(actual, after[0], before[0]),
        "narrower band, %": 100 * (1 - widths[0] / widths[1]),
        "held, %": 100 * metrics.band_coverage(actual, *after[1:]),
    }


def alert_scores(task: Task) -> pd.DataFrame:
    """Score the probability of ozone above the limit against what the past suggests."""
    peaks = pd.DataFrame(task.curves).max(axis=1)
    passed = (peaks > OZONE_LIMIT).astype(float).where(peaks.notna())
    # The same season of earlier years: 15 days either side of this date.
    around = passed.rolling(31, center=True, min_periods=1).mean()
    seasonal = pd.concat([around.shift(365 * k) for k in (1, 2, 3)], axis=1).mean(
        axis=1
    )
    chances = {
        "climatology": passed.expanding().mean().shift(),
        "seasonal climatology": seasonal,
        "persistence": passed.ffill().shift(),
    }
    for name, model in forecasters(task).items():
        chances[name] = task.run(model, threshold=OZONE_LIMIT).probabilities
    test = slice(-task.test_size, None)
    scores = {
        name: metrics.brier_score(
            task.curves[test], np.asarray(p)[test], threshold=OZONE_LIMIT
        )
        for name, p in chances.items()
    }
    return (
        pd.Series(scores, name="Brier score")
        .round(4)
        .rename_axis("forecast")
        .to_frame()
    )


def as_table(rows: dict[Any, dict[str, float]], *levels: str) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(list(levels))
    return table.round({name: 1 if name.endswith("%") else 2 for name in table})


def tables(tasks: dict[str, Task]) -> Iterator[tuple[str, pd.DataFrame]]:
    cases = [(n, t, k, m) for n, t in tasks.items() for k, m in forecasters(t).items()]
    bands = {(n, k, h): band_row(t, m, h) for n, t, k, m in cases for h in (1, 3)}
    yield "bands", as_table(bands, "task", "model", "steps")
    revisions = {(n, k): revision_row(t, m) for n, t, k, m in cases if t.season}
    yield "bands_revision", as_table(revisions, "task", "model")
    yield (
        "bands_envelope",
        as_table({n: envelope_row(t) for n, t in tasks.items()}, "task"),
    )
    yield "bands_alerts", alert_scores(tasks["beijing_o3"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    development = parser.parse_args().development
    tasks = {name: TASKS[name]() for name in LONG_TASKS}
    if development:
        tasks = {name: task.development() for name, task in tasks.items()}
    for name, table in tables(tasks):
        print(table) if development else write_table(name, table)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
