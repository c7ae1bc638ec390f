"""Small simulated panels, and a quick forecaster for them."""

import numpy as np
import pandas as pd
import pytest

from sklfts import ARHRegressor, CurveForecaster


def _autoregression(rng, n_curves, n_points, memory):
    """Curves of an hourly AR(1) series."""
    values = rng.normal(size=n_curves * n_points)
    for t in range(1, len(values)):
        values[t] += memory * values[t - 1]
    return values.reshape(n_curves, n_points) * np.sqrt(1 - memory**2)


@pytest.fixture(scope="session")
def make_panel():
    """Return ``make(names, n_curves)``; ``common`` is the series' correlation."""

    def make(names="abc", n_curves=70, n_points=4, *, common=0.5, memory=0.8, seed=0):
        rng = np.random.default_rng(seed)
        days = pd.date_range("2024-01-01", periods=n_curves)
        driver = np.sqrt(common) * _autoregression(rng, n_curves, n_points, memory)
        own = {k: _autoregression(rng, n_curves, n_points, memory) for k in names}
        frames = {
            name: pd.DataFrame(10 + driver + np.sqrt(1 - common) * values, days)
            for name, values in own.items()
        }
        return pd.concat(frames, axis=1)

    return make


@pytest.fixture
def curves(make_panel):
    return make_panel()


@pytest.fixture(scope="session")
def quick():
    return CurveForecaster(ARHRegressor(n_components=3), suspect="keep")
