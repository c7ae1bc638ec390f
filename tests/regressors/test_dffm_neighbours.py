"""The search that tunes the neighbours, against a ranking of one window at a time."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklfts import DFFMForecaster, make_lagged
from sklfts.datasets import make_dffm
from sklfts.regressors._dffm._factors import Design
from sklfts.regressors._dffm._knn import NeighbourSearch, smallest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("n_columns", [1, 2, 255, 256, 257, 3000])
def test_the_smallest_are_those_of_a_stable_sort(n_columns):
    rng = np.random.default_rng(0)
    pool = np.append(10 ** rng.uniform(-200, 200, 40), [0.0, 1.0, 1 + 1e-10, np.inf])
    values = rng.choice(pool, (5, n_columns))
    for count in {1, 1 + n_columns // 3, n_columns}:
        expected = np.argsort(values, axis=1, kind="stable")[:, :count]
        assert_array_equal(smallest(values, count), expected)


def literal_gain(train, test, count, exog_weight, weights, power):
    unit, gain = np.sqrt(np.mean(np.sum(train.lags[:, -1] ** 2, axis=1))), 0.0
    for lags, exog, target in zip(*test[:3]):
        of_lags = np.sum(np.abs((train.lags - lags) / unit) ** power, axis=(1, 2))
        of_exog = np.abs(exog_weight * (train.exog - exog)[:, 0]) ** power
        distances = (of_lags + of_exog) ** (1 / power)
        ids = np.argsort(distances, kind="stable")[:count]
        shares = 1 / distances[ids] if weights == "distance" else None
        forecast = np.average(train.target[ids], axis=0, weights=shares)
        gain += np.sum(target**2 - (target - forecast) ** 2)
    return gain


@pytest.mark.parametrize("n_distinct", [60, 9])
@pytest.mark.parametrize("power", [1, 2, 3])
@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_gains_take_the_oldest_of_equal_windows_first(weights, power, n_distinct):
    rng = np.random.default_rng(0)
    lags, exog, target = (rng.normal(size=(75, *n)) for n in [(2, 3), (1,), (3,)])
    copied = np.arange(60) % n_distinct
    train = Design(lags[copied], exog[copied], target[:60], None)
    test = Design(lags[60:], exog[60:], target[60:], None)
    search = NeighbourSearch(range(1, 26), (1.0, 4.0, 0.0), (1,), weights, power)
    expected = [
        [literal_gain(train, test, k, weight, weights, power) for k in search.counts]
        for weight in search.exog_weights
    ]
    assert_allclose(search.gains(train, test), expected, atol=1e-9)


@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_spaced_counts_of_heavy_windows_gain_as_those_of_their_copies(weights):
    rng = np.random.default_rng(0)
    lags, exog, target = (rng.normal(size=(40, *n)) for n in [(2, 3), (1,), (3,)])
    copies = rng.integers(1, 9, 30)
    train = Design(lags[:30], exog[:30], target[:30], 1.0 * copies)
    repeated = Design(*(part.repeat(copies, axis=0) for part in train[:3]), None)
    test = Design(lags[30:], exog[30:], target[30:], None)
    search = NeighbourSearch(range(7, 200, 7), (1.0,), (1,), weights, 2)
    expected = [literal_gain(repeated, test, k, 1.0, weights, 2) for k in search.counts]
    assert_allclose(search.gains(train, test), [expected], atol=1e-9)


def test_huge_weights_do_not_make_each_count_a_candidate():
    X, y = make_lagged(make_dffm(120, random_state=0))
    model = DFFMForecaster("knn", n_factors=2).fit(X, y, np.full(len(X), 1e12))
    assert model.n_neighbors_ > len(X)
    assert np.isfinite(model.predict(X)).all()


def test_the_search_that_tunes_is_not_stored():
    model = DFFMForecaster("knn").fit(*make_lagged(make_dffm(60, random_state=0)))
    assert b"_SortedNeighbours" not in pickle.dumps(model)
