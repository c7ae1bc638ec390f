"""The factor model finds the start of its series in rows of any order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklfts import DFFMForecaster, make_lagged
from sklfts.datasets import make_dffm

CURVES = make_dffm(50, 4, order=2, random_state=0)
ORDERS = {
    "shuffled": lambda n: np.random.default_rng(0).permutation(n),
    "reversed": lambda n: np.arange(n)[::-1],
    "rotated": lambda n: np.roll(np.arange(n), 9),
}


def replaced(rows, value):
    curves = CURVES.copy()
    curves[rows] = value
    return curves


def assert_least_squares(model, before, after):
    """The model of order 1 with all factors regresses ``after`` on ``before``."""
    mean = model.mean_
    coef = np.linalg.lstsq(before - mean, after - mean, rcond=None)[0]
    X = np.tile(CURVES, model.n_lags_)
    assert_allclose(model.predict(X), mean + (CURVES - mean) @ coef, atol=1e-10)


@pytest.mark.parametrize("order", ORDERS)
def test_a_low_order_learns_from_every_pair_of_curves(order):
    X, y = make_lagged(CURVES, lags=4)
    rows = ORDERS[order](len(X))
    model = DFFMForecaster(n_factors=4, order=1).fit(X[rows], y[rows])
    assert_least_squares(model, CURVES[:-1], CURVES[1:])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("curves", "lags", "options"),
    [
        (CURVES, 3, {}),
        (CURVES, 3, {"backend": "knn", "n_neighbors": 4, "order": 1}),
        (CURVES, 3, {"loadings": "autocovariance"}),
        (CURVES, [1, 7], {}),
        (replaced(slice(15, 22), np.nan), 3, {}),
        (replaced([1, 20], np.nan), 3, {}),
        (replaced([0, 1, 9, 10, 20, 21, 22, 30, 48, 49], 0.0), 3, {}),
    ],
    ids=["var", "knn", "loadings", "spaced", "outage", "early gap", "dry days"],
)
def test_criteria_and_forecasts_are_those_of_time_order(curves, lags, options, order):
    X, y = make_lagged(curves, lags=lags)
    rows = ORDERS[order](len(X))
    expected = DFFMForecaster(**options).fit(X, y)
    model = DFFMForecaster(**options).fit(X[rows], y[rows])
    assert_allclose(model.criterion_values_, expected.criterion_values_)
    assert_allclose(model.predict(X), expected.predict(X), atol=1e-9)


@pytest.mark.parametrize(
    "curves",
    [CURVES, replaced([0, -1], 0.0), replaced(40, CURVES[5])],
    ids=["plain", "flat ends", "copied curve"],
)
def test_rows_in_time_order_with_a_hole_start_at_their_first(curves):
    X, y = make_lagged(curves, lags=3)
    rows = np.r_[:15, 25:47]
    model = DFFMForecaster(n_factors=4, order=1).fit(X[rows], y[rows])
    targets = np.r_[1, 2, rows + 3]
    assert_least_squares(model, curves[targets - 1], curves[targets])


def test_of_two_stretches_out_of_order_neither_is_taken_for_the_first():
    X, y = make_lagged(CURVES, lags=3)
    tables = []
    for order in ORDERS.values():
        rows = np.r_[:15, 25:47][order(37)]
        model = DFFMForecaster(n_factors=4, order=1).fit(X[rows], y[rows])
        assert_least_squares(model, X[rows, -4:], y[rows])
        tables.append(DFFMForecaster().fit(X[rows], y[rows]).criterion_values_)
    assert_allclose(tables[1:], tables[:-1])
