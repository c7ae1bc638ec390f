"""SurfaceSmoother's numbers, against fdaPDE, the dense formulas and known truth."""

import json

import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skfem.models.poisson import laplace, mass

from sklfts import FPCA, SurfaceSmoother
from sklfts.datasets import make_surfaces


def grid(n):
    return np.mgrid[0 : 1 : n * 1j, 0 : 1 : n * 1j].reshape(2, -1).T


def wave(points):
    return np.cos(np.pi * points[:, 0]) * np.cos(2 * np.pi * points[:, 1])


def basis_of(locations, triangles):
    mesh = skfem.MeshTri(locations.T.copy(), triangles.T.copy())
    return skfem.Basis(mesh, skfem.ElementTriP2())


def quadrature(locations, triangles):
    """Points and weights that integrate the product of two surfaces exactly."""
    basis = basis_of(locations, triangles)
    return np.asarray(basis.global_coordinates()).reshape(2, -1).T, basis.dx.ravel()


def dense_fit(basis, readings, alpha):
    """Equations (3) and (4) for one day: nodal values, RSS and the trace of S."""
    A, B = mass.assemble(basis).toarray(), laplace.assemble(basis).toarray()
    seen, padded = np.flatnonzero(~np.isnan(readings)), np.zeros(2 * basis.N)
    D = np.diag(np.isin(np.arange(basis.N), seen).astype(float))
    padded[seen] = -readings[seen]
    inverse = np.linalg.inv(np.block([[-D, alpha * B], [alpha * B, alpha * A]]))
    nodal = (inverse @ padded)[: basis.N]
    return (
        nodal,
        np.sum((nodal[seen] - readings[seen]) ** 2),
        -inverse[seen, seen].sum(),
    )


@pytest.fixture(scope="module")
def data():
    return make_surfaces(12, 30, missing=0.2, random_state=0)


@pytest.mark.parametrize("case", ["at_vertices", "with_missing", "off_vertices"])
@pytest.mark.parametrize(("mesh", "tolerance"), [("grid", 1e-8), ("stations", 1e-6)])
def test_fdapde(reference_dir, mesh, tolerance, case):
    known = json.loads((reference_dir / f"fdapde_{mesh}_order2.json").read_text())
    nodes, expected = np.array(known["nodes"]), known[case]
    locations, readings, triangles = nodes[:40], np.array(known["observations"]), None
    readings[expected.get("missing", [])] = np.nan
    if case == "off_vertices":
        locations = np.vstack([locations, expected["locations"]])
        readings = np.r_[np.full(40, np.nan), expected["observations"]]
        triangles = np.array(known["triangles"])[:, :3]
    for i, alpha in enumerate(known["lambda"]):
        smoother = SurfaceSmoother(locations, triangles=triangles, alpha=alpha)
        values = smoother.fit_transform([readings])[0]
        close = {"rtol": 0, "atol": tolerance}
        assert_allclose(values[:40], expected["coef"][i][:40], **close)
        assert_allclose(smoother.evaluate(values, nodes), expected["coef"][i], **close)
        assert_allclose(smoother.gcv_, expected["gcv"][i], **close)
        assert_allclose(smoother.edf_, expected["edf"][i], **close)


@pytest.mark.parametrize("alpha", [1e-4, 0.1, 30.0])
def test_the_block_system_and_pooled_gcv(data, alpha):
    locations = data.locations / 100
    readings = np.vstack([data.readings[:4], data.truth[:2], np.full(30, np.nan)])
    readings[0, 3:] = np.nan
    smoother = SurfaceSmoother(locations, alpha=alpha).fit(readings)
    basis = basis_of(locations, smoother.triangles_)
    nodal, rss, traces = zip(*(dense_fit(basis, day, alpha) for day in readings[:-1]))
    surfaces = smoother.evaluate(smoother.transform(readings), basis.doflocs.T)
    assert_allclose(surfaces[:-1], nodal, rtol=1e-7)
    assert np.isnan(surfaces[-1]).all()
    n = np.isfinite(readings).sum()
    assert_allclose(smoother.gcv_, n * sum(rss) / (n - sum(traces)) ** 2, rtol=1e-6)
    assert_allclose(smoother.edf_, np.mean(traces), rtol=1e-7)


def test_gcv_finds_its_minimum_and_removes_noise():
    data = make_surfaces(20, 80, noise=5, missing=0.1, random_state=1)
    chosen = SurfaceSmoother(data.locations).fit(data.readings)
    for factor in [1e-4, 0.1, 0.97, 1.03, 10, 1e4]:
        other = SurfaceSmoother(data.locations, alpha=factor * chosen.alpha_)
        assert other.fit(data.readings).gcv_ > chosen.gcv_
    assert np.mean((chosen.transform(data.readings) - data.truth) ** 2) < 0.4 * 5**2


