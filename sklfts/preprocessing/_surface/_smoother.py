"""The estimator. Its helpers load scikit-fem and shapely, so ``fit`` imports them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklfts._core.notices import warn
from sklfts._core.parameters import check_number, check_option
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, validate_rows
from sklfts.exceptions import DataWarning
from sklfts.preprocessing._base import CurveTransformer
from sklfts.preprocessing._surface._plane import check_points

if TYPE_CHECKING:
    from sklfts.preprocessing._surface._network import Network


def _labels(table: Table) -> list[Any]:
    if isinstance(table, pd.Series):
        return list(table.index)
    return list(getattr(table, "columns", []))


class SurfaceSmoother(CurveTransformer):
    """Smooth each day's readings from scattered stations into a surface.

    The surface ``f`` minimises the sum of squared residuals at the stations that
    report, plus ``alpha`` times the integral of its squared Laplacian. It is
    quadratic on each triangle of a mesh between the stations, so values travel
    around a bay or a lake and not across it. A row is a day and a column a station.

    Parameters
    ----------
    locations : array-like of shape (n_stations, 2)
        The x and y, or longitude and latitude, of each column's station. The
        readings of stations in one place are averaged.
    boundary : shapely geometry, GeoJSON or array-like of shape (n, 2), optional
        The region, which may have holes and islands. GeoJSON is a mapping, its text,
        a path, or an object with ``__geo_interface__``. Triangles outside the region
        or across a gap in it are removed. A station that is left without one counts
        at a node nearby.
    triangles : array-like of shape (n_triangles, 3), optional
        The mesh, as row numbers of ``locations``. By default Delaunay's. Stations
        need not be corners.
    alpha : float or "gcv", default="gcv"
        The weight of the penalty, in units of area; 0 interpolates. "gcv" chooses
        one for all days by generalised cross-validation.
    output : {"values", "coefficients"}, default="values"
        The surface at the stations, or its coefficients in a basis that is
        orthonormal in L2 of the mesh.
    coordinates : {"plane", "lonlat"}, default="plane"
        "lonlat" projects degrees to kilometres, keeping areas. Locations, border and
        points are all given in degrees then; ``alpha`` and areas are in km².

    Attributes
    ----------
    alpha_ : float
        The weight used.
    gcv_ : float
        The criterion at that weight, pooled over the days. Where more than a year's
        days have gaps, an evenly spaced choice of them stands for all.
    edf_ : float
        The effective degrees of freedom of a day's surface, on average.
    triangles_ : ndarray of shape (n_triangles, 3)
        The mesh, as row numbers of ``locations``.
    area_ : float
        The area of the mesh.
    off_mesh_ : ndarray of int
        The stations that lie outside the mesh, and count at a node nearby.

    See Also
    --------
    SplineSmoother : The same for curves.
    sklfts.plotting.plot_surface : Draws a surface as a map.

    References
    ----------
    Gleim and Salish, "Forecasting environmental data: an example to ground-level
    ozone concentration surfaces", section 2.

    Examples
    --------
    >>> from sklfts import SurfaceSmoother
    >>> stations = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 1]]
    >>> smoother = SurfaceSmoother(stations, alpha=0)
    >>> values = smoother.fit_transform([[10, 30, 30, 10, float("nan")]])
    >>> values.round(6)
    array([[10., 30., 30., 10., 20.]])
    >>> smoother.evaluate(values, [[1, 0.5], [3, 3]]).round(6)
    array([[20., nan]])
    >>> smoother.area_above(values, 20).round(6)
    array([2.])
    """

    def __init__(
        self,
        locations: ArrayLike,
        *,
        boundary: Any = None,
        triangles: ArrayLike | None = None,
        alpha: float | str = "gcv",
        output: str = "values",
        coordinates: str = "plane",
    ) -> None:
        self.locations = locations
        self.boundary = boundary
        self.triangles = triangles
        self.alpha = alpha
        self.output = output
        self.coordinates = coordinates

    def _build_network(self, n_columns: int) -> Network:
        from sklfts.preprocessing._surface._network import shared_network

        kind = check_option("coordinates", self.coordinates, ["plane", "lonlat"])
        locations = check_points("locations", self.locations, kind == "lonlat")
        if len(locations) != n_columns:
            raise ValueError(
                f"X must have a column for each of the {len(locations)} stations in "
                f"locations, and a row for each day; got {n_columns} columns."
            )
        return shared_network(
            locations, self.boundary, self.triangles, kind == "lonlat"
        )

    def _check_order(self, name: str, table: Table) -> None:
        """Refuse labels that show the stations to be in another order."""
        labels, known = _labels(table), [getattr(self, "feature_names_in_", [])]
        if isinstance(self.locations, pd.DataFrame):
            known.append(self.locations.index)
        for expected in map(list, known):
            if labels != expected and set(labels) == set(expected):
                raise ValueError(
                    f"{name} must list the stations in the order of locations, "
                    f"{expected[:3]}...; got {labels[:3]}..."
                )

    def fit(self, X: Table, y: None = None) -> Self:
        """Build the mesh and choose ``alpha``.

        Parameters
        ----------
        X : array-like of shape (n_days, n_stations)
            The readings. NaN is a missing one; a station need never report.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        from sklfts.preprocessing._surface._gcv import PooledGCV

        alpha = check_number("alpha", self.alpha, at_least=0, words=["gcv"])
        output = check_option("output", self.output, ["values", "coefficients"])
        readings = validate_rows(self, X, reset=True)
        self._check_order("X", X)
        self._network = network = self._build_network(readings.shape[1])
        if len(network.strays):
            warn(
                DataWarning,
                f"{len(network.strays)} of the stations lie far from the mesh (the "
                f"first is number {network.strays[0]}), and count at its edge. Check "
                "their locations, or leave them out.",
            )
        unit_area = network.plane.radius**2
        criterion = PooledGCV(network.spectrum, network.pool(readings))
        self.alpha_ = criterion.minimise() * unit_area if alpha == "gcv" else alpha
        self.gcv_, self.edf_ = criterion.evaluate(self.alpha_ / unit_area)
        self.triangles_ = network.vertex_stations[network.elements.cells[:, :3]]
        self.area_ = float(network.elements.areas.sum() * unit_area)
        self.off_mesh_ = network.off_mesh.copy()
        self._n_coefficients = None if output == "values" else network.spectrum.rank
        return self

    def _smooth(self, readings: Array) -> Array:
        network = self._network
        alpha = self.alpha_ / network.plane.radius**2
        return network.spectrum.smooth(network.pool(readings), alpha)

    def transform(self, X: Table) -> Array:
        """Smooth each day on its own, from the stations that report on it.

        Parameters
        ----------
        X : array-like of shape (n_days, n_stations)
            The readings. A day without any stays missing. An island without any
            is level with the nearest reading.

        Returns
        -------
        ndarray of shape (n_days, n_stations) or (n_days, n_coefficients)
            Values, also at silent stations, or coefficients: one for each place.
        """
        readings = self._read_curves(X)
        self._check_order("X", X)
        scores, network = self._smooth(readings), self._network
        if self._n_coefficients is None:
            return network.at_stations(scores)
        return scores @ network.spectrum.orthonormal[0] * network.plane.radius

    def inverse_transform(self, X: Table) -> Array:
        """Return the surfaces at the stations.

        Parameters
        ----------
        X : array-like
            What :meth:`transform` returns. No mean is added, so the loadings of a
            model that was fitted on that output will do too.

        Returns
        -------
        ndarray of shape (n_days, n_stations)
            The values.
        """
        output, network = self._read_output(X), self._network
        if self._n_coefficients is None:
            return output.copy()
        scores = output @ network.spectrum.orthonormal[1] / network.plane.radius
        return network.at_stations(scores)

    def _read_values(self, name: str, values: Table) -> Array:
        """Check one or several rows with an entry for each station."""
        check_is_fitted(self)
        array, width = as_readings(name, values), self.n_features_in_
        named = _labels(values)[:1] == [f"{type(self).__name__.lower()}0"]
        if named or array.ndim not in (1, 2) or array.shape[-1] != width:
            raise ValueError(
                f"{name} must have a column for each of the {width} stations; got "
                f"{'coefficients' if named else f'shape {array.shape}'}. Coefficients "
                "and loadings go through inverse_transform first."
            )
        self._check_order(name, values)
        return array

    def evaluate(self, values: Table, points: ArrayLike) -> Array:
        """Evaluate surfaces anywhere, without smoothing them again.

        Parameters
        ----------
        values : array-like of shape (n_days, n_stations) or (n_stations,)
            Surfaces as :meth:`inverse_transform` or a forecaster returns them, never
            coefficients. The least rough surface through them is used, and NaN is
            passed over. Raw readings would make it overshoot between close stations.
        points : array-like of shape (n_points, 2)
            Where to evaluate, in the coordinates of ``locations``.

        Returns
        -------
        ndarray of shape (n_days, n_points) or (n_points,)
            The values; NaN outside the mesh. Its edge and all stations are inside.
        """
        array = self._read_values("values", values)
        where = check_points("points", points, self._network.plane.centre is not None)
        evaluated = self._network.evaluate(np.atleast_2d(array), where)
        return evaluated if array.ndim == 2 else evaluated[0]

    def area_above(self, values: Table, threshold: float) -> Any:
        """Measure the part of the mesh on which surfaces exceed a threshold.

        Parameters
        ----------
        values : array-like of shape (n_days, n_stations) or (n_stations,)
            Surfaces, as for :meth:`evaluate`.
        threshold : float
            The limit.

        Returns
        -------
        ndarray of shape (n_days,), or float
            The areas, from 0 to ``area_``; NaN for a missing day.
        """
        array = self._read_values("values", values)
        limit = check_number("threshold", threshold)
        areas = self._network.area_above(np.atleast_2d(array), limit)
        return areas if array.ndim == 2 else float(areas[0])
