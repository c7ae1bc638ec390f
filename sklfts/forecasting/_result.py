"""The outcome of a backtest: its tables, their parts, and their long form."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.frames import is_polars
from sklfts._core.parameters import check_count, check_flag
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Table
from sklfts.forecasting._scores import scores_of, values_of, warn_of_the_unscored
from sklfts.series._labels import Labeller, row_labels
from sklfts.series._long import long_table, with_earlier_labels
from sklfts.series._unroll import to_series

#: The tables that have a row for each curve and a column for each point.
_MADE = ["forecasts", "naive", "seasonal_naive", "lower", "upper"]
_CURVES = [*_MADE, "actual", "idle", "dropped"]
#: All tables with rows by curve, which a list of steps stacks.
_STACKED = [*_CURVES, "quantiles", "probabilities"]


def _stacked(tables: dict[int, Table]) -> Table:
    """Put the steps' tables below one another; pandas gets a level for the step."""
    parts = list(tables.values())
    if isinstance(parts[0], pd.DataFrame | pd.Series):
        return pd.concat(tables, names=["step"])
    if is_polars(parts[0]):
        return reduce(type(parts[0]).vstack, parts)
    return np.concatenate(parts)


def of_steps(results: dict[int, BacktestResult]) -> BacktestResult:
    """Join the results of single steps, shortest first."""
    first = results[min(results)]
    tables: dict[str, Any] = {
        key: _stacked({step: getattr(own, key) for step, own in results.items()})
        for key in _STACKED
        if getattr(first, key) is not None
    }
    return replace(first, **tables, steps=tuple(results))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BacktestResult(Stored):
    """What :func:`backtest` returns. Tables are frames if the curves were one.

    With a list of steps, each table holds the rows of the shortest step, and below them
    those of the next. In pandas they are labelled ``(step, curve)``. :meth:`at_step`
    gives the result of one step.

    Attributes
    ----------
    forecasts, actual : table of shape (test_size, n_points)
        Each forecast, and the curve that came, with its gaps.
    naive : table of shape (test_size, n_points)
        The baseline: the newest reading at each point when the forecast was made.
    seasonal_naive : table of shape (test_size, n_points) or None
        The newest reading at the same point and the same place in the season, such as
        the weekday, when the forecast was made. Results of version 0.3 or earlier lack
        it, and ``scale``.
    scale : ndarray of shape (2, n_points) or None
        The sum and the number of the absolute errors at each point that scale the MASE.
    lower, upper : table of shape (test_size, n_points) or None
        The band, if a coverage was given.
    probabilities : array or Series of shape (test_size,), or None
        Each curve's probability of passing ``threshold``, if one was given. A panel's
        are a frame with a column for each series.
    quantiles : array of shape (test_size, n_quantiles, n_points), frame or None
        The quantiles at the ``levels``, if any were given. A frame's rows are
        ``(curve, quantile)``.
    idle : ndarray of bool, shape (test_size, n_points), or None
        With a band: the structural zeros, such as the points of a solar plant's night.
    dropped : ndarray of bool, shape (test_size, n_points), or None
        The readings in ``actual`` that the forecaster treated as missing, if any. They
        are not scored.
    steps, coverage, kind, threshold, levels, n_observed
        The arguments of the backtest. A list of steps becomes a sorted tuple.
    totals : tuple or None
        For a panel: the names of the series that are sums of others.
    layout : dict or None
        The time and the series of each cell, where the labels do not tell them. It
        is what :meth:`to_frame` needs of a :class:`TableForecaster`.
    """

    forecasts: Table
    actual: Table
    naive: Table
    steps: int | tuple[int, ...]
    coverage: float | None
    kind: str
    lower: Table = None
    upper: Table = None
    probabilities: Table = None
    threshold: Any = None
    quantiles: Table = None
    levels: tuple[float, ...] | None = None
    n_observed: int = 0
    idle: Array | None = None
    totals: tuple[Hashable, ...] | None = None
    dropped: Array | None = None
    layout: dict[str, Any] | None = None
    seasonal_naive: Table = None
    scale: Array | None = None

    @property
    def _steps(self) -> tuple[int, ...]:
        return self.steps if isinstance(self.steps, tuple) else (self.steps,)

    @property
    def _readings(self) -> Array:
        """The actual curves without what the forecaster treated as missing."""
        actual = values_of(self.actual)
        return (
            actual if self.dropped is None else np.where(self.dropped, np.nan, actual)
        )

    def _quantile_values(self) -> Array:
        n_curves, n_points = values_of(self.actual).shape
        if np.ndim(self.quantiles) == 3:
            return np.asarray(self.quantiles)
        return values_of(self.quantiles)[:, -n_points:].reshape(n_curves, -1, n_points)

    def _of_series(self, name: Hashable, columns: Array) -> BacktestResult:
        tables = {
            key: np.asarray(table)[:, columns]
            for key in [*_CURVES, "scale"]
            if (table := getattr(self, key)) is not None
        }
        changes: dict[str, Any] = tables | {"probabilities": None, "totals": None}
        if self.levels is not None:
            changes["quantiles"] = self._quantile_values()[..., columns]
        if np.ndim(self.probabilities) == 2:
            changes["probabilities"] = self.probabilities[name].to_numpy()
        if isinstance(self.threshold, Mapping):
            changes["threshold"] = self.threshold.get(name)
        return replace(self, **changes)

    def at_step(self, step: int) -> BacktestResult:
        """Return the result of one of the steps.

        Parameters
        ----------
        step : int
            One of ``steps``.

        Returns
        -------
        BacktestResult
            Its tables have a row for each curve, and its ``steps`` is an int.
        """
        steps, step = self._steps, check_count("step", step)
        if step not in steps:
            raise ValueError(f"step must be one of {list(steps)}; got {step}.")
        if step == self.steps:
            return self
        changes: dict[str, Any] = {"steps": step}
        for key in _STACKED:
            if (table := getattr(self, key)) is not None:
                size = len(table) // len(steps)
                own = table[steps.index(step) * size :][:size]
                changes[key] = own.droplevel(0) if hasattr(own, "droplevel") else own
        if layout := self.layout:  # its cells count from the longest step's origin
            earlier = (steps[-1] - step) * layout["places"].shape[1]
            changes["layout"] = layout | {"cells": layout["cells"] - earlier}
        return replace(self, **changes)

    def scores(
        self, *, by_series: bool = False, by_step: bool = False
    ) -> pd.Series | pd.DataFrame:
        """Return the errors over the observed points that were not known already.

        A warning counts any readings that were dropped as suspect or had no forecast.

        Parameters
        ----------
        by_series : bool, default=False
            Give a row for each series of a panel, and for each total. Otherwise a
            panel's scores are the means over its series, without the totals, weighted
            by their numbers of readings.
        by_step : bool, default=False
            Give a row for each step, or with ``by_series`` for each ``(step, series)``.
            Otherwise several steps are pooled as a panel's series are.

        Returns
        -------
        Series, or DataFrame by step or series
            ``mse``, ``mae``, the mean curve errors ``l1``, ``l2`` and ``sup``,
            ``naive_mse``, and ``skill``: the share of the naive MSE that the model
            removes. With a band also ``coverage``, ``width`` and ``interval_score``;
            with quantiles ``pinball``; with a threshold ``brier``. A structural
            zero is no hit for the coverage. Last come ``bias``, the mean of forecast
            minus actual, ``mase`` and ``wape``.

        Notes
        -----
        ``mase`` is a series' MAE over that of its seasonal naive forecast one curve
        ahead, on the curves before the test period (Hyndman and Koehler, 2006). It is
        NaN for a result that version 0.3 or an earlier one stored. ``wape`` is the sum
        of the absolute errors over that of the absolute readings, also for a panel.
        Both are NaN where they would divide by zero.
        """
        by_series = check_flag("by_series", by_series)
        by_step = check_flag("by_step", by_step)
        warn_of_the_unscored(self)
        return scores_of(self, by_series, by_step)

    def _own_layout(self) -> dict[str, Any]:
        """Lay the rows out by the labels of the curves, with a time for each point.

        ``cells`` holds, by time, the places in the flattened curves from the first
        origin's on. ``places`` holds the column of each (series, point), or -1.
        """
        n_curves, width = values_of(self.actual).shape
        labeller, index = Labeller.of(self.actual), row_labels(self.actual)
        columns = pd.RangeIndex(width) if labeller.columns is None else labeller.columns
        columns = columns if isinstance(columns, pd.Index) else pd.Index(columns)
        index = with_earlier_labels(
            pd.RangeIndex(n_curves) if index is None else index, self._steps[0]
        )
        point, points = columns.get_level_values(-1).factorize()
        series, names = np.zeros(width, dtype=int), [0]
        if panel := columns.nlevels > 1:
            series, names = columns.droplevel(-1).factorize()
        places = np.full((len(names), len(points)), -1)
        places[series, point] = np.arange(width)
        points = points.rename(columns.names[-1])
        cells = pd.DataFrame(
            np.arange(len(index) * len(points)).reshape(len(index), -1)
        )
        layout = {
            "places": places,
            "ids": {"series": list(names)} if panel else {},
            "time": "time",
            "schema": None,
        }
        if is_polars(self.actual):
            layout["schema"] = {"time": labeller.dates and labeller.dates[1]}
        with suppress(TypeError, ValueError):
            dated = cells.set_axis(index).set_axis(points, axis=1)[index.notna()]
            timed = to_series(dated)
            stamps = timed.index.insert(0, pd.NaT)  # for an origin that is unknown
            return layout | {
                "cells": pd.Series(np.append(0, timed).astype(int), stamps)
            }
        flat = pd.Series(np.arange(cells.size), index.repeat(len(points)))
        return layout | {"cells": flat, "points": points}

    def to_frame(self) -> Table:
        """Return the forecasts beside what came, as a long table.

        Returns
        -------
        DataFrame
            A row for each series and time that was forecast. Its columns are the ids
            of several series; ``origin``, the last time that the forecast knew;
            ``time``, ``actual`` and ``forecast``; and whichever of ``lower``,
            ``upper``, ``q0.1`` and so on, and the curve's ``probability`` were asked
            for. The ids and times of a :class:`TableForecaster` keep their names.
            Where the points of a curve have no times, ``origin`` and ``time`` label
            curves, and a column ``point`` follows. It is a polars frame for polars.
            With a list of steps, a column ``step`` comes before ``origin``.
        """
        parts = {
            step: self.at_step(step)._rows(step, with_step=step != self.steps)
            for step in self._steps
        }
        table = _stacked(parts)
        return table if is_polars(table) else table.reset_index(drop=True)

    def _rows(self, step: int, with_step: bool) -> Table:
        """Return the long table of a result that has just one ``step``."""
        layout = self.layout or self._own_layout()
        places, times = layout["places"], layout["cells"].index
        cells, n_points = layout["cells"].to_numpy(), places.shape[1]
        curve, point = divmod(cells - step * n_points, n_points)
        n_known = (places >= 0).cumsum(axis=1)
        known = (n_known <= self.n_observed) & (step == 1)
        series, row = np.nonzero(((places >= 0) & ~known)[:, point] & (curve >= 0))
        curve, column = curve[row], places[series, point[row]]
        last = (n_known < self.n_observed).sum(axis=1) - (self.n_observed == 0)
        # A repeated hour counts as known once it is over.
        over = np.maximum.accumulate(cells)
        origin = over.searchsorted((curve + 1) * n_points + last[series], "right") - 1
        columns = [("step", np.full(len(row), step))] if with_step else []
        columns += [("origin", times[origin]), (layout["time"], times[row])]
        if "points" in layout:
            columns.append(("point", layout["points"][point[row]]))
        tables = {"actual": self.actual, "forecast": self.forecasts}
        for name, table in (
            tables | {"lower": self.lower, "upper": self.upper}
        ).items():
            if table is not None:
                columns.append((name, values_of(table)[curve, column]))
        for k, level in enumerate(self.levels or ()):
            columns.append((f"q{level}", self._quantile_values()[curve, k, column]))
        if self.probabilities is not None:
            chances = np.asarray(self.probabilities).reshape(len(self.actual), -1)
            own = series if chances.shape[1] > 1 else 0
            columns.append(("probability", chances[curve, own]))
        schema = layout["schema"]
        schema = schema and {"origin": schema[layout["time"]], **schema}
        return long_table(layout["ids"], series, columns, schema)

    def __repr__(self) -> str:
        size, n_points = values_of(self.forecasts).shape
        size //= len(self._steps)
        return f"BacktestResult({size} curves of {n_points} points, steps={self.steps})"
