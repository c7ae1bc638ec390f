"""The scale on which errors are measured, as a link function gives it.

Readings go to the modelled scale first, which is their logarithm with ``log=True``. The
link leads on from there, and without a transformer it changes nothing.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array

#: A transformer is linear, or acts point by point, up to this share of the spread.
_TOLERANCE = 1e-6
#: The inverse is tried this many times the range of the curves beyond their ends.
_REACHES = np.append(0, np.geomspace(1e-3, 10, 60))[:, None]


@dataclass(frozen=True)
class Link:
    """A transformer that is not linear and loses nothing; by default none.

    Answers that come through its inverse keep its constraints, such as a sum of one.
    It is ``pointwise`` if each reading rises with its own point alone, between two
    curves of ``limits``. ``seen`` holds the least, the mean and the greatest readings.
    """

    encode: Callable[[Array], Array] | None = None
    decode: Callable[[Array], Array] = np.asarray
    pointwise: bool = True
    limits: tuple[Array | float, Array | float] = (-np.inf, np.inf)
    seen: tuple[Array, ...] = ()

    @classmethod
    def of(
        cls,
        encode: Callable[[Array], Array],
        decode: Callable[[Array], Array],
        series: Array,
    ) -> "Link":
        """Return the link of a lossless transformer, given its training ``series``."""
        curves = decode(series)
        seen = curves.min(axis=0), curves.mean(axis=0), curves.max(axis=0)
        tolerance = _TOLERANCE * (seen[2] - seen[0]).max()
        if np.abs(decode(series.mean(axis=0)) - seen[1]).max() <= tolerance:
            return cls()  # a linear transformer has no constraints
        ordered, span = np.sort(series, axis=0), np.ptp(series, axis=0)
        if series.shape != curves.shape or not np.allclose(
            decode(ordered), np.sort(curves, axis=0), rtol=0, atol=tolerance
        ):
            return cls(encode, decode, pointwise=False, seen=seen)
        # The inverse may turn or end, as those of a root and of Box and Cox's power do.
        below, above = ordered[0] - span * _REACHES, ordered[-1] + span * _REACHES
        with np.errstate(all="ignore"):
            ends = (
                np.nanargmin(decode(below), axis=0),
                np.nanargmax(decode(above), axis=0),
            )
        points = np.arange(len(span))
        limits = below[ends[0], points], above[ends[1], points]
        return cls(encode, decode, limits=limits, seen=seen)

    def __call__(self, curves: Array) -> Array:
        """Return curves (last axis) on this scale, with their gaps."""
        if self.encode is None:
            return curves
        lowest, mean, highest = self.seen
        gaps, values = np.isnan(curves), None
        rows = np.where(gaps, mean, curves).reshape(-1, len(mean))
        with suppress(ValueError), np.errstate(all="ignore"):
            values = self.encode(rows)
        if values is None:  # a revised forecast can lie where the transformer fails
            values = self.encode(rows.clip(lowest, highest))
        values = values.reshape(*curves.shape[:-1], values.shape[-1])
        empty = gaps.all(axis=-1, keepdims=True)
        return np.where(gaps if values.shape == gaps.shape else empty, np.nan, values)

    def inverse(self, values: Array) -> Array:
        """Return the curves of some rows on this scale; a row of NaN stays one."""
        if self.encode is None:
            return values
        curves = self.decode(np.nan_to_num(values).clip(*self.limits))
        return curves + 0 * values[:, :1]
