"""The names of the series and of their totals, whatever type they come in."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.tables._layout import listed


def _text(name: Any) -> str:
    if isinstance(name, tuple):
        return " / ".join(map(_text, name))
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)


def _number(name: Any) -> Decimal | None:
    try:
        return number if (number := Decimal(_text(name))).is_finite() else None
    except InvalidOperation:
        return None


def label(name: Any) -> Any:
    """Return what a panel calls a series; the parts of an id are joined."""
    return _text(name) if isinstance(name, tuple) else name


def match(known: list[Any], names: list[Any]) -> tuple[list[Any], Array]:
    """Return the ``known`` ids with any new ones, and the place of each of ``names``.

    7, 7.0 and "7" are one id. So are 7 and "007", but not "7" and "007".
    """
    ids, places = list(known), {_text(name): k for k, name in enumerate(known)}
    numbers = {(_number(n), isinstance(n, str)): k for k, n in enumerate(known)}
    for name in names:
        if (text := _text(name)) not in places:
            other = (_number(name), not isinstance(name, str))
            places[text] = (
                len(ids) if other[0] is None else numbers.get(other, len(ids))
            )
            ids += [name] * (places[text] == len(ids))
    return ids, np.array([places[_text(name)] for name in names], dtype=np.int32)


def labels_of(known: list[Any], names: Any) -> list[Any]:
    """Return what the panel calls some series or totals."""
    ids, places = match(known, list(names))
    return [label(ids[place]) for place in places]


def read_ids(
    name: str, frame: pd.DataFrame, by: list[Any], known: list[Any]
) -> tuple[list[Any], Array]:
    """Return the ``known`` ids with those of a long table, and each row's place."""
    codes, values = zip(*(pd.factorize(frame[c], sort=True) for c in by))
    for column, own in zip(by, codes):
        if (own < 0).any():
            raise ValueError(
                f"{name} has no {column!r} in row {own.argmin()}; each row needs one."
            )
    rows, found = codes[0], values[0].tolist()
    if len(by) > 1:
        rows, distinct = pd.MultiIndex(values, codes).factorize(sort=True)
        found = distinct.tolist()
    ids, places = match(known, found)
    return ids, places[rows]


def _groups(frame: pd.DataFrame, column: str, by: list[Any], ids: list[Any]) -> dict:
    """Return a total for each value of a column that groups the series."""
    if not by:
        raise ValueError(
            f"totals names the column {column!r}, which needs a long table. For a wide "
            "one give a dict, such as {'all': ['a', 'b']}."
        )
    pairs = frame[list(dict.fromkeys([*by, column]))].dropna().drop_duplicates()
    series = read_ids("table", pairs, by, ids)[1]
    if (odd := np.bincount(series, minlength=len(ids)) != 1).any():
        raise ValueError(
            f"totals needs one {column!r} for each series, but {ids[odd.argmax()]!r} "
            f"has {pairs[column][series == odd.argmax()].tolist() or 'none'}."
        )
    codes, groups = pd.factorize(pairs[column], sort=True)
    return {
        group if isinstance(group, str) else f"{column}={_text(group)}": [
            ids[k] for k in np.sort(series[codes == code])
        ]
        for code, group in enumerate(groups)
    }


def read_totals(
    totals: Any, frame: pd.DataFrame, by: list[Any], ids: list[Any]
) -> dict:
    """Return the members of each total, from dicts and from columns of groups."""
    made: dict[Any, Any] = {}
    for part in listed(totals):
        own = _groups(frame, part, by, ids) if isinstance(part, str) else part
        if not isinstance(own, Mapping) or any(
            isinstance(members, str) or not np.iterable(members)
            for members in own.values()
        ):
            raise TypeError(
                "totals must be a dict such as {'north': ['a', 'b']}, the name of a "
                f"column that groups the series, or a list of those; got {part!r}."
            )
        for name, members in own.items():
            if name in made:
                raise ValueError(f"totals needs distinct names; got {name!r} twice.")
            made[name] = labels_of(ids, members)
    return made
