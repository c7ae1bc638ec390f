"""Rows that come later: new, late, repeated and corrected ones."""

import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklfts import (
    AutoForecaster,
    CurveForecaster,
    FunctionalRidge,
    NaiveRegressor,
    PanelForecaster,
    TableForecaster,
    to_curves,
)
from sklfts.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def fitted(forecaster, table, **options):
    names = {"column": "load", "by": "meter", "share": False}
    return TableForecaster(forecaster, **names | options).fit(table)


@settings(max_examples=6)
@given(st.integers(0, 999), st.integers(1, 3), st.sampled_from([None, "12h"]))
def test_rows_may_come_in_any_batches(meters, ridge, seed, n_batches, freq):
    table, options = meters(), {"past_exog": "temp", "freq": freq}
    later = table.query("time > '2024-02-08'").sample(frac=1, random_state=seed)
    later = pd.concat([later, table[6:].sample(4, random_state=seed)])
    later = later[~later.index.duplicated()]
    model = fitted(ridge, table.drop(later.index), **options)
    for k in range(n_batches):
        model.update(later[k::n_batches])
    model.update(table[:0]).update(table, refit=True)
    expected = fitted(ridge, table, **options).update(table[:0])
    got, expected = (m.forecaster_.forecast() for m in (model, expected))
    assert_frame_equal(got, expected)


def test_an_update_is_that_of_the_panel(meters, ridge):
    table = meters()
    first = table.query("time < '2024-02-09 09:00'").drop(200)
    model = fitted(ridge, first).update(table.drop(first.index))
    before, after = (
        to_curves(t.pivot(index="time", columns="meter", values="load"))
        for t in (first, table)
    )
    panel = PanelForecaster(ridge, share=False).fit(before[:-1])
    panel.update(after[:-1].iloc[[33, -3, -2, -1]], replace=True)
    expected = panel.forecast_quantiles(2, quantiles=[0.9], observed=after[-1:])
    got = model.forecast(quantiles=[0.9])
    assert_allclose(got["q0.9"][:9], np.ravel(expected["a"])[3:])


def test_other_readings_need_replace(meters, naive):
    table = meters("2024-01-20 20:00")
    model, row = fitted(naive, table), table[-2:-1]
    with pytest.raises(ValueError, match="'b' at 2024-01-20 16:00. Pass replace=True"):
        model.update(row.assign(load=7))
    model.update(row.assign(load=7), replace=True).update(row.assign(load=np.nan))
    assert_allclose(
        model.forecast()["forecast"][-3:],
        [table["load"].iloc[-3], 7, table["load"].iloc[-1]],
    )
    model.update(row.assign(load=np.nan), replace=True)
    assert model.forecast()["forecast"].iloc[-2] > 90


@pytest.mark.parametrize(
    ("ids", "again"),
    [([1, 2], ["1", "2"]), (["007", "010"], [7, 10]), (["1", "2"], [1.0, 2.0])],
)
def test_ids_that_differ_only_in_type_are_the_same(meters, naive, ids, again):
    table = meters("2024-01-20 20:00", ids=ids)
    new = meters("2024-01-20 20:00", ids=again).query("time >= '2024-01-20'")
    got = fitted(naive, table.drop(new.index)).update(new).forecast()
    assert got["meter"].unique().tolist() == ids
    assert_allclose(got["forecast"], new["load"])


def test_long_ids_and_padded_text_stay_apart(meters, naive):
    for ids in [10**18, 10**18 + 1], ["07", "7"]:
        model = fitted(naive, meters("2024-01-09 20:00", ids=ids))
        assert model.forecast(1)["meter"].tolist() == ids


def test_a_wide_table_may_leave_series_out_and_bring_new_ones(meters, naive):
    table = meters("2024-01-20 20:00", ids=[1, 2, 3])
    table = table.pivot(index="time", columns="meter", values="load")
    model = TableForecaster(naive, share=False).fit(table[[2, 1]][:-6])
    model.update(table[[1]][-6:].rename(columns=str)).update(table[[3, 2]])
    assert_allclose(model.forecast()["forecast"], table[[2, 1, 3]][-6:].T.stack())
    with pytest.raises(ValueError, match="no ids, and no column 'meter'"):
        model.update(meters(ids=["a"]))


def test_a_series_needs_no_names(meters, naive):
    load = meters(ids="a").set_index("time")["load"]
    model = TableForecaster(naive).fit(load[:-3].rename_axis("start"))
    got = model.update(load[-3:].rename(None).rename_axis(None)).forecast(1)
    assert got["start"][0] == pd.Timestamp("2024-02-12 12:00")


def test_a_series_may_join_in_the_middle_of_a_day(meters, naive):
    table = meters(ids="abc")
    model = fitted(naive, table.query("meter < 'c'"), totals={"all": ["a", "b"]})
    with pytest.warns(UserWarning) as caught:
        got = model.update(table[-2:]).forecast(1)
    assert "['c'] are in no total" in str(caught[0].message)
    assert got["meter"].tolist() == ["a", "b", "c", "all"]
    assert got["forecast"].isna().tolist() == [False, False, True, False]
    assert got["forecast"][3] == pytest.approx(got["forecast"][:2].sum())


