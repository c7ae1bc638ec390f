"""Simple forecasts that need no fit, and that do not stray however far they look."""

import math

import numpy as np

from sklfts._core.rolling import running_sums
from sklfts._core.typing import Array

#: How many of the newest curves the recent mean takes.
_RECENT_CURVES = 28
#: The rules that average the same place of earlier cycles, and how many each takes.
_RECENT_CYCLES = {"last_cycle": 1, "season": 8}
#: The same time of earlier years takes this many cycles on either side, in all years.
_CYCLES_AROUND = 2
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


def average(series: Array, rows: Array, median: bool) -> Array:
    """Return the mean or the median over the first axis of ``rows``, from row 0 on.

    ``rows`` falls along that axis. The result is NaN where all of them are below zero.
    """
    counts = np.sum(rows >= 0, axis=0)
    made = np.full((rows.shape[1], series.shape[1]), np.nan)
    if median and len(rows) > 2:
        # Sorting whole rows is fast, and those that are absent go to their end.
        alike = np.vstack([series, np.full(series.shape[1], np.inf)])[rows.clip(-1).T]
        alike = np.ascontiguousarray(alike.swapaxes(1, 2))
        alike.sort(axis=2)
        middle = np.arange(len(made)), slice(None)
        made = alike[*middle, (counts - 1) // 2] + alike[*middle, counts // 2]
        return np.where(counts[:, None] > 0, made / 2, np.nan)
    sums = np.vstack([series, np.zeros(series.shape[1])])[rows.clip(-1)].sum(axis=0)
    return np.divide(sums, counts[:, None], out=made, where=counts[:, None] > 0)


def _whole_cycles(horizon: int, cycle: float) -> int:
    """Return the shortest lag of whole cycles that reaches a known curve."""
    return round(cycle * math.ceil(horizon / cycle))


class Rules:
    """The rules' forecasts of a complete series, after ``since`` curves or more.

    Their averages are a ``median`` or a mean.
    """

    def __init__(
        self, series: Array, since: int, cycles: tuple[float, ...], median: bool
    ) -> None:
        self._series, self._cycles, self._median = series, cycles, median
        newest = np.arange(since - 1, len(series))
        self._newest, self.drift_share = newest, drift_share(series)
        recent = newest - np.arange(_RECENT_CURVES)[:, None]
        self._recent = average(series, recent, median)
        if cycles:
            length = round(cycles[0])
            self._start = max(0, since - math.ceil(cycles[0]) - 1)
            rows = np.arange(self._start, len(series))
            self._seasonal = {
                name: average(series, rows - self._lags(count, cycles[0]), median)
                for name, count in _RECENT_CYCLES.items()
            }
            sums = running_sums(series[rows] - self._seasonal["season"], length)
            counts = np.minimum(newest + 1 - self._start, length)[:, None]
            self._shift = sums[newest + 1 - self._start] / counts

    @staticmethod
    def _lags(count: int, cycle: float) -> Array:
        return np.rint(cycle * np.arange(count)).astype(int)[:, None]

    def _earlier_years(self, horizon: int, short: float, long: float) -> Array:
        """Average the weeks around the same date in all earlier years."""
        years = np.arange(1, len(self._series) / long + 2)
        around = np.arange(-_CYCLES_AROUND, _CYCLES_AROUND + 1)
        lags = np.rint(short * (np.rint(years * long / short)[:, None] + around))
        lags = np.unique(lags[lags >= horizon]).astype(int)
        return average(self._series, self._newest + horizon - lags[:, None], False)

    def forecast(self, horizon: int) -> dict[str, Array]:
        """Return each rule's curves from each origin; NaN where too few are known.

        No change and the drift come as one ``walk``, in which the drift has its share.
        """
        series, newest = self._series, self._newest
        made = {"walk": series[newest]}
        if self.drift_share:
            slope = (series[newest] - series[0]) / np.maximum(newest, 1)[:, None]
            made["walk"] += self.drift_share * horizon * slope
        made["recent_mean"] = self._recent
        if self._cycles:
            rows = newest + horizon - _whole_cycles(horizon, self._cycles[0])
            rows = rows - self._start
            for name, table in self._seasonal.items():
                made[name] = np.where((rows >= 0)[:, None], table[rows.clip(0)], np.nan)
            made["season_shifted"] = made["season"] + self._shift
        if len(self._cycles) > 1:
            # 52 weeks before a Monday is a Monday, which a year before is not.
            short, long = min(self._cycles), max(self._cycles)
            lag = _whole_cycles(horizon, short * round(long / short))
            made["long_season"] = average(series, newest[None] + horizon - lag, False)
            made["earlier_years"] = self._earlier_years(horizon, short, long)
        return made
