"""The public reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sklfts.series._reader._read import read_frame
from sklfts.series._reader._request import Request


def read_series(
    path: Any,
    column: str | Sequence[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    na_values: Any = None,
    where: Mapping[str, Any] | None = None,
    time: str | Sequence[str] | None = None,
    tz: Any = None,
    file_tz: Any = None,
    dayfirst: bool | None = None,
    stamp: str | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Any:
    """Read a series from a text table, a workbook or a Parquet file.

    The format, layout, encoding, separator, decimal mark and spelling of dates are
    found from the file. Where it leaves one open, the error names the argument that
    settles it. :doc:`/files` lists the layouts.

    Parameters
    ----------
    path : str, path-like or open file
        A local file, which may be compressed, of at most 250 MB when unpacked.
    column : str or list of str, optional
        The column of readings; needed if there are several. Letter case does not
        matter, and whole words of the name will do if no other column has them.
    by : str or list of str, optional
        The column that says which series a row is of, such as ``"station"``. Each
        of its labels gets a column.
    na_values : number, str or list of them, optional
        Codes for a missing reading, such as -999, beside empty cells, ``NA``,
        ``-``, ``No data`` and the like.
    where : dict, optional
        Keep the rows that have these labels, as in ``{"station": "Graz"}``. A list
        of labels keeps the rows of each.
    time : str or list of str, optional
        The column or columns that hold the date and time.
    tz : str or tzinfo, optional
        The zone of the result. Stamps are converted to it if they have a UTC offset
        or the file names their zone, as in "Time (UTC)", "CET/CEST" or "local standard
        time". Others are taken to be in it.
    file_tz : str or tzinfo, optional
        The zone of stamps without an offset, whatever the file says. Without ``tz``
        it is also that of the result.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. By default, the order that makes a
        regular series.
    stamp : {"start", "end"}, optional
        Which end of its interval a stamp marks. Each end is moved back by its step.
        By default they are ends if they run to 24:00, or the file says so.
    decimal : {".", ","}, optional
        The decimal mark.
    sep : str, optional
        The character between the fields.
    encoding : str, optional
        The encoding of the file.
    sheet : str or int, optional
        The sheet of a workbook, or the file of a zip archive, by its name or its
        position from 0. Needed if several hold tables.

    Returns
    -------
    Series of float, or DataFrame if ``column`` is a list or ``by`` is given
        Oldest first, with a DatetimeIndex on the file's local clock. Without ``tz``,
        one UTC offset throughout becomes the zone of the index; offsets that change
        with the season give an index without a zone, in which an hour may come twice.
        With both a list and ``by``, the columns have two levels: (column, label).

    Warns
    -----
    SklftsWarning
        If a number such as -999 looks like a code for a missing reading, a flag may
        mark readings as invalid, a year looks mistyped, or the stamps look like ends.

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
    request = Request.of(
        column=column,
        by=by,
        na_values=na_values,
        where=where,
        time=time,
        tz=tz,
        file_tz=file_tz,
        dayfirst=dayfirst,
        stamp=stamp,
        decimal=decimal,
        sep=sep,
        encoding=encoding,
        sheet=sheet,
    )
    frame = read_frame(path, request)
    if column is not None and not isinstance(column, str):
        return frame
    return frame.droplevel(0, axis=1) if request.by else frame.iloc[:, 0]
