"""Score any forecaster on a case, beside rules of one line."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._cases import Case
from sklfts import AutoForecaster, BacktestResult, PanelForecaster, backtest

COVERAGE = 0.9
DECILES, TAILS = np.arange(1, 10) / 10, np.array([0.01, 0.05, 0.95, 0.99])


def rules(past: np.ndarray, case: Case) -> dict[str, np.ndarray]:
    """Return each rule's forecast from the ``past`` curves, whose gaps are filled."""
    used = {"no change": past[-1:], "last 7": past[-7:], "last 28": past[-28:]}
    if case.cycle is None:
        used["drift"] = past[-1:] + case.steps * (past[-1] - past[0]) / (len(past) - 1)
    else:
        alike = past[-1 - -case.steps % case.cycle :: -case.cycle]
        used |= {f"last {count} cycles": alike[:count] for count in (1, 4, 8)}
    average = np.nanmedian if case.power == 1 else np.nanmean
    return {name: average(curves, axis=0) for name, curves in used.items()}


def _backtest(case: Case, forecaster: Any, wanted: list[dict]) -> BacktestResult:
    """Ask for the first of the ``wanted`` answers that the forecaster can give.

    Those that it refuses leave the list, so that like cases need not try them again.
    """
    model = forecaster(**case.options)
    model = model if case.panel is None else PanelForecaster(model, **case.panel)
    plan = {name: getattr(case, name) for name in ("test_size", "refit_every", "steps")}
    plan |= case.exog | {"progress": False}
    while wanted:
        try:
            return backtest(model, case.curves, **plan, **wanted[0])
        except ValueError:  # too short a history; any other error comes again below
            del wanted[0]
    return backtest(model, case.curves, **plan)


def _point_losses(case: Case, curves: pd.DataFrame, made: np.ndarray) -> dict[str, Any]:
    """Sum each test curve's losses over the readings that every rule forecasts."""
    curves = curves.loc[curves.first_valid_index() :]
    known, first = curves.ffill().to_numpy(), len(curves) - case.test_size
    by_rule = [
        rules(known[: target - case.steps + 1], case)
        for target in range(first, len(curves))
    ]
    forecasts = {"loss": made}
    forecasts |= {f"rule: {k}": [own[k] for own in by_rule] for k in by_rule[0]}
    errors = np.abs(np.array([*forecasts.values()]) - curves[first:].to_numpy())
    scored = ~np.isnan(errors[1:]).any(axis=0)
    losses = np.where(scored, errors, 0.0) ** case.power
    return dict(zip(forecasts, losses.sum(axis=2)))


def _quantile_scores(actual: np.ndarray, quantiles: np.ndarray) -> dict[str, Any]:
    """Sum each curve's pinball losses, and count its readings beyond the tails."""
    deciles, tails = np.split(quantiles, [len(DECILES)], axis=1)
    errors, levels = actual[:, None] - deciles, DECILES[:, None]
    pinball = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)
    lowest, low, high, highest = tails.swapaxes(0, 1)
    scores = {
        "quantile loss": np.nansum(pinball, axis=1),
        "readings": np.sum(~np.isnan(actual), axis=1),
        "readings held": np.sum((low <= actual) & (actual <= high), axis=1),
        "below": np.sum(actual < lowest, axis=1),
        "above": np.sum(actual > highest, axis=1),
    }
    answered = ~np.isnan(quantiles).any(axis=(1, 2))
    return {name: np.where(answered, own, np.nan) for name, own in scores.items()}


def _scores(case: Case, result: BacktestResult, series: str | None) -> pd.DataFrame:
    def own(table: pd.DataFrame) -> np.ndarray:
        return (table if series is None else table[series]).to_numpy()

    curves, actual = case.curves, own(result.actual)
    if series is not None:
        members = (case.panel or {}).get("totals", {}).get(series, [series])
        curves = sum(curves[name] for name in members)
    scores = _point_losses(case, curves, own(result.forecasts))
    if result.quantiles is not None:
        quantiles = own(result.quantiles).reshape(len(actual), -1, actual.shape[1])
        scores |= _quantile_scores(actual, quantiles)
    if result.lower is not None:
        lower, upper = own(result.lower), own(result.upper)
        held = ~((actual < lower) | (actual > upper)).any(axis=1)
        scores["held"] = np.where(np.isnan(actual + lower).all(axis=1), np.nan, held)
    table = pd.DataFrame(scores).assign(series=series or "")
    return table[-(case.counted or case.test_size) :]


def run(
    cases: list[Case],
    forecaster: Callable[..., Any] = AutoForecaster,
    uncertain: bool = True,
) -> pd.DataFrame:
    """Return a row of losses for each scored curve of the cases, and its CPU time.

    The ``forecaster`` is called with a case's options. Unless ``uncertain``, only its
    point forecasts are scored.
    """
    quantiles: dict[str, Any] = {"quantiles": [*DECILES, *TAILS]}
    wanted, tables = [quantiles | {"coverage": COVERAGE}, quantiles] * uncertain, []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for case in cases:
            start = time.process_time()
            result = _backtest(case, forecaster, wanted)
            seconds, names = time.process_time() - start, [None]
            if case.panel is not None:
                names = case.scored or case.curves.columns.unique(level=0)
            table = pd.concat([_scores(case, result, name) for name in names])
            tables.append(table.assign(seconds=seconds / len(table)))
    return pd.concat(tables, ignore_index=True)


def over_the_best_rule(losses: pd.DataFrame) -> float:
    """Return the loss of one series over that of the rule that is best in hindsight."""
    by_rule = losses.filter(like="rule: ").dropna(axis=1).sum()
    return losses["loss"].sum(skipna=False) / by_rule.min()
