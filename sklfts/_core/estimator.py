"""What regressors and transformers share: how they are told the layout of a row."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sklfts._core.labels import column_labels, require_label_order
from sklfts._core.layout import check_exog_sizes
from sklfts._core.names import RowNames, read_names
from sklfts._core.notices import warn
from sklfts._core.parameters import check_count
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Table
from sklfts._core.validation import validate_rows
from sklfts.exceptions import LayoutWarning


def response_names(y: Table) -> RowNames | None:
    """Return what the names of a response tell; a Series has one."""
    if (labels := column_labels(y)) is not None:
        return read_names(labels.tolist())
    return read_names([getattr(y, "name", None)])


class RowEstimator(Stored, BaseEstimator):
    """An estimator whose row is ``[past curves | covariates]``.

    The parameters ``n_lags`` and ``exog_sizes`` tell the layout, or else the names of
    the columns do. ``fit`` keeps the labels of the columns in ``_labels``, and what
    they tell in ``_names``.
    """

    n_lags: int | None = None
    exog_sizes: ArrayLike | None = None
    _labels: pd.Index | None = None
    _names: RowNames | None = None

    def _layout_parameters(self) -> tuple[Any, Any]:
        """Return the ``n_lags`` and ``exog_sizes`` that the user gave."""
        return self.n_lags, self.exog_sizes

    def _told_layout(self) -> tuple[Any, Any]:
        """Return ``n_lags`` and ``exog_sizes`` as far as they need no guess."""
        if self._names is None:
            return self._layout_parameters()
        return self._names.layout.n_lags, self._names.layout.exog_sizes

    def _agreed(self, names: RowNames) -> RowNames | None:
        """Let the parameters regroup the covariates; None if they deny the names."""
        (n_lags, sizes), named = self._layout_parameters(), names.layout
        n_lags = check_count("n_lags", n_lags, words=[None]) or named.n_lags
        sizes = check_exog_sizes(sizes, self.n_features_in_)
        sizes = named.exog_sizes if sizes is None else sizes
        if (n_lags, sum(sizes)) == (named.n_lags, sum(named.exog_sizes)):
            return replace(names, layout=replace(named, exog_sizes=sizes))
        warn(
            LayoutWarning,
            f"The names of X tell n_lags={named.n_lags} and exog_sizes="
            f"{named.exog_sizes}, but {type(self).__name__} was given another layout, "
            "which it follows. Leave both parameters out to follow the names.",
        )
        return None

    def _learn_columns(self, X: Table, y: Table) -> Array:
        """Check the ``X`` of ``fit``; return it with the lags first, oldest first."""
        rows = validate_rows(self, X, reset=True)
        self._labels = labels = column_labels(X)
        names = read_names(None if labels is None else labels.tolist())
        self._names = names and self._agreed(names)
        if all(told is None for told in self._told_layout()) and response_names(y):
            warn(
                LayoutWarning,
                f"y has the names that make_lagged gave it, but the X that reaches "
                f"{type(self).__name__} has none, so its layout is lost. If a step "
                "before it drops them, call set_output(transform='pandas') on the "
                "pipeline; or give n_lags and exog_sizes.",
            )
        return self._in_order(rows)

    def _check_columns(self, X: Table) -> Array:
        """Check a later ``X``, and order its columns as ``fit`` did."""
        rows = validate_rows(self, X, reset=False)
        if not hasattr(self, "feature_names_in_"):  # scikit-learn compares only those
            require_label_order("X", column_labels(X), self._labels, "seen in fit")
        return self._in_order(rows)

    def _in_order(self, columns: Array) -> Array:
        if self._names is None or self._names.order is None:
            return columns
        return columns[..., self._names.order]

    @property
    def ordered_feature_names_(self) -> Array:
        """``feature_names_in_`` in the order of the other attributes and parameters.

        That is the order of :func:`make_lagged`, with any other columns at the end.
        """
        if self._names is None:
            return self.feature_names_in_
        # scikit-learn 1.6 keeps no feature_names_in_ for recent versions of polars.
        return self._in_order(np.asarray(self._labels, dtype=object))

    def _point_labels(self, n_points: int) -> pd.Index | None:
        """Return the labels of the points of a curve in ``X``, if it had any."""
        if self._names is not None:
            return pd.Index(self._names.labels)
        return None if self._labels is None else self._labels[:n_points]
