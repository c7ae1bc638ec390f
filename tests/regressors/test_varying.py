import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from sklfts import CurveForecaster, VaryingCoefficientFLM, make_lagged
from sklfts.datasets import make_arh, make_varying_coefficient
from sklfts.plotting import plot_coefficient_surface
from sklfts.regressors._varying import _tuning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
METHODS = ["spline", "pcr"]
FIXED = {"bandwidth": 0.8, "alpha": 1e-5, "n_components": 3}
GRID = np.array([0, 1, 2, 4, 5, 7, 8, 11.0])
WIDTHS = {"bandwidth": 1.5, "x_bandwidth": 2.0, "y_bandwidth": 1.7}


@pytest.fixture(scope="module")
def data():
    X, y = make_varying_coefficient(70, 8, random_state=0)
    X.flags.writeable = y.flags.writeable = False
    return X, y


def switching_series(n_curves, seed=0):
    """Curves that persist where z is positive and flip where it is negative."""
    curves = make_arh(n_curves, 8, persistence=0.0, random_state=seed)
    z = np.random.default_rng(seed + 1).uniform(-2, 2, n_curves)
    for i in range(1, n_curves):
        curves[i] += 0.9 * np.tanh(2 * z[i]) * curves[i - 1]
    return curves, z


class Paper:
    """Equations (4) to (14) as written, for curves on GRID."""

    def __init__(self, X, y):
        self.X, self.Z, self.Y = X[:, :-1], X[:, -1], y
        self.dt = np.gradient(GRID)
        self.unit = self.Z.std()
        self.variance = np.average(self.X.var(axis=0), weights=self.dt)

    def w(self, z, h, out):
        kernel = np.maximum(1 - ((self.Z - z) / (h * self.unit)) ** 2, 0)
        kernel[out] = 0
        return kernel / kernel.sum()

    def moments(self, z, h_2, out):
        eta, mu = self.w(z, 2.0, out) @ self.X, self.w(z, 1.7, out) @ self.Y
        x, y = self.X - eta, self.Y - mu
        gamma = sum(w * np.outer(a, a) for w, a in zip(self.w(z, 1.5, out), x))
        delta = sum(w * a * b for w, a, b in zip(self.w(z, h_2, out), x, y))
        return eta, mu, gamma, delta

    def pcr(self, z, count, out=()):
        eta, mu, gamma, delta = self.moments(z, 1.9, list(out))
        values, vectors = np.linalg.eig(gamma * self.dt)
        alpha = 0
        for j in np.argsort(-values)[:count]:
            v = vectors[:, j] / np.sqrt(vectors[:, j] ** 2 @ self.dt)
            alpha = alpha + (v * delta) @ self.dt * v / values[j]
        return eta, mu, alpha

    def spline(self, z, penalty, out=()):
        eta, mu, gamma, delta = self.moments(z, 1.5, list(out))
        basis = BSpline([0, 0, 0, 0, 1 / 3, 2 / 3, 1, 1, 1, 1], np.eye(6), 3)
        curvature = basis((np.arange(3000) + 0.5) / 3000, nu=2)
        G = curvature.T @ curvature / 3000 * self.variance * self.dt.sum() ** 2
        B = basis(GRID / 11) * self.dt[:, None]
        theta = np.linalg.solve(B.T @ gamma @ B + penalty * G, B.T @ delta)
        return eta, mu, basis(GRID / 11) @ theta

    def criterion(self, estimator, strength):
        errors = []
        for i, (x, z, y) in enumerate(zip(self.X, self.Z, self.Y)):
            eta, mu, alpha = estimator(z, strength, [i])
            errors.append(y - mu - (alpha * (x - eta)) @ self.dt)
        return np.mean(np.square(errors))


def like_paper(method, **options):
    return VaryingCoefficientFLM(
        method, cross_bandwidth=1.9, n_basis=6, grid=GRID, **WIDTHS, **options
    )


