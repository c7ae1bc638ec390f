"""The steps of reading a file, in their order."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts.series._reader._cells import Table
from sklfts.series._reader._files._formats import read_text
from sklfts.series._reader._files._outline import find_outline
from sklfts.series._reader._files._table import read_table
from sklfts.series._reader._frame import as_frame
from sklfts.series._reader._habits import (
    known_columns,
    on_the_first_clock,
    unlike_the_first,
)
from sklfts.series._reader._layouts import find_stamps, unfold
from sklfts.series._reader._names import find_column, matches
from sklfts.series._reader._readings import Readings
from sklfts.series._reader._request import Request
from sklfts.series._reader._rows import require_one_source, select_rows, series_of
from sklfts.series._reader._times._repeats import (
    refuse_repeats,
    repeats_an_hour,
    without_copies,
)
from sklfts.series._reader._times._starts import find_starts
from sklfts.series._reader._times._strays import without_strays
from sklfts.series._reader._times._zones import stated_zone
from sklfts.series._reader._values import (
    find_value_column,
    read_values,
    value_columns,
    warn_of_codes,
)

#: No column of a file has this name.
LISTED = ""


def load_table(source: Any, request: Request) -> Table:
    """Return the table of a file, with its cells as text."""
    text = read_text(source, request)
    return read_table(text, find_outline(text, request.sep, request.names))


def _long_table(table: Table, request: Request) -> Table:
    """Return the chosen rows, one for each reading; unfolding may add a flag column."""
    early = {
        k: v for k, v in request.where.items() if len(matches(k, table.names)) == 1
    }
    late = {k: v for k, v in request.where.items() if k not in early}
    return select_rows(unfold(select_rows(table, early), request), late)


def _resolved(request: Request, table: Table) -> Request:
    """Put the names of the file's columns in place of those that the user gave."""

    def resolve(argument: str, wanted: list[str]) -> list[str]:
        return list(
            dict.fromkeys(find_column(argument, n, table.names) for n in wanted)
        )

    columns = []
    for name in request.columns:
        # The label that the rows were chosen by may be given as the column too.
        if name in request.labels and not matches(name, table.names):
            continue
        points = matches(name, table.names) if request.as_curves else []
        columns += points if points[1:] else [find_value_column(name, table, request)]
    return replace(
        request,
        columns=list(dict.fromkeys(columns)),
        by=resolve("by", request.by),
        time=resolve("time", request.time),
        where={
            find_column("where", k, table.names): v for k, v in request.where.items()
        },
    )


def _stated_zone(
    table: Table, time: list[str], readings: Readings, request: Request
) -> Any:
    """Return the zone that the file names, if that is needed and can be true."""
    if request.file_tz or readings.leads is not None:
        return None
    named = None
    if readings.clock.any():
        named = stated_zone(table, time, readings.days[0], request.tz)
    zone = None if repeats_an_hour(readings, named) else named
    first_named, zone = request.habits.setdefault("zone", (named, zone))
    if named is not None and str(named) != str(first_named):
        raise unlike_the_first(f"The file names the zone {named}, unlike the first")
    return zone


def read_frame(
    source: Any, request: Request, drop_strays: bool = False
) -> pd.DataFrame:
    """Return the readings by time; with ``by`` the columns are (column, series).

    A later file also gets the column ``LISTED``, which is empty where it has no row.
    """
    table, habits = _long_table(load_table(source, request), request), request.habits
    if request.is_later:
        columns = known_columns(table, request)
        request = replace(
            request, columns=columns, by=habits["by"], time=habits["time"]
        )
    request = _resolved(request, table)
    series = series_of(table, request.by)
    no_times = {*request.columns, *request.by, *table.readings} - {*request.time}
    stamps = find_stamps(table.without(no_times), series.codes, request)
    time = stamps.columns
    if habits.setdefault("time", time) != time:
        raise unlike_the_first(f"The times cannot be read from {habits['time']}")
    if not request.columns:
        request = replace(request, columns=value_columns(table, time, request))
    settled = [*time, *request.columns, *request.where]
    require_one_source(table, series.codes, settled, request)

    readings = Readings.of(stamps, series.codes, read_values(table, time, request))
    stated = _stated_zone(table, time, readings, request)
    zone = request.file_tz or stated or request.tz
    readings = without_copies(readings, table.lines, zone)
    refuse_repeats(readings, table, time, request)
    readings = find_starts(readings, stamps, table, zone, request)
    refuse_repeats(readings, table, time, request)
    lines, header = table.lines, table.names
    del table, stamps
    readings = without_strays(readings, lines, drop_strays)
    for name, values in zip(request.columns, readings.values.T):
        warn_of_codes(name, values, readings.series, request)

    shown = request.tz or request.file_tz
    if stated and not shown:
        readings = readings.at(readings.wall)
    if not shown:
        readings, shown = on_the_first_clock(readings, habits)
    columns = request.columns
    if request.is_later:
        listed = np.c_[readings.values, np.ones(len(readings))]
        readings, columns = replace(readings, values=listed), [*columns, LISTED]
    else:
        habits.update(columns=columns, by=request.by, header=header)
    return as_frame(readings, columns, series.distinct if request.by else None, shown)
