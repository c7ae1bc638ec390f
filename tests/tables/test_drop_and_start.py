import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from sklfts import AutoForecaster, PanelForecaster, TableForecaster, to_curves
from sklfts.exceptions import OutlierWarning

ROLES = {"by": "meter", "column": "load", "past_exog": "temp"}


def assert_alike(model, expected):
    model = pickle.loads(pickle.dumps(model))
    assert_frame_equal(model.history(), expected.history())
    assert_frame_equal(model.forecast(coverage=0.8), expected.forecast(coverage=0.8))


@pytest.mark.parametrize("gone", ["a", ["b", "d"]])
def test_dropped_series_might_never_have_been_there(meters, ridge, gone):
    table = meters(ids="abcd").assign(
        zone=lambda t: np.where(t["meter"] < "b", "n", "s")
    )

    def run(rows):
        model, early = (
            TableForecaster(ridge, totals="zone", **ROLES),
            rows["time"] < "2024-02-08",
        )
        return model.fit(rows[early]).update(rows[~early])

    model, expected = (
        run(table).drop(series=gone),
        run(table[~table["meter"].isin(list(gone))]),
    )
    assert_alike(model, expected)
    assert_alike(*(each.update(table[:0], refit=True) for each in (model, expected)))


def test_a_series_leaves_its_totals_and_a_wide_table_keeps_its_covariate(meters, ridge):
    table = meters(ids="abc").pivot(
        index=["time", "temp"], columns="meter", values="load"
    )
    table = table.reset_index()
    totals = {"first": ["a"], "all": ["first", "b", "c"]}
    model = TableForecaster(ridge, past_exog="temp", totals=totals).fit(table)
    expected = TableForecaster(ridge, past_exog="temp", totals={"all": ["b", "c"]})
    expected.fit(table.drop(columns="a"))
    assert_alike(model.drop(series="a"), expected)
    assert_alike(model.update(table[:0].drop(columns="a"), refit=True), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("after", ["2024-02-09 08:00", "2024-01-28 20:00"])
def test_later_readings_might_never_have_come(meters, ridge, after):
    table = meters(tz="Europe/Berlin").drop(columns="temp")
    early, kept = table["time"] < "2024-02-05", table["time"] <= after
    model = TableForecaster(ridge).fit(table[early]).update(table[~early])
    expected = (
        TableForecaster(ridge).fit(table[early & kept]).update(table[~early & kept])
    )
    assert model.drop(after=after) is model
    assert_frame_equal(model.history(), expected.history())
    assert_frame_equal(model.forecast(), expected.forecast())


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
def test_a_fit_forgets_one_series_later_readings(meters, ridge):
    table = meters().drop(columns="temp")
    wrong = (table["meter"] == "a") & (table["time"] > "2024-02-09")
    model = TableForecaster(ridge, share=False)
    model.fit(pl.from_pandas(table.assign(load=table["load"] * (1 + wrong))))
    model.drop(series="a", after=pd.Timestamp("2024-02-09"))
    expected = TableForecaster(ridge, share=False).fit(pl.from_pandas(table[~wrong]))
    assert model.history().equals(expected.history())
    np.testing.assert_allclose(
        model.forecast()["forecast"], expected.forecast()["forecast"]
    )


def test_the_forecast_starts_earlier_once_the_newest_series_is_dropped(meters, naive):
    table = pd.concat([meters(), meters("2024-02-16", ids="c")]).drop(columns="temp")
    early = table["time"] < "2024-02-01"
    model = TableForecaster(naive).fit(table[early]).update(table[~early])
    assert model.drop(series="c").forecast(1)["time"][0] == pd.Timestamp(
        "2024-02-12 12:00"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs series, after or both"),
        ({"series": ["a", "x"]}, "series names 'x'"),
        ({"series": ["a", "b"]}, "would leave no reading"),
        ({"after": "2023-01-01"}, "would leave no reading"),
        ({"after": "2024-01-01 04:00"}, "too few readings|At least 2"),
        ({"after": 5}, "after must be a time"),
        ({"after": "03/02/2024"}, "after must be a time"),
        ({"after": "2024-02-01 00:00+01:00"}, "without a zone"),
    ],
)
def test_a_refused_drop_loses_nothing(meters, naive, arguments, message):
    model = TableForecaster(naive).fit(meters().drop(columns="temp"))
    before = model.history()
    with pytest.raises(ValueError, match=message):
        model.drop(**arguments)
    assert_frame_equal(model.history(), before)


