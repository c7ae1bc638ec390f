"""Daily, weekly and monthly readings are forecast one by one, in their periods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklfts import (
    ARHRegressor,
    AutoForecaster,
    CurveForecaster,
    TableForecaster,
    backtest,
    to_curves,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sales(start="2016-01-01", end="2024-08-01", freq="MS", seed=0, **ids):
    times = pd.date_range(start, end, freq=freq)
    wave = 10 * np.sin(2 * np.pi * times.day_of_year.to_numpy() / 365)
    noise = np.random.default_rng(seed).normal(size=len(times))
    return pd.DataFrame({**ids, "time": times, "sales": 100 + wave + noise})


@pytest.mark.filterwarnings("ignore:The series seems to have changed")
@pytest.mark.parametrize("period", [None, "1Y"])
@pytest.mark.parametrize("freq", ["MS", "W-SUN", "SMS"])
def test_this_years_readings_count(freq, period):
    table = sales(end="2024-12-31", freq=freq)
    table.loc[table["time"] >= "2024", "sales"] += 50
    model = TableForecaster(period=period).fit(table[table["time"] < "2024-09"])
    made = model.forecast("2M").merge(table)
    assert (made["forecast"] - made["sales"]).abs().mean() < 8


def test_three_years_of_months_give_quantiles_and_a_band():
    model = TableForecaster().fit(sales("2021-09-01"))
    made = model.forecast(quantiles=[0.1, 0.9], coverage=0.9)
    assert list(made["time"]) == list(pd.date_range("2024-09", "2025-12", freq="MS"))
    assert (np.diff(made[["lower", "q0.1", "q0.9", "upper"]]) > 0).all()
    assert_frame_equal(model.forecast(2, coverage=0.9), made.iloc[:2, :4])


def test_a_band_is_for_the_readings_left_in_each_period():
    model = TableForecaster().fit(sales())
    levels = [(1 + 0.8 ** (1 / count)) / 2 for count in (4, 12)]
    made = model.forecast(coverage=0.8, quantiles=levels).to_numpy()
    assert_allclose(list(made[:, 3]), [*made[:4, 4], *made[4:, 5]])


def test_a_statistic_is_of_a_year_with_its_readings_so_far():
    table = pd.concat([sales(id="a"), sales(id="b", seed=1)])
    model = TableForecaster(totals={"both": ["a", "b"]}, share=False).fit(table)
    made = model.forecast_statistic("sum", quantiles=[0.5], threshold=1200)
    assert list(made["id"]) == ["a", "a", "b", "b", "both", "both", "any", "any"]
    assert list(made["time"].dt.strftime("%Y-%m")) == ["2024-01", "2025-01"] * 4
    rows = pd.concat([table, model.forecast().rename(columns={"forecast": "sales"})])
    years = rows.query("id != 'both'").groupby(
        ["id", rows.query("id != 'both'")["time"].dt.year]
    )
    sums = years["sales"].sum().unstack()[[2024, 2025]].to_numpy()
    assert_allclose(made["q0.5"][:6], [*sums.ravel(), *sums.sum(axis=0)], rtol=0.005)
    chances = made["probability"].to_numpy().reshape(4, 2)
    assert (chances[2] == 1).all() and (chances[3] >= chances[:2].max(axis=0)).all()
    peak = model.forecast_statistic("max", 1, quantiles=[0.1])["q0.1"][0]
    assert peak == table.query("id == 'a' and time >= '2024'")["sales"].max()


def test_a_window_counts_years():
    model = TableForecaster(AutoForecaster(window=3)).fit(table := sales())
    assert list(model.history()["time"]) == list(table["time"][-36:])


@pytest.mark.parametrize(("steps", "n_observed"), [(1, 0), (2, 0), (1, 5), (2, 5)])
def test_a_backtest_counts_years_and_is_what_service_gave(steps, n_observed):
    table = pd.concat([sales(id="a"), sales(id="b", seed=1)])
    model = TableForecaster(totals={"both": ["a", "b"]}, share=False)
    asked = {"quantiles": [0.9], "coverage": 0.8}
    plan = {
        "test_size": 2,
        "steps": steps,
        "n_observed": n_observed,
        "threshold": 110.5,
    }
    result = backtest(model, table, **plan, **asked)
    assert result.forecasts.shape == (2, 36)
    assert list(result.actual.index.year) == [2022, 2023]
    rows = result.to_frame()
    real = rows.merge(table)
    assert len(real) == 4 * (12 - n_observed * (steps == 1))
    assert_allclose(real["actual"], real["sales"])
    error = (real["forecast"] - real["sales"]).abs().mean()
    assert error == pytest.approx(result.scores()["mae"])
    origins = sorted(rows["origin"].unique())
    model.fit(table[table["time"] <= origins[0]])
    for origin in origins:
        model.update(table[table["time"] <= origin], refit=origin > origins[0])
        served, own = model.forecast(24, **asked), rows[rows["origin"] == origin]
        wanted = own[["id", "time"]].merge(served)
        assert_frame_equal(own[list(served)].reset_index(drop=True), wanted)
    peaks = model.forecast_statistic("max", 12 * steps - n_observed, threshold=110.5)
    wanted = peaks.query("time.dt.year == 2023 and id != 'any'")["probability"]
    assert_allclose(result.probabilities.iloc[-1], wanted)


def test_a_backtest_of_weeks_has_the_53rd():
    table = sales("2017-01-01", "2022-01-06", "W-THU")
    result = backtest(TableForecaster(), table, test_size=2, refit_every=None)
    rows = result.to_frame()
    assert list(rows["time"]) == list(
        table["time"][table["time"].dt.year.isin([2020, 2021])]
    )
    assert result.scores()["mae"] == pytest.approx(
        (rows["forecast"] - rows["actual"]).abs().mean()
    )


def test_a_weekly_covariate_does_not_look_beyond_its_stamp():
    days = sales("2022-01-01", "2023-12-29", "D").rename(columns={"sales": "price"})
    weeks = sales("2022-01-07", "2023-12-29", "W-FRI")
    model = TableForecaster(past_exog="price").fit(days.merge(weeks, "left"))
    (history,) = model.forecaster_._state.histories.values()
    wanted = days.set_index("time")["price"].resample("W-FRI").mean()
    assert_allclose(history.past.values[:, 0], wanted)


def test_days_are_averaged_to_weeks_from_monday():
    days = sales("2021-01-04", "2023-12-31", "D")
    made = TableForecaster(freq="1W").fit(days).forecast(60)
    weeks = days.resample("W-MON", on="time", label="left", closed="left").mean()
    assert_frame_equal(made, TableForecaster().fit(weeks).forecast(60))


def test_a_chosen_regressor_still_gets_whole_years():
    table, model = sales("1990", "2023-12-01"), CurveForecaster(ARHRegressor(3))
    made = TableForecaster(model).fit(table).forecast()
    curves = to_curves(table.set_index("time")["sales"], "1Y")
    assert_allclose(made["forecast"], np.ravel(model.fit(curves).forecast()))


def test_a_season_counts_periods():
    model = TableForecaster(AutoForecaster(season=4)).fit(
        sales(end="2016-12-31", freq="D")
    )
    assert model.forecaster_.season_ == (7, 28)


@pytest.mark.parametrize(
    ("raw", "freq", "begun"),
    [("h", "1D", "2023-12-28"), ("D", "1M", "2023-12-01"), ("B", "1W", "2023-12-25")],
)
def test_a_step_is_not_averaged_while_its_readings_are_coming(raw, freq, begun):
    table = sales("2023-09-04" if raw == "h" else "2020-01-01", "2023-12-28 05:00", raw)
    over = TableForecaster(freq=freq).fit(table[table["time"] < begun])
    wanted = over.forecast(2)
    assert wanted["time"][0] == pd.Timestamp(begun)
    assert_frame_equal(TableForecaster(freq=freq).fit(table).forecast(2), wanted)
    assert_frame_equal(over.update(table).forecast(2), wanted)
