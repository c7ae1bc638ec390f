"""Boosting as a member of a blend that fits it only where it can earn its time."""

import numpy as np

from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts.regressors._boosting._estimator import PointwiseBoostingRegressor
from sklfts.regressors._covariates import find_copies, is_curve

_BINS = 8
#: On fewer tested rows, the trees never gained on the linear models.
_LEAST_ROWS = 30
#: The trees gained where one covariate, by its bins alone, explained this share of the
#: response, and left at most this many times the other members' squared error.
_LEAST_EXPLAINED, _MOST_ERROR_RATIO = 0.1, 3.0


def _explained(covariate: Array, centred: Array) -> float:
    """Return the sum of squares of the response's means in a covariate's bins."""
    edges = np.quantile(covariate, np.arange(1, _BINS) / _BINS)
    bins = np.searchsorted(edges, covariate.ravel())
    sums = np.bincount(bins, centred.ravel())
    return float(np.sum(sums**2 / np.bincount(bins).clip(1)))


class CostlyBoosting(PointwiseBoostingRegressor):
    """A :class:`PointwiseBoostingRegressor` that a blend may leave out."""

    def _is_promising(self, rows: TrainingRows, errors: Array) -> bool:
        """Tell whether a covariate's value at the point rivals the other members."""
        if len(errors) < _LEAST_ROWS:
            return False
        y = rows.y[-len(errors) :]
        centred = y - y.mean(axis=0)
        blocks = rows.layout.exog_blocks(rows.exog[-len(errors) :])
        copies, total = find_copies(blocks), np.vdot(centred, centred)
        curves = [
            block
            for number, block in enumerate(blocks)
            if number not in copies and is_curve(block, y.shape[1])
        ]
        best = max((_explained(block, centred) for block in curves), default=0.0)
        rivals = total - best < _MOST_ERROR_RATIO * np.vdot(errors, errors)
        return bool(best > _LEAST_EXPLAINED * total and rivals)
