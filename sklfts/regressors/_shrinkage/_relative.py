"""Measure a row from its own level and in its own scale, before a model sees it."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array
from sklfts.regressors._weighted import median, typical_size

LEVELS = [None, "last", "curve", "median"]
#: Added to a row's spread or roughness, in units of the usual one, so that a flat row
#: is not magnified without bound.
_CUSHION = 0.3
#: Turns a median absolute deviation into a normal standard deviation.
_MAD_TO_SD = 1.4826
#: The unit stays far above the rounding error of the readings.
_LEAST_UNIT = 1e3 * ROUNDING
#: ``sinh`` grows exponentially, so a forecast stays this near the ``asinh`` seen.
_ASINH_MARGIN = 0.5
#: The roughness of a row is that of this many of its newest curves.
_ROUGHNESS_LAGS = 3


def _row_medians(lags: Array) -> Array:
    flat = lags.reshape(len(lags), -1)
    middle = flat.shape[1] // 2
    # Sorting short rows is faster than np.median's selection.
    return np.sort(flat, axis=1)[:, [middle, -1 - middle]].mean(axis=1, keepdims=True)


def _deviations(lags: Array, medians: Array) -> Array:
    deviations = lags.reshape(len(lags), -1) - medians
    return np.abs(deviations, out=deviations).mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Frame:
    """Each row's level and scale: ``z = (x - level) / scale``, or its ``asinh``."""

    level: Array
    scale: Array
    limits: tuple[float, float] | None

    def enter(self, values: Array) -> Array:
        """Return ``z`` for responses, or for lags with their extra axis."""
        extra = (slice(None), None) if values.ndim == 3 else slice(None)
        z = values - self.level[extra]
        z /= self.scale[extra]
        return z if self.limits is None else np.arcsinh(z, out=z)

    def leave(self, z: Array) -> Array:
        """Return the values of the last ``len(z)`` rows."""
        z = z if self.limits is None else np.sinh(np.clip(z, *self.limits))
        last = slice(len(self.level) - len(z), None)
        return self.level[last] + self.scale[last] * z


class Framer:
    """Learns from the training rows what the frame of any row is."""

    def __init__(
        self,
        lags: Array,
        y: Array,
        level: str | None,
        moving_scale: bool,
        spikes: bool,
        counts: Array | None,
    ) -> None:
        self._level, self._moving_scale = level, moving_scale
        self._centre = median(lags[:, -1], counts)
        self._limits: tuple[float, float] | None = None
        level_of_rows, deviations = self._measure(lags)
        self._deviation = typical_size(deviations, counts)
        size = typical_size(np.abs(y - level_of_rows), counts)
        self._unit = _MAD_TO_SD * max(size, _LEAST_UNIT * abs(self._centre))
        if spikes:
            z = self._frame(level_of_rows, deviations).enter(y)
            low, high = np.arcsinh([z.min(), z.max()])
            self._limits = low - _ASINH_MARGIN, high + _ASINH_MARGIN
        self._training: Frame | None = self._frame(level_of_rows, deviations)

    def take_training_frame(self) -> Frame:
        """Hand over the frame of the training rows, which is not kept."""
        frame, self._training = self._training, None
        assert frame is not None
        return frame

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
        scale = self._unit * (deviations / self._deviation + _CUSHION) / (1 + _CUSHION)
        return Frame(level, scale, self._limits)

    def frame(self, lags: Array) -> Frame:
        """Return the frame of new rows."""
        return self._frame(*self._measure(lags))


def noise_weights(lags: Array, power: float, counts: Array | None) -> Array:
    """Weigh rows down by how rough their newest curves are; the sum is kept."""
    recent = lags[:, -_ROUGHNESS_LAGS:].reshape(len(lags), -1)
    if power == 0 or recent.shape[1] < 2:
        return np.ones(len(lags)) if counts is None else counts
    steps = np.diff(recent, axis=1)
    roughness = np.einsum("ij,ij->i", steps, steps)
    weights = (roughness / typical_size(roughness, counts) + _CUSHION) ** -power
    weights /= np.average(weights, weights=counts)
    return weights if counts is None else weights * counts


def outlier_weights(
    weights: Array, residuals: Array, power: float, counts: Array | None
) -> Array:
    """Weigh rows down by the size of their weighted residuals; the sum is kept."""
    squares = np.einsum("ij,ij->i", residuals, residuals)
    if counts is not None:
        squares /= counts
    lowered = weights * (1 + squares / typical_size(squares, counts)) ** -power
    return lowered * (weights.sum() / lowered.sum())
