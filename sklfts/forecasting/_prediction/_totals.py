"""Bottom-up totals: the sum of the members' forecasts, and of their past errors."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._distribution._residuals import MIN_ERRORS, Residuals
from sklfts.forecasting._prediction._series import Prediction

#: A sum of errors is scaled up for absent members if those present make this share.
_LEAST_PRESENT = 0.5


def _tables(each: Distribution, oldest: int) -> Array:
    """Return what adds up of one step, each by age and with a last row for today.

    They are the forecasts, the errors, the usual size of the errors where there is one
    and everywhere, and the expected size.
    """
    n_errors = each.at_open_points.usable.sum() if each.open.any() else MIN_ERRORS
    if n_errors < MIN_ERRORS:  # its uncertainty must not drop out of the sum
        each.at_open_points.require(MIN_ERRORS, "Each member of a total")
    forecasts, actual = (np.vstack([t, each.forecast]) for t in each.by_age(oldest))
    scales = each.scales_by_age(oldest)
    if each.log:
        forecasts, actual = np.exp(forecasts), np.exp(actual)
        scales *= forecasts
    errors = actual - forecasts
    size = each.open * mean_of(np.abs(errors[:-1, each.open])) + 0 * forecasts
    present = ~np.isnan(errors) * size
    return np.array([forecasts, np.nan_to_num(errors), present, size, scales])


@dataclass(frozen=True)
class BottomUp:
    """Sums over some members of a total. Two of them add up to that of all members.

    If distributions are needed, ``tables`` holds the members' past by step, kind, age
    and point, and ``ages`` holds, by step, the ages of their oldest forecast, of their
    oldest since calibration and of their newest. Otherwise ``error`` may say why not.
    """

    forecasts: Array
    zeros: Array
    tables: Array | None = None
    ages: Array | None = None
    bounds: Array | None = None
    error: Exception | None = None

    @classmethod
    def of(cls, prediction: Prediction) -> "BottomUp":
        """Return the sums over one member."""
        steps = prediction.distributions
        if not steps:
            return cls(prediction.forecasts, prediction.zeros)
        past = [each.residuals for each in steps]
        ages = np.array(
            [[r.oldest, r.oldest - r.n_calibration, r.horizon] for r in past]
        )
        try:
            tables = np.array([_tables(each, ages[:, 0].max()) for each in steps])
        except ShortHistoryError as error:
            return cls(prediction.forecasts, prediction.zeros, error=error)
        bounds = np.exp(steps[0].bounds) if steps[0].log else np.array(steps[0].bounds)
        return cls(prediction.forecasts, prediction.zeros, tables, ages, bounds)

    def _reaching_back(self, n_rows: int) -> Array:
        """Return the tables with older rows, in which these members are absent."""
        assert self.tables is not None
        older = self.tables[:, :, -1:] * np.array([1, 0, 0, 1, 1])[:, None, None]
        older = older.repeat(n_rows - self.tables.shape[2], axis=2)
        return np.concatenate([older, self.tables], axis=2)

    def __add__(self, other: "BottomUp") -> "BottomUp":
        points = self.forecasts + other.forecasts, self.zeros & other.zeros
        if self.tables is None or other.tables is None:
            return BottomUp(*points, error=self.error or other.error)
        assert self.ages is not None and other.ages is not None
        assert self.bounds is not None and other.bounds is not None
        n_rows = max(self.tables.shape[2], other.tables.shape[2])
        tables = self._reaching_back(n_rows) + other._reaching_back(n_rows)
        ages = np.maximum(self.ages, other.ages)
        ages[:, 2] = np.minimum(self.ages, other.ages)[:, 2]
        return BottomUp(*points, tables, ages, self.bounds + other.bounds)

    def _distribution(self, step: int) -> Distribution:
        assert (
            self.tables is not None
            and self.ages is not None
            and self.bounds is not None
        )
        oldest, since_calibration, horizon = self.ages[step].tolist()
        forecasts, errors, present, whole, scales = self.tables[step, :, -oldest - 1 :]
        # Absent members are taken to have erred like the others, which is cautious.
        share = np.divide(present, whole, out=np.ones(whole.shape), where=whole > 0)
        errors = errors / np.where(share >= _LEAST_PRESENT, share, np.nan)
        known = slice(max(oldest - horizon + 1, 0))
        residuals = Residuals(
            forecasts[known],
            (forecasts + errors)[known],
            horizon,
            max(0, oldest - since_calibration),
            expected=np.vstack([scales[known], scales[-1]]),
        )
        low, high = self.bounds
        return Distribution(
            self.forecasts[step], residuals, scales[-1] > 0, (low, high)
        )

    def prediction(self) -> Prediction:
        """Return the prediction of the total, which then answers as any series does."""
        steps = range(0 if self.tables is None else len(self.tables))
        distributions = [self._distribution(step) for step in steps]
        return Prediction(self.forecasts, self.zeros, distributions)
