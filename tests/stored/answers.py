"""Compare what a stored object answers now with what it answered before."""

from dataclasses import is_dataclass

import numpy as np
import pandas as pd
import polars as pl
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from polars.testing import assert_frame_equal as assert_polars_equal

#: Room for sums that are taken in another order, and no more.
ROUNDING = {"rtol": 1e-9, "atol": 1e-12}


def assert_same(now, was):
    assert type(now) is type(was)
    if isinstance(was, pd.DataFrame):
        assert_frame_equal(now, was, **ROUNDING)
    elif isinstance(was, pd.Series):
        assert_series_equal(now, was, **ROUNDING)
    elif isinstance(was, pl.DataFrame):
        assert_polars_equal(now, was, check_exact=True)
    elif isinstance(was, dict):
        assert_same([now[key] for key in was], list(was.values()))
    elif isinstance(was, list | tuple):
        for pair in zip(now, was, strict=True):
            assert_same(*pair)
    elif is_dataclass(was):
        assert_same(vars(now), vars(was))
    elif np.asarray(was).dtype.kind == "f":
        assert_allclose(now, was, **ROUNDING)
    else:
        assert_array_equal(now, was)


def replay(model, was, as_then=lambda method, answer: answer):
    """Repeat the calls of a transcript. ``as_then`` drops what answers have gained."""
    for name, value in was["attributes"].items():
        print(" ", name)
        assert_same(getattr(model, name), value)
    for method, args, kwargs, answer in was["calls"]:
        print(" ", method)
        now = getattr(model, method)(*args, **kwargs)
        assert_same(None if now is model else as_then(method, now), answer)
