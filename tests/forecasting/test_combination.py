import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from sklfts import AutoForecaster, PointwiseBoostingRegressor, backtest
from sklfts.forecasting._combination import _combine
from sklfts.forecasting._combination._rules import drift_share, rule_forecasts
from sklfts.forecasting._combination._structural import StructuralModel
from sklfts.forecasting._combination._weights import (
    PastErrors,
    anchor_horizons,
    weights_at,
)
from sklfts.series._steps import following

GRID = np.linspace(0, 1, 12)
SHAPES = np.array([np.ones(12), GRID - 0.5, np.cos(6 * GRID)])


def random_walk(seed, n_curves, drift=0.0):
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(n_curves, 3)) * [1, 0.5, 0.2] @ SHAPES + drift * (1 + GRID)
    return np.cumsum(steps, axis=0) + 0.1 * rng.normal(size=steps.shape)


def turbine(seed, n_curves):
    """Return a power curve of the wind with noise, the wind, and the true mean."""
    rng = np.random.default_rng(seed)
    wind = rng.uniform(0, 20, size=(n_curves, 12))
    mean = 0.1 + 0.8 * ((wind > 6) & (wind < 16))
    return mean + 0.03 * rng.normal(size=wind.shape), wind, mean


def weekly(seed, n_curves):
    rng = np.random.default_rng(seed)
    week = rng.normal(size=(7, 12))[np.arange(n_curves) % 7]
    return week + 0.1 * random_walk(seed, n_curves) + rng.normal(0, 0.3, week.shape)


def blend_alone(model, steps, future_exog=None):
    (series,) = model._state.series.values()
    history = series.history
    future = np.zeros((steps, 0)) if future_exog is None else future_exog
    history = history.with_tables(
        {"future_exog": np.vstack([history.future.values, future])},
        index=history.index.append(following(history.index, steps)),
    )
    origin = np.array([history.end])
    return series.model.predict(history, origin, range(1, steps + 1))[:, 0]


def excess(forecast, truth):
    """Return the squared distance from the true mean, which adds to the MSE."""
    return np.mean((forecast - truth) ** 2)


def test_a_drift_is_carried_on_beyond_the_record():
    ours, blend, drift = [], [], []
    for seed in range(6):
        curves = random_walk(seed, 30, drift=1.0)
        model, truth = AutoForecaster().fit(curves), curves[-1] + 20 * (1 + GRID)
        ours.append(excess(model.forecast(20)[-1], truth))
        blend.append(excess(blend_alone(model, 20)[-1], truth))
        drift.append(excess(curves[-1] + 20 * (curves[-1] - curves[0]) / 29, truth))
    chance = 20 * np.mean([1, 0.25, 0.04] @ SHAPES**2)
    assert chance + np.mean(ours) < 1.1 * (chance + np.mean(drift))
    assert np.mean(ours) < np.mean(blend)


def test_a_random_walk_is_forecast_nearly_as_no_change():
    ours = []
    for seed in range(6):
        curves = random_walk(seed, 400)
        ours.append(excess(AutoForecaster().fit(curves).forecast(20)[-1], curves[-1]))
    assert np.mean(ours) < 0.03 * 20 * np.mean([1, 0.25, 0.04] @ SHAPES**2)


def test_a_cycle_that_only_the_blend_knows_keeps_the_blend():
    angles = 2 * np.pi * np.arange(240) / 11
    truth = np.column_stack([np.sin(angles), np.cos(angles)]) @ SHAPES[1:]
    curves = truth + 0.02 * np.random.default_rng(0).normal(size=truth.shape)
    model = AutoForecaster().fit(curves[:200])
    assert model.horizon_weights(40).filter(like="blend").sum(axis=1).min() > 0.9
    assert excess(model.forecast(40), truth[200:]) < 0.01 * truth.var()


