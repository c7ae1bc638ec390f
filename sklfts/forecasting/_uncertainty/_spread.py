"""The expected size of an error: its point's usual size, times the state's factor."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._state import Feature, state_features
from sklfts.forecasting._uncertainty._track import Evidence

#: A point with fewer errors than this is taken for an average one. With more, the
#: average may be at most this many times its own size, as points can differ in unit.
_FEW_ERRORS = 3
#: The slopes are shared by all points, so this many of them tell enough.
_POINTS_FOR_SLOPES = 48
#: Scoring steps of the gamma regression. It starts near its end, and four get there.
_STEPS = 4
#: An error counts as at most this many times its expected size, and a slope is at most
#: this steep, so that one wild curve cannot settle the slopes.
_WILDEST_ERROR, _STEEPEST = 10.0, 2.0
#: The next factor stays within the range of the past ones, widened this many times.
_BEYOND_THE_PAST = 2.0


@dataclass(frozen=True)
class Spread:
    """The expected sizes of the ``past`` errors, and of the ``next``."""

    past: Array
    next: Array


def _point_means(sizes: Array) -> Array:
    """Return each point's mean without each row in turn, and last with all rows.

    One imagined row of average values keeps a point with few errors sensible.
    """
    seen, values = ~np.isnan(sizes), np.nan_to_num(sizes)
    sums, counts = values.sum(axis=0), seen.sum(axis=0)
    pooled, own = sums.sum() / counts.sum(), sums / np.maximum(counts, 1)
    imagined = np.where(
        counts < _FEW_ERRORS, pooled, np.minimum(pooled, _FEW_ERRORS * own)
    )
    others = (sums + imagined - values) / (counts + 1 - seen)
    return np.vstack([others, (sums + imagined) / (counts + 1)])


def _gamma_slopes(features: list[Feature], relative: Array, horizon: int) -> Array:
    """Fit ``E relative = exp(a + b' features)`` by ridge gamma regression; return b."""
    seen = ~np.isnan(relative)
    n_curves, read = seen.any(axis=1).sum(), np.flatnonzero(seen.any(axis=0))
    seen &= np.isin(
        np.arange(seen.shape[1]), read[:: -(-len(read) // _POINTS_FOR_SLOPES)]
    )
    columns = [np.broadcast_to(f.values[:-1], seen.shape)[seen] for f in features]
    design, sizes = np.array([*columns, np.ones(len(columns[0]))]), relative[seen]
    prior = np.array([*(f.prior for f in features), 0.0])
    # A curve counts as one observation, and as less where the horizons overlap.
    weights = np.array([*(f.weight for f in features), 1e-6])
    penalty = weights * np.sqrt(horizon) * len(sizes) / n_curves
    inverse = np.linalg.inv(design @ design.T + np.diag(penalty))
    coef = prior.copy()
    for _ in range(_STEPS):
        ratios = sizes * np.exp(np.minimum(-coef @ design, 30))
        surprise = np.minimum(ratios, _WILDEST_ERROR) - 1
        coef += inverse @ (design @ surprise - penalty * (coef - prior))
    return np.clip(coef[:-1], -_STEEPEST, _STEEPEST)


def fit_spread(evidence: Evidence) -> Spread:
    """Learn the size of the errors from the track, and apply it to the forecast."""
    track = evidence.track
    smallest = ROUNDING * np.nanmax(np.abs(track.actual)) or 1e-100
    sizes = np.maximum(np.abs(track.errors), smallest)
    relative = sizes / _point_means(sizes)[-1]
    features = state_features(evidence, relative)
    slopes = _gamma_slopes(features, relative, track.horizon)
    factors = np.exp(sum(slope * f.values for slope, f in zip(slopes, features)))
    low, high = factors[:-1].min(), factors[:-1].max()
    factors[-1] = np.clip(factors[-1], low / _BEYOND_THE_PAST, high * _BEYOND_THE_PAST)
    spreads = factors * _point_means(sizes / factors[:-1])
    return Spread(spreads[:-1], np.hypot(spreads[-1], evidence.unseen))
