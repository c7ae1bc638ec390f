"""The one way for data to arrive: a batch of rows, for ``fit`` and ``update`` alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts._core.validation import has_readings
from sklfts.exceptions import DataWarning
from sklfts.forecasting._data._columns import SINGLE, Columns, Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._tables import (
    for_each_series,
    naming,
    split_curves,
    split_first_curves,
)
from sklfts.series._absent import warn_of_absent_rows
from sklfts.series._covariates import (
    Covariates,
    count_rows,
    read_covariates,
    read_more_covariates,
)
from sklfts.series._labels import (
    curve_labels,
    describe,
    extend_index,
    is_default,
    require_oldest_first,
    row_labels,
)
from sklfts.series._orientation import warn_of_transposed, warn_of_years_as_point
from sklfts.series._steps import appended, following, regular_step, with_freq

#: A curve without a label that repeats this many distinct readings of the unfinished
#: one is that curve. Fewer, such as the zeros of a night, recur by chance.
_TELLING_READINGS = 3
#: A date in doubt is read as the next, or else as one of this many newest ones.
_NEAR_LABELS = 7


@dataclass(frozen=True)
class Batch:
    """The ``tables`` of some series, by argument name, at the curve numbers ``rows``.

    ``index`` labels all curves from the number ``first`` on, once the batch is in.
    ``newcomers`` holds an empty history for each series that was not there before.
    """

    index: pd.Index
    first: int
    rows: Array
    columns: Columns
    tables: dict[Name, dict[str, Array]]
    newcomers: dict[Name, History]

    @property
    def end(self) -> int:
        """The number of the curve after the index."""
        return self.first + len(self.index)

    def between(self, start: int, stop: int) -> "Batch":
        """Return the part of the batch from one curve number up to another."""
        part = slice(*np.searchsorted(self.rows, [start, stop]))
        tables = {
            series: {name: table[part] for name, table in own.items()}
            for series, own in self.tables.items()
        }
        index = self.index[: stop - self.first]
        return replace(self, index=index, rows=self.rows[part], tables=tables)


def _first_covariates(
    name: str, given: Any, labels: pd.Index, labelled: bool, start: int
) -> Covariates:
    """Read a new series' covariates, which need no rows before its ``start``."""
    if not start or count_rows(given) == len(labels):
        return read_covariates(name, given, labels, labelled)
    read = read_covariates(name, given, labels[start:], labelled)
    before = np.full((start, read.values.shape[1]), np.nan)
    return replace(read, values=np.vstack([before, read.values]))


def _newcomers(
    curves: Mapping[Name, Array],
    exog: dict[str, dict[Name, Any]],
    labels: pd.Index,
    columns: Columns,
    first: int,
) -> tuple[dict[Name, History], dict[Name, dict[str, Array]]]:
    """Return an empty history for each new series, and the tables that it brings."""
    histories, tables = {}, {}
    read: dict[tuple[str, int, int], Covariates] = {}  # shared ones are read once
    for series, values in curves.items():
        start, covariates = int(has_readings(values).argmax()), []
        for name, given in exog.items():
            if (key := (name, id(given[series]), start)) not in read:
                with naming(series):
                    read[key] = _first_covariates(
                        name, given[series], labels, columns.given.labelled, start
                    )
            covariates.append(read[key])
        past, future = covariates[:2]
        whole = History(values, labels, columns.points[series], past, future, first)
        histories[series], tables[series] = whole.until(first), whole.tables
    return histories, tables


def first_batch(
    curves: Table, past_exog: Any, future_exog: Any, totals: Any, is_panel: bool
) -> Batch:
    """Check what a user hands to ``fit`` or ``backtest``. All its series are new."""
    columns, values = split_first_curves(curves, totals, is_panel)
    warn_of_transposed(curves)
    warn_of_years_as_point(curves)
    labels, n_curves = row_labels(curves), len(next(iter(values.values())))
    index = pd.RangeIndex(n_curves) if labels is None else labels
    require_oldest_first("curves", index)
    index = with_freq(index, regular_step(index))  # so that its slices keep the step
    warn_of_absent_rows("curves", index)
    exog = {"past_exog": past_exog, "future_exog": future_exog}
    exog = {name: for_each_series(name, exog[name], columns.points) for name in exog}
    histories, tables = _newcomers(values, exog, index, columns, 0)
    return Batch(index, 0, np.arange(n_curves), columns, tables, histories)


def labels_of(name: str, curves: Table, index: pd.Index) -> pd.Index | None:
    """Return the labels of further curves. The ``index`` settles dates like 04/03."""
    if not isinstance(index, pd.DatetimeIndex):
        return curve_labels(curves, name)
    near = appended(index[-_NEAR_LABELS:], following(index, 1))
    return curve_labels(curves, name, expected=near)


