"""With share=False, any partitions answer as one TableForecaster does."""

import warnings
from decimal import Decimal
from tempfile import TemporaryDirectory

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklfts import AutoForecaster, CurveForecaster, FunctionalRidge, TableForecaster
from sklfts.distributed import DaskForecaster
from sklfts.exceptions import DataWarning, FallbackWarning, MissingCovariateWarning

pytestmark = pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")


def between(table, start=None, stop=None):
    times = table["time"].dt.tz_localize(None)
    return table[(times >= (start or times.min())) & (times < (stop or "2100"))]


@pytest.mark.parametrize("size", [2, 200])
def test_days_in_service(pair, meters, apart, size):
    table = meters()
    both = pair(apart(AutoForecaster()), size).fit(between(table, stop="2024-02-15"))
    assert len(both.agree(coverage=0.8)) == 5 * 6
    both.update(between(table, "2024-02-15", "2024-02-16 09:00")).agree("3D")
    both.update(between(table, "2024-02-16"), refit=True).agree(7, coverage=0.9)
    assert_frame_equal(
        both.many.monitor("7D").compute(),
        both.one.monitor("7D"),
        check_dtype=False,
        check_index_type=False,
    )


def test_late_stopped_and_young_series_share_the_tables_origin(pair, meters, apart):
    table = meters()
    first = (
        table["meter"]
        .map({"c": "2024-02-12", "d": "2024-02-19 12:00"})
        .fillna("2000-01-01")
    )
    last = (
        table["meter"]
        .map({"a": "2024-02-18 08:00", "b": "2024-02-01"})
        .fillna("2100-01-01")
    )
    table = table[
        table["time"].between(
            *(pd.to_datetime(k, format="ISO8601") for k in (first, last))
        )
    ]
    both = pair(apart(), 1).fit(table)
    made = both.agree()
    assert made["time"].min() == pd.Timestamp("2024-02-20")
    assert made.groupby("meter")["forecast"].count().tolist() == [6, 6, 6, 0, 6]
    both.update(meters("e", "2024-02-20", "2024-02-21 04:00")).agree()
    assert_allclose(
        both.many.monitor().compute()["missing"], both.one.monitor()["missing"]
    )
    both.update(meters("ad", "2024-02-20", "2024-02-20 20:00")).agree()


@pytest.mark.parametrize("totals", [None, {"shops": ["a", "b"]}, {"some": ["a", "e"]}])
def test_series_keep_their_own_hours_and_weekdays(pair, meters, apart, totals):
    table = meters(end="2024-02-16 16:00")
    closed = table["meter"].isin(["a", "b"]) & ~table["time"].dt.hour.between(8, 16)
    closed |= (table["meter"] == "c") & (table["time"].dt.day_of_week > 4)
    made = pair(apart(totals=totals), 1).fit(table[~closed]).agree(14)
    assert made["meter"].value_counts()[["b", "c", "d"]].tolist() == [6, 2, 14]


@pytest.mark.parametrize(
    "times, options",
    [
        (
            {
                "end": "2024-03-30 20:00",
                "freq": "1h",
                "start": "2024-03-01",
                "tz": "Europe/Vienna",
            },
            {},
        ),
        ({"end": "2024-05-01", "freq": "B"}, {}),
        ({"end": "2024-03-01", "freq": "MS", "start": "2020-01-01"}, {}),
        ({"end": "2024-01-20 07:00", "freq": "50min"}, {"freq": "6h", "offset": "6h"}),
    ],
)
def test_other_calendars(pair, meters, apart, times, options):
    table = meters("abc", **times)
    cut = table["time"].drop_duplicates().iloc[-3]
    both = pair(apart(AutoForecaster(), **options)).fit(table[table["time"] < cut])
    both.agree(coverage=0.8)
    both.update(table[table["time"] >= cut]).agree()


