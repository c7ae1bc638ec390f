"""Stuck sensors: runs of one value, along the curves or down a column."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._findings import CERTAIN, DOUBTFUL
from sklfts.stats._suspect._runs import FEWEST_RUNS, too_long, too_long_by_chance

_SHORTEST_ALONG, _SHORTEST_DOWN = 12, 7  # readings; shorter runs do little harm


def _grade_series(series: Array, row_size: int, n_past: int, shortest: int) -> Array:
    """Grade the repeats in a series that arrives ``row_size`` readings at a time.

    A gap does not end a run. Runs of zero are neither judged nor compared with.
    """
    grades = np.zeros(len(series), dtype=np.int8)
    at = np.flatnonzero(~np.isnan(series))
    readings = series[at]
    if len(readings) < shortest:
        return grades
    starts = np.flatnonzero(np.r_[True, readings[1:] != readings[:-1]])
    levels, lengths = readings[starts], np.diff(starts, append=len(readings))
    if not levels.all():
        starts, lengths, levels = (a[levels != 0] for a in (starts, lengths, levels))
    runs, repeated = np.flatnonzero(lengths >= shortest), np.flatnonzero(lengths > 1)
    n_others = runs if n_past else np.full(len(runs), len(lengths) - 1)
    n_repeated = repeated.searchsorted(runs) if n_past else len(repeated) - 1
    limits = np.maximum(too_long_by_chance(n_repeated, n_others), shortest)
    judged = at[starts[runs] + lengths[runs] - 1] >= n_past * row_size
    unlikely = judged & (lengths[runs] >= limits) & (n_others >= FEWEST_RUNS)
    for run, by_chance in zip(runs[unlikely], limits[unlikely]):
        skipped = slice(run, None if n_past else run + 1)
        level, others = levels[run], np.delete(levels, skipped)
        limit = too_long(level, run, others, np.delete(lengths, skipped))
        where = at[starts[run] : starts[run] + lengths[run]]
        rows = where // row_size
        so_far = rows.searchsorted(rows, side="right") if n_past else len(where)
        # A value beyond all others may be a bound that is met for the first time.
        grade = CERTAIN if others.min() < level < others.max() else DOUBTFUL
        grades[where] = grade * (so_far >= max(limit, by_chance))
        grades[where[0]] = 0  # the last true reading
    return grades


def _resting_columns(values: Array) -> Array:
    """Return the columns that may hold a run, which spares a search of the others."""
    still = ~((values[1:] > values[:-1]) | (values[1:] < values[:-1]))
    ends = np.abs(values[_SHORTEST_DOWN - 1 :]) > 0
    for back in range(_SHORTEST_DOWN - 1):
        ends &= still[back : back + len(ends)]
    return np.flatnonzero(ends.any(axis=0))


def grade_stuck(values: Array, n_past: int) -> Array:
    """Grade the repeats, along the curves and down each column, from ``n_past`` on."""
    along = _grade_series(values.ravel(), values.shape[1], n_past, _SHORTEST_ALONG)
    grades = along.reshape(values.shape)[n_past:]
    for column in _resting_columns(values[max(n_past - _SHORTEST_DOWN + 1, 0) :]):
        down = _grade_series(values[:, column], 1, n_past, _SHORTEST_DOWN)
        grades[:, column] = np.maximum(grades[:, column], down[n_past:])
    return grades
