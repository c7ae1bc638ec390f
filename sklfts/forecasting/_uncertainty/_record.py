"""The record of out-of-sample forecasts, on which all uncertainty rests."""

import copy
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._origin import unread_shares
from sklfts.forecasting._uncertainty._conformal import errors_needed
from sklfts.forecasting._uncertainty._track import SEED_SIZE, Track

Fit = Callable[[History], Engine]

#: How many of the newest origins the record holds, unless a level needs more.
DEPTH = 730
#: A seeding fit serves until the history has grown by this factor. Its errors are then
#: near those of the whole fit, and a long history pays for just one.
_SEED_GROWTH = 1.3
#: A refit enters the record once the last that did is this many curves old, or this
#: share of the history. A slightly older fit errs alike, and fewer have to be redone.
_REFIT_SPACING, _REFIT_SHARE = 28, 0.1
#: An error after a curve with more than this share unread is one of a longer horizon.
_MOST_UNREAD = 0.25
#: Those are left out if this many others remain, or the greater part. Where curves come
#: only now and then, they are all that there is, and err on the wide side.
_ENOUGH_INFORMED = 20
#: The newest fits serve the origins that still wait for their outcomes.
_ENGINES_KEPT = 3
#: Stored forecasts beyond this size are left out where they can be made again.
_STORED_BYTES = 300_000


def depth_for(coverage: float | None, steps: int) -> int:
    """Return how many origins the record must hold for a band, with room for gaps."""
    needed = 0 if coverage is None else errors_needed(coverage)
    return max(DEPTH, 2 * (needed + check_count("steps", steps)))


