"""Where a forecast starts: after the newest curve that was read to its end."""

import numpy as np

from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, is_complete

#: A point with no reading in this many curves has stopped, and is not waited for.
STOPPED_AFTER = 7
#: Gaps at a curve's end are only more of its scattered gaps, as among stations, if
#: they are at least this likely by chance.
_BY_CHANCE = 0.1


def unread_shares(curves: Array) -> Array:
    """Return the share of each curve that was still to come: 1 if it is missing.

    A curve's share depends on that curve and on those before it.
    """
    if is_complete(curves):
        return np.zeros(len(curves))
    present = has_readings(curves)
    seen = ~np.isnan(curves[present])
    counts = np.pad(np.cumsum(seen, axis=0), ((1, 0), (0, 0)))
    numbers = np.arange(len(seen))
    awaited = seen | (counts[numbers] > counts[np.maximum(numbers - STOPPED_AFTER, 0)])
    reached = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    late, passed = (awaited & ~reached).sum(axis=1), (awaited & reached).sum(axis=1)
    chance = (1 - seen.sum(axis=1) / passed) ** late
    shares = np.ones(len(curves))
    shares[present] = np.where(chance < _BY_CHANCE, late / (late + passed), 0.0)
    return shares


def origin_of(curves: Array) -> int:
    """Return how many curves precede the missing and the unfinished ones at the end.

    Only the newest curve with readings can count as unfinished.
    """
    if not np.isnan(curves[-1, -1]):
        return len(curves)
    present = np.flatnonzero(has_readings(curves))[-STOPPED_AFTER - 1 :]
    if len(present) < 2:
        return int(present[0]) + 1 if len(present) else len(curves)
    return int(present[-2 if unread_shares(curves[present])[-1] else -1]) + 1


def curves_since_a_reading(curves: Array) -> Array:
    """Count, for each point, the curves with readings since its own last one."""
    if not np.isnan(curves[-1]).any():
        return np.zeros(curves.shape[1], dtype=int)
    seen = ~np.isnan(curves[has_readings(curves)])[::-1]
    return np.where(seen.any(axis=0), seen.argmax(axis=0), len(seen))
