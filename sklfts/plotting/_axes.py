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


def get_axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return ``ax``, or the axes of a new figure, perhaps of a ``size`` in inches."""
    if ax is None:
        ax = _pyplot().subplots(figsize=size, layout="constrained")[1]
    return ax


def get_grid(
    count: int, n_columns: int, each: tuple[float, float] = (3.4, 1.9)
) -> Array:
    """Return ``count`` axes of a new figure, row by row, ``each`` so many inches."""
    n_rows = -(-count // n_columns)
    size = each[0] * n_columns, each[1] * n_rows + 0.6
    figure = _pyplot().figure(figsize=size, layout="constrained")
    return np.array(
        [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
    )


def add_legend(axes: Array, is_new: bool, left_out: int, n_series: int) -> None:
    """Give some axes one legend. A new figure also counts the series left out."""
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels())
    }
    if is_new:
        figure = axes[0].figure
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)
        if left_out:
            figure.supxlabel(f"{left_out} of {n_series} series left out", size=10)
    else:  # above the title of the first
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 2}
        axes[0].legend(entries.values(), entries, ncols=4, fontsize="small", **place)


def draw_signed(ax: Axes, x: Array, y: Array, values: Array, label: str) -> None:
    """Draw a table in colours, white at zero, with a bar beside it."""
    limit = np.abs(values).max() or 1.0
    colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    mesh = ax.pcolormesh(x, y, values, shading="nearest", **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label)
