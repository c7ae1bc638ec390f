"""Turn off each part of the default forecaster in turn, and measure what it buys.

Each part is tried on the kinds of the scorecard where it has most to offer, and the
table shows the kind whose error rises most. With --kinds it is tried on those instead.
"""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks._files import write_table
from benchmarks.scorecard._card import DEFAULT, losses_of, relative_loss
from benchmarks.scorecard._rows import ROWS

#: Turns a part off while it is entered.
Switch = AbstractContextManager[Any]


def _set(path: str, value: Any) -> Switch:
    return patch(f"sklfts.{path}", value)


def _edited(path: str, edit: Callable[[Any], Any]) -> Switch:
    """Pass what a function returns through ``edit``."""
    function = resolve_name(f"sklfts.{path}")
    return _set(path, lambda *args, **kwargs: edit(function(*args, **kwargs)))


def _blend(edit: Callable[[Any], Any]) -> Switch:
    return _edited("forecasting._model._automatic._blend", lambda b: edit(clone(b)))


def _without_candidate(name: str) -> Switch:
    return _blend(
        lambda b: b.set_params(estimators=[e for e in b.estimators if e[0] != name])
    )


def _spec(**fields: Any) -> Switch:
    path = "forecasting._model._automatic.replace"
    return _edited(path, lambda spec: replace(spec, **fields))


def _without_member(name: str) -> Switch:
    path = "forecasting._combination._members.Members.at"
    return _edited(path, lambda members: {k: members[k] for k in members if k != name})


def _combination(path: str, value: Any) -> Switch:
    return _set(f"forecasting._combination.{path}", value)


def _parts() -> dict[str, tuple[Switch, list[str]]]:
    """Return what turns each part off, and the kinds to try that on."""
    equal = _edited(
        "regressors._blend._estimator.blend_weights", lambda w: 0 * w + 1 / len(w)
    )
    no_zeros = _edited("forecasting._model._zeros.StructuralZeros.at", np.zeros_like)
    no_outages = _edited(
        "forecasting._data._screening._outages", lambda masks: np.zeros_like(masks)
    )
    candidates = {
        "naive": ["yields"],
        "kernel_changes": ["panel, each alone", "yields, 12 steps"],
        "kernel": ["covariates", "no weekly pattern"],
        "concurrent": ["not days"],
        "kernel_spikes": ["covariates"],
        "boosting": ["covariates"],
    }
    members = {
        "structural": ["8 days"],
        "walk": ["planted breaks", "lockdown"],
        "last_cycle": ["timetable", "planted breaks"],
        "season": ["timetable", "a few months"],
        "earlier_years": ["two weeks ahead"],
        "covariates": ["a week ahead"],
        "blend_shifted": ["planted breaks"],
        "blend_scaled": ["planted breaks"],
    }
    return {
        "dropping outages": (no_outages, ["one odd day"]),
        "input: recent mean": (_spec(running_means=()), ["no weekly pattern"]),
        "input: month ends": (_spec(month_ends=False), ["calendar effects"]),
        "input: weekdays in a month": (_spec(weekdays=False), ["calendar effects"]),
        **{f"blend: {k}": (_without_candidate(k), v) for k, v in candidates.items()},
        "blend: learnt weights": (equal, ["yields", "zeros and counts"]),
        "blend: weights along the curve": (
            _blend(lambda blend: blend.set_params(weight_knots=1)),
            ["ten years ahead"],
        ),
        "structural zeros": (no_zeros, ["timetable", "zeros and counts"]),
        "the whole combination": (
            _combination("_combine.weights_at", lambda *_: {"blend": 1.0}),
            ["planted breaks", "8 days"],
        ),
        **{f"member: {k}": (_without_member(k), v) for k, v in members.items()},
        "member: drift": (
            _combination("_members.drift_share", lambda _: 0.0),
            ["ten years ahead"],
        ),
        "weights of least loss": (
            _combination("_weights._LEAST_LOSS_SHARE", 0.0),
            ["a week ahead"],
        ),
        "fixed share": (_combination("_weights._SWITCH_ODDS", 0.0), ["planted breaks"]),
        "medians of counts": (
            _combination("_combine.to_a_median", lambda *_: np.asarray),
            ["timetable", "zeros and counts"],
        ),
        "means among zeros": (
            _combination("_combine.to_a_mean", lambda *_: np.asarray),
            ["zeros, means"],
        ),
        "panel: global model": (_without_member("other_series"), ["panel"]),
        "panel: lead and lag": (
            _set("forecasting._cross_series._model.fit_lead_lag", lambda *_: {}),
            ["panel", "total"],
        ),
        "panel: cold start": (
            _set("forecasting._state._panel.COLD_START_CURVES", 0),
            ["cold start"],
        ),
    }


@cache
def _with_all_parts(kind: str) -> pd.DataFrame:
    return losses_of(ROWS[kind](), DEFAULT, uncertain=False)


def rises(switch: Switch, kinds: list[str]) -> pd.DataFrame:
    """Return by how many per cent each kind's error rises without a part."""
    before = {kind: _with_all_parts(kind) for kind in kinds}
    with switch:
        after = {k: losses_of(ROWS[k](), DEFAULT, uncertain=False) for k in kinds}
    ratios, errors = np.transpose([relative_loss(after[k], before[k]) for k in kinds])
    columns = {"rise, %": 100 * (ratios - 1), "standard error": 100 * ratios * errors}
    return pd.DataFrame(columns, pd.Index(kinds, name="kind")).round(1)


def main() -> None:
    parts, parser = _parts(), argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, metavar="PART")
    parser.add_argument("--kinds", nargs="+", choices=ROWS, metavar="KIND")
    arguments, rows = parser.parse_args(), {}
    for name in arguments.parts or parts:
        switch, kinds = parts[name]
        table = rises(switch, arguments.kinds or kinds)
        print(name, table["rise, %"].to_dict(), flush=True)
        rows[name] = table.reset_index().loc[table["rise, %"].argmax()]
    if not arguments.parts and not arguments.kinds:
        table = pd.DataFrame.from_dict(rows, orient="index")
        write_table("ablation", table.rename_axis("without"))


if __name__ == "__main__":
    main()
