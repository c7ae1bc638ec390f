"""The weight of the pretrained model, from its past errors beside the combination's.

It is a posterior mean over a grid of weights, whose likelihood falls with the errors
that the mix would have made. The numbers were chosen on the scorecard, whose mean
error hardly depends on them: ``python -m benchmarks pretrained scorecard``.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax

from sklfts._core.rolling import at_rows, mean_of
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings

#: How many past origins are forecast. Fewer would leave few errors a week ahead.
N_ORIGINS = 24
_WEIGHTS = np.linspace(0, 1, 11)
#: The prior is a beta distribution. Its mean is the first number on no history, the
#: second on a long one, and halfway at this many curves.
_PRIOR_AT_FIRST, _PRIOR_AT_LENGTH, _CURVES_FOR_HALF = 0.65, 0.35, 20
#: That mean falls with this power of the horizon. The two parameters have this sum.
_PRIOR_DECAY, _PRIOR_STRENGTH = 0.15, 3.0
#: A curve counts as this many independent errors, times this for each curve since.
_DIMENSIONS, _DISCOUNT = 4.0, 0.93
#: Added to an error as a share of the mean error, so that a perfect one is no proof.
_CUSHION = 0.3
#: A curve is an outlier if no mix comes within this many times the median error. It is
#: a lone one if there was no other in so many curves before.
_OUTLIER, _QUIET_CURVES = 4.0, 7


def _sizes(errors: Array, power: int) -> Array:
    """Return the error of each mix, by origin and weight; NaN if it has no outcome."""
    ours, theirs = errors[..., None, :]
    sizes = np.abs(ours + _WEIGHTS[:, None] * (theirs - ours)) ** power
    sizes = mean_of(sizes, axis=2) ** (1 / power)
    sizes[~has_readings(errors.sum(axis=0))] = np.nan
    return at_rows(sizes, -len(sizes), range(-N_ORIGINS, 0))


def _follows_a_lone_outlier(sizes: Array) -> bool:
    """Tell whether the newest curve alone was far off.

    The model takes such a curve for a break. The combination waits for a second.
    """
    least = sizes.min(axis=1)
    if np.isnan(least[-1]):
        return False
    outliers = least > _OUTLIER * np.nanmedian(least)
    return bool(outliers[-1] and not outliers[-1 - _QUIET_CURVES : -1].any())


def _log_prior(horizon: int, n_curves: float) -> Array:
    youth = 1 / (1 + n_curves / _CURVES_FOR_HALF)
    mean = _PRIOR_AT_LENGTH + youth * (_PRIOR_AT_FIRST - _PRIOR_AT_LENGTH)
    a = _PRIOR_STRENGTH * mean / horizon**_PRIOR_DECAY
    places = (np.arange(len(_WEIGHTS)) + 0.5) / len(_WEIGHTS)
    return (a - 1) * np.log(places) + (_PRIOR_STRENGTH - a - 1) * np.log1p(-places)


def learnt_weight(by_anchor: Mapping[int, Array], n_curves: float, power: int) -> float:
    """Return the weight at a horizon, on a history of so many curves.

    ``by_anchor`` has the errors at that horizon and at some below it, from 1 upwards.
    They are of shape ``(2, n_origins, n_points)``, with the combination's first, and
    end at the newest curve. In the loss their sizes have the ``power`` 1 or 2.
    """
    horizon = max(by_anchor)
    sizes = np.array([_sizes(errors, power) for errors in by_anchor.values()])
    if _follows_a_lone_outlier(sizes[0]):
        return 0.0
    cushions = _CUSHION * mean_of(sizes, axis=(1, 2))[:, None, None]
    logs = np.nan_to_num(np.log(sizes + np.where(cushions > 0, cushions, 1.0)))
    # Each anchor stands for the horizons since the one before.
    spans = np.diff([*by_anchor], prepend=0)[:, None] * ~np.isnan(sizes[..., 0])
    shares = spans / spans.sum(axis=0).clip(1) * _DISCOUNT ** np.arange(N_ORIGINS)[::-1]
    # Errors at a far horizon overlap, so they count less.
    losses = _DIMENSIONS / horizon * np.tensordot(shares, logs, 2)
    posterior = softmax(_log_prior(horizon, n_curves) - losses)
    return float(posterior @ _WEIGHTS)
