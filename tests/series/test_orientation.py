"""Long and transposed tables are told what to do."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklfts import CurveForecaster, NaiveRegressor, make_lagged, to_curves
from sklfts.series._orientation import warn_of_transposed

DAYS, YEARS = pd.date_range("2024-01-01", periods=8), range(1950, 1958)
AGES, TERMS = range(8), ["1M", "3M", "6M", "1Y", "2Y", "5Y", "10Y", "30Y"]
HOURS = pd.date_range("2024-01-01", periods=48, freq="h")
LONG = pd.DataFrame(
    {"unique_id": np.repeat(["H1", "H2"], 48), "ds": HOURS.append(HOURS), "y": 1.0}
)
IN_POLARS = pl.DataFrame(LONG.to_dict("list")).with_columns(ds=LONG.ds.to_numpy())


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.astype({"ds": str}),
        LONG.set_index("ds"),
        LONG.set_index("ds").assign(unique_id=np.repeat([1, 2], 48)),
        LONG.set_index(["unique_id", "ds"]).y,
        IN_POLARS,
        IN_POLARS.select("ds", "unique_id", "y"),
    ],
)
def test_a_long_table_is_told_to_pivot(table):
    words = "pivot.columns='unique_id'.*TableForecaster"
    with pytest.raises((TypeError, ValueError), match=words):
        to_curves(table)


def test_a_repeated_stamp_alone_is_no_long_table():
    counts = pd.Series(np.arange(49) % 5, HOURS.append(HOURS[12:13]))
    with pytest.raises(ValueError, match="no clock change explains it"):
        to_curves(counts)


def table(rows, columns):
    return pd.DataFrame(np.ones((8, 8)), rows, columns)


@pytest.mark.parametrize(
    "curves",
    [
        table(AGES, YEARS),
        table(AGES, range(1950, 1990, 5)),
        table(AGES, [f"X{year}" for year in YEARS]),
        table(AGES, YEARS).reset_index(),
        table(TERMS, DAYS),
        table(TERMS, DAYS.strftime("X%Y.%m.%d")),
        table(TERMS, pd.period_range("2020-01", periods=8, freq="M")),
        pd.concat({"men": table(AGES, YEARS), "women": table(AGES, YEARS)}, axis=1),
        pl.DataFrame({"age": AGES, **{str(year): [1.0] * 8 for year in YEARS}}),
    ],
)
def test_times_as_columns_get_a_warning(curves):
    with pytest.warns(UserWarning, match="transposed.*curves.T"):
        warn_of_transposed(curves)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "curves",
    [
        np.ones((8, 8)),
        table(YEARS, AGES),
        table(DAYS, TERMS),
        table(DAYS, YEARS),  # futures, by the year of delivery
        table(HOURS[:8], YEARS),
        table(AGES, HOURS[:8]),
        table(AGES, range(1700, 2100, 50)),  # wavelengths
        table(AGES, range(1000, 1008)),
    ],
)
def test_other_tables_get_none(curves):
    warn_of_transposed(curves)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
@pytest.mark.parametrize("read", [make_lagged, CurveForecaster(NaiveRegressor()).fit])
def test_a_column_of_years_among_the_points_is_warned_of(frame, read, recwarn):
    a, b = np.random.default_rng(0).normal(size=(2, 8))
    read(frame({"month": a, "year": b}))
    assert not recwarn
    with pytest.warns(UserWarning, match="'Year' counts as a point"):
        read(frame({"Year": list(YEARS), "a": a, "b": b}))
