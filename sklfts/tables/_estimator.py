"""A forecaster that takes a table and returns one."""

from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklfts._core.notices import one_of_each_kind
from sklfts._core.parameters import check_flag
from sklfts._core.stored import Stored
from sklfts._core.typing import Table
from sklfts.forecasting._panel import with_default_forecaster
from sklfts.tables._contents import Contents
from sklfts.tables._drop import drop_from_table
from sklfts.tables._explain import explained_rows
from sklfts.tables._fit import checked_options, first_history, fit_table
from sklfts.tables._fitted import FittedTable
from sklfts.tables._forecast import forecast_rows
from sklfts.tables._horizon import Horizon, start_time, times_ahead, times_of_periods
from sklfts.tables._listing import history_table
from sklfts.tables._messages import in_table_terms
from sklfts.tables._monitor import monitor_table
from sklfts.tables._score import to_score
from sklfts.tables._statistic import statistic_rows
from sklfts.tables._update import update_table
from sklfts.tables._vintages import with_vintages


class TableForecaster(Stored, BaseEstimator):
    """Forecast the series of a table, from any time of day to any horizon.

    It cuts a pandas or polars table into curves, hands those to a forecaster, and
    returns the forecasts as a long table of the same library and time zone. The table
    may be long, with a column of ids, or wide, with a column for each series. Its rows
    may come in any order. Columns need no naming where they are unambiguous.

    Parameters
    ----------
    forecaster : CurveForecaster or AutoForecaster, optional
        What forecasts each series. By default ``AutoForecaster()``, which takes daily,
        weekly and monthly readings one by one. Otherwise a curve is a period.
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
        The unit of the default horizon, of a band, a statistic, a backtest and a
        ``window``. By default a day, which passes over weekdays without readings; a
        week for daily readings; a year for weekly or monthly ones.
    offset : str or timedelta, optional
        How much later each period starts: ``"6h"`` starts the day at 6 am.
    freq : str or timedelta, optional
        Average the readings to steps of this length. By default they keep their own.
    totals : dict, str or list of those, optional
        ``{"north": ["a", "b"]}`` adds a series that is the sum of those two. The name
        of a column adds a total for each of its values.
    share : bool, default=True
        Whether several series borrow from one another. False fits each alone.
    n_jobs : int, optional
        How many series joblib fits at once. The results do not depend on it.
    series_params : dict, optional
        Parameters of the forecaster that some series have for themselves, as in
        ``{"a": {"holidays": "DE", "bounds": (0, 40)}}``. All share ``log`` and
        ``window``.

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

    forecaster_: Any
    _history: FittedTable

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
        series_params: Any = None,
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
        self.series_params = series_params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, also those of the default forecaster.

        Parameters
        ----------
        **params : dict
            By name; those of the forecaster as in ``forecaster__holidays``.

        Returns
        -------
        self
        """
        super().set_params(**with_default_forecaster(self.forecaster, params))
        return self

    def _keep(self, fitted: FittedTable) -> Self:
        """Take a new state in one step, which Ctrl-C cannot split."""
        self.__dict__.update(forecaster_=fitted.forecaster, _history=fitted)
        return self

    def fit(self, table: Table, y: None = None, *, vintages: Table = None) -> Self:
        """Learn from a table.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Series with a time index
            The readings, up to any time of day. An empty one is missing, and so is one
            without a row. Last rows without readings may bring future covariates.
        y : None
            Ignored: the readings are their own targets.
        vintages : pandas or polars DataFrame, optional
            Forecasts of future covariates, with the column ``issued``. A forecast uses
            the newest that was issued before the step of the newest reading ended, and
            its band allows for their errors. Without the ``by`` column they serve all
            series.

        Returns
        -------
        self
        """
        options = checked_options(self.get_params(deep=False))
        with one_of_each_kind():
            history = first_history(Contents.of(table, options), options)
            contents = with_vintages(history, history.contents, vintages)
            fitted = fit_table(history.with_contents(contents), options)
        return self._keep(fitted)

    def update(
        self,
        table: Table,
        *,
        refit: bool = False,
        replace: bool = False,
        vintages: Table = None,
    ) -> Self:
        """Add rows: new ones, late ones, or those of a series that joins.

        A call that fails or is interrupted leaves the model as it was. Rows that change
        the table's steps, weekdays or start have the model fitted anew, with a warning.

        Parameters
        ----------
        table : pandas or polars DataFrame, or Series with a time index
            Rows with some or all of the columns of ``fit``; covariates without the
            ``by`` column serve all series. Rows that are known already do no harm. A
            covariate's newest value stands.
        refit : bool, default=False
            Whether to fit again on the whole history, with the parameters of the last
            ``fit``. The past errors are kept.
        replace : bool, default=False
            Let readings take the place of others for the same time, which is otherwise
            refused. An empty reading then erases the one that was there.
        vintages : pandas or polars DataFrame, optional
            Further forecasts of future covariates, as in :meth:`fit`.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        refit, replace = check_flag("refit", refit), check_flag("replace", replace)
        with one_of_each_kind():
            fitted = update_table(self._history, table, refit, replace, vintages)
        return self._keep(fitted)

    def drop(self, *, series: Any = None, after: Any = None) -> Self:
        """Forget some series, or the readings after a time.

        A fit that has learnt from such readings is made again. Covariates stay.

        Parameters
        ----------
        series : id or list of ids, optional
            The series to forget, also as members of totals. With ``after``, only their
            later readings go.
        after : str or datetime, optional
            The last time whose readings stay. Without a zone it is on the table's
            clock.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        with one_of_each_kind():
            fitted = drop_from_table(self._history, series, after)
        return self._keep(fitted)

    def monitor(self, last: Any = "14D") -> Table:
        """Tell how each series has fared lately, and whether it has gone wrong.

        The scores are those of forecasts one curve ahead, which is a day for hourly
        readings. After an ``update`` this fits nothing.

        Parameters
        ----------
        last : str or timedelta, default="14D"
            The stretch of time, which ends with the newest finished curve.

        Returns
        -------
        DataFrame
            A row for each series, indexed by its id; polars has the ids as columns.
            ``status`` is that of :class:`PanelForecaster`, and ``last_reading`` a time.
            ``missing`` and ``screened`` are shares of the readings. ``bias`` is the
            mean of forecast less reading, ``seasonal_skill`` the share of the seasonal
            naive forecast's ``mae`` that the model removes, and ``coverage`` the share
            of readings between the quantiles 0.05 and 0.95. ``alert`` is empty, or the
            first that applies of "stale", "stuck", "shifted", "worse than naive" and
            "band too narrow".
        """
        check_is_fitted(self)
        with one_of_each_kind():
            return monitor_table(self._history, last)

    def history(self) -> Table:
        """Return the readings that the model holds, as they came.

        Returns
        -------
        DataFrame
            A row for each series and time that has a reading or a covariate, within
            any ``window``. It has the ``by`` and ``time`` columns, the readings, which
            a wide table calls ``value``, the covariates, and ``screened``. That marks
            the readings which the model does not use.
        """
        check_is_fitted(self)
        return history_table(self._history)

    def forecast(
        self,
        horizon: Any = None,
        *,
        future: Table = None,
        quantiles: Any = None,
        coverage: float | None = None,
        start: Any = None,
    ) -> Table:
        """Forecast from the first stamp after the newest reading of any series.

        Parameters
        ----------
        horizon : str, timedelta or int, optional
            A length such as ``"36h"``, or a number of stamps. By default the forecast
            runs to the end of the next whole period.
        future : pandas or polars DataFrame, or Series with a time index, optional
            Future covariates, matched by name and time. Without the ``by`` column they
            serve all series. They take the place of any that came in the table.
        quantiles : sequence of float, optional
            Add the quantiles at these levels, above 0 and below 1.
        coverage : float, optional
            Add a band that should hold this share of whole periods.
        start : str or datetime, optional
            Return only the rows from this time on. The horizon counts from there.
            Without a zone it is on the table's clock.

        Returns
        -------
        DataFrame
            A row for each series and stamp: the ``by`` and ``time`` columns,
            ``forecast``, then ``lower`` and ``upper``, then ``q0.1`` and so on.
        """
        check_is_fitted(self)
        fitted = self._history
        start = None if start is None else start_time(fitted.rest, start)
        times = times_ahead(fitted.rest, horizon, start=start)
        with one_of_each_kind():
            ahead = Horizon.of(fitted, times, future)
            return forecast_rows(ahead, quantiles, coverage, start)

    def explain(self, horizon: Any = None, *, future: Table = None) -> Table:
        """Split the forecast into parts, for any regressor.

        Parameters
        ----------
        horizon, future : optional
            As in :meth:`forecast`.

        Returns
        -------
        DataFrame
            The rows of :meth:`forecast`, and columns that add up to ``forecast``.
            ``baseline`` is what the model forecasts for that point of a curve on
            average, from usual inputs. ``calendar`` is what the season and holidays
            add, and ``recent`` what the newest readings add. A covariate's column is
            the forecast less the one with that covariate at its mean for that point.
            ``other`` is what several covariates do only together.
        """
        check_is_fitted(self)
        fitted = self._history
        with one_of_each_kind():
            ahead = Horizon.of(fitted, times_ahead(fitted.rest, horizon), future)
            return explained_rows(ahead)

    def forecast_statistic(
        self,
        statistic: Any = "max",
        horizon: Any = None,
        *,
        future: Table = None,
        quantiles: Any = None,
        threshold: Any = None,
    ) -> Table:
        """Forecast one number for each period, such as the peak of each day.

        Parameters
        ----------
        statistic : {"max", "min", "mean", "sum"} or callable, default="max"
            It is taken of whole periods, with the readings so far of an unfinished one.
            A function gets an array with a row for each possible course of a period,
            and returns a number for each row.
        horizon, future : optional
            As in :meth:`forecast`. Each period that the horizon reaches gets a row.
        quantiles : sequence of float, optional
            The levels; by default 0.1, 0.5 and 0.9.
        threshold : float or dict of float by series, optional
            Add the probability that the statistic lies above this limit.

        Returns
        -------
        DataFrame
            A row for each series and period: the ``by`` column, the period's start
            under the name of ``time``, ``q0.1`` and so on, and ``probability``. With a
            threshold and several series, the series ``"any"`` holds the chance that at
            least one passes it. A total counts for that only if a dict names it.
        """
        check_is_fitted(self)
        fitted = self._history
        with one_of_each_kind():
            ahead = Horizon.of(fitted, times_ahead(fitted.rest, horizon, True), future)
            return statistic_rows(ahead, statistic, quantiles, threshold)

    def score(self, table: Table, y: None = None) -> float:
        """Return R-squared of forecasts one curve ahead. The model is left as it is.

        Where readings are forecast one by one, that is one reading ahead.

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
        with one_of_each_kind():
            history, rows = to_score(self._history, table)
            curves, exog = history.curves(rows), history.covariates_of(rows)
            with in_table_terms(history):
                return float(self.forecaster_.score(curves, **exog))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_history" in state:
            state["_history"] = state["_history"].as_plain()
            state["_options"] = self._history.options
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_history" in state:
            plain, options = vars(self)["_history"], self.__dict__.pop("_options")
            self._keep(FittedTable.from_plain(plain, self.forecaster_, options))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def forecast_periods(
    model: TableForecaster, count: int, quantiles: Any, coverage: float | None
) -> Table:
    """Forecast the next whole periods, with what has been read of the first."""
    ahead = Horizon.of(model._history, times_of_periods(model._history.rest, count))
    with one_of_each_kind():
        return forecast_rows(ahead, quantiles, coverage)
