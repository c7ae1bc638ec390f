"""What reaches a fitted forecaster: new and late curves, and the rows ahead."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.forecasting._fitting._history import History
from sklfts.series._covariates import read_more_covariates
from sklfts.series._labels import (
    curve_labels,
    describe,
    extend_index,
    following,
    is_default,
    regular_step,
    require_oldest_first,
)

#: A curve without a label that repeats this many distinct readings of the unfinished
#: one is that curve. Fewer, such as the zeros of a night, recur by chance.
_TELLING_READINGS = 3
#: A date in doubt is read as the next, or else as one of this many newest ones.
_NEAR_LABELS = 7


def _check_more(history: History, name: str, curves: Table) -> Array:
    """Check further curves; a single one may be one-dimensional."""
    if isinstance(curves, pd.Series):
        curves = curves.to_frame().T
    elif curves is not None and np.ndim(curves) == 1:
        curves = np.reshape(curves, (1, -1))
    values, n_points = check_curves(name, curves), history.curves.shape[1]
    if values.shape[1] != n_points:
        raise ValueError(
            f"{name} must have the {n_points} points of the fitted curves; got "
            f"{values.shape[1]}."
        )
    history.labeller.require_same_columns(name, curves)
    return values


def _curve_labels(history: History, name: str, curves: Table) -> pd.Index | None:
    """Return the labels of further curves. The history settles dates such as 04/03."""
    if not isinstance(history.index, pd.DatetimeIndex):
        return curve_labels(curves, name)
    near = history.index[-_NEAR_LABELS:].append(following(history.index, 1))
    return curve_labels(curves, name, expected=near)


def _completes(history: History, curve: Array, labels: pd.Index | None) -> bool:
    """Tell whether ``curve`` is the history's unfinished last one, come again."""
    last = history.curves[-1]
    if not np.isnan(last[-1]):
        return False
    if labels is not None and not is_default(labels):
        return bool(history.index[-1:].get_indexer(labels[:1])[0] == 0)
    seen = ~np.isnan(last)
    if not seen.any() or (curve[seen] != last[seen]).any():
        return False
    if np.isnan(curve[~seen]).all():  # it adds nothing: a point may have stopped
        return False
    if len(np.unique(last[seen])) >= _TELLING_READINGS:
        return True
    warnings.warn(
        "The first new curve starts as the unfinished last one does, but has no label "
        "to show that it is the same, so it is taken for the next. Label the curves "
        "to complete one.",
        stacklevel=2,
    )
    return False


def _late_rows(history: History, name: str, labels: pd.Index | None) -> Array:
    """Return the row of each curve that is in the history; -1 if a window let it go."""
    if labels is None:
        raise ValueError(
            f"replace=True needs {name} as a frame with labels, to tell which curves "
            "they replace."
        )
    require_oldest_first(name, labels)
    rows = history.index.get_indexer(labels)
    try:
        count = int(np.sum(labels <= history.index[-1]))
        gone = np.asarray(labels < history.index[0]) & (history.first > 0)
    except TypeError:  # labels of another kind, which extend_index refuses by name
        return rows[:0]
    if not history.index.is_monotonic_increasing:
        count = int(np.sum(rows >= 0))
    if (absent := ((rows < 0) & ~gone)[:count]).any():
        raise ValueError(
            f"{name} has {describe(labels[:count][absent])}, which is neither in the "
            "history nor after it. Fit the model anew to add an earlier curve."
        )
    return rows[:count]


def covariate_rows(
    history: History, labels: pd.Index, exog: dict[str, Any], required: bool
) -> dict[str, Array]:
    """Read the rows of each kind of covariate that is given, or else ``required``."""
    fitted = {"past_exog": history.past, "future_exog": history.future}
    return {
        kind: read_more_covariates(kind, rows, labels, history.labelled, fitted[kind])
        for kind, rows in exog.items()
        if required or rows is not None
    }


