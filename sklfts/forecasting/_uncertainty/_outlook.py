"""One question about the next curves: their forecast, band and scenarios."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._uncertainty._conformal import AdaptiveBand, require_errors
from sklfts.forecasting._uncertainty._record import Track
from sklfts.forecasting._uncertainty._revision import revise
from sklfts.forecasting._uncertainty._scenarios import MIN_ERRORS, error_scenarios
from sklfts.forecasting._uncertainty._spread import fit_spread, usable_errors


class Outlook:
    """The next ``steps`` curves, of which the first may be partly ``observed``.

    ``get_tracks(steps)`` gives the past forecasts of each horizon, and is called only
    when they are needed. After an observed curve, later ones are forecast from its
    completion and keep the uncertainty of their own horizon.
    """

    def __init__(
        self,
        engine: Engine,
        history: History,
        steps: int,
        observed: Array | None,
        get_tracks: Callable[[int], list[Track]],
    ) -> None:
        self._engine, self._history, self._steps = engine, history, steps
        self._observed, self._get_tracks = observed, get_tracks
        self._open = np.ones((steps, history.curves.shape[1]), dtype=bool)
        if observed is not None:
            self._open[0] = np.isnan(observed)

    def _forecast_after(self, history: History, steps: int) -> Array:
        known = np.array([len(history)])
        return self._engine.forecast(history, known, range(1, steps + 1))[:, 0]

    @cached_property
    def _revision(self) -> tuple[Track, Array]:
        """The first step's track at the points still to come, and its whole curve."""
        assert self._observed is not None
        rest, track = self._open[0], self._get_tracks(1)[0]
        curve = self._forecast_after(self._history, 1)[0]
        if rest.any() and usable_errors(track).sum() >= MIN_ERRORS:
            track, curve = revise(track, curve, self._observed)
        else:
            track = track.at_points(rest)
            if rest.any():
                warnings.warn(
                    f"The history gives fewer than {MIN_ERRORS} past errors, so the "
                    "observed readings do not revise the rest of their curve.",
                    stacklevel=2,
                )
        return track, np.where(rest, self._engine.clip(curve), self._observed)

    @cached_property
    def forecasts(self) -> Array:
        """The point forecasts, of shape ``(steps, n_points)``."""
        if self._observed is None:
            return self._forecast_after(self._history, self._steps)
        first = self._revision[1]
        if self._steps == 1:
            return first[None]
        later = self._forecast_after(self._history.assuming(first), self._steps - 1)
        return np.vstack([first, later])

    def _open_tracks(self, tracks: list[Track]) -> list[Track]:
        return tracks if self._observed is None else [self._revision[0], *tracks[1:]]

    def conformal_bounds(self, bands: list[AdaptiveBand]) -> Array:
        """Return ``[lower, upper]``, each ``(steps, n_points)``, from a band a step."""
        tracks = self._get_tracks(self._steps)
        bounds = np.array([self.forecasts, self.forecasts])
        # The last step needs the longest history, so its refusal is the one to give.
        for step, track in reversed(list(enumerate(self._open_tracks(tracks)))):
            bands[step].catch_up(tracks[step])
            if (rest := self._open[step]).any():
                around = bands[step].around(track, self.forecasts[step, rest])
                bounds[:, step, rest] = self._engine.clip(around)
        return bounds

    def scenarios(self) -> list[Array]:
        """Return, for each step, a possible curve for each recent origin, or NaN."""
        tracks, scenarios = self._get_tracks(self._steps), []
        for step, track in enumerate(self._open_tracks(tracks)):
            forecast, rest = self.forecasts[step], self._open[step]
            if not rest.any():
                scenarios.append(np.tile(forecast, (max(1, len(track)), 1)))
                continue
            require_errors(track, MIN_ERRORS, "A sample or a probability")
            errors = error_scenarios(fit_spread(track, forecast[rest]))
            curves = np.tile(forecast, (len(errors), 1))
            curves[:, rest] = self._engine.clip(forecast[rest] + errors)
            curves[np.isnan(errors[:, 0])] = np.nan
            scenarios.append(curves)
        return scenarios

    def bootstrap(self, n_samples: int, generator: np.random.Generator) -> Array:
        """Return the regressor's replicates, ``(steps, n_samples, n_points)``."""
        if self._observed is None:
            return self._engine.bootstrap(
                self._history, self._steps, n_samples, generator
            )
        first = self._engine.bootstrap(self._history, 1, n_samples, generator)[0]
        rest, completed = self._open[0], self.forecasts[0]
        replicates = np.tile(completed, (1, n_samples, 1))
        if rest.any():
            # What the observed points do not explain of each replicate is left.
            centre = first.mean(axis=0)
            track = Track(np.tile(centre, (n_samples, 1)), first, 1, 0)
            track = revise(track, centre, self._observed)[0]
            left = (track.actual - track.forecasts)[usable_errors(track)]
            left = left[np.arange(n_samples) % len(left)]
            replicates[0][:, rest] = self._engine.clip(completed[rest] + left)
        if self._steps == 1:
            return replicates
        history = self._history.assuming(completed)
        later = self._engine.bootstrap(history, self._steps - 1, n_samples, generator)
        return np.vstack([replicates, later])
