"""Revise forecasts from the errors of the readings that have already come."""

from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.gaps import GapFiller
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._track import Track

#: Ridge penalties, as shares of the inputs' sum of squares.
_PENALTIES = np.logspace(-5, 2, 15)
#: How many points back a reading still counts a quarter: all alike, or the nearest.
_REACHES = (np.inf, 4.0, 1.0)


def _best_ridge(
    inputs: Array, outputs: Array, query: Array
) -> tuple[float, Array, Array]:
    """Return the leave-one-out loss, residuals and the prediction of the best ridge."""
    left, singular, right = np.linalg.svd(inputs, full_matrices=False)
    power, projected = singular**2, left.T @ outputs
    best = float(np.sum(outputs**2)), outputs, np.zeros(outputs.shape[1])
    for penalty in _PENALTIES * power.sum() if power.any() else []:
        kept = power / (power + penalty)
        residuals = outputs - (left * kept) @ projected
        residuals /= (1 - left**2 @ kept)[:, None]
        if (loss := float(np.sum(residuals**2))) < best[0]:
            gain = singular / (power + penalty)
            best = loss, residuals, (right @ query * gain) @ projected
    return best


def _distance_to_rest(seen: Array) -> Array:
    """Return how many points lie between each reading and the nearest one to come."""
    points = np.flatnonzero(seen)
    rest = np.append(np.flatnonzero(~seen), len(seen))
    after = np.searchsorted(rest, points)
    nearest = rest[np.clip([after - 1, after], 0, len(rest) - 1)]
    return np.abs(nearest - points).min(axis=0) - 1


@dataclass(frozen=True)
class Revision:
    """Regresses anything on the errors at the points that have been ``seen``.

    ``errors`` are those of past forecasts at all points, filled, and NaN for an
    origin that has none. ``surprise`` is the present error at the seen points.
    """

    errors: Array
    seen: Array
    surprise: Array

    @classmethod
    def of(cls, tracks: list[Track], forecasts: Array, readings: Array) -> "Revision":
        """Take the ``readings`` so far of some curves, with a track for each."""
        size = min(map(len, tracks))
        errors = np.hstack([track.errors[:size] for track in tracks])
        seen = ~np.isnan(readings).ravel()
        used = ~np.isnan(errors[:, seen]).all(axis=1)
        errors[used], errors[~used] = GapFiller(errors[used]).fill(errors[used]), np.nan
        return cls(errors, seen, (readings - forecasts).ravel()[seen])

    @property
    def n_errors(self) -> int:
        """How many past forecasts it can learn from."""
        return int(np.sum(~np.isnan(self.errors[:, 0])))

    @property
    def sizes(self) -> Array:
        """The root mean square of each origin's seen errors, and last the present."""
        early = np.vstack([self.errors[:, self.seen], self.surprise])
        return np.sqrt(np.mean(early**2, axis=1))

    def explain(self, outputs: Array) -> tuple[Array, Array]:
        """Return the past ``outputs`` as each was foreseen, and those to expect now.

        It is a ridge regression with a prior that may favour the nearest readings, all
        chosen by leave-one-out. A past row is foreseen without its own outcome, so
        that its residual shows what is left of the uncertainty.
        """
        inputs = self.errors[: len(outputs), self.seen]
        used = ~np.isnan(inputs[:, 0]) & ~np.isnan(outputs).any(axis=1)
        foreseen = np.full(outputs.shape, np.nan)
        if not used.any():
            return foreseen, np.zeros(outputs.shape[1])
        # Curves with large early errors are noisier throughout, so they weigh less.
        size = np.mean(inputs[used] ** 2, axis=1, keepdims=True)
        scale = np.sqrt(size + size.mean()) if size.any() else 1.0
        inputs, outputs = inputs[used] / scale, outputs[used] / scale
        distance = _distance_to_rest(self.seen)
        priors = [1 / (1 + distance / reach) ** 2 for reach in _REACHES]
        fits = [_best_ridge(inputs * p, outputs, self.surprise * p) for p in priors]
        _, residuals, expected = min(fits, key=lambda fit: fit[0])
        foreseen[used] = (outputs - residuals) * scale
        return foreseen, expected

    def complete(self) -> tuple[Array, Array]:
        """Return the shift at every point: of the past forecasts, and of this one."""
        past, now = self.errors.copy(), np.zeros(len(self.seen))
        now[self.seen] = self.surprise
        if not self.seen.all():
            past[:, ~self.seen], now[~self.seen] = self.explain(past[:, ~self.seen])
        return past, now

    def later(self, track: Track, informed: Track) -> Track:
        """Return the track of a later curve, had these readings been known each time.

        ``informed`` forecast the same curves once the partly seen ones were whole. The
        step from one track to the other is the model's answer to their errors, and the
        readings so far foresee a part of it.
        """
        step = informed.forecasts[len(informed) - len(track) :] - track.forecasts
        if not self.seen.all():
            step = self.explain(step)[0]
        return replace(track, forecasts=track.forecasts + step)
