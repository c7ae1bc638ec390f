"""Quantile levels, and statistics and thresholds of whole curves."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sklfts._core.parameters import check_option
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings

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


def exceeds(
    curves: Array, limit: Array, statistic: Callable[[Array], Array] | None
) -> Array:
    """Tell which curves, or which of their statistics, lie above a limit."""
    if statistic is None:
        return np.asarray((curves > limit).any(axis=1))
    if limit.ndim:
        raise ValueError(
            f"threshold must be one number for a statistic; got {len(limit)}."
        )
    return statistic(curves) > limit


def chance_of_any(passed: list[list[Array]], chances: list[Array]) -> Array:
    """Return the share of the joint paths in which any series passes its limit.

    ``passed`` is by series, step and path. The series' own ``chances`` reach further
    into the tails than the paths do. The share is held between the largest of those and
    their sum, which are Fréchet's bounds.
    """
    share = np.any(passed, axis=0).mean(axis=1)
    return share.clip(np.max(chances, axis=0), np.sum(chances, axis=0))
