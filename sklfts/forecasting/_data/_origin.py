"""Where a forecast starts: after the newest curve that was read to its end."""

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.rolling import running_sums
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, is_complete
from sklfts.exceptions import StaleSeriesWarning
from sklfts.forecasting._data._history import History

#: A point or a series with no reading in this many curves is stale: it has stopped.
STALE_AFTER = 7
#: Gaps at a curve's end are only more of its scattered gaps, as among stations, if
#: they are at least this likely by chance.
_BY_CHANCE = 0.1
#: The growth of a point's changes is measured between a lag and this part of it.
_SHORTER = 4


def unread_shares(curves: Array, count: int) -> Array:
    """Return the share that was still to come of the newest curves: 1 if all was.

    A curve's share depends on that curve and on those before it.
    """
    if is_complete(newest := curves[-count:]):
        return np.zeros(len(newest))
    before = np.flatnonzero(has_readings(curves[:-count]))[-STALE_AFTER:]
    curves = np.vstack([curves[before], newest])
    present = has_readings(curves)
    seen = ~np.isnan(curves[present])
    awaited = seen | (running_sums(seen, STALE_AFTER)[:-1] > 0)
    reached = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    late, passed = (awaited & ~reached).sum(axis=1), (awaited & reached).sum(axis=1)
    chance = (1 - seen.sum(axis=1) / passed) ** late
    shares = np.ones(len(curves))
    shares[present] = np.where(chance < _BY_CHANCE, late / (late + passed), 0.0)
    return shares[len(before) :]


def forecast_origin(history: History) -> int:
    """Return the origin before the missing and the unfinished curves at the end.

    Only the newest curve with readings can count as unfinished.
    """
    curves = history.curves
    if not np.isnan(curves[-1, -1]):
        return history.end
    present = np.flatnonzero(has_readings(curves))[-STALE_AFTER - 1 :]
    if not len(present):
        return history.end
    unfinished = len(present) > 1 and unread_shares(curves[present], 1)[0]
    return history.first + int(present[-2 if unfinished else -1]) + 1


def missing_at_the_end(history: History) -> int:
    """Count the wholly missing curves since the newest reading."""
    present = np.flatnonzero(has_readings(history.curves))
    return len(history) - 1 - int(present.max(initial=-1))


def _change(readings: Array, lag: int) -> float:
    """Return the root mean square change over ``lag`` curves; NaN if none is seen."""
    changes = readings[lag:] - readings[: len(readings) - lag]
    changes = changes[~np.isnan(changes)]
    return float(np.sqrt(np.mean(changes**2))) if len(changes) else np.nan


def _change_over(readings: Array, age: int, fallback: float) -> float:
    """Return how far one point moves in ``age`` curves.

    Beyond half the span of its readings, the change goes on growing as it did before,
    but no faster than a random walk's.
    """
    seen = np.flatnonzero(~np.isnan(readings))
    lag = min(age, int(np.ptp(seen)) // 2) if len(seen) else 0
    if lag < _SHORTER:
        return fallback
    far, near = _change(readings, lag), _change(readings, lag // _SHORTER)
    power = np.log(far / near) / np.log(_SHORTER) if far > near > 0 else 0.0
    return fallback if np.isnan(far) else far * (age / lag) ** min(power, 0.5)


def stale_errors(history: History, later: Array) -> Array:
    """Return how far each stale point may have moved unseen, and 0 for the others.

    ``later`` holds the readings that have come after the history.
    """
    errors = np.zeros(history.curves.shape[1])
    if not np.isnan(history.curves[-1]).any():
        return errors
    seen = ~np.isnan(history.curves[has_readings(history.curves)])[::-1]
    ages = np.where(seen.any(axis=0), seen.argmax(axis=0), len(seen))
    stale = np.flatnonzero((ages >= STALE_AFTER) & np.isnan(later).all(axis=0))
    if not len(stale):
        return errors
    fallback = float(np.nanstd(history.curves))
    for point in stale:
        errors[point] = _change_over(history.curves[:, point], ages[point], fallback)
    first = stale[0] if history.points is None else history.points[stale[0]]
    warn(
        StaleSeriesWarning,
        f"{len(stale)} of the {len(ages)} points had no reading in the last "
        f"{STALE_AFTER} curves or more (the first is column {first}). Their "
        "uncertainty is widened by how far they used to move in such a time, but no "
        "recent error checks it.",
    )
    return errors
