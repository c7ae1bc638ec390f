"""From curves back to a series."""

import numpy as np
import pandas as pd

from sklfts._core.frames import is_polars
from sklfts._core.typing import Table
from sklfts._core.validation import check_curves
from sklfts.series._labels import require_oldest_first, row_labels
from sklfts.series._point_stamps import IN_ORDER, point_stamps
from sklfts.series._steps import with_freq


def _quantiles_as_columns(curves: pd.DataFrame) -> pd.DataFrame:
    """Move the rows' inner level to the columns, just outside the points."""
    index, inner = curves.index, curves.columns.nlevels
    wide = pd.concat(
        {level: curves.xs(level, level=1) for level in index.unique(level=1)},
        axis=1,
        names=index.names[1:],
    )
    wide.index = with_freq(wide.index, getattr(index.levels[0], "freq", None))
    if inner == 1:
        return wide
    series = wide.columns.droplevel([0, inner]).factorize()[0]
    wide = wide.iloc[:, np.argsort(series, kind="stable")]
    return wide.reorder_levels([*range(1, inner), 0, inner], axis=1)


def _unroll_frame(curves: pd.DataFrame) -> Table:
    if curves.index.nlevels == 2 and curves.index.names[1] == "quantile":
        curves = _quantiles_as_columns(curves)
    values, index = check_curves("curves", curves), row_labels(curves)
    if not isinstance(index, pd.DatetimeIndex):
        raise TypeError(
            "curves must be labelled with the start of each curve, as by to_curves; "
            f"got labels such as {curves.index[0]!r}. {IN_ORDER}"
        )
    require_oldest_first("curves", index)
    columns = curves.columns
    if columns.nlevels == 1:
        stamps, cells = point_stamps(index, columns, ~np.isnan(values).ravel())
        return pd.Series(values.ravel()[cells], stamps)
    codes, names = columns.droplevel(-1).factorize()
    points = columns.get_level_values(-1)
    if any(not points[codes == k].equals(points[codes == 0]) for k in set(codes)):
        raise ValueError(
            "Every series in curves must have the same points. Give those that differ "
            "one at a time, as to_series(curves[name])."
        )
    table = np.column_stack([values[:, codes == k].ravel() for k in range(len(names))])
    stamps, cells = point_stamps(
        index, points[codes == 0], ~np.isnan(table).all(axis=1)
    )
    return pd.DataFrame(table[cells], stamps, names.set_names(columns.names[:-1]))


def to_series(curves: Table) -> Table:
    """Put curves end to end as a series: the inverse of :func:`to_curves`.

    Only the labels are used, so it also serves for forecasts, bands and quantiles.

    Parameters
    ----------
    curves : DataFrame or array-like of shape (n_curves, n_points)
        A frame needs the start of each curve as its index, and the columns of
        :func:`to_curves` with their name. One curve may be a Series named by its start.

    Returns
    -------
    Series, DataFrame or ndarray of shape (n_curves * n_points,)
        A Series with a stamp for each point; a frame with a column for each series if
        the columns have two levels; a flat array for an array. Gaps stay NaN, and so
        does the padding of the first and the last curve. The table of
        ``forecast_quantiles`` gives a column for each quantile, or for each series
        and quantile.

    Raises
    ------
    ValueError
        If the labels do not show when the points lie.

    See Also
    --------
    to_curves : Cut a series into curves.

    Notes
    -----
    Stamps come back where the readings were, as at half past, on Sundays or on a
    month's last day. Readings that were averaged with ``freq``, or that keep no fixed
    place in the month, come back at the start of their step.

    In a time zone, the day of a clock change has 23 or 25 hours: the skipped hour is
    left out, and the repeated one comes twice with the same value. Days that a month
    or a year does not have are left out as well.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklfts import to_curves, to_series
    >>> stamps = pd.date_range("2024-03-30", periods=47, freq="h", tz="Europe/Berlin")
    >>> curves = to_curves(pd.Series(range(47), index=stamps))
    >>> curves.shape
    (2, 24)
    >>> to_series(curves)["2024-03-31"].head(3)
    2024-03-31 00:00:00+01:00    24.0
    2024-03-31 01:00:00+01:00    25.0
    2024-03-31 03:00:00+02:00    26.0
    Freq: h, dtype: float64
    """
    if isinstance(curves, pd.Series):
        curves = curves.to_frame().T
    if isinstance(curves, pd.DataFrame):
        return _unroll_frame(curves)
    if is_polars(curves) and row_labels(curves) is not None:
        raise ValueError(
            "The columns of a polars frame do not show when the points lie. For the "
            "values alone, in their order, drop its column of dates."
        )
    return check_curves("curves", curves).flatten()
