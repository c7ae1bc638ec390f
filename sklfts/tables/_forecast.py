"""The rows of a forecast, with their band and their quantiles."""

from typing import Any

import numpy as np

from sklfts._core.parameters import check_number
from sklfts._core.typing import Array, Table
from sklfts.forecasting._access import with_totals_of
from sklfts.forecasting._data._origin import STALE_AFTER
from sklfts.forecasting._distribution._statistics import check_levels
from sklfts.tables._history import TableHistory
from sklfts.tables._horizon import Horizon


def side_by_side(
    history: TableHistory, answers: dict[Any, Array], *shape: int
) -> Array:
    """Join the series' answers of a ``shape`` along the points; NaN if one has none."""
    widths = (history.places >= 0).sum(axis=1)
    return np.concatenate(
        [
            answers[name] if name in answers else np.full((*shape, width), np.nan)
            for name, width in zip(history.names, widths)
        ],
        axis=-1,
    )


def band_levels(coverage: float, n_readings: Array) -> Array:
    """Return the levels of a band's edges, for so many readings that it must all hold.

    This is Šidák's correction. It is cautious where the errors move together.
    """
    each = coverage ** (1 / n_readings)
    return np.array([1 - each, 1 + each]) / 2


def _readings_left(history: TableHistory, times: Array) -> Array:
    """Count, for each time, the readings of its period that are still to come."""
    axis, grid = history.axis, history.axis.periods
    rows = grid.locate(times)[0]
    due, due_rows, _ = axis.due(grid, range(rows[0], rows[-1] + 1))
    return np.bincount(due_rows[due > history.newest] - rows[0])[rows - rows[0]]


def readings_before(ahead: Horizon, count: int) -> dict[Any, Array]:
    """Return the newest finished curves of each series and total, with gaps filled.

    They are single readings, ``(count, 1)``, and a gap takes the readings beside it.
    """
    history, stop = ahead.history, ahead.history.rows.stop
    rows, known = range(stop - count - STALE_AFTER, stop), {}
    for name, own in zip(history.names, ahead.fitted.held(rows, screened=True)[0].T[0]):
        if len(seen := np.flatnonzero(~np.isnan(own))):
            known[name] = np.interp(np.arange(len(own)), seen, own[seen])[
                STALE_AFTER:, None
            ]
    return with_totals_of(ahead.fitted.forecaster, known)


def forecast_rows(
    ahead: Horizon, quantiles: Any, coverage: float | None, start: int | None = None
) -> Table:
    """Return a row for each series and time of a horizon, from any ``start`` on."""
    history, n_steps = ahead.history, ahead.n_steps
    coverage = check_number("coverage", coverage, above=0, below=1, words=[None])
    asked = np.zeros(0) if quantiles is None else check_levels(quantiles)
    edges = np.zeros((0, len(ahead.times)))
    if coverage is not None and history.axis.is_by_reading:
        edges, coverage = (
            band_levels(coverage, _readings_left(history, ahead.times)),
            None,
        )
    levels = np.union1d(asked, edges)
    answers = ahead.ask(coverage=coverage, levels=levels if len(levels) else None)

    series, stamp = np.nonzero(ahead.wanted & (start is None or ahead.times >= start))
    step, column = ahead.steps[stamp], history.places[series, ahead.points[stamp]]
    kinds = {"forecast": "forecasts"}
    kinds |= {} if coverage is None else {"lower": "lower", "upper": "upper"}
    values = {
        name: side_by_side(history, answers[kind], n_steps)[step.clip(0), column]
        for name, kind in kinds.items()
    }
    if len(levels):
        made = side_by_side(history, answers["quantiles"], n_steps, len(levels))
        wanted = dict(zip(["lower", "upper"], edges[:, stamp]))
        wanted |= {f"q{level}": level for level in asked.tolist()}
        values |= {
            k: made[step.clip(0), levels.searchsorted(own), column]
            for k, own in wanted.items()
        }
    if (step < 0).any():  # single readings that have come stand for themselves
        known = readings_before(ahead, -step.min())
        so_far = side_by_side(history, known, -step.min())[step.clip(max=-1), column]
        values = {name: np.where(step < 0, so_far, own) for name, own in values.items()}
    return history.table(series, ahead.times[stamp], values)
