"""The quantile function of each reading: a centre, a scale and a shape.

All errors, each over its scale, share one quantile function. The shape varies by the
normal score at which that function is read. In place of the score ``z`` it is read at
``shift + exp(spread) (z + tanh(skew) bend(z))``, which always rises with ``z``.
"""

from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import fast_median
from sklfts._core.rolling import gaps_to_zero
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._conformal import repeats
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._distribution._scale import error_scales
from sklfts.forecasting._distribution._tails import GRID, quantile_function

#: The shape varies along the curve, and with the level, as a line with this many knots.
_KNOTS = 4
#: A forecast's rank is interpolated between these.
_RANKS = np.linspace(0, 1, 21)
#: The ridge penalty of the shape, in independent readings. With a quarter of it the
#: shape follows chance in short records, and the scorecard's quantile loss is higher.
_PENALTY = 80.0
#: The shape is learnt and applied up to this normal score. The mean of the errors takes
#: none as more than this many times its scale.
_FURTHEST_SCORE, _LARGEST_ERROR = 2.5, 8.0
#: The median error since the fit counts half at this many curves for each step ahead.
_CURVES_FOR_A_BIAS = 15.0
#: The next error also carries those of a mean and a scale from few curves. Its variance
#: is larger by this many parts in the number of independent curves.
_ESTIMATED = 2.0


def _median_to_expect(
    residuals: Residuals, standardised: Array, median: float
) -> float:
    """Return the next median error, without the bias of the calibration fits.

    Of the past median it keeps what skewness explains, as a forecast of the mean lies
    to one side of the median. It moves towards the median since the fit, but by at most
    one scale, as that may be the median of a few hours of one storm.
    """
    if residuals.are_scenarios:
        return median
    errors = standardised[~np.isnan(standardised)]
    skew = median - errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR).mean()
    prior = float(min(max(median, min(skew, 0)), max(skew, 0)))
    if not (count := residuals.usable[residuals.n_calibration :].sum()):
        return prior
    trust = count / (count + _CURVES_FOR_A_BIAS * residuals.horizon)
    recent = standardised[residuals.n_calibration :]
    return prior + trust * min(
        max(fast_median(recent[~np.isnan(recent)]) - prior, -1), 1
    )


def _shape_features(forecasts: Array, by_level: bool) -> Array:
    """Return hat functions of the place along the curve, and of the forecast's rank.

    They are of shape ``(n_features, n_origins + 1, n_points)``.
    """
    places = [np.arange(forecasts.shape[1]) / max(forecasts.shape[1] - 1, 1)]
    if by_level:
        ordered = np.sort(forecasts[~np.isnan(forecasts)])
        marks = ordered[(_RANKS * (len(ordered) - 1)).astype(int)]
        places.append(np.interp(gaps_to_zero(forecasts), marks, _RANKS))
    knots, hats = np.arange(_KNOTS), np.empty((len(places), _KNOTS, *forecasts.shape))
    for own, place in zip(hats, places):
        distances = np.abs(place * (_KNOTS - 1) - knots[:, None, None])
        own[:] = 1 - np.minimum(distances, 1, out=distances)
    return hats.reshape(-1, *forecasts.shape)


def _overlap(residuals: Residuals) -> float:
    """Return how many past errors in a row tell as much as an independent one.

    That is at most the horizon. With one point their ranks show whether it is less.
    """
    if residuals.are_scenarios:
        return 1
    if residuals.n_points > 1:
        return residuals.horizon
    return repeats(residuals.errors[residuals.usable, 0], residuals.horizon)


def _bend(scores: Array) -> Array:
    return np.sqrt(1 + scores**2) - 1