def test_a_choice_of_days_stands_for_a_long_record():
    data = make_surfaces(1500, 30, missing=0.05, random_state=2)
    whole = SurfaceSmoother(data.locations, alpha=500).fit(data.readings)
    parts = [
        SurfaceSmoother(data.locations, alpha=500).fit(part)
        for part in np.split(data.readings, 5)
    ]
    assert_allclose(whole.gcv_, np.mean([part.gcv_ for part in parts]), rtol=0.05)
    assert_allclose(whole.edf_, np.mean([part.edf_ for part in parts]), rtol=0.01)


@pytest.mark.parametrize(("noise", "gain"), [(0.0, 6.0), (0.2, 1.3)])
def test_the_error_falls_as_stations_are_added(noise, gain):
    generator, points, errors = np.random.default_rng(0), grid(40), []
    for n in (5, 10, 20):
        locations = grid(n)
        inner = ((locations > 0) & (locations < 1)).all(axis=1)
        locations[inner] += generator.uniform(-0.3, 0.3, (inner.sum(), 2)) / n
        readings = wave(locations) + noise * generator.standard_normal((10, n * n))
        smoother = SurfaceSmoother(locations)
        surfaces = smoother.evaluate(smoother.fit_transform(readings), points)
        errors.append(np.sqrt(np.mean((surfaces - wave(points)) ** 2)))
    assert errors[0] > gain * errors[1] > gain**2 * errors[2]


@given(
    angle=st.floats(0, 6.28),
    shift=st.floats(-1e4, 1e4),
    scale=st.sampled_from([1e-6, 1.0, 1e9]),
    regular=st.booleans(),
)
def test_turning_moving_and_scaling_change_nothing(data, angle, shift, scale, regular):
    locations = 700 * grid(6)[:30] - 350 if regular else data.locations
    border, points = np.array(data.boundary.exterior.coords), 300 * grid(7) - 151
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def results(move, unit):
        smoother = SurfaceSmoother(
            move(locations),
            boundary=None if regular else move(border),
            output="coefficients",
        )
        coefficients = smoother.fit_transform(data.readings)
        values = smoother.inverse_transform(coefficients)
        return (
            smoother.alpha_ / unit**2,
            coefficients / unit,
            smoother.evaluate(values, move(points)),
            smoother.area_above(values, 60) / unit**2,
        )

    moved = results(lambda p: scale * (p @ turn + shift), scale)
    for after, before in zip(moved, results(lambda p: p, 1.0)):
        assert_allclose(after, before, rtol=1e-6)


@pytest.mark.parametrize("layout", ["plain", "twins", "close", "crowded"])
def test_coefficients_are_orthonormal_in_l2(layout):
    generator = np.random.default_rng(3)
    corners = generator.uniform(0, 50, (4 if layout == "crowded" else 25, 2))
    extra = {
        "plain": corners[:0],
        "twins": corners[:3],
        "close": corners[:3] + 0.01,
        "crowded": generator.dirichlet(np.ones(4), 30) @ corners[:4],
    }[layout]
    locations, triangles = np.vstack([corners, extra]), None
    if layout == "crowded":
        triangles = SurfaceSmoother(corners).fit(np.eye(4)).triangles_
    readings = generator.standard_normal((3, len(locations)))
    smoother = SurfaceSmoother(locations, triangles=triangles, output="coefficients")
    coefficients = smoother.fit_transform(readings)
    identity = np.eye(coefficients.shape[1])
    points, weights = quadrature(locations, smoother.triangles_)
    functions = smoother.evaluate(smoother.inverse_transform(identity), points)
    assert_allclose(functions * weights @ functions.T, identity, atol=1e-7)
    values = smoother.inverse_transform(coefficients)
    assert_allclose(
        values, smoother.set_params(output="values").fit_transform(readings)
    )


def test_principal_components_are_those_of_the_region(data):
    smoother = SurfaceSmoother(data.locations, output="coefficients")
    coefficients = smoother.fit_transform(data.readings)
    points, weights = quadrature(data.locations, smoother.triangles_)
    surfaces = smoother.evaluate(smoother.inverse_transform(coefficients), points)
    expected = np.linalg.svd(
        (surfaces - surfaces.mean(axis=0)) * np.sqrt(weights), full_matrices=False
    )[2][:3]
    components = smoother.inverse_transform(FPCA(3).fit(coefficients).components_)
    found = smoother.evaluate(components, points) * np.sqrt(weights)
    assert_allclose(np.abs(found @ expected.T), np.eye(3), atol=1e-8)


