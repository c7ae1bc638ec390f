"""What must hold of every answer, whatever the series."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklfts import (
    AutoForecaster,
    CurveForecaster,
    FunctionalRidge,
    PanelForecaster,
    backtest,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")

LEVELS = (0.02, 0.5, 0.9)
RIDGE = CurveForecaster(FunctionalRidge())
SEEDS, KINDS = (
    st.integers(0, 99),
    st.sampled_from(["steady", "walk", "zeros", "counts"]),
)


def series(kind, seed, n_curves):
    rng = np.random.default_rng(seed)
    noise = (
        rng.normal(size=(n_curves, 5))
        * (1 + 3 * (np.arange(n_curves) % 7 == 6))[:, None]
    )
    curves = {
        "steady": 50 + noise,
        "walk": 50 + noise + 2 * rng.normal(size=(n_curves, 1)).cumsum(axis=0),
        "zeros": np.maximum(noise, 0),
        "counts": rng.poisson(1.5, noise.shape),
    }[kind]
    return pd.DataFrame(curves, pd.date_range("2024", periods=n_curves), dtype=float)


def answers(model, limit):
    curves = [
        model.forecast(2),
        *model.forecast_band(2),
        *model.forecast_band(2, kind="pointwise"),
        model.forecast_quantiles(2, quantiles=LEVELS),
        model.forecast_samples(2, n_samples=9, random_state=0),
    ]
    chances = model.exceedance_probability(limit, 2)
    return np.hstack([np.ravel(table) for table in curves]), np.ravel(chances)


@settings(max_examples=8)
@given(
    KINDS,
    SEEDS,
    st.sampled_from([1e-6, 0.37, 1e9]),
    st.sampled_from([RIDGE, AutoForecaster()]),
    st.booleans(),
)
@example("counts", 0, 1e-6, RIDGE, False)
@example("steady", 0, 1e9, RIDGE, True)
def test_a_change_of_unit_scales_every_answer(kind, seed, unit, model, as_panel):
    curves, model = series(kind, seed, 60), clone(model)
    limit = 1.013 * curves.stack().quantile(0.9)
    if as_panel:
        curves = pd.concat({"a": curves, "b": series(kind, seed + 1, 60)}, axis=1)
        model = PanelForecaster(model, totals={"total": ["a", "b"]})
    readings, chances = answers(model.fit(curves), limit)
    scaled, same_chances = answers(model.fit(unit * curves), unit * limit)
    assert_allclose(scaled / unit, readings, rtol=1e-4, atol=1e-4)
    assert_allclose(same_chances, chances, atol=0.005)


@settings(max_examples=6)
@given(
    KINDS,
    SEEDS,
    st.sampled_from([1, 3, 11]),
    st.sampled_from([None, 2]),
    st.sampled_from([RIDGE, AutoForecaster()]),
)
@example("walk", 0, 19, None, RIDGE)
@example("walk", 1, 17, 2, AutoForecaster())
def test_a_backtest_is_a_loop_of_update_and_forecast(kind, seed, steps, every, model):
    curves = series(kind, seed, 32 + steps)
    wanted = {"steps": steps, "coverage": 0.8, "quantiles": LEVELS}
    result = backtest(model, curves, test_size=3, refit_every=every, **wanted)
    model, served = clone(model).fit(curves[:30]), []
    for day in range(3):
        tables = model.forecast(steps), *model.forecast_band(steps, coverage=0.8)
        quantiles = model.forecast_quantiles(steps, quantiles=LEVELS)
        served.append(np.vstack([*(table[-1:] for table in tables), quantiles[-3:]]))
        model.update(curves[30 + day :][:1], refit=day + 1 == every)
    tested = result.forecasts, result.lower, result.upper, result.quantiles
    tested = np.hstack([table.to_numpy().reshape(3, -1, 5) for table in tested])
    assert_allclose(tested, served, rtol=1e-6, atol=1e-6)


def test_a_step_does_not_depend_on_the_later_steps_asked_for():
    weather = series("walk", 0, 52)
    curves = weather[:40] + series("steady", 1, 40)
    model = clone(RIDGE).fit(curves, future_exog=weather[:40])
    weather.iloc[41:] = np.nan
    near, far = (model.forecast_quantiles(k, future_exog=weather) for k in (3, 12))
    assert_allclose(near, far[: len(near)])
