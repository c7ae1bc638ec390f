"""What the driver knows of a stored model: no readings, but where each series is."""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sklfts.distributed._store import Store
from sklfts.forecasting._partition import summed_series
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import Groups, label, totals_of
from sklfts.tables._layout import listed
from sklfts.tables._storage import history_from_plain, history_to_plain

#: A partition takes new series up to this multiple of its planned size, so that they
#: find older ones to lean on even where the first table filled all partitions.
_ROOM = 1.25


@dataclass(frozen=True)
class Partition:
    """The series ``ids`` of a stored TableForecaster, and its ``file`` once it has one.

    The first ``n_summed`` series may be in totals, by their ``groups``. It holds the
    curves from ``first_row`` on. ``lack_of_fits`` says why, if no series has a fit.
    """

    ids: list[Any]
    file: str | None = None
    groups: Groups = field(default_factory=dict)
    n_summed: int = 0
    first_row: int = 0
    lack_of_fits: str | None = None


def ids_of(partitions: list[Partition]) -> list[Any]:
    """Return the ids of all series, partition by partition."""
    return [name for partition in partitions for name in partition.ids]


def with_new_series(
    partitions: list[Partition], new: list[Any], size: int
) -> list[list[Any]]:
    """Return each partition's ids, once the emptiest ones have taken ``new`` series.

    Those that find no room fill further partitions evenly, in their order.
    """
    ids, left = [list(partition.ids) for partition in partitions], new[::-1]
    sizes = sorted((len(own), number) for number, own in enumerate(ids))
    while left and sizes and sizes[0][0] < math.ceil(_ROOM * size):
        ids[number := sizes[0][1]].append(left.pop())
        heapq.heapreplace(sizes, (len(ids[number]), number))
    edges = np.linspace(len(new) - len(left), len(new), math.ceil(len(left) / size) + 1)
    return ids + [new[round(a) : round(b)] for a, b in zip(edges, edges[1:])]


def totals_in(partitions: list[Partition], option: Any) -> dict[Any, list[Any]]:
    """Return the labels of the series that each total sums, in any partition."""
    ids: list[Any] = []
    groups: Groups = {name: {} for name in listed(option) if isinstance(name, str)}
    for partition in partitions:
        for column, own in partition.groups.items():
            summed = (k for k in own if k < partition.n_summed)
            groups[column] |= {len(ids) + k: own[k] for k in summed}
        ids += partition.ids[: partition.n_summed]
    return summed_series(totals_of(option, groups, ids), list(map(label, ids)))


@dataclass(frozen=True)
class Manifest:
    """A ``version`` of a store: its ``partitions``, and the table's ``outline``.

    ``params`` are those of the DaskForecaster that do not depend on where the store is.
    """

    version: int
    params: dict[str, Any]
    outline: TableHistory
    partitions: list[Partition]

    @cached_property
    def totals(self) -> dict[Any, list[Any]]:
        """The labels of each total's series."""
        return totals_in(self.partitions, self.params["forecaster"].totals)

    @property
    def files(self) -> set[str]:
        """The files of its partitions."""
        return {partition.file for partition in self.partitions if partition.file}

    def members_by_partition(self) -> list[dict[Any, list[Any]]]:
        """Return, for each partition, its own series of each total that has any."""
        places = {
            label(name): number
            for number, partition in enumerate(self.partitions)
            for name in partition.ids
        }
        members: list[dict[Any, list[Any]]] = [
            defaultdict(list) for _ in self.partitions
        ]
        for total, names in self.totals.items():
            for name in names:
                members[places[name]][total].append(name)
        return list(map(dict, members))

    def as_plain(self) -> dict[str, Any]:
        """Return all but the version as plain data and estimators."""
        return {
            "params": self.params,
            "outline": history_to_plain(self.outline),
            "partitions": list(map(vars, self.partitions)),
        }

    @classmethod
    def from_plain(cls, version: int, plain: dict[str, Any]) -> "Manifest":
        """Undo :meth:`as_plain`."""
        partitions = [Partition(**own) for own in plain["partitions"]]
        outline = history_from_plain(plain["outline"])
        return cls(version, plain["params"], outline, partitions)

    @classmethod
    def newest(cls, store: Store) -> "Manifest | None":
        """Return the newest whole manifest of a store, if it has any."""
        plain = store.read_record(f"manifest-{(version := store.newest())}")
        return None if plain is None else cls.from_plain(version, plain)
