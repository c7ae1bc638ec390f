"""The one distribution of a curve: its band, its quantiles and its scenarios."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._conformal import band_factor, errors_needed
from sklfts.forecasting._uncertainty._marginals import error_table, look_up
from sklfts.forecasting._uncertainty._spread import WINDOW, Spread, fit_spread
from sklfts.forecasting._uncertainty._track import MIN_ERRORS, Evidence

#: A simultaneous band is narrowest if it runs a little more risk where errors are
#: large, as width costs most there.
_EVENNESS = 0.2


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
    def _spread(self) -> Spread:
        purpose = "A quantile, a sample or a probability"
        self.evidence.track.require(MIN_ERRORS, purpose)
        return fit_spread(self.evidence)

    @cached_property
    def _table(self) -> Array:
        return error_table(self._spread)

    def at_scores(self, scores: Array) -> Array:
        """Return the curves whose open points lie at these normal scores."""
        if not self.open.any():
            return np.tile(self.forecast, (len(scores), 1))
        return self._curves(look_up(self._table, scores))

    def quantiles(self, levels: Array) -> Array:
        """Return each point's quantiles, of shape ``(len(levels), n_points)``."""
        return self.at_scores(ndtri(levels)[:, None])

    def band(self, coverage: float, kind: str) -> Array:
        """Return ``[lower, upper]`` for whole curves, or for single readings."""
        if not self.open.any():
            return np.tile(self.forecast, (2, 1))
        track, needed = self.evidence.track, errors_needed(coverage)
        track.require(needed, f"A {100 * coverage:g} % band")
        if kind == "pointwise":
            spread = fit_spread(self.evidence, window=max(WINDOW, needed))
            levels = ndtri([[(1 - coverage) / 2], [(1 + coverage) / 2]])
            return self._curves(look_up(error_table(spread), levels))
        window = max(WINDOW, needed)
        spread = fit_spread(self.evidence, window=window, evenness=_EVENNESS)
        scores = np.fmax.reduce(np.abs(spread.standardised), axis=1)
        factor = band_factor(scores, coverage, track.horizon, track.n_seeded)
        reach = factor * np.array([spread.below, spread.above])
        reach += ROUNDING * np.abs(self.evidence.forecast)
        return self._curves(np.array([-reach[0], reach[1]]))

    @cached_property
    def past_scores(self) -> Array:
        """Each origin's errors as normal scores, or NaN if it has none."""
        standardised = self._spread.standardised
        used = ~np.isnan(standardised).all(axis=1)
        # Wild errors would govern the filling.
        tamed = np.arcsinh(standardised[used])
        scores = np.full(standardised.shape, np.nan)
        scores[used] = normal_scores(GapFiller(tamed).fill(tamed))
        return scores

    def scenarios(self) -> Array:
        """Return a possible curve for each past error, ``(n_scenarios, n_points)``."""
        if not self.open.any():
            return self.forecast[None]
        return self.at_scores(self.past_scores[~np.isnan(self.past_scores[:, 0])])
