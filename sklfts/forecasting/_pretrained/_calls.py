"""Ask a pretrained model about many series, in batches, and never the same twice.

An answer is kept under the digest of its query. So nothing has to be forgotten when a
reading is corrected, and what is kept changes no forecast.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sklfts._core.rolling import at_rows, mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._pretrained._chronos import LEVELS, Model, Query
from sklfts.forecasting._pretrained._inputs import Series
from sklfts.forecasting._state._workers import Workers

#: One call serves all requests up to this many readings, or curves if that is less. The
#: model takes 16 readings at a time, so a week of hours costs little more than a day.
_SHARED_READINGS, _SHARED_CURVES = 168, 16
#: A batch holds about this many readings. Larger ones were no faster on a CPU.
_BATCH_READINGS = 32_768
#: A series keeps this many times the answers of a request, for requests of other kinds.
_KEPT = 3

#: By digest, an origin, and the centre, the scale and the quantiles of its answer.
Calls = dict[str, tuple[int, Array, Array, Array]]


@dataclass(frozen=True)
class Question:
    """Asks for ``n_curves`` from an ``origin``, and from ``n_origins`` before it.

    ``readings`` are those since the origin. Past forecasts go ``n_past_curves`` ahead.
    ``vintages`` has the future covariates as they were known at the origins before it.
    """

    series: Series
    origin: int
    readings: Array
    n_curves: int
    n_past_curves: int
    n_origins: int
    vintages: Array | None = None

    @property
    def origins(self) -> range:
        """The past origins, within the later half of the history, and the present."""
        held = self.origin - self.series.history.first
        half = min(held, self.series.window or held) // 2
        return range(self.origin - min(self.n_origins, half), self.origin + 1)

    def _length(self, origin: int, model: Model) -> int:
        """Return how many curves to forecast, alike from day to day."""
        history, per_curve = self.series.history, self.series.per_curve
        length = self.n_curves if origin == self.origin else self.n_past_curves
        if not history.future.sizes:
            shared = int(np.clip(_SHARED_READINGS // per_curve, 1, _SHARED_CURVES))
            length = shared << ((length - 1) // shared).bit_length()
        elif self.origin - length < origin < self.origin:
            length = 1  # the later covariates are still forecasts, which change daily
        return min(length, max(model.reach // per_curve, 2))

    def query(self, origin: int, model: Model) -> tuple[Query, int]:
        """Return the query of an origin, as :meth:`Series.query` does."""
        history, length = self.series.history, self._length(origin, model)
        rows, age = range(origin, origin + length), self.origin - origin
        future = at_rows(history.future.values, history.first, rows)
        if self.vintages is not None and 0 < age <= len(self.vintages):
            issued = at_rows(self.vintages[-age], origin, rows)
            future = np.where(np.isnan(issued), future, issued)
        return self.series.query(origin, self.readings[: length * (not age)], future)


def _standardised(query: Query) -> tuple[Query, Array, Array]:
    """Return a query that suits float32, and the centres and scales of its targets."""

    def moments(rows: Array) -> tuple[Array, Array]:
        centre = mean_of(rows, axis=1)[:, None]
        return centre, np.sqrt(mean_of((rows - centre) ** 2, axis=1))[:, None]

    (centre, scale), (mean, spread) = map(moments, query[:2])
    parts = [(query.targets - centre) / np.where(scale > 0, scale, 1.0)]
    parts += [(part - mean) / spread for part in query[1:]]
    # The model answers even if it has seen nothing.
    centre[np.isnan(query.targets).all(axis=1)] = np.nan
    return Query(*(part.astype(np.float32) for part in parts)), centre, scale


def _digest(query: Query, model: Model) -> str:
    digest = hashlib.sha256(f"{model.revision} {[p.shape for p in query]}".encode())
    for part in query:  # NaN has several bit patterns
        digest.update(np.where(np.isnan(part), np.inf, part).tobytes())
    return digest.hexdigest()[:32]


def _batches(missing: dict[Any, list[Any]]) -> Iterator[list[Any]]:
    for (n_readings, *_), alike in missing.items():
        size = max(1, _BATCH_READINGS // n_readings)
        yield from (alike[k : k + size] for k in range(0, len(alike), size))


def _forecasts(question: Question, answers: list[Any]) -> Array:
    rows, made = range(question.n_curves), []
    for (_, centre, scale, values), n_known in answers:
        quantiles = centre[..., None] + scale[..., None] * np.sort(values)
        made.append(at_rows(question.series.curves(quantiles, n_known), 0, rows))
    return np.array(made)


def ask(
    model: Model,
    questions: dict[Name, Question],
    kept: dict[Name, Calls],
    workers: Workers,
) -> dict[Name, Callable[[], Array]]:
    """Make the calls that are not ``kept`` yet, and add them there.

    The result gives each series ``(n_origins + 1, n_curves, n_levels, n_points)``
    quantiles, with the present origin last, and NaN where the model says nothing.
    """
    calls = {name: dict(kept.get(name, {})) for name in questions}
    keys, missing = defaultdict(list), defaultdict(list)
    for name, question in questions.items():
        for origin in question.origins:
            query, n_known = question.query(origin, model)
            keys[name].append((key := _digest(query, model), n_known))
            if not query.ahead.shape[1]:  # all that it could reach has been read
                blank = np.zeros((len(query.targets), 0, len(LEVELS)))
                calls[name][key] = origin, *_standardised(query)[1:], blank
            elif key not in calls[name]:
                unknown = np.isnan(query.ahead).all(axis=1).tobytes()
                kind = sum(p.size for p in query), *(p.shape for p in query), unknown
                missing[kind].append((name, origin, key))
    for batch in workers.progress(list(_batches(missing)), "pretrained", "batch"):
        queries = [questions[name].query(at, model)[0] for name, at, _ in batch]
        scaled = list(map(_standardised, queries))
        answers = model.predict([query for query, *_ in scaled])
        for (name, origin, key), (_, *moments), values in zip(batch, scaled, answers):
            calls[name][key] = origin, moments[0], moments[1], np.array(values, "f4")
    made = {}
    for name, question in questions.items():
        own, oldest = calls[name], question.origins.start
        made[name] = partial(_forecasts, question, [(own[k], n) for k, n in keys[name]])
        used = {key: own[key] for key, _ in keys[name]}
        others = [(k, v) for k, v in own.items() if k not in used and v[0] >= oldest]
        kept[name] = dict(others[-(_KEPT - 1) * len(used) :]) | used
    return dict(made)
