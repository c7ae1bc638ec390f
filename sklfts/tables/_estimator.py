"""A forecaster that takes a table and returns one."""

from collections.abc import Mapping
from dataclasses import replace as replaced
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_flag
from sklfts._core.stored import Stored
from sklfts._core.typing import Table
from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._backtest import backtest
from sklfts.forecasting._forecaster import CurveForecaster
from sklfts.forecasting._panel import PanelForecaster
from sklfts.forecasting._result import BacktestResult
from sklfts.series._long import long_table
from sklfts.tables._history import TableHistory
from sklfts.tables._horizon import Horizon
from sklfts.tables._ids import labels_of
from sklfts.tables._statistic import ANY, statistic_rows
from sklfts.tables._update import changes, extended, read_more, to_score


def _ids(history: TableHistory, *more: Any) -> dict[Any, list[Any]]:
    """Return the id columns, with a row for each series, each total and ``more``."""
    columns, names = history.layout.ids, [*history.ids, *history.totals, *more]
    return {
        column: [name[k] if isinstance(name, tuple) else name for name in names]
        for k, column in enumerate(columns)
    }


def _by_label(history: TableHistory, threshold: Any) -> Any:
    if not isinstance(threshold, Mapping):
        return threshold
    return dict(zip(labels_of(history.ids, threshold), threshold.values()))


