"""Choose the number of components and the Tikhonov terms by cross-validation."""

from collections.abc import Sequence

import numpy as np

from sklfts._core.folds import Folds, tested_weight
from sklfts._core.nested_fits import nested_gains
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts._core.weights import fold_weights, times_root, weights_at
from sklfts.regressors._arh._coordinates import CoordinateFinder, moments

#: Errors within this share of the least are a tie, which fewer components win: those
#: of little variance gain next to nothing, and make the operator noisy.
_TIE = 0.001


def cross_validate(
    rows: TrainingRows,
    finder: CoordinateFinder,
    folds: Folds,
    method: str,
    counts: Sequence[int],
    penalties: Sequence[tuple[float, float]],
) -> Array:
    """Return the mean squared L2 error of each (penalty, number of components)."""
    n_lags, n_exog = rows.layout.n_lags, rows.exog.shape[1]
    errors = np.zeros((len(penalties), len(counts)))
    weights = rows.sample_weight
    for train, test in folds:
        space = finder.of(train)
        design, target = space.project(rows, np.append(train, test))
        past, future = slice(len(train)), slice(len(train), None)
        trained, own = fold_weights(weights, train), weights_at(weights, test)
        gram, cross = moments(design[past], target[past], space, method, trained)
        design, target = (times_root(part[future], own) for part in (design, target))
        tested = design.T @ design, design.T @ target
        order = space.nesting_order(n_lags)
        gram, cross = gram[np.ix_(order, order)], cross[order]
        tested = tested[0][np.ix_(order, order)], tested[1][order]
        n_inputs, n_outputs = len(space.inputs.components), target.shape[1]
        sizes = [
            (n_exog + n_lags * min(k, n_inputs), min(k, n_outputs)) for k in counts
        ]
        actual = rows.responses.take(rows.response_ids[test], axis=0)
        actual -= space.outputs.mean
        actual = times_root(actual, own)
        errors += np.einsum("ij,ij->j", actual, actual) @ space.outputs.weights
        for error, penalty in zip(errors, penalties):
            penalised = gram + np.diag(space.penalty(n_lags, *penalty))
            error -= nested_gains(penalised, cross, *tested, sizes)
    return errors / tested_weight(folds, weights)


def choose(errors: Array) -> tuple[int, int]:
    """Return the fewest components that tie with the best, and their penalty."""
    rounding = 1e-9 * np.abs(errors[0, 0])
    enough = (1 + _TIE) * np.abs(errors.min()) + rounding
    count = np.argmax(errors.min(axis=0) <= enough)
    penalty = np.argmax(errors[:, count] <= errors[:, count].min() + rounding)
    return int(count), int(penalty)
