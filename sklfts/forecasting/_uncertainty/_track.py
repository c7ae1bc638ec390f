"""Past forecasts beside their outcomes, and what they are to say of the next one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings

#: How many of the training curves are forecast to start the record, at most.
SEED_SIZE = 200
#: With fewer errors than this, a quantile or a probability says next to nothing.
MIN_ERRORS = 5


@dataclass(frozen=True)
class Track:
    """Forecasts at one horizon, one for each origin from ``start`` on, and what came.

    An origin is a count of known curves, with those that a window has let go. A
    forecast is NaN where none was made. The first ``n_seeded`` were made after the
    fact, from part of the training curves. When forecast ``i`` was issued, the
    outcomes up to ``i - horizon`` were known.
    """

    forecasts: Array
    actual: Array
    horizon: int
    start: int = 0
    n_seeded: int = 0

    def __len__(self) -> int:
        return len(self.forecasts)

    @cached_property
    def errors(self) -> Array:
        """What came, less the forecast."""
        return self.actual - self.forecasts

    @cached_property
    def usable(self) -> Array:
        """A mask of the forecasts that were made and have any outcome."""
        return has_readings(self.errors)

    def at_points(self, points: Array) -> "Track":
        """Return the track of some points of the curve."""
        forecasts, actual = self.forecasts[:, points], self.actual[:, points]
        return replace(self, forecasts=forecasts, actual=actual)

    def require(self, needed: int, purpose: str) -> None:
        """Refuse a record with fewer than ``needed`` errors, and say what would do."""
        held = int(self.usable.sum())
        if held >= needed:
            return
        seeded = needed + self.horizon - 1
        advice = f"update it with {needed - held} more curves"
        if held == len(self) and seeded <= SEED_SIZE:
            advice = f"fit the model on at least {2 * seeded} curves, or {advice}"
        raise ShortHistoryError(
            f"{purpose} needs {needed} past errors at step {self.horizon} after the "
            f"newest whole curve, but the history is too short and gives {held}: "
            f"{advice}."
        )


@dataclass(frozen=True)
class Evidence:
    """A ``forecast``, and the ``track`` of those like it.

    ``signals`` may tell how large an error will be. Each has a row for each past
    forecast and a last one for this, and a column for each point or just one.
    ``unseen`` is the error at each point that the track knows nothing of.
    """

    track: Track
    forecast: Array
    bounds: tuple[float, float] = (-np.inf, np.inf)
    signals: tuple[Array, ...] = ()
    unseen: Array | float = 0.0

    def newest(self, n_errors: int) -> "Evidence":
        """Return the evidence from the last ``n_errors`` usable forecasts on."""
        track = self.track
        skip = int(np.flatnonzero(track.usable)[-n_errors:][0])
        newest = Track(
            track.forecasts[skip:],
            track.actual[skip:],
            track.horizon,
            track.start + skip,
            max(0, track.n_seeded - skip),
        )
        return replace(
            self, track=newest, signals=tuple(s[skip:] for s in self.signals)
        )

    def at_points(self, points: Array) -> "Evidence":
        """Return the evidence on some points of the curve."""
        return Evidence(
            self.track.at_points(points),
            self.forecast[points],
            self.bounds,
            tuple(s if s.shape[1] == 1 else s[:, points] for s in self.signals),
            np.broadcast_to(self.unseen, self.forecast.shape)[points],
        )
