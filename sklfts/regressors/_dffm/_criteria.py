"""The criteria that choose the number of factors K and the order p together.

Every table is indexed ``[K - 1, p - 1]``.
"""

from typing import NamedTuple

import numpy as np

from sklfts._core.folds import Folds, tested_weight
from sklfts._core.typing import Array
from sklfts._core.weights import times_root, weights_at
from sklfts.regressors._dffm._covariates import covariate_axes
from sklfts.regressors._dffm._factors import (
    FactorFinder,
    Factors,
    FactorSpace,
    Windows,
    squared_norms,
)
from sklfts.regressors._dffm._knn import NeighbourSearch
from sklfts.regressors._dffm._options import Options
from sklfts.regressors._dffm._regressor import FactorRegressor
from sklfts.regressors._dffm._var import var_gains

#: An error below this share of the curves' variance counts as a perfect fit.
_EXACT = 1e-9


class Choice(NamedTuple):
    """K, p, the criterion's table, and the VAR's combinations of the covariates."""

    n_factors: int
    order: int
    table: Array
    exog_axes: Array


def count_parameters(shape: tuple[int, ...], n_exog: int) -> Array:
    """Return ``m = K p + r``, the parameters of one equation with r covariates."""
    return np.outer(range(1, shape[0] + 1), range(1, shape[1] + 1)) + n_exog


def otto_salish(mse: Array, m: Array, n: float, criterion: str) -> Array:
    """Return ``log MSE + m c / n``; c is ``log n`` (BIC) or ``2 log log n`` (HQ)."""
    price = np.log(n) if criterion == "bic" else 2 * np.log(np.log(max(n, 3)))
    return np.log(np.maximum(mse, np.finfo(float).tiny)) + m * price / n


def final_prediction_error(rss: Array, left_out: Array, m: Array, n: float) -> Array:
    """Return ``(n + m) / (n - m) RSS / n + sum of the eigenvalues beyond K``."""
    values = (n + m) / np.where(m < n, n - m, 1) * rss / n + left_out[:, None]
    return np.where(m < n, values, np.inf)


def _cumulate(squares: Array, count: int) -> Array:
    """Sum the first 1, 2, ..., ``count`` values, of which some may be absent."""
    return np.append(squares, np.zeros(count - len(squares))).cumsum()


def _variance_left_out(
    finder: FactorFinder, space: FactorSpace, factors: Factors, count: int
) -> Array:
    """Return the variance of the ``n`` curves beyond 1, 2, ..., ``count`` loadings."""
    rows = finder.rows
    first = rows.responses[rows.lag_ids[finder.start.row] if rows.chained else []]
    if (
        rows.sample_weight is not None
    ):  # like the early windows, they count at most once
        weight = np.full(len(first), min(rows.sample_weight[finder.start.row], 1.0))
        first = space.outputs.mean + times_root(first - space.outputs.mean, weight)
    later = slice(factors.windows.n_early, None)
    target = factors.target[later]
    total = squared_norms(first, space.outputs).sum() + factors.energy[later].sum()
    held = np.square(space.outputs.scores(first)).sum(axis=0)
    held += np.einsum("ij,ij->j", target, target)
    return np.maximum(total - _cumulate(held, count), 0) / rows.n_curves


def information_criterion(
    criterion: str,
    finder: FactorFinder,
    space: FactorSpace,
    factors: Factors,
    axes: Array,
    count: int,
) -> Array:
    """Return BIC, HQ or fFPE of each VAR with up to ``count`` factors."""
    factors = factors.weighted()
    gains = var_gains(factors, None, axes, count)
    m, n = count_parameters(gains.shape, axes.shape[1]), finder.rows.n_curves
    orders = range(1, gains.shape[1] + 1)
    starts = [factors.windows.start(p) for p in orders]
    totals = np.array([factors.energy[start:].sum() for start in starts])
    if criterion != "ffpe":
        errors = np.maximum(totals - gains, _EXACT * totals)
        n_windows = np.array([factors.windows.count(p) for p in orders])
        return otto_salish(errors / n_windows, m, n, criterion)
    early, later = np.split(np.square(factors.target), [factors.windows.n_early])
    shared = np.einsum("ij->j", later)
    held = [_cumulate(shared + early[start:].sum(axis=0), count) for start in starts]
    rss = np.maximum(np.transpose(held) - gains, _EXACT * totals)
    left_out = _variance_left_out(finder, space, factors, count)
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
    options: Options, finder: FactorFinder, folds: Folds, candidates: Array
) -> Array:
    """Return the mean squared L2 error of each candidate (rows) at each setting.

    The loadings are estimated anew on each fold. A setting is a share of the
    covariates' variance for the VAR, and a weight and a count for the neighbours.
    """
    errors, rows = np.zeros((candidates.sum(), 1)), finder.rows
    sizes = rows.layout.exog_sizes
    for train_rows, test_rows in folds:
        space, train = finder.of(train_rows)
        weight = weights_at(rows.sample_weight, test_rows)
        test = space.factors(rows, Windows.of(rows, test_rows, weight))
        future = test.weighted()
        if options.backend is None:
            tried = covariate_axes(
                train.exog, train.windows.weight, sizes, options.shares
            )
            past = train.weighted()
            tables = [var_gains(past, future, axes, len(candidates)) for axes in tried]
            gains = np.dstack(tables)[:, : options.max_order][candidates]
        else:
            gains = _backend_gains(options.backend, train, test, candidates)
        errors = errors + future.energy.sum() - gains
    return errors / tested_weight(folds, rows.sample_weight)


def _candidates(options: Options, rank: int, n_exog: int, n: float) -> Array:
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
) -> Choice:
    """Return the best K and p, with the fewest factors among equals."""
    rows, sizes = finder.rows, finder.rows.layout.exog_sizes
    tried = covariate_axes(factors.exog, factors.windows.weight, sizes, options.shares)
    rank = max(factors.lags.shape[2], factors.target.shape[1])
    candidates = _candidates(options, rank, tried[0].shape[1], rows.n_curves)
    values, tolerance = np.full((candidates.sum(), 1), np.inf), 0.0
    if options.criterion != "cv":
        tables = [
            information_criterion(
                options.criterion, finder, space, factors, axes, len(candidates)
            )
            for axes in tried
        ]
        values = np.dstack(tables)[:, : options.max_order][candidates]
    elif folds:
        values = cross_validate(options, finder, folds, candidates)
        tolerance = _EXACT * space.outputs.total_variance
    table = np.full(candidates.shape, np.inf)
    table[candidates] = values.min(axis=1)
    best = np.argmax(table[candidates] <= table.min() + tolerance)
    n_factors, order = np.argwhere(candidates)[best] + 1
    share = values[best].argmin() if options.backend is None else 0
    return Choice(int(n_factors), int(order), table, tried[share])
