"""What the regressors share: reading rows, predicting in y's shape, and scoring."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.needs import Needs
from sklfts._core.quadrature import cell_widths
from sklfts._core.rows import TrainingRows, prepare_rows
from sklfts._core.scoring import observed_r2
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, require_readings, validate_rows


class CurveRegressor(Stored, RegressorMixin, BaseEstimator):
    """A regressor whose row is ``[past curves | covariates]`` and may have gaps.

    A subclass has the parameters ``n_lags`` and ``exog_sizes``. Its ``fit`` calls
    ``_read_training``, and it defines ``_predict``.
    """

    n_lags: int | None
    exog_sizes: ArrayLike | None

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
        X, y = validate_rows(self, X, reset=reset), as_readings("y", y)
        if y.ndim not in (1, 2) or len(y) != len(X) or y.size == 0:
            raise ValueError(
                f"y must hold a curve or a number for each of the {len(X)} rows of X; "
                f"got shape {y.shape}."
            )
        if reset:
            require_readings("y", y)
        return X, y

    def _read_training(self, X: Table, y: Table) -> TrainingRows:
        """Check the arguments of ``fit``, and set ``n_lags_`` and ``chained_``."""
        return self._read_checked(*self._check_training(X, y, reset=True))

    def _read_checked(self, X: Array, y: Array) -> TrainingRows:
        rows, self._reader = prepare_rows(X, y, self.n_lags, self.exog_sizes)
        self._response_shape = y.shape[1:]
        self.n_lags_, self.chained_ = rows.layout.n_lags, rows.chained
        return rows

    def _read_like(self, other: "CurveRegressor") -> None:
        """Stand in for ``_read_training`` on rows that ``other`` has just read."""
        self._reader, self._response_shape = other._reader, other._response_shape
        self.n_lags_, self.chained_ = other.n_lags_, other.chained_
        self.n_features_in_: int = other.n_features_in_
        layout = self._reader.layout
        self.n_lags, self.exog_sizes = layout.n_lags, layout.exog_sizes

    def _read_rows(self, X: Table) -> tuple[Array, Array]:
        """Check new rows; return their lags and covariates without gaps."""
        check_is_fitted(self)
        return self._reader.read(validate_rows(self, X, reset=False))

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
        return observed_r2(as_readings("y", y), self.predict(X), sample_weight)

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
