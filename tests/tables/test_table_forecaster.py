"""Tables in and out, against the forecasters on curves that are cut by hand."""

import pickle
import pickletools
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit

from sklfts import PanelForecaster, TableForecaster, to_curves
from sklfts.datasets import make_load
from sklfts.forecasting import _questions

BERLIN = "Europe/Berlin"


def alone(forecaster, **options):
    return TableForecaster(forecaster, share=False, **{"column": "load"} | options)


def wide(table, column="load"):
    return table.pivot(index="time", columns="meter", values=column)


def polars(table):
    """Convert without Arrow, which the oldest NumPy cannot load."""
    zone, columns = table["time"].dt.tz, {c: table[c].tolist() for c in table}
    times = pl.Series(pd.DatetimeIndex(table["time"]).as_unit("us").asi8)
    return pl.DataFrame(
        columns | {"time": times.cast(pl.Datetime("us", zone and BERLIN))}
    )


def test_it_unrolls_what_the_panel_answers(meters, ridge):
    table, totals = meters(), {"all": ["a", "b"]}
    model = TableForecaster(ridge, column="load", totals=totals).fit(table)
    got = model.forecast(quantiles=[0.9, 0.1], coverage=0.8)
    curves = to_curves(wide(table))
    panel = PanelForecaster(ridge, totals=totals).fit(curves[:-1])
    asked = {"steps": 2, "observed": curves[-1:]}
    expected = {
        "forecast": panel.forecast(**asked),
        "lower": panel.forecast_band(coverage=0.8, **asked)[0],
        "q0.1": panel.forecast_quantiles(quantiles=[0.1], **asked),
    }
    assert list(got) == ["meter", "time", "forecast", "lower", "upper", "q0.9", "q0.1"]
    assert list(got["meter"]) == ["a"] * 9 + ["b"] * 9 + ["all"] * 9
    for name, own in got.groupby("meter"):
        assert list(own["time"]) == list(
            pd.date_range("2024-02-12 12:00", None, 9, "4h")
        )
        for column, made in expected.items():
            assert_allclose(own[column], np.ravel(made[name])[3:])


@settings(max_examples=5)
@given(st.integers(0, 999), st.sampled_from([None, BERLIN]), st.integers(1, 12))
def test_the_form_of_the_table_changes_nothing(meters, ridge, seed, zone, horizon):
    table = meters("2024-01-20 08:00", tz=zone).drop(columns="temp")
    shuffled = table.sample(frac=0.95, random_state=seed)
    forms = [shuffled.sort_index(), shuffled, wide(shuffled), polars(shuffled)]
    forms.append(shuffled.set_index(["meter", "time"])["load"])
    model = TableForecaster(ridge, share=False)
    first, *others = (model.fit(form).forecast(horizon) for form in forms)
    assert len(first) == 2 * horizon
    assert others.pop(2).equals(polars(first))
    for other in others:
        assert_frame_equal(other, first)


