"""Weigh and calibrate a pretrained model's forecasts of a series, for the late mix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts.forecasting._combination import anchor_horizons
from sklfts.forecasting._data._history import History
from sklfts.forecasting._distribution._averaging import Quantiles, mean_weights, mix
from sklfts.forecasting._distribution._hurdle import count_step
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._model._zeros import limits
from sklfts.forecasting._prediction._late import LateForecast
from sklfts.forecasting._pretrained._calibration import (
    N_DRAWS,
    drawn_scores,
    spread_factor,
)
from sklfts.forecasting._pretrained._chronos import LEVELS
from sklfts.forecasting._pretrained._weight import N_ORIGINS, learnt_weight
from sklfts.forecasting._state._series import SeriesState

#: The name of its weight in tables.
PRETRAINED = "pretrained"
_SCORES = ndtri(LEVELS)
_MEAN = mean_weights(_SCORES)
_LOW, _MEDIAN, _HIGH = map(LEVELS.index, (0.1, 0.5, 0.9))
#: With fewer past errors than this, the model's quantiles alone beat the average.
_ENOUGH_ERRORS = 6


@dataclass(frozen=True)
class Pretrained:
    """A pretrained model's ``quantiles``, beside the ``residuals`` of the combination.

    They are of shape ``(n_origins + 1, n_horizons, n_levels, n_points)``, with the
    origin at the end of the ``history`` last. The past ones knew only whole curves. So
    today's forecast is ``tested`` at its distance from the newest reading.
    """

    state: SeriesState
    history: History
    quantiles: Array
    residuals: Mapping[int, Residuals]

    @cached_property
    def _points(self) -> Array:
        """The means or the medians, by origin and horizon."""
        spec = self.state.spec
        quantiles = self.quantiles.clip(*limits(spec, self.history))
        medians = spec.log or spec.loss == "absolute_error"
        return quantiles[:, :, _MEDIAN] if medians else _MEAN @ quantiles

    @cached_property
    def forecasts(self) -> Array:
        """Those, but NaN at holidays and ends of months, of which it is not told."""
        assert self.state.model is not None
        n_origins, n_horizons, _ = self._points.shape
        rows = np.add.outer(np.arange(1 - n_origins, 1), np.arange(n_horizons))
        special = self.state.model.calendar.special_days(self.history)
        special = special.take(len(self.history) + rows, mode="clip")
        return np.where(special[..., None], np.nan, self._points)

    def _with_outcomes(self, table: Array, horizon: int) -> tuple[Array, Array]:
        """Return a horizon's rows that have outcomes, and those outcomes."""
        table = table[-N_ORIGINS - 1 :, horizon - 1]
        actual = self.history.outcomes(len(table), horizon)
        return table[: len(actual)], actual

    def _errors(self, horizon: int) -> Array:
        """Return the past errors of the combination, and those of the model."""
        theirs, actual = self._with_outcomes(self.forecasts, horizon)
        own = self.residuals[horizon].errors
        own = at_rows(own, -len(own), range(-len(actual), 0))
        return np.array([own, actual - theirs])

    def weight(self, tested: int) -> float:
        """Return the model's weight at a horizon."""
        spec = self.state.spec
        # A cold start's forecast rests on the long histories of its neighbours.
        held = len(self.history.tail(spec.window))
        return learnt_weight(
            {anchor: self._errors(anchor) for anchor in anchor_horizons(tested)},
            n_curves=np.inf if self.state.is_cold_start else held,
            power=1 if spec.loss == "absolute_error" else 2,
        )

    def mixed_with_past(self, forecasts: Array) -> Array:
        """Mix the model into one-step forecasts from the newest origins."""
        theirs = self.forecasts[:, 0]
        theirs = at_rows(theirs, -len(theirs), range(-len(forecasts), 0))
        return mix(forecasts, theirs, self.weight(1))

    def _errors_and_scales(self, horizon: int) -> tuple[int, Array, Array]:
        """Return the nearest horizon with any outcomes, and what is known of that.

        That is the errors of the medians, and the standard deviations that the model
        gave them.
        """
        for nearest in range(min(horizon, N_ORIGINS), 0, -1):
            past, actual = self._with_outcomes(self.quantiles, nearest)
            if not np.isnan(errors := actual - past[:, _MEDIAN]).all():
                break
        scales = (past[:, _HIGH] - past[:, _LOW]) / (_SCORES[_HIGH] - _SCORES[_LOW])
        return nearest, errors, scales + 0 * errors

    def _calibrated(self, horizon: int, tested: int) -> Array:
        values = self.quantiles[-1, horizon - 1]
        factor = spread_factor(*self._errors_and_scales(tested))
        return mix(values[_MEDIAN], values, factor)

    def late(self, horizon: int, tested: int) -> LateForecast:
        """Return today's forecast at a horizon, with its weight and its quantiles."""
        forecast = self.forecasts[-1, horizon - 1]
        return LateForecast(
            forecast,
            weight=0.0 if np.isnan(forecast).all() else self.weight(tested),
            quantiles=Quantiles(
                _SCORES, self._calibrated(horizon, tested) + 0 * forecast
            ),
            draw=lambda: drawn_scores(*self._errors_and_scales(tested)),
        )

    def with_errors(self, horizon: int, tested: int, own: Array) -> LateForecast:
        """Return the same, with errors for the ``own`` forecast if that has too few."""
        late, points = self.late(horizon, tested), self._points[-1, horizon - 1]
        assert self.state.model is not None and late.draw is not None
        past = self.residuals[horizon if self.state.model.direct else 1]
        enough = past.usable.sum() >= _ENOUGH_ERRORS
        if enough or horizon > N_DRAWS / 2 or np.isnan(points).all():
            return late
        values, curves = self._calibrated(horizon, tested), self.history.curves
        # The model never says exactly zero, as on a dry day. Nor may the mix lift that.
        zero_below = -np.inf
        if np.nanmin(curves) == 0 and not self.state.spec.log:
            zero_below = curves[curves > 0].min(initial=np.inf) / 2
        shift = mix(own, late.forecast, late.weight) - points
        values = values + shift * (values[_MEDIAN] >= zero_below)
        quantiles = Quantiles(_SCORES, values, count_step(curves), zero_below)
        return replace(
            late, errors=quantiles.at(late.draw()) - own, quantiles=quantiles
        )
