"""Ask the model of a file for the rows of the output.

Rows have the column ``time``, and ``series`` if there are several.
"""

from typing import Any

import numpy as np
import pandas as pd

from sklfts.cli._data import Data
from sklfts.series._clock import elapsed_times
from sklfts.series._steps import following
from sklfts.tables import ANY, forecast_periods, moment, times_of_periods


class OfTable:
    """Asks a fitted TableForecaster about the next ``steps`` periods."""

    def __init__(self, data: Data, model: Any, steps: int) -> None:
        assert data.table is not None
        self._table, self._model, self._steps = data.table, model, steps

    def _named(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows.insert(0, "time", rows.pop(self._model.time))
        return rows.rename(columns={self._model.by: "series"})

    def forecast(self, levels: Any, coverage: float | None) -> pd.DataFrame:
        """Return a row for each series and time."""
        return self._named(forecast_periods(self._model, self._steps, levels, coverage))

    def statistic(self, name: str, levels: Any, limit: float | None) -> pd.DataFrame:
        """Return a row for each series and period."""
        horizon = np.sum(
            times_of_periods(self._table, self._steps) > self._table.newest
        )
        asked = {"quantiles": levels, "threshold": limit}
        return self._named(self._model.forecast_statistic(name, int(horizon), **asked))

    def as_curves(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        """Cut one column of a forecast's rows like the history."""
        table, names = self._table, pd.Index(self._table.names)
        times, which = np.unique(
            elapsed_times(pd.DatetimeIndex(rows["time"])), False, True
        )
        row, point = (own[which] for own in table.axis.periods.locate(times))
        series = names.get_indexer(rows["series"]) if "series" in rows else 0
        curves = np.full((self._steps, table.places.max() + 1), np.nan)
        curves[row - table.rows.stop, table.places[series, point]] = rows[column]
        series, point = np.nonzero(table.places >= 0)
        columns = table.point_labels[point]
        if "series" in rows:
            columns = pd.MultiIndex.from_arrays([names[series], columns])
        return pd.DataFrame(
            curves, table.axis.periods.labels(table.ahead(self._steps)), columns
        )


class OfRows:
    """Asks a forecaster of curves, which are a file's rows, about ``steps`` more."""

    def __init__(self, data: Data, model: Any, steps: int) -> None:
        self._data, self._index = data, following(data.history.index, steps)
        self._given = {"steps": steps, "future_exog": self._covariates_ahead(steps)}
        self._model = model.fit(
            data.history, past_exog=data.past, future_exog=data.future
        )

    def _covariates_ahead(self, steps: int) -> Any:
        """Return the future covariates, which must reach to the end of the forecast."""
        if (future := self._data.future) is None:
            return None
        ahead = future[future.index > self._data.history.index[-1]].iloc[:steps]
        for name in ahead.columns[ahead.count() < steps]:
            first, last = map(moment, self._index[[0, -1]])
            raise ValueError(
                f"--future-exog {name!r} is needed from {first} to {last}. Add rows "
                f"for those times with {self._data.name!r} left empty, or use "
                "--past-exog."
            )
        return ahead.to_numpy()

    def forecast(self, levels: Any, coverage: float | None) -> pd.DataFrame:
        """Return a row for each series, time and point."""
        model, given, is_panel = self._model, self._given, self._data.is_panel
        tables = {"forecast": (forecast := model.forecast(**given))}
        if coverage is not None:
            tables["lower"], tables["upper"] = model.forecast_band(
                coverage=coverage, **given
            )
        if levels is not None:
            made = model.forecast_quantiles(quantiles=levels, **given)
            tables |= {
                f"q{q}": made.iloc[k :: len(levels)] for k, q in enumerate(levels)
            }
        names, points = map(forecast.columns.get_level_values, (0, -1))
        step, column = np.indices(forecast.shape).reshape(2, -1)
        order = np.argsort(names.factorize()[0][column] * is_panel, kind="stable")
        step, column = step[order], column[order]
        self._cells, self._like = (step, column), forecast
        labels = {
            "time": forecast.index[step],
            "series": names[column],
            "point": points[column],
        }
        values = {name: own.to_numpy()[step, column] for name, own in tables.items()}
        return pd.DataFrame(labels | values).drop(columns=[] if is_panel else "series")

    def statistic(self, name: str, levels: Any, limit: float | None) -> pd.DataFrame:
        """Return a row for each series and curve."""
        model, given, steps = (
            self._model,
            self._given | {"statistic": name},
            len(self._index),
        )
        made = model.forecast_quantiles(quantiles=levels, **given)
        names = made.columns.tolist() if self._data.is_panel else [0]
        values = made.to_numpy().reshape(steps, len(levels), -1).transpose(2, 0, 1)
        columns = [f"q{level}" for level in levels]
        if limit is not None:
            chances = pd.DataFrame(model.exceedance_probability(limit, **given))
            values, columns = (
                np.dstack([values, chances.to_numpy().T]),
                [*columns, "probability"],
            )
        if limit is not None and len(self._data.series) > 1:
            if ANY in names:
                raise ValueError(f"No series may be called {ANY!r} with a threshold.")
            values, names = np.vstack([values, values[:1] * np.nan]), [*names, ANY]
            values[-1, :, -1] = model.exceedance_probability(
                limit, by_series=False, **given
            )
        rows = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
        if self._data.is_panel:
            rows.insert(0, "series", np.repeat(names, steps))
        rows.insert(0, "time", self._index[np.arange(len(rows)) % steps])
        return rows

    def as_curves(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        """Arrange one column of the last forecast's rows like the history."""
        curves = np.empty(self._like.shape)
        curves[self._cells] = rows[column]
        return pd.DataFrame(curves, self._like.index, self._like.columns)
