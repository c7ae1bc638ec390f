"""Fill the gaps across which a penalised spline would swing."""

import numpy as np
from scipy.interpolate import CubicSpline

from sklfts._core.linalg import ROUNDING
from sklfts._core.rolling import readings_around
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings

#: A gap is short if it has a reading on either side, this share of the grid apart.
_SHORT = 0.05
#: A peak in a gap may pass the curve's other values by this share of their range.
_OVERSHOOT = 0.1
#: Beyond its readings a curve keeps its slope for this share of their span, times their
#: range over that of their residuals from a line: for ever, if they lie on one.
_REACH = 0.02


def has_long_gap(curves: Array, grid: Array) -> Array:
    """Mark the curves that have readings, and a gap that is long or at an end."""
    before, after = readings_around(~np.isnan(curves), grid)
    widest = (after - before).max(axis=1)
    return has_readings(curves) & (widest > _SHORT * np.ptp(grid))


def bridge(curve: Array, smooth: Array, grid: Array) -> Array:
    """Return the natural spline through a curve's ``smooth`` values at its readings.

    The spline is held near their range, and levels off beyond the first and the last.
    """
    seen = ~np.isnan(curve)
    x, y, readings = grid[seen], smooth[seen], curve[seen]
    if len(x) == 1 or (rise := np.ptp(readings)) == 0:
        return np.full(len(grid), readings[0])
    bend = np.ptp(readings - np.polynomial.Polynomial.fit(x, readings, 1)(x))
    reach = _REACH * np.ptp(x) * rise / max(bend, ROUNDING * rise)
    spline, nearest = CubicSpline(x, y, bc_type="natural"), grid.clip(x[0], x[-1])
    held = spline(nearest).clip(
        y.min() - _OVERSHOOT * rise, y.max() + _OVERSHOOT * rise
    )
    onward = spline(nearest, 1) * reach * np.tanh((grid - nearest) / reach)
    return held + onward
