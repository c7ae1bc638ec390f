"""The Banach-valued autoregression with exogenous curves."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.folds import Folds, most_to_try, tested_weight
from sklfts._core.layout import joined
from sklfts._core.linalg import GrowingBasis, column_means, solve_normal_equations
from sklfts._core.nested_fits import nested_gains
from sklfts._core.parameters import check_count, check_number
from sklfts._core.rows import TrainingRows
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts._core.wavelets import wavelet_basis
from sklfts._core.weights import fold_weights, times_root, total_weight, weights_at
from sklfts.regressors._arbx._state import Embedding, compress, row_projector
from sklfts.regressors._base import row_weights
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor


def _cross_validate(
    state: Array,
    target: Array,
    finder: GrowingBasis,
    folds: Folds,
    most: int,
    sample_weight: Array | None,
) -> Array:
    """Return the mean squared error of the regressions on 1 to ``most`` components."""
    errors = np.zeros(most)
    for train, test in folds:
        basis, trained = finder.of(train), fold_weights(sample_weight, train)
        basis, mean = basis.truncate(basis.rank), column_means(target[train], trained)
        past = times_root(basis.scores(state[train]), trained)
        future = times_root(basis.scores(state[test]), weights_at(sample_weight, test))
        actual = times_root(target[test] - mean, weights_at(sample_weight, test))
        sizes = [(min(k + 1, basis.rank), target.shape[1]) for k in range(most)]
        errors += np.square(actual).sum() - nested_gains(
            past.T @ past,
            past.T @ times_root(target[train] - mean, trained),
            future.T @ future,
            future.T @ actual,
            sizes,
        )
    return errors / tested_weight(folds, sample_weight)


class ARBXRegressor(ResidualBootstrapRegressor):
    """Autoregression with exogenous curves, in a wavelet norm.

    The model is ``X[n] = rho(X[n - 1]) + sum of a_i(Z_i[n]) + noise``. Each block of
    a row is centred, scaled and expanded in wavelets, whose fine levels weigh less.
    The next curve is regressed on the leading eigenvectors of that stacked state.

    Parameters
    ----------
    n_components : int, "cv", "log" or None, default="cv"
        The number of eigenvectors. "cv" tries up to ``max_components``. "log" is the
        literature's ``floor(ln n)`` for n curves, often too few with covariates.
        None keeps them all, which is ordinary least squares.
    wavelet : str, default="db4"
        An orthogonal wavelet of PyWavelets: "haar", or a db, sym or coif wavelet.
    beta : float, default=0.6
        Above 1/2. Each level weighs ``2**(-2 * beta)`` times the coarser one, so a
        larger value favours smooth eigenvectors.
    level : int, optional
        How often a curve is halved, as in PyWavelets; by default as often as can be.
        A covariate too narrow for that is halved as often as it can be.
    max_components : int, default=120
        The most eigenvectors that "cv" tries. Weights with a mean below 1 allow fewer
        than their sum.
    grid : array-like of shape (n_points,), optional
        Where the points of a curve lie. By default 0, 1, 2, ...
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows, and is otherwise 1.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. A block has one unit and
        is treated as a curve. By default each column after chained lags is a block.
    cv : int, splitter or iterable, optional
        The folds for tuning. By default three or four, forward in time.

    Attributes
    ----------
    n_components_ : int
        The number of eigenvectors used; at most the rank of the state.
    eigenvalues_ : ndarray of shape (n_components,)
        Their eigenvalues.
    intercept_ : ndarray of shape (n_outputs,)
        The forecast from a row of zeros.
    cv_errors_ : ndarray or None
        The cross-validated squared L2 error with 1, 2, ... eigenvectors. None if
        nothing was tuned.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    ARHRegressor : Reduces only the curves, and shrinks the covariates.
    sklfts.metrics.besov_error : Errors in the norms of this model's Banach spaces.

    References
    ----------
    The model is named after Alvarez-Liebana and Ruiz-Medina (2019). The formulas are
    our own statement of it, and are in the manual.

    Examples
    --------
    >>> from sklfts import ARBXRegressor, make_lagged
    >>> from sklfts.datasets import make_arbx
    >>> curves, exog = make_arbx(300, 24, exog_sizes=(12, 1), random_state=0)
    >>> X, y = make_lagged(curves, future_exog=exog)
    >>> model = ARBXRegressor(exog_sizes=(12, 1)).fit(X, y)
    >>> [operator.shape for operator in model.exog_operators_]
    [(24, 12), (24, 1)]
    """

    def __init__(
        self,
        n_components: int | str | None = "cv",
        *,
        wavelet: str = "db4",
        beta: float = 0.6,
        level: int | None = None,
        max_components: int = 120,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
        cv: Any = None,
    ) -> None:
        self.n_components = n_components
        self.wavelet = wavelet
        self.beta = beta
        self.level = level
        self.max_components = max_components
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes
        self.cv = cv

    def _largest_count(self, rows: TrainingRows) -> int:
        count = check_count(
            "n_components", self.n_components, words=["cv", "log", None]
        )
        most = check_count("max_components", self.max_components)
        width: int = self.n_features_in_
        if count == "cv":
            n_rows = round(total_weight(rows.sample_weight, len(rows)))
            return most_to_try(min(most, width, max(1, n_rows)), rows.sample_weight)
        if count == "log":
            return max(1, int(np.log(rows.n_curves)))
        if count is not None and count > width:
            raise ValueError(
                f"n_components must be at most the width of a row, n_features = "
                f"{width}; got {count}."
            )
        return count or width

    def _embed(
        self, rows: TrainingRows, widths: Array
    ) -> tuple[Array, list[Embedding]]:
        """Return the state of each row, and the embedding of each of its blocks."""
        beta = check_number("beta", self.beta, above=0.5)
        basis = wavelet_basis(len(widths), self.wavelet, self.level)
        blocks = [(rows.curves[ids], widths, basis) for ids in rows.lag_ids.T]
        for block in rows.layout.exog_blocks(rows.exog):
            own = wavelet_basis(block.shape[1], self.wavelet)
            if self.level is not None and self.level < own.depth:
                own = wavelet_basis(block.shape[1], self.wavelet, self.level)
            blocks.append((block, np.ones(block.shape[1]), own))
        embeddings = [
            Embedding.fit(*block, beta, rows.sample_weight) for block in blocks
        ]
        parts = [e.coordinates(block[0]) for e, block in zip(embeddings, blocks)]
        return np.hstack(parts), embeddings

    @one_blas_thread()
    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the operators.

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
        rows = self._read_training(X, y, sample_weight)
        count, weights = self._largest_count(rows), row_weights(self.grid, rows)
        folds = rows.folds(self.cv) if self.n_components == "cv" else []
        state, embeddings = self._embed(rows, weights[0])
        state, span = compress(state)
        target, own = rows.y, rows.sample_weight
        self._mean = column_means(target, own)
        target -= self._mean
        finder = GrowingBasis(state, np.ones(state.shape[1]), count, own)
        self.cv_errors_ = None
        if folds:
            weighted = target * np.sqrt(weights[1])
            errors = _cross_validate(state, weighted, finder, folds, count, own)
            squares = np.square(times_root(weighted, own)).sum()
            tolerance = 1e-9 * squares / total_weight(own, len(rows))
            count = int(np.argmax(errors <= errors.min() + tolerance)) + 1
            self.cv_errors_ = errors
        elif self.n_components == "cv":
            count = 1

        basis = finder.of()
        basis = basis.truncate(min(count, basis.rank))
        scores, target = times_root(basis.scores(state), own), times_root(target, own)
        self._coef = solve_normal_equations(scores.T @ scores, scores.T @ target)
        axes = basis.components if span is None else basis.components @ span
        self._centre, self._projector = row_projector(embeddings, axes)
        self._rows, self._response_weights = rows, weights[1]
        self.n_components_ = max(1, len(basis.components))
        self.eigenvalues_ = basis.variances
        self.intercept_ = self._mean - self._centre @ self._projector @ self._coef
        return self

    def _predict(self, lags: Array, exog: Array) -> Array:
        centred = joined(lags, exog)
        centred -= self._centre
        return self._mean + centred @ self._projector @ self._coef

    @property
    def components_(self) -> Array:
        """The eigenvectors as weights on a row, ``(n_components, n_features)``.

        The scores of a centred row are ``row @ components_.T``. They are uncorrelated,
        and their variances are ``eigenvalues_``. The lags come first, oldest first.
        """
        check_is_fitted(self)
        return self._projector.T.copy()

    @property
    def operator_(self) -> Array:
        """The matrix of ``rho``, of shape ``(n_outputs, n_lags * n_points)``.

        The oldest lag comes first. The forecast is ``intercept_ + operator_ @ lags``
        plus each of ``exog_operators_`` times its covariate. It is built on request.
        The data fix it only on the kinds of curve that they contain.
        """
        check_is_fitted(self)
        layout = self._reader.layout
        return (self._projector[: layout.n_lags * layout.n_points] @ self._coef).T

    @property
    def exog_operators_(self) -> list[Array]:
        """The matrix ``a_i`` of each covariate block, in the covariate's own unit.

        Each has shape ``(n_outputs, width)``, and is built on request.
        """
        check_is_fitted(self)
        layout = self._reader.layout
        blocks = layout.exog_blocks(layout.split(self._projector.T)[1])
        return [self._coef.T @ block for block in blocks]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the checks force a single component
        return tags
