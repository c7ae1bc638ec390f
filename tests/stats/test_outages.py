"""Planted outages are found to the reading, and ordinary zeros are left alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

from sklfts.stats import suspect_readings
from sklfts.stats._suspect import find_outages

HOURS = np.arange(24)


def demand(n_days):
    noise = np.random.default_rng(n_days).normal(0, 20, (n_days, 24))
    return 500 - 150 * np.cos(HOURS * np.pi / 12) + noise


@pytest.mark.parametrize("unit", [1, -1e-6])
@pytest.mark.parametrize("level", [0, 12.5])
@pytest.mark.parametrize("n_days", [8, 300])
@pytest.mark.parametrize(
    "hours", [np.s_[-24:], np.s_[-5:], np.s_[-51:-44], np.s_[-72:], np.s_[30:78]]
)
def test_an_outage_is_found(hours, n_days, level, unit):
    curves = demand(n_days)
    curves.reshape(-1)[hours] = level
    curves[-1, -2] = np.nan
    assert_array_equal(suspect_readings(unit * curves), curves == level)


def test_a_long_run_is_a_closure_until_it_ends():
    curves = demand(100)
    curves[60:90] = 0
    marked = [suspect_readings(curves[:end]).sum() / 24 for end in (66, 67, 90, 91)]
    assert marked == [6, 0, 0, 30]


def ordinary_zeros():
    rng, days = np.random.default_rng(0), np.arange(200)[:, None]
    shocks = rng.normal(size=200 * 24)
    weather = lfilter([0.3], [1, -0.95], shocks).reshape(200, 24)
    sun = np.maximum(-np.cos(HOURS * np.pi / 12), 0) * rng.uniform(4, 5, (200, 24))
    prices = demand(200)
    prices[3, 4], prices[-1, 8:16] = -20, 0
    return {
        "a day of snow": sun * (days != 199),
        "rain": np.maximum(weather - 1, 0),
        "wind power": np.clip(0.4 + 0.3 * weather, 0, 1) ** 2,
        "counts": rng.poisson(0.7, (200, 24)) * 1.0,
        "shut at weekends": demand(200) * (days % 7 > 1),
        "shut on holidays": demand(200) * (days % 40 != 39),
        "prices": prices,
        "a flag": np.ones((200, 24)) * (days != 199),
        "not yet open": demand(200) * (days > 2),
    }


@pytest.mark.parametrize("name", ordinary_zeros())
def test_ordinary_zeros_are_real(name):
    assert not find_outages(ordinary_zeros()[name]).certain.any()


def test_only_a_flag_that_goes_with_zeros_excuses_them():
    curves, days = demand(50), np.arange(50)[:, None]
    curves[-1] = 0
    for exog, is_outage in [(days != 49, False), (days % 7 == 0, True), (days, True)]:
        assert find_outages(curves, exog=1.0 * exog).certain.any() == is_outage
