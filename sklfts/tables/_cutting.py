"""Lay records out on the calendar, as an array of (curve, series, point)."""

from bisect import bisect_left
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._calendar import Calendar
from sklfts.series._clock import as_stamps, elapsed_times, wall_times
from sklfts.series._curves import Cut, cell_means, cut_by_clock
from sklfts.series._sampling import infer_sampling, skips_weekends, usual_gap
from sklfts.series._spans import DAY, WEEK, as_span
from sklfts.tables._readings import distinct


def cut_stamps(stamps: pd.DatetimeIndex, period: Any, offset: Any, freq: Any) -> Cut:
    """Return the curves that some times fall into; by default days, weeks or years."""
    if period is None:
        step = infer_sampling(stamps).step if freq is None else as_span("freq", freq)
        period = "1W" if step.longest < WEEK else "1Y"
        if step.longest < DAY:
            period = "1B" if skips_weekends(np.sort(wall_times(stamps))) else "1D"
    return cut_by_clock(pd.Series(0.0, stamps), period, offset, freq)


def step_of(stamps: pd.DatetimeIndex) -> int:
    """Return the usual microseconds between distinct times; 0 if they show none."""
    if len(stamps) < 2:
        return 0
    with suppress(ValueError):
        return infer_sampling(stamps).step.longest
    return usual_gap(elapsed_times(stamps))


def cells_of(calendar: Calendar, rows: range) -> pd.Series:
    """Return, by its stamp, the place of each reading in some flattened curves."""
    cells = np.arange(len(rows) * calendar.n_points).reshape(len(rows), -1)
    return calendar.unroll(cells, rows.start)


def cut(
    calendar: Calendar,
    records: Array,
    rows: range,
    n_series: int,
    step: int = 0,
    category: int | None = None,
) -> Array:
    """Return the mean of the values in each cell, or the share of one ``category``.

    Values whose ``step`` is longer than the calendar's hold for that long.
    """
    zone, n_points = calendar.sampling.anchor.tz, calendar.n_points
    edges = elapsed_times(calendar.labels(np.array([rows.start, rows.stop])))
    start, stop = (bisect_left(records["time"], t) for t in edges + [-step - DAY, DAY])
    records = records[start:stop]
    times, which = distinct(records["time"])
    values = records["value"] if category is None else records["value"] == category
    shape, stamps = (len(rows), n_series, n_points), as_stamps(times, zone)
    if step > calendar.sampling.step.longest and len(times):
        table = np.full((len(times) + 1, n_series), np.nan)
        table[which, records["series"]] = values
        cells = cells_of(calendar, rows)
        clock = elapsed_times if step < DAY else wall_times
        due, given = clock(cells.index), clock(stamps)
        latest = np.searchsorted(given, due, side="right") - 1
        held, (row, point) = np.full(shape, np.nan), divmod(cells.to_numpy(), n_points)
        held[row, :, point] = table[np.where(due < given[latest] + step, latest, -1)]
        return held
    row, point = calendar.locate(stamps)
    inside = ((row >= rows.start) & (row < rows.stop) & (point >= 0))[which]
    cells = ((row - rows.start) * n_series * n_points + point)[which]
    cells = (cells + records["series"].astype(int) * n_points)[inside]
    return cell_means(cells, values[inside], int(np.prod(shape))).reshape(shape)


def curve_means(cube: Array) -> Array:
    """Return the mean of each curve's values, or NaN, as its only point."""
    counts = np.sum(~np.isnan(cube), axis=2, keepdims=True)
    sums: Array = np.nansum(cube, axis=2, keepdims=True)
    return sums / np.where(counts > 0, counts, np.nan)