class TableForecaster(Stored, BaseEstimator):
    """Forecast the series of a table, from any time of day to any horizon.

    It cuts a pandas or polars table into curves, hands those to a forecaster, and
    returns the forecasts as a long table of the same library and time zone. The table
    may be long, with a column of ids, or wide, with a column for each series. Its rows
    may come in any order. Columns need no naming where they are unambiguous.

    Parameters
    ----------
    forecaster : CurveForecaster or AutoForecaster, optional
        What forecasts each series. By default ``AutoForecaster()``.
    column : label or list of labels, optional
        The column of the readings; in a wide table, one for each series.
    time : label, optional
        The column of the times. It may be the index of a pandas table.
    by : label or list of labels, optional
        The column or columns that say which series a row belongs to; ``[]`` for none.
    past_exog : label or list of labels, optional
        Covariates that are known only as far as the readings are.
    future_exog : label or list of labels, optional
        Covariates that are known ahead, such as a weather forecast. Both kinds may
        have any frequency, and may be categories.
    period : str or timedelta, optional
        The length of a curve. By default a day, or a business day if no reading falls
        on a weekend; a week for daily readings; a year for weekly or monthly ones.
    offset : str or timedelta, optional
        How much later each curve starts: ``"6h"`` starts the day at 6 am.
    freq : str or timedelta, optional
        Average the readings to steps of this length. By default they keep their own.
    totals : dict, str or list of those, optional
        ``{"north": ["a", "b"]}`` adds a series that is the sum of those two. The name
        of a column adds a total for each of its values.
    share : bool, default=True
        Whether several series borrow from one another. False fits each alone.
    n_jobs : int, optional
        How many series joblib fits at once. The results do not depend on it.

    Attributes
    ----------
    forecaster_ : CurveForecaster, AutoForecaster or PanelForecaster
        The fitted forecaster of one series, or the panel of several. It has been given
        the finished curves.

    See Also
    --------
    PanelForecaster : Forecasts many series that are cut into curves already.
    backtest : Takes a TableForecaster with its table.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklfts import TableForecaster
    >>> times = pd.date_range("2024-01-01", "2024-02-01 09:00", freq="h")
    >>> table = pd.DataFrame({"unique_id": "a", "ds": times, "y": times.hour})
    >>> TableForecaster().fit(table).forecast("2h").round({"forecast": 1})
      unique_id                  ds  forecast
    0         a 2024-02-01 10:00:00      10.0
    1         a 2024-02-01 11:00:00      11.0
    """

    __metadata_request__fit = {"table": UNUSED}
    __metadata_request__score = {"table": UNUSED}

    def __init__(
        self,
        forecaster: Any = None,
        *,
        column: Any = None,
        time: Any = None,
        by: Any = None,
        past_exog: Any = None,
        future_exog: Any = None,
        period: Any = None,
        offset: Any = None,
        freq: Any = None,
        totals: Any = None,
        share: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.column = column
        self.time = time
        self.by = by
        self.past_exog = past_exog
        self.future_exog = future_exog
        self.period = period
        self.offset = offset
        self.freq = freq
        self.totals = totals
        self.share = share
        self.n_jobs = n_jobs

    def _read(self, table: Table) -> tuple[TableHistory, Any]:
        """Return the history of a table, and an unfitted forecaster for its curves."""
        model = AutoForecaster() if self.forecaster is None else self.forecaster
        if not isinstance(model, AutoForecaster | CurveForecaster):
            raise TypeError(
                "forecaster must be a CurveForecaster or an AutoForecaster; got "
                f"{model!r}. Wrap a regressor: CurveForecaster(regressor)."
            )
        model, share = clone(model), check_flag("share", self.share)
        history = TableHistory.read(table, **self.get_params(deep=False))
        if not history.layout.ids:
            return history, model
        totals = history.totals or None
        panel = PanelForecaster(model, share=share, totals=totals, n_jobs=self.n_jobs)
        return history, panel

    def fit(self, table: Table, y: None = None) -> Self:
        """Learn from a table.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Series with a time index
            The readings, up to any time of day. An empty one is missing, and so is one
            without a row. Last rows without readings may bring future covariates.
        y : None
            Ignored: the readings are their own targets.

        Returns
        -------
        self
        """
        history, model = self._read(table)
        model.fit(history.curves(history.rows), **history.covariates_of(history.rows))
        self.forecaster_, self._history = model, history
        return self

    def update(
        self, table: Table, *, refit: bool = False, replace: bool = False
    ) -> Self:
        """Add rows: new ones, late ones, or those of a series that joins.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Series with a time index
            Rows with the columns of ``fit``; a wide table may leave series out. Rows
            that are known already do no harm. A covariate's newest value stands.
        refit : bool, default=False
            Whether to fit again on the whole history, with the parameters of the last
            ``fit``. The past errors are kept.
        replace : bool, default=False
            Let readings take the place of others for the same time, which is otherwise
            refused. An empty reading then erases the one that was there.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        refit, replace = check_flag("refit", refit), check_flag("replace", replace)
        given = read_more(self._history, table)
        history, rows = extended(self._history, given, replace)
        if arguments := changes(self._history, history, rows, refit):
            self.forecaster_.update(arguments.pop("new_curves"), **arguments)
        self._history = history
        return self

    def _ahead(self, horizon: Any, future: Table, whole: bool) -> tuple[Horizon, dict]:
        """Return the horizon, and what the forecaster must be told of its curves."""
        check_is_fitted(self)
        ahead, idle = Horizon.of(self._history, horizon, whole), []
        if (table := getattr(self.forecaster_, "status_", None)) is not None:
            idle = table.index[~table["status"].isin(["ok", "pooled"])]
        exog = ahead.future_exog(future, idle)
        return ahead, {"future_exog": exog, "observed": self._history.observed}

    def forecast(
        self,
        horizon: Any = None,
        *,
        future: Table = None,
        quantiles: Any = None,
        coverage: float | None = None,
    ) -> Table:
        """Forecast from the first stamp after the newest reading of any series.

        Parameters
        ----------
        horizon : str, timedelta or int, optional
            A length such as ``"36h"``, or a number of stamps. By default the forecast
            runs to the end of the next whole curve.
        future : pandas or polars DataFrame, or Series with a time index, optional
            Future covariates, matched by name and time. Without the ``by`` column they
            serve all series. They take the place of any that came in the table.
        quantiles : sequence of float, optional
            Add the quantiles at these levels, above 0 and below 1.
        coverage : float, optional
            Add a band that should hold this share of whole curves.

        Returns
        -------
        DataFrame
            A row for each series and stamp: the ``by`` and ``time`` columns,
            ``forecast``, then ``lower`` and ``upper``, then ``q0.1`` and so on.
        """
        ahead, given = self._ahead(horizon, future, False)
        model, steps, layout = self.forecaster_, ahead.steps, self._history.layout
        tables = {"forecast": model.forecast(steps, **given)}
        if coverage is not None:
            band = model.forecast_band(steps, coverage=coverage, **given)
            tables["lower"], tables["upper"] = band
        if quantiles is not None:
            made = model.forecast_quantiles(steps, quantiles=quantiles, **given)
            for k, level in enumerate(levels := np.atleast_1d(quantiles).tolist()):
                tables[f"q{level}"] = made.iloc[k :: len(levels)]
        series, times, values = ahead.rows(tables)
        columns = [(layout.time, times), *values.items()]
        return long_table(_ids(self._history), series, columns, layout.schema)

    def forecast_statistic(
        self,
        statistic: Any = "max",
        horizon: Any = None,
        *,
        future: Table = None,
        quantiles: Any = None,
        threshold: Any = None,
    ) -> Table:
        """Forecast one number for each curve, such as the peak of each day.

        Parameters
        ----------
        statistic : {"max", "min", "mean", "sum"} or callable, default="max"
            It is taken of whole curves, with the readings so far of an unfinished one.
            A function gets an array with a row for each possible curve, and returns a
            number for each row.
        horizon, future : optional
            As in :meth:`forecast`. Each curve that the horizon reaches gets a row.
        quantiles : sequence of float, optional
            The levels; by default 0.1, 0.5 and 0.9.
        threshold : float or dict of float by series, optional
            Add the probability that the statistic lies above this limit.

        Returns
        -------
        DataFrame
            A row for each series and curve: the ``by`` column, the start of the curve
            under the name of ``time``, ``q0.1`` and so on, and ``probability``. With a
            threshold and several series, the series ``"any"`` holds the chance that at
            least one passes it. A total counts for that only if a dict names it.
        """
        ahead, given = self._ahead(horizon, future, True)
        history, steps, layout = self._history, ahead.steps, self._history.layout
        asked = statistic, steps, quantiles, _by_label(history, threshold)
        rows = statistic_rows(self.forecaster_, history, *asked, **given)
        extra = [ANY] * (len(rows) > steps * len(history.names))
        names, step = map(rows.index.get_level_values, (0, 1))
        series = pd.Index([*history.names, *extra]).get_indexer(names)
        times = history.labels(history.ahead(steps), zoned=True).as_unit(history.unit)
        columns = [(layout.time, times[step]), *zip(rows, rows.to_numpy().T)]
        return long_table(_ids(history, *extra), series, columns, layout.schema)

    def score(self, table: Table, y: None = None) -> float:
        """Return R-squared of forecasts one curve ahead. The model is left as it is.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Series with a time index
            The rows that follow the history. Series that are new in it are not scored.
            Rows of the history itself give a training score, in sample.
        y : None
            Ignored.

        Returns
        -------
        float
            The mean over the points of all series; 1 for perfect forecasts.
        """
        check_is_fitted(self)
        history, rows = to_score(self._history, table)
        curves, exog = history.curves(rows), history.covariates_of(rows)
        return float(self.forecaster_.score(curves, **exog))

    def _backtest(self, table: Table, **options: Any) -> BacktestResult:
        """Do the work of :func:`sklfts.backtest`, on the table's finished curves."""
        if any(options[name] is not None for name in ("past_exog", "future_exog")):
            raise ValueError(
                "A TableForecaster takes its covariates from the table: name their "
                "columns in its own past_exog and future_exog."
            )
        history, model = self._read(table)
        options |= history.covariates_of(rows := history.rows)
        options["threshold"] = _by_label(history, options["threshold"])
        result = backtest(model, history.curves(rows), **options)
        first = rows.stop - len(result.actual) - result.steps
        layout = {
            "cells": history.cells(range(first, rows.stop)),
            "places": history.places,
            "ids": _ids(history),
            "time": history.layout.time,
            "schema": history.layout.schema,
        }
        return replaced(result, layout=layout)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_history" in state:
            state["_history"] = self._history.as_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_history" in state:
            self._history = TableHistory.from_plain(vars(self)["_history"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
