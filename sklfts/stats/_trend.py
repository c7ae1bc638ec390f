"""Tell when a forecast ignores the trend of its history."""

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import DataWarning

#: The history is cut into this many periods, whose means smooth noise and short cycles.
_PERIODS, _FEWEST_CURVES = 8, 16
#: The t statistic of the changes from period to period at which a trend is steady. A
#: random walk without drift passes it about once in 200.
_STEADY = 5.5
#: A forecast falls far short if it makes under this share of the trend's change, and
#: misses the trend by this many standard deviations of the curves around it.
_SHARE, _DEVIATIONS = 0.5, 3.0


def warn_of_ignored_trend(curves: Array, forecasts: Array) -> None:
    """Warn if the curves rise or fall steadily, and their forecasts do not follow.

    ``curves`` is the history, with NaN for gaps, and ``forecasts`` the next curves.
    Only the mean over the points is looked at. A few steps seldom show enough: a
    forecast over a third of the history's length does.
    """
    times, seen = np.flatnonzero(has_readings(curves)), has_readings(curves.T)
    if len(times) < _FEWEST_CURVES or not len(forecasts):
        return
    past = curves[times][:, seen]
    centre = np.nanmean(past, axis=0)
    levels = np.nanmean(past - centre, axis=1)
    period = np.arange(len(times)) * _PERIODS // len(times)
    middles, means = (
        np.bincount(period, values) / np.bincount(period) for values in (times, levels)
    )
    slopes = np.diff(means) / np.diff(middles)
    slope = slopes.mean()
    if not abs(slope) * np.sqrt(len(slopes)) > _STEADY * slopes.std(ddof=1):
        return
    trend = means[period] + slope * (times - middles[period])
    later = np.arange(len(forecasts) // 2, len(forecasts))
    expected = slope * (len(curves) + later.mean() - times[-1])
    made = np.mean(forecasts[later][:, seen] - centre) - trend[-1]
    far = abs(expected - made) > _DEVIATIONS * np.std(levels - trend)
    if far and made / expected < _SHARE:
        warn(
            DataWarning,
            f"The curves {'rise' if slope > 0 else 'fall'} steadily, by "
            f"{abs(slope):.2g} a curve on average, but the forecast "
            f"{'turns against' if made * slope < 0 else 'falls far short of'} this "
            "trend. If the model is stationary or lacks a drift, use one with "
            "differences and a drift, as in ColumnwiseAR(differences=1, drift=True), "
            "or use AutoForecaster. If it has both already, look for a break or an "
            "outlier in the history, and model rates with log=True.",
        )
