import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge

from sklfts import (
    AutoForecaster,
    CurveForecaster,
    NaiveRegressor,
    PanelForecaster,
    TableForecaster,
    backtest,
    compare,
)
from sklfts.datasets import make_arh
from sklfts.exceptions import DataWarning, FallbackWarning, OutlierWarning
from sklfts.stats import diebold_mariano

RIDGE, MEAN = CurveForecaster(Ridge()), CurveForecaster(NaiveRegressor("mean"))
BASELINE = "seasonal naive"


def of_table(forecaster=RIDGE, **options):
    options = {"column": "load", "by": "meter", "share": False} | options
    return TableForecaster(forecaster, **options)


def days(seed=0):
    curves = make_arh(70, 4, random_state=seed)
    return pd.DataFrame(curves, pd.date_range("2024-01-01", periods=70))


@pytest.mark.parametrize(
    ("library", "steps"), [(pd.DataFrame, 1), (pl.from_pandas, [1, 3])]
)
def test_the_rows_are_those_of_each_backtest(meters, library, steps):
    table = meters("2024-03-10 20:00")
    models = {"mean": of_table(MEAN), "weather": of_table(future_exog="temp")}
    options = {"test_size": 12, "refit_every": 6, "coverage": 0.8, "steps": steps}
    results = {k: backtest(own, library(table), **options) for k, own in models.items()}
    models["mean"].set_params(totals={"sum": ["a", "b"]})
    ranked = compare(models, library(table), **options)
    assert list(ranked.index) == ["weather", "mean", BASELINE]
    for name, result in results.items():
        scores = result.scores()
        assert list(ranked) == [*scores.index, "seasonal_skill", "p_value"]
        assert_allclose(ranked.loc[name][:-2], scores)
    weekly = table.groupby("meter")["load"].diff(7 * 6)[table["time"] >= "2024-02-28"]
    assert ranked.loc[BASELINE, "bias"] == pytest.approx(-weekly.mean())
    assert_allclose(
        ranked["seasonal_skill"], 1 - ranked["mae"] / weekly.abs().mean(), atol=1e-12
    )
    assert ranked.loc[BASELINE, ["coverage", "width", "interval_score"]].isna().all()
    verdict = diebold_mariano(*results.values(), loss="absolute_error")
    assert_allclose(ranked["p_value"][:2], [np.nan, verdict.pvalue])


@pytest.mark.filterwarnings("ignore:p_value is NaN")
@given(
    st.integers(0, 99),
    st.lists(st.sampled_from([1, 2, 7, 8, 9, 15]), min_size=1, max_size=3, unique=True),
    st.integers(0, 3),
)
def test_the_seasonal_naive_forecast_knows_what_the_origin_knew(
    seed, steps, n_observed
):
    curves, errors = days(seed), []
    for step in steps:
        for row, point in np.ndindex(6, 4):
            source = target = 64 + row
            while source > target - step + (point < n_observed):
                source -= 7
            if source < target:
                errors.append(curves.iloc[source, point] - curves.iloc[target, point])
    options = {"steps": steps, "n_observed": n_observed, "refit_every": None}
    ranked = compare({"mean": MEAN}, curves, test_size=6, **options)
    assert ranked.loc[BASELINE, "mae"] == pytest.approx(np.abs(errors).mean())
    assert ranked["mae"].is_monotonic_increasing


