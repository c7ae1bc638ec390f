"""Tables that are not laid out as they should be, as far as their labels show."""

import re
from typing import Any

import pandas as pd

from sklfts._core.frames import is_polars
from sklfts._core.notices import warn
from sklfts._core.typing import Table
from sklfts.exceptions import LayoutWarning
from sklfts.series._labels import Labeller, clear_dates
from sklfts.series._reader._spelling import is_date, split_stamp

#: R writes an X before a name that starts with a figure.
_YEAR = re.compile(r"[XxYy]?((?:1[7-9]|20)\d\d|2100)(?:\.0)?")
#: Censuses are this many years apart. Numbers with longer steps are something else.
_LONGEST_STEP = 10
#: In a long table, this share of the rows at least has the time of another row.
_SHARED = 0.25


def _are_times(labels: Any) -> bool:
    """Tell whether the first, second and last label are years, or different dates."""
    texts = [str(labels[at]) for at in (0, 1, -1)]
    years = [int(match[1]) for text in texts if (match := _YEAR.fullmatch(text))]
    if len(years) == len(texts):
        return 0 < abs(years[1] - years[0]) <= _LONGEST_STEP
    texts = [text.removeprefix("X") for text in texts]
    return all(map(is_date, texts)) and len({split_stamp(t)[0] for t in texts}) > 2


def warn_of_transposed(curves: Table) -> None:
    """Warn if the columns are years or dates and the rows are not, as is usual in R."""
    columns = Labeller.of(curves).columns
    if columns is None or len(columns) < 3 or len(curves) < 2:
        return
    if isinstance(columns, pd.MultiIndex):
        columns = columns.get_level_values(-1)
    # The ages or maturities may be a first column, and not the index.
    if not _are_times(columns[1:] if len(columns) > 3 else columns):
        return
    rows = curves.to_series(0) if is_polars(curves) else curves.index
    if _are_times(rows) or clear_dates(curves) is not None:
        return
    warn(
        LayoutWarning,
        f"curves has times as its columns, up to {columns[-1]}, but not as its rows. "
        "Each row must be one curve, oldest first, so this table seems to be "
        "transposed. If so, pass curves.T.",
    )


def warn_of_years_as_point(curves: Table) -> None:
    """Warn of a column that is named for years and holds them."""
    for name in getattr(curves, "columns", ()) if len(curves) > 2 else ():
        if str(name).lower() == "year" and _are_times(list(curves[name])):
            warn(
                LayoutWarning,
                f"The column {name!r} counts as a point of the curves. Drop it, or let "
                f"it label the rows: with set_index({name!r}) in pandas, and as a "
                f"first column of dates, pl.date({name!r}, 1, 1), in polars.",
            )


def long_table_advice(table: Table) -> str | None:
    """Say what to do with a table that has a row for each series and time."""
    if isinstance(table, pd.Series | pd.DataFrame):
        table = pd.DataFrame(table).reset_index(allow_duplicates=True)
    elif is_polars(table):
        table = pd.DataFrame({column.name: column.to_numpy() for column in table})
    else:
        return None
    table = table.loc[:, ~table.columns.duplicated()]
    if len(table) < 2:
        return None
    times = [name for name in table if is_date(str(table[name].iloc[0]))][:1]
    if not times or table.duplicated(times, keep=False).mean() < _SHARED:
        return None
    for name in table.select_dtypes(exclude="floating").columns.drop(times):
        few = 2 * table[name].nunique() <= len(table)
        if few and not table.duplicated([*times, name]).any():
            return (
                f"series is a long table, with a row for each {name!r} and time. Pivot "
                f"it to a column for each series, as with table.pivot(columns={name!r}"
                ", ...), or give it to TableForecaster as it is."
            )
    return None
