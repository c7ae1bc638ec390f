"""The future covariates as signals of how large an error will be."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History


def covariate_signals(history: History, targets: Array) -> tuple[Array, ...]:
    """Return each covariate at the ``targets``: by point, if it is a curve."""
    signals: list[Array] = []
    edges = np.cumsum([0, *history.future.sizes])
    for left, right in zip(edges, edges[1:]):
        block = history.future.values[targets, left:right]
        if right - left == history.curves.shape[1]:
            signals.append(block)
        elif right - left <= 4:
            signals += np.hsplit(block, right - left)
    return tuple(signals)
