"""Add a later file to a stored model.

The model carries what the command line must remember, as plain data: the ``options`` of
the first run, the ``habits`` of its files, the ``roles`` of the long table's columns,
and the digest of the history that it was last ``fitted`` on.
"""

import copy
from argparse import Namespace
from typing import Any

import joblib
import pandas as pd

from sklfts.cli._data import Data
from sklfts.cli._input import later_rows, targets_of
from sklfts.cli._remembered import kept_options, recall
from sklfts.tables import TableForecaster

_MEMORY = "_command_line"


def _digest(model: TableForecaster) -> str:
    """Return a text that is equal for equal histories."""
    contents = model._history.whole().contents
    records = [
        own[name].tobytes()
        for own in contents.records
        for name in ("time", "series", "value")
    ]
    return str(joblib.hash([repr(contents.ids), *records]))


def remember(model: Any, options: Namespace, habits: dict, roles: dict) -> None:
    """Note in a newly fitted model what later runs need."""
    memory = {"options": kept_options(options), "habits": habits, "roles": roles}
    setattr(model, _MEMORY, memory | {"fitted": _digest(model)})


def _parts(rows: pd.DataFrame, roles: dict[str, Any]) -> list[pd.DataFrame]:
    """Part off the rows that only bring covariates ahead, which must erase nothing."""
    if (column := roles["column"]) not in rows:
        return [rows]
    times = rows[roles["time"]]
    ahead = ~(times <= times[rows[column].notna()].max())
    ahead &= rows.filter(roles["future_exog"]).notna().any(axis=1)
    return [own for own in (rows[~ahead], rows[ahead].drop(columns=column)) if len(own)]


def resumed(options: Namespace, model: TableForecaster) -> tuple[Data, Any, bool]:
    """Return the whole history with the file, its model, and whether that changed."""
    if (memory := getattr(model, _MEMORY, None)) is None:
        raise ValueError(
            f"--state {options.state!r} was not made by sklfts forecast, so it does "
            "not say how to read a file. Update it in Python, or begin another --state."
        )
    recall(options, memory)
    habits, roles = memory["habits"], memory["roles"]
    rows = later_rows(options, habits, roles, {*model._history.rest.contents.ids})
    parts, updated = (
        _parts(rows, roles) if options.replace else [rows],
        copy.copy(model),
    )
    for part in parts:
        refit = options.refit and part is parts[-1]
        updated.update(part, refit=refit, replace=options.replace)
    before, after = _digest(model), _digest(updated)
    if changed := after != before or (options.refit and after != memory["fitted"]):
        model = updated
        memory["fitted"] = after if options.refit else memory["fitted"]
    return Data.held_by(", ".join(targets_of(habits, roles)), model), model, changed
