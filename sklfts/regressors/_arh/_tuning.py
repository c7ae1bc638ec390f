"""Choose the number of components and the Tikhonov terms by cross-validation."""

from collections.abc import Sequence

import numpy as np

from sklfts._core.folds import Folds, tested_weight
from sklfts._core.nested_fits import nested_gains
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts._core.weights import fold_weights, times_root, weights_at
from sklfts.regressors._arh._coordinates import CoordinateFinder, Coordinates, moments

#: Errors within this share of the least are a tie, which fewer components win: those
#: of little variance gain next to nothing, and make the operator noisy.
_TIE = 0.001


def _squared_norms(rows: TrainingRows, space: Coordinates, test: Array) -> float:
    """Return the sum of the test responses' squared L2 distances from the mean."""
    actual = rows.responses.take(rows.response_ids[test], axis=0)
    actual -= space.outputs.mean
    actual = times_root(actual, weights_at(rows.sample_weight, test))
    return float(np.einsum("ij,ij->j", actual, actual) @ space.outputs.weights)


def _fold_gains(
    rows: TrainingRows,
    space: Coordinates,
    fold: tuple[Array, Array],
    method: str,
    counts: Sequence[int],
    penalties: Sequence[tuple[float, float]],
) -> list[Array]:
    """Return how much each (penalty, count) lowers the test rows' sum of squares."""
    (train, test), weights = fold, rows.sample_weight
    n_lags, n_exog = rows.layout.n_lags, rows.exog.shape[1]
    design, target = space.project(rows, np.append(train, test))
    past, future = slice(len(train)), slice(len(train), None)
    trained, own = fold_weights(weights, train), weights_at(weights, test)
    gram, cross = moments(design[past], target[past], space, method, trained)
    design, target = (times_root(part[future], own) for part in (design, target))
    order = space.nesting_order(n_lags)
    gram, cross = gram[np.ix_(order, order)], cross[order]
    tested = (design.T @ design)[np.ix_(order, order)], (design.T @ target)[order]
    n_inputs, n_outputs = len(space.inputs.components), target.shape[1]
    sizes = [(n_exog + n_lags * min(k, n_inputs), min(k, n_outputs)) for k in counts]
    return [
        nested_gains(gram + np.diag(space.penalty(n_lags, *own)), cross, *tested, sizes)
        for own in penalties
    ]


def cross_validate(
    rows: TrainingRows,
    finder: CoordinateFinder,
    folds: Folds,
    method: str,
    counts: Sequence[int],
    penalties: Sequence[tuple[float, float]],
) -> Array:
    """Return the mean squared L2 error of each (penalty, number of components)."""
    errors = np.zeros((len(penalties), len(counts)))
    for train, test in folds:
        space = finder.of(train)
        errors += _squared_norms(rows, space, test)
        errors -= _fold_gains(rows, space, (train, test), method, counts, penalties)
    return errors / tested_weight(folds, rows.sample_weight)


def choose(errors: Array) -> tuple[int, int]:
    """Return the fewest components that tie with the best, and their penalty."""
    rounding = 1e-9 * np.abs(errors[0, 0])
    enough = (1 + _TIE) * np.abs(errors.min()) + rounding
    count = np.argmax(errors.min(axis=0) <= enough)
    penalty = np.argmax(errors[:, count] <= errors[:, count].min() + rounding)
    return int(count), int(penalty)
