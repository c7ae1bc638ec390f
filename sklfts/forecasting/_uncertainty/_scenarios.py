"""Join the scenarios of several steps into paths, and sum them up as statistics."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.parameters import check_option
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings, check_threshold
from sklfts.forecasting._uncertainty._distribution import (
    Distribution,
    nearest,
    normal_scores,
)

Statistic: TypeAlias = str | Callable[[Array], Any] | None

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_STATISTICS: dict[str, Any] = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "sum": np.sum,
}


def check_levels(quantiles: Any) -> Array:
    """Return the levels of ``quantiles=``, in the order given."""
    levels = np.atleast_1d(as_readings("quantiles", quantiles))
    inside = levels.ndim == 1 and len(levels) and ((levels > 0) & (levels < 1)).all()
    if not inside or len(set(levels)) < len(levels):
        raise ValueError(
            "quantiles must list distinct levels above 0 and below 1, such as "
            f"(0.1, 0.5, 0.9); got {quantiles!r}."
        )
    return levels


def _applied(function: Callable[[Array], Any], curves: Array) -> Array:
    values = np.asarray(function(curves.copy()), dtype=float)
    if values.shape != (len(curves),) or np.isnan(values).any():
        raise ValueError(
            f"statistic must turn curves of shape {curves.shape} into one number each, "
            f"as lambda curves: curves.max(axis=1) does; got shape {values.shape}"
            f"{', with NaN' * bool(np.isnan(values).any())}."
        )
    return values


def check_statistic(statistic: Statistic) -> Callable[[Array], Array] | None:
    """Return the function from curves to one number each, or None."""
    if callable(statistic):
        return partial(_applied, statistic)
    name = check_option("statistic", statistic, [None, *_STATISTICS])
    return None if name is None else partial(_STATISTICS[name], axis=1)


def passes(
    threshold: Any, statistic: Statistic, n_points: int
) -> Callable[[Array], Array]:
    """Return the function that tells which scenarios lie above a threshold."""
    function, limit = check_statistic(statistic), check_threshold(threshold, n_points)
    if function is None:
        return lambda curves: np.asarray((curves > limit).any(axis=1))
    if limit.ndim:
        raise ValueError(
            f"threshold must be one number for a statistic; got {len(limit)}."
        )
    return lambda curves: function(curves) > limit


def quantiles_of(
    distribution: Distribution, levels: Array, function: Callable[[Array], Array] | None
) -> Array:
    """Return the quantiles at each point, or those of a function of the curve."""
    if function is None:
        return distribution.quantiles(levels)
    # The k-th of n values leaves a new one below it with probability k / (n + 1).
    return np.quantile(function(distribution.scenarios()), levels, method="weibull")


def paths(distributions: list[Distribution]) -> tuple[Array, Array]:
    """Return past origins, and a future for each: ``(steps, n_origins, n_points)``.

    A path follows the ranks of one origin's errors from step to step. Where an
    outcome is missing it keeps those of the step before, so a gap costs no path.
    """
    uncertain = [each for each in distributions if each.open.any()]
    if not uncertain:
        return np.zeros(1, int), np.array([d.forecast[None] for d in distributions])
    size = min(len(each.past_scores) for each in uncertain[::-1])
    scores = np.full((len(uncertain), size, len(uncertain[0].forecast)), np.nan)
    for step, each in enumerate(uncertain):
        # A point that is certain at one step takes the curve's mean rank to the next.
        scores[step] = each.past_scores[:size].mean(axis=1, keepdims=True)
        scores[step][:, each.open] = each.past_scores[:size]
    present = ~np.isnan(scores[:, :, 0])
    origins = np.flatnonzero(present.sum(axis=0) >= present.sum(axis=0).max() / 2)
    if len(origins) < 2:
        raise ShortHistoryError(
            f"Samples of {len(distributions)} steps need past stretches of as many "
            f"curves; got {len(origins)}. Ask for fewer steps."
        )
    joined = iter(scores[nearest(present[:, origins]), origins])
    futures = [
        each.at_scores(normal_scores(next(joined)[:, each.open]))
        if each.open.any()
        else np.tile(each.forecast, (len(origins), 1))
        for each in distributions
    ]
    return uncertain[0].evidence.track.start + origins, np.array(futures)


def draw(n_paths: int, n_samples: int, generator: np.random.Generator) -> Array:
    """Pick paths at random, and each as nearly equally often as can be."""
    return generator.permutation(np.resize(generator.permutation(n_paths), n_samples))
