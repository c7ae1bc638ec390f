"""FPCA, and the filling of gaps that it shares with the models."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

from sklfts import FPCA
from sklfts.datasets import make_arh

CURVES = make_arh(80, 12, random_state=0)


@pytest.mark.parametrize("shape", [(80, 12), (12, 80), (300, 100)])
def test_on_a_unit_grid_it_is_pca(shape):
    curves = make_arh(*shape, random_state=0)
    ours, theirs = FPCA(4).fit(curves), PCA(4, svd_solver="full").fit(curves)
    assert_allclose(ours.components_, theirs.components_, atol=1e-9)
    assert_allclose(ours.explained_variance_, theirs.explained_variance_)
    assert_allclose(ours.explained_variance_ratio_, theirs.explained_variance_ratio_)
    assert_allclose(ours.transform(curves), theirs.transform(curves), atol=1e-9)


def test_brownian_motion_on_an_uneven_grid_has_its_known_eigenpairs():
    grid = np.linspace(0.05, 1, 150) ** 2
    steps = np.sqrt(np.diff(grid, prepend=0))
    curves = np.cumsum(steps * np.random.default_rng(0).normal(size=(20000, 150)), 1)
    model, frequencies = FPCA(2, grid=grid).fit(curves), np.array([0.5, 1.5]) * np.pi
    assert_allclose(model.explained_variance_, frequencies**-2, rtol=0.05)
    sines = np.sqrt(2) * np.sin(np.outer(frequencies, grid))
    assert_allclose(np.abs(model.components_), np.abs(sines), atol=0.05)


@given(st.integers(2, 30), st.integers(2, 30), st.integers(0, 99), st.booleans())
def test_components_are_orthonormal_with_a_positive_peak(n, p, seed, gaps):
    rng = np.random.default_rng(seed)
    grid, curves = np.cumsum(rng.uniform(0.1, 2, p)), rng.normal(size=(n, p))
    curves[1:, 1:][gaps & (rng.random((n - 1, p - 1)) < 0.2)] = np.nan
    functions = FPCA(grid=grid).fit(curves).components_
    gram = functions * np.gradient(grid) @ functions.T
    assert_allclose(gram, np.eye(min(n, p)), atol=1e-9)
    assert_allclose(functions.max(axis=1), np.abs(functions).max(axis=1), rtol=1e-5)


def test_a_share_keeps_the_fewest_components_that_explain_it():
    shares = FPCA().fit(CURVES).explained_variance_ratio_.cumsum()
    assert FPCA(shares[1] - 1e-6).fit(CURVES).n_components_ == 2
    assert FPCA(shares[1] + 1e-6).fit(CURVES).n_components_ == 3


def test_a_gap_gets_its_conditional_mean():
    covariance = 0.8 ** np.abs(np.subtract.outer(range(8), range(8)))
    rng = np.random.default_rng(0)
    curves = rng.multivariate_normal(np.zeros(8), covariance, 5000)
    curves[rng.random(curves.shape) < 0.2] = np.nan
    model = FPCA().fit(curves)
    curve = np.array([1.0, 1.5, np.nan, np.nan, 0.5, -0.5, 0.3, np.nan])
    seen = ~np.isnan(curve)
    expected = covariance[:, seen] @ np.linalg.solve(
        covariance[seen][:, seen], curve[seen]
    )
    filled = model.inverse_transform(model.transform([curve]))[0]
    assert_allclose(filled, expected, atol=0.08)


@pytest.mark.parametrize("recurring", [True, False])
def test_gaps_in_few_long_curves_are_filled_from_the_others(recurring):
    curves = make_arh(40, 300, noise=0.01, random_state=0)
    gappy = curves.copy()
    if recurring:
        gappy[::4, 100:180] = np.nan
    else:
        gappy[np.random.default_rng(0).random(curves.shape) < 0.2] = np.nan
    model = FPCA(4).fit(gappy)
    errors = model.inverse_transform(model.transform(gappy)) - curves
    assert np.sqrt(np.mean(errors[np.isnan(gappy)] ** 2)) < 0.02 * curves.std()


def test_a_wholly_missing_curve_is_left_out_and_stays_missing():
    scores = FPCA(3).fit_transform(np.insert(CURVES, 5, np.nan, axis=0))
    assert_allclose(scores, np.insert(FPCA(3).fit_transform(CURVES), 5, np.nan, axis=0))


def test_a_point_without_any_reading_is_interpolated_with_a_warning():
    curves = CURVES.copy()
    curves[:, 4] = np.nan
    with pytest.warns(UserWarning, match="no reading at all at 1 of its 12 points"):
        mean = FPCA(2).fit(curves).mean_
    assert mean[4] == pytest.approx(mean[[3, 5]].mean())


@pytest.mark.parametrize(
    ("count", "message"),
    [(13, "at most 12"), (1.5, "above 0 and below 1"), (0, "least 1")],
)
def test_refusals(count, message):
    with pytest.raises(ValueError, match=f"n_components.*{message}"):
        FPCA(count).fit(CURVES)


@pytest.mark.parametrize("count", [1, 2, 3, 8])
def test_equal_variances_still_give_every_component(count):
    for size in range(65, 130):
        curves = np.eye(size)
        components = FPCA(count).fit(curves).components_
        assert_allclose(components @ components.T, np.eye(count), atol=1e-10)
        assert_allclose(np.var(curves @ components.T, axis=0), 1 / size)


@pytest.mark.parametrize("unit", [1e-6, 3.0, 1e9])
def test_all_scores_follow_a_change_of_unit_with_fewer_curves_than_points(unit):
    gaps = np.random.default_rng(0).random(CURVES.shape) < 0.1
    curves = np.where(gaps, np.nan, CURVES)
    expected = FPCA().fit(curves[:11]).transform(curves)
    found = FPCA().fit(unit * curves[:11]).transform(unit * curves)
    assert_allclose(found / unit, expected, atol=1e-6)


def test_the_components_of_no_variance_are_the_slowest_cosines_left():
    cosines = np.cos(np.pi * np.outer(range(5), np.arange(12) + 0.5) / 12)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    model = FPCA(5).fit(np.outer(range(9), cosines[1]))
    overlaps = model.components_ @ cosines[[1, 0, 2, 3, 4]].T
    assert_allclose(np.abs(overlaps), np.eye(5), atol=1e-9)
