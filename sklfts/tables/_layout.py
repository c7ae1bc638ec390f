"""Which column of a table holds the times, the ids, the readings and the covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from sklfts._core.frames import is_polars
from sklfts._core.notices import warn
from sklfts._core.typing import Table
from sklfts.exceptions import DataWarning
from sklfts.series._labels import as_labels

_TIMES = pd.DatetimeIndex | pd.PeriodIndex
#: A clock change repeats fewer of a table's times than this; a second series more.
_REPEATED_SHARE = 0.02


def as_frame(
    name: str, table: Table, time: Any = "time", value: Any = "value"
) -> pd.DataFrame:
    """Return a pandas frame, with any labels of the rows among its columns.

    An index without a name is called ``time``, and such a Series ``value``.
    """
    if is_polars(table):
        columns = (c.cast(float) if c.dtype.is_decimal() else c for c in table)
        frame = pd.DataFrame({c.name: c.to_numpy() for c in columns}, copy=False)
        for column, dtype in table.schema.items():
            if zone := getattr(dtype, "time_zone", None):
                frame[column] = frame[column].dt.tz_localize("UTC").dt.tz_convert(zone)
        return frame
    if isinstance(table, pd.Series):
        table = table.to_frame(value if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"{name} must be a pandas or polars DataFrame, or a Series with a time "
            f"index; got {type(table).__name__}."
        )
    if table.columns.nlevels > 1 or table.columns.has_duplicates:
        raise ValueError(
            f"{name} must have one name for each column, and each name once; got "
            f"{list(table.columns[:6])}. A PanelForecaster takes two-level columns."
        )
    if table.index.names == [None] and _are_times(table.index):
        table = table.rename_axis([time])
    levels = [n for n in table.index.names if n is not None and n not in table]
    return table.reset_index(levels) if levels else table


def _are_times(values: pd.Index) -> bool:
    """Tell dates, periods and written dates from other values."""
    if values.dtype.kind == "M" or is_numeric_dtype(values):
        return bool(values.dtype.kind == "M")
    try:
        return isinstance(as_labels(values[:50].dropna()), _TIMES)
    except ValueError:  # they are dates in doubt, which are refused as they are read
        return True


def require_columns(name: str, frame: pd.DataFrame, columns: list[Any]) -> None:
    """Refuse a table that lacks some columns."""
    if absent := [column for column in columns if column not in frame]:
        raise ValueError(
            f"{name} needs the column {absent[0]!r}; got {list(frame.columns[:15])}."
        )


def listed(names: Any) -> list[Any]:
    """Return no name, one name or several as a list."""
    several = isinstance(names, list | tuple | pd.Index | np.ndarray)
    return list(names) if several else [] if names is None else [names]


def _only(argument: str, role: str, found: list[Any], frame: pd.DataFrame) -> Any:
    if len(found) != 1:
        raise ValueError(
            f"The table does not show which of {list(found or frame.columns)[:15]} "
            f"holds {role}. Name that column with {argument}."
        )
    return found[0]


def _time_columns(frame: pd.DataFrame, free: list[Any]) -> list[Any]:
    head = frame.iloc[:50]
    typed = [c for c, dtype in head.dtypes.loc[free].items() if dtype.kind == "M"]
    found = typed or [c for c in free if _are_times(pd.Index(head[c]))]
    return ["ds"] if "ds" in found else found


def _id_column(frame: pd.DataFrame, time: Any, free: list[Any]) -> list[Any]:
    """Return the column of the ids if the table is long, in a list."""
    if "unique_id" in free:
        return ["unique_id"]
    texts = [c for c in free if not is_numeric_dtype(frame[c]) and frame[c].count()]
    if len(texts) == 1 and (
        frame[time].duplicated().mean() > _REPEATED_SHARE
        or frame[texts[0]].nunique() == 1
    ):
        return texts
    if texts:
        raise ValueError(
            f"The table does not show whether any of {texts[:15]} holds ids. Name that "
            "column with by, or pass by=[] if none does."
        )
    return []


@dataclass(frozen=True)
class Layout:
    """The names of a table's columns. It is long if there is any ``by``.

    ``ids`` are the columns that name the series in a result; one series has none.
    ``found`` tells that each column of numbers is a series, also one that comes later.
    ``schema`` holds the types of a polars table, and is None for pandas.
    """

    time: Any
    by: list[Any]
    columns: list[Any]
    past: list[Any]
    future: list[Any]
    ids: list[Any]
    unused: list[Any]
    found: bool
    schema: dict[str, Any] | None

    @classmethod
    def of(
        cls, frame: pd.DataFrame, names: dict[str, Any], schema: Any = None
    ) -> "Layout":
        """Check the ``names`` that were given, and find what is unambiguous."""
        given = {role: listed(own) for role, own in names.items()}
        groups = [group for group in given.pop("totals") if isinstance(group, str)]
        named = [name for own in given.values() for name in own]
        if not all(map(pd.api.types.is_hashable, named)):
            raise TypeError(f"{', '.join(given)} must be names of the table's columns.")
        require_columns("table", frame, named + groups)
        if len(set(named)) < len(named):
            raise ValueError(f"A column can have one role only; got {names}.")
        free = frame.columns.drop(named + groups).tolist()
        time = _only(
            "time", "dates", given["time"] or _time_columns(frame, free), frame
        )
        free = [column for column in free if column != time]
        by, columns = given["by"], given["column"]
        if names["by"] is None and len(columns) < 2:
            by = _id_column(frame, time, free)
        free = [column for column in free if column not in by]
        if not columns:
            columns = [
                c for c, t in frame.dtypes.loc[free].items() if is_numeric_dtype(t)
            ]
            columns = ["y"] if time == "ds" and "y" in columns else columns
        if by or not columns:
            columns = [_only("column", "the readings", columns, frame)]
        unused = pd.Index(free).difference(columns, sort=False).tolist()
        if unused and not given["column"]:
            warn(
                DataWarning,
                f"The columns {unused[:15]} are not used. Name them as past_exog or "
                "future_exog, or name the readings with column.",
            )
        wide = not by and bool(len(columns) > 1 or names["totals"])
        ids = [frame.columns.name or "series"] if wide else by
        kept = schema and {c: schema[c] for c in [time, *by]}
        past, future = given["past_exog"], given["future_exog"]
        found = wide and not given["column"]
        return cls(time, by, columns, past, future, ids, unused, found, kept)

    def readings_in(self, frame: pd.DataFrame) -> list[Any]:
        """Return the columns of a table that hold readings."""
        if self.by:
            return self.columns
        others = {self.time, *self.past, *self.future, *self.unused}
        known, dtypes = set(map(str, self.columns)), frame.dtypes.items()
        new = {c: t for c, t in dtypes if c not in others and str(c) not in known}
        if texts := [c for c, dtype in new.items() if not is_numeric_dtype(dtype)]:
            raise ValueError(
                f"The table of fit had no ids, and no column {texts[0]!r}. Give the "
                "rows in that table's form, or fit anew."
            )
        wanted = [c for c in frame if str(c) in known or (self.found and c in new)]
        return wanted if wanted and self.ids else self.columns
