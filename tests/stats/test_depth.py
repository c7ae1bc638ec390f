from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import simpson

from sklfts.datasets import load_elnino, make_arh
from sklfts.stats import (
    band_depth,
    depth_envelope,
    fraiman_muniz_depth,
    functional_median,
    outlying_curves,
)


def literal_depth(curves, reference, weights):
    depths = []
    for curve in curves:
        total = span = 0.0
        for value, column, weight in zip(curve, reference.T, weights):
            column = column[~np.isnan(column)]
            if len(column) and not np.isnan(value):
                total += weight * (1 - abs(0.5 - np.mean(column <= value)))
                span += weight
        depths.append(total / span if span else np.nan)
    return depths


def tied_and_gappy(rng, n_curves, n_points):
    curves = rng.integers(4, size=(n_curves, n_points)).astype(float)
    curves[rng.random(curves.shape) < 0.3] = np.nan
    curves[0, 0] = 1.0
    return curves


def test_depth_equals_ftsa_and_fda_usc(graz, reference_dir):
    expected = pd.read_csv(reference_dir / "depth_fm_graz.csv")
    assert_allclose(fraiman_muniz_depth(graz), expected["ftsa"], rtol=0, atol=1e-12)
    assert_allclose(
        fraiman_muniz_depth(graz, graz[:132]),
        expected["fdausc_unscaled_ref_first132"],
        rtol=0,
        atol=1e-12,
    )


@given(st.integers(0, 999), st.integers(1, 12), st.integers(2, 6))
def test_depth_is_the_formula_with_ties_gaps_and_a_grid(seed, n_curves, n_points):
    rng = np.random.default_rng(seed)
    curves, other = (tied_and_gappy(rng, n, n_points) for n in (n_curves, 3))
    grid = rng.uniform(0.1, 2, n_points).cumsum()
    for given_reference, sample in [(None, curves), (other, other)]:
        assert_allclose(
            fraiman_muniz_depth(curves, given_reference, grid=grid),
            literal_depth(curves, sample, np.gradient(grid)),
            rtol=1e-13,
        )


def test_depth_of_a_long_table_ignores_monotone_changes():
    curves = make_arh(9000, 20, random_state=0).round(2)
    depth = fraiman_muniz_depth(curves)
    assert_allclose(depth[:5], literal_depth(curves[:5], curves, np.ones(20)))
    assert_allclose(
        fraiman_muniz_depth(1e9 * np.exp(curves), 1e9 * np.exp(curves)), depth
    )


def test_median_is_a_copy_of_the_deepest_curve():
    curves = make_arh(51, random_state=0)
    median = functional_median(curves)
    assert_array_equal(median, curves[fraiman_muniz_depth(curves).argmax()])
    assert not np.shares_memory(median, curves)


def test_one_lucky_reading_does_not_make_the_median():
    curves = make_arh(51, random_state=0)
    lucky = np.full((2, 24), np.nan)
    lucky[1, 0] = np.median(curves[:, 0]) - 1e-9
    both = np.vstack([lucky, curves])
    assert np.nanargmax(fraiman_muniz_depth(both)) == 1
    assert_array_equal(functional_median(both), functional_median(curves))


@pytest.mark.parametrize(
    "coverage, count", [(0.07, 7), (0.9, 90), (1, 100), (1e-12, 1)]
)
def test_envelope_spans_the_curves_nearest_the_median(coverage, count):
    curves = make_arh(100, random_state=1)
    distances = np.linalg.norm(curves - functional_median(curves), axis=1)
    kept = curves[distances.argsort()[:count]]
    assert_array_equal(depth_envelope(curves, coverage), [kept.min(0), kept.max(0)])


def test_envelope_drops_outliers_and_works_through_gaps():
    curves = make_arh(100, random_state=2)
    curves[:5] += 50
    curves[np.arange(100), np.arange(100) % 24] = np.nan
    curves[50] = np.nan
    curves[:, 3] = np.nan
    curves.flags.writeable = False
    lower, upper = depth_envelope(curves)
    assert np.flatnonzero(np.isnan(lower)).tolist() == [3]
    assert np.nanmax(upper) < 10
    assert ((curves < lower) | (curves > upper)).any(axis=1).sum() <= 9