def test_readings_at_a_point_that_was_left_out_bring_it_in(meters, naive):
    table = meters("2024-01-20 20:00", ids="a")
    with pytest.warns(UserWarning, match="never a reading .* 20:00"):
        model = fitted(naive, table.query("time.dt.hour < 20"))
    with pytest.warns(UserWarning, match="fitted anew"):
        model.update(table)
    assert_frame_equal(model.forecast(), fitted(naive, table).forecast())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(time=t["time"] + pd.Timedelta("1h")), "off the fitted"),
        (lambda t: t.assign(time=t["time"].dt.tz_localize("UTC")), "zone"),
        (lambda t: t[["meter", "time"]], "needs the column 'load'"),
        (lambda t: t.drop(columns="meter"), "needs the column 'meter'"),
        (lambda t: t.assign(load=np.inf), "value at 2024-02-11 of series 'a'"),
        (lambda t: t.assign(temp="warm"), "'temp' of table must hold numbers"),
        (lambda t: t, "The forecaster failed"),
    ],
)
def test_a_call_that_fails_changes_nothing(meters, ridge, change, message, monkeypatch):
    def fail(*args, **options):
        raise ValueError("The forecaster failed.")

    table = meters(ids="a")
    model = fitted(ridge, table[:-9], past_exog="temp")
    before = pickle.dumps(model.__getstate__()["_history"])
    monkeypatch.setattr(PanelForecaster, "update", fail)
    monkeypatch.setattr(PanelForecaster, "fit", fail)
    with pytest.raises(ValueError, match=message):
        model.update(change(table[-9:]))
    with pytest.raises(ValueError, match="The forecaster failed"):
        model.fit(table)
    assert pickle.dumps(model.__getstate__()["_history"]) == before
    assert model.forecast(1)["time"][0] == table["time"].iloc[-9]


