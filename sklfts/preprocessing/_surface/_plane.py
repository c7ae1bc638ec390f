"""From the user's coordinates to a plane in which the stations fill the unit disc."""

import re

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings

#: The radius in kilometres of the sphere that has the Earth's area.
EARTH_RADIUS = 6371.0072
#: Stations closer than this, in the unit disc, stand in one place.
SAME_PLACE = 1e-6
_LATITUDE = re.compile(r"\blat|lat\b|latitud|breite|breedte|north|\by\b")
_LONGITUDE = re.compile(r"\blon|(lon|long|lng)\b|longitud|l(ä|ae)nge|lengte|east|\bx\b")


def _latitude_first(points: Table) -> bool:
    """Tell whether the names of two columns show latitude and then longitude."""
    names = map(str, getattr(points, "columns", "xy"))
    words = [re.sub(r"[\d_]|(?<=[a-z])(?=[A-Z])", " ", name).lower() for name in names]
    north = [
        len(_LATITUDE.findall(own)) - len(_LONGITUDE.findall(own)) for own in words
    ]
    return north[0] > north[-1]


def check_points(name: str, points: Table, lonlat: bool) -> Array:
    """Return finite coordinates of shape ``(n, 2)``."""
    array = as_readings(name, points)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(
            f"{name} must have shape (n, 2), with x (or longitude) and then y (or "
            f"latitude) in each row; got {array.shape}."
        )
    if np.isnan(array).any():
        row = np.isnan(array).any(axis=1).argmax()
        raise ValueError(f"{name} must have no missing coordinate; row {row} has one.")
    if lonlat and _latitude_first(points):
        raise ValueError(
            f"{name} must have longitude before latitude; got the columns "
            f"{list(points.columns)}."
        )
    if lonlat and (np.abs(array) > [360, 90]).any():
        raise ValueError(
            f"With coordinates='lonlat', {name} must hold longitude and then latitude "
            f"in degrees; got values from {array.min(axis=0)} to {array.max(axis=0)}."
        )
    return array


def _directions(lon_lat: Array) -> Array:
    lon, lat = np.radians(lon_lat).T
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def equal_area(lon_lat: Array, centre: Array) -> Array:
    """Lambert's azimuthal equal-area projection about ``centre``, in kilometres."""
    lon, lat = centre
    axes = _directions(np.array([[lon + 90, 0], [lon, lat + 90], [lon, lat]]))
    east, north, up = axes @ _directions(lon_lat).T
    stretch = EARTH_RADIUS * np.sqrt(2 / np.maximum(1 + up, 1e-16))
    antipode = up < 1e-12 - 1
    return np.c_[np.where(antipode, 2 * EARTH_RADIUS, stretch * east), stretch * north]


class Plane:
    """The working coordinates, in which tolerances need no unit.

    ``radius`` is their unit of length in the user's, or in kilometres. ``centre`` is
    the longitude and latitude about which degrees are projected, if they are.
    """

    def __init__(self, locations: Array, lonlat: bool) -> None:
        self.centre: Array | None = None
        if lonlat:
            x, y, z = _directions(locations).mean(axis=0)
            self.centre = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
            if (nearness := _directions(locations) @ [x, y, z]).min() <= 0:
                raise ValueError(
                    "With coordinates='lonlat', locations must lie within 90 degrees "
                    "of their centre: no flat map serves a wider network. Station "
                    f"number {nearness.argmin()}, at {locations[nearness.argmin()]}, "
                    "is too far."
                )
        flat = self._flatten(locations)
        self._origin = flat.mean(axis=0)
        self.radius = float(np.hypot(*(flat - self._origin).T).max()) or 1.0

    def _flatten(self, points: Array) -> Array:
        return points if self.centre is None else equal_area(points, self.centre)

    def __call__(self, points: Array) -> Array:
        """Return the working coordinates of the user's ``points``."""
        return (self._flatten(points) - self._origin) / self.radius


def linked_groups(pairs: Array, count: int) -> Array:
    """Number the groups into which these pairs link ``count`` points."""
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return connected_components(links, directed=False)[1]


def group_places(points: Array) -> tuple[Array, Array]:
    """Return the first point in each distinct place, and each point's place."""
    pairs = KDTree(points).query_pairs(SAME_PLACE, output_type="ndarray")
    labels = linked_groups(pairs, len(points))
    return np.unique(labels, return_index=True)[1], labels
