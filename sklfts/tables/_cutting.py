"""Lay records out as an array of (curve, series, point), and take them back out."""

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import elapsed_times, first_moments, wall_times
from sklfts.series._curves import cell_means
from sklfts.series._spans import DAY, HOUR, MONTH
from sklfts.tables._grid import Grid
from sklfts.tables._records import as_records, between, distinct

#: Lengths this close are one step, as the months of 28 and of 31 days are.
_SAME_STEP = 0.12


def _alike(gaps: Array, others: Array) -> Array:
    return np.abs(gaps - others) <= _SAME_STEP * np.minimum(gaps, others)


def _later(grid: Grid, times: Array, spans: Array) -> Array:
    """Add spans to times. Days go by the clock, and months by the calendar."""
    ends, days = times + spans, np.rint(spans / DAY).astype(int)
    for count in np.unique(days[spans >= DAY - HOUR]).tolist():
        own = (days == count) & (spans >= DAY - HOUR)
        stamps, months = grid.stamps(times[own]), round(count * DAY / MONTH)
        step = pd.DateOffset(days=count)
        if months and _alike(count * DAY, months * MONTH):
            at_ends = stamps.is_month_end.all()
            step = (
                pd.offsets.MonthEnd(months) if at_ends else pd.DateOffset(months=months)
            )
        wall = wall_times(stamps.tz_localize(None) + step)
        ends[own] = elapsed_times(first_moments(wall, stamps.tz))
    return ends


def _gaps_around(times: Array, series: Array) -> list[Array]:
    """Return the two gaps before each time and the two after it, or NaN.

    The times are sorted by series. A gap to another series, or of no length, is none.
    """
    gaps = np.diff(times).astype(float)
    gaps[(np.diff(series) != 0) | (gaps <= 0)] = np.nan
    gaps = np.pad(gaps, 2, constant_values=np.nan)
    earlier, before, own, after = (gaps[k:][: len(times)] for k in range(4))
    return [earlier + 0 * before, before, own, after + 0 * own]


def span_ends(grid: Grid, records: Array) -> Array:
    """Return until when each value of a covariate holds.

    That is until the next value of its series, if the step before or after is as long.
    Before a hole, and at the end, a value holds for the shorter step beside it. A lone
    value has no span.
    """
    order = np.argsort(records["series"], kind="stable")
    stamps, which = distinct(records["time"])
    series, which = records["series"][order], which[order]
    times, regular = stamps[which], np.zeros(len(order), dtype=bool)
    for clock in wall_times(grid.stamps(stamps))[which], times:
        earlier, before, own, after = _gaps_around(clock, series)
        regular |= _alike(own, before) | _alike(own, after)
    is_last = np.isnan(own)
    beside = np.fmin(before, np.where(is_last, earlier, after))
    spans = np.where(regular, 0, np.nan_to_num(np.fmin(beside, own))).astype(int)
    ends, next_times = _later(grid, times, spans), np.roll(times, -1)
    ends = np.where(regular | (~is_last & (ends > next_times)), next_times, ends)
    ends[order] = ends.copy()
    return ends


def cut(grid: Grid, records: Array, rows: range, n_series: int) -> Array:
    """Return the mean of the values in each cell, or NaN."""
    shape = len(rows), n_series, grid.n_points
    records = between(records, grid.start(rows.start), grid.start(rows.stop))
    row, point = grid.locate(records["time"])
    inside = (row >= rows.start) & (row < rows.stop) & (point >= 0)
    cells = ((row - rows.start) * n_series + records["series"]) * shape[2] + point
    means = cell_means(cells[inside], records["value"][inside], int(np.prod(shape)))
    return means.reshape(shape)


def superseded(grid: Grid, held: Array, new: Array) -> Array:
    """Mark the held values of a covariate that lie within the span of a new one."""
    spans = pd.DataFrame(new).assign(end=span_ends(grid, new))
    nearest = pd.merge_asof(pd.DataFrame(held), spans, on="time", by="series")
    return np.asarray(nearest["time"] < nearest["end"])


def on_steps(grid: Grid, records: Array, rows: range, newest: int) -> Array:
    """Return a covariate's records, with a coarse value at each step that it spans.

    The values after the ``newest`` reading are forecasts, and may keep their own step.
    """
    if not len(records):
        return records
    ends, step = span_ends(grid, records), grid.calendar.sampling.step.longest
    if n_ahead := len(ahead := between(records, newest + 1)):
        ends[-n_ahead:] = np.maximum(ends[-n_ahead:], span_ends(grid, ahead))
    coarse = ends - records["time"] > (1 + _SAME_STEP) * step
    if not coarse.any():
        return records
    due, held = grid.due(rows)[0], records[coarse]
    first, stop = due.searchsorted(held["time"]), due.searchsorted(ends[coarse])
    counts = stop - first
    steps = np.arange(counts.sum()) + (stop - counts.cumsum()).repeat(counts)
    held = held.repeat(counts)
    held["time"] = due[steps]
    both = np.concatenate([records[~coarse], held])
    return both[np.argsort(both["time"], kind="stable")]


def _cell_times(grid: Grid, rows: range) -> tuple[Array, Array]:
    """Return when the reading of each (curve, point) is due, and whether one is."""
    times, row, point = grid.due(rows)
    table = np.zeros((len(rows), grid.n_points), dtype=np.int64)
    is_due, cells = table > 0, (row[::-1] - rows.start, point[::-1])
    table[cells], is_due[cells] = times[::-1], True
    return table, is_due


def uncut(grid: Grid, cube: Array, rows: range) -> Array:
    """Return a record for each value of a cube, at the time when it is due."""
    times, is_due = _cell_times(grid, rows)
    values = cube.swapaxes(1, 2)
    row, point, series = np.nonzero(~np.isnan(values) & is_due[..., None])
    return as_records(times[row, point], series, values[row, point, series])


def take_out(
    grid: Grid, records: Array, cube: Array, rows: range
) -> tuple[Array, Array]:
    """Return the records that a cube does not hold, and the cells that hold the others.

    :func:`uncut` gives those others back from the cells in that mask.
    """
    verbatim = np.zeros(cube.shape, dtype=bool)
    if not len(rows):
        return records, verbatim
    times, is_due = _cell_times(grid, rows)
    row, point = grid.locate(records["time"])
    row, series = row - rows.start, records["series"]
    held = (row >= 0) & (row < len(rows)) & (point >= 0)
    row = row.clip(0, len(rows) - 1)
    held &= is_due[row, point] & (times[row, point] == records["time"])
    held &= cube[row, series, point] == records["value"]
    verbatim[row[held], series[held], point[held]] = True
    return records[~held], verbatim


def curve_means(cube: Array) -> Array:
    """Return the mean of each curve's values, or NaN, as its only point."""
    counts = np.sum(~np.isnan(cube), axis=2, keepdims=True)
    sums: Array = np.nansum(cube, axis=2, keepdims=True)
    return sums / np.where(counts > 0, counts, np.nan)
