"""What a group of series has learnt at a fit, and the corrections that follow."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._panel._columns import Name
from sklfts.forecasting._panel._sharing._advisers import (
    Advisers,
    Opinions,
)
from sklfts.forecasting._panel._sharing._factors import Factor
from sklfts.forecasting._panel._sharing._features import Reach
from sklfts.forecasting._panel._sharing._kinship import Kinship
from sklfts.forecasting._panel._sharing._rows import Table
from sklfts.forecasting._panel._sharing._table import (
    Scaling,
    Source,
    running_sums,
)

#: The steps that are corrected. Later ones learn next to nothing from other series.
HORIZONS = (1, 2)
#: A correction stays within this many times the root mean square error.
_MOST_OFFSET = 5.0
#: A series takes no part for this many curves after a wild reading.
_WILD_MEMORY = 7
#: A neighbour with less weight than this is not worth naming.
_TELLING_WEIGHT = 0.1


def scaled(
    sources: list[Source | None], scaling: Scaling, rows: range, reach: Reach
) -> tuple[Table, Array]:
    """Return the table, and whether a series takes part after each count of rows."""
    curves = np.full((len(sources), len(rows), scaling.profile.shape[1]), np.nan)
    calm = np.zeros((len(sources), len(rows) + 1), dtype=bool)
    for number, source in enumerate(sources):
        if source is not None:
            own = source.curves(rows)
            curves[number] = scaling.enter(number, own)
            wild = running_sums(scaling.wild(number, own).sum(axis=1), _WILD_MEMORY)
            calm[number, 1:] = has_readings(own) & (wild[1:] == 0)
    starts = np.array([0 if s is None else s.start - rows.start for s in sources])
    profiles = scaling.profile / scaling.scale[:, None]
    return Table(curves, rows.start, starts, profiles, reach), calm


def first_offsets(
    opinions: Opinions, kinship: Kinship, own: Array, factors: list[Array]
) -> list[Array]:
    """Return what each adviser would add to the series' ``own`` forecasts.

    Where the pool disagrees with one series but not with its neighbours, it is more
    often right, so that part enters once more.
    """
    pooled = np.nan_to_num(opinions.first - own)
    peculiar = pooled - [kinship.of_neighbours(k, pooled) for k in range(len(own))]
    offsets = [pooled, peculiar, opinions.analogues, opinions.leaders, *factors]
    for offset in offsets:
        offset[np.isnan(own)] = 0.0
    return offsets


def second_offsets(pooled: Array, own: Array, first: Array) -> list[Array]:
    level = np.broadcast_to(first.mean(axis=-1, keepdims=True), first.shape)
    return [np.nan_to_num(pooled - own), first, level]


def combined(weights: Array, offsets: list[Array], units: Array) -> Array:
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
        table, calm = scaled(sources, self.scaling, rows, self.reach)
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
        opinions = self.advisers.opinions(table, known)
        offsets = first_offsets(opinions, self.advisers.kinship, own, factors)
        second = np.where(np.isnan(own), np.nan, opinions.second)
        return combined(self.weights[0], offsets, self.units[0]), second

    def second_step(
        self, number: int, pooled: Array, own: Array, first: Array
    ) -> Array:
        """Return the scaled corrections of one series' ``own`` second steps."""
        offsets = second_offsets(
            pooled[None], self.scaling.enter(number, own), first[None]
        )
        return combined(self.weights[1][[number]], offsets, self.units[1][[number]])[0]
