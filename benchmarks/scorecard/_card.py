"""From the losses of single curves to the rows of the card, and to their verdicts."""

from collections.abc import Iterator
from pkgutil import resolve_name

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import gmean

from benchmarks._low_frequency_cases import TableRow
from benchmarks._runner import over_the_best_rule, run
from benchmarks._table_runner import TableCase, run_tables
from benchmarks.scorecard._rows import Row

DEFAULT = "sklfts:AutoForecaster"
#: A change counts if it is this many standard errors, and at least this share. With two
#: dozen rows, a lower bar would raise a false alarm in most runs.
_STANDARD_ERRORS, _LEAST_CHANGE = 2.5, 0.005
#: Neighbouring curves err alike, so the standard error rests on blocks of this many.
_BLOCK = 7


def is_of_tables(row: Row | TableRow) -> bool:
    """Tell whether a row's cases go through ``TableForecaster``."""
    return isinstance(next(iter(row.values()))[0], TableCase)


def losses_of(
    row: Row | TableRow, forecaster: str, uncertain: bool = True, n_jobs: int = 1
) -> pd.DataFrame:
    """Return the losses of each scored curve, for the forecaster of a dotted name."""
    model = resolve_name(forecaster)
    score = delayed(run_tables if is_of_tables(row) else run)
    tables = Parallel(n_jobs)(score(c, model, uncertain) for c in row.values())
    return pd.concat(
        [own.assign(task=name) for name, own in zip(row, tables)], ignore_index=True
    )


def _by_series(losses: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for names, own in losses.groupby(["task", "series"], sort=False):
        yield " ".join(names).strip(), own


def _weights(losses: pd.DataFrame) -> np.ndarray:
    """Weigh the tasks alike, so that the series of a panel count as one."""
    tasks = losses.drop_duplicates(["task", "series"])["task"]
    return 1 / tasks.map(tasks.value_counts()).to_numpy() / tasks.nunique()


def _log_ratio(task: pd.DataFrame) -> tuple[float, float]:
    """Return the mean over a task's series of log(now / before), and its variance.

    The series of a panel err alike on one date, so their curves count as one.
    """
    losses = task[["now", "before"]] + np.finfo(float).tiny
    by_series = losses.groupby(task["series"])
    shares = (losses / by_series.transform("sum")).groupby(by_series.cumcount()).sum()
    changes = (shares["now"] - shares["before"]).to_numpy() / by_series.ngroups
    length = min(_BLOCK, max(len(changes) // _BLOCK, 1))
    blocks = np.add.reduceat(changes, np.arange(0, len(changes), length))
    logs = np.log(by_series.sum())
    return (logs["now"] - logs["before"]).mean(), len(blocks) * blocks.var(ddof=1)


def relative_loss(
    now: pd.DataFrame, before: pd.DataFrame, column: str = "loss"
) -> tuple[float, float]:
    """Return the geometric mean over the series of a loss over its earlier value.

    With it comes the standard error of its logarithm, from the curves in pairs. Both
    are NaN if a curve lacks either loss.
    """
    if column not in now or column not in before:
        return np.nan, np.nan
    pairs = now.assign(now=now[column], before=before[column])
    if pairs[["now", "before"]].isna().any(axis=None):
        return np.nan, np.nan
    tasks = [_log_ratio(own) for _, own in pairs.groupby("task", sort=False)]
    logs, variances = np.transpose(tasks)
    return float(np.exp(logs.mean())), float(np.sqrt(variances.sum()) / len(tasks))


def verdict(ratio: float, error: float) -> str:
    """Say whether a ratio of losses differs from 1 by more than noise."""
    if abs(np.log(ratio)) > max(_STANDARD_ERRORS * error, _LEAST_CHANGE):
        return "worse" if ratio > 1 else "better"
    return ""


def _coverage(losses: pd.DataFrame) -> dict[str, float]:
    counts = losses.reindex(columns=["readings", "readings held", "below", "above"])
    shares = 100 * counts.sum(min_count=1) / counts["readings"].sum(min_count=1)
    return {
        "curves held": 100 * losses["held"].mean() if "held" in losses else np.nan,
        "readings held": shares["readings held"],
        "below 1 %": shares["below"],
        "above 99 %": shares["above"],
    }


def card_row(now: pd.DataFrame, before: pd.DataFrame) -> dict[str, float | str]:
    """Return one row of the card, from today's losses and from the release's."""
    ratios = [over_the_best_rule(own) for _, own in _by_series(now)]
    changes = {
        "error": relative_loss(now, before),
        "quantile loss": relative_loss(now, before, "quantile loss"),
    }
    said = [f"{k} {word}" for k, pair in changes.items() if (word := verdict(*pair))]
    if now["loss"].isna().any() or now.count().sum() < before.count().sum():
        said.append("worse: fewer answers")
    return {
        "error / rule": gmean(ratios, weights=_weights(now)),
        "error / release": changes["error"][0],
        "noise": changes["error"][1],
        "quantile loss / release": changes["quantile loss"][0],
        **_coverage(now),
        "release held": _coverage(before)["curves held"],
        "CPU s": now["seconds"].sum(),
        "CPU / release": now["seconds"].sum() / before["seconds"].sum(min_count=1),
        "verdict": "; ".join(said),
    }


def series_rows(now: pd.DataFrame, before: pd.DataFrame) -> dict[str, dict]:
    """Return a row of the card for each task of one kind."""
    tasks = now.groupby("task", sort=False)
    return {name: card_row(own, before.loc[own.index]) for name, own in tasks}
