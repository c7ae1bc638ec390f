"""Score the forecast of a table with one series, beside rules of one line."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sklfts
from benchmarks._cases import MEDIANS, Case
from benchmarks._runner import DECILES, TAILS, _quantile_scores, rules


@dataclass(frozen=True, eq=False)
class TableCase:
    """One forecast of the last ``test_size`` rows of ``curves``, from those before.

    The frame has one column and no gaps. The rules take the ``cycle`` for their season.
    """

    curves: pd.DataFrame
    test_size: int
    cycle: int

    @property
    def past(self) -> np.ndarray:
        """The readings up to the origin."""
        return self.curves.to_numpy()[: -self.test_size, 0]

    @property
    def actual(self) -> np.ndarray:
        """The readings after the origin."""
        return self.curves.to_numpy()[-self.test_size :, 0]


def table_forecast(
    case: TableCase, forecaster: Callable[[], Any], levels: list[float]
) -> np.ndarray:
    """Return a row of forecasts and one for each quantile; NaN for what is refused."""
    made = np.full((1 + len(levels), case.test_size), np.nan)
    if not hasattr(sklfts, "TableForecaster"):  # before version 0.3.0
        return made
    table = pd.DataFrame({"time": case.curves.index[: -case.test_size], "y": case.past})
    model = sklfts.TableForecaster(forecaster()).fit(table)
    try:
        answer = model.forecast(case.test_size, quantiles=levels or None)
    except ValueError:  # too short a history; any other error comes again
        answer = model.forecast(case.test_size)
    made[: answer.shape[1] - 1] = answer.drop(columns="time").to_numpy().T
    return made


def _rule_losses(case: TableCase) -> dict[str, float]:
    by_step = [
        rules(case.past, Case(case.curves, 1, None, k, None, MEDIANS, cycle=case.cycle))
        for k in range(1, case.test_size + 1)
    ]
    errors = pd.DataFrame(by_step).sub(case.actual, axis=0)
    return errors.abs().sum().add_prefix("rule: ").to_dict()


def run_tables(
    cases: list[TableCase], forecaster: Callable[[], Any], uncertain: bool = True
) -> pd.DataFrame:
    """Return a row for each case, with its losses over all steps, and its CPU time."""
    levels, rows = np.r_[DECILES, TAILS].tolist() * uncertain, []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for case in cases:
            start = time.process_time()
            made = table_forecast(case, forecaster, levels)
            row = {"loss": np.abs(made[0] - case.actual).sum(), **_rule_losses(case)}
            if not np.isnan(row["loss"]):
                row["seconds"] = time.process_time() - start
            if uncertain:
                scores = _quantile_scores(case.actual[None], made[None, 1:])
                row |= {name: own[0] for name, own in scores.items()}
            rows.append({"seconds": np.nan, "series": ""} | row)
    return pd.DataFrame(rows)
