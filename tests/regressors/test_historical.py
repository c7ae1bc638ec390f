from collections import defaultdict, deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from sklfts import ARHRegressor, FunctionalKernelRegressor, NaiveRegressor, make_lagged
from sklfts import HistoricalMatrixRegressor as Matrix
from sklfts.datasets import make_arh

nan = np.nan


@pytest.fixture(scope="module")
def rows():
    return make_lagged(make_arh(400, 6, random_state=0))


@pytest.mark.parametrize(
    "curve, tolerance, label",
    [
        ([1, 2, 3, 4, 5, 6], 0, "increase"),
        ([6, 5, 4, 3, 2, 1], 0, "decrease"),
        ([2, 2, 2, 2, 2, 2], 0, "plateau"),
        ([1, 2, 2, 2, 2, 1], 0, "change"),
        ([1, 2, 3, 4, 5, 5], 0, "other"),
        ([0.7, 0.8, 0.7, 0.8, 0.7, 0.8], 0.1, "plateau"),
        ([1, 2, 1, 5, 9, 8], 1, "other"),
        ([1, 2, 1, 5, 9, 8], "auto", "other"),
        ([nan, 2, nan, 4, 5, nan], 0, "increase"),
        ([1, 2, nan, 1, 5, 6], 0, "change"),
        ([nan, nan, 3, nan, nan, nan], "auto", "other"),
    ],
)
def test_shapes(curve, tolerance, label):
    y = np.array([curve, curve], dtype=float)
    if tolerance != "auto" or np.isnan(y).any():
        y[1] = np.arange(6)
    model = Matrix(tolerance=tolerance).fit(np.eye(2), y)
    assert model.labels_[0] == label


def test_levels_have_equal_width_and_use_the_last_reading():
    y = np.column_stack([np.zeros(201), np.arange(201.0)])
    y[0] = 150, nan
    model = Matrix(classes="level").fit(np.ones((201, 1)), y)
    assert_allclose(model.level_edges_, np.linspace(2, 199, 11)[1:-1])
    assert model.labels_[[0, 1, 200]].tolist() == [7, 0, 9]
    assert len(set(Matrix().fit(np.ones((201, 1)), y[:, 1]).labels_)) == 10


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 30))
def test_batches_of_any_size_act_as_a_queue_for_each_class(seed, size, batch):
    X, y = make_lagged(make_arh(41, 4, random_state=seed))
    queues = defaultdict(lambda: deque(maxlen=size))
    for row, curve in enumerate(y):
        queues[sum(curve[-1] >= edge for edge in (-1, 0, 2))].append(row)
    kept = sorted(row for queue in queues.values() for row in queue)
    model = Matrix(Ridge(), classes="level", size=size, level_edges=[-1, 0, 2])
    for start in range(0, 40, batch):
        model.partial_fit(X[start : start + batch], y[start : start + batch])
    assert model.support_.tolist() == kept
    assert_allclose(model.predict(X), Ridge().fit(X[kept], y[kept]).predict(X))
    assert model.fit(X, y).support_.tolist() == kept and model.n_samples_seen_ == 40


def test_the_regressor_gets_the_layout_and_the_pairs_oldest_first():
    curves = make_arh(400, 6, random_state=0)
    X, y = make_lagged(curves, lags=2, past_exog=np.cos(np.arange(400)))
    model = Matrix(classes="level", size=1).fit(X, y)
    kept = model.support_
    assert model.chained_ and not ARHRegressor().fit(X[kept], y[kept]).chained_
    direct = ARHRegressor(n_lags=2, exog_sizes=[1]).fit(X[kept], y[kept])
    assert_allclose(model.regressor_.cv_errors_, direct.cv_errors_)
    assert_allclose(model.sample(X[:2], 5, 0), direct.sample(X[:2], 5, 0))
    piped = Matrix(make_pipeline(StandardScaler(), ARHRegressor()), size=3).fit(X, y)
    assert piped.regressor_[-1].n_lags_ == 2
    assert piped.sample(X[:2], 5).shape == (2, 5, 6)