def _shapes(features: Array, scores: Array, overlap: float) -> Array:
    """Regress the shift, spread and skew on features, by one step of Fisher scoring."""
    z = gaps_to_zero(scores).clip(-_FURTHEST_SCORE, _FURTHEST_SCORE)
    bent, table = _bend(z), np.empty((4 + len(features), *z.shape))
    # The slopes of the normal log-likelihood in the three parameters come first.
    table[0], table[1], table[2] = z, z**2 - 1, z * bent - z / (1 + bent)
    table[3], table[4:] = 1.0, features[:, :-1]
    if (gaps := np.isnan(scores)).any():
        table[:, gaps] = 0.0
    flat = table.reshape(len(table), -1)
    products = flat @ flat.T
    count, means = products[3, 3], products[3] / products[3, 3]
    centred = products - count * np.outer(means, means)
    information = products[:3, :3] / count + 1e-3 * np.eye(3)
    moments = np.linalg.solve(information, centred[:3, 4:])
    # The readings of a curve err together, so this many of them tell as much as one.
    by_curve = table[:3] @ np.ones(z.shape[1])
    alike = np.sum(by_curve**2, axis=1) / (products.diagonal()[:3] + 1e-9)
    penalties = (
        _PENALTY * overlap * alike.clip(1)[:, None, None] * np.eye(len(features))
    )
    coef = np.linalg.solve(centred[4:, 4:] + penalties, moments[..., None])[..., 0]
    shapes = coef @ features.reshape(len(features), -1) - (coef @ means[4:])[:, None]
    return shapes.reshape(3, *features.shape[1:])


@dataclass(frozen=True)
class Marginals:
    """The quantile functions at each past origin, and last at today's.

    ``centres`` and ``scales`` are of shape ``(n_origins + 1, n_points)``. ``shapes``
    stacks such tables of shift, spread and skew. ``quantiles`` is the function that
    all share, at ``GRID``, and ``past_scores`` tells where on it each past error lay.
    """

    centres: Array
    scales: Array
    shapes: Array
    quantiles: Array
    past_scores: Array

    @classmethod
    def fit(
        cls, residuals: Residuals, forecast: Array, extra_scale: Array
    ) -> "Marginals":
        """Learn from the past errors. ``extra_scale`` adds to ``scales`` in squares."""
        scales = error_scales(residuals, forecast)
        scales = np.hypot(scales, extra_scale) if extra_scale.any() else scales
        forecasts = np.vstack([residuals.forecasts, forecast])
        standardised = residuals.errors / scales[:-1]
        order = standardised.argsort(axis=None)[: np.sum(~np.isnan(standardised))]
        ordered, scores = standardised.take(order), np.full(standardised.shape, np.nan)
        n_curves = int(residuals.usable.sum())
        quantiles = quantile_function(
            ordered, n_curves, len(np.unique(residuals.actual))
        )
        median = (
            float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
        )
        scores.put(order, np.interp(ordered - median, quantiles, GRID))
        overlap = _overlap(residuals)
        features = _shape_features(forecasts, by_level=not residuals.are_scenarios)
        return cls(
            centres=forecasts
            + scales * _median_to_expect(residuals, standardised, median),
            scales=scales,
            shapes=_shapes(features, scores, overlap),
            quantiles=quantiles * np.sqrt(1 + _ESTIMATED * overlap / n_curves),
            past_scores=scores,
        )

    def at(self, scores: Array, origins: int | slice = -1) -> Array:
        """Return the quantiles at normal ``scores``, by default today's."""
        shift, spread, skew = self.shapes[:, origins]
        z = np.clip(scores, -_FURTHEST_SCORE, _FURTHEST_SCORE)
        shaped = shift + np.exp(spread) * (z + np.tanh(skew) * _bend(z))
        errors = np.interp(shaped + scores - z, GRID, self.quantiles)
        return self.centres[origins] + self.scales[origins] * errors

    def scores_of(self, values: Array) -> Array:
        """Return the normal scores at which today's quantiles have these values."""
        table = self.at(GRID[:, None])
        return np.transpose([np.interp(*pair, GRID) for pair in zip(values.T, table.T)])
