"""How far below and above a forecast its errors are expected to spread.

The spread at a point is that point's usual error, times a factor for the state: how
high the forecast is, and how large the errors have lately been. Each side has its own,
since pollution and prices overshoot far more than they undershoot.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._track import Evidence

WINDOW = 365
#: Half-lives, in curves, of the running means of the errors' size.
_HALF_LIVES = (1.5, 10.0)
#: What the state's four features are taken to do until the errors say otherwise.
_PRIOR = np.array([0.0, 0.0, 0.1, 0.3])
_PRIOR_WEIGHT = 1.3  # in curves


@dataclass(frozen=True)
class Spread:
    """Past errors in units of their own spread, and the spread of the next error."""

    standardised: Array
    below: Array
    above: Array

    def errors(self, standardised: Array) -> Array:
        """Turn standardised errors into errors of the next forecast."""
        return standardised * np.where(standardised < 0, self.below, self.above)


def _point_means(values: Array, seen: Array) -> Array:
    """Return each point's mean without each row in turn, and last with all rows.

    One imagined row of average values keeps a point with few errors sensible.
    """
    sums, counts = values.sum(axis=0), seen.sum(axis=0)
    pooled = sums.sum() / counts.sum()
    imagined = np.where(
        counts < 3, pooled, np.minimum(pooled, 3 * sums / (counts + 1e-9))
    )
    others = (sums + imagined - values) / (counts + 1 - seen)
    return np.vstack([others, (sums + imagined) / (counts + 1)])


@lru_cache(maxsize=4)
def _memory(n_rows: int, horizon: int) -> Array:
    """Return how much each outcome weighs in each forecast's running means."""
    origins = np.append(np.arange(n_rows), n_rows + horizon - 1)
    age = origins[:, None] - horizon - np.arange(n_rows)
    return np.array([(age >= 0) * 0.5 ** (np.abs(age) / h) for h in _HALF_LIVES])


def _state_features(
    forecasts: Array, actual: Array, relative: Array, seen: Array, horizon: int
) -> Array:
    """Return logs of the point's height, the curve's, and the recent errors' sizes."""
    height = np.maximum(np.nan_to_num(forecasts - np.nanmin(actual)), 0)
    height = np.log(height + (0.2 * height.mean() or 1.0))
    height -= height[:-1].mean(axis=0)
    size = relative.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    memory = _memory(len(size), horizon)
    recent = np.log((memory @ size + 0.1) / (memory @ seen.any(axis=1) + 0.1))
    by_curve = [height.mean(axis=1), *recent]
    return np.array(
        [height, *(np.broadcast_to(f[:, None], height.shape) for f in by_curve)]
    )


def _gamma_slopes(features: Array, relative: Array, weight: float) -> Array:
    """Fit ``E relative = exp(a + b' features)`` by ridge gamma regression; return b."""
    design = np.vstack([features, np.ones(features.shape[1])])
    prior = np.append(_PRIOR, 0.0)
    penalty = np.append(np.full(len(_PRIOR), _PRIOR_WEIGHT / weight), 1e-6)
    inverse = np.linalg.inv(design @ design.T + np.diag(penalty))
    coef = prior.copy()
    for _ in range(4):
        surprise = np.minimum(relative * np.exp(np.minimum(-coef @ design, 30)), 10) - 1
        coef += inverse @ (design @ surprise - penalty * (coef - prior))
    return np.clip(coef[:-1], -2, 2)


def _state_factors(features: Array, relative: Array, sides: list[Array]) -> Array:
    """Return each side's factor for each forecast; the sides borrow from each other."""
    seen = sides[0] | sides[1]
    weight = seen.any(axis=1).sum() / seen.sum()  # a curve counts as one observation
    past = features[:, :-1]
    common = _gamma_slopes(past[:, seen], relative[seen], weight)
    own = [_gamma_slopes(past[:, side], relative[side], 2 * weight) for side in sides]
    return np.exp(np.tensordot(0.4 * common + 0.6 * np.array(own), features, 1))


def _point_spreads(sizes: Array, sides: list[Array], evenness: float) -> Array:
    """Return each side's root mean square by point, with outliers capped."""
    seen = sides[0] | sides[1]
    usual = _point_means(sizes, seen)
    squares = np.minimum(sizes / usual[-1], 8) ** 2
    shares = [_point_means(squares * side + 1e-9 * seen, seen) for side in sides]
    spreads = usual * np.sqrt([share + 0.3 * share[-1].mean() for share in shares])
    return spreads ** (1 - evenness) * usual[-1].mean() ** evenness


def _tail_balance(standardised: Array) -> Array:
    """Return factors that make a curve as likely to leave on either side."""
    filled = np.nan_to_num(standardised[~np.isnan(standardised).all(axis=1)])
    extremes = np.maximum([-filled.min(axis=1), filled.max(axis=1)], 0)
    tails = np.quantile(extremes, 0.9, axis=1) + 1e-12
    return (len(filled) * tails / tails.mean() + 30) / (len(filled) + 30)


def fit_spread(
    evidence: Evidence, *, window: int = WINDOW, evenness: float = 0.0
) -> Spread:
    """Learn the spread from the last ``window`` errors, and apply it to ``forecast``.

    ``evenness``, from 0 to 1, draws the points' spreads towards their mean.
    """
    track, forecast = evidence.track, evidence.forecast
    start = np.flatnonzero(track.usable)[-window:][0]
    forecasts, actual = track.forecasts[start:], track.actual[start:]
    errors = actual - forecasts
    sides = [errors < 0, errors >= 0]
    seen = sides[0] | sides[1]
    smallest = ROUNDING * np.abs(actual[seen]).max() or 1e-100
    sizes = np.where(seen, np.maximum(np.abs(errors), smallest), 0.0)
    relative = sizes / _point_means(sizes, seen)[-1]
    features = _state_features(
        np.vstack([forecasts, forecast]), actual, relative, seen, track.horizon
    )
    spreads = _state_factors(features, relative, sides)
    spreads *= _point_spreads(
        sizes / np.where(sides[0], *spreads[:, :-1]), sides, evenness
    )
    balance = _tail_balance(errors / np.where(sides[0], *spreads[:, :-1]))
    spreads *= balance[:, None, None]
    standardised = np.full(track.forecasts.shape, np.nan)
    standardised[start:] = errors / np.where(sides[0], *spreads[:, :-1])
    return Spread(standardised, *np.hypot(spreads[:, -1], evidence.unseen))
