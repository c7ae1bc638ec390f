"""Where a curve's points lie, and what each weighs in an integral."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts.exceptions import LayoutWarning

#: Labels are uneven if one is this share of their range from its place on an even grid.
_UNEVEN = 0.1
#: The steps of an uneven grid grow this many times as often as they shrink, or the
#: reverse. Those between ids, or around absent hours, do both alike.
_STEADY = 3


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


def doubt_even_grid(name: str, grid: ArrayLike | None, labels: pd.Index | None) -> None:
    """Warn if no ``grid`` is given, though the labels look like an uneven one.

    They may be text, as "m12" and "10 Yr" are. Numbers far from zero are taken for ids.
    """
    if grid is not None or labels is None or len(labels) < 3:
        return
    found = [re.fullmatch(r"\D*?(\d*\.?\d+) ?(y)?\D*", str(k), re.I) for k in labels]
    points = np.array([float(m[1]) * (12 if m[2] else 1) if m else 0 for m in found])
    steps, span = np.diff(points), np.ptp(points)
    if not all(found) or not (steps * steps[0] > 0).all() or points.min() > span:
        return
    growth = steps[1:] / steps[:-1]
    fewer, more = sorted([np.sum(growth > 1.001), np.sum(growth < 0.999)])
    off = points - np.linspace(points[0], points[-1], len(points))
    if more >= _STEADY * fewer and np.abs(off).max() > _UNEVEN * span:
        warn(
            LayoutWarning,
            f"{name} takes the points to be evenly spaced, but their labels are not: "
            f"{labels[0]}, {labels[1]}, ..., {labels[-2]}, {labels[-1]}. Pass their "
            f"positions as grid, or grid=range({len(labels)}) to keep them even.",
        )


def cell_widths(grid: ArrayLike | None, n_points: int) -> Array:
    """Return quadrature weights: each point's cell, the end cells at full width."""
    points = check_grid(grid, n_points)
    return np.gradient(points) if n_points > 1 else np.ones(1)
