"""Revise the rest of a curve from the errors of the readings that have come."""

from dataclasses import replace

import numpy as np

from sklfts._core.gaps import GapFiller
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._record import Track
from sklfts.forecasting._uncertainty._spread import usable_errors

_MAX_ERRORS = 730
_PENALTIES = np.logspace(-5, 2, 15)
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
    points, rest = np.flatnonzero(seen), np.flatnonzero(~seen)
    after = np.searchsorted(rest, points)
    nearest = rest[np.clip([after - 1, after], 0, len(rest) - 1)]
    return np.abs(nearest - points).min(axis=0) - 1


def revise(track: Track, forecast: Array, observed: Array) -> tuple[Track, Array]:
    """Return the track and the forecast as revised by the ``observed`` points.

    Past errors at the points still to come are regressed on those at the observed
    points, by ridge with a prior that may favour the nearest readings, all chosen by
    leave-one-out. The past forecasts are revised in the same way, each without its
    own outcome, so that their errors show what is left of the uncertainty. The track
    that is returned holds the points still to come, and no others.
    """
    seen = ~np.isnan(observed)
    used = np.flatnonzero(usable_errors(track))[-_MAX_ERRORS:]
    errors = track.actual[used] - track.forecasts[used]
    errors = GapFiller(errors).fill(errors)
    # Curves with large early errors are noisier throughout, so they weigh less.
    size = np.mean(errors[:, seen] ** 2, axis=1, keepdims=True)
    scale = np.sqrt(size + size.mean()) if size.any() else 1.0
    inputs, outputs = errors[:, seen] / scale, errors[:, ~seen] / scale
    surprise, distance = (observed - forecast)[seen], _distance_to_rest(seen)
    priors = [1 / (1 + distance / reach) ** 2 for reach in _REACHES]
    fits = [_best_ridge(inputs * prior, outputs, surprise * prior) for prior in priors]
    _, residuals, shift = min(fits, key=lambda fit: fit[0])

    past = np.full((len(track), outputs.shape[1]), np.nan)
    past[used] = track.forecasts[used][:, ~seen] + (outputs - residuals) * scale
    revised = observed.copy()
    revised[~seen] = forecast[~seen] + shift
    return replace(track, forecasts=past, actual=track.actual[:, ~seen]), revised
