"""Bootstrap bands, from the replicates that a regressor's ``sample`` draws."""

from typing import Any

import numpy as np

from sklfts._core.nesting import sample_from
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._prediction._forecast import PointForecast
from sklfts.forecasting._prediction._intraday import IntradayUpdate
from sklfts.forecasting._prediction._request import Request
from sklfts.stats import depth_envelope


def _errors(
    model: FittedModel, history: History, horizons: list[int], request: Request
) -> Array:
    """Return replicates less the forecast: ``(n_horizons, n_replicates, n_points)``."""

    def step(regressor: Any, X: Array, _: int) -> Array:
        if (X[0] == X).all():
            return sample_from(regressor, X[:1], len(X), request.generator)[0]
        return sample_from(regressor, X, 1, request.generator)[:, 0]

    origins = np.full(request.n_replicates, history.end)
    drawn = model.fit_regressors(horizons).predict(history, origins, horizons, step)
    return drawn - model.predict(history, origins[:1], horizons)


def bootstrap_bands(
    model: FittedModel, history: History, point: PointForecast, request: Request
) -> Array:
    """Return the bands around the point forecasts: ``(n_steps, 2, n_points)``."""
    to_origin, n_read, errors = point.history_to_origin, len(point.readings), []
    if (horizon := point.horizons[0]) <= n_read:
        drawn = _errors(model, to_origin, [horizon], request)[0]
        drawn -= drawn.mean(axis=0)
        intraday = IntradayUpdate.of([drawn], 0 * point.readings[horizon - 1])
        errors.append(drawn - intraday.shifts[0])
    if later := [h - n_read for h in point.horizons if h > n_read]:
        completed = history.assuming(point.completed, to_origin.end)
        errors += list(_errors(model, completed, later, request))
    replicates = model.spec.clip(point.curves[:, None] + np.array(errors))
    known, coverage = point.known[:, None], request.coverage or 0.0
    replicates = model.spec.to_user_scale(model.valid_with(replicates, known))
    if request.kind == "pointwise":
        levels = [(1 - coverage) / 2, (1 + coverage) / 2]
        return np.quantile(replicates, levels, axis=1).swapaxes(0, 1)
    return np.array([depth_envelope(curves, coverage) for curves in replicates])
