"""From readings at any points to sparse curves on one grid."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.notices import warn
from sklfts._core.parameters import check_count
from sklfts._core.quadrature import check_grid
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.exceptions import DataWarning
from sklfts.series._curves import cell_means
from sklfts.tables._layout import as_frame, listed, require_columns


def _grid_points(grid: Any, points: Array) -> Array:
    if np.ndim(grid) == 0:
        count = check_count("grid, unless it lists the points,", grid, minimum=2)
        return np.unique(np.linspace(points.min(), points.max(), count))
    if not np.size(grid):
        raise ValueError(f"grid must list at least one point; got {grid!r}.")
    given = check_grid(grid, np.size(grid))
    reach = np.diff(given)[[0, -1]] if len(given) > 1 else np.zeros(2)
    if (far := (points < given[0] - reach[0]) | (points > given[-1] + reach[1])).any():
        warn(
            DataWarning,
            f"{far.sum()} readings lie more than a step beyond the grid, which runs "
            f"from {given[0]:g} to {given[-1]:g}; the first is at {points[far][0]:g}. "
            "They count at its ends. Extend the grid, or leave them out.",
        )
    return given


def grid_curves(
    table: Table, *, curve: Any, point: Any, value: Any, grid: int | ArrayLike = 100
) -> pd.DataFrame:
    """Put readings that were taken at any points on one grid, as sparse curves.

    Each reading goes to the nearest point of the grid, and those of a curve that meet
    there are averaged. :class:`FPCA` and the forecasters take the result as it is.

    Parameters
    ----------
    table : DataFrame of pandas or polars
        A row for each reading, in any order.
    curve : label or list of labels
        The column that tells which curve a reading belongs to: a patient, or a date.
    point : label
        The column that tells where on its curve a reading lies, as a number.
    value : label
        The column of the readings. NaN is no reading.
    grid : int or array-like of shape (n_points,), default=100
        A number of even points from the first reading to the last, or the points.
        Give the columns of an earlier result to put new curves on its grid.

    Returns
    -------
    pandas.DataFrame of shape (n_curves, n_points)
        A row for each curve, sorted by its label, and NaN where it has no reading.

    See Also
    --------
    to_curves : Cuts one series of regular readings into days.
    FPCA.complete : Fills the gaps.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklfts import grid_curves
    >>> visits = pd.DataFrame(
    ...     {"id": ["a", "a", "b"], "age": [1.1, 2.9, 2.2], "height": [76, 95, 88]}
    ... )
    >>> grid_curves(visits, curve="id", point="age", value="height", grid=[1, 2, 3])
    age   1.0   2.0   3.0
    id
    a    76.0   NaN  95.0
    b     NaN  88.0   NaN
    """
    ids = listed(curve)
    frame, roles = as_frame("table", table, ids=ids), [*ids, point, value]
    require_columns("table", frame, roles)
    if not ids or len(set(roles)) < len(roles):
        raise ValueError(f"curve, point and value must be three columns; got {roles}.")
    values = as_readings(f"value={value!r}", frame[value])
    points, read = as_readings(f"point={point!r}", frame[point]), ~np.isnan(values)
    if not read.any():
        raise ValueError(f"table has no reading in its column {value!r}.")
    if (lost := frame[[*ids, point]].isna().to_numpy() & read[:, None]).any():
        row, column = np.argwhere(lost)[0]
        raise ValueError(
            f"table has a reading in row {row}, but no {roles[column]!r} for it. Drop "
            "such rows."
        )
    groups = frame.groupby(ids, observed=True)
    labels, rows = groups.size().index, groups.ngroup().to_numpy()[read].astype(int)
    grid = _grid_points(grid, points[read])
    cells = rows * len(grid) + np.searchsorted((grid[1:] + grid[:-1]) / 2, points[read])
    means = cell_means(cells, values[read], len(labels) * len(grid))
    return pd.DataFrame(
        means.reshape(len(labels), -1), labels, pd.Index(grid, name=point)
    )
