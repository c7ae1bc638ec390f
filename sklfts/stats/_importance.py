"""How much a fitted regressor's loss rises without a group of its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import column_scales, leave_one_out_ridge
from sklfts._core.parameters import as_generator, check_option
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Seed, Table
from sklfts._core.validation import as_readings, check_curves, has_readings

#: Rows are shuffled often enough to make this many in all, within these limits.
_SHUFFLED_ROWS, _LEAST_SHUFFLES, _MOST_SHUFFLES = 1000, 2, 20
#: The ridge penalties that are tried, for each row, on standardised columns.
_PENALTIES = np.logspace(-4, 3, 8)
_POWERS = {"absolute_error": 1, "squared_error": 2}


def _unexplained(group: Array, others: Array) -> Array:
    """Return the leave-one-out residuals of a ridge of ``group`` on ``others``."""
    X, Y = ((v - v.mean(axis=0)) / column_scales(v) for v in (others, group))
    residuals, _ = leave_one_out_ridge(X, Y, len(X) * _PENALTIES, centred=True)
    return residuals * group.std(axis=0)


def _check_groups(groups: Mapping[str, ArrayLike], n_columns: int) -> dict[str, Array]:
    checked = {name: np.ravel(columns) for name, columns in groups.items()}
    for name, columns in checked.items():
        if (
            columns.dtype.kind not in "iu"
            or not np.isin(columns, range(n_columns)).all()
        ):
            raise ValueError(
                f"groups[{name!r}] must list column numbers from 0 to {n_columns - 1}; "
                f"got {groups[name]!r}."
            )
    return checked


@one_blas_thread()
def block_importance(
    regressor: Any,
    X: Table,
    y: Table,
    groups: Mapping[str, ArrayLike],
    loss: str = "squared_error",
    random_state: Seed = None,
) -> pd.DataFrame:
    """Return how much the loss rises when a group of columns is shuffled among rows.

    Lags are so alike that a shuffled one makes rows unlike any real one, which
    overstates it. So ``conditional`` shuffles only the part of a group that a linear
    model cannot tell from the other columns: it measures what that group alone adds.

    Parameters
    ----------
    regressor : estimator
        Any fitted regressor.
    X : array-like of shape (n_rows, n_features)
        Its rows. Those that it was fitted on flatter what it has overfitted.
    y : array-like of shape (n_rows, n_points) or (n_rows,)
        The true responses. NaN is left out.
    groups : dict of str to array-like of int
        The column numbers of each group, by name.
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        The loss.
    random_state : int, Generator or RandomState, optional
        The seed of the shuffles.

    Returns
    -------
    DataFrame
        A row for each group, in the order given. ``conditional`` is the rise as a share
        of the loss, so 0.1 is 10 %, and ``std_error`` its standard error over the rows.
        ``marginal`` is the rise when the whole group is shuffled.
    """
    power = _POWERS[check_option("loss", loss, sorted(_POWERS, reverse=True))]
    X, y = check_curves("X", X), as_readings("y", y)
    if len(y) != len(X):
        raise ValueError(f"y must have the {len(X)} rows of X; got {len(y)}.")
    columns, y = _check_groups(groups, X.shape[1]), y.reshape(len(y), -1)
    X, y = X[has_readings(y)], y[has_readings(y)]
    if len(y) < 3:
        raise ValueError(f"Importance needs 3 rows with a response; got {len(y)}.")
    X, generator = GapFiller(X, mixed_units=True).fill(X), as_generator(random_state)
    count = np.clip(_SHUFFLED_ROWS // len(X), _LEAST_SHUFFLES, _MOST_SHUFFLES)
    orders = [generator.permutation(len(X)) for _ in range(count)]

    def row_losses(rows: Array) -> Array:
        errors = y - np.reshape(regressor.predict(rows), y.shape)
        return np.nansum(np.abs(errors) ** power, axis=1)

    def rises(group: Array, part: Array) -> Array:
        rows, total = X.copy(), np.zeros(len(X))
        for order in orders:
            rows[:, group] = X[:, group] + (part[order] - part)
            total += row_losses(rows) - usual
        return total / count / (usual.mean() or np.finfo(float).eps)

    usual, table = row_losses(X), []
    for group in columns.values():
        own = rises(group, _unexplained(X[:, group], np.delete(X, group, axis=1)))
        error = own.std(ddof=1) / np.sqrt(len(own))
        table.append([own.mean(), error, rises(group, X[:, group]).mean()])
    index = pd.Index(list(columns), name="input")
    return pd.DataFrame(table, index, ["conditional", "std_error", "marginal"])
