"""The shrinking regressors, alone and in the automatic forecaster."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from sklearn.linear_model import LinearRegression, Ridge

from sklfts import (
    AutoForecaster,
    BlendRegressor,
    ConcurrentRegressor,
    CurveForecaster,
    FunctionalKernelRidge,
    FunctionalRidge,
    NaiveRegressor,
    backtest,
    make_lagged,
)
from sklfts.datasets import make_arh
from sklfts.regressors._shrinkage import _matern
from sklfts.regressors._shrinkage._evidence import learn_variances, solve_ridge
from sklfts.regressors._shrinkage._predictors import Design
from sklfts.regressors._shrinkage._smooth import (
    Moments,
    coefficient_shapes,
    solve_smooth,
)
from sklfts.regressors._weighted import quantiles

FAMILY = [FunctionalRidge, FunctionalKernelRidge, ConcurrentRegressor]
CURVES, OPERATOR = make_arh(1200, 12, noise=0.2, return_operator=True, random_state=0)
BEST = np.mean((CURVES[-200:] - CURVES[-201:-1] @ OPERATOR.T) ** 2)


def error(model, curves=CURVES, score="mse", **options):
    model = model if isinstance(model, AutoForecaster) else CurveForecaster(model)
    return backtest(model, curves, test_size=200, refit_every=None, **options).scores()[
        score
    ]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_closed_form_ridge_and_its_forward_errors_equal_refitting():
    Z, Y = np.split(noise(60, 7), [5], axis=1)
    weights = np.linspace(0.2, 2, 60)

    def ridge(end):
        return Ridge(3, fit_intercept=False).fit(Z[:end], Y[:end], weights[:end])

    coef, errors = solve_ridge(Z, Y, np.full(5, 3.0), weights, 24)
    assert_allclose(coef, ridge(60).coef_.T)
    blocks = [Y[a : a + 3] - ridge(a).predict(Z[a : a + 3]) for a in range(36, 60, 3)]
    assert_allclose(errors, np.vstack(blocks))


def test_the_prior_variance_of_each_group_is_recovered():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1, 2], 30)
    truth = np.array([1.0, 0.1, 0.0])[groups]
    Z = rng.normal(size=(500, 90))
    Y = Z @ (np.sqrt(truth)[:, None] * rng.normal(size=(90, 20))) + rng.normal(
        size=(500, 20)
    )
    assert_allclose(
        learn_variances(Z, Y, groups, np.ones(500))[0], truth, rtol=0.2, atol=0.003
    )


@pytest.mark.parametrize(
    ("model", "slack"),
    [
        (FunctionalRidge(), 1.04),
        (FunctionalKernelRidge(), 1.05),
        (AutoForecaster(), 1.05),
    ],
)
def test_the_error_is_near_that_of_the_true_operator(model, slack):
    assert error(model) < slack * BEST


def test_the_concurrent_model_finds_a_coefficient_that_varies_along_the_curve():
    slope, curves = np.linspace(0.9, -0.5, 24), noise(3000, 24)
    for n in range(1, 3000):
        curves[n] += slope * curves[n - 1]
    model = ConcurrentRegressor().fit(*make_lagged(curves))
    response = model.predict(np.eye(24)) - model.predict(np.zeros((1, 24)))
    assert_allclose(np.diag(response), slope, atol=0.13)


def test_the_kernel_term_learns_what_a_linear_model_cannot():
    X = noise(400, 3)
    y = X[:, 0] + np.cos(2 * X[:, 0])
    linear, default = (
        make().fit(X[:300], y[:300]).score(X[300:], y[300:]) for make in FAMILY[:2]
    )
    assert default > 0.95
    assert linear < 0.8


@pytest.mark.parametrize("make", FAMILY)
def test_forgetting_follows_a_change_of_regime(make):
    curves = noise(900, 6)
    for n in range(1, 900):
        curves[n] += (0.8 if n < 550 else -0.8) * curves[n - 1]
    plain = error(make(), curves)
    assert error(make(half_life=40), curves) < 0.7 * plain
    assert error(make(max_rows=150), curves) < 0.7 * plain


@pytest.mark.parametrize("make", FAMILY)
@pytest.mark.parametrize("level", ["last", "curve", "median"])
def test_a_moving_level_and_scale_follow_the_row(make, level):
    X, y = make_lagged(CURVES[:200], 2)
    model = make(level=level, moving_scale=True, spikes=True).fit(X, y)
    assert_allclose(model.predict(X + 1000), model.predict(X) + 1000)


@pytest.mark.parametrize("make", FAMILY)
def test_taming_spikes_lowers_the_absolute_error(make):
    spiky = CURVES + 200 * (np.random.default_rng(0).random(CURVES.shape) < 0.02)
    assert error(make(spikes=True), spiky, "mae") < 0.75 * error(make(), spiky, "mae")


@pytest.mark.parametrize("make", [FunctionalRidge, ConcurrentRegressor])
def test_knots_let_a_covariates_effect_bend(make):
    warmth = noise(1200)
    load = CURVES + 4 * np.abs(warmth)[:, None]
    bent, straight = (
        error(make(exog_knots=k), load, future_exog=warmth) for k in (3, 0)
    )
    assert bent < 0.6 * straight


@pytest.mark.parametrize("make", FAMILY)
@pytest.mark.parametrize("season", [6, 13, 40])
def test_a_long_season_is_kept_whole(make, season):
    rng = np.random.default_rng(0)
    pattern = 3 * rng.normal(size=(season, 6))
    curves = pattern[np.arange(900) % season] + rng.normal(size=(900, 6))
    model = CurveForecaster(make(), season=(season, 200.5))
    result = backtest(model, curves, test_size=200, refit_every=None)
    assert result.scores()["mse"] < 1.2


def test_a_long_season_without_effect_costs_the_concurrent_model_little():
    model = CurveForecaster(ConcurrentRegressor(), season=100)
    result = backtest(model, noise(500, 6), test_size=200, refit_every=None)
    assert result.scores()["mse"] < 1.08  # each place's own mean would give 1.33


def test_working_days_learn_from_each_other():
    rng = np.random.default_rng(0)
    truth = np.outer(np.arange(49) % 7 > 4, 3 * rng.normal(size=48))
    model = CurveForecaster(ConcurrentRegressor(alpha=1e6), season=7)
    made = model.fit((truth + rng.normal(size=truth.shape))[:42]).forecast(5)
    assert np.mean((made - truth[42:47]) ** 2) < 0.6 / 6  # a day's own mean gives 1 / 6


@pytest.mark.parametrize("make", FAMILY[:2])
def test_components_follow_the_quadrature_weights(make):
    """Sixty loud points in a sliver of the domain must not crowd out the rest."""
    rng = np.random.default_rng(0)
    grid = np.append(np.arange(62) * 1e-6, [1, 2, 3])
    lags = rng.normal(size=(400, 2, 65)) * np.where(np.arange(65) < 60, 10, 1)
    X, y = lags.reshape(400, -1), lags[:, 0, -3:].sum(axis=1)
    weighted, alike = (
        make(grid=points, n_lags=2).fit(X[:300], y[:300]).score(X[300:], y[300:])
        for points in (grid, None)
    )
    assert weighted > 0.95
    assert alike < 0.2


def test_the_concurrent_coefficients_are_smooth_along_the_grid():
    grid = np.linspace(0, 1, 24) ** 4
    slope, X = np.cos(4 * np.pi * grid), noise(2000, 24)
    fits = [ConcurrentRegressor(grid=g).fit(X, slope * X) for g in (grid, None)]
    on_grid, by_number = (np.var(model.predict(X) - slope * X) for model in fits)
    assert on_grid < 0.01 < 0.05 < by_number


@pytest.mark.parametrize("make", FAMILY)
def test_rough_rows_count_less(make):
    """Calm and rough rows disagree, so the forecast shows whom the model believes."""
    rng = np.random.default_rng(0)
    is_rough, signal = rng.random((600, 1)) < 0.3, rng.normal(size=(600, 1))
    zigzag = np.where(is_rough, 3, 0.1) * rng.choice([-1, 1], size=(600, 1))
    X = np.hstack([zigzag * (-1) ** np.arange(6), signal])
    y = np.where(is_rough, -signal, signal) + 3 * rng.normal(size=(600, 6))

    def slope(power):
        model = make(noise_power=power, exog_knots=0, alpha=30, exog_sizes=[1])
        return model.fit(X, y).predict(np.eye(7)[-1:] * [[1], [-1]]).mean(axis=1) @ [
            1,
            -1,
        ]

    assert slope(0.7) > 1.15 * slope(0) > 0


@pytest.mark.parametrize("make", FAMILY)
def test_odd_curves_hardly_move_a_model_that_weighs_them_down(make):
    X, y = make_lagged(CURVES[:500])
    odd = np.random.default_rng(0).random((len(y), 1)) < 0.05
    fits = [make(outlier_power=p).fit(X, y + 30 * odd) for p in (1, 0)]
    clean = make().fit(X, y).predict(X)
    robust, plain = (np.abs(model.predict(X) - clean).mean() for model in fits)
    assert robust < 0.25 * plain


def test_a_small_change_of_a_covariate_curve_is_seen_beside_its_large_swings():
    rng = np.random.default_rng(0)
    slow = (
        np.cumsum(rng.normal(size=(600, 10)), axis=0) @ rng.normal(size=(10, 40)) / 50
    )
    slow += 20 * np.sin(np.outer(np.arange(600), np.arange(1, 41)) / 4000)
    daily = rng.normal(size=(600, 1)) * np.tile([1, 1, -1, -1], 10) / 20
    curves = np.diff(daily[:, :3], axis=0, prepend=0) * 100 + rng.normal(size=(600, 3))
    model = CurveForecaster(FunctionalRidge(exog_knots=0), future_exog_lags=1)
    options = {"test_size": 100, "refit_every": None, "future_exog": slow + daily}
    assert backtest(model, curves, **options).scores()["mse"] < 0.1 * curves.var()


@pytest.mark.parametrize("make", FAMILY)
def test_rounding_error_in_a_lag_is_not_taken_for_a_signal(make):
    rng = np.random.default_rng(0)
    steady = 5 + 1e-15 * rng.integers(-2, 3, size=(80, 12))
    X, y = np.hstack([rng.normal(5, 1, (80, 12)), steady]), rng.normal(5, 1, (80, 12))
    model = make(level="last", n_lags=2).fit(X, y)
    assert np.abs(model.predict(rng.normal(5, 1, (9, 24))) - 5).max() < 5


@pytest.mark.parametrize("make", FAMILY)
@pytest.mark.parametrize("kind", ["weekly", "flat", "without level"])
def test_rounding_error_in_a_covariate_is_not_taken_for_a_signal(make, kind):
    rng, hours = np.random.default_rng(0), np.arange(200 * 24).reshape(200, 24)
    covariate = {
        "weekly": np.sin(2 * np.pi * hours / 168),
        "flat": rng.normal(size=(200, 1)) * np.ones(24),
        "without level": rng.normal(size=(200, 1)) * np.sin(2 * np.pi * hours / 24),
    }[kind]
    model = CurveForecaster(make(), future_exog_lags=7)
    model.fit(covariate + rng.normal(size=hours.shape), future_exog=covariate)
    changed = covariate[-7:-6] + 0.1 * rng.normal(size=24)
    assert np.abs(model.forecast(future_exog=changed)).max() < 4


def test_a_history_that_misses_every_other_curve_gets_a_sensible_forecast():
    curves = CURVES[:60] + noise(7, 12)[np.arange(60) % 7]
    curves[::2] = np.nan
    forecast = AutoForecaster(7).fit(curves).forecast()
    assert np.abs(forecast).max() < 2 * np.nanmax(np.abs(curves))


def test_single_precision_changes_the_kernel_forecast_very_little(monkeypatch):
    X, y = make_lagged(CURVES[:600], 2)
    single = FunctionalKernelRidge().fit(X, y)
    monkeypatch.setattr(_matern, "_MANY_ROWS", 10**6)
    double = FunctionalKernelRidge().fit(X, y)
    assert (single.dual_coef_.dtype, double.dual_coef_.dtype) == ("f4", "f8")
    assert_allclose(single.predict(X), double.predict(X), atol=2e-3 * y.std())


def test_the_kernel_keeps_the_precision_of_a_series_without_noise():
    X = noise(500, 6)
    assert_allclose(FunctionalKernelRidge().fit(X, 2 * X).predict(X), 2 * X, atol=1e-4)


def test_the_smooth_solver_equals_one_large_penalised_regression():
    rng, n, n_points = np.random.default_rng(0), 40, 9
    flags = np.eye(3)[rng.integers(3, size=n)].T
    shared = np.vstack([rng.normal(size=(2, n)), flags, np.ones(n)])
    design = Design(rng.normal(size=(n_points, 2, n)), shared)
    y, weights = rng.normal(size=(n, n_points)), rng.uniform(0.5, 2, n)
    shapes, penalty = coefficient_shapes(np.arange(9.0)), np.eye(3) + 0.5
    coef = solve_smooth(Moments.of(design, y, weights), shapes, 0.7, penalty)

    rows = [
        np.append(
            np.kron(shapes[t], [*design.curves[t, :, i], *shared[:2, i]]),
            np.kron(np.eye(n_points)[t], shared[2:, i]),
        )
        for i in range(n)
        for t in range(n_points)
    ]
    A, w = np.array(rows), np.repeat(weights, n_points)
    prior = block_diag(0.7 * 9 * np.eye(28), *[block_diag(penalty, 0)] * n_points)
    solution = np.linalg.solve((A.T * w) @ A + prior, (A.T * w) @ y.ravel())
    assert_allclose(design.times(coef).ravel(), A @ solution, atol=1e-9)


def test_the_automatic_forecaster_keeps_up_with_a_random_walk():
    walk = np.cumsum(CURVES[1:] - CURVES[:-1] @ OPERATOR.T, axis=0)
    assert error(AutoForecaster(), walk) < 1.05 * error(NaiveRegressor(), walk)


def test_the_automatic_forecaster_uses_covariates_and_the_season():
    wind, weekend = noise(1200, 1), (np.arange(1200) % 7 > 4)[:, None]
    curves = CURVES + 3 * wind + 4 * weekend
    assert error(AutoForecaster(7), curves, future_exog=wind) < 1.2 * BEST


@pytest.mark.parametrize("size", [2, 3, 5, 11, 15, 30])
def test_the_automatic_forecaster_is_sensible_on_a_short_history(size):
    model = AutoForecaster(7).fit(CURVES[:size], future_exog=noise(size))
    assert (
        np.abs(model.forecast(3, future_exog=noise(3))).max() < 2 * np.abs(CURVES).max()
    )
    assert model.candidates_["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (FunctionalRidge(half_life=0), "half_life must be a finite number above 0"),
        (FunctionalKernelRidge(level="mean"), "level must be one of"),
        (ConcurrentRegressor(outlier_power=-1), "outlier_power must be a finite"),
        (BlendRegressor(weight_knots=0), "weight_knots must be an integer"),
        (BlendRegressor([Ridge()]), r"list of \(name, regressor\) pairs"),
        (BlendRegressor(loss="mae"), "'squared_error', 'absolute_error'; got 'mae'"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*make_lagged(CURVES))


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 3))
def test_weighted_quantiles_are_those_of_repeated_rows(seed, n_rows, width):
    rng = np.random.default_rng(seed)
    values, counts = (
        rng.normal(size=(n_rows, width)).round(1),
        rng.integers(1, 4, n_rows),
    )
    shares = [0, 0.5, rng.random(), 1]
    expected = np.quantile(values.repeat(counts, axis=0), shares)
    assert_allclose(quantiles(values, shares, 1.0 * counts), expected, atol=1e-12)


@pytest.mark.parametrize("make", [*FAMILY, partial(NaiveRegressor, "mean")])
@pytest.mark.parametrize("chained", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"level": "curve", "moving_scale": True, "outlier_power": 1},
        {"half_life": 20, "spikes": True, "noise_power": 0},
    ],
)
def test_whole_weights_equal_repeated_rows(make, chained, options):
    wide, narrow = np.split(noise(132, 16), [14], axis=1)
    curves = make_arh(132, 14, noise=0.2, random_state=0) + np.abs(wide)
    exog = [wide, narrow, np.eye(18)[np.arange(132) % 18]]
    X, y = make_lagged(curves, lags=2, future_exog=exog)
    y, counts = y if chained else y**2, np.random.default_rng(0).integers(0, 5, 120)
    model, copies = (
        make(n_lags=2, exog_sizes=[14, 2, 18]),
        np.repeat(range(120), counts),
    )
    if make in FAMILY:
        model.set_params(**options)
    expected = model.fit(X[copies], y[copies]).predict(X)
    assert_allclose(model.fit(X[:120], y[:120], counts).predict(X), expected, atol=1e-7)
    assert model.chained_ == chained


def test_a_hardly_penalised_fit_is_weighted_least_squares():
    X, y = np.split(noise(60, 7), [5], axis=1)
    weights = np.linspace(0.01, 2, 60)
    model = FunctionalRidge(alpha=1e-7, noise_power=0).fit(X, y, weights)
    expected = LinearRegression().fit(X, y, weights).predict(X)
    assert_allclose(model.predict(X), expected, atol=1e-5)


@pytest.mark.parametrize("make", FAMILY)
@pytest.mark.parametrize(("half_life", "share"), [(1.5, 0.8), (20, 0.4)])
def test_fading_weights_follow_a_change_of_the_operator(make, half_life, share):
    parts = [make_arh(300, 8, persistence=p, random_state=0) for p in (0.8, -0.8)]
    X, y = make_lagged(np.vstack(parts))
    plain, faded = (
        np.mean((make().fit(X[:400], y[:400], weights).predict(X) - y)[400:] ** 2)
        for weights in (None, 0.5 ** (np.arange(400)[::-1] / half_life))
    )
    assert faded < share * plain


@pytest.mark.parametrize("make", FAMILY)
@pytest.mark.parametrize("weight", [1e-11, 1e-320])
def test_a_covariate_that_varied_only_in_a_faded_row_does_no_harm(make, weight):
    holiday = 1.0 * np.isin(np.arange(401), [1, 400])[:, None]
    X, y = make_lagged(CURVES[:401], future_exog=holiday)
    model = make().fit(X[:-1], y[:-1], np.append(weight, np.ones(398)))
    assert np.abs(model.predict(X)).max() < 2 * np.abs(y).max()


@pytest.mark.parametrize("make", FAMILY)
def test_weights_that_would_drown_the_penalties_are_refused(make):
    X, y = make_lagged(CURVES[:5])
    plain, heavy = (make().fit(X, y, np.full(4, w)).score(X, y) for w in (1, 2e8))
    assert plain < 0.5 and heavy > 0.99
    with pytest.raises(ValueError, match="sample_weight counts rows, and 4e.15"):
        make().fit(X, y, np.full(4, 1e15))


@pytest.mark.parametrize("model", [FunctionalKernelRidge, ConcurrentRegressor])
def test_a_small_reading_in_a_quiet_night_does_not_blow_up_the_day(model):
    rng = np.random.default_rng(0)
    sun = 1000 * np.sin(np.linspace(-np.pi / 2, 3 * np.pi / 2, 24)).clip(0)
    curves = rng.uniform(0.3, 1, (60, 1)) * sun + rng.uniform(0, 0.01, (60, 24))
    fitted, row = model(level="last").fit(curves[:-1], curves[1:]), curves[-1:].copy()
    row[0, -3:-1] = 5
    assert np.abs(fitted.predict(row) - fitted.predict(curves[-1:])).max() < 20
