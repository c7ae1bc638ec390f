import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from sklfts import FPCA, ARHRegressor, CurveForecaster, backtest, plotting
from sklfts.datasets import load_elnino

CURVES = load_elnino()
MODEL = CurveForecaster(ARHRegressor())


@pytest.fixture
def ax():
    return pyplot.subplots()[1]


def drawn(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_curves_are_coloured_by_time(ax):
    assert plotting.plot_curves(CURVES, ax=ax) is ax
    (lines,) = ax.collections
    assert_allclose([segment[:, 1] for segment in lines.get_segments()], CURVES)
    assert (np.diff(lines.get_array()) > 0).all()


def test_components_are_drawn(ax):
    model = FPCA(3).fit(CURVES)
    assert plotting.plot_components(model, ax=ax) is ax
    functions = [line.get_ydata() for line in ax.lines if len(line.get_ydata()) == 12]
    assert_allclose(functions, model.components_)


def test_a_forecast_follows_its_history(ax):
    forecast = MODEL.fit(CURVES).forecast(2)
    assert plotting.plot_forecast(CURVES, forecast, n_history=3, ax=ax) is ax
    lines = {line.get_label(): line for line in ax.lines}
    assert_allclose(lines["history"].get_ydata(), CURVES.to_numpy()[-3:].ravel())
    assert_allclose(lines["forecast"].get_ydata(), forecast.to_numpy().ravel())
    assert lines["forecast"].get_xdata()[0] > lines["history"].get_xdata()[-1]


def test_a_band_is_drawn_between_its_edges():
    forecast, (lower, upper) = MODEL.fit(CURVES).forecast(), MODEL.forecast_band()
    ax = plotting.plot_band(forecast, lower, upper, actual=CURVES[-1:])
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(outline), np.unique([lower, upper]))
    assert_allclose(drawn(ax)["actual"], CURVES.iloc[-1])
    with pytest.raises(ValueError, match="the shape of the forecast"):
        plotting.plot_band(forecast, CURVES, upper)


def test_errors_are_drawn_by_time_of_day(ax):
    result = backtest(MODEL, CURVES, test_size=10, refit_every=None)
    assert plotting.plot_errors(result, ax=ax) is ax
    expected = [
        ((f - result.actual) ** 2).mean() ** 0.5
        for f in (result.forecasts, result.naive)
    ]
    assert_allclose(list(drawn(ax).values()), expected)
