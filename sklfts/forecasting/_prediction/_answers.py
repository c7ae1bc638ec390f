"""What a request wants of a prediction, as arrays with a row for each step."""

from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._cross_series import N_DATES
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._distribution._paths import sample_paths
from sklfts.forecasting._distribution._statistics import exceeds
from sklfts.forecasting._prediction._request import Request
from sklfts.forecasting._prediction._series import Prediction
from sklfts.stats import depth_envelope


def _bootstrap_bands(replicates: Array, coverage: float, kind: str) -> Array:
    if kind == "pointwise":
        levels = [(1 - coverage) / 2, (1 + coverage) / 2]
        return np.quantile(replicates, levels, axis=1).swapaxes(0, 1)
    return np.array([depth_envelope(curves, coverage) for curves in replicates])


def _quantiles(each: Distribution, levels: Array, request: Request) -> Array:
    if request.statistic is None:
        return each.quantiles(levels)
    # The k-th of n values leaves a new one below it with probability k / (n + 1).
    return np.quantile(request.statistic(each.scenarios()), levels, method="weibull")


def uncertain_answers(prediction: Prediction, request: Request) -> dict[str, Any]:
    """Return all that is wanted beyond the point forecasts, by name."""
    # The last step needs the longest history, so it is the one to refuse.
    backwards = prediction.distributions[::-1]
    made: dict[str, Any] = {}
    if (coverage := request.coverage) is not None:
        if prediction.replicates is None:
            limits = [each.band(coverage, request.kind) for each in backwards]
            bands = np.array(limits[::-1])
        else:
            bands = _bootstrap_bands(prediction.replicates, coverage, request.kind)
        made |= {"lower": bands[:, 0], "upper": bands[:, 1]}
    if (levels := request.levels) is not None:
        quantiles = [_quantiles(each, levels, request) for each in backwards]
        made["quantiles"] = np.array(quantiles[::-1])
    if (limit := request.limit) is not None:
        above = [exceeds(d.scenarios(), limit, request.statistic) for d in backwards]
        made["probabilities"] = np.array([np.mean(own) for own in above[::-1]])
    if request.paths:
        made["paths"] = sample_paths(prediction.distributions, prediction.simulated)
    return made


def past_by_age(prediction: Prediction) -> Array:
    """Return past forecasts and outcomes by step, for a cold start to learn from.

    They run by date up to today, whose outcome is NaN.
    """
    tables = []
    for each in prediction.distributions:
        forecasts, actual = each.by_age(N_DATES)
        forecasts[np.isnan(actual).all(axis=1)] = np.nan
        today = each.forecast, np.nan * each.forecast
        tables.append([np.vstack(pair) for pair in zip((forecasts, actual), today)])
    return np.array(tables)
