"""The dynamic functional factor model."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.folds import Folds
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts._core.validation import has_readings
from sklfts._core.weights import check_sample_weight
from sklfts.regressors._base import row_weights
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor
from sklfts.regressors._dffm._chain import are_consecutive, find_start
from sklfts.regressors._dffm._criteria import choose_size
from sklfts.regressors._dffm._factors import FactorFinder, Factors
from sklfts.regressors._dffm._knn import NeighbourSearch
from sklfts.regressors._dffm._options import Options, check_options
from sklfts.regressors._dffm._var import FactorVAR


class DFFMForecaster(ResidualBootstrapRegressor):
    """Dynamic functional factor model: a few factors carry all that is predictable.

    Each curve is ``mean_ + factors @ loadings_`` plus noise. The factors are
    forecast from their last ``order_`` values and the covariates. Their number and
    that order are chosen together.

    Parameters
    ----------
    backend : {"var", "knn"} or regressor, default="var"
        What forecasts the factors: a vector autoregression, nearest neighbours, or
        a regressor. That gets the factors, oldest lag first, and then the
        standardised covariates; it is cloned for each factor if it has one output.
    n_factors : int or "auto", default="auto"
        The number of factors K.
    order : int or "auto", default="auto"
        The number p of lags used, newest first; at most the lags in ``X``.
    max_factors : int, optional
        The most factors that "auto" tries. By default the cube root of the number
        of curves, but from 8 to 24.
    criterion : {"ffpe", "bic", "hq", "cv"}, default="ffpe"
        What chooses K and p. The functional final prediction error aims at the best
        forecast, BIC and HQ at the true sizes; all three judge a VAR, whatever the
        backend. "cv" cross-validates the backend itself.
    loadings : {"fpca", "autocovariance"}, default="fpca"
        Principal components, or the eigenfunctions of ``C_1 C_1'``, with ``C_1`` the
        lag-one autocovariance. The latter pass over variance that does not persist.
    autocovariance_lags : int, default=1
        Sum ``C_h C_h'`` over this many lags; at most the lags in ``X``.
    exog_variance : float or "auto", default="auto"
        For "var": each covariate block enters by the principal components that hold
        this share of its variance. "auto" lets the criterion choose from 0.9 to 1
        while K or p is being chosen, and is otherwise 1.
    n_neighbors : int or "cv", default="cv"
        For "knn". "cv" tries every count up to ``T ** (4 / 5)``, for T curves.
    weights : {"uniform", "distance"}, default="uniform"
        For "knn": equal weights, or weights inverse to the distance.
    minkowski_p : float, default=2
        For "knn": the power of the Minkowski distance, at least 1.
    exog_weight : float or "cv", default="cv"
        For "knn": the scale of the covariates in the distance. At 1, each block
        varies as much as the factors of one lag.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows, and is otherwise 1.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row.
    cv : int, splitter or iterable, optional
        The folds for tuning. By default three or four, forward in time.

    Attributes
    ----------
    n_factors_, order_ : int
        K and p. K is at most the rank of the curves.
    mean_ : ndarray of shape (n_outputs,)
        The mean curve.
    loadings_ : ndarray of shape (n_factors, n_points)
        The loadings of the curves in ``X``, orthonormal in L2.
    explained_variance_ratio_ : ndarray of shape (n_factors,)
        Each factor's share of the variance of those curves.
    criterion_values_ : ndarray of shape (max_factors, n_lags)
        The criterion at ``[K - 1, p - 1]``; infinite where a pair is no candidate.
        A fixed ``n_factors`` or ``order``, or the rank of the curves, ends the table.
    n_exog_components_ : int
        The number of covariate parameters in each equation of the VAR.
    n_neighbors_ : int or None
        The number of neighbours, for "knn".
    exog_weight_ : float or None
        The scale of the covariates, for "knn".
    backend_ : regressor or None
        The fitted clone, if ``backend`` is a regressor.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether ``X`` and ``y`` share one mean and one set of loadings.

    See Also
    --------
    ARHRegressor : Uses all the lags, and can shrink instead of truncating.
    sklfts.plotting.plot_criterion : Draws ``criterion_values_``.

    References
    ----------
    Gleim and Salish, "Forecasting environmental data: an example to ground-level
    ozone concentration surfaces".

    Examples
    --------
    >>> from sklfts import DFFMForecaster, make_lagged
    >>> from sklfts.datasets import make_dffm
    >>> curves = make_dffm(500, n_factors=3, order=2, random_state=0)
    >>> model = DFFMForecaster(criterion="bic").fit(*make_lagged(curves, lags=5))
    >>> model.n_factors_, model.order_
    (3, 2)
    >>> bool(model.var_process_.is_stable())
    True
    """

    def __init__(
        self,
        backend: Any = "var",
        *,
        n_factors: int | str = "auto",
        order: int | str = "auto",
        max_factors: int | None = None,
        criterion: str = "ffpe",
        loadings: str = "fpca",
        autocovariance_lags: int = 1,
        exog_variance: float | str = "auto",
        n_neighbors: int | str = "cv",
        weights: str = "uniform",
        minkowski_p: float = 2,
        exog_weight: float | str = "cv",
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
        cv: Any = None,
    ) -> None:
        self.backend = backend
        self.n_factors = n_factors
        self.order = order
        self.max_factors = max_factors
        self.criterion = criterion
        self.loadings = loadings
        self.autocovariance_lags = autocovariance_lags
        self.exog_variance = exog_variance
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.minkowski_p = minkowski_p
        self.exog_weight = exog_weight
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes
        self.cv = cv

    @one_blas_thread()
    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the loadings, choose K and p, and fit the factors' dynamics.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
        """
        X, y = self._check_training(X, y, reset=True)
        sample_weight = check_sample_weight(sample_weight, len(X))
        rows = self._read_checked(X, y, sample_weight)
        options = check_options(self, rows)
        weights, folds = row_weights(self.grid, rows), rows.folds(self.cv)
        self._consecutive = are_consecutive(rows)
        start = find_start(rows, X, y, sample_weight)
        finder = FactorFinder(rows, weights, options.max_factors, options.memory, start)
        space, factors = finder.of()
        choice = choose_size(options, finder, space, factors, folds)
        self.n_factors_, self.order_, self.criterion_values_, exog_axes = choice
        self.n_exog_components_ = exog_axes.shape[1]
        self._fit_dynamics(options, factors, exog_axes, folds)
        self._space = space.truncate(self.n_factors_)
        self._rows, self._response_weights = rows, weights[1]
        inputs = self._space.inputs
        self.mean_, self.loadings_ = space.outputs.mean, inputs.components
        self.explained_variance_ratio_ = inputs.variances / inputs.total_variance
        return self

    def _fit_dynamics(
        self, options: Options, factors: Factors, exog_axes: Array, folds: Folds
    ) -> None:
        lags, exog, target, _ = data = factors.select(self.n_factors_, self.order_)
        self._dynamics: Any
        self.n_neighbors_: int | None = None
        self.exog_weight_: float | None = None
        self.backend_ = None
        constant = not (target.size and lags.size + exog.size)
        if options.backend is None or constant:
            self._dynamics = FactorVAR.fit(data, exog_axes)
        elif isinstance(options.backend, NeighbourSearch):
            shifted = factors.windows.shift(folds, self.order_)
            self._dynamics = options.backend.fit(data, shifted)
            self.n_neighbors_ = self._dynamics.count
            self.exog_weight_ = self._dynamics.exog_weight
        else:
            self._dynamics = options.backend.fit(data)
            self.backend_ = self._dynamics.regressor

    def _predict(self, lags: Array, exog: Array) -> Array:
        space = self._space
        factors = space.inputs.scores(lags[:, -self.order_ :])
        forecasts = self._dynamics.predict(factors, space.standardise(exog))
        return space.outputs.expand(forecasts)

    def factors(self, X: Table) -> Array:
        """Return the factors of each row's newest curve.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates, laid out as in ``fit``. NaN is a gap.

        Returns
        -------
        ndarray of shape (n_rows, n_factors)
            The inner products of the centred curves with ``loadings_``; NaN for a
            wholly missing curve.
        """
        check_is_fitted(self)
        newest = self._reader.layout.split(self._check_columns(X))[0][:, -1]
        factors = self._space.inputs.scores(self._reader.curve_filler.fill(newest))
        factors[~has_readings(newest)] = np.nan
        return factors

    @property
    def var_process_(self) -> Any:
        """The fitted VAR as a statsmodels ``VARProcess``, built on request.

        It gives stability, impulse responses and simulations of the factors. It
        exists for ``backend="var"`` on rows that hold lags 1, 2, ... of one series.
        Its intercept is zero, but for what centres the covariates.
        """
        check_is_fitted(self)
        is_var = isinstance(self._dynamics, FactorVAR) and len(self.loadings_)
        if not (is_var and self._consecutive):
            raise AttributeError(
                "var_process_ needs backend='var', curves that vary, and rows in time "
                "order that hold lags 1, 2, ... and the next curve, unscaled, as "
                "make_lagged(curves, lags=p) gives them."
            )
        units = self._space.exog_mean, self._space.exog_scale
        return self._dynamics.as_process(self._rows.exog, *units)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        limited = self.n_factors != "auto" or self.max_factors is not None
        tags.regressor_tags.poor_score = limited  # the checks' data has no low rank
        return tags
