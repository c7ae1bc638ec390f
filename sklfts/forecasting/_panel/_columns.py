"""The two-level columns of a panel: which belong to which series, and to totals."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklfts._core.typing import Array

Name: TypeAlias = Hashable

_MOST_NAMED = 5


def in_order(names: Iterable[Name]) -> list[Name]:
    """Sort names of any type, so that the order of the columns changes nothing."""
    return sorted(names, key=lambda name: (str(name), isinstance(name, str)))


def listed(names: Iterable[Name]) -> str:
    """Name a few series, and count the rest."""
    names = list(names)
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


def positions_of(columns: pd.Index) -> dict[Name, Array]:
    """Return where the points of each series lie among two-level columns."""
    codes, names = columns.get_level_values(0).factorize()
    order = np.argsort(codes, kind="stable")
    return dict(
        zip(names.tolist(), np.split(order, np.cumsum(np.bincount(codes))[:-1]))
    )


def _members(name: Name, totals: Mapping, series: Mapping, path: tuple) -> list[Name]:
    """Return the series that a total sums, through any totals among its members."""
    members = totals[name]
    if isinstance(members, str | Mapping) or not np.iterable(members):
        raise TypeError(f"totals[{name!r}] must be a list of series; got {members!r}.")
    if name in path:
        raise ValueError(f"totals[{name!r}] includes itself.")
    if unknown := [m for m in members if m not in series and m not in totals]:
        raise ValueError(
            f"totals[{name!r}] names {listed(unknown)}, but the series are "
            f"{listed(series)}. One that is still to come needs columns of NaN."
        )
    nested = (
        [m] if m in series else _members(m, totals, series, (*path, name))
        for m in members
    )
    return [member for group in nested for member in group]


def _check_totals(totals: Any, points: Mapping[Name, pd.Index]) -> dict[Name, list]:
    if not isinstance(totals, Mapping | None):
        raise TypeError(
            f"totals must be a dict such as {{'north': ['a', 'b']}}; got {totals!r}."
        )
    totals = totals or {}
    if taken := [name for name in totals if name in points]:
        raise ValueError(f"totals needs new names, but {listed(taken)} is a series.")
    checked = {}
    for name in totals:
        members = checked[name] = in_order(_members(name, totals, points, ()))
        if not members or len(set(members)) < len(members):
            raise ValueError(
                f"totals[{name!r}] must list one or more series, each once; got "
                f"{listed(members) or 'none'}."
            )
        if odd := [m for m in members if not points[m].equals(points[members[0]])]:
            raise ValueError(
                f"totals[{name!r}] needs series with the same points, but those of "
                f"{odd[0]!r} differ from those of {members[0]!r}."
            )
    return checked


@dataclass(frozen=True)
class Columns:
    """The columns as they were ``given``, and the series that each total sums."""

    given: pd.MultiIndex
    totals: dict[Name, list[Name]]

    @classmethod
    def of(cls, given: pd.MultiIndex, totals: Any) -> "Columns":
        """Check ``totals`` against the columns of the curves."""
        return cls(given, _check_totals(totals, cls(given, {}).points))

    @cached_property
    def points(self) -> dict[Name, pd.Index]:
        """The labels of the points of each series that is no total."""
        labels = self.given.get_level_values(1)
        return {name: labels[own] for name, own in positions_of(self.given).items()}

    @cached_property
    def labels(self) -> pd.MultiIndex:
        """The columns of a result: those given, and then the totals."""
        added = [
            pd.MultiIndex.from_product([[name], self.points[members[0]]])
            for name, members in self.totals.items()
        ]
        return self.given.append(added).set_names(self.given.names)

    @cached_property
    def positions(self) -> dict[Name, Array]:
        """Where each series and each total lies among the ``labels``."""
        return positions_of(self.labels)

    def joined_by(self, columns: pd.MultiIndex) -> "Columns":
        """Return the columns with those of any new series among ``columns``."""
        new = columns[~columns.get_level_values(0).isin(list(self.positions))]
        if not len(new):
            return self
        return Columns(self.given.append(new).set_names(self.given.names), self.totals)

    def side_by_side(self, curves: Mapping[Name, Array], blank: Any = np.nan) -> Array:
        """Put the series' points along the last axis; ``blank`` for an absent one."""
        shape = next(iter(curves.values())).shape[:-1]
        table = np.full((*shape, len(self.labels)), blank)
        for name, values in curves.items():
            table[..., self.positions[name]] = values
        return table

    def by_series(self, numbers: Mapping[Name, Array]) -> Array:
        """Add a last axis that runs over the series; NaN for an absent one."""
        blank = np.full(np.shape(next(iter(numbers.values()))), np.nan)
        return np.stack([numbers.get(name, blank) for name in self.positions], axis=-1)

    def with_totals(self, curves: Mapping[Name, Array]) -> dict[Name, Array]:
        """Add the sum for each total whose members are all there."""
        return dict(curves) | {
            name: np.sum([curves[member] for member in members], axis=0)
            for name, members in self.totals.items()
            if all(member in curves for member in members)
        }
