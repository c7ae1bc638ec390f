import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_discrete_lyapunov
from scipy.signal import lfilter

from sklfts import to_curves
from sklfts.exceptions import DataWarning
from sklfts.stats import (
    change_points,
    functional_acf,
    long_run_covariance,
    stationarity_test,
    white_noise_test,
)
from sklfts.stats._cusum import cusum_pvalue

TESTS = [functional_acf, stationarity_test, white_noise_test]
DAYS = pd.date_range("2020", periods=40)


def noise(n, phi=0.5, seed=0, n_points=6):
    shocks = np.random.default_rng(seed).normal(size=(n + 30, n_points)).cumsum(axis=1)
    return lfilter([1], [1, -phi], shocks / np.sqrt(n_points), axis=0)[30:]


def switching(n, changes, size=5, **options):
    return noise(n, **options) + size * (np.digitize(range(n), changes) % 2)[:, None]


def bartlett(curves, bandwidth):
    x, n = curves - curves.mean(axis=0), len(curves)
    return sum(
        max(0, 1 - abs(i - j) / bandwidth) * np.outer(x[i], x[j]) / n
        for i in range(n)
        for j in range(n)
    )


@pytest.mark.parametrize("n_points", [1, 5, 40])
@pytest.mark.parametrize("bandwidth", [0.5, 1, 3.7, 100])
def test_long_run_covariance_is_its_formula(n_points, bandwidth):
    curves = noise(25, n_points=n_points) + 3
    found = long_run_covariance(curves, bandwidth=bandwidth)
    assert_allclose(found, bartlett(curves, bandwidth), atol=1e-12)


def test_the_bandwidth_for_single_points_is_that_of_andrews():
    x = noise(80, n_points=1)
    x -= x.mean()
    phi = np.sum(x[1:] * x[:-1]) / np.sum(x**2)
    bandwidth = 1.1447 * (80 * 4 * phi**2 / (1 - phi**2) ** 2) ** (1 / 3)
    assert_allclose(long_run_covariance(x), bartlett(x, bandwidth), rtol=1e-4)


@pytest.mark.parametrize("phi", [-0.5, 0.0, 0.7])
def test_long_run_covariance_of_an_autoregression_is_the_true_one(phi):
    rng = np.random.default_rng(0)
    operator = phi * np.array([[1, 0.3, 0], [0, 0.6, 0.3], [0, 0, 0.3]])
    curves = rng.normal(size=(20_000, 3))
    for before, curve in zip(curves, curves[1:]):
        curve += operator @ before
    inverse = np.linalg.inv(np.eye(3) - operator)
    truth, plain = inverse @ inverse.T, solve_discrete_lyapunov(operator, np.eye(3))
    size = np.linalg.norm(truth)
    assert np.linalg.norm(long_run_covariance(curves) - truth) < 0.12 * size
    assert not phi or np.linalg.norm(plain - truth) > 0.5 * size


@given(st.integers(10, 60), st.integers(1, 30), st.floats(-0.95, 1), st.integers(-6, 9))
def test_long_run_covariance_is_a_covariance_in_any_unit(n, n_points, phi, power):
    curves = noise(n, phi, n_points=n_points)
    found = long_run_covariance(curves)
    assert_array_equal(found, found.T)
    assert np.linalg.eigvalsh(found)[0] > -1e-12 * found.trace()
    scaled = long_run_covariance((curves + 7) * 10.0**power) / 100.0**power
    assert_allclose(scaled, found, atol=1e-8 * found.trace())


def test_long_run_covariance_takes_gaps():
    curves = noise(300)
    expected = long_run_covariance(curves[:, 1:])
    curves[np.random.default_rng(1).random(curves.shape) < 0.05] = np.nan
    curves[:, 0] = np.nan
    found = long_run_covariance(np.insert(curves, [0, 50, 50], np.nan, axis=0))
    assert np.isnan(found[0]).all() and np.isnan(found[:, 0]).all()
    assert_allclose(found[1:, 1:], expected, rtol=0.1)


