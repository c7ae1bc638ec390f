"""A forecaster that needs no choices."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_count, check_option
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._combination import NAMES
from sklfts.forecasting._data._columns import SINGLE
from sklfts.forecasting._model._spec import ModelSpec, common_options
from sklfts.forecasting._prediction._asking import pretrained_quantiles
from sklfts.forecasting._prediction._forecast import member_weights
from sklfts.forecasting._prediction._pretrained import PRETRAINED
from sklfts.forecasting._pretrained import _chronos
from sklfts.forecasting._state._panel import PanelState
from sklfts.regressors._blend import LOSSES
from sklfts.series._season import check_season


class AutoForecaster(BaseForecaster):
    """Forecast a series of curves, with nothing to choose.

    Its model is a :class:`BlendRegressor` of linear, kernel and concurrent regressors,
    which see up to seven lags, the season's lag, and means of recent curves. That blend
    is combined with a structural model, which needs only a few curves, and with simple
    rules, such as "the same as yesterday". The weights follow the newest errors, so it
    adapts to a break within days, even without a refit: see :meth:`horizon_weights`.

    Parameters
    ----------
    season : int or sequence of float, optional
        The lengths of the cycles, in curves; ``()`` for none. By default it is read
        from a date index: 7 for days, 12 for months, and so on. A season of 7 gets
        the year added once there are 500 curves. A cycle is left out until the
        history holds it often enough to learn it.
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        What the forecasts minimise: the first gives means, and the second medians.
    nonnegative : bool, default=False
        Keep forecasts, bands, quantiles and samples at zero or above.
    bounds : (low, high), optional
        Keep them within these limits, either of which may be None.
    holidays : str, table of the holidays package, or list, optional
        A country or region, such as ``"DE"`` or ``"US-CA"``, a table such as
        ``holidays.NYSE()``, or a list of such and of dates. The days before and after
        count too. The curves must be labelled by date.
    window : int, optional
        Keep only this many of the newest curves.
    suspect : {"drop", "warn", "keep"}, default="drop"
        What becomes of codes for missing, lone spikes, stuck sensors and outages in
        curves and covariates: they are gaps with a warning, stay with a warning, or
        just stay. See :func:`sklfts.stats.suspect_readings`.
    log : bool, default=False
        Model the logarithms of the readings, and answer in their own unit. No forecast
        or band is then negative, and the forecast is a median rather than a mean.
        A reading of zero counts as missing.
    pretrained : str or path, optional
        A Chronos-2 or Chronos-3 model, by its name on the Hugging Face hub, such as
        ``"amazon/chronos-2"``, or as a folder. Its forecasts are mixed in with a weight
        that is learnt. That helps most on a short history and after a break, and costs
        far more time. It needs the extra ``sklfts[pretrained]``: see
        :doc:`/pretrained`.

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
        log: bool = False,
        pretrained: str | PathLike[str] | None = None,
    ) -> None:
        self.season = season
        self.loss = loss
        self.nonnegative = nonnegative
        self.bounds = bounds
        self.holidays = holidays
        self.window = window
        self.suspect = suspect
        self.log = log
        self.pretrained = pretrained

    def _spec(self) -> ModelSpec:
        return ModelSpec(
            **common_options(self),
            season=None if self.season is None else check_season(self.season),
            automatic=True,
            loss=check_option("loss", self.loss, LOSSES),
            pretrained=_chronos.check_pretrained(self.pretrained),
        )

    def _keep(self, state: PanelState) -> None:
        super()._keep(state)
        model = state.series[SINGLE].model
        assert model is not None
        self.candidates_: pd.DataFrame = self.regressor_.candidates_
        self.season_, self.lags_ = model.spec.season, sorted(model.spec.lags)

    def horizon_weights(self, steps: int) -> pd.DataFrame:
        """Return what the forecast of each step is made of.

        Each step mixes the blend of ``candidates_`` with a structural model, simple
        rules, the blend corrected by its newest errors and, beyond the first step, a
        model of the future covariates alone. The weights follow the members' past
        errors so far ahead, and move as ``update`` brings curves.

        Parameters
        ----------
        steps : int
            How many curves. A step's weights do not depend on it.

        Returns
        -------
        DataFrame of shape (steps, n_members)
            A row for each step, which sums to one, and a column for each member.
            A member that does not apply to these curves has zeros. So have four
            columns that earlier versions used, such as ``recent_mean``. With the
            option ``pretrained``, a last column of that name has that model's weight.
        """
        check_is_fitted(self)
        asked = range(1, check_count("steps", steps) + 1)
        with self._workers() as workers:
            made = pretrained_quantiles(self._state, [SINGLE], steps, workers)(SINGLE)
        weights = member_weights(self._state.series[SINGLE], asked, {}, made)
        names = [*NAMES, *[PRETRAINED] * (made is not None)]
        table = pd.DataFrame(weights, pd.Index(asked, name="step"), names)
        return table.fillna(0.0).rename_axis(columns="member")
