import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.interpolate import BSpline, make_smoothing_spline

from sklfts import SplineSmoother
from sklfts.exceptions import LayoutWarning

GRID = np.linspace(0, 1, 30) ** 1.5
TRUTH = np.sin(2 * np.pi * GRID) * np.linspace(1, 2, 40)[:, None]
NOISY = TRUTH + 0.2 * np.random.default_rng(0).normal(size=TRUTH.shape)


@pytest.mark.parametrize("alpha", [1e-6, 1e-3, 1.0])
@pytest.mark.parametrize("gap", [[], [7, 8, 9, 20]])
def test_with_a_knot_at_each_point_it_is_scipys_smoothing_spline(alpha, gap):
    curve = NOISY[0].copy()
    curve[gap] = np.nan
    seen = ~np.isnan(curve)
    expected = make_smoothing_spline(GRID[seen], curve[seen], lam=alpha)(GRID)
    smoother = SplineSmoother(32, alpha=alpha, grid=GRID)
    assert_allclose(smoother.fit_transform([curve])[0], expected, atol=1e-7)


def test_gcv_minimises_the_literal_criterion():
    def criterion(alpha):
        hat = SplineSmoother(15, alpha=alpha, grid=GRID).fit_transform(np.eye(30))
        return np.mean((NOISY - NOISY @ hat) ** 2) / (1 - np.trace(hat) / 30) ** 2

    chosen = SplineSmoother(15, grid=GRID).fit(NOISY).alpha_
    best = min(map(criterion, np.logspace(-8, 0, 100)))
    assert criterion(chosen) < 1.002 * best


@pytest.mark.parametrize("missing", [0.0, 0.15])
def test_smoothing_removes_most_of_the_noise(missing):
    gone = np.random.default_rng(1).random(NOISY.shape) < missing
    smooth = SplineSmoother(grid=GRID).fit_transform(np.where(gone, np.nan, NOISY))
    assert np.mean((smooth - TRUTH)[~gone] ** 2) < 0.4 * 0.2**2


@given(
    st.integers(2, 60),
    st.sampled_from([None, 4, 10, 70]),
    st.sampled_from(["gcv", 0.0, 1e-3, 1e12]),
    st.integers(0, 99),
)
def test_straight_lines_are_kept(n_points, n_basis, alpha, seed):
    rng = np.random.default_rng(seed)
    grid = np.cumsum(rng.uniform(0.1, 3, n_points))
    lines = 10 * rng.normal(size=(5, 1)) + rng.normal(size=(5, 1)) * grid
    gappy = lines.copy()
    gappy[1:, 2:][rng.random((4, n_points - 2)) < 0.3] = np.nan
    smoother = SplineSmoother(n_basis, alpha=alpha, grid=grid)
    assert_allclose(smoother.fit_transform(gappy), lines, atol=1e-6)


def test_distance_between_coefficients_is_l2_distance():
    smoother = SplineSmoother(12, grid=GRID, output="coefficients")
    coefficients, fine = smoother.fit_transform(NOISY), np.linspace(0, 1, 4001)
    values = smoother.inverse_transform(coefficients)
    assert_allclose(
        values, SplineSmoother(12, grid=GRID).fit_transform(NOISY), atol=1e-9
    )
    squares = simpson(smoother.evaluate(values, fine) ** 2, x=fine)
    assert_allclose(np.sum(coefficients**2, axis=1), squares, rtol=1e-8)


def test_evaluate_gives_derivatives_and_does_not_smooth_again():
    smoother = SplineSmoother(10, alpha=100.0, grid=GRID).fit(NOISY)
    t = np.array([0.0, 0.123, 0.8, 1.0])
    for order, expected in enumerate([t**3, 3 * t**2, 6 * t]):
        assert_allclose(smoother.evaluate(GRID**3, t, order), expected, atol=1e-8)


def test_one_reading_gives_a_constant_and_none_stays_missing():
    curves = np.full((3, 6), np.nan)
    curves[0], curves[1, 2] = np.arange(6), 4.0
    smooth = SplineSmoother().fit_transform(curves)
    assert_allclose(smooth[1], 4.0)
    assert np.isnan(smooth[2]).all()