@pytest.fixture(scope="module")
def fitted(meters, ridge):
    table = meters("2024-03-29 08:00", tz="Europe/Berlin", freq="h", start="2024-02-20")
    return TableForecaster(ridge, by="meter", column="load").fit(table)


@given(st.integers(1, 80), st.integers(1, 30))
def test_start_picks_rows_of_the_longer_forecast(fitted, skipped, count):
    whole = fitted.forecast(skipped + count, quantiles=[0.9])
    start = whole["time"][skipped]
    expected = whole[whole["time"] >= start].reset_index(drop=True)
    for given_as in start, start.tz_convert("UTC"), str(start.tz_localize(None)):
        rows = fitted.forecast(f"{count}h", quantiles=[0.9], start=given_as)
        assert_frame_equal(rows, expected)


def test_the_default_horizon_ends_with_the_first_whole_period_from_start(fitted):
    assert len(fitted.forecast(start="2024-03-31")) == 2 * 23
    assert len(fitted.forecast(start="2024-03-30 18:00")) == 2 * (6 + 23)


def test_start_counts_single_readings_in_polars(meters):
    table = pl.from_pandas(meters("2024-03-13", freq="D").drop(columns="temp"))
    model = TableForecaster().fit(table)
    rows, whole = model.forecast("2D", start="2024-03-20"), model.forecast("8D")
    assert rows.equals(whole.group_by("meter", maintain_order=True).tail(2))


@pytest.mark.parametrize("start", ["2024-03-29 08:00", "2204-01-01"])
def test_start_must_lie_ahead(fitted, start):
    with pytest.raises(
        ValueError, match="start must come after the newest reading, at"
    ):
        fitted.forecast(start=start)


def test_history_marks_a_code_of_today_but_not_the_days_of_an_unfinished_week(meters):
    table = meters("2024-04-10 08:00", ids="a")[["time", "load"]]
    weekly = TableForecaster(freq="1W").fit(table).history()
    assert not weekly["screened"].any()
    table.loc[len(table) - 2, "load"] = -999
    marked = TableForecaster().fit(table).history().query("screened")
    assert marked["load"].tolist() == [-999]


@pytest.mark.parametrize("as_curves", [False, True])
def test_a_panel_gives_one_warning_of_a_kind_with_all_its_series(meters, as_curves):
    names = [f"m{k:02}" for k in range(12)]
    table = meters("2024-01-30 20:00", ids=names).pivot(
        index="time", columns="meter", values="load"
    )
    for k in range(11):
        table.iloc[20 + 7 * k, k] = -999
    model = (PanelForecaster if as_curves else TableForecaster)(AutoForecaster())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(to_curves(table) if as_curves else table)
    (warning,) = caught
    assert warning.category is OutlierWarning and warning.filename == __file__
    assert warning.message.series == names[:11]
    assert str(warning.message).endswith(
        "Likewise 'm01', 'm02', 'm03', 'm04', 'm05' and 5 more."
    )


def test_a_warning_that_is_an_error_leaves_the_model_as_it_was(meters):
    table = meters().drop(columns="temp")
    early = table["time"] < "2024-02-08"
    model = TableForecaster().fit(table[early])
    with warnings.catch_warnings(), pytest.raises(OutlierWarning):
        warnings.simplefilter("error", OutlierWarning)
        model.update(table[~early].assign(load=-999))
    assert len(model.history()) == early.sum()


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
@pytest.mark.parametrize("is_wide", [False, True])
def test_a_dropped_series_comes_back_only_with_a_reading(meters, naive, is_wide):
    table = meters(ids=[7, 8, 9]).drop(columns="temp")

    def rows(part):
        wide = part.pivot(index="time", columns="meter", values="load")
        return wide if is_wide else part

    roles = {} if is_wide else {"by": "meter"}
    model = TableForecaster(naive, totals={"all": [7, 8, 9]}, **roles)
    model.fit(rows(table[table["time"] < "2024-02-10"])).drop(series="8")
    model.update(rows(table.assign(load=table["load"].mask(table["meter"] == 8))))
    assert model.forecast(1)["meter"].tolist() == [7, 9, "all"]
    made = model.update(rows(table), refit=True).forecast(1)["forecast"]
    assert len(made) == 4 and made[3] == pytest.approx(made[:3].sum())


def test_a_covariate_cannot_be_called_screened(meters, ridge):
    table = meters().rename(columns={"temp": "screened"})
    with pytest.raises(ValueError, match="needs the name 'screened'"):
        TableForecaster(ridge, past_exog="screened").fit(table).history()
