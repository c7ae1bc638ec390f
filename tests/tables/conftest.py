import numpy as np
import pandas as pd
import pytest

from sklfts import CurveForecaster, FunctionalRidge, NaiveRegressor


@pytest.fixture(scope="session")
def meters():
    """Return a maker of long tables whose load follows the temperature."""

    def make(end="2024-02-12 08:00", freq="4h", tz=None, ids="ab", start="2024-01-01"):
        times, rng = (
            pd.date_range(start, end, freq=freq, tz=tz),
            np.random.default_rng(0),
        )
        temp = rng.normal(10, 3, len(times)).round(2)
        return pd.concat(
            [
                pd.DataFrame({"meter": name, "time": times, "temp": temp}).assign(
                    load=50 * (k + 1)
                    + times.hour
                    + 2 * temp
                    + rng.normal(size=len(temp))
                )
                for k, name in enumerate(ids)
            ],
            ignore_index=True,
        )

    return make


@pytest.fixture(scope="session")
def ridge():
    return CurveForecaster(FunctionalRidge())


@pytest.fixture(scope="session")
def naive():
    return CurveForecaster(NaiveRegressor())
