"""The conditional scale of an error: its point's usual size, times a daily factor.

The factor comes from a gamma regression on features that were known at the origin. A
feature has a row for each past forecast and a last one for today's, and a column for
each point or just one. It is a logarithm, or has a standard deviation of one.
"""

from collections.abc import Iterator

import numpy as np

from sklfts._core.linalg import ROUNDING
from sklfts._core.rolling import gaps_to_zero, mean_of
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._distribution._residuals import Residuals

#: Half-lives, in curves, of the running means of the errors' size, and the slope that
#: each is taken to have until the errors say otherwise.
_MEMORIES = {1.5: 0.1, 10.0: 0.3}
_POINT_HALF_LIFE = 10.0
#: A running mean of whole curves starts from this many imagined ones of usual size.
_IMAGINED_CURVES = 0.1
#: Added to a size before its logarithm, as a share of its mean, so that zero is finite.
_LEVEL_FLOOR, _CHANGE_FLOOR, _ERROR_FLOOR = 0.2, 0.5, 0.1
#: How many curves' worth of evidence a slope needs to leave its prior. A covariate
#: needs more: there may be dozens, and most say nothing of the scale.
_WEIGHT, _SIGNAL_WEIGHT = 3.0, 20.0
#: The size of one reading's error is mostly chance, so curves of one point need this
#: many times the evidence. With less their bands' widths jump about, for no gain.
_ONE_POINT_WEIGHT = 10.0
#: A signal is cut at this many standard deviations, as its effect is exponential.
_LARGEST_SIGNAL = 3.0
#: A point with fewer errors than this is taken for an average one. With more, the
#: average may be at most this many times its own size, as points can differ in unit.
_FEW_ERRORS = 3
#: The slopes are shared by all points, so this many of them tell enough.
_POINTS_FOR_SLOPES = 48
#: Scoring steps of the gamma regression. It starts near its end, and four get there.
_STEPS = 4
#: An error counts as at most this many times its expected size, and a slope is at most
#: this steep, so that one outlying curve cannot settle the slopes.
_LARGEST_ERROR, _STEEPEST = 10.0, 2.0
#: A curve's error is a shock if it is this many times this quantile of such errors.
#: No regression has seen its like, so this share of the excess is added to the scale.
_SHOCK, _SHOCK_QUANTILE, _AFTERSHOCK = 3.0, 0.97, 0.5

#: Features along the first axis, their slopes' prior, and its weight in curves.
Features = tuple[Array, float, float]


def _as_known(rows: Array, horizon: int, unknown: float) -> Array:
    """Give each forecast the row of the newest outcome that had come by then."""
    known, n_early = np.empty((len(rows) + 1, rows.shape[1])), min(horizon, len(rows))
    known[:n_early], known[-1] = unknown, rows[-1]
    known[n_early:-1] = rows[: len(rows) - n_early]
    return known


def _discounted_sums(values: Array, decay: float) -> Array:
    """Return ``sum_k decay**k values[:, t - k]`` for each ``t``."""
    sums, shift = values.astype(float), 1
    while shift < sums.shape[1] and decay**shift > 1e-6:
        sums[:, shift:] += decay**shift * sums[:, :-shift]
        shift *= 2
    return sums


def running_mean(
    values: Array, half_life: float, horizon: int, imagined: float, prior: float
) -> Array:
    """Return the mean known at each origin, with ``imagined`` values of ``prior``."""
    terms = np.array([gaps_to_zero(values), ~np.isnan(values)])
    total, count = _discounted_sums(terms, 0.5 ** (1 / half_life))
    return _as_known((total + imagined * prior) / (count + imagined), horizon, prior)


def _centred(values: Array) -> Array:
    """Subtract each column's mean over the past rows; a gap becomes zero."""
    centred = values - mean_of(values[:-1], axis=0)
    if (gaps := np.isnan(values)).any():
        centred[gaps | gaps[:-1].all(axis=0)] = 0.0
    return centred


def _log_size(sizes: Array, floor: float) -> Array:
    sizes = np.maximum(sizes, 0)
    return _centred(np.log(sizes + (floor * mean_of(sizes) or 1.0)))


def row_means(values: Array) -> Array:
    """Return a column of the means of the rows, and NaN for an empty row."""
    counts = ~np.isnan(values) @ (ones := np.ones((values.shape[1], 1)))
    return gaps_to_zero(values) @ ones / np.where(counts > 0, counts, np.nan)


def _standardised(signals: list[Array]) -> Array:
    """Return those of some signals of one shape that vary, by the first axis."""
    centred = _centred(np.hstack(signals)).reshape(len(signals[0]), len(signals), -1)
    past = centred[:-1]
    deviations = np.sqrt(np.einsum("ijk,ijk->j", past, past) / past[:, 0].size)
    varying = centred.swapaxes(0, 1)[deviations > 0]
    standard = varying / deviations[deviations > 0, None, None]
    return standard.clip(-_LARGEST_SIGNAL, _LARGEST_SIGNAL)


