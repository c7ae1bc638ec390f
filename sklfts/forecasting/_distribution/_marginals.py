"""The quantile function of each reading: a centre, a scale and a shape.

All errors, each over its scale, share one quantile function. The shape varies by the
normal score at which that function is read. In place of the score ``z`` it is read at
``shift + exp(spread) (z + tanh(skew) bend(z))``, which always rises with ``z``.
"""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._distribution._conformal import repeats
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._distribution._scale import error_scales
from sklfts.forecasting._distribution._tails import GRID, quantile_function

#: The shape varies along the curve, and with the level, as a line with this many knots.
_KNOTS = 4
#: The ridge penalty of the shape, in independent readings.
_PENALTY = 20.0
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
    errors = standardised[~np.isnan(standardised)]
    if residuals.are_scenarios:
        return median
    skew = median - errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR).mean()
    prior = float(np.clip(median, min(skew, 0), max(skew, 0)))
    if not (count := residuals.usable[residuals.n_calibration :].sum()):
        return prior
    trust = count / (count + _CURVES_FOR_A_BIAS * residuals.horizon)
    recent = np.nanmedian(standardised[residuals.n_calibration :])
    return prior + trust * float(np.clip(recent - prior, -1, 1))


def _shape_features(forecasts: Array, by_level: bool) -> Array:
    """Return hat functions of the place along the curve, and of the forecast's rank.

    They are of shape ``(n_features, n_origins + 1, n_points)``.
    """
    places = [np.linspace(0, 1, forecasts.shape[1])]
    if by_level:
        ordered = np.sort(forecasts[~np.isnan(forecasts)])
        shares = np.linspace(0, 1, 21)
        marks = ordered[(shares * (len(ordered) - 1)).astype(int)]
        places.append(np.interp(np.nan_to_num(forecasts), marks, shares))
    knots = np.arange(_KNOTS)[:, None, None]
    hats = [np.maximum(1 - np.abs(x * (_KNOTS - 1) - knots), 0) for x in places]
    return np.concatenate(
        [np.broadcast_to(h, (_KNOTS, *forecasts.shape)) for h in hats]
    )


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
    seen = ~np.isnan(scores)
    z = np.nan_to_num(scores).clip(-_FURTHEST_SCORE, _FURTHEST_SCORE)
    # The slopes of the normal log-likelihood in the three parameters.
    slopes = np.stack([z, z**2 - 1, z * _bend(z) - z / (1 + _bend(z))]) * seen
    flat, past = slopes.reshape(3, -1), features[:, :-1].reshape(len(features), -1)
    means = past @ seen.ravel() / seen.sum()
    design = (past - means[:, None]) * seen.ravel()
    information = flat @ flat.T / seen.sum() + 1e-3 * np.eye(3)
    moments = np.linalg.solve(information, flat @ design.T)
    # The readings of a curve err together, so this many of them tell as much as one.
    alike = np.sum(slopes.sum(axis=2) ** 2, axis=1) / (np.sum(flat**2, axis=1) + 1e-9)
    penalties = _PENALTY * overlap * alike.clip(1)[:, None, None] * np.eye(len(means))
    coef = np.linalg.solve(design @ design.T + penalties, moments[..., None])[..., 0]
    return np.tensordot(coef, features, 1) - (coef @ means)[:, None, None]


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
        scales = np.hypot(error_scales(residuals, forecast), extra_scale)
        forecasts = np.vstack([residuals.forecasts, forecast])
        standardised = residuals.errors / scales[:-1]
        ordered = np.sort(standardised[~np.isnan(standardised)])
        n_curves = int(residuals.usable.sum())
        quantiles = quantile_function(
            ordered, n_curves, len(np.unique(residuals.actual))
        )
        median = float(np.median(ordered))
        scores = np.interp(standardised - median, quantiles, GRID)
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
