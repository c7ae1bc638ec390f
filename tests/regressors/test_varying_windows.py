"""The sums that nearby windows share, against sums over the rows one at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklfts.regressors._varying._local import (
    Bandwidths,
    Sample,
    Smoother,
    Splines,
    weighted_products,
)
from sklfts.regressors._varying._tuning import Validation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
WIDTHS = [(np.inf, np.inf), (3.0, 5.0), (np.inf, 2.5), (0.8, np.inf), (0.01, 0.3)]


def make_sample(weighted, tied, n_rows=150):
    rng = np.random.default_rng(0)
    x, y, z = (rng.normal(size=(n_rows, n)) for n in (4, 2, 3))
    z[0] = 9.0
    counts = 10 ** rng.uniform(-8, 1, n_rows) if weighted else None
    return Sample(x, y + z[:, :2], z.round() if tied else z, (1, 2), 20, counts)


def literal_moments(sample, widths, row, leave_out):
    z, own = sample.z[[row]], np.array([row]) if leave_out else None
    of_gamma, of_delta, of_x, of_y = (sample.weights(z, h, own)[0] for h in widths)
    eta, mu = of_x @ sample.x, of_y @ sample.y
    x, y = sample.x - eta, sample.y - mu
    gamma = sum(w * np.outer(a, a) for w, a in zip(of_gamma, x))
    return eta, mu, gamma, sum(w * np.outer(a, b) for w, a, b in zip(of_delta, x, y))


@pytest.mark.parametrize("leave_out", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("first", range(len(WIDTHS)))
def test_moments_of_many_windows_are_those_of_each(first, weighted, tied, leave_out):
    sample, widths = make_sample(weighted, tied), Bandwidths(*(WIDTHS * 2)[first:][:4])
    rows = sample.order(widths.covariance)[-40:]
    own = rows if leave_out else None
    found = Smoother(sample, widths, False).moments(sample.z[rows], own)
    expected = [literal_moments(sample, widths, row, leave_out) for row in rows]
    for part, literal in zip(found, zip(*expected)):
        assert_allclose(part, literal, atol=1e-11)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_criteria_leave_out_each_row_of_a_sorted_sample(weighted):
    sample, widths = make_sample(weighted, False), Bandwidths(*[(3.0, 2.5)] * 4)
    squares = []
    for row, (x, y) in enumerate(zip(sample.x, sample.y)):
        eta, mu, gamma, delta = literal_moments(sample, widths, row, True)
        effect = (x - eta) @ np.linalg.solve(gamma + 0.1 * np.eye(4), delta)
        squares.append([miss @ miss for miss in (x - eta, y - mu, y - mu - effect)])
    of_x, of_y, of_forecast = sample.counts @ np.array(squares)
    validation = Validation(sample, None, False)
    assert validation.mean_errors(widths.x) == pytest.approx({"x": of_x, "y": of_y})
    errors = validation.errors(widths, Splines(np.ones(4)), np.array([0.1]))
    assert_allclose(errors, of_forecast / sample.counts.sum())


@pytest.mark.parametrize("n_windows", [20, 40])
def test_products_add_up_over_runs_of_rows(n_windows):
    rng = np.random.default_rng(0)
    weights, (x, y) = rng.random((n_windows, 1000)), rng.normal(size=(2, 1000, 30))
    expected = [(x.T * row) @ y for row in weights]
    assert_allclose(weighted_products(weights, x, y), expected, atol=1e-10)
