"""A hurdle model for readings that are often zero, such as rain or small counts.

A logistic regression gives the chance that a reading is above zero. If it is, its size
follows the past readings above zero, scaled by a regression of their logarithms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from sklfts._core.rolling import mean_of, running_sums
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._residuals import Residuals

#: From this share of zeros on, the hurdle had a lower pinball loss than quantiles of
#: the errors that are cut off at zero.
_MANY_ZEROS = 0.5
#: Whole numbers up to this median are counts. Above it, rounding changes little.
_SMALL_COUNT = 20
#: How many of the newest outcomes give a point's recent share of readings above zero.
_RECENT_CURVES = 14
#: The ridge penalty of the standardised features, in curves, and the scoring steps.
_PENALTY, _STEPS = 5.0, 6
#: A size is at most this many times the largest on record.
_BEYOND_THE_RECORD = 1.5
#: How readings above zero cluster in a curve depends on their chance, so scenarios come
#: from this share of the past curves whose chances were nearest, and at least so many.
_SHARE_ALIKE, _LEAST_ALIKE = 1 / 3, 100


def has_many_zeros(actual: Array) -> bool:
    """Tell whether the outcomes are never negative, and mostly zero."""
    n_zeros = np.count_nonzero(actual == 0)
    many = n_zeros >= _MANY_ZEROS * np.count_nonzero(~np.isnan(actual))
    return bool(many and n_zeros and not (actual < 0).any())


def are_counts(actual: Array) -> bool:
    """Tell whether the outcomes are small whole numbers that are not negative."""
    if (actual[-1] % 1 > 0).any():
        return False
    actual = actual[~np.isnan(actual)]
    whole = not (actual % 1).any() and actual.min() >= 0
    return bool(whole and np.median(actual) <= _SMALL_COUNT)


def _features(residuals: Residuals, forecast: Array, share: float) -> Array:
    """Return standardised features by origin, with today last, and by point."""
    seen, positive = ~np.isnan(residuals.actual), residuals.actual > 0
    forecasts = np.vstack([residuals.forecasts, forecast]).clip(0)
    forecasts = np.where(np.isnan(forecasts), mean_of(forecasts, axis=0), forecasts)
    level = forecasts / (mean_of(residuals.actual) or 1.0)

    def log_odds(hits: Array, counts: Array, imagined: float) -> Array:
        return logit((hits + imagined * share) / (counts + imagined))

    # A point's usual share leaves out the row itself, lest it give its outcome away.
    hits, counts = (np.vstack([m.sum(0) - m, m.sum(0)]) for m in (positive, seen))
    features = [np.log(level + 0.05), log_odds(hits, counts, 2 / share)]
    features.append(np.log(level.mean(axis=1, keepdims=True) + 0.05) + 0 * level)
    known = np.append(np.arange(len(seen)) - residuals.horizon + 1, len(seen)).clip(0)
    for length in (1, _RECENT_CURVES) if residuals.in_order else ():
        hits, counts = (running_sums(m, length)[known] for m in (positive, seen))
        whole = hits.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
        features += [log_odds(hits, counts, 2), log_odds(*whole, 2 / share) + 0 * level]
    stacked = np.stack(features, axis=-1)
    stacked -= stacked[:-1][seen].mean(axis=0)
    deviations = stacked[:-1][seen].std(axis=0)
    stacked /= np.where(deviations > 1e-9, deviations, np.inf)
    stacked[-1] = stacked[-1].clip(stacked[:-1].min((0, 1)), stacked[:-1].max((0, 1)))
    return np.concatenate([stacked, np.ones((*level.shape, 1))], axis=-1)


def _design_effect(positive: Array, seen: Array) -> float:
    """Return how many readings of a curve tell as much as one independent reading."""
    share = positive.sum() / seen.sum()
    surplus = positive.sum(axis=1) - share * seen.sum(axis=1)
    return max(1.0, surplus @ surplus / (seen.sum() * share * (1 - share) or 1.0))


def _penalty(X: Array, strength: float) -> Array:
    return np.diag([strength] * (X.shape[1] - 1) + [1e-9])


def _logistic(X: Array, y: Array, share: float, strength: float) -> Array:
    """Fit a ridge logistic regression whose last column is the intercept."""
    coef, penalty = np.zeros(X.shape[1]), _penalty(X, strength)
    coef[-1] = logit(share)
    for _ in range(_STEPS):
        chances = expit(X @ coef)
        information = (X.T * (chances * (1 - chances))) @ X + penalty
        step = np.linalg.solve(information, X.T @ (y - chances) - penalty @ coef)
        coef += step / max(1.0, np.abs(step).max())
    return coef


@dataclass(frozen=True)
class Hurdle:
    """Today's ``chances`` of a reading above zero, and the ``scales`` of its size.

    ``sizes`` holds the past sizes over their scales, in order, and ``past_scores`` the
    normal score at which each past reading lay. ``distances`` tells how far the mean
    chance of each past curve was from today's.
    """

    chances: Array
    scales: Array
    sizes: Array
    largest: float
    past_scores: Array
    distances: Array

    @classmethod
    def fit(cls, residuals: Residuals, forecast: Array) -> "Hurdle":
        """Learn from the outcomes, with their forecasts as a feature."""
        actual = residuals.actual
        seen, positive = ~np.isnan(actual), actual > 0
        if not positive.any():
            none = np.zeros(len(actual))
            return cls(0 * forecast, 0 * forecast, np.zeros(1), 0.0, actual, none)
        share, per_curve = positive.sum() / seen.sum(), seen.sum() / len(seen)
        X = _features(residuals, forecast, share)
        strength = _PENALTY * per_curve * share * np.sqrt(residuals.horizon)
        penalty = strength * _design_effect(positive, seen) + 1
        chances = expit(X @ _logistic(X[:-1][seen], positive[seen], share, penalty))
        rows, logs = X[:-1][positive], np.log(actual[positive])
        gram = rows.T @ rows + _penalty(rows, 10 * (strength + 1))
        scales = np.exp(X @ np.linalg.solve(gram, rows.T @ logs))
        sizes = np.sort(actual[positive] / scales[:-1][positive])
        ranks = np.searchsorted(
            sizes, np.nan_to_num(actual) / scales[:-1], side="right"
        )
        above = chances[:-1] * (1 - ranks / (len(sizes) + 1))
        scores = np.where(positive, -ndtri(above), ndtri((1 - chances[:-1]) / 2))
        scores = np.where(seen, scores, np.nan)
        distances = np.abs(chances[:-1].mean(axis=1) - chances[-1].mean())
        largest = float(np.nanmax(actual))
        return cls(chances[-1], scales[-1], sizes, largest, scores, distances)

    def alike(self, rows: Array) -> Array:
        """Return those of some past curves whose chances were nearest to today's."""
        count = max(_LEAST_ALIKE, int(_SHARE_ALIKE * len(rows)))
        return rows[np.argsort(self.distances[rows], kind="stable")[:count]]

    def at(self, scores: Array) -> Array:
        """Return today's quantiles at normal ``scores``."""
        above = ndtr(-scores) / np.maximum(self.chances, 1e-300)
        places = (np.arange(len(self.sizes)) + 0.5) / len(self.sizes)
        sizes = self.scales * np.interp(1 - above, places, self.sizes)
        return np.where(above < 1, sizes.clip(max=_BEYOND_THE_RECORD * self.largest), 0)
