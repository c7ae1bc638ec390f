"""The rows of a forecast, with their band and their quantiles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.parameters import check_number
from sklfts._core.typing import Array, Table
from sklfts.forecasting._access import with_totals_of
from sklfts.forecasting._data._origin import STALE_AFTER
from sklfts.forecasting._distribution._statistics import check_levels
from sklfts.forecasting._prediction._panel import Answers
from sklfts.tables._history import TableHistory
from sklfts.tables._horizon import Horizon, Stamps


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


@dataclass(frozen=True)
class Uncertainty:
    """The ``quantiles`` and the band that are asked for.

    A band is one of whole curves with a ``coverage``. For single readings it runs
    between the quantiles at the levels ``edges``, of shape ``(2, n_times)``.
    """

    quantiles: Array
    coverage: float | None
    edges: Array

    @classmethod
    def of(cls, ahead: Stamps, quantiles: Any, coverage: float | None) -> "Uncertainty":
        """Check the arguments of those names."""
        coverage = check_number("coverage", coverage, above=0, below=1, words=[None])
        asked = np.zeros(0) if quantiles is None else check_levels(quantiles)
        if coverage is None or not ahead.history.axis.is_by_reading:
            return cls(asked, coverage, np.zeros((0, len(ahead.times))))
        left = _readings_left(ahead.history, ahead.times)
        return cls(asked, None, band_levels(coverage, left))

    @property
    def request(self) -> dict[str, Any]:
        """What the forecaster must be asked."""
        levels = np.union1d(self.quantiles, self.edges)
        return {"coverage": self.coverage, "levels": levels if len(levels) else None}

    def columns(
        self, ahead: Stamps, answers: Answers, series: Array, stamp: Array
    ) -> dict[str, Array]:
        """Return the forecasts, bands and quantiles of some series at some stamps."""
        history, n_steps, levels = ahead.history, ahead.n_steps, self.request["levels"]
        step = ahead.steps[stamp].clip(0)
        column = history.places[series, ahead.points[stamp]]
        kinds = {"forecast": "forecasts"}
        kinds |= {} if self.coverage is None else {"lower": "lower", "upper": "upper"}
        values = {
            name: side_by_side(history, answers[kind], n_steps)[step, column]
            for name, kind in kinds.items()
        }
        if levels is None:
            return values
        made = side_by_side(history, answers["quantiles"], n_steps, len(levels))
        wanted = dict(zip(["lower", "upper"], self.edges[:, stamp]))
        wanted |= {f"q{level}": level for level in self.quantiles.tolist()}
        return values | {
            k: made[step, levels.searchsorted(own), column] for k, own in wanted.items()
        }

    def rows(self, ahead: Stamps, answers: Answers) -> Table:
        """Return a row for each series and time, if all those times lie ahead."""
        series, stamp = np.nonzero(ahead.wanted)
        values = self.columns(ahead, answers, series, stamp)
        return ahead.history.table(series, ahead.times[stamp], values)


def forecast_rows(
    ahead: Horizon, quantiles: Any, coverage: float | None, start: int | None = None
) -> Table:
    """Return a row for each series and time of a horizon, from any ``start`` on."""
    history, asked = ahead.history, Uncertainty.of(ahead, quantiles, coverage)
    series, stamp = np.nonzero(ahead.wanted & (start is None or ahead.times >= start))
    values = asked.columns(ahead, ahead.ask(**asked.request), series, stamp)
    step, column = ahead.steps[stamp], history.places[series, ahead.points[stamp]]
    if (step < 0).any():  # single readings that have come stand for themselves
        known = readings_before(ahead, -step.min())
        so_far = side_by_side(history, known, -step.min())[step.clip(max=-1), column]
        values = {name: np.where(step < 0, so_far, own) for name, own in values.items()}
    return history.table(series, ahead.times[stamp], values)
