"""All that follows from where the stations are, whatever they read."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from sklfts._core.linalg import LARGE_CHUNK, row_chunks
from sklfts._core.typing import Array
from sklfts.preprocessing._surface import _mesh
from sklfts.preprocessing._surface._area import positive_area
from sklfts.preprocessing._surface._boundary import (
    as_region,
    place_region,
    read_boundary,
)
from sklfts.preprocessing._surface._elements import Elements
from sklfts.preprocessing._surface._plane import SAME_PLACE, Plane, group_places
from sklfts.preprocessing._surface._solver import Spectrum
from sklfts.preprocessing._surface._stations import far_from_the_rest, merge_repeats

#: A station this many typical edges from its node is too far for it to stand in.
_FAR = 3.0
#: Memory grows with the square of the stations, and time nearly with the cube. 2,000
#: took 0.5 GB and 21 s on one core, so this many need some 12 GB and half an hour.
MAX_STATIONS = 10_000


class Network:
    """The mesh, the stations' sites on it, and the spectrum of the smoother.

    A station's site is where it stands or, off the mesh, a node nearby; stations
    may share one. ``vertex_stations`` are the stations at the vertices, ``off_mesh``
    those moved to ``off_mesh_nodes``, and ``strays`` those moved a long way.
    Nothing here changes once it is built, since smoothers share it.
    """

    def __init__(
        self, locations: Array, boundary: Any, triangles: Array | None, lonlat: bool
    ) -> None:
        self.locations, self.plane = locations, Plane(locations, lonlat)
        self._stations = self.plane(locations)
        firsts, place_of = group_places(self._stations)
        places = self._stations[firsts]
        if len(places) > MAX_STATIONS:
            raise ValueError(
                f"locations must hold at most {MAX_STATIONS:,} stations in distinct "
                f"places, as memory grows with their square; got {len(places):,}. "
                "Average them in the cells of a coarser grid, or smooth each part of "
                "the region on its own."
            )
        _mesh.require_spread(places)
        if triangles is None:
            triangles = _mesh.delaunay(places)
        else:
            triangles = place_of[triangles]
            _mesh.require_tiling(places[triangles])
        self.border = region = None
        if boundary is not None:
            self.border = as_region(boundary, self.plane.centre)
            region = place_region(self.border, self.plane, locations)
            triangles = _mesh.within_region(region, places, triangles)
        used, corners = np.unique(triangles, return_inverse=True)
        self.vertex_stations = firsts[used]
        self.elements = Elements(places[used], corners.reshape(-1, 3))
        self._settle(places[place_of], region)
        self.spectrum = Spectrum(self.elements, self.elements.probe(self._sites)[0])

    def _settle(self, stations: Array, region: Any) -> None:
        """Give each station its site."""
        nodes, anchors = self.elements.nodes, stations.copy()
        self.off_mesh = np.flatnonzero(~self.elements.probe(stations)[1])
        self.off_mesh_nodes = [
            _mesh.nearest_node(region, point, nodes)
            for point in stations[self.off_mesh]
        ]
        anchors[self.off_mesh] = nodes[self.off_mesh_nodes]
        edge = np.median(_mesh.edge_lengths(nodes[self.elements.cells[:, :3]]))
        self.strays = np.flatnonzero(np.hypot(*(anchors - stations).T) > _FAR * edge)
        firsts, self.site_of = group_places(anchors)
        self._sites = anchors[firsts]

    def pool(self, readings: Array) -> Array:
        """Return the mean of the readings at each site; NaN where there is none."""
        n_stations, n_sites = len(self.site_of), len(self._sites)
        if n_stations == n_sites:
            return readings[:, np.argsort(self.site_of)]
        entries = np.ones(n_stations), (np.arange(n_stations), self.site_of)
        members, seen = csr_array(entries, (n_stations, n_sites)), ~np.isnan(readings)
        counts = seen @ members
        totals = np.where(seen, readings, 0.0) @ members
        return totals / np.where(counts > 0, counts, np.nan)

    def distinct(self, readings: Array) -> Array:
        """Pool the readings, and leave one site of those that repeat a place."""
        return merge_repeats(self._sites, self.pool(readings))

    def outliers(self) -> Array:
        """Return the few stations that lie far from all the others."""
        return far_from_the_rest(self._stations)

    def at_stations(self, scores: Array) -> Array:
        """Return the values of surfaces at the stations."""
        return self.spectrum.at_sites(scores)[:, self.site_of]

    def interpolate(self, values: Array) -> Array:
        """Return the scores of the least rough surfaces through these values."""
        return self.spectrum.smooth(self.pool(values), 0.0)

    def evaluate(self, values: Array, points: Array) -> Array:
        """Return those surfaces at the user's points; NaN off the mesh and stations."""
        points = self.plane(points)
        if len(self.off_mesh):
            tree = KDTree(self._stations[self.off_mesh])
            distance, which = tree.query(points, distance_upper_bound=SAME_PLACE)
            met = np.isfinite(distance)
            points[met] = self._sites[self.site_of[self.off_mesh[which[met]]]]
        probes, inside = self.elements.probe(points)
        scores, result = self.interpolate(values), np.empty((len(values), len(points)))
        for days in row_chunks(len(values), max(probes.shape), LARGE_CHUNK):
            result[days] = (probes @ self.spectrum.at_nodes(scores[days]).T).T
        result[:, ~inside] = np.nan
        return result

    def area_above(self, values: Array, threshold: float) -> Array:
        """Return the area above the threshold for each day, in the user's units."""
        scores = self.interpolate(values - threshold)
        areas = np.full(len(values), np.nan)
        present = np.flatnonzero(~np.isnan(scores[:, 0]))
        for rows in row_chunks(len(present), len(self.elements.nodes)):
            excess = self.spectrum.at_nodes(scores[present[rows]])
            areas[present[rows]] = [positive_area(self.elements, day) for day in excess]
        return areas * self.plane.radius**2


@lru_cache(maxsize=2)
def _remembered(
    locations: bytes, boundary: bytes | None, triangles: bytes | None, lonlat: bool
) -> Network:
    return Network(
        np.frombuffer(locations).reshape(-1, 2),
        shapely.from_wkb(boundary),
        None
        if triangles is None
        else np.frombuffer(triangles, np.int64).reshape(-1, 3),
        lonlat,
    )


def shared_network(
    locations: Array, boundary: Any, triangles: Any, lonlat: bool
) -> Network:
    """Return the network, built anew only if these contents were not among the last.

    A backtest or a search fits hundreds of clones on the same stations.
    """
    if len(locations) < 3:
        _mesh.require_spread(locations)
    if boundary is not None:
        boundary = shapely.to_wkb(read_boundary(boundary))
    if triangles is not None:
        triangles = _mesh.read_triangles(triangles, len(locations)).tobytes()
    return _remembered(locations.tobytes(), boundary, triangles, lonlat)
