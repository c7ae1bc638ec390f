"""Quantiles of one number for each period, and its chance of passing a limit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sklfts._core.parameters import check_option
from sklfts._core.typing import Array, Table
from sklfts.forecasting._access import limits_of
from sklfts.forecasting._distribution._statistics import (
    chance_of_any,
    check_levels,
    check_statistic,
    exceeds,
)
from sklfts.forecasting._prediction._request import CurveStatistic
from sklfts.tables._forecast import readings_before
from sklfts.tables._history import TableHistory
from sklfts.tables._horizon import Horizon
from sklfts.tables._ids import by_label

ANY = "any"
STATISTICS = ["max", "min", "mean", "sum"]
LEVELS = (0.1, 0.5, 0.9)


def _at_stamps(
    statistic: CurveStatistic, points: dict[int, Array], curves: Array
) -> Array:
    """Take a statistic of the points that have a stamp, as often as they have one."""
    return statistic(curves[:, points[curves.shape[1]]])


def _by_step(history: TableHistory, n_steps: int, statistic: CurveStatistic) -> dict:
    """Return the statistics of odd curves: a day may have 23 hours, a month 28 days."""
    axis, made = history.axis, {}
    masks = np.unique(axis.points, axis=0)
    _, rows, due = axis.due(axis.curves, history.ahead(n_steps))
    for step, row in enumerate(history.ahead(n_steps), 1):
        if np.array_equal(own := due[rows == row], np.flatnonzero(masks.any(axis=0))):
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
        made[step] = partial(_at_stamps, statistic, points)
    return made


def _period_paths(ahead: Horizon, paths: dict[Any, Array]) -> dict[Any, list[Array]]:
    """Gather the sample paths of single readings into ``(n_paths, n_points)`` a period.

    The first period begins with its readings so far.
    """
    history, axis = ahead.history, ahead.history.axis
    first, last = axis.periods.locate(ahead.times[[0, -1]])[0]
    times, periods, points = axis.due(axis.periods, range(first, last + 1))
    steps = axis.curves.locate(times)[0] - history.rows.stop
    known, made = readings_before(ahead, n_known := max(-steps[0], 0)), {}
    for name, used in zip(history.names, history.with_totals(axis.points)[:, points]):
        if name in paths:
            own = paths[name][:, :, 0]
            so_far = known.get(name, np.tile(own[0].mean(), (n_known, 1)))
            own = np.vstack([so_far + 0 * own[0], own])[steps + n_known].T
            made[name] = [own[:, used & (periods == k)] for k in range(first, last + 1)]
    return made


def _of_paths(
    paths: dict[Any, list[Array]], function: CurveStatistic, levels: Array, limits: dict
) -> tuple[dict, dict]:
    """Return the quantiles of a statistic by series and period, and its chances."""
    quantiles = {
        name: [np.quantile(function(own), levels, method="weibull") for own in periods]
        for name, periods in paths.items()
    }
    chances = {
        name: [exceeds(own, limits[name], function).mean() for own in paths[name]]
        for name in limits.keys() & paths.keys()
    }
    return quantiles, chances


def statistic_rows(
    ahead: Horizon, statistic: Any, quantiles: Any, threshold: Any
) -> Table:
    """Return a row for each series and each period of a horizon."""
    history, grid = ahead.history, ahead.history.axis.periods
    function = check_statistic(
        statistic
        if callable(statistic)
        else check_option("statistic", statistic, STATISTICS)
    )
    assert function is not None
    levels = check_levels(LEVELS if quantiles is None else quantiles)
    threshold, names = by_label(history.contents.ids, threshold), history.names
    limits = limits_of(ahead.fitted.forecaster, threshold)
    of_any = bool(limits) and len(history.contents.ids) > 1
    if of_any and ANY in names:
        raise ValueError(f"No series may be called {ANY!r} with a threshold.")
    rows, functions = np.unique(grid.locate(ahead.times)[0]), {}
    if history.axis.is_by_reading:
        paths = _period_paths(ahead, ahead.ask(paths=True)["paths"])
        made, chances = _of_paths(paths, function, levels, limits)
    else:
        functions = _by_step(history, len(rows), function)
        wanted = {"statistic": function, "statistics": functions, "levels": levels}
        answers = ahead.ask(threshold=threshold, paths=of_any, **wanted)
        paths, made, chances = (
            answers[k] for k in ("paths", "quantiles", "probabilities")
        )
    if of_any:
        counted = (limits.keys() & paths.keys()) - set(
            () if isinstance(threshold, Mapping) else history.totals
        )
        passed = [
            [
                exceeds(own, limits[name], functions.get(step, function))
                for step, own in enumerate(paths[name], 1)
            ]
            for name in counted
        ]
        names = [*names, ANY]
        if passed:
            chances[ANY] = chance_of_any(passed, [chances[k] for k in counted])
    blank = np.full((len(rows), len(levels)), np.nan)
    columns = np.vstack([made.get(name, blank) for name in names]).T
    values = {f"q{level}": own for level, own in zip(levels.tolist(), columns)}
    if limits:
        values["probability"] = np.hstack(
            [chances.get(name, blank[:, 0]) for name in names]
        )
    series = np.arange(len(names)).repeat(len(rows))
    times = np.tile(grid.starts(rows), len(names))
    begins = np.searchsorted(grid.locate(ahead.times)[0], rows)
    has = np.logical_or.reduceat(ahead.wanted, begins, axis=1)
    has[:, 0] |= grid.row_of(history.newest) == rows[0]
    has = np.append(has, np.ones(len(rows) * of_any, dtype=bool))  # not on closed days
    values = {name: own[has] for name, own in values.items()}
    return history.table(series[has], times[has], values, *[ANY] * of_any)
