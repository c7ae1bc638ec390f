"""Bottom-up totals: the sum of the members' forecasts, and of their scenarios.

A member has a scenario for each past date: today's curve, had it erred as it did then.
So the sums keep the dependence between the members, and each one's bias and spread.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.rolling import at_rows, mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._prediction._answers import answers_from
from sklfts.forecasting._prediction._request import Request
from sklfts.forecasting._prediction._series import Prediction

#: A date counts unless its absent members have more than this share of the spread.
_MOST_ABSENT = 0.5


@dataclass(frozen=True)
class _Sums:
    """Sums over some members at one step.

    The ``mean`` and the ``spread`` of the scenarios are curves, and ``extremes`` is a
    pair of curves. The others are of shape ``(n_dates, n_points)``: the ``scenarios``,
    where an absent member has its mean, and the spread of those absent members.
    """

    mean: Array
    spread: Array
    extremes: Array
    scenarios: Array
    absent_spread: Array

    @classmethod
    def of(cls, member: Distribution, n_dates: int) -> "_Sums":
        member.require("Each member of a total")
        curves = member.to_readings(member.by_origin())
        oldest = len(curves) + member.residuals.horizon - 1
        dated = at_rows(curves, -oldest, range(-n_dates, 0))
        mean, extremes = mean_of(curves, axis=0), member.extremes()
        spread = mean_of(np.abs(curves - mean), axis=0) * (extremes[0] < extremes[1])
        return cls(
            mean=mean,
            spread=spread,
            extremes=extremes,
            scenarios=np.where(np.isnan(dated), mean, dated),
            absent_spread=spread * np.isnan(dated),
        )

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(**{k: sums + vars(other)[k] for k, sums in vars(self).items()})

    def distribution(self, forecast: Array, step: int) -> Distribution:
        absent = self.absent_spread / np.where(self.spread > 0, self.spread, np.inf)
        absent[absent.max(axis=1) > _MOST_ABSENT] = np.nan
        # Absent members are taken to have erred like the others, which is cautious.
        curves = self.scenarios + (self.scenarios - self.mean) * absent / (1 - absent)
        curves = curves.clip(*self.extremes)
        return Distribution.of_scenarios(forecast, curves, self.extremes, step)


@dataclass(frozen=True)
class BottomUp:
    """Sums over some members of a total. Two of them add up to that of all members.

    There are ``steps`` if distributions are needed, unless an ``error`` says why not.
    """

    forecasts: Array
    zeros: Array
    steps: tuple[_Sums, ...] = ()
    error: Exception | None = None

    @classmethod
    def of(cls, prediction: Prediction, request: Request) -> "BottomUp":
        """Return the sums over one member."""
        points = cls(forecasts=prediction.forecasts, zeros=prediction.zeros)
        try:
            steps = [_Sums.of(each, request.depth) for each in prediction.distributions]
        except ShortHistoryError as error:
            return replace(points, error=error)
        return replace(points, steps=tuple(steps))

    def __add__(self, other: "BottomUp") -> "BottomUp":
        return BottomUp(
            forecasts=self.forecasts + other.forecasts,
            zeros=self.zeros & other.zeros,
            steps=tuple(left + right for left, right in zip(self.steps, other.steps)),
            error=self.error or other.error,
        )

    def answers(self, request: Request) -> dict[str, Any]:
        """Answer for the total as for any series, once all its members are summed."""
        if self.error is not None or request.generator is not None:
            error = self.error or ValueError(
                "A total has no bootstrap band, as replicates know nothing of the "
                "dependence between series. Use method='conformal'."
            )
            return {"forecasts": self.forecasts, "error": error}
        distributions = [
            replace(sums.distribution(forecast, step), max_errors=request.max_errors)
            for sums, forecast, step in zip(self.steps, self.forecasts, request.steps)
        ]
        prediction = Prediction(self.forecasts, self.zeros, distributions)
        return answers_from(prediction, replace(request, paths=False))
