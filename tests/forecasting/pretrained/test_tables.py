"""The pair in tables and on the command line."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklfts import AutoForecaster, TableForecaster, backtest
from sklfts.cli import main
from sklfts.datasets import make_load

TABLE = make_load(n_meters=2, n_days=70, gaps=0, random_state=0)
ONE = TABLE[TABLE["meter"] == "meter_1"].drop(columns="meter")


@pytest.fixture(autouse=True)
def hourly(stand_in):
    stand_in.period = 24


def pair(**options):
    return TableForecaster(AutoForecaster(pretrained="a/model"), **options)


def test_the_parts_add_up_to_the_mixed_forecast():
    history, future = TABLE[TABLE["time"] < "2023-03-09"], TABLE.drop(columns="load")
    model = pair(future_exog="temperature").fit(history)
    parts = model.explain("24h", future=future)
    assert_allclose(parts["forecast"], model.forecast("24h", future=future)["forecast"])
    assert_allclose(parts.loc[:, "baseline":].sum(axis=1), parts["forecast"])
    ours = TableForecaster(future_exog="temperature").fit(history)
    assert not np.allclose(
        parts["forecast"], ours.explain("24h", future=future)["forecast"]
    )


@pytest.mark.parametrize("n_days", [7, 30])
def test_the_monitor_scores_the_mix(n_days):
    table = ONE[["time", "load"]]
    model, ours = pair().fit(table), TableForecaster().fit(table)
    share = model.forecaster_.horizon_weights(1).loc[1, "pretrained"]
    load = table["load"].to_numpy().reshape(-1, 24)
    theirs = np.mean(load[-n_days - 1 : -1] - load[-n_days:])
    expected = (1 - share) * ours.monitor(last=f"{n_days}D")["bias"] + share * theirs
    assert_allclose(model.monitor(last=f"{n_days}D")["bias"], expected, atol=1e-5)


def test_a_table_that_is_updated_in_the_day_makes_two_calls_a_day(stand_in):
    table = ONE[["time", "load"]]
    model = pair().fit(table[:-62])
    model.forecast("24h")
    stand_in.batches.clear()
    model.update(table[-62:-38]).forecast("24h", quantiles=[0.1])
    assert len(stand_in.queries) == 2


def test_each_origin_of_a_backtest_gets_the_covariates_as_it_knew_them(stand_in):
    vintages = ONE[["time"]].assign(temperature=ONE["temperature"] + 500)
    vintages["issued"] = vintages["time"].dt.floor("D") - pd.Timedelta("6h")
    model = pair(future_exog="temperature")
    backtest(model, ONE, test_size=3, refit_every=None, vintages=vintages)
    assert len(stand_in.queries) == 27
    assert min(query.ahead.min() for query in stand_in.queries) > 10


def test_the_command_line_keeps_the_option(tmp_path, monkeypatch, capsys, stand_in):
    monkeypatch.chdir(tmp_path)
    table = ONE[["time", "load"]]
    table[:-24].to_csv("first.csv", index=False)
    table[-24:].to_csv("next.csv", index=False)
    assert (
        main(["forecast", "first.csv", "--state", "s", "--pretrained", "a/model"]) == 0
    )
    capsys.readouterr(), stand_in.batches.clear()
    assert main(["forecast", "next.csv", "--state", "s"]) == 0
    assert len(stand_in.queries) == 1
    expected = pair().fit(table[:-24]).update(table[-24:]).forecast()["forecast"]
    written = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert_allclose(written["forecast"], expected, rtol=1e-5)
    for command, message in [
        ("forecast next.csv --state s --pretrained b/model", "contradicts 's'"),
        ("forecast first.csv --model arh --pretrained a/model", "needs --model auto"),
        ("backtest first.csv --model arh --pretrained a/model", "needs --model auto"),
    ]:
        assert main(command.split()) == 1
        assert message in capsys.readouterr().err
    stand_in.batches.clear()
    assert (
        main(
            [
                "backtest",
                "first.csv",
                "--model",
                "auto",
                "--test-size",
                "2",
                "--pretrained",
                "c/d",
            ]
        )
        == 0
    )
    assert len(stand_in.queries) == 26
