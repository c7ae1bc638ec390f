"""The further error of a forecast whose future covariates had to be imputed."""

from dataclasses import replace

import numpy as np

from sklfts._core.linalg import column_scales
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._distribution._hurdle import has_many_zeros
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._prediction._forecast import PointForecast

#: The errors of imputed covariates come from this many of this many newest dates.
_DATES_ALIKE, _DATES_COMPARED = 60, 1100


def _possible_covariates(model: FittedModel, history: History) -> Array:
    """Return what the rows ahead may really hold: ``(n_dates, n_rows, n_columns)``.

    On the past dates that were most like today the same cells are imputed, and each
    error of that imputation is added to today's.
    """
    values, n_known = history.future.values, len(history)
    gaps = np.isnan(values[n_known - 1 :])
    starts = np.arange(n_known)[-_DATES_COMPARED:]
    rows = starts[:, None] + np.arange(len(gaps))
    # A past date's rows ahead turn back at the end of the history.
    rows[:-1] = np.where(rows < n_known, rows, 2 * n_known - 2 - rows)[:-1].clip(0)
    hidden = np.where(gaps, np.nan, values[rows])
    imputed = model.future_imputer.fill(hidden.reshape(-1, values.shape[1]))
    imputed = imputed.reshape(hidden.shape)
    # Only the first row ahead decides, so that later steps change no earlier one.
    distances = (imputed[:-1, :2] - imputed[-1, :2]) / column_scales(imputed[:, 0])
    alike = np.argsort(np.sum(distances**2, axis=(1, 2)), kind="stable")[:_DATES_ALIKE]
    alike = np.random.default_rng(0).permutation(np.sort(alike))
    errors = np.nan_to_num(values[rows[alike]] - imputed[alike]) * gaps
    return (imputed[-1] + errors)[:, 1:]


def with_imputation_errors(
    distributions: list[Distribution], model: FittedModel, point: PointForecast
) -> list[Distribution]:
    """Add to each step's errors those of forecasts with the possible covariates."""
    history = point.history_to_origin
    lacking = np.isnan(history.future.values[len(history) :]).any(axis=1).cumsum()
    horizons = {
        row: horizon
        for row, (horizon, each) in enumerate(zip(point.horizons, distributions))
        if lacking[horizon - 1] and model.has_regressor(horizon)
        if each.residuals.at_points(each.open).has_enough
    }
    if not horizons or len(history) < 2:
        return distributions
    future, ahead = _possible_covariates(model, history), list(horizons.values())
    origins, widened = np.full(len(future), history.end), list(distributions)
    possible = model.transform.link(
        model.predict(history, origins, ahead, future=future)
    )
    imputed = model.transform.link(model.predict(history, origins[:1], ahead))
    for row, errors in zip(horizons, possible - imputed):
        each, past = distributions[row], distributions[row].residuals
        if has_many_zeros(past.actual):  # its zeros must stay, and its forecasts blur
            blurred = past.forecasts - np.resize(errors, past.forecasts.shape)
            widened[row] = replace(each, residuals=replace(past, forecasts=blurred))
        else:
            widened[row] = each.with_further_errors(errors)
    return widened
