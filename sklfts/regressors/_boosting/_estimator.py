"""Gradient boosting of each point, pooled along the curve."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.utils import Tags

from sklfts._core.linalg import column_scales, row_chunks
from sklfts._core.parameters import check_count, check_flag, check_number, check_option
from sklfts._core.threads import one_openmp_thread
from sklfts._core.typing import Array, Table
from sklfts._core.weights import weights_at
from sklfts.regressors._boosting._features import PointFeatures
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor

#: Neighbouring points err together, so a leaf must hold several curves' worth.
_POINTS_IN_A_LEAF = 60
#: Many features are near copies. A split that sees few of them averages over them.
_FEATURES_IN_A_SPLIT, _LEAST_FEATURES_IN_A_SPLIT = 0.25, 4
#: Finer bins were no more accurate.
_BINS = 63
#: Ties must stay ties in any unit, or rounding error would choose the splits.
_RESOLUTION = 2.0**-12
#: Far below the resolution, so that it parts equal targets and reorders no others.
_JITTER = 2.0**-30
#: Weights are scaled down where they would repeat a shorter history beyond this length.
_MOST_COPIES = 5000


def _repeated_cases(counts: Array, n_points: int) -> Array:
    """Number the points of the rows, each as often as its weight on average.

    scikit-learn's trees take weights, but count a leaf's cases without them.
    """
    counts = counts / min(counts.max(), 1)
    counts *= min(max(_MOST_COPIES, len(counts)) / counts.sum(), 1)
    rows = np.repeat(np.arange(len(counts)), np.ceil(counts).astype(int))
    left = counts[rows] - (np.arange(len(rows)) - rows.searchsorted(rows))
    drawn = np.random.default_rng(0).random((len(rows), n_points)) < left[:, None]
    return np.add.outer(rows * n_points, np.arange(n_points))[drawn]


def _without_ties(targets: Array) -> Array:
    """Part equal targets, which the trees cannot learn from under the absolute error.

    scikit-learn gives a target that equals its forecast the gradient of one above it.
    Where most targets are the least, all gradients would be equal, and no tree split.
    """
    return targets + _JITTER * np.random.default_rng(0).uniform(-1, 1, len(targets))


class _Standardiser:
    """Centres and scales columns, and rounds them to the resolution."""

    def __init__(self, columns: Array) -> None:
        self._mean, self._scale = columns.mean(axis=0), column_scales(columns)

    def transform(self, columns: Array) -> Array:
        steps = (columns - self._mean) / (self._scale * _RESOLUTION)
        return np.rint(steps, out=steps) * _RESOLUTION

    def inverse_transform(self, columns: Array) -> Array:
        return self._mean + columns * np.nan_to_num(self._scale, posinf=0.0)


class PointwiseBoostingRegressor(ResidualBootstrapRegressor):
    """Forecast each point by one boosting model that all points share.

    A point's features are its position, the covariates at and near it, the lags at
    it, and the covariates that are no curves. Every point of every curve is a case to
    learn from, so the trees find sharp effects, such as that of the wind on a turbine.
    They cannot follow a series beyond its past range. The fit is deterministic, and
    runs on one thread.

    Parameters
    ----------
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        What the trees minimise: they forecast the mean or the median.
    use_lags : bool, default=True
        If False, the lags are ignored, and so is a covariate curve that only repeats
        another from other rows. It suits far horizons, where lags say nothing.
    max_iter : int, default=60
        The number of trees.
    learning_rate : float, default=0.1
        The factor on each tree.
    max_leaf_nodes : int, default=15
        The size of a tree.
    max_rows : int or None, default=1100
        Learn from this many of the newest rows at most.
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. A block as wide as a curve
        is read point by point.

    Attributes
    ----------
    estimator_ : HistGradientBoostingRegressor
        The trees, which work on standardised features and responses.
    n_iter_ : int
        The number of trees.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    ConcurrentRegressor : A linear model of each point.

    Examples
    --------
    >>> import numpy as np
    >>> from sklfts import CurveForecaster, PointwiseBoostingRegressor
    >>> wind = np.random.default_rng(0).uniform(0, 20, size=(100, 24))
    >>> power = 1.0 * (wind > 10)
    >>> model = CurveForecaster(PointwiseBoostingRegressor(use_lags=False))
    >>> model = model.fit(power, future_exog=wind)
    >>> forecast = model.forecast(future_exog=wind[:1])
    >>> bool((forecast.round() == power[:1]).all())
    True
    """

    def __init__(
        self,
        *,
        loss: str = "squared_error",
        use_lags: bool = True,
        max_iter: int = 60,
        learning_rate: float = 0.1,
        max_leaf_nodes: int = 15,
        max_rows: int | None = 1100,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.loss = loss
        self.use_lags = use_lags
        self.max_iter = max_iter
        self.learning_rate = learning_rate
        self.max_leaf_nodes = max_leaf_nodes
        self.max_rows = max_rows
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _trees(self, n_cases: int, n_features: int) -> HistGradientBoostingRegressor:
        share = max(_FEATURES_IN_A_SPLIT, _LEAST_FEATURES_IN_A_SPLIT / n_features)
        return HistGradientBoostingRegressor(
            loss=check_option("loss", self.loss, ["squared_error", "absolute_error"]),
            learning_rate=check_number("learning_rate", self.learning_rate, above=0),
            max_iter=check_count("max_iter", self.max_iter),
            max_leaf_nodes=check_count(
                "max_leaf_nodes", self.max_leaf_nodes, minimum=2
            ),
            min_samples_leaf=min(_POINTS_IN_A_LEAF, 1 + n_cases // 10),
            max_features=min(share, 1.0),
            max_bins=_BINS,
            early_stopping=False,
            random_state=0,
        )

    @one_openmp_thread()
    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.
        sample_weight : array-like of shape (n_rows,), optional
            How many times the trees see each row; a fraction of a row is that share of
            its points. For ``max_rows`` a row is one, whatever its weight.

        Returns
        -------
        self
        """
        use_lags = check_flag("use_lags", self.use_lags)
        max_rows = check_count("max_rows", self.max_rows, words=[None])
        self._rows = rows = self._read_training(X, y, sample_weight)
        used = slice(-(max_rows or len(rows)), None)
        lags, responses = rows.curves[rows.lag_ids[used]], rows.y[used]
        blocks = rows.layout.exog_blocks(rows.exog[used])
        self._response_weights = np.ones(responses.shape[1])
        counts = weights_at(rows.sample_weight, used)
        self._features = PointFeatures(lags, blocks, responses, use_lags, counts)
        cases = self._features.of(lags, blocks).reshape(responses.size, -1)
        targets = responses.reshape(-1, 1)
        if counts is not None:
            repeated = _repeated_cases(counts, responses.shape[1])
            cases, targets = cases[repeated], targets[repeated]
        self._inputs, self._output = _Standardiser(cases), _Standardiser(targets)
        trees = self._trees(*cases.shape)
        targets = self._output.transform(targets)[:, 0]
        if self.loss == "absolute_error":
            targets = _without_ties(targets)
        self.estimator_ = trees.fit(self._inputs.transform(cases), targets)
        self.n_iter_ = self.estimator_.n_iter_
        return self

    @one_openmp_thread()
    def _predict(self, lags: Array, exog: Array) -> Array:
        parts = []
        for chunk in row_chunks(len(lags), lags.shape[2], 2**15):
            blocks = self._reader.layout.exog_blocks(exog[chunk])
            cases = self._inputs.transform(self._features.of(lags[chunk], blocks))
            parts.append(self.estimator_.predict(cases.reshape(-1, cases.shape[2])))
        made = self._output.inverse_transform(np.concatenate(parts))
        return made.reshape(len(lags), -1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # a scalar y sees few of the columns
        return tags
