"""What is combined beyond one step: the blend, the rules and the covariates alone."""

import numpy as np

from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._horizons._rules import Rules, drift_share, running_mean
from sklfts.regressors._boosting import PointwiseBoostingRegressor

NAMES = (
    "blend",
    "no_change",
    "drift",
    "recent_mean",
    "season",
    "season_shifted",
    "long_season",
    "covariates",
    "covariates_shifted",
)
#: The covariates' model is shifted by its mean error on this many of the newest curves.
RESIDUAL_CURVES = 7
#: It has more to learn than a model with lags. Twice as many trees gained nothing.
_TREES = 100


def covariates_alone(loss: str) -> PointwiseBoostingRegressor:
    """Return the model that tells a curve from its future covariates and calendar."""
    return PointwiseBoostingRegressor(loss=loss, use_lags=False, max_iter=_TREES)


def _recent_residuals(curves: Array, estimates: Array) -> Array:
    residuals = curves - estimates
    seen = running_mean(1.0 * ~np.isnan(residuals), RESIDUAL_CURVES)
    means = running_mean(np.nan_to_num(residuals), RESIDUAL_CURVES)
    return means / np.maximum(seen, 1 / RESIDUAL_CURVES)


class Members:
    """The members' forecasts after ``since`` curves of a history, or more.

    ``estimates`` are the covariates' model at each row, NaN where it is not needed.
    No change and the drift enter as one ``walk``, in which the drift has its ``share``.
    """

    def __init__(
        self,
        engine: Engine,
        history: History,
        since: int,
        estimates: Array | None,
        share: float | None = None,
    ) -> None:
        recipe, self._since, self._estimates = engine.recipe, since, estimates
        self._skipped = int(has_readings(history.curves).argmax())
        series = engine.coder.encode(history.curves[self._skipped :])
        median = recipe.loss == "absolute_error"
        self._rules = Rules(series, since - self._skipped, recipe.season, median)
        self.share = drift_share(series) if share is None else share
        self._idle = engine.idle(history, np.arange(since, len(history) + 1))
        self._clip = recipe.options.clip
        self._holidays: Array = np.zeros(history.reach, dtype=bool)
        if recipe.options.holidays is not None:
            self._holidays[:] = engine.calendar.blocks(history)["holidays"].any(axis=1)
        if estimates is not None:
            self._shifts = _recent_residuals(history.curves, estimates[: len(history)])

    def beside(self, blend: Array, known: Array, horizon: int) -> dict[str, Array]:
        """Return the ``blend`` and the others, each with a row for each of ``known``.

        One is NaN where it has nothing to go by, and all are around a holiday.
        """
        targets = known + horizon - 1
        made = self._rules.forecast(np.maximum(known - self._skipped, 1), horizon)
        still, drift = made.pop("no_change"), made.pop("drift")
        made = {"walk": still + self.share * (drift - still), **made}
        if self._estimates is not None:
            made["covariates"] = self._estimates[targets]
            made["covariates_shifted"] = made["covariates"] + self._shifts[known - 1]
        idle = self._idle[known - self._since]
        for name, curves in made.items():
            made[name] = self._clip(np.where(idle, 0.0, curves))
            made[name][self._holidays[targets]] = np.nan
        return {"blend": blend, **made}

    def by_name(self, weights: dict[str, float]) -> dict[str, float]:
        """Return the weight of each of ``NAMES``."""
        walk = weights.get("walk", 0.0)
        parts = {"no_change": walk * (1 - self.share), "drift": walk * self.share}
        return {name: (weights | parts).get(name, 0.0) for name in NAMES}
