"""SurfaceSmoother as a scikit-learn transformer, and inside a forecaster."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils import estimator_checks

from sklfts import (
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    SurfaceSmoother,
    backtest,
)
from sklfts.datasets import make_surfaces


class AnyWidth(SurfaceSmoother):
    """scikit-learn's checks bring tables of any width, which no one network fits.

    This reads their columns as the first stations, and the others as silent.
    """

    def _build_network(self, n_columns):
        network = copy.copy(super()._build_network(len(self.locations)))
        network.site_of = network.site_of[:n_columns]
        return network


CHECKED = [
    AnyWidth(np.random.default_rng(0).random((31, 2)), output=output)
    for output in ("values", "coefficients")
]


@estimator_checks.parametrize_with_checks(CHECKED)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize("estimator", CHECKED, ids=["values", "coefficients"])
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
    ],
)
def test_column_checks(estimator, check):
    getattr(estimator_checks, check)("SurfaceSmoother", estimator)


@pytest.fixture(scope="module")
def data():
    return make_surfaces(150, 40, missing=0.1, random_state=0)


@pytest.fixture
def smoother(data):
    return SurfaceSmoother(
        data.locations, boundary=data.boundary, output="coefficients"
    )


def test_the_simulator():
    data = make_surfaces(400, 50, noise=2, missing=0.25, random_state=0)
    again = make_surfaces(400, 50, noise=2, missing=0.25, random_state=0)
    assert_array_equal(data.readings, again.readings)
    assert shapely.contains_xy(data.boundary, data.locations).all()
    assert np.isnan(data.readings).mean() == pytest.approx(0.25, abs=0.01)
    assert np.nanstd(data.readings - data.truth) == pytest.approx(2, rel=0.03)
    assert np.linalg.matrix_rank(data.truth) == 4
    with pytest.raises(ValueError, match="missing must be"):
        make_surfaces(missing=1)


def test_pickles(data, smoother):
    coefficients = smoother.fit_transform(data.readings)
    values, restored = (
        smoother.inverse_transform(coefficients),
        pickle.loads(pickle.dumps(smoother)),
    )
    assert_array_equal(restored.transform(data.readings), coefficients)
    assert_allclose(restored.evaluate(values, data.locations), values)


def test_clones_share_the_geometry_but_never_a_stale_one(data):
    locations = data.locations.copy()
    first = SurfaceSmoother(locations, alpha=100).fit(data.readings)
    assert clone(first).fit(data.truth)._network is first._network
    before = first.transform(data.readings)
    locations[:, 0] *= 3
    first.triangles_[:] = 0
    assert not np.allclose(clone(first).fit_transform(data.readings), before)
    assert_array_equal(first.transform(data.readings), before)
    assert SurfaceSmoother(data.locations).fit(data.truth).triangles_.any()


def test_kinds_of_input(data, smoother):
    polars = pytest.importorskip("polars")
    whole = data.truth.round()
    whole.flags.writeable = False
    expected = smoother.fit_transform(whole)
    for kind in (
        np.int32,
        np.float32,
        pd.DataFrame,
        polars.DataFrame,
        np.ndarray.tolist,
    ):
        assert_allclose(smoother.fit_transform(kind(whole)), expected)
    smoother.set_params(locations=polars.DataFrame(data.locations))
    assert_allclose(smoother.fit_transform(whole), expected)


def test_labels_catch_a_wrong_order_and_coefficients(data):
    names = [f"s{i}" for i in range(40)]
    readings = pd.DataFrame(data.readings, columns=names)
    smoother = SurfaceSmoother(
        pd.DataFrame(data.locations, names), output="coefficients"
    )
    with pytest.raises(NotFittedError):
        smoother.evaluate(readings, [[0, 0]])
    with pytest.raises(ValueError, match="X must list the stations in the order"):
        smoother.fit(readings[names[::-1]])
    coefficients = smoother.set_output(transform="pandas").fit_transform(readings)
    with pytest.raises(ValueError, match="got coefficients"):
        smoother.evaluate(coefficients, [[0, 0]])
    with pytest.raises(ValueError, match="values must list the stations in the order"):
        smoother.area_above(readings.iloc[0][::-1], 60)
    with pytest.raises(ValueError, match="each of the 40 stations; got shape"):
        smoother.evaluate(np.ones(39), [[0, 0]])
    with pytest.raises(ValueError, match="points must have shape"):
        smoother.evaluate(readings, [0, 0, 0])
    with pytest.raises(ValueError, match="threshold must be"):
        smoother.area_above(readings, np.nan)


@pytest.mark.parametrize("regressor", [ARHRegressor(), DFFMForecaster()])
def test_forecasts_reach_stations_that_never_report(data, smoother, regressor):
    readings = data.readings.copy()
    readings[:, :5] = readings[[30, 120]] = np.nan
    model = CurveForecaster(regressor, transformer=smoother)
    forecasts = backtest(model, readings, test_size=60, refit_every=20).forecasts
    errors = (forecasts - data.truth[-60:]) ** 2
    blind = (data.truth[:90].mean(axis=0) - data.truth[-60:]) ** 2
    assert errors[:, :5].mean() < 0.7 * blind[:, :5].mean()
    forecast = model.fit(readings).forecast(2)
    assert_allclose(model.transformer_.evaluate(forecast, data.locations), forecast)


def test_alpha_can_be_searched(data, smoother):
    model = CurveForecaster(ARHRegressor(n_components=4), transformer=smoother)
    grid = {"transformer__alpha": [1e12, 1e3]}
    search = GridSearchCV(model, grid, cv=TimeSeriesSplit(2)).fit(data.readings)
    assert search.best_params_ == {"transformer__alpha": 1e3}


def read_network(data_dir, name):
    path = data_dir / f"{name}_de" / f"{name}_daily.csv"
    readings = pd.read_csv(path, index_col=0, parse_dates=True)
    stations = pd.read_csv(path.with_name("stations.csv"), index_col=0)
    border = data_dir / "ozone_de" / "germany_border.geojson"
    return readings, SurfaceSmoother(stations, boundary=border, output="coefficients")


def test_the_ozone_paper(data_dir):
    readings, smoother = read_network(data_dir, "ozone")
    coefficients = smoother.set_params(alpha=0.1).fit_transform(readings)
    peaks = smoother.inverse_transform(coefficients).max(axis=1)
    assert peaks.max() == pytest.approx(123.74, abs=0.2)
    assert readings.index[peaks.argmax()] == pd.Timestamp("2011-05-31")
    for n_days, factors in {365: [2, 5, 6], 200: [2, 2, 5]}.items():
        for criterion, expected in zip(["bic", "hq", "ffpe"], factors):
            model = CurveForecaster(DFFMForecaster(criterion=criterion), lags=5)
            chosen = model.fit(coefficients[:n_days]).regressor_
            assert (chosen.n_factors_, chosen.order_) == (expected, 3)


def test_pm10_with_its_gaps(data_dir):
    readings, smoother = read_network(data_dir, "pm10")
    readings = readings["2005":"2009"]
    assert readings.isna().all().sum() == 17
    model = CurveForecaster(DFFMForecaster(), lags=3, transformer=smoother)
    result = backtest(model, readings, test_size=365, refit_every=None)
    assert np.isfinite(result.forecasts.to_numpy()).all()
    assert result.scores()["mse"] < result.actual.var().mean()