def test_meters_that_are_read_on_their_own_day_of_the_month(pair, meters, apart):
    table = meters("abc", "2020-01-01", "2024-03-01", "MS")
    table["time"] += pd.to_timedelta(
        table["meter"].map({"a": 2, "b": 11, "c": 23}), "D"
    )
    assert len(pair(apart(AutoForecaster()), 1).fit(table).agree(2)) == 6


def test_one_series_whose_clock_is_off_does_not_set_the_step(pair, meters, apart):
    table = meters()
    table.loc[table["meter"] == "a", "time"] += pd.Timedelta("7s")
    made = pair(apart(), 1).fit(table).agree()
    assert made.groupby("meter")["forecast"].count().tolist() == [0, 6, 6, 6, 6]


def test_new_series_join_with_their_own_parameters(pair, meters, apart):
    table = meters("abcdefgh")
    params = {
        "b": {"bounds": (0, 101)},
        "e": {"bounds": (0, 7)},
        "h": {"bounds": (0, 9)},
    }
    with pytest.warns(DataWarning, match="series_params names 'e', 'h'"):
        both = pair(apart(series_params=params)).fit(table[table["meter"] < "e"])
    made = both.update(between(table[table["meter"] >= "e"], "2024-02-01")).agree()
    assert made.groupby("meter")["forecast"].max()[["b", "e", "h"]].tolist() == [
        101,
        7,
        9,
    ]
    blocks = both.many.forecast(1).map_partitions(len).compute()
    assert blocks.tolist() == [3, 3, 2]


def test_a_new_series_leans_on_older_ones_though_all_partitions_are_full(
    meters, tmp_path
):
    table = meters()
    model = DaskForecaster(
        TableForecaster(column="load"), tmp_path, series_per_partition=2
    )
    model.fit(table[table["meter"] < "e"])
    model.update(between(table[table["meter"] == "e"], "2024-02-18"))
    assert model.monitor().compute().loc["e", "status"] == "pooled"
    made = model.forecast(quantiles=[0.1, 0.9]).compute()
    assert made[made["meter"] == "e"]["q0.1"].between(220, 300).all()


def test_misdated_rows_move_all_partitions_until_they_are_erased(pair, meters, apart):
    both, wrong = (
        pair(apart()).fit(meters()),
        meters("a", "2024-04-01", "2024-04-02 20:00"),
    )
    with pytest.warns(DataWarning, match="after a gap.*series 'a'"):
        both.update(wrong)
    assert both.agree()["time"].min() == pd.Timestamp("2024-04-03")
    both.update(wrong.assign(load=np.nan), replace=True)
    assert both.agree()["time"].min() == pd.Timestamp("2024-02-20")


def test_corrections_need_replace(pair, meters, apart):
    both = pair(apart()).fit(table := meters())
    other = between(table[table["meter"] == "c"], "2024-02-19").assign(
        load=170.0 + np.arange(6)
    )
    with pytest.raises(ValueError, match="6 readings that differ.*'c'"):
        both.many.update(other)
    before = both.agree()
    assert not both.update(other, replace=True).agree().equals(before)


def test_an_erased_series_goes_and_so_does_its_partition(pair, meters, apart):
    both = pair(apart(totals="region"), 1).fit(
        table := meters("abc").assign(region="n")
    )
    with warnings.catch_warnings(action="error"):
        both.update(table[table["meter"] == "b"].assign(load=np.nan), replace=True)
    assert both.agree()["meter"].unique().tolist() == ["a", "c", "n"]


def test_earlier_readings_have_all_partitions_fitted_anew(pair, meters, apart):
    both = pair(apart()).fit(between(table := meters(), "2024-01-10"))
    with pytest.warns(DataWarning, match="fitted anew"):
        both.update(table[table["meter"] == "e"])
    both.agree()
    both.update(meters("ab", "2024-02-20", "2024-02-20 20:00")).agree()


