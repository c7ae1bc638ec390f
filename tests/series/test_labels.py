"""A frame in gives frames out, with the index carried forward."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from sklfts import AutoForecaster, CurveForecaster, NaiveRegressor, backtest, to_curves


def frame(index):
    values = np.random.default_rng(0).normal(size=(len(index), 2))
    return pd.DataFrame(values, index, ["am", "pm"])


def naive(curves, **options):
    return CurveForecaster(NaiveRegressor(), **options).fit(curves)


@pytest.mark.parametrize("keep_freq", [True, False])
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=22),
        pd.date_range(end="2024-04-01", periods=22, tz="Europe/London"),
        pd.date_range(end="2024-10-28", periods=22, tz="Europe/London"),
        pd.date_range(
            end="2024-10-27 01:00", periods=22, freq="h", tz="UTC"
        ).tz_convert("CET"),
        pd.bdate_range("2024-01-01", periods=22),
        pd.date_range("2020-01-31", periods=22, freq="ME"),
        pd.period_range("2020-01", periods=22, freq="M"),
        pd.Index(range(1950, 2060, 5), name="year"),
    ],
    ids=["days", "spring", "autumn", "hours", "business", "months", "periods", "years"],
)
def test_the_index_is_carried_forward(index, keep_freq):
    known = index[:-2] if keep_freq else pd.Index(list(index[:-2]), name=index.name)
    forecast = naive(frame(known)).forecast(2)
    assert forecast.index.tolist() == index[-2:].tolist()
    assert (forecast.index.name, forecast.columns.tolist()) == (
        index.name,
        ["am", "pm"],
    )


@pytest.mark.parametrize(
    ("zone", "period", "change"),
    [
        ("Europe/Berlin", "6h", "2024-03-31"),
        ("Europe/Berlin", "6h", "2024-10-27"),
        ("America/Santiago", "1D", "2024-09-08"),  # a day with no midnight
    ],
)
def test_labels_go_on_as_to_curves_gives_them_around_a_clock_change(
    zone, period, change
):
    start = pd.Timestamp(change) - pd.Timedelta(days=12)
    stamps = pd.date_range(start, periods=24 * 17, freq="h", tz=zone)
    curves = to_curves(pd.Series(np.arange(len(stamps)), stamps), period)
    for end in range(len(curves) * 10 // 17, len(curves) - 3):
        model = naive(curves[:end])
        assert model.forecast(3).index.tolist() == curves.index[end : end + 3].tolist()
        assert (
            model.update(curves[end : end + 2]).forecast().index[0]
            == curves.index[end + 2]
        )


def test_dates_that_an_update_skips_count_as_missing():
    curves = frame(pd.date_range("2024-01-01", periods=30))
    model = naive(curves[:20], lags=[7]).update(curves[23:26])
    assert model.forecast().index[0] == curves.index[26]
    assert_array_equal(model.forecast(), curves[19:20])


def test_an_update_must_follow_the_history_and_keep_its_columns():
    curves = frame(pd.date_range("2024-01-01", periods=30))
    model = naive(curves[:20])
    with pytest.raises(ValueError, match="got other readings for 2024-01-20"):
        model.update(curves[19:] + 1)
    resent = naive(curves[:20]).update(curves[19:])
    assert resent.forecast().equals(naive(curves).forecast())
    with pytest.raises(ValueError, match="keep the step of the history"):
        model.update(curves[20:].shift(freq="h"))
    with pytest.raises(ValueError, match="got 'pm' where 'am' was"):
        model.update(curves[20:][["pm", "am"]])


def test_a_season_on_uneven_dates_gets_a_warning():
    with pytest.warns(UserWarning, match="season counts rows"):
        naive(frame(pd.date_range("2024-01-01", periods=30).delete(9)), season=7)


def test_dropped_days_keep_the_automatic_season():
    curves = frame(pd.date_range("2024-01-01", periods=30).delete(9))
    with pytest.warns(UserWarning, match="skip 1 of their dates"):
        assert AutoForecaster().fit(curves).season_ == (7,)


def test_dates_on_no_grid_do_not_lose_the_automatic_season_without_a_word():
    hours = np.random.default_rng(0).integers(10, 40, 30).cumsum()
    with pytest.warns(UserWarning, match="No season is used"):
        AutoForecaster().fit(frame(pd.to_datetime(hours, unit="h")))


def test_an_index_of_plain_dates_is_carried_forward():
    days = pd.date_range("2024-01-01", periods=9)
    assert naive(frame(days[:-1].date)).forecast().index[0] == days[-1]


def test_bands_probabilities_and_backtests_are_labelled():
    curves = frame(pd.date_range("2024-01-01", periods=60))
    model = naive(curves[:-2])
    for table in [*model.forecast_band(2), model.exceedance_probability(0, 2)]:
        assert table.index.equals(curves.index[-2:])
    result = backtest(model, curves, test_size=5, coverage=0.8, threshold=0)
    for table in [result.forecasts, result.actual, result.lower, result.probabilities]:
        assert table.index.equals(curves.index[-5:])


def test_polars_frames_come_back_as_polars():
    curves = frame(range(20))
    forecast = naive(pl.DataFrame(curves.to_dict("list"))).forecast()
    assert forecast.to_dicts() == curves[-1:].to_dict("records")


@pytest.mark.parametrize(
    ("freq", "size", "season"),
    [
        ("D", 60, (7,)),
        ("D", 520, (7, 365.25)),
        ("B", 60, (5,)),
        ("MS", 60, (12,)),
        ("6h", 60, (4,)),
        ("YS", 60, ()),
        ("D", 10, ()),
    ],
)
def test_the_automatic_forecaster_reads_the_season_from_the_dates(freq, size, season):
    curves = frame(pd.date_range("1960-01-01", periods=size, freq=freq))
    assert AutoForecaster().fit(curves).season_ == season


def test_polars_dates_are_carried_forward():
    days = pd.date_range("2024-01-01", periods=60).date.tolist()
    curves = pl.DataFrame({"day": days, **frame(days).to_dict("list")})
    model = naive(curves[:55]).update(curves[56:58])
    for table in [model.forecast(2), *model.forecast_band(2)]:
        assert table.schema == curves.schema
        assert table["day"].to_list() == days[58:]
    assert backtest(model, curves, test_size=5).forecasts["day"].to_list() == days[55:]


def test_text_dates_are_carried_forward_through_updates():
    days = pd.date_range("2024-02-10", periods=26)
    curves = frame(days.strftime("%d/%m/%Y"))
    model = naive(curves[:22]).update(curves.iloc[22]).update(curves[23:25])
    assert model.forecast().index[0] == days[-1]
    with pytest.raises(ValueError, match="oldest first"):
        naive(curves[::-1])
