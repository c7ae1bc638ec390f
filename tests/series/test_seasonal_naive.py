import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklfts.series._seasonal_naive import seasonal_lag, seasonal_naive


@given(st.integers(1, 20), st.integers(1, 8), st.integers(1, 9), st.integers(0, 99))
def test_it_takes_the_newest_known_reading_at_that_place(n_curves, lag, steps, seed):
    rng = np.random.default_rng(seed)
    curves = rng.normal(size=(n_curves, 2))
    curves[rng.random(curves.shape) < 0.3] = np.nan
    for (row, point), made in np.ndenumerate(seasonal_naive(curves, lag, steps)):
        known = [k for k in range(row - steps + 1) if not np.isnan(curves[k, point])]
        rows = [k for k in known if (row - k) % lag == 0] or known
        np.testing.assert_equal(made, curves[rows[-1], point] if rows else np.nan)


@pytest.mark.parametrize(
    ("freq", "n_points", "lag"),
    [
        ("D", 24, 7),
        ("B", 8, 5),
        ("h", 4, 24),
        ("7D", 7, 1),
        ("MS", 1, 12),
        ("MS", 9, 1),
    ],
)
def test_the_lag_follows_the_dates(freq, n_points, lag):
    assert seasonal_lag(pd.date_range("2024", periods=60, freq=freq), n_points) == lag
