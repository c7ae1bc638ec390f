"""Frames of pandas and polars. The latter may carry their dates as a first column."""

import sys
from typing import Any

import pandas as pd

from sklfts._core.typing import Array, Table


def is_polars(table: Table) -> bool:
    """Tell whether this is a polars frame, without importing polars."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(table, polars.DataFrame)


def date_column(table: Table) -> Any:
    """Return the first column of a polars frame if it labels the rest, or None.

    It does if it holds dates, or text that has figures and is no number.
    """
    if not is_polars(table) or table.width < 2:
        return None
    polars, first = sys.modules["polars"], table.to_series(0)
    if first.dtype == polars.String:
        is_text = first.cast(polars.Float64, strict=False).is_null().all()
        return first if is_text and first.str.contains(r"\d").any() else None
    return first if first.dtype in (polars.Date, polars.Datetime) else None


def without_dates(table: Table) -> Table:
    """Return a table less its column of dates, if it has one."""
    dates = date_column(table)
    return table if dates is None else table.drop(dates.name)


def frame_like(table: Table, values: Array, names: list[str]) -> Table:
    """Return the values in the table's library and with its index, if it is a frame."""
    if isinstance(table, pd.DataFrame):
        return pd.DataFrame(values, table.index, names, copy=False)
    if is_polars(table):
        return sys.modules["polars"].DataFrame(values, schema=names, orient="row")
    return values
