"""Join the series' possible futures by date, which keeps their dependence."""

from collections.abc import Mapping

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._panel._columns import Name


def _heights(futures: Array) -> Array:
    """Return how high each path lies among those of its series, from -1/2 to 1/2."""
    ranks = futures.mean(axis=(0, 2)).argsort(kind="stable").argsort()
    return (ranks + 0.5) / len(ranks) - 0.5


def joint_paths(paths: Mapping[Name, tuple[Array, Array]]) -> dict[Name, Array]:
    """Return futures of one shape, from each series' ages and its future for each.

    Path ``k`` of every series follows the errors of the same past date. A series that
    lacks a date takes its own path from a date on which the panel lay about as high.
    """
    uncertain = [(ages, made) for ages, made in paths.values() if len(ages) > 1]
    if not uncertain:
        return {name: futures for name, (_, futures) in paths.items()}
    every = np.concatenate([ages for ages, _ in uncertain])
    counts = np.bincount(every)
    heights = np.concatenate([_heights(futures) for _, futures in uncertain])
    common = np.bincount(every, heights) / np.maximum(counts, 1)
    dates = np.flatnonzero(counts >= counts.max() / 2)
    places = (common[dates].argsort(kind="stable").argsort() + 0.5) / len(dates)
    joined = {}
    for name, (ages, futures) in paths.items():
        chosen = np.zeros(len(dates), dtype=int)
        if len(ages) > 1:
            chosen = common[ages].argsort(kind="stable")[
                (places * len(ages)).astype(int)
            ]
            _, shared, own = np.intersect1d(dates, ages, return_indices=True)
            chosen[shared] = own
        joined[name] = futures[:, chosen]
    return joined
