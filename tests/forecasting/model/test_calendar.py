"""Seasons follow the dates, and holidays come from a calendar."""

import holidays as calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.tseries.holiday import USFederalHolidayCalendar
from sklearn.linear_model import Ridge

from sklfts import AutoForecaster, CurveForecaster, backtest, to_curves, to_series
from sklfts.exceptions import DataWarning
from sklfts.series._working_days import WorkingDays

WORKING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
SIX_DAYS = pd.offsets.CustomBusinessDay(weekmask="1111110", holidays=["2022-05-04"])


def noisy(signal, index, size=0.1):
    noise = np.random.default_rng(0).normal(0, size, (len(index), 4))
    return pd.DataFrame(np.asarray(signal, float)[:, None] + noise, index)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keep_freq", [True, False])
@pytest.mark.parametrize(("step", "season"), [(WORKING, 5), (SIX_DAYS, 6)])
def test_mondays_stay_mondays_when_dates_are_skipped(step, season, keep_freq):
    days = pd.date_range("2022-01-01", "2022-12-14", freq=step)
    curves = noisy(5 * (days.day_of_week == 0), days if keep_freq else list(days))
    model = AutoForecaster().fit(curves[:-20]).update(curves[-20:])
    forecast = model.forecast(6)
    assert model.season_ == (season,)
    assert_allclose(forecast[0], 5 * (forecast.index.day_of_week == 0), atol=0.3)
    for cycle in season, 7:
        model = CurveForecaster(Ridge(0.01), season=cycle)
        result = backtest(model, curves, test_size=100, refit_every=None)
        assert result.scores()["mse"] < 0.013


@pytest.mark.filterwarnings("ignore:The curves skip")
@pytest.mark.parametrize(
    ("index", "season", "place"),
    [
        (pd.date_range("2024-01-01", periods=200), 7, "day_of_week"),
        (pd.date_range("2000-01-31", periods=200, freq="ME"), 12, "month"),
        (pd.period_range("1970Q1", periods=200, freq="Q"), 4, "quarter"),
        (pd.date_range("2024-03-20", periods=600, freq="h", tz="CET"), 24, "hour"),
        (pd.date_range("2024-01-01", periods=600, freq="bh"), 8, "hour"),
    ],
)
def test_the_place_in_any_season_comes_from_the_date(index, season, place):
    index = index.delete([31, 77, 78, 120])
    curves = noisy(5 * (getattr(index, place) % season == 2), index)
    model = CurveForecaster(Ridge(0.01), season=season)
    assert (
        backtest(model, curves, test_size=50, refit_every=None).scores()["mse"] < 0.02
    )


def test_even_dates_give_what_row_numbers_give():
    curves = noisy(np.arange(90) % 7, pd.date_range("2024-01-03", periods=90))
    model = CurveForecaster(Ridge(), season=(7, 30.5))
    assert_allclose(model.fit(curves).forecast(9), model.fit(curves.values).forecast(9))


def test_the_automatic_forecaster_looks_back_exactly_one_season():
    curves = np.random.default_rng(0).normal(size=(400, 3))
    for row in range(12, 400):
        curves[row] += 0.95 * curves[row - 12]
    assert 12 in AutoForecaster(12).fit(curves).lags_
    result = backtest(AutoForecaster(12), curves, test_size=100, refit_every=None)
    assert result.scores()["mse"] < 1.3


CLOSED = pd.to_datetime(
    [f"{year}-{day}" for year in (2021, 2022, 2023) for day in ("01-01", "05-01")]
    + [f"{y}-{day}" for y in (2021, 2022, 2023) for day in ("10-03", "12-25", "12-26")]
    + ["2021-04-02", "2021-04-05", "2021-05-13", "2021-05-24", "2022-04-15"]
    + ["2022-04-18", "2022-05-26", "2022-06-06", "2023-04-07", "2023-04-10"]
)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    "holidays", ["DE", CLOSED, list(CLOSED.date), list(CLOSED.strftime("%Y-%m-%d"))]
)
def test_a_holiday_and_the_days_beside_it_are_foreseen(holidays, zone):
    days = pd.date_range("2021-01-02", "2023-04-12")
    beside = [days.isin(CLOSED + pd.Timedelta(days=shift)) for shift in (-1, 0, 1)]
    truth = np.dot([1, -6, 2], beside)
    curves = noisy(truth, days.tz_localize(zone))
    model = CurveForecaster(Ridge(0.01), holidays=holidays).fit(curves[:-8])
    assert_allclose(model.forecast(8)[0], truth[-8:], atol=0.3)


def test_a_curve_of_a_week_knows_which_of_its_days_is_a_holiday():
    days = pd.date_range("2021-01-04", "2023-04-09")
    weeks = to_curves(noisy(-6 * days.isin(CLOSED), days)[0], "1W")
    model = CurveForecaster(Ridge(0.01), holidays="DE").fit(weeks[:-1])
    assert_allclose(model.forecast().iloc[0], [0, 0, 0, 0, -6, 0, 0], atol=0.5)


def test_holidays_cut_the_error_of_a_year_of_real_traffic(data_dir):
    table = pd.read_csv(data_dir / "fev/madrid_traffic.csv.gz", index_col=0)
    curves = to_curves(table.iloc[:, 0].set_axis(pd.to_datetime(table.index)))
    plain, told = (
        backtest(model, curves, test_size=364, refit_every=91).scores()["mse"]
        for model in (AutoForecaster(), AutoForecaster(holidays="ES-MD"))
    )
    assert told < 0.9 * plain


