"""The errors of a panel's backtest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklfts import (
    ARHRegressor,
    CurveForecaster,
    PanelForecaster,
    TableForecaster,
    backtest,
)
from sklfts.datasets import make_arh
from sklfts.plotting import plot_errors

MODEL = CurveForecaster(ARHRegressor())


def panel(names):
    return {
        name: pd.DataFrame(make_arh(40, 6, random_state=k) * 10.0 ** (k % 5))
        for k, name in enumerate(names)
    }


def run(curves, totals=None, **options):
    model = PanelForecaster(MODEL, totals=totals, share=False)
    curves = pd.concat(curves, axis=1)
    return backtest(model, curves, test_size=5, refit_every=None, **options)


def relative(result, name, kind="forecasts"):
    actual = result.actual[name]
    scale = ((result.naive[name] - actual) ** 2).mean().mean()
    return (((getattr(result, kind)[name] - actual) ** 2).mean() / scale) ** 0.5


def drawn(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_each_series_is_on_its_own_scale_and_the_total_is_not_in_the_median():
    names = ["_a", r"$\nonsense$", "c"]
    result = run(panel(names), {"all": names})
    ax = plot_errors(result)
    for name in [*names, "all"]:
        assert_allclose(drawn(ax)[name], relative(result, name))
    for label, kind in ("forecast", "forecasts"), ("naive", "naive"):
        each = [relative(result, name, kind) for name in names]
        assert_allclose(drawn(ax)[f"{label}, median"], np.median(each, axis=0))
    assert [text.get_text() for text in ax.get_legend().texts][2:] == ["all", *names]
    ax.figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_many_series_are_shaded(library):
    names = list("abcdefghijkl")
    table = pd.DataFrame({k: np.ravel(own) for k, own in panel(names).items()})
    table["time"] = pd.date_range("2024", periods=len(table), freq="4h")
    totals = {f"t{k}": names[k::3] for k in range(3)}
    model = TableForecaster(MODEL, totals=totals, share=False)
    result = backtest(model, library(table), test_size=5, refit_every=None)
    ax = plot_errors(result)
    assert len(ax.lines) == 3
    each = [relative(result, name) for name in totals]
    assert_allclose(drawn(ax)["median of 3 totals"], np.median(each, axis=0))
    edges = np.quantile([relative(result, name) for name in names], [0.1, 0.9], axis=0)
    outline = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(outline[:, 1]), np.unique(edges))


def test_series_with_other_points_line_up():
    curves = panel("ab")
    for a, b in ([2, 3], range(6)), ([3, 4, 5], range(4)):
        result = run({"a": curves["a"][a], "b": curves["b"][list(b)]})
        ax = plot_errors(result)
        assert_allclose(ax.lines[0].get_xdata(), range(6))
        assert_allclose(drawn(ax)["a"], relative(result, "a").reindex(range(6)))


def test_what_is_not_scored_is_left_out():
    result = run(panel("ab") | {"flat": pd.DataFrame(np.ones((40, 6)))}, n_observed=2)
    spiked, dropped = result.actual.copy(), np.zeros(result.actual.shape, bool)
    spiked.iloc[0, 3], dropped[0, 3] = 1e9, True
    ax = plot_errors(replace(result, actual=spiked, dropped=dropped))
    assert np.isnan(drawn(ax)["a"]).tolist() == [True] * 2 + [False] * 4
    assert drawn(ax)["a"][3] > 0.1 < drawn(ax)["a"][4]
    assert ax.get_legend().get_title().get_text() == "1 without a naive error left out"


@pytest.mark.parametrize("size", [6, 12])
def test_a_grid_is_for_one_series_or_runs_through_all(size):
    ax = plot_errors(run(panel("ab")), grid=np.arange(size) ** 2)
    assert_allclose(ax.lines[0].get_xdata(), np.arange(6) ** 2)


def test_a_panel_of_one_keeps_its_unit():
    assert list(drawn(plot_errors(run(panel("a"))))) == ["forecast", "naive"]
