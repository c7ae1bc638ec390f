"""Lone readings far beyond anything that their series leads one to expect."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.stats._suspect._findings import DOUBTFUL, grade
from sklfts.stats._suspect._neighbours import Neighbours
from sklfts.stats._suspect._usual import Usual

# A tail is followed outwards until readings are 10**4.5 times rarer than at its start.
# In a small table, whose rarest readings are less rare, 10**3.8 times will do.
_DECADES = {1_000: 3.8, 5_000: 4.5}  # by the number of readings
_LIGHTEST = 1.6  # no tail is trusted to grow by less a decade; the Gaussian's does 1.5
_SHORT = 100  # readings, at which the reach is doubled for want of knowledge
# One episode can make a tail look heavier than any is. No reach passes this multiple of
# the edge, widened with the table's size as for Student's t with 2 degrees of freedom.
_FARTHEST = 25.0
# The reaches from which a spike is doubtful, and certain. Real spikes rise out of
# episodes, so there is one for an ordinary, a high and an extreme neighbour.
_DOUBTFUL_FROM = np.array([0.7, 1.2, 4.0])
_CERTAIN_FROM = np.array([1.0, 2.0, 50.0])
_BURST = 12.0  # the reaches from which a few readings together are doubtful
_GROSS = 6.0  # a factor that no level shift is expected to bring; a slipped point is 10


def _reach(shoulder: Array, edge: Array, points: Array, usual: Usual) -> Array:
    """Return how far a real reading may stand out from its neighbours.

    It is a large jump, extrapolated as in a Pareto tail: each tenfold rarity multiplies
    it by as much as the last one multiplied the distance from the median, which grew
    from ``shoulder`` to ``edge``.
    """
    size, growth = usual.size[points], np.fmax(edge / shoulder, _LIGHTEST)
    decades = np.interp(size, list(_DECADES), list(_DECADES.values()))
    reach = usual.jump[points] * growth**decades * (1 + _SHORT / size)
    # Rain rests at its median, and its first downpour dwarfs all before it.
    rests = (usual.lowish == usual.median) | (usual.highish == usual.median)
    farthest = np.fmax(edge, usual.jump[points]) * _FARTHEST * np.sqrt(1 + size / 1000)
    return np.where(rests[points], reach, np.minimum(reach, farthest))


def grade_spikes(
    readings: Array, points: Array, around: Neighbours, usual: Usual
) -> Array:
    """Grade readings outside the usual range by how far they stand out."""
    upward = readings > usual.median[points]
    sign = np.where(upward, 1.0, -1.0)  # a dip is mirrored into a spike
    peak, median = sign * readings, sign * usual.median[points]
    shoulder = np.where(upward, usual.highish[points], -usual.lowish[points])
    edge = np.where(upward, usual.high[points], -usual.low[points])
    reach = _reach(np.abs(shoulder - median), np.abs(edge - median), points, usual)

    nearest = np.fmax.reduce(sign * around.near())
    nearest = np.where(np.isnan(nearest), edge, nearest)  # between gaps
    episode = (nearest > shoulder).astype(int) + (nearest > edge)
    height = (peak - nearest) / reach
    grades = grade(height, _DOUBTFUL_FROM[episode], _CERTAIN_FROM[episode])

    # With no later reading, a spike may be the start of a new level.
    ratio = peak / nearest
    may_shift = ~around.has_later() & (ratio > 1 / _GROSS) & (ratio < _GROSS)
    grades[may_shift & (grades > 0)] = DOUBTFUL

    before, after = sign * around.flanks()
    burst = (before <= edge) & ~(after > edge) & (peak - edge > _BURST * reach)
    return np.maximum(grades, DOUBTFUL * burst) * (readings != 0)  # zero is no spike
