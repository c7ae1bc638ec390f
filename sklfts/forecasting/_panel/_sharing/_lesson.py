"""What a group of series with the same number of points learns at a fit."""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._origin import origin_of
from sklfts.forecasting._panel._columns import Name
from sklfts.forecasting._panel._sharing._advisers import (
    Advisers,
    Opinions,
    fit_advisers,
)
from sklfts.forecasting._panel._sharing._factors import Factor, FitAll, fit_factors
from sklfts.forecasting._panel._sharing._features import Reach
from sklfts.forecasting._panel._sharing._pool import Table
from sklfts.forecasting._panel._sharing._table import (
    Scaling,
    Source,
    at_rows,
    mean_of,
    running_sums,
)
from sklfts.forecasting._panel._sharing._weights import forward_weights
from sklfts.forecasting._service import Service
from sklfts.forecasting._uncertainty._track import SEED_SIZE

#: The steps that are corrected. Later ones learn next to nothing from other series.
HORIZONS = (1, 2)
#: The advisers learn from no more curves than the first, and need the second.
_MOST_CURVES, _LEAST_CURVES = 1100, 16
#: A forward fit serves until the history has grown by this factor.
_GROWTH = 1.5
#: The weights to expect of the pool, the analogues, the leaders and each factor.
_PRIOR, _FACTOR_PRIOR = [0.4, 0.3, 0.5], 0.4
#: At the second step: of the pool, of the first step's correction, and of its mean.
_SECOND_PRIOR = np.array([0.3, 0.1, 0.2])
#: A correction stays within this many times the root mean square error.
_MOST_OFFSET = 5.0
#: A series takes no part for this many curves after a wild reading.
_WILD_MEMORY = 7
#: A neighbour with less weight than this is not worth naming.
_TELLING_WEIGHT = 0.1
#: The pool's cycle where the forecaster has none that it can use, and the longest.
_WEEK, _LONGEST_CYCLE = 7, 53


def _scaled(
    sources: list[Source | None], scaling: Scaling, rows: range, reach: Reach
) -> tuple[Table, Array]:
    """Return the table, and whether a series takes part after each count of rows."""
    curves = np.full((len(sources), len(rows), scaling.profile.shape[1]), np.nan)
    calm = np.zeros((len(sources), len(rows) + 1), dtype=bool)
    for number, source in enumerate(sources):
        if source is not None:
            own = source.curves(rows)
            curves[number] = scaling.enter(number, own)
            wild = running_sums(scaling.wild(number, own).any(axis=1), _WILD_MEMORY)
            calm[number, 1:] = has_readings(own) & (wild[1:] == 0)
    starts = np.array([0 if s is None else s.start - rows.start for s in sources])
    return Table(curves, starts, reach), calm


def _first_offsets(opinions: Opinions, own: Array, factors: list[Array]) -> list[Array]:
    offsets = [opinions.first - own, opinions.analogues, opinions.leaders, *factors]
    return [np.where(np.isnan(own), 0.0, offset) for offset in offsets]


def _second_offsets(pooled: Array, own: Array, first: Array) -> list[Array]:
    level = np.broadcast_to(first.mean(axis=-1, keepdims=True), first.shape)
    return [np.nan_to_num(pooled - own), first, level]


def _combined(weights: Array, offsets: list[Array], units: Array) -> Array:
    total = sum(w[:, None, None] * offset for w, offset in zip(weights.T, offsets))
    limits = _MOST_OFFSET * units[:, None, None]
    return np.clip(total, -limits, limits)


@dataclass(frozen=True)
class Lesson:
    """The advisers and factors of the series ``names``, and how far each heeds them.

    ``weights`` and ``units``, the errors' sizes, are by step. ``past`` holds, by step,
    the corrections that would have been made from the ``origins`` before the fit.
    """

    names: list[Name]
    scaling: Scaling
    reach: Reach
    advisers: Advisers
    factors: list[Factor]
    weights: tuple[Array, Array]
    units: tuple[Array, Array]
    origins: range
    past: tuple[Array, Array]

    def heeded_by(self, number: int) -> tuple[Name, ...]:
        """Return the series that lead one, and then those that move most like it."""
        kinship = self.advisers.kinship
        telling = np.abs(kinship.weights[number]) >= _TELLING_WEIGHT
        heeded = [
            *self.advisers.leaders.leaders[number],
            *kinship.neighbours[number, telling],
        ]
        return tuple(dict.fromkeys(self.names[other] for other in heeded))

    def corrections(
        self, sources: list[Source | None], origins: range
    ) -> tuple[Array, Array]:
        """Return the first step's scaled corrections, and the pool's second step."""
        engines = [factor.engine for factor in self.factors if factor.engine]
        depth = max([self.reach.depth, *(engine.recipe.depth for engine in engines)])
        rows = range(max(origins.start - depth, 0), origins.stop - 1)
        table, calm = _scaled(sources, self.scaling, rows, self.reach)
        known = np.array(origins) - rows.start
        own = np.full((len(sources), len(origins), table.curves.shape[2]), np.nan)
        for number, source in enumerate(sources):
            if source is not None and calm[number, known].any():
                with suppress(ValueError):  # it says so itself, when it is asked
                    own[number] = self.scaling.enter(number, source.forecasts(origins))
        own[~calm[:, known]] = np.nan
        factors = [
            0 * np.nan_to_num(own)
            if (host := sources[factor.host]) is None
            else factor.offsets(
                factor.forecasts(host, table.curves, rows, origins), own
            )
            for factor in self.factors
        ]
        opinions = self.advisers.opinions(table, known, rows.start)
        offsets = _first_offsets(opinions, own, factors)
        second = np.where(np.isnan(own), np.nan, opinions.second)
        return _combined(self.weights[0], offsets, self.units[0]), second

    def second_step(
        self, number: int, pooled: Array, own: Array, first: Array
    ) -> Array:
        """Return the scaled corrections of one series' ``own`` second steps."""
        offsets = _second_offsets(
            pooled[None], self.scaling.enter(number, own), first[None]
        )
        return _combined(self.weights[1][[number]], offsets, self.units[1][[number]])[0]


