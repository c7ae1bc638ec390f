import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklfts import CurveForecaster, VaryingCoefficientFLM, make_lagged
from sklfts.datasets import make_arh, make_varying_coefficient
from sklfts.exceptions import FallbackWarning, SklftsWarning
from sklfts.plotting import plot_coefficient_surface
from sklfts.regressors._varying import _tensor
from sklfts.testing import check_curve_regressor

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GRID = np.array([0, 1, 2, 4, 5, 7, 8, 11.0])
CELLS = np.gradient(GRID)
FINE = (np.arange(20000) + 0.5) / 20000


def tensor(**options):
    return VaryingCoefficientFLM("tensor", **options)


@pytest.fixture(scope="module")
def data():
    return make_varying_coefficient(70, 8, random_state=0)


class Literal:
    """Penalised least squares on products of plain B-splines, for curves on GRID."""

    def __init__(self, X, y, h, h_y):
        curves, z, self.y = X[:, :-1], X[:, -1], y
        self.low, self.length = z.min(), np.ptp(z)
        breaks = np.quantile((z - self.low) / self.length, np.linspace(0, 1, 8))
        knots = np.pad(np.round(1024 * breaks) / 1024, 3, mode="edge")
        self.A = BSpline(knots, np.eye(10), 3)
        B = BSpline([0, 0, 0, 0, 1 / 3, 2 / 3, 1, 1, 1, 1], np.eye(6), 3)
        spread = np.sqrt(np.average(curves.var(axis=0), weights=CELLS))
        self.B, self.mean = B(GRID / 11) / (spread * CELLS.sum()), curves.mean(axis=0)
        scores = np.column_stack(
            [np.ones(len(y)), (curves - self.mean) * CELLS @ self.B]
        )
        self.rows = np.array([np.kron(s, a) for s, a in zip(scores, self.of_z(z))])

        def gram(basis, nu):
            return basis(FINE, nu=nu).T @ basis(FINE, nu=nu) / len(FINE)

        span = self.length / z.std()
        slope = 12 * (FINE - 0.5) @ self.A(FINE) / len(FINE) / span
        in_z = gram(self.A, 2) / span**4 + 0.1 * np.outer(slope, slope)
        self.in_z, self.in_t = np.zeros((2, 70, 70))
        self.in_z[:10, :10] = (h_y / 2.5) ** 4 * in_z
        self.in_z[10:, 10:] = (h / 2.5) ** 4 * np.kron(gram(B, 0), in_z)
        self.in_t[10:, 10:] = np.kron(gram(B, 2), gram(self.A, 0))

    def of_z(self, z):
        return self.A((z - self.low) / self.length)

    def solve(self, alpha, out=()):
        rows, y = np.delete(self.rows, out, axis=0), np.delete(self.y, out)
        penalty = len(self.y) * (self.in_z + alpha * self.in_t)
        return np.linalg.solve(rows.T @ rows + penalty, rows.T @ y)

    def left_out(self, alpha):
        return self.y - [
            row @ self.solve(alpha, [i]) for i, row in enumerate(self.rows)
        ]