@pytest.mark.parametrize(("n", "phi"), [(60, 0.8), (200, 0.0)])
def test_the_test_keeps_its_level(n, phi):
    rng = np.random.default_rng(0)
    pvalues = [cusum_pvalue(noise(n, phi, i), n // 2, 0.05, rng) for i in range(300)]
    assert 0.02 <= np.mean(np.less(pvalues, 0.05)) <= 0.09


@pytest.mark.parametrize("changes", [[], [40]])
def test_false_changes_are_rare(changes):
    counts = [
        len(change_points(switching(100, changes, phi=0.6, seed=i), random_state=i))
        for i in range(60)
    ]
    assert min(counts) == len(changes)
    assert np.mean(np.greater(counts, len(changes))) <= 0.1


@pytest.mark.parametrize("changes", [[12], [180, 210], [60, 150, 200, 290, 340]])
def test_changes_and_episodes_are_dated(changes):
    assert change_points(switching(400, changes), random_state=0).tolist() == changes


def test_a_change_of_shape_alone_is_found():
    curves = noise(200)
    curves[70:] += 1.5 * np.array([1, -1, 1, -1, 1, -1])
    assert change_points(curves, random_state=0).tolist() == [70]


@pytest.mark.parametrize("size", [1e3, 1e6])
def test_a_wild_curve_is_no_episode_and_hides_no_change(size):
    curves = noise(400)
    curves[200] += size
    assert not len(change_points(curves, random_state=0))
    curves[300:] += 5
    curves[[280, 320]] += size
    assert change_points(curves, random_state=0).tolist() == [300]


def test_a_change_into_calm_is_dated_where_the_calm_begins():
    errors = []
    for seed in range(20):
        curves = noise(100, 0.0, seed)
        curves[50:] = 1 + curves[50:] / 20
        errors.append(np.abs(change_points(curves, random_state=0) - 50).min())
    assert np.mean(errors) < 0.3


def test_a_smaller_alpha_asks_for_more_evidence():
    curves = switching(200, [100], size=1.2)
    assert len(change_points(curves, random_state=0)) == 1
    assert len(change_points(curves, alpha=1e-12, random_state=0)) == 0


def test_missing_curves_shift_no_position_or_label():
    curves = switching(150, [80])
    curves[[0, 10, 11, 79, 80]] = curves[::7, 2] = np.nan
    assert change_points(curves, random_state=0).tolist() == [81]
    frame = pd.DataFrame(curves, pd.date_range("2020", periods=150, name="day"))
    assert change_points(frame, random_state=0).equals(frame.index[[81]])
    polars = pytest.importorskip("polars")
    dated = polars.DataFrame({"day": frame.index.to_numpy(), "a": curves[:, 0]})
    assert_array_equal(change_points(dated, random_state=0), frame.index[[81]])


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(0, 3), st.sampled_from([1e-6, -3.0, 1e9]))
def test_changes_depend_on_no_unit_or_shift(seed, size, unit):
    curves = switching(80, [30], size, seed=seed)
    assert_array_equal(
        change_points(unit * (curves + 100 * np.arange(6)), random_state=seed),
        change_points(curves, random_state=seed),
    )


def test_curves_without_noise():
    curves = np.full((60, 4), 0.1)
    assert not long_run_covariance(curves).any()
    assert change_points(curves).tolist() == []
    curves[20:45] = 0.7
    assert change_points(curves, random_state=0).tolist() == [20, 45]


@pytest.mark.parametrize(
    ("function", "n", "options", "message"),
    [
        (change_points, 9, {}, "at least 10 curves"),
        (change_points, 20, {"alpha": 5}, "alpha"),
        (change_points, 20, {"random_state": -1}, "random_state"),
        (long_run_covariance, 20, {"bandwidth": -1}, "bandwidth"),
        (long_run_covariance, 20, {"bandwidth": "plug-in"}, "bandwidth"),
    ],
)
def test_bad_input_is_refused(function, n, options, message):
    with pytest.raises(ValueError, match=message):
        function(noise(n), **options)


@pytest.mark.parametrize("span", [("2020-01", "2020-06"), ("2019", "2025")])
def test_the_lockdown_of_auckland_is_dated(data_dir, span):
    path = data_dir / "auckland_pedestrians.csv.gz"
    counts = pd.read_csv(path, index_col="time", parse_dates=True)["45 Queen Street"]
    found = change_points(to_curves(counts, "D").loc[slice(*span)], random_state=0)
    assert min(abs((found - pd.Timestamp("2020-03-26")).days)) <= 3


def test_a_long_run_of_zeros_between_rare_events_is_no_change():
    rng = np.random.default_rng(0)
    series = (rng.random((200, 24)) < 0.002 for _ in range(10))
    assert sum(len(change_points(x, random_state=0)) > 0 for x in series) <= 1


@pytest.mark.parametrize("function", [change_points, long_run_covariance])
@pytest.mark.parametrize("labels", [DAYS, DAYS.to_period(), DAYS.astype(str)])
def test_dates_out_of_order_are_refused(function, labels):
    frame = pd.DataFrame(noise(40), labels)
    function(frame)
    for wrong in frame[::-1], frame.sample(frac=1, random_state=0):
        with pytest.raises(ValueError, match="curves must come oldest first"):
            function(wrong)


@pytest.mark.parametrize("function", [change_points, long_run_covariance])
def test_polars_dates_out_of_order_are_refused(function):
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"day": DAYS.to_numpy(), "a": noise(40)[:, 0]})
    with pytest.raises(ValueError, match="curves must come oldest first"):
        function(frame.reverse())


