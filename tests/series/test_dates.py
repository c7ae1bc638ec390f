"""Dates in any form become labels, and labels go on as their calendar does."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklfts import make_lagged, to_curves
from sklfts._core.validation import check_curves
from sklfts.series._covariates import read_covariates
from sklfts.series._labels import Labeller, curve_labels, extend_index, row_labels
from sklfts.series._steps import following, regular_step

DAYS = pd.date_range("2024-03-01", periods=40)


def frame(index):
    return pd.DataFrame(np.arange(2.0 * len(index)).reshape(-1, 2), index, ["a", "b"])


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y"),
        *("%A, %B %d, %Y", "%Y-%m-%dT%H:%M:%S", "%G-W%V-%u", "%d/%m/%y"),
    ],
)
def test_dates_as_text_are_parsed_and_must_come_oldest_first(spelling):
    curves = frame(DAYS.strftime(spelling))
    assert list(row_labels(curves)) == list(DAYS)
    with pytest.raises(ValueError, match="oldest first"):
        make_lagged(curves[::-1])


@pytest.mark.parametrize(
    ("labels", "dates"),
    [
        (["2023-12", "2024-01"], ["2023-12-01", "2024-01-01"]),
        (["Dec-23", "Jan-24"], ["2023-12-01", "2024-01-01"]),
        (["2023Q4", "2024Q1"], ["2023-10-01", "2024-01-01"]),
        (["2024-01-01/2024-01-07"], ["2024-01-01"]),
        (["2024-01-01T00:00Z"], ["2024-01-01 00:00+00:00"]),
        (["2024-01-01 00:00-05:00"], ["2024-01-01 00:00-05:00"]),
        ([datetime.date(2024, 1, 1), "2024-01-02"], ["2024-01-01", "2024-01-02"]),
        (pd.Index([datetime.datetime(2024, 1, 1, 6)], object), ["2024-01-01 06:00"]),
        (pd.CategoricalIndex(["2024-01-02"]), ["2024-01-02"]),
    ],
)
def test_other_forms_of_dates(labels, dates):
    assert list(row_labels(frame(labels))) == list(map(pd.Timestamp, dates))


def test_years_as_text_are_numbers():
    assert list(following(row_labels(frame(["1998", "1999"])), 1)) == [2000]


@pytest.mark.parametrize(
    "labels",
    [
        ["a", "b"],
        ["day 10", "day 11"],
        ["Mar 05", "Mar 06"],
        ["1", "2"],
        ["Mon", "Tue"],
    ],
)
def test_labels_that_are_no_dates_stay(labels):
    assert list(row_labels(frame(labels))) == labels


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (DAYS[:12].strftime("%d/%m/%Y"), "ambiguous"),
        (["2024-01-01", "2024-01-02", "total"], "'total' cannot be read"),
        (["2024-02-28", "2024-02-29", "2024-02-30"], "'2024-02-30' cannot be read"),
        (["2024-01-01", None, "2024-01-03"], "cannot be read"),
        (["2024-01-01 00:00", "2024-01-02 00:00Z"], "cannot be read"),
    ],
)
def test_unclear_dates_are_refused(labels, words):
    with pytest.raises(ValueError, match=words):
        row_labels(frame(labels))


def test_the_expected_date_settles_the_name_of_one_curve():
    curve = pd.Series([1.0, 2.0], name="03/04/2024")
    for day in pd.to_datetime(["2024-03-04", "2024-04-03"]):
        assert curve_labels(curve, expected=pd.DatetimeIndex([day]))[0] == day
    assert curve_labels(curve.rename("load")) is None


@pytest.mark.parametrize("known", [10, 35])
def test_offsets_that_change_keep_the_local_clock(known):
    curves = frame(DAYS.tz_localize("Europe/Berlin").map(str))
    index = row_labels(curves[:known])
    for day in range(known, 40):
        labels = row_labels(curves[day : day + 1], expected=following(index, 1))
        index = extend_index("curves", index, labels, 1)[0]
    assert list(index.tz_localize(None)) == list(DAYS)


def test_a_series_with_text_stamps_is_cut_by_its_clock():
    stamps = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
    series = pd.Series(np.arange(73.0), stamps)
    assert_array_equal(to_curves(series.set_axis(stamps.map(str))), to_curves(series))
    assert list(row_labels(frame(stamps.map(str)))) == list(stamps)


def test_covariates_with_text_dates_are_aligned_by_date():
    wind = pd.Series(np.arange(40.0), DAYS.strftime("%d.%m.%Y"))[::-1]
    assert_array_equal(
        make_lagged(frame(DAYS), future_exog=wind)[0][:, 2], range(1, 40)
    )
    with pytest.raises(ValueError, match="future_exog must come oldest first"):
        make_lagged(frame(DAYS).to_numpy(), future_exog=wind)


@pytest.mark.parametrize(
    "dates",
    [
        pl.Series(DAYS.date.tolist()),
        pl.Series(DAYS.as_unit("ns").values),
        pl.Series(DAYS.as_unit("us").values).dt.replace_time_zone("Europe/Berlin"),
        pl.Series(DAYS.strftime("%Y-%m-%d").tolist()),
    ],
)
def test_a_polars_frame_carries_its_dates_in_the_first_column(dates):
    table = pl.DataFrame({"day": dates, **frame(DAYS).to_dict("list")})
    labels, labeller = row_labels(table), pickle.loads(pickle.dumps(Labeller.of(table)))
    assert list(labels.tz_localize(None)) == list(DAYS)
    assert labeller.labelled
    assert not Labeller.of(table.drop("day")).labelled
    again = labeller.frame(check_curves("curves", table), labels)
    assert again.schema == table.schema
    assert again.equals(table)
    X, y = make_lagged(table, future_exog=table.reverse())
    assert_array_equal(X[:, 2:], y)
    assert to_curves(table, "1W").columns.nlevels == 2


def test_blocks_keep_their_names():
    wide = to_curves(frame(DAYS), "1D", freq="12h")
    blocks = [frame(DAYS)["a"], frame(DAYS), wide, wide["a"], np.ones(40)]
    names = read_covariates("past_exog", blocks, DAYS, True).block_names
    assert names == ("a", "a, b", "a", "b", None, None)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    closed=st.sets(st.integers(0, 6), min_size=1, max_size=3),
    holidays=st.sets(st.integers(1, 25), max_size=2),
    end=st.integers(30, 37),
    zone=st.sampled_from([None, "Europe/Berlin"]),
)
def test_labels_pass_over_the_closed_weekdays(closed, holidays, end, zone):
    days = pd.date_range("2024-02-12", periods=100, tz=zone)
    days = days[~days.day_of_week.isin(closed)]
    known = pd.DatetimeIndex(list(days[:end].delete(list(holidays))))
    assert list(following(known, 8)) == list(days[end : end + 8])
    assert extend_index("curves", known, days[end + 1 :][:1], 1)[0][-1] == days[end + 1]


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_holiday_calendar_survives_updates(zone):
    step = pd.offsets.CustomBusinessDay(holidays=["2024-03-29"])
    days = pd.date_range("2024-03-01", periods=30, freq=step, tz=zone)
    index = days[:3]
    for day in days[4:20]:
        index = extend_index("curves", index, pd.DatetimeIndex([day]), 1)[0]
    assert index.freq == step
    assert list(following(index, 2)) == list(days[20:22])
    opened = pd.DatetimeIndex(["2024-03-29"], tz=zone)
    assert extend_index("curves", index, opened, 1)[0][-1] == opened[0]


@pytest.mark.parametrize(
    ("period", "offset"), [("1D", "2h"), ("1D", "150min"), ("6h", "2h"), ("1D", "3h")]
)
def test_a_start_that_the_clock_skips_does_not_move_the_later_ones(period, offset):
    stamps = pd.date_range("2024-03-25", "2024-04-05", freq="30min", tz="Europe/Berlin")
    index = to_curves(pd.Series(1.0, stamps), period, offset=offset).index
    for end in range(5, len(index) - 3):
        assert regular_step(index[:end]) is not None
        assert list(following(index[:end], 3)) == list(index[end : end + 3])
