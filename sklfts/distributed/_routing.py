"""Find the series and the times of a large table, and send its rows to partitions."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed, delayed

from sklfts._core.frames import is_polars
from sklfts._core.typing import Array
from sklfts.distributed._parquet import read_parquet
from sklfts.series._clock import as_stamps
from sklfts.tables._contents import Contents, first_layout, time_codes
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import id_text, match, read_ids
from sklfts.tables._layout import Layout, as_frame, listed, require_columns
from sklfts.tables._times import TimeColumn

#: This many first rows show the roles of the columns.
_HEAD = 100_000
#: A step of a reduction takes this many results.
_FAN_IN = 8
#: Dask would turn a column of Decimals into text.
_OBJECTS_AS_THEY_ARE = {"dataframe.convert-string": False}


def shared(value: Any) -> Delayed:
    """Put a value into the graph once, for all the tasks that take it."""
    return delayed(value, traverse=False)


def task(function: Callable[..., Any], *first: Any, nout: int | None = None) -> Any:
    """Return a delayed function that carries its ``first`` arguments with it.

    As shared values, they would draw all tasks to the worker that holds them.
    """
    return delayed(partial(function, *first), nout=nout)


def reduced(
    function: Callable[..., Any], parts: Sequence[Delayed], *first: Any
) -> Delayed:
    """Apply a function to lists of a few results each, until one result is left."""
    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [task(function, *first)(list(parts[k : k + _FAN_IN])) for k in starts]
    return parts[0]


def _as_dask(
    name: str, table: Any, storage_options: Any, time: Any, by: Any
) -> dd.DataFrame:
    if isinstance(table, dd.DataFrame):
        return table
    with dask.config.set(_OBJECTS_AS_THEY_ARE):
        if isinstance(table, str | os.PathLike):
            return read_parquet(table, storage_options)
        if isinstance(table, pd.DataFrame) or is_polars(table):
            frame = as_frame(name, table, time, ids=listed(by)).reset_index(drop=True)
            return dd.from_pandas(frame, npartitions=1)
    raise TypeError(
        f"{name} must be a Dask, pandas or polars DataFrame, or the path of a Parquet "
        f"data set; got {type(table).__name__}."
    )


def _head(frame: dd.DataFrame) -> pd.DataFrame:
    """Return the first rows of the first block that has any."""
    for block in frame.partitions:
        if len(head := block.map_partitions(pd.DataFrame.head, _HEAD).compute()):
            break
    return head


def _coded(
    block: pd.DataFrame,
    name: str,
    layout: Layout,
    columns: list[Any],
    times: dict[Any, int],
    places: dict[str, tuple[int, int]] | None,
) -> pd.DataFrame:
    """Put numbers in the place of the ids and the times, which shuffle faster."""
    codes, values = time_codes(name, block, layout.time)
    coded = {"time": np.array([times[own] for own in values], np.int64)[codes]}
    coded |= {str(k): block[column].array for k, column in enumerate(columns)}
    if places is not None:
        ids, rows = read_ids(name, block, layout.by, [])
        found = np.array([places[id_text(own)] for own in ids], np.int32).reshape(-1, 2)
        coded |= {"partition": found[rows, 0], "series": found[rows, 1]}
    return pd.DataFrame(coded, copy=False)


def _decoded(
    reader: Contents, columns: list[Any], ids: list[Any], coded: pd.DataFrame
) -> pd.DataFrame:
    """Undo :func:`_coded` for the rows of a partition that has these series."""
    layout, stamps = (
        reader.layout,
        as_stamps(coded["time"].to_numpy(), reader.time.zone),
    )
    table = {column: coded[str(k)].array for k, column in enumerate(columns)}
    for k, column in enumerate(layout.by if "series" in coded else []):
        parts = pd.Index([own[k] if len(layout.by) > 1 else own for own in ids])
        table[column] = pd.Categorical(parts, parts.unique())[
            coded["series"].to_numpy()
        ]
    return pd.DataFrame({layout.time: stamps} | table, copy=False)


@dataclass(frozen=True)
class LargeTable:
    """A Dask ``frame``, of which the driver holds only the distinct ids and times.

    The ``reader`` knows the roles of its columns, its clock and its categories.
    ``times`` gives each value of the time column as a number. ``series`` has the
    distinct ids and groups; covariates that serve all series have none.
    """

    name: str
    frame: dd.DataFrame
    reader: Contents
    times: dict[Any, int]
    series: pd.DataFrame | None

    @classmethod
    def first(
        cls, table: Any, options: dict[str, Any], storage_options: Any
    ) -> "LargeTable":
        """Read the table of a fit, by the ``options`` of a TableForecaster."""
        frame = _as_dask(
            "table", table, storage_options, options["time"], options["by"]
        )
        head = as_frame(
            "table", _head(frame), options["time"], ids=listed(options["by"])
        )
        if head.empty:
            raise ValueError("table has no rows.")
        layout, categories = first_layout(head, options)
        if not layout.by:
            raise ValueError(
                "DaskForecaster needs a long table, with a column of ids; name that "
                "with by. Turn a wide table into a long one with melt."
            )
        reader = Contents(layout, TimeColumn(None, "us"), [], (), categories, {})
        return cls._of("table", frame, head, reader, None)

    @classmethod
    def later(
        cls, name: str, table: Any, outline: TableHistory, storage_options: Any
    ) -> "LargeTable":
        """Read a ``"table"`` to add, or the ``"future"`` covariates."""
        layout = outline.layout
        frame = _as_dask(name, table, storage_options, layout.time, layout.by)
        head = layout.later_frame(name, _head(frame))
        reader = replace(outline.contents, ids=[], records=())
        return cls._of(name, frame, head, reader, outline.near)

    @classmethod
    def _of(
        cls,
        name: str,
        frame: dd.DataFrame,
        head: pd.DataFrame,
        reader: Contents,
        near: pd.DatetimeIndex | None,
    ) -> "LargeTable":
        layout, readings = reader.layout, reader.layout.readings_in(head)
        by = layout.by if readings or any(c in head for c in layout.by) else []
        require_columns(name, head, [layout.time, *by])
        others = [
            c for c in [*layout.covariates, *layout.groups * bool(by)] if c in head
        ]
        used = list(dict.fromkeys([layout.time, *by, *readings, *others]))
        if in_index := [column for column in used if column not in frame.columns]:
            frame = frame.rename_axis(in_index[0]).reset_index()
        frame, worded = frame[used], [c for c in reader.categories if c in used]
        keys = [c for c in used if c in (*by, *layout.groups)]
        series, *found = dask.compute(
            frame[keys].drop_duplicates(split_out=1) if by else None,
            *(
                frame[c].dropna().drop_duplicates(split_out=1)
                for c in [layout.time, *worded]
            ),
        )
        values = time_codes(name, found[0].to_frame(layout.time), layout.time)[1]
        time, times = (
            TimeColumn.of(name, values)
            if near is None
            else reader.time.read(name, values, near)
        )
        categories = reader.categories | {
            column: match(reader.categories[column], sorted(own.tolist(), key=str))[0]
            for column, own in zip(worded, found[1:])
        }
        reader = replace(reader, time=time, categories=categories)
        return cls(name, frame, reader, dict(zip(values, times.tolist())), series)

    def ids(self) -> list[Any]:
        """Return its series in order. Those of a group come together."""
        layout = self.reader.layout
        if self.series is None:
            return []
        series = self.series
        if lacking := [column for column in layout.by if series[column].isna().any()]:
            raise ValueError(
                f"{self.name} has no {lacking[0]!r} in some rows; each row needs one."
            )
        ids, rows = read_ids(self.name, series, layout.by, [])
        groups = [
            pd.factorize(series[c], sort=True)[0] for c in layout.groups if c in series
        ]
        return [ids[k] for k in pd.unique(rows[np.lexsort([rows, *groups])])]

    @property
    def _columns(self) -> list[Any]:
        """The columns that are neither ids nor times."""
        layout = self.reader.layout
        return [c for c in self.frame.columns if c not in (layout.time, *layout.by)]

    def _coded(self, partitions: list[list[Any]]) -> dd.DataFrame:
        """Return the rows of the partitions' ids, with numbers for ids and times."""
        about, places = (self.name, self.reader.layout, self._columns), None
        if self.series is not None:
            known = [
                (k, n) for k, own in enumerate(partitions) for n in range(len(own))
            ]
            found = self.ids()
            numbers = match([name for own in partitions for name in own], found)[1]
            places = {
                id_text(name): known[k] if k < len(known) else (-1, -1)
                for name, k in zip(found, numbers.tolist())
            }
        coded = self.frame.map_partitions(
            _coded,
            *map(shared, (*about, self.times, places)),
            meta=_coded(self.frame._meta, *about, {}, places),
            enforce_metadata=False,
        )
        return coded if places is None else coded[coded["partition"] >= 0]

    def times_with(
        self, columns: list[Any], partitions: list[list[Any]]
    ) -> list[Array]:
        """Return the times at which a series of the partitions has each column."""
        coded = self._coded(partitions)
        times = {
            column: coded[["time", str(k)]]
            .dropna()["time"]
            .drop_duplicates(split_out=1)
            for k, column in enumerate(self._columns)
        }
        found = dask.compute(*(times.get(column, []) for column in columns))
        return [np.array(own, np.int64) for own in found]

    def by_partition(self, partitions: list[list[Any]]) -> list[Delayed]:
        """Return the rows of each partition's ids. Other series are left out."""
        coded, count = self._coded(partitions), len(partitions)
        if self.series is None:
            blocks = coded.repartition(npartitions=1).to_delayed() * count
        else:
            divisions = list(range(count + 1))
            blocks = coded.set_index("partition", divisions=divisions).to_delayed()
        return [
            task(_decoded, self.reader, self._columns, ids)(block)
            for block, ids in zip(blocks, partitions, strict=True)
        ]
