"""How long a run of one value may be, given the other runs of its series."""

import numpy as np

from sklfts._core.typing import Array

FEWEST_RUNS = 30  # other runs, to know how a series repeats itself
_RESTING = 0.4  # a series in which a greater share of the values repeat rests by nature
_SURPRISE = 50.0  # minus the log of a chance; so high, as real repeats come in spells
_RECENT = 60  # runs on each side in time that a run is compared with
_ALIKE = 0.02  # the share of the runs on each side in value that it is compared with
_COMMON = 0.1  # a value with a greater share of the runs is where the series rests
_LONG, _TIMES_LONG = 0.005, 5  # the share of runs that are long; a stuck one's lead
# A value with under 2 % of the others beyond it may be a detection limit or a capacity.
# With under 8 % it may be a lesser one, such as a wind farm's with one turbine out.
_AT_BOUND, _NEAR_BOUND, _TIMES_NEAR = 0.02, 0.08, 4


def too_long_by_chance(n_repeated: Array | int, n_runs: Array | int) -> Array:
    """Return the length that a series with so many repeats does not reach by chance."""
    share = (n_repeated + 1) / (n_runs + 2)
    return np.where(share < _RESTING, 1 - _SURPRISE / np.log(share), np.inf)


def _too_long_among(lengths: Array) -> float:
    repeated, rank = np.sort(lengths[lengths > 1]), 1 + int(_LONG * len(lengths))
    long = repeated[-1 - rank] if rank < len(repeated) else 1
    by_chance = float(too_long_by_chance(len(repeated), len(lengths)))
    return max(float(_TIMES_LONG * long), by_chance)


def too_long(level: float, place: int, levels: Array, lengths: Array) -> float:
    """Return the length from which a run at ``level`` is stuck.

    The other runs have ``levels`` and ``lengths``, and ``place`` of them came earlier.
    """
    size, same = len(levels), lengths[levels == level]
    below = np.count_nonzero(levels < level)
    beyond = min(below, size - below - len(same)) / size
    if (beyond < _AT_BOUND and len(same)) or len(same) > _COMMON * size:
        return np.inf
    side = max(int(_ALIKE * size), FEWEST_RUNS)
    ranks = [below - side, below + len(same) + side]
    low, high = np.sort(levels).take(ranks, mode="clip")
    recent = lengths[max(place - _RECENT, 0) : place + _RECENT]
    limit = max(
        _too_long_among(lengths[(levels >= low) & (levels <= high)]),
        _too_long_among(same) if len(same) >= FEWEST_RUNS else 0,
        float(too_long_by_chance(int(np.sum(recent > 1)), len(recent))),
    )
    return limit * (_TIMES_NEAR if beyond < _NEAR_BOUND else 1)