def test_far_steps_follow_the_covariates_and_so_do_their_quantiles(monkeypatch):
    power, wind, mean = turbine(0, 130)
    model = AutoForecaster(bounds=(0, 1)).fit(power[:120], future_exog=wind[:120])
    forecasts = model.forecast(10, future_exog=wind[120:])
    blend = blend_alone(model, 10, wind[120:])
    assert excess(forecasts[1:], mean[121:]) < 0.1 * mean.var()
    assert excess(forecasts[1:], mean[121:]) < excess(blend[1:], mean[121:])
    assert model.horizon_weights(10).filter(like="covariates").loc[10].sum() > 0.2

    def deciles():
        options = {"quantiles": [0.1, 0.9], "future_exog": wind[120:]}
        return model.forecast_quantiles(10, **options)[1:].swapaxes(0, 1)

    low, high = deciles()
    assert 0.65 < np.mean((low <= power[121:]) & (power[121:] <= high)) < 0.95
    monkeypatch.setattr(_combine, "weights_at", lambda *_: {"blend": 1.0})
    assert np.mean(high - low) < 0.9 * np.diff(deciles(), axis=0).mean()


def test_the_forecast_is_the_weighted_mean_of_the_members():
    curves = 20 + weekly(0, 70)
    model = AutoForecaster(season=7).fit(curves[:66])
    past = [blend_alone(model.update(curve), 1) for curve in curves[66:69]]
    errors = curves[67:] - np.vstack(past)
    model.update(curves[69])
    x, y = past[-1][0], curves[-1]
    (xx, xy), (_, yy) = np.cov(x, y)
    slope = (xy + yy - xy**2 / xx) / (xx + yy - xy**2 / xx)
    weights, blend = model.horizon_weights(9), blend_alone(model, 9)
    structural = StructuralModel(curves, 7)
    assert weights.loc[9, "blend"] < 0.9
    for step, forecast in enumerate(model.forecast(9), start=1):
        members = {
            "blend": blend[step - 1],
            "blend_shifted": blend[step - 1] + np.median(errors, axis=0),
            "blend_scaled": y.mean() + slope * (blend[step - 1] - x.mean()),
            "no_change": curves[-1],
            "drift": curves[-1] + step * (curves[-1] - curves[0]) / 69,
            "structural": structural.forecast(step)[-1],
            "last_cycle": curves[63 + (step - 1) % 7],
            "season": curves[63 + (step - 1) % 7 :: -7][:8].mean(axis=0),
        }
        expected = sum(weights.loc[step, k] * v for k, v in members.items())
        assert_allclose(forecast, expected, atol=1e-5)  # the log has single precision


def test_weights_sum_to_one_and_ignore_how_many_steps_are_asked():
    curves = weekly(1, 60)
    few, many = (AutoForecaster(season=7).fit(curves) for _ in range(2))
    weights = many.horizon_weights(45)
    assert weights.index.tolist() == list(range(1, 46))
    assert weights.min(axis=None) >= 0
    assert_allclose(weights.sum(axis=1), 1)
    assert_allclose(few.horizon_weights(5), weights[:5], atol=1e-7)
    assert_allclose(few.forecast(3), many.forecast(45)[:3], atol=1e-7)


@pytest.mark.parametrize(
    "options, past",
    [({}, False), ({"window": 100, "loss": "absolute_error"}, False), ({}, True)],
)
def test_a_backtest_equals_service(options, past):
    power, wind, _ = turbine(2, 116)
    curves = power + 0.1 * weekly(2, 116)
    curves[80], curves[95, 3:6] = np.nan, np.nan

    def exog(rows):
        return {"future_exog": wind[rows], "past_exog": power[rows] if past else None}

    model, levels = AutoForecaster(season=7, **options), [0.2, 0.8]
    result = backtest(
        model,
        curves,
        test_size=4,
        steps=3,
        refit_every=2,
        quantiles=levels,
        **exog(slice(None)),
    )
    model.fit(curves[:110], **exog(slice(110)))
    for number, known in enumerate(range(110, 114)):
        ahead, new = {"future_exog": wind[known : known + 3]}, slice(known, known + 1)
        quantiles = model.forecast_quantiles(3, quantiles=levels, **ahead)[-1]
        assert_allclose(model.forecast(3, **ahead)[-1], result.forecasts[number])
        assert_allclose(quantiles, result.quantiles[number])
        model.update(curves[new], refit=number == 1, **exog(new))


