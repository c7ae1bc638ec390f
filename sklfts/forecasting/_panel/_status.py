"""The tables of how each series stands, and of what its model heeds."""

from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Seed
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._origin import STOPPED_AFTER
from sklfts.forecasting._importance import held_out_importance
from sklfts.forecasting._panel._columns import Name
from sklfts.forecasting._panel._member import Member
from sklfts.forecasting._panel._notes import Notes, under_name
from sklfts.forecasting._panel._state import Panel
from sklfts.forecasting._panel._young import pool_share


def _status(member: Member, missing: int) -> str:
    if not member.n_curves:
        return "empty"
    if member.service is None:
        return "short" if isinstance(member.problem, ShortHistoryError) else "failed"
    if missing >= STOPPED_AFTER:
        return "stopped"
    return "pooled" if member.young else "ok"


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


def _borrowing(panel: Panel) -> dict[Name, dict[str, Any]]:
    """Return the pool's weight in each series' next forecast, and whom it heeds."""
    rows = {
        name: {"pool": pool_share(member) if member.young else 0.0, "neighbours": ()}
        for name, member in panel.members.items()
    }
    for lesson in panel.lessons:
        for number, name in enumerate(lesson.names):
            weight = float(lesson.weights[0][number, 0])
            rows[name] = {"pool": weight, "neighbours": lesson.heeded_by(number)}
    return rows


def status_table(panel: Panel) -> pd.DataFrame:
    """Return a row for each series, in the order of the columns."""
    shared = _borrowing(panel) if panel.share else {}
    names = list(panel.columns.points)
    rows = [_row(panel.members[name]) | shared.get(name, {}) for name in names]
    table = pd.DataFrame(rows, pd.Index(names, name="series"))
    return table[[*table.columns.drop("message"), "message"]]


def importance_table(panel: Panel, random_state: Seed) -> pd.DataFrame:
    """Return the importance of each series' inputs; warn of series that have none."""

    def ask(member: Member) -> pd.DataFrame:
        if member.service is None or member.stand_in:
            raise ValueError("Its forecaster has no fit; see status_.")
        return held_out_importance(member.service.fit, member.history, random_state)

    with Notes() as notes:
        tables, errors = notes.ask_each(panel.members, ask)
        for name, error in errors.items():
            if not tables:
                raise under_name(error, name)
            notes.say(name, f"It is left out. {error}")
    names = [name for name in panel.columns.points if name in tables]
    return pd.concat([tables[name] for name in names], keys=names, names=["series"])
