"""How far below and above a forecast its errors are expected to spread."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._record import Track


@dataclass(frozen=True)
class Spread:
    """Past errors in units of their own spread, and the spread of the next error."""

    standardised: Array
    below: Array
    above: Array

    def errors(self, standardised: Array) -> Array:
        """Turn standardised errors into errors of the next forecast."""
        return standardised * np.where(standardised < 0, self.below, self.above)


def usable_errors(track: Track) -> Array:
    """Return a mask of the forecasts that were made and have any outcome."""
    return ~np.isnan(track.actual - track.forecasts).all(axis=1)


def fit_spread(track: Track, forecast: Array, needed: int = 0) -> Spread:
    errors = (track.actual - track.forecasts)[-365:]
    s = np.nanmean(np.abs(errors), axis=0)
    return Spread(errors / s, s, s)
