"""Figures of curves and of the functions that a model has learnt."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_count
from sklfts._core.quadrature import check_grid
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.plotting._axes import get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def place_points(ax: Axes, curves: Table, grid: ArrayLike | None) -> Array:
    """Return where the points lie, and label the axis with a frame's columns."""
    points = check_grid(grid, np.shape(curves)[1])
    if grid is None and isinstance(curves, pd.DataFrame):
        every = -(-len(points) // 8)
        ax.set_xticks(points[::every], [str(c) for c in curves.columns[::every]])
        ax.set_xlabel(str(curves.columns.name or ""))
    return points


def row_names(table: Table, first: int = 0) -> list[str]:
    """Name each row by its label, or else by its number from ``first`` on."""
    if isinstance(table, pd.DataFrame):
        index = table.index
        naive = (
            index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index
        )
        return [str(label) for label in naive.astype(str)]
    return [str(first + row) for row in range(len(table))]


def plot_curves(
    curves: Table,
    *,
    grid: ArrayLike | None = None,
    cmap: str = "viridis",
    ax: Axes | None = None,
) -> Axes:
    """Draw all curves, coloured from the oldest to the newest.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Oldest first. A gap breaks its line.
    grid : array-like of shape (n_points,), optional
        Where the points lie.
    cmap : str, default="viridis"
        The colour map.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    values, ax = check_curves("curves", curves), get_axes(ax)
    from matplotlib.collections import LineCollection

    points = np.broadcast_to(place_points(ax, curves, grid), values.shape)
    lines = LineCollection(list(np.stack([points, values], axis=2)), cmap=cmap, lw=0.8)
    lines.set_array(np.arange(len(values)))
    ax.add_collection(lines)
    ax.autoscale_view()
    ticks = np.unique(np.linspace(0, len(values) - 1, 5).astype(int))
    names = row_names(curves)
    ax.figure.colorbar(lines, ax=ax).set_ticks(
        ticks.tolist(), labels=[names[t] for t in ticks]
    )
    return ax


def plot_components(
    model: Any, *, n_components: int = 4, ax: Axes | None = None
) -> Axes:
    """Draw the principal components or the loadings of a fitted model.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sklfts.FPCA`, :class:`~sklfts.ARHRegressor` or
        :class:`~sklfts.DFFMForecaster`.
    n_components : int, default=4
        The most functions to draw.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    count = check_count("n_components", n_components)
    check_is_fitted(model)
    kind = "loading" if hasattr(model, "loadings_") else "component"
    if not hasattr(model, f"{kind}s_"):
        raise TypeError(
            f"model must have components_ or loadings_; {type(model).__name__} has "
            "neither. For a forecaster, pass its regressor_ or transformer_."
        )
    functions, ax = getattr(model, f"{kind}s_"), get_axes(ax)
    points = check_grid(getattr(model, "grid", None), functions.shape[1])
    shares = getattr(model, "explained_variance_ratio_", None)
    for number, function in enumerate(functions[:count]):
        share = "" if shares is None else f" ({100 * shares[number]:.0f} %)"
        ax.plot(points, function, label=f"{kind} {number + 1}{share}")
    ax.grid(axis="y", alpha=0.3)
    ax.legend()
    return ax
