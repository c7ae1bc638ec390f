"""The late mix: a forecast from outside joins the series' own, once that is revised.

A cold start's neighbours and a pretrained model cannot be members of the combination,
which forecast from hundreds of past origins.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._distribution._averaging import Quantiles, mix


@dataclass(frozen=True)
class LateForecast:
    """The ``forecast`` of one step, with NaN where there is none, and its ``weight``.

    Any ``errors`` stand in for those of a series that has too few. They have a row for
    each of the newest origins. Any ``quantiles`` are averaged with the series' own, and
    ``draw`` is that of a ``Distribution``.
    """

    forecast: Array
    weight: float
    errors: Array | None = None
    quantiles: Quantiles | None = None
    draw: Callable[[], Array] | None = None


def mixed(
    curves: Array, steps: Sequence[int], late: Mapping[int, LateForecast]
) -> Array:
    """Return the curves of some steps, each mixed with any late forecast of it."""
    return np.array(
        [
            mix(curve, late[step].forecast, late[step].weight)
            if step in late
            else curve
            for curve, step in zip(curves, steps)
        ]
    )
