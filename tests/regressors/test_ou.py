import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    parametrize_with_checks,
)

from sklfts import CurveForecaster, OUFunctionalPredictor, make_lagged
from sklfts.datasets import make_ou

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
without_warning = pytest.mark.filterwarnings("error::UserWarning")
METHODS = ["exact", "euler", "continuous"]


def fit(curves, lags=1, ahead=1, **options):
    return OUFunctionalPredictor(**options).fit(*make_lagged(curves, lags, ahead))


def with_gaps(curves, share, seed=0):
    missing = np.random.default_rng(seed).random(curves.shape) < share
    return np.where(missing, np.nan, curves)


def decay(model, last, times):
    return model.mean_ + np.exp(-model.theta_ * np.asarray(times)) * (
        last - model.mean_
    )


@pytest.fixture(scope="module")
def curves():
    values = make_ou(400, 6, theta=0.2, mean=3, sigma=2, random_state=0)
    values.flags.writeable = False
    return values


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([OUFunctionalPredictor(method=m) for m in METHODS[1:]])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_papers_estimators_are_its_formulas():
    dt = 0.02
    path = make_ou(200, 50, theta=1, dt=dt, method="euler", start=0, random_state=1)
    xi = path.ravel()
    T = dt * (len(xi) - 1)
    formula_21 = -np.sum(xi[:-1] * np.diff(xi)) / np.sum(xi[:-1] ** 2 * dt)
    formula_7 = (1 + xi[0] ** 2 / T - xi[-1] ** 2 / T) / (
        2 / T * integrate.trapezoid(xi**2, dx=dt)
    )
    assert_allclose(fit(path, dt=dt, mean=0, method="euler").theta_, formula_21)
    seven = fit(path, dt=dt, mean=0, sigma=1, method="continuous")
    assert_allclose(seven.theta_, formula_7)


def test_the_exact_fit_is_an_autoregression(curves):
    model, xi = fit(curves, dt=0.5), curves.ravel()
    line = stats.linregress(xi[:-1], xi[1:])
    assert_allclose(model.theta_, -np.log(line.slope) / 0.5)
    assert_allclose(model.mean_, line.intercept / (1 - line.slope))
    assert_allclose(model.theta_stderr_, line.stderr / line.slope / 0.5, rtol=1e-3)


