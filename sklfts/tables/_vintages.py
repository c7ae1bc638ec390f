"""Forecasts of the future covariates, and which of them each origin knew.

They are records with the time at which they were ``issued``, sorted by time, series and
issue. Those that came without ids have the series -1, and serve all.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts.exceptions import DataWarning, OutlierWarning
from sklfts.forecasting._model._log import DEPTH
from sklfts.forecasting._model._vintages import Vintages
from sklfts.series._world_zones import clocks_go_back
from sklfts.stats._suspect._codes import is_code
from sklfts.tables._contents import Contents, Rows, for_each_series, time_codes
from sklfts.tables._cutting import on_steps, uncut
from sklfts.tables._grid import Grid
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import label, read_ids
from sklfts.tables._layout import as_frame, require_columns
from sklfts.tables._merge import with_future
from sklfts.tables._records import (
    NO_RECORDS,
    RECORD,
    as_records,
    between,
    is_among,
    present,
)

ISSUED = "issued"
_VINTAGE = np.dtype([*RECORD.descr, (ISSUED, "i8")])
_ALL = -1
#: A value this many times the size of all others is no forecast.
_FAR = 4.0


def _as_vintages(records: Array, issued: Array) -> Array:
    made = np.empty(len(records), _VINTAGE)
    made[list(RECORD.names or ())], made[ISSUED] = records, issued
    return made


def _in_order(records: Array) -> Array:
    return records[np.lexsort([records[k] for k in (ISSUED, "series", "time")])]


def _last_of_each(records: Array, *fields: str) -> Array:
    """Mark the sorted records after which one of the ``fields`` changes."""
    changes = np.any([np.diff(records[field]) != 0 for field in fields], axis=0)
    return np.append(changes, True)[: len(records)]


def _refuse_repeats(contents: Contents, records: Array) -> None:
    """Refuse two values of one issue for one time, unless a clock repeats it."""
    again = ~_last_of_each(records, "time", "series", ISSUED)
    again[:-1] &= np.diff(records["value"]) != 0
    for time, series, _, issued in records[again].tolist():
        if contents.time.zone is not None or not clocks_go_back(time):
            whose = "" if series == _ALL else contents.of_series(series)
            raise ValueError(
                f"vintages has several values{whose} for {contents.time.moment(time)} "
                f"that were issued at {contents.time.moment(issued)}. Keep one"
                + f", or tell the series apart with {contents.layout.by}"
                * (series == _ALL and bool(contents.layout.by))
                + "."
            )


def _without_codes(contents: Contents, column: Any, records: Array) -> Array:
    """Leave out a code such as -9999, if it lies far beyond all other values."""
    sizes, coded = np.abs(records["value"]), is_code(records["value"])
    coded &= sizes > _FAR * (sizes[~coded].max(initial=0) or np.inf)
    if coded.any():
        time, _, value, _ = records[coded][-1]
        warn(
            OutlierWarning,
            f"vintages holds {value:g} for {column!r} at {contents.time.moment(time)}. "
            f"Such codes ({coded.sum()}) are treated as missing.",
        )
    return records[~coded]


def with_vintages(history: TableHistory, contents: Contents, table: Table) -> Contents:
    """Return some contents with further vintages, which may correct older ones."""
    if table is None:
        return contents
    layout = contents.layout
    frame = as_frame("vintages", table, layout.time, ids=layout.by)
    if not (columns := [column for column in layout.future if column in frame]):
        raise ValueError(
            f"vintages must have a column of future_exog, {layout.future}; got "
            f"{list(frame.columns[:15])}."
        )
    times, issued = (
        contents.time.read("vintages", values, history.near)[1][codes]
        for codes, values in (
            time_codes("vintages", frame, k) for k in (layout.time, ISSUED)
        )
    )
    ids, series = contents.ids, np.full(len(frame), _ALL)
    if any(column in frame for column in layout.by):
        require_columns("vintages", frame, layout.by)
        ids, series = read_ids("vintages", frame, layout.by, ids)
    if unknown := ids[len(contents.ids) :]:
        message = f"vintages has unknown series, which are left out: {unknown[:5]}."
        warn(DataWarning, message, map(label, unknown))
    order = np.flatnonzero(series < len(contents.ids))
    rows = Rows("vintages", frame, order, times[order], series[order], contents)
    categories, vintages = dict(contents.categories), dict(contents.vintages)
    for column in columns:
        own = rows.covariate(column, categories)
        new = _in_order(present(_as_vintages(own, issued[order])))
        _refuse_repeats(contents, new := _without_codes(contents, column, new))
        both = _in_order(np.concatenate([vintages.get(column, new[:0]), new]))
        vintages[column] = both[_last_of_each(both, "time", "series", ISSUED)]
    return replace(contents, categories=categories, vintages=vintages)


def _on_steps(grid: Grid, records: Array, rows: range, n_series: int) -> Array:
    """Spread each issue's coarse values, so that no older ones show between them."""
    shared = records["series"] == _ALL
    parts = for_each_series(records[shared], n_series), records[~shared]
    records = _in_order(np.concatenate(parts))
    issues, numbers = np.unique(records[ISSUED], return_inverse=True)
    apart = as_records(
        records["time"], numbers * n_series + records["series"], records["value"]
    )
    spread = on_steps(grid, apart, rows, grid.start(rows.stop))
    numbers, spread["series"] = np.divmod(spread["series"], n_series)
    return _in_order(_as_vintages(spread, issues[numbers]))


