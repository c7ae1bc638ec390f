"""The seasonal naive forecast, which models are measured against."""

import numpy as np
import pandas as pd

from sklfts._core.gaps import carry_forward
from sklfts._core.typing import Array
from sklfts.series._season import read_season
from sklfts.series._spans import DAY
from sklfts.series._timeline import Timeline


def seasonal_lag(index: pd.Index, n_points: int) -> int:
    """Return how many curves back the forecast looks; 1 where there is no season.

    A curve of a week or more holds a season itself, unless it is a single reading.
    """
    timeline = Timeline.of(index)
    if n_points > 1 and (timeline is None or timeline.months or timeline.step > DAY):
        return 1
    return round((*read_season(index), 1)[0])


def seasonal_naive(curves: Array, lag: int, steps: int = 1) -> Array:
    """Forecast each curve, from ``steps`` before it, by its like in the last season.

    A gap takes the reading of an earlier season, or else the newest at its point. The
    result is NaN where the point had no reading yet.
    """
    n_curves, n_points = curves.shape
    back = -(-steps // lag) * lag
    padded = np.full((back + n_curves + -n_curves % lag, n_points), np.nan)
    padded[back : back + n_curves] = curves
    alike = carry_forward(padded.reshape(-1, lag * n_points)).reshape(padded.shape)
    newest = carry_forward(padded)[back - steps :]
    return np.where(np.isnan(alike[:n_curves]), newest[:n_curves], alike[:n_curves])
