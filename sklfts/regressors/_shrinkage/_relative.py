"""Measure a row from its own level and in its own scale, before a model sees it."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array

LEVELS = [None, "last", "curve", "median"]


def typical_size(sizes: Array) -> float:
    """Return the median, kept from zero where most sizes are zero."""
    return max(float(np.median(sizes)), 0.25 * float(sizes.mean())) or 1.0


def _row_medians(lags: Array) -> Array:
    flat = lags.reshape(len(lags), -1)
    middle = flat.shape[1] // 2
    # Sorting short rows is faster than np.median's selection.
    return np.sort(flat, axis=1)[:, [middle, -1 - middle]].mean(axis=1, keepdims=True)


def _deviations(lags: Array, medians: Array) -> Array:
    return np.abs(lags.reshape(len(lags), -1) - medians).mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Frame:
    """Each row's level and scale: ``z = (x - level) / scale``, or its ``asinh``."""

    level: Array
    scale: Array
    limits: tuple[float, float] | None

    def enter(self, values: Array) -> Array:
        """Return ``z`` for responses, or for lags with their extra axis."""
        extra = (slice(None), None) if values.ndim == 3 else slice(None)
        z = (values - self.level[extra]) / self.scale[extra]
        return z if self.limits is None else np.arcsinh(z, out=z)

    def leave(self, z: Array) -> Array:
        """Return the values of the last ``len(z)`` rows."""
        z = z if self.limits is None else np.sinh(np.clip(z, *self.limits))
        last = slice(len(self.level) - len(z), None)
        return self.level[last] + self.scale[last] * z


class Framer:
    """Learns from the training rows what the frame of any row is."""

    def __init__(
        self, lags: Array, y: Array, level: str | None, moving_scale: bool, spikes: bool
    ) -> None:
        self._level, self._moving_scale = level, moving_scale
        self._centre = float(np.median(lags[:, -1]))
        self._limits: tuple[float, float] | None = None
        level_of_rows, deviations = self._measure(lags)
        self._deviation = typical_size(deviations)
        size = typical_size(np.abs(y - level_of_rows))
        self._unit = 1.4826 * max(size, ROUNDING * abs(self._centre) * 1e3)
        if spikes:
            z = np.arcsinh(self._frame(level_of_rows, deviations).enter(y))
            # The inverse grows exponentially, so stay near what has been seen.
            self._limits = z.min() - 0.5, z.max() + 0.5
        self.training_frame = self._frame(level_of_rows, deviations)

    def _measure(self, lags: Array) -> tuple[Array, Array]:
        ones = np.ones((len(lags), 1))
        needs_median = self._level == "median" or self._moving_scale
        medians = _row_medians(lags) if needs_median else ones
        levels = {
            None: self._centre * ones,
            "last": lags[:, -1, -1:].copy(),
            "curve": lags[:, -1].copy(),
            "median": medians,
        }
        deviations = _deviations(lags, medians) if self._moving_scale else ones
        return levels[self._level], deviations

    def _frame(self, level: Array, deviations: Array) -> Frame:
        scale = self._unit * (deviations / self._deviation + 0.3) / 1.3
        return Frame(level, scale, self._limits)

    def frame(self, lags: Array) -> Frame:
        """Return the frame of new rows."""
        return self._frame(*self._measure(lags))


def noise_weights(lags: Array, power: float) -> Array:
    """Weigh rows down by how rough their newest three curves are; the mean is 1."""
    recent = lags[:, -3:].reshape(len(lags), -1)
    if power == 0 or recent.shape[1] < 2:
        return np.ones(len(lags))
    roughness = np.mean(np.diff(recent, axis=1) ** 2, axis=1)
    weights = (roughness / typical_size(roughness) + 0.3) ** -power
    return weights / weights.mean()
