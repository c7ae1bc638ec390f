"""The two baselines: the newest curve, and the mean curve."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sklfts._core.needs import Needs
from sklfts._core.parameters import check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array, Table
from sklfts.regressors._base import CurveRegressor


class NaiveRegressor(CurveRegressor):
    """Forecast the newest curve again, or the mean curve.

    "last" carries the values of ``X`` forward, so no scaler may stand before it in
    a pipeline. For the same day of last week, use ``CurveForecaster(lags=[7])``.

    Parameters
    ----------
    strategy : {"last", "mean"}, default="last"
        What to repeat. Where ``y`` is narrower than a curve, "last" repeats the
        newest readings: the very last one for a scalar.
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. Covariates are ignored.

    Attributes
    ----------
    mean_ : ndarray of shape (n_outputs,)
        The mean of all distinct curves for chained rows, and otherwise of ``y``.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    Examples
    --------
    >>> from sklfts import NaiveRegressor, make_lagged
    >>> X, y = make_lagged([[1, 2], [3, 4], [5, 6], [7, 8]], lags=2)
    >>> NaiveRegressor().fit(X, y).predict([[5, 6, 7, 8]])
    array([[7., 8.]])
    """

    def __init__(
        self,
        strategy: str = "last",
        *,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.strategy = strategy
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Settle the layout of a row and take the mean curve.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts in the mean.

        Returns
        -------
        self
        """
        self._learn(self._read_training(X, y, sample_weight))
        return self

    def _learn(self, rows: TrainingRows) -> None:
        self._strategy = check_option("strategy", self.strategy, ["last", "mean"])
        self.mean_ = np.average(rows.responses, axis=0, weights=rows.response_weight)

    def _fit_forward(
        self, rows: TrainingRows, n_forward: int, memo: object
    ) -> Array | None:
        """Fit, and forecast the last rows; only "last" learns nothing from them."""
        self._learn(rows)
        if self._strategy == "mean":
            return None
        tested = slice(len(rows) - n_forward, None)
        return self._predict(rows.curves[rows.lag_ids[tested, -1:]], rows.exog[tested])

    def _predict(self, lags: Array, exog: Array) -> Array:
        if self._strategy == "mean":
            return np.tile(self.mean_, (len(lags), 1))
        newest = np.arange(-len(self.mean_), 0) % lags.shape[2]
        return lags[:, -1, newest]

    def _needs(self) -> Needs:
        carries = self.strategy == "last"
        return replace(super()._needs(), same_unit=carries, same_points=carries)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags
