"""Readings at any points, put on one grid."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklfts import grid_curves
from sklfts.exceptions import DataWarning

ROLES = {"curve": "id", "point": "age", "value": "height"}
VISITS = pd.DataFrame({"id": [7, 7, 3], "age": [1.0, 3, 2], "height": [76.0, 95, 88]})


@given(st.integers(0, 99), st.sampled_from([pd.DataFrame, pl.DataFrame]), st.booleans())
def test_each_reading_goes_to_the_nearest_point_and_is_averaged(seed, library, even):
    rng = np.random.default_rng(seed)
    columns = {
        "id": rng.integers(5, size=30),
        "age": rng.random(30),
        "height": rng.random(30),
    }
    grid = np.linspace(columns["age"].min(), columns["age"].max(), 6)
    grid = grid if even else np.array([0, 0.1, 0.5, 0.6, 0.9])
    made = grid_curves(library(columns), **ROLES, grid=6 if even else grid)
    nearest = grid[np.abs(columns["age"][:, None] - grid).argmin(axis=1)]
    table = pd.DataFrame(columns).assign(age=nearest)
    expected = table.pivot_table("height", "id", "age").reindex(columns=grid)
    assert_allclose(made, expected)
    assert made.index.equals(expected.index) and made.columns.equals(expected.columns)


def test_a_curve_without_readings_keeps_its_row():
    table = pd.concat([VISITS, pd.DataFrame({"id": [5]})])
    made = grid_curves(table, **ROLES, grid=3)
    assert made.notna().sum(axis=1).to_dict() == {3: 1, 5: 0, 7: 2}


def test_readings_beyond_the_grid_are_warned_of():
    with pytest.warns(DataWarning, match="1 readings.*beyond the grid.*at 3"):
        assert grid_curves(VISITS, **ROLES, grid=[1, 1.75]).loc[7, 1.75] == 95


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"point": "day"}, "needs the column 'day'"),
        ({}, {"point": "id"}, "three columns"),
        ({}, {"grid": 1}, "grid.*at least 2"),
        ({}, {"grid": [2, 1]}, "grid must be strictly increasing"),
        ({"age": [1, np.nan, 2]}, {}, "row 1, but no 'age'"),
        ({"id": [1, 2, None]}, {}, "row 2, but no 'id'"),
        ({"age": pd.Timestamp("2024")}, {}, "point='age' must hold real numbers"),
        ({"height": "tall"}, {}, "value='height' must hold numbers"),
        ({"height": np.nan}, {}, "no reading"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        grid_curves(VISITS.assign(**columns), **ROLES | options)
