"""The autoregressive Hilbertian model."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.folds import most_to_try
from sklfts._core.linalg import (
    solve_normal_equations,
)
from sklfts._core.parameters import check_count, check_number, check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts.regressors._arh._coordinates import CoordinateFinder, moments
from sklfts.regressors._arh._tuning import choose, cross_validate
from sklfts.regressors._base import row_weights
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor

#: The Tikhonov terms tried, from none to shrinking nearly everything away.
_ALPHAS = (0.0, *np.logspace(-4, 1.5, 12))
_EXOG_ALPHAS = (0.0, 0.003, 0.03, 0.3, 3.0)
#: Most series need few components, so tuning tries this many first. It goes on only
#: if it chooses one of the last ``_NEAR_THE_END``.
_FIRST_TRY, _NEAR_THE_END = 12, 3
#: The cost of tuning grows with the scores in a row, so the lags share this many
#: components. Each may still have one for every hour of a day.
_SHARED_COMPONENTS, _OWN_COMPONENTS = 60, 24


class ARHRegressor(ResidualBootstrapRegressor):
    """Autoregressive Hilbertian model: the next curve is linear in the past ones.

    The curves are reduced to their scores on ``n_components`` principal components,
    and the next scores are regressed on the lagged scores and the covariates.

    Parameters
    ----------
    n_components : int, "cv" or None, default="cv"
        The number of principal components. "cv" tries up to ``max_components``;
        None keeps them all, to regularise by ``alpha`` alone.
    alpha : float or "cv", default=0.0
        The Tikhonov term added to the scores' covariance before it is inverted, as
        a multiple of the mean eigenvalue, so that it has no unit.
    method : {"least_squares", "moments"}, default="least_squares"
        "moments" is Bosq's estimator, as in R's ``far``: the lag-one covariance of
        the scores times the inverse of their covariance over all curves. It takes
        one lag and no covariates. Least squares takes any row, and is much better
        on persistent series.
    exog_alpha : float, "cv" or "auto", default="auto"
        The Tikhonov term of the standardised covariates. "auto" is "cv" while
        ``n_components`` or ``alpha`` is being tuned, and otherwise 0.
    max_components : int, optional
        The most components that "cv" tries. By default 60 divided by the number of
        lags, but at least 24; without covariates, more than 12 only if 10 or more
        of those are chosen. Weights with a mean below 1 allow fewer than their sum.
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
    n_components_ : int
        The number of components used; at most the rank of the curves.
    alpha_, exog_alpha_ : float
        The Tikhonov terms used.
    mean_ : ndarray of shape (n_outputs,)
        The mean curve.
    components_ : ndarray of shape (n_components, n_points)
        The principal components of the curves in ``X``.
    cv_errors_ : ndarray or None
        The cross-validated squared L2 error of each number of components tried, at
        the chosen Tikhonov terms. None if nothing was tuned.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether ``X`` and ``y`` share one mean and one basis.

    See Also
    --------
    CurveForecaster : Builds the rows and steps ahead.
    DFFMForecaster : Also chooses the number of lags.

    References
    ----------
    Fernandez de Castro, Guillas and Gonzalez Manteiga, "Functional samples and
    bootstrap for predicting SO2 levels".

    Examples
    --------
    >>> from sklfts import ARHRegressor, make_lagged
    >>> from sklfts.datasets import load_elnino
    >>> X, y = make_lagged(load_elnino())
    >>> model = ARHRegressor(n_components=3).fit(X, y)
    >>> model.operator_.shape
    (12, 12)
    """

    def __init__(
        self,
        n_components: int | str | None = "cv",
        *,
        alpha: float | str = 0.0,
        method: str = "least_squares",
        exog_alpha: float | str = "auto",
        max_components: int | None = None,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
        cv: Any = None,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.method = method
        self.exog_alpha = exog_alpha
        self.max_components = max_components
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes
        self.cv = cv

    def _candidate_counts(self, rows: TrainingRows) -> Sequence[int]:
        count = check_count("n_components", self.n_components, words=["cv", None])
        most = check_count("max_components", self.max_components, words=[None])
        n_points = rows.layout.n_points
        if count == "cv":
            most = most or max(
                _OWN_COMPONENTS, _SHARED_COMPONENTS // rows.layout.n_lags
            )
            return range(1, most_to_try(min(most, n_points), rows.sample_weight) + 1)
        if count is not None and count > n_points:
            raise ValueError(
                f"n_components must be at most the {n_points} points of a curve; "
                f"got {count}."
            )
        return [count or n_points]

    def _candidate_penalties(self, rows: TrainingRows) -> list[tuple[float, float]]:
        alpha = check_number("alpha", self.alpha, at_least=0, words=["cv"])
        exog_alpha = check_number(
            "exog_alpha", self.exog_alpha, at_least=0, words=["cv", "auto"]
        )
        if exog_alpha == "auto":
            exog_alpha = "cv" if "cv" in (alpha, self.n_components) else 0.0
        if not rows.exog.size:
            exog_alpha = 0.0
        alphas = _ALPHAS if alpha == "cv" else [alpha]
        return list(
            product(alphas, _EXOG_ALPHAS if exog_alpha == "cv" else [exog_alpha])
        )

    @one_blas_thread()
    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the operator.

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
        method = check_option("method", self.method, ["least_squares", "moments"])
        rows = self._read_training(X, y, sample_weight)
        if method == "moments" and (self.n_lags_ > 1 or rows.exog.size):
            raise ValueError(
                f"method='moments' takes one lag and no covariates; got {self.n_lags_} "
                f"lags and {rows.exog.shape[1]} covariate columns. Use 'least_squares'."
            )
        counts = self._candidate_counts(rows)
        penalties = self._candidate_penalties(rows)
        weights = row_weights(self.grid, rows)
        folds = rows.folds(self.cv) if len(counts) * len(penalties) > 1 else []
        penalty, count, self.cv_errors_ = penalties[-1], counts[0], None
        staged = rows.chained and not rows.exog.size and self.max_components is None
        for tried in [counts[:_FIRST_TRY], counts] if staged else [counts]:
            finder = CoordinateFinder(rows, weights, tried[-1])
            if not folds:
                break
            errors = cross_validate(rows, finder, folds, method, tried, penalties)
            best_count, best_penalty = choose(errors)
            penalty, count = penalties[best_penalty], tried[best_count]
            self.cv_errors_ = errors[best_penalty]
            if len(tried) == len(counts) or count <= tried[-1] - _NEAR_THE_END:
                break

        space = finder.of(None, count)
        design, target = space.project(rows, np.arange(len(rows)))
        gram, cross = moments(design, target, space, method, rows.sample_weight)
        gram += np.diag(space.penalty(self.n_lags_, *penalty))
        self._space, self._coef = space, solve_normal_equations(gram, cross)
        self._rows, self._response_weights = rows, weights[1]
        self.n_components_ = max(1, len(space.inputs.components))
        self.alpha_, self.exog_alpha_ = map(float, penalty)
        self.mean_, self.components_ = space.outputs.mean, space.inputs.components
        return self

    def _predict(self, lags: Array, exog: Array) -> Array:
        design = self._space.design(self._space.inputs.scores(lags), exog)
        return self._space.outputs.expand(design @ self._coef)

    @property
    def operator_(self) -> Array:
        """The matrix from the lags to the forecast.

        Its shape is ``(n_outputs, n_lags * n_points)``, oldest lag first, with the
        quadrature weights inside. The forecast is ``intercept_ + operator_ @ lags +
        exog_coef_ @ covariates``. It is built on request.
        """
        check_is_fitted(self)
        inputs, outputs = self._space.inputs, self._space.outputs
        coef = self._coef[len(self._space.exog_mean) :] @ outputs.components
        coef = coef.reshape(self.n_lags_, len(inputs.components), len(outputs.mean))
        operator = coef.transpose(2, 0, 1) @ (inputs.components * inputs.weights)
        return operator.reshape(len(outputs.mean), -1)

    @property
    def exog_coef_(self) -> Array:
        """The effect of one unit of each covariate, ``(n_outputs, n_covariates)``."""
        check_is_fitted(self)
        space = self._space
        effects = self._coef[: len(space.exog_mean)] @ space.outputs.components
        return effects.T / space.exog_scale

    @property
    def intercept_(self) -> Array:
        """The forecast from a row of zeros, of shape ``(n_outputs,)``."""
        check_is_fitted(self)
        zeros = np.zeros((1, self.n_features_in_))
        return self._predict(*self._reader.layout.split(zeros))[0]

    @property
    def eigenvalues_(self) -> Array:
        """The variance of the scores on each of ``components_``, with divisor n."""
        check_is_fitted(self)
        return self._space.inputs.variances.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the checks force a single component
        return tags
