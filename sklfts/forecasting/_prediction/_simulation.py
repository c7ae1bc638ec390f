"""Simulated errors, for the far steps of a history that holds too few real ones."""

from typing import Any

import numpy as np

from sklfts._core.gaps import GapFiller
from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._distribution._conformal import repeats
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._distribution._scale import error_scales
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._prediction._forecast import PointForecast, sizing_horizons

#: A step with fewer independent errors than this gets simulated ones, this many.
_ENOUGH_INDEPENDENT, _N_PATHS = 15, 200
#: This many independent real errors set half of the simulated ones' size.
_ERRORS_FOR_A_SIZE = 6


def _n_independent(residuals: Residuals) -> float:
    """Return how many independent errors the overlapping ones are worth."""
    errors = residuals.errors[residuals.usable]
    if not residuals.has_enough:
        return 0.0
    if len(errors) >= _ENOUGH_INDEPENDENT * residuals.horizon:
        return len(errors)
    return len(errors) / repeats(mean_of(errors, axis=1), residuals.horizon)


def has_too_few(residuals: Residuals) -> bool:
    """Tell whether a step beyond the first should get simulated errors."""
    return residuals.horizon > 1 and _n_independent(residuals) < _ENOUGH_INDEPENDENT


def _paths(
    model: FittedModel, history: History, one_step: Residuals, shares: Array
) -> Array:
    """Carry one-step errors through the model: ``(n_horizons, n_paths, n_points)``.

    Each path also has a constant error of its own, as large as that of a drift which
    is estimated from the history. ``shares``, ``(n_horizons, 2)``, tells how much of
    the forecast is the model's, and how much a random walk, in which the errors add up.
    The rest errs as it does at one step.
    """
    past = one_step.forecasts[one_step.usable]
    errors = one_step.errors[one_step.usable]
    errors, transform = GapFiller(errors).fill(errors), model.transform
    before, after = transform.encode(past), transform.encode(past + errors)
    unmodelled = errors - (transform.decode(after) - transform.decode(before))
    shocks = after - before - np.mean(after - before, axis=0)
    # A new error is further from the mean of a few than those few are.
    shocks *= np.sqrt((len(shocks) + 1) / (len(shocks) - 1))

    def drawn(step: int) -> Array:
        """Draw by age, so that the series of a panel draw the same dates."""
        return -1 - np.random.default_rng(step).permutation(_N_PATHS) % len(shocks)

    drift = shocks[drawn(0)] / np.sqrt(len(model.history))

    def step(regressor: Any, X: Array, horizon: int) -> Array:
        forecasts = np.reshape(regressor.predict(X), drift.shape)
        return forecasts + drift + shocks[drawn(horizon)]

    origins = np.full(_N_PATHS, history.end)
    horizons = range(1, len(shares) + 1)
    paths = model.predict(history, origins, horizons, step)
    paths += [unmodelled[drawn(horizon)] for horizon in horizons]
    forecasts = model.predict(history, origins[:1], horizons)
    paths = transform.link(paths) - transform.link(forecasts)
    if (shares[:, 0] == 1).all():
        return paths
    newest = drift + np.array([shocks[drawn(horizon)] for horizon in horizons])
    of_model, of_walk = shares.T[..., None, None]
    earlier = newest.cumsum(axis=0) - newest
    return newest + of_model * (paths - newest) + np.sqrt(of_walk) * earlier


def _size(simulated: Array, real: Residuals, forecast: Array) -> Array:
    """Return the factor that draws simulated errors to the size of today's real one."""
    n_independent = _n_independent(real)
    trust = n_independent / (n_independent + _ERRORS_FOR_A_SIZE)
    ratio = mean_of(real.errors**2) / (np.mean(simulated**2) or 1.0)
    # Few overlapping errors are more often too small than too large. So, as a rule of
    # thumb, large ones are believed by the root of the trust, and small by its square.
    variance = 1 + np.sqrt(trust) * (ratio - 1) if ratio > 1 else ratio ** (trust**2)
    scales = error_scales(real, forecast).mean(axis=1)
    # Today's scale counts in full where real errors take over, so no band jumps there.
    power = min(n_independent / _ENOUGH_INDEPENDENT, 1)
    return np.sqrt(variance) * (scales[-1] / scales[:-1].mean()) ** power


def simulated_errors(
    model: FittedModel, history: History, point: PointForecast
) -> Array:
    """Return the steps' errors on the link's scale: ``(n_steps, n_paths, n_points)``.

    Each step is sized by the furthest of its sizing horizons that has real errors.
    """
    to_origin, n_read = point.history_to_origin, len(point.readings)
    start = history.assuming(point.completed[:-1], to_origin.end)
    by_step = [sizing_horizons(horizon, n_read) for horizon in point.horizons]
    horizons = range(1, by_step[-1][0] + 1)
    known = point.variance_shares
    shares = np.array([known[h]() if h in known else (1, 0) for h in horizons])
    paths, sized = _paths(model, start, point.residuals[1], shares), []
    link = model.transform.link
    for candidates, forecast in zip(by_step, point.own_curves):
        horizon = next(h for h in candidates if point.residuals[h].has_enough)
        past = point.residuals[horizon]
        linked = link(past.forecasts), link(past.actual)
        real = Residuals(*linked, horizon, n_points=past.n_points)
        factor = _size(paths[horizon - 1], real, link(forecast))
        sized.append(factor * paths[candidates[0] - 1])
    return np.array(sized)
