import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, poisson

from sklfts import CurveForecaster, NaiveRegressor, backtest
from sklfts.plotting import plot_calibration, plot_fan

LEVELS = np.arange(1, 10) / 10
Z = norm.ppf(LEVELS)[:, None]
NOISE = np.random.default_rng(0).normal(size=(2000, 8))


def drawn(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def shares(actual, quantiles):
    quantiles = np.broadcast_to(quantiles, (len(actual), 9, actual.shape[1]))
    return drawn(plot_calibration(actual, quantiles))["forecast"]


def test_fan_follows_the_history():
    days = pd.date_range("2024-01-01", periods=12)
    quantiles = NOISE[10:12, None] + Z
    rows = pd.MultiIndex.from_product([days[10:], LEVELS])
    frame = pd.DataFrame(quantiles.reshape(-1, 8), rows)
    history = pd.DataFrame(NOISE[:10], days[:10])
    ax = plot_fan(history, frame, actual=NOISE[20:22], n_history=3)
    lines = drawn(ax)
    assert_allclose(lines["history"], NOISE[7:10].ravel())
    assert_allclose(lines["median"], NOISE[10:12].ravel())
    assert_allclose(lines["actual"], NOISE[20:22].ravel())
    assert ax.get_xticklabels()[-1].get_text() == "2024-01-12"
    assert len(ax.collections) == 4
    assert ax.collections[1].get_label() == "20 to 80 %"
    x, y = ax.collections[1].get_paths()[0].vertices.T
    assert_allclose(np.unique(y[x == 3]), quantiles[0, [1, 7], 0])


def test_fan_of_two_quantiles_has_no_median():
    ax = plot_fan(NOISE, NOISE[:1, None] + Z[:2], quantiles=[0.025, 0.975])
    assert list(drawn(ax)) == ["history"]
    assert ax.collections[0].get_label() == "2.5 to 97.5 %"


def test_fan_refuses_other_points():
    with pytest.raises(ValueError, match="8 points of the history"):
        plot_fan(NOISE, NOISE[:1, None, :5] + Z)


@pytest.mark.parametrize("scale", [1, 0.5])
def test_calibration_is_the_same_with_nights_and_gaps(scale):
    day = shares(NOISE + 9, scale * Z + 9)
    assert_allclose(day, norm.cdf(scale * Z[:, 0]), atol=0.015)
    actual = np.hstack([NOISE + 9, 0 * NOISE, np.nan * NOISE])
    assert_allclose(shares(actual, (scale * Z + 9) * (np.arange(24) < 8)), day)


def test_ties_do_not_make_right_quantiles_look_wrong():
    rain = shares(np.maximum(NOISE, 0), np.maximum(Z, 0))
    means = np.arange(1, 9) / 2
    counts = np.random.default_rng(0).poisson(means, size=(2000, 8))
    assert_allclose(rain, LEVELS, atol=0.015)
    assert_allclose(shares(counts, poisson.ppf(LEVELS[:, None], means)), LEVELS)


def test_ties_do_not_hide_wrong_quantiles():
    too_dry = shares(np.maximum(NOISE + 1, 0), np.maximum(Z, 0))
    assert_allclose(too_dry[1:], norm.cdf(np.maximum(Z[1:, 0], 0) - 1), atol=0.015)


def test_calibration_takes_a_backtest_of_dated_polars_curves():
    import polars

    curves = pd.DataFrame(NOISE[:60], pd.date_range("2024", periods=60, name="day"))
    curves, lines = curves.add_prefix("p"), []
    for given in curves, polars.from_pandas(curves, include_index=True):
        model = CurveForecaster(NaiveRegressor())
        result = backtest(model, given, test_size=5, quantiles=[0.2, 0.8])
        lines.append(plot_calibration(result).lines[-1].get_xydata())
    assert_allclose(*lines)


def test_calibration_needs_quantiles():
    result = backtest(CurveForecaster(NaiveRegressor()), NOISE[:30], test_size=5)
    for argument in result, NOISE:
        with pytest.raises(ValueError, match="no quantiles to draw"):
            plot_calibration(argument)
