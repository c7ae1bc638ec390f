"""What the regressors share: reading rows, predicting in y's shape, and scoring."""

from __future__ import annotations

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.doubts import doubt_layout, doubt_time_order
from sklfts._core.estimator import RowEstimator, response_names
from sklfts._core.labels import column_labels, in_label_order
from sklfts._core.layout import Layout, settle_layout
from sklfts._core.names import RowNames
from sklfts._core.needs import Needs
from sklfts._core.quadrature import cell_widths
from sklfts._core.rows import TrainingRows, prepare_rows
from sklfts._core.scoring import observed_r2
from sklfts._core.typing import Array, Table
from sklfts._core.units import check_named_rows
from sklfts._core.validation import as_readings, require_readings
from sklfts._core.weights import check_sample_weight


class CurveRegressor(RegressorMixin, RowEstimator):
    """A regressor whose row is ``[past curves | covariates]`` and may have gaps.

    A subclass has the parameters ``n_lags`` and ``exog_sizes``. Its ``fit`` calls
    ``_read_training``, and it defines ``_predict``.
    """

    _response_labels: pd.Index | None = None
    #: What the names of ``y`` told in ``fit``.
    _response_names: RowNames | None = None

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        # scikit-learn reads the signature at each call; a blend's fit makes a hundred.
        return list(super()._get_param_names())

    def _check_training(
        self, X: Table, y: Table, *, reset: bool
    ) -> tuple[Array, Array]:
        """Return ``X`` and ``y`` as float arrays, with their gaps."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None. Make X and y with make_lagged, or use CurveForecaster."
            )
        if reset:
            rows = self._learn_columns(X, y)
            self._response_labels = column_labels(y)
            self._response_names = response_names(y)
        else:
            rows = self._check_columns(X)
        if self._names is not None and self._needs().time_order:
            doubt_time_order(type(self).__name__, labels=getattr(X, "index", None))
        X, y = rows, self._read_response(y)
        if y.ndim not in (1, 2) or len(y) != len(X) or y.size == 0:
            raise ValueError(
                f"y must hold a curve or a number for each of the {len(X)} rows of X; "
                f"got shape {y.shape}."
            )
        if reset:
            require_readings("y", y)
        return np.ascontiguousarray(X), np.ascontiguousarray(y)

    def _read_response(self, y: Table) -> Array:
        """Return ``y`` with its columns in the order that they had in ``fit``."""
        labels = self._response_labels
        return in_label_order("y", as_readings("y", y), y, labels, "seen in fit")

    @property
    def _named_distance(self) -> int | None:
        """How many curves after the newest lag the response lies, if names tell."""
        lags, response = self._names, self._response_names
        if lags and response and (lags.block, response.block) == ("lag", "horizon"):
            return lags.numbers[-1] + response.numbers[-1] - 1
        return None

    def _settle(self, X: Array, y: Array) -> tuple[Layout, Array | None]:
        """Return what :func:`settle_layout` does, once the rows are seen to suit."""
        n_lags, sizes = self._told_layout()
        layout, hashes = settle_layout(X, y, n_lags, sizes)
        name, chained = type(self).__name__, hashes is not None
        if self._names is not None:
            check_named_rows(self, self._names, self._response_names, X, y, chained)
        elif n_lags is None:
            doubt_layout(name, X, y, layout, chained)
        if self._needs().time_order:
            doubt_time_order(name, hashes=hashes)
        return layout, hashes

    def _read_training(
        self, X: Table, y: Table, sample_weight: ArrayLike | None = None
    ) -> TrainingRows:
        """Check the arguments of ``fit``, and set ``n_lags_`` and ``chained_``."""
        return self._read_checked(
            *self._check_training(X, y, reset=True), sample_weight
        )

    def _read_checked(
        self, X: Array, y: Array, sample_weight: ArrayLike | None = None
    ) -> TrainingRows:
        weights = check_sample_weight(sample_weight, len(X))
        rows, self._reader = prepare_rows(X, y, *self._settle(X, y), weights)
        self._response_shape = y.shape[1:]
        self.n_lags_, self.chained_ = rows.layout.n_lags, rows.chained
        return rows

    def _read_like(self, other: CurveRegressor) -> None:
        """Stand in for ``_read_training`` on rows that ``other`` has just read."""
        self._reader, self._response_shape = other._reader, other._response_shape
        self.n_lags_, self.chained_ = other.n_lags_, other.chained_
        self.n_features_in_: int = other.n_features_in_
        layout = self._reader.layout
        self.n_lags, self.exog_sizes = layout.n_lags, layout.exog_sizes

    def _read_rows(self, X: Table) -> tuple[Array, Array]:
        """Check new rows; return their lags and covariates without gaps."""
        check_is_fitted(self)
        return self._reader.read(self._check_columns(X))

    def _predict(self, lags: Array, exog: Array) -> Array:
        """Map ``(n_rows, n_lags, n_points)`` and covariates to ``(n_rows, n_out)``."""
        raise NotImplementedError

    def predict(self, X: Table) -> Array:
        """Predict the response of each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates, laid out as in ``fit``. NaN is a gap.

        Returns
        -------
        ndarray of shape (n_rows, n_points) or (n_rows,)
            The forecasts, in the shape that ``y`` had.
        """
        lags, exog = self._read_rows(X)
        return self._predict(lags, exog).reshape(len(lags), *self._response_shape)

    def score(
        self, X: Table, y: Table, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return R-squared over the observed points, averaged along the curve.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The true responses. NaN is left out.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row.

        Returns
        -------
        float
            1 for perfect forecasts, 0 for the mean of ``y``.
        """
        return observed_r2(self._read_response(y), self.predict(X), sample_weight)

    def _needs(self) -> Needs:
        """Say what the model needs from whoever builds its rows."""
        return Needs(takes_gaps=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.multi_output = True
        return tags


def row_weights(grid: ArrayLike | None, rows: TrainingRows) -> tuple[Array, Array]:
    """Return the quadrature weights of a lag and of the response.

    The grid describes the curves in ``X``, and ``y`` too if it is as wide.
    """
    n_points, n_outputs = rows.layout.n_points, rows.responses.shape[1]
    if grid is not None and np.size(grid) != n_points and not rows.chained:
        raise ValueError(
            f"grid has {np.size(grid)} points, but a curve in X has {n_points}. If a "
            "row holds several curves or covariates, set n_lags and exog_sizes."
        )
    weights = cell_widths(grid, n_points)
    return weights, weights if n_outputs == n_points else np.ones(n_outputs)
