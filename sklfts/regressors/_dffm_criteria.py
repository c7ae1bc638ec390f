"""The criteria that choose the number of factors K and the order p together.

Every table is indexed ``[K - 1, p - 1]``.
"""

import numpy as np

from sklfts._core.folds import Folds
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts.regressors._dffm_factors import (
    FactorFinder,
    Factors,
    FactorSpace,
    Windows,
    count_curves,
    squared_norms,
)
from sklfts.regressors._dffm_knn import NeighbourSearch
from sklfts.regressors._dffm_options import Options
from sklfts.regressors._dffm_regressor import FactorRegressor
from sklfts.regressors._dffm_var import covariate_axes, var_gains

#: An error below this share of the curves' variance counts as a perfect fit.
_EXACT = 1e-9


def count_parameters(shape: tuple[int, ...], n_exog: int) -> Array:
    """Return ``m = K p + r``, the parameters of one equation with r covariates."""
    return np.outer(range(1, shape[0] + 1), range(1, shape[1] + 1)) + n_exog


def otto_salish(mse: Array, m: Array, n: int, criterion: str) -> Array:
    """Return ``log MSE + m c / n``; c is ``log n`` (BIC) or ``2 log log n`` (HQ)."""
    price = np.log(n) if criterion == "bic" else 2 * np.log(np.log(max(n, 3)))
    return np.log(np.maximum(mse, np.finfo(float).tiny)) + m * price / n


def final_prediction_error(rss: Array, left_out: Array, m: Array, n: int) -> Array:
    """Return ``(n + m) / (n - m) RSS / n + sum of the eigenvalues beyond K``."""
    values = (n + m) / np.maximum(n - m, 1) * rss / n + left_out[:, None]
    return np.where(m < n, values, np.inf)


def _cumulate(squares: Array, count: int) -> Array:
    """Sum the first 1, 2, ..., ``count`` values, of which some may be absent."""
    return np.pad(squares, (0, count - len(squares))).cumsum()


def _variance_left_out(
    rows: TrainingRows, space: FactorSpace, factors: Factors, count: int
) -> Array:
    """Return the variance of the ``n`` curves beyond 1, 2, ..., ``count`` loadings."""
    first = rows.responses[rows.lag_ids[0] if rows.chained else []]
    later = slice(factors.windows.n_early, None)
    target = factors.target[later]
    total = squared_norms(first, space.outputs).sum() + factors.energy[later].sum()
    held = np.square(space.outputs.scores(first)).sum(axis=0)
    held += np.einsum("ij,ij->j", target, target)
    return np.maximum(total - _cumulate(held, count), 0) / count_curves(rows)


def information_criterion(
    criterion: str,
    rows: TrainingRows,
    space: FactorSpace,
    factors: Factors,
    axes: Array,
    count: int,
) -> Array:
    """Return BIC, HQ or fFPE of each VAR with up to ``count`` factors."""
    gains = var_gains(factors, None, axes, count)
    m, n = count_parameters(gains.shape, axes.shape[1]), count_curves(rows)
    starts = [factors.windows.start(p) for p in range(1, gains.shape[1] + 1)]
    totals = np.array([factors.energy[start:].sum() for start in starts])
    if criterion != "ffpe":
        errors = np.maximum(totals - gains, _EXACT * totals)
        n_windows = len(factors.energy) - np.array(starts)
        return otto_salish(errors / n_windows, m, n, criterion)
    squares = np.square(factors.target)
    held = [_cumulate(np.einsum("ij->j", squares[start:]), count) for start in starts]
    rss = np.maximum(np.transpose(held) - gains, _EXACT * totals)
    left_out = _variance_left_out(rows, space, factors, count)
    return final_prediction_error(rss, left_out, m, n)


def _backend_gains(
    backend: NeighbourSearch | FactorRegressor,
    train: Factors,
    test: Factors,
    candidates: Array,
) -> Array:
    """Return the gain of each candidate (rows) at each setting of the backend."""
    if not (train.lags.size and train.target.size):
        return np.zeros((1, 1))
    pairs = np.argwhere(candidates) + 1
    gains = [backend.gains(train.select(*pair), test.select(*pair)) for pair in pairs]
    return np.reshape(gains, (len(pairs), -1))


def cross_validate(
    backend: NeighbourSearch | FactorRegressor | None,
    finder: FactorFinder,
    folds: Folds,
    candidates: Array,
) -> Array:
    """Return the mean squared L2 error of each candidate; ``None`` is the VAR.

    The loadings are estimated anew on each fold. Nearest neighbours are judged at
    their best setting.
    """
    errors = np.zeros((1, 1))
    for train_rows, test_rows in folds:
        space, train = finder.of(train_rows)
        test = space.factors(finder.rows, Windows.of(finder.rows, test_rows))
        if backend is None:
            gains = var_gains(train, test, covariate_axes(train.exog), len(candidates))
            gains = gains[:, : candidates.shape[1]][candidates, None]
        else:
            gains = _backend_gains(backend, train, test, candidates)
        errors = errors + test.energy.sum() - gains
    table = np.full(candidates.shape, np.inf)
    table[candidates] = errors.min(axis=1) / sum(len(test) for _, test in folds)
    return table


def _candidates(options: Options, rank: int, n_exog: int, n: int) -> Array:
    """Mark the pairs to try: those with ``2 m < n``, and always the smallest."""
    shape = max(1, min(options.max_factors, rank)), options.max_order
    first = tuple(size - 1 if fixed else 0 for size, fixed in zip(shape, options.fixed))
    candidates = 2 * count_parameters(shape, n_exog) < n
    candidates[: first[0]] = candidates[:, : first[1]] = False
    candidates[first] = True
    return candidates


def choose_size(
    options: Options,
    finder: FactorFinder,
    space: FactorSpace,
    factors: Factors,
    folds: Folds,
) -> tuple[int, int, Array]:
    """Return the best K and p, the fewest factors among equals, and the table."""
    rows, axes = finder.rows, covariate_axes(factors.exog)
    rank = max(factors.lags.shape[2], factors.target.shape[1])
    candidates = _candidates(options, rank, axes.shape[1], count_curves(rows))
    tolerance = 0.0
    if options.criterion != "cv":
        table = information_criterion(
            options.criterion, rows, space, factors, axes, len(candidates)
        )
        table = np.where(candidates, table[:, : options.max_order], np.inf)
    elif folds:
        table = cross_validate(options.backend, finder, folds, candidates)
        tolerance = _EXACT * space.outputs.total_variance
    else:
        table = np.full(candidates.shape, np.inf)
    best = candidates & (table <= table.min() + tolerance)
    n_factors, order = np.argwhere(best)[0] + 1
    return int(n_factors), int(order), table
