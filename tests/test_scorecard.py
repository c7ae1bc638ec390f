"""The scorecard's runner and verdicts, and that it keeps off the published periods."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import ablation
from benchmarks._cases import Case
from benchmarks._runner import over_the_best_rule, rules, run
from benchmarks.scorecard._card import card_row, relative_loss, verdict
from benchmarks.scorecard._rows import PUBLISHED, ROWS
from sklfts import CurveForecaster, NaiveRegressor


def naive(**_):
    return CurveForecaster(NaiveRegressor())


def test_the_runner_sums_each_curves_losses():
    curves = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=0))
    losses = run([Case(curves, 8, None, steps=2, counted=5, cycle=None)], naive)
    expected = (curves.diff(2) ** 2).sum(axis=1)[-5:].tolist()
    assert losses["loss"].tolist() == pytest.approx(expected)
    assert losses["rule: no change"].tolist() == pytest.approx(expected)
    assert over_the_best_rule(losses) >= 1 - 1e-12
    assert losses["readings"].tolist() == [3] * 5


@pytest.mark.parametrize("steps, day", [(1, 23), (7, 29), (8, 23), (10, 25)])
def test_a_seasonal_rule_takes_the_targets_weekday(steps, day):
    made = rules(np.arange(30.0)[:, None], Case(pd.DataFrame(), 1, None, steps))
    assert made["last 1 cycles"] == day
    assert made["last 4 cycles"] == day - 10.5


def losses(rng, factor=1.0):
    values = factor * rng.gamma(10, size=400)
    columns = {"loss": values, "rule: a": 10.0, "seconds": 1.0, "series": ""}
    return pd.DataFrame(columns | {"task": np.repeat([*"abcd"], 100)})


def test_chance_is_seldom_called_worse_and_a_real_loss_is():
    rng = np.random.default_rng(0)
    said = {
        factor: [
            verdict(*relative_loss(losses(rng, factor), losses(rng))) for _ in range(50)
        ]
        for factor in (1.0, 1.15, 0.85)
    }
    assert said[1.0].count("") >= 47
    assert said[1.15].count("worse") == said[0.85].count("better") == 50


def test_an_answer_that_has_gone_is_worse():
    before = losses(np.random.default_rng(0))
    assert card_row(before, before)["verdict"] == ""
    assert "worse" in card_row(before, before.assign(held=1.0))["verdict"]
    assert (
        "worse"
        in card_row(before.replace({before["loss"][3]: np.nan}), before)["verdict"]
    )


def test_each_part_of_the_ablation_can_be_turned_off():
    for switch, kinds in ablation._parts().values():
        with switch:
            assert set(kinds) <= set(ROWS)


@pytest.mark.usefixtures("data_dir")
def test_no_case_is_scored_on_a_published_period():
    checked = set()
    for load in ROWS.values():
        for case in (case for cases in load().values() for case in cases):
            file = case.curves.attrs.get("file")
            for first, last in PUBLISHED.get(file, []):
                assert case.curves[-case.test_size :].loc[first:last].empty, file
                checked.add(file)
    assert checked == set(PUBLISHED)


def test_copies_of_a_series_in_a_panel_are_no_further_evidence():
    rng = np.random.default_rng(0)
    pair = losses(rng), losses(rng)
    panels = [
        pd.concat([own.assign(series=name) for name in "xyz"], ignore_index=True)
        for own in pair
    ]
    assert relative_loss(*panels) == pytest.approx(relative_loss(*pair))