def test_the_future_changes_nothing():
    power, wind, _ = turbine(3, 70)
    curves = power + 0.1 * weekly(3, 70)
    options = {"test_size": 10, "steps": 4, "refit_every": None}
    model = AutoForecaster(season=7, suspect="keep")
    before = backtest(model, curves, future_exog=wind, **options).forecasts
    curves[62:], wind[66:] = 5 - curves[62:], 20 - wind[66:]
    after = backtest(model, curves, future_exog=wind, **options).forecasts
    assert_allclose(after[:6], before[:6])
    assert not np.allclose(after[6], before[6])


def test_the_covariates_model_is_fitted_late_and_only_once(monkeypatch):
    fits, fit = [], PointwiseBoostingRegressor.fit

    def counted(self, X, y):
        fits.extend([] if self.use_lags else [len(X)])
        return fit(self, X, y)

    monkeypatch.setattr(PointwiseBoostingRegressor, "fit", counted)
    power, wind, _ = turbine(4, 63)
    model = AutoForecaster().fit(power[:60], future_exog=wind[:60])
    model.forecast_quantiles(future_exog=wind[60:61])
    assert not fits
    forecasts = model.forecast(3, future_exog=wind[60:])
    stored = pickle.loads(pickle.dumps(model))
    assert_array_equal(stored.forecast(3, future_exog=wind[60:]), forecasts)
    assert fits.count(60) == 1


def test_a_holiday_is_left_to_the_blend(monkeypatch):
    monkeypatch.setattr(_combine, "weights_at", lambda *_: {"blend": 0.0, "walk": 1.0})
    days = pd.date_range("2024-01-01", periods=80)
    curves = pd.DataFrame(weekly(5, 80), days)[:70]
    model = AutoForecaster(holidays=[days[20], days[75]]).fit(curves)
    apart = np.abs(model.forecast(9).to_numpy() - blend_alone(model, 9)).max(axis=1)
    assert (apart[[4, 5, 6]] < 1e-6).all()
    assert (apart[[0, 1, 2, 3, 7, 8]] > 1e-3).all()


def test_missing_last_curves_lengthen_the_horizon_of_the_weights():
    curves = weekly(6, 60)
    whole = AutoForecaster(season=7).fit(curves)
    late = AutoForecaster(season=7).fit(curves).update(np.full((2, 12), np.nan))
    assert_allclose(late.horizon_weights(3), whole.horizon_weights(5)[2:], atol=1e-7)
    assert_allclose(late.forecast(3), whole.forecast(5)[2:], atol=1e-7)


def test_a_bootstrap_band_moves_with_the_forecast():
    model = AutoForecaster().fit(random_walk(0, 30, drift=1.0))
    low, high = model.forecast_band(20, method="bootstrap", kind="pointwise")
    forecast, blend = model.forecast(20)[-1], blend_alone(model, 20)[-1]
    middle = (low[-1] + high[-1]) / 2
    assert excess(middle, forecast) < excess(middle, blend)


