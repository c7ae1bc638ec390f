"""A backtest as a long table."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from sklfts import PanelForecaster, TableForecaster, backtest, to_curves
from sklfts.datasets import load_elnino
from sklfts.exceptions import DataWarning


@pytest.mark.parametrize(("steps", "n_observed"), [(1, 0), (2, 0), (1, 2), (2, 2)])
def test_each_row_is_what_service_gave_at_its_origin(meters, ridge, steps, n_observed):
    table = meters(tz="Asia/Tokyo")
    totals = {"all": ["a", "b"]}
    model = TableForecaster(ridge, column="load", past_exog="temp", totals=totals)
    asked = {"quantiles": [0.9], "coverage": 0.8}
    result = backtest(
        model.set_params(share=False),
        table,
        test_size=2,
        steps=steps,
        n_observed=n_observed,
        threshold=140,
        **asked,
    )
    rows = pickle.loads(pickle.dumps(result)).to_frame()
    assert list(rows)[:5] == ["meter", "origin", "time", "actual", "forecast"]
    assert len(rows) == 3 * 2 * (6 - n_observed * (steps == 1))
    real = rows.merge(table)
    assert_allclose(real["actual"], real["load"])
    error = (real["forecast"] - real["load"]).abs().mean()
    assert error == pytest.approx(result.scores()["mae"])
    assert_allclose(rows["probability"].iloc[-1], result.probabilities["all"].iloc[-1])
    first = rows[rows["origin"] == rows["origin"].min()].reset_index(drop=True)
    served = model.fit(table[table["time"] <= first["origin"][0]]).forecast(
        "2D", **asked
    )
    assert_frame_equal(first[list(served)], first[["meter", "time"]].merge(served))


def test_curves_with_times_give_the_same_rows(meters, naive):
    table = meters("2024-03-31 23:00", "h", "Europe/Berlin", start="2024-03-20")
    table = table.pivot(index="time", columns="meter", values="load")
    table = table.rename_axis(columns=None)
    of_table = backtest(TableForecaster(naive, share=False), table, test_size=3)
    of_curves = backtest(
        PanelForecaster(naive, share=False), to_curves(table), test_size=3
    )
    assert len(rows := of_table.to_frame()) == 2 * 71
    assert_frame_equal(of_curves.to_frame(), rows, check_dtype=False)


def test_an_origin_before_the_labels_is_found_or_left_empty(naive):
    times = pd.date_range("2024-03-20", "2024-04-03 23:00", None, "h", "Europe/Berlin")
    curves = to_curves(pd.Series(1.0, times))
    rows = backtest(naive, curves, test_size=3, steps=2).to_frame()
    assert str(rows["origin"][0]) == "2024-03-30 23:00:00+01:00"
    rows = backtest(naive, curves.iloc[[*range(13), 14]], test_size=2).to_frame()
    assert list(rows["origin"].isna()) == [True] * 24 + [False] * 24
    assert rows["time"].iloc[-1] == times[-1]


def test_points_without_times(naive):
    curves = load_elnino()
    rows = backtest(naive, curves, test_size=2, steps=3).to_frame()
    assert list(rows) == ["origin", "time", "point", "actual", "forecast"]
    assert rows.iloc[12].tolist()[:3] == [2007, 2010, curves.columns[0]]
    assert_allclose(rows["forecast"], np.ravel(curves.loc[2006:2007]))
    rows = backtest(naive, curves.to_numpy(), test_size=1, quantiles=[0.5]).to_frame()
    assert rows.iloc[-1].tolist()[:4] == [-1, 0, 11, curves.iloc[-1, -1]]


def test_polars_stays_polars(naive):
    days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 3, 3), eager=True)
    table = pl.DataFrame({"day": days, "a": np.arange(63.0), "b": 1.0})
    for model in naive, TableForecaster(naive, share=False):
        rows = backtest(model, table, test_size=3).to_frame()
        assert rows.schema["origin"] == pl.Date
        assert rows["origin"].max() < days.max() in rows[:, 1 + (model is not naive)]
    assert rows.columns == ["series", "origin", "day", "actual", "forecast"]


def test_what_a_table_cannot_take(meters, naive):
    table, model = meters(), TableForecaster(naive, column="load", share=False)
    with pytest.raises(ValueError, match="covariates from the table"):
        backtest(model, table, test_size=1, past_exog=table["temp"])
    result = backtest(model, table.rename(columns={"meter": "origin"}), test_size=1)
    with pytest.raises(ValueError, match="needs the name 'origin'"):
        result.to_frame()


def test_scores_say_what_they_leave_out(meters, naive):
    table = meters("2024-02-09 23:00", "h", ids="a").query("time.dt.day_of_week < 5")
    table.loc[table.index[-30], "load"] = -999
    saturday = table[-1:].assign(time=pd.Timestamp("2024-02-03 12:00"))
    model = TableForecaster(clone(naive).set_params(suspect="drop"), column="load")
    with pytest.warns(UserWarning, match="2024-02-03 12:00|-999 at 2024-02-08 18:00"):
        result = backtest(model, pd.concat([table, saturday]), test_size=8)
    told = "left out 2 .*: 1 dropped as suspect and 1 without a forecast"
    with pytest.warns(DataWarning, match=told):
        scores = result.scores()
    rows = result.to_frame().query("actual > 0")
    assert scores["mae"] == pytest.approx(
        (rows["actual"] - rows["forecast"]).abs().mean()
    )


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
@pytest.mark.parametrize("change", ["weekends", "nights", "a category"])
def test_later_rows_do_not_change_the_layout(meters, ridge, change):
    table = meters("2024-03-01 20:00", ids="a")
    table["kind"] = np.where(table["temp"] > 10, "warm", "cold")
    times, late = table["time"].dt, table["time"] >= "2024-02-17"
    first, second = {
        "weekends": (
            table[times.day_of_week < 5],
            table[late | (times.day_of_week < 5)],
        ),
        "nights": (table[times.hour > 0], table[late | (times.hour > 0)]),
        "a category": (table, table.assign(kind=table["kind"].mask(late, "hot"))),
    }[change]
    model = TableForecaster(ridge, column="load", by="meter", past_exog="kind")
    one, other = (
        backtest(model, rows, test_size=20).to_frame().query("time < '2024-02-17'")
        for rows in (first, second)
    )
    assert len(one) > 20
    assert_frame_equal(one, other)
