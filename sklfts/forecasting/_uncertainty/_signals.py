"""The future covariates and the calendar, as signals of how large an error will be."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._calendar import Calendar
from sklfts.forecasting._fitting._history import History

#: Each column of a block this narrow is a signal, as the weekdays or the months are.
_WIDEST_BLOCK = 16


def signals_of(
    history: History, calendar: Calendar, targets: Array
) -> tuple[Array, ...]:
    """Return the signals of some rows. A covariate curve acts point by point."""
    start, edges = int(targets.min()), np.cumsum(history.future.sizes, dtype=int)
    covariates = np.hsplit(history.future.values[targets], edges)[:-1]
    n_points = history.curves.shape[1]
    signals = [block for block in covariates if block.shape[1] == n_points]
    blocks = [block for block in covariates if block.shape[1] != n_points]
    blocks += [b[targets - start] for b in calendar.blocks(history, start).values()]
    for block in blocks:
        if block.shape[1] <= _WIDEST_BLOCK:
            signals += np.hsplit(block, block.shape[1])
    return tuple(signals)
