"""The learnt weight and the calibration, on errors with a known truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import beta

from sklfts.forecasting._pretrained._calibration import drawn_scores, spread_factor
from sklfts.forecasting._pretrained._weight import learnt_weight


def errors(ours, theirs, seed=0, n_origins=24):
    noise = np.random.default_rng(seed).normal(size=(2, n_origins, 24))
    return noise * np.reshape(np.broadcast_arrays(ours, theirs), (2, -1, 1))


@pytest.mark.parametrize("power", [1, 2])
def test_the_weight_is_the_posterior_mean_of_the_manual(power):
    by_anchor = {1: errors(1, 2), 2: errors(1, 1, 1, 23), 4: errors(2, 1, 2, 21)}
    grid, mean = np.linspace(0, 1, 11), (0.35 + 0.3 / (1 + 50 / 20)) / 4**0.15
    odds = beta.pdf((np.arange(11) + 0.5) / 11, 3 * mean, 3 - 3 * mean)
    sizes = {
        h: np.array([np.mean(abs(a + w * (b - a)) ** power, 1) for w in grid])
        ** (1 / power)
        for h, (a, b) in by_anchor.items()
    }
    for age in range(24):
        spans = {h: n for h, n in {1: 1, 2: 1, 4: 2}.items() if age < 25 - h}
        for h, span in spans.items():
            exponent = 4 / 4 * 0.93**age * span / sum(spans.values())
            odds *= (sizes[h][:, -1 - age] + 0.3 * sizes[h].mean()) ** -exponent
    expected = odds @ grid / odds.sum()
    assert learnt_weight(by_anchor, 50, power) == pytest.approx(expected)


@pytest.mark.parametrize("theirs", [0.2, 0.5, 1, 2, 5])
def test_the_weight_nears_the_best_one_for_independent_errors(theirs):
    weight = learnt_weight({1: errors(1, theirs)}, 500, 2)
    assert weight == pytest.approx(1 / (1 + theirs**2), abs=0.08)


def test_without_errors_the_weight_falls_with_the_length_of_the_history():
    none = {1: np.zeros((2, 0, 24))}
    weights = [learnt_weight(none, n, 2) for n in (2, 20, 2000)]
    assert_allclose(weights, [0.62, 0.5, 0.35], atol=0.02)


def test_the_weight_moves_within_days_of_a_break():
    def after(n_days):
        ours = np.where(np.arange(24) < 24 - n_days, 1, 20)
        return learnt_weight({1: errors(ours, 1.5)}, 500, 1)

    assert after(0) < 0.4
    assert after(3) > 0.75


def test_one_outlier_silences_the_model_for_a_curve_and_a_second_does_not():
    def weight(*odd):
        sizes = np.where(np.isin(np.arange(-24, 0), odd), 10, 1)
        return learnt_weight({1: errors(sizes, sizes)}, 500, 1)

    assert weight(-1) == 0
    assert min(weight(-2), weight(-2, -1), weight(-5, -1)) > 0.4


@given(st.integers(0, 99), st.sampled_from([1e-9, 1.0, 1e9]), st.floats(0, 1))
def test_the_weight_is_a_share_in_any_unit_and_with_any_gaps(seed, unit, missing):
    past = errors(1, 2, seed)
    past[np.random.default_rng(seed).random(past.shape) < missing] = np.nan
    weight = learnt_weight({1: past}, 100, 2)
    assert 0 <= weight <= 1
    assert learnt_weight({1: unit * past}, 100, 2) == pytest.approx(weight)


def test_the_spread_moves_from_its_prior_to_the_truth():
    past = errors(2, 2, n_origins=3000)[0]
    assert spread_factor(1, past[:0], past[:0]) == 1.1
    assert spread_factor(1, past, 1 + 0 * past) == pytest.approx(2, abs=0.03)
    assert spread_factor(1, past[:10], 1 + 0 * past[:10]) == pytest.approx(1.55, 0.05)


@pytest.mark.parametrize("common", [0.0, 0.5, 0.9])
def test_drawn_scores_go_together_as_the_errors_did(common):
    rng = np.random.default_rng(0)
    past = np.sqrt(common) * rng.choice([-1, 1], (24, 1))
    past = past + np.sqrt(1 - common) * rng.normal(size=(24, 24))
    scores = drawn_scores(1, past, 1 + 0 * past)
    assert_allclose(scores.std(axis=0), 1)
    assert np.mean(scores * np.roll(scores, 5, 1)) == pytest.approx(common, abs=0.08)
    other = drawn_scores(1, -past, 1 + 0 * past)
    assert np.mean(scores * other) < -0.8
