"""The quantile function of a sample: smooth, with generalised Pareto tails."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import log_ndtr, ndtr, ndtri

from sklfts._core.typing import Array

_STEP = 0.05
#: The normal scores at which quantiles are tabulated, out to a chance of 1e-12.
GRID = _STEP * np.arange(-140, 141)
#: The slope of the function is averaged over this width, in normal scores.
_SMOOTHING = 0.2
#: A curve is worth about this many independent readings. That says how far out the
#: errors can place a quantile, and so where the Pareto tail takes over.
_READINGS_IN_A_CURVE = 3
#: The index of a tail comes from this share of the errors, and counts half against an
#: exponential tail at this many curves, or distinct readings if those are fewer.
_TAIL_SHARE, _CURVES_FOR_A_TAIL = 0.05, 30
#: A lighter tail than an exponential one would end, and this keeps a finite variance.
_TAIL_INDICES = (0.0, 0.4)

_LEVELS, _MIDDLES = ndtr(GRID), GRID[1:] - _STEP / 2
_LOG_CHANCES_BEYOND = log_ndtr(-_MIDDLES)
_SMOOTHER = gaussian_filter1d(
    np.eye(len(_MIDDLES)), _SMOOTHING / _STEP, axis=0, mode="nearest"
)


def _tail_index(ordered: Array, count: int) -> float:
    """Estimate the index of the upper tail by L-moments, as Hosking and Wallis do."""
    tail = ordered[-2 - int(_TAIL_SHARE * len(ordered)) :]
    excess = tail - tail[0]
    l_scale = excess @ (np.arange(len(excess)) * (2 / (len(excess) - 1)) - 1)
    index = 2 - excess.sum() / l_scale if l_scale > 0 else 0.0
    trust = count / (count + _CURVES_FOR_A_TAIL)
    return float(min(max(trust * index, _TAIL_INDICES[0]), _TAIL_INDICES[1]))


def quantile_function(ordered: Array, n_curves: int, n_distinct: int) -> Array:
    """Return the quantiles of a sorted sample at ``GRID``, less its median."""
    places = np.arange(len(ordered))
    slopes = np.diff(np.interp(_LEVELS * len(ordered) - 0.5, places, ordered))
    furthest = -ndtri(1 / (min(len(ordered), _READINGS_IN_A_CURVE * n_curves) + 2))
    for sign in -1, 1:
        scores, log_chances = _MIDDLES[::sign], _LOG_CHANCES_BEYOND[::sign]
        index = _tail_index(sign * ordered[::sign], min(n_curves, n_distinct))
        pareto = np.exp(-(scores**2) / 2 - (1 + index) * log_chances)
        beyond = scores > furthest
        outer = (scores > furthest / 2) & ~beyond
        slopes[beyond] = pareto[beyond] * slopes[outer].sum() / pareto[outer].sum()
    rises = np.append(0, np.cumsum(_SMOOTHER @ slopes))
    return rises - rises[len(GRID) // 2]
