"""The one predictive distribution of a curve: its band, quantiles and scenarios."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sklfts._core.linalg import ROUNDING
from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._conformal import band_factor, errors_needed
from sklfts.forecasting._distribution._hurdle import Hurdle, are_counts, has_many_zeros
from sklfts.forecasting._distribution._marginals import Marginals
from sklfts.forecasting._distribution._residuals import MIN_ERRORS, Residuals
from sklfts.forecasting._distribution._scale import error_scales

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


@dataclass(frozen=True)
class Distribution:
    """What may come around a ``forecast``, as told by the ``residuals`` of its like.

    Only the ``open`` points are uncertain: the others were observed, or are structural
    zeros. Each point has a quantile function, and the points depend on each other as
    the ranks of the past errors did. ``stale`` is the further error at points that have
    stopped. With ``log`` all fields are logarithms, but the answers are not.
    """

    forecast: Array
    residuals: Residuals
    open: Array
    bounds: tuple[float, float]
    stale: Array | float = 0.0
    log: bool = False
    n_errors: int = _WINDOW

    @cached_property
    def at_open_points(self) -> Residuals:
        """The residuals at the points that are uncertain."""
        return self.residuals.at_points(self.open)

    @cached_property
    def _newest(self) -> Residuals:
        return self.at_open_points.newest(self.n_errors)

    @cached_property
    def _scales(self) -> Array:
        """The expected size of each of the newest errors, and last of today's."""
        scales = error_scales(self._newest, self.forecast[self.open])
        stale = np.broadcast_to(self.stale, self.open.shape)[self.open]
        scales[-1] = np.hypot(scales[-1], stale)
        return scales

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals.fit(self._newest, self._newest.errors / self._scales[:-1])

    @cached_property
    def _hurdle(self) -> Hurdle | None:
        """The model of readings that are often zero, which replaces the marginals."""
        if self.log or not has_many_zeros(self._newest.actual):
            return None
        return Hurdle.fit(self._newest, self.forecast[self.open])

    @cached_property
    def _counts(self) -> bool:
        return not self.log and are_counts(self._newest.actual)

    def _curves(self, values: Array) -> Array:
        """Return curves with these values at the open points, within the bounds."""
        curves = np.tile(self.forecast, (len(values), 1))
        curves[:, self.open] = np.clip(values, *self.bounds)
        return np.exp(curves) if self.log else curves

    def _certain(self, count: int) -> Array:
        return self._curves(np.zeros((count, 0)))

    def _require_errors(self) -> None:
        self.at_open_points.require(MIN_ERRORS, "A quantile, a sample or a probability")

    def _values_at(self, scores: Array) -> Array:
        forecast = self.forecast[self.open]
        if self._hurdle is not None:
            values = self._hurdle.at(scores)
        else:
            values = forecast + self._scales[-1] * self._marginals.at(forecast, scores)
        return np.maximum(values.round(), 0.0) if self._counts else values

    def at_scores(self, scores: Array) -> Array:
        """Return the curves whose open points lie at these normal scores."""
        if not self.open.any():
            return self._certain(len(scores))
        self._require_errors()
        return self._curves(self._values_at(scores))

    def quantiles(self, levels: Array) -> Array:
        """Return each point's quantiles, of shape ``(len(levels), n_points)``."""
        return self.at_scores(ndtri(levels)[:, None])

    def _half_widths(self, coverage: float) -> Array:
        """Return how far a band for whole curves lies below and above the forecast."""
        residuals, errors = self._newest, self._newest.errors
        forecasts = np.vstack([residuals.forecasts, self.forecast[self.open]])
        at = self._marginals.at
        sides = np.array(
            [s * at(forecasts, np.array(s * _SIDE_SCORE)) for s in (-1, 1)]
        )
        sides = np.maximum(sides, _LEAST_SIDE * np.abs(sides).sum(axis=0) + ROUNDING)
        sides *= self._scales ** (1 - _EVENNESS)
        sizes = np.maximum(-errors / sides[0, :-1], errors / sides[1, :-1])
        overlap = residuals.horizon if residuals.in_order else 1
        scores = np.fmax.reduce(sizes, axis=1)
        return sides[:, -1] * band_factor(
            scores, coverage, overlap, residuals.n_calibration
        )

    def band(self, coverage: float, kind: str) -> Array:
        """Return ``[lower, upper]`` for whole curves, or for single readings."""
        if not self.open.any():
            return self._certain(2)
        needed, forecast = errors_needed(coverage), self.forecast[self.open]
        self.at_open_points.require(needed, f"A {100 * coverage:g} % band")
        if needed > self.n_errors:
            return replace(self, n_errors=needed).band(coverage, kind)
        if kind == "pointwise":
            scores = ndtri([[(1 - coverage) / 2], [(1 + coverage) / 2]])
            return self._curves(self._values_at(scores))
        below, above = self._half_widths(coverage) + ROUNDING * np.abs(forecast)
        edges = np.array([forecast - below, forecast + above])
        return self._curves(edges.clip(0) if self._counts or self._hurdle else edges)

    @cached_property
    def past_scores(self) -> Array:
        """The past errors as normal scores, up to the newest; NaN where missing."""
        self._require_errors()
        residuals, used = self._newest, self._newest.usable
        if self._hurdle is not None:
            standardised = self._hurdle.past_scores
        else:
            standardised = residuals.errors / self._scales[:-1]
        # A gap takes the error beside it, which unlike a mean has the full spread.
        errors = standardised[used].T
        filled = np.take_along_axis(errors, nearest(~np.isnan(errors)), axis=0).T
        scores = np.full(standardised.shape, np.nan)
        beyond = _FLOOR_SHIFT * _at_the_floor(residuals.actual[used])
        scores[used] = normal_scores(normal_scores(filled) - beyond)
        return scores

    def scenarios(self) -> Array:
        """Return a possible curve for past errors, ``(n_scenarios, n_points)``."""
        if not self.open.any():
            return self._certain(1)
        rows = np.flatnonzero(~np.isnan(self.past_scores[:, 0]))
        if self._hurdle is None:
            return self.at_scores(self.past_scores[rows])
        return self.at_scores(normal_scores(self.past_scores[self._hurdle.alike(rows)]))

    def by_age(self, oldest: int) -> tuple[Array, Array]:
        """Return the past forecasts and outcomes from the age ``oldest`` down to 1.

        Where no forecast was made the outcome is NaN. A certain point has no error.
        """
        residuals, ages = self.residuals, range(-oldest, 0)
        forecasts = at_rows(residuals.forecasts, -residuals.oldest, ages)
        errors = at_rows(residuals.errors, -residuals.oldest, ages)
        forecasts = np.where(self.open & ~np.isnan(forecasts), forecasts, self.forecast)
        return forecasts, forecasts + np.where(self.open, errors, 0.0)

    def scales_by_age(self, oldest: int) -> Array:
        """Return the expected sizes of the errors down to age 1, and then today's."""
        scales = np.zeros((oldest + 1, len(self.open)))
        if self.open.any():
            past = at_rows(self._scales[:-1], -self._newest.oldest, range(-oldest, 0))
            past = np.where(np.isnan(past), self._scales.mean(axis=0), past)
            scales[:, self.open] = np.vstack([past, self._scales[-1]])
        return scales
