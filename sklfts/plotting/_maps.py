"""Maps of the surfaces of a fitted ``SurfaceSmoother``."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from sklfts._core.parameters import check_count, check_flag, check_number
from sklfts._core.typing import Array, Table
from sklfts.plotting._axes import get_axes
from sklfts.plotting._map_canvas import (
    MapCanvas,
    add_colour_bar,
    colour_levels,
    get_panels,
    signed_colours,
)
from sklfts.plotting._models import find_functions, on_points
from sklfts.preprocessing._surface import SurfaceSmoother

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_mesh(smoother: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the triangles, the border and the stations.

    A red line joins each station off the mesh to the node at which it counts.

    Parameters
    ----------
    smoother : SurfaceSmoother
        Fitted; or a fitted forecaster, pipeline or search around one.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    canvas, ax = MapCanvas(smoother), get_axes(ax)
    canvas.draw_mesh(ax)
    canvas.draw_frame(ax, stations=True)
    return ax


def plot_surface(
    smoother: Any,
    values: Table,
    *,
    threshold: float | None = None,
    stations: bool = True,
    cmap: str = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one surface, with the border and the stations.

    Parameters
    ----------
    smoother : SurfaceSmoother
        Fitted; or a fitted forecaster, pipeline or search around one.
    values : array-like of shape (n_stations,) or (1, n_stations)
        The surface at the stations, as ``inverse_transform`` or a forecaster returns
        it. It is not smoothed again.
    threshold : float, optional
        A level to draw as a red line.
    stations : bool, default=True
        Whether to mark the stations.
    cmap : str, default="viridis"
        The colour map.
    vmin, vmax : float, optional
        The range of the colours, to share between maps. By default the surface's.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    canvas, stations = MapCanvas(smoother), check_flag("stations", stations)
    threshold = check_number("threshold", threshold, words=[None])
    heights = canvas.heights("values", values)
    levels, ax = colour_levels(heights, vmin, vmax), get_axes(ax)
    add_colour_bar(ax, canvas.draw_surface(ax, heights, levels, cmap, threshold))
    canvas.draw_frame(ax, stations=stations)
    return ax


def plot_surface_forecast(
    smoother: Any,
    forecast: Table,
    readings: Table,
    *,
    threshold: float | None = None,
    cmap: str = "viridis",
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """Draw a forecast beside the surface that came, in the same colours.

    Parameters
    ----------
    smoother : SurfaceSmoother
        Fitted; or a fitted forecaster, pipeline or search around one.
    forecast : array-like of shape (n_stations,) or (1, n_stations)
        One day, as a forecaster returns it.
    readings : array-like of shape (n_stations,) or (1, n_stations)
        That day's raw readings, which are smoothed here. NaN is a missing one.
    threshold : float, optional
        A level to draw as a red line.
    cmap : str, default="viridis"
        The colour map.
    ax : pair of Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    ndarray of two Axes
        The forecast's and the outcome's.
    """
    canvas = MapCanvas(smoother)
    threshold = check_number("threshold", threshold, words=[None])
    surfaces = {
        "forecast": canvas.heights("forecast", forecast),
        "observed": canvas.heights("readings", readings, smooth=True),
    }
    levels, axes = colour_levels(np.array(list(surfaces.values()))), get_panels(ax, 2)
    for panel, (title, heights) in zip(axes, surfaces.items()):
        colours = canvas.draw_surface(panel, heights, levels, cmap, threshold)
        canvas.draw_frame(panel, stations=True)
        panel.set_title(title)
    add_colour_bar(axes[1], colours)
    return axes


def _functions(model: Any, smoother: SurfaceSmoother) -> tuple[Any, str, Array]:
    """Return the step that has functions, their name, and their values at stations."""
    (*before, last), kind, functions = find_functions(model)
    later = takewhile(lambda step: not isinstance(step, SurfaceSmoother), before[::-1])
    functions = on_points(functions, list(later)[::-1])
    width = smoother._n_coefficients or smoother._layout.n_points
    if not len(functions) or functions.shape[1] != width:
        raise ValueError(
            f"model must be fitted on surfaces that vary, in the {width} columns that "
            f"the smoother returns; its {kind}s have shape {functions.shape}."
        )
    return last, kind, smoother._inverse(functions)


def plot_loadings(
    smoother: Any,
    model: Any = None,
    *,
    n_components: int = 2,
    cmap: str = "RdBu_r",
    ax: Axes | Sequence[Axes] | Array | None = None,
) -> Array:
    """Draw a model's leading loadings or principal components, a map for each.

    Parameters
    ----------
    smoother : SurfaceSmoother
        Fitted; or a fitted forecaster, pipeline or search around one.
    model : estimator, optional
        A :class:`~sklfts.DFFMForecaster`, :class:`~sklfts.FPCA` or
        :class:`~sklfts.ARHRegressor` that was fitted on the smoother's output, or a
        wrapper around one. By default it is found inside the first argument.
    n_components : int, default=2
        The most functions to draw.
    cmap : str, default="RdBu_r"
        A diverging colour map: one half for each sign.
    ax : sequence of Axes, optional
        One for each of ``n_components``. By default a new figure.

    Returns
    -------
    ndarray of Axes
        The axes drawn on.
    """
    canvas, count = MapCanvas(smoother), check_count("n_components", n_components)
    model = smoother if model is None else model
    model, kind, functions = _functions(model, canvas.smoother)
    drawn = min(count, len(functions))
    axes = get_panels(ax, drawn if ax is None else count)[:drawn]
    shares = getattr(model, "explained_variance_ratio_", None)
    for number, (panel, function) in enumerate(zip(axes, functions)):
        heights = canvas.heights("model", function)
        add_colour_bar(
            panel, canvas.draw_surface(panel, heights, *signed_colours(heights, cmap))
        )
        canvas.draw_frame(panel, stations=False)
        share = "" if shares is None else f" ({100 * shares[number]:.0f} %)"
        panel.set_title(f"{kind} {number + 1}{share}")
    return axes
