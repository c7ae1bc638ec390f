"""A hurdle model for readings that may lie at a floor: zero, or a detection limit.

A logistic regression gives the chance that a reading is above the floor. If it is, it
has the quantile function that the past readings above the floor give, as any other has.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._marginals import Marginals
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._distribution._scale import row_means, running_mean

#: The least reading is a floor if this many curves have it, or if this many readings
#: are zero. A temperature may touch zero once and then fall below it.
_CURVES_AT_A_FLOOR, _ZEROS_FOR_A_FLOOR = 10, 4
#: Added to a forecast before its logarithm, as a share of the mean forecast.
_LEVEL_FLOOR = 0.05
#: The half-lives, in curves, of a point's usual share and of the newest curves' share.
_USUAL_HALF_LIFE, _NEWEST_HALF_LIFE = 120.0, 0.5
#: The penalty of small slopes, in independent readings, the slope at which it has
#: halved, and the scoring steps.
_PENALTY, _SHARP_SLOPE, _STEPS = 4.0, 0.5, 10
#: Readings of up to this many steps at the median are counts. Above it, rounding
#: changes little.
_SMALL_COUNT = 20
#: Readings that span more steps than this are as good as continuous.
_MOST_STEPS = 1e4
#: So many of the newest readings mostly show that, which saves sorting them all.
_FIRST_LOOK = 200
#: Rounding to counts is an error of this many steps on average.
_ROUNDED = 0.25
#: How readings above the floor cluster in a curve depends on their chance. So scenarios
#: come from the past curves whose mean chance was this near, or from the nearest share.
_NEAR_CHANCE, _SHARE_ALIKE = 0.05, 1 / 3


def has_many_zeros(actual: Array) -> bool:
    """Tell whether the outcomes are never negative, and mostly zero."""
    n_zeros = np.count_nonzero(actual == 0)
    many = 2 * n_zeros >= np.count_nonzero(~np.isnan(actual))
    return bool(many and n_zeros and not (actual < 0).any())


def _are_continuous(values: Array) -> bool:
    """Tell whether some outcomes lie too close together to be counts."""
    ordered = np.sort(values[~np.isnan(values)])
    steps = np.diff(ordered)
    return bool(((steps > 0) & (_MOST_STEPS * steps <= ordered[-1:])).any())


def common_step(actual: Array) -> float:
    """Return the step of which all outcomes are multiples, as counts are, or else 0."""
    if actual.size > _FIRST_LOOK and _are_continuous(actual.ravel()[-_FIRST_LOOK:]):
        return 0.0
    values = np.unique(np.append(0.0, actual[~np.isnan(actual)]))
    step = np.diff(values).min(initial=np.inf)
    if values[0] < 0 or not 0 < values[-1] < _MOST_STEPS * step:
        return 0.0
    return float(step) * (np.abs(values / step - np.rint(values / step)).max() < 1e-6)


def count_step(actual: Array) -> float:
    """Return the common step of outcomes that are small counts, or else 0."""
    step = common_step(actual)
    return step and step * (np.nanmedian(actual) < (_SMALL_COUNT + 0.25) * step)


def _features(residuals: Residuals, heights: Array, above: Array) -> Array:
    """Return standardised features, ``(n_origins + 1, n_points, n_features)``.

    They are the forecast's height over the floor, the point's usual share of readings
    ``above`` it (1, 0 or NaN), that share in the newest curves, and last a constant.
    """
    share, horizon = float(np.nanmean(above)), residuals.horizon
    level = heights / (heights.mean() or 1.0)
    features = [np.log(level + _LEVEL_FLOOR)]
    features.append(logit(running_mean(above, _USUAL_HALF_LIFE, horizon, 2, share)))
    if not residuals.are_scenarios:
        newest = running_mean(row_means(above), _NEWEST_HALF_LIFE, horizon, 0.1, share)
        features.append(logit(newest))
    stacked = np.stack(np.broadcast_arrays(*features), axis=-1)
    past = stacked[:-1][~np.isnan(above)]
    stacked = stacked.clip(past.min(axis=0), past.max(axis=0)) - past.mean(axis=0)
    stacked /= np.where(past.std(axis=0) > 1e-9, past.std(axis=0), np.inf)
    return np.concatenate([stacked, np.ones((*heights.shape, 1))], axis=-1)


def _logistic(X: Array, y: Array, strength: float) -> Array:
    """Fit a logistic regression whose last column is the intercept.

    The slopes have a Cauchy prior, which shrinks a weak one and lets a sharp one be.
    """
    coef = np.append(np.zeros(X.shape[1] - 1), logit(y.mean()))
    for _ in range(_STEPS):
        chances = expit(X @ coef)
        penalty = np.append(strength / (1 + (coef[:-1] / _SHARP_SLOPE) ** 2), 1e-9)
        information = (X.T * (chances * (1 - chances))) @ X + np.diag(penalty)
        step = np.linalg.solve(information, X.T @ (y - chances) - penalty * coef)
        coef += step / max(1.0, np.abs(step).max())
    return coef


def _scores_at_the_floor(surplus: Array, n_alike: float, chances: Array) -> Array:
    """Place each reading somewhere within the floor's share of its distribution.

    It lies the nearer to leaving the floor, the greater the ``surplus`` of readings in
    its curve that did, as far as the readings of a curve behave alike.
    """
    noise = np.random.default_rng(0).normal(size=chances.shape)
    common = surplus[:, None] / (surplus.std() or 1.0)
    nearness = ndtr((np.sqrt(n_alike - 1) * common + noise) / np.sqrt(n_alike))
    return ndtri(nearness * (1 - chances))


@dataclass(frozen=True)
class Hurdle:
    """The ``chances`` of a reading above the ``floor``, and such readings' marginals.

    The chances are of shape ``(n_origins + 1, n_points)``, with today's last.
    ``past_scores`` holds the normal score at which each past reading lay. ``step`` is
    that of counts, or else zero.
    """

    floor: float
    step: float
    chances: Array
    marginals: Marginals
    past_scores: Array

    @classmethod
    def fit(
        cls, residuals: Residuals, forecast: Array, extra_scale: Array, step: float
    ) -> "Hurdle | None":
        """Learn as :meth:`Marginals.fit` does; None if the outcomes show no floor."""
        seen = ~np.isnan(residuals.errors)
        floor = float(residuals.actual[seen].min())
        above = seen & (residuals.actual > floor)
        many_zeros = floor == 0 and np.sum(seen & ~above) >= _ZEROS_FOR_A_FLOOR
        many_curves = (seen & ~above).any(axis=1).sum() >= _CURVES_AT_A_FLOOR
        if not above.any() or not (many_zeros or many_curves):
            return None
        forecasts = np.vstack([residuals.forecasts, forecast])
        heights = np.where(np.isnan(forecasts), mean_of(forecasts, axis=0), forecasts)
        heights = (heights - floor).clip(0)
        X = _features(residuals, heights, np.where(seen, above, np.nan))
        surplus = above.sum(axis=1) - above[seen].mean() * seen.sum(axis=1)
        # This many readings of a curve tell as much as one that is independent.
        n_alike = max(1.0, surplus @ surplus / (seen.sum() * above[seen].var()))
        strength = _PENALTY * n_alike * np.sqrt(residuals.horizon)
        chances = expit(X @ _logistic(X[:-1][seen], above[seen], strength))
        # A reading that clears the hurdle is higher than a forecast that doubted it.
        doubts = 1 - chances[:-1][above]
        lift = doubts @ residuals.errors[above] / (doubts @ doubts + 1)
        lifted = forecasts + lift * (1 - chances)
        actual = np.where(above, residuals.actual, np.nan)
        cleared = replace(residuals, forecasts=lifted[:-1], actual=actual)
        extra_scale = np.hypot(extra_scale, _ROUNDED * step)
        marginals = Marginals.fit(cleared, lifted[-1], extra_scale)
        if step:  # equal counts are ranked by noise, which shows no shape
            marginals = replace(marginals, shapes=0 * marginals.shapes)
        scores = -ndtri(chances[:-1] * ndtr(-marginals.past_scores))
        at_floor = _scores_at_the_floor(surplus, n_alike, chances[:-1])
        return cls(
            floor, step, chances, marginals, np.where(seen & ~above, at_floor, scores)
        )

    def alike(self, origins: Array) -> Array:
        """Return past origins, with one like today in place of each that is not."""
        distances = np.abs(self.chances[origins].mean(axis=1) - self.chances[-1].mean())
        near = distances <= max(_NEAR_CHANCE, np.quantile(distances, _SHARE_ALIKE))
        chosen = origins.copy()
        chosen[~near] = np.resize(origins[near][::-1], np.sum(~near))
        return chosen

    def at(self, scores: Array) -> Array:
        """Return today's quantiles at normal ``scores``."""
        beyond = ndtr(-scores) / np.maximum(self.chances[-1], 1e-100)
        values = self.marginals.at(-ndtri(beyond.clip(1e-100, 1 - 1e-12)))
        return np.where(beyond < 1, values.clip(self.floor + self.step), self.floor)
