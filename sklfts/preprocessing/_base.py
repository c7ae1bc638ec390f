"""What the transformers of curves and surfaces share."""

from __future__ import annotations

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.doubts import CURES, doubt_layout
from sklfts._core.estimator import RowEstimator
from sklfts._core.frames import frame_like
from sklfts._core.labels import column_labels, require_label_order
from sklfts._core.layout import Layout, joined, settle_layout
from sklfts._core.names import block_names
from sklfts._core.needs import Needs
from sklfts._core.notices import warn
from sklfts._core.rows import distinct_lags
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, check_curves, require_readings
from sklfts._core.weights import check_sample_weight
from sklfts.exceptions import LayoutWarning


def _responses(y: Table, n_rows: int) -> Array:
    """Return ``y`` if it holds a curve for each row, or else a number for each."""
    try:
        values = as_readings("y", y)
    except (TypeError, ValueError):  # it is absent, or it is a classifier's
        return np.zeros(n_rows)
    is_curves = values.ndim == 2 and len(values) == n_rows and values.size
    return np.ascontiguousarray(values) if is_curves else np.zeros(n_rows)


class CurveTransformer(TransformerMixin, RowEstimator):
    """A transformer that maps each curve of a row, and passes its covariates through.

    A subclass defines ``_fit``, ``_transform`` and ``_inverse``, which see single
    curves. Their output has no gaps, except that a wholly missing curve stays NaN.
    ``_fit`` sets ``_n_coefficients``: the width of a transformed curve, or ``None``
    where that has the points of the input.
    """

    _n_coefficients: int | None
    _layout: Layout

    def _fit(self, curves: Array, labels: pd.Index | None) -> None:
        """Learn from curves with gaps, whose points may have ``labels``."""
        raise NotImplementedError

    def _transform(self, curves: Array) -> Array:
        raise NotImplementedError

    def _inverse(self, output: Array) -> Array:
        raise NotImplementedError

    def _coefficient_names(self) -> list[str]:
        prefix = type(self).__name__.lower()
        return [f"{prefix}{number}" for number in range(self._n_coefficients or 0)]

    def _settle(self, rows: Array, y: Table) -> Layout:
        """Return the layout. Untold, a row is one curve, whatever the rows show."""
        (n_lags, sizes), name = self._told_layout(), type(self).__name__
        told = n_lags is not None and sizes is not None
        y = _responses(None if told else y, len(rows))
        layout, hashes = settle_layout(rows, y, n_lags, sizes)
        if n_lags is None and sizes is None and layout.n_points < rows.shape[1]:
            warn(
                LayoutWarning,
                f"{name} takes each row of X for one curve, but y shows that it holds "
                f"{layout.describe()}. {CURES} to every step.",
            )
            return Layout(1, rows.shape[1], ())
        if n_lags is None:
            doubt_layout(name, rows, y, layout, hashes is not None)
        return layout

    def _training_curves(
        self, X: Table, y: Table, sample_weight: ArrayLike | None = None
    ) -> tuple[Array, Array | None]:
        """Check the arguments of ``fit``; return each curve once, and its weight."""
        rows = np.ascontiguousarray(self._learn_columns(X, y))
        self._layout = self._settle(rows, y)
        if (weights := check_sample_weight(sample_weight, len(rows))) is not None:
            rows, weights = rows[weights > 0], weights[weights > 0]
        curves, _, weights = distinct_lags(rows, self._layout, weights)
        require_readings("The curves' part of X", curves)
        return curves, weights

    def fit(self, X: Table, y: Table = None) -> Self:
        """Learn from the curves in ``X``: one basis for all the lags.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            A curve in each row, or several lags and then covariates. NaN is a gap.
        y : array-like, optional
            Nothing is learnt from it, but it may show the layout of ``X``.

        Returns
        -------
        self
        """
        curves = self._training_curves(X, y)[0]
        self._fit(curves, self._point_labels(curves.shape[1]))
        return self

    def transform(self, X: Table) -> Table:
        """Transform each curve on its own, and pass the covariates through.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Rows as in ``fit``. NaN is a gap; a wholly missing curve stays missing.

        Returns
        -------
        ndarray or DataFrame of shape (n_rows, n_features_out)
            The values or coefficients of each lag, oldest first, then the covariates.
            Rows with the names of :func:`make_lagged` give a frame with such names.
        """
        check_is_fitted(self)
        rows = np.ascontiguousarray(self._check_columns(X))
        curves, repeats, _ = distinct_lags(rows, self._layout)
        output = np.ascontiguousarray(self._transform(curves))
        if not self._layout.is_one_curve:  # the copy can cost more than the transform
            output = joined(output[repeats], self._layout.split(rows)[1])
        if self._names is None:
            return output
        return frame_like(X, output, self.get_feature_names_out().tolist())

    def inverse_transform(self, X: Table) -> Array:
        """Return the rows that have these values or coefficients.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features_out)
            What :meth:`transform` returns.

        Returns
        -------
        ndarray of shape (n_rows, n_features)
            The curves at their points and the covariates, in the columns of ``fit``.
        """
        check_is_fitted(self)
        output, layout = check_curves("X", X), self._layout
        width = self._n_coefficients or layout.n_points
        if output.shape[1] != (total := layout.n_lags * width + sum(layout.exog_sizes)):
            raise ValueError(
                f"X must have the {total} columns that {type(self).__name__}"
                f".transform returns; got {output.shape[1]}."
            )
        if (labels := column_labels(X)) is not None and labels.dtype.kind == "O":
            names = pd.Index(self.get_feature_names_out())
            if set(labels) == set(names):
                require_label_order("X", labels, names, "that transform returns")
        lags, exog = Layout(layout.n_lags, width, layout.exog_sizes).split(output)
        return self._rows_as_given(self._inverse(lags.reshape(-1, width)), exog)

    def _rows_as_given(self, lags: Array, exog: Array) -> Array:
        """Return the rows of these lags and covariates, in the columns of ``fit``."""
        rows = joined(lags, exog)
        return rows.take(np.argsort(self._in_order(np.arange(rows.shape[1]))), axis=1)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the columns of the output.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input columns.

        Returns
        -------
        ndarray of str
            Values and covariates keep their names. Coefficients are named like
            ``fpca0``, or like ``lag2_coef0 (fpca0)`` in rows of lags.
        """
        given = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        layout, names = self._layout, self._names
        given = given if names is None else self.ordered_feature_names_
        if self._n_coefficients is None:
            return given
        output = labels = self._coefficient_names()
        if names is not None or layout.n_points < len(given):
            block = names.block if names else "lag"
            numbers = names.numbers if names else range(layout.n_lags, 0, -1)
            output = [n for k in numbers for n in block_names(block, k, labels, True)]
        covariates = given[layout.n_lags * layout.n_points :]
        return np.array([*output, *covariates], dtype=object)

    def _needs(self) -> Needs:
        """Say what the transformer needs from a forecaster."""
        return Needs(takes_gaps=True, fills_gaps=True, column_names=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
