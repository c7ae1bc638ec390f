"""The one distribution of a curve: its band, its quantiles and its scenarios."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._conformal import band_factor, errors_needed
from sklfts.forecasting._uncertainty._marginals import Marginals
from sklfts.forecasting._uncertainty._spread import Spread, fit_spread
from sklfts.forecasting._uncertainty._track import MIN_ERRORS, Evidence

#: A simultaneous band is narrowest if it runs a little more risk where errors are
#: large, as width costs most there.
_EVENNESS = 0.25
#: Its sides are in the ratio of the quantiles at this normal score: further out
#: they are too noisy. Neither side is less than this share of the two together.
_SIDE_SCORE, _LEAST_SIDE = 1.7, 0.1
#: How many of the newest errors count: a year of days, so that every season is in.
_WINDOW = 365
#: A reading at a floor, such as a detection limit, stands for any error below its own.
#: A curve that lay there throughout ranks this many normal scores lower, so that its
#: scenario is flat on the floor too, whatever the shape of the forecast.
_FLOOR_SHIFT = 3.0


@dataclass(frozen=True)
class _Law:
    """The newest part of some ``evidence``, with the spread and shape of its errors."""

    evidence: Evidence
    spread: Spread
    marginals: Marginals

    @classmethod
    def fit(cls, evidence: Evidence, n_errors: int) -> "_Law":
        evidence = evidence.newest(n_errors)
        track, spread = evidence.track, fit_spread(evidence)
        return cls(evidence, spread, Marginals.fit(track, track.errors / spread.past))

    def errors_at(self, scores: Array) -> Array:
        return self.spread.next * self.marginals.at(self.evidence.forecast, scores)

    def reach(self, coverage: float) -> Array:
        """Return how far a band for whole curves lies below and above the forecast."""
        track, spread = self.evidence.track, self.spread
        forecasts = np.vstack([track.forecasts, self.evidence.forecast])
        sides = np.array(
            [
                s * self.marginals.at(forecasts, np.array(s * _SIDE_SCORE))
                for s in (-1, 1)
            ]
        )
        sides = np.maximum(sides, _LEAST_SIDE * np.abs(sides).sum(axis=0) + ROUNDING)
        sides *= np.vstack([spread.past, spread.next]) ** (1 - _EVENNESS)
        sizes = np.maximum(-track.errors / sides[0, :-1], track.errors / sides[1, :-1])
        scores = np.fmax.reduce(sizes, axis=1)
        return sides[:, -1] * band_factor(
            scores, coverage, track.horizon, track.n_seeded
        )


def nearest(present: Array) -> Array:
    """Return, in each column, the last row so far that is present, or else the next."""
    rows = np.arange(len(present))[:, None]
    before = np.maximum.accumulate(np.where(present, rows, -1))
    return np.where(before >= 0, before, present.argmax(axis=0))


def _at_the_floor(curves: Array) -> Array:
    """Mark the readings at the least value, by the share of their curve that is."""
    lowest = curves == np.nanmin(curves)
    return lowest * lowest.mean(axis=1, keepdims=True)


def normal_scores(values: Array) -> Array:
    """Replace each column's values by the normal quantiles of their ranks."""
    scores = np.empty(values.shape)
    levels = ndtri((np.arange(len(values)) + 0.5) / len(values))[:, None]
    np.put_along_axis(scores, np.argsort(values, axis=0, kind="stable"), levels, axis=0)
    return scores


class Distribution:
    """What may come, around the forecast of some ``evidence``.

    Only the ``open`` points are uncertain: the others were observed, or stay at zero.
    Each point has a quantile function, and the points depend on each other as the
    ranks of the past errors did.
    """

    def __init__(self, evidence: Evidence, open_points: Array) -> None:
        self.forecast, self.open = evidence.forecast, open_points
        self.evidence = evidence.at_points(open_points)

    def _curves(self, errors: Array) -> Array:
        """Add errors at the open points to the forecast, within the bounds."""
        curves = np.tile(self.forecast, (len(errors), 1))
        values = self.evidence.forecast + errors
        curves[:, self.open] = np.clip(values, *self.evidence.bounds)
        return curves

    @cached_property
    def _law(self) -> _Law:
        purpose = "A quantile, a sample or a probability"
        self.evidence.track.require(MIN_ERRORS, purpose)
        return _Law.fit(self.evidence, _WINDOW)

    def at_scores(self, scores: Array) -> Array:
        """Return the curves whose open points lie at these normal scores."""
        if not self.open.any():
            return np.tile(self.forecast, (len(scores), 1))
        return self._curves(self._law.errors_at(scores))

    def quantiles(self, levels: Array) -> Array:
        """Return each point's quantiles, of shape ``(len(levels), n_points)``."""
        return self.at_scores(ndtri(levels)[:, None])

    def band(self, coverage: float, kind: str) -> Array:
        """Return ``[lower, upper]`` for whole curves, or for single readings."""
        if not self.open.any():
            return np.tile(self.forecast, (2, 1))
        track, needed = self.evidence.track, errors_needed(coverage)
        track.require(needed, f"A {100 * coverage:g} % band")
        usual = MIN_ERRORS <= needed <= _WINDOW
        law = self._law if usual else _Law.fit(self.evidence, max(_WINDOW, needed))
        if kind == "pointwise":
            scores = ndtri([[(1 - coverage) / 2], [(1 + coverage) / 2]])
            return self._curves(law.errors_at(scores))
        reach = law.reach(coverage) + ROUNDING * np.abs(self.evidence.forecast)
        return self._curves(np.array([-reach[0], reach[1]]))

    @cached_property
    def past_scores(self) -> Array:
        """Each origin's errors as normal scores, or NaN if it has none."""
        track = self._law.evidence.track
        standardised, used = track.errors / self._law.spread.past, track.usable
        # A gap takes the error beside it, which unlike a mean has the full spread.
        errors = standardised[used].T
        filled = np.take_along_axis(errors, nearest(~np.isnan(errors)), axis=0).T
        scores = np.full(self.evidence.track.forecasts.shape, np.nan)
        beyond = _FLOOR_SHIFT * _at_the_floor(track.actual[used])
        scores[-len(track) :][used] = normal_scores(normal_scores(filled) - beyond)
        return scores

    def scenarios(self) -> Array:
        """Return a possible curve for each past error, ``(n_scenarios, n_points)``."""
        if not self.open.any():
            return self.forecast[None]
        return self.at_scores(self.past_scores[~np.isnan(self.past_scores[:, 0])])
