"""The names of the series and of their totals, whatever type they come in."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._categories import category_text
from sklfts.tables._layout import listed

#: By column and by the number of a series, the time of its newest row and its group.
Groups: TypeAlias = dict[Any, dict[int, tuple[int, Any]]]


def id_text(name: Any) -> str:
    """Write an id, so that 7, 7.0 and "7" are the same."""
    if isinstance(name, tuple):
        return " / ".join(map(id_text, name))
    return category_text(name)


def _number(name: Any) -> Decimal | None:
    try:
        return number if (number := Decimal(id_text(name))).is_finite() else None
    except InvalidOperation:
        return None


def label(name: Any) -> Any:
    """Return what a panel calls a series; the parts of an id are joined."""
    return id_text(name) if isinstance(name, tuple) else name


def is_one_id(series: Any, n_parts: int) -> bool:
    """Tell an id from a list of them. One of several parts is a tuple."""
    whole = (str, tuple) if n_parts > 1 else str
    return isinstance(series, whole) or not np.iterable(series)


def match(known: list[Any], names: list[Any]) -> tuple[list[Any], Array]:
    """Return the ``known`` ids with any new ones, and the place of each of ``names``.

    7, 7.0 and "7" are one id. So are 7 and "007", but not "7" and "007".
    """
    ids, places = list(known), {id_text(name): k for k, name in enumerate(known)}
    numbers = {(_number(n), isinstance(n, str)): k for k, n in enumerate(known)}
    for name in names:
        if (text := id_text(name)) not in places:
            other = (_number(name), not isinstance(name, str))
            places[text] = (
                len(ids) if other[0] is None else numbers.get(other, len(ids))
            )
            ids += [name] * (places[text] == len(ids))
    return ids, np.array([places[id_text(name)] for name in names], dtype=np.int32)


def labels_of(known: list[Any], names: Any) -> list[Any]:
    """Return what the panel calls some series or totals."""
    ids, places = match(known, list(names))
    return [label(ids[place]) for place in places]


def by_label(known: list[Any], given: Any) -> Any:
    """Return a dict by series under the panel's names, and anything else as it is."""
    if not isinstance(given, Mapping):
        return given
    return dict(zip(labels_of(known, given), given.values()))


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
    if len(by) > 1 and len(frame):
        rows, distinct = pd.MultiIndex(values, codes).factorize(sort=True)
        found = distinct.tolist()
    ids, places = match(known, found)
    return ids, places[rows]


def read_groups(
    frame: pd.DataFrame, columns: list[Any], series: Array, times: Array
) -> Groups:
    """Return the group that the newest row of each of these ``series`` names."""
    groups: Groups = {column: {} for column in columns}
    for column in filter(frame.__contains__, columns):
        rows = {"series": series, "group": frame[column].to_numpy(), "time": times}
        newest = pd.DataFrame(rows).groupby(["series", "group"])["time"].max()
        for (own, group), time in newest.sort_values(kind="stable").items():
            groups[column][own] = time, group
    return groups


def require_one_group(frame: pd.DataFrame, by: list[Any], columns: list[Any]) -> None:
    """Refuse a series that is in several groups of one column."""
    for column in columns:
        pairs = frame[list(dict.fromkeys([*by, column]))].dropna().drop_duplicates()
        if len(twice := pairs[pairs.duplicated(by, keep=False)]):
            parts = twice[by].iloc[0].tolist()
            name = tuple(parts) if len(parts) > 1 else parts[0]
            own = twice[(twice[by] == twice[by].iloc[0]).all(axis=1)][column].tolist()
            raise ValueError(
                f"totals needs one {column!r} for each series, but {name!r} has {own}. "
                "Give all its rows the present one."
            )


def _grouped(column: str, groups: Groups, ids: list[Any], taken: set[str]) -> dict:
    """Return a total for each value of a column, under a name that is not ``taken``."""
    own = groups[column]
    if lacking := [name for k, name in enumerate(ids) if k not in own]:
        raise ValueError(
            f"totals needs one {column!r} for each series, but {lacking[0]!r} has none."
        )
    codes, values = pd.factorize(pd.Index([own[k][1] for k in range(len(ids))]), True)
    names = (
        group
        if isinstance(group, str) and group not in taken
        else f"{column}={id_text(group)}"
        for group in values
    )
    return {
        name: [ids[k] for k in np.flatnonzero(codes == code)]
        for code, name in enumerate(names)
    }


def totals_of(totals: Any, groups: Groups, ids: list[Any]) -> dict[Any, list[Any]]:
    """Return the members of each total, from dicts and from columns of groups."""
    made: dict[Any, Any] = {}
    for part in listed(totals):
        taken = set(map(id_text, [*ids, *made]))
        own = _grouped(part, groups, ids, taken) if isinstance(part, str) else part
        if not isinstance(own, Mapping) or any(
            isinstance(members, str) or not np.iterable(members)
            for members in own.values()
        ):
            raise TypeError(
                "totals must be a dict such as {'north': ['a', 'b']}, the name of a "
                f"column that groups the series, or a list of those; got {part!r}."
            )
        own = {name: list(members) for name, members in own.items()}
        labels = iter(labels_of(ids, chain.from_iterable(own.values())))
        for name, members in own.items():
            if name in made or id_text(name) in taken:
                raise ValueError(
                    f"totals needs new names, but {name!r} is a series or a total."
                )
            made[name] = list(islice(labels, len(members)))
    return made


def members_of(totals: Mapping[Any, list[Any]]) -> set[Any]:
    """Return the labels that any of the totals lists."""
    return {member for own in totals.values() for member in own}


def named_members(totals: Any, ids: list[Any]) -> set[Any]:
    """Return the labels of the members that the dicts among ``totals`` name."""
    named = totals_of([t for t in listed(totals) if not isinstance(t, str)], {}, ids)
    return members_of(named)


def without_members(totals: dict[Any, list[Any]], gone: set[Any]) -> dict:
    """Take series out of the totals. One that is left without members goes too."""
    texts = set(map(id_text, gone))
    left = {k: [m for m in own if id_text(m) not in texts] for k, own in totals.items()}
    empty = {name for name in left if totals[name] and not left[name]}
    left = {name: own for name, own in left.items() if name not in empty}
    return without_members(left, empty) if empty else left
