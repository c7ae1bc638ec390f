"""The outcome of a backtest, and its scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts import metrics
from sklfts._core.stored import Stored
from sklfts._core.typing import Table
from sklfts.metrics._errors import ERRORS


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BacktestResult(Stored):
    """What :func:`backtest` returns. Tables are frames if the curves were one.

    Attributes
    ----------
    forecasts, actual : table of shape (test_size, n_points)
        Each forecast, and the curve that came, with its gaps.
    naive : table of shape (test_size, n_points)
        The baseline: the newest reading at each point when the forecast was made.
    lower, upper : table of shape (test_size, n_points) or None
        The band, if a coverage was given.
    probabilities : array or Series of shape (test_size,), or None
        Each curve's probability of passing ``threshold``, if one was given.
    steps, coverage, kind, threshold
        The arguments of the backtest.
    """

    forecasts: Table
    actual: Table
    naive: Table
    steps: int
    coverage: float | None
    kind: str
    lower: Table = None
    upper: Table = None
    probabilities: Table = None
    threshold: Any = None

    def scores(self) -> pd.Series:
        """Return the errors over the observed points.

        Returns
        -------
        Series
            ``mse``, ``mae``, the mean curve errors ``l1``, ``l2`` and ``sup``,
            ``naive_mse``, and ``skill``: the share of the naive MSE that the model
            removes. With a band also ``coverage``, ``width`` and ``interval_score``;
            with a threshold ``brier``.
        """
        actual, forecasts = np.asarray(self.actual), np.asarray(self.forecasts)
        scores = {name: f(actual, forecasts) for name, f in ERRORS.items()}
        # A point's very first reading has no naive forecast to be compared with.
        comparable = np.where(np.isnan(np.asarray(self.naive)), np.nan, actual)
        scores["naive_mse"] = scores["skill"] = np.nan
        if not np.isnan(comparable).all():
            scores["naive_mse"] = metrics.mean_squared_error(comparable, self.naive)
            scores["skill"] = metrics.skill_score(comparable, forecasts, self.naive)
        if self.coverage is not None:
            band = actual, self.lower, self.upper
            scores["coverage"] = metrics.band_coverage(*band, kind=self.kind)
            scores["width"] = metrics.band_width(self.lower, self.upper)
            scores["interval_score"] = metrics.interval_score(
                *band, coverage=self.coverage
            )
        if self.probabilities is not None:
            scores["brier"] = metrics.brier_score(
                actual, self.probabilities, threshold=self.threshold
            )
        return pd.Series(scores)

    def __repr__(self) -> str:
        size, n_points = np.shape(self.forecasts)
        return f"BacktestResult({size} curves of {n_points} points, steps={self.steps})"
