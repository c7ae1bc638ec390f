"""The axis along a curve: where its points lie, and whether they are times."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.frames import without_dates
from sklfts._core.quadrature import check_grid
from sklfts._core.typing import Array, Table
from sklfts.preprocessing._maturities import read_maturities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUMBERED = re.compile(r"(\D*?)(-?\d*\.?\d+)\+?")  # 40, "age_40", "100+"
_TIME = re.compile(
    r"\b(second|minute|hour|day|week|month|quarter|time)s?\b|\d:\d\d", re.I
)
_NO_TIME = re.compile(r"(?<![a-z])(ages?|maturit(y|ies)|tenors?)(?![a-z])", re.I)
_MATURITY = "maturity in months"
#: A jump from one curve to the next, of this many times the mean change along a curve
#: and from curve to curve, would draw a sawtooth.
_SAWTOOTH = 3.0
#: So many characters fit along an axis of the default size, with room between labels.
_TICK_CHARACTERS = 48
#: More labels than this crowd an axis, however short they are.
MOST_TICKS = 8


def _labels(curves: Table) -> Any:
    if isinstance(curves, pd.Series):
        return curves.index
    return getattr(without_dates(curves), "columns", None)


def _positions(labels: pd.Index) -> tuple[Array, str] | None:
    """Return the rising numbers that labels stand for, and what these measure."""
    found = [match for label in labels if (match := _NUMBERED.fullmatch(str(label)))]
    numbers, name = read_maturities(labels), _MATURITY
    if len(found) == len(labels) and len({match[1] for match in found}) == 1:
        numbers = np.array([float(match[2]) for match in found])
        name = f"{labels[0]} to {labels[-1]}" if found[0][1] else ""
    return None if numbers is None or (np.diff(numbers) <= 0).any() else (numbers, name)


def place_labels(
    ax: Axes,
    labels: Any,
    n_points: int,
    grid: ArrayLike | None,
    *,
    upwards: bool = False,
) -> Array:
    """Return where the points lie, by the grid or else by their labels, if any."""
    points = check_grid(grid, n_points)
    if grid is not None or labels is None:
        return points
    labels, axis = pd.Index(labels), ax.yaxis if upwards else ax.xaxis
    longest = 1 if upwards else max(len(str(label)) for label in labels)
    n_ticks = np.clip(_TICK_CHARACTERS // max(longest, 1), 2, MOST_TICKS)
    positions, every = _positions(labels), -(-n_points // n_ticks)
    if positions is None:
        axis.set_ticks(points[::every], [str(label) for label in labels[::every]])
    points, name = positions or (points, "")
    axis.set_label_text(str(labels.name or name))
    return points


def place_points(ax: Axes, curves: Table, grid: ArrayLike | None) -> Array:
    """Return where the points of a curve or of curves lie, and label the axis."""
    return place_labels(ax, _labels(curves), np.shape(without_dates(curves))[-1], grid)


def _mean_size(changes: Array) -> float:
    return np.nansum(np.abs(changes)) / max(np.sum(~np.isnan(changes)), 1)


def runs_on_in_time(curves: Table, values: Array) -> bool:
    """Tell whether each curve goes on from the one before it, as days of hours do."""
    if (labels := _labels(curves)) is not None:
        words = f"{getattr(labels, 'name', '')} {labels[0]}"
        numbers, name = _positions(pd.Index(labels)) or (np.zeros(0), "")
        if _NO_TIME.search(words) or name == _MATURITY:
            return False
        if len(steps := np.diff(numbers)) and steps.max() > 2 * steps.min():
            return False  # readings in time come at even steps
        if _TIME.search(words):
            return True
    usual = max(_mean_size(np.diff(values, axis=axis)) for axis in (0, 1))
    return _mean_size(values[1:, 0] - values[:-1, -1]) <= _SAWTOOTH * usual
