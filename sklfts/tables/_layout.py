"""Which column of a table holds the times, the ids, the readings and the covariates."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from sklfts._core.frames import is_polars
from sklfts._core.notices import warn
from sklfts._core.typing import Table
from sklfts.exceptions import DataWarning
from sklfts.series._labels import as_labels

_TIMES = pd.DatetimeIndex | pd.PeriodIndex
#: A clock change repeats fewer of a table's times than this; a second series more.
_REPEATED_SHARE = 0.02


def _from_polars(table: Table, ids: Collection[Any]) -> pd.DataFrame:
    columns = {}
    for column in table:
        if column.dtype.is_nested():  # it can have no role
            columns[column.name] = np.full(len(column), None)
        elif column.dtype.is_decimal():
            exact = column.name in (*ids, "unique_id")
            columns[column.name] = column.cast(str if exact else float).to_numpy()
        elif zone := getattr(column.dtype, "time_zone", None):
            utc = pd.DatetimeIndex(column.to_numpy()).tz_localize("UTC")
            columns[column.name] = utc.tz_convert(zone)
        else:
            columns[column.name] = column.to_numpy()
    return pd.DataFrame(columns, copy=False)


def _with_numbers(frame: pd.DataFrame, ids: Collection[Any]) -> pd.DataFrame:
    """Turn objects that are numbers into floats, except for ids."""
    objects = frame.columns[frame.dtypes == "O"].difference([*ids, "unique_id"], False)
    frame = frame.copy(deep=False)
    for name in objects:
        kind = infer_dtype(frame[name])
        if kind.startswith("mixed"):
            if not all(isinstance(value, Number) for value in frame[name].dropna()):
                continue
        elif kind not in ("integer", "floating", "decimal", "boolean"):
            continue
        frame[name] = frame[name].to_numpy(float, na_value=np.nan)
    return frame


def as_frame(
    name: str,
    table: Table,
    time: Any = None,
    value: Any = "value",
    ids: Collection[Any] = (),
) -> pd.DataFrame:
    """Return a pandas frame, with any labels of the rows among its columns.

    An index of times stands in for a column ``time`` that is absent, and a Series
    without a name is called ``value``. The columns ``ids`` keep all their figures.
    """
    if is_polars(table):
        return _with_numbers(_from_polars(table, ids), ids)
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
    index = table.index
    if time is None and index.names == [None] and _are_times(index):
        table = table.rename_axis(["time"])
    elif time is not None and time not in (*table, *index.names):
        levels = map(index.get_level_values, range(index.nlevels))
        table = table.rename_axis([time if _are_times(k) else k.name for k in levels])
    named = [n for n in table.index.names if n is not None and n not in table]
    return _with_numbers(table.reset_index(named) if named else table, ids)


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
    ``schema`` holds the types of a polars table, and is None for pandas. ``groups``
    are the columns that name totals, and ``sorted_ids`` tells that results list the
    series by their ids, and not as they came.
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
    groups: list[Any]
    sorted_ids: bool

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
        if groups and not by:
            raise ValueError(
                f"totals names the column {groups[0]!r}, which needs a long table. For "
                "a wide one give a dict, such as {'all': ['a', 'b']}."
            )
        wide = not by and bool(len(columns) > 1 or names["totals"])
        ids = [frame.columns.name or "series"] if wide else by
        kept = schema and {c: schema[c] for c in [time, *by]}
        past, future = given["past_exog"], given["future_exog"]
        found = wide and not given["column"]
        coded = any(isinstance(frame[c].dtype, pd.CategoricalDtype) for c in by)
        roles = time, by, columns, past, future, ids, unused
        return cls(*roles, found, kept, groups, bool(by) and not coded)

    @property
    def covariates(self) -> list[Any]:
        """The past covariates, and then the future ones."""
        return self.past + self.future

    def readings_in(self, frame: pd.DataFrame) -> list[Any]:
        """Return the columns of a table that hold readings, if it has any."""
        known = set(map(str, self.columns))
        new = self._new_columns(frame) if self.found else []
        free = frame.columns.difference([self.time, *self.by, *self.covariates], False)
        return [column for column in free if str(column) in known or column in new]

    def _new_columns(self, frame: pd.DataFrame) -> list[Any]:
        known = {self.time, *self.by, *self.columns, *self.covariates, *self.unused}
        names = set(map(str, known | set(self.groups)))
        return [column for column in frame if str(column) not in names]

    def later_frame(self, name: str, table: Table) -> pd.DataFrame:
        """Return what counts of a ``"table"`` to add, or of the ``"future"``."""
        wanted = self.future if name == "future" else self.columns + self.covariates
        lone = wanted[0] if wanted and (len(wanted) == 1 or not self.ids) else "value"
        frame = as_frame(name, table, self.time, lone, self.by)
        if name == "future":
            if not any(column in frame for column in wanted):
                raise ValueError(
                    f"future must have a column of future_exog, {wanted}; "
                    f"got {list(frame.columns[:15])}."
                )
            return frame[[c for c in frame if c in (self.time, *self.by, *wanted)]]
        new = self._new_columns(frame)
        texts = [] if self.by else [c for c in new if not is_numeric_dtype(frame[c])]
        if texts and self.time in frame:
            raise ValueError(
                f"The table of fit had no ids, and no column {texts[0]!r}. Give the "
                "rows in that table's form, or fit anew."
            )
        has_readings = bool(self.readings_in(frame))
        if not has_readings and not any(c in frame for c in self.covariates):
            require_columns(name, frame, self.columns)
        lacking = [] if has_readings else self.columns[:1]
        lacking += [column for column in self.covariates if column not in frame]
        if lacking and new and not self.found:
            warn(
                DataWarning,
                f"table has no column {lacking[0]!r}, and its columns {new[:15]} are "
                "not used. Rename one if it is meant.",
            )
        return frame
