"""The errors of the three forecasters: on the scorecard, and on held-out periods."""

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks import simple_rules as rules
from benchmarks._runner import run
from benchmarks._table_runner import run_tables
from benchmarks.pretrained._models import CHRONOS, MODELS, OURS, PAIR, forecaster_of
from benchmarks.public import fev
from benchmarks.scorecard._card import card_row, is_of_tables
from benchmarks.scorecard._rows import ROWS

RULE_TASKS = ["steady", "lockdown", *(f"{n} days of history" for n in (8, 14, 28))]


def _for_each_model(score: Callable[..., Any], task: Any) -> dict[str, Any]:
    scores = {}
    for model in MODELS:
        with (
            forecaster_of(model) as forecaster,
            threadpool_limits(1),
            warnings.catch_warnings(action="ignore"),
        ):
            scores[model] = score(task, forecaster=forecaster)
    return scores


def _scored(name: str, score: Callable[..., Any], tasks: Iterable) -> dict[str, list]:
    """Return, by model, the score of each task."""
    print(name, file=sys.stderr, flush=True)
    scores = Parallel()(delayed(_for_each_model)(score, task) for task in tasks)
    return {model: [own[model] for own in scores] for model in MODELS}


def _side_by_side(name: str, row: dict[str, list]) -> dict[str, float]:
    scored = _scored(name, run_tables if is_of_tables(row) else run, row.values())
    losses = {
        model: pd.concat(
            [own.assign(task=task) for task, own in zip(row, tables)], ignore_index=True
        )
        for model, tables in scored.items()
    }
    cards = {model: card_row(own, losses[OURS]) for model, own in losses.items()}
    errors = {model: card["error / rule"] for model, card in cards.items()}
    return errors | {
        "pair / better": errors[PAIR] / min(errors[OURS], errors[CHRONOS]),
        "quantile loss: Chronos-2": cards[CHRONOS]["quantile loss / release"],
        "quantile loss: pair": cards[PAIR]["quantile loss / release"],
        "readings held: Chronos-2": round(cards[CHRONOS]["readings held"], 1),
        "readings held: pair": round(cards[PAIR]["readings held"], 1),
        "curves held: pair": round(cards[PAIR]["curves held"], 1),
    }


def scorecard() -> pd.DataFrame:
    """Return the errors over the best rule's, and the quantile losses over ours."""
    table = pd.DataFrame({name: _side_by_side(name, ROWS[name]()) for name in ROWS}).T
    table.loc["mean"] = np.exp(np.log(table).mean()).mask(
        table.columns.str.contains("held")
    )
    return table.rename_axis("kind").round(3)


def simple_rules() -> pd.DataFrame:
    """Return the same on tasks whose periods had no say in any setting."""
    tasks = rules.tasks()
    rows = {
        k: _side_by_side(k, {str(n): own for n, own in enumerate(tasks[k])})
        for k in RULE_TASKS
    }
    return pd.DataFrame(rows).T.rename_axis("task").round(3)


def fev_bench() -> pd.DataFrame:
    """Return each task's SQL, and its means and extremes over Chronos-2's published."""
    published, rows = fev.published_scores()["SQL"], {}
    for name in fev.TASKS:
        scored = _scored(name, fev.losses, fev.windows(name).values())
        rows[name] = {k: fev.mean_losses(own)["SQL"] for k, own in scored.items()}
        rows[name]["published"] = published[name, CHRONOS]
    table = pd.DataFrame(rows).T
    ratios = table.div(table["published"], axis=0)
    for label, group in {"hourly": fev.HOURLY, "other": fev.OTHER_GRIDS}.items():
        table.loc[f"{label} tasks: mean"] = gmean(ratios.loc[list(group)])
        table.loc[f"{label} tasks: worst"] = ratios.loc[list(group)].max()
    return table.rename_axis("task").round(3)
