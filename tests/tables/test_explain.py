import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

import sklfts
from sklfts import AutoForecaster, CurveForecaster, TableForecaster

pytestmark = pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
ROLES = {"column": "load", "future_exog": "temp"}


def simulated(days=154, freq="4h", seed=0, slope=3.0):
    """Weekends take 14 away, and a persistent level and the temperature add."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=days + 1)
    times = pd.date_range(times[0], times[-1], freq=freq, inclusive="left")
    level, heat = np.zeros((2, days))
    for k in range(1, days):
        level[k] = 0.7 * level[k - 1] + rng.normal()
        heat[k] = 0.6 * heat[k - 1] + 3 * rng.normal()
    day = (times - times[0]).days
    temp = 15 + heat[day] + rng.normal(size=len(times))
    load = 100 + times.hour - 14 * (times.day_of_week > 4) + level[day] + slope * temp
    noise = rng.normal(0, 0.5, len(times))
    return pd.DataFrame({"time": times, "temp": temp, "load": load + noise})


def assert_adds_up(model, *horizon, **future):
    rows, forecast = (
        model.explain(*horizon, **future),
        model.forecast(*horizon, **future),
    )
    pd.testing.assert_frame_equal(rows[forecast.columns], forecast)
    parts = rows.drop(columns=forecast.columns)
    assert parts.notna().all(axis=None)
    np.testing.assert_allclose(parts.sum(axis=1), forecast["forecast"])
    return rows


@pytest.mark.parametrize("freq", ["4h", "D"])
def test_the_parts_are_those_of_the_simulation(freq):
    table = simulated(154 if freq == "4h" else 294, freq)
    past = table[table["time"] < table["time"].max().floor("D") - pd.Timedelta("6D")]
    future = table[len(past) :][["time", "temp"]].assign(temp=lambda t: t["temp"] + 4)
    rows = assert_adds_up(TableForecaster(**ROLES).fit(past), "7D", future=future)
    assert list(rows.columns[2:]) == ["baseline", "calendar", "recent", "temp", "other"]
    usual = past.groupby(past["time"].dt.hour).mean().loc[rows["time"].dt.hour]
    effect = 3 * (future["temp"].to_numpy() - usual["temp"].to_numpy())
    assert np.abs(rows["temp"] - effect).sum() < 0.15 * np.abs(effect).sum()
    weekends = np.where(rows["time"].dt.day_of_week > 4, -10, 4)
    np.testing.assert_allclose(rows["calendar"], weekends, atol=2)
    np.testing.assert_allclose(rows["baseline"], usual["load"], atol=1)


def test_high_readings_of_yesterday_and_of_today_are_recent():
    table = simulated(slope=0).drop(columns="temp")[:-3]
    high = table.assign(load=table["load"] + 5 * (table.index >= len(table) - 9))
    before, after = (
        TableForecaster().fit(t[:-9]).update(t[-9:]).explain() for t in (table, high)
    )
    change = (after.iloc[:, 1:] - before.iloc[:, 1:]).mean()
    assert change["recent"] > 2 and change["recent"] == pytest.approx(
        change["forecast"], rel=0.1
    )


def test_a_past_covariate_and_a_category_get_their_own_effects():
    table, rng = simulated(), np.random.default_rng(1)
    table["sale"] = rng.choice(["no", "yes"], 154).repeat(6)
    table.loc[len(table) - 6 :, "sale"] = "yes"
    table["load"] = 2 * table["temp"].shift(6) + 10 * (table["sale"] == "yes")
    table["load"] += rng.normal(0, 0.01, len(table))
    past, model = table[6:-6], CurveForecaster(LinearRegression())
    model = TableForecaster(model, column="load", past_exog="temp", future_exog="sale")
    rows = assert_adds_up(model.fit(past), future=table[-6:])
    temps = past["temp"].to_numpy().reshape(-1, 6)
    np.testing.assert_allclose(
        rows["temp"], 2 * (temps[-1] - temps.mean(axis=0)), atol=0.05
    )
    np.testing.assert_allclose(
        rows["sale"], 10 * (past["sale"] == "no").mean(), atol=0.05
    )
    np.testing.assert_allclose(rows[["calendar", "other"]], 0, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        CurveForecaster(sklfts.ARHRegressor(), transformer=sklfts.FPCA(3), season=7),
        CurveForecaster(sklfts.ARBXRegressor(), log=True),
        CurveForecaster(
            sklfts.DFFMForecaster(), 2, sklfts.SplineSmoother(4), window=30
        ),
        CurveForecaster(sklfts.FunctionalKernelRegressor(), holidays="DE"),
        CurveForecaster(sklfts.VaryingCoefficientFLM()),
        CurveForecaster(sklfts.OUFunctionalPredictor()),
        AutoForecaster(window=10),
    ],
    ids=lambda model: type(getattr(model, "regressor", model)).__name__,
)
def test_any_regressor_is_explained_and_monitored(model):
    table = simulated(50)
    takes = not isinstance(
        getattr(model, "regressor", None), sklfts.OUFunctionalPredictor
    )
    model = TableForecaster(model, **ROLES if takes else {"column": "load"})
    model.fit(table[:-40]).update(table[-40:-15])
    rows = assert_adds_up(model, **{"future": table[-15:]} if takes else {})
    assert rows["baseline"].between(120, 180).all()
    assert model.monitor()["mae"].between(0, 20).all()


@hypothesis_settings(max_examples=6)
@given(st.integers(0, 99), st.integers(7, 17), st.booleans())
def test_totals_sum_each_part_in_either_library(seed, cut, is_wide):
    table = simulated(30, seed=seed).rename(columns={"load": "a"})
    table["b"] = simulated(30, seed=seed + 1)["load"]
    past, future = table[:-cut], table[["time", "temp"]][-cut:]
    past = past if is_wide else past.melt(["time", "temp"], var_name="series")
    model = CurveForecaster(sklfts.FunctionalRidge(), season=7)
    model = TableForecaster(model, future_exog="temp", totals={"all": ["a", "b"]})
    rows = assert_adds_up(model.fit(past), 7, future=future)
    a, b, both = rows.iloc[:, 2:].to_numpy().reshape(3, 7, -1)
    np.testing.assert_allclose(a + b, both, atol=1e-9)
    in_polars = model.fit(pl.from_pandas(past)).explain(
        7, future=pl.from_pandas(future)
    )
    assert in_polars.rows() == list(rows.itertuples(index=False))


def test_a_covariate_cannot_have_the_name_of_a_part():
    table = simulated(20).rename(columns={"temp": "calendar"})
    model = TableForecaster(column="load", past_exog="calendar").fit(table)
    with pytest.raises(ValueError, match="needs the name 'calendar'"):
        model.explain()


def test_hours_without_any_covariate_add_nothing_to_its_effect():
    table = simulated(100)
    table = table[table["time"].dt.hour.between(8, 16)]
    past, future = table[:-3], table[["time"]][-3:]
    usual = past.groupby(past["time"].dt.hour)["temp"].mean().to_numpy()
    model = TableForecaster(CurveForecaster(sklfts.FunctionalRidge()), **ROLES).fit(
        past
    )
    rows = model.explain(future=future.assign(temp=usual))
    np.testing.assert_allclose(rows["temp"], 0, atol=1e-9)