@pytest.mark.parametrize("known", [{}, {"mean": 2.5}, {"sigma": 1.9}])
def test_gaps_enter_the_exact_likelihood(curves, known):
    gappy = with_gaps(curves, 0.2)
    times = np.flatnonzero(~np.isnan(gappy.ravel()))
    xi, steps = gappy.ravel()[times], np.diff(times)
    names = [name for name in ("theta", "mean", "sigma") if name not in known]

    def cost(values):
        p = dict(zip(names, values)) | known
        slope = np.exp(-p["theta"] * steps)
        spread = p["sigma"] * np.sqrt((1 - slope**2) / (2 * p["theta"]))
        centre = p["mean"] + slope * (xi[:-1] - p["mean"])
        return -stats.norm.logpdf(xi[1:], centre, spread).sum()

    start = [{"theta": 0.2, "mean": 3, "sigma": 2}[name] for name in names]
    best = optimize.minimize(cost, start, method="Nelder-Mead", tol=1e-7).x
    model = fit(gappy, **known)
    assert_allclose([getattr(model, f"{name}_") for name in names], best, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@without_warning
def test_vasicek_parameters_are_recovered_through_gaps(method):
    path = make_ou(4000, 50, theta=1, mean=5, sigma=0.3, dt=0.02, random_state=2)
    model = fit(with_gaps(path, 0.4), dt=0.02, method=method)
    assert_allclose([model.mean_, model.sigma_], [5, 0.3], rtol=0.015)
    assert abs(model.theta_ - 1) < 3 * model.theta_stderr_ < 0.12


def test_only_the_exact_likelihood_is_unbiased_for_far_readings():
    path = make_ou(1000, theta=1, random_state=3)
    assert fit(path).theta_ == pytest.approx(1, abs=0.05)
    assert fit(path, method="euler").theta_ == pytest.approx(1 - np.exp(-1), abs=0.02)


@pytest.mark.parametrize(("share", "known"), [(0, {}), (0.3, {"sigma": 1})])
def test_the_standard_error_is_the_spread_of_the_estimates(share, known):
    paths = (make_ou(100, 12, theta=0.6, random_state=seed) for seed in range(150))
    models = [fit(with_gaps(path, share), **known) for path in paths]
    scores = [(model.theta_ - 0.6) / model.theta_stderr_ for model in models]
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_the_standard_error_tends_to_the_papers():
    model = fit(make_ou(1000, 50, theta=1, dt=0.02, random_state=0), dt=0.02)
    assert_allclose(model.theta_stderr_, np.sqrt(2 * model.theta_ / 1000), rtol=0.02)


def test_the_next_curve_starts_one_dt_after_the_last_reading(curves):
    model = fit(curves, dt=0.25)
    expected = decay(model, curves[-1, -1], 0.25 * np.arange(1, 7))
    assert_allclose(model.predict(curves[-1:])[0], expected)


def test_a_forecast_starts_from_the_last_real_reading(curves):
    model = fit(curves, lags=[1, 4])
    rows = np.tile(np.arange(12.0), (3, 1))
    rows[0, 10:], rows[1, 6:], rows[2] = np.nan, np.nan, np.nan
    forecasts, ahead = model.predict(rows), np.arange(1, 7)
    assert_allclose(forecasts[0], decay(model, 9, ahead + 2))
    assert_allclose(forecasts[1], decay(model, 5, ahead + 18))
    assert_allclose(forecasts[2], model.mean_)


@pytest.mark.parametrize(
    ("lags", "ahead", "horizon"), [(3, 1, 1), (1, 3, 3), ([2, 7], 1, 2), ([2], 2, 3)]
)
@pytest.mark.parametrize("dropped", [[], [5, 90, 91, 200]])
@without_warning
def test_the_horizon_is_read_from_the_rows(curves, lags, ahead, horizon, dropped):
    X, y = (np.delete(a, dropped, axis=0) for a in make_lagged(curves, lags, ahead))
    model = OUFunctionalPredictor().fit(X, y)
    assert model.horizon_ == horizon
    assert model.theta_ == pytest.approx(fit(curves).theta_, rel=0.1)
    times = 6 * (horizon - 1) + np.arange(1, 7)
    assert_allclose(model.predict(X[:1])[0], decay(model, X[0, -1], times))


@without_warning
def test_shuffled_rows_warn_unless_the_horizon_is_one_or_given(curves):
    order = np.random.default_rng(0).permutation(398)
    X, y = make_lagged(curves, horizon=2)
    with pytest.warns(UserWarning, match="set horizon"):
        OUFunctionalPredictor().fit(X[order], y[order])
    told = OUFunctionalPredictor(horizon=2).fit(X[order], y[order])
    assert_allclose(told.predict(X), fit(curves, ahead=2).predict(X))
    X, y = make_lagged(curves[:-1])
    shuffled = OUFunctionalPredictor().fit(X[order], y[order])
    assert_allclose(shuffled.theta_, fit(curves[:-1]).theta_)


def test_a_scaler_before_it_warns(curves):
    with pytest.warns(UserWarning, match="scaler"):
        make_pipeline(StandardScaler(), OUFunctionalPredictor()).fit(
            *make_lagged(curves + 10)
        )


def test_covariates_are_ignored(curves):
    X, y = make_lagged(curves, future_exog=np.arange(800.0).reshape(400, 2))
    forecasts = OUFunctionalPredictor().fit(X, y).predict(X)
    assert_allclose(forecasts, fit(curves).predict(X[:, :6]))


@without_warning
def test_a_scalar_response_is_the_next_reading(curves):
    X, y = make_lagged(curves)
    model = OUFunctionalPredictor().fit(X, y[:, 0])
    assert abs(model.theta_ - 0.2) < 3 * model.theta_stderr_ < 0.12
    assert_allclose(model.predict(X), decay(model, X[:, -1], 1))


def test_an_uneven_grid_is_a_regular_one_with_gaps():
    path, kept = make_ou(300, 10, random_state=0), [0, 1, 4, 8, 9]
    gappy = np.where(np.isin(range(10), kept), path, np.nan)
    uneven, regular = fit(path[:, kept], grid=kept), fit(gappy)
    assert_allclose(uneven.predict(path[:, kept]), regular.predict(gappy)[:, kept])


def test_samples_have_the_conditional_law(curves):
    model, t = fit(curves), np.arange(1.0, 7)
    rows = np.vstack([curves[0], np.full(6, np.nan)])
    paths = model.sample(rows, 100_000, random_state=0)
    assert paths.shape == (2, 100_000, 6)
    variance = model.sigma_**2 / (2 * model.theta_)
    stationary = variance * np.exp(-model.theta_ * np.abs(t - t[:, None]))
    settled = variance * np.exp(-model.theta_ * (t + t[:, None]))
    assert_allclose(paths.mean(axis=1), model.predict(rows), atol=0.04)
    assert_allclose(np.cov(paths[0].T), stationary - settled, atol=0.15)
    assert_allclose(np.cov(paths[1].T), stationary, atol=0.15)
    assert_array_equal(model.sample(rows, 3, 7), model.sample(rows, 3, 7))


def norms(function, start, stop):
    square = integrate.quad(lambda t: function(t) ** 2, start, stop)[0]
    largest = np.abs(function(np.linspace(start, stop, 2001))).max()
    return {"hilbert": np.sqrt(square + function(stop) ** 2), "sup": largest}


@pytest.mark.parametrize("norm", ["hilbert", "sup"])
@pytest.mark.parametrize("power", [1, 2, 5])
def test_operator_norms_are_those_of_the_decay(curves, norm, power):
    model = fit(curves, dt=0.5)
    expected = norms(lambda t: np.exp(-model.theta_ * t), 3 * (power - 1), 3 * power)
    assert_allclose(model.operator_norm(power, norm=norm), expected[norm])


@pytest.mark.parametrize("norm", ["hilbert", "sup"])
def test_error_bounds_are_the_papers(curves, norm):
    model, h = fit(curves), 6
    factor = {"hilbert": h * np.sqrt(h / 3 + 1), "sup": h}[norm]
    bound = abs(model.theta_ - 0.2) * factor
    assert_allclose(model.error_bound(norm=norm, theta=0.2), bound)
    assert_allclose(
        model.error_bound(curves, norm=norm, theta=0.2),
        bound * np.abs(curves[:, -1] - model.mean_),
    )
    assert_allclose(
        model.error_bound(norm=norm), 1.96 * model.theta_stderr_ * factor, rtol=1e-4
    )


@given(theta=st.floats(0, 2), ahead=st.integers(1, 3))
def test_error_bounds_hold(theta, ahead):
    model = fit(make_ou(300, 4, theta=0.3, random_state=0), ahead=ahead)
    errors = norms(
        lambda t: np.exp(-theta * t) - np.exp(-model.theta_ * t),
        4 * (ahead - 1),
        4 * ahead,
    )
    for norm, error in errors.items():
        assert error <= model.error_bound(norm=norm, theta=theta)


@given(
    scale=st.sampled_from([1e-6, -1, 1e9]),
    shift=st.floats(-1e3, 1e3),
    dt=st.floats(1e-3, 1e3),
    share=st.sampled_from([0, 0.3]),
    method=st.sampled_from(METHODS),
)
def test_units_do_not_matter(scale, shift, dt, share, method):
    path = with_gaps(make_ou(80, 8, theta=0.4, random_state=4), share)
    moved = scale * (path + shift)
    plain, other = fit(path, method=method), fit(moved, dt=dt, method=method)
    assert_allclose(other.theta_ * dt, plain.theta_, rtol=1e-5)
    assert_allclose(other.theta_stderr_ * dt, plain.theta_stderr_, rtol=1e-5)
    assert_allclose(
        other.predict(moved) / scale - shift, plain.predict(path), atol=1e-4
    )


def test_random_walks_are_nearly_always_flagged():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for steps in np.random.default_rng(0).standard_normal((100, 600)):
            fit(steps.cumsum().reshape(50, 12))
    assert sum("does not revert" in str(w.message) for w in caught) >= 96


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize(
    "values", [1.02 ** np.arange(120), np.arange(120), np.full(120, 1e9 + 0.1)]
)
def test_a_series_that_does_not_revert_is_carried_forward(values, share, method):
    path = values.reshape(20, 6)
    with pytest.warns(UserWarning, match="does not revert"):
        model = fit(with_gaps(path, share), method=method)
    assert model.theta_ == 0
    assert_allclose(model.predict(path[-1:]), values[-1])
    assert np.isfinite(model.sample(path, 2, 0)).all()
    assert model.operator_norm() == pytest.approx(np.sqrt(7))


def test_a_series_without_memory_gets_its_mean():
    noise = np.random.default_rng(0).standard_normal(601)
    path = 7 + np.diff(noise).reshape(100, 6)
    with pytest.warns(UserWarning, match="too fast"):
        model = fit(path)
    assert_allclose(model.predict(path), 7, atol=0.01)
    assert model.sample(path[:1], 5000, 0).std() == pytest.approx(path.std(), rel=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("shape", [(2, 1), (3, 1), (2, 2), (2, 24), (3, 5000)])
def test_short_histories_give_finite_forecasts(shape):
    path = make_ou(*shape, random_state=0).astype(np.float32)
    assert np.isfinite(fit(path).predict(path)).all()


def test_grid_search_and_pickle(curves):
    X, y = map(pd.DataFrame, make_lagged(with_gaps(curves, 0.1)))
    search = GridSearchCV(
        OUFunctionalPredictor(), {"mean": [0.0, 3.0, 6.0]}, cv=TimeSeriesSplit(3)
    )
    with warnings.catch_warnings(action="ignore"):
        search.fit(X, y)
    assert search.best_params_ == {"mean": 3.0}
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


@pytest.mark.parametrize(
    "options",
    [
        {"dt": 0},
        {"dt": np.nan},
        {"mean": "auto"},
        {"sigma": 0},
        {"method": "mle"},
        {"horizon": 0},
        {"grid": [1, 2]},
    ],
)
def test_bad_options_are_named(curves, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fit(curves, **options)


def test_bad_calls_are_named(curves):
    with pytest.raises(NotFittedError):
        OUFunctionalPredictor().operator_norm()
    model = fit(curves)
    with pytest.raises(ValueError, match="norm"):
        model.operator_norm(norm="l2")
    with pytest.raises(ValueError, match="coverage"):
        model.error_bound(coverage=95)
    with pytest.raises(ValueError, match="n_samples"):
        model.sample(curves, 0)
    with pytest.raises(ValueError, match="next to each other"):
        fit(np.where(np.arange(6) % 2, curves, np.nan), method="euler")


@pytest.mark.parametrize(
    ("method", "slope", "variance"),
    [("exact", np.exp(-0.5), 4), ("euler", 0.5, 16 / 3)],
)
def test_the_simulator_is_stationary_from_the_start(method, slope, variance):
    options = {"theta": 0.5, "sigma": 2, "mean": 1, "method": method}
    generator = np.random.default_rng(0)
    starts = np.vstack(
        [make_ou(1, 2, random_state=generator, **options) for _ in range(3000)]
    )
    assert_allclose(starts.mean(axis=0), 1, atol=0.15)
    expected = variance * np.array([[1, slope], [slope, 1]])
    assert_allclose(np.cov(starts.T), expected, rtol=0.1)


def test_the_simulator_refuses_what_does_not_revert():
    with pytest.raises(ValueError, match="theta"):
        make_ou(theta=0)
    with pytest.raises(ValueError, match="explodes"):
        make_ou(theta=2, method="euler")


def test_fed_funds_revert_slowly(data_dir):
    rate = pd.read_csv(data_dir / "fed_funds.csv")["rate"].to_numpy()
    model = fit(rate[: 28 * 900].reshape(900, 28), dt=1 / 365.25)
    assert 0.5 < model.theta_ < 3
    assert 4 < model.mean_ < 5.5


@pytest.mark.parametrize("lags", [1, 3, [2, 7]])
@pytest.mark.parametrize("covariate", [None, "past_exog", "future_exog"])
def test_the_forecaster_continues_the_decay(curves, lags, covariate):
    gappy, values = curves.copy(), np.sin(np.arange(403.0))
    gappy[[20, 100, 101]], gappy[50, 2:4] = np.nan, np.nan
    model = CurveForecaster(OUFunctionalPredictor(), lags=lags, season=7)
    model.fit(gappy, **({covariate: values[:400]} if covariate else {}))
    ahead = {covariate: values[400:]} if covariate == "future_exog" else {}
    forecasts, reference = model.forecast(3, **ahead), fit(gappy)
    if lags == [2, 7]:
        forecasts, last, first = forecasts[:1], curves[-2, -1], 7
    else:
        last, first = curves[-1, -1], 1
    expected = decay(reference, last, first + np.arange(forecasts.size))
    assert_allclose(forecasts.ravel(), expected, atol=0.25)
    assert model.regressor_.horizon_ == first // 6 + 1


@pytest.mark.filterwarnings("error")
def test_a_forecaster_hands_on_the_gaps_or_warns_that_a_wrapper_cannot(curves):
    gone = np.random.default_rng(0).random(curves.shape) < 0.3
    gappy, model = np.where(gone, np.nan, curves), OUFunctionalPredictor()
    theta = CurveForecaster(model).fit(gappy).regressor_.theta_
    piped = CurveForecaster(make_pipeline(model)).fit(gappy).regressor_[-1]
    search = CurveForecaster(GridSearchCV(model, {}, cv=2)).fit(gappy).regressor_
    assert piped.theta_ == search.best_estimator_.theta_ == theta
    strict = CurveForecaster(GridSearchCV(model, {}, cv=2, scoring="r2")).fit(curves)
    with pytest.warns(UserWarning, match="gaps filled, which biases theta_"):
        strict.fit(gappy)


def test_many_dropped_rows_do_not_hide_the_horizon(curves):
    kept = np.random.default_rng(0).random(397) > 0.35
    X, y = (rows[kept] for rows in make_lagged(curves, horizon=3))
    assert OUFunctionalPredictor().fit(X, y).horizon_ == 3
    X, y = (rows[::3] for rows in make_lagged(curves, horizon=3))
    assert OUFunctionalPredictor(horizon=3).fit(X, y).horizon_ == 3
