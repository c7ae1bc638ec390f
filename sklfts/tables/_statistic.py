"""Quantiles of one number for each curve, and its chance of passing a limit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.parameters import check_option
from sklfts._core.typing import Array
from sklfts.forecasting._panel import PanelForecaster
from sklfts.tables._history import TableHistory

ANY = "any"
STATISTICS = ["max", "min", "mean", "sum"]
_LEVELS = (0.1, 0.5, 0.9)


def _at_stamps(statistic: Any, points: dict[int, Array], curves: Array) -> Any:
    """Take a statistic of the points that have a stamp, as often as they have one."""
    curves = curves[:, points[curves.shape[1]]]
    return statistic(curves) if callable(statistic) else getattr(curves, statistic)(1)


def _by_step(history: TableHistory | None, steps: int, statistic: Any) -> list[Any]:
    """Return the statistic for each curve; a day may have 23 hours, a month 28 days."""
    if history is None:
        return [statistic] * steps
    made, kinds = [], dict[bytes, Any]()
    masks, n_points = np.unique(history.points, axis=0), history.calendar.n_points
    step, point = divmod(history.cells(history.ahead(steps)).to_numpy(), n_points)
    for own in (point[step == k] for k in range(steps)):
        if own.tolist() == np.flatnonzero(masks.any(axis=0)).tolist():
            made.append(statistic)
            continue
        # The forecaster shows a statistic no more of a series than its width.
        points: dict[int, Array] = {}
        for mask in masks:
            used = (mask.cumsum() - 1)[own[mask[own]]]
            if not np.array_equal(points.setdefault(mask.sum(), used), used):
                raise ValueError(
                    "A statistic over a clock change or a short month needs series "
                    "with the same points. Forecast those that differ apart."
                )
        function = partial(_at_stamps, statistic, points)
        made.append(kinds.setdefault(own.tobytes(), function))
    return made


def statistic_rows(
    model: Any,
    history: TableHistory | None,
    statistic: str | Callable[[Array], Any],
    steps: int,
    quantiles: Any,
    threshold: Any,
    **given: Any,
) -> pd.DataFrame:
    """Return the answers by (series, step); a single series is called 0."""
    if not callable(statistic):
        check_option("statistic", statistic, STATISTICS)
    panel = isinstance(model, PanelForecaster)
    levels = np.atleast_1d(_LEVELS if quantiles is None else quantiles).tolist()

    def ask(statistic: Any) -> pd.DataFrame:
        options = {"steps": steps, "statistic": statistic, **given}
        made = model.forecast_quantiles(quantiles=levels, **options)
        names = made.columns.tolist() if panel else [0]
        values = made.to_numpy().reshape(steps, len(levels), -1).transpose(2, 0, 1)
        columns = [f"q{level}" for level in levels]
        if threshold is not None:
            chances = pd.DataFrame(model.exceedance_probability(threshold, **options))
            values = np.dstack([values, chances.to_numpy().T])
            columns.append("probability")
        if threshold is not None and panel and len(model.status_) > 1:
            if ANY in names:
                raise ValueError(f"No series may be called {ANY!r} with a threshold.")
            values, names = np.vstack([values, values[:1] * np.nan]), [*names, ANY]
            values[-1, :, -1] = model.exceedance_probability(
                threshold, by_series=False, **options
            )
        index = pd.MultiIndex.from_product([names, range(steps)])
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    statistics = _by_step(history, steps, statistic)
    answers = {each: ask(each) for each in dict.fromkeys(statistics)}
    rows = answers[statistics[0]].copy()
    for step, each in enumerate(statistics):
        rows.iloc[step::steps] = answers[each].to_numpy()[step::steps]
    return rows
