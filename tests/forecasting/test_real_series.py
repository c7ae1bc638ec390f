"""The main job on real series, and the figures that others measured on them."""

import pandas as pd
import pytest

from benchmarks._tasks import TASKS
from sklfts import (
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    NaiveRegressor,
    backtest,
    read_series,
    to_curves,
)

pytestmark = pytest.mark.usefixtures("data_dir")


@pytest.mark.parametrize(
    ("name", "column", "zone", "n_points"),
    [
        ("london_marylebone.csv", "no2", None, 24),
        ("victoria_demand.csv", "demand", "Australia/Melbourne", 48),
    ],
)
def test_from_a_series_to_a_labelled_forecast(data_dir, name, column, zone, n_points):
    curves = to_curves(read_series(data_dir / name, column, tz=zone))
    model = CurveForecaster(ARHRegressor(), lags=[1, 2, 7], season=7)
    forecast = model.fit(curves).forecast()
    assert forecast.shape == (1, n_points)
    assert forecast.index[0] == curves.index[-1] + pd.DateOffset(days=1)
    assert (
        backtest(model, curves, test_size=365, refit_every=28).scores()["skill"] > 0.3
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("elnino", 2.5074),
        ("graz_pm10", 2.8907),
        ("victoria_demand", 325520),
        ("treasury", 0.0059358),
        ("ozone_stations", 153.50),
    ],
)
def test_naive_errors(name, expected):
    scores = (
        TASKS[name]().run(CurveForecaster(NaiveRegressor()), refit_every=None).scores()
    )
    assert scores[["mse", "naive_mse"]].tolist() == pytest.approx(
        [expected] * 2, rel=4e-5
    )


@pytest.mark.parametrize("regressor", [ARHRegressor(), DFFMForecaster()])
def test_the_defaults_are_as_good_as_the_r_packages_on_graz(graz, regressor):
    assert (
        backtest(CurveForecaster(regressor), graz, test_size=50).scores()["mse"] <= 1.95
    )
