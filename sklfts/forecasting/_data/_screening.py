"""Apply ``suspect=`` to a history: drop, warn of or keep its outliers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import OutlierWarning
from sklfts.forecasting._data._history import History
from sklfts.series._holidays import on_holidays
from sklfts.stats._suspect import OUTAGE, STUCK, find_outages, find_suspects

POLICIES = ["drop", "warn", "keep"]
_MOST_NAMED = 3

#: Its row, column and value, whether it is certainly wrong, and why it is suspect.
Outlier = tuple[int, int, float, bool, str]
#: Its columns in the table, its readings, and the covariates that may explain them.
Block = tuple[slice, Array, Array | None]


def _blocks(history: History, name: str, rows: slice) -> Iterator[Block]:
    """Yield the parts of some rows of a table that are each judged on their own."""
    table, exog = history.as_given(name)[rows], None
    sizes = {"past_exog": history.past.sizes, "future_exog": history.future.sizes}
    edges = np.cumsum([0, *sizes.get(name, table.shape[1:])])
    if name == "curves" and (history.past.sizes or history.future.sizes):
        covariates = history.past.values[rows], history.future.values[rows]
        exog = np.hstack([values[: len(table)] for values in covariates])
    for left, right in zip(edges, edges[1:]):
        yield slice(left, right), table[:, left:right], exog


def _cells(mask: Array) -> Iterator[tuple[int, int]]:
    """Yield what ``np.argwhere`` would, which is slow on a large and empty mask."""
    return zip(*np.divmod(np.flatnonzero(mask), mask.shape[1]))


def _find(history: History, name: str, rows: slice, n_past: int) -> list[Outlier]:
    """Judge some rows of a table, but for the first ``n_past``."""
    outliers = []
    for columns, block, exog in _blocks(history, name, rows):
        found = find_suspects(block, n_past, exog=exog)
        outliers += [
            (
                rows.start + n_past + row,
                columns.start + column,
                block[n_past + row, column],
                found.certain[row, column],
                found.reason(row, column),
            )
            for row, column in _cells(found.certain | found.doubtful)
        ]
    return outliers


def _outages(
    history: History, name: str, rows: Array | None, window: int | None, holidays: Any
) -> tuple[Array, Array]:
    """Return the idle readings and the outages, as the newest curves show them."""
    idle, certain = np.zeros((2, *history.tables[name].shape), dtype=bool)
    spans = [slice(0, len(idle))]
    if rows is not None and window is not None:
        lasts = np.union1d(rows, len(idle) - 1)
        spans = [slice(max(last - window, 0), last + 1) for last in lasts]
    for span in spans:
        free = on_holidays(holidays, history.index[span])
        for columns, block, exog in _blocks(history, name, span):
            found = find_outages(block, exog=exog, holidays=free)
            idle[span, columns] |= found.idle
            np.copyto(certain[span, columns], found.certain, where=found.idle)
    return idle, certain


def _outliers(
    history: History, name: str, rows: Array | None, window: int | None
) -> list[Outlier]:
    if rows is None:
        return _find(history, name, slice(0, None), 0)
    if window is None:
        found = _find(history, name, slice(0, rows.max() + 1), int(rows.min()))
        wanted = set(rows.tolist())
        return [outlier for outlier in found if outlier[0] in wanted]
    return [
        outlier
        for start, row in zip(np.maximum(rows - window, 0), rows)
        for outlier in _find(history, name, slice(start, row + 1), int(row - start))
    ]


def _warn(history: History, name: str, outliers: list[Outlier], fate: str) -> None:
    if not outliers:
        return
    named = name in ("curves", "observed") and history.points is not None
    listed = [
        f"{value:g} at {history.index[row]}, column "
        f"{history.points[column] if named else column} ({reason})"
        for row, column, value, _, reason in sorted(outliers)[::-1][:_MOST_NAMED]
    ]
    more = len(outliers) - len(listed)
    warn(
        OutlierWarning,
        f"{name} holds {len(outliers)} suspect reading{'s' * (len(outliers) > 1)}: "
        f"{'; '.join(listed)}{f'; and {more} earlier' if more else ''}. {fate}",
    )


def screen(
    history: History,
    policy: str,
    rows: Array | None = None,
    *,
    window: int | None = None,
    holidays: tuple[Any, ...] | None = None,
    names: dict[str, str] | None = None,
) -> History:
    """Return the history as the ``policy`` leaves it, and warn of what is suspect.

    All curves are judged with hindsight, or else each of the curve numbers ``rows`` by
    the ``window`` curves before it. Only later curves tell an outage from a closure or
    a habit, so earlier idle readings are judged anew, and may be dropped or put back.
    ``names`` picks tables, says what a warning calls each, and leaves other rows alone.
    """
    if policy == "keep" or (rows is not None and not len(rows)):
        return history
    tables, dropped = {}, dict(history.dropped)
    rows = None if rows is None else rows - history.first
    for name, called in (names or {name: name for name in history.tables}).items():
        if not (table := history.tables[name]).size:
            continue
        given, gaps = history.as_given(name), np.isnan(table)
        idle, out = _outages(history, name, rows, window, holidays)
        if rows is not None and (names or policy == "warn"):
            idle &= np.isin(np.arange(len(idle)), rows)[:, None]
        found = _outliers(history, name, rows, window)
        # A forecast of a covariate is no sensor: it repeats a value if it is coarser.
        found = [o for o in found if o[0] < len(history) or o[4] != STUCK]
        outliers = [outlier for outlier in found if not idle[outlier[:2]]]
        for row, column in _cells(idle & out & ~gaps):
            outliers.append((row, column, given[row, column], True, OUTAGE))
        certain = [outlier for outlier in outliers if outlier[3]]
        doubtful = [outlier for outlier in outliers if not outlier[3]]
        fate = "Kept as given; pass suspect='drop' to treat this as missing."
        if policy == "drop" and (certain or (idle & gaps & ~out).any()):
            gaps &= out | ~idle
            gaps[[o[0] for o in certain], [o[1] for o in certain]] = True
            tables[name], wrong = np.where(gaps, np.nan, given), gaps & ~np.isnan(given)
            dropped[name] = np.c_[np.argwhere(wrong) + [history.first, 0], given[wrong]]
            fate = "Treated as missing; pass suspect='keep' if this is real."
        _warn(history, called, certain, fate)
        _warn(history, called, doubtful, "Kept, as this may be real; if not, use NaN.")
    return history.with_tables(tables, dropped=dropped) if tables else history


def changed_rows(before: History, after: History) -> Array:
    """Return the numbers of the curves in which screening made or filled a gap."""
    pairs = zip(before.tables.values(), after.tables.values())
    changes = [np.isnan(old) != np.isnan(new) for old, new in pairs if old is not new]
    return before.first + np.flatnonzero(np.any([c.any(axis=1) for c in changes], 0))
