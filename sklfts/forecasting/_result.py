"""The outcome of a backtest, and its scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts import metrics
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.metrics._errors import ERRORS


def _values(table: Table) -> Array:
    return check_curves("A result's table", table)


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
    quantiles : array of shape (test_size, n_quantiles, n_points), frame or None
        The quantiles at the ``levels``, if any were given. A frame's rows are
        ``(curve, quantile)``.
    idle : ndarray of bool, shape (test_size, n_points), or None
        With a band: the points that had been resting at zero, as at night.
    steps, coverage, kind, threshold, levels, n_observed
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
    quantiles: Table = None
    levels: tuple[float, ...] | None = None
    n_observed: int = 0
    idle: Array | None = None

    def _quantile_values(self) -> Array:
        n_curves, n_points = _values(self.actual).shape
        if np.ndim(self.quantiles) == 3:
            return np.asarray(self.quantiles)
        return _values(self.quantiles)[:, -n_points:].reshape(n_curves, -1, n_points)

    def _band_scores(self, actual: Array, points: slice) -> dict[str, float]:
        assert self.coverage is not None
        band = [_values(edge)[:, points] for edge in (self.lower, self.upper)]
        tested = actual
        if self.idle is not None:
            tested = np.where(self.idle[:, points] & (actual == 0), np.nan, actual)
            tested = actual if np.isnan(tested).all() else tested
        return {
            "coverage": metrics.band_coverage(tested, *band, kind=self.kind),
            "width": metrics.band_width(*band),
            "interval_score": metrics.interval_score(
                actual, *band, coverage=self.coverage
            ),
        }

    def scores(self) -> pd.Series:
        """Return the errors over the observed points that were not known already.

        Returns
        -------
        Series
            ``mse``, ``mae``, the mean curve errors ``l1``, ``l2`` and ``sup``,
            ``naive_mse``, and ``skill``: the share of the naive MSE that the model
            removes. With a band also ``coverage``, ``width`` and ``interval_score``;
            with quantiles ``pinball``; with a threshold ``brier``. A zero at an idle
            point is no hit for the coverage.
        """
        points = slice(self.n_observed if self.steps == 1 else 0, None)
        actual, forecasts, naive = (
            _values(table)[:, points]
            for table in (self.actual, self.forecasts, self.naive)
        )
        scores = {name: f(actual, forecasts) for name, f in ERRORS.items()}
        # A point's very first reading has no naive forecast to be compared with.
        comparable = np.where(np.isnan(naive), np.nan, actual)
        scores["naive_mse"] = scores["skill"] = np.nan
        if not np.isnan(comparable).all():
            scores["naive_mse"] = metrics.mean_squared_error(comparable, naive)
            scores["skill"] = metrics.skill_score(comparable, forecasts, naive)
        if self.coverage is not None:
            scores |= self._band_scores(actual, points)
        if self.levels is not None:
            made = self._quantile_values()
            scores["pinball"] = metrics.pinball_loss(
                actual, made[..., points], self.levels
            )
        if self.probabilities is not None:
            scores["brier"] = metrics.brier_score(
                _values(self.actual), self.probabilities, threshold=self.threshold
            )
        return pd.Series(scores)

    def __repr__(self) -> str:
        size, n_points = _values(self.forecasts).shape
        return f"BacktestResult({size} curves of {n_points} points, steps={self.steps})"
