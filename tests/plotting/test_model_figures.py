"""A figure of a model looks through its wrappers, and lies on the curves' points."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from sklfts import (
    FPCA,
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    VaryingCoefficientFLM,
    make_lagged,
)
from sklfts.datasets import make_arh
from sklfts.plotting import (
    plot_coefficient_surface,
    plot_components,
    plot_criterion,
    plot_operator,
)
from sklfts.stats import operator_kernel

POINTS = [10, 20, 30, 40, 50, 60]
CURVES = pd.DataFrame(make_arh(90, 6, noise=0.3, random_state=0), columns=POINTS)
WIND = pd.DataFrame({"wind": np.random.default_rng(0).random(90)})
X, Y = make_lagged(CURVES, 2, future_exog=WIND, as_frame=True)
wrappers = pytest.mark.parametrize("kind", ["pipeline", "search", "forecaster"])


def behind_a_basis(model, kind):
    """Fit the model after a rotation, which should change no figure."""
    pipeline = make_pipeline(FPCA(), clone(model))
    if kind == "forecaster":
        return CurveForecaster(pipeline, lags=2).fit(CURVES, future_exog=WIND)
    search = GridSearchCV(pipeline, {}, cv=TimeSeriesSplit(2))
    return (search if kind == "search" else pipeline).fit(X, Y)


def colours(ax):
    return np.asarray(ax.collections[0].get_array())


@wrappers
@pytest.mark.parametrize("model", [ARHRegressor(2), DFFMForecaster(n_factors=2)])
def test_components_lie_on_the_points(model, kind):
    lines = plot_components(behind_a_basis(model, kind)).get_lines()[:2]
    wanted = FPCA(2).fit(CURVES[:-1]).components_
    assert_allclose(lines[0].get_xdata(), POINTS)
    made = np.array([line.get_ydata() for line in lines])
    assert_allclose(np.abs(made @ wanted.T), np.eye(2), atol=0.01)


@wrappers
def test_the_coefficient_surface_lies_on_the_points(kind):
    model = VaryingCoefficientFLM("pcr", bandwidth=2, n_components=12)
    made = plot_coefficient_surface(behind_a_basis(model, kind), [0.2, 0.8], output=3)
    wanted = model.fit(X, Y).coefficient_function([0.2, 0.8])[:, 3]
    assert_allclose(colours(made), wanted, atol=1e-8)
    assert made.get_ylabel() == ("z" if kind == "forecaster" else "wind")


@wrappers
def test_the_criterion_is_that_of_the_inner_model(kind):
    ax = plot_criterion(behind_a_basis(DFFMForecaster(criterion="hq"), kind))
    assert ax.get_ylabel() == "HQ"


@wrappers
def test_the_operator_has_the_lag_across_and_the_forecast_upwards(kind):
    rows = None if kind == "forecaster" else X
    ax = plot_operator(behind_a_basis(Ridge(), kind), rows, lag=2)
    assert_allclose(colours(ax), Ridge().fit(X, Y).coef_[:, :6], atol=1e-8)
    assert ax.get_xlim() == ax.get_ylim() == (5, 65) and ax.get_xlabel() == "lag 2"


def test_the_operator_of_a_scalar_response_is_a_line():
    model = Ridge().fit(X, Y.max(axis=1))
    line = plot_operator(model, X).get_lines()[-1]
    assert_allclose(line.get_ydata(), operator_kernel(model, X)[0])


def test_a_model_without_the_wanted_step_is_refused():
    with pytest.raises(TypeError, match="VaryingCoefficientFLM.*got FPCA, Ridge"):
        plot_coefficient_surface(behind_a_basis(Ridge(), "search"))


def test_the_operator_shows_the_points_that_y_has():
    ax = plot_operator(ARHRegressor(2).fit(X, Y.iloc[:, 3:]), X)
    assert ax.get_ylim() == (35, 65)


def test_long_labels_get_fewer_ticks():
    times = pd.date_range("2024-01-01", periods=24, freq="h").time
    curves = pd.DataFrame(make_arh(30, random_state=0), columns=times)
    rows, y = make_lagged(curves, as_frame=True)
    assert len(plot_operator(Ridge().fit(rows, y), rows).get_xticks()) == 6
