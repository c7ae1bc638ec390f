"""The past errors that are like today's: real, or simulated for far steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import column_scales
from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import unread_shares
from sklfts.forecasting._distribution._conformal import repeats
from sklfts.forecasting._distribution._hurdle import has_many_zeros
from sklfts.forecasting._distribution._residuals import MIN_ERRORS, Residuals
from sklfts.forecasting._model._fitted import FittedModel

#: An error after a curve with more than this share unread is one of a longer horizon.
_MOST_UNREAD = 0.25
#: Those are left out if this many others remain, or the greater part. Where curves come
#: only now and then, they are all that there is, and err on the wide side.
_ENOUGH_INFORMED = 20
#: Each column of a block this narrow is a signal, as the weekdays or the months are.
_WIDEST_BLOCK = 16
#: The errors of imputed covariates come from this many of this many newest dates.
_DATES_ALIKE, _DATES_COMPARED = 60, 1100
#: A step with fewer independent errors than this gets simulated ones, this many.
_ENOUGH_INDEPENDENT, _N_SIMULATED = 15, 200
#: This many independent real errors set half of the simulated ones' size.
_ERRORS_FOR_A_SIZE = 6


def past_residuals(
    history: History, forecasts: dict[int, Array], first_fit: int
) -> dict[int, Residuals]:
    """Put forecasts from the newest origins beside their outcomes, by horizon.

    The last row of ``forecasts`` is today's. Those whose origin came after a largely
    unread curve are left out.
    """
    made, unread = {}, unread_shares(history.curves)
    for horizon, curves in forecasts.items():
        skipped = len(history) + 1 - len(curves)
        actual = history.curves[skipped + horizon - 1 :]
        n_calibration = max(0, first_fit - history.first - skipped)
        own = Residuals(curves[: len(actual)], actual, horizon, n_calibration)
        blind = unread[skipped - 1 :][: len(own)] > _MOST_UNREAD
        enough = min(_ENOUGH_INFORMED, own.usable.sum() / 2) if blind.any() else 0
        if enough and np.sum(own.usable & ~blind) >= enough:
            own = replace(
                own, forecasts=np.where(blind[:, None], np.nan, own.forecasts)
            )
        made[horizon] = own
    return made


def _origins(residuals: Residuals, history: History) -> Array:
    return history.end - residuals.oldest + np.arange(len(residuals))


def without_structural_zeros(
    residuals: Residuals, model: FittedModel, history: History
) -> Residuals:
    """Leave out the zeros that were no test of the forecast."""
    if not (zero := residuals.actual == 0).any():
        return residuals
    zero &= model.zeros.at(history, _origins(residuals, history), edges=True)
    return replace(residuals, actual=np.where(zero, np.nan, residuals.actual))


def scale_signals(model: FittedModel, history: History) -> list[Array]:
    """Return the future covariates and the calendar as signals of an error's size.

    They have the rows of the history. A covariate curve acts point by point.
    """
    edges = np.cumsum(history.future.sizes, dtype=int)
    n_points = history.curves.shape[1]
    covariates = np.hsplit(history.future.values, edges)[:-1]
    signals = [block for block in covariates if block.shape[1] == n_points]
    blocks = [block for block in covariates if block.shape[1] != n_points]
    for block in [*blocks, *model.calendar.blocks(history).values()]:
        if block.shape[1] <= _WIDEST_BLOCK:
            signals += np.hsplit(block, block.shape[1])
    return signals


def with_signals(
    residuals: Residuals, signals: list[Array], history: History
) -> Residuals:
    """Add the rows of the ``signals`` at which the past forecasts and today's aim."""
    origins = np.append(_origins(residuals, history), history.end)
    targets = origins - history.first + residuals.horizon - 1
    own = tuple(signal[targets] for signal in signals)
    return replace(residuals, signals=own + residuals.signals)


