"""The outcome of a backtest, and its scores."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts import metrics
from sklfts._core.frames import is_polars
from sklfts._core.notices import warn
from sklfts._core.parameters import check_flag
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.exceptions import DataWarning
from sklfts.metrics._errors import ERRORS
from sklfts.series._labels import Labeller, row_labels
from sklfts.series._long import long_table, with_earlier_labels
from sklfts.series._unroll import to_series


def _values(table: Table) -> Array:
    return check_curves("A result's table", table)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BacktestResult(Stored):
    """What :func:`backtest` returns. Tables are frames if the curves were one.

    Attributes
    ----------
    forecasts, actual : table of shape (test_size, n_points)
        Each forecast, and the curve that came, with its gaps.
    naive : table of shape (test_size, n_points)
        The baseline: the newest reading at each point when the forecast was made.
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
        The arguments of the backtest.
    totals : tuple or None
        For a panel: the names of the series that are sums of others.
    layout : dict or None
        The time and the series of each cell, where the labels do not tell them. It
        is what :meth:`to_frame` needs of a :class:`TableForecaster`.
    """

    forecasts: Table
    actual: Table
    naive: Table
    steps: int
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

    @property
    def _readings(self) -> Array:
        """The actual curves without what the forecaster treated as missing."""
        actual = _values(self.actual)
        return (
            actual if self.dropped is None else np.where(self.dropped, np.nan, actual)
        )

    def _quantile_values(self) -> Array:
        n_curves, n_points = _values(self.actual).shape
        if np.ndim(self.quantiles) == 3:
            return np.asarray(self.quantiles)
        return _values(self.quantiles)[:, -n_points:].reshape(n_curves, -1, n_points)

    def _answered(self, table: Table) -> Array:
        """Return a mask of the curves for which a table holds an answer."""
        values = np.asarray(table if np.ndim(table) != 2 else _values(table), float)
        return ~np.isnan(values.reshape(len(values), -1)).any(axis=1)

    def _band_scores(self, actual: Array, points: slice) -> dict[str, float]:
        assert self.coverage is not None
        rows = self._answered(self.lower)
        if np.isnan(actual := actual[rows]).all():
            return {}
        band = [_values(edge)[rows, points] for edge in (self.lower, self.upper)]
        tested = actual
        if self.idle is not None:
            tested = np.where(self.idle[rows, points] & (actual == 0), np.nan, actual)
            tested = actual if np.isnan(tested).all() else tested
        return {
            "coverage": metrics.band_coverage(tested, *band, kind=self.kind),
            "width": metrics.band_width(*band),
            "interval_score": metrics.interval_score(
                actual, *band, coverage=self.coverage
            ),
        }

    def _error_scores(self, actual: Array, points: slice) -> dict[str, float]:
        rows = self._answered(self.forecasts)
        actual = actual[rows]
        forecasts = _values(self.forecasts)[rows, points]
        naive = _values(self.naive)[rows, points]
        scores = {name: f(actual, forecasts) for name, f in ERRORS.items()}
        # A point's very first reading has no naive forecast to be compared with.
        comparable = np.where(np.isnan(naive), np.nan, actual)
        scores["naive_mse"] = scores["skill"] = np.nan
        if not np.isnan(comparable).all():
            scores["naive_mse"] = metrics.mean_squared_error(comparable, naive)
            scores["skill"] = metrics.skill_score(comparable, forecasts, naive)
        return scores

    @property
    def _unknown_points(self) -> slice:
        return slice(self.n_observed if self.steps == 1 else 0, None)

    def _scores(self) -> dict[str, float]:
        points, whole = self._unknown_points, self._readings
        actual = whole[:, points]
        scores = self._error_scores(actual, points)
        if self.coverage is not None:
            scores |= self._band_scores(actual, points)
        if self.levels is not None:
            rows = self._answered(made := self._quantile_values())
            if not np.isnan(actual[rows]).all():
                scores["pinball"] = metrics.pinball_loss(
                    actual[rows], made[rows][..., points], self.levels
                )
        if self.probabilities is not None:
            rows = self._answered(chances := np.asarray(self.probabilities))
            if not np.isnan(whole[rows]).all():
                scores["brier"] = metrics.brier_score(
                    whole[rows], chances[rows], threshold=self.threshold
                )
        return scores

    def _of_series(self, name: Hashable, columns: Array) -> BacktestResult:
        tables = {
            key: np.asarray(table)[:, columns]
            for key in (
                "forecasts",
                "actual",
                "naive",
                "lower",
                "upper",
                "idle",
                "dropped",
            )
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

    def _by_series(self) -> tuple[pd.DataFrame, Array]:
        """Return each series' scores, and the number of readings behind them."""
        columns = getattr(self.actual, "columns", None)
        if not isinstance(columns, pd.MultiIndex) or columns.nlevels != 2:
            raise ValueError(
                "by_series=True needs the backtest of a frame with two-level columns, "
                "(series, point); this one is of a single series."
            )
        codes, names = columns.get_level_values(0).factorize()
        rows, counts = [], []
        for code, name in enumerate(names):
            own = self._of_series(name, codes == code)
            errors = (own._readings - own.forecasts)[:, self._unknown_points]
            counts.append(np.sum(~np.isnan(errors)))
            rows.append(own._scores() if counts[-1] else {"mse": np.nan})
        return pd.DataFrame(rows, names.rename("series")), np.array(counts)

    def _warn_of_the_unscored(self) -> None:
        real, columns = (
            ~np.isnan(_values(self.actual)),
            getattr(self.actual, "columns", 0),
        )
        names = np.zeros(real.shape[1])
        if isinstance(columns, pd.MultiIndex):
            names = columns.get_level_values(0)
            real &= ~names.isin(self.totals or ())
        points = pd.Series(names).groupby(np.asarray(names)).cumcount().to_numpy()
        real &= points >= self._unknown_points.start
        dropped = real & np.isnan(self._readings)
        unanswered = real & ~dropped & np.isnan(_values(self.forecasts))
        counts = {
            "dropped as suspect": dropped.sum(),
            "without a forecast": unanswered.sum()
            + (self.layout or {}).get("unused", 0),
        }
        if total := sum(counts.values()):
            warn(
                DataWarning,
                f"The scores have left out {total} of the test period's readings: "
                f"{' and '.join(f'{n} {why}' for why, n in counts.items() if n)}."
                + " With suspect='keep' those count."
                * bool(dropped.any()),
            )

    def scores(self, *, by_series: bool = False) -> pd.Series | pd.DataFrame:
        """Return the errors over the observed points that were not known already.

        A warning counts any readings that were dropped as suspect or had no forecast.

        Parameters
        ----------
        by_series : bool, default=False
            Give a row for each series of a panel, and for each total. Otherwise a
            panel's scores are the means over its series, without the totals, weighted
            by their numbers of readings.

        Returns
        -------
        Series, or DataFrame by series
            ``mse``, ``mae``, the mean curve errors ``l1``, ``l2`` and ``sup``,
            ``naive_mse``, and ``skill``: the share of the naive MSE that the model
            removes. With a band also ``coverage``, ``width`` and ``interval_score``;
            with quantiles ``pinball``; with a threshold ``brier``. A structural
            zero is no hit for the coverage.
        """
        by_series = check_flag("by_series", by_series)
        self._warn_of_the_unscored()
        if by_series:
            return self._by_series()[0]
        if self.totals is None:
            return pd.Series(self._scores())
        table, counts = self._by_series()
        counts[table.index.isin(self.totals)] = 0
        if not counts.any():
            raise ValueError("No series has a reading where it has a forecast.")
        means = (
            table.mul(counts, axis=0).sum() / table.notna().mul(counts, axis=0).sum()
        )
        naive = means["naive_mse"]
        means["skill"] = 1 - means["mse"] / naive if naive > 0 else np.nan
        return means

    def _own_layout(self) -> dict[str, Any]:
        """Lay the rows out by the labels of the curves, with a time for each point.

        ``cells`` holds, by time, the places in the flattened curves from the first
        origin's on. ``places`` holds the column of each (series, point), or -1.
        """
        n_curves, width = _values(self.actual).shape
        labeller, index = Labeller.of(self.actual), row_labels(self.actual)
        columns = pd.RangeIndex(width) if labeller.columns is None else labeller.columns
        columns = columns if isinstance(columns, pd.Index) else pd.Index(columns)
        index = with_earlier_labels(
            pd.RangeIndex(n_curves) if index is None else index, self.steps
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
        """
        layout = self.layout or self._own_layout()
        places, times = layout["places"], layout["cells"].index
        cells, n_points = layout["cells"].to_numpy(), places.shape[1]
        curve, point = divmod(cells - self.steps * n_points, n_points)
        n_known = (places >= 0).cumsum(axis=1)
        known = (n_known <= self.n_observed) & (self.steps == 1)
        series, row = np.nonzero(((places >= 0) & ~known)[:, point] & (curve >= 0))
        curve, column = curve[row], places[series, point[row]]
        last = (n_known < self.n_observed).sum(axis=1) - (self.n_observed == 0)
        # A repeated hour counts as known once it is over.
        over = np.maximum.accumulate(cells)
        origin = over.searchsorted((curve + 1) * n_points + last[series], "right") - 1
        columns = [("origin", times[origin]), (layout["time"], times[row])]
        if "points" in layout:
            columns.append(("point", layout["points"][point[row]]))
        tables = {"actual": self.actual, "forecast": self.forecasts}
        for name, table in (
            tables | {"lower": self.lower, "upper": self.upper}
        ).items():
            if table is not None:
                columns.append((name, _values(table)[curve, column]))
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
        size, n_points = _values(self.forecasts).shape
        return f"BacktestResult({size} curves of {n_points} points, steps={self.steps})"
