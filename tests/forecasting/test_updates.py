"""The day's routine: late and unfinished curves, a window, storage and threads."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import StackingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge

from sklfts import (
    FPCA,
    ARHRegressor,
    AutoForecaster,
    CurveForecaster,
    NaiveRegressor,
    backtest,
)
from sklfts.datasets import make_arh

DAYS = pd.date_range("2024-01-01", periods=200)
CURVES = pd.DataFrame(make_arh(200, 8, noise=0.2, random_state=0) + 5, DAYS)
WIND = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), DAYS)


def fitted(end=150, **options):
    return CurveForecaster(Ridge(), lags=2, **options).fit(CURVES[:end])


def answers(model, **given):
    return [model.forecast(2, **given), *model.forecast_band(2, **given)]


def cut(curves, n_read=4):
    curves = curves.copy()
    curves.iloc[-1, n_read:] = np.nan
    return curves


def test_validated_readings_take_the_place_of_the_raw_ones():
    model = fitted().update(CURVES[150:160] + 1)
    model.forecast_band(2)
    model.update(CURVES[150:165], replace=True)
    assert_allclose(answers(model), answers(fitted().update(CURVES[150:165])))


def test_a_late_curve_fills_its_gap_and_a_refit_learns_from_it():
    model = fitted().update(CURVES[151:153]).update(CURVES.iloc[150], replace=True)
    assert_allclose(answers(model), answers(fitted().update(CURVES[150:153])))
    changed = CURVES[:153].copy()
    changed[20:40] *= 1.1
    changed.iloc[30, 2] = np.nan
    model.update(changed[20:40], replace=True, refit=True)
    assert_allclose(model.forecast(), fitted().fit(changed).forecast())


def test_covariates_are_replaced_if_they_are_given_and_else_kept():
    model, right = (
        CurveForecaster(Ridge()).fit(CURVES[:150], past_exog=WIND) for _ in "ab"
    )
    right.update(CURVES[150:152], past_exog=WIND)
    model.update(CURVES[150:152], past_exog=-WIND)
    model.update(CURVES[150:152] + 1, past_exog=WIND, replace=True)
    assert_allclose(
        model.update(CURVES[150:152], replace=True).forecast(), right.forecast()
    )


@pytest.mark.parametrize("form", [lambda table: table, np.asarray])
def test_the_unfinished_last_curve_is_completed_without_replace(form):
    model = CurveForecaster(Ridge(), lags=2).fit(form(CURVES[:150]))
    model.update(form(cut(CURVES[150:152]))).forecast_band(2)
    model.update(form(cut(CURVES[151:152], 6))).update(form(CURVES[151:154]))
    assert_allclose(answers(model), answers(fitted().update(CURVES[150:154])))


def test_completing_a_curve_keeps_the_readings_that_are_not_sent_again():
    afternoon = CURVES[150:151].copy()
    afternoon.iloc[0, :4] = np.nan
    model = fitted().update(cut(CURVES[150:151])).update(afternoon)
    assert_array_equal(model.forecast(), fitted().update(CURVES[150:151]).forecast())


def test_a_night_of_zeros_does_not_pass_for_the_same_curve_without_a_word():
    curves = CURVES[:101].to_numpy() * (np.arange(8) > 2)
    model = CurveForecaster(Ridge()).fit(cut(pd.DataFrame(curves[:100]), 3).to_numpy())
    with pytest.warns(UserWarning, match="taken for the next"):
        model.update(curves[100])


@pytest.mark.parametrize(
    ("new", "replace", "message"),
    [
        (CURVES[140:152], False, "must come after the history"),
        (CURVES[140:152].to_numpy(), True, "needs new_curves as a frame with labels"),
        (CURVES[:3].shift(-9, "D"), True, "neither in the history nor after it"),
        (CURVES[140:152][::-1], True, "oldest first"),
    ],
)
def test_a_refused_replacement_loses_nothing(new, replace, message):
    model = fitted()
    with pytest.raises(ValueError, match=message):
        model.update(new + 1, replace=replace)
    assert_array_equal(answers(model), answers(fitted()))


@pytest.mark.parametrize("form", [lambda table: table, np.asarray])
def test_a_window_is_a_fit_on_the_newest_curves(form):
    options = {"season": 7, "running_means": 90}
    model = CurveForecaster(Ridge(), window=60, **options).fit(form(CURVES[:150]))
    plain = CurveForecaster(Ridge(), **options | {"running_means": 60})
    assert_allclose(answers(model), answers(plain.fit(form(CURVES[90:150]))))
    model.update(form(CURVES[150:173]), refit=True)
    assert_allclose(model.forecast(3), plain.fit(form(CURVES[113:173])).forecast(3))
    assert np.all(np.diff(model.forecast_band(), axis=0) > 0)


def test_a_window_keeps_the_season_and_a_stored_model_small():
    curves = (np.arange(900) % 7 == 2)[:, None] + 0.01 * make_arh(
        900, 8, random_state=0
    )
    model = CurveForecaster(Ridge(0.01), season=7, window=50).fit(curves[:80])
    size = len(pickle.dumps(model.update(curves[80:90])))
    assert_allclose(model.update(curves[90:890]).forecast(7), curves[890:897], atol=0.1)
    assert len(pickle.dumps(model)) < 1.02 * size


def test_a_backtest_with_a_window_is_service_with_one():
    model = CurveForecaster(Ridge(), running_means=90, window=60, season=7)
    result = backtest(model, CURVES, test_size=40, refit_every=9, coverage=0.8)
    model.fit(CURVES[:160])
    for number in range(40):
        upper = model.forecast_band(coverage=0.8)[1]
        assert_allclose(upper.iloc[0], result.upper.iloc[number])
        model.update(CURVES.iloc[160 + number], refit=number % 9 == 8)


def test_a_stored_automatic_forecaster_is_small_and_stays_so():
    curves = make_arh(1105, 24, noise=0.2, random_state=0)
    curves[::17, 5] = np.nan
    model, sizes = AutoForecaster(7).fit(curves[:1095]), []
    model.forecast_band(20)
    for curve in curves[1095:1101]:
        band = model.update(curve, refit=True).forecast_band(2)
        sizes.append(len(stored := pickle.dumps(model)))
    assert max(sizes) < min(3e6, 1.05 * sizes[0])
    assert_allclose(pickle.loads(stored).forecast_band(2), band)


def test_a_fitted_model_ignores_its_template_and_its_later_parameters():
    ridge = Ridge()
    model, same = (
        CurveForecaster(r).fit(CURVES[:150], past_exog=WIND) for r in (ridge, Ridge())
    )
    ridge.set_params(alpha=1e6)
    model.set_params(lags=5, nonnegative=True, bounds=(0, 1))
    assert_array_equal(answers(model), answers(same))
    for each in model, same:
        each.update(CURVES[150:], past_exog=WIND, refit=True)
    assert_array_equal(answers(model), answers(same))


def test_bands_from_several_threads_do_no_harm():
    model, alone = (fitted(80).update(CURVES[80:190]) for _ in "ab")
    with ThreadPoolExecutor(4) as pool:
        bands = list(pool.map(model.forecast_band, [1, 3, 2, 3] * 3))
    assert_allclose(bands[-1], alone.forecast_band(3))
    for each in model, alone:
        each.update(CURVES[190:])
    assert_allclose(answers(model), answers(alone))


@pytest.mark.parametrize(
    ("loss", "power"), [("squared_error", 2), ("absolute_error", 1)]
)
def test_the_candidates_are_judged_by_the_loss_that_was_asked_for(loss, power):
    curves = 30 * CURVES.to_numpy()
    table = AutoForecaster(loss=loss).fit(curves).candidates_
    changes = np.abs(np.diff(curves[-97:], axis=0))
    assert table.loc["naive", "loss"] == pytest.approx(
        np.mean(changes**power), rel=0.05
    )


def test_importance_names_the_lag_and_the_covariate_that_matter():
    rng, exog = (
        np.random.default_rng(1),
        [WIND[0].rename("heat"), WIND[1].rename("tide")],
    )
    curves = rng.normal(size=(200, 4)) + 2 * WIND[[0]].to_numpy()
    for row in range(3, 200):
        curves[row] += 0.7 * curves[row - 3]
    model = CurveForecaster(Ridge(), 3, season=7, future_exog_lags=1)
    table = model.fit(pd.DataFrame(curves, DAYS), future_exog=exog).importance()
    assert [*table.index] == ["lag 3", "lag 2", "lag 1", "heat", "tide", "season"]
    assert [*table.index[table["conditional"] > 0.3]] == ["lag 3", "heat"]


def test_a_frozen_transformer_and_a_stack_are_ordinary_parts():
    frozen = FrozenEstimator(FPCA(3).fit(CURVES.to_numpy()))
    assert_allclose(
        CurveForecaster(Ridge(), transformer=frozen).fit(CURVES).forecast(),
        CurveForecaster(Ridge(), transformer=FPCA(3)).fit(CURVES).forecast(),
    )
    stack = StackingRegressor([("a", Ridge()), ("b", ARHRegressor(3))], cv=2)
    forecast = CurveForecaster(stack).fit(CURVES).forecast()
    assert_allclose(forecast, CurveForecaster(Ridge()).fit(CURVES).forecast(), atol=0.5)


def test_a_backtest_runs_on_the_multiprocessing_backend():
    model = CurveForecaster(Ridge())
    with joblib.parallel_config(backend="multiprocessing"):
        result = backtest(model, CURVES, test_size=3, n_jobs=2)
    assert_allclose(result.forecasts, backtest(model, CURVES, test_size=3).forecasts)


def test_a_missing_curve_fades_towards_the_mean_as_a_lag():
    series = [0.0]
    for shock in np.random.default_rng(0).normal(size=2000):
        series.append(0.8 * series[-1] + shock)
    curves = np.array([*series, 6, np.nan, 0])[:, None]
    model = CurveForecaster(NaiveRegressor(), lags=[2], suspect="keep").fit(curves)
    assert model.forecast()[0, 0] == pytest.approx(0.8 * 6, abs=0.15)


def test_importance_says_how_many_curves_it_needs():
    curves = np.random.default_rng(0).normal(size=(12, 4))
    with pytest.raises(ValueError, match="needs 12 curves; got 11"):
        AutoForecaster().fit(curves[:11]).importance()
    assert "lag 1" in AutoForecaster().fit(curves).importance().index
