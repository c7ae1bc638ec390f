"""The functional Nadaraya-Watson estimator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_number,
    check_option,
)
from sklfts._core.quadrature import check_grid
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array, Seed, Table
from sklfts._core.weights import total_weight
from sklfts.regressors._base import CurveRegressor, row_weights
from sklfts.regressors._kernel import _distances
from sklfts.regressors._kernel import _tuning as tuning
from sklfts.regressors._kernel._folds import Fold, thin_folds, weigh_folds
from sklfts.regressors._kernel._weights import KERNELS, draw_rows, measure
from sklfts.regressors._weighted import without_forgotten

#: Each count costs a search of the bandwidth, so they are tried in growing steps.
_COMPONENT_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
#: Tuning measures about this many pairs of rows, but scores at least this many rows.
_TUNING_PAIRS, _FEWEST_SCORED = 4096**2, 1000


class FunctionalKernelRegressor(CurveRegressor):
    """Kernel regression: a weighted mean of what followed similar curves.

    The forecast for ``x`` is ``sum(K(d_i / h) y_i) / sum(K(d_i / h))``, with ``d_i``
    the distance from ``x`` to training row ``i``. It follows nonlinear dynamics, but
    never leaves the range of ``y``. A query far from all rows gets its nearest ones.

    Parameters
    ----------
    bandwidth : "global", "local" or float, default="global"
        ``h``, in the unit of the distance between curves. "global" cross-validates
        20 values. "local" is each query's distance to its ``n_neighbors``-th
        neighbour, and gives no weight to the rows beyond that.
    kernel : {"gaussian", "epanechnikov", "uniform"}, default="gaussian"
        ``K(u)`` is ``exp(-u^2 / 2)``, or up to ``u = 1`` it is ``1 - u^2`` or 1.
    metric : {"l2", "derivative", "fpca", "wavelet"}, default="l2"
        The L2 distance between the curves, their derivatives, their first principal
        components, or their wavelet coefficients with less weight on finer levels.
    n_neighbors : int or "cv", default="cv"
        For the local bandwidth. "cv" tries up to ``n_rows ** 0.8``.
    derivative : int, default=1
        The order of the derivative, for ``metric="derivative"``.
    n_basis : int, optional
        The number of B-splines fitted before differentiating. By default half the
        number of points, but at most 20.
    n_components : int or "cv", default="cv"
        For ``metric="fpca"``. "cv" tries up to 24.
    wavelet : str, default="db4"
        An orthogonal wavelet of PyWavelets, for ``metric="wavelet"``.
    block_weights : "auto", "cv" or array-like, default="auto"
        The weight in ``d^2`` of each lag, oldest first, and then of each covariate.
        Covariates are scaled to vary as much as a curve, so their units and widths do
        not matter. "auto" is "cv" while the bandwidth is tuned, and otherwise all 1.
    max_cv_rows : int, "auto" or None, default="auto"
        The most rows scored in choosing the bandwidth, each from all its training
        rows. "auto" is all up to 4096 rows and falls to 1000 for long histories.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows, and is otherwise 1.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row.
    cv : int, splitter or iterable, optional
        The folds for tuning; a number means folds forward in time. By default one
        row is left out at a time, which smooths too little if rows overlap in time.

    Attributes
    ----------
    bandwidth_ : float
        The bandwidth; if it is local, its median over the training rows.
    n_neighbors_ : int or None
        The number of neighbours of a local bandwidth.
    n_components_ : int or None
        The number of components of ``metric="fpca"``.
    block_weights_ : ndarray of shape (n_lags + n_covariates,)
        The weights used.
    cv_candidates_, cv_errors_ : ndarray or None
        The bandwidths or numbers of neighbours tried, and the cross-validated
        squared L2 error of each. None if they were not tuned.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    ARHRegressor : The linear counterpart.
    HistoricalMatrixRegressor : Bounds the rows kept, and favours rare ones.

    References
    ----------
    Fernandez de Castro, Guillas and Gonzalez Manteiga, "Functional samples and
    bootstrap for predicting SO2 levels".

    Examples
    --------
    >>> from sklfts import FunctionalKernelRegressor, make_lagged
    >>> from sklfts.datasets import load_elnino
    >>> X, y = make_lagged(load_elnino())
    >>> model = FunctionalKernelRegressor().fit(X[:-1], y[:-1])
    >>> model.sample(X[-1:], 200, random_state=0).shape
    (1, 200, 12)
    """

    _sample_weight: Array | None = None

    def __init__(
        self,
        bandwidth: float | str = "global",
        *,
        kernel: str = "gaussian",
        metric: str = "l2",
        n_neighbors: int | str = "cv",
        derivative: int = 1,
        n_basis: int | None = None,
        n_components: int | str = "cv",
        wavelet: str = "db4",
        block_weights: ArrayLike | str = "auto",
        max_cv_rows: int | str | None = "auto",
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
        cv: Any = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.metric = metric
        self.n_neighbors = n_neighbors
        self.derivative = derivative
        self.n_basis = n_basis
        self.n_components = n_components
        self.wavelet = wavelet
        self.block_weights = block_weights
        self.max_cv_rows = max_cv_rows
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes
        self.cv = cv

    def _curve_map(
        self, rows: TrainingRows, weights: Array
    ) -> tuple[_distances.CurveMap, Sequence[int | None]]:
        """Return the metric's map, and the numbers of its coordinates to try."""
        metrics = ["l2", "derivative", "fpca", "wavelet"]
        metric = check_option("metric", self.metric, metrics)
        order = check_count("derivative", self.derivative)
        n_basis = check_count("n_basis", self.n_basis, words=[None])
        count = check_count("n_components", self.n_components, words=["cv"])
        if metric == "l2":
            return _distances.l2_map(weights), [None]
        if metric == "wavelet":
            return _distances.wavelet_map(weights, self.wavelet), [None]
        if metric == "derivative":
            points = check_grid(self.grid, len(weights))
            return _distances.derivative_map(points, order, n_basis), [None]
        if count != "cv" and count > len(weights):
            raise ValueError(
                f"n_components must be at most the {len(weights)} points of a curve; "
                f"got {count}."
            )
        counts = _COMPONENT_COUNTS if count == "cv" else (count,)
        curve_map = _distances.fpca_map(
            rows.curves, weights, counts[-1], rows.curve_weight
        )
        rank = curve_map(rows.curves[:1]).shape[1]
        return curve_map, sorted({min(count, rank) for count in counts})

    def _given_smoother(self, n_rows: int, unit: float) -> tuning.Smoother:
        kernel = check_option("kernel", self.kernel, KERNELS)
        count = check_count("n_neighbors", self.n_neighbors, words=["cv"])
        words = ["global", "local"]
        size = check_number("bandwidth", self.bandwidth, above=0, words=words)
        if size == "local":
            size = None if count == "cv" else min(count, n_rows)
            return tuning.Smoother(kernel, True, size)
        return tuning.Smoother(kernel, False, None if size == "global" else size / unit)

    def _folds(self, rows: TrainingRows, n_rows: int) -> list[Fold]:
        """Return the folds; leaving one out is a fold that tests its own rows."""
        most = check_count("max_cv_rows", self.max_cv_rows, words=["auto", None])
        if most == "auto":
            most = max(_FEWEST_SCORED, _TUNING_PAIRS // max(len(rows), n_rows))
        if self.cv is None:
            folds = [(np.arange(len(rows)),) * 2] if len(rows) > 2 else []
        else:
            folds = rows.folds(self.cv)
        weighted = weigh_folds(folds, rows.sample_weight)
        return thin_folds(weighted, most) if folds and most else weighted

    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Keep the rows, and choose the distance's weights and the bandwidth.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts: in the mean, among the neighbours, and in
            tuning. Leaving a row out leaves out all of its weight.

        Returns
        -------
        self
        """
        X, y = self._check_training(X, y, reset=True)
        rows = self._read_checked(X, y, without_forgotten(sample_weight, len(X)))
        n_rows = max(1, int(total_weight(rows.sample_weight, len(rows))))
        lag_weights, response_weights = row_weights(self.grid, rows)
        curve_map, counts = self._curve_map(rows, lag_weights)
        space = _distances.RowSpace(rows, curve_map)
        smoother = self._given_smoother(n_rows, space.unit)
        folds = self._folds(rows, n_rows)
        weights = space.check_weights(self.block_weights, smoother.size is None)
        points, self._responses = space.locate(rows.lags, rows.exog), rows.y
        targets = self._responses * np.sqrt(response_weights)

        count = counts[-1]
        if folds and (weights is None or len(counts) > 1):
            criterion = tuning.quick_criterion(
                points, targets, folds, smoother, rows.sample_weight
            )
            weights, count = tuning.choose_distance(criterion, space, weights, counts)
        self.block_weights_ = np.ones(space.n_blocks) if weights is None else weights
        self._factors = space.factors(self.block_weights_, count)
        self._points = points = _distances.rescale(points, self._factors)

        smoother, sizes, self.cv_errors_ = tuning.choose_size(
            points, targets, folds, smoother, n_rows
        )
        self._sample_weight = rows.sample_weight
        self._space, self._smoother, self.n_components_ = space, smoother, count
        self._show_size(smoother, sizes, space.unit)
        return self

    def _show_size(
        self, smoother: tuning.Smoother, sizes: Array | None, unit: float
    ) -> None:
        """Set the attributes that report the bandwidth, in the curves' own unit."""
        assert smoother.size is not None
        self.n_neighbors_ = int(smoother.size) if smoother.local else None
        self.cv_candidates_ = sizes if sizes is None or smoother.local else sizes * unit
        if self.n_neighbors_:
            typical = tuning.typical_bandwidth(
                self._points, self.n_neighbors_, self._sample_weight
            )
            self.bandwidth_ = unit * typical
        elif isinstance(self.bandwidth, str):
            self.bandwidth_ = float(unit * smoother.size)
        else:
            self.bandwidth_ = float(self.bandwidth)

    def _weights(self, lags: Array, exog: Array) -> Iterator[tuple[slice, Array]]:
        queries = _distances.rescale(self._space.locate(lags, exog), self._factors)
        for rows, distances in measure(queries, self._points, self._sample_weight):
            yield rows, self._smoother.weights(distances)

    def _predict(self, lags: Array, exog: Array) -> Array:
        forecasts = np.empty((len(lags), self._responses.shape[1]))
        for rows, weights in self._weights(lags, exog):
            forecasts[rows] = weights @ self._responses / weights.sum(axis=1)[:, None]
        return forecasts

    def sample(
        self, X: Table, n_samples: int = 1000, random_state: Seed = None
    ) -> Array:
        """Draw bootstrap replicates: training responses, by their kernel weights.

        Their expectation is the forecast. Where few rows carry weight they are few
        distinct curves, and understate the uncertainty.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates.
        n_samples : int, default=1000
            Replicates for each row.
        random_state : int, Generator or RandomState, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_rows, n_samples, n_points)
            The replicates. A scalar response has one point.
        """
        lags, exog = self._read_rows(X)
        shape = len(lags), check_count("n_samples", n_samples)
        uniforms = as_generator(random_state).random(shape)
        picks = [draw_rows(w, uniforms[rows]) for rows, w in self._weights(lags, exog)]
        return self._responses[np.vstack(picks)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = self.metric != "l2"  # the others need curves
        return tags
