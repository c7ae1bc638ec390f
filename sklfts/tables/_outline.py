"""The outline of a table, which keeps all its partitions on one time axis.

It is the history of one or two series without names. The first has a reading whenever
any series of the table has, and the second whenever a member of a total has. Their
covariates are known whenever some series' are.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.tables._axis import Axis
from sklfts.tables._contents import Contents
from sklfts.tables._history import TableHistory, summed_alike
from sklfts.tables._ids import label
from sklfts.tables._records import between, joined, present


def are_members(contents: Contents, named: list[Any]) -> Array:
    """Mark the series that totals may sum: all if a column groups them."""
    labels = set(named)
    marks = [label(name) in labels for name in contents.ids]
    return np.array(marks, dtype=bool) | bool(contents.layout.groups)


@dataclass(frozen=True)
class Outline:
    """What a partition is told of the whole table, whose outline is the ``history``.

    If that ``is_new``, as after a change of the step, all partitions are fitted anew.
    New readings come after a wide gap from the time ``jump`` on. ``members`` are the
    labels of the partition's series that a dict of totals names.
    """

    history: TableHistory
    is_new: bool = False
    jump: float = np.inf
    members: list[Any] = field(default_factory=list)

    def lay_out(self, contents: Contents, _: Array | None = None) -> TableHistory:
        """Return the history of a partition, with the points it has in the table."""
        whole, contents, count = (
            self.history,
            contents.mapped(present),
            len(contents.ids),
        )
        start, others = whole.axis.curves.start(whole.rows.start), whole.readings.copy()
        others["series"] += count
        readings = joined(between(contents.readings, start, whole.newest + 1), others)
        ids = [*contents.ids, *["another series"] * len(whole.contents.ids)]
        axis = Axis.of(whole.axis.periods, readings, len(ids), whole.axis.averaged)
        coarser = axis.coarser_series(readings[axis.places(readings)])
        if members := np.flatnonzero(are_members(contents, self.members)).tolist():
            last = [len(ids) - 1]
            axis = summed_alike(axis, members + last, coarser, ids, like=last)
        own: Any = {"points": axis.points[:count], "weekdays": axis.weekdays[:count]}
        return replace(
            whole,
            contents=contents,
            axis=replace(whole.axis, **own, elsewhere=whole.axis.any_series),
            n_summed=count,
            coarser={k: gap for k, gap in coarser.items() if k < count},
        )
