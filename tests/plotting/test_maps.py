"""What the maps draw, read back from their artists."""

import numpy as np
import pytest
import shapely
from matplotlib import pyplot
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from sklfts import FPCA, DFFMForecaster, SurfaceSmoother, make_lagged
from sklfts.datasets import make_surfaces
from sklfts.plotting import (
    plot_loadings,
    plot_mesh,
    plot_surface,
    plot_surface_forecast,
)


@pytest.fixture(scope="module")
def data():
    return make_surfaces(60, 40, missing=0.1, random_state=0)


@pytest.fixture(scope="module")
def smoother(data):
    options = {"boundary": data.boundary, "output": "coefficients"}
    return SurfaceSmoother(data.locations, **options).fit(data.readings)


def artists(ax, kind):
    return [artist for artist in ax.collections if isinstance(artist, kind)]


def contours(ax, filled):
    return [c for c in artists(ax, ContourSet) if c.filled == filled]


def threshold_points(ax):
    return contours(ax, filled=False)[0].get_paths()[0].vertices


def test_the_mesh_its_border_and_its_stations(data, smoother):
    given = pyplot.subplots()[1]
    assert plot_mesh(smoother, ax=given) is given
    drawn = [
        path.vertices[:3] for path in artists(given, PolyCollection)[0].get_paths()
    ]
    assert_allclose(drawn, data.locations[smoother.triangles_])
    assert_allclose(artists(given, PathCollection)[0].get_offsets(), data.locations)
    assert len(artists(given, LineCollection)[0].get_segments()) == 2
    assert given.get_xlim()[1] > data.boundary.bounds[2]


def test_a_station_off_the_mesh_is_joined_to_its_node():
    locations = [[0, 0], [1, 0], [1, 1], [0, 1], [1.3, 0.45]]
    smoother = SurfaceSmoother(locations, boundary=shapely.box(0, 0, 1, 1))
    ax = plot_mesh(smoother.fit(np.eye(5)))
    assert_allclose(ax.lines[-1].get_xydata(), [[1.3, 0.45], [1, 0.5]])


def test_the_threshold_is_drawn_where_the_surface_meets_it(data, smoother):
    values = data.truth[0]
    limit = np.median(values)
    ax = plot_surface(smoother, values[None], threshold=limit, stations=False)
    assert_allclose(smoother.evaluate(values, threshold_points(ax)), limit, atol=0.1)
    line = contours(ax, filled=False)[0].get_paths()[0]
    assert np.sum(line.codes == line.MOVETO) < 6
    assert not artists(ax, PathCollection)
    assert not contours(plot_surface(smoother, values, threshold=1e3), filled=False)


def test_colour_ranges(data, smoother):
    ax = plot_surface(smoother, data.truth[0], vmin=0, vmax=160)
    assert_allclose(contours(ax, filled=True)[0].levels[[0, -1]], [0, 160])
    clipped = plot_surface(smoother, data.truth[0], vmax=np.median(data.truth[0]))
    assert contours(clipped, filled=True)[0].extend == "max"
    for level in (0, 7, -1e9):
        flat = plot_surface(smoother, np.full(40, level), threshold=level)
        low, high = contours(flat, filled=True)[0].levels
        assert low < level < high


def test_a_forecast_beside_the_smoothed_readings(data, smoother):
    forecast, readings = data.truth[4], data.readings[5]
    came = smoother.inverse_transform(smoother.transform([readings]))[0]
    limit = np.median([forecast, came])
    left, right = plot_surface_forecast(smoother, forecast, readings, threshold=limit)
    assert_allclose(contours(left, True)[0].levels, contours(right, True)[0].levels)
    for ax, values in [(left, forecast), (right, came)]:
        assert_allclose(
            smoother.evaluate(values, threshold_points(ax)), limit, atol=0.1
        )
    left.figure.canvas.draw()


def test_loadings(data, smoother):
    coefficients = smoother.transform(data.readings)
    model = DFFMForecaster(n_factors=3).fit(*make_lagged(coefficients))
    axes = plot_loadings(smoother, model, n_components=5)
    assert len(axes) == 3
    assert (
        axes[0].get_title()
        == f"loading 1 ({100 * model.explained_variance_ratio_[0]:.0f} %)"
    )
    for ax, loading in zip(axes, smoother.inverse_transform(model.loadings_)):
        levels = contours(ax, filled=True)[0].levels
        assert levels[0] <= loading.min() and loading.max() <= levels[-1]
        assert levels[-1] < 1.5 * np.abs(loading).max()
    given = pyplot.subplots()[1]
    plot_loadings(smoother, FPCA(2).fit(coefficients), n_components=1, ax=given)
    assert given.get_title().startswith("component 1")


def test_degrees_across_the_date_line():
    locations = [[179, 59], [-179, 59], [-179, 61], [179, 61]]
    smoother = SurfaceSmoother(locations, coordinates="lonlat").fit(np.eye(4))
    ax = plot_surface(smoother, [1, 2, 3, 4])
    assert 178 < ax.get_xlim()[0] < ax.get_xlim()[1] < 182
    assert ax.get_aspect() == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("first", [0, 1])
def test_a_border_cut_at_the_date_line_is_drawn_whole(first):
    locations = np.roll([[179, 59], [-179, 59], [-179, 61], [179, 61]], -first, axis=0)
    halves = [shapely.box(178, 58, 180, 62), shapely.box(-180, 58, -178, 62)]
    smoother = SurfaceSmoother(locations, boundary=halves, coordinates="lonlat")
    ax = plot_mesh(smoother.fit(np.eye(4)))
    (border,) = (own for own in ax.collections if isinstance(own, LineCollection))
    assert len(border.get_segments()) == 1
    assert 4 < np.ptp(ax.get_xlim()) < 5


def test_refusals_open_no_figure(data, smoother):
    day = data.truth[0]
    with pytest.raises(TypeError, match="smoother must be a fitted SurfaceSmoother"):
        plot_mesh(FPCA(2))
    with pytest.raises(NotFittedError):
        plot_mesh(SurfaceSmoother(data.locations))
    with pytest.raises(ValueError, match="one day; got 60 rows"):
        plot_surface(smoother, data.truth)
    with pytest.raises(ValueError, match="vmax must be"):
        plot_surface(smoother, day, vmin=2, vmax=1)
    with pytest.raises(ValueError, match="readings holds only NaN"):
        plot_surface_forecast(smoother, day, day * np.nan)
    with pytest.raises(ValueError, match="ax must hold 2 axes"):
        plot_surface_forecast(smoother, day, day, ax=[])
    with pytest.raises(TypeError, match="loadings_ or components_"):
        plot_loadings(smoother, smoother)
    with pytest.raises(ValueError, match="40 columns that the smoother returns"):
        plot_loadings(smoother, FPCA(2).fit(data.truth[:, :9]))
    assert not pyplot.get_fignums()
