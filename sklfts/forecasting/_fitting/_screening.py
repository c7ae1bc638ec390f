"""Apply ``suspect=`` to a history: drop, warn of or keep its suspect readings."""

import warnings
from typing import NamedTuple

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History
from sklfts.stats._suspect import find_suspects

POLICIES = ["drop", "warn", "keep"]
_MOST_NAMED = 3


class _Suspect(NamedTuple):
    row: int
    column: int
    value: float
    certain: bool
    reason: str


def as_given(history: History, name: str) -> Array:
    """Return a table with its dropped readings, by which a stuck one is known."""
    table, cells = history.tables[name], history.set_aside.get(name)
    if cells is None:
        return table
    rows, columns = cells[:, 0].astype(int) - history.first, cells[:, 1].astype(int)
    held = rows < len(table)
    table = table.copy()
    table[rows[held], columns[held]] = cells[held, 2]
    return table


def _find(table: Array, edges: Array, start: int, n_past: int) -> list[_Suspect]:
    """Judge each block of a table that begins at row ``start``, after ``n_past``."""
    suspects = []
    for left, right in zip(edges, edges[1:]):
        found = find_suspects(table[:, left:right], n_past)
        flagged = found.certain | found.doubtful
        suspects += [
            _Suspect(
                start + n_past + row,
                left + column,
                table[n_past + row, left + column],
                found.certain[row, column],
                found.reason(row, column),
            )
            for row, column in (np.argwhere(flagged) if flagged.any() else [])
        ]
    return suspects


def _suspects(
    history: History, name: str, rows: Array | None, window: int | None
) -> list[_Suspect]:
    table = as_given(history, name)
    sizes = {"past_exog": history.past.sizes, "future_exog": history.future.sizes}
    edges = np.cumsum([0, *sizes.get(name, table.shape[1:])])
    if rows is None:
        return _find(table, edges, 0, 0)
    if window is None:
        found = _find(table[: rows.max() + 1], edges, 0, int(rows.min()))
        wanted = set(rows.tolist())
        return [suspect for suspect in found if suspect.row in wanted]
    starts = np.maximum(rows - window, 0)
    return [
        suspect
        for start, row in zip(starts, rows)
        for suspect in _find(table[start : row + 1], edges, start, int(row - start))
    ]


def _warn(history: History, name: str, suspects: list[_Suspect], fate: str) -> None:
    if not suspects:
        return
    labels, points = history.labels_from(0), history.labeller.columns
    named = name in ("curves", "observed") and points is not None
    listed = [
        f"{s.value:g} at {labels[s.row]}, column "
        f"{points[s.column] if named else s.column} ({s.reason})"
        for s in sorted(suspects, reverse=True)[:_MOST_NAMED]
    ]
    more = len(suspects) - len(listed)
    warnings.warn(
        f"{name} holds {len(suspects)} suspect reading{'s' * (len(suspects) > 1)}: "
        f"{'; '.join(listed)}{f'; and {more} earlier' if more else ''}. {fate}",
        stacklevel=2,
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

    All rows are judged with hindsight, or else each of ``rows`` by the ``window``
    rows before it. ``names`` picks tables, with what a warning calls each.
    """
    if policy == "keep" or (rows is not None and not len(rows)):
        return history
    tables, set_aside = {}, dict(history.set_aside)
    for name, called in (names or {name: name for name in history.tables}).items():
        if not history.tables[name].size:
            continue
        suspects = _suspects(history, name, rows, window)
        certain = [suspect for suspect in suspects if suspect.certain]
        doubtful = [suspect for suspect in suspects if not suspect.certain]
        if certain and policy == "drop":
            cells = np.array([suspect[:3] for suspect in certain])
            tables[name] = history.tables[name].copy()
            tables[name][tuple(cells[:, :2].astype(int).T)] = np.nan
            cells[:, 0] += history.first
            set_aside[name] = np.vstack([set_aside.get(name, cells[:0]), cells])
            fate = "Treated as missing; pass suspect='keep' if this is real."
        else:
            fate = "Kept as given; pass suspect='drop' to treat this as missing."
        _warn(history, called, certain, fate)
        _warn(history, called, doubtful, "Kept, as this may be real; if not, use NaN.")
    return history.with_tables(tables, set_aside=set_aside) if tables else history


def screen_observed(
    history: History, observed: Array | None, policy: str
) -> Array | None:
    """Return the readings so far of the curve after the history, screened."""
    if observed is None or policy == "keep":
        return observed
    longer = history.assuming(observed[None], len(history))
    row, names = np.array([len(history)]), {"curves": "observed"}
    return screen(longer, policy, row, names=names).curves[-1]
