"""Forecasts and past forecasts, combined with the weights of their horizons."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._engine import NO_LAGS
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._horizons._members import NAMES, RESIDUAL_CURVES, Members
from sklfts.forecasting._horizons._weights import (
    N_ORIGINS,
    Errors,
    knots,
    weights_at,
)
from sklfts.forecasting._uncertainty._forecasts import Forecasts
from sklfts.forecasting._uncertainty._track import Track


def _all_knots(horizons: Sequence[int]) -> set[int]:
    return {knot for horizon in horizons for knot in knots(horizon)}


def _combine(made: dict[str, Array], weights: dict[str, float]) -> Array:
    """Return the weighted mean, with the blend standing in for what is NaN."""
    blend = made["blend"]
    total = np.where(np.isnan(blend), np.nan, 0.0)
    for name, weight in weights.items():
        total += weight * np.where(np.isnan(made[name]), blend, made[name])
    return total


@dataclass
class _Weighing:
    """The members' past forecasts of a history, their errors and their weights."""

    history: History
    members: Members
    loss: str
    errors: dict[int, Errors | None] = field(default_factory=dict)
    _weights: dict[int, dict[str, float]] = field(default_factory=dict)

    def beside(self, track: Track, rows: slice = slice(None)) -> dict[str, Array]:
        """Return each member's forecasts at the origins of the blend's track."""
        known = track.start - self.history.first + np.arange(len(track))
        return self.members.beside(track.forecasts[rows], known[rows], track.horizon)

    def score(self, track: Track) -> None:
        """Note the members' errors at the horizon of the blend's track."""
        newest = slice(-N_ORIGINS, None)
        made = self.beside(track, newest)
        errors = {name: track.actual[newest] - curves for name, curves in made.items()}
        self.errors[track.horizon] = Errors.of(errors, track.horizon, self.loss)

    def weights(self, horizon: int) -> dict[str, float]:
        """Return the weights of a horizon whose knots have been scored."""
        if horizon not in self._weights:
            record = [e for knot in knots(horizon) if (e := self.errors[knot])]
            self._weights[horizon] = weights_at(horizon, record)
        return self._weights[horizon]


@dataclass(frozen=True)
class CombinedForecasts(Forecasts):
    """The engine's forecasts are the blend's, which step 1 takes as they are."""

    _latest: list[_Weighing] = field(default_factory=list, init=False)

    def _past_estimates(self, history: History) -> Array | None:
        """Return each curve as a fit before it would tell it from its covariates."""
        if not history.future.sizes:
            return None
        track = super().tracks(history, [NO_LAGS])[NO_LAGS]
        origins = track.start + np.arange(len(track))
        unseen = ~np.isin(origins, self.record.fit_points)
        estimates = np.full(history.curves.shape, np.nan)
        estimates[origins[unseen] - history.first - 1] = track.forecasts[unseen]
        return estimates

    def _next_estimates(self, history: History, steps: int) -> Array | None:
        """Return the newest and the next curves, as told from their covariates."""
        if not history.future.sizes:
            return None
        end = len(history) + steps
        rows = np.arange(max(0, len(history) - RESIDUAL_CURVES), end)
        estimates = np.full((end, history.curves.shape[1]), np.nan)
        estimates[rows] = self.engine.from_covariates(history, rows)
        return estimates

    def _weighing(self, history: History, horizons: Sequence[int]) -> _Weighing | None:
        """Score what these horizons need; None at step 1, or if early fits fail."""
        if not (needed := _all_knots(horizons)):
            return None
        try:
            tracks = super().tracks(history, sorted(needed))
            if not self._latest or self._latest[0].history is not history:
                since = min(tracks[1].start - history.first, len(history))
                estimates = self._past_estimates(history)
                members = Members(self.engine, history, since, estimates)
                loss = self.engine.recipe.loss
                self._latest[:] = [_Weighing(history, members, loss)]
        except ShortHistoryError:
            return None
        (weighing,) = self._latest
        for knot in needed - weighing.errors.keys():
            weighing.score(tracks[knot])
        return weighing

    def after(self, history: History, horizons: Sequence[int], real: History) -> Array:
        """Forecast the curves after a history, with the weights of the ``real`` one."""
        blends = super().after(history, horizons, real)
        if (weighing := self._weighing(real, horizons)) is None:
            return blends
        estimates = self._next_estimates(history, max(horizons))
        members = Members(
            self.engine, history, len(history), estimates, weighing.members.share
        )
        known = np.array([len(history)])
        curves = [
            _combine(members.beside(blend[None], known, h), weighing.weights(h))
            for blend, h in zip(blends, horizons)
        ]
        return self.engine.recipe.options.clip(np.vstack(curves))

    def tracks(self, history: History, horizons: Sequence[int]) -> dict[int, Track]:
        """Return the past forecasts, combined as those of today are."""
        # Asked for together, all horizons come from one walk of each early fit.
        raw = super().tracks(history, sorted({*horizons, *_all_knots(horizons)}))
        tracks = {horizon: raw[horizon] for horizon in horizons}
        if (weighing := self._weighing(history, horizons)) is not None:
            for h, track in tracks.items():
                made = _combine(weighing.beside(track), weighing.weights(h))
                made = self.engine.recipe.options.clip(made)
                tracks[h] = replace(track, forecasts=made)
        return tracks

    def weights(self, history: History, horizons: Sequence[int]) -> Array:
        """Return the weights: a row for each horizon, a column for each name."""
        if (weighing := self._weighing(history, horizons)) is None:
            return np.tile(np.eye(len(NAMES))[0], (len(horizons), 1))
        rows = [weighing.members.by_name(weighing.weights(h)) for h in horizons]
        return np.array([list(row.values()) for row in rows])