def _seed_points(history: History) -> list[int]:
    """Return where the fits end that forecast the later half, or the last 200."""
    present = np.flatnonzero(has_readings(history.curves))
    count, points = len(present) - max(1, min(SEED_SIZE, len(present) // 2)), []
    while count < len(present):
        points.append(history.first + int(present[count]))
        count = math.ceil(_SEED_GROWTH * max(count, 1))
    return points


def _fit_again(fit: Fit, history: History) -> Engine | None:
    """Fit on an early part of the history; None if that is too short."""
    try:
        return fit(history)
    except ShortHistoryError:
        return None
    except ValueError as error:
        raise ShortHistoryError(
            f"Past errors come from a fit on the first {len(history)} curves, and that "
            f"fit failed, so a longer history is needed: {error}"
        ) from error


def _forecast(
    engine: Engine, history: History, known: Array, horizons: Sequence[int]
) -> Array:
    """Forecast with an early fit; NaN at a horizon that it has no rows to learn."""
    made = np.full((len(horizons), len(known), history.curves.shape[1]), np.nan)
    groups = [[h] for h in horizons] if engine.direct else [list(horizons)]
    for group in groups:
        with suppress(ShortHistoryError):
            made[np.isin(horizons, group)] = engine.forecast(history, known, group)
    return made


def _informed(track: Track, unread: Array) -> Track:
    """Leave out the forecasts whose origin's last curve was largely ``unread``."""
    blind = unread[: len(track)] > _MOST_UNREAD
    if not blind.any():
        return track
    if np.sum(track.usable & ~blind) < min(_ENOUGH_INFORMED, track.usable.sum() / 2):
        return track
    return replace(track, forecasts=np.where(blind[:, None], np.nan, track.forecasts))


class Record:
    """What earlier fits forecast for the curves that came after them.

    ``fit_points`` count the curves that each fit saw. They and the history settle
    every forecast, so nothing is computed until a track is asked for, and the answer
    does not depend on when that is. ``forecasts`` holds, by horizon, the first origin
    and the forecasts so far. It is exchanged whole, so threads may ask at once.
    """

    def __init__(self, engine: Engine, history: History | None = None) -> None:
        history = engine.history if history is None else history
        self.fit_points = [*_seed_points(history), history.end]
        self.first_fit = history.end
        self.forecasts: dict[int, tuple[int, Array]] = {}
        self._engines = {history.end: engine}

    def after_refit(self, engine: Engine, history: History) -> "Record":
        """Return the record in which ``engine`` may forecast from here on."""
        age = history.end - self.fit_points[-1]
        if 0 < age < min(_REFIT_SPACING, _REFIT_SHARE * len(history)):
            return self
        record = copy.copy(self)
        record.fit_points = sorted({*self.fit_points, history.end})
        record._keep(self._engines | {history.end: engine})
        return record

    def after_change(self, row: int, in_service: Engine) -> "Record":
        """Return the record without what was learnt or forecast from a changed row."""
        record = copy.copy(self)
        record.forecasts = {
            horizon: (start, made[: row + 1 - start])
            for horizon, (start, made) in self.forecasts.items()
            if start <= row
        }
        record._keep(
            {k: e for k, e in self._engines.items() if k <= row or e is in_service}
        )
        return record

    def for_storage(self, in_service: Engine, stored: Engine) -> "Record":
        """Return the record without the fits and forecasts that can be made again."""
        record = copy.copy(self)
        record._keep({k: stored for k, e in self._engines.items() if e is in_service})
        if stored.recipe.repeatable:
            held = sorted(self.forecasts.items())
            sizes = np.cumsum([made.nbytes for _, (_, made) in held])
            record.forecasts = dict(held[: max(1, int(np.sum(sizes <= _STORED_BYTES)))])
        return record

    def _keep(self, engines: dict[int, Engine]) -> None:
        self._engines = dict(sorted(engines.items())[-_ENGINES_KEPT:])

    def _engine_at(
        self, point: int, history: History, fit: Fit
    ) -> tuple[Engine | None, int]:
        """Return the fit of a point, and the first origin that it may serve."""
        if (engine := self._engines.get(point)) is not None:
            return engine, point
        # Where a window has let a fit's curves go, its older half stands in for them.
        since = max(point, history.first + len(history) // 2 * (history.first > 0))
        engine = _fit_again(fit, history.head(since - history.first))
        if engine is not None and since == point:
            self._keep(self._engines | {point: engine})
        return engine, since

    def _issue(
        self,
        origins: Array,
        horizons: Sequence[int],
        history: History,
        reach: History,
        fit: Fit,
    ) -> Array:
        """Return forecasts of shape ``(len(horizons), len(origins), n_points)``."""
        made = np.full((len(horizons), len(origins), reach.curves.shape[1]), np.nan)
        known, points = origins - reach.first, np.array(self.fit_points)
        owners = points[np.searchsorted(points, origins, side="right") - 1]
        for point in np.unique(owners):
            engine, since = self._engine_at(int(point), history, fit)
            if engine is None:
                continue
            own = (owners == point) & (origins >= since)
            own &= known >= engine.recipe.first_row
            if own.any():
                made[:, own] = _forecast(engine, reach, known[own], horizons)
        return made

    def tracks(
        self,
        history: History,
        horizons: Sequence[int],
        fit: Fit,
        depth: int = DEPTH,
        reach: History | None = None,
    ) -> dict[int, Track]:
        """Return the track of each horizon; all start at the same origin.

        A backtest gives a longer history as ``reach``, so that the forecasts which
        later calls will ask for are made in one go.
        """
        start = max(self.fit_points[0], history.first + 1, history.end - depth)
        held, reach = dict(self.forecasts), history if reach is None else reach
        done = {}
        for h in horizons:
            first, made = held.get(h, (start, history.curves[:0]))
            done[h] = made[start - first :] if first <= start else made[:0]
        if behind := [h for h in horizons if start + len(done[h]) <= history.end - h]:
            since = start + min(len(done[h]) for h in behind)
            origins = np.arange(since, reach.end - min(behind) + 1)
            for h, new in zip(
                behind, self._issue(origins, behind, history, reach, fit)
            ):
                new = new[start + len(done[h]) - since : reach.end - h + 1 - since]
                done[h] = np.vstack([done[h], new])
                held[h] = start, done[h]
            self.forecasts = held
        outcomes = {
            h: history.curves[start - history.first + h - 1 :] for h in horizons
        }
        n_seeded = max(0, self.first_fit - start)
        unread = unread_shares(history.curves)[start - history.first - 1 :]
        return {
            h: _informed(
                Track(done[h][: len(actual)], actual, h, start, n_seeded), unread
            )
            for h, actual in outcomes.items()
        }
