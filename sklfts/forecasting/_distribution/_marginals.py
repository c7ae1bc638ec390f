"""The quantile function of a standardised error, by the level of its forecast.

Errors skew away from a bound, and upwards from a low level of pollution. So there is
a quantile function for each of a few levels, tabulated over normal scores.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri

from sklfts._core.typing import Array
from sklfts.forecasting._distribution._residuals import Residuals

_STEP = 0.05
#: The normal scores at which the quantiles are tabulated.
_GRID = _STEP * np.arange(-70, 71)
_MEDIAN = len(_GRID) // 2
#: The levels, as ranks among the past forecasts, and how far around each one looks.
_LEVELS, _BANDWIDTH = np.linspace(0, 1, 6), 0.2
#: Ranks are read off this many quantiles of the forecasts.
_RANK_MARKS = 21
#: A level's own errors count as much as all errors once they are this many curves.
_CURVES_FOR_A_LEVEL = 40
#: The slope of a quantile function is averaged over this width, in normal scores.
_SMOOTHING = 0.2
#: A curve is worth about this many independent readings. That says how far out the
#: errors can place a quantile; beyond, the function goes on at its slope there.
_READINGS_IN_A_CURVE = 3
#: The median error is followed with this half-life, in curves, and counts half once
#: it rests on this many curves for each step of the horizon.
_BIAS_HALF_LIFE, _CURVES_FOR_A_BIAS = 60.0, 15.0
#: The mean of the standardised errors takes none as larger than this.
_LARGEST = 8.0


def _weighted_quantiles(ordered: Array, weights: Array, shares: Array) -> Array:
    below = np.cumsum(weights)
    return np.interp(shares * below[-1], below - weights / 2, ordered)


def _smooth(table: Array, furthest: float) -> Array:
    """Smooth each row's slopes, and carry those of its ends beyond ``furthest``."""
    slopes, middles = np.diff(table, axis=1), _GRID[1:] - _STEP / 2
    for side in -middles, middles:
        outer = (side > furthest / 2) & (side <= furthest)
        slopes[:, side > furthest] = slopes[:, outer].mean(axis=1, keepdims=True)
    slopes = gaussian_filter1d(slopes, _SMOOTHING / _STEP, axis=1, mode="nearest")
    rises = np.hstack([np.zeros((len(table), 1)), np.cumsum(slopes, axis=1)])
    return rises + (table - rises)[:, [_MEDIAN]]


def _median_to_expect(residuals: Residuals, rows: Array, ordered: Array) -> float:
    """Return the next median error, without the bias of the calibration fits.

    Of the past median it keeps what skewness explains, as a forecast of the mean lies
    to one side of the median. It moves towards the recent median as errors come in.
    """
    median = float(np.median(ordered))
    skew = median - np.clip(ordered, -_LARGEST, _LARGEST).mean()
    prior = float(np.clip(median, min(skew, 0), max(skew, 0)))
    weights = 0.5 ** (
        (len(residuals) - 1 - np.arange(len(residuals))) / _BIAS_HALF_LIFE
    )
    weights[: residuals.n_calibration] = 0.0
    if not (count := weights[residuals.usable].sum()):
        return prior
    recent = _weighted_quantiles(ordered, weights[rows], np.array(0.5))
    trust = count / (count + _CURVES_FOR_A_BIAS * residuals.horizon)
    return float(prior + trust * (recent - prior))


@dataclass(frozen=True)
class Marginals:
    """A ``table`` of quantiles for each level, which is a rank among ``forecasts``."""

    table: Array
    forecasts: Array

    @classmethod
    def fit(cls, residuals: Residuals, standardised: Array) -> "Marginals":
        """Learn from past errors in units of their expected sizes."""
        seen = ~np.isnan(standardised)
        order = np.argsort(standardised[seen])
        ordered, rows = standardised[seen][order], np.nonzero(seen)[0][order]
        forecasts, shares = np.sort(residuals.forecasts[seen]), ndtr(_GRID)
        ranks = _ranks(forecasts, residuals.forecasts[seen][order])
        pooled = _weighted_quantiles(ordered, np.ones(len(ordered)), shares)
        n_curves, table = int(residuals.usable.sum()), []
        for level in _LEVELS:
            weights = np.exp(-0.5 * ((ranks - level) / _BANDWIDTH) ** 2)
            count = weights.mean() * n_curves
            own = _weighted_quantiles(ordered, weights, shares)
            table.append(
                pooled + count / (count + _CURVES_FOR_A_LEVEL) * (own - pooled)
            )
        n_readings = min(len(ordered), _READINGS_IN_A_CURVE * n_curves)
        smooth = _smooth(np.array(table), -ndtri(1 / (n_readings + 1)))
        # The next error also carries those of a mean and a scale from few curves.
        overlap = residuals.horizon if residuals.in_order else 1
        widened = (smooth - pooled[_MEDIAN]) * np.sqrt(1 + 2 * overlap / n_curves)
        return cls(widened + _median_to_expect(residuals, rows, ordered), forecasts)

    def at(self, forecasts: Array, scores: Array) -> Array:
        """Return the quantiles at normal ``scores``; straight beyond the table."""
        places = _ranks(self.forecasts, forecasts) * (len(_LEVELS) - 1)
        low = np.minimum(places.astype(int), len(_LEVELS) - 2)
        along = (scores - _GRID[0]) / _STEP
        left = np.clip(np.floor(along), 0, len(_GRID) - 2).astype(int)

        def of_level(row: Array) -> Array:
            start = self.table[row, left]
            return start + (along - left) * (self.table[row, left + 1] - start)

        lower = of_level(low)
        return lower + (places - low) * (of_level(low + 1) - lower)


def _ranks(ordered: Array, values: Array) -> Array:
    """Return the share of ``ordered`` below each value, from a few of its quantiles."""
    marks = ordered[np.linspace(0, len(ordered) - 1, _RANK_MARKS).astype(int)]
    return np.interp(np.nan_to_num(values), marks, np.linspace(0, 1, _RANK_MARKS))
