import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, LeaveOneOut, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from sklfts import ARHRegressor, make_lagged
from sklfts import FunctionalKernelRegressor as Kernel
from sklfts.datasets import load_elnino, make_arh

METRICS = ["l2", "derivative", "fpca", "wavelet"]
KERNELS = {
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "epanechnikov": lambda u: np.maximum(1 - u**2, 0),
    "uniform": lambda u: 1.0 * (u <= 1),
}


def nadaraya_watson(distances, y, h, kernel="gaussian", local=False):
    weights = KERNELS[kernel](distances / h) * (distances <= h if local else 1)
    empty = weights.sum(axis=1) == 0
    weights[empty, distances[empty].argmin(axis=1)] = 1
    return weights @ y / weights.sum(axis=1, keepdims=True)


def mse(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


@pytest.fixture(scope="module")
def rows():
    X, y = make_lagged(make_arh(91, 16, random_state=0))
    return X[:80], y[:80], X[80:]


def test_forecasts_equal_kerfon(reference_dir):
    curves = np.asarray(load_elnino())
    for h, table in pd.read_csv(reference_dir / "far_kerfon_elnino.csv").groupby("h"):
        model = Kernel(h).fit(*make_lagged(curves[:49]))
        forecasts = model.predict(curves[table["target_row"] - 1])
        assert_allclose(forecasts, table.iloc[:, 2:], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "h, error", [(0.5, 1.25251272904784), (1, 0.87533375142071), (2, 0.642568156209756)]
)
def test_errors_equal_kerfon_on_el_nino(h, error):
    X, y = make_lagged(load_elnino())
    model = Kernel(h).fit(X[:48], y[:48])
    assert mse(model, X[49:], y[49:]) == pytest.approx(error, abs=1e-10)


@pytest.mark.parametrize("kernel", KERNELS)
def test_forecasts_are_the_formula(rows, kernel):
    X, y, new = rows
    grid = np.linspace(1, 3, 16) ** 2
    distances = cdist(new, X, w=np.gradient(grid))
    model = Kernel(1.5, kernel=kernel, grid=grid).fit(X, y)
    expected = nadaraya_watson(distances, y, 1.5, kernel)
    assert_allclose(model.predict(new), expected, atol=1e-9)

    model.set_params(bandwidth="local", n_neighbors=7).fit(X, y)
    h = np.sort(distances)[:, [6]]
    expected = nadaraya_watson(distances, y, h, kernel, local=True)
    assert_allclose(model.predict(new), expected, atol=1e-9)
    seventh = np.sort(cdist(X, X, w=np.gradient(grid)))[:, 7]
    assert model.bandwidth_ == pytest.approx(np.median(seventh))


def test_local_uniform_kernel_is_nearest_neighbours(rows):
    X, y, new = rows
    ours = Kernel("local", kernel="uniform", n_neighbors=5).fit(X, y[:, 0])
    assert_allclose(
        ours.predict(new), KNeighborsRegressor().fit(X, y[:, 0]).predict(new)
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("bandwidth", ["global", "local"])
def test_tuning_is_leave_one_out(rows, kernel, bandwidth):
    X, y, _ = rows
    model, local = Kernel(bandwidth, kernel=kernel).fit(X, y), bandwidth == "local"
    distances = cdist(X, X) + np.diag([1e6] * len(X))
    errors = []
    for size in model.cv_candidates_:
        h = np.sort(distances)[:, [size - 1]] if local else size
        misses = nadaraya_watson(distances, y, h, kernel, local) - y
        errors.append(np.sum(misses**2) / len(y))
    assert_allclose(model.cv_errors_, errors, rtol=1e-5)
    assert 0 < np.argmin(errors) < len(errors) - 1
    chosen = model.n_neighbors_ if local else model.bandwidth_
    assert chosen == model.cv_candidates_[np.argmin(errors)]


def test_tuning_on_folds_equals_a_grid_search(rows):
    X, y, _ = rows
    model = Kernel(cv=TimeSeriesSplit(3)).fit(X, y)
    search = GridSearchCV(
        Kernel(),
        {"bandwidth": model.cv_candidates_[::4]},
        cv=TimeSeriesSplit(3),
        scoring="neg_mean_squared_error",
    ).fit(X, y)
    errors = -16 * search.cv_results_["mean_test_score"]
    assert_allclose(model.cv_errors_[::4], errors, rtol=1e-5)


def test_a_leave_one_out_splitter_changes_nothing(rows):
    X, y = rows[0][:25], rows[1][:25]
    explicit = Kernel(cv=LeaveOneOut()).fit(X, y)
    assert_allclose(explicit.cv_errors_, Kernel().fit(X, y).cv_errors_, rtol=1e-5)


def test_long_histories_are_tuned_in_little_memory():
    X, y = make_lagged(make_arh(12001, 4, random_state=0))
    tracemalloc.start()
    model = Kernel(max_cv_rows=300).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.05 * 8 * len(X) ** 2
    test = make_lagged(make_arh(500, 4, random_state=1))
    assert mse(model, *test) < 1.08 * mse(ARHRegressor().fit(X, y), *test)


def test_derivative_distance_is_that_of_the_true_derivatives():
    rng, grid = np.random.default_rng(0), np.linspace(1, 2, 30) ** 2
    coef, y = rng.normal(size=(50, 3)), rng.normal(size=(40, 2))
    curves, fine = coef @ [grid**0, grid, grid**2], np.linspace(1, 4, 20001)
    fine = (fine[1:] + fine[:-1]) / 2
    for order, basis in [(1, [0, 1, 2 * fine]), (2, [0, 0, 2 + 0 * fine])]:
        exact = coef @ np.broadcast_arrays(*basis) * np.sqrt(3 / len(fine))
        expected = nadaraya_watson(cdist(exact[40:], exact[:40]), y, 2)
        model = Kernel(2, metric="derivative", derivative=order, grid=grid)
        assert_allclose(
            model.fit(curves[:40], y).predict(curves[40:]), expected, atol=1e-3
        )


@pytest.mark.parametrize("n_basis", [8, 11])
def test_derivative_distance_on_a_grid_of_maturities(n_basis):
    months = np.array([1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360])
    heights = np.array([[0], [1], [2]])
    curves = heights * np.exp(-months / 60)
    model = Kernel("local", n_neighbors=1, metric="derivative", n_basis=n_basis)
    model.set_params(grid=months).fit(curves, heights[:, 0])
    assert model.bandwidth_**2 == pytest.approx(np.exp(-1 / 30) / 120, rel=0.03)


def test_fpca_and_wavelet_distances_are_their_formulas(rows):
    X, y, new = rows[0], -rows[1], rows[2]

    def weighted_wavelets(curves):
        scaling, *details = pywt.wavedec(curves, "haar", level=4)
        return np.hstack([scaling, *(d / 2 ** (j / 2) for j, d in enumerate(details))])

    maps = {"fpca": PCA(2).fit(X).transform, "wavelet": weighted_wavelets}
    for metric, coordinates in maps.items():
        model = Kernel(1, metric=metric, n_components=2, wavelet="haar").fit(X, y)
        expected = nadaraya_watson(cdist(coordinates(new), coordinates(X)), y, 1)
        assert_allclose(model.predict(new), expected, atol=1e-10)


def test_the_number_of_components_is_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 10)) * [3, 2, 1, 1, 1, 1, 1, 1, 1, 1]
    y = np.sin(X[:, 0] / 2) + np.abs(X[:, 1]) / 2 + 0.2 * rng.normal(size=300)
    assert Kernel(metric="fpca").fit(X, y).n_components_ == 2


