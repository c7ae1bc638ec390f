"""Count the steps between dates, so that a skipped date shifts nothing after it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import month_of
from sklfts.series._spans import DAY, WEEK
from sklfts.series._steps import most_common

_SHORTEST_MONTH, _MEAN_MONTH = 28 * DAY, 30.44 * DAY
#: The share of the distances between labels that must be whole steps. The rest
#: allows for a release that came a day early, or a day that had no midnight.
_EVEN_SHARE = 0.8
#: A time of the week counts if this share of the weeks has a curve at it: more than
#: the odd working Saturday, and less than what holidays leave of the Mondays.
_USED_SHARE = 0.25


def is_dated(index: pd.Index) -> bool:
    """Tell whether the labels are dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def local_times(index: pd.Index) -> Array:
    """Return when each curve starts on the local clock, in microseconds."""
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    local = (stamps if stamps.tz is None else stamps.tz_localize(None)).values
    return local.astype("datetime64[us]").view(np.int64)


@dataclass(frozen=True)
class Timeline:
    """The grid on which dates lie: a ``step`` from ``start``, in microseconds.

    ``months`` is the step where that is whole months, and otherwise 0. ``slots`` are
    the steps of a week that are in use, such as five of seven, or None for all.
    """

    start: int
    step: int
    months: int = 0
    slots: Array | None = None

    @classmethod
    def of(cls, index: pd.Index) -> "Timeline | None":
        """Return the grid of the labels, or None if they are not dates on one."""
        if not is_dated(index) or len(index) < 3:
            return None
        times = local_times(index)
        distances = np.diff(times)
        distances = distances[distances > 0]
        if not len(distances):
            return None
        start, step = int(times[0]), most_common(distances)
        if step >= _SHORTEST_MONTH and np.ptp(month_of(times)) > 0:
            months = np.diff(month_of(times))
            drift = np.ptp(times) - np.ptp(month_of(times)) * _MEAN_MONTH
            by_weeks = (distances % step == 0).all() and step % WEEK == 0
            if not by_weeks and abs(drift) < _SHORTEST_MONTH / 2:
                return cls(start, step, max(1, most_common(months)))
        if np.mean(distances % step == 0) < _EVEN_SHARE:
            return None
        whole = cls(start, step)
        counts = whole.count(index)
        if WEEK % step or counts[-1] == len(index) - 1:
            return whole
        if np.ptp(times) < 2 * WEEK:  # too short to tell a weekend from a gap
            return whole if len(index) > _EVEN_SHARE * (counts[-1] + 1) else None
        per_week = WEEK // step
        uses = np.bincount(counts % per_week, minlength=per_week)
        slots = np.flatnonzero(uses >= _USED_SHARE * uses.max())
        return whole if len(slots) == per_week else cls(start, step, 0, slots)

    def count(self, index: pd.Index) -> Array:
        """Return how many steps in use each label lies after the start."""
        times = local_times(index)
        if self.months:
            return (month_of(times) - month_of(np.array(self.start))) // self.months
        counts = (times - self.start + self.step // 2) // self.step
        if self.slots is None:
            return counts
        weeks, within = np.divmod(counts, WEEK // self.step)
        return weeks * len(self.slots) + np.searchsorted(self.slots, within)