def test_a_reading_that_one_model_lacks_counts_for_none():
    curves = pd.concat({"a": days(), "b": days(1), "new": days(2)[-3:]}, axis=1)
    curves.iloc[[30, -9], 1] = 9999
    models = {
        how: PanelForecaster(
            CurveForecaster(NaiveRegressor(), suspect=how), share=False
        )
        for how in ("keep", "drop")
    }
    with pytest.warns(UserWarning) as caught:
        ranked = compare(models, curves, test_size=12)
        backwards = compare(dict(reversed(models.items())), curves, test_size=12)
        results = {k: backtest(own, curves, test_size=12) for k, own in models.items()}
    assert_frame_equal(ranked, backwards)
    lacking = curves[-12:] == 9999
    for result in results.values():
        lacking |= result.forecasts.isna() & curves[-12:].notna()
    told = next(each.message for each in caught if each.category is DataWarning)
    assert f"leave out {lacking.sum().sum()} of" in str(told)
    assert told.series == ["a", "new"]
    for name, result in results.items():
        errors = (result.forecasts - curves[-12:]).mask(lacking).abs()
        assert ranked.loc[name, "mae"] == pytest.approx(np.nanmean(errors))
    assert ranked["naive_mse"].nunique() == 1
    assert ranked.loc[BASELINE, "mae"] < 5
    assert ranked.loc["keep", "mase"] > 10  # its scale has no 9999 either


def test_a_panel_gives_one_warning_of_each_class(meters):
    table = meters("2024-03-10 20:00")
    table.loc[[400, 830], "load"] = -9999
    drop = CurveForecaster(Ridge(), suspect="drop")
    with pytest.warns(UserWarning) as caught:
        ranked = compare({1: of_table(drop), 2: of_table(drop)}, table, test_size=2)
    assert ranked["p_value"].isna().all()
    kinds = [each.category for each in caught]
    assert len(kinds) == len(set(kinds))
    assert {OutlierWarning, DataWarning, FallbackWarning} == set(kinds)


def test_single_readings_compare_with_curves_of_them(meters):
    table = meters("2024-08-04", "D")
    models = {"by reading": of_table(None), "weeks": of_table()}
    ranked = compare(models, table, test_size=4, refit_every=None)
    weekly = table.groupby("meter")["load"].diff(7)[table["time"] >= "2024-07-08"]
    assert ranked.loc[BASELINE, "mae"] == pytest.approx(weekly.abs().mean())


@pytest.mark.parametrize(
    ("other", "options", "error", "message"),
    [
        (of_table(period="1W"), {}, ValueError, "'a' and 'b' differ in their period"),
        (of_table(freq="8h"), {}, ValueError, "differ in their freq"),
        (of_table(offset="4h"), {}, ValueError, "differ in their offset"),
        (of_table(column="temp"), {}, ValueError, "differ in their series"),
        (of_table(future_exog="wind"), {}, ValueError, "Model 'b': .*'wind'"),
        (of_table(CurveForecaster(Ridge(), lags=0)), {}, ValueError, "'b': lags"),
        (
            AutoForecaster(),
            {},
            TypeError,
            r"'b' takes curves.*TableForecaster\(model\)",
        ),
        (Ridge(), {}, TypeError, r"Model 'b': .*CurveForecaster\(regressor\)"),
        (of_table(), {"step": 2}, TypeError, "'step'"),
        (of_table(), {"steps": []}, ValueError, "^steps must"),
    ],
)
def test_refusals_come_before_any_fit(
    meters, monkeypatch, other, options, error, message
):
    monkeypatch.setattr(Ridge, "fit", lambda *_, **__: pytest.fail("It was fitted."))
    with pytest.raises(error, match=message):
        compare({"a": of_table(), "b": other}, meters(), test_size=3, **options)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("model", [AutoForecaster(), PanelForecaster()])
@pytest.mark.parametrize("ids", ["ab", [1, 2]])
def test_a_bare_forecaster_is_told_how_to_take_a_table(meters, library, model, ids):
    with pytest.raises((TypeError, ValueError), match=r"TableForecaster\(model\)"):
        compare({"bare": model}, library(meters(ids=ids)), test_size=3)


@pytest.mark.parametrize("models", [{}, [RIDGE], {BASELINE: RIDGE}])
def test_models_are_a_dict_by_name(models):
    with pytest.raises((TypeError, ValueError), match="must be a dict|Rename"):
        compare(models, days(), test_size=3)
