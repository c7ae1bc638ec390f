"""The one predictive distribution of a curve: its band, quantiles and scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from sklfts._core.linalg import ROUNDING
from sklfts._core.rolling import last_known, mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._distribution._averaging import Quantiles, mix
from sklfts.forecasting._distribution._conformal import band_factor, errors_needed
from sklfts.forecasting._distribution._hurdle import Hurdle, count_step, has_many_zeros
from sklfts.forecasting._distribution._marginals import Marginals
from sklfts.forecasting._distribution._residuals import MIN_ERRORS, Residuals
from sklfts.forecasting._distribution._scale import aftershocks
from sklfts.forecasting._distribution._tails import GRID

#: A simultaneous band is narrowest if it runs a little more risk where errors are
#: large, as width costs most there.
_EVENNESS = 0.25
#: Its sides are in the ratio of the quantiles at this normal score: further out
#: they are too noisy. Each side is between these multiples of the scale.
_SIDE_SCORE, _SIDES = 1.7, (1.3, 2.8)
#: How many of the newest errors count: a year of days, so that every season is in.
WINDOW = 365
#: The past errors are repeated up to this many scenarios, within this many readings.
_N_SCENARIOS, _MOST_READINGS = 1000, 100_000
#: Drawn scores take the place of fewer errors than a 95 % band needs.
_FEW_ERRORS = errors_needed(0.95)


def normal_scores(values: Array) -> Array:
    """Replace each column's values by the normal quantiles of their ranks."""
    scores = np.empty(values.shape)
    levels = ndtri((np.arange(len(values)) + 0.5) / len(values))[:, None]
    np.put_along_axis(scores, np.argsort(values, axis=0, kind="stable"), levels, axis=0)
    return scores


def repeated(scores: Array, copies: int) -> Array:
    """Repeat the rows of scores and break their ties, as in a checkerboard copula."""
    scores = np.concatenate([scores] * copies, axis=-2)
    return scores * (1 + 1e-6 * np.random.default_rng(0).random(scores.shape))


