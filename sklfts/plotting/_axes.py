"""The one place that imports pyplot, so that matplotlib stays optional."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sklfts._core.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "Figures need matplotlib: pip install 'sklfts[plot]'."
        ) from None
    return pyplot


def get_axes(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    return _pyplot().subplots(layout="constrained")[1] if ax is None else ax


def get_grid(count: int, n_columns: int) -> Array:
    """Return ``count`` small axes of a new figure, row by row."""
    n_rows = -(-count // n_columns)
    size = 3.4 * n_columns, 1.9 * n_rows + 0.6
    figure = _pyplot().figure(figsize=size, layout="constrained")
    return np.array(
        [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
    )


def draw_signed(ax: Axes, x: Array, y: Array, values: Array, label: str) -> None:
    """Draw a table in colours, white at zero, with a bar beside it."""
    limit = np.abs(values).max() or 1.0
    colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    mesh = ax.pcolormesh(x, y, values, shading="nearest", **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label)