def test_a_layout_given_to_the_regressor_stands():
    curves = make_arh(100, 6, random_state=0)
    X, y = make_lagged(curves, lags=2, past_exog=curves[:, :3] ** 2)
    model = Matrix(FunctionalKernelRegressor(1.0, exog_sizes=[3]), size=2).fit(X, y)
    assert len(model.regressor_.block_weights_) == 3
    inner = make_pipeline(StandardScaler(), ARHRegressor(n_lags=2, exog_sizes=[3]))
    assert Matrix(inner, size=2).fit(X, y).regressor_[-1].exog_sizes == [3]


def test_a_stream_may_start_with_one_row():
    X, y = make_lagged(make_arh(80, 6, random_state=0), lags=2)
    model = Matrix(NaiveRegressor(), classes="level", size=4)
    for row in range(len(X)):
        model.partial_fit(X[[row]], y[[row]])
    assert_array_equal(model.predict(X), X[:, 6:])
    assert len(set(model.labels_)) > 7 and np.bincount(model.labels_).max() == 4


def test_an_old_episode_outlasts_calm_weeks():
    rng = np.random.default_rng(0)
    episode = np.exp(np.linspace(0, 5, 60))
    series = np.concatenate([episode, np.zeros(6000)]) + rng.normal(size=6060)
    X, y = make_lagged(series.reshape(-1, 6))
    query, truth = [episode[48:54]], episode[54:]
    remembered = Matrix(FunctionalKernelRegressor(), size=20).fit(X, y)
    window = FunctionalKernelRegressor().fit(X[-100:], y[-100:])
    assert len(remembered.support_) <= 100
    assert np.abs(remembered.predict(query) - truth).max() < 5
    assert np.abs(window.predict(query) - truth).min() > 50


def test_gaps_are_filled_for_any_regressor_and_missing_curves_dropped(rows):
    X, y = (part.copy() for part in rows)
    X[::7, 2], y[::5, -1], y[-1] = nan, nan, nan
    model = Matrix(LinearRegression(), size=100).fit(X, y)
    assert model.support_[-1] == len(y) - 2
    assert model.score(X, y) > 0.9 * Matrix(Ridge(), size=100).fit(*rows).score(*rows)
    before = model.predict(X)
    X[:], y[:] = 0, 0
    model.partial_fit(X[:1], np.full((1, 6), nan))
    assert_allclose(model.predict(rows[0])[1:7], before[1:7])


def test_grid_search_reaches_both_levels(rows):
    grid = {"size": [1, 200], "regressor__alpha": [1.0, 1e6]}
    search = GridSearchCV(Matrix(Ridge()), grid, cv=TimeSeriesSplit(2)).fit(*rows)
    assert search.best_params_ == {"size": 200, "regressor__alpha": 1.0}


@pytest.mark.parametrize("model", [Matrix(), Matrix(Ridge(), classes="level")], ids=str)
def test_estimator_checks(model):
    check_estimator(model, on_skip=None)


@pytest.mark.parametrize(
    "options",
    [
        {"classes": "levels"},
        {"size": 0},
        {"tolerance": -1},
        {"level_edges": [2, 1]},
        {"regressor": "arh"},
        {"regressor": Ridge},
    ],
    ids=str,
)
def test_bad_options_are_named(rows, options):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(options))} must"):
        Matrix(**options).fit(*rows)


def test_misuse_after_fit_is_named(rows):
    model = Matrix(Ridge()).fit(*rows)
    with pytest.raises(ValueError, match=r"y must have shape \(399, 6\)"):
        model.partial_fit(rows[0], rows[1][:, 0])
    with pytest.raises(TypeError, match="Ridge has none"):
        model.sample(rows[0])
