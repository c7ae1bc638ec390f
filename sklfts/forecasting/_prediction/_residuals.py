"""The past errors that are like today's, and what may tell their size."""

from dataclasses import replace

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import unread_shares
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._model._fitted import FittedModel

#: An error after a curve with more than this share unread is one of a longer horizon.
_MOST_UNREAD = 0.25
#: Those are left out if this many others remain, or the greater part. Where curves come
#: only now and then, they are all that there is, and err on the wide side.
_ENOUGH_INFORMED = 20
#: Each column of a block this narrow is a signal, as the weekdays or the months are.
_WIDEST_BLOCK = 16


def past_residuals(
    history: History, forecasts: Array, horizon: int, first_fit: int
) -> Residuals:
    """Put the forecasts from the newest origins beside their outcomes.

    The last row of ``forecasts`` is today's. Those whose origin came after a largely
    unread curve are left out.
    """
    oldest_origin = history.end + 1 - len(forecasts)
    actual = history.outcomes(len(forecasts), horizon)
    n_calibration = max(0, first_fit - oldest_origin)
    past = Residuals(forecasts[: len(actual)], actual, horizon, n_calibration)
    blind = unread_shares(history.curves, len(forecasts))[: len(past)] > _MOST_UNREAD
    enough = min(_ENOUGH_INFORMED, past.usable.sum() / 2) if blind.any() else 0
    if enough and np.sum(past.usable & ~blind) >= enough:
        return replace(past, forecasts=np.where(blind[:, None], np.nan, past.forecasts))
    return past


def scale_signals(model: FittedModel, history: History) -> list[Array]:
    """Return the future covariates and the calendar as signals of an error's size.

    They have the rows of the history and those ahead, where gaps are imputed. A
    covariate curve acts point by point.
    """
    past, ahead = np.split(history.future.values, [len(history) - 1])
    values = np.vstack([past, model.future_imputer.fill(ahead)])
    covariates = history.future.blocks_of(values)
    n_points = history.curves.shape[1] if model.transform.link.pointwise else 1
    signals = [block for block in covariates if block.shape[1] == n_points]
    blocks = [block for block in covariates if block.shape[1] != n_points]
    for block in [*blocks, *model.calendar.blocks(history).values()]:
        if block.shape[1] <= _WIDEST_BLOCK:
            signals += np.hsplit(block, block.shape[1])
    return signals


def on_link_scale(
    residuals: Residuals, model: FittedModel, history: History, signals: list[Array]
) -> Residuals:
    """Return the residuals with their signals, and without structural zeros."""
    origins = history.end - residuals.oldest + np.arange(len(residuals))
    if (untested := residuals.actual == 0).any():
        untested &= model.zeros.at(history, origins, edges=True)
    targets = np.append(origins, history.end) - history.first + residuals.horizon - 1
    return replace(
        residuals,
        forecasts=model.transform.link(residuals.forecasts),
        actual=model.transform.link(np.where(untested, np.nan, residuals.actual)),
        signals=(*(signal[targets] for signal in signals), *residuals.signals),
    )