def _repeats_the_unfinished(last: Array, curve: Array) -> bool:
    """Tell whether a curve without a label is the unfinished ``last``, come again."""
    seen = ~np.isnan(last)
    if seen[-1] or not seen.any() or (curve[seen] != last[seen]).any():
        return False
    if np.isnan(curve[~seen]).all():  # it adds nothing: a point may have stopped
        return False
    if len(np.unique(last[seen])) >= _TELLING_READINGS:
        return True
    warn(
        DataWarning,
        "The first new curve starts as the unfinished last one does, but has no label "
        "to show that it is the same, so it is taken for the next. Label the curves "
        "to complete one.",
    )
    return False


def _late_rows(name: str, labels: pd.Index, index: pd.Index, first: int) -> Array:
    """Return where the leading labels are in the index; -1 if a window let them go."""
    require_oldest_first(name, labels)
    rows = index.get_indexer(labels)
    try:
        count = int(np.sum(labels <= index[-1]))
        gone = np.asarray(labels < index[0]) & (first > 0)
    except TypeError:  # labels of another kind, which extend_index refuses by name
        return rows[:0]
    if not index.is_monotonic_increasing:
        count = int(np.sum(rows >= 0))
    if (absent := ((rows < 0) & ~gone)[:count]).any():
        raise ValueError(
            f"{name} has {describe(labels[:count][absent])}, which is neither in the "
            "history nor after it. Fit the model anew to add an earlier curve."
        )
    return rows[:count]


def read_covariate_rows(
    name: str,
    given: dict[Name, Any],
    fitted: Mapping[Name, Covariates],
    labels: pd.Index,
    labelled: bool,
) -> dict[Name, Array]:
    """Return further rows of each series' covariates; shared ones are read once."""
    read: dict[Any, Array] = {}
    rows = {}
    for series, own in fitted.items():
        if (
            key := (id(given[series]), own.sizes, own.names, own.titles, own.categories)
        ) not in read:
            with naming(series):
                read[key] = read_more_covariates(
                    name, given[series], labels, labelled, own
                )
        rows[series] = read[key]
    return rows


def next_batch(
    name: str,
    curves: Table,
    exog: dict[str, Any],
    histories: Mapping[Name, History],
    columns: Columns,
    overwrite: bool = False,
) -> Batch:
    """Check further curves against the ``histories``. Skipped labels become gaps."""
    columns, values = split_curves(name, curves, columns, may_join=True)
    axis, labelled = next(iter(histories.values())), columns.given.labelled
    labels = labels_of(name, curves, axis.index) if labelled or overwrite else None
    if labels is None and overwrite and not columns.is_panel:
        raise ValueError(
            f"replace=True needs {name} as a frame with labels, to tell which curves "
            "they replace."
        )
    late = np.zeros(0, dtype=int)
    if labels is not None and (overwrite or not is_default(labels)):
        late = _late_rows(name, labels, axis.index, axis.first)
    else:
        labels = None
        if SINGLE in values and _repeats_the_unfinished(
            axis.curves[-1], values[SINGLE][0]
        ):
            late = np.array([len(axis) - 1])
    index, rows = axis.index, late
    if n_new := len(next(iter(values.values()))) - len(late):
        later = None if labels is None else labels[len(late) :]
        index, positions = extend_index(name, axis.index, later, n_new)
        warn_of_absent_rows(name, index, len(axis))
        rows = np.append(late, len(axis) + positions)
    needed = labels if labels is not None and (rows < 0).any() else index[rows]
    needed = with_freq(needed, getattr(index, "freq", None))

    exog = {kind: for_each_series(kind, exog[kind], columns.points) for kind in exog}
    new = {series: own for series, own in values.items() if series not in histories}
    newcomers, tables = _newcomers(new, exog, needed, columns, axis.first)
    tables |= {k: {"curves": values[k]} if k in values else {} for k in histories}
    # New curves need their covariates. Otherwise those that are not given stay.
    growing = {k for k, own in values.items() if has_readings(own[len(late) :]).any()}
    for kind, given in exog.items():
        fitted = {
            series: history.past if kind == "past_exog" else history.future
            for series, history in histories.items()
            if series in growing
            or (given[series] is not None and (n_new or series in values))
        }
        read = read_covariate_rows(kind, given, fitted, needed, labelled)
        for series, table in read.items():
            tables[series][kind] = table
    batch = Batch(index, axis.first, axis.first + rows, columns, tables, newcomers)
    return batch.between(axis.first, batch.end)
