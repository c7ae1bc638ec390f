"""From curves to the rows that a regressor learns from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.frames import frame_like, is_polars
from sklfts._core.labels import column_labels
from sklfts._core.names import block_names
from sklfts._core.parameters import check_count, check_flag
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.series._absent import warn_of_absent_rows
from sklfts.series._covariates import Covariates, read_covariates
from sklfts.series._labels import require_oldest_first, row_labels
from sklfts.series._orientation import warn_of_years_as_point


def check_lags(lags: Any, name: str = "lags", *, minimum: int = 1) -> Array:
    """Return the lags, oldest first: 3 stands for ``[3, 2, 1]``."""
    if isinstance(lags, str) or not np.iterable(lags):
        return np.arange(check_count(name, lags), 0, -1)
    listed = [check_count(f"Each of {name}", lag) for lag in lags]
    if len(set(listed)) != len(listed) or len(listed) < minimum:
        raise ValueError(
            f"{name} must list each lag once, such as [1, 7]; got {lags!r}."
        )
    return np.sort(np.array(listed, dtype=int))[::-1]


def require_rows(n_curves: int, deepest_lag: int, horizon: int) -> None:
    """Refuse a history that is too short for a single row."""
    if n_curves < deepest_lag + horizon:
        raise ShortHistoryError(
            f"lags up to {deepest_lag} at horizon {horizon} need at least "
            f"{deepest_lag + horizon} curves; got {n_curves}."
        )


def _covariate_names(kind: str, covariates: Covariates) -> list[str]:
    """Name each column after its block, with its own label and that of the block."""
    names: list[str] = []
    for number, (title, size) in enumerate(
        zip(covariates.block_names, covariates.sizes)
    ):
        labels = []
        for label in covariates.labels()[len(names) : len(names) + size]:
            block, column = label
            words = [title if block is None and column is None else block, column]
            labels.append(" ".join(str(w) for w in words if w is not None) or None)
        names += block_names(kind, number, labels)
    return names


def make_lagged(
    curves: Table,
    lags: int | Sequence[int] = 1,
    horizon: int = 1,
    past_exog: Any = None,
    future_exog: Any = None,
    *,
    as_frame: bool = False,
) -> tuple[Table, Table]:
    """Turn curves into rows that map the past to a later curve.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Oldest first. NaN is a missing reading, and is passed on. Dates as labels
        may be text, or the first column of a polars frame. The rows count as
        consecutive, with a warning if their labels show that some are absent.
    lags : int or sequence of int, default=1
        3 means lags 1 to 3; ``[1, 2, 7]`` means just those. Lag 1 is the newest
        known curve.
    horizon : int, default=1
        How many curves after the newest known one the target lies.
    past_exog : table, list of tables or frame with two-level columns, optional
        Covariates with a row for each curve, of any width. They enter with the row
        of the newest known curve. Labelled ones are aligned by label.
    future_exog : the same, optional
        Covariates that are known ahead. They enter with the row of the target.
    as_frame : bool, default=False
        Return frames whose names carry the layout through a pipeline, such as
        ``lag2_point5``, ``future_exog0_point0 (wind)`` and, in ``y``,
        ``horizon1_point5``. The rows have the labels of the targets. Polars curves
        give polars frames, without a column of dates.

    Returns
    -------
    X : ndarray or DataFrame of shape (n_rows, n_lags * n_points + n_covariate_columns)
        ``[past curves, oldest to newest | past_exog | future_exog]``.
    y : ndarray or DataFrame of shape (n_rows, n_points)
        The targets: the last ``n_curves - max(lags) - horizon + 1`` curves.

    See Also
    --------
    CurveForecaster : Builds these rows itself, and fills their gaps.

    Examples
    --------
    >>> from sklfts import make_lagged
    >>> X, y = make_lagged([[1, 2], [3, 4], [5, 6]], lags=2, future_exog=[7, 8, 9])
    >>> X, y
    (array([[1., 2., 3., 4., 9.]]), array([[5., 6.]]))
    >>> make_lagged([[1, 2], [3, 4], [5, 6]], lags=2, as_frame=True)[0]
       lag2_point0  lag2_point1  lag1_point0  lag1_point1
    2          1.0          2.0          3.0          4.0
    """
    values, index = check_curves("curves", curves), row_labels(curves)
    offsets, horizon = check_lags(lags), check_count("horizon", horizon)
    as_frame = check_flag("as_frame", as_frame)
    require_rows(len(values), offsets[0], horizon)
    labelled = index is not None
    index = pd.RangeIndex(len(values)) if index is None else index
    require_oldest_first("curves", index)
    warn_of_absent_rows("curves", index)
    warn_of_years_as_point(curves)
    past = read_covariates("past_exog", past_exog, index, labelled)
    future = read_covariates("future_exog", future_exog, index, labelled)
    known = np.arange(offsets[0], len(values) - horizon + 1)
    targets = known + horizon - 1
    X = values[known[:, None] - offsets].reshape(len(known), -1)
    if past.sizes or future.sizes:
        X = np.hstack([X, past.values[known - 1], future.values[targets]])
    if not as_frame:
        return X, values[targets]
    labels = column_labels(curves)
    points = range(values.shape[1]) if labels is None else labels
    names = [name for lag in offsets for name in block_names("lag", lag, points)]
    names += _covariate_names("past_exog", past)
    names += _covariate_names("future_exog", future)
    rows = curves.index if isinstance(curves, pd.DataFrame) else index
    like = curves if is_polars(curves) else pd.DataFrame(index=rows[targets])
    return (
        frame_like(like, X, names),
        frame_like(like, values[targets], block_names("horizon", horizon, points)),
    )
