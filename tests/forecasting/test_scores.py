import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklfts import (
    CurveForecaster,
    NaiveRegressor,
    PanelForecaster,
    TableForecaster,
    backtest,
)

MEAN = CurveForecaster(NaiveRegressor("mean"))


def days(seed):
    values = np.random.default_rng(seed).normal(1, 2, (40, 3))
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=40))


@given(st.integers(0, 99), st.integers(1, 9), st.integers(0, 2))
def test_the_formulas_of_a_panel(seed, steps, n_observed):
    curves = pd.concat({"a": days(seed), "b": 50 * days(seed + 1)[8:]}, axis=1)
    curves.iloc[-1, 2] = np.nan
    model = PanelForecaster(MEAN, share=False, totals={"sum": ["a", "b"]})
    options = {"steps": steps, "n_observed": n_observed, "refit_every": None}
    result = backtest(model, curves, test_size=5, **options)
    scored = [(k, p) for k in "ab" for p in range(n_observed * (steps == 1), 3)]
    errors, past = (result.forecasts - curves[-5:])[scored], curves[:-5]
    mase = [
        np.nanmean(errors[k].abs()) / np.nanmean(past[k].diff(7).abs()) for k in "ab"
    ]
    assert_allclose(result.scores(by_series=True)["mase"][:2], mase)
    wanted = {
        "bias": np.nanmean(errors),
        "mase": np.average(mase, weights=[errors[k].count().sum() for k in "ab"]),
        "wape": np.nansum(errors.abs()) / np.nansum(curves[-5:][scored].abs()),
    }
    assert result.scores()[-3:].to_dict() == pytest.approx(wanted)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(("freq", "season", "n_tested"), [("6h", 28, 12), ("D", 7, 21)])
def test_they_agree_with_utilsforecast(library, freq, season, n_tested):
    losses = pytest.importorskip("utilsforecast.losses", exc_type=ImportError)
    times, rng = pd.date_range("2024", periods=140, freq=freq), np.random.default_rng(0)
    table = pd.concat(
        pd.DataFrame({"unique_id": k, "ds": times, "y": rng.normal(size, size, 140)})
        for k, size in {"a": 1, "b": 9}.items()
    )
    model = TableForecaster(MEAN if freq == "6h" else None, share=False)
    result = backtest(model, library(table), test_size=3, steps=2, refit_every=None)
    rows = pd.DataFrame({k: result.to_frame()[k].to_numpy() for k in table.columns[:2]})
    rows = rows.merge(table).assign(made=result.to_frame()["forecast"].to_numpy())
    past, scores = table[table["ds"] < times[-n_tested]], result.scores(by_series=True)
    assert_allclose(scores["mase"], losses.mase(rows, ["made"], season, past)["made"])
    assert_allclose(scores["bias"], losses.bias(rows, ["made"])["made"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("panel", [False, True])
def test_a_zero_denominator_gives_nan(panel):
    curves, model = pd.DataFrame(np.ones((20, 3))), MEAN
    curves[-1:] = 0
    if panel:
        curves, model = pd.concat({"a": curves}, axis=1), PanelForecaster(MEAN)
    scores = backtest(model, curves, test_size=1, steps=[1, 2]).scores()
    assert_allclose(scores[["bias", "mase", "wape"]], [1, np.nan, np.nan])


def test_the_new_scores_come_last():
    curves = pd.concat({"a": days(0), "b": days(1)}, axis=1)
    options = {"coverage": 0.5, "quantiles": [0.5], "threshold": {"b": 1}}
    result = backtest(PanelForecaster(MEAN), curves, test_size=2, **options)
    names = "mse mae l1 l2 sup naive_mse skill coverage width interval_score pinball"
    wanted = [*names.split(), "brier", "bias", "mase", "wape"]
    assert list(result.scores().index) == list(result.scores(by_series=True)) == wanted


def test_a_history_shorter_than_its_season_has_no_mase():
    curves = days(0).set_axis(pd.date_range("2024", periods=40, freq="us"))
    result = backtest(MEAN, curves, test_size=3)
    assert np.isnan(result.scores()["mase"])
    assert_allclose(result.seasonal_naive, curves[-4:-1])
