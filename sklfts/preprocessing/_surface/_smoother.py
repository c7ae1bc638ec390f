"""The estimator. Its helpers load scikit-fem and shapely, so ``fit`` imports them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklfts._core.names import label_of
from sklfts._core.notices import warn
from sklfts._core.parameters import check_number, check_option
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.exceptions import DataWarning
from sklfts.preprocessing._base import CurveTransformer
from sklfts.preprocessing._surface._plane import check_points
from sklfts.preprocessing._surface._stations import check_order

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

    NaN is a missing reading, and a station need never report. A day without any reading
    stays missing, and an island without any is level with the nearest reading.

    Parameters
    ----------
    locations : array-like of shape (n_stations, 2)
        The x and y, or longitude and latitude, of each column's station. The
        readings of stations in one place are averaged, and there may be at most 10,000
        places. A frame's index is checked against the labels of the columns.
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
        one for all days by generalised cross-validation, in which a station that is
        listed twice, in nearly the same place, counts once.
    output : {"values", "coefficients"}, default="values"
        The surface at the stations, or its coefficients in a basis that is
        orthonormal in L2 of the mesh: one for each place. The inverse adds no mean, so
        it also takes the loadings of a model that was fitted on them.
    coordinates : {"plane", "lonlat"}, default="plane"
        "lonlat" projects degrees to kilometres, keeping areas. Locations, border and
        points are all given in degrees then; ``alpha`` and areas are in km².
    n_lags : int, optional
        The number of curves in a row, which share one fit. By default the names of
        ``make_lagged(..., as_frame=True)`` tell, and otherwise a row is one curve.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. They are passed through.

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
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.locations = locations
        self.boundary = boundary
        self.triangles = triangles
        self.alpha = alpha
        self.output = output
        self.coordinates = coordinates
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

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

    def _station_ids(self) -> list[str] | None:
        table = self.locations
        return list(map(str, table.index)) if isinstance(table, pd.DataFrame) else None

    def _check_order(self, name: str, labels: Iterable[Any] | None) -> None:
        """Compare labels with the index of ``locations``, and with those of the fit."""
        got = [] if labels is None else [label_of(str(label)) for label in labels]
        fitted = self._point_labels(np.size(self.locations) // 2)
        known = [
            self._station_ids(),
            None if fitted is None else list(map(str, fitted)),
        ]
        for expected in filter(None, [] if got == known[1] else known):
            check_order(name, got, expected)

    def _warn_of_far_stations(self, labels: pd.Index | None) -> None:
        network, cause = self._network, "the mesh, and count at its edge"
        if not len(far := network.strays) and network.border is None:
            far, cause = network.outliers(), "the rest, and stretch the mesh"
        if len(far):
            ids = self._station_ids() or labels
            named = [
                f"number {k}" + ("" if ids is None else f" ({ids[k]})") for k in far[:5]
            ]
            warn(
                DataWarning,
                f"{len(far)} of the stations lie far from {cause}: {', '.join(named)}. "
                "Check their locations, or leave them out.",
            )

    def _read_labels(self, labels: pd.Index | None) -> None:
        """Check the stations before a fit, which inside a forecaster is on arrays."""
        if labels is not None and (ids := self._station_ids()):
            check_order("X", list(map(str, labels)), ids)

    def _check_columns(self, X: Table) -> Array:
        rows = super()._check_columns(X)
        self._check_order("X", _labels(X))
        return rows

    def _fit(self, curves: Array, labels: pd.Index | None) -> None:
        from sklfts.preprocessing._surface._gcv import PooledGCV

        alpha = check_number("alpha", self.alpha, at_least=0, words=["gcv"])
        output = check_option("output", self.output, ["values", "coefficients"])
        self._read_labels(labels)
        self._network = network = self._build_network(curves.shape[1])
        self._warn_of_far_stations(labels)
        unit_area = network.plane.radius**2
        criterion = PooledGCV(network.spectrum, network.distinct(curves))
        self.alpha_ = criterion.minimise() * unit_area if alpha == "gcv" else alpha
        self.gcv_, self.edf_ = criterion.evaluate(self.alpha_ / unit_area)
        self.triangles_ = network.vertex_stations[network.elements.cells[:, :3]]
        self.area_ = float(network.elements.areas.sum() * unit_area)
        self.off_mesh_ = network.off_mesh.copy()
        self._n_coefficients = None if output == "values" else network.spectrum.rank

    def _smooth(self, readings: Array) -> Array:
        network = self._network
        alpha = self.alpha_ / network.plane.radius**2
        return network.spectrum.smooth(network.pool(readings), alpha)

    def _transform(self, curves: Array) -> Array:
        scores, network = self._smooth(curves), self._network
        if self._n_coefficients is None:
            return network.at_stations(scores)
        return scores @ network.spectrum.orthonormal[0] * network.plane.radius

    def _inverse(self, output: Array) -> Array:
        if self._n_coefficients is None:
            return output
        network = self._network
        scores = output @ network.spectrum.orthonormal[1] / network.plane.radius
        return network.at_stations(scores)

    def _read_values(self, name: str, values: Table) -> Array:
        """Check one or several rows with an entry for each station."""
        check_is_fitted(self)
        array, width = as_readings(name, values), self._layout.n_points
        named = any(
            f"{type(self).__name__.lower()}0" in str(k) for k in _labels(values)[:1]
        )
        if named or array.ndim not in (1, 2) or array.shape[-1] != width:
            raise ValueError(
                f"{name} must have a column for each of the {width} stations; got "
                f"{'coefficients' if named else f'shape {array.shape}'}. Coefficients "
                "and loadings go through inverse_transform first."
            )
        self._check_order(name, _labels(values))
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
