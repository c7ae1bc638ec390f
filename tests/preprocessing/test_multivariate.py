"""Principal components of several curves side by side."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

from sklfts import FPCA, ARHRegressor, CurveForecaster, MultivariateFPCA, make_lagged
from sklfts.datasets import make_arh

LOAD = make_arh(120, 24, noise=0.05, random_state=0)
HEAT = LOAD[:, ::3] + 0.3 * make_arh(120, 8, noise=0.05, random_state=1)
BOTH, SIZES = np.hstack([5000 + 1000 * LOAD, HEAT]), (24, 8)


def test_it_is_a_pca_of_the_scores_of_the_parts():
    parts = [FPCA().fit_transform(part) for part in np.split(BOTH, [24], axis=1)]
    stacked = np.hstack([own / np.sqrt(own.var(axis=0, ddof=1).sum()) for own in parts])
    ours, theirs = MultivariateFPCA(4, sizes=SIZES).fit(BOTH), PCA(4).fit(stacked)
    assert_allclose(np.abs(ours.transform(BOTH)), np.abs(theirs.transform(stacked)))
    assert_allclose(ours.explained_variance_, theirs.explained_variance_)
    assert_allclose(ours.explained_variance_ratio_, theirs.explained_variance_ratio_)


@given(st.sampled_from([1e-6, 1.0, 1e9]), st.sampled_from([1e-6, 7.0]), st.booleans())
def test_the_units_of_the_parts_do_not_matter(first, second, rest):
    units = np.repeat([first, second], SIZES)
    model = MultivariateFPCA(sizes=(-1, 8) if rest else SIZES).fit(BOTH * units)
    scores = model.transform(BOTH * units)
    expected = MultivariateFPCA(3, sizes=SIZES).fit_transform(BOTH)
    assert_allclose(np.abs(scores[:, :3]), np.abs(expected), atol=1e-7)
    assert_allclose(model.inverse_transform(scores) / units, BOTH, atol=1e-6)


def test_a_missing_part_is_filled_from_the_other_and_a_sparse_one_from_itself():
    gappy = BOTH.copy()
    gappy[:, :24][np.random.default_rng(0).random(LOAD.shape) < 0.7] = np.nan
    gappy[::10, 24:] = np.nan
    model = MultivariateFPCA(sizes=SIZES).fit(gappy)
    errors = model.inverse_transform(model.transform(gappy)) - BOTH
    assert errors[:, :24].std() < 0.2 * 1000 * LOAD.std(axis=0).mean()
    assert errors[::10, 24:].std() < 1.5 * (HEAT - LOAD[:, ::3])[::10].std()


def test_it_serves_a_forecaster_and_keeps_named_rows():
    step = MultivariateFPCA(6, sizes=SIZES)
    forecast = CurveForecaster(ARHRegressor(), transformer=step).fit(BOTH).forecast()
    scores = step.fit_transform(BOTH)
    ahead = CurveForecaster(ARHRegressor()).fit(scores).forecast()
    assert_allclose(forecast, step.inverse_transform(ahead))
    X, _ = make_lagged(BOTH, lags=2, future_exog=np.arange(120), as_frame=True)
    names = step.fit_transform(X).columns
    assert len(names) == 13 and names[6].startswith("lag1_coef0")


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ((24, 9), "add up.*32"),
        (24, "list"),
        ((32, 0), "at least 1"),
        ((-1, -1), "add up"),
    ],
)
def test_wrong_sizes_are_refused(sizes, message):
    with pytest.raises((TypeError, ValueError), match=f"sizes.*{message}"):
        MultivariateFPCA(sizes=sizes).fit(BOTH)


def test_a_part_without_readings_is_refused():
    with pytest.raises(ValueError, match="Part 1 of X holds only NaN"):
        MultivariateFPCA(sizes=SIZES).fit(np.hstack([LOAD, np.nan * HEAT]))
