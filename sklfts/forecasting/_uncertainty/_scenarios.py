"""Possible futures: past error curves, rescaled to the forecast at hand."""

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.gaps import GapFiller
from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._spread import Spread

#: With fewer errors than this, a probability says next to nothing.
MIN_ERRORS = 5


def error_scenarios(spread: Spread) -> Array:
    """Return each past error as one of the next forecast; NaN where there was none."""
    past = spread.standardised
    empty = np.isnan(past).all(axis=1, keepdims=True)
    return spread.errors(np.where(empty, np.nan, GapFiller(past).fill(past)))


def join_paths(scenarios: list[Array]) -> Array:
    """Pair the scenarios of steps 1, 2, ... by origin: ``(steps, n_paths, n_points)``.

    All end with the newest outcome, so each step's last origin is one earlier.
    """
    steps = len(scenarios)
    ends = [len(curves) - (steps - step) for step, curves in enumerate(scenarios, 1)]
    size = max(0, min(ends))
    paths = np.array([curves[end - size : end] for curves, end in zip(scenarios, ends)])
    paths = paths[:, ~np.isnan(paths).any(axis=(0, 2))]
    if paths.shape[1] < 2:
        raise ShortHistoryError(
            f"Samples of {steps} steps need past stretches of {steps} curves that all "
            f"have readings; got {paths.shape[1]}. Ask for fewer steps."
        )
    return paths


def share_above(curves: Array, limit: Array) -> float:
    """Return the share of scenarios with any point above the limit."""
    return float((curves[~np.isnan(curves[:, 0])] > limit).any(axis=1).mean())
