import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sklfts import FPCA, VaryingCoefficientFLM, make_lagged
from sklfts.datasets import make_arh, make_varying_coefficient
from sklfts.regressors._varying import _uncertainty

pytestmark = pytest.mark.filterwarnings("error")
METHODS = ["spline", "pcr"]
FIXED = {"bandwidth": 0.8, "alpha": 1e-5, "n_components": 3}
GRID = np.array([0, 1, 2, 4, 5, 7, 8, 11.0])
CELLS = np.gradient(GRID)


@pytest.fixture(scope="module")
def data():
    return make_varying_coefficient(90, 8, random_state=0)


@pytest.mark.parametrize("method", METHODS)
def test_samples_hold_their_share_of_new_responses(method):
    shares = []
    for seed in range(12):
        X, y = make_varying_coefficient(400, random_state=seed)
        model = VaryingCoefficientFLM(method).fit(X[:100], y[:100])
        draws = model.sample(X[100:], 300, seed)[..., 0]
        low, high = np.quantile(draws, [0.05, 0.95], axis=1)
        shares.append(np.mean((low <= y[100:]) & (y[100:] <= high)))
    assert 0.86 < np.mean(shares) < 0.94


def test_samples_add_the_errors_of_fits_without_each_row(data):
    X, y = data[0][:30, :-1], data[1][:30]
    model = VaryingCoefficientFLM("pcr", n_components=8, exog_sizes=()).fit(X, y)
    assert model.cv_error_ is None
    errors = [
        y[i] - clone(model).fit(np.delete(X, i, 0), np.delete(y, i)).predict(X[[i]])[0]
        for i in range(30)
    ]
    noise = np.unique(model.sample(X[:1], 1000, 0)) - model.predict(X[:1])
    assert_allclose(noise, np.sort(errors) - np.mean(errors), atol=1e-8)


def test_a_long_sample_gives_a_part_of_its_residuals(data, monkeypatch):
    model = VaryingCoefficientFLM(**FIXED).fit(*data)
    monkeypatch.setattr(_uncertainty, "_MAX_RESIDUALS", 10)
    assert len(np.unique(model.sample(data[0][:1], 500, 0))) == 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("structure", ["varying", "additive"])
def test_the_band_holds_its_share_of_the_true_coefficient(method, structure):
    z, shares = np.linspace(0.1, 0.9, 5), []
    for seed in range(20):
        X, y, truth = make_varying_coefficient(
            150,
            variation=float(structure == "varying"),
            return_coefficient=True,
            random_state=seed,
        )
        model = VaryingCoefficientFLM(method, structure=structure).fit(X, y)
        lower, upper = model.coefficient_band(z, random_state=seed)
        shares.append(np.mean((lower <= truth(z)) & (truth(z) <= upper)))
    assert 0.84 < np.mean(shares) < 0.96


@pytest.mark.parametrize("coverage, normal", [(0.5, 0.674), (0.9, 1.645)])
def test_without_regularisation_the_band_is_the_hc3_interval(data, coverage, normal):
    X, y = data[0][:, :-1], data[1]
    rows = np.column_stack([X, np.ones(len(X))])
    solver = np.linalg.pinv(rows)
    errors = (y - rows @ solver @ y) / (1 - np.diag(rows @ solver))
    spread = np.sqrt(solver**2 @ errors**2)[:-1] / CELLS
    model = VaryingCoefficientFLM("pcr", n_components=8, exog_sizes=(), grid=GRID)
    band = model.fit(X, y).coefficient_band(None, coverage=coverage, random_state=0)
    assert_allclose(np.mean(band, axis=0), (solver @ y)[:-1] / CELLS)
    assert_allclose((band[1] - band[0]) / 2, normal * spread, rtol=0.12)


@pytest.mark.parametrize(
    "method, looser", [("spline", {"alpha": 1e-6}), ("pcr", {"n_components": 5})]
)
def test_a_narrow_band_spans_the_estimate_and_a_looser_fit(data, method, looser):
    model = VaryingCoefficientFLM(method, **FIXED, cross_bandwidth=1.2, y_bandwidth=2)
    fits = [
        fit.fit(*data).coefficient_function(0.3)
        for fit in (model, clone(model).set_params(**looser))
    ]
    band = model.coefficient_band(0.3, coverage=1e-6, random_state=0)
    assert_allclose(band, np.sort(fits, axis=0), atol=1e-3)


def test_a_band_is_the_same_among_other_outputs_and_z(data):
    X, y = data
    model = VaryingCoefficientFLM(**FIXED)
    alone = model.fit(X, y).coefficient_band(0.7, random_state=0)
    model.fit(X, np.column_stack([y**2, 3 * y]))
    among = np.array(model.coefficient_band([0.2, 0.7], random_state=0))
    assert_allclose(among[:, 1, 1], 3 * np.array(alone))


