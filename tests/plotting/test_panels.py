"""Small multiples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklfts.plotting import plot_panel

COLUMNS = pd.MultiIndex.from_product([["a", "b", "c"], range(4)])
CURVES = pd.DataFrame(np.arange(96.0).reshape(8, 12), columns=COLUMNS)


def drawn(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_each_series_gets_its_own_axes_even_without_a_history():
    ahead = CURVES[6:]
    axes = plot_panel(
        CURVES[["a", "b"]][:6], ahead, band=(ahead - 1, ahead + 1), actual=ahead[["b"]]
    )
    assert [ax.get_title() for ax in axes] == ["a", "b", "c"]
    assert_array_equal(drawn(axes[1])["history"], CURVES["b"][3:6].to_numpy().ravel())
    assert_array_equal(drawn(axes[2])["forecast"], ahead["c"].to_numpy().ravel())
    assert ["actual" in drawn(ax) for ax in axes] == [False, True, False]
    assert all(len(ax.collections) == 1 for ax in axes)


def test_curves_over_age_are_drawn_whole():
    ages = pd.MultiIndex.from_product([["a", "b", "c"], [20, 40, 60, 80]])
    curves = CURVES.set_axis(ages.set_names("age", level=1), axis=1)
    for ax in plot_panel(curves[:6], curves[6:]):
        low, high = ax.get_xlim()
        assert 10 < low <= 20
        assert 80 <= high < 90


def test_series_are_chosen_by_name():
    axes = plot_panel(CURVES[:6], CURVES[6:], series=["c", "a"])
    assert [ax.get_title() for ax in axes] == ["c", "a"]
    with pytest.raises(ValueError, match="series must list"):
        plot_panel(CURVES[:6], CURVES[6:], series=["z"])
    with pytest.raises(ValueError, match="axes must hold 3"):
        plot_panel(CURVES[:6], CURVES[6:], axes=axes)
    with pytest.raises(ValueError, match="two-level columns"):
        plot_panel(CURVES["a"][:6], CURVES["a"][6:])


def test_a_total_is_drawn_after_the_sum_of_its_members():
    totals = {"c": ["a", "twice"], "twice": ["b", "b"]}
    axes = plot_panel(CURVES[["a", "b"]][:6], CURVES[6:], totals=totals)
    expected = (CURVES["a"] + 2 * CURVES["b"])[3:6]
    assert_array_equal(drawn(axes[2])["history"], np.ravel(expected))
    with pytest.raises(ValueError, match="totals names 'z'"):
        plot_panel(CURVES[["a"]][:6], CURVES[6:], totals={"c": ["a", "z"]})


def test_the_legend_covers_no_curve_and_series_left_out_are_counted():
    ahead = CURVES[6:]
    axes = plot_panel(CURVES[:6], ahead, actual=ahead[["b"]], series=["a", "b"])
    figure = axes[0].figure
    assert figure.get_supxlabel() == "1 of 3 series left out"
    assert "actual" in [text.get_text() for text in figure.legends[0].texts]
    plot_panel(CURVES[:6], ahead, series=["a", "b"], axes=axes)
    figure.draw_without_rendering()
    for legend in figure.legends[0], axes[0].get_legend():
        assert not any(legend.get_window_extent().overlaps(ax.bbox) for ax in axes)
