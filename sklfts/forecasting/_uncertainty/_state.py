"""What was known at each origin about the size of the error to come.

A feature has a row for each past forecast and a last one for the next, and a column
for each point or just one. It is a logarithm, or has a spread of one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._track import Evidence

#: Half-lives, in curves, of the running means of the errors' size, and the slope that
#: each is taken to have until the errors say otherwise.
_MEMORIES = {1.5: 0.1, 10.0: 0.3}
_POINT_HALF_LIFE, _ROUGHNESS_HALF_LIFE = 10.0, 0.5
#: A running mean of whole curves starts from this many imagined ones of usual size.
_IMAGINED_CURVES = 0.1
#: How many of a curve's last steps show how restless the series is at the origin.
_LAST_STEPS = 6
#: Added to a size before its logarithm, as a share of its mean, so that zero is finite.
_HEIGHT_FLOOR, _CHANGE_FLOOR, _ERROR_FLOOR = 0.2, 0.5, 0.1
#: How many curves' worth of evidence a slope needs to leave its prior. A covariate
#: needs more: there may be dozens, and most say nothing of the spread.
_OWN_WEIGHT, _SIGNAL_WEIGHT = 3.0, 20.0
#: A signal is cut at this many standard deviations, as its effect is exponential.
_WILDEST_SIGNAL = 3.0


class Feature(NamedTuple):
    """Its ``values``, the ``prior`` of its slope, and that prior's ``weight``."""

    values: Array
    prior: float = 0.0
    weight: float = _OWN_WEIGHT


def _as_known(rows: Array, horizon: int, unknown: float) -> Array:
    """Give each forecast the row of the newest outcome that had come by then."""
    early = np.full((min(horizon, len(rows)), rows.shape[1]), unknown)
    return np.vstack([early, rows[: len(rows) - len(early)], rows[-1:]])


def _discounted_sums(values: Array, decay: float) -> Array:
    """Return ``sum_k decay**k values[t - k]`` for each row ``t``."""
    sums, shift = values.astype(float), 1
    while shift < len(sums) and decay**shift > 1e-6:
        sums[shift:] += decay**shift * sums[:-shift]
        shift *= 2
    return sums


def _running_mean(
    sizes: Array, seen: Array, half_life: float, horizon: int, imagined: float
) -> Array:
    """Return the mean size as known at each origin, with ``imagined`` sizes of 1."""
    total, count = (_discounted_sums(v, 0.5 ** (1 / half_life)) for v in (sizes, seen))
    return _as_known((total + imagined) / (count + imagined), horizon, 1.0)


def _centred(values: Array) -> Array:
    """Subtract each column's mean over the past rows; a gap becomes zero."""
    seen = ~np.isnan(values)
    values = np.where(seen, values, 0.0)
    means = values[:-1].sum(axis=0) / np.maximum(seen[:-1].sum(axis=0), 1)
    return (values - means) * (seen & seen[:-1].any(axis=0))


def _log_size(sizes: Array, floor: float) -> Array:
    sizes = np.maximum(sizes, 0)
    known = sizes[~np.isnan(sizes)]
    offset = floor * known.sum() / max(len(known), 1)
    return _centred(np.log(sizes + (offset or 1.0)))


def _row_means(values: Array) -> tuple[Array, Array]:
    counts = np.sum(~np.isnan(values), axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.maximum(counts, 1), counts > 0


def _of_the_forecast(evidence: Evidence) -> Iterator[Feature]:
    """Its height, its room below a bound, its slope, and the change it foresees."""
    track = evidence.track
    forecasts = np.vstack([track.forecasts, evidence.forecast])
    height = _log_size(forecasts - np.nanmin(track.actual), _HEIGHT_FLOOR)
    yield from (Feature(height), Feature(height.mean(axis=1, keepdims=True)))
    if np.isfinite(high := evidence.bounds[1]):
        yield Feature(_log_size(high - forecasts, _HEIGHT_FLOOR))
    newest = _as_known(track.actual, track.horizon, np.nan)
    yield Feature(_log_size(np.abs(forecasts - newest), _CHANGE_FLOOR))
    if forecasts.shape[1] > 2:
        slopes = uniform_filter1d(np.abs(np.gradient(forecasts, axis=1)), 3, axis=1)
        yield Feature(_log_size(slopes, _CHANGE_FLOOR))


def _of_the_recent_past(evidence: Evidence, relative: Array) -> Iterator[Feature]:
    """How large the errors have been, overall and at the point, and the last steps."""
    track, seen = evidence.track, ~np.isnan(relative)
    for half_life, prior in _MEMORIES.items():
        size = _running_mean(
            *_row_means(relative), half_life, track.horizon, _IMAGINED_CURVES
        )
        yield Feature(np.log(size), prior)
    own = _running_mean(
        np.nan_to_num(relative), seen, _POINT_HALF_LIFE, track.horizon, 1
    )
    yield Feature(np.log(own + _ERROR_FLOOR))
    steps, known = _row_means(np.abs(np.diff(track.actual[:, -_LAST_STEPS - 1 :])))
    if steps.any():
        steps /= steps[known].mean()
        size = _running_mean(
            steps, known, _ROUGHNESS_HALF_LIFE, track.horizon, _IMAGINED_CURVES
        )
        yield Feature(np.log(size + _HEIGHT_FLOOR))


def state_features(evidence: Evidence, relative: Array) -> list[Feature]:
    """Return the features; ``relative`` is each error over its point's usual one."""
    features = [*_of_the_forecast(evidence), *_of_the_recent_past(evidence, relative)]
    for signal in map(_centred, evidence.signals):
        if spread := signal[:-1].std():
            standard = np.clip(signal / spread, -_WILDEST_SIGNAL, _WILDEST_SIGNAL)
            features.append(Feature(standard, weight=_SIGNAL_WEIGHT))
    return features