def _deadlines(history: TableHistory, origins: range, point: int) -> Array:
    """Return when the step of the last reading ends that each origin knows."""
    grid = history.axis.curves
    times, rows, points = history.axis.due(grid, range(origins.start - 1, origins.stop))
    cells = np.maximum.accumulate(rows * grid.n_points + points)
    last = cells.searchsorted(np.array(origins) * grid.n_points + point, "right") - 1
    last = last.clip(0)
    return np.minimum(
        times[last] + history.axis.step.longest, grid.starts(rows[last] + 1)
    )


def known_vintages(
    history: TableHistory, origins: range, n_leads: int, point: int = -1
) -> Vintages | None:
    """Return what the rows ``origins``, and those behind their bands, knew.

    Each has the readings up to a ``point`` of its own curve, or else none of them.
    """
    contents, grid = history.contents, history.axis.curves
    if not contents.vintages:
        return None
    origins = range(max(origins.start - DEPTH, history.rows.start), origins.stop)
    deadlines = _deadlines(history, origins, point)
    shared = all((own["series"] == _ALL).all() for own in contents.vintages.values())
    n_series = 1 if shared else len(contents.ids)
    reach, blocks, known = range(origins.start, origins.stop + n_leads), [], []
    for each in history.covariates[len(history.layout.past) :]:
        shape = len(origins), n_series, n_leads, each.width(grid)
        blocks.append(np.full(shape, np.nan))
        known.append(np.full(shape[2:], each.name not in contents.vintages))
        known[-1][0] |= each.known_at(grid, point)
        records = contents.vintages.get(each.name, np.zeros(0, _VINTAGE))
        records = between(records, grid.start(reach.start), grid.start(reach.stop))
        if not len(records):
            continue
        records = _on_steps(grid, records, reach, n_series)
        rows = grid.locate(records["time"])[0] - origins.start
        for lead in range(n_leads):
            in_time = records[ISSUED] < deadlines.take(rows - lead, mode="clip")
            own = records[in_time & (rows >= lead) & (rows < lead + len(origins))]
            own = own[_last_of_each(own, "time", "series")]
            own = as_records(own["time"], own["series"], own["value"])
            targets = range(origins.start + lead, origins.stop + lead)
            blocks[-1][:, :, lead] = each.blocks(
                grid, own, targets, n_series, grid.start(reach.stop)
            )
    values = np.concatenate(blocks, axis=3).swapaxes(0, 1)
    values = np.broadcast_to(values, (len(contents.ids), *values.shape[1:]))
    by_name = dict(zip(history.names, values))
    return Vintages(by_name, np.hstack(known))


def with_forecasts(history: TableHistory, n_leads: int) -> tuple[TableHistory, dict]:
    """Put the newest vintages into a history, and return those of earlier origins."""
    contents, grid, layout = history.contents, history.axis.curves, history.layout
    vintages = known_vintages(history, history.ahead(1), n_leads, history.last_point)
    if vintages is None:
        return history, {}
    values = np.stack([own[-1] for own in vintages.values.values()], axis=1)
    future = history.covariates[len(layout.past) :]
    edges = np.cumsum([each.width(grid) for each in future])
    records = [NO_RECORDS] * (1 + len(layout.past))
    for each, blocks in zip(
        future, np.dsplit(values[:, : None if layout.by else 1], edges)
    ):
        cube = each.values(blocks, history.axis.curve_points.max(axis=0))
        new = uncut(grid, cube, history.ahead(n_leads))
        has_come = is_among(new, contents.records[len(records)])
        records.append(new[(new["time"] > history.newest) | ~has_come])
    newest = replace(contents, records=tuple(records))
    return with_future(history, newest), vintages.before(-1)


def before_origin(history: TableHistory, row: int) -> TableHistory:
    """Return a backtest's history without what the vintages from a row on forecast."""
    contents, start = history.contents, history.axis.curves.start(row)
    if not contents.vintages:
        return history
    records = [
        between(own, stop=start) if name in contents.vintages else own
        for name, own in zip(history.layout.covariates, contents.records[1:])
    ]
    contents = replace(contents, records=(contents.readings, *records))
    rows = range(history.rows.start, row)
    return replace(history, contents=contents, rows=rows, newest=start - 1)
