import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from sklfts import FPCA, ARHRegressor, CurveForecaster, NelsonSiegel, backtest, plotting
from sklfts.datasets import load_elnino, make_arh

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


def test_the_boxplot_shows_the_median_the_box_and_the_outliers(ax):
    curves = np.array([0, 1, 2, 3, 4, 5, 30])[:, None] + np.arange(3.0)
    assert plotting.plot_boxplot(curves, ax=ax) is ax
    lines = [line.get_ydata()[0] for line in ax.lines]
    assert lines == [3, 0, 5, 30]
    assert_allclose(drawn(ax)["outlier (6)"], curves[6])
    outline = ax.collections[0].get_paths()[0].vertices
    assert set(outline[outline[:, 0] == 0, 1]) == {1, 4}


RISING = np.arange(5.0) - 0.01 * np.arange(40)[:, None]
FLAT = make_arh(40, 5, random_state=0)


@pytest.mark.parametrize(
    ("values", "columns", "x"),
    [
        (FLAT, pd.RangeIndex(60, 85, 5, name="age"), [60, 65, 70, 75, 80]),
        (FLAT, [3, 12, 36, 60, 120], [3, 12, 36, 60, 120]),
        (FLAT, ["m3", "m12", "m36", "m60", "m120"], [3, 12, 36, 60, 120]),
        (FLAT, ["3M", "1Y", "3 Yr", "5Y", "10Y"], [3, 12, 36, 60, 120]),
        (RISING, ["men_96", "men_97", "men_98", "men_99", "men_100+"], range(96, 101)),
        (RISING, list("abcde"), range(5)),
    ],
)
def test_curves_over_age_or_maturity_lie_on_their_own_axis(values, columns, x):
    curves = pd.DataFrame(values, columns=columns)
    past, ahead = curves[:-3], curves[-3:]
    ax = plotting.plot_forecast(past, ahead, band=(ahead - 1, ahead + 1), actual=ahead)
    assert_allclose(drawn(ax)["history"], values[-4])
    assert_allclose(
        [drawn(ax)[name] for name in ("forecast", "actual")], values[[-1, -1]]
    )
    fan = plotting.plot_fan(past, values[-3:, None] + np.arange(9)[:, None])
    edges = fan.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(edges), np.unique([values[-1], values[-1] + 8]))
    others = [
        plotting.plot_band(*[curves.iloc[-1]] * 3),
        plotting.plot_boxplot(curves),
        plotting.plot_components(FPCA(2).fit(curves)),
        plotting.plot_errors(backtest(MODEL, curves, test_size=2)),
    ]
    for line in [line for axes in (ax, fan, *others) for line in axes.lines]:
        assert_allclose(line.get_xdata(), x)
    named = pl.DataFrame(values, schema=[str(column) for column in columns])
    for table in curves, named:
        (lines,) = plotting.plot_curves(table).collections
        assert_allclose(lines.get_segments()[0][:, 0], x)


def test_times_are_joined_unless_the_caller_says_otherwise():
    def is_joined(curves, **options):
        ax = plotting.plot_forecast(curves[:-1], curves[-1:], **options)
        return len(drawn(ax)["history"]) > 5

    hours = pd.DataFrame(RISING).rename_axis(columns="hours after 06:00")
    assert is_joined(hours)
    assert is_joined(RISING, overlay=False)
    assert not is_joined(RISING)
    assert not is_joined(hours, overlay=True)
    assert not is_joined(hours, grid=[1, 2, 4, 8, 16])
    with pytest.raises(ValueError, match="overlay=False or grid"):
        is_joined(hours, overlay=False, grid=range(5))


def test_the_loadings_of_a_yield_curve_lie_at_their_maturities():
    ax = plotting.plot_components(NelsonSiegel([3, 12, 36, 60, 120]).fit(FLAT))
    assert list(drawn(ax)) == ["level", "slope", "curvature"]
    assert_allclose(ax.lines[0].get_xdata(), [3, 12, 36, 60, 120])
