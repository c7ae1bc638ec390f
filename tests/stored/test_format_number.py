import pickle

import pytest

from sklfts import FPCA, AutoForecaster, CurveForecaster, NaiveRegressor, backtest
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
