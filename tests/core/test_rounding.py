"""Rounding error never passes for a signal, nor a small unit for rounding error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import sklfts
from sklfts import ARHRegressor, CurveForecaster, DFFMForecaster, make_lagged
from sklfts.datasets import make_arh

#: The sun's height is 0 at night, but 1e-16 at sunset, which is the last point.
SUN = np.maximum(np.sin(np.linspace(-np.pi / 2, np.pi, 10)), 0)
SOLAR = (make_arh(40, 10, noise=0.3, random_state=0) + 5) * SUN
GAPPY = np.where(np.random.default_rng(0).random(SOLAR.shape) < 0.15, np.nan, SOLAR)


def forecasts(model, curves):
    X, y = make_lagged(curves, lags=2)
    return clone(model).fit(X[:-3], y[:-3]).predict(X)


@pytest.mark.parametrize(
    ("model", "curves"),
    [
        (ARHRegressor(), GAPPY),
        (sklfts.HistoricalMatrixRegressor(), GAPPY),
        (sklfts.FunctionalKernelRegressor(), GAPPY),
        (DFFMForecaster(), GAPPY),
        (sklfts.ConcurrentRegressor(), SOLAR - 5 * SUN),
        (sklfts.PointwiseBoostingRegressor(max_iter=20), SOLAR),
        (sklfts.VaryingCoefficientFLM(), SOLAR),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_point_that_is_zero_but_for_rounding_counts_as_zero(model, curves):
    assert 0 < np.nanstd(curves[:, -1]) < 1e-14
    expected = forecasts(model, curves * (SUN > 1e-9))
    for unit, origin in [(1, 0), (1e-6, 0), (1, 17.3)]:
        found = (forecasts(model, unit * curves + origin) - origin) / unit
        assert_allclose(found, expected, atol=1e-6)


def test_a_gap_at_a_constant_point_gets_exactly_that_constant():
    """Otherwise curves that are equal would differ once filled, and ties would part."""
    curves = GAPPY + 17.3
    X, y = make_lagged(curves)
    filled = sklfts.NaiveRegressor().fit(X[:20], y[:20]).predict(X)
    assert np.isnan(X[:, :4]).any()
    assert (filled[:, :4] == 17.3).all()


def test_constant_points_do_not_slow_the_fading_of_a_missing_curve():
    curves = SOLAR * (SUN > 1e-9)
    curves[-2] = np.nan
    model = CurveForecaster(ARHRegressor(), lags=2, suspect="keep")
    expected = model.fit(curves).forecast()
    assert_allclose(model.fit(curves + 17.3).forecast() - 17.3, expected, atol=1e-9)


@pytest.mark.parametrize("model", [ARHRegressor(2), DFFMForecaster(n_factors=2)])
def test_a_lag_that_is_missing_in_all_training_rows_has_no_effect(model):
    curves = make_arh(12, 4, random_state=0)
    gappy = curves.copy()
    gappy[::2] = np.nan
    model = clone(model).set_params(n_lags=1).fit(*make_lagged(gappy))
    assert_allclose(model.predict(curves), np.tile(curves[1::2].mean(axis=0), (12, 1)))


@pytest.mark.parametrize("through_forecaster", [False, True])
def test_a_gap_in_a_tiny_covariate_is_filled_beside_a_huge_one(through_forecaster):
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(41, 1)) + 0.1 * rng.normal(size=(41, 2))
    curves = SOLAR + exog[:40, :1]
    exog[::4, 0] = np.nan

    def forecast(exog):
        if through_forecaster:
            model = CurveForecaster(ARHRegressor()).fit(curves, future_exog=exog[:40])
            return model.forecast(future_exog=exog[40:])
        X, y = make_lagged(curves, future_exog=exog[:40])
        return ARHRegressor().fit(X, y).predict(X)

    assert_allclose(forecast(exog * [1e-6, 1e9]), forecast(exog), atol=1e-8)
