"""The structural model of curves of one point, which are an ordinary time series.

A reading, or its logarithm, is the sum of a level that is a random walk, a drift, a
damped trend, an autoregression, a fixed and a changing season, and noise. The forecasts
of many sets of variances are averaged by their likelihood up to each origin, so a past
forecast has seen nothing of its outcome.

The changes from one reading to the next are stationary. At a lag ``k`` above zero their
covariance is the real part of ``sum(residues * poles ** (k - 1))``, with a pole for
each component or harmonic. On that form Schur's algorithm gives the exact forecasts, at
a cost that grows only in line with the history and with the number of poles.
"""

import numpy as np
from scipy.stats import qmc

from sklfts._core.linalg import ROUNDING
from sklfts._core.typing import Array

#: How many sets of variances are tried. Twice as many gain under one per cent.
_N_MODELS = 512
#: The ranges of the variances, as powers of ten. They are relative to the noise's, but
#: the slope's and the drift's to the noise's and the level's together, and the changing
#: season's to the fixed one's. Each reaches from next to nothing to dominant.
_LEVEL, _SLOPE, _DRIFT, _AUTOREGRESSION = (-3.5, 2), (-5, 1), (-7, 1), (-2, 1.5)
_SEASON, _CHANGING_SEASON = (-2.5, 3), (-3, 0.5)
#: A harmonic's variance falls with a power of its order in this range, so that a smooth
#: season is learnt from few cycles.
_SMOOTHNESS = (0.5, 4)
#: The most harmonics of the first cycle, enough for each week of a year, and of others.
_HARMONICS, _FURTHER_HARMONICS = 26, 8
#: How much of the slope and of the autoregression is left after one reading, and of the
#: changing season after one cycle.
_DAMPING, _MEMORY, _SEASON_MEMORY = 0.85, 0.7, 0.9
#: At each reading the earlier ones lose weight by these factors, in the likelihood and
#: in the errors' scale. The errors follow Student's t, so one break settles nothing.
_DISCOUNT, _SCALE_DISCOUNT, _FREEDOM = 0.99, 0.9, 4
#: An error of this many times the usual size is a shift of the level, if the next
#: reading stays within this share of it. That takes a cycle and this many readings, as
#: a season's first steps look the same.
_SHIFT, _SHIFT_TOLERANCE, _READINGS_FOR_A_SHIFT = 5.0, 1 / 3, 8
#: How many of the newest readings count: three years of days.
_FORECAST_FROM = 1100


