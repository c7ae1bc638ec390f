"""Cold start: forecast a series of a few curves from how similar, older ones went on.

Each older series is cut, at each past date, to just the readings that the new one has.
One regression over all those cases gives the forecast, and its errors give the band.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array

_N_SIMILAR = 8
#: How many past dates the regression learns from, and how many it needs.
N_DATES, _LEAST_DATES = 120, 5
#: The ridge penalty, in cases.
_PENALTY = 1.0
#: A new series errs this much more than the neighbours that its regression was fitted
#: on. The factor costs 1 % of quantile loss, and a 90 % band holds 4 % more curves.
_UNLIKE = 1.1
#: A window has strayed from its profile by at least this share of its scale.
_LEAST_STRAYED = 0.05
#: The local model has no weight up to the first number of curves, and half at the
#: second, where the cold start ends.
_LOCAL_WEIGHT_FROM, _LOCAL_WEIGHT_HALF = 7, 28


def cold_start_weight(n_curves: int) -> float:
    """Return the weight of the cold start for a series with this many curves."""
    grown = (n_curves - _LOCAL_WEIGHT_FROM) / (_LOCAL_WEIGHT_HALF - _LOCAL_WEIGHT_FROM)
    return 1 - min(max(grown, 0.0), 1.0) / 2


def similar_series(window: Array, others: Array) -> tuple[Array, Array]:
    """Return which ``others`` correlate most with a window of curves, and how much."""
    both = ~np.isnan(window + others)
    x, y = (np.where(both, values, np.nan) for values in (window, others))
    x, y = (np.nan_to_num(v - mean_of(v, (1, 2))[:, None, None]) for v in (x, y))
    sizes = np.sqrt(np.sum(x * x, axis=(1, 2)) * np.sum(y * y, axis=(1, 2)))
    correlations = np.sum(x * y, axis=(1, 2)) / np.where(sizes > 0, sizes, np.inf)
    best = np.argsort(-correlations, kind="stable")[:_N_SIMILAR]
    return best, correlations[best]


def _normalised(windows: Array) -> tuple[Array, Array, list[Array]]:
    """Return each window's profile and scale, and its columns in that scale."""
    level = mean_of(windows, (-2, -1))[..., None]
    spread = mean_of(np.abs(windows - level[..., None]), (-2, -1))[..., None]
    scale = np.where(spread > 0, spread, np.nan)
    profile = level + mean_of(windows - level[..., None], -2)
    news = (windows - profile[..., None, :]) / scale[..., None]
    seen = (~np.isnan(windows)).reshape(-1, *windows.shape[-2:]).sum(axis=0) > 0
    newest = (np.arange(len(seen))[:, None] * seen).argmax(axis=0)
    last = news.reshape(*news.shape[:-2], -1)[..., np.flatnonzero(seen)[-1], None]
    columns = [
        (profile - level) / scale,
        news[..., newest, np.arange(len(newest))],
        last,
    ]
    return profile, scale, [np.nan_to_num(c) + 0 * profile for c in columns]


def _restlessness(windows: Array, profiles: Array, scales: Array) -> Array:
    """Return how far each point, and its window, has strayed from the profile."""
    strayed = mean_of(np.abs(windows - profiles[..., None, :]), -2) / scales
    return np.sqrt(strayed + strayed.mean(axis=-1, keepdims=True) + _LEAST_STRAYED)


def _design(local: list[Array], neighbours: list[Array]) -> Array:
    """Return the columns on a last axis: each as it is, and fading along the curve."""
    fading = np.exp(-4 * np.linspace(0, 1, local[0].shape[-1]))
    return np.stack([c * w for c in local + neighbours for w in (1, fading)], axis=-1)


def cold_start(
    window: Array,
    curves: Array,
    correlations: Array,
    forecasts: Array,
    outcomes: Array,
    turn: int,
) -> tuple[Array, Array] | None:
    """Return the forecast of one step and its errors at ``N_DATES`` dates, or None.

    ``window`` holds the new series' curves, and last what is known of the next one.
    ``curves`` holds those of the similar series, from ``N_DATES`` earlier on.
    ``forecasts`` and ``outcomes`` are theirs at this step, by series and date, with
    today last. The similar series give the errors in turns, counted from ``turn``.
    """
    if np.isnan(window).all():
        return None
    profile, scale, local = _normalised(window)
    if np.isnan(scale).any():
        return None
    windows = sliding_window_view(curves, len(window), axis=1).swapaxes(2, 3)
    windows = windows + 0 * window
    profiles, scales, columns = _normalised(windows)
    told = np.array([np.nan_to_num((forecasts - profiles) / scales), *columns])
    told, n_similar = told.clip(-10, 10), len(windows)
    rest = (told.sum(axis=1, keepdims=True) - told) / max(n_similar - 1, 1)
    X, y = _design(columns, list(rest)), (outcomes - profiles) / scales
    y[np.isnan(windows).all(axis=(2, 3))] = np.nan
    if np.sum(~np.isnan(y).all(axis=(0, 2))) < _LEAST_DATES:
        return None
    weights = (mean_of(y**2, -1)[..., None] + 0.3) ** -0.4 * ~np.isnan(y)
    A = (X * weights[..., None]).reshape(-1, X.shape[-1])
    gram, right = A.T @ A, A.T @ (np.nan_to_num(y) * weights).ravel()
    ridge = _PENALTY * np.diagonal(gram) * y.shape[2] / np.sum(weights > 0) + 1e-9
    slopes = np.linalg.solve(gram + np.diag(ridge), right)
    # It follows the similar series only as far as it is like them.
    alike = np.maximum(correlations, 0.0) ** 2
    others = np.tensordot(alike / (alike.sum() + 0.1), told[:, :, -1], (0, 1))
    others[1] += local[0] * 0.1 / (alike.sum() + 0.1) * (n_similar > 1)
    errors = _UNLIKE * (y - X @ slopes) / _restlessness(windows, profiles, scales)
    errors, dates = errors[:, :-1], np.arange(N_DATES)
    turns = (np.arange(n_similar)[:, None] + dates + turn) % n_similar
    chosen = np.argmax((turns + 1) * ~np.isnan(errors).all(axis=2), axis=0)
    forecast = profile + scale * (_design(local, list(others)) @ slopes)
    size = scale * _restlessness(window, profile, scale)
    return forecast, size * errors[chosen, dates]
