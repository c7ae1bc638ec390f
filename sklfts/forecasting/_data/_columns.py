"""Which columns belong to which series and totals, and how results are labelled."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklfts._core.notices import listed
from sklfts._core.typing import Array, Table
from sklfts.series._labels import Labeller

Name: TypeAlias = Hashable

#: The name of the only series of a forecaster that is no panel.
SINGLE: Name = None


def in_order(names: Iterable[Name]) -> list[Name]:
    """Sort names of any type, so that the order of the columns changes nothing."""
    return sorted(names, key=lambda name: (str(name), isinstance(name, str)))


def spelt(name: Name) -> str:
    """Write a name so that 7, 7.0 and "7" are the same."""
    return str(name).removesuffix(".0")


def under_name(error: Exception, name: Name) -> Exception:
    """Return the error, with the name of a panel's series before its message."""
    if name is not SINGLE and len(error.args) == 1 and isinstance(error.args[0], str):
        error.args = (f"Series {name!r}: {error.args[0]}",)
    return error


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


def check_totals(totals: Any, points: Mapping[Name, pd.Index]) -> dict[Name, list]:
    """Return the series of each total, which must all have the same ``points``."""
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


def _quantile_rows(index: pd.Index, levels: Array) -> pd.MultiIndex:
    """Return the labels ``(curve, quantile)``."""
    named = pd.Index(levels, name="quantile")
    return pd.MultiIndex.from_product([index.to_flat_index(), named])


@dataclass(frozen=True)
class Columns:
    """The kind of table that was ``given``, its ``width``, and what each total sums.

    ``totals`` is None for a single series, whose columns are just its points. A panel
    has two-level columns, ``(series, point)``.
    """

    given: Labeller
    width: int
    totals: dict[Name, list[Name]] | None = None

    @classmethod
    def of_panel(cls, given: pd.MultiIndex, totals: Any) -> "Columns":
        """Check the option ``totals`` against the columns of a panel."""
        plain = cls(Labeller("pandas", given), len(given), {})
        return cls(plain.given, len(given), check_totals(totals, plain.points))

    @property
    def is_panel(self) -> bool:
        """Whether the series have names."""
        return self.totals is not None

    @cached_property
    def points(self) -> dict[Name, Any]:
        """The labels of the points of each series that is no total."""
        columns = self.given.columns
        if not self.is_panel:
            return {SINGLE: columns}
        labels = columns.get_level_values(1)
        return {name: labels[own] for name, own in positions_of(columns).items()}

    @cached_property
    def labeller(self) -> Labeller:
        """Labels a result: with the columns that were given, and then the totals."""
        if not self.totals:
            return self.given
        added = [
            pd.MultiIndex.from_product([[name], self.points[members[0]]])
            for name, members in self.totals.items()
        ]
        columns = self.given.columns
        return Labeller("pandas", columns.append(added).set_names(columns.names))

    @cached_property
    def positions(self) -> dict[Name, Array]:
        """Where each series and each total lies among the columns of a result."""
        if not self.is_panel:
            return {SINGLE: np.arange(self.width)}
        return positions_of(self.labeller.columns)

    def joined_by(self, columns: pd.MultiIndex) -> "Columns":
        """Return a panel's columns with those of any new series among ``columns``."""
        new = columns[~columns.get_level_values(0).isin(list(self.positions))]
        if not len(new):
            return self
        joined = self.given.columns.append(new).set_names(self.given.columns.names)
        return Columns(Labeller("pandas", joined), len(joined), self.totals)

    def with_totals(self, curves: Mapping[Name, Array]) -> dict[Name, Array]:
        """Add the sum for each total whose members are all there."""
        return dict(curves) | {
            name: np.sum([curves[member] for member in members], axis=0)
            for name, members in (self.totals or {}).items()
            if all(member in curves for member in members)
        }

    def side_by_side(self, curves: Mapping[Name, Array], blank: Any = np.nan) -> Array:
        """Put the series' points along the last axis; ``blank`` for an absent one."""
        shape = next(iter(curves.values())).shape[:-1]
        table = np.full((*shape, sum(map(len, self.positions.values()))), blank)
        for name, values in curves.items():
            table[..., self.positions[name]] = values
        return table

    def by_series(self, numbers: Mapping[Name, Array]) -> Array:
        """Add a last axis that runs over a panel's series; NaN for an absent one."""
        if not self.is_panel:
            return numbers[SINGLE]
        blank = np.full(np.shape(next(iter(numbers.values()))), np.nan)
        return np.stack([numbers.get(name, blank) for name in self.positions], axis=-1)

    def label_quantiles(self, values: Array, index: pd.Index, levels: Array) -> Table:
        """Label an array of shape ``(n_curves, n_levels, n_columns)``."""
        if not self.given.labelled:
            return values
        rows = _quantile_rows(index, levels)
        return self.labeller.frame(np.concatenate(values), rows)

    def label_numbers(
        self,
        values: Array,
        index: pd.Index,
        levels: Array | None = None,
        name: str | None = None,
    ) -> Table:
        """Label a number for each curve, perhaps by level and by a panel's series."""
        if self.given.library != "pandas":
            return values
        if values.ndim == 1:
            return pd.Series(values, index, name=name)
        if not self.is_panel:
            return pd.DataFrame(values, index, pd.Index(levels, name="quantile"))
        if levels is not None:
            values, index = np.concatenate(values), _quantile_rows(index, levels)
        return pd.DataFrame(values, index, self.labeller.columns.unique(level=0))
