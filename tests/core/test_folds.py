"""A tuning fold never trains on a row that it tests, or on a later one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sklfts._core.folds import make_folds


@given(st.integers(1, 2000), st.floats(0.1, 1000))
def test_folds_share_out_the_weight(n_rows, half_life):
    kept = np.ones(n_rows, dtype=bool)
    equal, plain = make_folds(None, kept, np.full(n_rows, 3.0)), make_folds(None, kept)
    assert [test.tolist() for _, test in equal] == [test.tolist() for _, test in plain]
    weights = 0.5 ** (np.arange(n_rows)[::-1] / half_life)
    folds = make_folds(None, kept, weights)
    assert bool(folds) == (n_rows > 2)
    assert all(len(train) > 1 and len(test) for train, test in folds)
    if n_rows > 5:
        assert abs(weights[folds[0][0]].sum() - 0.4 * weights.sum()) <= 1


@given(st.integers(3, 2000), st.none() | st.integers(1, 10))
def test_each_fold_trains_on_all_rows_before_its_test_rows_and_no_other(n_rows, cv):
    folds = make_folds(cv, np.ones(n_rows, dtype=bool))
    for train, test in folds:
        assert train.tolist() == list(range(test[0]))
    tested = np.concatenate([test for _, test in folds])
    assert tested.tolist() == list(range(max(2, round(0.4 * n_rows)), n_rows))