def test_the_band_of_a_long_response_needs_little_memory():
    X, y = make_lagged(make_arh(300, 96, random_state=0))
    model = VaryingCoefficientFLM(**FIXED).fit(X, y)
    tracemalloc.start()
    model.coefficient_band(0.0, random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # all the replicates would take 74 MB


def test_the_band_warns_where_the_fit_interpolates(data):
    model = VaryingCoefficientFLM("pcr", **FIXED).fit(data[0][:6], data[1][:6])
    with pytest.warns(UserWarning, match="cannot be trusted"):
        model.coefficient_band(0.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("structure, h_1", [("varying", 0.9), ("additive", 1.4)])
def test_components_are_those_of_equations_4_to_6(data, method, structure, h_1):
    X, y = data
    curves, Z = 100 + 7 * X[:, :-1], X[:, -1]

    def w(h):
        kernel = np.maximum(1 - ((Z - 0.3) / (h * Z.std())) ** 2, 0)
        return kernel / kernel.sum()

    eta = w(1.4) @ curves
    gamma = sum(w_i * np.outer(x - eta, x - eta) for w_i, x in zip(w(h_1), curves))
    model = VaryingCoefficientFLM(
        method,
        structure=structure,
        bandwidth=0.9,
        x_bandwidth=1.4,
        n_basis=4,
        grid=GRID,
    ).fit(np.column_stack([curves, Z]), y)
    mean, values, functions = model.conditional_components(0.3, 8)
    assert_allclose(mean, eta)
    assert_allclose(functions.T * values @ functions, gamma, atol=1e-9)
    assert_allclose(functions * CELLS @ functions.T, np.eye(8), atol=1e-12)


@pytest.mark.parametrize("options", [{"bandwidth": np.inf}, {"structure": "linear"}])
def test_components_without_windows_are_those_of_fpca(data, options):
    X, y = data
    model = VaryingCoefficientFLM(grid=GRID, **options).fit(X, y)
    found, fpca = model.conditional_components(None), FPCA(3, grid=GRID).fit(X[:, :-1])
    assert_allclose(found.mean, fpca.mean_)
    assert_allclose(found.eigenvalues * 90 / 89, fpca.explained_variance_)
    assert_allclose(found.eigenfunctions, fpca.components_)


def test_components_follow_a_covariance_that_turns_with_z():
    generator, at = np.random.default_rng(0), np.array([0.2, 0.5, 0.8])
    z, scores = generator.random(4000), generator.standard_normal((4000, 1))

    def axis(z):
        return np.column_stack([np.cos(2 * z), np.sin(2 * z), 0 * z, 0 * z])

    curves = z[:, None] + (1 + z[:, None]) * scores * axis(z)
    curves += 0.1 * generator.standard_normal(curves.shape)
    model = VaryingCoefficientFLM(bandwidth=0.3, alpha=1)
    model.fit(np.column_stack([curves, z]), z)
    mean, values, functions = model.conditional_components(at, 1)
    assert_allclose(mean, np.tile(at, (4, 1)).T, atol=0.15)
    assert_allclose(values[:, 0], (1 + at) ** 2, rtol=0.15)
    assert_allclose(functions[:, 0], axis(at), atol=0.05)


def test_more_components_than_a_window_has_rows_are_orthonormal():
    X, y = make_varying_coefficient(100, 80, random_state=0)
    model = VaryingCoefficientFLM(bandwidth=0.01, alpha=1).fit(X, y)
    functions = model.conditional_components(0.5, 70).eigenfunctions
    assert_allclose(functions @ functions.T, np.eye(70), atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("structure", ["varying", "additive", "linear"])
@pytest.mark.parametrize(
    "sizes, z, shape",
    [
        ((1, 2), np.zeros((2, 3)), (2,)),
        ((3,), [0, 1, 9], ()),
        (None, [], (0,)),
        ((), None, ()),
    ],
)
def test_every_layout_with_gaps(method, structure, sizes, z, shape):
    generator = np.random.default_rng(0)
    curves = make_arh(80, 6, random_state=0)
    curves[generator.random(curves.shape) < 0.05] = curves[40] = np.nan
    exog = generator.standard_normal((80, 3))
    exog[5, -1] = np.nan
    X, y = make_lagged(curves, lags=2, future_exog=None if sizes == () else exog)
    model = VaryingCoefficientFLM(
        method, structure=structure, exog_sizes=sizes, **FIXED
    )
    draws = model.fit(X, y).sample(X[:9], 5, 0)
    assert draws.shape == (9, 5, 6) and np.isfinite(draws).all()
    assert_array_equal(draws, model.sample(X[:9], 5, 0))
    lower, upper = model.coefficient_band(z, random_state=0)
    estimate = model.coefficient_function(z)
    assert lower.shape == upper.shape == estimate.shape
    assert np.all((lower <= estimate) & (estimate <= upper) & (lower < upper))
    parts = model.conditional_components(z)
    assert [p.shape for p in parts] == [(*shape, 12), (*shape, 3), (*shape, 3, 12)]
    assert all(np.isfinite(part).all() for part in parts)


@pytest.mark.parametrize(
    "name, arguments, message",
    [
        ("coefficient_band", {"z": 0.5, "coverage": 90}, "coverage must be"),
        ("coefficient_band", {"z": np.nan}, "without NaN"),
        ("conditional_components", {"z": None}, "z must be given"),
        ("conditional_components", {"z": 0.5, "n_components": 0}, "at least 1"),
        ("conditional_components", {"z": 0.5, "n_components": 9}, "at most 8"),
    ],
)
def test_bad_input_is_refused(data, name, arguments, message):
    model = VaryingCoefficientFLM(**FIXED)
    with pytest.raises(NotFittedError):
        getattr(model, name)(**arguments)
    with pytest.raises(ValueError, match=message):
        getattr(model.fit(*data), name)(**arguments)


def test_a_model_stored_without_its_rows_lacks_only_the_components(data):
    model = VaryingCoefficientFLM(**FIXED).fit(*data)
    old = pickle.loads(pickle.dumps(model))
    del old._rows
    assert_array_equal(old.sample(data[0], 3, 0), model.sample(data[0], 3, 0))
    assert_array_equal(*(m.coefficient_band(0.5, random_state=0) for m in (old, model)))
    with pytest.raises(ValueError, match=r"earlier release.*new fit"):
        old.conditional_components(0.5)