def _features(
    residuals: Residuals, forecast: Array, sizes: Array
) -> Iterator[Features]:
    """Yield the forecast's level and change, the recent errors, and the signals.

    ``sizes`` holds each past error over its point's usual one.
    """
    forecasts, horizon = np.vstack([residuals.forecasts, forecast]), residuals.horizon
    level = forecasts - np.nanmin(residuals.actual)
    yield _log_size(level, _LEVEL_FLOOR)[None], 0.0, _WEIGHT
    change = np.abs(forecasts - _as_known(residuals.actual, horizon, np.nan))
    yield _log_size(change, _CHANGE_FLOOR)[None], 0.0, _WEIGHT
    by_curve = row_means(sizes)
    for half_life, prior in _MEMORIES.items():
        recent = running_mean(by_curve, half_life, horizon, _IMAGINED_CURVES, 1)
        yield np.log(recent)[None], prior, _WEIGHT
    by_point = running_mean(sizes, _POINT_HALF_LIFE, horizon, 1, 1)
    yield np.log(by_point + _ERROR_FLOOR)[None], 0.0, _WEIGHT
    for width in sorted({signal.shape[1] for signal in residuals.signals}):
        alike = [signal for signal in residuals.signals if signal.shape[1] == width]
        yield _standardised(alike), 0.0, _SIGNAL_WEIGHT


def _point_means(sizes: Array) -> Array:
    """Return each point's mean without each row in turn, and last with all rows.

    One imagined row of average values keeps a point with few errors sensible.
    """
    seen, values = 1.0 * ~np.isnan(sizes), gaps_to_zero(sizes)
    sums, counts = (np.ones(len(sizes)) @ table for table in (values, seen))
    pooled, means = sums.sum() / counts.sum(), sums / np.maximum(counts, 1)
    imagined = np.where(
        counts < _FEW_ERRORS, pooled, np.minimum(pooled, _FEW_ERRORS * means)
    )
    others = (sums + imagined - values) / (counts + 1 - seen)
    return np.vstack([others, (sums + imagined) / (counts + 1)])


def _gamma_regression(features: list[Features], sizes: Array, strength: float) -> Array:
    """Fit ``E sizes = exp(a + b' features)`` with a ridge; return ``b' features``.

    Most features are ``narrow``, the same for all points, so they meet sums by curve.
    """
    n_rows, n_points = sizes.shape
    narrow = [each for each in features if each[0].shape[2] == 1]
    wide = [each for each in features if each[0].shape[2] > 1]
    priors = [each[1:] for each in wide + narrow for _ in each[0]]
    prior, penalty = np.transpose([*priors, (0.0, 1e-6)])
    by_point = np.vstack([np.zeros((0, n_rows + 1, n_points)), *(f[0] for f in wide)])
    by_curve = np.vstack([*(f[0][..., 0] for f in narrow), np.ones(n_rows + 1)])

    seen = ~np.isnan(sizes)
    n_curves, read = has_readings(sizes).sum(), np.flatnonzero(seen.any(axis=0))
    past, N = by_point[:, :-1], by_curve[:, :-1]
    if len(points := read[:: -(-len(read) // _POINTS_FOR_SLOPES)]) < n_points:
        past, seen, sizes = past[..., points], seen[:, points], sizes[:, points]
    past, sizes, ones = past * seen, gaps_to_zero(sizes), np.ones(len(points))
    W, counts, n_wide = past.reshape(len(past), sizes.size), seen @ ones, len(past)
    penalty *= strength * counts.sum() / n_curves
    information = np.diag(penalty)
    information[:n_wide, :n_wide] += np.einsum("ik,jk->ij", W, W)
    information[:n_wide, n_wide:] = past @ ones @ N.T
    information[n_wide:, :n_wide] = information[:n_wide, n_wide:].T
    information[n_wide:, n_wide:] += N * counts @ N.T
    inverse, coef = np.linalg.inv(information), prior.copy()
    for _ in range(_STEPS):
        logs = (coef[:n_wide] @ W).reshape(sizes.shape) + (coef[n_wide:] @ N)[:, None]
        surplus = np.minimum(sizes * np.exp(np.minimum(-logs, 30)), _LARGEST_ERROR)
        surplus -= seen
        score = np.append(W @ surplus.ravel(), N @ (surplus @ ones))
        coef += inverse @ (score - penalty * (coef - prior))
    slopes = coef[:-1].clip(-_STEEPEST, _STEEPEST)
    along = np.einsum("i,ijk->jk", slopes[:n_wide], by_point)
    return along + (slopes[n_wide:] @ by_curve[:-1])[:, None]


def error_scales(residuals: Residuals, forecast: Array) -> Array:
    """Return the expected size of each past error, and last of today's."""
    smallest = ROUNDING * np.nanmax(np.abs(residuals.actual)) or 1e-100
    sizes = np.maximum(np.abs(residuals.errors), smallest)
    if residuals.are_scenarios:
        return _point_means(sizes)
    relative = sizes / _point_means(sizes)[-1]
    features = list(_features(residuals, forecast, relative))
    # A curve counts as one observation, and as less where the horizons overlap.
    strength = np.sqrt(residuals.horizon)
    strength *= _ONE_POINT_WEIGHT if residuals.n_points == 1 else 1.0
    factors = np.exp(_gamma_regression(features, relative, strength))
    return factors * _point_means(sizes / factors[:-1])


def aftershocks(residuals: Residuals) -> Array:
    """Return the further error to expect at each origin, if it came after a shock."""
    sizes = row_means(np.abs(residuals.errors))
    ordered = np.sort(sizes[residuals.usable, 0])
    limit = _SHOCK * ordered[int(_SHOCK_QUANTILE * (len(ordered) - 1))]
    excess = np.fmax(sizes - limit, 0.0) * (limit > 0 and not residuals.are_scenarios)
    return _AFTERSHOCK * _as_known(excess, residuals.horizon, 0.0)