@pytest.mark.parametrize(
    ("freq", "end", "horizon", "first", "last"),
    [
        ("h", "2024-03-30 09:00", "36h", "03-30 10:00", "03-31 22:00"),
        ("h", "2024-03-30 09:00", "1D", "03-30 10:00", "03-31 09:00"),
        ("h", "2024-03-30 09:00", pd.Timedelta("24h"), "03-30 10:00", "03-31 10:00"),
        ("h", "2024-03-30 09:00", None, "03-30 10:00", "03-31 23:00"),
        ("h", "2024-03-30 23:00", None, "03-31 00:00", "03-31 23:00"),
        ("h", "2024-03-30 23:00", 24, "03-31 00:00", "04-01 00:00"),
        ("h", "2024-03-30 23:00", "1min", "03-31 00:00", "03-31 00:00"),
        ("D", "2024-03-27", "7D", "03-28 00:00", "04-03 00:00"),
        ("B", "2024-03-28", "3B", "03-29 00:00", "04-02 00:00"),
        ("ME", "2024-03-31", "3M", "04-30 00:00", "06-30 00:00"),
        ("W-SUN", "2024-03-24", 2, "03-31 00:00", "04-07 00:00"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_horizons(naive, freq, end, horizon, first, last):
    times = pd.date_range(end=end, periods=200, freq=freq, tz=BERLIN)
    got = TableForecaster(naive).fit(pd.Series(1.0, times)).forecast(horizon)
    ends = [pd.Timestamp(f"2024-{text}", tz=BERLIN) for text in (first, last)]
    assert list(got) == ["time", "forecast"]
    assert list(got["time"]) == list(pd.date_range(*ends, freq=freq))


@pytest.mark.parametrize("start", ["2024-01-01 01:00", "2024-01-01 00:30"])
def test_stamps_keep_their_place_in_the_step(naive, start):
    times = pd.date_range(start, periods=72, freq="2h")
    got = TableForecaster(naive).fit(pd.Series(times.hour, times)[:60]).forecast()
    assert list(got["time"]) == list(times[60:])
    assert list(got["forecast"]) == list(times[60:].hour)


def test_columns_are_found_and_keep_their_names_and_types(naive):
    days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 3, 3), eager=True)
    table = pl.DataFrame({"ds": days, "y": 1}).join(
        pl.DataFrame({"unique_id": pl.Series([7, 8], dtype=pl.Int16)}), how="cross"
    )
    got = TableForecaster(naive, share=False).fit(table).forecast(1)
    assert got.schema == {"unique_id": pl.Int16, "ds": pl.Date, "forecast": pl.Float64}
    model = TableForecaster(naive, share=False, totals={"all": ["7", "8"]}).fit(table)
    assert model.forecast(1).drop("ds").rows() == [("7", 1), ("8", 1), ("all", 2)]
    with pytest.warns(UserWarning, match=r"\['price'\] are not used"):
        model.fit(table.with_columns(price=2))


def test_times_as_text_and_an_hour_that_comes_twice(meters, naive):
    table = meters("2024-10-27 23:00", "h", BERLIN, start="2024-10-20")
    zoned = alone(naive).fit(table).forecast()
    for times in table["time"].dt.tz_localize(None), table["time"].astype(str):
        got = alone(naive).fit(table.assign(time=times)).forecast()
        assert_allclose(got["forecast"], zoned["forecast"])
        assert list(got["time"]) == list(zoned["time"].dt.tz_localize(None))


def test_totals_by_columns_and_ids_of_several(meters, naive):
    table = meters("2024-01-09 20:00", ids="abc")
    table = table.assign(zone=table["meter"].map({"a": 1, "b": 2, "c": 1}), land="DE")
    model = alone(naive, by=["land", "meter"], totals=["zone", "land"]).fit(table)
    got = model.forecast(1).set_index("meter")["forecast"]
    assert list(got.index) == ["a", "b", "c", "zone=1", "zone=2", "DE"]
    assert_allclose(got[3:], [got["a"] + got["c"], got["b"], got[:3].sum()])
    table.loc[0, "zone"] = 2
    with pytest.raises(ValueError, match="one 'zone' for each series.*'a'"):
        model.fit(table)


def test_a_series_keeps_to_its_own_points_unless_it_is_young(meters, naive):
    table = meters("2024-01-20 20:00", ids="abc")
    table = table.query("meter != 'b' or time.dt.hour > 4")
    table = table.query("meter != 'c' or time >= '2024-01-20 12:00'")
    with pytest.warns(UserWarning) as caught:
        got = alone(naive).fit(table).forecast()
    assert "'b': There is never a reading at some times" in str(caught[0].message)
    assert got.groupby("meter").size().tolist() == [6, 4, 6]
    last = table.query("meter == 'b'")["load"][-4:]
    assert_allclose(got.query("meter == 'b'")["forecast"], last)


def test_statistics_and_the_chance_of_any(meters, ridge):
    table = meters(ids=[1, 2]).assign(load=lambda t: t["load"] - 50 * t["meter"])
    model = alone(ridge, by="meter").fit(table)
    got = model.forecast_statistic("max", "13h", quantiles=[0.5], threshold=42)
    panel, today = model.forecaster_, to_curves(wide(table))[-1:]
    asked = {"steps": 2, "statistic": "max", "observed": today}
    assert list(got) == ["meter", "time", "q0.5", "probability"]
    assert list(got["meter"]) == [1, 1, 2, 2, "any", "any"]
    assert list(got["time"].dt.day) == [12, 13] * 3
    medians = panel.forecast_quantiles(quantiles=[0.5], **asked).to_numpy().T
    assert_allclose(got["q0.5"], [*medians.ravel(), np.nan, np.nan])
    each = panel.exceedance_probability(42, **asked).to_numpy().T
    either = panel.exceedance_probability(42, by_series=False, **asked)
    assert_allclose(got["probability"], [*each.ravel(), *either])
    assert each[:, 1].max() < either.iloc[1] < 1
    only = model.forecast_statistic("max", "13h", threshold={"2": 42})["probability"]
    assert_allclose(only, [np.nan, np.nan, *each[1], *each[1]])


def test_the_chance_of_any_lies_between_the_largest_chance_and_their_sum():
    table = make_load(n_meters=2, n_days=30, random_state=0)[["meter", "time", "load"]]
    model = TableForecaster().fit(table)
    peaks = model.forecast_statistic("max", quantiles=[0.5, 0.999]).iloc[0]
    for limit in np.linspace(peaks["q0.5"], peaks["q0.999"], 8):
        *each, either = model.forecast_statistic("max", threshold=limit)["probability"]
        assert 0 < max(each) <= either <= sum(each)
        of_curves = model.forecaster_.exceedance_probability(limit, by_series=False)
        assert of_curves.item() == pytest.approx(either)


@pytest.mark.parametrize(
    ("end", "freq", "period", "sums"),
    [
        ("2024-03-29 23:00", "h", "1D", [24, 23, 24]),
        ("2024-10-25 23:00", "h", "1D", [24, 25, 24]),
        ("2023-12-31", "D", "1M", [31, 29, 31]),
    ],
)
def test_a_sum_counts_the_stamps_that_a_curve_has(naive, end, freq, period, sums):
    ones = pd.Series(1.0, pd.date_range(end=end, periods=1440, freq=freq, tz=BERLIN))
    model = TableForecaster(naive, period=period).fit(ones)
    assert_allclose(model.forecast_statistic("sum", sum(sums))["q0.5"], sums)


def test_a_search_over_folds_that_end_at_any_row(meters, ridge):
    table = meters().sort_values("time")
    model = alone(ridge)
    search = GridSearchCV(model, {"future_exog": [None, "temp"]}, error_score="raise")
    search.set_params(cv=TimeSeriesSplit(2, test_size=101)).fit(table)
    assert search.best_params_ == {"future_exog": "temp"}
    curves, early = to_curves(wide(table)), table["time"] < "2024-02-01"
    panel = PanelForecaster(ridge, share=False).fit(curves[:31])
    score = model.fit(table[early]).score(table[~early])
    assert score == pytest.approx(panel.score(curves[31:]))
    with pytest.raises(ValueError, match="TimeSeriesSplit"):
        search.set_params(cv=KFold(2)).fit(table)


def test_its_own_stored_state_is_plain(meters, ridge):
    table = meters().assign(kind=lambda t: t["time"].dt.day_name())
    model = alone(ridge, by="meter", past_exog=["temp", "kind"]).fit(table)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(), model.forecast())
    state = model.__getstate__()["_history"]
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(state))]
    assert [word for word in words if "sklfts" in str(word)] == []
    assert not hasattr(clone(model), "forecaster_")
    assert not hasattr(ridge, "regressor_")


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"column": None}, None, r"\['temp', 'load'\] holds the readings"),
        ({"column": "lod"}, None, "needs the column 'lod'"),
        ({"past_exog": "load"}, None, "one role only"),
        ({"past_exog": pd.Series([1.0])}, None, "must be names"),
        ({"totals": {"all": "ab"}}, None, "totals must be a dict"),
        ({"totals": {"all": ["a", "z"]}}, None, "names 'z'"),
        ({"forecaster": PanelForecaster()}, None, "CurveForecaster or an Auto"),
        ({"period": "1Y"}, None, "At least 2 finished periods"),
        ({}, lambda t: t.to_numpy(), "pandas or polars"),
        ({}, lambda t: t[:0], "too few readings"),
        ({}, lambda t: t.assign(meter=t["meter"].map(ord)), "ids with by"),
        ({}, lambda t: t[:100].assign(meter=["a", "b"] * 50), "'meter'. holds ids"),
        ({}, lambda t: t.assign(time=t.index), "column with time"),
        (
            {"time": "time", "by": "meter"},
            lambda t: t.assign(time=t.index),
            "dates or times",
        ),
        ({}, lambda t: t.assign(time=t["time"].shift()), "no 'time' in row 0"),
        ({}, lambda t: t.assign(meter=t["meter"].shift()), "no 'meter' in row 0"),
        ({}, lambda t: t.assign(load=np.inf), "'load' of table holds an infinite"),
        ({}, lambda t: t.assign(load="n/a"), "'load' of table must hold numbers"),
        ({}, lambda t: pd.concat([t, t[-1:]]), "2 rows for .* of series 'b'"),
        (
            {"past_exog": "temp"},
            lambda t: t.assign(temp="t" + t["temp"].astype(str)),
            "60 cat",
        ),
        ({"series_params": {"a": 1}}, None, "dict of dicts"),
        ({"series_params": {"a": {"log": True}}}, None, "cannot set 'log' for 'a'"),
        ({"series_params": {"b": {"bounds": 1}}}, None, "Series 'b': bounds must"),
        ({"totals": {"a": ["a", "b"]}}, None, "'a' is a series"),
    ],
)
def test_bad_input_names_its_cause(meters, naive, options, change, message):
    table = meters()
    with pytest.raises((TypeError, ValueError), match=message):
        alone(naive).set_params(**options).fit(change(table) if change else table)


