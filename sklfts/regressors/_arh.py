"""The autoregressive Hilbertian model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.folds import Folds
from sklfts._core.linalg import (
    Basis,
    GrowingBasis,
    column_scales,
    solve_normal_equations,
)
from sklfts._core.nested_fits import nested_gains
from sklfts._core.parameters import check_count, check_number, check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts.regressors._base import row_weights
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor

_ALPHAS = (0.0, *np.logspace(-4, 1.5, 12))
#: Tuning goes beyond this many components only if it chooses one of the last three.
_FIRST_TRY = 12
_EXOG_ALPHAS = (0.0, 0.003, 0.03, 0.3, 3.0)


@dataclass(frozen=True)
class _Coordinates:
    """The bases of the lags and of the response, and the covariates' standard units."""

    inputs: Basis
    outputs: Basis
    exog_mean: Array
    exog_scale: Array

    def design(self, lag_scores: Array, exog: Array) -> Array:
        """Return ``[covariates | scores of the oldest lag | ... | the newest]``."""
        columns = lag_scores.reshape(len(exog), -1)
        if not exog.size:
            return columns
        return np.hstack([(exog - self.exog_mean) / self.exog_scale, columns])

    def nesting_order(self, n_lags: int) -> Array:
        """Order the columns ``[covariates | component 1 of each lag | 2 | ...]``."""
        n_exog, count = len(self.exog_mean), len(self.inputs.components)
        by_component = np.arange(n_lags * count).reshape(n_lags, count).T.ravel()
        return np.append(np.arange(n_exog), n_exog + by_component)

    def project(self, rows: TrainingRows, used: Array) -> tuple[Array, Array]:
        """Return the design and the response's scores of the rows ``used``."""
        lag_ids, response_ids = rows.lag_ids.take(used, axis=0), rows.response_ids[used]
        last = max(lag_ids.max(), response_ids.max() * rows.chained)
        scores = self.inputs.scores(rows.curves[: last + 1])
        design = self.design(scores.take(lag_ids, axis=0), rows.exog[used])
        if rows.chained:
            return design, scores.take(response_ids, axis=0)
        return design, self.outputs.scores(rows.responses[response_ids])

    def penalty(self, n_lags: int, alpha: float, exog_alpha: float) -> Array:
        """Return the Tikhonov term of each column of the design."""
        unit = self.inputs.total_variance / len(self.inputs.mean)
        sizes = [len(self.exog_mean), n_lags * len(self.inputs.components)]
        return np.repeat([exog_alpha, alpha * unit], sizes)


class _CoordinateFinder:
    """Finds the coordinates of each fold and then of all rows, sharing the sums."""

    def __init__(
        self, rows: TrainingRows, weights: tuple[Array, Array], count: int
    ) -> None:
        self._rows = rows
        self._inputs = GrowingBasis(rows.curves, weights[0], count)
        self._outputs = GrowingBasis(rows.responses, weights[1], count)

    def of(self, train: Array | None, count: int | None = None) -> _Coordinates:
        rows = self._rows
        inputs = self._inputs.of(None if train is None else rows.curve_ids(train))
        outputs = inputs if rows.chained else self._outputs.of(train)
        exog = rows.exog if train is None else rows.exog[train]
        return _Coordinates(
            inputs.truncate(min(inputs.rank, count or inputs.rank)),
            outputs.truncate(min(outputs.rank, count or outputs.rank)),
            exog.mean(axis=0),
            column_scales(exog),
        )


def _moments(
    design: Array, target: Array, inputs: Basis, method: str
) -> tuple[Array, Array]:
    """Return ``C`` and ``D`` of the relation ``D = rho C``, in score space."""
    cross = design.T @ target / len(design)
    if method == "moments":
        return np.diag(inputs.variances), cross
    return design.T @ design / len(design), cross


def _cross_validate(
    rows: TrainingRows,
    finder: _CoordinateFinder,
    folds: Folds,
    method: str,
    counts: Sequence[int],
    penalties: Sequence[tuple[float, float]],
) -> Array:
    """Return the mean squared L2 error of each (penalty, number of components)."""
    n_lags, n_exog = rows.layout.n_lags, rows.exog.shape[1]
    errors = np.zeros((len(penalties), len(counts)))
    for train, test in folds:
        space = finder.of(train)
        design, target = space.project(rows, np.append(train, test))
        past, future = slice(len(train)), slice(len(train), None)
        gram, cross = _moments(design[past], target[past], space.inputs, method)
        tested = design[future].T @ design[future], design[future].T @ target[future]
        order = space.nesting_order(n_lags)
        gram, cross = gram[np.ix_(order, order)], cross[order]
        tested = tested[0][np.ix_(order, order)], tested[1][order]
        n_inputs, n_outputs = len(space.inputs.components), target.shape[1]
        sizes = [
            (n_exog + n_lags * min(k, n_inputs), min(k, n_outputs)) for k in counts
        ]
        actual = rows.responses.take(rows.response_ids[test], axis=0)
        actual -= space.outputs.mean
        errors += np.einsum("ij,ij->j", actual, actual) @ space.outputs.weights
        for error, penalty in zip(errors, penalties):
            penalised = gram + np.diag(space.penalty(n_lags, *penalty))
            error -= nested_gains(penalised, cross, *tested, sizes)
    return errors / sum(len(test) for _, test in folds)


def _choose(errors: Array) -> tuple[int, int]:
    """Return the fewest components within 0.1 % of the least error, and their penalty.

    Components of little variance gain next to nothing, and make the operator noisy.
    """
    rounding = 1e-9 * np.abs(errors[0, 0])
    count = np.argmax(errors.min(axis=0) <= 1.001 * np.abs(errors.min()) + rounding)
    penalty = np.argmax(errors[:, count] <= errors[:, count].min() + rounding)
    return int(count), int(penalty)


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
        of those are chosen.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...
    n_lags : int, optional
        The number of curves in a row. By default it is read from chained rows, and
        is otherwise 1.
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
            most = most or max(24, 60 // rows.layout.n_lags)
            return range(1, min(most, n_points) + 1)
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
    def fit(self, X: Table, y: Table) -> Self:
        """Estimate the operator.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.

        Returns
        -------
        self
        """
        method = check_option("method", self.method, ["least_squares", "moments"])
        rows = self._read_training(X, y)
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
            finder = _CoordinateFinder(rows, weights, tried[-1])
            if not folds:
                break
            errors = _cross_validate(rows, finder, folds, method, tried, penalties)
            best_count, best_penalty = _choose(errors)
            penalty, count = penalties[best_penalty], tried[best_count]
            self.cv_errors_ = errors[best_penalty]
            if len(tried) == len(counts) or count <= tried[-1] - 3:
                break

        space = finder.of(None, count)
        design, target = space.project(rows, np.arange(len(rows)))
        gram, cross = _moments(design, target, space.inputs, method)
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
        """The matrix from the centred lags to the centred forecast.

        Its shape is ``(n_outputs, n_lags * n_points)``, oldest lag first, with the
        quadrature weights inside: with one lag and no covariates the forecast is
        ``mean_ + operator_ @ (curve - mean_)``. It is built on request.
        """
        check_is_fitted(self)
        inputs, outputs = self._space.inputs, self._space.outputs
        coef = self._coef[len(self._space.exog_mean) :] @ outputs.components
        coef = coef.reshape(self.n_lags_, len(inputs.components), len(outputs.mean))
        operator = coef.transpose(2, 0, 1) @ (inputs.components * inputs.weights)
        return operator.reshape(len(outputs.mean), -1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the checks force a single component
        return tags
