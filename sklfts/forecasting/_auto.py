"""A forecaster that needs no choices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_count, check_option
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._candidates import blend, lags
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._options import Options
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.forecasting._fitting._season import (
    WEEK,
    YEAR,
    read_season,
    settle_season,
    warn_of_uneven_dates,
)
from sklfts.forecasting._horizons._combined import CombinedForecasts
from sklfts.forecasting._horizons._members import NAMES, covariates_alone
from sklfts.forecasting._service import Service
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.regressors._blend import LOSSES

_RUNNING_MEANS = np.array([91, 28])
#: A weekly season gets the year added once the history spans well over one.
_CURVES_FOR_THE_YEAR = 500
#: A cycle is learnt once part of it has come twice, with a few rows to spare.
_LEAST_CYCLES, _SPARE_CURVES = 1.35, 4
#: A cycle's lag costs that many training rows, so the history must hold it this often.
_CYCLES_FOR_A_LAG = 4
#: On fewer curves, earlier rows of the covariates only add noise.
_CURVES_FOR_COVARIATE_LAGS = 11


class AutoForecaster(BaseForecaster):
    """Forecast a series of curves, with nothing to choose.

    It blends linear, kernel and concurrent models that see the curves from different
    levels and scales, with weights from their forecasts of the newest curves. It is
    a :class:`CurveForecaster` around a :class:`BlendRegressor`, with up to seven
    lags, the season's lag, and the running means of 28 and 91 curves. Beyond the first
    step, simple rules join the blend: see :meth:`horizon_weights`.

    Parameters
    ----------
    season : int or sequence of float, optional
        The lengths of the cycles, in curves; ``()`` for none. By default it is read
        from a date index: 7 for days, 12 for months, and so on. A season of 7 gets
        the year added once there are 500 curves. A cycle is left out until the
        history holds it often enough to learn it.
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        What the blend minimises.
    nonnegative : bool, default=False
        Keep forecasts, bands, quantiles and samples at zero or above.
    bounds : (low, high), optional
        Keep them within these limits, either of which may be None.
    holidays : str or list of dates, optional
        A country or region, such as ``"DE"`` or ``"US-CA"``, or the dates. The days
        before and after count too. The curves must be labelled by date.
    window : int, optional
        Keep only this many of the newest curves.
    suspect : {"drop", "warn", "keep"}, default="drop"
        What becomes of codes for missing, lone spikes and stuck sensors in curves and
        covariates: they are gaps with a warning, stay with a warning, or just stay.
        See :func:`sklfts.stats.suspect_readings`.

    Attributes
    ----------
    candidates_ : DataFrame
        Each candidate's ``weight``, and its own ``loss`` forward in time.
    season_ : tuple of float
        The cycles in use.
    lags_ : list of int
        The lags in use.
    regressor_ : BlendRegressor
        The fitted blend for one step ahead.
    transformer_ : None
        There is no transformer.
    n_features_in_ : int
        The number of points of a curve.

    See Also
    --------
    CurveForecaster : The same methods, around a regressor of your choice.

    Examples
    --------
    >>> from sklfts import AutoForecaster
    >>> from sklfts.datasets import load_elnino
    >>> model = AutoForecaster().fit(load_elnino())
    >>> model.forecast().index.tolist()
    [2011]
    >>> model.candidates_.columns.tolist()
    ['weight', 'loss']
    """

    def __init__(
        self,
        season: float | Sequence[float] | None = None,
        loss: str = "squared_error",
        *,
        nonnegative: bool = False,
        bounds: tuple[float | None, float | None] | None = None,
        holidays: Any = None,
        window: int | None = None,
        suspect: str = "drop",
    ) -> None:
        self.season = season
        self.loss = loss
        self.nonnegative = nonnegative
        self.bounds = bounds
        self.holidays = holidays
        self.window = window
        self.suspect = suspect

    def _cycles(self, history: History) -> tuple[float, ...]:
        given = self.season is not None
        cycles = settle_season(self.season) if given else read_season(history.index)
        if cycles or not given:
            warn_of_uneven_dates(history.index, in_use=bool(cycles))
        if cycles == (WEEK,) and len(history) >= _CURVES_FOR_THE_YEAR:
            return WEEK, YEAR
        longest = (len(history) - _SPARE_CURVES) / _LEAST_CYCLES
        return tuple(cycle for cycle in cycles if cycle <= longest)

    def _recipe(self, history: History, options: Options) -> Recipe:
        loss, cycles = check_option("loss", self.loss, LOSSES), self._cycles(history)
        cycle_lag = [
            round(c) for c in cycles[:1] if len(history) >= _CYCLES_FOR_A_LAG * c
        ]
        lagged_exog = (
            history.future.sizes and len(history) >= _CURVES_FOR_COVARIATE_LAGS
        )
        exog_lags = sorted({1, *cycle_lag}, reverse=True) if lagged_exog else []
        return Recipe(
            regressor=blend(loss, has_future_exog=bool(history.future.sizes)),
            transformer=None,
            lags=np.array(lags(len(history), cycle_lag)),
            running_means=_RUNNING_MEANS,
            future_exog_lags=np.array(exog_lags, dtype=int),
            season=cycles,
            options=options,
            repeatable=True,
            loss=loss,
            by_horizon=True,
            covariate_regressor=covariates_alone(loss),
        )

    def _serve(self, service: Service) -> None:
        super()._serve(service)
        self.candidates_: pd.DataFrame = self.regressor_.candidates_
        self.season_ = service.engine.recipe.season
        self.lags_ = sorted(service.engine.recipe.lags.tolist())

    def horizon_weights(self, steps: int) -> pd.DataFrame:
        """Return what the forecast of each step is made of.

        Step 1 is the blend of ``candidates_``. Later steps mix it with simple rules
        and with a model of the future covariates alone, by their past errors so far
        ahead. The weights move as ``update`` brings curves.

        Parameters
        ----------
        steps : int
            How many curves. A step's weights do not depend on it.

        Returns
        -------
        DataFrame of shape (steps, n_members)
            A row for each step, which sums to one, and a column for each member.
            A member that does not apply to these curves has zeros.
        """
        check_is_fitted(self)
        asked, service = range(1, check_count("steps", steps) + 1), self._service
        source = CombinedForecasts(service.engine, service.record, service.fit)
        outlook = Outlook(source, service.history, asked)
        horizons = [horizon - len(outlook.readings) for horizon in outlook.horizons]
        return pd.DataFrame(
            source.weights(outlook.base, horizons),
            index=pd.Index(asked, name="step"),
            columns=pd.Index(NAMES, name="member"),
        )
