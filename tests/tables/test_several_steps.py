import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sklfts import (
    AutoForecaster,
    CurveForecaster,
    PanelForecaster,
    TableForecaster,
    backtest,
)
from sklfts.datasets import make_arh
from sklfts.exceptions import DataWarning, OutlierWarning
from sklfts.plotting import plot_calibration, plot_errors
from sklfts.stats import diebold_mariano

RIDGE = CurveForecaster(Ridge())
ASKED = {"coverage": 0.8, "quantiles": [0.2, 0.9], "threshold": 5.5}


def days(seed=0, missing=0.05):
    curves = make_arh(90, 4, random_state=seed) + 5
    # A first fit and a refit treat an unfinished curve differently, so none is.
    curves[:, :-1][np.random.default_rng(seed).random((90, 3)) < missing] = np.nan
    index = pd.date_range("2024-01-01", periods=90, name="day")
    return pd.DataFrame(curves, index, list("wxyz"))


def in_pandas(rows):
    return rows.to_pandas() if isinstance(rows, pl.DataFrame) else rows


@pytest.mark.parametrize(
    ("model", "test_size"), [(RIDGE, 2), (RIDGE, 7), (AutoForecaster(), 7)]
)
def test_the_steps_are_what_one_model_in_service_gave(model, test_size):
    curves, exog = days().to_numpy(), np.random.default_rng(0).normal(size=(90, 1))
    options = {"test_size": test_size, "refit_every": 3, "future_exog": exog}
    result = backtest(model, curves, steps=[5, 1, 2], **options, **ASKED)
    start, seen = 90 - test_size, 0
    model = clone(model).fit(curves[: start - 4], future_exog=exog[: start - 4])
    for number, known in enumerate(range(start - 4, 90)):
        for step in [k for k in (1, 2, 5) if start <= known + k - 1 < 90]:
            own, row = result.at_step(step), known + step - 1 - start
            ahead, seen = {"future_exog": exog[known : known + step]}, seen + 1
            assert_allclose(own.forecasts[row], model.forecast(step, **ahead)[-1])
            upper = model.forecast_band(step, coverage=0.8, **ahead)[1][-1]
            assert_allclose(own.upper[row], upper, atol=1e-6)
            made = model.forecast_quantiles(step, quantiles=[0.2, 0.9], **ahead)[-1]
            assert_allclose(own.quantiles[row], made, atol=1e-6)
            chance = model.exceedance_probability(5.5, step, **ahead)[-1]
            assert own.probabilities[row] == pytest.approx(chance)
        new = slice(known, known + 1)
        model.update(curves[new], future_exog=exog[new], refit=number % 3 == 2)
    assert seen == len(result.forecasts) == 3 * test_size


@pytest.mark.parametrize(("refit_every", "n_fits"), [(None, 1), (4, 4), (1, 16)])
def test_the_steps_share_their_fits(refit_every, n_fits, monkeypatch):
    fits, fit = [], Ridge.fit
    monkeypatch.setattr(Ridge, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k))
    backtest(RIDGE, days(), test_size=10, steps=[1, 2, 7], refit_every=refit_every)
    assert len(fits) == n_fits


@given(
    st.integers(0, 99),
    st.lists(st.integers(1, 6), min_size=1, max_size=3),
    st.integers(1, 5),
    st.sampled_from(["pandas", "polars", "numpy", "panel"]),
)
def test_with_daily_fits_each_step_is_its_own_backtest(seed, steps, test_size, kind):
    curves, model = days(seed), RIDGE
    if kind == "panel":
        curves = pd.concat({"b": curves, "a": days(seed + 1)}, axis=1)
        model = PanelForecaster(RIDGE, share=False, totals={"sum": ["a", "b"]})
    elif kind != "pandas":
        curves = (
            curves.values if kind == "numpy" else pl.from_pandas(curves.reset_index())
        )
    result = backtest(model, curves, test_size=test_size, steps=steps)
    result = pickle.loads(pickle.dumps(result))
    table, rows = result.scores(by_step=True), in_pandas(result.to_frame())
    assert (table.index.name, list(table.index)) == ("step", sorted(set(steps)))
    for step in set(steps):
        alone = backtest(model, curves, test_size=test_size, steps=step)
        assert_allclose(table.loc[step], alone.scores())
        assert_allclose(table.loc[[step]], alone.scores(by_step=True))
        own = rows[rows["step"] == step].drop(columns="step").reset_index(drop=True)
        assert_frame_equal(own, in_pandas(alone.to_frame()))
    if kind == "panel":
        rows = rows.query("series != 'sum'")
    errors, scores = rows["forecast"] - rows["actual"], result.scores()
    wanted = [(errors**2).mean(), errors.mean(), errors.abs().sum()]
    wanted[-1] /= rows["actual"].abs().sum()
    assert_allclose(scores[["mse", "bias", "wape"]], wanted)


