"""The record of out-of-sample forecasts on which bands and probabilities rest."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History

SEED_SIZE = 200
_MAX_REPLAYS = 25


@dataclass(frozen=True)
class Track:
    """Forecasts at one horizon, one for each origin in turn, and what came.

    The first ``n_seeded`` were made after the fact, from part of the training curves.
    When forecast ``i`` was issued, the outcomes up to ``i - horizon`` were known.
    """

    forecasts: Array
    actual: Array
    horizon: int
    n_seeded: int

    def __len__(self) -> int:
        return len(self.forecasts)

    def known_at(self, origin: int) -> "Track":
        """Return the part whose outcomes were known at this origin."""
        stop = max(0, origin - self.horizon + 1)
        return replace(self, forecasts=self.forecasts[:stop], actual=self.actual[:stop])

    def at_points(self, points: Array) -> "Track":
        """Return the track of some points of the curve."""
        forecasts, actual = self.forecasts[:, points], self.actual[:, points]
        return replace(self, forecasts=forecasts, actual=actual)


def seed_point(curves: Array) -> int:
    """Return how many training curves the fit that seeds the record may see.

    It forecasts the rest: the later half of those with readings, at most 200.
    """
    present = np.flatnonzero(has_readings(curves))
    count = max(1, min(SEED_SIZE, len(present) // 2))
    return int(present[-count]) if len(present) else 0


def seed_engine(
    fit: Callable[[History], Engine], history: History, horizons: range
) -> Engine | None:
    """Fit on an early part of the history; None if that is too short."""
    try:
        engine = fit(history)
        for horizon in horizons if engine.direct else [1]:
            engine.regressor(horizon)
    except ShortHistoryError:
        return None
    except ValueError as error:
        raise ShortHistoryError(
            f"Past errors come from a fit on the first {len(history)} curves, and that "
            f"fit failed, so a longer history is needed: {error}"
        ) from error
    return engine


class Record:
    """What each fit in service forecast for the curves that came after it.

    Nothing is computed until a track is asked for. Fits that were replaced before
    that are then made again, so the answer does not depend on when it is first asked
    (beyond ``_MAX_REPLAYS`` of them, an evenly spaced choice stands in for all).
    """

    def __init__(self, engine: Engine, history: History) -> None:
        n_curves = len(history)
        self._start, self._first_fit = seed_point(history.curves), n_curves
        self._fit_points = [self._start, n_curves]
        self._engines: dict[int, Engine] = {n_curves: engine}
        self._forecasts: dict[int, Array] = {}

    def note_refit(
        self, engine: Engine, history: History, fit: Callable[[History], Engine]
    ) -> None:
        """Let ``engine`` make the forecasts from the end of ``history`` on."""
        if self._forecasts:
            self.tracks(history, max(self._forecasts), fit)
        else:
            self._engines.clear()
        if len(history) > self._fit_points[-1]:
            self._fit_points.append(len(history))
        self._engines[len(history)] = engine

    def _owners(self, known: Array) -> Array:
        """Return the fit that was in service at each origin."""
        points = np.array(self._fit_points)
        owners = points[np.searchsorted(points, known, side="right") - 1]
        gone = [point for point in np.unique(owners) if point not in self._engines]
        if len(gone) <= _MAX_REPLAYS:
            return owners
        replayed = gone[:: math.ceil(len(gone) / _MAX_REPLAYS)]
        points = np.union1d(replayed, list(self._engines))
        return points[np.searchsorted(points, known, side="right") - 1]

    def _catch_up(
        self, history: History, horizon: int, fit: Callable[[History], Engine]
    ) -> Array:
        done = self._forecasts.get(horizon, history.curves[:0])
        known = np.arange(self._start + len(done), len(history) - horizon + 1)
        added = np.full((len(known), done.shape[1]), np.nan)
        owners, horizons = self._owners(known), range(horizon, horizon + 1)
        for point in np.unique(owners):
            engine = self._engines.get(point) or seed_engine(
                fit, history.head(point), horizons
            )
            if engine is not None:
                self._engines[point], own = engine, owners == point
                with suppress(ShortHistoryError):
                    added[own] = engine.forecast(history, known[own], horizons)[0]
        self._forecasts[horizon] = np.vstack([done, added])
        return self._forecasts[horizon]

    def tracks(
        self, history: History, steps: int, fit: Callable[[History], Engine]
    ) -> list[Track]:
        """Return the track of each horizon up to ``steps``."""
        tracks = [
            Track(
                self._catch_up(history, horizon, fit),
                history.curves[self._start + horizon - 1 :],
                horizon,
                self._first_fit - self._start,
            )
            for horizon in range(1, steps + 1)
        ]
        pending = self._start + min(map(len, self._forecasts.values()))
        oldest = max(point for point in self._fit_points if point <= pending)
        self._engines = {k: v for k, v in self._engines.items() if k >= oldest}
        return tracks
