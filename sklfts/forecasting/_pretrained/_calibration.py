"""What a pretrained model's few past errors tell of its spread and their dependence.

The ``errors`` of its medians at a ``horizon`` end at the newest curve. ``scales`` are
the standard deviations that it gave them.
"""

import numpy as np

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array

#: Chronos-2's 90 % intervals hold about 86 % on the scorecard. So they are taken to be
#: too narrow by this factor, with the weight of this many curves.
_PRIOR_FACTOR, _PRIOR_CURVES = 1.1, 10
#: One curve asks for at most this factor, or a day of rain would widen a whole month.
_LARGEST_FACTOR = 3.0
#: How many curves of normal scores are drawn, one for each of as many origins.
N_DRAWS = 200
#: Added to a scale as a share of the mean scale, as some are zero.
_LEAST_SCALE = 0.1


def spread_factor(horizon: int, errors: Array, scales: Array) -> float:
    """Return the factor by which the model's errors are larger than it says."""
    sizes, expected = (mean_of(np.abs(x), axis=1) for x in (errors, scales))
    factors = sizes[expected > 0] / expected[expected > 0] * np.sqrt(np.pi / 2)
    trust = len(factors) / (len(factors) + _PRIOR_CURVES * horizon)  # they overlap
    seen = mean_of(np.minimum(factors, _LARGEST_FACTOR))
    return float(_PRIOR_FACTOR + trust * (seen - _PRIOR_FACTOR))


def drawn_scores(horizon: int, errors: Array, scales: Array) -> Array:
    """Draw curves of standard normal scores, with the spectrum of the errors.

    Each draw sums all errors, with random sizes and phases that depend on the origin
    alone. So draws for different steps and series go together as far as their errors
    did. One imagined error, with the spectrum of a random walk, keeps the few real ones
    from deciding alone.
    """
    scales = scales + (_LEAST_SCALE * mean_of(scales) or 1.0)
    errors, n_points = np.nan_to_num(errors / scales)[::-1], errors.shape[1]
    sizes = np.linalg.norm(errors, axis=1, keepdims=True)
    spectra = np.fft.rfft(errors / np.where(sizes > 0, sizes, 1.0))
    imagined = 1 / np.arange(1, spectra.shape[1] + 1)
    imagined /= np.linalg.norm(np.fft.irfft(imagined, n_points))
    ages = [0, *range(horizon, horizon + len(errors))]
    noise = [
        np.random.default_rng(age).normal(size=(N_DRAWS, n_points)) for age in ages
    ]
    terms = np.fft.rfft(noise) * np.vstack([imagined, spectra])[:, None]
    scores = np.fft.irfft(terms.sum(axis=0), n_points)
    return (scores - scores.mean(axis=0)) / scores.std(axis=0)