@pytest.mark.parametrize("horizon", [0, 1.5, True, "soon", "-1h", "100Y", 10**7])
def test_a_bad_horizon(meters, naive, horizon):
    with pytest.raises((TypeError, ValueError), match="horizon must be"):
        alone(naive).fit(meters(ids="a")).forecast(horizon)


def test_absurd_steps_are_refused_by_the_forecaster_too(meters, naive):
    with pytest.raises(ValueError, match="steps must be at most"):
        alone(naive).fit(meters(ids="a")).forecaster_.forecast(10**7)


def test_each_question_passes_through_the_forecaster_once(meters, ridge, monkeypatch):
    def counted(*arguments, predict=_questions.predict):
        calls.append(1)
        return predict(*arguments)

    table, calls = meters("2024-03-30 09:00", "h", BERLIN), []
    model = TableForecaster(ridge, column="load").fit(table)
    monkeypatch.setattr(_questions, "predict", counted)
    model.forecast(quantiles=[0.1, 0.9], coverage=0.8)
    model.forecast_statistic("sum", threshold=1500)
    assert len(calls) == 2
    assert "status_" not in vars(model.forecaster_)


def test_a_series_may_have_its_own_parameters(meters, ridge):
    table = meters(ids=[1, 2, 3])
    own = {"1": {"bounds": (0, 75)}, 3: {"holidays": ["2024-01-15", "2024-02-13"]}}
    late = table["meter"] == 3
    with pytest.warns(UserWarning, match="series_params names '3'"):
        model = alone(ridge, by="meter", series_params=own).fit(table[~late])
    model = pickle.loads(pickle.dumps(model)).update(table[late])
    made = model.forecast(quantiles=[0.9])
    for name, params in (1, own["1"]), (2, {}), (3, own[3]):
        single = alone(clone(ridge).set_params(**params), by=[])
        wanted = single.fit(table[table["meter"] == name]).forecast(quantiles=[0.9])
        assert_allclose(made[made["meter"] == name]["q0.9"], wanted["q0.9"])
    assert made[made["meter"] == 1]["q0.9"].max() == 75


