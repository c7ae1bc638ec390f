"""The importance of groups of columns, against cases whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from sklfts.plotting import plot_importance
from sklfts.stats._importance import block_importance

RNG = np.random.default_rng(0)
X = RNG.normal(size=(4000, 4))
X[:, 1] = 0.9 * X[:, 0] + np.sqrt(1 - 0.9**2) * X[:, 1]
Y = X @ [1, 1, 0.5, 0] + RNG.normal(size=4000)
MODEL = LinearRegression().fit(X, Y)
GROUPS = {"first": [0], "both": [0, 1], "apart": [2], "idle": [3]}


def test_the_rises_are_those_of_a_linear_model_in_theory():
    """A shuffle adds twice the variance of what it moves; the noise's is one."""
    table = block_importance(MODEL, X, Y, GROUPS, random_state=0)
    assert table.index.tolist() == list(GROUPS)
    assert_allclose(table["marginal"], [2, 7.6, 0.5, 0], rtol=0.1, atol=0.01)
    assert_allclose(table["conditional"], [0.38, 7.6, 0.5, 0], rtol=0.1, atol=0.01)


def test_the_absolute_loss_rises_as_the_spread_does():
    table = block_importance(MODEL, X, Y, {"first": [0]}, "absolute_error", 0)
    assert table.loc["first", "marginal"] == pytest.approx(np.sqrt(3) - 1, rel=0.1)


def test_the_standard_error_is_the_scatter_between_samples():
    parts = zip(np.split(X, 20), np.split(Y, 20))
    tables = pd.concat(
        block_importance(MODEL, *p, {"a": [2]}, random_state=0) for p in parts
    )
    assert tables["std_error"].mean() == pytest.approx(
        tables["conditional"].std(), rel=0.4
    )


def test_many_other_columns_do_not_explain_a_group_by_chance():
    wide = np.hstack([X[:100], np.random.default_rng(1).normal(size=(100, 150))])
    model = LinearRegression().fit(np.pad(X, ((0, 0), (0, 150))), Y)
    row = block_importance(model, wide, Y[:100], {"apart": [2]}, random_state=0).iloc[0]
    assert row["conditional"] == pytest.approx(row["marginal"], rel=0.2)


def test_gaps_are_left_out_and_the_input_is_left_alone():
    rows, y = X.copy(), Y.copy()
    rows[::50, 3] = y[::7] = np.nan
    table = block_importance(MODEL, rows, y, GROUPS, random_state=0)
    assert table.loc["apart", "conditional"] == pytest.approx(0.5, rel=0.15)
    assert_allclose(rows[:, :3], X[:, :3])


@pytest.mark.parametrize(
    ("size", "groups", "message"),
    [(9, {"a": [4]}, "column numbers from 0 to 3"), (2, GROUPS, "needs 3 rows")],
)
def test_refusals(size, groups, message):
    with pytest.raises(ValueError, match=message):
        block_importance(MODEL, X[:size], Y[:size], groups)


def test_the_figure_shows_the_table_with_the_largest_on_top():
    table = block_importance(MODEL, X, Y, GROUPS, random_state=0)
    ax = plot_importance(table)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["idle", "first", "apart", "both"]
    widths = [bar.get_width() for bar in ax.patches]
    assert_allclose(widths, 100 * table.loc[names, "conditional"])
    with pytest.raises(TypeError, match="table must come from"):
        plot_importance(table[["marginal"]])
