"""Simple forecasts that need no fit, and that do not stray however far they look."""

import math

import numpy as np

from sklfts._core.typing import Array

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


def _variance_of_changes(series: Array, lag: int) -> float:
    """Return the variance of the changes over ``lag`` curves, about the drift's."""
    changes = series[lag:] - series[:-lag]
    changes -= lag / (len(series) - 1) * (series[-1] - series[0])
    return float(np.vdot(changes, changes)) / changes.size / (1 - lag / len(series))


def _variance_of_the_whole_change(series: Array, length: int) -> float:
    """Draw a line through the variances of changes over one curve and ``length``.

    It is straight for a random walk that is seen with noise.
    """
    short, long = (_variance_of_changes(series, lag) for lag in (1, length))
    return short + (len(series) - 2) * max(0.0, long - short) / (length - 1)


def drift_share(series: Array) -> float:
    """Return how much of the mean change of a series is more than chance, 0 to 1."""
    n_curves, change = len(series), series[-1] - series[0]
    lengths = [k for share in _LONG_CHANGES if (k := int(share * (n_curves - 1))) > 1]
    if not lengths:
        return 0.0
    variance = max(_variance_of_the_whole_change(series, k) for k in lengths)
    signal, noise = np.mean(change**2), _LEAST_SIGNAL * np.log(n_curves) * variance
    return float(1 - (noise / signal) ** _SHARPNESS) if signal > noise else 0.0


def average(series: Array, rows: Array, median: bool) -> Array:
    """Return the mean or the median over the first axis of ``rows``, from row 0 on.

    ``rows`` falls along that axis. The result is NaN where all of them are below zero.
    """
    counts = np.sum(rows >= 0, axis=0)
    if median and len(rows) == 3:  # as of the newest errors, at each forecast
        first, second, third = series.take(rows, axis=0, mode="clip")
        lower, upper = np.minimum(first, second), np.maximum(first, second)
        medians = np.maximum(lower, np.minimum(upper, third))
        medians[counts < 3] = average(series, rows[:, counts < 3], False)
        return medians
    if median and len(rows) > 2:
        # Sorting whole rows is fast, and those that are absent go to their end.
        alike = np.vstack([series, np.full(series.shape[1], np.inf)])[rows.clip(-1).T]
        alike = np.ascontiguousarray(alike.swapaxes(1, 2))
        alike.sort(axis=2)
        middle = np.arange(len(counts)), slice(None)
        sums = alike[*middle, (counts - 1) // 2] + alike[*middle, counts // 2]
        return np.where(counts[:, None] > 0, sums / 2, np.nan)
    alike = series.take(rows, axis=0, mode="clip")
    if rows.size and rows.min() < 0:
        alike[rows < 0] = 0.0
    return alike.sum(axis=0) / np.where(counts > 0, counts, np.nan)[:, None]


def rule_forecasts(
    series: Array, newest: Array, horizon: int, cycles: tuple[float, ...], median: bool
) -> dict[str, Array]:
    """Return the seasonal rules' forecasts of a complete series; NaN where it is short.

    They have a row for each of the ``newest`` known rows of the series. The averages of
    recent cycles are a ``median`` or a mean.
    """
    targets, forecasts = newest + horizon, {}
    for name, count in _RECENT_CYCLES.items() if cycles else []:
        turns = math.ceil(horizon / cycles[0]) + np.arange(count)
        lags = np.rint(cycles[0] * turns).astype(int).clip(horizon)
        forecasts[name] = average(series, targets - lags[:, None], median)
    if len(cycles) > 1:
        # 52 weeks before a Monday is a Monday, which a year before is not.
        short, long = min(cycles), max(cycles)
        years = np.arange(1, len(series) / long + 2)
        around = np.arange(-_CYCLES_AROUND, _CYCLES_AROUND + 1)
        lags = np.rint(short * (np.rint(years * long / short)[:, None] + around))
        lags = np.unique(lags[lags >= horizon]).astype(int)
        forecasts["earlier_years"] = average(series, targets - lags[:, None], False)
    return forecasts
