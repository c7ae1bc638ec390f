"""Apply a panel's lessons to the forecasts of its series, now and in their records."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._panel._columns import Name
from sklfts.forecasting._panel._sharing._lesson import HORIZONS, Lesson
from sklfts.forecasting._panel._sharing._table import Source, at_rows
from sklfts.forecasting._uncertainty._forecasts import Forecasts
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import DEPTH
from sklfts.forecasting._uncertainty._track import Track


class Advice:
    """The corrections from some ``origins``, made for all series at first need."""

    def __init__(
        self, lessons: Sequence[Lesson], sources: dict[Name, Source], origins: range
    ) -> None:
        self.lessons, self.sources = lessons, sources
        # An unfinished or missing last curve moves a series' origin back.
        self._origins = range(origins.start - len(HORIZONS) + 1, origins.stop)
        self.places = {
            name: (group, number)
            for group, lesson in enumerate(lessons)
            for number, name in enumerate(lesson.names)
        }
        self._made: dict[tuple[int, range], tuple[Array, Array]] = {}

    def _block(self, group: int, origins: range) -> tuple[Array, Array]:
        if (group, origins) not in self._made:
            lesson = self.lessons[group]
            sources = [self.sources.get(name) for name in lesson.names]
            with one_blas_thread():
                self._made[group, origins] = lesson.corrections(sources, origins)
        return self._made[group, origins]

    def _since_the_fit(self, group: int) -> range:
        oldest = min(source.start for source in self.sources.values()) + 2
        start = max(
            self.lessons[group].origins.stop, oldest, self._origins.start - DEPTH
        )
        return range(start, self._origins.stop)

    def corrected(
        self, name: Name, own: Array, start: int, horizon: int, past: bool = False
    ) -> Array:
        """Return a series' ``own`` forecasts from its origin ``start`` on, corrected.

        ``past`` ones get the corrections that did not know their outcomes.
        """
        if horizon not in HORIZONS or not len(own):
            return own
        (group, number), source = self.places[name], self.sources[name]
        lesson = self.lessons[group]
        rows = range(start + source.shift, start + source.shift + len(own))
        block = self._since_the_fit(group) if past else self._origins
        offsets = np.zeros(own.shape)
        if max(rows.start, block.start) < min(rows.stop, block.stop):
            first, pooled = (
                at_rows(part[number], block.start, rows)
                for part in self._block(group, block)
            )
            offsets = np.nan_to_num(first)
            if horizon == 2:
                offsets = lesson.second_step(number, pooled, own, offsets)
        if past:
            before = lesson.past[horizon - 1][number]
            offsets += np.nan_to_num(at_rows(before, lesson.origins.start, rows))
        moved = own + lesson.scaling.scale[number] * offsets
        return np.where(own == 0, own, source.engine.recipe.options.clip(moved))

    def outlooks(self, looks: dict[Name, Outlook]) -> dict[Name, Outlook]:
        """Return the outlooks of one origin, with corrected forecasts and records."""
        shared = dict(looks)

        @cache
        def assumed() -> Advice:
            """Return the advice as if the unfinished curves had come as forecast."""
            sources = {}
            for name in self.places.keys() & looks.keys():
                with suppress(ValueError):
                    sources[name] = replace(
                        self.sources[name], history=shared[name].assumed
                    )
            end = max(source.start + len(source.history) for source in sources.values())
            return Advice(self.lessons, sources, range(end, end + 1))

        for name in self.places.keys() & looks.keys():
            look: Any = copy.copy(looks[name])
            look.alone, look.source = (
                looks[name],
                _Corrected(look.source, name, self, assumed),
            )
            shared[name] = look
        return shared


@dataclass(frozen=True)
class _Corrected:
    """Answers as a series' ``own`` source of forecasts does, after some advice."""

    own: Forecasts
    name: Name
    advice: Advice
    assumed: Callable[[], Advice]

    def after(self, history: History, horizons: Sequence[int], real: History) -> Array:
        made = self.own.after(history, horizons, real)
        if min(horizons) not in HORIZONS:
            return made
        advice = self.advice if history.end == real.end else self.assumed()
        return np.vstack(
            [
                advice.corrected(self.name, curve[None], history.end, horizon)
                for curve, horizon in zip(made, horizons)
            ]
        )

    def tracks(self, history: History, horizons: Sequence[int]) -> dict[int, Track]:
        return {
            horizon: replace(
                track,
                forecasts=self.advice.corrected(
                    self.name, track.forecasts, track.start, horizon, past=True
                ),
            )
            for horizon, track in self.own.tracks(history, horizons).items()
        }
