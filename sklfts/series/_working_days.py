"""Which days of the week are working days, as the curves or a calendar tell."""

from typing import Any

import numpy as np

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.series._holidays import official_weekend

#: A weekend is one day, or two in a row.
_WEEKENDS = [frozenset({day, (day + n) % 7}) for n in (1, 0) for day in range(7)]
#: A country's weekend can change, so each half year is judged on its own.
_DAYS_IN_A_SPAN = 182
#: With fewer weeks than this, one holiday would pass for a weekend.
_FEWEST_WEEKS = 4
#: Another weekend must leave this many times less of the weekly pattern unexplained,
#: and gain so many standard errors. A Saturday that is half a working day stays free.
_TIMES_BETTER, _CLEAR_GAIN = 3.0, 4.0


def _weeks_and_weekdays(days: Array) -> tuple[Array, Array]:
    return np.divmod(days.astype(int) + 3, 7)  # 1970 began on a Thursday


def _unexplained(pattern: Array, weekend: frozenset[int]) -> float:
    """Return how far the seven mean curves lie from those of their kinds of day."""
    free = np.isin(np.arange(7), [*weekend])
    kinds = filter(len, (pattern[free], pattern[~free]))
    return float(sum(len(kind) * kind.var(axis=0).mean() for kind in kinds))


def _shown_weekend(curves: Array, days: Array, usual: frozenset[int]) -> frozenset[int]:
    """Return the ``usual`` weekend, unless the curves clearly show another."""
    weeks, weekdays = _weeks_and_weekdays(days)
    if len(np.unique(days)) < 5 * _FEWEST_WEEKS or np.ptp(weeks) < _FEWEST_WEEKS:
        return usual
    if absent := frozenset(range(7)) - set(weekdays.tolist()):
        return absent if absent in _WEEKENDS else usual
    by_week = np.split(curves, np.flatnonzero(np.diff(weeks)) + 1)
    anomalies = np.vstack([week - mean_of(week, axis=0) for week in by_week])
    pattern = np.array([mean_of(anomalies[weekdays == k], axis=0) for k in range(7)])
    variance = mean_of((anomalies - pattern[weekdays]) ** 2) * 7 / len(days)
    best = min(_WEEKENDS, key=lambda weekend: _unexplained(pattern, weekend))
    least, left = _unexplained(pattern, best), _unexplained(pattern, usual)
    is_clear = left > _TIMES_BETTER * least and left - least > _CLEAR_GAIN**2 * variance
    return best if is_clear else usual


class WorkingDays:
    """The weekend of each span of some curves. The last span's holds for later days."""

    def __init__(self, sources: tuple[Any, ...], curves: Array, days: Array) -> None:
        n_spans = max(1, int(np.ptp(days.astype(int))) // _DAYS_IN_A_SPAN)
        self._lasts = days[-1] - _DAYS_IN_A_SPAN * np.arange(n_spans)[::-1]
        self._free = np.zeros((n_spans, 7), dtype=bool)
        read, spans = has_readings(curves), self._lasts.searchsorted(days)
        for span, last in enumerate(self._lasts):
            rows, usual = read & (spans == span), official_weekend(sources, last)
            self._free[span, [*_shown_weekend(curves[rows], days[rows], usual)]] = True

    def at(self, days: Array) -> Array:
        """Mark the days that are no part of a weekend."""
        spans = self._lasts[:-1].searchsorted(days)
        return np.asarray(~self._free[spans, _weeks_and_weekdays(days)[1]])
