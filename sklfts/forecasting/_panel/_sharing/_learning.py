"""What a group of series with the same number of points learns at a fit."""

from collections import Counter, defaultdict
from contextlib import suppress

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._origin import origin_of
from sklfts.forecasting._panel._columns import Name
from sklfts.forecasting._panel._sharing._advisers import (
    fit_advisers,
)
from sklfts.forecasting._panel._sharing._factors import FitAll, fit_factors
from sklfts.forecasting._panel._sharing._features import Reach
from sklfts.forecasting._panel._sharing._lesson import (
    HORIZONS,
    Lesson,
    combined,
    first_offsets,
    scaled,
    second_offsets,
)
from sklfts.forecasting._panel._sharing._table import (
    Scaling,
    Source,
    at_rows,
    mean_of,
)
from sklfts.forecasting._panel._sharing._weights import forward_weights
from sklfts.forecasting._service import Service
from sklfts.forecasting._uncertainty._track import SEED_SIZE

#: The advisers learn from no more curves than the first, and need the second.
_MOST_CURVES, _LEAST_CURVES = 1100, 16
#: A forward fit serves until the history has grown by this factor.
_GROWTH = 1.5
#: The weights that the first step's offsets tend to get on real panels, in their order.
_PRIOR, _FACTOR_PRIOR = [0.4, 0.1, 0.3, 0.5], 0.4
#: At the second step: of the pool, of the first step's correction, and of its mean.
_SECOND_PRIOR = np.array([0.3, 0.1, 0.2])
#: The pool's cycle where the forecaster has none that it can use, and the longest.
_WEEK, _LONGEST_CYCLE = 7, 53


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
    return weights, units, combined(weights, offsets, units)


def _units(errors: Array) -> Array:
    units = np.sqrt(mean_of(errors**2, axis=(1, 2)))
    return np.where(np.isnan(errors).all(axis=(1, 2)), 1.0, np.maximum(units, 1e-9))


def _learn(
    group: dict[Name, Service], end: int, fit_all: FitAll, n_jobs: int | None
) -> Lesson | None:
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
    table, calm = scaled(list(heads), scaling, rows, reach)
    edges = _edges(len(rows))
    advisers, opinions = fit_advisers(table, edges, n_jobs)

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
    first = _weighed(
        errors, first_offsets(opinions, advisers.kinship, own[0], factors), prior
    )
    errors = (
        np.pad(actual[:, 1:], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan) - own[1]
    )
    second = _weighed(
        errors, second_offsets(opinions.second, own[1], first[2]), _SECOND_PRIOR
    )
    weights, units, past = zip(first, second)
    kept = [factor for factor, _ in fitted]
    return Lesson(
        list(group), scaling, reach, advisers, kept, weights, units, origins, past
    )


def learn_lessons(
    services: dict[Name, Service], end: int, fit_all: FitAll, n_jobs: int | None
) -> list[Lesson]:
    """Return a lesson for each group of series that has enough to learn from.

    All histories end at the panel's row ``end``. ``fit_all`` fits further series.
    """
    groups: dict[int, dict[Name, Service]] = defaultdict(dict)
    for name, service in services.items():
        groups[service.history.curves.shape[1]][name] = service
    lessons = [
        _learn(group, end, fit_all, n_jobs)
        for group in groups.values()
        if len(group) > 1
    ]
    return [lesson for lesson in lessons if lesson is not None]
