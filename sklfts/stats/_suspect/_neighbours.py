"""The readings around given ones."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array

_ALONG = np.array([-2, -1, 1, 2])  # two on each side, so that one may be a gap


@dataclass(frozen=True)
class Neighbours:
    """Look around some positions, in their unit and no further than is known.

    Attributes
    ----------
    values
        The table, with gaps for its codes.
    at
        The positions in the flattened table.
    ends
        For each, the first position that is not yet known.
    units
        The number of each column's unit.
    """

    values: Array
    at: Array
    ends: Array
    units: Array

    def _read(self, others: Array) -> Array:
        n_points = len(self.units)
        alike = self.units[others % n_points] == self.units[self.at % n_points]
        known = (others >= 0) & (others < self.ends)
        return np.where(alike & known, self.values.take(others, mode="clip"), np.nan)

    def near(self) -> Array:
        """Return the adjacent readings, along and across curves, as columns."""
        n_points = len(self.units)
        return self._read(self.at + np.r_[_ALONG, -n_points, n_points][:, None])

    def flanks(self) -> Array:
        """Return the readings just beyond the adjacent ones, before and after."""
        return self._read(self.at + np.array([[_ALONG[0] - 1], [_ALONG[-1] + 1]]))

    def has_later(self) -> Array:
        """Tell whether a later reading shows where the series went next."""
        later = np.r_[_ALONG[_ALONG > 0], len(self.units)]
        return np.asarray(~np.isnan(self._read(self.at + later[:, None])).all(axis=0))

    def across_gap(self) -> Array:
        """Return the readings before and after the gap in which each position lies."""
        seen = np.r_[-1, np.flatnonzero(~np.isnan(self.values)), self.values.size]
        after = seen.searchsorted(self.at)
        return self._read(seen[np.array([after - 1, after])])


def distance(readings: Array, others: Array) -> Array:
    """Return how far each reading lies outside the span of its column of others."""
    above, below = readings - np.fmax.reduce(others), np.fmin.reduce(others) - readings
    return np.asarray(np.maximum(above, below))