def test_refusals():
    smoother = SplineSmoother(8, grid=GRID, output="coefficients").fit(NOISY)
    with pytest.raises(ValueError, match="30 points, not coefficients"):
        smoother.evaluate(smoother.transform(NOISY), [0.5])
    with pytest.raises(ValueError, match="positions from 0 to 1"):
        smoother.evaluate(TRUTH, [1.5])
    with pytest.raises(ValueError, match="the 8 columns"):
        smoother.inverse_transform(NOISY)
    with pytest.raises(ValueError, match="n_basis must be an integer of at least 4"):
        SplineSmoother(3).fit(NOISY)


def test_one_point_asks_scipy_for_no_derivative_above_the_degree(monkeypatch):
    evaluate = BSpline.__call__

    def checked(spline, x, nu=0):
        assert nu <= spline.k  # beyond that, SciPy 1.12 corrupts the heap
        return evaluate(spline, x, nu)

    monkeypatch.setattr(BSpline, "__call__", checked)
    smoother = SplineSmoother().fit([[1.0], [2.0]])
    assert_allclose(smoother.transform([[3.0]]), [[3.0]])
    assert_allclose(smoother.evaluate([3.0], [0], derivative=3), [0.0])


def test_the_bend_dies_away_beyond_the_last_reading():
    curve = np.where(np.arange(24) < 14, np.sin(np.arange(24) / 3), np.nan)
    bend = np.abs(np.diff(SplineSmoother(alpha=0.1).fit_transform([curve])[0], 2))
    assert bend[18:].max() < 1e-3 * bend[:12].max()


MONTHS = np.array([1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360.0])


def yields(count):
    rng = np.random.default_rng(2)
    level, spread = rng.normal([[5], [2]], 0.4, (2, count))[:, :, None]
    truth = level - spread * np.exp(-MONTHS / 30)
    return truth, truth + rng.normal(0, 0.03, truth.shape)


@pytest.mark.parametrize(("count", "limit"), [(1, 0.35), (4, 0.35), (100, 0.1)])
@pytest.mark.parametrize("gap", [[10], [9], [9, 10], [8, 9, 10]])
def test_missing_long_yields_are_rebuilt(count, limit, gap):
    truth, curves = yields(count)
    curves[0, gap] = np.nan
    smoother = SplineSmoother(grid=MONTHS).fit(curves)
    assert_allclose(smoother.transform(curves)[0], truth[0], atol=limit)
    assert_allclose(smoother.evaluate(curves[0], MONTHS), truth[0], atol=limit)


def test_a_maturity_that_no_curve_has_is_bridged():
    truth, curves = yields(100)
    curves[:, -1] = np.nan
    assert_allclose(SplineSmoother(grid=MONTHS).fit_transform(curves), truth, atol=0.2)


@given(st.integers(0, 999), st.integers(0, 30))
def test_a_rough_curve_stays_near_its_range_across_a_long_gap(seed, start):
    curve = np.random.default_rng(seed).normal(size=48).cumsum()
    curve[start : start + 18] = np.nan
    smooth = SplineSmoother(alpha=0.01).fit_transform([curve])[0]
    low, high = np.nanmin(curve), np.nanmax(curve)
    assert np.abs(smooth - (low + high) / 2).max() < 1.5 * (high - low)


@pytest.mark.parametrize(
    "labels",
    [
        MONTHS,
        MONTHS[::-1],
        (MONTHS / 12).round(2),
        [f"m{k:g}" for k in MONTHS],
        [f"{k:g} Mo" if k < 12 else f"{k / 12:g} Yr" for k in MONTHS],
    ],
)
@pytest.mark.filterwarnings("error")
def test_uneven_labels_ask_for_a_grid(labels):
    table = pd.DataFrame(yields(5)[1], columns=labels)
    with pytest.warns(LayoutWarning, match="as grid"):
        smooth = SplineSmoother().fit_transform(table)
    assert_allclose(smooth, SplineSmoother(grid=range(11)).fit_transform(table))


@pytest.mark.parametrize(
    "labels",
    [
        np.delete(np.arange(24), [2, 3, 4, 5, 17]),
        np.linspace(0, 1, 24).round(2),
        [1001, 1002, 1010, 1100],
        [3, 4, 19, 22, 23, 70, 71, 88, 240, 244],
        [f"{hour:02}:00" for hour in range(24)],
    ],
)
@pytest.mark.filterwarnings("error")
def test_hours_and_ids_ask_for_no_grid(labels):
    table = pd.DataFrame(NOISY[:, : len(labels)], columns=labels)
    assert SplineSmoother().fit(table).alpha_ > 0
