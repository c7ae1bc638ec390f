"""Cut a series into curves."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.exceptions import DataWarning
from sklfts.series._alignment import aligned_columns
from sklfts.series._calendar import Calendar
from sklfts.series._clock import unexplained_repeat
from sklfts.series._labels import Labeller, clear_dates, row_labels
from sklfts.series._orientation import long_table_advice
from sklfts.series._spans import Span, as_span
from sklfts.series._steps import regular_step

#: A table this large, with this many cells for each reading, has a mistyped date.
_SUSPECT_CELLS, _SUSPECT_SPARSITY = 20_000_000, 100


def _checked_stamps(series: Any, period: Any) -> pd.DatetimeIndex:
    stamps = row_labels(series, "series", on_clock=True)
    if isinstance(stamps, pd.PeriodIndex):
        stamps = stamps.to_timestamp()
    if not isinstance(stamps, pd.DatetimeIndex):
        index = "" if stamps is None else f" with an index of {stamps.dtype}"
        raise TypeError(
            f"series must be a pandas Series with a DatetimeIndex for period={period!r}"
            f"; got {type(series).__name__}{index}. Index it by pd.to_datetime(...), "
            "or give the number of readings in a curve, such as period=24."
        )
    if stamps.hasnans:
        raise ValueError(
            f"series has no timestamp (NaT) at position {stamps.isna().argmax()}; "
            "drop such rows with series[series.index.notna()]."
        )
    if (repeat := unexplained_repeat(stamps)) is not None:
        raise ValueError(
            f"series has the stamp {repeat} {(stamps == repeat).sum()} times, and no "
            "clock change explains it. Keep one station or one version of each "
            "reading, or average them with series.groupby(level=0).mean()."
        )
    return stamps


def _require_some(values: Array) -> None:
    if not values.size:
        raise ValueError("series must hold at least one reading; got none.")


def cell_means(cells: Array, values: Array, n_cells: int) -> Array:
    """Average the readings that share a cell; a cell without any is NaN."""
    present = ~np.isnan(values)
    counts = np.bincount(cells[present], minlength=n_cells)
    sums = np.bincount(cells[present], values[present], minlength=n_cells)
    means: Array = np.divide(
        sums, counts, out=np.full(n_cells, np.nan), where=counts > 0
    )
    return means


def _cut_by_clock(series: Any, period: Any, offset: Any, freq: Any) -> pd.DataFrame:
    length = as_span("period", period)
    shift = Span(0) if offset is None else as_span("offset", offset, signed=True)
    step = None if freq is None else as_span("freq", freq)
    try:
        stamps, values = _checked_stamps(series, period), as_readings("series", series)
    except (TypeError, ValueError) as error:
        if advice := long_table_advice(series):
            raise type(error)(advice) from None
        raise
    _require_some(values)
    calendar = Calendar.of(stamps, length, shift, step)
    rows, points = calendar.locate(stamps)
    if (points < 0).any():
        raise ValueError(
            f"series has a reading on a weekend, at {stamps[points.argmin()]}, for "
            "which business days have no place. Use '1D' in place of '1B'."
        )
    first, n_curves, n_points = rows.min(), int(np.ptp(rows)) + 1, calendar.n_points
    if n_curves * n_points > max(_SUSPECT_CELLS, _SUSPECT_SPARSITY * len(stamps)):
        raise ValueError(
            f"series has {len(stamps)} readings from {stamps.min()} to {stamps.max()}, "
            f"which would make {n_curves} nearly empty curves of {n_points} points. "
            "Check the first and the last stamp, and the period."
        )
    cells = (rows - first) * n_points + points
    blocks = [
        cell_means(cells, column, n_curves * n_points).reshape(n_curves, n_points)
        for column in values.reshape(len(values), -1).T
    ]
    columns = aligned_columns(calendar, stamps) if step is None else calendar.columns()
    # One column beside its dates is all that polars has for a Series.
    if isinstance(series, pd.DataFrame) or len(blocks) > 1:
        columns = pd.MultiIndex.from_product([Labeller.of(series).columns, columns])
    labels = calendar.labels(first + np.arange(n_curves)).as_unit(stamps.unit)
    curves = pd.DataFrame(np.hstack(blocks), labels.rename(stamps.name), columns)
    # A zone that crosses the date line skips a whole day, which then has no label.
    if not labels.is_unique:
        curves = curves[~labels.duplicated(keep="last")]
    return curves


def _is_even(stamps: pd.DatetimeIndex) -> bool:
    return stamps.is_monotonic_increasing and regular_step(stamps) is not None


def _cut_by_count(series: Any, period: Any, offset: Any, freq: Any) -> Array:
    n_points = check_count("period", period)
    skipped = 0 if offset is None else check_count("offset", offset, minimum=0)
    if freq is not None:
        raise ValueError(
            f"freq needs a period of time such as '1D'; got period={period!r}."
        )
    values, stamps = as_readings("series", series), clear_dates(series)
    if values.ndim == 0 or values.shape[1:] not in [(), (1,)]:
        raise ValueError(f"series must be one-dimensional; got shape {values.shape}.")
    _require_some(values)
    if stamps is not None and len(stamps) > 2 and not _is_even(stamps):
        warn(
            DataWarning,
            f"period={n_points} counts rows, but the stamps of series are not in "
            "even steps, so the curves shift against the clock. Give a period of "
            "time, such as period='1D'.",
        )
    before = -skipped % n_points
    padding = before, -(before + len(values)) % n_points
    return np.pad(values.ravel(), padding, constant_values=np.nan).reshape(-1, n_points)


def to_curves(
    series: Any, period: Any = "1D", *, offset: Any = None, freq: Any = None
) -> Table:
    """Cut a series into curves, one for each day, week or other period.

    Nothing shifts and nothing is dropped: a missing reading is NaN, a missing day is
    a row of NaN, and the first and the last curve are padded with NaN.

    Parameters
    ----------
    series : Series with a DatetimeIndex, DataFrame, or 1-D array-like
        The readings, in any order if they have timestamps. Each column of a
        DataFrame is cut alike, which gives covariates with two-level columns.
        Stamps may be text, and a polars frame may have them as its first column.
    period : str, timedelta, pandas offset or int, default="1D"
        The length of a curve, such as ``"30min"``, ``"1D"``, ``"1B"`` (days without
        the weekends), ``"1W"`` (from Monday), ``"1M"``, ``"1Y"`` or ``"YS-OCT"``
        (years from October). An integer counts readings and ignores timestamps.
    offset : str, timedelta or int, optional
        How much later each curve starts: ``"18h"`` starts the day at 6 pm. With an
        integer period, the position of a reading that starts a curve.
    freq : str or timedelta, optional
        The step between the points of a curve; the readings within a step are
        averaged. By default it is the step of the series, which must then be even
        but for gaps.

    Returns
    -------
    DataFrame or ndarray of shape (n_curves, n_points)
        An array for an integer period. Otherwise a frame whose rows are labelled
        with the start of each curve, in the zone of the series. Its columns are the
        position in the period: minutes and hours from 0, days and months from 1.
        Their name is the unit, and tells if the readings lie later within their
        steps, as in ``"hour, aligned to 00:30"``.

    See Also
    --------
    read_series : Read the series from a file.
    to_series : The way back.
    make_lagged : Turn curves into rows for a regressor.

    Notes
    -----
    Curves follow the local clock: an hour that comes twice is averaged, and one that
    is skipped is NaN. In stamps without a zone, an hour that is repeated once in
    a year, when the clocks go back somewhere, is taken for such a change; any other
    repeated stamp is an error. In a known zone, curves of an hour or less follow
    elapsed time instead.

    The calendar is treated alike. Every month has 31 days and every year has a 29
    February, NaN where there is none. Daily readings that never fall on a weekend
    are business days, five to a week; ``freq="1D"`` keeps all seven.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklfts import to_curves
    >>> stamps = pd.date_range("2024-05-01 06:00", periods=8, freq="6h")
    >>> to_curves(pd.Series(range(8), index=stamps), period="1D")
    hour         0    6    12   18
    2024-05-01  NaN  0.0  1.0  2.0
    2024-05-02  3.0  4.0  5.0  6.0
    2024-05-03  7.0  NaN  NaN  NaN
    >>> to_curves([1, 2, 3, 4, 5], period=3)
    array([[ 1.,  2.,  3.],
           [ 4.,  5., nan]])
    """
    if isinstance(period, Real) and not isinstance(period, np.timedelta64):
        return _cut_by_count(series, period, offset, freq)
    return _cut_by_clock(series, period, offset, freq)
