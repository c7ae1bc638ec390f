"""From curves to rows, and how a regressor reads a row's layout."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.preprocessing import StandardScaler

from sklfts import NaiveRegressor, make_lagged
from sklfts.datasets import make_arh

CURVES = make_arh(60, 6, random_state=0)
DAYS = pd.date_range("2024-01-01", periods=60)


@given(st.sets(st.integers(1, 8), min_size=1), st.integers(1, 4))
def test_a_row_is_the_lags_then_the_past_then_the_future(lags, horizon):
    past, future = 100 + np.arange(120.0).reshape(60, 2), -np.arange(60.0)
    X, y = make_lagged(CURVES, list(lags), horizon, past, future)
    targets = range(max(lags) + horizon - 1, 60)
    assert_array_equal(y, CURVES[targets])
    for row, target in zip(X, targets, strict=True):
        newest = target - horizon
        blocks = [CURVES[newest + 1 - lag] for lag in sorted(lags, reverse=True)]
        assert_array_equal(row, np.hstack([*blocks, past[newest], future[target]]))


def test_labelled_covariates_are_aligned_by_label():
    longer = pd.date_range("2023-12-01", periods=200)
    shuffled = pd.Series(longer.day_of_year, longer).sample(frac=1, random_state=0)
    X, _ = make_lagged(pd.DataFrame(CURVES, DAYS), future_exog=shuffled)
    assert_array_equal(X[:, -1], np.arange(2, 61))


def test_a_list_and_a_two_level_frame_give_the_same_rows():
    curves = pd.DataFrame(CURVES, DAYS)
    blocks = {"wind": curves**2, "rain": curves[[0]] + 1}
    listed, _ = make_lagged(curves, past_exog=list(blocks.values()))
    assert_array_equal(
        make_lagged(curves, past_exog=pd.concat(blocks, axis=1))[0], listed
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 0}, "lags must be an integer of at least 1; got 0"),
        ({"lags": [1, 1]}, "each lag once"),
        ({"lags": 60}, "need at least 61 curves; got 60"),
        ({"horizon": 0.5}, "horizon must be an integer"),
        ({"past_exog": np.ones(59)}, "past_exog needs 60 rows"),
        ({"future_exog": pd.Series(1.0, DAYS[2:])}, "lacks 2024-01-01.*2024-01-02"),
        ({"future_exog": pd.Series(1.0, DAYS.tz_localize("UTC"))}, "time zone UTC"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        make_lagged(pd.DataFrame(CURVES, DAYS), **options)


def layout(X, y, **options):
    model = NaiveRegressor(**options).fit(X, y)
    return model.n_lags_, model.chained_


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize(("lags", "count"), [(1, 1), (3, 3), ([1, 7], 2)])
@pytest.mark.parametrize("fold", [slice(None), slice(25, None), np.r_[0:15, 25:45]])
def test_chained_rows_show_their_lags_in_any_fold(lags, count, horizon, fold):
    wide = make_arh(60, 6, random_state=1)  # as wide as a curve, and yet no lag
    X, y = make_lagged(CURVES, lags, horizon, past_exog=wide, future_exog=2 * wide)
    assert layout(X[fold], y[fold]) == (count, True)


def test_shuffled_rows_and_gaps_are_still_chained():
    curves = CURVES.copy()
    curves[::3, 2] = curves[10] = np.nan
    X, y = make_lagged(curves, 2)
    order = np.random.default_rng(0).permutation(len(X))
    assert layout(X[order], y[order]) == (2, True)


def test_widths_alone_never_make_a_lag():
    X, y = make_lagged(CURVES, 2)
    scaled = StandardScaler().fit_transform(X)
    assert layout(scaled, y) == (1, False)
    assert layout(X, y[:, 0]) == (1, False)
    assert layout(scaled, y, n_lags=2) == (2, False)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_lags": 5}, ValueError, "n_lags=5 does not divide the 12 columns"),
        ({"exog_sizes": [12]}, ValueError, "leaves none for a curve"),
        ({"exog_sizes": 3}, TypeError, "must list the width of each"),
        ({"strategy": "median"}, ValueError, "'last', 'mean'; got 'median'"),
    ],
)
def test_a_wrong_layout_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        layout(*make_lagged(CURVES, 2), **options)


def test_the_baselines_give_the_newest_and_the_mean_curve():
    X, y = make_lagged(CURVES, 3, future_exog=CURVES**2)
    assert_array_equal(NaiveRegressor().fit(X, y).predict(X), CURVES[2:-1])
    mean = NaiveRegressor("mean").fit(X, y).predict(X[:1])[0]
    assert mean == pytest.approx(CURVES.mean(axis=0))
