"""A forecaster of many series."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_count, check_flag
from sklfts._core.typing import Array, Seed, Table
from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._panel._delivery import Delivery
from sklfts.forecasting._panel._limits import chance_of_any, is_by_series, thresholds
from sklfts.forecasting._panel._notes import Notes
from sklfts.forecasting._panel._outlook import PanelOutlook, bootstrap_of
from sklfts.forecasting._panel._replay import one_step
from sklfts.forecasting._panel._state import Panel, Workers
from sklfts.forecasting._panel._status import importance_table, status_table
from sklfts.forecasting._questions import Questions, chances
from sklfts.forecasting._tables import label_numbers, quantile_rows
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import DEPTH
from sklfts.forecasting._uncertainty._scenarios import Statistic, check_statistic

_COVARIATES = {"past_exog": True, "future_exog": True}


class PanelForecaster(Questions):
    """Forecast many series of curves, which borrow from one another and add up.

    Each series gets its own copy of a forecaster. Its forecasts are then corrected by
    what the others have just done, and drawn towards a model pooled over all series,
    as far as either has helped forward in time.

    It has the forecasters' methods. Their tables have the columns that it was given,
    and then those of the totals; a statistic or a probability has a column for each
    series. A series that has no answer is NaN, with a warning.

    Parameters
    ----------
    forecaster : CurveForecaster or AutoForecaster, optional
        What forecasts each series. By default ``AutoForecaster()``.
    share : bool, default=True
        Whether the series borrow from one another. False fits each alone.
    totals : dict, optional
        ``{"north": ["a", "b"]}`` adds a series that is the sum of those two. A member
        may itself be a total.
    n_jobs : int, optional
        How many series joblib fits at once. The results do not depend on it.

    Attributes
    ----------
    status_ : DataFrame
        A row for each series. Its ``status`` is "ok", "pooled" (young, so that it
        leans on the pool), "stopped" (no reading in 7 curves), or, without a forecast,
        "empty", "short" or "failed", with the error as ``message``. ``n_curves``,
        ``first`` and ``last`` describe its curves with readings. With ``share=True``,
        ``pool`` is the pooled model's weight in its next forecast, and ``neighbours``
        are the series that it heeds.
    n_features_in_ : int
        The number of columns, without those of the totals.

    See Also
    --------
    to_curves : Cuts a frame with a column for each series into a panel.
    backtest : Takes a panel too, and scores it by series.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklfts import PanelForecaster
    >>> from sklfts.datasets import make_arh
    >>> series = {k: pd.DataFrame(make_arh(60, 4, random_state=k)) for k in (1, 2)}
    >>> panel = PanelForecaster(totals={"sum": [1, 2]}).fit(pd.concat(series, axis=1))
    >>> panel.forecast(2)["sum"].shape
    (2, 4)
    >>> panel.status_["status"].tolist()
    ['ok', 'ok']
    """

    __metadata_request__fit = {"curves": UNUSED, **_COVARIATES}
    __metadata_request__score = {"next_curves": UNUSED, **_COVARIATES}

    def __init__(
        self,
        forecaster: BaseForecaster | None = None,
        *,
        share: bool = True,
        totals: Mapping[Hashable, Sequence[Hashable]] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.share = share
        self.totals = totals
        self.n_jobs = n_jobs

    def _read(
        self, curves: Table, past_exog: Any, future_exog: Any, notes: Notes
    ) -> Panel:
        """Check the parameters and the curves, and return a panel without any fit."""
        forecaster = AutoForecaster() if self.forecaster is None else self.forecaster
        if not isinstance(forecaster, BaseForecaster):
            raise TypeError(
                "forecaster must be a CurveForecaster or an AutoForecaster; got "
                f"{forecaster!r}. Wrap a regressor: CurveForecaster(regressor)."
            )
        fit, share = forecaster._fitter(), check_flag("share", self.share)
        exog = {"past_exog": past_exog, "future_exog": future_exog}
        return Panel.read(fit, share, self.totals, curves, exog, notes)

    def _serve(self, panel: Panel) -> None:
        self.status_ = status_table(panel)
        self.n_features_in_ = len(panel.columns.given)
        self._panel = panel

    def fit(
        self,
        curves: pd.DataFrame,
        y: None = None,
        *,
        past_exog: Any = None,
        future_exog: Any = None,
    ) -> Self:
        """Learn from the histories of all series.

        Parameters
        ----------
        curves : DataFrame with columns ``(series, point)``
            Oldest first. NaN is a missing reading. The series may differ in their
            unit, their points, and when they start and stop.
        y : None
            Ignored: the curves are their own targets.
        past_exog, future_exog : optional
            Covariates as a single forecaster takes them, which then serve all series,
            or a dict of such by series. A series that is not in the dict has none.

        Returns
        -------
        self
        """
        with Notes() as notes:
            panel = self._read(curves, past_exog, future_exog, notes)
            panel = panel.head(len(panel.clock)).fitted(Workers(self.n_jobs), notes)
        self._serve(panel)
        return self

    def update(
        self,
        new_curves: Table,
        *,
        past_exog: Any = None,
        future_exog: Any = None,
        refit: bool = False,
        replace: bool = False,
    ) -> Self:
        """Add curves of some or all series. A new series joins, and is fitted.

        A young series is also fitted again each time that its history has doubled.

        Parameters
        ----------
        new_curves : DataFrame with columns ``(series, point)``
            The curves after the history. A series that is left out has a gap, which a
            later call may fill. An array must have all the fitted columns.
        past_exog, future_exog : optional
            The rows of the fitted covariates for these curves.
        refit : bool, default=False
            Whether to fit all series again, and what they borrow, with the parameters
            of the last ``fit``. The past errors are kept.
        replace : bool, default=False
            Let curves whose labels are in the history take their place, gaps and all,
            in the series that are given.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        refit, replace = check_flag("refit", refit), check_flag("replace", replace)
        panel, exog = self._panel, {"past_exog": past_exog, "future_exog": future_exog}
        with Notes() as notes:
            delivery = Delivery.read(
                "new_curves", new_curves, exog, panel.clock, panel.columns, replace
            )
            panel = panel.updated(delivery, replace, notes)
            panel = (panel.fitted if refit else panel.grown)(
                Workers(self.n_jobs), notes
            )
        self._serve(panel)
        return self

    def exceedance_probability(
        self,
        threshold: Any,
        steps: int = 1,
        *,
        statistic: Statistic = None,
        future_exog: Any = None,
        observed: Table = None,
        by_series: bool = True,
    ) -> Table:
        """Return the probability that each series passes a limit, or that any does.

        Parameters
        ----------
        threshold : float, array-like of shape (n_points,), or a dict of such by series
            The limit. Series that a dict leaves out have none.
        steps : int, default=1
            How many curves.
        statistic : {"max", "min", "mean", "sum"} or callable, optional
            Compare this one number of each series' curve with the limit.
        future_exog, observed : optional
            As in :meth:`forecast`.
        by_series : bool, default=True
            False gives the probability that at least one series passes its limit, from
            the futures behind :meth:`forecast_samples`. A total then counts only if a
            dict names it.

        Returns
        -------
        DataFrame of shape (steps, n_series), or Series of shape (steps,)
            The probabilities.
        """
        by_series = check_flag("by_series", by_series)
        check_statistic(statistic)
        outlook = self._outlook(steps, future_exog, observed)
        columns, history = self._panel.columns, outlook.history
        limits = thresholds(threshold, columns)
        if by_series:
            made = outlook.answers(
                lambda name, look: chances(look, limits[name], statistic), list(limits)
            )
            return label_numbers(columns.by_series(made), history, history.ahead)
        if not is_by_series(threshold, columns):
            limits = {name: limits[name] for name in columns.points}
        shares = chance_of_any(outlook, limits, statistic)
        return label_numbers(shares, history, history.ahead, "probability")

    def importance(self, *, random_state: Seed = 0) -> pd.DataFrame:
        """Return how much each lag and covariate matters to each series' own model.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None, default=0
            The seed of the shuffles.

        Returns
        -------
        DataFrame
            The tables of :meth:`CurveForecaster.importance`, with the series as the
            first level of the rows. What a series borrows is in ``status_``.
        """
        check_is_fitted(self)
        return importance_table(self._panel, random_state)

    def _outlook(
        self, steps: int, future_exog: Any, observed: Table, depth: int = DEPTH
    ) -> PanelOutlook:
        check_is_fitted(self)
        steps = check_count("steps", steps)
        return PanelOutlook.of(self._panel, steps, future_exog, observed, depth)

    def _curves(self, outlook: PanelOutlook, ask: Callable[[Outlook], Array]) -> Array:
        answers = outlook.answers(lambda _, look: ask(look))
        return outlook.panel.columns.side_by_side(answers)

    def _numbers(
        self,
        outlook: PanelOutlook,
        ask: Callable[[Outlook], Array],
        levels: Array | None = None,
    ) -> Table:
        made = outlook.panel.columns.by_series(outlook.answers(lambda _, one: ask(one)))
        index = outlook.history.ahead
        if levels is not None:
            made, index = np.concatenate(made), quantile_rows(index, levels)
        return label_numbers(made, outlook.history, index)

    def _bootstrap(self, look: Any, *options: Any) -> Array:
        return bootstrap_of(look, *options)

    def _futures(self, outlook: PanelOutlook) -> Array:
        return outlook.panel.columns.side_by_side(outlook.futures())

    def _one_step(
        self, next_curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple[Array, Array]:
        check_is_fitted(self)
        exog = {"past_exog": past_exog, "future_exog": future_exog}
        return one_step(self._panel, next_curves, exog, Workers(self.n_jobs))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_panel" in state:
            state["_panel"] = self._panel.for_storage()
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_panel")
