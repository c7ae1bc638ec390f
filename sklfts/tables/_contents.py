"""What the rows of a table say: its series, their readings, covariates and groups."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.frames import is_polars
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_floats
from sklfts.series._categories import holds_categories
from sklfts.series._spans import HOUR
from sklfts.series._world_zones import clocks_go_back
from sklfts.tables._ids import (
    Groups,
    label,
    labels_of,
    match,
    read_groups,
    read_ids,
    require_one_group,
    totals_of,
    without_members,
)
from sklfts.tables._layout import Layout, as_frame, listed, require_columns
from sklfts.tables._records import NO_RECORDS, as_records, in_pairs, present
from sklfts.tables._times import TimeColumn

_ROLES = "column", "time", "by", "past_exog", "future_exog", "totals"


def first_layout(
    frame: pd.DataFrame, options: dict[str, Any], schema: Any = None
) -> tuple[Layout, dict[Any, list[Any]]]:
    """Return the roles of the columns, and an empty list for each with categories."""
    layout = Layout.of(frame, {role: options[role] for role in _ROLES}, schema)
    worded = [name for name in layout.covariates if holds_categories(frame[name])]
    return layout, {name: [] for name in worded}


def time_codes(name: str, frame: pd.DataFrame, time: Any) -> tuple[Array, pd.Index]:
    require_columns(name, frame, [time])
    codes, values = pd.factorize(frame[time])
    if (codes < 0).any():
        raise ValueError(f"{name} has no {time!r} in row {codes.argmin()}.")
    coded = isinstance(values, pd.CategoricalIndex)
    return codes, pd.Index(list(values)) if coded else values


@dataclass(frozen=True)
class Rows:
    """A table's ``frame``; the ``order`` that sorts it, and its sorted keys."""

    name: str
    frame: pd.DataFrame
    order: Array
    times: Array
    series: Array
    contents: "Contents"

    def has_repeats(self, by_the_hour: bool) -> bool:
        """Tell whether a clock has gone back; refuse any other repeated time."""
        again = (np.diff(self.times) == 0) & (np.diff(self.series) == 0)
        contents, thrice = self.contents, np.append(again[1:] & again[:-1], False)
        for at in np.flatnonzero(again):
            time, series = self.times[at], self.series[at]
            on_a_clock = contents.time.zone is None and by_the_hour
            if thrice[at] or not (on_a_clock and clocks_go_back(int(time))):
                count = np.sum((self.times == time) & (self.series == series))
                raise ValueError(
                    f"{self.name} has {count} rows for {contents.time.moment(time)}"
                    f"{contents.of_series(series) if contents.layout.by else ''}, and "
                    "no clock change explains it. Keep one version of each reading, "
                    "and name the columns of the ids with by."
                )
        return bool(again.any())

    def numbers(self, columns: list[Any], series: Array | None = None) -> Array:
        """Return the records of a column, or of one for each of some ``series``."""
        which = f"column {columns[0]!r}" if len(columns) == 1 else "readings"
        given = self.frame[columns]
        if (given.dtypes == "O").any():
            given = given.mask(given.isna(), np.nan)
        values = as_floats(f"The {which} of {self.name}", given)
        records = as_records(
            self.times.repeat(len(columns)),
            self.series if series is None else np.tile(series, len(self.times)),
            values[self.order].ravel(),
        )
        if (infinite := np.isinf(records["value"])).any():
            time, own, _ = records[infinite.argmax()]
            named = own >= 0 and (self.contents.layout.by or series is not None)
            raise ValueError(
                f"The {which} of {self.name} holds an infinite value at "
                f"{self.contents.time.moment(time)}"
                f"{self.contents.of_series(own) if named else ''}; leave a missing "
                "reading empty."
            )
        return records

    def covariate(self, column: Any, categories: dict[Any, list[Any]]) -> Array:
        """Return a column's records. If it has ``categories``, new ones join those."""
        if column not in categories:
            return self.numbers([column])
        codes, found = pd.factorize(self.frame[column])
        categories[column], places = match(categories[column], found.tolist())
        values = np.append(places, np.nan)[codes[self.order]]
        return as_records(self.times, self.series, values)