@pytest.mark.parametrize("n_curves", [2, 3, 5, 9, 40])
def test_a_constant_series_stays_constant_however_short(n_curves):
    model = AutoForecaster().fit(np.tile(GRID, (n_curves, 1)))
    assert_allclose(model.forecast(12), np.tile(GRID, (12, 1)), atol=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_weights_do_not_depend_on_the_unit(unit):
    curves, model = weekly(7, 50), AutoForecaster(season=7, loss="absolute_error")
    expected = model.fit(curves).horizon_weights(6)
    assert_allclose(model.fit(curves * unit).horizon_weights(6), expected, atol=1e-3)


def test_weights_need_a_fit_and_a_count():
    with pytest.raises(NotFittedError):
        AutoForecaster().horizon_weights(2)
    with pytest.raises(ValueError, match="steps"):
        AutoForecaster().fit(weekly(0, 12)).horizon_weights(0)


def test_a_drift_counts_only_where_it_is_more_than_chance():
    shares = {
        drift: [drift_share(random_walk(seed, 60, drift)) for seed in range(100)]
        for drift in (0, 0.5)
    }
    assert np.mean(shares[0]) < 0.25
    assert np.mean(shares[0.5]) > 0.95


@given(st.integers(1, 30), st.integers(1, 120), st.sampled_from([2, 7, 7.3]))
def test_rules_see_only_the_known_curves(horizon, known, cycle):
    series, cycles = weekly(8, 120), (cycle, 30.0)
    made = rule_forecasts(series, np.arange(120), horizon, cycles, True)
    then = rule_forecasts(series[:known], np.array([known - 1]), horizon, cycles, True)
    for name, curves in then.items():
        assert_allclose(made[name][known - 1], curves[0], atol=1e-9)


def test_earlier_years_and_the_median_keep_the_day_of_the_week():
    series = np.arange(800.0)[:, None] ** 2
    made = rule_forecasts(series, np.array([799]), 3, (7.0, 365.25), True)
    weeks = [802 - year + 7 * week for year in (364, 728) for week in range(-2, 3)]
    assert made["earlier_years"] == pytest.approx(series[weeks].mean())
    assert made["season"] == np.median(series[795::-7][:8])


def weights_from(errors, horizon=1, loss="squared_error", second="walk"):
    names = ["blend", second, "season"]
    made, actual = dict(zip(names, -errors)), np.zeros(errors.shape[1:])
    record = [PastErrors.of(made, actual, h, loss) for h in anchor_horizons(horizon)]
    return weights_at(horizon, names, record, 400)


def test_many_errors_lead_to_nearly_the_weights_of_least_variance():
    sizes = np.array([2.0, 1.0, 1.0])
    errors = sizes[:, None, None] * np.random.default_rng(0).normal(size=(3, 200, 200))
    weights = np.array([*weights_from(errors, second="last_cycle").values()])
    variance, least = weights**2 @ sizes**2, 1 / np.sum(sizes**-2)
    assert 1.005 * least < variance < 1.04 * least


@pytest.mark.parametrize("horizon", [1, 4])
def test_a_member_that_has_just_done_far_better_takes_over(horizon):
    errors = np.random.default_rng(0).normal(size=(3, 200, 50))
    errors[1:] *= 2
    assert weights_from(errors, horizon)["walk"] < 0.1
    errors[[0, 2], -3:] *= 6
    assert weights_from(errors, horizon)["walk"] > 0.95


def test_two_lucky_curves_prove_less_where_all_points_err_alike():
    errors = np.random.default_rng(0).choice([-1.0, 1.0], size=(3, 200, 50))
    errors[1:] *= 2
    errors[1, -2:] /= 8
    assert weights_from(errors)["walk"] > 0.9
    assert weights_from(errors[:, :, :1].repeat(50, axis=2))["walk"] < 0.2


@pytest.mark.parametrize("unit", [1, 0.25])
def test_the_median_of_counts_is_a_count(unit):
    rng = np.random.default_rng(0)
    plan = rng.integers(20, 60, size=(7, 12))[np.arange(127) % 7]
    counts = plan - rng.binomial(3, 0.05, plan.shape)
    model = AutoForecaster(7, "absolute_error").fit(unit * counts[:120])
    forecasts = model.forecast(7) / unit
    assert_array_equal(forecasts, forecasts.round())
    assert np.mean(forecasts == plan[120:]) > 0.95


@pytest.mark.parametrize("loss", ["squared_error", "absolute_error"])
def test_a_blend_that_explodes_gets_no_weight_and_spoils_no_other(loss):
    errors = np.random.default_rng(0).normal(size=(3, 100, 50))
    errors *= np.array([1e200, 1.0, 0.1])[:, None, None]
    weights = weights_from(errors, 2, loss)
    assert weights["blend"] == 0
    assert weights["season"] > 0.9
    made = dict(zip(["blend", "walk", "season"], errors))
    assert_allclose(_combine.weighted_mean(made, weights), errors[2], atol=0.5)


def load(n_days, seed=0):
    rng, days = np.random.default_rng(seed), pd.date_range("2023-01-02", periods=n_days)
    week = 1 - 0.15 * (days.day_of_week.to_numpy() > 4)
    shape = 100 + 40 * np.sin(np.arange(24) / 24 * 2 * np.pi)
    return pd.DataFrame(np.outer(week, shape) + rng.normal(0, 3, (n_days, 24)), days)


@pytest.mark.parametrize("refit_every", [None, 7])
@pytest.mark.parametrize("change", ["doubled", "halved", "three hours later"])
def test_it_follows_a_break_within_days_and_says_so(change, refit_every):
    curves = load(260)
    last = curves[-20:].to_numpy()
    curves.iloc[-20:] = {"doubled": 2 * last, "halved": last / 2}.get(
        change, np.roll(last, 3, 1)
    )
    with pytest.warns(UserWarning, match="seems to have changed: up to 2023-08-31"):
        result = backtest(
            AutoForecaster(), curves, test_size=20, refit_every=refit_every
        )
    ours, naive = (
        (made - result.actual).abs()[2:] for made in (result.forecasts, result.naive)
    )
    assert ours.mean(axis=None) < 1.1 * naive.mean(axis=None)


@pytest.mark.filterwarnings("error")
def test_a_steady_series_pays_nothing_for_that():
    curves, ours, blend = load(260, seed=1), [], []
    model = AutoForecaster().fit(curves[:200])
    for row in range(200, 260):
        ours.append(excess(model.forecast().to_numpy(), curves.iloc[row].to_numpy()))
        blend.append(excess(blend_alone(model, 1), curves.iloc[row].to_numpy()))
        model.update(curves[row : row + 1])
    assert np.mean(ours) < 1.01 * np.mean(blend)


def test_a_refit_after_a_break_is_not_corrected_twice():
    curves = load(247)
    curves.iloc[-7:] *= 2
    model = AutoForecaster().fit(curves[:240])
    with pytest.warns(UserWarning, match="seems to have changed"):
        model.update(curves[240:246]).forecast()
        made = model.update(curves[245:246], replace=True, refit=True).forecast()
    assert made.mean(axis=None) == pytest.approx(curves[-1:].mean(axis=None), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_recursion_on_a_few_curves_does_not_explode(seed):
    curves = np.exp(0.3 * random_walk(seed, 12, drift=0.5))
    model = AutoForecaster().fit(curves)
    reach = (2 + 80 / 12) * np.ptp(curves)
    assert np.abs(blend_alone(model, 80) - curves[-1]).max() < reach
    assert np.abs(model.forecast_quantiles(80) - curves[-1]).max() < 3 * reach


def test_a_constant_point_and_a_floor_of_zeros_are_kept():
    curves = (load(40) - 70).clip(lower=0)
    curves[5], curves.iloc[-9:, 6:] = 3.0, 0.0
    model = AutoForecaster(suspect="keep").fit(curves)
    for answer in model.forecast(9), model.forecast_quantiles(9):
        assert (answer[5] == 3).all()
        assert answer.min(axis=None) >= 0


def test_the_mean_of_readings_that_are_mostly_zero_is_not_too_low():
    rng = np.random.default_rng(0)
    wet = (rng.random((400, 1)) < 0.25) & (rng.random((400, 12)) < 0.4)
    rain = wet * rng.exponential(size=wet.shape)
    model = AutoForecaster(nonnegative=True)
    result = backtest(model, rain, test_size=60, refit_every=30, progress=False)
    assert np.mean(result.forecasts) == pytest.approx(0.25 * 0.4, rel=0.25)


def showers(seed):
    rng = np.random.default_rng(seed)
    wet = (rng.random((300, 1)) < 0.5) & (rng.random((300, 24)) < 0.2)
    return wet * rng.exponential(size=wet.shape)


@pytest.mark.parametrize("seed", range(4))
def test_a_dry_week_does_not_bring_back_the_cloudburst_before_it(seed):
    rain = showers(seed)
    rain[-13:] = 0.0
    rain[-7, 12:16] = 80.0
    model = AutoForecaster(7, "absolute_error", nonnegative=True, suspect="keep")
    assert model.fit(rain[:-5]).update(rain[-5:]).forecast().sum() < 1


@pytest.mark.parametrize("seed", range(3))
def test_a_dry_spell_does_not_promise_no_rain_ever_again(seed):
    rain = showers(seed)
    rain[-7:] = 0.0
    assert AutoForecaster(7).fit(rain).forecast(3)[-1].mean() > 0.3 * rain.mean()
