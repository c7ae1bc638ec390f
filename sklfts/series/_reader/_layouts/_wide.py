"""Wide layouts, in which a row holds many readings."""

import re
from dataclasses import replace

import numpy as np

from sklfts._core.notices import warn
from sklfts.exceptions import DataWarning
from sklfts.series._reader import _names as names
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Column, Table, plain
from sklfts.series._reader._layouts._dates import holds_clocks, holds_dates
from sklfts.series._reader._layouts._numbered import is_whole_day
from sklfts.series._reader._layouts._parts import calendar_parts, named_parts
from sklfts.series._reader._layouts._points import (
    Points,
    as_column,
    find_points,
    stacked,
)
from sklfts.series._reader._messages import hint, listing
from sklfts.series._reader._numbers import holds_numbers
from sklfts.series._reader._request import Request
from sklfts.series._reader._spelling import (
    is_date,
    month_number,
    parse_date,
    split_stamp,
    whole_number,
)


def _wants_plain_columns(table: Table, request: Request) -> bool:
    """Tell whether the user asks for columns just as the file has them."""
    fitting = [names.matches(name, table.names) for name in request.columns]
    return request.as_curves or any(len(found) == 1 for found in fitting)


def _unfolded(table: Table, runs: list[Points], part: str, request: Request) -> Table:
    """Give each point a row, with its label in the column ``part``."""
    labels = runs[0].labels
    runs = [run for run in runs if len(run.labels) == len(labels)]
    flags = [run for run in runs if run.are_flags and len(runs) > 1] or [
        run
        for run in runs[1:]
        if not holds_numbers(table[run.columns[0]], request.missing)
    ]
    values = [run for run in runs if run not in flags]
    only = request.columns[0] if _names_the_run(values, request) else "value"
    columns = [
        stacked(table, r.columns, r.stem if values[1:] else only) for r in values
    ]
    columns += [stacked(table, run.columns, "flag") for run in flags[:1]]
    rest = table.without(name for run in runs for name in run.columns)
    long = rest.take(np.repeat(np.arange(len(table)), len(labels)))
    long = long.adding(as_column(part, labels, len(table)), *columns)
    return replace(long, readings=tuple(c.name for c in columns[: len(values)]))


def _names_the_run(values: list[Points], request: Request) -> bool:
    wanted = request.columns[:1]
    return bool(wanted and names.matches(wanted[0], values[0].columns))


def _without_spare_steps(long: Table, points: Points, request: Request) -> Table:
    """Drop the empty cells of the hour that only the day of a clock change has."""
    spare = np.array([points.labels.count(label) > 1 for label in points.labels])
    if not points.clocked:
        spare[-len(spare) // 25 :] |= points.count % 25 == 0
    empty = long[long.readings[0]].texts.each(request.missing.cover, bool)
    return long.take(~(empty & np.resize(spare, len(long))))


def _day_points(table: Table) -> list[Points]:
    runs = find_points(table.names)
    timed = [run for run in runs if run.clocked or is_whole_day(np.array(run.count))]
    if not timed or names.is_word(words.NUMBERED_SERIES, timed[0].stem):
        return []
    # Without a header, only a date before them shows where the steps begin.
    if timed[0].stem == "column" and not holds_dates(table[table.names[0]]):
        return []
    return [timed[0], *(run for run in runs if run is not timed[0])]


def _has_times_of_day(table: Table) -> bool:
    return "hour" in calendar_parts(table.names) or any(
        len({split_stamp(cell)[1] for cell in column.specimens}) > 1
        or (holds_clocks(column) and names.names_time_of_day(name))
        for name, column in table.columns.items()
    )


def _step_name(points: Points) -> str:
    """Name the column of labels; it keeps what the header says of ends and zones."""
    return f"{'time of day' if points.clocked else 'period'} ({points.stem})"


def day_rows(table: Table, request: Request) -> Table | None:
    """A day to a row, with a column for each hour or period, and maybe for its flag."""
    runs = _day_points(table)
    if not runs or _wants_plain_columns(table, request):
        return None
    if _has_times_of_day(table.without(n for run in runs for n in run.columns)):
        return None
    points = runs[0]
    said = names.names_step(points.stem) or names.is_word("[hpqt]?", points.stem or "h")
    if not (points.clocked or said or any(run.are_flags for run in runs)):
        warn(
            DataWarning,
            f"The columns {listing(points.columns, 2)} are read as the steps of a day. "
            "If each is a series, name one, as in "
            f"{hint('column', points.columns[0])}.",
        )
    long = _unfolded(table, runs, _step_name(points), request)
    return _without_spare_steps(long, points, request)


def month_rows(table: Table, request: Request) -> Table | None:
    """A month to a row, with a column for each day."""
    runs, parts = find_points(table.names), calendar_parts(table.names)
    if not runs or runs[0].clocked or runs[0].count != 31 or "day" in parts:
        return None
    if not {"year", "month"} <= set(parts) or _wants_plain_columns(table, request):
        return None
    long = _unfolded(table, runs, "day", request)
    dates = named_parts(long, False).days  # type: ignore[union-attr]
    late = long["day"].texts.each(whole_number, float) > 28
    return long.take(
        ~late | dates.each(lambda d: parse_date(d, "ymd") is not None, bool)
    )


def year_rows(table: Table, request: Request) -> Table | None:
    """A year to a row, with a column for each month."""
    months = [name for name in table.names if month_number(plain(name))]
    if [*map(month_number, months)] != [*range(1, 13)]:
        return None
    if _wants_plain_columns(table, request):
        return None
    year = calendar_parts(table.names).get("year", table.names[0])
    table = table.without([year]).adding(replace(table[year], name="year"))
    return _unfolded(table, [Points("", months, months, False)], "month", request)


def _title_date(title: str) -> str:
    """Return the one date in a title that has no time of day, as that of issue has."""
    spelled = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b(?![ ,T-]+\d\d?:\d\d)"
    dates = list(dict.fromkeys(filter(is_date, re.findall(spelled, title))))
    if len(dates) != 1:
        raise ValueError(
            "The file has a row for each series and a column for each hour of one day, "
            f"but its title names {'several days' if dates else 'no day'}. Add a "
            "column with the date."
        )
    return dates[0]


def series_rows(table: Table, request: Request) -> Table | None:
    """One day, named in the title, with a row for each series and its hours on top."""
    runs = _day_points(table)
    if not runs or request.as_curves:
        return None
    points = runs[0]
    rest = [c for c in table.without(points.columns).columns.values() if c.specimens]
    if not rest or any(
        holds_dates(c) or holds_numbers(c, request.missing) for c in rest
    ):
        return None
    cells = np.column_stack([table[name].cells for name in points.columns])
    labels = names.distinct_names([rest[0].text(row) for row in range(len(table))])
    columns = [
        as_column("date", [_title_date(table.title)], len(points.labels)),
        as_column(_step_name(points), points.labels),
        *map(Column, labels, cells),
    ]
    lines = np.full(len(points.labels), table.lines[0])
    return replace(table, columns={}, lines=lines).adding(*columns)
