"""The table of how each series stands."""

from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._origin import STOPPED_AFTER
from sklfts.forecasting._panel._member import Member
from sklfts.forecasting._panel._state import Panel


def _status(member: Member, missing: int) -> str:
    if not member.n_curves:
        return "empty"
    if member.service is None:
        return "short" if isinstance(member.problem, ShortHistoryError) else "failed"
    if missing >= STOPPED_AFTER:
        return "stopped"
    return "pooled" if member.stand_in or member.due < np.inf else "ok"


def _row(member: Member) -> dict[str, Any]:
    read = np.flatnonzero(has_readings(member.history.curves))
    index = member.history.index
    missing = len(index) - 1 - read[-1] if len(read) else len(index)
    return {
        "status": _status(member, missing),
        "n_curves": len(read),
        "first": index[read[0]] if len(read) else None,
        "last": index[read[-1]] if len(read) else None,
        "message": str(member.problem or ""),
    }


def status_table(panel: Panel) -> pd.DataFrame:
    """Return a row for each series, in the order of the columns."""
    rows = []
    for name in panel.columns.points:
        member = panel.members[name]
        shared = panel.sharing.describe(name, member) if panel.sharing else {}
        rows.append(_row(member) | shared)
    table = pd.DataFrame(rows, pd.Index(list(panel.columns.points), name="series"))
    return table[[*table.columns.drop("message"), "message"]]