def test_ctrl_c_after_the_forecaster_has_the_curves(meters, ridge, monkeypatch):
    def interrupted(self, *args, update=PanelForecaster.update, **options):
        update(self, *args, **options)
        raise KeyboardInterrupt

    table = meters(ids="a")
    model = fitted(ridge, table[:-20])
    before = model.history(), model.forecast(quantiles=[0.9])
    monkeypatch.setattr(PanelForecaster, "update", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.update(table[-20:], refit=True)
    assert_frame_equal(model.history(), before[0])
    assert_frame_equal(model.forecast(quantiles=[0.9]), before[1])


@pytest.mark.parametrize("refitted", [False, True])
def test_erased_rows_are_as_if_they_had_never_come(meters, ridge, refitted):
    table = meters()
    first, second = table["time"] < "2024-02-05", table["time"] < "2024-02-09 10:00"
    model = fitted(ridge, table[first]).update(table[second])
    wanted = fitted(ridge, table[second]) if refitted else model
    wanted = wanted.forecast(9, quantiles=[0.9])
    wrong = table[~second].assign(load=lambda t: t["load"] + 9)
    model.update(wrong, refit=refitted).forecast(quantiles=[0.9])
    with pytest.warns(DataWarning, match="fitted anew") if refitted else nullcontext():
        model.update(wrong.assign(load=np.nan), replace=True)
    assert_frame_equal(model.forecast(9, quantiles=[0.9]), wanted)


def test_a_mistyped_id_can_be_erased(meters, naive):
    table = meters("2024-01-20 20:00")
    model, typo = fitted(naive, table), table[-18:].assign(meter="A")
    assert model.update(typo).history()["meter"].unique().tolist() == ["A", "a", "b"]
    with pytest.warns(DataWarning, match="fitted anew"):
        model.update(typo.assign(load=np.nan), replace=True)
    assert_frame_equal(model.forecast(), fitted(naive, table).forecast())
    with pytest.raises(ValueError, match="erase every reading"):
        model.update(table.assign(load=np.nan), replace=True)


def test_readings_and_weather_may_come_apart(meters, ridge):
    table = meters("2024-02-12 20:00")
    late, last = table["time"] >= "2024-02-11", table["time"] >= "2024-02-12"
    model = fitted(ridge, table[~late], future_exog="temp")
    wanted = fitted(ridge, table[~late], future_exog="temp")
    wanted.update(table[late].assign(load=table["load"].mask(last)))
    model.update(table[late & ~last].drop(columns="temp"), replace=True)
    model.update(table.loc[late & (table["meter"] == "a"), ["time", "temp"]])
    assert_frame_equal(model.forecast(), wanted.forecast())
    with pytest.warns(DataWarning, match="no column 'load', and its columns .'lod'."):
        model.update(table[last].rename(columns={"load": "lod"}))


def test_a_negative_reading_does_not_stop_the_logarithms_of_others(meters):
    table = meters("2024-01-20 20:00")
    late = table["time"] >= "2024-01-20"
    table.loc[table.index[-4], "load"] = -1
    model = fitted(CurveForecaster(NaiveRegressor(), log=True), table[~late])
    with pytest.warns(DataWarning, match="below zero.* 'b' at 2024-01-20 08:00"):
        made = model.update(table[late]).forecast()
    assert_allclose(made["forecast"][:6], table[late]["load"][:6])
    assert (made["forecast"] > 0).all()


def test_totals_follow_a_series_that_moves(meters, naive):
    table = meters("2024-01-20 20:00", ids="abcd")
    table["region"] = table["meter"].map(dict(zip("abcd", "NNSS")))
    late, new = table["time"] >= "2024-01-20", table["meter"] == "d"
    model = fitted(naive, table[~late & ~new], totals="region")
    moved = table[late].assign(region=table["region"].mask(table["meter"] == "b", "S"))
    with pytest.warns(DataWarning, match="totals 'N', 'S' now have other members"):
        model.update(moved[~new[late]])
    made = model.update(table[~new][:200]).forecast(1).set_index("meter")["forecast"]
    assert_allclose(made[["N", "S"]], [made["a"], made["b"] + made["c"]])
    with pytest.warns(DataWarning, match="'d'. are in no total until a refit"):
        model.update(table[new])
    made = model.update(moved, refit=True).forecast(1).set_index("meter")["forecast"]
    assert made["S"] == pytest.approx(made[["b", "c", "d"]].sum())


@pytest.mark.parametrize("freq", [None, "8h"])
def test_a_window_bounds_the_history_and_the_pickle(meters, freq):
    table = meters("2024-06-30 20:00")
    forecaster = CurveForecaster(FunctionalRidge(), window=14, suspect="keep")
    months = [rows for _, rows in table.groupby(table["time"].dt.month)]
    model, sizes = fitted(forecaster, months[0], past_exog="temp", freq=freq), []
    for rows in months[1:]:
        sizes.append(len(pickle.dumps(model.update(rows, refit=True))))
    assert max(sizes) < 1.02 * sizes[0]
    kept = table.loc[table["time"] >= "2024-06-17", ["meter", "time", "load", "temp"]]
    with pytest.warns(DataWarning, match="372 readings from before the window"):
        held = model.update(months[0]).history().drop(columns="screened")
    assert_frame_equal(held, kept.reset_index(drop=True))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_the_readings_are_stored_once(meters, ridge, zone):
    table = meters("2024-12-31 09:00", "h", zone).sample(frac=0.9, random_state=0)
    model = fitted(ridge, table, future_exog="temp")
    assert len(pickle.dumps(model)) < 1.05 * len(pickle.dumps(model.forecaster_))


def test_the_history_marks_what_screening_has_dropped(meters):
    table = meters(freq="h").drop(columns="temp")
    table.loc[1500, "load"] = -999
    with pytest.warns(UserWarning, match="Series 'b'.* -999 at 2024-01-21 03:00 "):
        held = fitted(AutoForecaster(), table).history()
    assert held.index[held.pop("screened")].tolist() == [1500]
    assert_frame_equal(held, table)


def test_a_misdated_day_cannot_push_the_history_out_of_the_window(meters):
    table = meters("2024-02-11 20:00")
    forecaster = CurveForecaster(FunctionalRidge(), window=14)
    last = table["time"] >= "2024-02-11"
    model = fitted(forecaster, table[~last])
    typo = table[-6:].assign(time=table["time"] + pd.Timedelta("29D"))
    with pytest.warns(
        DataWarning, match="6 readings after a gap since 2024-02-10 20:00"
    ):
        model.update(typo)
    with pytest.warns(DataWarning, match="fitted anew"):
        model.update(table[last]).update(typo.assign(load=np.nan), replace=True)
    assert_frame_equal(model.history(), fitted(forecaster, table).history())
    assert_frame_equal(model.forecast(), fitted(forecaster, table).forecast())


def test_the_newest_believed_row_names_the_group(meters, naive):
    table = meters("2024-01-20 20:00").assign(region="N")
    late = table["time"] >= "2024-01-19"
    model = fitted(naive, table[~late], totals="region")
    with pytest.warns(DataWarning, match="far from all others"):
        model.update(table[-1:].assign(time=pd.Timestamp("2042"), region="X"))
    table.loc[table.index[-3:], "region"] = "S"
    with pytest.warns(DataWarning, match="totals 'N', 'S' now"):
        made = model.update(table[late]).forecast(1)
    assert made["meter"].tolist() == ["a", "b", "N", "S"]
    with pytest.raises(ValueError, match="new series 'N', but a total has that name"):
        model.update(table[-1:].assign(meter="N"))


def test_readings_in_single_precision_are_the_same(meters, naive):
    table = meters("2024-01-20 20:00")
    held = fitted(naive, table).update(table.astype({"load": "float32"})).history()
    assert held["load"].tolist() == table["load"].tolist()
