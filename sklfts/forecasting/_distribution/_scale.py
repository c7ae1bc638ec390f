"""The conditional scale of an error: its point's usual size, times a daily factor.

The factor comes from a gamma regression on features that were known at the origin. A
feature has a row for each past forecast and a last one for today's, and a column for
each point or just one. It is a logarithm, or has a standard deviation of one.
"""

from collections.abc import Iterator

import numpy as np

from sklfts._core.linalg import ROUNDING
from sklfts._core.rolling import mean_of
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

#: Its values, the prior of its slope, and that prior's weight in curves.
Feature = tuple[Array, float, float]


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


def running_mean(
    values: Array, half_life: float, horizon: int, imagined: float, prior: float
) -> Array:
    """Return the mean known at each origin, with ``imagined`` values of ``prior``."""
    terms = np.nan_to_num(values), ~np.isnan(values)
    total, count = (_discounted_sums(term, 0.5 ** (1 / half_life)) for term in terms)
    return _as_known((total + imagined * prior) / (count + imagined), horizon, prior)


def _centred(values: Array) -> Array:
    """Subtract each column's mean over the past rows; a gap becomes zero."""
    unknown = np.isnan(values) | np.isnan(values[:-1]).all(axis=0)
    return np.where(unknown, 0.0, values - mean_of(values[:-1], axis=0))


def _log_size(sizes: Array, floor: float) -> Array:
    sizes = np.maximum(sizes, 0)
    return _centred(np.log(sizes + (floor * mean_of(sizes) or 1.0)))


def row_means(values: Array) -> Array:
    """Return a column of the means of the rows, and NaN for an empty row."""
    return np.where(has_readings(values), mean_of(values, axis=1), np.nan)[:, None]


def _features(residuals: Residuals, forecast: Array, sizes: Array) -> Iterator[Feature]:
    """Yield the forecast's level and change, the recent errors, and the signals.

    ``sizes`` holds each past error over its point's usual one.
    """
    forecasts, horizon = np.vstack([residuals.forecasts, forecast]), residuals.horizon
    level = forecasts - np.nanmin(residuals.actual)
    yield _log_size(level, _LEVEL_FLOOR), 0.0, _WEIGHT
    change = np.abs(forecasts - _as_known(residuals.actual, horizon, np.nan))
    yield _log_size(change, _CHANGE_FLOOR), 0.0, _WEIGHT
    by_curve = row_means(sizes)
    for half_life, prior in _MEMORIES.items():
        recent = running_mean(by_curve, half_life, horizon, _IMAGINED_CURVES, 1)
        yield np.log(recent), prior, _WEIGHT
    by_point = running_mean(sizes, _POINT_HALF_LIFE, horizon, 1, 1)
    yield np.log(by_point + _ERROR_FLOOR), 0.0, _WEIGHT
    for signal in map(_centred, residuals.signals):
        if deviation := signal[:-1].std():
            standard = np.clip(signal / deviation, -_LARGEST_SIGNAL, _LARGEST_SIGNAL)
            yield standard, 0.0, _SIGNAL_WEIGHT


def _point_means(sizes: Array) -> Array:
    """Return each point's mean without each row in turn, and last with all rows.

    One imagined row of average values keeps a point with few errors sensible.
    """
    seen, values = ~np.isnan(sizes), np.nan_to_num(sizes)
    sums, counts = values.sum(axis=0), seen.sum(axis=0)
    pooled, means = sums.sum() / counts.sum(), sums / np.maximum(counts, 1)
    imagined = np.where(
        counts < _FEW_ERRORS, pooled, np.minimum(pooled, _FEW_ERRORS * means)
    )
    others = (sums + imagined - values) / (counts + 1 - seen)
    return np.vstack([others, (sums + imagined) / (counts + 1)])


def _gamma_slopes(features: list[Feature], sizes: Array, horizon: int) -> Array:
    """Fit ``E sizes = exp(a + b' features)`` by ridge gamma regression; return b."""
    seen = ~np.isnan(sizes)
    n_curves, read = seen.any(axis=1).sum(), np.flatnonzero(seen.any(axis=0))
    points = read[:: -(-len(read) // _POINTS_FOR_SLOPES)]
    values, priors, weights = zip(*features)
    design: Array = np.ones((len(features) + 1, len(sizes), len(points)))
    for column, table in zip(design, values):
        column[:] = table[:-1] if table.shape[1] == 1 else table[:-1, points]
    seen, sizes = seen[:, points], np.nan_to_num(sizes[:, points]).ravel()
    design = (design if seen.all() else design * seen).reshape(len(design), -1)
    prior = np.array([*priors, 0.0])
    # A curve counts as one observation, and as less where the horizons overlap.
    penalty = np.array([*weights, 1e-6]) * np.sqrt(horizon) * seen.sum() / n_curves
    inverse = np.linalg.inv(design @ design.T + np.diag(penalty))
    coef = prior.copy()
    for _ in range(_STEPS):
        ratios = sizes * np.exp(np.minimum(-coef @ design, 30))
        score = design @ (np.minimum(ratios, _LARGEST_ERROR) - 1)
        coef += inverse @ (score - penalty * (coef - prior))
    return np.clip(coef[:-1], -_STEEPEST, _STEEPEST)


def error_scales(residuals: Residuals, forecast: Array) -> Array:
    """Return the expected size of each past error, and last of today's."""
    smallest = ROUNDING * np.nanmax(np.abs(residuals.actual)) or 1e-100
    sizes = np.maximum(np.abs(residuals.errors), smallest)
    if residuals.are_scenarios:
        return _point_means(sizes)
    relative = sizes / _point_means(sizes)[-1]
    features = list(_features(residuals, forecast, relative))
    if residuals.n_points == 1:
        features = [(*each[:2], _ONE_POINT_WEIGHT * each[2]) for each in features]
    slopes = _gamma_slopes(features, relative, residuals.horizon)
    terms = [slope * feature[0] for slope, feature in zip(slopes, features)]
    factors = np.exp(sum(sorted(terms, key=np.size)))  # the narrow ones add up cheaply
    return factors * _point_means(sizes / factors[:-1])


def aftershocks(residuals: Residuals) -> Array:
    """Return the further error to expect at each origin, if it came after a shock."""
    sizes = row_means(np.abs(residuals.errors))
    limit = _SHOCK * np.quantile(
        sizes[residuals.usable], _SHOCK_QUANTILE, method="lower"
    )
    excess = np.fmax(sizes - limit, 0.0) * (limit > 0 and not residuals.are_scenarios)
    return _AFTERSHOCK * _as_known(excess, residuals.horizon, 0.0)