@pytest.mark.parametrize("kind", [TableForecaster, PanelForecaster])
def test_options_of_the_default_forecaster(kind):
    model = kind().set_params(forecaster__holidays="DE")
    assert clone(model).get_params()["forecaster__holidays"] == "DE"


def test_a_city_named_like_its_region(meters, naive):
    table = meters("2024-01-09 20:00", ids=["Lorca", "Murcia", "Vigo"])
    table["region"] = np.where(table["meter"] == "Vigo", "Galicia", "Murcia")
    made = alone(naive, by="meter", totals="region").fit(table).forecast(1)
    made = made.set_index("meter")["forecast"]
    assert list(made.index[3:]) == ["Galicia", "region=Murcia"]
    assert made["region=Murcia"] == pytest.approx(made["Murcia"] + made["Lorca"])


def test_decimal_ids_and_nested_columns(meters, naive):
    ids = ["871687120052440179", "871687120052440180"]
    table = meters("2024-01-09 20:00", ids=ids).round({"load": 2})
    frame = polars(table).with_columns(
        pl.col("meter").cast(pl.Decimal(18, 0)),
        pl.col("load").cast(pl.Decimal(9, 2)),
        place=pl.struct(lat=pl.lit(52.5), lon=pl.lit(13.4)),
    )
    objects = table.assign(meter=table["meter"].map(Decimal))
    for rows in frame, objects:
        made = alone(naive, by="meter").fit(rows[:-2]).update(rows).forecast()
        assert made["meter"].to_list()[::6] == list(map(Decimal, ids))
        assert_allclose(made["forecast"][6:], table["load"][-6:], atol=0.011)
