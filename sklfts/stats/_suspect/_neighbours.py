"""The readings around a given one."""

import numpy as np

from sklfts._core.typing import Array


def neighbours(
    values: Array, rows: Array, points: Array, groups: Array, hindsight: bool
) -> Array:
    """Return a row of nearby readings for each position, with NaN where none is."""
    n_points = values.shape[1]
    offsets = np.array([-2, -1, 1, 2, -n_points, n_points])
    at = (rows * n_points + points)[:, None] + offsets
    end = values.size if hindsight else (rows[:, None] + 1) * n_points
    valid = (at >= 0) & (at < end) & (groups[at % n_points] == groups[points, None])
    return np.where(valid, values.take(at, mode="clip"), np.nan)
