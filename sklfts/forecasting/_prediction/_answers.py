"""What a request wants of a prediction, as arrays with a row for each step."""

from functools import partial
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._distribution._distribution import Distribution
from sklfts.forecasting._distribution._paths import sample_paths
from sklfts.forecasting._distribution._statistics import exceeds
from sklfts.forecasting._prediction._request import CurveStatistic, Request
from sklfts.forecasting._prediction._series import Prediction
from sklfts.forecasting._state._workers import plain_error

#: Answers from fewer past errors than a 90 % band for whole curves needs are rough.
_ROUGH_BELOW = 9


def _quantiles(
    each: Distribution, levels: Array, statistic: CurveStatistic | None
) -> Array:
    if statistic is None:
        return each.quantiles(levels)
    # The k-th of n values leaves a new one below it with probability k / (n + 1).
    return np.quantile(statistic(each.scenarios()), levels, method="weibull")


def _uncertain_answers(prediction: Prediction, request: Request) -> dict[str, Any]:
    # The last step needs the longest history, so it is the one to refuse.
    backwards = prediction.distributions[::-1]
    pairs = list(zip(backwards, map(request.statistic_at, request.steps[::-1])))
    answers: dict[str, Any] = {}
    if request.coverage is not None and request.generator is None:
        bands = np.array(
            [each.band(request.coverage, request.kind) for each in backwards]
        )
        answers |= {"lower": bands[::-1, 0], "upper": bands[::-1, 1]}
    if (levels := request.levels) is not None:
        quantiles = [_quantiles(each, levels, statistic) for each, statistic in pairs]
        answers["quantiles"] = np.array(quantiles[::-1])
    if request.limit is not None:
        chances = [
            each.probability(partial(exceeds, limit=request.limit, statistic=statistic))
            for each, statistic in pairs
        ]
        answers["probabilities"] = np.array(chances[::-1])
    if request.paths:
        answers["paths"] = sample_paths(prediction.distributions, prediction.simulated)
    if answers and 0 < prediction.n_errors < _ROUGH_BELOW:
        warn(
            FallbackWarning,
            f"The history gives only {prediction.n_errors} past errors, so bands, "
            "quantiles, samples and probabilities are rough.",
        )
    return answers


def answers_from(prediction: Prediction, request: Request) -> dict[str, Any]:
    """Return what is wanted; the forecasts stand even if the rest lacks past errors."""
    answers = {"forecasts": prediction.forecasts, "zeros": prediction.zeros}
    try:
        return answers | _uncertain_answers(prediction, request)
    except ShortHistoryError as error:
        return {**answers, "error": plain_error(error)}
