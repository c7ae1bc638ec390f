"""Figures of curves and of the functions that a model has learnt."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_count
from sklfts._core.typing import Table
from sklfts._core.validation import check_curves
from sklfts.plotting._axes import get_axes
from sklfts.plotting._models import find_functions, on_points, points_of
from sklfts.plotting._points import place_labels, place_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        Where the points lie. By default a frame's columns tell, if they are numbers,
        maturities such as "6M" and "10Y", or names such as "age_40".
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
    model: Any,
    *,
    n_components: int = 4,
    grid: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the principal components or the loadings of a fitted model.

    Parameters
    ----------
    model : estimator
        A fitted :class:`~sklfts.FPCA`, :class:`~sklfts.NelsonSiegel`,
        :class:`~sklfts.ARHRegressor`, :class:`~sklfts.ARBXRegressor` or
        :class:`~sklfts.DFFMForecaster`; or a pipeline, search or forecaster, of which
        the last such step is drawn. A change of basis before it is undone. Of ARBX's
        components, the part on the newest lag is drawn.
    n_components : int, default=4
        The most functions to draw.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default the model's own grid or maturities, or the
        columns of the frame that it was fitted on.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    count = check_count("n_components", n_components)
    steps, kind, functions = find_functions(model)
    functions, model = on_points(functions, steps[:-1]), steps[-1]
    (labels, own_grid), ax = points_of(steps, functions.shape[1]), get_axes(ax)
    grid = own_grid if grid is None else grid
    points = place_labels(ax, labels, functions.shape[1], grid)
    shares = getattr(model, "explained_variance_ratio_", None)
    names = model._coefficient_names() if hasattr(model, "maturities_") else []
    for number, function in enumerate(functions[:count]):
        share = "" if shares is None else f" ({100 * shares[number]:.0f} %)"
        name = names[number] if names else f"{kind} {number + 1}"
        ax.plot(points, function, label=name + share)
    ax.grid(axis="y", alpha=0.3)
    ax.legend()
    return ax
