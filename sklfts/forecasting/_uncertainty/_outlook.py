"""One question about the next curves, answered from the newest real readings."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._origin import origin_of
from sklfts.forecasting._uncertainty._distribution import Distribution
from sklfts.forecasting._uncertainty._forecasts import Forecasts
from sklfts.forecasting._uncertainty._revision import Revision
from sklfts.forecasting._uncertainty._signals import signals_of
from sklfts.forecasting._uncertainty._stopped import unseen_errors
from sklfts.forecasting._uncertainty._track import MIN_ERRORS, Evidence, Track


class Outlook:
    """Some ``steps`` after a history, of which the first may be partly ``observed``.

    The forecast starts from ``base``, the history up to its newest whole curve, and
    ``horizons`` count from there. So missing last curves lengthen them. ``readings``
    holds what has come since, up to the last curve that has any. The record is only
    asked if there are such readings, or for a distribution.
    """

    def __init__(
        self,
        source: Forecasts,
        history: History,
        steps: Sequence[int],
        observed: Array | None = None,
    ) -> None:
        self.source, self.engine, self.history = source, source.engine, history
        known = origin_of(history.curves)
        if known < self.engine.recipe.first_row:
            known = len(history)
        self.horizons = [len(history) - known + step for step in steps]
        self.base = history.head(known, ahead=max(self.horizons))
        since, self._given = history.curves[known:], observed is not None
        since = since if observed is None else np.vstack([since, observed])
        self._read = np.flatnonzero(has_readings(since))
        self.readings = since[: self._read.max(initial=-1) + 1]

    @cached_property
    def _unrevised(self) -> Array:
        horizons = range(1, len(self.readings) + 1)
        return self.source.after(self.base, horizons, self.base)

    @cached_property
    def _revision(self) -> Revision | None:
        """What the readings since the base say; None if the record is too short."""
        with suppress(ShortHistoryError):
            tracks = self.source.tracks(self.base, (self._read + 1).tolist())
            revision = Revision.of(
                [*tracks.values()],
                self._unrevised[self._read],
                self.readings[self._read],
            )
            if revision.n_errors >= MIN_ERRORS:
                return revision
        return None

    @cached_property
    def _shifts(self) -> tuple[Array, Array]:
        """The revision of the partly read curves: at each past origin, and now."""
        assert self._revision is not None
        past, now = self._revision.complete()
        shape = len(self._read), self.readings.shape[1]
        return past.reshape(len(past), *shape), now.reshape(shape)

    @cached_property
    def completed(self) -> Array:
        """The curves up to the last with ``readings``, forecast where they lack any."""
        if not np.isnan(self.readings).any():
            return self.readings
        curves = self._unrevised.copy()
        if self._revision is not None:
            curves[self._read] += self._shifts[1]
        elif self._given:
            warnings.warn(
                f"The history gives fewer than {MIN_ERRORS} past errors, so the "
                "observed readings do not revise the rest of their curve.",
                stacklevel=2,
            )
        curves = self.engine.recipe.options.clip(np.where(self._idle, 0.0, curves))
        return np.where(np.isnan(self.readings), curves, self.readings)

    @cached_property
    def assumed(self) -> History:
        """The history as if the completed curves had come."""
        if not len(self.readings):
            return self.base
        return self.history.assuming(self.completed, len(self.base))

    @cached_property
    def forecasts(self) -> Array:
        """The point forecasts, of shape ``(len(steps), n_points)``."""
        n_read = len(self.readings)
        made = [self.completed[h - 1] for h in self.horizons if h <= n_read]
        if later := [h - n_read for h in self.horizons if h > n_read]:
            try:
                made += list(self.source.after(self.assumed, later, self.base))
            except ShortHistoryError:
                # A model for each horizon cannot be learnt beyond the history's length.
                if (n_missing := len(self.history) - len(self.assumed)) <= 0:
                    raise
                later = [h - n_missing for h in later]
                made += list(self.source.after(self.history, later, self.base))
        return np.array(made)

    @cached_property
    def _idle(self) -> Array:
        return self.engine.idle(self.base, np.array([len(self.base)]))[0]

    @property
    def resting(self) -> Array:
        """The points at which a zero would be no test of the forecast."""
        return self.engine.idle(self.base, np.array([len(self.base)]), edges=True)[0]

    def _tracks(self) -> list[Track]:
        """Return the past forecasts that knew as much as these do."""
        n_read, horizons = len(self.readings), self.horizons
        if not n_read or self._revision is None:
            return [*self.source.tracks(self.base, horizons).values()]
        informed = [h - n_read for h in horizons if h > n_read]
        tracks = self.source.tracks(self.base, sorted({*horizons, *informed}))
        revised = []
        for horizon in horizons:
            track = tracks[horizon]
            if horizon > n_read:
                revised.append(self._revision.later(track, tracks[horizon - n_read]))
            else:  # of the curves asked for, only the first can have readings
                shifts = self._shifts[0][:, -1]
                revised.append(replace(track, forecasts=track.forecasts + shifts))
        return revised

    def _origins(self, track: Track) -> Array:
        """Return how many curves of the base each past forecast knew."""
        return track.start - self.base.first + np.arange(len(track))

    def _without_idle(self, track: Track) -> Track:
        """Leave out the zeros that were no test of the forecast."""
        if not len(track) or not (track.actual == 0).any():
            return track
        known = self._origins(track)
        idle = self.engine.idle(self.base, known, edges=True) & (track.actual == 0)
        return replace(track, actual=np.where(idle, np.nan, track.actual))

    def _signals(self, track: Track) -> tuple[Array, ...]:
        targets = np.append(self._origins(track), len(self.base)) + track.horizon - 1
        signals = signals_of(self.base, self.engine.calendar, targets)
        if len(self.readings) and self._revision is not None:
            sizes = self._revision.sizes
            sizes = np.append(sizes[: len(track)], sizes[-1])[:, None]
            signals += (np.log(sizes + (np.nanmean(sizes) or 1.0)),)
        return signals

    @cached_property
    def distributions(self) -> list[Distribution]:
        """The distribution of each curve that was asked for."""
        options, made = self.engine.recipe.options, []
        tracks, read = self._tracks(), np.sum(~np.isnan(self.readings), axis=0) > 0
        unseen = unseen_errors(self.base, read)
        for track, forecast in zip(tracks, self.forecasts):
            open_points = ~self._idle
            if track.horizon <= len(self.readings):
                open_points = open_points & np.isnan(self.readings[track.horizon - 1])
            evidence = Evidence(
                self._without_idle(track),
                forecast,
                (options.low, options.high),
                self._signals(track),
                unseen,
            )
            made.append(Distribution(evidence, open_points))
        return made
