"""A tuning fold never trains on a row that it tests, or on a later one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sklfts._core.folds import make_folds


@given(st.integers(3, 2000), st.none() | st.integers(1, 10))
def test_each_fold_trains_on_all_rows_before_its_test_rows_and_no_other(n_rows, cv):
    folds = make_folds(cv, np.ones(n_rows, dtype=bool))
    for train, test in folds:
        assert train.tolist() == list(range(test[0]))
    tested = np.concatenate([test for _, test in folds])
    assert tested.tolist() == list(range(max(2, round(0.4 * n_rows)), n_rows))
