"""Forget some series of a fitted table, or its newest readings."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from sklfts._core.notices import listed
from sklfts._core.typing import Array
from sklfts.forecasting._access import fitted_until, only
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import is_one_id, label, match
from sklfts.tables._records import between
from sklfts.tables._update import reconsidered


def _series_mask(history: TableHistory, series: Any) -> Array:
    """Mark one series, or a list of them."""
    ids = history.contents.ids
    one = is_one_id(series, len(history.layout.by))
    names, places = match(ids, [series] if one else list(series))
    if unknown := names[len(ids) :]:
        raise ValueError(
            f"series names {listed(unknown)}, but the series are {listed(ids)}."
        )
    return np.isin(np.arange(len(ids)), places)


def _only(fitted: FittedTable, history: TableHistory, kept: Array) -> FittedTable:
    """Keep the series in a mask, with their fits. The ``history`` is the whole one."""
    contents, axis = history.contents, history.axis
    dropped = match(contents.dropped, list(compress(contents.ids, ~kept)))[0]
    contents = replace(contents.only(kept), dropped=dropped)
    n_summed, numbers = int(kept[: history.n_summed].sum()), kept.cumsum() - 1
    history = replace(
        history,
        contents=contents,
        axis=replace(axis, points=axis.points[kept], weekdays=axis.weekdays[kept]),
        totals=contents.totals(fitted.options["totals"], n_summed),
        n_summed=n_summed,
        coarser={int(numbers[k]): n for k, n in history.coarser.items() if kept[k]},
    )
    model = only(fitted.forecaster, list(map(label, contents.ids)), history.totals)
    return replace(fitted, forecaster=model).holding(history, history.rows.start)


def drop_from_table(fitted: FittedTable, series: Any, after: Any) -> FittedTable:
    """Return a fitted table without some series, or their readings after a time."""
    if series is None and after is None:
        raise ValueError("drop needs series, after or both; got neither.")
    history = fitted.whole()
    contents, n_series = history.contents, len(history.contents.ids)
    chosen = (
        np.ones(n_series, bool) if series is None else _series_mask(history, series)
    )
    last = -np.inf if after is None else contents.time.read_one("after", after)
    had, has = (
        np.bincount(own["series"], minlength=n_series) > 0
        for own in (contents.readings, between(contents.readings, stop=last + 1))
    )
    kept = ~chosen | has | (~had & (after is not None))
    if not (kept & had).any():
        raise ValueError("drop would leave no reading in the history.")
    if not kept.all():
        fitted = _only(fitted, history, kept)
    contents = contents.only(kept)
    later = between(contents.readings, last + 1)
    later = later[chosen[kept][later["series"]]]
    ends = fitted_until(fitted.forecaster)
    ends_by_series = np.array([ends.get(name, 0) for name in fitted.rest.names])
    rows = history.axis.curves.locate(later["time"])[0] - fitted.first_row
    refit = bool((rows < ends_by_series[later["series"]]).any())
    later["value"] = np.nan
    blank = fitted.rest.contents.mapped(lambda own: own[:0])
    batch = replace(blank, records=(later, *blank.records[1:]), groups={})
    return reconsidered(fitted, batch, overwrite=True, refit=refit)