@pytest.mark.parametrize("bandwidth", ["global", "local"])
def test_nonlinear_dynamics_are_learnt(bandwidth):
    rng, level = np.random.default_rng(0), [0.0]
    for shock in 0.2 * rng.normal(size=400):
        level.append(2 * np.cos(2 * level[-1]) + shock)
    X, y = make_lagged(np.outer(level, np.linspace(1, 2, 8)))
    kernel, linear = (
        m.fit(X[:300], y[:300]) for m in (Kernel(bandwidth), ARHRegressor())
    )
    assert mse(kernel, X[300:], y[300:]) < 0.1 * mse(linear, X[300:], y[300:])


def test_the_lag_and_the_covariate_that_matter_get_the_weight():
    rng = np.random.default_rng(0)
    useful, useless = rng.normal(size=(300, 1)), rng.normal(size=(300, 5))
    level = useful[:, 0] + 0.1 * rng.normal(size=300)
    for t in range(3, 300):
        level[t] += 0.8 * level[t - 3]
    curves, forecasts = np.outer(level, [1, 2, 3]), []
    for unit in (1, 1e-6):
        exog = [unit * useful, 1e9 + useless / unit]
        X, y = make_lagged(curves, lags=3, future_exog=exog)
        model = Kernel(exog_sizes=(1, 5)).fit(X[:250], y[:250])
        forecasts.append(model.predict(X[250:]))
    assert_allclose(*forecasts, atol=1e-6)
    assert set(np.argsort(model.block_weights_)[-2:]) == {0, 3}
    equal = Kernel(exog_sizes=(1, 5), block_weights=[1] * 5).fit(X[:250], y[:250])
    assert mse(model, X[250:], y[250:]) < 0.5 * mse(equal, X[250:], y[250:])


