"""Generalised cross-validation, equation (4) of Gleim and Salish, pooled over days."""

from functools import cache

import numpy as np

from sklfts._core.linalg import ROUNDING, gap_batches
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.preprocessing._surface._solver import Spectrum, blocks

#: A day with gaps costs the cube of their number. As many days enter the GCV as the
#: budget pays for, from a month to a year.
_MAX_GAPPY, _MIN_GAPPY, _BUDGET = 366, 30, 5e9
#: The search runs from shrinking the roughest mode by 1 % to keeping 1 % of the
#: smoothest, but not below this power of ten, where rounding would take over.
_MARGIN, _LOWEST_POWER = 1e2, -7
#: Scores within this share of each other differ by rounding alone.
_TIE = 1e-7


def _representatives(n_gaps: Array) -> Array:
    """Return evenly spaced days with gaps, as many as are quickly solved."""
    gappy = np.flatnonzero(n_gaps)
    if len(gappy) <= _MIN_GAPPY:
        return gappy
    affordable = _BUDGET / np.mean(n_gaps[gappy] ** 3.0)
    size = min(len(gappy), int(np.clip(affordable, _MIN_GAPPY, _MAX_GAPPY)))
    return gappy[np.linspace(0, len(gappy) - 1, size).round().astype(int)]


class PooledGCV:
    """``n RSS / (n - tr S)^2``, with each of the three terms summed over the days.

    Complete days enter by their energy on each mode. A day without the sites ``m``
    has ``n - tr S = tr R - tr(R_mm^-1 (R^2)_mm)``, where ``R = I - S`` is that of a
    complete day.
    """

    def __init__(self, spectrum: Spectrum, readings: Array) -> None:
        self._spectrum, readings = spectrum, readings[has_readings(readings)]
        counts, n_sites = np.sum(~np.isnan(readings), axis=1), readings.shape[1]
        whole = spectrum.centre(readings[counts == n_sites])[1]
        self._energy = np.square(whole @ spectrum.modes).sum(axis=0)
        chosen = _representatives(n_sites - counts)
        _, self._gappy, missing = spectrum.centre(readings[chosen])
        self._batches = list(gap_batches(missing))
        self._n_days, self._n_whole = len(readings), len(whole)
        self._weight = (len(readings) - len(whole)) / max(len(chosen), 1)
        self._count = whole.size + self._weight * counts[chosen].sum()
        self._noise = (ROUNDING * np.nanmax(np.abs(readings))) ** 2

    def _gappy_sums(self, weights: Array) -> tuple[float, float]:
        residual, square = map(self._spectrum.matrix, (weights, weights**2))
        filled, freedom = self._gappy.copy(), len(self._gappy) * weights.sum()
        pulls = filled @ residual
        for days, gaps in self._batches:
            inverse = np.linalg.inv(blocks(residual, gaps))
            pull = pulls[days[:, None], gaps]
            filled[days[:, None], gaps] = -np.einsum("dij,dj->di", inverse, pull)
            freedom -= np.vdot(inverse, blocks(square, gaps))
        return np.square(filled @ residual).sum(), freedom

    def evaluate(self, alpha: float) -> tuple[float, float]:
        """Return the criterion, and the mean of ``tr S`` over the days.

        The criterion is NaN if no day has a reading to spare.
        """
        weights = self._spectrum.residual_weights(alpha)
        rss, freedom = self._energy @ weights**2, self._n_whole * weights.sum()
        if len(self._gappy):
            gappy_rss, gappy_freedom = self._gappy_sums(weights)
            rss += self._weight * gappy_rss
            freedom += self._weight * gappy_freedom
        defined = freedom > 1e-9 * self._n_days * weights.sum()
        score = self._count * rss / freedom**2 if defined else np.nan
        return float(score), float((self._count - freedom) / self._n_days)

    def minimise(self) -> float:
        """Return the best penalty between nearly interpolating and nearly constant.

        Each power of ten is tried, the best is narrowed down, and a parabola ends
        the search. Unlike a stopping rule, these fixed steps ignore rounding.
        """
        unit, roughness = self._spectrum.unit, self._spectrum.roughness
        scaled = unit * roughness[roughness > 0]
        low = max(np.floor(np.log10(1 / _MARGIN / scaled.max())), _LOWEST_POWER)
        high = np.ceil(np.log10(_MARGIN / scaled.min()))
        score = cache(lambda power: self.evaluate(unit * 10.0**power)[0])
        powers = np.arange(low, max(high, low) + 1)
        scores = np.array([score(power) for power in powers])
        if not np.ptp(scores) > _TIE * scores.min() + self._noise:
            return unit  # the readings favour none: they are constant, or too few
        best = powers[scores.argmin()]
        for step in (0.5, 0.25, 0.125):
            best = min(np.clip([best, best - step, best + step], low, high), key=score)
        if low < best < high:
            left, middle, right = (score(best + k * step) for k in (-1, 0, 1))
            if left + right > 2 * middle:
                shift = (left - right) / (2 * (left + right - 2 * middle))
                best += step * np.clip(shift, -1, 1)
        return float(unit * 10.0**best)
