import io
import pickle

import numpy as np
import pandas as pd
import pytest

from sklfts import (
    FPCA,
    AutoForecaster,
    CurveForecaster,
    NaiveRegressor,
    PanelForecaster,
    backtest,
)
from sklfts._core import stored
from sklfts.datasets import make_arh

RESULT = backtest(CurveForecaster(NaiveRegressor()), make_arh(9, 3), test_size=2)


@pytest.mark.parametrize("thing", [NaiveRegressor(), FPCA(), AutoForecaster(), RESULT])
def test_a_newer_format_is_refused_before_its_unknown_classes(thing, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(stored, "FORMAT", stored.FORMAT + 1)
        newer.setitem(vars(thing), "part", ValueError())
        data = pickle.dumps(thing).replace(b"ValueError", b"NewerThing")
    with pytest.raises(ValueError, match=f"format {stored.FORMAT + 1}, by a newer"):
        pickle.loads(data)


@pytest.mark.filterwarnings("ignore:Series ")
def test_a_stored_forecaster_names_no_private_class_of_its_folder():
    days = pd.date_range("2024-01-01", periods=130)
    curves = {k: pd.DataFrame(make_arh(130, 4, random_state=k), days) for k in range(3)}
    curves[2][:-1] = np.nan
    panel = PanelForecaster(
        AutoForecaster(holidays="DE", window=120), totals={9: [0, 1]}
    )
    panel.fit(pd.concat(curves, axis=1)).forecast_band(2)
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps(panel))).load()
    own = {name for module, name in named if module.startswith("sklfts.forecasting")}
    assert own == {"AutoForecaster", "PanelForecaster"}
