"""Forecasts of far steps overlap, so their errors tell less than those of one step."""

import numpy as np
from numpy.testing import assert_allclose

from sklfts.forecasting._combination._weights import PastErrors, _long_run_weights

NAMES = ["blend", "walk"]


def weights(errors, horizon):
    past = PastErrors(NAMES, horizon, errors, 2)
    return _long_run_weights(np.ones(2), NAMES, [past], horizon, univariate=False)


def test_four_times_the_errors_at_step_16_count_as_those_at_step_1():
    errors = np.random.default_rng(0).normal(size=(2, 10, 6)) * [[[1.0]], [[1.3]]]
    more = np.tile(errors, (1, 4, 1))
    assert_allclose(weights(more, 16), weights(errors, 1))
    assert abs(weights(more, 1)[0] - weights(errors, 1)[0]) > 0.01
