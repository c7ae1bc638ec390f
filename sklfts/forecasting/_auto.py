"""A forecaster that needs no choices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sklfts._core.parameters import check_flag, check_option
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._candidates import candidates, lags
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.forecasting._fitting._season import read_season, settle_season
from sklfts.regressors._blend import LOSSES, BlendRegressor

_RUNNING_MEANS = np.array([91, 28])
_WEEK, _YEAR = 7.0, 365.25


class AutoForecaster(BaseForecaster):
    """Forecast a series of curves, with nothing to choose.

    It blends linear, kernel and concurrent models that see the curves from different
    levels and scales, with weights from their forecasts of the newest curves. It is
    a :class:`CurveForecaster` around a :class:`BlendRegressor`, with up to seven
    lags, the season's lag, and the running means of 28 and 91 curves.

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
        Keep forecasts, bands and samples at zero or above.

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
    ) -> None:
        self.season = season
        self.loss = loss
        self.nonnegative = nonnegative

    def _cycles(self, history: History) -> tuple[float, ...]:
        if self.season is None:
            cycles = read_season(history.index)
        else:
            cycles = settle_season(self.season, history.index)
        if cycles == (_WEEK,) and len(history) >= 500:
            return _WEEK, _YEAR
        return tuple(cycle for cycle in cycles if len(history) >= 1.35 * cycle + 4)

    def _recipe(self, history: History) -> Recipe:
        loss, cycles = check_option("loss", self.loss, LOSSES), self._cycles(history)
        cycle_lag = [round(c) for c in cycles[:1] if len(history) >= 4 * c]
        lagged_exog = history.future.sizes and len(history) > 10
        exog_lags = sorted({1, *cycle_lag}, reverse=True) if lagged_exog else []
        return Recipe(
            regressor=BlendRegressor(candidates(), loss=loss),
            transformer=None,
            lags=np.array(lags(len(history), cycle_lag)),
            running_means=_RUNNING_MEANS,
            future_exog_lags=np.array(exog_lags, dtype=int),
            season=cycles,
            nonnegative=check_flag("nonnegative", self.nonnegative),
        )

    def _show(self, engine: Engine) -> None:
        super()._show(engine)
        self.candidates_: pd.DataFrame = self.regressor_.candidates_
        self.season_ = engine.recipe.season
        self.lags_ = sorted(engine.recipe.lags.tolist())
