"""Points that stay at zero, such as the night of a solar plant."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array

#: A point is judged on this many of the newest curves, and needs readings in half.
DEPTH = 14
#: A point that is idle only for a season counts if, in the training curves, such
#: points woke at most this often. Dawn moves slowly; a shop's quiet hour does not.
_MOST_WAKINGS = 0.001


def _recent_counts(mask: Array, known: Array, depth: int) -> Array:
    counts = np.pad(np.cumsum(mask, axis=0), ((1, 0), (0, 0)))
    return counts[known] - counts[np.maximum(known - depth, 0)]


def _lately_zero(curves: Array, known: Array, depth: int) -> tuple[Array, Array]:
    """Return the points that have lately been zero, and those deep in such a run."""
    readings = _recent_counts(~np.isnan(curves), known, depth)
    zeros = _recent_counts(curves == 0, known, depth)
    idle = (zeros == readings) & (readings >= DEPTH / 2)
    # A dry spell, in which the whole curve is zero, ends without notice.
    running = ((zeros == 0) & (readings > 0)).any(axis=1, keepdims=True)
    beside = np.pad(idle, ((0, 0), (1, 1)), mode="wrap")
    return idle, idle & beside[:, :-2] & beside[:, 2:] & running


@dataclass(frozen=True)
class IdlePoints:
    """The points that were ``always`` zero in training, and if others are at times."""

    always: Array
    seasonal: bool
    depth: int

    @classmethod
    def of(cls, curves: Array, window: int | None) -> "IdlePoints | None":
        """Learn from the training curves; None if no point is ever idle."""
        if curves.all():
            return None
        depth = min(DEPTH, window or DEPTH)
        zero, active = curves == 0, np.abs(curves) > 0
        if zero.sum(axis=0).max() < DEPTH / 2:
            return None
        _, deep = _lately_zero(curves, np.arange(len(curves)), depth)
        always = zero.any(axis=0) & ~active.any(axis=0)
        outcomes = active[deep & ~always]
        seasonal = len(outcomes) > 0 and bool(outcomes.mean() <= _MOST_WAKINGS)
        return cls(always, seasonal, depth) if seasonal or always.any() else None

    def after(self, curves: Array, known: Array, edges: bool) -> Array:
        """Return the points to forecast as zero after each count of ``known`` curves.

        The ``edges`` of a seasonal run, such as dawn, are the next to wake.
        """
        start = max(0, known.min() - self.depth)
        idle, deep = _lately_zero(
            curves[start : known.max()], known - start, self.depth
        )
        return (idle & self.always) | ((idle if edges else deep) & self.seasonal)
