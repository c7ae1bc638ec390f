"""A table's history as plain data, which names no class of ours."""

from dataclasses import fields
from typing import Any

from sklfts.tables._axis import Axis
from sklfts.tables._contents import Contents
from sklfts.tables._covariates import Covariate
from sklfts.tables._history import TableHistory
from sklfts.tables._layout import Layout
from sklfts.tables._times import TimeColumn


def history_to_plain(history: TableHistory) -> dict[str, Any]:
    """Return a history as plain data."""
    contents = history.contents
    parts = {"layout": vars(contents.layout), "time": vars(contents.time)}
    return {field.name: getattr(history, field.name) for field in fields(history)} | {
        "contents": vars(contents) | parts,
        "axis": history.axis.as_plain(),
        "covariates": list(map(vars, history.covariates)),
    }


def history_from_plain(plain: dict[str, Any]) -> TableHistory:
    """Undo :func:`history_to_plain`."""
    contents = plain["contents"]
    parts = {
        "layout": Layout(**contents["layout"]),
        "time": TimeColumn(**contents["time"]),
    }
    objects: dict[str, Any] = {
        "contents": Contents(**contents | parts),
        "axis": Axis.from_plain(plain["axis"]),
        "covariates": [Covariate(**each) for each in plain["covariates"]],
    }
    return TableHistory(**plain | objects)
