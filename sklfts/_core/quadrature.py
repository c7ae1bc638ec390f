"""Where a curve's points lie, and what each weighs in an integral."""

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.typing import Array
from sklfts._core.validation import as_readings


def check_grid(grid: ArrayLike | None, n_points: int) -> Array:
    """Return the positions of the points; ``None`` stands for 0, 1, 2, ..."""
    if grid is None:
        return np.arange(n_points, dtype=np.float64)
    points = as_readings("grid", grid)
    if points.shape != (n_points,):
        raise ValueError(
            f"grid must give one position for each of a curve's {n_points} points; "
            f"got shape {points.shape}."
        )
    if np.isnan(points).any() or (np.diff(points) <= 0).any():
        raise ValueError(
            f"grid must be strictly increasing, without NaN; got {points}."
        )
    return points.copy()


def cell_widths(grid: ArrayLike | None, n_points: int) -> Array:
    """Return quadrature weights: each point's cell, the end cells at full width."""
    points = check_grid(grid, n_points)
    return np.gradient(points) if n_points > 1 else np.ones(1)