def test_frames_keep_their_labels():
    frame = pd.DataFrame([[1, 1], [2, 3], [3, 4], [9, 9]], list("abcd"), ["u", "v"])
    assert fraiman_muniz_depth(frame).idxmax() == functional_median(frame).name == "b"
    assert depth_envelope(frame, 0.75)[1].to_dict() == {"u": 3, "v": 4}
    assert_array_equal(functional_median(pl.DataFrame(frame.to_dict("list"))), [2, 3])
    with pytest.raises(ValueError, match="reference must have the columns of curves"):
        fraiman_muniz_depth(frame, frame[["v", "u"]])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fraiman_muniz_depth([1, 2, 3]), "curves must have shape"),
        (lambda: fraiman_muniz_depth([[1, 2]], [[1]]), "reference must have the 2"),
        (lambda: functional_median([[np.nan]]), "curves holds only NaN"),
        (lambda: functional_median([[1, np.inf]]), "infinite"),
        (lambda: depth_envelope([[1, 2]], 90), "coverage must be .* got 90"),
        (lambda: depth_envelope([[1, 2]], grid=[1]), "grid must give"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_band_depths_are_those_of_scikit_fda():
    """From scikit-fda 0.10.1, for every tenth curve of ``X = load_elnino().values``."""
    # np.mean([SimplicialDepth()(column[:, None]) for column in X.T], axis=0)[::10]
    means = [0.2282787, 0.454235, 0.2736339, 0.4977687, 0.5132969, 0.4617031, 0.3468124]
    # ModifiedBandDepth()(FDataGrid(X))[::10], which integrates those by Simpson's rule
    whole = [0.2245405, 0.4455373, 0.2823357, 0.4977149, 0.5122827, 0.461434, 0.335337]
    curves = load_elnino().to_numpy()
    assert_allclose(band_depth(curves)[::10], means, atol=1e-7)
    by_point = [band_depth(column[:, None])[::10] for column in curves.T]
    assert_allclose(simpson(by_point, axis=0) / 11, whole, atol=1e-7)


@pytest.mark.parametrize(
    ("factor", "years"),
    [
        (1.5, [1997]),
        (1, [1983, 1997, 1998]),
        (0.5, [1972, 1975, 1982, 1983, 1997, 1998]),
    ],
)
def test_outliers_are_those_of_scikit_fda(factor, years):
    """``BoxplotOutlierDetector(depth_method=ModifiedBandDepth(), factor=factor)``."""
    mask = outlying_curves(load_elnino(), factor=factor)
    assert mask.index[mask].tolist() == years


@given(st.integers(0, 9999), st.booleans())
def test_band_depth_counts_the_pairs_that_enclose_a_reading(seed, own):
    rng = np.random.default_rng(seed)
    curves = tied_and_gappy(rng, 14, 3)
    reference = curves if own else tied_and_gappy(rng, 12, 3)
    shares = np.ma.masked_invalid(curves.copy())
    for (row, point), value in np.ma.ndenumerate(shares.copy()):
        column = np.sort(reference[~np.isnan(reference[:, point]), point])
        shares[row, point] = np.mean(
            [a <= value <= b for a, b in combinations(column, 2)]
        )
    expected = np.ma.average(shares, axis=1, weights=[1, 2, 3]).filled(np.nan)
    made = band_depth(curves, None if own else reference, grid=[0, 1, 4])
    assert_allclose(made, expected, atol=1e-12)


def test_outliers_are_found_among_gaps():
    curves = np.sin(np.arange(12)) + np.linspace(-1, 1, 40)[:, None]
    curves[5, 3], curves[7], curves[::3, ::4] = 9, np.nan, np.nan
    assert np.flatnonzero(outlying_curves(curves)).tolist() == [5]
    assert not outlying_curves(np.ones((1, 3))).any()
    with pytest.raises(ValueError, match="factor must be"):
        outlying_curves(curves, factor=-1)
