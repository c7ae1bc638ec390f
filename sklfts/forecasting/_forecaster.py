"""A forecaster around any regressor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core.parameters import check_number
from sklfts._core.wrappers import has_method, weight_keywords
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._model._spec import ModelSpec, common_options
from sklfts.series._lagged import check_lags
from sklfts.series._season import check_season


def _require_methods(name: str, estimator: Any, methods: Sequence[str]) -> None:
    lacking = [method for method in methods if not has_method(estimator, method)]
    if lacking or isinstance(estimator, type):
        raise TypeError(
            f"{name} must be an estimator instance with {', '.join(methods)}; got "
            f"{estimator!r}."
        )


def _check_half_life(half_life: Any, regressor: Any) -> float | None:
    checked: float | None = check_number(
        "half_life", half_life, at_least=1, words=[None]
    )
    if checked is not None and not weight_keywords(regressor):
        raise ValueError(
            "half_life needs a regressor whose fit takes sample_weight, such as "
            f"ARHRegressor or Ridge; got {regressor!r}. Use window to keep only the "
            "newest curves."
        )
    return checked


def _listed(name: str, lengths: Any) -> tuple[int, ...]:
    listed = [] if lengths is None else lengths if np.iterable(lengths) else [lengths]
    return tuple(check_lags(listed, name, minimum=0).tolist())


class CurveForecaster(BaseForecaster):
    """Forecast a series of curves with any regressor.

    It holds the history, fills gaps, builds the lagged rows, aligns covariates, steps
    ahead and draws bands. Several steps are recursive; with ``past_exog``, whose
    future is unknown, each horizon has its own model.

    Parameters
    ----------
    regressor : estimator
        Maps a row of past curves and covariates to the next curve: one of ours, one
        of scikit-learn's, or a pipeline. One that predicts only numbers is fitted
        once for each point. ``n_lags`` and ``exog_sizes`` are set on its clone, and on
        each step of a pipeline that has them.
    lags : int or sequence of int, default=1
        3 means lags 1 to 3; ``[1, 2, 7]`` means just those.
    transformer : estimator, optional
        Fitted on the curves and applied to each. The regressor works on its output,
        and forecasts come back through ``inverse_transform``.
    season : int or sequence of float, optional
        The length of a cycle in curves. 7 adds the position in it, one-hot;
        ``(7, 365.25)`` adds two harmonics of the long cycle too. The place comes from
        the date, if the curves have one.
    running_means : int or sequence of int, optional
        Window lengths. The mean of that many newest curves enters before the lags,
        as one more curve: a long memory at the price of one lag.
    future_exog_lags : int or sequence of int, optional
        ``[1, 7]`` adds the rows of ``future_exog`` 1 and 7 before the target's, so
        that the model sees how a covariate has changed since those lags.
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
    suspect : {"drop", "warn", "keep"}, default="warn"
        What becomes of codes for missing, lone spikes, stuck sensors and outages in
        curves and covariates: they are gaps with a warning, stay with a warning, or
        just stay. See :func:`sklfts.stats.suspect_readings`.
    log : bool, default=False
        Model the logarithms of the readings, and answer in their own unit. No forecast
        or band is then negative, and the forecast is a median rather than a mean.
        A reading of zero counts as missing.
    half_life : float, optional
        The age, in curves, at which a curve counts half as much as the newest; at least
        1. The regressor gets these weights as ``sample_weight``, and so does the
        transformer or any step of a pipeline that takes them.

    Attributes
    ----------
    regressor_ : estimator
        The fitted regressor for one step ahead.
    transformer_ : estimator or None
        The fitted transformer.
    n_features_in_ : int
        The number of points of a curve.

    See Also
    --------
    AutoForecaster : The same methods, with no choices to make.
    backtest : Measures a forecaster as it would have run day by day.

    Examples
    --------
    >>> from sklfts import ARHRegressor, CurveForecaster
    >>> from sklfts.datasets import load_elnino
    >>> model = CurveForecaster(ARHRegressor()).fit(load_elnino())
    >>> model.forecast(2).index.tolist()
    [2011, 2012]
    >>> lower, upper = model.forecast_band(coverage=0.9)
    """

    def __init__(
        self,
        regressor: Any,
        lags: int | Sequence[int] = 1,
        transformer: Any = None,
        season: float | Sequence[float] | None = None,
        *,
        running_means: int | Sequence[int] | None = None,
        future_exog_lags: int | Sequence[int] | None = None,
        nonnegative: bool = False,
        bounds: tuple[float | None, float | None] | None = None,
        holidays: Any = None,
        window: int | None = None,
        suspect: str = "warn",
        log: bool = False,
        half_life: float | None = None,
    ) -> None:
        self.regressor = regressor
        self.lags = lags
        self.transformer = transformer
        self.season = season
        self.running_means = running_means
        self.future_exog_lags = future_exog_lags
        self.nonnegative = nonnegative
        self.bounds = bounds
        self.holidays = holidays
        self.window = window
        self.suspect = suspect
        self.log = log
        self.half_life = half_life

    def _spec(self) -> ModelSpec:
        _require_methods("regressor", self.regressor, ["fit", "predict"])
        if self.transformer is not None:
            # A frozen transformer has no fit_transform.
            methods = ["fit", "transform", "inverse_transform"]
            _require_methods("transformer", self.transformer, methods)
        return ModelSpec(
            **common_options(self),
            regressor=clone(self.regressor),
            transformer=None if self.transformer is None else clone(self.transformer),
            lags=tuple(check_lags(self.lags).tolist()),
            running_means=_listed("running_means", self.running_means),
            future_exog_lags=_listed("future_exog_lags", self.future_exog_lags),
            season=check_season(self.season),
            half_life=_check_half_life(self.half_life, self.regressor),
        )
