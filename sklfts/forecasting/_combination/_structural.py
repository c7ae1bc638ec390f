"""A structural time series model, which needs only a few curves.

At each point a reading is the sum of a level that is a random walk, a damped trend, a
short-lived autoregression, effects of its place in the cycle and of the weekend, and
noise. All points share the variances of these components. Those are averaged over a
grid by their likelihood, so eight days suffice to find a weekend, wherever it falls.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.linalg.blas import dtrmm

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array

#: The variances of the components that are tried, over that of the noise.
_LEVEL, _SLOPE, _AUTOREGRESSION = (0.01, 0.1, 0.5, 3.0), (1e-4, 1.0), (0.3, 2.0)
_SEASON, _WEEKEND = (0.03, 0.3, 3.0), (2.0, 20.0)
#: How much of the slope, and of the autoregression, is left after one curve.
_DAMPING, _MEMORY = 0.9, 0.5
#: The variance of the first level, which is as good as unknown.
_DIFFUSE = 1e4
#: The points of a curve move together, and tell as much as this many independent ones.
_INDEPENDENT_POINTS = 3
#: How many of the newest curves give the variances, and how many the forecasts.
_ESTIMATED_ON, _FORECAST_FROM = 28, 230
#: A point is taken to vary at least by this share of the mean variance.
_LEAST_VARIANCE = 0.1
#: Covariances are kept for multiples of this many curves, so each serves many steps.
_SIZES_APART = 64
_WEEK = 7


@lru_cache(maxsize=4)
def _unit_covariances(size: int, cycle: int) -> Array:
    """Return the covariances of the components for a variance of one, side by side.

    They are the level, the slope, the autoregression and the season.
    """
    lags = np.arange(size)
    by_lag = lags == 0, _DAMPING**lags, _MEMORY**lags, lags % cycle == 0
    units = np.array([toeplitz(own) for own in by_lag], dtype=float)
    units[:2] = units[:2].cumsum(axis=1).cumsum(axis=2)
    return units.swapaxes(0, 1).copy()


def _covariance(variances: Array, times: Array, cycle: int, first: int = 0) -> Array:
    """Return the covariance of the readings at consecutive ``times``, from a row on.

    ``variances`` are those of the level, the slope, the autoregression and the season,
    and then those of a weekend that starts at each time of the week.
    """
    size = len(times)
    units = _unit_covariances(size + -size % _SIZES_APART, cycle)
    free = 1.0 * ((times[:, None] - np.arange(_WEEK)) % _WEEK < 2)
    covariance = variances[:4] @ units[first:size, :, :size]
    covariance += (free[first:] * variances[4:]) @ free.T
    covariance += _DIFFUSE
    covariance.flat[first :: size + 1] += 1
    return covariance


@lru_cache(maxsize=32)
def _grid(cycle: int, n_curves: int) -> tuple[Array, Array, Array]:
    """Return the variances to try, and what their posteriors need but for the curves.

    Those are each inverse covariance as a weighted triangle, and the other logarithms.
    """
    weekends = [size * start for size in _WEEKEND for start in np.eye(_WEEK)]
    weekends = [np.zeros(_WEEK), *weekends * (cycle == _WEEK)]
    tried = product(_LEVEL, _SLOPE, _AUTOREGRESSION, _SEASON, weekends)
    variances = np.array([[*others, *weekend] for *others, weekend in tried])
    # A covariance is linear in the variances.
    units = np.eye(variances.shape[1] + 1)[:, 1:]
    none, *each = (_covariance(unit, np.arange(n_curves), cycle) for unit in units)
    covariances = none + np.tensordot(variances, each - none, 1)
    log_prior = np.log(2 / _WEEK) * variances[:, 4:].any(axis=1)
    log_terms = log_prior - _INDEPENDENT_POINTS / 2 * np.linalg.slogdet(covariances)[1]
    inverses = np.linalg.inv(covariances) * (2 - np.eye(n_curves))
    return variances, inverses[:, np.tri(n_curves, dtype=bool)].copy(), log_terms


def _likely_variances(curves: Array, cycle: int) -> Array:
    """Average the grid by its posterior, for curves whose first has the time 0."""
    variances, inverses, log_terms = _grid(cycle, len(curves))
    products = (curves @ curves.T)[np.tri(len(curves), dtype=bool)]
    squares = np.abs(inverses @ products) + ROUNDING
    freedom = _INDEPENDENT_POINTS * (len(curves) - 1)
    log_posterior = log_terms - freedom / 2 * np.log(squares)
    chances = np.exp(log_posterior - log_posterior.max())
    chances /= chances.sum()
    typical = np.exp(chances @ np.log(variances[:, :4]))
    return np.append(typical, chances @ variances[:, 4:])


class StructuralModel:
    """Forecasts a complete series after each of its newest curves.

    It models the root of the height above the lowest reading, since what is high varies
    more. A ``cycle`` that the curves for the variances do not hold twice is left out.
    """

    def __init__(self, series: Array, cycle: int) -> None:
        series = series[-_FORECAST_FROM:]
        self._lowest, self._cycle = series.min(), 1
        if 2 * cycle <= _ESTIMATED_ON:
            self._cycle = cycle
        roots = np.sqrt(series - self._lowest)
        newest = roots[-_ESTIMATED_ON:]
        self._mean, spreads = newest.mean(axis=0), newest.var(axis=0)
        floor = _LEAST_VARIANCE * spreads.mean() + ROUNDING * np.mean(roots**2)
        self._scale = np.sqrt(spreads + (floor or 1.0))
        standard = (roots - self._mean) / self._scale
        self._variances = _likely_variances(standard[-_ESTIMATED_ON:], self._cycle)
        self._times = np.arange(len(series)) + len(newest) - len(series)
        covariance = _covariance(self._variances, self._times, self._cycle)
        self._factor = cholesky(
            covariance.T, lower=True, overwrite_a=True, check_finite=False
        )
        self._innovations = self._solve(standard)

    def _solve(self, right: Array) -> Array:
        return solve_triangular(self._factor, right, lower=True, check_finite=False)

    def _carried_over(self, gains: Array) -> Array:
        """Return what each curve's last error adds to the start of the next curve."""
        errors = self._innovations[1:].ravel()
        correlation = errors[1:] @ errors[:-1] / (errors @ errors + ROUNDING)
        distances = np.arange(1, self._innovations.shape[1] + 1)
        untaken = (self._factor.diagonal() - gains) * self._innovations[:, -1]
        return np.outer(untaken, max(correlation, 0.0) ** distances)

    def _ahead(self, horizon: int) -> tuple[Array, Array]:
        """Return the innovations' effects on the next curves, and the variance left."""
        times, n_curves = self._times, len(self._times)
        longer = np.arange(times[0], times[-1] + horizon + 1)
        covariance = _covariance(self._variances, longer, self._cycle, n_curves)
        effects = self._solve(covariance[:, :n_curves].T).T
        return effects, covariance.diagonal(n_curves) - np.sum(effects**2, axis=1)

    def walk_share(self, horizon: int) -> float:
        """Tell how its variance grows: 0 for not at all, and 1 as a random walk's."""
        variances = self._ahead(horizon)[1] if horizon > 1 else np.ones(1)
        return float(np.clip((variances[-1] / variances[0] - 1) / horizon, 0, 1))

    def forecast(self, horizon: int) -> Array:
        """Return a forecast after each of the newest curves, and the last after all.

        Row ``t`` of the Cholesky factor holds the effect of each innovation on curve
        ``t``. So a forecast adds up those of the innovations that are known by then.
        """
        effects = np.vstack([self._factor[horizon:], self._ahead(horizon)[0]])
        effects = effects[-len(self._factor) :]
        standard = dtrmm(1.0, effects, self._innovations, lower=1)
        if horizon == 1:
            standard += self._carried_over(effects.diagonal())
        return self._lowest + (self._mean + self._scale * standard).clip(0) ** 2


def lost_to_damping(horizon: int) -> float:
    """Return how many steps of a lasting slope the damped trend falls short of."""
    return float(np.sum(1 - _DAMPING ** np.arange(1, horizon + 1)))
