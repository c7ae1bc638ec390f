"""Statistics, totals, thresholds and their figures, against the library."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sklfts import CurveForecaster, NaiveRegressor, PanelForecaster, backtest, to_curves
from sklfts.datasets import make_arh

STAMPS = pd.date_range("2024-03-21", periods=40 * 6, freq="4h", name="time")
WIDE = pd.DataFrame(
    {k: 50 + make_arh(40, 6, random_state=s).ravel() for s, k in enumerate("abcdefg")},
    STAMPS,
).round(3)
O3 = WIDE["a"]
NAIVE = CurveForecaster(NaiveRegressor(), nonnegative=True)


def test_a_statistic_with_a_total_and_the_chance_of_any(run):
    options = "forecast -c a b --model naive --steps 2 --threshold 53 --total sum"
    table, _ = run(f"{options} --statistic max --quantiles 0.5", WIDE[:-3])
    curves = to_curves(WIDE[["a", "b"]][:-3])
    panel = PanelForecaster(NAIVE, share=False, totals={"sum": ["a", "b"]})
    asked = {"steps": 2, "statistic": "max", "observed": curves[-1:]}
    medians = panel.fit(curves[:-1]).forecast_quantiles(quantiles=[0.5], **asked)
    either = panel.exceedance_probability(53, by_series=False, **asked)
    assert list(table) == ["series", "q0.5", "probability"]
    assert list(table.index) == ["2024-04-29", "2024-04-30"] * 4
    assert list(table["series"][::2]) == ["a", "b", "sum", "any"]
    assert_allclose(table["q0.5"][:6], medians.to_numpy().T.ravel())
    assert_allclose(table["probability"][6:], either)
    assert 0 < either.iloc[1] < 1
    table, err = run(options, WIDE[:-3])
    assert f"{either.iloc[1]:.0%} for 2024-04-30." in err
    a, b, total = table["forecast"].to_numpy().reshape(3, -1)
    assert_allclose(total, a + b)


def test_logarithms_with_a_total_and_a_statistic(run):
    options = "forecast -c a b --model naive --log --total sum"
    curves = to_curves(WIDE[["a", "b"]])
    logs = CurveForecaster(NaiveRegressor(), log=True)
    panel = PanelForecaster(logs, share=False, totals={"sum": ["a", "b"]}).fit(curves)
    table, _ = run(options, WIDE)
    assert_allclose(table["upper"], np.ravel(panel.forecast_band()[1]))
    table, _ = run(f"{options} --statistic sum --quantiles 0.9", WIDE)
    sums = panel.forecast_quantiles(quantiles=[0.9], statistic="sum")
    assert_allclose(table["q0.9"], np.ravel(sums))


def test_logarithms_leave_out_zeros_and_refuse_negative_readings(run):
    readings = O3.mask(O3.index == STAMPS[20], 0.0)
    _, err = run("forecast --model naive --log", readings)
    assert "With --log, the readings of 0" in err
    _, err = run("forecast --model naive --log", readings - 1, 1)
    assert "--log needs readings above zero" in err


def test_a_backtest_of_logarithms_scores_in_the_unit_of_the_file(run):
    table, _ = run("backtest --model naive --log --test-size 5", O3)
    scores = backtest(NAIVE, to_curves(O3), test_size=5).scores()
    assert_allclose(table.loc["naive", "mse"], scores["mse"], rtol=1e-4)


def test_a_statistic_of_one_series_and_of_rows(run):
    table, _ = run("forecast --model naive --statistic sum --tz Asia/Dubai")
    sums = NAIVE.fit(to_curves(O3)).forecast_quantiles(statistic="sum")
    assert list(table.index) == ["2024-04-30T00:00:00+04:00"]
    assert_allclose(table, sums[[0.1, 0.5, 0.9]])
    same, _ = run("forecast --curves --model naive --statistic sum", to_curves(O3))
    assert_allclose(same, table)


def test_the_total_of_rows(run):
    both = pd.concat([to_curves(WIDE[k]).assign(site=k) for k in "ab"])
    table, _ = run("forecast --curves --by site --model naive --total all", both)
    assert_allclose(table.query("series == 'all'")["forecast"], (O3 + WIDE["b"])[-6:])


def test_the_brier_score(run):
    table, _ = run("backtest --model naive --test-size 5 --threshold 51")
    result = backtest(NAIVE, to_curves(O3), test_size=5, threshold=51)
    assert table["brier"]["naive"] == pytest.approx(result.scores()["brier"], 1e-5)


def test_the_figure_of_many_series(run, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda own, *_, **__: figures.append(own))
    run("forecast -c a b c d e f g --model naive --total all --figure f.png", WIDE)
    ((figure,), (legend,)) = figures, figures[0].legends
    assert "2 of 8 series left out" in figure.get_suptitle()
    assert figure.axes[0].get_title("left") == "all"
    assert_allclose(figure.axes[0].lines[0].get_ydata(), WIDE.sum(axis=1)[-30:])
    figure.draw_without_rendering()
    for ax in figure.axes:
        assert ax.get_legend() is None
        assert not legend.get_window_extent().overlaps(ax.bbox)


def test_odd_hours_stay_odd(run):
    series = pd.Series(np.ones(48), pd.date_range("2024-01-01 01:00", None, 48, "2h"))
    assert run("forecast --model naive", series)[0].index[0] == "2024-01-05T01:00:00"


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("-c a --total all", 1, "needs several series"),
        ("-c a b --total a", 1, "no series has"),
        ("-c a b --total any --statistic max --threshold 1", 1, "called 'any'"),
        ("-c a --statistic median", 2, "invalid choice"),
        ("-c a --statistic max --period 2W", 1, "the file needs"),
        ("", 1, "Several names give a panel"),
    ],
)
def test_a_mistake_is_one_line(run, options, status, message):
    table, err = run(f"forecast --model naive {options}", WIDE, status)
    assert (table, err.count("\n")) == (None, 1)
    assert message in err