@pytest.mark.filterwarnings("ignore:Leave out what has no effect")
@parametrize_with_checks([tensor()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_invariants():
    check_curve_regressor(tensor(), max_examples=5)


def test_the_fit_is_penalised_least_squares(data):
    model = tensor(bandwidth=0.9, y_bandwidth=0.4, alpha=1e-4, n_basis=6, grid=GRID)
    literal, z = Literal(*data, 0.9, 0.4), np.array([0.1, 0.5, 0.85])
    theta = literal.solve(1e-4)
    assert_allclose(model.fit(*data).predict(data[0]), literal.rows @ theta, atol=1e-5)
    at_z = literal.of_z(z) @ theta.reshape(7, 10).T
    alpha = at_z[:, 1:] @ literal.B.T
    assert_allclose(model.coefficient_function(z), alpha, atol=1e-5)
    intercept = at_z[:, 0] - alpha * CELLS @ literal.mean
    assert_allclose(model.intercept_function(z), intercept, atol=1e-5)


def test_tuning_and_samples_use_the_errors_of_fits_without_each_row(data):
    model = tensor(n_basis=6, grid=GRID).fit(*data)
    literal = Literal(*data, model.bandwidth_, model.y_bandwidth_)
    errors = [literal.left_out(model.alpha_ * f) for f in (1, 0.1, 10)]
    criteria = np.mean(np.square(errors), axis=1)
    assert_allclose(model.cv_error_, criteria[0], rtol=1e-4)
    assert np.argmin(criteria) == 0
    noise = np.unique(model.sample(data[0][:1], 2000, 0)) - model.predict(data[0][:1])
    assert_allclose(noise, np.sort(errors[0]) - errors[0].mean(), atol=1e-4)


def test_folds_give_the_error_on_their_test_rows(data):
    train, test = np.arange(50), np.arange(50, 70)
    model = tensor(bandwidth=0.9, n_basis=6, grid=GRID, cv=[(train, test)]).fit(*data)
    literal = Literal(*data, 0.9, 0.9)
    literal.in_z *= 50 / 70
    theta = literal.solve(model.alpha_ * 50 / 70, test)
    error = np.mean((data[1] - literal.rows @ theta)[test] ** 2)
    assert_allclose(model.cv_error_, error, rtol=1e-4)


@pytest.mark.parametrize("variation, structure", [(1, "varying"), (0, "additive")])
def test_a_known_surface_is_recovered(variation, structure):
    X, y, truth = make_varying_coefficient(
        800, 12, variation=variation, return_coefficient=True, random_state=1
    )
    model, z = tensor(structure=structure).fit(X, y), np.linspace(0.05, 0.95, 10)
    alpha = model.coefficient_function(z)
    curves = X[:, :-1].T  # which give the paper's norm
    assert np.std((alpha - truth(z)) @ curves) < 0.05 * np.std(truth(z) @ curves)
    assert (np.ptp(alpha, axis=0).max() < 1e-12) == (structure == "additive")
    assert_allclose(model.intercept_function(z), np.sin(2 * np.pi * z), atol=0.1)
    assert (model.variation_test(random_state=0).pvalue < 0.01) == bool(variation)
    edges = model.coefficient_function([X[:, -1].min(), X[:, -1].max()])
    assert_allclose(model.coefficient_function([-1e9, 7]), edges)


def test_columns_of_z_add_up_and_an_infinite_bandwidth_removes_one():
    X, y = make_varying_coefficient(300, 8, random_state=2)
    group = np.arange(300) % 2
    both, y = np.column_stack([X, group]), y + group * X[:, :8].mean(axis=1)
    model = tensor(exog_sizes=(1, 1)).fit(both, y)
    low, high = model.coefficient_function(
        [[[z, g] for z in (0.2, 0.7)] for g in (0, 1)]
    )
    assert_allclose(*(high - low), atol=1e-12)
    assert (high - low)[0].sum() == pytest.approx(1, abs=0.15)
    without = tensor(bandwidth=[0.5, np.inf], exog_sizes=(1, 1)).fit(both, y)
    assert_allclose(without.predict(both), tensor(bandwidth=0.5).fit(X, y).predict(X))


def test_without_z_or_a_penalty_it_is_least_squares(data):
    X, y = data
    line = LinearRegression().fit(X[:, :-1], y)
    for model in (
        tensor(alpha=0, exog_sizes=()).fit(X[:, :-1], y),
        tensor(alpha=0, structure="linear").fit(X, y),
        tensor(alpha=0, bandwidth=np.inf).fit(X, y),
    ):
        assert_allclose(model.coefficient_function(), line.coef_, atol=1e-5)
        assert_allclose(model.intercept_function(), line.intercept_, atol=1e-5)
        assert model.cv_error_ is None


def test_a_curve_response_is_fitted_point_by_point(data):
    X, y = data
    model = tensor(bandwidth=0.8, alpha=1e-5)
    alone = model.fit(X, y).coefficient_band([0.2, 0.6], random_state=0)
    model.fit(X, np.column_stack([y**2, y]))
    among = np.array(model.coefficient_band([0.2, 0.6], random_state=0))
    assert_allclose(among[:, :, 1], alone)
    mesh = plot_coefficient_surface(model, [0.2, 0.6], output=1).collections[0]
    assert_allclose(mesh.get_array(), model.coefficient_function([0.2, 0.6])[:, 1])
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_the_band_holds_its_share_of_the_true_coefficient():
    z, shares = np.linspace(0.1, 0.9, 5), []
    for seed in range(15):
        X, y, truth = make_varying_coefficient(
            150, 12, return_coefficient=True, random_state=seed
        )
        lower, upper = tensor().fit(X, y).coefficient_band(z, random_state=seed)
        shares.append(np.mean((lower <= truth(z)) & (truth(z) <= upper)))
    assert 0.84 < np.mean(shares) < 0.96


def test_components_have_a_window_of_their_own():
    X, y = make_varying_coefficient(200, 8, variation=0, dependence=3, random_state=3)
    model = tensor().fit(X, y)
    assert model.x_bandwidth_ < 1 < model.bandwidth_
    local = VaryingCoefficientFLM(bandwidth=model.x_bandwidth_, alpha=1).fit(X, y)
    for ours, theirs in zip(*(m.conditional_components(0.3) for m in (model, local))):
        assert_allclose(ours, theirs)


def test_wide_z_and_many_lags_keep_a_bounded_number_of_products(monkeypatch):
    monkeypatch.setattr(_tensor, "_MAX_PRODUCTS", 100)
    z = np.random.default_rng(0).standard_normal((150, 30))
    X, y = make_lagged(make_arh(150, 6, random_state=0), lags=5, future_exog=z)
    with pytest.warns(FallbackWarning, match="newest curves come first"):
        model = tensor(bandwidth=1, exog_sizes=(30,)).fit(X, y)
    assert len(model._theta) == 1 + 5 * 6 + 100
    change = np.ptp(model.coefficient_function(z[:2]), axis=0).reshape(6, 5, 6)
    assert_array_equal(change.max(axis=(0, 2)) > 1e-12, [0, 0, 0, 1, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"n_components": 3},
        {"cross_bandwidth": 1.0},
        {"bandwidth": 1.0, "structure": "linear"},
        {"y_bandwidth": 1.0, "exog_sizes": ()},
        {"cv": 3, "bandwidth": 1.0, "alpha": 1.0},
    ],
)
def test_an_option_without_effect_is_warned_of(data, options):
    with pytest.warns(SklftsWarning, match=f"no effect.*: {next(iter(options))}.$"):
        tensor(**options).fit(*data)


@settings(max_examples=25)
@given(
    n_rows=st.integers(1, 9),
    n_points=st.sampled_from([1, 2, 3, 300]),
    structure=st.sampled_from(["varying", "additive", "linear"]),
    cv=st.sampled_from([None, 3]),
    z=st.sampled_from([np.abs, np.round, np.zeros_like, lambda z: np.exp(40 * z)]),
)
def test_short_histories_and_odd_z_give_finite_answers(
    n_rows, n_points, structure, cv, z
):
    X, y = make_varying_coefficient(12, n_points, random_state=8)
    X[:, -1] = z(X[:, -1])
    model = tensor(structure=structure, cv=cv).fit(X[:n_rows], y[:n_rows])
    assert np.isfinite(model.sample(X, 3, 0)).all()


def test_the_forecaster_gains_from_z_through_gaps():
    curves = make_arh(300, 8, persistence=0.0, random_state=0)
    z = np.random.default_rng(1).uniform(-2, 2, 300)
    for i in range(1, 300):
        curves[i] += 0.9 * np.tanh(2 * z[i]) * curves[i - 1]
    curves[50], curves[60, 2], z[70] = np.nan, np.nan, np.nan
    plain = CurveForecaster(tensor(), season=7).fit(curves[:200])
    model = clone(plain).fit(curves[:200], future_exog=z[:200])
    gain = model.score(curves[200:], future_exog=z[200:]) - plain.score(curves[200:])
    assert gain > 0.4