def test_block_weights_are_the_formula():
    rng = np.random.default_rng(0)
    X, y = (
        rng.normal(size=(30, 8)) * [1, 1, 1, 1, 1, 1, 50, 0.01],
        rng.normal(size=(25, 2)),
    )
    variance = X[:25, :6].reshape(-1, 3).var(axis=0).sum()
    w = [0.5] * 3 + [1] * 3 + list(3 * variance / 2 / X[:25, 6:].var(axis=0))
    model = Kernel(2, block_weights=[0.5, 1, 3], n_lags=2, exog_sizes=[2]).fit(
        X[:25], y
    )
    assert_allclose(
        model.predict(X[25:]), nadaraya_watson(cdist(X[25:], X[:25], w=w), y, 2)
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("far", [1e4, 1e9])
def test_a_far_query_gets_its_nearest_neighbours(rows, kernel, far):
    X, y, _ = rows
    query, order = np.full((1, 16), far), np.argsort(-X.sum(axis=1))
    assert_allclose(Kernel(kernel=kernel).fit(X, y).predict(query)[0], y[order[0]])
    local = Kernel("local", kernel=kernel, n_neighbors=3).fit(X, y)
    drawn = {tuple(curve) for curve in local.sample(query, 50, 0)[0]}
    assert tuple(y[order[0]]) in drawn and drawn <= {tuple(c) for c in y[order[:3]]}


@given(
    st.integers(0, 999),
    st.sampled_from(["global", "local", 1e-200, 1e200]),
    st.sampled_from(list(KERNELS)),
    st.sampled_from(METRICS),
)
def test_forecasts_lie_among_the_responses_whatever_the_batch(
    seed, bandwidth, kernel, metric
):
    rng = np.random.default_rng(seed)
    curves = rng.integers(3, size=(45, 5)) / 10  # many distances tie
    X, y = make_lagged(np.where(rng.random(curves.shape) < 0.03, np.nan, curves))
    model = Kernel(bandwidth, kernel=kernel, metric=metric).fit(X[:35], curves[1:36])
    batch = model.predict(np.vstack([X[30:], np.full(5, 1e9)]))[:-1]
    assert_allclose(batch, [model.predict([row])[0] for row in X[30:]], atol=1e-9)
    assert batch.min() >= -1e-12 and batch.max() <= 0.2 + 1e-12


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("scale, shift", [(1e-6, 0), (1e9, 0), (1, 1e9)])
def test_the_unit_and_origin_do_not_matter(rows, metric, scale, shift):
    X, y, new = rows
    moved = Kernel(metric=metric).fit(scale * X + shift, scale * y + shift)
    assert_allclose(
        (moved.predict(scale * new + shift) - shift) / scale,
        Kernel(metric=metric).fit(X, y).predict(new),
        atol=1e-4,
    )


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("bandwidth", ["global", "local"])
def test_short_and_constant_histories(metric, bandwidth):
    model = Kernel(bandwidth, metric=metric)
    for n_rows in (1, 2, 3, 4):
        X, y = make_lagged(make_arh(n_rows + 2, 7, random_state=0), lags=2)
        assert np.isfinite(model.set_params(n_lags=2).fit(X, y).predict(X)).all()
    X, y = make_lagged(np.full((12, 7), 0.1), lags=2, past_exog=np.ones(12))
    assert_allclose(model.fit(X, y).predict(X + 1), 0.1)


def test_replicates_are_drawn_by_kernel_weight(rows):
    X, _, new = rows
    model = Kernel(2.0).fit(X, np.arange(80))
    draws = model.sample(new[:2], 20000, random_state=0)
    assert draws.shape == (2, 20000, 1)
    shares = [np.bincount(row[:, 0].astype(int), minlength=80) / 20000 for row in draws]
    assert_allclose(
        shares, nadaraya_watson(cdist(new[:2], X), np.eye(80), 2), atol=0.01
    )
    assert_array_equal(
        draws, pickle.loads(pickle.dumps(model)).sample(new[:2], 20000, 0)
    )


def test_works_behind_a_scaler(rows):
    X, y, new = rows
    forecasts = make_pipeline(StandardScaler(), Kernel(2)).fit(X, y).predict(new)
    expected = nadaraya_watson(cdist(new, X, w=1 / X.var(axis=0)), y, 2)
    assert_allclose(forecasts, expected)


@pytest.mark.parametrize(
    "options",
    [{}, {"bandwidth": "local"}, *({"metric": metric} for metric in METRICS[1:])],
    ids=str,
)
def test_estimator_checks(options):
    check_estimator(Kernel(**options), on_skip=None)


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": 0},
        {"bandwidth": "cv"},
        {"kernel": "rbf"},
        {"metric": "l1"},
        {"n_neighbors": 0},
        {"derivative": 16, "metric": "derivative"},
        {"n_basis": 17, "metric": "derivative"},
        {"n_components": 17, "metric": "fpca"},
        {"wavelet": "dmey", "metric": "wavelet"},
        {"block_weights": [1, 1]},
        {"block_weights": [0]},
        {"max_cv_rows": 0},
    ],
    ids=str,
)
def test_bad_options_are_named(rows, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Kernel(**options).fit(*rows[:2])


COUNTS = np.random.default_rng(0).integers(0, 4, 80)
FRACTIONS = np.random.default_rng(0).uniform(0.05, 2, 80)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("local", [False, True])
def test_weighted_forecasts_are_the_formula(rows, kernel, local):
    X, y, new = rows
    distances = cdist(new, X)
    h = distances.min(axis=1).max() * 1.2
    model = Kernel("local" if local else h, kernel=kernel, n_neighbors=7)
    for query, own in zip(model.fit(X, y, FRACTIONS).predict(new), distances):
        if local:
            h = min(d for d in own if FRACTIONS[own <= d].sum() >= 7)
        weights = FRACTIONS * KERNELS[kernel](own / h) * (own <= h if local else 1)
        assert_allclose(query, weights @ y / weights.sum(), atol=1e-9)


def test_weighted_tuning_leaves_out_whole_rows_and_weighs_their_errors(rows):
    X, y, _ = rows
    model = Kernel().fit(X, y, FRACTIONS)
    for h, error in list(zip(model.cv_candidates_, model.cv_errors_))[5:]:
        weights = FRACTIONS * KERNELS["gaussian"](cdist(X, X) / h) * (1 - np.eye(80))
        misses = weights @ y / weights.sum(axis=1, keepdims=True) - y
        expected = np.average(np.sum(misses**2, axis=1), weights=FRACTIONS)
        assert error == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("chained", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": "local"},
        {"metric": "fpca", "kernel": "epanechnikov"},
        {"max_cv_rows": 20},
    ],
)
def test_whole_weights_equal_repeated_rows_on_the_same_folds(options, chained):
    wind = np.random.default_rng(1).normal(size=(92, 2))
    curves = make_arh(92, 6, random_state=0) + np.abs(wind[:, :1])
    X, y = make_lagged(curves, lags=2, future_exog=wind)
    y, new, copies = y if chained else y[:, 0], X[80:], np.repeat(range(80), COUNTS)

    def model(ids):
        folds = [(ids < end, (ids >= end) & (ids < end + 25)) for end in (30, 55)]
        cv = [(np.flatnonzero(a), np.flatnonzero(b)) for a, b in folds]
        return Kernel(cv=cv, n_lags=2, exog_sizes=[2], **options)

    weighted = model(np.arange(80)).fit(X[:80], y[:80], COUNTS)
    repeated = model(copies).fit(X[copies], y[copies])
    assert_allclose(weighted.cv_candidates_, repeated.cv_candidates_)
    assert_allclose(weighted.cv_errors_, repeated.cv_errors_, rtol=1e-4)
    assert weighted.bandwidth_ == pytest.approx(repeated.bandwidth_)
    assert_allclose(weighted.predict(new), repeated.predict(new), atol=1e-9)
    assert_allclose(weighted.sample(new, 9, 0), repeated.sample(new, 9, 0))


@pytest.mark.parametrize("bandwidth", ["global", "local"])
@pytest.mark.parametrize(("half_life", "share"), [(1.5, 0.8), (20, 0.4)])
def test_fading_weights_follow_a_change_of_the_operator(bandwidth, half_life, share):
    parts = [make_arh(300, 8, persistence=p, random_state=0) for p in (0.8, -0.8)]
    X, y = make_lagged(np.vstack(parts))
    fading = 0.5 ** (np.arange(400)[::-1] / half_life)
    plain, faded = (Kernel(bandwidth).fit(X[:400], y[:400], w) for w in (None, fading))
    assert mse(faded, X[400:], y[400:]) < share * mse(plain, X[400:], y[400:])