def with_missing_covariates(
    residuals: list[Residuals], model: FittedModel, history: History
) -> list[Residuals]:
    """Add the errors that come from imputing covariates which today's forecast lacks.

    On the past dates that were most like today the same cells are imputed, and today's
    forecast is made again with each error of that imputation.
    """
    values, known = history.future.values, len(history)
    gaps = np.isnan(values[known:])
    if not gaps.any() or known <= len(gaps) + 1:
        return residuals
    starts = np.arange(1, known - len(gaps) + 1)[-_DATES_COMPARED:]
    true = values[np.append(starts, known)[:, None] + np.arange(-1, len(gaps))]
    hidden = np.where(np.vstack([np.isnan(values[known - 1]), gaps]), np.nan, true)
    imputed = model.future_imputer.fill(hidden.reshape(-1, values.shape[1]))
    imputed = imputed.reshape(true.shape)
    distances = ((imputed[:-1] - imputed[-1]) / column_scales(imputed[:, 0])) ** 2
    alike = np.argsort(distances.sum(axis=(1, 2)), kind="stable")[:_DATES_ALIKE]
    errors = np.nan_to_num(true - imputed)[alike, 1:]
    future = imputed[-1, 1:] + errors * gaps
    horizons = [own.horizon for own in residuals]
    origins = np.full(len(alike), history.end)
    shifts = model.predict(history, origins, horizons, future=future)
    shifts -= model.predict(history, origins[:1], horizons)
    order, made = np.random.default_rng(0).permutation(len(alike)), []
    for own, shift in zip(residuals, shifts):
        shift = shift[np.resize(order, len(own))]
        if has_many_zeros(own.actual):  # its zeros must stay, and its forecasts blur
            made.append(replace(own, forecasts=own.forecasts - shift))
        else:
            made.append(replace(own, actual=own.actual + shift))
    return made


def independent_errors(residuals: Residuals) -> float:
    """Return how many independent errors the overlapping ones are worth."""
    errors = residuals.errors[residuals.usable]
    if len(errors) < MIN_ERRORS:
        return 0.0
    if len(errors) >= _ENOUGH_INDEPENDENT * residuals.horizon:
        return len(errors)
    return len(errors) / repeats(mean_of(errors, axis=1), residuals.horizon)


def has_too_few_errors(residuals: Residuals) -> bool:
    """Tell whether a step beyond the first should get simulated errors."""
    return residuals.horizon > 1 and independent_errors(residuals) < _ENOUGH_INDEPENDENT


def simulated_errors(
    model: FittedModel,
    history: History,
    one_step: Residuals,
    horizons: Sequence[int],
    walks: Array,
) -> Array:
    """Carry one-step errors through the model; ``(len(horizons), n_paths, n_points)``.

    Each path also has a constant error of its own, as large as that of a drift which
    is estimated from the history. At each horizon the share ``walks`` of the forecast
    is a random walk, in which the errors just add up. It counts as a share of variance.
    """
    past = one_step.forecasts[one_step.usable]
    errors = one_step.errors[one_step.usable]
    errors, transform = GapFiller(errors).fill(errors), model.transform
    before, after = transform.encode(past), transform.encode(past + errors)
    unmodelled = errors - (transform.decode(after) - transform.decode(before))
    shocks = after - before - np.mean(after - before, axis=0)

    def drawn(step: int) -> Array:
        """Draw by age, so that the series of a panel draw the same dates."""
        ages = np.random.default_rng(step).permutation(_N_SIMULATED)
        return -1 - ages % len(shocks)

    drift = shocks[drawn(0)] / np.sqrt(len(model.history))

    def step(regressor: Any, X: Array, horizon: int) -> Array:
        made = np.reshape(regressor.predict(X), drift.shape)
        return made + drift + shocks[drawn(horizon)]

    origins = np.full(_N_SIMULATED, history.end)
    paths = model.predict(history, origins, horizons, step)
    paths += [unmodelled[drawn(horizon)] for horizon in horizons]
    paths -= model.predict(history, origins[:1], horizons)
    if walks.any():
        steps = [drift + shocks[drawn(step + 1)] for step in range(max(horizons))]
        summed = np.cumsum(steps, axis=0)[np.array(horizons) - 1]
        paths += np.sqrt(walks)[:, None, None] * (summed - paths)
    return paths


def sized_like(simulated: Array, residuals: Sequence[Residuals]) -> Array:
    """Draw the size of simulated errors to that of the real ones, step by step.

    A step without enough real errors keeps the factor of the step before.
    """
    factors = [1.0]
    for errors, own in zip(simulated, residuals):
        n_independent = independent_errors(own)
        trust = n_independent / (n_independent + _ERRORS_FOR_A_SIZE)
        ratio = mean_of(own.errors**2) / (np.mean(errors**2) or 1.0)
        # Few overlapping errors are more often too small than too large.
        square = 1 + np.sqrt(trust) * (ratio - 1) if ratio > 1 else ratio**trust**2
        factors.append(float(np.sqrt(square)) if n_independent else factors[-1])
    return np.array(factors[1:])[:, None, None] * simulated
