"""Coherent forecasts of several populations: a common trend, and stationary ratios."""

from __future__ import annotations

import re
from dataclasses import replace
from os.path import commonprefix
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import helmert

from sklfts._core.linalg import column_means, principal_basis
from sklfts._core.needs import Needs
from sklfts._core.parameters import check_count
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array, Table
from sklfts.regressors._columnwise import ArimaRegressor, kpss_rejects
from sklfts.regressors._trending import own_lags, responses_in_time

#: A score's distance from its limit shrinks at least by this factor a step, in the end.
#: That halves it in 35 steps. On French rates before 1987, 0.9 to 0.999 did alike.
_LARGEST_ROOT = 0.98


def _components(rows: TrainingRows, contrasts: Array, count: int) -> Array:
    """Return principal components of some orthonormal mixtures of the populations."""
    curves, (n_mixtures, n_groups) = rows.responses, contrasts.shape
    mixing = np.kron(contrasts, np.eye(curves.shape[1] // n_groups))
    if not n_mixtures:
        return mixing
    basis = principal_basis(
        curves @ mixing.T,
        np.ones(len(mixing)),
        count * n_mixtures,
        rows.response_weight,
    )
    return basis.components[: basis.rank] @ mixing


def _varying(labels: list[list[str]]) -> list[list[str]]:
    """Strip labels of the words and numbers that all of them start or end with."""
    for _ in "start", "end":
        shared = len(commonprefix(labels))
        labels = [label[shared:][::-1] for label in labels]
    return labels


class ProductRatioRegressor(ArimaRegressor):
    """Forecast several populations so that they do not drift apart.

    This is the product-ratio method of Hyndman, Booth and Yasmeen (2013). A curve
    holds the populations side by side, on the log scale. Their mean is forecast by
    principal components and the ARIMA models of :class:`ColumnwiseAR`, so it may
    trend. Their differences from it are forecast by principal components and
    stationary autoregressions, so each settles at a level that it has had.

    The model takes no logarithms itself. Give it log rates, or give the forecaster
    ``log=True``: forecasts of raw death rates turn negative, without a warning.

    Parameters
    ----------
    n_groups : int
        The number of populations. Each has the same points, and they follow one
        another, so put no change of basis such as :class:`FPCA` before this model.
        Labels that show another layout, as ``female_0, male_0, ...`` do, are refused.
    n_components : int, default=6
        The most components of the mean. The differences get as many for each
        population after the first.
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. Covariates enter the
        equations of all scores, so one that trends can move the populations apart.

    Attributes
    ----------
    mean_ : ndarray of shape (n_outputs,)
        The mean curve.
    components_ : ndarray of shape (n_scores, n_outputs)
        Orthonormal components: first the mean's, which are the same for each
        population, and then those of the differences, which sum to zero over them.
    n_common_ : int
        How many of the components are the mean's.
    differences_, order_, intercept_, coef_, exog_coef_ : ndarray
        The equation of each score, as in :class:`ColumnwiseAR`.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    ColumnwiseAR : After :class:`FPCA`, the same model for one population.

    Examples
    --------
    The gap between two populations has widened, but is not forecast to go on so.

    >>> import numpy as np
    >>> from sklfts import CurveForecaster, ProductRatioRegressor
    >>> curves = np.outer(range(21), [-1.1, -0.9])
    >>> model = CurveForecaster(ProductRatioRegressor(2)).fit(curves)
    >>> model.forecast(500)[-1].round()
    array([-522., -518.])
    """

    def __init__(
        self,
        n_groups: int,
        n_components: int = 6,
        *,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.n_groups = n_groups
        self.n_components = n_components
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _read_labels(self, labels: pd.Index) -> None:
        """Refuse labels that show groups, but not ``n_groups`` with the same points."""
        n_groups = check_count("n_groups", self.n_groups)
        text = pd.Index(list(map(str, labels)))
        size, rest = divmod(len(text), n_groups)
        numbers = pd.to_numeric(text, errors="coerce")
        if rest or (numbers.is_unique and not numbers.hasnans):
            return
        parts = _varying([re.findall(r"\d+|[^\W\d_]+", label) for label in text])
        # The name of a group comes first or last, and repeats.
        ends = zip(*[(part[0], part[-1]) for part in parts if part])
        if all(len(set(end)) == len(end) for end in ends):
            return
        first, *others = (
            _varying(parts[k : k + size]) for k in range(0, len(text), size)
        )
        if any(other != first for other in others):
            spans = map("{} to {}".format, text[::size], text[size - 1 :: size])
            raise ValueError(
                f"n_groups={n_groups} needs that many populations, one after another "
                "and with the same points in the same order, but it cuts the labels "
                f"into {'; '.join(spans)}. Correct n_groups, or arrange the columns as "
                "pd.concat({'female': female, 'male': male}, axis=1) does."
            )

    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Find the components of the mean and the differences, and their equations.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates, in time order. NaN is a gap.
        y : array-like of shape (n_rows, n_groups * n_points) or (n_rows,)
            The next curve. A one-dimensional ``y`` is one population, which goes on
            from the last point of a curve.
        sample_weight : array-like of shape (n_rows,), optional
            How many rows each row counts for, as in :meth:`ColumnwiseAR.fit`.

        Returns
        -------
        self
        """
        n_groups = check_count("n_groups", self.n_groups)
        count = check_count("n_components", self.n_components)
        rows, windows = self._read_windows(X, y, sample_weight)
        n_groups, width = n_groups if self._response_shape else 1, rows.y.shape[1]
        if width % n_groups or (n_groups > 1 and width != rows.layout.n_points):
            raise ValueError(
                f"n_groups={n_groups} needs curves whose width is a multiple of it, "
                f"with the same points for each population; got {width} points in y, "
                f"and rows of {rows.layout.describe()}."
            )
        names = self._response_names
        responses = pd.Index(names.labels) if names else self._response_labels
        for labels in self._point_labels(width), responses:
            if labels is not None:
                self._read_labels(labels)
        # The first contrast is the mean, and the others span the differences from it.
        # Those share one basis: one for each population would not keep their sum at 0.
        contrasts = helmert(n_groups, full=True)
        common, own = (_components(rows, c, count) for c in np.split(contrasts, [1]))
        self.components_, self.n_common_ = np.vstack([common, own]), len(common)
        self.mean_ = column_means(rows.responses, rows.response_weight)
        drift = None if windows.drift is None else self.components_ @ windows.drift
        is_common = np.arange(len(self.components_)) < self.n_common_
        trends = kpss_rejects(self._scores(responses_in_time(rows)))
        self.differences_ = 1 * (is_common & trends)
        scores = replace(windows, values=self._scores(windows.values), drift=drift)
        self._fit_equations(scores, True, _LARGEST_ROOT)
        return self

    def _scores(self, curves: Array) -> Array:
        return (own_lags(curves, len(self.mean_)) - self.mean_) @ self.components_.T

    def _predict(self, lags: Array, exog: Array) -> Array:
        return (
            self.mean_ + super()._predict(self._scores(lags), exog) @ self.components_
        )

    def _needs(self) -> Needs:
        return replace(
            super()._needs(),
            same_unit=True,
            same_points=True,
            point_values=self.n_groups != 1,
            time_order=True,
            follows_trend=True,
        )
