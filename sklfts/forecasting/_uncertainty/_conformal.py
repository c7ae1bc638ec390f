"""Adaptive conformal bands around forecast curves."""

import math

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._record import SEED_SIZE, Track
from sklfts.forecasting._uncertainty._spread import (
    WINDOW,
    Spread,
    fit_spread,
    usable_errors,
)

_SCORES = 200
#: Faster learning drives alpha to zero after a few misses, and the band to the
#: largest error on record.
_LEARNING_RATE = 0.01
#: A simultaneous band is narrowest if it runs a little more risk where errors are
#: large, as width costs most there.
_EVENNESS = 0.2


def errors_needed(coverage: float) -> int:
    """Return the fewest past errors whose largest is a bound at this level."""
    return max(2, math.ceil(round(coverage / (1 - coverage), 6)))


def require_errors(track: Track, needed: int, purpose: str) -> None:
    """Refuse a record with fewer than ``needed`` errors, and say what would do."""
    held = int(usable_errors(track).sum())
    if held >= needed:
        return
    seeded = needed + track.horizon - 1
    advice = f"update it with {needed - held} more curves"
    if held == len(track) and seeded <= SEED_SIZE:
        advice = f"fit the model on at least {2 * seeded} curves, or {advice}"
    raise ShortHistoryError(
        f"{purpose} needs {needed} past errors at step {track.horizon}, but the "
        f"history is too short and gives {held}: {advice}."
    )


def conformal_quantile(scores: Array, alpha: float, n_curves: int) -> float:
    """Return the ``1 - alpha`` quantile for a new curve; at most the largest score."""
    level = (1 - alpha) * (n_curves + 1) / n_curves
    rank = min(max(math.ceil(round(level * len(scores), 6)), 1), len(scores))
    return float(np.partition(scores, rank - 1)[rank - 1])


class AdaptiveBand:
    """The band at one horizon, level and kind, with its record of misses.

    A curve's score is its largest standardised error (pointwise: each of them). The
    band is the spread times the ``1 - alpha`` quantile of the last 200 curves'
    scores. Each outcome moves ``alpha`` by ``0.01 (1 - coverage - miss)``.
    """

    def __init__(self, coverage: float, kind: str) -> None:
        self._coverage, self._pointwise = coverage, kind == "pointwise"
        self._needed = errors_needed(coverage)
        self._surplus: list[float] = []  # 1 - coverage - miss, after the seeded part

    def _bounds(self, track: Track, forecast: Array, spread: Spread) -> Array:
        n_judged = max(0, len(track) - track.n_seeded)
        alpha = 1 - self._coverage + _LEARNING_RATE * sum(self._surplus[:n_judged])
        sizes = np.abs(spread.standardised)
        sizes = sizes[~np.isnan(sizes).all(axis=1)][-max(_SCORES, self._needed) :]
        scores = (
            sizes[~np.isnan(sizes)] if self._pointwise else np.nanmax(sizes, axis=1)
        )
        factor = conformal_quantile(scores, alpha, len(sizes))
        reach = factor * np.array([spread.below, spread.above])
        return forecast + [[-1], [1]] * (reach + ROUNDING * np.abs(forecast))

    def judge(self, track: Track, origin: int, spread: Spread | None) -> Array | None:
        """Note how the band issued at the next ``origin`` fared, and return it."""
        if spread is None:
            self._surplus.append(0.0)
            return None
        bounds = self._bounds(track.known_at(origin), track.forecasts[origin], spread)
        actual = track.actual[origin]
        missed = ((actual < bounds[0]) | (actual > bounds[1]))[~np.isnan(actual)]
        if missed.size:
            miss = missed.mean() if self._pointwise else missed.any()
            self._surplus.append(1 - self._coverage - float(miss))
        else:
            self._surplus.append(0.0)
        return bounds

    def catch_up(self, track: Track) -> None:
        """Judge the bands of all outcomes that have come since the last call."""
        for origin in range(track.n_seeded + len(self._surplus), len(track)):
            known, forecast = track.known_at(origin), track.forecasts[origin]
            issued = usable_errors(known).sum() >= self._needed
            issued &= not np.isnan(forecast).any()
            self.judge(track, origin, self.spread(known, forecast) if issued else None)

    def require(self, track: Track) -> None:
        """Refuse a record that is too short for this level."""
        require_errors(track, self._needed, f"A {100 * self._coverage:g} % band")

    def spread(self, track: Track, forecast: Array) -> Spread:
        """Return the spread of the next error, if the record can bear this level."""
        self.require(track)
        evenness = 0.0 if self._pointwise else _EVENNESS
        window = max(WINDOW, self._needed)
        return fit_spread(track, forecast, window=window, evenness=evenness)

    def around(self, track: Track, forecast: Array) -> Array:
        """Return ``[lower, upper]`` for the next forecast of ``track``."""
        return self._bounds(track, forecast, self.spread(track, forecast))
