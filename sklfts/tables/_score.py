"""The curves on which a fitted table is scored."""

import numpy as np

from sklfts._core.typing import Table
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._merge import merged
from sklfts.tables._messages import (
    warn_of_unused,
)
from sklfts.tables._records import is_among, present


def to_score(fitted: FittedTable, table: Table) -> tuple[TableHistory, range]:
    """Return the history with the later rows of its series, and their curves."""
    before, batch = fitted.whole(), fitted.rest.read("table", table)
    batch = batch.only(np.arange(len(batch.ids)) < len(before.contents.ids))
    if not len(times := present(batch.readings)["time"]):
        raise ValueError("A score needs readings of the fitted series; got none.")
    grid, moment = before.axis.curves, before.contents.time.moment
    first, last = grid.row_of(times[0]), grid.row_of(times[-1])
    if is_among(present(batch.readings), before.contents.readings).all():
        rows = range(max(first, before.rows.start), min(last + 1, before.rows.stop))
        if len(rows) > 1:  # they are the history's own, for a training score
            return before.with_contents(merged(before, batch, False)), rows
    if first < before.rows.stop - 1:
        raise ValueError(
            f"The rows to score must follow the history, which ends at "
            f"{moment(before.newest)}; got {moment(times[0])}. For a search, sort the "
            "table by time and pass cv=TimeSeriesSplit()."
        )
    contents = merged(before, batch, False)
    history = before.continued(contents, fitted.options["period"])
    warn_of_unused(history, present(batch.readings))
    rows = range(before.rows.stop, grid.row_of(history.newest) + 1)
    if len(rows) < 2:
        raise ValueError(f"A score needs 2 curves after the history; got {len(rows)}.")
    return history, rows