def test_a_window_moves_on(pair, meters, apart):
    table, forecaster = meters("abc"), CurveForecaster(FunctionalRidge(), window=12)
    both = pair(apart(forecaster)).fit(between(table, stop="2024-01-20"))
    for stop in "2024-02-01", "2024-02-15", "2024-02-20":
        both.update(between(table, stop=stop), refit=stop < "2024-02-20").agree()


def test_covariates_of_numbers_and_of_categories(pair, meters, apart):
    table = meters("abc", end="2024-02-21 20:00")
    days, hours = table["time"].dt.day, table["time"].dt.hour
    table["shift"] = np.where(
        (table["meter"] == "c") & (hours > days % 20), "late", "early"
    )
    table["tariff"] = np.where(days % 3 == 0, table["meter"], "usual")
    table["wind"] = np.sin(np.arange(len(table)))
    forecaster = apart(future_exog=["temp", "shift", "tariff"], past_exog="wind")
    both = pair(forecaster, 1).fit(between(table, stop="2024-02-19"))
    future = between(table, "2024-02-19").drop(columns="load")
    both.agree("2D", future=future)
    both.update(between(table, stop="2024-02-19 09:00")).agree(future=future)


def test_covariates_without_ids_serve_all_series(pair, meters, apart):
    table = meters("abc", end="2024-02-21 20:00")
    weather = between(table, "2024-02-20")[["time", "temp"]].drop_duplicates()
    both = pair(apart(future_exog="temp")).fit(between(table, stop="2024-02-20"))
    with pytest.raises(ValueError, match="'temp' is needed from 2024-02-20"):
        both.many.forecast()
    given = both.agree(future=weather)
    assert_frame_equal(both.update(weather).agree(), given)


def test_a_partition_without_its_future_covariates_stops_no_other(pair, meters, apart):
    table = meters("abc", end="2024-02-20 20:00")
    both = pair(apart(future_exog="temp"), 1).fit(between(table, stop="2024-02-20"))
    future = between(table, "2024-02-20").replace({"meter": {"b": "x"}})
    with (
        pytest.warns(MissingCovariateWarning, match="Series 'b': future_exog 'temp'"),
        pytest.warns(DataWarning, match="unknown series.*'x'"),
    ):
        assert both.agree(future=future).notna().all(axis=None)
    with pytest.raises(ValueError, match="'temp' is needed"):
        both.many.forecast(future=future[future["meter"] == "x"])


def test_totals_add_up_across_partitions(pair, meters, apart):
    table = meters("abcdefghijk").assign(
        region=lambda t: np.where(t["meter"] < "e", "n", "s")
    )
    both = pair(apart(totals=["region", {"all": ["n", "s"], "ends": ["a", "k"]}]), 1)
    made = (
        both.fit(table).agree("2D", coverage=0.9).pivot(index="time", columns="meter")
    )
    assert_allclose(
        made["forecast"]["all"],
        made["forecast"][list("abcdefghijk")].sum(axis=1),
        1e-13,
    )
    assert both.many.forecast(1).compute()["meter"].tolist()[-4:] == [
        "n",
        "s",
        "all",
        "ends",
    ]


def test_totals_follow_moves_and_wait_for_a_refit(pair, meters, apart):
    table = meters().assign(region=lambda t: np.where(t["meter"] < "c", "n", "s"))
    old = table["meter"] < "e"
    both = pair(apart(totals="region")).fit(between(table[old], stop="2024-02-18"))
    with pytest.warns(DataWarning, match=r"new series \['e'\] are in no total"):
        both.update(between(table, stop="2024-02-19")).agree()
    moved = between(table, "2024-02-19").replace({"region": {"n": "s"}})
    with pytest.warns(DataWarning, match="moved to another group"):
        both.update(moved[moved["meter"] != "a"]).agree()
    both.update(table[:0], refit=True).agree()


