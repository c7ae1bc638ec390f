"""A forecaster of many series."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sklfts._core.notices import listed, warn
from sklfts._core.parameters import check_flag
from sklfts._core.typing import Seed, Table
from sklfts.exceptions import DataWarning, FallbackWarning
from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._data._batch import Batch, first_batch
from sklfts.forecasting._data._columns import spelt, under_name
from sklfts.forecasting._data._tables import names_series, naming, split_threshold
from sklfts.forecasting._distribution._statistics import (
    Statistic,
    chance_of_any,
    check_statistic,
    exceeds,
)
from sklfts.forecasting._forecaster import CurveForecaster
from sklfts.forecasting._importance import held_out_importance
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._status import status_table

#: The series borrow from one another on one scale, and from one stretch of time.
_COMMON_PARAMS = {"log", "window"}


def single_forecaster(given: Any) -> AutoForecaster | CurveForecaster:
    """Return the option ``forecaster``, or its default."""
    if not isinstance(given, AutoForecaster | CurveForecaster | None):
        raise TypeError(
            "forecaster must be a CurveForecaster or an AutoForecaster; got "
            f"{given!r}. Wrap a regressor: CurveForecaster(regressor)."
        )
    return AutoForecaster() if given is None else given


def with_default_forecaster(given: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Spell the default forecaster out, if ``set_params`` is to set its options."""
    nested = any(name.startswith("forecaster__") for name in params)
    if nested and params.get("forecaster", given) is None:
        return params | {"forecaster": AutoForecaster()}
    return params


def check_series_params(given: Any) -> Mapping[Hashable, Mapping[str, Any]]:
    """Return the option ``series_params`` as a dict of dicts."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        isinstance(own, Mapping) for own in given.values()
    ):
        raise TypeError(
            "series_params must be a dict of dicts, such as "
            f"{{'a': {{'holidays': 'DE'}}}}; got {given!r}."
        )
    for name, own in given.items():
        if common := sorted(_COMMON_PARAMS.intersection(own)):
            raise ValueError(
                f"series_params cannot set {common[0]!r} for {name!r}, as all series "
                "must have the same. Give it to the forecaster."
            )
    return given


class PanelForecaster(BaseForecaster):
    """Forecast many series of curves, which borrow from one another and add up.

    Each series gets its own copy of a forecaster. Its forecasts are combined with those
    of a global model, which is fitted on all series and sees what the others have just
    done, as far as that has helped out of sample. A series of only a few curves, a cold
    start, is forecast from how similar series went on.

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
        How many workers joblib gives the series to. The results do not depend on it.
    series_params : dict, optional
        Parameters of the forecaster that some series have for themselves, as in
        ``{"a": {"holidays": "DE", "bounds": (0, 40)}}``. All share ``log`` and
        ``window``.

    Attributes
    ----------
    status_ : DataFrame
        A row for each series. Its ``status`` is "ok", "pooled" (a cold start, which
        leans on similar series), "stopped" (no reading in 7 curves), or, without a
        forecast, "empty", "short" or "failed", with the error as ``message``.
        ``n_curves``, ``first`` and ``last`` describe its curves with readings. With
        ``share=True``, ``pool`` is the weight in its next forecast of what it borrows,
        and ``neighbours`` are the series that the global model reads for it. With a
        pretrained model, ``pretrained`` is its weight in the next forecast, or NaN if
        it cannot be loaded.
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

    def __init__(
        self,
        forecaster: BaseForecaster | None = None,
        *,
        share: bool = True,
        totals: Mapping[Hashable, Sequence[Hashable]] | None = None,
        n_jobs: int | None = None,
        series_params: Mapping[Hashable, Mapping[str, Any]] | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.share = share
        self.totals = totals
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

    def _own_specs(self) -> dict[str, ModelSpec]:
        forecaster, specs = single_forecaster(self.forecaster), {}
        for name, params in check_series_params(self.series_params).items():
            with naming(name):
                specs[spelt(name)] = clone(forecaster).set_params(**params)._spec()
        return specs

    def _read(
        self, curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple[PanelState, Batch]:
        spec, own_specs = single_forecaster(self.forecaster)._spec(), self._own_specs()
        share = check_flag("share", self.share)
        batch = first_batch(curves, past_exog, future_exog, self.totals, True)
        if unknown := sorted(own_specs.keys() - set(map(spelt, batch.tables))):
            warn(
                DataWarning,
                f"series_params names {listed(unknown)}, but no series is called so. "
                "Its parameters apply if such a series joins.",
            )
        return PanelState(spec, share, batch.columns, {}, own_specs=own_specs), batch

    def _keep(self, state: PanelState) -> None:
        self.__dict__.pop("status_", None)
        self.n_features_in_ = state.columns.width
        self._state = state

    @cached_property
    def status_(self) -> pd.DataFrame:
        """How each series stands. It is made when it is first looked at."""
        check_is_fitted(self)
        with self._workers() as workers:
            return status_table(self._state, workers)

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
        return super().fit(curves, past_exog=past_exog, future_exog=future_exog)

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

        A cold start is also fitted again each time that its history has doubled.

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
        exog = {"past_exog": past_exog, "future_exog": future_exog}
        return super().update(new_curves, **exog, refit=refit, replace=replace)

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
            the paths behind :meth:`forecast_samples`. A total then counts only if a
            dict names it.

        Returns
        -------
        DataFrame of shape (steps, n_series), or Series of shape (steps,)
            The probabilities.
        """
        known = {"future_exog": future_exog, "observed": observed}
        if check_flag("by_series", by_series):
            return super().exceedance_probability(
                threshold, steps, statistic=statistic, **known
            )
        function = check_statistic(statistic)
        check_is_fitted(self)
        columns = self._state.columns
        limits, totals = split_threshold(threshold, columns), columns.totals or {}
        if not names_series(threshold, columns):
            limits = {name: limits[name] for name in columns.points}
        needed = {member for name in limits for member in totals.get(name, [name])}
        names = [name for name in self._state.series if name in needed]
        asked = list(dict.fromkeys([*names, *limits]))
        answers, index = self._predict(
            steps, future_exog, observed, limits, asked, statistic=function, paths=True
        )
        paths = self._paths(answers, names)
        if not (counted := [name for name in limits if name in paths]):
            raise ValueError(
                "threshold names no series that has a forecast; see status_."
            )
        passed = [[exceeds(c, limits[k], function) for c in paths[k]] for k in counted]
        chances = [answers["probabilities"][name] for name in counted]
        return pd.Series(chance_of_any(passed, chances), index, name="probability")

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
        series, tables, errors = self._state.series, {}, {}
        names = list(self._state.columns.points)
        jobs = ((series[name], random_state) for name in names)
        with self._workers() as workers:
            for name, table, error in workers.map(
                held_out_importance, names, jobs, "importance"
            ):
                if error is None:
                    tables[name] = table
                else:
                    errors[name] = error
                    workers.warn(name, FallbackWarning, f"It is left out. {error}")
            if not tables:
                raise under_name(errors[names[0]], names[0])
        return pd.concat(tables.values(), keys=list(tables), names=["series"])
