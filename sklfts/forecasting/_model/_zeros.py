"""Structural zeros: points that stay at zero, such as the night of a solar plant."""

import numpy as np

from sklfts._core.rolling import running_sums
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._spec import ModelSpec

#: A point is judged on this many of the newest curves, and needs readings in half.
ZERO_RUN = 14
#: A point that is zero only for a season counts if, in the training curves, such points
#: left zero at most this often. Dawn moves slowly; a shop's quiet hour does not.
_MOST_EXCEPTIONS = 0.001


def limits(spec: ModelSpec, history: History) -> Array:
    """Return the bounds. An automatic model keeps a floor of zeros, and constants."""
    curves, edges = history.tail(spec.window).curves, np.array(spec.bounds)[:, None]
    if not spec.automatic:
        return edges
    if not spec.log and np.count_nonzero(curves == 0) >= ZERO_RUN:
        edges[0] = edges[0] if (curves < 0).any() else 0.0
    newest = curves[-ZERO_RUN:]
    if (np.fmin.reduce(newest) < np.fmax.reduce(newest)).all():  # none is constant
        return edges.clip(*spec.bounds).repeat(curves.shape[1], axis=1)
    lowest, highest = np.fmin.reduce(curves), np.fmax.reduce(curves)
    constant = (lowest == highest) & (np.sum(curves == lowest, axis=0) >= ZERO_RUN)
    return np.where(constant, lowest, edges).clip(*spec.bounds)


def _lately_zero(curves: Array, counts: Array, depth: int) -> tuple[Array, Array]:
    """Return, after each of the ``counts`` of curves, the points that were lately zero.

    The second mask leaves out the points at the edge of a run of zeros, such as dawn.
    """
    readings = running_sums(~np.isnan(curves), depth)[counts]
    zeros = running_sums(curves == 0, depth)[counts]
    lately = (zeros == readings) & (readings >= ZERO_RUN / 2)
    # A dry spell, in which the whole curve is zero, ends without notice.
    running = ((zeros == 0) & (readings > 0)).any(axis=1, keepdims=True)
    beside = np.pad(lately, ((0, 0), (1, 1)), mode="wrap")
    return lately, lately & beside[:, :-2] & beside[:, 2:] & running


class StructuralZeros:
    """Learns which points are always zero, and whether others are for a season."""

    def __init__(self, curves: Array, window: int | None) -> None:
        self._depth, zero = min(ZERO_RUN, window or ZERO_RUN), curves == 0
        self._always, self._seasonal = np.zeros(curves.shape[1], dtype=bool), False
        if zero.any() and zero.sum(axis=0).max() >= ZERO_RUN / 2:
            active = np.abs(curves) > 0
            self._always = zero.any(axis=0) & ~active.any(axis=0)
            _, inner = _lately_zero(curves, np.arange(len(curves)), self._depth)
            outcomes = active[inner & ~self._always]
            self._seasonal = len(outcomes) > 0 and outcomes.mean() <= _MOST_EXCEPTIONS

    def at(self, history: History, origins: Array, edges: bool = False) -> Array:
        """Return a mask of the points to forecast as zero from each origin.

        The ``edges`` of a seasonal run, such as dawn, are the next to leave zero.
        """
        if not self._seasonal and not self._always.any():
            return np.zeros((len(origins), len(self._always)), dtype=bool)
        counts = origins - history.first
        start = max(0, counts.min() - self._depth)
        lately, inner = _lately_zero(
            history.curves[start : counts.max()], counts - start, self._depth
        )
        return (lately & self._always) | ((lately if edges else inner) & self._seasonal)
