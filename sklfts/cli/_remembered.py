"""The options that a stored model keeps, and what a later run may say of them."""

import shlex
from argparse import Namespace
from typing import Any

from sklfts.cli._input import targets_of

#: These only say how a file is spelled, so a later run may give one that the first did
#: not need.
_SPELLING = ("dayfirst", "decimal", "sep", "encoding", "sheet", "na_values")
_KEPT = (
    *_SPELLING,
    *("column", "by", "where", "time", "tz", "file_tz", "stamp"),
    *("period", "offset", "freq", "past_exog", "future_exog", "total"),
    *("model", "loss", "season", "nonnegative", "bounds", "log", "holidays", "suspect"),
    "pretrained",
)


def kept_options(options: Namespace) -> dict[str, Any]:
    """Return the options that say how to read and to model."""
    return {name: vars(options)[name] for name in _KEPT}


def _written(name: str, value: Any) -> str:
    """Write an option as on the command line, in one form for values that agree."""
    option = f"--{name.replace('_', '-')}"
    if name == "dayfirst":
        return "--day-first" if value else "--month-first"
    if isinstance(value, bool):
        return option if value else f"--no-{option[2:]}"
    values = value if isinstance(value, list) else [value]
    words = ["=".join(v) if name == "where" else str(v) for v in values]
    return f"{option} {shlex.join(words if name == 'bounds' else sorted({*words}))}"


def _found(habits: dict[str, Any], roles: dict[str, Any]) -> dict[str, Any]:
    """Return the options that would have said what the first run found by itself."""
    covariates = {name: roles[name] for name in ("past_exog", "future_exog")}
    marks = {mark for own in habits["marks"].values() for mark in own}
    return covariates | {
        "column": targets_of(habits, roles),
        "by": habits["by"],
        "time": habits["time"],
        "dayfirst": {("dmy",): True, ("mdy",): False}.get(habits["orders"]),
        "decimal": marks.pop() if len(marks) == 1 else None,
        "stamp": "end" if habits.get("ends", True) else "start",
    }


def recall(options: Namespace, memory: dict[str, Any]) -> None:
    """Fill in the stored options, and refuse a given one that contradicts them."""
    found, kept = _found(memory["habits"], memory["roles"]), memory["options"]
    if kept["model"] == "auto" and kept["loss"] is None:
        found["loss"] = "squared_error"
    for name in _KEPT:
        given, stored = vars(options)[name], kept.get(name)
        known = [v for v in (stored, found.get(name)) if v not in (None, [])]
        if given is None or (name == "log" and not given):
            setattr(options, name, stored)
        elif name == "na_values":  # A further code contradicts none.
            options.na_values = [*(stored or []), *given]
        elif _written(name, given) in [_written(name, value) for value in known]:
            setattr(options, name, stored if name not in _SPELLING else given)
        elif known or name not in _SPELLING:
            made = (
                f"with {_written(name, known[0])}"
                if known and name != "log"
                else "without it"
            )
            raise ValueError(
                f"{_written(name, given)} contradicts {options.state!r}, which was "
                f"made {made}. Leave it out, or begin another --state."
            )