@dataclass(frozen=True)
class Contents:
    """The ``records`` of the readings of the series ``ids``, then of each covariate.

    A wide table's covariates belong to its first series. One that has ``categories``
    has their places as its values. ``vintages`` holds, by column, the forecasts of a
    future covariate. The ``dropped`` ids come back only with a reading.
    """

    layout: Layout
    time: TimeColumn
    ids: list[Any]
    records: tuple[Array, ...]
    categories: dict[Any, list[Any]]
    groups: Groups
    vintages: dict[Any, Array] = field(default_factory=dict)
    dropped: list[Any] = field(default_factory=list)

    @property
    def readings(self) -> Array:
        """The records of the readings."""
        return self.records[0]

    def of_series(self, series: int) -> str:
        """Name a series for a message, if the table can have several."""
        named = self.layout.ids and self.ids[series] is not None
        return f" of series {self.ids[series]!r}" if named else ""

    def mapped(self, change: Callable[[Array], Array]) -> "Contents":
        """Return the contents with the records of each column changed alike."""
        return replace(self, records=tuple(map(change, self.records)))

    def only(self, kept: Array) -> "Contents":
        """Return the contents of the series in a mask, numbered anew."""
        numbers = np.append(np.cumsum(kept) - 1, -1)  # vintages have -1 for all series

        def own(records: Array) -> Array:
            records = records[np.append(kept, True)[records["series"]]]
            records["series"] = numbers[records["series"]]
            return records

        records = self.mapped(own).records
        return replace(
            self,
            ids=list(compress(self.ids, kept)),
            records=records if self.layout.by else (records[0], *self.records[1:]),
            vintages={k: own(records) for k, records in self.vintages.items()},
            groups={
                column: {numbers[k]: group for k, group in groups.items() if kept[k]}
                for column, groups in self.groups.items()
            },
        )

    def totals(self, option: Any, n_series: int | None = None) -> dict[Any, list[Any]]:
        """Return the members of each total among the first series, if not dropped."""
        ids = self.ids[:n_series]
        gone = set(labels_of(ids, self.dropped)) - set(map(label, ids))
        return without_members(totals_of(option, self.groups, ids), gone)

    def without_the_dropped(self, n_known: int) -> "Contents":
        """Leave out the new series that were dropped, and have no reading here."""
        if not self.dropped or len(self.ids) == n_known:
            return self
        kept = match(self.dropped, self.ids)[1] >= len(self.dropped)
        kept[:n_known] = kept[present(self.readings)["series"]] = True
        return self.only(kept)

    @classmethod
    def of(cls, table: Table, options: dict[str, Any]) -> "Contents":
        """Read a first table. Its empty readings are kept, as NaN."""
        frame = as_frame("table", table, ids=listed(options["by"]))
        schema = table.schema if is_polars(table) else None
        layout, categories = first_layout(frame, options, schema)
        codes, values = time_codes("table", frame, layout.time)
        time, times = TimeColumn.of("table", values)
        require_one_group(frame, layout.by, layout.groups)
        empty = cls(layout, time, [], (), categories, {})
        return empty._with_rows("table", frame, times, codes, by_the_hour=False)

    def read(
        self, name: str, table: Table, near: pd.DatetimeIndex, by_the_hour: bool
    ) -> "Contents":
        """Return the records and groups of a later table, with the ids of both.

        Times ``near`` its own settle dates like 04/03. Readings that come at least
        ``by_the_hour`` may repeat an hour as a clock goes back.
        """
        frame = self.layout.later_frame(name, table)
        codes, values = time_codes(name, frame, self.layout.time)
        time, times = self.time.read(name, values, near)
        later = replace(self, time=time)
        return later._with_rows(name, frame, times, codes, by_the_hour)

    def _with_rows(
        self,
        name: str,
        frame: pd.DataFrame,
        times: Array,
        codes: Array,
        by_the_hour: bool,
    ) -> "Contents":
        """Read a frame, whose rows have the distinct ``times`` of some ``codes``."""
        layout, columns = self.layout, self.layout.readings_in(frame)
        for_all = layout.by and not columns and not any(c in frame for c in layout.by)
        ids, series, places = self.ids, np.zeros(len(frame), dtype=np.int32), None
        if not layout.by:
            ids, places = match(ids, columns)
            if len(set(places)) < len(places):
                raise ValueError(f"{name} has two columns for one series: {columns}.")
            columns, places = [columns[k] for k in places.argsort()], np.sort(places)
        elif not for_all:
            require_columns(name, frame, layout.by)
            ids, series = read_ids(name, frame, layout.by, ids)
        stamps, ranks = np.unique(times, return_inverse=True)
        order = np.argsort(ranks[codes] * max(len(ids), 1) + series, kind="stable")
        named, times = replace(self, ids=ids), times[codes]
        rows = Rows(name, frame, order, times[order], series[order], named)
        repeats = rows.has_repeats(by_the_hour or bool(any(np.diff(stamps) <= HOUR)))
        records = [rows.numbers(columns, places) if columns else NO_RECORDS]
        categories = dict(self.categories)
        for column in layout.covariates:
            own = rows.covariate(column, categories) if column in frame else NO_RECORDS
            records.append(
                for_each_series(present(own), len(ids)) if for_all else present(own)
            )
        groups = read_groups(frame, [] if for_all else layout.groups, series, times)
        if columns and layout.groups:  # rows ahead, without readings, decide nothing
            read = frame[columns[0]].notna().to_numpy()
            known = read_groups(frame[read], layout.groups, series[read], times[read])
            groups = {column: groups[column] | own for column, own in known.items()}
        records = list(map(in_pairs, records)) if repeats else records
        return replace(
            named, records=tuple(records), categories=categories, groups=groups
        )


def for_each_series(records: Array, n_series: int) -> Array:
    """Give each series the records of the first."""
    records = records.repeat(n_series)
    records["series"] = np.resize(np.arange(n_series), len(records))
    return records
