"""What the model is asked, how often, and where."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklfts import AutoForecaster, PanelForecaster, backtest
from sklfts.datasets import load_elnino
from sklfts.forecasting._pretrained import _chronos

pytestmark = pytest.mark.usefixtures("stand_in")
REAL_LOAD = _chronos.load


def pair(**options):
    return AutoForecaster(pretrained="a/model", **options)


def standard(values, like=None):
    like = values if like is None else like
    return (np.ravel(values) - np.nanmean(like)) / np.nanstd(like)


@pytest.mark.parametrize("window", [None, 60])
def test_a_day_adds_one_call_also_after_storing_and_a_refit(days, stand_in, window):
    curves = days(130)
    model = pair(window=window).fit(curves[:120])
    assert not stand_in.queries
    model.forecast()
    assert len(stand_in.queries) == 25
    for day in range(120, 130):
        stand_in.batches.clear()
        model = pickle.loads(pickle.dumps(model))
        model.update(curves[day : day + 1], refit=day == 125)
        model.forecast(), model.forecast_band(7), model.horizon_weights(3)
        assert len(stand_in.queries) == 1
    assert len(model._state.pretrained_calls[None]) == 25


def test_forecast_covariates_that_change_daily_add_at_most_three_calls(days, stand_in):
    curves, rng = days(90), np.random.default_rng(0)
    weather = rng.normal(size=(90, 6))
    model = pair().fit(curves[:80], future_exog=weather[:80])
    for day in range(80, 90):
        stand_in.batches.clear()
        model.forecast(7, future_exog=rng.normal(size=(7, 6)))
        assert day == 80 or len(stand_in.queries) == 3
        model.update(curves[day : day + 1], future_exog=weather[day : day + 1])


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 30), st.integers(1, 40))
def test_what_was_asked_before_changes_no_answer(days, age, steps):
    curves = days(70)
    model = pair().fit(curves)
    unasked = deepcopy(model)
    model.forecast(), model.forecast(steps)
    for each in model, unasked:
        each.update(curves.iloc[[-age]] + 1, replace=True)
    assert_allclose(model.forecast_quantiles(2), unasked.forecast_quantiles(2))


def test_a_backtest_sees_nothing_after_its_origins(days):
    curves, past = days(70), days(70, 1)
    asked = {"test_size": 6, "refit_every": None, "coverage": 0.9}
    before = backtest(pair(), curves, past_exog=past, **asked)
    curves.iloc[-3:] += 1
    past.iloc[-3:] += 1
    after = backtest(pair(), curves, past_exog=past, **asked)
    same = np.isclose(before.upper, after.upper, rtol=1e-12).all(axis=1)
    assert same.tolist() == [True] * 4 + [False] * 2


def test_a_panel_is_batched_in_this_process(days, stand_in):
    curves = pd.concat({k: days(400, k) for k in range(3)}, axis=1)
    expected = PanelForecaster(pair()).fit(curves).forecast()
    assert len(stand_in.queries) == 75
    assert len(stand_in.batches) <= 6
    # The workers have no stand-in.
    assert_allclose(PanelForecaster(pair(), n_jobs=2).fit(curves).forecast(), expected)


def test_the_query_ends_at_the_newest_reading_with_covariates_in_step(days, stand_in):
    curves, weather, past = (days(32, seed).to_numpy().copy() for seed in range(3))
    curves[10, 3], curves[30, 2:] = np.nan, np.nan
    flags = np.column_stack([np.arange(32) % 3, np.arange(32) == 31])
    known = {"past_exog": past[:30], "future_exog": [weather[:30], flags[:30]]}
    model = pair().fit(curves[:30], **known)
    model.forecast(2, future_exog=[weather[30:], flags[30:]], observed=curves[30])
    (query,) = (q for q in stand_in.queries if q.targets.size == 182)
    assert_allclose(query.targets[0], standard(curves.ravel()[:182]), atol=1e-5)
    past[30:] = np.nan
    # The last flag has never varied, so the model could not scale it.
    series = [past.ravel(), weather.ravel(), np.repeat(flags[:, 0], 6)]
    expected = [standard(each, each[:182]) for each in series]
    assert_allclose(np.hstack(query[1:]), expected, atol=1e-5)


def test_the_rest_of_a_day_and_the_day_after_a_gap_come_out_in_step(days, stand_in):
    curves = days(82)
    today = curves.iloc[80].where(np.arange(6) < 2)
    model, ours = pair().fit(curves[:80]), AutoForecaster().fit(curves[:80])
    share = model.horizon_weights(1).loc[1, "pretrained"]
    own, repeated = ours.forecast(2, observed=today), today.fillna(curves.iloc[79])
    expected = own + share * (repeated - own)
    assert_allclose(model.forecast(2, observed=today), expected, rtol=1e-5)
    stand_in.period = 12
    model = pair().fit(curves[:80]).update(np.nan * curves[80:81])
    share = model.horizon_weights(1).loc[1, "pretrained"]
    own = ours.forecast(2)[1:]
    assert_allclose(model.forecast(), own + share * (curves.iloc[79] - own), rtol=1e-5)


def walks(seed, n_points):
    rng = np.random.default_rng(seed)
    common = np.cumsum(rng.normal(size=(200, 1)), axis=0)
    return common + np.cumsum(rng.normal(size=(200, n_points)), axis=0)


@pytest.mark.parametrize(
    ("curves", "n_variates"),
    [
        (load_elnino(), 1),
        (np.cumsum(np.random.default_rng(0).normal(size=1200)).reshape(-1, 12), 1),
        (np.random.default_rng(0).normal(size=(100, 12)), 1),
        (np.repeat(np.arange(50.0)[:, None] ** 2, 12, axis=1), 1),
        (0.05 * walks(0, 8)[:10] + np.linspace(1, 5, 8), 8),
        (walks(1, 5), 5),
        (pd.DataFrame(0.02 * walks(2, 4) + walks(3, 1), columns=list("NESW")), 4),
    ],
    ids=[
        "months",
        "a walk in time",
        "noise",
        "a daily figure",
        "yields",
        "stations",
        "alike stations",
    ],
)
def test_curves_that_are_no_stretch_of_time_are_variates(stand_in, curves, n_variates):
    pair().fit(curves).forecast()
    assert {len(query.targets) for query in stand_in.queries} == {n_variates}


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
def test_variates_come_back_to_their_points_and_an_unread_one_is_ours(stand_in):
    stand_in.period, curves = 1, walks(0, 5)
    curves[:, 2] = np.nan
    model, own = pair().fit(curves), AutoForecaster().fit(curves).forecast(2)
    share = model.horizon_weights(2)[["pretrained"]].to_numpy()
    expected = own + share * np.nan_to_num(curves[-1] - own)
    assert_allclose(model.forecast(2), expected, atol=1e-4)


def test_a_stored_model_opens_without_the_extra_and_names_it(days, monkeypatch):
    stored = pickle.dumps(pair().fit(days(30)))
    assert b"abc123" in stored
    panel = PanelForecaster(pair()).fit(pd.concat({"a": days(30)}, axis=1))
    monkeypatch.setattr(_chronos, "load", REAL_LOAD)
    monkeypatch.setattr(_chronos, "find_spec", lambda name: None)
    model = pickle.loads(stored).update(days(31)[30:], refit=True)
    for work in model.forecast, lambda: pair().fit(None):
        with pytest.raises(ImportError, match=r"pip install 'sklfts\[pretrained\]'"):
            work()
    assert panel.status_["pretrained"].isna().all()


@pytest.mark.parametrize("given", [True, "", 2, ["a/model"]])
def test_an_option_that_is_no_name_is_refused(days, given):
    with pytest.raises(TypeError, match="pretrained must be the name of a model"):
        AutoForecaster(pretrained=given).fit(days(30))
