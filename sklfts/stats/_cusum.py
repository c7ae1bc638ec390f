"""The test of Aue, Rice and Soenmez for one change, calibrated for short series.

Their statistic is the largest squared norm of the CUSUM. Its limit needs the long-run
covariance, whose estimate is rough, and too small once the best step is removed. So
the statistic is divided by that estimate's trace, and a bootstrap repeats both.
The CUSUM is also weighted, to see a change near either end.
"""

import numpy as np

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array
from sklfts.stats._spectrum import ar_spectra, innovation_variances, slow_waves

#: The test reads this many cosine waves for each ``sqrt(n)``, up to a limit that bounds
#: its cost. Faster ones say little of the mean, and would mislead the fitted spectra.
_WAVES_PER_ROOT, _MAX_WAVES = 4, 64
#: The slow waves' CUSUM is smooth, so this many positions find its peak.
_POSITIONS = 48
#: The squared CUSUM is divided by this power of its variance. With 0, an episode of
#: five curves needs ten standard deviations; 1 loses more of the steps in the middle.
_END_WEIGHT = 0.5
#: The ratios of white noise to an AR(1), at frequency zero, that a spectrum may have.
_NOISE = (0.03, 0.1, 0.3)
#: The bootstrap draws in batches, and stops once a test is far from rejecting.
_BATCHES = (20, 60, 120, 200)
#: Below this share of the draws, their tail is taken to be exponential.
_TAIL = 0.05


def _ratios(waves: Array, steps: Array, spectra: Array) -> Array:
    """Return the statistic over the long-run variance around the best step.

    ``waves`` has shape (n_waves, n_series, n_components), and each row of ``steps``
    holds the waves of a step, so that their product is the CUSUM there, up to a factor.
    """
    cusum = np.tensordot(steps, waves, 1)
    norms, sizes = np.einsum("ksc,ksc->sk", cusum, cusum), np.sum(steps**2, axis=1)
    best, series = np.argmax(norms / sizes, axis=1), np.arange(len(norms))
    rest = waves - (steps.T / sizes)[:, best, None] * cusum[best, series]
    power = np.einsum("wsc,wsc->ws", rest, rest)
    fitted = spectra[:, innovation_variances(power, spectra).argmin(axis=1)]
    long_run = np.mean(power / fitted, axis=0)
    peaks = np.max(norms / sizes**_END_WEIGHT, axis=1)
    return peaks / np.maximum(long_run, 1e-12 * peaks)


def _prewhitened(waves: Array, spectra: Array) -> tuple[Array, Array]:
    """Return the principal components' waves with flat spectra, and the divisors.

    A component keeps the AR(1) spectrum of all together, unless Akaike's criterion
    prefers one of its own, with or without white noise.
    """
    common = innovation_variances(waves**2, spectra).sum(axis=0).argmin()
    axes = np.linalg.svd(waves / np.sqrt(spectra[:, [common]]), full_matrices=False)[2]
    waves = waves @ axes.T
    n_parameters = np.repeat([1] + [2] * len(_NOISE), spectra.shape[1])
    n_parameters[common] = 0
    spectra = np.hstack([spectra + noise for noise in (0, *_NOISE)])
    criteria = innovation_variances(waves**2, spectra) * np.exp(
        2 * n_parameters / len(waves)
    )
    scales = np.sqrt(spectra[:, criteria.argmin(axis=1)])
    return waves / scales, scales


def cusum_pvalue(
    scores: Array, at: int, level: float, rng: np.random.Generator
) -> float:
    """Test for a change anywhere; ``at`` is its likeliest position.

    A p-value that is far above ``level`` is rough.
    """
    n = len(scores)
    count = min(round(_WAVES_PER_ROOT * np.sqrt(n)), _MAX_WAVES)
    waves, frequencies = slow_waves(scores / np.abs(scores).max(), count)
    positions = np.union1d(np.linspace(1, n - 1, _POSITIONS).round(), [at])
    steps = np.sin(np.outer(positions, frequencies)) / np.sin(frequencies / 2)
    # The coefficient stays 1 / sqrt(n) below 1, or it would explain any step away.
    phi = 1 - np.geomspace(1 / np.sqrt(n), 1.7, 16)
    spectra = ar_spectra(phi, frequencies) * (1 - phi) ** 2  # 1 at frequency zero
    observed = _ratios(waves[:, None], steps, spectra)[0]
    flat, scales = _prewhitened(waves, spectra)
    both = np.vstack([flat, -flat]).astype(np.float32)
    steps, null = steps.astype(np.float32), np.empty(0)
    for size in _BATCHES:
        # Without a change, the flat waves are as likely in any order, with any signs.
        order = rng.random((len(flat), size)).argsort(axis=0)
        drawn = both[order + len(flat) * rng.integers(0, 2, order.shape)]
        drawn *= scales.astype(np.float32)[:, None]
        null = np.append(null, _ratios(drawn, steps, spectra))
        n_larger, expected = np.sum(null >= observed), level * len(null)
        if n_larger > 1 + expected + 3 * np.sqrt(expected):
            return float(n_larger / len(null))
    bound = np.quantile(null, 1 - _TAIL, method="weibull")
    if observed <= bound:
        return float(n_larger / len(null))
    excess = np.maximum(null - bound, ROUNDING).mean() / _TAIL
    return float(_TAIL * np.exp((bound - observed) / excess))