@pytest.mark.parametrize(
    ("library", "freq"),
    [(pd.DataFrame, "4h"), (pl.from_pandas, "4h"), (pl.from_pandas, "D")],
)
def test_a_table_with_observed_points(meters, library, freq):
    table = meters("2024-03-24 20:00" if freq == "4h" else "2024-08-04", freq)
    model = TableForecaster(
        RIDGE if freq == "4h" else None,  # days are forecast one by one, in weeks
        column="load",
        by="meter",
        future_exog="temp",
        totals={"sum": ["a", "b"]},
        share=False,
    )
    options = ASKED | {"test_size": 2, "n_observed": 2, "threshold": 85}
    result = backtest(model, library(table), steps=[1, 4], refit_every=None, **options)
    rows = in_pandas(result.to_frame())
    alone = backtest(model, library(table), steps=4, refit_every=None, **options)
    assert type(result.to_frame()) is type(alone.to_frame()) is type(library(table))
    longest = rows.query("step == 4").drop(columns="step").reset_index(drop=True)
    assert_frame_equal(longest, in_pandas(alone.to_frame()))
    model.fit(table[table["time"] <= rows["origin"].min()])
    nearest = rows.query("step == 1")
    assert nearest["origin"].nunique() == 2
    for origin, own in nearest.groupby("origin"):
        model.update(table[table["time"] <= origin])
        future = table[table["time"] > origin].drop(columns="load")
        served = model.forecast(len(own) // 3, future=future, quantiles=[0.2, 0.9])
        assert list(own["time"]) == list(served["time"])
        names = ["forecast", "q0.2", "q0.9"]
        assert_allclose(own[names], served[names], rtol=1e-6)
    scores = result.scores(by_step=True, by_series=True)
    assert scores.index.names == ["step", "series"]
    errors = (rows["forecast"] - rows["actual"]).abs()
    assert_allclose(scores["mae"], errors.groupby([rows["step"], rows["meter"]]).mean())
    pooled = result.scores(by_series=True)["mae"]
    assert_allclose(pooled, errors.groupby(rows["meter"]).mean())
    assert result.scores()["mae"] == pytest.approx(
        errors[rows["meter"] != "sum"].mean()
    )


def test_each_step_of_single_readings_has_its_own_band(meters):
    table, model = meters("2024-08-04", "D", ids="a"), TableForecaster(column="load")
    options = {"test_size": 2, "n_observed": 4, "coverage": 0.8, "refit_every": None}
    rows = backtest(model, table, steps=[1, 2], **options).to_frame()
    origins = rows["origin"].unique()
    model.fit(table[table["time"] <= origins.min()])
    for (origin, _), own in rows.groupby(["origin", "step"]):
        tail = (
            1 - 0.8 ** (1 / len(own))
        ) / 2  # Šidák's, over the readings that are open
        model.update(table[table["time"] <= origin])
        served = own[["time"]].merge(model.forecast(10, quantiles=[tail, 1 - tail]))
        assert_allclose(own[["lower", "upper"]], served.iloc[:, -2:], rtol=1e-6)


def test_a_list_of_one_step_gives_its_numbers():
    one, listed = (
        backtest(RIDGE, days(), test_size=5, steps=steps, **ASKED) for steps in (2, [2])
    )
    assert_series_equal(listed.scores(), one.scores(), check_exact=True)
    assert_frame_equal(listed.at_step(2).quantiles, one.quantiles)
    assert_frame_equal(listed.forecasts.loc[2], one.forecasts)
    assert repr(listed) == "BacktestResult(5 curves of 4 points, steps=(2,))"
    with pytest.raises(ValueError, match=r"one of \[2\]; got 1"):
        listed.at_step(1)


def test_figures_and_tests_pool_the_steps():
    curves, options = days(missing=0), {"test_size": 12, "quantiles": [0.2, 0.9]}
    one, other = (
        backtest(CurveForecaster(Ridge(alpha)), curves, steps=[1, 3], **options)
        for alpha in (1, 100)
    )
    rows = one.to_frame()
    drawn = plot_errors(one).lines[0].get_ydata()
    assert np.mean(drawn**2) == pytest.approx(one.scores()["mse"])
    shares = [(rows["actual"] < rows[k]).mean() for k in ("q0.2", "q0.9")]
    assert_allclose(plot_calibration(one).lines[-1].get_ydata(), shares)
    losses = [
        ((own.forecasts - own.actual) ** 2).groupby("day").mean().mean(axis=1)
        for own in (one, other)
    ]
    assert_allclose(diebold_mariano(one, other), diebold_mariano(*losses, steps=3))
    with pytest.raises(ValueError, match="same list of steps.*at_step"):
        diebold_mariano(one, other.at_step(3))


def test_a_dropped_reading_is_counted_once():
    curves = days(missing=0)
    curves.iloc[-2, 1] = 9999
    with pytest.warns(OutlierWarning):
        model = CurveForecaster(Ridge(), suspect="drop")
        result = backtest(model, curves, test_size=4, steps=[1, 2])
    with pytest.warns(DataWarning, match="left out 1 of"):
        assert result.scores()["mae"] < 5
    assert_array_equal(np.argwhere(result.dropped), [[2, 1], [6, 1]])


def test_a_panel_gives_one_warning_of_each_class(meters):
    table = meters("2024-08-04", "D", ids="abc")
    table.loc[[len(table) // 3 - 3, len(table) - 10], "load"] = -9999
    model = TableForecaster(column="load", by="meter", share=False)
    with pytest.warns(OutlierWarning) as caught:
        backtest(model, table, test_size=2, refit_every=None)
    assert [sorted(each.message.series) for each in caught] == [["a", "c"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": []}, r"list of them such as \[1, 2, 7\]; got \[\]"),
        ({"steps": "1,2"}, "list of them.*got '1,2'"),
        ({"steps": [0, 1]}, "Each of steps must be an integer of at least 1; got 0"),
        ({"steps": [1.5]}, "Each of steps must be an integer"),
        ({"steps": [1, 88]}, "steps=88 leaves 0 of the 90"),
        ({"steps": [1, 2], "n_observed": 4}, "got 4 at steps=1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        backtest(RIDGE, days(), test_size=3, **options)
