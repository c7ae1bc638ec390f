"""Turn the history of a fitted table forecaster of format 3 into that of format 4."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone


def _group(column: str, total: Any) -> Any:
    """Return the value of a column that a total was named for."""
    text = str(total).removeprefix(f"{column}=")
    for number in (int, float) if text != total else ():
        with suppress(ValueError):
            return number(text)
    return total


def _groups(option: Any, old: dict[str, Any]) -> dict[str, Any] | None:
    """Return each series' group in the columns that the option ``totals`` names.

    The stored totals follow the option's parts, and a column's share out the series.
    None says that they do not, as when the option was changed after the fit.
    """
    labels = [
        " / ".join(map(str, k)) if isinstance(k, tuple) else k for k in old["ids"]
    ]
    left, groups = list(old["totals"].items()), dict[str, Any]()
    parts = option if isinstance(option, list | tuple) else [option] if option else []
    for part in parts:
        if not isinstance(part, str):
            left = left[len(part) :]
            continue
        own = groups[part] = {}
        while left and all(
            m in labels and labels.index(m) not in own for m in left[0][1]
        ):
            total, members = left.pop(0)
            own |= {labels.index(m): (-(2**62), _group(part, total)) for m in members}
        if not own or len(own) <= max(own):
            return None
    return None if left else groups


def convert_history(state: dict[str, Any]) -> None:
    """All readings were held beside the forecaster's, which had a curve for a period.

    Those that it has too are let go as the history is read.
    """
    old, fitted = state["_history"], clone(state["forecaster_"])
    layout, calendar, covariates = old["layout"], old["calendar"], old["covariates"]
    options = {k: v for k, v in state.items() if not k.startswith("_") and k[-1] != "_"}
    options["forecaster"] = fitted.forecaster if layout["ids"] else fitted
    if (groups := _groups(options["totals"], old)) is None:
        groups, options["totals"] = {}, old["totals"]
    if calendar["period"]["unit"] == "business":
        calendar["weekdays"] = tuple(range(5))
    contents = {
        "layout": layout | {"groups": list(groups), "sorted_ids": False},
        "time": {"zone": calendar["sampling"]["anchor"].tz, "unit": old["unit"]},
        "ids": old["ids"],
        "records": (old["readings"], *(each["records"] for each in covariates)),
        "categories": {},
        "groups": groups,
    }
    encodings = []
    for each in covariates:
        name, known = each["name"], each["categories"]
        codes = None if known is None else tuple(range(len(known)))
        encodings.append({"name": name, "codes": codes, "by_curve": each["by_curve"]})
        if (
            known is not None
        ):  # the names of those that came after the fit were not kept
            later = range(len(known), int(each["records"]["value"].max()) + 1)
            contents["categories"][name] = [*known, *(f"unknown {k}" for k in later)]
    grids = {"periods": calendar, "curves": calendar}
    grids["weekdays"] = np.ones((len(old["ids"]), 7), dtype=bool)
    rest = {
        "contents": contents,
        "axis": grids | {"averaged": old["averaged"], "points": old["points"]},
        "point_labels": old["point_labels"],
        "covariates": encodings,
        "totals": old["totals"],
        "n_summed": min(map(len, [old["ids"], *groups.values()])),
        "coarser": {},
        "log": bool(options["forecaster"].log),
        "rows": old["rows"],
        "newest": int(old["readings"]["time"][-1]),
    }
    state["_history"] = {"first_row": old["rows"].start, "rest": rest, "verbatim": ()}
    state["_options"] = options
