"""The forecasters to compare. Chronos-2's answers are kept on disk, and serve two."""

import pickle
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any
from unittest.mock import patch

from benchmarks._files import ROOT
from sklfts import AutoForecaster
from sklfts.forecasting._prediction import _pretrained
from sklfts.forecasting._pretrained import _calls, _chronos

NAME = "amazon/chronos-2"
MODELS = OURS, CHRONOS, PAIR = "ours", "Chronos-2", "the pair"
_LOAD = _chronos.load


@cache
def _remembering(name: str, revision: str | None) -> _chronos.Model:
    model = _LOAD(name, revision)
    (folder := ROOT / ".scorecard").mkdir(exist_ok=True)
    store = sqlite3.connect(folder / "chronos.sqlite", timeout=600)
    store.execute("CREATE TABLE IF NOT EXISTS calls (key TEXT PRIMARY KEY, answer)")

    def predict(queries: Sequence[_chronos.Query]) -> list[Any]:
        keys = [_calls._digest(query, model) for query in queries]
        select = "SELECT answer FROM calls WHERE key = ?"
        found = {key: store.execute(select, [key]).fetchone() for key in keys}
        if new := {k: query for k, query in zip(keys, queries) if not found[k]}:
            made = dict(zip(new, map(pickle.dumps, model.predict([*new.values()]))))
            with store:
                store.executemany("REPLACE INTO calls VALUES (?, ?)", made.items())
            found |= {key: [answer] for key, answer in made.items()}
        return [pickle.loads(found[key][0]) for key in keys]

    return model._replace(predict=predict)


@contextmanager
def forecaster_of(model: str) -> Iterator[Any]:
    """Yield what makes one of the ``MODELS`` from options.

    Chronos-2 alone gets the pair's screening, context, bounds and rounding of counts.
    It has all the weight on every day, and its quantiles are not calibrated.
    """
    member = _pretrained.Pretrained
    alone = [
        (member, "weight", lambda *_: 1.0),
        (member, "forecasts", property(lambda self: self._points)),
        (_pretrained, "spread_factor", lambda *_: 1.0),
    ]
    with ExitStack() as stack:
        for change in [(_chronos, "load", _remembering), *alone * (model == CHRONOS)]:
            stack.enter_context(patch.object(*change))
        yield partial(AutoForecaster, pretrained=None if model == OURS else NAME)
