"""Rows that are absent from a labelled table are warned of, and calendars are not."""

import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from sklfts import CurveForecaster, NaiveRegressor, PanelForecaster, make_lagged
from sklfts.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error::sklfts.exceptions.DataWarning")


def dates(freq, periods=60, start="2024-01-01", **options):
    stamps = pd.date_range(start, periods=periods, freq=freq, **options)
    return pd.DatetimeIndex(stamps, freq=None)


def frame(index):
    return pd.DataFrame(np.arange(len(index))[:, None] + [0.0, 5.0], index=index)


def fit(curves):
    return CurveForecaster(NaiveRegressor()).fit(curves)


YEARS, WEEKDAYS = np.arange(1950, 2007), dates("B", 300)
TRADING = WEEKDAYS.difference(USFederalHolidayCalendar().holidays("2024", "2026"))
HOURS = dates("h", 24 * 40, "2024-03-10", tz="Europe/Berlin")
ORDINARY = {
    "years": pd.Index(YEARS),
    "every fifth year": pd.Index(YEARS[::5]),
    "decimal years": pd.Index(2024 + (dates("MS", 12).day_of_year - 1) / 366),
    "months as numbers": dates("MS").strftime("%Y%m").astype(int),
    "trading days as numbers": TRADING.strftime("%Y%m%d").astype(int),
    "days": dates("D"),
    "weeks": dates("W"),
    "month ends": dates("ME"),
    "last trading days": TRADING[:-1][np.diff(TRADING.month) != 0],
    "half months": dates("SMS"),
    "quarters": dates("QS").to_period(),
    "year ends": dates("YE"),
    "trading days": TRADING,
    "trading days as periods": TRADING.to_period("D"),
    "Sunday to Thursday": TRADING - pd.Timedelta(days=1),
    "hours": HOURS,
    "office hours": HOURS[(HOURS.day_of_week < 5) & HOURS.hour.isin(range(9, 17))],
    "days in a zone": HOURS[HOURS.hour == 0],
    "six hours on the clock": HOURS[HOURS.hour % 6 == 0],
    "durations": pd.timedelta_range(0, periods=60, freq="15min"),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_a_calendar_is_silent_and_a_hole_in_it_is_named(kind):
    index = ORDINARY[kind]
    curves, start = frame(index), len(index) // 3
    make_lagged(curves)
    fit(curves.iloc[:-1]).update(curves.iloc[-1:])
    holed = curves.drop(index[start : start + len(index) // 3])
    for call in make_lagged, fit:
        with pytest.warns(DataWarning, match="consecutive. Use reindex") as found:
            call(holed)
        assert f"between {index[start - 1]} and " in str(found[0].message)


@pytest.mark.parametrize(
    "index",
    [
        TRADING[8:16],
        WEEKDAYS[:11].delete(3),
        WEEKDAYS.delete(range(30, 36)),
        dates("W-FRI") - pd.to_timedelta(1 * (np.arange(60) % 20 == 7), unit="D"),
        WEEKDAYS[WEEKDAYS.day_of_week % 2 == 0],
        pd.Index(["spring", "summer", "winter"]),
    ],
)
def test_holidays_and_early_releases_are_no_holes(index):
    assert len(make_lagged(frame(index))[0]) == len(index) - 1


@pytest.mark.parametrize(
    "label",
    [
        pd.Index,
        lambda years: pd.Index(years * 1.0),
        lambda years: pd.Index(years.astype(str)),
        lambda years: pd.to_datetime(years.astype(str)),
        lambda years: pd.PeriodIndex(years.astype(str), freq="Y"),
    ],
)
@pytest.mark.parametrize(
    "years",
    [
        YEARS[YEARS != 2005],
        YEARS[(YEARS >= 1990) | (YEARS % 2 == 0)],
        YEARS[(YEARS >= 2005) | (YEARS % 5 == 0)],
        YEARS[np.isin(YEARS % 5, [0, 2])],
    ],
)
def test_absent_years_are_counted_however_they_are_written(label, years):
    absent = np.ptp(years) + 1 - len(years)
    with pytest.warns(DataWarning, match=f"skip {absent} of their"):
        make_lagged(frame(label(years)))


def test_more_absent_weekdays_than_holidays_explain():
    with pytest.warns(DataWarning, match="skip"):
        make_lagged(frame(WEEKDAYS[np.random.default_rng(0).random(300) < 0.6]))


def test_an_update_warns_of_its_own_holes_alone():
    curves = frame(dates("D").delete([5, 40, 41]))
    with pytest.warns(DataWarning, match="skip 1 of"):
        model = fit(curves[:30])
    model.update(curves[30:39])
    with pytest.warns(DataWarning, match="skip 2 of .* between 2024-02-09"):
        model.update(curves[39:])


def test_a_panel_warns_once():
    curves = frame(pd.Index(YEARS).delete(20))
    with pytest.warns(DataWarning, match="skip 1 of") as found:
        PanelForecaster().fit(pd.concat({"a": curves, "b": -curves}, axis=1))
    assert len(found) == 1


def test_treasury_yields_are_ordinary(data_dir):
    yields = pd.read_csv(data_dir / "us_treasury.csv", index_col=0)
    for table in yields, yields.dropna(how="all"):
        assert len(make_lagged(table)[0]) == len(table) - 1
