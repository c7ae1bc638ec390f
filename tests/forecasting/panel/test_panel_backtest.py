"""A panel's backtest is its service, and sees no future."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklfts import PanelForecaster, backtest

pytestmark = pytest.mark.filterwarnings("ignore:Series ")


def ragged(curves):
    curves = curves.mask(np.random.default_rng(0).random(curves.shape) < 0.02)
    curves.loc[curves.index[:-7], "c"] = curves.loc[curves.index[-4], "b"] = np.nan
    return curves


@pytest.mark.parametrize(
    ("steps", "n_observed", "window"),
    [(1, 0, None), (2, 0, None), (2, 2, None), (1, 0, 40)],
)
def test_it_gives_what_updates_would(make_panel, quick, steps, n_observed, window):
    curves = ragged(make_panel("abcd", 140, common=0.7))
    panel = PanelForecaster(
        clone(quick).set_params(window=window), totals={"t": ["a", "b"]}
    )
    options = {
        "test_size": 8,
        "refit_every": 5,
        "steps": steps,
        "n_observed": n_observed,
    }
    result = backtest(panel, curves, coverage=0.8, **options)
    first = 133 - steps
    panel.fit(curves[:first])
    for row in range(8):
        if row:
            panel.update(curves[first + row - 1 : first + row], refit=row == 5)
        observed = curves[first + row :][:1] * np.tile([1, 1, np.nan, np.nan], 4)
        known = {"observed": observed} if n_observed else {}
        assert_allclose(
            panel.forecast(steps, **known).iloc[-1], result.forecasts.iloc[row]
        )
        if window is None:
            upper = panel.forecast_band(steps, coverage=0.8, **known)[1]
            assert_allclose(upper.iloc[-1], result.upper.iloc[row])
    assert result.forecasts["c"][-3:].notna().all(axis=None)


@settings(max_examples=6)
@given(
    series=st.sampled_from("abcd"),
    row=st.integers(53, 59),
    change=st.sampled_from([np.nan, -3.0, 0.5, 1e6]),
    steps=st.integers(1, 2),
    seed=st.integers(0, 3),
)
def test_no_series_future_changes_an_earlier_forecast(
    make_panel, quick, series, row, change, steps, seed
):
    curves = ragged(make_panel("abcd", 60, common=0.7, seed=seed))
    changed = curves.copy()
    changed.iloc[row:, curves.columns.get_loc(series)] += change
    panel = PanelForecaster(quick, totals={"t": ["a", "d"]})
    options = {"test_size": 8, "refit_every": 5, "steps": steps, "quantiles": [0.8]}
    one, other = (backtest(panel, table, **options) for table in (curves, changed))
    blind = slice(row - 52 + steps)
    assert_allclose(one.forecasts[blind], other.forecasts[blind], rtol=1e-9)
    assert_allclose(one.quantiles[blind], other.quantiles[blind], rtol=1e-9)


def test_scores_by_series_are_those_of_each_alone(make_panel, quick):
    curves = pd.concat([make_panel("ab"), 5 * make_panel("c", n_points=3)], axis=1)
    curves.iloc[-3, :2] = np.nan
    options = {"test_size": 10, "refit_every": None, "n_observed": 1, "coverage": 0.8}
    options |= {"quantiles": [0.1, 0.9]}
    limits = {"a": 11, "b": [11, 11, 12, 12], "c": 55}
    panel = PanelForecaster(quick, share=False, totals={"t": ["a", "b"]})
    result = backtest(panel, curves, threshold=limits, **options)
    table = result.scores(by_series=True)
    assert table.index.tolist() == [*"abc", "t"]
    for name, limit in limits.items():
        alone = backtest(quick, curves[name], threshold=limit, **options).scores()
        assert_allclose(table.loc[name, alone.index], alone)
    assert_allclose(result.actual["t"], (curves["a"] + curves["b"])[-10:])
    errors = (result.forecasts - result.actual)[[*"abc"]].drop(columns=0, level=1)
    assert result.scores()["mse"] == pytest.approx(np.nanmean(errors**2))


def test_a_series_without_forecasts_has_no_scores(curves, quick):
    curves["c"] = np.nan
    result = backtest(PanelForecaster(quick), curves, test_size=5, refit_every=None)
    table = result.scores(by_series=True)
    assert table.loc["c"].isna().all()
    assert result.scores()["mae"] == pytest.approx(table["mae"].mean())


def test_refusals(curves, quick):
    with pytest.raises(ValueError, match="two-level columns"):
        backtest(quick, curves["a"], test_size=2).scores(by_series=True)
    with pytest.raises(ValueError, match="leaves 0 of the 70"):
        backtest(PanelForecaster(quick), curves, test_size=70)
    with pytest.raises(ValueError, match="Series 'a': A 99 % band needs"):
        backtest(PanelForecaster(quick), curves, test_size=2, coverage=0.99)


def test_the_progress_bar_counts_the_curves(curves, quick, capsys):
    backtest(PanelForecaster(quick, share=False), curves, test_size=3, progress=True)
    assert "3/3" in capsys.readouterr().err
