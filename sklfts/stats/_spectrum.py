"""The slow cosine waves of a series, and spectra that are fitted to them."""

import numpy as np
from scipy.fft import dct

from sklfts._core.typing import Array


def slow_waves(scores: Array, count: int) -> tuple[Array, Array]:
    """Return up to ``count`` cosine coefficients after the mean, and frequencies."""
    waves = dct(scores, axis=0, norm="ortho")[1 : count + 1]
    return waves, np.pi * np.arange(1, len(waves) + 1) / len(scores)


def ar_spectra(phi: Array, frequencies: Array) -> Array:
    """Return in each column the spectrum of an AR(1) with unit innovations."""
    return 1 / (1 + phi**2 - 2 * np.outer(np.cos(frequencies), phi))


def innovation_variances(power: Array, spectra: Array) -> Array:
    """Return that of each column of squared waves (rows), under each spectrum.

    The least has the greatest Whittle likelihood.
    """
    return power.T @ (np.exp(np.log(spectra).mean(axis=0)) / spectra) / len(power)