def test_evaluate_does_not_smooth_again(data):
    smoother = SurfaceSmoother(data.locations, alpha=1e5).fit(data.readings)
    assert_allclose(smoother.evaluate(data.truth, data.locations), data.truth)
    assert smoother.evaluate(data.truth[0], data.locations[:4]).shape == (4,)
    assert smoother.evaluate(data.truth, np.empty((0, 2))).shape == (12, 0)


def test_values_at_silent_stations_add_nothing(data):
    readings, points = data.readings.copy(), 200 * grid(9) - 100
    readings[:, ::4] = np.nan
    smoother = SurfaceSmoother(data.locations, alpha=300)
    values = smoother.fit_transform(readings)
    assert np.isfinite(values).all()
    masked = np.where(np.isnan(readings), np.nan, values)
    assert_allclose(
        smoother.evaluate(masked, points), smoother.evaluate(values, points)
    )


def test_the_edge_of_the_mesh_is_inside():
    smoother = SurfaceSmoother(grid(5)).fit([wave(grid(5))])
    along = np.linspace(0, 1, 37)[:, None]
    edge = np.vstack([along * [1, 0], along * [0, 1], 1 - along * [1, 0]])
    assert_allclose(smoother.evaluate(np.full(25, 7), edge), 7)
    beyond = [[-1e-5, 0.3], [0.5, 1.00001], [1e30, 0]]
    assert np.isnan(smoother.evaluate(np.full(25, 7), beyond)).all()


def test_area_above_against_a_known_region_and_a_raster():
    locations = grid(22)
    smoother = SurfaceSmoother(locations).fit([wave(locations)])
    bump = np.exp(-30 * np.sum((locations - 0.5) ** 2, axis=1))
    disc = smoother.area_above(bump, np.exp(-30 * 0.2**2))
    assert_allclose(disc, np.pi * 0.2**2, rtol=2e-3)
    rough = np.random.default_rng(0).standard_normal(len(locations))
    raster = smoother.evaluate(rough, (grid(400) * 399 + 0.5) / 400)
    for limit in (-1, 0.3, 2):
        assert_allclose(
            smoother.area_above(rough, limit), np.mean(raster > limit), atol=3e-4
        )
    days = np.full((4, len(locations)), [[1.0], [2], [3], [np.nan]])
    assert_allclose(smoother.area_above(days, 2), [0, 0, 1, np.nan])


@pytest.mark.parametrize(("scale", "level"), [(1e-6, 0), (1e9, 0), (1, 1e9)])
def test_the_unit_of_the_readings_does_not_matter(data, scale, level):
    plain, other = SurfaceSmoother(data.locations), SurfaceSmoother(data.locations)
    values = (other.fit_transform(data.readings * scale + level) - level) / scale
    assert_allclose(values, plain.fit_transform(data.readings), atol=1e-4)
    assert_allclose(other.alpha_, plain.alpha_, rtol=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("alpha", ["gcv", 0, 1e30])
def test_constant_days_and_single_readings(data, alpha):
    single = np.where(np.eye(3, 30), [[1.0], [0.1], [3.0]], np.nan)
    level = np.tile([[1.0], [0.1], [3.0]], 30)
    for readings in (single, level):
        smoother = SurfaceSmoother(data.locations, alpha=alpha)
        assert_allclose(smoother.fit_transform(readings), level)
        assert np.isfinite(smoother.alpha_)
        assert np.isnan(smoother.transform(np.full((2, 30), np.nan))).all()


@pytest.mark.parametrize("distance", [1e-4, 1e-5, 2e-6])
def test_nearly_coincident_stations_stay_accurate(distance):
    generator = np.random.default_rng(5)
    apart = np.vstack([grid(2), generator.random((60, 2))])
    apart = np.vstack([apart, apart[10:14] + [0.002, 0]])
    locations = np.vstack([apart[:64], apart[10:14] + [0.8 * distance, 0]])
    readings = wave(locations) + 0.05 * generator.standard_normal((8, 68))
    readings[generator.random(readings.shape) < 0.15] = np.nan
    smoother = SurfaceSmoother(locations, output="coefficients")
    coefficients = smoother.fit_transform(readings)
    values, tame = smoother.inverse_transform(coefficients), SurfaceSmoother(apart)
    expected = tame.evaluate(tame.fit_transform(readings), grid(30))
    assert np.std(smoother.evaluate(values, grid(30)) - expected) < 0.01
    assert_allclose(smoother.evaluate(values, locations), values, atol=1e-6)
    points, weights = quadrature(locations, smoother.triangles_)
    norms = smoother.evaluate(values, points) ** 2 @ weights
    assert_allclose(np.sum(coefficients**2, axis=1), norms, rtol=1e-6)