def _cycle(services: list[Service]) -> int:
    cycles = [round(c) for s in services for c in s.engine.recipe.season[:1]]
    usable = Counter(cycle for cycle in cycles if 2 <= cycle <= _LONGEST_CYCLE)
    return usable.most_common(1)[0][0] if usable else _WEEK


def _edges(n_rows: int) -> list[int]:
    """Return the rows at which the forward fits end, and last the number of rows."""
    edges = [n_rows - min(SEED_SIZE, n_rows // 2)]
    while edges[-1] * _GROWTH < n_rows - 1:
        edges.append(round(edges[-1] * _GROWTH))
    return [*edges, n_rows]


def _own_forecasts(services: list[Service], scaling: Scaling, origins: range) -> Array:
    """Return the series' past forecasts, scaled, by step and series."""
    shape = len(HORIZONS), len(services), len(origins), scaling.profile.shape[1]
    own = np.full(shape, np.nan)
    for number, service in enumerate(services):
        with suppress(ShortHistoryError):
            tracks = service.forecasts().tracks(service.history, HORIZONS)
            for step, track in enumerate(tracks.values()):
                start = origins.stop - service.history.end + track.start
                made = at_rows(track.forecasts, start, origins)
                own[step, number] = scaling.enter(number, made)
    return own


def _weighed(
    errors: Array, offsets: list[Array], prior: Array
) -> tuple[Array, Array, Array]:
    """Return the weights, the errors' sizes, and the corrections that they give."""
    units = _units(errors)
    scale = units[:, None, None]
    weights = forward_weights(
        errors / scale, [offset / scale for offset in offsets], prior
    )
    return weights, units, _combined(weights, offsets, units)


def _units(errors: Array) -> Array:
    units = np.sqrt(mean_of(errors**2, axis=(1, 2)))
    return np.where(np.isnan(errors).all(axis=(1, 2)), 1.0, np.maximum(units, 1e-9))


def _learn(group: dict[Name, Service], end: int, fit_all: FitAll) -> Lesson | None:
    services = list(group.values())
    sources = [Source(s.engine, s.history, end - s.history.end) for s in services]
    # The pool does not learn from the unfinished curves that it is to complete.
    finished = [s.history.head(origin_of(s.history.curves)) for s in services]
    rows = range(max(min(source.start for source in sources), end - _MOST_CURVES), end)
    if len(rows) < _LEAST_CURVES:
        return None
    scaling = Scaling.of([s.history.curves[-_MOST_CURVES:] for s in services])
    reach = Reach.within(services[0].fit.options.window, _cycle(services))
    heads = [Source(s.engine, h, s.shift) for s, h in zip(sources, finished)]
    table, calm = _scaled(list(heads), scaling, rows, reach)
    edges = _edges(len(rows))
    profiles = scaling.profile / scaling.scale[:, None]
    advisers, opinions = fit_advisers(table, profiles, edges, rows.start)

    origins = rows[edges[0] :]
    own = _own_forecasts(services, scaling, origins)
    own[:, ~calm[:, edges[0] : -1]] = np.nan
    actual = table.curves[:, edges[0] :]
    errors = actual - own[0]
    fitted = fit_factors(
        sources, scaling, (table.curves, rows), errors, _units(errors), origins, fit_all
    )
    factors = [factor.offsets(made, own[0]) for factor, made in fitted]
    prior = np.array(_PRIOR + [_FACTOR_PRIOR] * len(factors))
    first = _weighed(errors, _first_offsets(opinions, own[0], factors), prior)
    errors = (
        np.pad(actual[:, 1:], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan) - own[1]
    )
    second = _weighed(
        errors, _second_offsets(opinions.second, own[1], first[2]), _SECOND_PRIOR
    )
    weights, units, past = zip(first, second)
    kept = [factor for factor, _ in fitted]
    return Lesson(
        list(group), scaling, reach, advisers, kept, weights, units, origins, past
    )


def learn_lessons(
    services: dict[Name, Service], end: int, fit_all: FitAll
) -> list[Lesson]:
    """Return a lesson for each group of series that has enough to learn from.

    All histories end at the panel's row ``end``. ``fit_all`` fits further series.
    """
    groups: dict[int, dict[Name, Service]] = defaultdict(dict)
    for name, service in services.items():
        groups[service.history.curves.shape[1]][name] = service
    lessons = [
        _learn(group, end, fit_all) for group in groups.values() if len(group) > 1
    ]
    return [lesson for lesson in lessons if lesson is not None]
