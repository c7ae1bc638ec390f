"""From one table of covariates to blocks of numbers with a row for each curve."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.frames import date_column, is_polars
from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.exceptions import DataWarning
from sklfts.series import _finer_grid as finer
from sklfts.series._categories import find_categories, holds_categories, one_hot
from sklfts.series._labels import (
    Labeller,
    clear_dates,
    describe,
    is_default,
    require_oldest_first,
    row_labels,
)
from sklfts.series._matching import name_of
from sklfts.series._spans import DAY, as_span


def _title(key: Any, block: Table) -> str | None:
    """Name a block by its key, its own name, or its columns if those are words."""
    if key is not None:
        return str(key)
    columns = Labeller.of(block).columns
    words: list[Any] = (
        [getattr(block, "name", None)] if columns is None else list(columns)
    )
    if not all(isinstance(word, str) and word for word in words):
        return None
    return ", ".join(words) if len(words) <= 3 else f"{words[0]} to {words[-1]}"


def _positions(name: str, own: pd.Index, needed: pd.Index) -> Array | None:
    """Return where each needed label is in ``own``, or None to go by position."""
    if own.equals(needed):
        return None
    if own.has_duplicates:
        raise ValueError(
            f"{name} must have each label once; got {own[own.duplicated()][0]} twice."
        )
    positions = own.get_indexer(needed)
    absent = positions < 0
    if absent.all() and is_default(own):
        return None
    if absent.any():
        zones = getattr(own, "tz", None), getattr(needed, "tz", None)
        hint = (
            f" (time zone {zones[0]}, not {zones[1]})"
            if len(set(map(str, zones))) > 1
            else ""
        )
        raise ValueError(
            f"{name} needs rows for {describe(needed)}, but lacks "
            f"{describe(needed[absent])}; it has {describe(own) or 'none'}{hint}. "
            "A row of NaN stands for readings that are missing."
        )
    return positions


def _row_positions(
    name: str, block: Table, own: pd.Index | None, count: int, needed: pd.Index
) -> Any:
    """Return which of a block's ``count`` rows are needed; ``own`` are their labels."""
    positions = None if own is None else _positions(name, own, needed)
    if positions is not None:
        return positions
    dates = clear_dates(block) if own is None else None
    if dates is not None and dates.is_monotonic_decreasing:  # it goes by position
        require_oldest_first(name, dates.unique())
    if count != len(needed):
        raise ValueError(
            f"{name} needs {len(needed)} rows, one for each of the curves "
            f"{describe(needed)}; got shape {np.shape(block)}."
        )
    return slice(None)


def _as_columns(name: str, block: Table) -> Array:
    values = as_readings(name, block)
    if values.ndim > 2 or 0 in values.shape[1:]:
        raise ValueError(
            f"{name} must be a table with a row a curve; got shape {values.shape}."
        )
    return values if values.ndim == 2 else values.reshape(-1, 1)


def _as_frame(block: Table) -> pd.DataFrame:
    """Return the columns of any table in pandas; one without a name is called None."""
    if isinstance(block, pd.DataFrame):
        return block
    if is_polars(block):
        named = Labeller.of(block).columns
        return pd.concat([_as_frame(block[column]) for column in named], axis=1)
    name = getattr(block, "name", None)
    if hasattr(block, "to_list") and not isinstance(block, pd.Series | pd.Index):
        coded = str(block.dtype).startswith(("Categorical", "Enum"))
        block = pd.Series(block.to_list(), dtype="category" if coded else None)
    frame = pd.DataFrame(block)
    own = name if isinstance(name, str) and name else None
    return frame.set_axis(pd.Index([own] * frame.shape[1], dtype=object), axis=1)


def _may_hold_words(block: Table) -> bool:
    """Tell from its types alone whether a table can have categories."""
    if isinstance(block, list | tuple):
        return any(isinstance(value, str) for value in block)
    several = isinstance(block, pd.DataFrame) or is_polars(block)
    return len(np.shape(block)) in (1, 2) and any(
        getattr(dtype, "kind", "f") in "OSU"
        or str(dtype).startswith(("String", "Categorical", "Enum"))
        for dtype in (set(block.dtypes) if several else [getattr(block, "dtype", "")])
    )


def _with_first_as_category(block: Table) -> Table:
    """Keep words with figures, such as T1, from passing for a polars frame's dates."""
    first = date_column(block)
    if first is None or first.dtype.is_temporal():
        return block
    if not all(word[:1].isalpha() for word in first.drop_nulls().unique()):
        return block
    import polars

    named = clear_dates(block) is None
    return block.with_columns(first.cast(polars.Categorical)) if named else block