@pytest.mark.parametrize("function", TESTS)
def test_the_tests_warn_of_shuffled_dates_and_take_falling_ones(function):
    frame = pd.DataFrame(noise(40), DAYS)
    with pytest.warns(DataWarning, match="out of order"):
        function(frame.sample(frac=1, random_state=0))
    assert_allclose(*(np.asarray(function(f))[0] for f in (frame[::-1], frame)))


@pytest.mark.parametrize("labels", [range(2020, 1980, -1), DAYS[:20].repeat(2)])
@pytest.mark.parametrize("function", [change_points, long_run_covariance])
def test_falling_numbers_and_repeated_dates_are_refused(function, labels):
    with pytest.raises(ValueError, match="oldest first, each label once"):
        function(pd.DataFrame(noise(40), labels))


@pytest.mark.parametrize("function", TESTS)
@pytest.mark.parametrize(
    "labels",
    [
        np.random.default_rng(0).permutation(40),  # as sort_values leaves them
        [*range(20), *range(20)],  # as concat leaves them
        DAYS[:20].repeat(2),
        DAYS.where(DAYS.day != 5),
        [f"run {40 - i}" for i in range(40)],
    ],
)
def test_the_tests_take_labels_that_show_no_wrong_order(function, labels):
    curves = noise(40)
    assert_allclose(function(pd.DataFrame(curves, labels)), function(curves))


def test_a_short_and_large_episode_is_found():
    found = [
        change_points(switching(300, [130, 136], 4, phi=0.3, seed=i), random_state=i)
        for i in range(10)
    ]
    assert sum({130, 136} <= set(changes) for changes in found) >= 8


@pytest.mark.parametrize(("pvalue", "expected"), [(0.035, [30]), (0.045, [])])
def test_the_whole_series_leaves_some_alpha_to_its_parts(monkeypatch, pvalue, expected):
    monkeypatch.setattr("sklfts.stats._changes.cusum_pvalue", lambda *_: pvalue)
    assert change_points(switching(60, [30]), random_state=0).tolist() == expected


@pytest.mark.parametrize("phi", [-0.5, 0.6])
def test_missing_curves_keep_their_place_in_the_long_run_covariance(phi):
    curves = noise(50_000, phi)
    expected = long_run_covariance(curves, bandwidth=6)
    curves[np.random.default_rng(1).random(len(curves)) < 0.3] = np.nan
    assert_allclose(long_run_covariance(curves, bandwidth=6), expected, rtol=0.12)


def test_gaps_hide_no_long_run_variance():
    rng = np.random.default_rng(0)
    curves = lfilter([1], [1, -0.5], rng.normal(size=(1000, 6)), axis=0)
    expected = long_run_covariance(curves, bandwidth=6).trace()
    curves[rng.random(curves.shape) < 0.4] = np.nan
    assert_allclose(
        long_run_covariance(curves, bandwidth=6).trace(), expected, rtol=0.1
    )


def test_evenly_spread_curves_have_the_long_run_covariance_of_their_own_step():
    curves, spread = noise(60), np.full((7 * 60, 6), np.nan)
    spread[3::7] = curves
    assert_allclose(long_run_covariance(spread), long_run_covariance(curves), rtol=0.01)


@pytest.mark.parametrize("bandwidth", ["auto", 8, 100])
def test_long_run_covariance_with_gaps_is_a_covariance(bandwidth):
    curves, rng = noise(40, -0.8), np.random.default_rng(0)
    curves[(rng.random((40, 1)) < 0.4) | (rng.random((40, 6)) < 0.2)] = np.nan
    found = long_run_covariance(curves, bandwidth=bandwidth)
    assert np.linalg.eigvalsh(found)[0] > -1e-12 * found.trace()