@parametrize_with_checks(
    [
        VaryingCoefficientFLM("pcr", bandwidth=1.0),
        VaryingCoefficientFLM(structure="additive", bandwidth=1.0),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_names():
    check_dataframe_column_names_consistency("FLM", VaryingCoefficientFLM(**FIXED))


@pytest.mark.parametrize(("method", "strength"), [("spline", 1e-4), ("pcr", 3)])
def test_the_estimators_are_the_papers(data, method, strength):
    model = like_paper(method, alpha=1e-4, n_components=3).fit(*data)
    paper = Paper(*data)
    for z in (0.1, 0.5, 0.85):
        eta, mu, alpha = getattr(paper, method)(z, strength)
        assert_allclose(model.coefficient_function(z), alpha, atol=1e-6)
        intercept = mu - (alpha * eta) @ paper.dt
        assert_allclose(model.intercept_function(z), intercept, atol=1e-6)
        forecast = model.predict([[*GRID, z]])
        assert_allclose(forecast, intercept + (alpha * GRID) @ paper.dt, atol=1e-5)


def test_tuning_minimises_the_papers_criteria(data):
    paper = Paper(*data)
    errors = [paper.criterion(paper.pcr, count) for count in range(1, 9)]
    model = like_paper("pcr").fit(*data)
    assert model.n_components_ == np.argmin(errors) + 1
    assert_allclose(model.cv_error_, min(errors))
    model = like_paper("spline").fit(*data)
    errors = [paper.criterion(paper.spline, model.alpha_ * f) for f in (1, 0.1, 10)]
    assert_allclose(model.cv_error_, errors[0], rtol=1e-6)
    assert np.argmin(errors) == 0


def test_each_conditional_mean_has_its_own_bandwidth():
    X, y = make_varying_coefficient(200, 8, dependence=0, random_state=1)
    y = y + 5 * np.sin(12 * X[:, -1])
    model = VaryingCoefficientFLM(x_bandwidth="cv", y_bandwidth="cv").fit(X, y)
    assert model.y_bandwidth_ <= 0.2 < 1 <= model.x_bandwidth_
    assert VaryingCoefficientFLM().fit(X, y).cv_error_ <= model.cv_error_


def test_folds_give_the_error_of_refitting(data):
    X, y = data
    options = {"method": "pcr", "structure": "linear"}
    model = VaryingCoefficientFLM(cv=TimeSeriesSplit(3), **options).fit(X, y)
    refit = VaryingCoefficientFLM(n_components=model.n_components_, **options)
    scores = cross_val_score(
        refit, X, y, cv=TimeSeriesSplit(3), scoring="neg_mean_squared_error"
    )
    assert_allclose(model.cv_error_, -scores.mean())


@pytest.mark.parametrize("method", METHODS)
def test_the_estimators_converge_in_the_norm_of_theorem_2_1(method):
    z, errors = np.linspace(0.1, 0.9, 9), []
    curves = make_varying_coefficient(2000, 12, dependence=0, random_state=0)[0][:, :-1]
    for n in (60, 600):
        X, y, truth = make_varying_coefficient(
            n, 12, return_coefficient=True, random_state=2
        )
        alpha = VaryingCoefficientFLM(method).fit(X, y).coefficient_function(z)
        errors.append(
            np.std((alpha - truth(z)) @ curves.T) / np.std(truth(z) @ curves.T)
        )
    assert errors[1] < min(0.1, 0.5 * errors[0])


@pytest.mark.parametrize("method", METHODS)
def test_the_additive_model_separates_z_from_the_curve(method):
    X, y, truth = make_varying_coefficient(
        400, 8, variation=0, dependence=2, return_coefficient=True, random_state=3
    )
    model = VaryingCoefficientFLM(method, structure="additive").fit(X, y)
    z = np.linspace(0.15, 0.85, 5)
    assert np.ptp(model.coefficient_function(z), axis=0).max() < 1e-12
    assert_allclose(model.coefficient_function(z), truth(z), atol=0.06)
    assert_allclose(model.intercept_function(z), np.sin(2 * np.pi * z), atol=0.17)


@pytest.mark.parametrize("method", METHODS)
def test_without_z_or_regularisation_it_is_least_squares(data, method):
    X, y = data
    line = LinearRegression().fit(X[:, :-1], y)
    options = {"method": method, "alpha": 0, "n_components": 8}
    for model in (
        VaryingCoefficientFLM(exog_sizes=(), **options).fit(X[:, :-1], y),
        VaryingCoefficientFLM(structure="linear", **options).fit(X, y),
        VaryingCoefficientFLM(bandwidth=np.inf, **options).fit(X, y),
    ):
        assert_allclose(model.coefficient_function(), line.coef_, atol=1e-5)
        assert_allclose(model.intercept_function(), line.intercept_, atol=1e-5)
        assert model.cv_error_ is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("structure", ["varying", "additive"])
def test_a_curve_response_is_fitted_point_by_point(data, method, structure):
    X, y = data
    Y = np.column_stack([y, y**2, X[:, 0]])
    model = VaryingCoefficientFLM(method, structure=structure, **FIXED)
    alone = model.fit(X, Y[:, 1]).predict(X), model.coefficient_function([0.2, 0.6])
    model.fit(X, Y)
    assert_allclose(model.predict(X)[:, 1], alone[0])
    assert_allclose(model.coefficient_function([0.2, 0.6])[:, 1], alone[1])
    assert model.intercept_function(0.5).shape == (3,)


def test_a_wide_response_is_tuned_on_its_components(data):
    X, y = data
    narrow = VaryingCoefficientFLM().fit(X, y)
    wide = VaryingCoefficientFLM().fit(X, np.tile(y[:, None], 40))
    assert (wide.bandwidth_, wide.alpha_) == (narrow.bandwidth_, narrow.alpha_)
    assert_allclose(wide.cv_error_, 40 * narrow.cv_error_)


def test_an_idle_z_among_several_is_switched_off():
    X, y = make_varying_coefficient(250, 8, random_state=4)
    idle = 1e6 * np.random.default_rng(0).standard_normal((250, 2))
    model = VaryingCoefficientFLM(exog_sizes=(2, 1))
    model.fit(np.hstack([X[:, :-1], idle, X[:, -1:]]), y)
    assert model.bandwidth_[1] < 1 and model.bandwidth_[0] >= 2.5
    assert model.coefficient_function([0, 0, 0.5]).shape == (8,)


def test_curves_of_different_variables_need_no_common_unit(data):
    X, y = data
    other = make_arh(70, 8, random_state=0)
    model = VaryingCoefficientFLM(n_lags=2)
    rows = [np.hstack([unit * other, X]) for unit in (1, 1e6)]
    assert_allclose(*(model.fit(row, y).predict(row) for row in rows), atol=1e-8)


def test_z_is_the_last_column_of_chained_rows():
    curves, z = switching_series(60)
    for covariates, n_inputs in [(None, 16), (z, 16), ([z**2, z], 17)]:
        X, y = make_lagged(curves, lags=2, future_exog=covariates)
        model = VaryingCoefficientFLM(**FIXED).fit(X, y)
        alpha = model.coefficient_function(X[:, -1])
        assert model.n_lags_ == 2 and alpha.shape == (58, 8, n_inputs)
        effects = np.einsum("ijk,ik->ij", alpha, X[:, :n_inputs])
        assert_allclose(model.predict(X), model.intercept_function(X[:, -1]) + effects)


@pytest.mark.parametrize("method", METHODS)
def test_z_outside_the_data_or_in_a_hole_is_sensible(method):
    X, y, truth = make_varying_coefficient(400, return_coefficient=True, random_state=5)
    kept = np.abs(X[:, -1] - 0.5) > 0.15
    model = VaryingCoefficientFLM(method, **FIXED | {"bandwidth": 0.2})
    model.fit(X[kept], y[kept])
    edges = model.coefficient_function([X[:, -1].min(), X[:, -1].max()])
    assert_allclose(model.coefficient_function([-1e9, 7]), edges)
    assert_allclose(edges, truth([0, 1]), atol=0.08)
    assert_allclose(model.coefficient_function(0.5), truth(0.5), atol=0.08)


def test_a_long_sample_is_tuned_on_a_part(monkeypatch):
    monkeypatch.setattr(_tuning, "_MAX_ROWS", 100)
    X, y = make_varying_coefficient(800, 8, random_state=6)
    for cv in (None, 3):
        model = VaryingCoefficientFLM(x_bandwidth=0.5, cv=cv).fit(X[:600], y[:600])
        assert model.x_bandwidth_ == 0.5
        assert np.isclose(model.bandwidth_ * 6**0.2, _tuning.WIDTHS).any()
        assert model.score(X[600:], y[600:]) > 0.9


@given(
    units=st.tuples(*[st.sampled_from([1e-6, -1.0, 1e9])] * 3),
    shift=st.floats(-1e3, 1e3),
    method=st.sampled_from(METHODS),
)
def test_units_do_not_matter(units, shift, method):
    X, y = make_varying_coefficient(40, 5, random_state=7)
    moved = (X + shift) * np.repeat(units[:2], [5, 1])
    plain = VaryingCoefficientFLM(method).fit(X, y).predict(X)
    model = VaryingCoefficientFLM(method).fit(moved, (y + shift) * units[2])
    assert_allclose(model.predict(moved) / units[2] - shift, plain, atol=1e-6)


@given(
    n_rows=st.integers(1, 9),
    n_points=st.sampled_from([1, 2, 3, 4, 300]),
    method=st.sampled_from(METHODS),
    structure=st.sampled_from(["varying", "additive", "linear"]),
    cv=st.sampled_from([None, 3]),
)
def test_short_histories_give_finite_forecasts(n_rows, n_points, method, structure, cv):
    X, y = make_varying_coefficient(12, n_points, random_state=8)
    model = VaryingCoefficientFLM(method, structure=structure, cv=cv)
    assert np.isfinite(model.fit(X[:n_rows], y[:n_rows]).predict(X)).all()


@pytest.mark.parametrize("method", METHODS)
def test_constant_columns_have_no_effect(data, method):
    X, y = data
    flat_z = np.column_stack([X[:, :-1], np.full(70, 1e9 + 0.1)])
    model = VaryingCoefficientFLM(method)
    linear = VaryingCoefficientFLM(method, structure="linear").fit(X, y)
    assert_allclose(model.fit(flat_z, y).predict(X), linear.predict(X))
    flat_curves = np.column_stack([np.full((70, 8), 0.1), X[:, -1]])
    assert not model.fit(flat_curves, y).coefficient_function(0.5).any()
    assert_allclose(model.fit(X, np.full(70, 3)).predict(X), 3)


@pytest.mark.parametrize("method", METHODS)
def test_the_forecaster_gains_from_z_through_gaps(method):
    curves, z = switching_series(300)
    curves[np.random.default_rng(0).random(curves.shape) < 0.05] = np.nan
    curves[50], z[70] = np.nan, np.nan
    regressor = VaryingCoefficientFLM(method)
    plain = CurveForecaster(regressor, lags=2).fit(curves[:200])
    model = CurveForecaster(regressor, lags=2, season=7)
    model.fit(curves[:200], future_exog=z[:200])
    assert plain.regressor_.bandwidth_ == np.inf
    assert model.regressor_.bandwidth_[0] <= 1 < model.regressor_.bandwidth_[1]
    assert model.forecast(3, future_exog=z[200:203]).shape == (3, 8)
    gain = model.score(curves[200:], future_exog=z[200:]) - plain.score(curves[200:])
    assert gain > 0.4


def test_grid_search_pipeline_and_pickle():
    X, y = make_varying_coefficient(150, 8, random_state=9)
    X = pd.DataFrame(X.astype(np.float32))
    search = GridSearchCV(
        make_pipeline(StandardScaler(), VaryingCoefficientFLM(bandwidth=0.6)),
        {"varyingcoefficientflm__structure": ["linear", "additive", "varying"]},
        cv=3,
    ).fit(X, y)
    assert list(search.cv_results_["rank_test_score"]) == [3, 2, 1]
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


def pvalue(X, y, seed, **options):
    model = VaryingCoefficientFLM(**FIXED, **options).fit(X, y)
    return model.variation_test(n_resamples=99, random_state=seed).pvalue


def test_the_test_holds_its_size_where_x_and_the_intercept_depend_on_z():
    pvalues = []
    for seed in range(300):
        X, y = make_varying_coefficient(100, 8, variation=0, noise=0, random_state=seed)
        noise = np.random.default_rng([seed, 1]).standard_normal(100)
        pvalues.append(pvalue(X, y + (0.1 + 0.4 * X[:, -1]) * noise, seed + 1000))
    assert 0.02 <= np.mean(np.array(pvalues) <= 0.05) <= 0.09
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.06)


def test_the_test_finds_a_varying_coefficient():
    for seed in range(10):
        X, y = make_varying_coefficient(200, 8, variation=0.5, random_state=seed)
        assert pvalue(X, y, seed, method=METHODS[seed % 2]) == 0.01
    curves, z = switching_series(150)
    assert pvalue(*make_lagged(curves, future_exog=z), 0) == 0.01
    groups = np.column_stack([z > 0, z <= 0])
    assert pvalue(*make_lagged(curves, future_exog=groups), 0, exog_sizes=(2,)) == 0.01


def test_the_test_is_seeded_and_says_what_it_needs(data):
    X, y = data
    assert pvalue(X, y[::-1], 3) == pvalue(X, y[::-1], 3)
    assert pvalue(X, np.ones(70), 0) == 1
    with pytest.raises(ValueError, match="at least 20"):
        pvalue(X[:10], y[:10], 0)
    with pytest.raises(ValueError, match="needs a Z"):
        pvalue(X, y, 0, exog_sizes=())


@pytest.mark.parametrize(
    "options",
    [
        {"method": "pls"},
        {"structure": "constant"},
        {"bandwidth": 0},
        {"bandwidth": np.nan},
        {"bandwidth": "auto"},
        {"bandwidth": [1, 2]},
        {"x_bandwidth": -1},
        {"alpha": -1},
        {"n_components": 9, "method": "pcr"},
        {"n_basis": 3},
        {"derivative": 4},
        {"grid": [0, 1]},
        {"exog_sizes": (9,)},
        {"cv": 0},
    ],
)
def test_bad_options_are_named(data, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        VaryingCoefficientFLM(**options).fit(*data)


def test_bad_z_is_named(data):
    with pytest.raises(NotFittedError):
        VaryingCoefficientFLM().coefficient_function(0.5)
    model = VaryingCoefficientFLM(**FIXED).fit(*data)
    for z in (np.nan, np.ones((3, 2)), None):
        with pytest.raises(ValueError, match="z must"):
            model.coefficient_function(z)


def test_the_simulator_is_its_formula():
    X, y, alpha = make_varying_coefficient(
        noise=0, return_coefficient=True, random_state=0
    )
    z, t = X[:, -1:], (np.arange(24) + 0.5) / 24
    truth = 2 * np.sin(np.pi * t) + 2 * np.cos(np.pi * z) * np.cos(np.pi * t)
    assert_allclose(y, np.sin(2 * np.pi * z[:, 0]) + np.mean(truth * X[:, :-1], axis=1))
    assert_allclose(alpha(z[:, 0]), truth / 24)
    assert_array_equal(make_varying_coefficient(random_state=0)[0], X)


def test_the_plot_shows_the_coefficient(data):
    X, y = data
    model = VaryingCoefficientFLM(grid=GRID, **FIXED).fit(X, np.column_stack([y, -y]))
    mesh = plot_coefficient_surface(model, [0.2, 0.4, 0.9], output=1).collections[0]
    assert_allclose(mesh.get_array(), model.coefficient_function([0.2, 0.4, 0.9])[:, 1])
    assert mesh.norm(0) == 0.5
    limits = plot_coefficient_surface(model).get_ylim()
    assert_allclose(limits, [X[:, -1].min(), X[:, -1].max()], atol=0.01)


def test_the_plot_holds_other_columns_of_z_at_their_mean(data):
    X, y = data
    model = VaryingCoefficientFLM(exog_sizes=(1, 1), **FIXED).fit(X, y)
    mesh = plot_coefficient_surface(model, [0.2, 0.8], column=1).collections[0]
    rows = [[X[:, -2].mean(), z] for z in (0.2, 0.8)]
    assert_allclose(mesh.get_array(), model.coefficient_function(rows))
    with pytest.raises(ValueError, match="column"):
        plot_coefficient_surface(model, column=2)
    plain = VaryingCoefficientFLM(exog_sizes=()).fit(X, y)
    (line,) = plot_coefficient_surface(plain).get_lines()
    assert_allclose(line.get_ydata(), plain.coefficient_function())
    with pytest.raises(ValueError, match="without a Z"):
        plot_coefficient_surface(plain, [0.2, 0.8])
    with pytest.raises(TypeError, match="got LinearRegression"):
        plot_coefficient_surface(LinearRegression())
