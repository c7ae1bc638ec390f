"""The public reader, which puts the steps together."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.parameters import check_flag, check_option
from sklfts._core.typing import Array
from sklfts.series._reader import _numbers as numbers
from sklfts.series._reader._cells import listing, quote
from sklfts.series._reader._layout import find_layout
from sklfts.series._reader._names import find_column, names_bookkeeping
from sklfts.series._reader._rows import distinct_rows, require_one_source, select_rows
from sklfts.series._reader._spelling import month_number
from sklfts.series._reader._stamps import as_index, check_zone, read_times
from sklfts.series._reader._table import read_table
from sklfts.series._reader._text import read_text
from sklfts.series._reader._time_columns import find_times, spare_time_columns


def _as_names(argument: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else [] if value is None else value
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"{argument} must be a column name or a list of them; got {value!r}."
        )
    return list(names)


def _counts_rows(cells: pd.Series) -> bool:
    """Tell a column that numbers the rows, as pandas and R write one."""
    if not re.fullmatch(r"column 1|No\.?|#|Unnamed: 0|X", cells.name):
        return False
    return bool((np.diff(pd.to_numeric(cells.to_numpy(), "coerce")) > 0).all())


def _names_a_point(name: str) -> bool:
    hour = re.fullmatch(r"(?:h|he|hr|hour)[ _]?\d\d?|\d\d?:\d\d", name, re.I)
    return bool(hour or month_number(name))


def _only_value_column(table: pd.DataFrame, missing: numbers.MissingCodes) -> str:
    found = [
        name
        for name, cells in table.drop(columns=spare_time_columns(table)).items()
        if numbers.holds_numbers(cells, missing)
        and not (names_bookkeeping(name) or _counts_rows(cells))
    ]
    found = found or (list(table.columns) if table.shape[1] == 1 else [])
    if sum(map(_names_a_point, found)) >= 12:
        raise ValueError(
            f"The file has a column for each hour or month ({listing(found, 3)}), but "
            "it must have a row for each reading. Its rows are curves already: read "
            "it with pandas.read_csv."
        )
    if len(found) > 1:
        raise ValueError(
            f"The file has several columns of numbers: {listing(found)}. Choose one, "
            f"as in column={quote(found[0])}."
        )
    if not found:
        beside = f" among {listing(table.columns)}" if table.shape[1] else ""
        raise ValueError(
            f"The file has dates, but no column of readings was found{beside}. Name "
            "it with column='...'."
        )
    return str(found[0])


def _implied_marks(table: pd.DataFrame, sep: str, dates: Array) -> dict[str, str]:
    """Return the decimal mark that 1.234 and 1,234 imply, if the file settles it."""
    shown = numbers.shown_marks(cells for _, cells in table.items())
    if len(shown) == 1:
        return dict.fromkeys(".,", shown.pop())
    continental = sep == ";" or (sep != "," and dates[0].count(".") > 1)
    return {} if continental else {".": "."}


def _warn_of_codes(name: str, values: Array) -> None:
    for code in numbers.likely_codes(values):
        warnings.warn(
            f"Column {quote(name)} has {code:.12g} in {(values == code).sum()} of its "
            f"{len(values)} rows, far from the other readings. If it stands for a "
            f"missing reading, pass na_values={code:.12g}.",
            stacklevel=3,
        )


def _in_time_order(frame: pd.DataFrame, stamps: pd.DatetimeIndex) -> pd.DataFrame:
    """Index the readings by their stamps; empty rows of a skipped hour go."""
    skipped = stamps.isna()
    if (impossible := skipped & frame.notna().any(axis=1).to_numpy()).any():
        raise ValueError(
            f"Line {frame.index[impossible.argmax()]} has a reading at a time that the "
            f"clocks of {stamps.tz} skip, so the file does not follow them. Leave "
            "the zone out, or pass a fixed offset such as tz='+01:00'."
        )
    usual_unit = pd.to_datetime(["2000-01-01"]).unit
    frame = frame.set_axis(stamps.as_unit(usual_unit).rename("time"))[~skipped]
    newest_first = len(frame) > 1 and frame.index[0] > frame.index[-1]
    return (frame[::-1] if newest_first else frame).sort_index(kind="stable")


def read_series(
    path: Any,
    column: str | Sequence[str] | None = None,
    *,
    na_values: Any = None,
    where: Mapping[str, Any] | None = None,
    time: str | Sequence[str] | None = None,
    tz: Any = None,
    dayfirst: bool | None = None,
    stamp: str | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read a series from a text table with one row for each reading.

    The encoding, separator, header, decimal mark and spelling of dates are found from
    the file. Where it leaves one open, the error names the argument that settles it.

    Parameters
    ----------
    path : str, path-like or open file
        A local file of at most 250 MB.
    column : str or list of str, optional
        The column of readings; needed if there are several. Letter case does not
        matter, and whole words of the name will do if no other column has them.
    na_values : number, str or list of them, optional
        Codes for a missing reading, such as -999, beside empty cells, ``NA``,
        ``-``, ``No data`` and the like.
    where : dict, optional
        Keep the rows that have these labels, as in ``{"station": "Graz"}``. A list
        of labels keeps the rows of each.
    time : str or list of str, optional
        The column or columns that hold the date and time.
    tz : str or tzinfo, optional
        The zone of the result. Stamps with a UTC offset are converted to it, and
        others are taken to be in it.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. By default, the order that makes a
        regular series.
    stamp : {"start", "end"}, optional
        Which end of its interval a stamp marks. Ends are moved back one step. By
        default they are ends if they run to 24:00 or the file says "hour ending".
    decimal : {".", ","}, optional
        The decimal mark.
    sep : str, optional
        The character between the fields.
    encoding : str, optional
        The encoding of the file.

    Returns
    -------
    Series of float, or DataFrame if ``column`` is a list
        Oldest first, with a DatetimeIndex on the file's local clock. Without ``tz``,
        one UTC offset throughout becomes the zone of the index; offsets that change
        with the season give an index without a zone, in which an hour may come twice.

    Warns
    -----
    UserWarning
        If a number such as -200 or -999 looks like a code for a missing reading.

    See Also
    --------
    to_curves : Cut the series into curves.

    Examples
    --------
    >>> from io import StringIO
    >>> from sklfts import read_series
    >>> file = StringIO('''Ozone at the harbour
    ... Date;Time;O3
    ... 31.01.2024;23:00;41,5
    ... 31.01.2024;24:00;-
    ... 01.02.2024;01:00;38,0''')
    >>> read_series(file)
    time
    2024-01-31 22:00:00    41.5
    2024-01-31 23:00:00     NaN
    2024-02-01 00:00:00    38.0
    Name: O3, dtype: float64
    """
    wanted, time = _as_names("column", column), _as_names("time", time)
    missing, zone = numbers.MissingCodes.of(na_values), check_zone(tz)
    dayfirst = None if dayfirst is None else check_flag("dayfirst", dayfirst)
    check_option("stamp", stamp, ["start", "end", None])
    check_option("decimal", decimal, [".", ",", None])
    if sep is not None and not (
        isinstance(sep, str) and re.fullmatch(r"[\t -!#-~]", sep)
    ):
        raise ValueError(f"sep must be one character, such as ';'; got {sep!r}.")
    if not isinstance(where := {} if where is None else where, Mapping):
        raise TypeError(f"where must be a dict of columns and labels; got {where!r}.")

    named = [*wanted, *time, *map(str, where)]
    text = read_text(path, encoding, [*named, *map(str, where.values())])
    layout = find_layout(text, sep, named)
    table = select_rows(read_table(text, layout), where)
    del text
    names = list(table.columns)
    columns = list(dict.fromkeys(find_column("column", n, names) for n in wanted))
    time = [find_column("time", name, names) for name in time]
    written = find_times(
        table[time] if time else table.drop(columns=columns), bool(time)
    )
    rest = table.drop(columns=written.columns)
    columns = columns or [_only_value_column(rest, missing)]
    selectors = [find_column("where", str(name), names) for name in where]
    require_one_source(rest, columns + selectors)

    times = read_times(written, table, layout.title, dayfirst, stamp)
    kept = distinct_rows(table, times.moments(), columns + written.columns)
    marks = _implied_marks(rest, layout.sep, written.dates)
    values = {
        n: numbers.parse_numbers(table[n], missing, decimal, marks) for n in columns
    }
    frame = pd.DataFrame(values, index=table.index)[kept]
    if frame.isna().all(axis=None):
        raise ValueError(f"Every reading in {listing(columns)} is missing.")
    frame = _in_time_order(frame, as_index(times, zone)[kept])
    for name in columns:
        _warn_of_codes(name, frame[name].to_numpy())
    return frame.iloc[:, 0] if column is None or isinstance(column, str) else frame
