"""The options that every forecaster has for service, checked."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sklfts._core.parameters import check_count, check_flag, check_option
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._holidays import Holidays
from sklfts.forecasting._fitting._screening import POLICIES


def _check_bounds(bounds: Any, nonnegative: bool) -> tuple[float, float]:
    listed = np.iterable(bounds) and not isinstance(bounds, str)
    pair = [None, None] if bounds is None else list(bounds) if listed else []
    if len(pair) != 2 or not all(
        edge is None or (isinstance(edge, Real) and not math.isnan(edge))
        for edge in pair
    ):
        raise ValueError(
            f"bounds must be (low, high), each a number or None; got {bounds!r}."
        )
    low = -math.inf if pair[0] is None else float(pair[0])
    high = math.inf if pair[1] is None else float(pair[1])
    low = max(low, 0.0) if nonnegative else low
    if low >= high:
        raise ValueError(
            f"bounds must have low below high; got {bounds!r}"
            f"{' with nonnegative=True' * nonnegative}."
        )
    return low, high


@dataclass(frozen=True)
class Options:
    """``nonnegative`` and ``bounds`` as ``low`` and ``high``, and the others."""

    low: float
    high: float
    holidays: Holidays | None
    window: int | None
    suspect: str

    @classmethod
    def of(cls, model: Any) -> "Options":
        """Check a forecaster's parameters."""
        return cls(
            *_check_bounds(model.bounds, check_flag("nonnegative", model.nonnegative)),
            Holidays.of(model.holidays),
            check_count("window", model.window, minimum=2, words=[None]),
            check_option("suspect", model.suspect, POLICIES),
        )

    def clip(self, curves: Array) -> Array:
        """Keep curves within the bounds."""
        return np.clip(curves, self.low, self.high)