@pytest.mark.parametrize(
    ("holidays", "index", "message"),
    [
        ("Atlantis", pd.date_range("2024", periods=9), "such as 'DE' or 'US-CA'"),
        ("DE-XX", pd.date_range("2024", periods=9), "got 'DE-XX'"),
        (["soon"], pd.date_range("2024", periods=9), "or a list of dates"),
        ("DE", range(9), "labelled by date"),
        ("DE", pd.date_range("2000", periods=9, freq="YS"), "a month or less"),
    ],
)
def test_refusals(holidays, index, message):
    with pytest.raises(ValueError, match=message):
        AutoForecaster(holidays=holidays).fit(noisy(np.zeros(9), index))


def _with_added_days():
    table = calendars.US(years=[2022, 2023])
    table.update({f"{y}-{m:02}-15": "shut" for y in (2022, 2023) for m in range(1, 13)})
    return table


@pytest.mark.parametrize(
    "make",
    [
        lambda: calendars.ECB(),
        lambda: calendars.NYSE(years=2022),
        lambda: calendars.US() + calendars.CA(),
        _with_added_days,
    ],
)
def test_a_table_of_the_holidays_package_counts_as_its_dates(make):
    days, table = pd.date_range("2022-01-01", "2023-12-31"), make()
    listed = [day for day in pd.date_range("2021-12", "2024-02") if day in table]
    curves = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 2)), days)
    curves[days.isin(listed)] -= 60
    made, expected = (
        CurveForecaster(Ridge(), holidays=given).fit(curves[:"2023-12-10"]).forecast(21)
        for given in (make(), listed)
    )
    assert_allclose(made, expected)
    assert made.loc["2023-12-25"].mean() < -30


def test_a_list_may_mix_places_and_dates():
    days = pd.date_range("2023-01-01", "2023-12-20")
    curves = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 2)), days)
    own = ["2023-02-01", "2023-12-22"]
    public = [str(day) for day in calendars.DE(years=[2022, 2023, 2024])]
    made, expected = (
        CurveForecaster(Ridge(), holidays=given).fit(curves).forecast(14)
        for given in (["DE", *own], [*public, *own])
    )
    assert_allclose(made, expected)


@pytest.mark.parametrize("special", ["is_month_start", "is_month_end"])
def test_the_first_and_the_last_day_of_a_month_are_learnt(special):
    days = pd.date_range("2023-01-02", "2024-03-05")
    truth = pd.DataFrame(100.0, days, range(6))
    truth[getattr(days, special)] = 160
    curves = truth + np.random.default_rng(0).normal(0, 3, truth.shape)
    made = AutoForecaster().fit(curves[:"2024-02-26"]).forecast(8)
    assert_allclose(made, truth[-8:], atol=9)


def test_curves_of_a_month_keep_the_week():
    days = pd.date_range("2021-01-01", "2023-06-30")
    truth = pd.Series(100.0 - 30 * (days.day_of_week > 4), days)
    series = truth + np.random.default_rng(0).normal(0, 3, len(days))
    curves = to_curves(series[:"2023-05"], period="1M")
    made = to_series(AutoForecaster().fit(curves).forecast())
    assert np.abs(made - truth["2023-06"]).mean() < 3


@pytest.mark.parametrize("weekend", [[4, 5], [3, 4], [4], [5, 6]])
def test_a_holiday_costs_nothing_on_the_weekend_that_the_curves_show(weekend):
    days = pd.date_range("2022-01-01", periods=400)
    dates = days[::11]
    truth = -10.0 * (days.day_of_week.isin(weekend) | days.isin(dates))
    model = CurveForecaster(Ridge(0.01), season=7, holidays=dates)
    model.fit(noisy(truth, days)[:-80])
    assert_allclose(model.forecast(80)[0], truth[-80:], atol=0.3)


def test_the_weekend_may_change_over_the_years():
    days = pd.date_range("2020-01-01", "2023-12-31")
    weekday, is_new = days.day_of_week, days.year >= 2022
    free = np.where(is_new, weekday.isin([5, 6]), weekday.isin([4, 5]))
    dates = days.to_numpy().astype("M8[D]")
    working = WorkingDays((dates[:0],), noisy(free, days).values[:-30], dates[:-30])
    assert np.mean(working.at(dates) == free) < 0.01
    assert (working.at(dates) != free)[-400:].all()


@pytest.mark.parametrize("weekend", [{4, 5}, {5, 6}])
def test_without_a_weekly_pattern_the_table_tells_the_weekend(weekend):
    days, table = pd.date_range("2023-01-01", periods=200), calendars.DE()
    table.weekend, dates = weekend, days.to_numpy().astype("M8[D]")
    working = WorkingDays((table,), noisy(np.zeros(200), days).values, dates)
    assert set(days.day_of_week[~working.at(dates)]) == weekend


def test_a_question_leaves_the_table_of_a_model_as_it_is():
    curves = noisy(np.zeros(60), pd.date_range("2023-10-25", periods=60))
    model = CurveForecaster(Ridge(), holidays=calendars.DE()).fit(curves)
    model.forecast(14)
    table, _ = model._state.spec.holidays
    assert not table.years


def test_years_that_a_calendar_lacks_are_warned_of():
    curves = noisy(np.zeros(60), pd.date_range("1970-12-01", periods=60))
    with pytest.warns(DataWarning, match=r"'DE' has no holidays.*\(1970 to 1971\)"):
        CurveForecaster(Ridge(), holidays="DE").fit(curves)
    curves.index = pd.date_range("2023-10-25", periods=60)
    model = CurveForecaster(Ridge(), holidays=calendars.DE(years=2023, expand=False))
    model.fit(curves)
    with pytest.warns(DataWarning, match=r"has no holidays.*\(2024\)"):
        model.forecast(14)
