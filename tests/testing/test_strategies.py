"""The strategies draw what their arguments ask for."""

import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, find, given, settings
from numpy.testing import assert_array_equal

from sklfts.testing import curves, lagged_rows


def assert_draws(strategy, condition):
    search = settings(max_examples=300, phases=[Phase.generate])
    find(strategy, condition, settings=search)


@given(curves(n_curves=(2, 4), n_points=3))
def test_curves_have_the_size_asked_for_and_no_gaps(values):
    assert values.shape in [(2, 3), (3, 3), (4, 3)]
    assert np.isfinite(values).all()


@given(curves(n_curves=(1, 5), n_points=(1, 30), gaps=True))
def test_gaps_leave_every_point_a_reading(values):
    assert np.isfinite(values).any(axis=0).all()


@pytest.mark.parametrize(
    "condition",
    [
        lambda v: np.isnan(v).all(axis=1).any(),
        lambda v: np.isnan(v).any() and not np.isnan(v).all(axis=1).any(),
        lambda v: (np.nanmax(v, axis=0) == np.nanmin(v, axis=0)).all(),
        lambda v: 0 < np.sum(np.nanmax(np.abs(v), axis=0) == 0) < v.shape[1],
        lambda v: 0 < np.nanmax(np.abs(v)) < 1e-4,
        lambda v: np.nanstd(v) > 1e8,
        lambda v: 0 < np.nanstd(v) < 1e-4 * np.nanmean(v),
        lambda v: abs(np.nanmean(v[-5:]) - np.nanmean(v[:5])) > 2 * np.nanstd(v) > 0,
    ],
    ids=["outage", "gaps", "constant", "night", "tiny", "huge", "far level", "trend"],
)
def test_curves_of_every_kind_are_drawn(condition):
    assert_draws(curves(gaps=True), condition)


@given(lagged_rows(lags=2))
def test_plain_rows_are_complete_arrays_of_lags(rows):
    X, y = rows
    assert isinstance(X, np.ndarray) and np.isfinite(X).all()
    assert 19 <= len(X) <= 59
    assert_array_equal(X[2:], np.hstack([y[:-2], y[1:-1]]))


@given(lagged_rows(lags=3, covariates=True, as_frame=True))
def test_a_covariate_is_a_number_or_a_curve_after_the_lags(rows):
    X, y = rows
    assert isinstance(X, pd.DataFrame) and X.index.equals(y.index)
    width = y.shape[1]
    assert X.shape[1] - 3 * width in (1, width)
    assert_array_equal(X.iloc[1:, 2 * width : 3 * width], y[:-1])


def test_gaps_reach_the_covariates_and_the_response():
    assert_draws(
        lagged_rows(covariates=True, gaps=True),
        lambda rows: np.isnan(rows[0][:, -1]).any() and np.isnan(rows[1]).any(),
    )


@pytest.mark.parametrize(
    ("strategy", "name", "size"),
    [(curves, "n_curves", (5, 2)), (curves, "n_points", 0), (lagged_rows, "lags", [1])],
)
def test_a_wrong_size_is_refused_at_once(strategy, name, size):
    with pytest.raises(ValueError, match=f"{name} must be"):
        strategy(**{name: size})


def test_without_hypothesis_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis", None)
    monkeypatch.delitem(sys.modules, "sklfts.testing._strategies")
    with pytest.raises(ImportError, match=r"pip install 'sklfts\[testing\]'"):
        import_module("sklfts.testing._strategies")
