"""The history that a model holds, as a long table."""

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts.forecasting._access import screened_next, window_of
from sklfts.series._long import require_distinct
from sklfts.tables._contents import for_each_series
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._records import between, keys


def _screened(fitted: FittedTable, history: TableHistory, readings: Array) -> Array:
    """Mark the readings that have no place in a curve, or that screening dropped."""
    rows, (row, point) = history.rows, history.axis.curves.locate(readings["time"])
    today, axis = history.cube(history.ahead(1)), history.axis
    for own, name, points in zip(today[0], history.names, axis.curve_points):
        if not np.isnan(own).all():
            own[points] = screened_next(fitted.forecaster, name, own[points])
    gaps = np.isnan(np.vstack([fitted.held(rows, screened=True)[0], today]))
    cells = (row - rows.start).clip(0, len(rows)), readings["series"], point
    # Those of a step that is still being averaged are only waiting for its end.
    waiting = axis.averaged & axis.is_by_reading & (row == rows.stop)
    return (~history.counts(readings) | gaps[cells]) & ~waiting


def history_table(fitted: FittedTable) -> Table:
    """Return the readings within the window, with the covariates from there on."""
    history, window, start = fitted.whole(), window_of(fitted.forecaster), -np.inf
    contents, layout = history.contents, history.layout
    if window is not None and len(history.rows) >= window:
        start = history.axis.curves.start(history.rows.stop - window)
    records = [between(own, start) for own in contents.records]
    if not layout.by:
        records[1:] = [for_each_series(own, len(contents.ids)) for own in records[1:]]
    # The second record of an hour that the clock repeats gets a row of its own.
    numbers = [2 * own + (np.diff(own, prepend=-1) == 0) for own in keys(*records)]
    _, first, rows = np.unique(np.concatenate(numbers), True, True)
    rows_of = np.split(rows, np.cumsum(list(map(len, records))))
    is_wide, values = layout.ids and not layout.by, {}
    names = ["value" if is_wide else layout.columns[0], *layout.covariates]
    require_distinct([*names, "screened"])
    for name, own, at in zip(names, records, rows_of):
        values[name] = np.full(len(first), np.nan)
        values[name][at] = own["value"]
        if name in contents.categories:
            codes = np.nan_to_num(values[name], nan=-1).astype(int)
            values[name] = pd.Index([*contents.categories[name], None], object)[codes]
    values["screened"] = np.zeros(len(first), dtype=bool)
    values["screened"][rows_of[0]] = _screened(fitted, history, records[0])
    shown = np.concatenate(records)[first]
    return history.table(shown["series"], shown["time"], values)
