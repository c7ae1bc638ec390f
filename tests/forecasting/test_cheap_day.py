"""A stored forecaster is small, and its next day repeats no work."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sklfts import AutoForecaster, BlendRegressor, PanelForecaster, TableForecaster
from sklfts._core import gaps
from sklfts._core.linalg import fast_quantile
from sklfts.datasets import make_arh, make_load
from sklfts.forecasting._combination._rules import average
from sklfts.forecasting._data._origin import unread_shares
from sklfts.forecasting._distribution._scale import _gamma_regression


def opened(model):
    return pickle.loads(pickle.dumps(model))


def days(n_days, seed=0):
    curves = 10 + make_arh(n_days, 24, noise=0.2, random_state=seed)
    return pd.DataFrame(curves, pd.date_range("2022-01-01", periods=n_days))


def test_a_panel_of_two_years_is_stored_in_four_times_its_readings(counted):
    curves = pd.concat({k: days(732, k) for k in range(3)}, axis=1)
    panel = PanelForecaster().fit(curves[:730])
    fits = counted(BlendRegressor, "fit")
    for day in 730, 731:
        panel = opened(panel).update(curves[day : day + 1])
        panel.forecast_quantiles(2)
    assert len(fits) == 3  # one calibration fit for each series
    assert len(pickle.dumps(panel)) < 4 * curves.to_numpy().nbytes


@pytest.mark.parametrize("n_days", [60, 400, 1300])
def test_an_opened_blend_predicts_as_it_did_without_a_fit(counted, n_days):
    curves, rng = days(n_days), np.random.default_rng(0)
    model = AutoForecaster().fit(curves.mask(rng.random(curves.shape) < 0.01))
    forecast, stored = model.forecast(), pickle.dumps(model)
    fits, fills = (
        counted(BlendRegressor, "fit"),
        counted(gaps, "fit_dense"),
    )
    again = pickle.loads(stored)
    assert_frame_equal(again.forecast(), forecast, check_exact=True)
    assert not fits and not fills
    rows = rng.normal(10, size=(3, model.regressor_.n_features_in_))
    rows[0, 5] = np.nan
    assert_array_equal(again.regressor_.predict(rows), model.regressor_.predict(rows))


def test_a_blend_whose_rows_have_changed_is_fitted_again():
    curves = days(80)
    state = AutoForecaster(suspect="keep").fit(curves).__getstate__()
    curves.iloc[40] += 1
    state["_state"]["series"][None]["history"]["curves"] = curves.to_numpy()
    changed = AutoForecaster.__new__(AutoForecaster)
    changed.__setstate__(state)
    rows = np.full((1, changed.regressor_.n_features_in_), 10.0)
    fresh = AutoForecaster(suspect="keep").fit(curves)
    assert_allclose(changed.regressor_.predict(rows), fresh.regressor_.predict(rows))


def test_a_day_of_a_table_predicts_each_step_once(counted):
    table = make_load(1, 70, gaps=0, random_state=0)[["time", "load"]]
    model = TableForecaster().fit(table[: -24 * 5]).update(table[:-24])
    model.forecast("2D", quantiles=[0.1])
    predictions = counted(BlendRegressor, "_predict")
    opened(model).update(table[-24:]).forecast("2D", quantiles=[0.1])
    assert [len(lags) for _, lags, _ in predictions] == [1, 1]


def test_a_logged_forecast_of_today_does_not_hide_a_correction_or_a_covariate():
    table = make_load(1, 70, gaps=0, random_state=0).drop(columns="meter")
    fresh, asked = (
        TableForecaster(past_exog="temperature").fit(table[:-96]).update(table)
        for _ in "ab"
    )
    asked.forecast("2D")
    assert_frame_equal(asked.explain(), opened(fresh).explain())
    assert asked.explain()["temperature"].abs().max() > 0
    newest = table[-24:].assign(load=table["load"][-24:] * 1.05)
    asked.update(newest, replace=True), fresh.update(newest, replace=True)
    assert_frame_equal(asked.forecast("2D"), fresh.forecast("2D"))


@given(seed=st.integers(0, 1000), count=st.integers(1, 45))
def test_the_unread_shares_of_the_newest_curves_are_those_of_all(seed, count):
    rng = np.random.default_rng(seed)
    curves = np.where(np.arange(8) < rng.integers(-6, 14, (40, 1)), 1.0, np.nan)
    assert_array_equal(unread_shares(curves, count), unread_shares(curves, 40)[-count:])


@given(seed=st.integers(0, 1000), level=st.floats(0, 1), count=st.integers(1, 5))
def test_the_quick_quantiles_and_medians_are_numpys(seed, level, count):
    values = np.random.default_rng(seed).normal(size=(9, count))
    assert_allclose(fast_quantile(values, level), np.quantile(values, level, axis=1))
    rows = np.arange(9) - np.arange(count)[:, None]
    medians = [
        np.median(values[max(k + 1 - count, 0) : k + 1], axis=0) for k in range(9)
    ]
    assert_allclose(average(values, rows, median=True), medians)


def test_the_scale_regression_finds_slopes_along_and_across_curves():
    rng = np.random.default_rng(0)
    wide, narrow = rng.normal(size=(1, 2001, 6)), rng.normal(size=(2, 2001, 1))
    truth = 0.3 * wide[0] - 0.2 * narrow[1]
    sizes = np.exp(truth[:-1]) * rng.exponential(size=(2000, 6))
    sizes[rng.random(sizes.shape) < 0.3] = np.nan
    found = _gamma_regression([(narrow, 0.0, 1.0), (wide, 0.0, 1.0)], sizes, 1.0)
    assert np.abs(found - truth).mean() < 0.03
