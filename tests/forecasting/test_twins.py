"""Answers depend only on the data: not on earlier questions, storage or workers."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    rule,
    run_state_machine_as_test,
)
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sklfts import AutoForecaster, CurveForecaster, PanelForecaster, backtest
from sklfts.datasets import make_arh

N_DAYS, N_POINTS = 330, 4
DAYS = pd.date_range("2023-01-02", periods=N_DAYS)
WEATHER = pd.DataFrame(np.random.default_rng(0).normal(size=(N_DAYS, 1)), DAYS)


def series(seed):
    own, common = (make_arh(N_DAYS, N_POINTS, random_state=k) for k in (seed, 9))
    weekend = 2 * (DAYS.day_of_week.to_numpy() > 4)[:, None]
    return pd.DataFrame(20 + common + own / 2 + weekend + WEATHER.to_numpy(), DAYS)


SINGLE, PANEL = series(0), pd.concat({k: series(k) for k in range(2)}, axis=1)


def answers(model, steps, **given):
    """Return what the model says, or why it cannot."""
    made = [model.forecast(steps, **given)]
    try:
        made += model.forecast_band(steps, coverage=0.8, **given)
    except ValueError as error:
        return np.array(made), str(error)
    return np.array(made), None


class Twins(RuleBasedStateMachine):
    """Both get the same data, but only ``used`` is asked and stored on the way."""

    def __init__(self, model, curves, exog):
        super().__init__()
        self.template, self.curves, self.exog = model, curves, exog

    def both(self, method, *arguments, **options):
        for model in self.used, self.twin:
            getattr(model, method)(*arguments, **options, **self.exog)

    @initialize(n_days=st.sampled_from([45, 110]))
    def fit(self, n_days):
        self.used, self.twin = clone(self.template), clone(self.template)
        self.both("fit", self.curves[:n_days])
        self.end, self.unfinished = n_days, False
        self.used.forecast_band(3, coverage=0.8, **self.exog)

    def new_days(self, count):
        curves = self.curves[self.end - self.unfinished : self.end + count].copy()
        self.end, self.unfinished = self.end + count, False
        return curves

    @rule(count=st.sampled_from([1, 1, 2, 9]), refit=st.booleans(), skip=st.booleans())
    def update(self, count, refit, skip):
        curves = self.new_days(count)
        self.both("update", curves[-1:] if skip and count == 2 else curves, refit=refit)

    @rule(refit=st.booleans())
    def morning(self, refit):
        curves = self.new_days(1)
        curves.iloc[-1, np.arange(curves.shape[1]) % N_POINTS >= 2] = np.nan
        self.both("update", curves, refit=refit)
        self.unfinished = True

    @rule(age=st.integers(2, 40), gap=st.booleans(), refit=st.booleans())
    def replace(self, age, gap, refit):
        curves = self.curves[self.end - age :][:1] + (np.nan if gap else 0.7)
        self.both("update", curves, replace=True, refit=refit)

    @rule(steps=st.integers(1, 5), band=st.booleans(), stored=st.booleans())
    def ask(self, steps, band, stored):
        (answers if band else type(self.used).forecast)(self.used, steps, **self.exog)
        if stored:
            self.used = pickle.loads(pickle.dumps(self.used))

    def teardown(self):
        if hasattr(self, "end"):
            (made, refusal), (expected, expected_refusal) = (
                answers(model, 3, **self.exog) for model in (self.used, self.twin)
            )
            assert refusal == expected_refusal
            assert_allclose(made, expected, rtol=1e-9)


@pytest.mark.parametrize("window", [None, 40])
@pytest.mark.parametrize("kind", ["covariates", "auto", "panel"])
def test_a_model_answers_as_a_twin_that_was_never_asked_or_stored(kind, window):
    ridge = CurveForecaster(Ridge(), 2, season=7, running_means=28, window=window)
    model = {
        "auto": AutoForecaster(window=window),
        "panel": PanelForecaster(ridge, totals={"sum": [0, 1]}),
    }.get(kind, ridge)
    curves = PANEL if kind == "panel" else SINGLE
    exog = {"future_exog": WEATHER} if kind == "covariates" else {}
    options = settings(
        max_examples=12 if model is ridge else 6,
        stateful_step_count=14,
        suppress_health_check=list(HealthCheck),
    )
    with warnings.catch_warnings(action="ignore"):
        run_state_machine_as_test(lambda: Twins(model, curves, exog), settings=options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n_days", [60, 130])
def test_a_stored_panel_with_a_window_goes_day_by_day_as_its_backtest(n_days):
    panel = PanelForecaster(AutoForecaster(window=n_days), totals={"sum": [0, 1]})
    options = {"test_size": 16, "steps": 2, "refit_every": 6, "coverage": 0.8}
    result = backtest(panel, PANEL[:167], **options)
    panel.fit(PANEL[:150])
    for day in range(16):
        upper = panel.forecast_band(2, coverage=0.8)[1]
        assert_allclose(upper.iloc[1], result.upper.iloc[day], rtol=1e-9)
        panel = pickle.loads(pickle.dumps(panel))
        panel.update(PANEL[150 + day :][:1], refit=day % 6 == 5)


def test_an_opened_model_fits_nothing_for_the_questions_that_it_has_had(monkeypatch):
    model = CurveForecaster(Ridge()).fit(SINGLE[:200])
    model.forecast_band(7)
    model.update(SINGLE[200:205], refit=True).forecast_band(7)
    monkeypatch.setattr(Ridge, "fit", None)
    for day in range(205, 208):
        model = pickle.loads(pickle.dumps(model)).update(SINGLE[day : day + 1])
        assert model.forecast_band(7)[0].notna().all(axis=None)
