"""Outages: runs of zeros, or of a standby value, in a series that is never so low."""

from typing import NamedTuple

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._codes import is_code

OUTAGE = "an outage"

#: Readings in a row; one or two zeros do little harm, and may be a real pause.
_SHORTEST = 3
#: A run that has lasted more than this many curves, and goes on, is a closure.
_CLOSED_AFTER = 6
#: With the readings of fewer curves than this, nothing is known of the usual level.
_FEWEST_CURVES = 4
#: A standby value is under a quarter of nearly all other readings, as this quantile
#: tells them. A detection limit has readings just above it.
_NEARLY_ALL, _FAR_BELOW = 0.01, 0.25
#: The curves on each side of a run that tell the usual level, which may drift.
_NEARBY = 56
#: Wind power and small counts are often far below their median, and so may touch zero.
#: A series may be so low this often, if the run lasts under a curve, and if longer.
_LOW_SHARES = 0.02, 0.1
#: An outage is sudden: just before it, the series is above this share of its median.
#: Of two readings the higher counts, as the outage may have cut the last one short.
_RUNNING, _READINGS_BEFORE = 0.5, 2
#: A weekly closing day shows three times in 21 curves, so from then on two runs at a
#: point may be chance. Each 200 curves allow one more, far fewer than their holidays.
_CURVES_FOR_TWO_RUNS, _CURVES_FOR_ANOTHER = 21, 200


class Outages(NamedTuple):
    """Masks of the readings at zero or on standby, and of the outages among those."""

    idle: Array
    certain: Array


def _idle(readings: Array) -> Array:
    """Mark the zeros and the standby values; none if the rest hardly ever change."""
    idle, same = readings == 0, np.r_[False, readings[1:] == readings[:-1], False]
    middle = same[:-1] & same[1:]
    if not idle.any() and not middle.any():
        return idle
    constant = middle | np.r_[middle[1:], False] | np.r_[False, middle[:-1]]
    sizes = np.abs(readings)
    moving = sizes[~idle & ~constant]
    if len(moving):
        idle |= constant & (sizes < _FAR_BELOW * np.quantile(moving, _NEARLY_ALL))
    # A flag, a tariff or a schedule changes in steps, and zero is one of them.
    return idle & (2 * len(moving) > np.sum(~idle))


def _recurring(runs: Array, n_curves: int) -> Array:
    """Return the numbers of the runs that touch a point at which runs are ordinary."""
    counts = np.count_nonzero(np.diff(np.maximum.accumulate(runs), 1, 0, 0), axis=0)
    most = 1 + (n_curves >= _CURVES_FOR_TWO_RUNS) + n_curves // _CURVES_FOR_ANOTHER
    return runs[:, counts > most]


def _is_flagged(rows: Array, idle_rows: Array, exog: Array) -> bool:
    """Tell whether a flag marks these rows, and mostly marks rows that are idle."""
    state = np.sort(exog[rows], axis=0)[len(rows) // 2]
    same, known = exog == state, ~np.isnan(exog)
    others = np.where(known & ~same, exog, np.nan)
    is_flag = np.fmax.reduce(others) == np.fmin.reduce(others)
    # A value that says "shut" may also be a zero among the sizes of events.
    is_flag |= (state == 0) & ~same[~idle_rows].any(axis=0)
    return bool(np.any(is_flag & (2 * same[idle_rows].sum(axis=0) > same.sum(axis=0))))


def _is_out_of_character(active: Array, before: Array, length: int) -> bool:
    """Tell whether a run came suddenly, among curves that keep well away from zero.

    ``active`` holds the sizes of the readings that are not idle, and ``before`` the
    positions of the last of those before the run, in the flattened table.
    """
    rows, points = np.divmod(before, active.shape[1])
    near = active[max(rows[-1] - _NEARBY, 0) : rows[-1] + _NEARBY]
    counts = np.sum(~np.isnan(near), axis=0)
    median = np.sort(near, axis=0)[counts // 2, np.arange(len(counts))]
    allowed = _LOW_SHARES[int(length >= len(counts))] * counts.sum()
    sudden = np.any(active[rows, points] > _RUNNING * median[points])
    return bool(sudden and np.sum(near < _FAR_BELOW * median) <= allowed)


def find_outages(
    values: Array, *, exog: Array | None = None, holidays: Array | None = None
) -> Outages:
    """Judge the idle readings of a raw table, each by the whole table.

    A gap does not end a run. One that starts the table is not judged, as nothing shows
    what came before it. A run is real if the mask ``holidays`` holds half of its rows,
    or if a flag among the covariates ``exog`` explains it.
    """
    n_points, flat, none = values.shape[1], values.ravel(), np.zeros(values.shape, bool)
    if flat.all() and not np.any(flat[1:] == flat[:-1]):  # as in most large tables
        return Outages(none, none)
    at = np.flatnonzero(~np.isnan(values) & ~is_code(values))
    readings = values.take(at)
    idle = _idle(readings)
    if not idle.any() or np.sum(~idle) < _FEWEST_CURVES * n_points:
        return Outages(none, none)
    edges = np.flatnonzero(np.diff(idle, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    runs = np.zeros(values.shape, dtype=np.int32)
    runs.flat[at[idle]] = np.repeat(np.arange(len(starts)) + 1, stops - starts)
    found = Outages(runs > idle[0], none)

    suspect = (starts > 0) & (stops - starts >= min(_SHORTEST, n_points))
    suspect[-1] &= not idle[-1] or stops[-1] - starts[-1] <= _CLOSED_AFTER * n_points
    recurring = _recurring(runs, len(at) // n_points)
    suspect[recurring[recurring > 0] - 1] = False
    if not suspect.any() or readings[~idle].min() < 0 < readings[~idle].max():
        return found

    active = np.full(values.shape, np.nan)
    active.flat[at[~idle]] = np.abs(readings[~idle])
    idle_rows = np.asarray(runs.any(axis=1))
    for start, stop in zip(starts[suspect], stops[suspect]):
        rows, points = np.divmod(at[start:stop], n_points)
        before = at[max(start - _READINGS_BEFORE, 0) : start]
        found.certain[rows, points] = (
            _is_out_of_character(active, before, stop - start)
            and (holidays is None or holidays[rows].mean() < 0.5)
            and (exog is None or not _is_flagged(rows, idle_rows, exog))
        )
    return found
