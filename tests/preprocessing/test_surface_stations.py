"""Stations that are listed twice, misplaced, out of order or too many."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklfts import CurveForecaster, NaiveRegressor, SurfaceSmoother
from sklfts.exceptions import DataWarning, LayoutWarning

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(3)
PLACES = RNG.uniform([6, 47], [14, 55], (40, 2))
READINGS = RNG.normal(0, 8, (30, 1)) * np.sin(PLACES[:, 0] / 2)
READINGS += RNG.normal(50, 4, READINGS.shape)
NAMES, NUMBERS = [f"S{k}" for k in range(40)], list(range(700, 740))


def fit(places, readings=READINGS, **options):
    return SurfaceSmoother(places, **{"coordinates": "lonlat"} | options).fit(readings)


@pytest.mark.parametrize("coordinates", ["plane", "lonlat"])
@pytest.mark.parametrize("count", [1, 5, 40])
@pytest.mark.parametrize(
    ("shift", "noise", "gaps"), [(3e-4, 0, 0), (3e-3, 1, 0.2), (0.05, 0, 0.2)]
)
def test_repeated_stations_leave_the_smoothing(coordinates, count, shift, noise, gaps):
    rng, usual = np.random.default_rng(0), fit(PLACES, coordinates=coordinates)
    copies = READINGS[:, :count] + rng.normal(0, noise, (30, count))
    copies[rng.random(copies.shape) < gaps] = np.nan
    places, readings = np.r_[PLACES, PLACES[:count] + shift], np.c_[READINGS, copies]
    twice = fit(places, readings, coordinates=coordinates)
    assert twice.alpha_ == pytest.approx(usual.alpha_, rel=0.2)
    change = twice.transform(readings)[:, :40] - usual.transform(READINGS)
    assert change.std() < 0.7


@pytest.mark.parametrize("name", ["ozone", "pm10"])
def test_real_networks_are_taken_as_they_are(data_dir, name):
    folder = data_dir / f"{name}_de"
    readings = pd.read_csv(folder / f"{name}_daily.csv", index_col=0)[-365:]
    network = fit(pd.read_csv(folder / "stations.csv", index_col=0), readings)._network
    assert_allclose(network.distinct(readings.to_numpy()), readings)


@pytest.mark.parametrize(
    ("index", "columns"),
    [
        (NUMBERS, list(map(str, NUMBERS))),
        (np.array(NUMBERS, float), [f"00{k}" for k in NUMBERS]),
        (NUMBERS, [f"X{k}" for k in NUMBERS]),
        (NAMES, [f"pm10_{name.lower()} " for name in NAMES]),
    ],
)
def test_ids_are_known_however_they_are_spelt(index, columns):
    places, table = pd.DataFrame(PLACES, index), pd.DataFrame(READINGS, None, columns)
    fit(places, table)
    with pytest.raises(ValueError, match="in the order of locations"):
        fit(places, table.iloc[:, ::-1])


@given(st.permutations(range(40)), st.integers(1, 15))
def test_unknown_labels_are_named_and_hide_no_order(order, n_unknown):
    labels = np.array([f"new{k}" for k in range(n_unknown)] + NAMES[n_unknown:])[order]
    model = SurfaceSmoother(pd.DataFrame(PLACES, NAMES), alpha=1)
    in_place = list(labels[n_unknown:]) == NAMES[n_unknown:]
    check = pytest.warns(LayoutWarning) if in_place else pytest.raises(ValueError)
    with check as told:
        model.fit(pd.DataFrame(READINGS, columns=labels))
    assert "lacks: new" in str(told[0].message if in_place else told.value)


@pytest.mark.parametrize(
    ("index", "columns"),
    [
        (range(40), range(1, 41)),
        (range(39, -1, -1), range(1, 41)),
        (range(1, 41), range(40)),
        (range(1, 41), [f"column_{k}" for k in range(40)]),
        (range(0, 120, 3), range(1, 41)),
        (NUMBERS, NAMES),
    ],
)
def test_row_numbers_and_other_names_show_no_order(index, columns):
    labelled = fit(pd.DataFrame(PLACES, index), pd.DataFrame(READINGS, None, columns))
    assert labelled.alpha_ == fit(PLACES).alpha_


def test_the_order_is_checked_later_and_behind_a_scaler():
    places = pd.DataFrame(PLACES, NAMES)
    table = pd.DataFrame(READINGS, columns=["new", *NAMES[1:]]).iloc[:, ::-1]
    with (
        pytest.warns(UserWarning, match="X has feature names"),
        pytest.raises(ValueError, match="S39 in the place of S0.*lacks: new"),
    ):
        fit(places).transform(table)
    steps = make_pipeline(StandardScaler(), SurfaceSmoother(places))
    with pytest.raises(ValueError, match="in the order of locations"):
        CurveForecaster(NaiveRegressor(), transformer=steps).fit(table)


@pytest.mark.parametrize("coordinates", ["plane", "lonlat"])
@pytest.mark.parametrize(
    "wrong", [[[0, 0]], [[0, 0]] * 6, PLACES[:3, ::-1], [[0, 0], [50, 9], [10, 25]]]
)
def test_stations_far_from_the_rest_are_named(wrong, coordinates):
    places = pd.DataFrame(np.r_[PLACES[len(wrong) :], wrong], NAMES)
    first = 40 - len(wrong)
    with pytest.warns(DataWarning, match=rf"^{len(wrong)} .* far .*\(S{first}\)"):
        fit(places, coordinates=coordinates)


def test_a_station_on_another_continent_is_named():
    with pytest.raises(ValueError, match="number 39.*too far"):
        fit(np.r_[PLACES[1:] - [130, 10], [[120, 0]]])


@pytest.mark.parametrize("size", [4, 20])
def test_a_second_cluster_is_not_accused(size):
    assert fit(np.r_[PLACES[size:], PLACES[:size] + [40, -30]]).area_ > 0


@pytest.mark.parametrize(
    "names",
    [
        ("station_lon", "station_lat"),
        ("Longitude_deg", "Latitude_deg"),
        ("LNG", "LAT"),
        ("decimalLongitude", "decimalLatitude"),
        ("sitelon", "sitelat"),
        ("flat_lng", "flat_lat"),
        ("x", "y"),
    ],
)
def test_latitude_first_is_refused_by_name(names):
    places = pd.DataFrame(PLACES, columns=names)
    smoother = fit(places)
    with pytest.raises(ValueError, match="locations must have longitude before"):
        fit(places.iloc[:, ::-1])
    with pytest.raises(ValueError, match="points must have longitude before"):
        smoother.evaluate(READINGS, places.iloc[:, ::-1])


@pytest.mark.parametrize("cut", [180, 179.9999])
@pytest.mark.parametrize("lowest", [-180, 0])
def test_a_border_is_joined_across_the_date_line(cut, lowest):
    places = PLACES.copy()
    places[:, 0] = (places[:, 0] + 170 - lowest) % 360 + lowest
    halves = [shapely.box(175, 46, cut, 56), shapely.box(-cut, 46, -175, 56)]
    joined = fit(places, boundary=halves)
    whole = fit(PLACES, boundary=shapely.box(5, 46, 15, 56))
    points = np.array([[179.9, 51], [180, 51], [-180, 51], [-179.9, 51]])
    expected = whole.evaluate(READINGS, points - [170, 0])
    assert joined.area_ == pytest.approx(whole.area_)
    assert_allclose(joined.evaluate(READINGS, points), expected, 1e-6, equal_nan=False)


def test_a_border_around_a_pole_has_no_cut():
    places = np.c_[45 * (PLACES[:, 0] - 10), 3 * (PLACES[:, 1] - 47) - 89]
    capped = fit(places, boundary=shapely.box(-180, -90, 180, -60))
    assert capped.area_ == pytest.approx(fit(places).area_)


def test_too_many_places_are_refused_before_the_mesh(monkeypatch):
    monkeypatch.setattr("sklfts.preprocessing._surface._mesh.delaunay", None)
    places = np.random.default_rng(0).random((10_001, 2))
    with pytest.raises(ValueError, match="at most 10,000 stations.*coarser grid"):
        SurfaceSmoother(places).fit(np.ones((1, 10_001)))