def receive(
    history: History,
    name: str,
    curves: Table,
    exog: dict[str, Any],
    replace: bool = False,
) -> tuple[History, Array]:
    """Return the history with more or newer curves, and their rows in it.

    Labels that the new curves skip become wholly missing curves.
    """
    values = _check_more(history, name, curves)
    labels = (
        _curve_labels(history, name, curves) if history.labelled or replace else None
    )
    late = _late_rows(history, name, labels) if replace else np.zeros(0, dtype=int)
    if not replace and _completes(history, values[0], labels):
        late = np.array([len(history) - 1])
        whole = np.where(np.isnan(values[0]), history.curves[-1], values[0])
        values = np.vstack([whole, values[1:]])
        labels = None if labels is None or is_default(labels) else labels
    index, rows = history.index, late
    if n_new := len(values) - len(late):
        later = None if labels is None else labels[len(late) :]
        index, positions = extend_index(name, history.index, later, n_new)
        rows = np.append(late, len(history) + positions)
    needed = labels if labels is not None and (rows < 0).any() else index[rows]
    given = {"curves": values, **covariate_rows(history, needed, exog, n_new > 0)}
    return placed(history, index, rows, given), rows[rows >= 0]


def placed(
    history: History, index: pd.Index, rows: Array, given: dict[str, Array]
) -> History:
    """Return the history on a longer ``index``, with ``given`` tables at its ``rows``.

    Rows below zero are left out.
    """
    tables, kept = {}, rows >= 0
    for kind, table in history.tables.items():
        added = np.full((len(index) - len(history), table.shape[1]), np.nan)
        tables[kind] = np.vstack([table, added])
        if kind in given:
            tables[kind][rows[kept]] = given[kind][kept]
    set_aside = {
        kind: cells[~np.isin(cells[:, 0], history.first + rows)]
        if kind in given
        else cells
        for kind, cells in history.set_aside.items()
    }
    return history.with_tables(tables, index=index, set_aside=set_aside)


def looking_ahead(history: History, steps: int, future_exog: Any) -> History:
    """Return the history with the labels and future covariates of more curves."""
    needed, fitted = following(history.index, steps), history.future
    rows = read_more_covariates(
        "future_exog", future_exog, needed, history.labelled, fitted
    )
    if fitted.sizes:
        _warn_of_empty_blocks(rows, fitted.sizes, needed)
    future = np.vstack([fitted.values, rows])
    return history.with_tables({"future_exog": future}, ahead=needed)


def _warn_of_empty_blocks(
    rows: Array, sizes: tuple[int, ...], needed: pd.Index
) -> None:
    """Say so when a forecast must do without a whole future covariate."""
    seen = np.add.reduceat(~np.isnan(rows), np.cumsum([0, *sizes[:-1]]), axis=1)
    empty = (seen == 0).any(axis=1)
    if empty.any():
        warnings.warn(
            "future_exog holds a covariate that is all NaN for "
            f"{describe(needed[empty])}; it is filled in from what is known.",
            stacklevel=2,
        )


def check_observed(history: History, observed: Table) -> Array | None:
    """Return the readings so far of the next curve, or None if there are none."""
    if observed is None:
        return None
    curves = _check_more(history, "observed", observed)
    if len(curves) != 1:
        raise ValueError(f"observed must be one curve; got {len(curves)}.")
    curve, labels = curves[0].copy(), _curve_labels(history, "observed", observed)
    if np.isnan(curve).all():
        return None
    label = None if labels is None or is_default(labels) else labels[0]
    dated = history.labelled and label is not None
    expected = following(history.index, 1)[0]
    repeats = np.array_equal(curve, history.curves[-1], equal_nan=True)
    if (dated and label == history.index[-1]) or (repeats and not dated):
        raise ValueError(
            "observed repeats the last curve of the history, so the unfinished "
            "curve was fitted. Fit on curves[:-1], and pass the last as observed."
        )
    if dated and regular_step(history.index) is not None and label != expected:
        raise ValueError(
            f"observed must be the curve after the history, {expected}; got "
            f"{label}. Call update with the curves in between."
        )
    return curve
