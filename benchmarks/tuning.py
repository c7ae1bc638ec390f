"""Search the constants of the combination's weights over the scorecard's single series.

One run records what each forecast's weights were computed from. Each constant is then
tried at half and at twice its value, and moved if that lowers the loss on some kinds.
The other kinds are held out, to show whether the gain carries over. It writes nothing.
"""

import argparse
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks._cases import Case
from benchmarks._runner import run
from benchmarks.scorecard._rows import CURVE_ROWS
from sklfts.forecasting._combination import _combine, _weights

CONSTANTS = [
    "_RULE_ODDS",
    "_WALK_ODDS",
    "_CURVES_FOR_A_FIT",
    "_ERRORS_FOR_HALF",
    "_LOSS_POWER",
    "_LEAST_LOSS_SHARE",
    "_SWITCH_ODDS",
    "_SWITCH_ORIGINS",
    "_MOST_DIMENSIONS",
    "_MOST_EVIDENCE",
    "_CUSHION",
]
HELD_OUT = [
    "covariates",
    "not days",
    "lockdown, no refit",
    "zeros and counts",
    "14 days",
]
#: The errors of these kinds move far more, so a per cent counts less there.
WEIGHTS = dict.fromkeys(["8 days", "14 days", "28 days", "yields, 12 steps"], 0.4)
WEIGHTS |= dict.fromkeys(["two weeks ahead", "ten years ahead", "planted breaks"], 0.3)
WEIGHTS |= dict.fromkeys(["lockdown", "lockdown, no refit", "timetable"], 0.25)
WEIGHTS |= {"one odd day": 0.15}
#: A constant moves if the mean loss falls by this share.
_LEAST_GAIN = 0.001
#: A case keeps at most about this many of its forecasts, to bound the memory.
_MOST_FORECASTS = 45


class Forecast(NamedTuple):
    """The ``arguments`` of the weights, the ``members``' curves, and the outcome."""

    arguments: tuple[Any, ...]
    members: dict[str, np.ndarray]
    actual: np.ndarray
    power: int

    def loss(self) -> float:
        mean = _combine.weighted_mean(
            self.members, _weights.weights_at(*self.arguments)
        )
        return float(np.nansum(np.abs(mean - self.actual) ** self.power))


def record(case: Case) -> list[Forecast]:
    """Run a case, and return its scored forecasts; none if a gap moved an origin."""
    with (
        patch.object(_combine, "weights_at", wraps=_combine.weights_at) as weighed,
        patch.object(_combine, "weighted_mean", wraps=_combine.weighted_mean) as mixed,
    ):
        count = len(run([case], uncertain=False))
    calls = [(w.args, m.args[0]) for w, m in zip(weighed.mock_calls, mixed.mock_calls)]
    if mixed.call_count != case.test_size:
        return []
    return [
        Forecast(
            arguments, {k: v[-1].copy() for k, v in members.items()}, actual, case.power
        )
        for (arguments, members), actual in zip(
            calls[-count:], case.curves.values[-count:]
        )
    ][:: -(-count // _MOST_FORECASTS)]


def log_losses(kinds: dict[str, list[list[Forecast]]]) -> pd.Series:
    """Return each kind's mean, over its series, of the logarithm of their loss."""
    return pd.Series(
        {
            kind: np.mean([np.log(sum(f.loss() for f in own)) for own in series if own])
            for kind, series in kinds.items()
        }
    )


def _mean(changes: pd.Series) -> float:
    return np.average(changes, weights=[WEIGHTS.get(kind, 1) for kind in changes.index])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    kinds = {
        kind: [
            [f for case in cases if case.panel is None for f in record(case)]
            for cases in load().values()
        ]
        for kind, load in CURVE_ROWS.items()
    }
    kinds = {kind: series for kind, series in kinds.items() if any(series)}
    best, rows = log_losses(kinds), {}
    for name in CONSTANTS:
        start = chosen = getattr(_weights, name)
        for value in type(start)(start / 2), 2 * start:
            with patch.object(_weights, name, value):
                changes = log_losses(kinds) - best
            gains = {"searched": _mean(changes.drop(HELD_OUT))}
            rows[name, value] = gains | {"held out": _mean(changes[HELD_OUT])}
            if gains["searched"] < -_LEAST_GAIN:
                chosen, best = value, best + changes
                break
        setattr(_weights, name, chosen)
        print(name, "stays at" if chosen == start else "moves to", chosen, flush=True)
    print("The change of the mean loss, in %")
    print((100 * pd.DataFrame(rows).T).round(2).to_string())


if __name__ == "__main__":
    main()
