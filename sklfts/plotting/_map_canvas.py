"""What all maps share: a smoother's geometry in the user's coordinates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sklfts._core.parameters import check_number
from sklfts._core.typing import Array, Table
from sklfts.plotting._axes import get_axes
from sklfts.plotting._models import find_step
from sklfts.preprocessing._surface import SurfaceSmoother

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FACETS = 20_000
_ALERT = "red"


def get_panels(ax: Any, count: int) -> Array:
    """Return the ``count`` axes in ``ax``, or those of a new figure."""
    if ax is None:
        figure: Any = get_axes(None).figure
        figure.clear()
        columns = min(count, 3)
        rows = -(-count // columns)
        figure.set_size_inches(4.2 * columns, 3.8 * rows)
        ax = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    axes = np.ravel(ax)
    if len(axes) != count:
        raise ValueError(
            f"ax must hold {count} axes, one for each map; got {len(axes)}."
        )
    return axes


def colour_levels(heights: Array, vmin: Any = None, vmax: Any = None) -> Array:
    """Return round levels that cover a range; one band if the surface is flat."""
    from matplotlib.ticker import MaxNLocator

    low = check_number("vmin", vmin, words=[None])
    high = check_number(
        "vmax", vmax, above=-np.inf if low is None else low, words=[None]
    )
    if low is None:
        low = heights.min() if high is None else min(heights.min(), high)
    if high is None:
        high = max(heights.max(), low)
    if high - low <= 1e-11 * abs(high):
        return low + np.array([-0.05, 0.05]) * (abs(low) or 1.0)
    return np.asarray(MaxNLocator(16, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def signed_colours(heights: Array, cmap: str) -> tuple[Array, Any]:
    """Return levels and colours that show both the sign and the variation."""
    from matplotlib import colormaps, colors

    if heights.min() < 0 < heights.max():
        return colour_levels(np.r_[heights, -heights]), cmap
    half = np.linspace(0.55, 1, 64) if heights.max() > 0 else np.linspace(0, 0.45, 64)
    return colour_levels(heights), colors.ListedColormap(colormaps.get_cmap(cmap)(half))


def add_colour_bar(ax: Axes, colours: Any) -> None:
    """Put a bar beside a map, and as tall as it whatever its proportions."""
    ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.04, 1)))


class MapCanvas:
    """Draws a smoother's mesh, and its surfaces on flat facets of the triangles."""

    def __init__(self, model: Any) -> None:
        smoother = find_step("smoother", model, SurfaceSmoother)[-1]
        self.smoother, self._network = smoother, smoother._network
        self._stations = self._unwrap(self._network.locations)
        elements = self._network.elements
        self._nodes = elements.at_nodes(self._stations[self._network.vertex_stations])
        cuts = int(np.clip(np.sqrt(_FACETS / len(elements.cells)), 2, 24))
        self._refine, self._facets = elements.refine(cuts)

    def _unwrap(self, points: Array) -> Array:
        """Keep longitudes on one side of the date line."""
        if self._network.plane.centre is None:
            return points
        middle, first = self._network.plane.centre[0], self._network.locations[0, 0]
        middle += 360 * np.round((first - middle) / 360)
        return points - [360, 0] * np.round((points[:, :1] - middle) / 360)

    def heights(self, name: str, values: Table, *, smooth: bool = False) -> Array:
        """Return one surface at the corners of the facets."""
        rows = np.atleast_2d(self.smoother._read_values(name, values))
        if len(rows) != 1:
            raise ValueError(f"{name} must be one day; got {len(rows)} rows. Pick one.")
        if np.isnan(rows).all():
            raise ValueError(f"{name} holds only NaN: there is no surface to draw.")
        network = self._network
        scores = self.smoother._smooth(rows) if smooth else network.interpolate(rows)
        return self._refine @ network.spectrum.at_nodes(scores)[0]

    def draw_surface(
        self,
        ax: Axes,
        heights: Array,
        levels: Array,
        cmap: Any,
        threshold: float | None = None,
    ) -> Any:
        """Fill the contours and draw the threshold; return what a colour bar needs."""
        from matplotlib.tri import Triangulation

        x, y = (self._refine @ self._nodes).T
        facets = Triangulation(x, y, self._facets)
        beyond = int(heights.min() < levels[0]) + 2 * int(heights.max() > levels[-1])
        extend = ["neither", "min", "max", "both"][beyond]
        colours = ax.tricontourf(facets, heights, levels, cmap=cmap, extend=extend)
        if threshold is not None and heights.min() < threshold < heights.max():
            ax.tricontour(facets, heights, [threshold], colors=_ALERT, linestyles="-")
        if threshold is not None and heights.max() > threshold:
            key = ax.plot([], [], color=_ALERT, label=f"{threshold:g}")
            ax.legend(handles=key, fontsize="small", handlelength=1, loc="upper right")
        return colours

    def draw_mesh(self, ax: Axes) -> None:
        """Draw the triangles, and where the stations outside them count."""
        from matplotlib.collections import PolyCollection

        network, (x, y) = self._network, self._nodes.T
        corners = network.elements.cells[:, :3]
        ax.add_collection(PolyCollection(list(self._nodes[corners]), color="#dce9f6"))
        ax.triplot(x, y, corners, color="tab:blue", lw=0.5)
        for station, node in zip(network.off_mesh, network.off_mesh_nodes):
            ends = np.array([self._stations[station], self._nodes[node]])
            ax.plot(*ends.T, color=_ALERT, marker="o", markevery=[0], ms=4, lw=1)

    def draw_frame(self, ax: Axes, *, stations: bool) -> None:
        """Draw the border and the stations, at true proportions."""
        from matplotlib.collections import LineCollection

        from sklfts.preprocessing._surface._boundary import polygons

        border, centre = self._network.border, self._network.plane.centre
        if border is not None:
            rings = [r for p in polygons(border) for r in (p.exterior, *p.interiors)]
            lines = [self._unwrap(np.array(ring.coords)) for ring in rings]
            ax.add_collection(LineCollection(lines, colors="0.2", linewidths=0.7))
        if stations:
            x, y = self._stations.T
            ax.scatter(x, y, s=4, color="black", linewidths=0, zorder=3)
        ax.use_sticky_edges = False
        ax.margins(0.02)
        ax.set_aspect(1 if centre is None else 1 / np.cos(np.radians(centre[1])))
