"""Triangles between the stations, and which of them belong to the region."""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts.preprocessing._surface._boundary import polygons
from sklfts.preprocessing._surface._plane import SAME_PLACE

#: A triangle is flat if its height is below this share of its longest edge.
_FLAT = 1e-4
#: A way round that strays by less than this share of a line's length is no gap.
_STRAY = 0.25
#: Each node costs a test against the border, so only this many of the nearest are
#: tried.
_CANDIDATES = 32
#: An empty circumcircle this many times the size of the network fits only at its rim.
_RIM_RADIUS = 10
#: A triangle whose centre lies in a pond stays if this share of it is in the region.
_COVERED = 0.9


def triangle_areas(corners: Array) -> Array:
    """Return the areas of triangles of shape ``(n, 3, 2)``."""
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2


def edge_lengths(corners: Array) -> Array:
    """Return the length of the edge that faces each corner."""
    return np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)


def require_spread(places: Array) -> None:
    """Refuse stations that span no area."""
    if len(places) < 3:
        raise ValueError(
            "locations must hold at least 3 stations in distinct places, not all on "
            f"one line; got {len(places)}."
        )
    length, width = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if width < _FLAT * length:
        raise ValueError(
            f"locations must span an area, but all {len(places)} stations lie on one "
            "line (they are collinear). Use SplineSmoother for readings along a line."
        )


def delaunay(places: Array) -> Array:
    """Return the Delaunay triangles, without the flat ones along a straight side.

    Where four places lie on a circle, as on any grid, rounding would choose the
    diagonal. A fixed, tiny push away from the origin chooses it instead, and does so
    alike however the coordinates are turned.
    """
    push = 1 + 1e-8 * np.random.default_rng(0).random((len(places), 1))
    triangles = Delaunay(places * push).simplices
    areas, edges = triangle_areas(places[triangles]), edge_lengths(places[triangles])
    flat = 2 * areas < _FLAT * edges.max(axis=1) ** 2
    at_rim = edges.prod(axis=1) > _RIM_RADIUS * 4 * areas
    if (flat & at_rim).all():
        raise ValueError("locations must span an area, but lie nearly on one line.")
    return triangles[~(flat & at_rim)]


def read_triangles(triangles: Any, n_stations: int) -> Array:
    """Return a user's triangles as integers of shape ``(n, 3)``."""
    corners = as_readings("triangles", triangles)
    if corners.ndim != 2 or corners.shape[1] != 3 or not len(corners):
        raise ValueError(
            "triangles must have shape (n_triangles, 3), with three row numbers of "
            f"locations in each row; got {corners.shape}."
        )
    wrong = ~np.isin(corners, np.arange(n_stations))
    if wrong.any():
        raise ValueError(
            f"triangles must hold row numbers of locations, 0 to {n_stations - 1}; "
            f"got {corners[wrong][0]:g}."
        )
    return corners.astype(np.int64)


def require_tiling(corners: Array) -> None:
    """Refuse a user's triangles if one is flat or some overlap."""
    areas = triangle_areas(corners)
    flat = areas <= 1e-9 * edge_lengths(corners).max(axis=1) ** 2
    if flat.any():
        raise ValueError(
            f"triangles must each have an area; the corners of row {flat.argmax()} lie "
            "on one line or in one place."
        )
    twice = 1 - shapely.union_all(shapely.polygons(corners)).area / areas.sum()
    if twice > 1e-8:
        raise ValueError(
            f"triangles must not overlap or repeat; {100 * twice:.2g} % of their area "
            "is covered twice."
        )


def _nearest_inside(region: Any, points: Array) -> Array:
    lines = shapely.shortest_line(shapely.points(points), region)
    return shapely.get_coordinates(lines)[1::2]


def _has_short_way(region: Any, line: Any) -> bool:
    """Tell whether a line's ends are joined within the region, and near the line."""
    if line.length < SAME_PLACE:
        return True
    pieces = polygons(line.buffer(_STRAY * line.length).intersection(region))
    ends = shapely.points(line.coords)
    return any(shapely.dwithin(piece, ends, SAME_PLACE).all() for piece in pieces)


def _spans_a_gap(region: Any, places: Array, triangles: Array) -> Array:
    """Mark the triangles with an edge from one shore to another.

    An edge over water counts if the way round, from station to station, is over
    three times as long as it and as a usual edge: finer bends are beyond the mesh.
    A lone station on an islet has no shore of its own, so its edges never count.
    """
    pairs = np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1)
    edges, edge_of = np.unique(pairs, axis=0, return_inverse=True)
    lines = shapely.linestrings(_nearest_inside(region, places)[edges])
    lengths = np.maximum(shapely.length(lines), SAME_PLACE)
    dry = shapely.covers(region, lines)
    dry[~dry] = [_has_short_way(region, line) for line in lines[~dry]]
    roads = csr_matrix((lengths[dry], edges[dry].T), shape=(len(places),) * 2)
    wet = ~dry & np.isin(edges, edges[dry]).all(axis=1)
    for i in np.flatnonzero(wet):
        limit = 3 * max(lengths[i], np.median(lengths))
        ways = dijkstra(roads, directed=False, indices=edges[i, 0], limit=limit)
        wet[i] = np.isinf(ways[edges[i, 1]])
    return wet[edge_of.reshape(-1, 3)].any(axis=1)


def within_region(region: Any, places: Array, triangles: Array) -> Array:
    """Drop the triangles that lie outside the region, or reach across a gap in it.

    Outside means the centre, and more of the area than a pond would take.
    """
    kept = shapely.intersects_xy(region, places[triangles].mean(axis=1))
    doubtful = shapely.polygons(places[triangles[~kept]])
    covered = shapely.area(shapely.intersection(doubtful, region))
    kept[~kept] = covered > _COVERED * shapely.area(doubtful)
    kept &= ~_spans_a_gap(region, places, triangles)
    if not kept.any():
        raise ValueError(
            f"boundary leaves none of the {len(triangles)} triangles between the "
            "stations; it must hold at least three stations that can see each other."
        )
    return triangles[kept]


def nearest_node(region: Any, point: Array, nodes: Array) -> int:
    """Return the node for a station off the mesh: near, and on its side of any gap."""
    near = np.argsort(np.hypot(*(nodes - point).T))[:_CANDIDATES]
    if region is not None:
        home = _nearest_inside(region, point[None])[0]
        for node in near:
            if _has_short_way(region, shapely.LineString([home, nodes[node]])):
                return int(node)
    return int(near[0])
