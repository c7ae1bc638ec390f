"""Borders, islands, stray stations and projections."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from shapely.geometry import mapping

from sklfts import SurfaceSmoother

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0.4, 0.5]])


def scatter(region, count, seed=0):
    low, high = np.reshape(region.bounds, (2, 2))
    points = np.random.default_rng(seed).uniform(low, high, (20 * count, 2))
    return points[shapely.contains_xy(region, points)][:count]


def fit(locations, **options):
    readings = np.random.default_rng(0).standard_normal((3, len(locations)))
    return SurfaceSmoother(locations, **options).fit(readings)


def horseshoe(gap):
    return shapely.box(0, -1, 4, 1).difference(shapely.box(1, -gap / 2, 5, gap / 2))


def along_the_arms(points):
    return np.sign(points[:, 1]) * np.maximum(points[:, 0] - 1, 0) ** 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gap", [0.4, 0.1, 0.01])
def test_nothing_leaks_across_a_horseshoe(gap, seed):
    region = horseshoe(gap)
    locations, points = scatter(region, 150, seed), scatter(region, 2000, 9)
    points = points[points[:, 0] > 2]

    def worst(boundary):
        smoother = SurfaceSmoother(locations, boundary=boundary, alpha=1e-3)
        values = smoother.fit_transform([along_the_arms(locations)])
        in_gap = smoother.evaluate(values, np.c_[np.linspace(2, 3.5, 50), np.zeros(50)])
        errors = smoother.evaluate(values, points) - along_the_arms(points)
        return np.nanmax(np.abs(errors)), np.isfinite(in_gap).mean()

    error, bridged = worst(region)
    assert error < 1 and bridged == 0
    assert worst(None)[0] > 4


def test_a_station_in_the_gap_builds_no_bridge():
    region = horseshoe(0.1)
    locations = np.vstack([scatter(region, 150), [3, 0.01]])
    corners = locations[fit(locations, boundary=region).triangles_]
    sides = np.sign(corners[corners[:, :, 0].min(axis=1) > 2][:, :, 1])
    assert_array_equal(sides.min(axis=1), sides.max(axis=1))


def test_every_form_of_a_border_gives_the_same_mesh(tmp_path):
    region = horseshoe(0.4)
    locations, ring = scatter(region, 50), np.array(region.exterior.coords)
    halves = [region & shapely.box(x, -1, x + 2, 1) for x in (0, 2)]
    features = [{"type": "Feature", "geometry": mapping(half)} for half in halves]
    collection = {"type": "FeatureCollection", "features": features}
    (path := tmp_path / "border.geojson").write_text(json.dumps(collection))
    forms = [
        *(ring, ring[:-1].tolist(), ring[::-1], pd.DataFrame(ring), region.exterior),
        *(mapping(region), collection, json.dumps(collection), path, str(path)),
        *(
            halves,
            shapely.force_3d(region),
            SimpleNamespace(__geo_interface__=collection),
        ),
        {"type": "Feature", "geometry": mapping(region)},
    ]
    expected = fit(locations, boundary=region).triangles_
    assert len(expected) < len(fit(locations).triangles_)
    for form in forms:
        assert_array_equal(fit(locations, boundary=form).triangles_, expected)


def test_a_lake_is_left_out_and_a_pond_is_not():
    lake, pond = (
        shapely.Point(0.5, 0.5).buffer(0.2),
        shapely.Point(0.8, 0.5).buffer(0.01),
    )
    region = shapely.box(0, 0, 1, 1) - lake
    smoother = fit(scatter(region, 200), boundary=region)
    inside = np.isfinite(smoother.evaluate(np.ones(200), [[0.5, 0.5], [0.15, 0.5]]))
    assert inside.tolist() == [False, True]
    assert fit(SQUARE, boundary=shapely.box(0, 0, 1, 1) - pond).area_ == pytest.approx(
        1
    )


def test_islands_are_smoothed_apart_and_a_silent_one_borrows_a_level():
    region = shapely.box(0, 0, 1, 1) | shapely.box(1.2, 0, 2.2, 1)
    locations = np.vstack([SQUARE, [2.2, 0] + SQUARE * [-1, 1]])
    readings = np.tile([1.0, 2, 3, 4, 5, 50, 50, 50, 50, 50], (2, 1))
    readings[1, 5:] = readings[1, 1] = np.nan
    smoother = SurfaceSmoother(locations, boundary=region, alpha=0.1)
    values = smoother.fit_transform(readings)
    alone = SurfaceSmoother(SQUARE, alpha=0.1).fit_transform(readings[:, :5])
    assert_allclose(values[:, :5], alone)
    assert_allclose(values[:, 5:], [[50] * 5, [3] * 5])
    assert smoother.area_ == pytest.approx(2)


def test_a_station_just_over_the_border_stays_a_corner():
    locations = np.vstack([SQUARE, [1.02, 0.4]])
    assert 5 in fit(locations, boundary=shapely.box(0, 0, 1, 1)).triangles_


@pytest.mark.parametrize("on_islet", [False, True])
def test_a_station_beyond_the_shore_still_counts(on_islet):
    x, region = 2.0, shapely.box(0, 0, 1, 1)
    region = region | shapely.Point(x, 0.4).buffer(0.01) if on_islet else region
    locations = np.vstack([SQUARE, [x, 0.4]])
    smoother = SurfaceSmoother(locations, boundary=region, alpha=0.01)
    values = smoother.fit_transform([[0, 0, 0, 0, 0, 10], [np.nan] * 5 + [4]])
    assert smoother.off_mesh_.tolist() == [5]
    assert values[0, 5] > 3 and smoother.evaluate(values[0], [[0.95, 0.45]]) > 3
    assert_allclose(values[1], 4)
    assert_allclose(smoother.evaluate(values, locations), values, atol=1e-12)
    assert np.isnan(smoother.evaluate(values, [[x, 0.41]])).all()


def test_a_station_without_a_triangle_joins_its_own_shore():
    upper, lower = shapely.box(0, 0.05, 2, 1), shapely.box(0, -1, 2, 0)
    locations = np.vstack([SQUARE + [0, 0.05], SQUARE * [2, 1] - [0, 1], [1.8, 0.1]])
    fan = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
    smoother = SurfaceSmoother(
        locations, boundary=upper | lower, triangles=np.vstack([fan, fan + 5]), alpha=1
    )
    values = smoother.fit_transform([[0] * 10 + [9]])[0]
    assert_allclose(values[5:10], 0, atol=1e-12)
    assert values[:5].mean() > 0.5


def test_a_station_far_away_is_warned_of():
    with pytest.warns(UserWarning, match="1 of the stations lie far.*number 5"):
        fit(np.vstack([SQUARE, [30, 0.5]]), boundary=shapely.box(0, 0, 1, 1))


def test_stations_in_one_place_are_averaged():
    readings = np.random.default_rng(1).standard_normal((4, 6))
    readings[1, 0] = readings[2, 3] = np.nan
    twins = SurfaceSmoother(np.vstack([SQUARE[2] + 1e-9, SQUARE]))
    merged = readings[:, 1:].copy()
    merged[:, 2] = np.nanmean(readings[:, [0, 3]], axis=1)
    expected = SurfaceSmoother(SQUARE).fit_transform(merged)
    assert_allclose(
        twins.fit_transform(readings), expected[:, [2, 0, 1, 2, 3, 4]], atol=1e-7
    )


def test_own_triangles_are_kept():
    smoother = fit(SQUARE, triangles=[[0, 1, 2], [3, 2, 0]])
    assert np.sort(smoother.triangles_).tolist() == [[0, 1, 2], [0, 2, 3]]
    assert not len(smoother.off_mesh_)


def test_silent_points_on_the_border_extend_the_mesh_to_it():
    region = shapely.box(0, 0, 1, 1)
    rim = np.array(shapely.segmentize(region, 0.25).exterior.coords)
    locations = np.vstack([scatter(region, 20), rim])
    readings = np.r_[np.arange(20.0), np.full(len(rim), np.nan)]
    smoother = SurfaceSmoother(locations, boundary=region).fit([readings])
    assert smoother.area_ == pytest.approx(1)


@pytest.mark.parametrize("west", [5, 177])
def test_degrees_become_kilometres(west):
    locations = np.mgrid[west : west + 6 : 13j, 50:54:9j].reshape(2, -1).T
    locations[:, 0] = (locations[:, 0] + 180) % 360 - 180
    smoother = fit(locations, coordinates="lonlat")
    band = np.sin(np.radians(54)) - np.sin(np.radians(50))
    # The mesh also fills the bow of the northern parallel.
    assert_allclose(smoother.area_, 6371**2 * np.radians(6) * band, rtol=0.01)
    assert_allclose(
        smoother.evaluate(locations[:, 1], [[west + 3.2, 52.1]]), 52.1, 1e-4
    )


def test_a_small_network_in_degrees_is_the_same_as_in_kilometres():
    region = horseshoe(0.4)
    flat, per_degree = scatter(region, 40), 111.195 * np.array([0.5, 1])
    readings = [along_the_arms(flat)]
    in_degrees = SurfaceSmoother(
        flat / per_degree + [10, 60],
        boundary=shapely.transform(region, lambda p: p / per_degree + [10, 60]),
        coordinates="lonlat",
        alpha=0.1,
    )
    expected = SurfaceSmoother(flat, boundary=region, alpha=0.1).fit_transform(readings)
    assert_allclose(in_degrees.fit_transform(readings), expected, atol=0.01)


LINE = np.outer(np.arange(5), [0.3, 0.7]) + 50
BOX = shapely.box(5, 47, 6, 48)


@pytest.mark.parametrize(
    ("locations", "options", "message"),
    [
        (LINE, {}, "all 5 stations lie on one line"),
        (LINE.astype(np.float32), {}, "on one line"),
        (SQUARE[[0, 0, 1, 1, 1]], {}, "at least 3 stations in distinct places"),
        (SQUARE[:4], {}, "each of the 4 stations.*got 5 columns"),
        (SQUARE.T, {}, r"locations must have shape \(n, 2\)"),
        (np.vstack([SQUARE[:4], [np.nan, 1]]), {}, "row 4"),
        (SQUARE + [47, 5], {"boundary": BOX}, "none of the 5.*would with.*swapped"),
        (SQUARE, {"boundary": BOX}, "none of the 5.*same units"),
        (SQUARE, {"boundary": shapely.box(0.3, 0.4, 0.5, 0.6)}, "leaves none"),
        (SQUARE, {"boundary": SQUARE[[0, 2, 1, 3]]}, "in order around"),
        (SQUARE, {"boundary": SQUARE[:2]}, "3 or more"),
        (SQUARE, {"boundary": shapely.Point(0, 0)}, "enclose an area"),
        (SQUARE, {"boundary": {"kind": "Polygon"}}, "not GeoJSON"),
        (SQUARE, {"boundary": "absent.geojson"}, "could not read"),
        (SQUARE, {"triangles": [0, 1, 2]}, "triangles must have shape"),
        (SQUARE, {"triangles": [[1, 2, 5]]}, "0 to 4; got 5"),
        (SQUARE, {"triangles": [[1, 2, 0.5]]}, "got 0.5"),
        (SQUARE, {"triangles": [[0, 1, 2], [0, 3, 3]]}, "row 1 lie on one line"),
        (SQUARE, {"triangles": [[0, 1, 2], [0, 1, 3]]}, "must not overlap"),
        (SQUARE * 1e5, {"coordinates": "lonlat"}, "in degrees"),
        (SQUARE * [200, 10], {"coordinates": "lonlat"}, "within 90 degrees"),
        (
            pd.DataFrame(SQUARE, columns=["lat", "lon"]),
            {"coordinates": "lonlat"},
            "longitude before latitude",
        ),
        (SQUARE, {"coordinates": "km"}, "coordinates must be one of"),
        (SQUARE, {"alpha": -1}, "alpha must be"),
        (SQUARE, {"output": "nodes"}, "output must be"),
    ],
)
def test_refusals(locations, options, message):
    with pytest.raises(ValueError, match=message):
        SurfaceSmoother(locations, **options).fit(np.eye(5))