#: A block as it is stored: its values, the labels of its columns, and its title.
Block = tuple[Array, list[Any], str | None]


@dataclass
class BlockReader:
    """Reads tables for the curves ``needed``.

    While ``fitting`` it fills ``categories`` and ``steps``, and later it follows them.
    """

    name: str
    needed: pd.Index
    labelled: bool
    period: tuple[str, int] | None
    fitting: bool = True
    categories: dict[Any, tuple[str, ...]] = field(default_factory=dict)
    steps: dict[Any, str] = field(default_factory=dict)

    def read(self, at: int, key: Any, table: Table) -> Iterator[Block]:
        """Yield the blocks of the table that has the position ``at`` and a ``key``."""
        table = _with_first_as_category(table)
        own = None
        if self.labelled:
            own = row_labels(table, self.name, expected=self.needed)
        if self._must_cut(table, own):
            yield from self._cut(at, key, _as_frame(table), own)
            return
        worded = self.categories or (self.fitting and _may_hold_words(table))
        if worded and np.shape(table):
            frame = _as_frame(table)
            rows = _row_positions(self.name, table, own, len(frame), self.needed)
            frame = frame.iloc[rows]
            encoded = {
                k: block
                for k in range(frame.shape[1])
                if (block := self._encoded((at, k), key, frame.iloc[:, k]))
            }
            if encoded:
                rest = frame.iloc[:, [k not in encoded for k in range(frame.shape[1])]]
                if rest.shape[1]:
                    labels = [(key, column) for column in rest.columns]
                    yield _as_columns(self.name, rest), labels, _title(key, rest)
                yield from encoded.values()
                return
        values, columns = _as_columns(self.name, table), Labeller.of(table).columns
        rows = _row_positions(self.name, table, own, len(values), self.needed)
        unnamed: list[Any] = [None] * values.shape[1]
        names = unnamed if columns is None else [(key, column) for column in columns]
        yield values[rows], names, _title(key, table)

    def _encoded(self, at: Any, key: Any, column: pd.Series) -> Block | None:
        """Return the indicators of a column's categories, if it has categories."""
        title = name_of((key, column.name))
        called = f"{self.name} {title!r}" if title else self.name
        label = at if column.name is None else (key, str(column.name))
        if self.fitting and holds_categories(column):
            found = find_categories(called, column)
            self.categories |= {at: found, label: found}
        elif self.fitting or label == at or label not in self.categories:
            if at not in self.categories or not holds_categories(column):
                return None
            label = at
        categories = self.categories[label]
        labels = [
            None if column.name is None else (key, f"{column.name}={category}")
            for category in categories
        ]
        return one_hot(called, column, categories), labels, title

    def _must_cut(self, table: Table, own: pd.Index | None) -> bool:
        """Tell whether a table is on a finer grid, and can be cut like the curves."""
        dated = all(isinstance(k, pd.DatetimeIndex) for k in (own, self.needed))
        if self.period is None or not dated or 0 in table.shape:
            return False
        period = as_span("period", self.period[0])
        if not finer.is_finer(own, self.needed, period):
            return False
        columns = Labeller.of(table).columns
        named = columns is None or len(columns) == 1 or isinstance(columns[0], str)
        if named and finer.start_periods(self.needed, period):
            return True
        advice = (
            f"{self.name} has several rows for each curve of {period}, and the labels "
            "do not show which belong to it. Cut it with to_curves, or choose its rows "
            "with .loc[curves.index]."
        )
        if finer.shortest_step(own) <= DAY / 2:
            raise ValueError(advice)
        if self.fitting:
            warn(DataWarning, f"{advice} Only those rows are used now.")
        return False

    def _cut(
        self, at: int, key: Any, frame: pd.DataFrame, own: pd.DatetimeIndex
    ) -> Iterator[Block]:
        """Give each column, or each of its categories, a block of curves."""
        first = name_of((key, frame.columns[0])) or at
        step = None if self.fitting else self.steps.get(first, self.steps.get(at))
        assert self.period is not None
        grid = finer.Grid.of(self.name, own, self.needed, *self.period, step)
        for k in range(frame.shape[1]):
            column = frame.iloc[grid.rows, k]
            title = name_of((key, column.name))
            self.steps |= (
                {at: grid.step, title or at: grid.step} if self.fitting else {}
            )
            values, labels, _ = self._encoded((at, k), key, column) or (
                _as_columns(self.name, column),
                [(key, column.name)],
                title,
            )
            for readings, label in zip(values.T, labels):
                block = label and name_of(label)
                yield grid.cut(readings), [(block, p) for p in grid.points], title
