"""Apply ``suspect=`` to a history: drop, warn of or keep its outliers."""

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import OutlierWarning
from sklfts.forecasting._data._history import History
from sklfts.stats._suspect import find_suspects

POLICIES = ["drop", "warn", "keep"]
_MOST_NAMED = 3

#: Its row, column and value, whether it is certainly wrong, and why it is suspect.
Outlier = tuple[int, int, float, bool, str]


def _find(history: History, name: str, rows: slice, n_past: int) -> list[Outlier]:
    """Judge some rows of a table, but for the first ``n_past``, block by block."""
    table, outliers = history.as_given(name)[rows], []
    sizes = {"past_exog": history.past.sizes, "future_exog": history.future.sizes}
    edges = np.cumsum([0, *sizes.get(name, table.shape[1:])])
    exog = None
    if name == "curves" and (history.past.sizes or history.future.sizes):
        covariates = history.past.values[rows], history.future.values[rows]
        exog = np.hstack([values[: len(table)] for values in covariates])
    for left, right in zip(edges, edges[1:]):
        found = find_suspects(table[:, left:right], n_past, exog=exog)
        flagged = found.certain | found.doubtful
        outliers += [
            (
                rows.start + n_past + row,
                left + column,
                table[n_past + row, left + column],
                found.certain[row, column],
                found.reason(row, column),
            )
            for row, column in (np.argwhere(flagged) if flagged.any() else [])
        ]
    return outliers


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
    names: dict[str, str] | None = None,
) -> History:
    """Return the history as the ``policy`` leaves it, and warn of what is suspect.

    All curves are judged with hindsight, or else each of the curve numbers ``rows`` by
    the ``window`` curves before it. ``names`` picks tables, and says what a warning
    calls each.
    """
    if policy == "keep" or (rows is not None and not len(rows)):
        return history
    tables, dropped = {}, dict(history.dropped)
    rows = None if rows is None else rows - history.first
    for name, called in (names or {name: name for name in history.tables}).items():
        if not history.tables[name].size:
            continue
        outliers = _outliers(history, name, rows, window)
        certain = [outlier for outlier in outliers if outlier[3]]
        doubtful = [outlier for outlier in outliers if not outlier[3]]
        if certain and policy == "drop":
            cells = np.array([outlier[:3] for outlier in certain])
            tables[name] = history.tables[name].copy()
            tables[name][tuple(cells[:, :2].astype(int).T)] = np.nan
            cells[:, 0] += history.first
            dropped[name] = np.vstack([dropped.get(name, cells[:0]), cells])
            fate = "Treated as missing; pass suspect='keep' if this is real."
        else:
            fate = "Kept as given; pass suspect='drop' to treat this as missing."
        _warn(history, called, certain, fate)
        _warn(history, called, doubtful, "Kept, as this may be real; if not, use NaN.")
    return history.with_tables(tables, dropped=dropped) if tables else history
