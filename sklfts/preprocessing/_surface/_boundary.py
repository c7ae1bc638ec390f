"""Read a border in any of its usual forms, as a shapely geometry."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.errors import ShapelyError
from shapely.geometry import shape

from sklfts._core.typing import Array
from sklfts.preprocessing._surface._plane import SAME_PLACE, Plane, check_points

_FORMS = (
    "a shapely polygon, GeoJSON (a mapping, its text or a path) or a ring of points"
)
#: An edge that is straight in degrees bends under the projection, so it is cut into
#: pieces of this many degrees.
_PIECE = 0.1
#: Some files cut a region up to this many degrees short of the date line.
_SEAM = 1e-3


def _parse(source: str | os.PathLike[str]) -> Any:
    is_text = isinstance(source, str) and source.lstrip().startswith("{")
    try:
        return json.loads(str(source) if is_text else Path(source).read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(
            f"boundary must be {_FORMS}; could not read {str(source)[:80]!r}: {error}."
        ) from None


def _from_geojson(node: Any) -> Any:
    if node["type"] == "FeatureCollection":
        return shapely.GeometryCollection(list(map(_from_geojson, node["features"])))
    if node["type"] == "Feature":
        return shape(node["geometry"]) if node["geometry"] else shapely.Polygon()
    return shape(node)


def _from_ring(points: Any) -> Any:
    ring = check_points("boundary", points, lonlat=False)
    if len(np.unique(ring, axis=0)) < 3:
        raise ValueError(f"boundary must have 3 or more distinct points; got {ring}.")
    polygon = shapely.Polygon(ring)
    if not polygon.is_valid:
        raise ValueError(
            "boundary must list its points in order around the region, without "
            f"crossing itself; got: {shapely.is_valid_reason(polygon)}."
        )
    return polygon


def read_boundary(boundary: Any) -> Any:
    """Return the geometry that ``boundary`` describes, as yet unrepaired."""
    if isinstance(boundary, shapely.Geometry):
        return boundary
    if isinstance(boundary, str | os.PathLike):
        boundary = _parse(boundary)
    boundary = getattr(boundary, "__geo_interface__", boundary)
    if isinstance(boundary, Mapping):
        try:
            return _from_geojson(boundary)
        except (LookupError, TypeError, ValueError, AttributeError, ShapelyError) as e:
            raise ValueError(
                f"boundary must be {_FORMS}; got a mapping that is not GeoJSON: {e!r}."
            ) from None
    if not hasattr(boundary, "__len__"):
        raise TypeError(f"boundary must be {_FORMS}; got {boundary!r}.")
    parts = list(boundary) if isinstance(boundary, list | tuple) else []
    if parts and all(isinstance(part, shapely.Geometry) for part in parts):
        return shapely.GeometryCollection(parts)
    return _from_ring(boundary)


def polygons(geometry: Any) -> list[Any]:
    """Return the polygons in a geometry, however deeply it nests them."""
    if hasattr(geometry, "geoms"):
        return [polygon for part in geometry.geoms for polygon in polygons(part)]
    is_area = geometry.geom_type == "Polygon" and not geometry.is_empty
    return [geometry] if is_area else []


def _dissolve(geometry: Any) -> Any:
    repaired = [
        p for part in polygons(geometry) for p in polygons(shapely.make_valid(part))
    ]
    return shapely.union_all(repaired)


def _turned(part: Any, longitude: float) -> Any:
    """Move a polygon by whole turns, to the side of the date line of a longitude."""
    turns = np.round((part.centroid.x - longitude) / 360)

    def move(points: Array) -> Array:
        at_line = np.abs(np.abs(points) - 180) < _SEAM
        return np.where(at_line, points.round(), points) - [360 * turns, 0]

    return shapely.transform(part, move)


def as_region(geometry: Any, centre: Array | None) -> Any:
    """Return one valid polygon or multipolygon, without borders between its parts.

    With the ``centre`` of a projection, parts are joined across the date line too.
    """
    check_points("boundary", shapely.get_coordinates(geometry), centre is not None)
    if geometry.geom_type in ("LinearRing", "LineString") and geometry.is_closed:
        geometry = shapely.Polygon(geometry.coords)
    region = _dissolve(shapely.force_2d(geometry))
    if region.is_empty:
        raise ValueError(
            f"boundary must enclose an area; got a {geometry.geom_type} without one."
        )
    if centre is not None and np.ptp(region.bounds[::2]) > 180:
        parts = [_turned(part, centre[0]) for part in polygons(region)]
        region = _dissolve(shapely.GeometryCollection(parts))
    return region


def _over_the_cut(cap: Any) -> Any:
    """Return the strip along the meridian at which a polygon around a pole is cut."""
    both, east = cap | translate(cap, 360), cap.bounds[2]
    return both & shapely.box(east - 1, -90, east + 1, 90)


def place_region(region: Any, plane: Plane, locations: Array) -> Any:
    """Return the region in working coordinates, if it holds any station."""
    dense = region
    if plane.centre is not None:
        caps = [part for part in polygons(region) if np.ptp(part.bounds[::2]) == 360]
        parts = shapely.GeometryCollection([region, *map(_over_the_cut, caps)])
        dense = shapely.segmentize(parts, _PIECE)
    placed = _dissolve(shapely.transform(dense, plane))
    shapely.prepare(placed)
    if not shapely.dwithin(placed, shapely.points(plane(locations)), SAME_PLACE).any():
        swapped = shapely.intersects_xy(region, locations[:, ::-1]).any()
        advice = (
            "It would with the two coordinates swapped"
            if swapped
            else "Check that both have the same units, and that none is swapped"
        )
        spans = np.r_[locations.min(axis=0), locations.max(axis=0)], region.bounds
        text = ["x {0:g} to {2:g} and y {1:g} to {3:g}".format(*span) for span in spans]
        raise ValueError(
            f"boundary holds none of the {len(locations)} stations: locations span "
            f"{text[0]}, the boundary {text[1]}. {advice}: longitude comes first, "
            "then latitude."
        )
    return placed
