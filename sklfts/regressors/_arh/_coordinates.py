"""The scores in which the model is a linear regression."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.bases import RowBases
from sklfts._core.linalg import Basis
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts._core.weights import fold_weights, times_root, total_weight
from sklfts.regressors._covariates import standard_units


@dataclass(frozen=True)
class Coordinates:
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


class CoordinateFinder:
    """Finds the coordinates of each fold and then of all rows, sharing the sums."""

    def __init__(
        self, rows: TrainingRows, weights: tuple[Array, Array], count: int
    ) -> None:
        self._rows, self._bases = rows, RowBases(rows, weights, (count, count))

    def of(self, train: Array | None, count: int | None = None) -> Coordinates:
        rows, (inputs, outputs) = self._rows, self._bases.of(train)
        exog = rows.exog if train is None else rows.exog[train]
        return Coordinates(
            inputs.truncate(count or inputs.rank),
            outputs.truncate(count or outputs.rank),
            *standard_units(exog, fold_weights(rows.sample_weight, train)),
        )


def moments(
    design: Array,
    target: Array,
    space: Coordinates,
    method: str,
    sample_weight: Array | None,
) -> tuple[Array, Array]:
    """Return ``C`` and ``D`` of the relation ``D = rho C``, in score space."""
    design, target = (times_root(part, sample_weight) for part in (design, target))
    n_rows = total_weight(sample_weight, len(design))
    cross = design.T @ target / n_rows
    if method == "moments":
        return np.diag(space.inputs.variances), cross
    gram = design.T @ design / n_rows
    # The scores of a missing curve, filled with the mean, are rounding error. The
    # solver rescales each column, and would take one of those for a regressor.
    real = np.diagonal(gram) > space.inputs.rounding
    real[: len(space.exog_mean)] = True
    return gram * real * real[:, None], cross * real[:, None]