def _components(cycles: tuple[float, ...]) -> tuple[Array, Array, Array]:
    """Return the poles, each model's residues, and the variance of its changes."""
    places = iter(qmc.Sobol(5 + 2 * len(cycles), scramble=False).random(_N_MODELS).T)

    def spread(limits: tuple[float, float]) -> Array:
        return np.interp(next(places), (0, 1), limits)[:, None]

    level, slope, drift, autoregression, changing = (
        10 ** spread(limits)
        for limits in (_LEVEL, _SLOPE, _DRIFT, _AUTOREGRESSION, _CHANGING_SEASON)
    )
    stationary: list[tuple[Array, Array]] = [
        (np.zeros(1), np.ones_like(level)),
        (np.array([_MEMORY]), autoregression),
    ]
    for number, cycle in enumerate(cycles):
        most = _FURTHER_HARMONICS if number else _HARMONICS
        orders = np.arange(1, min(cycle // 2, most) + 1)
        shares = orders ** -spread(_SMOOTHNESS)
        sizes = 10 ** spread(_SEASON) * shares / shares.sum(axis=1, keepdims=True)
        turns = np.exp(2j * np.pi * orders / cycle)
        stationary.append((turns, sizes))
        if not number:
            stationary.append((turns * _SEASON_MEMORY ** (1 / cycle), changing * sizes))
    poles, variances = (np.hstack(each) for each in zip(*stationary))
    trends, trend_poles = (1 + level) * np.hstack([slope, drift]), [_DAMPING, 1.0]
    return (
        np.append(poles, trend_poles),
        np.hstack([-variances * (1 - poles) ** 2, trends * trend_poles]),
        level[:, 0] + trends.sum(axis=1) + variances @ (2 - 2 * poles.real),
    )


class _Filter:
    """Forecasts the next change of each scale by each model, and scores the models.

    ``states`` is of shape ``(n_scales, n_models, n_poles)``. The change ``k`` steps on
    is the real part of ``states @ poles ** (k - 1)``. ``gains`` holds what the newest
    error added to the states, and ``scores`` the discounted log-likelihoods.
    """

    def __init__(self, cycles: tuple[float, ...]) -> None:
        self.poles, self._forward, self._variances = _components(cycles)
        self._backward, self.gains = self._forward, 0 * self._forward
        self.states = np.array([self.gains, self.gains])
        self.scores, self._squares, self._jumps = np.zeros((3, 2, _N_MODELS))
        self._count = 0.0

    def _total(self, terms: Array) -> Array:
        return (terms @ np.ones_like(self.poles)).real  # which is faster than a sum

    def _without_shifts(self, errors: Array) -> Array:
        """Take back what a jump taught, if the series has stayed at its new level."""
        without = errors + self._jumps * self._total(self.gains)
        stayed = np.abs(without) < _SHIFT_TOLERANCE * np.abs(self._jumps)
        self.states -= (stayed * self._jumps)[..., None] * self.gains
        return np.where(stayed, without, errors)

    def _next_gains(self) -> None:
        """Take a step of Schur's algorithm, which needs no readings."""
        self.gains = self._forward * (1 / self._variances[:, None])
        reflection = (self._total(self._backward) / self._variances)[:, None]
        backward = self._backward * self.poles
        self._backward = backward - reflection * self._forward
        self._forward = self._forward - reflection * backward
        self._variances = self._variances * (1 - reflection[:, 0] ** 2)

    def update(self, changes: Array, slopes: Array, may_shift: bool) -> None:
        """Learn a change on each scale. ``slopes`` takes its errors to readings."""
        errors = changes[:, None] - self._total(self.states)
        if self._jumps.any():
            errors = self._without_shifts(errors)
        if self._count:
            usual = np.sqrt(self._variances * self._squares / self._count)
            scales = slopes[:, None] * usual + ROUNDING
            sizes = np.abs(slopes[:, None] * errors) / scales
            misfit = (_FREEDOM + 1) / 2 * np.log1p(sizes**2 / _FREEDOM)
            self.scores = _DISCOUNT * self.scores - np.log(scales) - misfit
            self._jumps = errors * (sizes > _SHIFT) * may_shift
        self._squares = _SCALE_DISCOUNT * self._squares + errors**2 / self._variances
        self._count = _SCALE_DISCOUNT * self._count + 1
        self._next_gains()
        self.states *= self.poles
        self.states += errors[..., None] * self.gains


class UnivariateModel:
    """Forecasts a complete series of one column after each of its newest readings.

    It has two scales: the readings, and their logarithms as long as all are positive.
    """

    def __init__(self, series: Array, cycles: tuple[float, ...]) -> None:
        readings = series[-_FORECAST_FROM:, 0]
        self._unit = np.abs(readings).max() or 1.0
        readings = readings / self._unit
        positive = np.minimum.accumulate(readings) > 0
        self._values = np.c_[readings, np.log(np.where(positive, readings, 1.0))]
        slopes = np.c_[np.ones(len(readings)), np.abs(readings)]
        models, patience = _Filter(cycles), max([*cycles[:1], _READINGS_FOR_A_SHIFT])
        self._poles = models.poles
        #: By origin and scale, its chance, and the mean of its models' states.
        self._chances = np.tile([1.0, 0.0], (len(readings), 1))
        self._states = np.zeros((len(readings), 2, len(self._poles)), self._poles.dtype)
        weights = np.zeros(models.scores.shape)
        for row, changes in enumerate(np.diff(self._values, axis=0), 1):
            models.update(changes, slopes[row], may_shift=row > patience)
            scores = models.scores if positive[row] else models.scores[:1]
            weights[:] = 0.0
            weights[: len(scores)] = np.exp(scores - scores.max())
            weights /= weights.sum()
            self._chances[row] = weights.sum(axis=1)
            self._states[row] = (weights[:, None] @ models.states)[:, 0]
        self._states /= np.maximum(self._chances, ROUNDING)[..., None]
        self._gains = weights.sum(axis=0) @ models.gains

    def _summed_powers(self, horizon: int) -> Array:
        """Return what takes a state to the whole change, for each step up to this."""
        return np.cumsum(self._poles ** np.arange(horizon)[:, None], axis=0)

    def walk_share(self, horizon: int) -> float:
        """Tell how its variance grows: 0 for not at all, and 1 as a random walk's."""
        responses = 1 + (self._summed_powers(horizon - 1) @ self._gains).real
        return float(responses @ responses / max(horizon - 1, 1))

    def forecast(self, horizon: int) -> Array:
        """Return a forecast after each of the newest readings, and the last after all.

        Growth by a constant factor explodes. So a forecast from logarithms may pass the
        highest reading by the readings' range, and go on at the pace of the history.
        """
        made = self._values + (self._states @ self._summed_powers(horizon)[-1]).real
        readings = self._values[:, 0]
        highest = np.maximum.accumulate(readings)
        span = highest - np.minimum.accumulate(readings)
        reach = highest + span * (1 + horizon / np.arange(1, len(made) + 1))
        made[:, 1] = np.exp(np.minimum(made[:, 1], np.log(reach.clip(ROUNDING))))
        return self._unit * np.sum(self._chances * made, axis=1, keepdims=True)