def test_a_series_that_fails_is_named_and_the_others_are_forecast(pair, meters, apart):
    table = meters("abc")
    table.loc[table["meter"] == "b", "temp"] = np.nan
    both = pair(apart(past_exog="temp", totals={"ab": ["a", "b"], "ac": ["a", "c"]}), 1)
    with pytest.warns(FallbackWarning, match="Series 'b': The fit failed") as found:
        both.fit(table)
    assert [own.message.series for own in found] == [["b"]]
    with pytest.warns(FallbackWarning, match="Series 'b': Its answer is NaN"):
        counts = both.agree().groupby("meter")["forecast"].count()
    assert counts.to_dict() == {"a": 6, "ab": 0, "ac": 6, "b": 0, "c": 6}
    assert both.many.monitor().compute()["status"].tolist() == ["ok", "failed", "ok"]


def test_ids_of_two_parts(pair, meters, apart):
    table = meters("ab").merge(pd.DataFrame({"phase": [1, 2]}), "cross")
    table["load"] += table["phase"]
    both = pair(apart(by=["meter", "phase"], totals="meter"), 3).fit(table)
    both.agree()
    assert both.many.monitor().compute()["phase"].tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("by_path", [True, False])
def test_decimals_in_parquet_keep_all_their_figures(meters, apart, tmp_path, by_path):
    ids = [Decimal(10**20 + k) for k in range(3)]
    table = meters(ids).assign(load=lambda t: [Decimal(f"{x:.2f}") for x in t["load"]])
    table.to_parquet(path := tmp_path / "table.parquet")
    model = DaskForecaster(apart(), tmp_path / "store", series_per_partition=2)
    model.fit(path if by_path else dd.read_parquet(path))
    model.update(table[-6:]).forecast().to_parquet(tmp_path / "forecast")
    made = pd.read_parquet(tmp_path / "forecast")
    assert made["meter"].unique().tolist() == list(map(str, ids))
    assert_allclose(made["forecast"], apart().fit(table).forecast()["forecast"])


def test_numbers_as_ids_and_as_text_are_one_series(pair, meters, apart):
    both = pair(apart()).fit(between(table := meters([7, 8, 10]), stop="2024-02-19"))
    both.update(table.astype({"meter": str})).agree()
    assert both.many.forecast().compute()["meter"].dtype == np.int64


def test_dates_in_text_are_read_as_a_whole(pair, meters, apart):
    table = meters("abc", end="2024-02-03 20:00")
    written = table.assign(time=table["time"].dt.strftime("%d/%m/%Y %H:%M"))
    young = (table["meter"] == "c") & (table["time"] < "2024-02-01")
    both = pair(apart(), 1).fit(written[~young & (table["time"] < "2024-02-03")])
    both.update(written[table["time"] >= "2024-02-03"])
    assert both.agree()["time"].min() == pd.Timestamp("2024-02-04")


def test_times_may_be_the_index(meters, apart, tmp_path):
    table = meters("ab")
    model = DaskForecaster(apart(), tmp_path).fit(
        dd.from_pandas(table.set_index("time"), 2)
    )
    assert_allclose(
        model.forecast().compute()["forecast"],
        apart().fit(table).forecast()["forecast"],
    )


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), size=st.integers(1, 3))
def test_rows_may_come_in_any_batches(meters, apart, seed, size):
    table, rng = meters("abcd", end="2024-01-22 20:00"), np.random.default_rng(seed)
    late = rng.exponential(1, len(table)) * table["meter"].map(
        {"a": 0.1, "b": 1, "c": 4, "d": 0}
    )
    days = (table["time"].dt.day + late).clip(20, 23).astype(int)
    one = apart().fit(table[days == 20])
    with TemporaryDirectory() as store:
        many = DaskForecaster(apart(), store, series_per_partition=size).fit(
            table[days == 20]
        )
        for day in rng.permutation(np.arange(21, 24)):
            one.update(table[days == day]), many.update(table[days == day])
        made = many.forecast(quantiles=[0.2]).compute()
    assert_allclose(made.iloc[:, 2:], one.forecast(quantiles=[0.2]).iloc[:, 2:], 1e-6)