@dataclass(frozen=True)
class Distribution:
    """What may come around a ``forecast``, as told by the ``residuals`` of its like.

    Only the ``open`` points are uncertain: the others were observed, or are structural
    zeros. Each point has a quantile function, and the points depend on each other as
    the ranks of the past errors did. ``stale`` is the further error at points that have
    stopped. All of that is on the scale of the transformer's ``Link``.

    ``to_readings`` takes curves from there to the answers. It is ``pointwise`` if each
    reading rises with its own point alone, so that it keeps quantiles.

    The quantile functions of an ``other`` model are averaged with these, by its weight.
    It may also ``draw`` curves of normal scores, one for each of many past origins.
    Those show the dependence where the residuals are too few.
    """

    forecast: Array
    residuals: Residuals
    open: Array
    to_readings: Callable[[Array], Array]
    pointwise: bool = True
    stale: Array | float = 0.0
    max_errors: int = WINDOW
    other: Quantiles | None = None
    other_weight: float = 0.0
    draw: Callable[[], Array] | None = None
    #: Simulated residuals are many, but know no more than the real ones behind them.
    n_real_errors: float = np.inf

    @classmethod
    def of_scenarios(
        cls, forecast: Array, curves: Array, extremes: Array, horizon: int
    ) -> "Distribution":
        """Return the distribution of possible curves, between two ``extremes``."""
        residuals = Residuals.of_scenarios(forecast, curves, horizon)
        lowest, highest = extremes
        return cls(forecast, residuals, lowest < highest, lambda c: c.clip(*extremes))

    def require(self, purpose: str, n_errors: int = MIN_ERRORS) -> None:
        """Refuse a ``purpose`` if any point is open, and there are too few errors."""
        if self.open.any():
            self.residuals.at_points(self.open).require(n_errors, purpose)

    @cached_property
    def _newest(self) -> Residuals:
        """The newest residuals at the open points."""
        self.require("A quantile, a sample or a probability")
        return self.residuals.at_points(self.open).newest(self.max_errors)

    @cached_property
    def _count_step(self) -> float:
        return count_step(self._newest.actual)

    @cached_property
    def _fit_inputs(self) -> tuple[Residuals, Array, Array]:
        """What the models are fitted on: residuals, a forecast and an extra scale."""
        residuals, forecast = self._newest, self.forecast[self.open]
        stale = np.broadcast_to(self.stale, self.open.shape)[self.open]
        extra_scale = aftershocks(residuals) + np.zeros(len(stale))
        extra_scale[-1] = np.hypot(extra_scale[-1], stale)
        if residuals.are_scenarios:  # their bias is real, and differs by point
            forecast = forecast + mean_of(residuals.errors, axis=0)
            residuals = replace(residuals, forecasts=forecast + 0 * residuals.actual)
        return residuals, forecast, extra_scale

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals.fit(*self._fit_inputs)

    @cached_property
    def _model(self) -> Hurdle | Marginals:
        return Hurdle.fit(*self._fit_inputs, self._count_step) or self._marginals

    def _drawn(self, n_needed: int = 0) -> Array | None:
        """Return drawn scores at the open points, if only they are enough."""
        n_needed = max(n_needed, _FEW_ERRORS)
        if self.draw is None or not self.open.any():
            return None
        if min(self._newest.usable.sum(), self.n_real_errors) >= n_needed:
            return None
        # The newest origins still wait for their outcomes at this horizon.
        scores = self.draw()[: 1 - self.residuals.horizon or None, self.open]
        return normal_scores(scores) if len(scores) >= n_needed else None

    @property
    def is_drawn(self) -> bool:
        """Whether drawn scores give the dependence."""
        return self._drawn() is not None

    def _curves(self, values: Array) -> Array:
        """Return curves on the link's scale, with these values at the open points."""
        curves = np.tile(self.forecast, (len(values), 1))
        curves[:, self.open] = values
        return curves

    def _averaged(self, values: Array, scores: Array) -> Array:
        """Average values at the open points with the other model's at their scores."""
        assert self.other is not None
        others = self.other.at_points(self.open).at(scores)
        return mix(values, others, self.other_weight)

    def _linked_at(self, scores: Array) -> Array:
        if not self.open.any():
            return self._curves(np.zeros((len(scores), 0)))
        values, step = self._model.at(scores), self._count_step
        if self.other is not None:  # which knows no floor, and so always lies above it
            at_floor = values <= self._least
            values = np.where(at_floor, values, self._averaged(values, scores))
        values = step * (values / step).round() if step else values
        return self._curves(values.clip(self._least))

    @cached_property
    def _least(self) -> float:
        """The least value that can come: a floor, zero for counts, or else none."""
        if isinstance(self._model, Hurdle):
            return self._model.floor
        return 0.0 if self._count_step else -np.inf

    def at_scores(self, scores: Array) -> Array:
        """Return the curves whose open points lie at these normal scores."""
        return self.to_readings(self._linked_at(scores))

    def quantiles(self, levels: Array) -> Array:
        """Return each point's quantiles, of shape ``(len(levels), n_points)``."""
        if self.pointwise:
            return self.at_scores(ndtri(levels)[:, None])
        return np.quantile(self.scenarios(), levels, axis=0, method="weibull")

    def extremes(self) -> Array:
        """Return the least and the greatest reading that each point can have."""
        return self.quantiles(ndtr(GRID[[0, -1]]))

    def band(self, coverage: float, kind: str) -> Array:
        """Return ``[lower, upper]`` for whole curves, or for single readings."""
        if kind == "pointwise" or not self.open.any():
            return self.quantiles(np.array([1 - coverage, 1 + coverage]) / 2)
        if (drawn := self._drawn(errors_needed(coverage))) is not None:
            furthest = np.quantile(np.abs(drawn).max(axis=1), coverage)
            score = max(furthest, ndtri((1 + coverage) / 2))
            return self.at_scores(np.array([[-score], [score]]))
        self.require(f"A {100 * coverage:g} % band", errors_needed(coverage))
        if not self.pointwise:
            forecast = self.to_readings(self.forecast[None])[0]
            curves, horizon = self.to_readings(self.by_origin()), self.residuals.horizon
            readings = self.of_scenarios(forecast, curves, self.extremes(), horizon)
            return replace(readings, max_errors=self.max_errors).band(coverage, kind)
        edges = self._edges(coverage)
        if self._count_step or has_many_zeros(self._newest.actual):
            edges = edges.clip(0)
        lower, upper = self.to_readings(self._curves(edges))
        inner = self.band(coverage, "pointwise")  # after a shock this can be the wider
        return np.array([np.minimum(lower, inner[0]), np.maximum(upper, inner[1])])

    def _edges(self, coverage: float) -> Array:
        """Return the edges of a conformal band for whole curves, at the open points.

        Its sides follow the errors of all readings, even if a hurdle gives quantiles.
        """
        (residuals, forecast, _), marginals = self._fit_inputs, self._marginals
        forecasts, scales = np.vstack([residuals.forecasts, forecast]), marginals.scales
        signs = np.array([-1, 1])[:, None, None]
        sides = signs * (marginals.at(signs * _SIDE_SCORE, slice(None)) - forecasts)
        sides = (sides / scales).clip(*_SIDES)
        sides *= scales ** (1 - _EVENNESS) / sides.sum(axis=0)
        sizes = np.max(signs * residuals.errors / sides[:, :-1], axis=0)
        nonconformity = np.fmax.reduce(sizes, axis=1)
        horizon, n_calibration = residuals.horizon, residuals.n_calibration
        factor = band_factor(nonconformity, coverage, horizon, n_calibration)
        widths = factor * sides[:, -1] + ROUNDING * np.abs(forecast)
        edges = forecast + signs[:, 0] * widths
        if self.other is None:
            return edges
        return self._averaged(edges, marginals.scores_of(edges))

    @cached_property
    def past_scores(self) -> Array:
        """The newest errors as normal scores by point; NaN at an origin without any."""
        if (drawn := self._drawn()) is not None:
            return drawn
        usable, scores = self._newest.usable, self._model.past_scores
        origins = np.flatnonzero(usable)
        if isinstance(self._model, Hurdle):
            origins = self._model.alike(origins)
        # A gap takes the error beside it, which unlike a mean has the full spread.
        by_point = scores[origins].T
        nearest = last_known(~np.isnan(by_point.T)).T
        filled = np.take_along_axis(by_point, nearest, axis=0).T
        scores = np.full(scores.shape, np.nan)
        scores[usable] = normal_scores(filled)
        return scores

    def by_origin(self) -> Array:
        """Return today's curve on the link's scale, had it erred as each past one."""
        scores = self.past_scores if self.open.any() else np.zeros((1, 1))
        return self._linked_at(scores) + 0 * scores[:, :1]

    def with_further_errors(self, errors: Array) -> "Distribution":
        """Return the distribution with independent ``errors`` added, a curve a row."""
        curves = self.by_origin()
        curves = (curves + np.resize(errors, curves.shape)).clip(self._least)
        past = Residuals.of_scenarios(self.forecast, curves, self.residuals.horizon)
        return replace(self, residuals=past, stale=0.0)

    def scenarios(self) -> Array:
        """Return equally likely curves, of shape ``(n_scenarios, n_points)``."""
        if not self.open.any():
            return self.at_scores(np.zeros(1))
        scores = self.past_scores[~np.isnan(self.past_scores[:, 0])]
        copies = min(_N_SCENARIOS // len(scores), _MOST_READINGS // scores.size)
        return self.at_scores(normal_scores(repeated(scores, max(1, copies))))

    def probability(self, happens: Callable[[Array], Array]) -> float:
        """Return the chance of an event, which is told of each of some curves.

        If it happens in no scenario or in all, the quantile curves tell how nearly.
        """
        outcomes = happens(self.scenarios())
        if 0 < (share := outcomes.mean()) < 1:
            return float(share)
        others = happens(self.at_scores(GRID[:, None])) != share
        chance = np.gradient(ndtr(GRID)) @ others
        return float(abs(share - min(chance, 0.5 / len(outcomes))))
