"""Simple forecasts that need no fit, and that do not stray however far they look."""

import math

import numpy as np

from sklfts._core.typing import Array

#: The recent mean takes this many curves, and the season's average this many cycles.
_RECENT_CURVES, _RECENT_CYCLES = 28, 8
#: A drift is nothing until its square passes its variance times this times log(n), as
#: in Schwarz's criterion: twice the variance on 30 curves, and more on many. From
#: there it is soon whole, since a true drift that is shrunk errs ever more.
_LEAST_SIGNAL, _SHARPNESS = 0.6, 4
#: Changes over these shares of a history tell how far it would wander by chance. The
#: longer sees slow swings, and the shorter is measured better.
_LONG_CHANGES = (0.25, 0.05)


def _variance_of_the_whole_change(residuals: Array, length: int) -> float:
    """Draw a line through the variances of changes over one curve and ``length``.

    It is straight for a random walk that is seen with noise.
    """
    n_curves = len(residuals)
    short, long = (
        np.mean((residuals[k:] - residuals[:-k]) ** 2) / (1 - k / n_curves)
        for k in (1, length)
    )
    return float(short + (n_curves - 2) * max(0.0, long - short) / (length - 1))


def drift_share(series: Array) -> float:
    """Return how much of the mean change of a series is more than chance, 0 to 1."""
    n_curves, change = len(series), series[-1] - series[0]
    lengths = [k for share in _LONG_CHANGES if (k := int(share * (n_curves - 1))) > 1]
    if not lengths:
        return 0.0
    residuals = series - np.outer(np.linspace(0, 1, n_curves), change)
    variance = max(_variance_of_the_whole_change(residuals, k) for k in lengths)
    signal, noise = np.mean(change**2), _LEAST_SIGNAL * np.log(n_curves) * variance
    return float(1 - (noise / signal) ** _SHARPNESS) if signal > noise else 0.0


def running_mean(rows: Array, length: int) -> Array:
    """Return the mean of each row and of up to ``length - 1`` before it."""
    sums = np.cumsum(rows - rows[0], axis=0)
    sums[length:] = sums[length:] - sums[:-length]
    return rows[0] + sums / np.minimum(np.arange(len(rows)) + 1, length)[:, None]


def _season_average(series: Array, rows: Array, cycle: float, median: bool) -> Array:
    """Average each of some rows with those at its place in earlier cycles."""
    earlier = rows - np.rint(cycle * np.arange(_RECENT_CYCLES)).astype(int)[:, None]
    counts, average = np.sum(earlier >= 0, axis=0), np.empty_like(series[rows])
    for count in np.unique(counts):
        alike = series[earlier[:count, counts == count]]
        if median:
            alike = np.sort(alike, axis=0)[(count - 1) // 2 : count // 2 + 1]
        average[counts == count] = alike.mean(axis=0)
    return average


def _rows_of(table: Array, rows: Array) -> Array:
    return np.where((rows >= 0)[:, None], table[np.maximum(rows, 0)], np.nan)


def _whole_cycles(horizon: int, cycle: float) -> int:
    """Return the shortest lag of whole cycles that reaches a known curve."""
    return round(cycle * math.ceil(horizon / cycle))


class Rules:
    """The rules' forecasts of a complete series, after ``since`` curves or more.

    The season's average is a ``median`` or a mean.
    """

    def __init__(
        self, series: Array, since: int, cycles: tuple[float, ...], median: bool
    ) -> None:
        reach = max([_RECENT_CURVES, *(math.ceil(cycle) for cycle in cycles[:1])])
        self._series, self._cycles = series, cycles
        self._start = max(0, since - reach)
        rows = np.arange(self._start, len(series))
        self._mean = running_mean(series[rows], _RECENT_CURVES)
        if cycles:
            self._season = _season_average(series, rows, cycles[0], median)
            self._shift = running_mean(series[rows] - self._season, round(cycles[0]))

    def forecast(self, known: Array, horizon: int) -> dict[str, Array]:
        """Return each rule's curves after these counts of curves; NaN if too few."""
        series, newest, target = self._series, known - 1, known + horizon - 1
        last = series[newest]
        slope = (last - series[0]) / np.maximum(newest, 1)[:, None]
        made = {
            "no_change": last,
            "drift": last + horizon * slope,
            "recent_mean": self._mean[newest - self._start],
        }
        if self._cycles:
            short = self._cycles[0]
            rows = target - _whole_cycles(horizon, short) - self._start
            made["season"] = _rows_of(self._season, rows)
            made["season_shifted"] = made["season"] + self._shift[newest - self._start]
        if len(self._cycles) > 1:
            # 52 weeks before a Monday is a Monday, which a year before is not.
            short, long = min(self._cycles), max(self._cycles)
            lag = _whole_cycles(horizon, short * round(long / short))
            made["long_season"] = _rows_of(series, target - lag)
        return made
