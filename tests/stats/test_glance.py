"""The quick look at a large table clears only what the search would."""

import numpy as np
import pytest

from sklfts.datasets import make_arh
from sklfts.stats import suspect_readings
from sklfts.stats._suspect._glance import is_plainly_clean

CURVES = 50 + make_arh(2200, 24, noise=0.2, random_state=0)


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (np.s_[-1, -1], 500.0),
        (np.s_[0, 0], 5.0),
        (np.s_[1365], -999.0),
        (np.s_[900:904], 50.1),
        (np.s_[700:760, 3], 50.1),
    ],
    ids=["last", "first", "coded day", "stuck", "stuck column"],
)
def test_a_fault_in_a_large_calm_table_is_found(where, value):
    curves = CURVES.copy()
    curves[where] = value
    assert is_plainly_clean(CURVES)
    assert np.ravel(suspect_readings(curves)[where])[-1]
